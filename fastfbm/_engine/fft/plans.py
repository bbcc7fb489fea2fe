"""Single-threaded pyFFTW plans, and the transform sizes they are quick at."""

import ctypes
import math
import threading
from collections.abc import Callable, Sequence
from functools import lru_cache, partial

import numpy as np
import pyfftw

from ..._runtime.arrays import Array, aligned_zeros, ceil_div, round_up
from ..._runtime.forks import hold_across_forks
from ...kernels._intrinsics import FftPlan
from ..arguments import Deferred

# pyFFTW sets FFTW's global thread count before it takes its own lock. Holding ours across a
# fork also keeps a child from inheriting a planner in mid-call.
_planner_lock = threading.RLock()
hold_across_forks(_planner_lock)

# The time for each point of a transform, relative to a power of two, by the odd part of its size.
_ODD_PART_COSTS = {1: 1.0, 5: 1.0, 7: 1.05, 35: 1.05, 25: 1.1, 3: 1.15, 15: 1.25, 9: 1.3}

LINE = 8  # complex values that fill whole cache lines in either precision


def odd_lines(length: int) -> int:
    """Pad a row to an odd number of `LINE`, so that a transpose does not fall in one cache set."""
    return round_up(length, LINE) | LINE


def complex_dtype(real: np.dtype) -> np.dtype:
    """Return the complex type made of two ``real`` values."""
    return np.result_type(real, np.complex64)


def _plan(direction: str, source: Array, target: Array, axes: tuple[int, ...]) -> pyfftw.FFTW:
    # Estimated plans, unlike measured ones, give the same bits in every process.
    flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    with _planner_lock:
        return pyfftw.FFTW(source, target, axes, direction, flags, threads=1)


# Both take (source, target, axes), are unnormalised, and may overwrite the source.
forward_plan = partial(_plan, "FFTW_FORWARD")
backward_plan = partial(_plan, "FFTW_BACKWARD")


def series_plan(period: int, dtype: np.dtype) -> pyfftw.FFTW:
    """Return the plan that turns a half spectrum into a real series."""
    spectrum = aligned_zeros((period // 2 + 1,), complex_dtype(dtype))
    return backward_plan(spectrum, aligned_zeros((period,), dtype), (0,))


class _PlanFields(ctypes.Structure):
    """The start of a ``pyfftw.FFTW`` object, as pyFFTW declares it for Cython users."""

    _fields_ = tuple(
        (name, ctypes.c_ssize_t)
        for name in (
            *("methods", "planner", "execute", "destroy", "set_threads", "plan"),
            *("input", "input_data", "output", "output_data"),
        )
    )


def addresses(plan: pyfftw.FFTW) -> FftPlan:
    """Return what any threads need to run a plan on their own arrays, while the plan lives."""
    fields = _PlanFields.from_address(id(plan) + object.__basicsize__)
    arrays = plan.input_array, plan.output_array
    expected = [address for array in arrays for address in (id(array), array.ctypes.data)]
    found = [fields.input, fields.input_data, fields.output, fields.output_data]
    if found != expected or not (fields.execute and fields.plan):
        raise RuntimeError(f"pyFFTW {pyfftw.__version__} is not supported; install pyFFTW 0.15")
    return fields.execute, fields.plan


def deferred_plans(make: Callable[[], Sequence[pyfftw.FFTW]], pack: Callable = tuple) -> Deferred:
    """Return a step's argument: the addresses of some plans, which are made on first use."""

    def link() -> tuple[object, object]:
        plans = make()
        return pack([addresses(plan) for plan in plans]), plans

    return Deferred(link)


def deferred_plan(make: Callable[[], pyfftw.FFTW]) -> Deferred:
    """Return a step's argument: the addresses of one plan, which is made on first use."""
    return deferred_plans(lambda: [make()], lambda only: only[0])


@lru_cache(maxsize=4096)
def fast_size(minimum: int) -> int:
    """Return the even size of at least ``minimum`` that is cheapest to fill and transform."""
    candidates = []
    for odd_part, cost in _ODD_PART_COSTS.items():
        twos = max(1, (ceil_div(minimum, odd_part) - 1).bit_length())
        size = odd_part << twos
        # FFTW's vector code wants a few factors of two.
        candidates.append((size * cost * (1.0 if twos >= 3 or size < 16 else 1.15), size))
    return min(candidates)[1]


def square_factors(size: int) -> tuple[int, int]:
    """Split a size into two near-equal factors, the second one even."""
    first = max(f for f in range(1, math.isqrt(size) + 1) if size % (2 * f) == 0)
    return first, size // first
