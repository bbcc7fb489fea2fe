"""What the two methods that sample the spectral density on a lattice have in common."""

from ..._models import FBM, Model
from ..._runtime.arrays import Array
from .domain import Domain, Grid
from .method import Job, Method, pin
from .periodic import PeriodicField, crop_into
from .source import Noise
from .spectra import fgn_objection


class LatticeMethod(Method):
    """A corner of one periodic field."""

    @classmethod
    def objection(cls, model: Model, domain: Domain) -> str | None:
        ndim = domain.squeezed().ndim if isinstance(domain, Grid) else domain.ndim
        return super().objection(model, domain) or fgn_objection(model, ndim, can_cut=True)

    def _use(self, job: Job, field: PeriodicField) -> None:
        self._field, self._pinned = field, isinstance(job.model, FBM)
        self.noise_size, self.nbytes = field.noise_size, field.nbytes

    def fill(self, noise: Noise, out: Array, threads: int) -> None:
        self._field.synthesize(noise, out, crop_into(out), threads)
        if self._pinned:
            pin(out)

    def semivariogram(self, offsets: Array) -> Array:
        return self._field.semivariogram(offsets)
