"""The scale split: a correct field for little more than one FFT of its own size."""

from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._models.mixture import MIXTURE_MODELS
from .base import Job, Method
from .split.ladder import DEFAULT_TOL, check_tol
from .split.pyramid import Pyramid

_LEAST_BRIEF_TOL = 1e-7


class Multiscale(Pyramid, Method):
    """Every increment's variance is within ``tol`` of the model's."""

    models = MIXTURE_MODELS

    def __init__(self, job: Job, *, tol: float = DEFAULT_TOL) -> None:
        super().__init__(job, check_tol(tol))
        self.brief_noise = tol >= _LEAST_BRIEF_TOL

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        super().add_steps(program, noise._replace(brief=self.brief_noise), out)
