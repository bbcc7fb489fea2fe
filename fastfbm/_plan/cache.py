"""A small cache of recent plans, bounded in number and in memory."""

import os
import threading
from collections.abc import Callable, Hashable

from .plan import Plan

_MOST_PLANS = 8
_MOST_BYTES = 2**29

_plans: dict[Hashable, Plan] = {}
_lock = threading.Lock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def cached_plan(key: Hashable, build: Callable[[], Plan], keep_large: bool = False) -> Plan:
    """Return the plan stored under ``key``, building it once if threads ask together.

    ``keep_large`` lets this plan stay, alone, even if it is over the memory bound.
    """
    with _lock:
        plan = _plans[key] = _plans.pop(key) if key in _plans else build()
        while len(_plans) > keep_large and (
            len(_plans) > _MOST_PLANS or sum(kept.nbytes for kept in _plans.values()) > _MOST_BYTES
        ):
            del _plans[next(iter(_plans))]
    return plan
