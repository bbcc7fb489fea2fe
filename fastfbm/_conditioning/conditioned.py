"""Conditional simulation: an unconditioned field plus the kriged misfit at the data."""

from contextlib import suppress

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program, Step
from .._fields.abilities import Abilities
from .._fields.base import Combination, Field
from .._fields.noise_layout import NoiseLayout, Run
from .._geometry.domain import Points
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.kriging import Readings, find_misfits
from . import dense
from .sampling import Sampling
from .sparse import SparseKriging
from .survey import Survey

Kriging = dense.DenseKriging | SparseKriging

ALWAYS_EXACT = 4000  # data

_ERROR_STREAM = -1  # a method's own run upward from zero


def _is_mixture(survey: Survey) -> bool:
    """Tell whether every term is one of Gaussian scales, under which near data screen far ones."""
    job = survey.job
    return all(job.of_term(t, job.domain).may_be_mixture() for t in survey.model.structured().terms)


def kriging_for(survey: Survey) -> Kriging:
    """Return the exact kriging of few data, or that from neighbours of many."""
    count, model = len(survey.places), survey.model
    if count > dense.MOST_DATA:
        if not model.is_local:
            raise ValueError(
                f"points may hold at most {dense.MOST_DATA:,} data for "
                f"{'a periodic plan' if model.period else model}, got {count:,}"
            )
        sparse = SparseKriging(survey)
        if not _is_mixture(survey):
            sparse.cautions.append(
                f"near data screen far ones poorly under {model}, so the mean that is kriged from "
                f"neighbours may be about a tenth of a conditional standard deviation out. Up to "
                f"{dense.MOST_DATA:,} data are kriged exactly"
            )
        return sparse
    if model.is_local and count > ALWAYS_EXACT and _is_mixture(survey):
        with suppress(ValueError):
            if not (kriging := SparseKriging(survey)).cautions:
                return kriging
    return dense.DenseKriging(survey)


class Conditioned(Combination):
    """A plain field, made for the survey's job, that is given data.

    Its own noise is a normal for each datum with an error, and one for each place between nodes.
    """

    def __init__(self, survey: Survey, kriging: Kriging, plain: Field) -> None:
        self._plain_shape, data = survey.job.domain.shape, survey.data
        self._kriging, self._sampling = kriging, Sampling(survey)
        used, noisy = kriging.used, data.error_variances > 0
        if not plain.abilities.has_level:
            raise ValueError(
                Message(
                    f"condition needs the level of {survey.model}, which method 'intrinsic' does "
                    "not simulate for a stationary model; use ",
                    Remedy("method", "auto"),
                )
            )
        self._own_noise = int(noisy.sum()) + self._sampling.normal_count
        own = Abilities(
            NoiseLayout((Run(self._own_noise, stream=_ERROR_STREAM),)),
            makes_windows=False,
            evaluates=False,
            cautions=self._cautions(survey, plain.abilities.tolerance),
        )
        super().__init__(own, [plain])
        self._readings = Readings(
            values=data.values[used],
            sources=self._sampling.sources[used],
            deviations=np.sqrt(data.error_variances[used]),
            error_numbers=(np.cumsum(noisy) - 1)[used],
            slots=self._kriging.slots,
            shares=self._kriging.shares,
        )

    def _cautions(self, survey: Survey, tolerance: float) -> tuple[str, ...]:
        cautions = list(self._kriging.cautions)
        model, places = survey.model, survey.places[self._kriging.used]
        if tolerance and len(places) > 1:
            usual = 0.0
            for term, metric in zip(model.terms, model.metrics, strict=True):
                stretched = Points(np.einsum("na,da->nd", places, metric))
                usual += float(term.semivariogram(np.median(stretched.gaps)))
            left, error = self._kriging.variance_left, tolerance * usual
            if error > 0.1 * left:
                cautions.append(
                    f"{model} is so smooth that these data leave a variance of about {left:.2g}, "
                    f"to which the method's error adds up to {error:.2g}; lower tol, give the "
                    "data some noise, or use an exact method"
                )
        return tuple(cautions)

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        field = (
            out if out.shape == self._plain_shape else program.scratch(self._plain_shape, out.dtype)
        )
        with program.scope():
            self.parts[0].add_steps(program, self.noise_of(0, noise), field)
        normals = program.scratch((self._own_noise,), float)
        noise._replace(stream=noise.stream + _ERROR_STREAM).fill(program, normals)
        seen = self._sampling.add_steps(program, field, normals.single())
        misfits = program.scratch((self._kriging.slot_count,), float).single()
        arguments = {"seen": seen, "normals": normals.single(), "misfits": misfits}
        program.add(Step(find_misfits, readings=self._readings, **arguments))
        program.add(*steps.crop_into(out)(field))
        self._kriging.add_steps(program, misfits, out.single())

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("a conditioned plan has no semivariogram; ask the plan it came from")
