"""A planned field: one method, or a combination of other fields."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from .._engine import steps
from .._engine.arguments import Buffer
from .._engine.noise import Noise
from .._engine.program import Program
from .._runtime.arrays import Array
from .abilities import Abilities, combined


class Field(ABC):
    """A map from noise to values, whose tables are ready. It adds its steps to a program."""

    adds_in_place: ClassVar[bool] = False  # `add_onto` needs no array of its own

    @property
    @abstractmethod
    def abilities(self) -> Abilities:
        """The noise that it takes, what it can do, and how accurate it is."""

    @abstractmethod
    def add_steps(self, program: Program, noise: Noise, out: Buffer) -> None:
        """Add the steps that turn ``noise`` into a field in ``out``. Nothing runs yet."""

    def add_steps_at(self, program: Program, noise: Noise, out: Buffer) -> None:
        """Add the steps that give the same member at the call's points, if it evaluates."""
        raise TypeError(f"{type(self).__name__} has no values at other points")

    def add_onto(self, program: Program, noise: Noise, out: Buffer, at_points: bool) -> None:
        """Add the steps that add this field to what ``out`` already holds."""
        own = program.spare_like(out)
        add_steps = self.add_steps_at if at_points else self.add_steps
        add_steps(program, noise, own)
        steps.add_into(program, own, out)

    def check_places(self, points: Array) -> list[str]:
        """Refuse rows of coordinates that it cannot evaluate at, and return any cautions."""
        return []

    @abstractmethod
    def semivariogram(self, offsets: Array) -> Array:
        """Return the position-averaged semivariogram at rows of integer offsets on the grid."""


class Combination(Field):
    """A field that is made of other ``parts``.

    ``own`` is what the combining step itself takes and allows; its noise comes first. Each part
    draws from the streams that begin at its entry of ``streams``.
    """

    def __init__(
        self, own: Abilities, parts: Sequence[Field], streams: Sequence[int] | None = None
    ) -> None:
        self.parts = parts
        self._streams = streams or [0] * len(parts)
        moved = (part.abilities.moved(n) for part, n in zip(parts, self._streams, strict=True))
        self._own_and_parts = [own, *moved]
        self._abilities = combined(*self._own_and_parts)

    @property
    def abilities(self) -> Abilities:
        return self._abilities

    def noise_of(self, place: int, noise: Noise) -> Noise:
        """Return one part's share of the combination's noise."""
        ahead = sum(earlier.noise.run_size for earlier in self._own_and_parts[: place + 1])
        return noise._replace(
            stream=noise.stream + self._streams[place], preceding=noise.preceding + ahead
        )

    def check_places(self, points: Array) -> list[str]:
        cautions = (caution for part in self.parts for caution in part.check_places(points))
        return list(dict.fromkeys(cautions))

    def semivariogram(self, offsets: Array) -> Array:
        return np.sum([part.semivariogram(offsets) for part in self.parts], axis=0)
