"""The steps between the FFT passes of a large periodic field."""

from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import kernel


@kernel
def scale_lines(amplitudes: Array, rows: Array, lines: Array) -> None:
    """Multiply line j, of interleaved real and imaginary parts, by ``amplitudes[rows[j]]``.

    A row of amplitudes shorter than a line continues as its mirror image.
    """
    length, stored = lines.shape[1] // 2, amplitudes.shape[1]
    for j in range(len(rows)):
        amplitude, line = amplitudes[rows[j]], lines[j]
        for k in range(stored):
            factor = amplitude[k]
            line[2 * k] *= factor
            line[2 * k + 1] *= factor
        mirrored = line[2 * stored :]
        for k in range(length - stored):
            factor = amplitude[uintp(length - stored - k)]
            mirrored[2 * k] *= factor
            mirrored[2 * k + 1] *= factor


@kernel
def twist_lines(shared: Array, own: Array, lines: Array) -> None:
    """Multiply ``lines[j, k]`` by the unit complex numbers ``shared[k] * own[j, k]``."""
    for j in range(len(lines)):
        for k in range(lines.shape[1]):
            lines[j, k] *= shared[k] * own[j, k]


@kernel
def transpose_into(lines: Array, count: int, column: int, out: Array) -> None:
    """Write the first ``count`` lines as columns of ``out`` from ``column`` on, as far as fits."""
    for i in range(min(len(out), lines.shape[1])):
        row = out[i, column:]
        for j in range(count):
            row[j] = lines[j, i]
