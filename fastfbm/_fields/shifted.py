"""A field in the user's units: plus its mean, and perhaps under the exponential."""

from typing import NamedTuple

import numpy as np

from .._engine import means, steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .abilities import Abilities
from .base import Combination, Field


class GridPolynomial(NamedTuple):
    """A polynomial mean on a grid, as a quadratic ``form`` in cells from an ``anchor``.

    The field has these of the grid's ``axes``.
    """

    form: Array
    anchor: Array
    axes: list[int]


class PointPolynomial(NamedTuple):
    """A polynomial mean anywhere, as a quadratic ``form`` in coordinates from an ``anchor``.

    ``points`` has a row for each of the field's own.
    """

    form: Array
    anchor: Array
    points: Array


Mean = float | Array | GridPolynomial | PointPolynomial


class Shifted(Combination):
    """``mean + field``, or its exponential."""

    def __init__(self, field: Field, mean: Mean, exp: bool) -> None:
        super().__init__(Abilities(evaluates=isinstance(mean, float | PointPolynomial)), [field])
        self._mean, self._exp = mean, exp
        self._constant = mean if isinstance(mean, float) else 0.0

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self.parts[0].add_steps(program, self.noise_of(0, noise), out)
        match self._mean:
            case GridPolynomial(form, anchor, axes):
                means.add_form_on_grid(program, form, anchor, axes, out)
            case PointPolynomial(form, anchor, points):
                means.add_form_at(program, form, means.stored_points(points, anchor), out)
            case np.ndarray() as values:
                means.add_array(program, values, out)
        steps.convert_units(program, self._constant, self._exp, out)

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        self.parts[0].add_steps_at(program, self.noise_of(0, noise), out)
        mean = self._mean
        if isinstance(mean, PointPolynomial):
            means.add_form_at(program, mean.form, means.called_points(mean.anchor), out)
        steps.convert_units(program, self._constant, self._exp, out)

    def semivariogram(self, offsets: Array) -> Array:
        if self._exp:
            reason = "semivariogram describes the field before exp; plan with "
            raise ValueError(Message(reason, Remedy("exp", False)))
        return self.parts[0].semivariogram(offsets)
