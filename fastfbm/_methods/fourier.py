"""Saupe's (1988) Fourier filter: white noise shaped by the spectral density."""

import math
from collections.abc import Sequence

import numpy as np

from .._covariance import torus as tables
from .._covariance.densities import cap_level, lattice_power
from .._engine.fft.blocked import periodic_field, working_bytes
from .._runtime import checks
from .job import GaussianJob
from .lattice import LatticeMethod


class Fourier(LatticeMethod):
    """A periodic field, which lacks the power beyond the grid's Nyquist frequency."""

    dimensions = None

    def __init__(
        self, job: GaussianJob, *, pad: float = 1, modes: int | Sequence[int] | None = None
    ) -> None:
        grid = job.grid
        pad = checks.between("pad", pad, 1, 1e6, "[]")
        torus = tuple(math.ceil(round(pad * nodes, 6)) for nodes in grid.shape)
        kept = torus if modes is None else job.counts_per_axis("modes", modes)
        job.require_memory(working_bytes(torus, grid.axis_aligned, job.dtype))
        numbers = tables.spectrum_modes(grid, torus)
        power = lattice_power(job.model, grid, torus, numbers)
        cap_level(job.model, power, torus)
        # Masking leaves each mode its own noise, so more modes add detail to the same surface.
        for number, count in zip(np.ix_(*numbers), kept, strict=True):
            power *= np.abs(number) <= count // 2
        self._use(job, periodic_field(power, torus, grid.shape, job.dtype))
