"""The scale split: a correct field for little more than one FFT of its own size."""

from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._models import Model
from .._models.base import traits
from .base import SPLIT_WORK, Method, Offer, Options, may_have_scales
from .job import GaussianJob
from .split.costs import fit_cautions, ladder_for
from .split.ladder import DEFAULT_TOL, check_tol, grade_for
from .split.pyramid import Pyramid

_NO_MIXTURE = 1e-3  # the least error of the split for a model that is no mixture of scales
_FELT_BY_KRIGING = 0.1  # of tol: the error is far smoother than that of the octaves


class Multiscale(Pyramid, Method):
    """The scale split on a whole grid. Each increment's variance is within ``tol``."""

    @classmethod
    def simulates(cls, model: Model) -> bool:
        return may_have_scales(model)

    @classmethod
    def offer(cls, job: GaussianJob, options: Options) -> Offer | None:
        if not job.may_be_mixture():
            return Offer(SPLIT_WORK * job.grid.size, shortfall=_NO_MIXTURE)
        if options and job.grid.axis_aligned and traits(job.model).mixture is not None:
            return Offer(0)  # no other method offers to meet a tol there
        return Offer(SPLIT_WORK * ladder_for(job, DEFAULT_TOL).ladder.cost)

    def __init__(self, job: GaussianJob, *, tol: float = DEFAULT_TOL) -> None:
        super().__init__(job, check_tol(tol))
        self.noise_grade = grade_for(tol)
        self.cautions = fit_cautions(job, "multiscale", self.mixture, tol)
        self.tolerance = _FELT_BY_KRIGING * tol
        if self.cautions:
            self.tolerance = self.shortfall = self.mixture.error

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        super().add_steps(program, noise._replace(grade=self.noise_grade), out)
