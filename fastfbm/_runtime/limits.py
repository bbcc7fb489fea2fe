"""What this process may use of the machine, under control groups and resource limits too."""

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

_MEMBERSHIP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
# For versions 2 and 1: the files of the limit and the usage, and what can be reclaimed of that.
_MEMORY_FILES = (
    ("memory.max", "memory.current", ("inactive_file", "active_file")),
    (
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_inactive_file", "total_active_file"),
    ),
)
_NO_MEMORY_LIMIT = 2**60  # version 1 writes a number near 2**63 for none
# For versions 2 and 1: the files that hold the CPU quota and then its period.
_QUOTA_FILES = ("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def _groups(controller: str) -> Iterator[Path]:
    """Yield our control group and its ancestors, since any of them may hold the limit.

    A container often sees its own group at the root, under whatever name.
    """
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                own = Path(name.lstrip("/"))
                root = _GROUPS / controller if controllers else _GROUPS
                yield from (root / folder for folder in (own, *own.parents))


def _left_in_groups() -> Iterator[int]:
    """Yield the bytes that each control group with a memory limit has left."""
    for group in _groups("memory"):
        for limit, usage, file_pages in _MEMORY_FILES:
            try:
                left = int((group / limit).read_text())
            except (OSError, ValueError):  # absent, or "max"
                continue
            if left < _NO_MEMORY_LIMIT:
                with suppress(OSError, ValueError):  # go by as much as can be read
                    left -= int((group / usage).read_text())
                    counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                    left += sum(int(counts.get(name, 0)) for name in file_pages)
                yield left


def _left_in_process() -> Iterator[int]:
    """Yield the bytes that the machine has free, and those that each resource limit leaves."""
    import psutil  # slow to import, and small jobs never ask

    with suppress(OSError, psutil.Error):
        yield psutil.virtual_memory().available
    with suppress(OSError, ImportError, psutil.Error):
        import resource

        for limit, used in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            most = resource.getrlimit(limit)[0]
            if most != resource.RLIM_INFINITY:
                yield most - getattr(psutil.Process().memory_info(), used, 0)


def available_bytes() -> int:
    """Return the memory that this process may still take, as far as the system tells."""
    return max(0, min([sys.maxsize, *_left_in_process(), *_left_in_groups()]))


@cache
def _cpu_quota() -> float:
    """Return the fewest cores that any control group allows, rounded up; or infinity."""
    cores = math.inf
    for group in _groups("cpu"):
        for names in _QUOTA_FILES:
            try:
                words = [word for name in names for word in (group / name).read_text().split()]
                quota, period = map(int, words)
            except (OSError, ValueError):  # absent, or "max"
                continue
            if quota > 0:
                cores = min(cores, math.ceil(quota / period))
    return cores


def usable_cores() -> int:
    """Return how many cores CPU affinity and any quota allow."""
    has_affinity = hasattr(os, "sched_getaffinity")
    count = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return int(min(count, _cpu_quota()))
