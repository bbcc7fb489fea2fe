"""How two sides are timed."""

import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass

RACES = {}

# Idle OpenMP and Rayon threads spin for a while, and would take a core from the other side.
_SETTLE_SECONDS = 0.05
_LONG_SECONDS = 10  # one run this long is precise enough


@dataclass
class Side:
    """``run`` makes ``points`` values. ``error`` describes its true semivariogram error."""

    run: Callable[[], object]
    points: float = 1
    error: Callable[[], str] = str
    fixed_seconds: float = 0  # of each run, which do not count


@dataclass
class Race:
    """``target`` is the least ratio of the other side's time a point to ours, if there is one."""

    name: str
    against: str
    target: float | None
    module: str | None
    build: Callable[[], tuple[Side, Side]]

    @property
    def available(self):
        return self.module is None or importlib.util.find_spec(self.module) is not None


def race(name, against, target, module=None):
    """Register a function that returns our side and the other."""

    def register(build):
        RACES[name] = Race(name, against, target, module, build)
        return build

    return register


def _seconds(run):
    start = time.perf_counter()
    run()
    return time.perf_counter() - start


def best_times(sides, seconds):
    """Return each side's best time a point. They take turns, so both meet the same machine."""
    best = [_seconds(side.run) for side in sides]
    deadline, turns = time.perf_counter() + seconds, 0
    while turns == 0 or time.perf_counter() < deadline:
        for i, side in enumerate(sides):
            time.sleep(_SETTLE_SECONDS)
            repeats = 3 if best[i] < 0.5 else 1 if best[i] < _LONG_SECONDS else 0
            best[i] = min([best[i], *(_seconds(side.run) for _ in range(repeats))])
        turns += 1
    return [
        (taken - side.fixed_seconds) / side.points for taken, side in zip(best, sides, strict=True)
    ]
