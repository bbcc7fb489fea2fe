"""From increments to paths."""

from .._runtime.arrays import Array
from .._runtime.compile import kernel


@kernel
def accumulate(increments: Array, out: Array) -> None:
    """Set each row of ``out`` to running sums that start at zero. The arrays may be the same."""
    for row in range(len(out)):
        total = 0.0  # float64 even for float32 paths, whose rounding would otherwise add up
        for i in range(out.shape[1]):
            step = increments[row, i]
            out[row, i] = total
            total += step
