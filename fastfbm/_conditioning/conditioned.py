"""Conditional simulation: an unconditioned field plus the kriged misfit at the data."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.linear import LinearMap
from .._engine.noise import Noise
from .._engine.program import Program, Step
from .._fields.abilities import Abilities
from .._fields.base import Combination, Field
from .._fields.noise_layout import NoiseLayout, Run
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from ..kernels.kriging import Readings, find_misfits, put_values
from . import dense
from .field_at_data import FieldAtData
from .kriging import KrigingSystem
from .plausibility import contradictions, sampled_system
from .problem import KrigingProblem
from .sparse import SparseKriging

Kriging = dense.DenseKriging | SparseKriging

ALWAYS_EXACT = 4000  # data, up to which the dense factor is no slower than kriging from neighbours

_ERROR_STREAM = -1  # a method's own run upward from zero
_RIDGES = 5e-10  # the relative error of increments that even exact methods may leave
_EPSILON = 2.0**-52  # of a float64
_VALUE_ULPS = 3  # units in the last place, by which a value of the field may be out
_SMOOTH_FROM = 10  # the exposure from which a warning blames the model's smoothness


def _is_mixture(problem: KrigingProblem) -> bool:
    """Tell whether every term mixes Gaussian scales, so that near data screen far ones."""
    job = problem.job
    return all(
        job.of_term(t, job.domain).may_be_mixture() for t in problem.model.structured().terms
    )


def kriging_for(problem: KrigingProblem) -> Kriging:
    """Return the exact kriging of few data, or that from neighbours of many."""
    count = len(problem.places)
    if count > dense.MOST_DATA:
        return _sparse_with_cautions(problem)
    may_be_sparse = problem.model.is_local and count > ALWAYS_EXACT and problem.scales is None
    if may_be_sparse and _is_mixture(problem):
        return _sparse_if_accurate(problem) or dense.DenseKriging(problem)
    return dense.DenseKriging(problem)


def _sparse_if_accurate(problem: KrigingProblem) -> SparseKriging | None:
    try:
        sparse = SparseKriging(problem)
    except ValueError:  # as when its solver does not converge; the dense factor may yet serve
        return None
    return None if sparse.cautions else sparse


def _sparse_with_cautions(problem: KrigingProblem) -> SparseKriging:
    """Return the kriging of data that are too many for a dense factor, however well it does."""
    model = problem.model
    if not model.is_local:
        raise ValueError(
            f"points may hold at most {dense.MOST_DATA:,} data for "
            f"{'a periodic plan' if model.period else model}, got {len(problem.places):,}"
        )
    sparse = SparseKriging(problem)
    if not _is_mixture(problem):
        sparse.cautions.append(
            f"near data screen far ones poorly under {model}, so the mean that is kriged from "
            f"neighbours may be about a tenth of a conditional standard deviation out. Up to "
            f"{dense.MOST_DATA:,} data are kriged exactly"
        )
    if problem.scales is not None:
        sparse.cautions.append(
            f"more than {dense.MOST_DATA:,} data are kriged from neighbours on this mesh, so "
            "other meshes will differ despite scales, by a few hundredths of sigma; thin them"
        )
    return sparse


class Conditioned(Combination):
    """A plain field, made for the problem's job, that is given data.

    Its own noise is a normal for each datum with an error, and one for each place between nodes.
    To evaluate at other points it needs ``data_only``, the same plain field at the data alone.
    """

    def __init__(
        self,
        problem: KrigingProblem,
        kriging: Kriging,
        plain: Field,
        data_only: Field | None = None,
    ) -> None:
        self.problem, self.kriging, self._data_only = problem, kriging, data_only
        exact = kriging if isinstance(kriging, dense.DenseKriging) else None
        self._field_at_data = FieldAtData(problem, exact)
        data = problem.data
        used = kriging.used
        noisy = data.error_variances > 0
        self._own_noise = int(noisy.sum()) + self._field_at_data.normal_count
        cautions = (
            *kriging.cautions,
            *self._field_at_data.cautions,
            *self._magnified_errors(plain.abilities),
        )
        own = Abilities(
            NoiseLayout((Run(self._own_noise, stream=_ERROR_STREAM),)),
            makes_windows=False,
            evaluates=data_only is not None and exact is not None,
            cautions=cautions,
        )
        super().__init__(own, [plain])
        self._readings = Readings(
            values=data.values[used],
            sources=self._field_at_data.sources[used],
            deviations=np.sqrt(data.error_variances[used]),
            error_numbers=(np.cumsum(noisy) - 1)[used],
            slots=kriging.slots,
            shares=kriging.shares,
        )

    def _magnified_errors(self, plain: Abilities) -> list[str]:
        """Return a caution if the data leave so little variance that the field's errors show."""
        kriging, dtype = self.kriging, self.problem.job.dtype
        of_method = plain.tolerance * kriging.smooth_exposure
        of_dtype = (_VALUE_ULPS * float(np.finfo(dtype).eps)) ** 2 * kriging.value_exposure
        of_rounding = max(_RIDGES * kriging.exposure, _EPSILON * kriging.value_exposure)
        error = max(of_method, of_dtype, of_rounding)
        if error <= dense.VARIANCE_ERROR:
            return []
        remedy = Message("give the data some ", Remedy("noise"))
        if error == of_dtype:
            cause = str(dtype)
            remedy = Message(remedy, ", or use ", Remedy("dtype", "float64"))
        elif error == of_method:
            cause = "the method's error"
            remedy = Message(remedy, ", lower ", Remedy("tol"), ", or use an exact method")
        else:
            cause = "rounding"
        size = f"{error:.0%}" if error < 1 else "more than its own size"
        model = self.problem.model
        if kriging.exposure < _SMOOTH_FROM:
            effect = f"{cause} may change the variance of {model} given these data by {size}; "
        else:
            smooth = f"{model} is so smooth that these data leave little variance"
            effect = f"{smooth}, and {cause} may change it by {size}; "
        return [Message(effect, remedy)]

    def _add_misfits(
        self, program: Program, noise: Noise, add_field_at_data: Callable[[Buffer], Buffer]
    ) -> Buffer:
        """Add the steps that find the misfits, and return their buffer.

        ``add_field_at_data(normals)`` returns the buffer of the plain field at the data.
        """
        normals = program.scratch((self._own_noise,), float)
        noise._replace(stream=noise.stream + _ERROR_STREAM).fill(program, normals)
        misfits = program.scratch((self.kriging.slot_count,), float).single()
        step = Step(
            find_misfits,
            readings=self._readings,
            seen=add_field_at_data(normals.single()),
            normals=normals.single(),
            misfits=misfits,
        )
        program.add(step)
        return misfits

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        shape = self.problem.job.domain.shape
        field = out if out.shape == shape else program.scratch(shape, out.dtype)
        with program.scope():
            self.parts[0].add_steps(program, self.noise_of(0, noise), field)
        misfits = self._add_misfits(
            program, noise, lambda normals: self._field_at_data.add_steps(program, field, normals)
        )
        program.add(*steps.crop_into(out)(field))
        with steps.summing_in_double(program, out) as sums:
            self.kriging.add_steps(program, misfits, sums)
        self._honour(program, out)

    def _honour(self, program: Program, out: Buffer) -> None:
        """Write exact data over their targets, free of the sum's error.

        With scales nothing is written, since `add_steps_at` must give the same values.
        """
        targets, data = self.problem.honoured
        if len(targets) and self.problem.scales is None:
            values = self.problem.data.values[data]
            program.add(Step(put_values, values=values, targets=targets, out=out.flat().single()))

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        assert self._data_only is not None
        assert isinstance(self.kriging, dense.DenseKriging)
        self.parts[0].add_steps_at(program, self.noise_of(0, noise), out)
        seen = program.scratch((len(self.problem.places),), out.dtype)
        with program.whole():
            self._data_only.add_steps(program, self.noise_of(0, noise), seen)
        misfits = self._add_misfits(program, noise, lambda _: seen.single())
        with steps.summing_in_double(program, out) as sums:
            self.kriging.add_steps_at(program, misfits, sums)

    def check_places(self, points: Array) -> list[str]:
        """Return cautions about the points and the data, as the field must be right between all."""
        data = self.problem.places + self.problem.anchor
        return super().check_places(np.r_[points, data])

    def factored_system(self) -> KrigingSystem | None:
        """Return the system of all the data, factored now if need be, or None if too many."""
        if isinstance(self.kriging, dense.DenseKriging):
            return self.kriging.system
        return (
            dense.system_of(self.problem) if len(self.problem.places) <= dense.MOST_DATA else None
        )

    def contradictions(self, mean: float | None, exp: bool) -> list[str]:
        """Return cautions if the model could hardly have given the data."""
        if isinstance(self.kriging, dense.DenseKriging):
            return contradictions(self.kriging.system, self.problem.data.values, mean, exp)
        return contradictions(*sampled_system(self.problem), mean, exp)

    def kriged_mean(self) -> Array:
        """Return the mean of the members, flat and in float64."""
        kriging, problem = self.kriging, self.problem

        def add_steps(program: Program, misfits: Buffer, out: Buffer) -> None:
            kriging.add_steps(program, misfits, replace(out, for_members=True))
            self._honour(program, out)

        values = kriging.shares * self._readings.values
        misfits = np.bincount(kriging.slots, values, kriging.slot_count)
        kriged = LinearMap(add_steps, len(misfits), problem.size, problem.job.threads)
        return kriged(misfits[None])[0]

    def semivariogram(self, offsets: Array) -> Array:
        raise ValueError("a conditioned plan has no semivariogram; ask the plan it came from")
