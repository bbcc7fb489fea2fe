"""A small cache of recent plans, bounded in number and in memory."""

import os
import threading
from collections.abc import Callable, Hashable

from .plan import Plan

# A larger cache saves more planning, but holds memory that the caller cannot see.
_MOST_PLANS = 8
_MOST_BYTES = 2**29

_plans: dict[Hashable, Plan] = {}  # the least recently used comes first
_lock = threading.Lock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def _is_overfull() -> bool:
    return len(_plans) > _MOST_PLANS or sum(plan.nbytes for plan in _plans.values()) > _MOST_BYTES


def cached_plan(key: Hashable, build: Callable[[], Plan], keep_large: bool = False) -> Plan:
    """Return the plan stored under ``key``, building it once if threads ask together.

    ``keep_large`` lets this plan stay, alone, even if it is over the memory bound.
    """
    fewest = 1 if keep_large else 0
    with _lock:
        plan = _plans.pop(key) if key in _plans else build()
        _plans[key] = plan
        while len(_plans) > fewest and _is_overfull():
            del _plans[next(iter(_plans))]
    return plan
