"""What the two methods that sample the spectral density on a lattice have in common."""

from .._covariance.densities import fgn_objection
from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.fft.periodic import PeriodicField
from .._engine.noise import Noise
from .._engine.program import Program
from .._geometry.domain import Domain, Grid
from .._models import FBM, Model
from .._runtime.arrays import Array
from .base import Job, Method


class LatticeMethod(Method):
    """A corner of one periodic field."""

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        ndim = domain.squeezed().ndim if isinstance(domain, Grid) else domain.ndim
        return super().objection(model, domain) or fgn_objection(model, ndim, can_cut=True)

    def _use(self, job: Job, field: PeriodicField) -> None:
        self._field, self._pinned = field, isinstance(job.model, FBM)
        self.noise_size = field.noise_size

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, steps.crop_into(out))
        if self._pinned:
            steps.pin(program, out)

    def semivariogram(self, offsets: Array) -> Array:
        return self._field.semivariogram(offsets)
