"""Exact kriging of the misfits, from one factor of the data's whole covariance."""

import numpy as np

from .._engine.arguments import Buffer
from .._engine.program import Program, Step
from ..kernels.kriging import find_weights
from .kriging import KrigingSystem
from .survey import Survey
from .updates import blocks_of, update_for

MOST_DATA = 10_000


class DenseKriging:
    """Datum ``used[n]`` adds ``shares[n]`` of its misfit to ``slots[n]``, of ``slot_count``."""

    def __init__(self, survey: Survey) -> None:
        survey.job.require_memory(24 * len(survey.places) ** 2)
        self._system = KrigingSystem(survey.model, survey.places, survey.data.error_variances)
        self.used, self.slot_count = self._system.used, self._system.padded_size
        self.slots, self.shares = np.arange(len(self.used)), np.ones(len(self.used))
        self._update = update_for(survey, survey.places[self.used])
        self._check_honoured(survey)
        # The later pivots are the variances of data, given the others around them.
        self.variance_left = np.median(self._system.tables.lower[len(self.used) // 2 :, -1] ** 2)
        self.cautions: list[str] = []

    def _check_honoured(self, survey: Survey) -> None:
        model, places, data = survey.model, survey.places, survey.data
        exact, used = np.flatnonzero(data.error_variances == 0), places[self.used]
        (weights, level), misfits = self._system.interpolate(data.values), data.values[exact]
        for part in blocks_of(len(exact), len(used)):
            gamma = model.between(places[exact[part]], used)
            misfits[part] -= level + np.einsum("pd,d->p", gamma, weights)
        misfit, spread = np.abs(misfits).max(initial=0), model.between(places, places[:1]).max()
        if not misfit <= 1e-6 * max(np.abs(data.values).max(), np.sqrt(spread)):
            raise ValueError(
                f"values cannot be honoured: some lie too close together for {model}, leaving a "
                f"misfit of {misfit:.3g}. Thin them, or give their error variance as noise"
            )

    def add_steps(self, program: Program, misfits: Buffer, out: Buffer) -> None:
        level = program.scratch((1,), float).single()
        solve = Step(find_weights, system=self._system.tables, weights=misfits, level=level)
        program.add(solve, work=misfits.size**2 / 20)
        self._update.add_steps(program, misfits, level, out)
