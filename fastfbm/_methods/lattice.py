"""What the two methods that sample the spectral density on a lattice have in common."""

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.fft.periodic import PeriodicField
from .._engine.noise import Noise
from .._engine.program import Program
from .._models.base import dimension_objection, traits
from .._runtime.arrays import Array
from .base import Method
from .job import Job


class LatticeMethod(Method):
    """A corner of one periodic field. A subclass builds that field and passes it to `_use`."""

    formula = "spectral_density"

    @classmethod
    def objection(cls, job: Job) -> str | None:
        return super().objection(job) or dimension_objection(job.model, job.dimension, can_cut=True)

    def _use(self, job: Job, field: PeriodicField) -> None:
        self._field = field
        self._pinned = traits(job.model).is_motion
        self.noise_size = field.noise_size

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._field.add_steps(program, noise, out, steps.crop_into(out))
        if self._pinned:
            steps.pin(program, out)

    def semivariogram(self, offsets: Array) -> Array:
        return self._field.semivariogram(offsets)
