"""The scale split: a correct field for little more than one FFT of its own size."""

from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._models import Model
from .._models.base import traits
from .base import SPLIT_WORK, Method, Offer, Options
from .job import GaussianJob
from .split.costs import ladder_for
from .split.ladder import DEFAULT_TOL, check_tol
from .split.pyramid import Pyramid

_LEAST_BRIEF_TOL = 1e-7


class Multiscale(Pyramid, Method):
    """Every increment's variance is within ``tol`` of the model's."""

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return traits(model).mixture is not None

    @classmethod
    def offer(cls, job: GaussianJob, options: Options) -> Offer | None:
        if options and job.grid.axis_aligned:
            return Offer(0)  # no other method offers to meet a tol there
        return Offer(SPLIT_WORK * ladder_for(job, DEFAULT_TOL).ladder.cost)

    def __init__(self, job: GaussianJob, *, tol: float = DEFAULT_TOL) -> None:
        super().__init__(job, check_tol(tol))
        self.brief_noise = tol >= _LEAST_BRIEF_TOL

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        super().add_steps(program, noise._replace(brief=self.brief_noise), out)
