"""The checked arguments of a plan: all that is needed to build it again in another process."""

import hashlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._conditioning.data import Data, Given
from .._geometry.domain import bounding_box
from .._models import Model
from .._models.base import terms, traits
from .._models.trend import Trend
from .._runtime.arrays import Array, Shape
from ..kernels.white import CLEAR_OF_TIES


@dataclass(frozen=True, eq=False)
class Recipe:
    """The checked arguments of `plan` and `Plan.condition`, as plain data.

    A grid has ``spacing``; scattered points have ``points`` instead. ``asked`` is the method that
    the user asked for each term, and ``methods`` is the one that it takes, once ``"auto"`` has been
    settled. A periodic sum is one term. ``data`` are what is left of the ``given`` ones once
    repeats are merged, and ``trend`` is the degree of the polynomial that they decide.
    """

    model: Model
    shape: Shape
    spacing: tuple[float, ...] | None
    points: Array | None
    asked: tuple[str, ...]
    methods: tuple[str, ...]
    dtype: np.dtype
    threads: int | None
    options: dict[str, Any]
    data: Data | None = None
    origin: tuple[float, ...] | None = None
    mean: float | Trend | Array = 0.0
    exp: bool = False
    periodic: bool = False
    given: Given | None = None
    trend: int | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "method" in state:  # releases 0.1 and 0.2 joined the names, and left out the nuggets'
            names, periodic = state["method"].split("+"), state.get("periodic", False)
            methods = tuple(names) if periodic else methods_of_terms(names, state["model"])
            state = {name: value for name, value in state.items() if name not in ("method", "term")}
            state |= {"asked": methods, "methods": methods}
        vars(self).update(state)
        if self.data is not None and self.given is None:  # they also kept only the merged data
            values = self.data.values + state.get("mean", 0.0)
            given = Given(self.data, self.data.places, np.exp(values) if self.exp else values)
            vars(self).update(given=given)

    @property
    def method(self) -> str:
        """The methods as `plan` takes them: one name, or one for each term but nuggets."""
        names = [name for name in self.methods if name != "white"] or ["white"]
        return names[0] if len(set(names)) == 1 else "+".join(names)

    @property
    def ndim(self) -> int:
        """The number of coordinates of a node or point."""
        return len(self.shape) if self.points is None else self.points.shape[-1]

    @property
    def first_node(self) -> Array:
        """The coordinates of a grid's first node: ``origin``, or else zero."""
        return np.array(self.origin or [0.0] * self.ndim)

    @property
    def scales(self) -> tuple[float, float] | None:
        """The option by which a field is the same on every mesh."""
        return self.options.get("scales")

    def data_coordinates(self) -> Array:
        """Return a row of coordinates for each datum."""
        assert self.data is not None
        places = self.data.places
        return places if self.spacing is None else self.first_node + self.spacing * places

    def coordinates(self, box: Sequence[range] | None = None) -> Array:
        """Return a row for each node or point, or for each in a box of their indices."""
        box = box or list(map(range, self.shape))
        if self.points is not None:
            return self.points[tuple(slice(r.start, r.stop) for r in box)].reshape(-1, self.ndim)
        steps = zip(self.first_node, self.spacing or (), box, strict=True)
        axes = [first + step * np.arange(r.start, r.stop) for first, step, r in steps]
        return np.stack(np.meshgrid(*axes, indexing="ij", copy=False), -1).reshape(-1, self.ndim)

    def stream(self) -> int:
        """Return the number of the stream of an ensemble's noise that the plan draws from.

        Congruent parts of a mesh must not share one. So it is a hash of the middle of the points,
        rounded well above their last bits.
        """
        if self.points is None or self.scales is not None:
            return 0
        rows = self.coordinates()
        low, high = bounding_box(rows)
        size = max((high - low).max(), 1e-5 * np.abs([low, high]).max())
        octave = math.frexp(CLEAR_OF_TIES * size)[1] - 20
        cells = np.floor(np.ldexp(low / 2 + high / 2, -octave) + CLEAR_OF_TIES)
        digest = hashlib.sha256(np.r_[cells, octave].astype("<f8").tobytes()).digest()
        return int.from_bytes(digest[:7], "little")


def methods_of_terms(names: Sequence[str], model: Model) -> tuple[str, ...]:
    """Return a name for each term, given one for all that are no nuggets or one for each."""
    white = [traits(term).is_white for term in terms(model)]
    if len(names) not in (1, white.count(False)):
        raise ValueError(
            f"method must be one name, or one for each term but nuggets, joined by '+'; "
            f"got {'+'.join(names)!r} for {model}"
        )
    pending = itertools.cycle(names)
    return tuple("white" if is_white else next(pending) for is_white in white)
