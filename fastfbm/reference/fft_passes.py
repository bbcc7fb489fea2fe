"""From noise to a periodic field. Noise holds real and imaginary parts in turn."""

from typing import Any

import numpy as np


def _backward(modes: Any, size: int) -> Any:
    """Sum modes along the last axis, at ``size`` nodes round the circle."""
    turns = np.outer(np.arange(modes.shape[-1]), np.arange(size)) % size / size
    return modes @ np.exp(2j * np.pi * turns)


def _real_backward(modes: Any, size: int) -> Any:
    """Each mode but the two at the ends stands for its opposite too."""
    copies = [1 if 2 * k % size == 0 else 2 for k in range(size // 2 + 1)]
    return _backward(modes[..., : len(copies)] * copies, size).real


def transform_members(noise: Any, amplitudes: Any, fields: Any) -> None:
    """Make one series from each row of noise."""
    parts = noise * amplitudes
    fields[...] = _real_backward(parts[:, ::2] + 1j * parts[:, 1::2], fields.shape[1])


def transform_lines(noise: Any, amplitudes: Any, twiddles: Any, work: Any) -> None:
    """Each row of noise gives a column of ``work``. Missing amplitudes are those of mode -k."""
    size = noise.shape[1] // 2
    stored = [k if k < amplitudes.shape[1] else size - k for k in range(size)]
    modes = (noise[:, ::2] + 1j * noise[:, 1::2]) * amplitudes[:, stored]
    work[...] = (_backward(modes, size) * twiddles).T[: len(work)]


def transform_slabs(slabs: Any, out: Any) -> None:
    """Finish a field whose first axis is already transformed."""
    for axis in range(1, slabs.ndim - 1):
        slabs = np.moveaxis(_backward(np.moveaxis(slabs, axis, -1), slabs.shape[axis]), -1, axis)
    out[...] = _real_backward(slabs, out.shape[-1])


def transform_phases(noise: Any, amplitudes: Any, fields: Any) -> None:
    """Make one series from each row of noise, of which only the angles are used."""
    phases = np.arctan2(noise[:, 1::2], noise[:, ::2])
    fields[...] = _backward(amplitudes * np.exp(1j * phases), len(amplitudes)).real


def fix_moduli(values: Any) -> None:
    """Keep the angle of each pair in each row, at the length sqrt(2)."""
    angles = np.arctan2(values[:, 1::2], values[:, ::2])
    values[:, ::2], values[:, 1::2] = np.sqrt(2) * np.cos(angles), np.sqrt(2) * np.sin(angles)


def mirror_modes(pairs: Any, values: Any) -> None:
    """Make each pair of modes conjugates of length one. A mode paired with itself is 1 or -1."""
    modes = values.view(complex)
    for i, j in pairs:
        unit = np.where(modes[:, i].real < 0, -1, 1) if i == j else modes[:, i] / np.sqrt(2)
        modes[:, i], modes[:, j] = unit, np.conj(unit)
