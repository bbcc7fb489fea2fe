"""The Cartesian quadrature of Bruining et al. (1997), which covers their FT and IFFT set-ups."""

from collections.abc import Sequence

import numpy as np

from .._covariance import torus as tables
from .._covariance.densities import cap_level, lattice_power
from .._engine.fft import phases
from .._engine.fft.blocked import periodic_field, working_bytes
from .._runtime import checks
from .._runtime.arrays import ceil_div
from .job import GaussianJob
from .lattice import LatticeMethod


class Cartesian(LatticeMethod):
    """``modes`` evenly spaced frequencies along each axis, up to the Nyquist frequency."""

    def __init__(
        self, job: GaussianJob, *, modes: int | Sequence[int] | None = None, published: bool = False
    ) -> None:
        grid = job.grid
        published = checks.flag("published", published)
        periods = tuple(2 * nodes for nodes in grid.shape)
        if modes is not None:
            periods = job.counts_per_axis("modes", modes)
        # With fewer modes than nodes the field repeats, as on a larger torus with sparse modes.
        repeats = list(map(ceil_div, grid.shape, periods))
        torus = tuple(period * times for period, times in zip(periods, repeats, strict=True))
        if published:
            job.require_memory(phases.working_bytes(torus))
            numbers = [tables.signed(period) for period in torus]
        else:
            job.require_memory(working_bytes(torus, grid.axis_aligned, job.dtype))
            numbers = tables.spectrum_modes(grid, torus)
        power = lattice_power(job.model, grid, torus, numbers)
        for number, times in zip(np.ix_(*numbers), repeats, strict=True):
            power *= times * (number % times == 0)
        if published:
            self._use(job, phases.RandomPhaseField(power, job.dtype))
        else:
            cap_level(job.model, power, torus)
            self._use(job, periodic_field(power, torus, grid.shape, job.dtype))
