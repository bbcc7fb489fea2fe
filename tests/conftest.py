import os

import pytest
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


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run a command line in an empty directory, and return what it prints."""
    from fastfbm._cli import main  # only now, when the thread count is set

    monkeypatch.chdir(tmp_path)

    def run(line, fails=False):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        printed = capsys.readouterr()
        assert bool(status) == fails, printed.err
        return printed

    return run
