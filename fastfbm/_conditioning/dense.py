"""Exact kriging of the misfits, from one factor of the data's whole covariance."""

import math

import numpy as np

from .._covariance.tabulated import Tabulated
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.places import Places
from .._runtime.arrays import Array, row_blocks
from .._runtime.messages import Message, Remedy
from .._summation.base import Summation, probe_noise
from .._summation.choice import AccuracyCheck, summation_for
from .._summation.direct import CurveSum
from ..kernels import kriging, linalg
from .kriging import KrigingSystem
from .problem import KrigingProblem

MOST_DATA = 10_000  # their factor takes 800 MB, and its time grows as their cube
VARIANCE_ERROR = 0.01  # the relative error of a conditional variance that the manual states

_MEAN_ERROR = 1e-3  # that it states for the mean, in conditional standard deviations
_UNSEEN = 10  # how many times worse than any witness the worst target may be
_ROUNDING = 2e-16  # about a float64's epsilon
_ROUNDING_MARGIN = 30  # no sum is asked to come nearer than this many times its rounding
_MOST_MISFIT = 1e-6  # of the size of the data or the field, that may be left at an exact datum
# A method's error is magnified by at most factor * exposure**power. That is an envelope of the
# errors that were measured, from the covariances that the methods really have.
_SMOOTH_FACTOR, _SMOOTH_POWER = 3.0, 0.75


def system_of(problem: KrigingProblem) -> KrigingSystem:
    """Return the factored system of all of a problem's data."""
    problem.job.require_memory(24 * len(problem.places) ** 2)
    errors = problem.data.error_variances
    return KrigingSystem(problem.quick_model, problem.places, errors, problem.polynomials)


class DenseKriging:
    """Kriging by the Cholesky factor of all the data, and a sum of their semivariograms.

    Datum ``used[n]`` adds ``shares[n]`` of its misfit to ``slots[n]``, of ``slot_count``.

    ``exposure`` is how many times the conditional variance magnifies a relative error of the plain
    field's increments. ``smooth_exposure`` is the same for a method's error, which varies smoothly
    and so partly cancels, and ``value_exposure`` for errors of its values, squared.
    """

    def __init__(self, problem: KrigingProblem) -> None:
        self._problem = problem
        self.system = system_of(problem)
        self.used = self.system.used
        self.slot_count = len(self.system.lower)
        self.slots = np.arange(len(self.used))
        self.shares = np.ones(len(self.used))
        self.trend_covariance = self.system.trend_covariance
        self.cautions: list[str] = []
        weights, form = self.system.interpolate(problem.data.values[self.used])
        self._check_honoured(weights, form)
        check = self._assess(weights)
        sources = Places(self.system.places)
        model, threads = problem.quick_model, problem.job.threads
        self._sum: Summation
        if problem.scales is None:
            self._sum = summation_for(model, sources, problem.targets, check, threads)
        else:  # a lattice would differ from mesh to mesh
            assert isinstance(model, Tabulated)
            self._sum = CurveSum(model, sources, problem.targets)

    def _check_honoured(self, weights: Array, form: Array) -> None:
        """Refuse exact data that the kriged field misses, as those dropped from the factor may."""
        problem, system = self._problem, self.system
        model, places, data = system.model, problem.places, problem.data
        exact = np.flatnonzero(data.error_variances == 0)
        polynomial = problem.polynomials._replace(forms=form[None]).at(places[exact])[0]
        misfits = data.values[exact] - polynomial
        for part in row_blocks(len(exact), len(weights)):
            misfits[part] -= model.between(places[exact[part]], system.places) @ weights
        misfit = np.abs(misfits).max(initial=0)
        spread = model.between(places[:1], places).max()
        if not misfit <= _MOST_MISFIT * max(np.abs(data.values).max(), np.sqrt(spread)):
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {model}, leaving a "
                f"misfit of {misfit:.3g}. Thin them, or give their error variance as noise"
            )

    def _likely_weights(self) -> Array:
        """Return the weights that interpolate a fixed misfit with the data's own covariance."""
        count = len(self.used)
        normals = math.sqrt(2) * probe_noise(count)
        misfits = np.einsum("dn,n->d", self.system.lower[:count, :count], normals)
        return self.system.interpolate(misfits)[0]

    def _assess(self, weights: Array) -> AccuracyCheck:
        """Measure the exposures and rounding at some witnesses, and return the sum's test there.

        A sum must be right for the ``weights`` of the data, and for those of a likely misfit.
        """
        system = self.system
        rows = np.array([weights, self._likely_weights()])
        suspects = self.used[np.argsort(-np.abs(rows[1]), kind="stable")]
        witnesses = self._problem.witnesses(suspects)
        places = self._problem.targets.at(witnesses)
        prior_variances = 2 * system.halves(places)
        variances = np.maximum(system.variances(places), _ROUNDING * prior_variances)
        self._measure_exposure(places, prior_variances, variances)
        rounding = _ROUNDING * np.linalg.norm(rows, axis=1)[:, None] * prior_variances
        worst = np.max(rounding[0] / np.sqrt(variances), initial=0)
        if worst > _MEAN_ERROR:
            self.cautions.append(
                Message(
                    f"{system.model} is so smooth for these data that rounding may move the kriged "
                    f"mean by {worst:.2g} conditional standard deviations; thin them, or give ",
                    Remedy("noise"),
                )
            )
        allowed = _MEAN_ERROR * np.sqrt(variances) * [[1 / _UNSEEN], [1]]
        return AccuracyCheck(rows, witnesses, np.maximum(allowed, _ROUNDING_MARGIN * rounding))

    def _measure_exposure(self, places: Array, prior_variances: Array, variances: Array) -> None:
        """Set the exposures, from the variances at some places before and after kriging."""
        system = self.system
        squares = system.weights(places) ** 2
        gamma = system.model.between(places, system.places)
        self.exposure = np.max(2 * np.sum(squares * gamma, axis=1) / variances, initial=0)
        self.smooth_exposure = min(self.exposure, _SMOOTH_FACTOR * self.exposure**_SMOOTH_POWER)
        self.value_exposure = np.max(
            prior_variances * (1 + squares.sum(axis=1)) / variances, initial=0
        )

    def _add_weights(self, program: Program, misfits: Buffer) -> Buffer:
        """Replace the misfits by the weights of their semivariograms, and return the polynomial."""
        system = self.system
        form = program.scratch((system.polynomials.forms.shape[1],), float).single()
        solve = Step(linalg.solve_factored, lower=system.lower, values=misfits)
        program.add(solve, work=misfits.size**2 / 10)
        program.add(Step(kriging.project, **system.projection._asdict(), values=misfits, form=form))
        weigh = Step(kriging.weigh_semivariograms, levels=system.levels, weights=misfits, form=form)
        program.add(weigh)
        return form

    def add_steps(self, program: Program, misfits: Buffer, out: Buffer) -> None:
        """Add the kriged misfits to ``out``, which is float64. They are overwritten."""
        self._problem.add_polynomial(program, self._add_weights(program, misfits), out)
        self._sum.add_steps(program, misfits, out.flat().single())

    def add_steps_at(self, program: Program, misfits: Buffer, out: Buffer) -> None:
        """Add the kriged misfits at the call's points. The problem has scales."""
        assert isinstance(self._sum, CurveSum)
        self._problem.add_polynomial_at(program, self._add_weights(program, misfits), out)
        self._sum.add_steps_at(program, misfits, self._problem.anchor, out)
