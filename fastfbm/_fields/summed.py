"""A sum of independent fields, each made from its own noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._runtime.arrays import Array, Shape
from .abilities import Abilities
from .base import Combination, Field


class Term(NamedTuple):
    """One term of a sum: a field that fills ``shape``, which has these ``axes`` of the sum's."""

    field: Field
    shape: Shape
    axes: list[int]
    first_stream: int


class Summed(Combination):
    """A sum of independent fields. One is written to the output, and the others are added to it."""

    def __init__(self, terms: Sequence[Term]) -> None:
        self._terms = terms
        super().__init__(Abilities(), [t.field for t in terms], [t.first_stream for t in terms])

    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._add_terms(program, noise, out, at_points=False)

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        self._add_terms(program, noise, out, at_points=True)

    def _add_terms(self, program: Program, noise: Noise, out: Buffer, at_points: bool) -> None:
        # Those that need no array of their own go last, which may save one.
        order = sorted(range(len(self.parts)), key=lambda place: self.parts[place].adds_in_place)
        for place in order:
            term = self._terms[place]
            own_noise = self.noise_of(place, noise)
            target = out if at_points else out.view(*term.shape)
            with program.scope():
                if place != order[0]:
                    term.field.add_onto(program, own_noise, target, at_points)
                elif at_points:
                    term.field.add_steps_at(program, own_noise, target)
                else:
                    term.field.add_steps(program, own_noise, target)

    def semivariogram(self, offsets: Array) -> Array:
        return np.sum([t.field.semivariogram(offsets[:, t.axes]) for t in self._terms], axis=0)
