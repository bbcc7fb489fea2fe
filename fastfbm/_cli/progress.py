"""A progress bar, shown only on a terminal."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_WIDTH = 30


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of members done so far."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    # The pace is measured from the first report, which may include compiling or an earlier run.
    first: list[tuple[int, float]] = []

    def draw(done: int, remark: str = "") -> None:
        bar = "#" * (_WIDTH * done // total)
        line = f"\r[{bar:.<{_WIDTH}}] {done:,}/{total:,} members {remark:<16}"
        print(line, end="", file=sys.stderr, flush=True)

    def report(done: int) -> None:
        if not first:
            first.append((done, time.monotonic()))
            return draw(done)
        pace = (time.monotonic() - first[0][1]) / (done - first[0][0])
        return draw(done, f"{timedelta(seconds=round(pace * (total - done)))} left")

    draw(0)
    try:
        yield report
    finally:
        print(file=sys.stderr)
