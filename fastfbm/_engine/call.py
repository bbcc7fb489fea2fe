"""The call: a short array of whole numbers that holds all that differs between runs of a program.

These are the indices of its entries. Where this module is imported, the array is a ``request``.
"""

# Entries that always hold 0 and 1, for a `Word` that lacks a term or a factor.
ZERO = 0
ONE = 1

KEY = 2  # of the ensemble
MEMBER = 3  # the first one now being made
COUNT = 4  # members still to make
OUT = 5  # the address at which the first of them goes
OUT_STRIDE = 6  # the bytes from there to the next

# The caller's own noise, a float64 row for each member: its address and shape.
GIVEN = 7
GIVEN_ROWS = 8
GIVEN_LENGTH = 9

GROUP = 10  # the most members that pass through the steps together
MEMBERS = 11  # those that do so now
SCRATCH = 12  # the address of the members' scratch
THREAD_SCRATCH = 13  # the address of this thread's
COUNTER = 14  # the address of a count of begun tasks, if threads share them

# For a program that makes windows.
WINDOW_SCRATCH = 15  # an address
WINDOW_BYTES = 16  # the size of that scratch
WINDOW_SIZE = 17  # the number of values in the window
WINDOW_START = 18  # three entries, one for each axis
WINDOW_STOP = 21  # three more

# For a program that evaluates at WINDOW_SIZE points: their coordinates' address and strides.
POINTS = 24
POINT_STRIDE = 25
AXIS_STRIDE = 26

# The counters that the caller's own noise stands for, if it needs any: their address and number.
LISTED = 27
LISTED_COUNT = 28

SPLIT = 29  # into how many each of a stage's equal shares is cut
FOLLOWS = 30  # 1 if this thread has just done the stage's previous task, whose scratch is intact
MADE = 31  # members so far, which tells a program in lanes whose turn it is

LENGTH = 32  # of the call itself
