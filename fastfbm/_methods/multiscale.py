"""The scale split: a correct field for little more than one FFT of its own size."""

from .._models.mixture import MIXTURE_MODELS
from .base import Job, Method
from .split.ladder import DEFAULT_TOL, check_tol
from .split.pyramid import Pyramid


class Multiscale(Pyramid, Method):
    """Every increment's variance is within ``tol`` of the model's."""

    models = MIXTURE_MODELS

    def __init__(self, job: Job, *, tol: float = DEFAULT_TOL) -> None:
        super().__init__(job, check_tol(tol))
