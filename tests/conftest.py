import os

from hypothesis import HealthCheck, settings

# So that two threads are really used, even on a machine with one core.
os.environ.setdefault("NUMBA_NUM_THREADS", "2")

# No deadline, because a first example may compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
