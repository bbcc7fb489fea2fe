"""Exact kriging of the misfits, from one factor of the data's whole covariance."""

import math

import numpy as np

from .._covariance.tabulated import Tabulated
from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from .._geometry.places import Places
from .._runtime.arrays import Array, row_blocks
from .._runtime.messages import Message, Remedy
from .._summation.base import Summation
from .._summation.choice import AccuracyCheck, summation_for
from .._summation.direct import CurveSum
from ..kernels import kriging, linalg
from .kriging import KrigingSystem
from .survey import Survey

MOST_DATA = 10_000

_MEAN_ERROR = 1e-3  # conditional standard deviations
_UNSEEN = 10  # how many times worse than any witness the worst target may be
_ROUNDING = 2e-16
# An envelope of the errors that were measured, from the covariances that the methods really have.
_SMOOTH_FACTOR, _SMOOTH_POWER = 3.0, 0.75


def system_of(survey: Survey) -> KrigingSystem:
    """Return the factored system of all of a survey's data."""
    survey.job.require_memory(24 * len(survey.places) ** 2)
    errors = survey.data.error_variances
    return KrigingSystem(survey.quick_model, survey.places, errors, survey.polynomials)


class DenseKriging:
    """Datum ``used[n]`` adds ``shares[n]`` of its misfit to ``slots[n]``, of ``slot_count``.

    ``exposure`` is how many times the conditional variance magnifies a relative error of the plain
    field's increments. ``smooth_exposure`` is the same for a method's error, which varies smoothly
    and so partly cancels, and ``value_exposure`` for errors of its values, squared.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey, self.system = survey, system_of(survey)
        self.used, self.slot_count = self.system.used, len(self.system.lower)
        self.slots, self.shares = np.arange(len(self.used)), np.ones(len(self.used))
        self.trend_covariance = self.system.trend_covariance
        self.cautions: list[str] = []
        weights, form = self.system.interpolate(survey.data.values[self.used])
        self._check_honoured(weights, form)
        trial, sources = self._trial(weights), Places(self.system.places)
        model, threads = survey.quick_model, survey.job.threads
        self._sum: Summation
        if survey.scales is None:
            self._sum = summation_for(model, sources, survey.targets, trial, threads)
        else:  # a lattice would differ from mesh to mesh
            assert isinstance(model, Tabulated)
            self._sum = CurveSum(model, sources, survey.targets)

    def _check_honoured(self, weights: Array, form: Array) -> None:
        survey, system = self._survey, self.system
        model, places, data = system.model, survey.places, survey.data
        exact = np.flatnonzero(data.error_variances == 0)
        polynomial = survey.polynomials._replace(forms=form[None]).at(places[exact])[0]
        misfits = data.values[exact] - polynomial
        for part in row_blocks(len(exact), len(weights)):
            misfits[part] -= model.between(places[exact[part]], system.places) @ weights
        misfit, spread = np.abs(misfits).max(initial=0), model.between(places[:1], places).max()
        if not misfit <= 1e-6 * max(np.abs(data.values).max(), np.sqrt(spread)):
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {model}, leaving a "
                f"misfit of {misfit:.3g}. Thin them, or give their error variance as noise"
            )

    def _trial(self, weights: Array) -> AccuracyCheck:
        """Return what a sum must pass: the weights of the data, and those of a likely misfit.

        The same witnesses show what other errors come to.
        """
        system, count = self.system, len(weights)
        shocks = math.sqrt(2) * np.sin(np.arange(1.0, count + 1) ** 2)
        misfits = np.einsum("dn,n->d", system.lower[:count, :count], shocks)
        rows = np.array([weights, system.interpolate(misfits)[0]])
        suspects = self.used[np.argsort(-np.abs(rows[1]), kind="stable")]
        witnesses = self._survey.witnesses(suspects)
        places = self._survey.targets.at(witnesses)
        sizes, squares = 2 * system.halves(places), system.weights(places) ** 2
        variances = np.maximum(system.variances(places), _ROUNDING * sizes)
        gamma = system.model.between(places, system.places)
        self.exposure = np.max(2 * np.sum(squares * gamma, axis=1) / variances, initial=0)
        self.smooth_exposure = min(self.exposure, _SMOOTH_FACTOR * self.exposure**_SMOOTH_POWER)
        self.value_exposure = np.max(sizes * (1 + squares.sum(axis=1)) / variances, initial=0)
        rounding = _ROUNDING * np.linalg.norm(rows, axis=1)[:, None] * sizes
        if (worst := np.max(rounding[0] / np.sqrt(variances), initial=0)) > _MEAN_ERROR:
            self.cautions.append(
                Message(
                    f"{system.model} is so smooth for these data that rounding may move the kriged "
                    f"mean by {worst:.2g} conditional standard deviations; thin them, or give ",
                    Remedy("noise"),
                )
            )
        allowed = _MEAN_ERROR * np.sqrt(variances) * [[1 / _UNSEEN], [1]]
        return AccuracyCheck(rows, witnesses, np.maximum(allowed, 30 * rounding))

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
        self._survey.add_polynomial(program, self._add_weights(program, misfits), out)
        self._sum.add_steps(program, misfits, out.flat().single())

    def add_steps_at(self, program: Program, misfits: Buffer, out: Buffer) -> None:
        """Add the kriged misfits at the call's points. The survey has scales."""
        assert isinstance(self._sum, CurveSum)
        self._survey.add_polynomial_at(program, self._add_weights(program, misfits), out)
        self._sum.add_steps_at(program, misfits, self._survey.anchor, out)
