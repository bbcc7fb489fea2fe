"""The call: a few whole numbers that hold all that differs between runs of a program."""

ZERO, ONE = 0, 1
KEY, MEMBER = 2, 3  # the ensemble, and the first member now being made
COUNT = 4  # members still to make
OUT, OUT_STRIDE = 5, 6  # where the first of them goes, and the bytes to the next
GIVEN, GIVEN_ROWS, GIVEN_LENGTH = 7, 8, 9  # the caller's own noise, a float64 row for each member
GROUP, MEMBERS = 10, 11  # the most members that pass through the steps together, and those now
SCRATCH, THREAD_SCRATCH = 12, 13
COUNTER = 14  # the address of a count of begun tasks, if threads share them
# For a program that makes windows: their scratch, and the window on up to three axes.
WINDOW_SCRATCH, WINDOW_BYTES, WINDOW_SIZE, WINDOW_START, WINDOW_STOP = 15, 16, 17, 18, 21
POINTS, POINT_STRIDE, AXIS_STRIDE = 24, 25, 26  # for a program that evaluates at WINDOW_SIZE points
LISTED, LISTED_COUNT = (
    27,
    28,
)  # the counters that the caller's own noise stands for, if it needs any
SPLIT = 29  # into how many each of a stage's equal shares is cut
FOLLOWS = 30  # 1 if this thread has just done the stage's previous task, whose scratch is intact
MADE = 31  # members so far, which tells a program in lanes whose turn it is
LENGTH = 32
