"""Progress bars, shown only on a terminal."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from .._runtime.progress import listening

_WIDTH = 30


class _Bar:
    """One line, which ends when its work does. Any thread may report, in any order."""

    def __init__(self, total: int, counted: str) -> None:
        self._total, self._counted, self._lock = total, counted, threading.Lock()
        self._done, self._open = 0, True
        self._first: tuple[int, float] | None = None
        self._draw("")

    def _draw(self, remark: str) -> None:
        bar = "#" * (_WIDTH * self._done // self._total)
        line = f"\r[{bar:.<{_WIDTH}}] {self._done:,}/{self._total:,} {self._counted} {remark:<16}"
        print(line, end="", file=sys.stderr, flush=True)

    def report(self, done: int) -> None:
        with self._lock:
            if done <= self._done or not self._open:
                return
            self._done, remark = done, ""
            # The first report may include compiling or an earlier run, so the pace starts there.
            if self._first is None:
                self._first = done, time.monotonic()
            else:
                pace = (time.monotonic() - self._first[1]) / (done - self._first[0])
                remark = f"{timedelta(seconds=round(pace * (self._total - done)))} left"
            self._draw(remark)
        if done == self._total:
            self.close()

    def close(self) -> None:
        with self._lock:
            if self._open:
                print(file=sys.stderr)
            self._open = False


@contextmanager
def progress_bar(total: int) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the number of members done so far."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    bar = _Bar(total, "members")
    try:
        yield bar.report
    finally:
        bar.close()


@contextmanager
def planning_bars() -> Iterator[None]:
    """Show a bar for each long stage of the planning that is done within."""
    bars: dict[tuple[str, int], _Bar] = {}
    lock = threading.Lock()

    def close_all() -> None:
        for bar in bars.values():
            bar.close()

    def listener(stage: str, done: int, total: int) -> None:
        if not sys.stderr.isatty():
            return
        with lock:
            if (stage, total) not in bars:
                close_all()
                bars[stage, total] = _Bar(total, stage)
        bars[stage, total].report(done)

    try:
        with listening(listener):
            yield
    finally:
        close_all()
