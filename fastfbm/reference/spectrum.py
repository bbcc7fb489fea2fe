"""The steps between the FFT passes of a large periodic field."""

from typing import Any


def scale_lines(amplitudes: Any, rows: Any, lines: Any) -> None:
    """Multiply each complex entry by its amplitude, or by that of the opposite frequency."""
    length = lines.shape[1] // 2
    for j, row in enumerate(rows):
        for k in range(length):
            lines[j, 2 * k : 2 * k + 2] *= amplitudes[
                row, k if k < amplitudes.shape[1] else length - k
            ]


def twist_lines(shared: Any, own: Any, lines: Any) -> None:
    """Apply the twiddle factors of a long transform."""
    lines *= shared * own


def transpose_into(lines: Any, count: int, column: int, out: Any) -> None:
    """Write lines as columns."""
    for j in range(count):
        for i in range(min(len(out), lines.shape[1])):
            out[i, column + j] = lines[j, i]
