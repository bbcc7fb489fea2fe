"""What a file holds beside its values, and how that is written down."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._models.base import description
from .._models.trend import Trend
from .._plan.plan import Plan, recipe_of
from .._plan.recipe import Recipe
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import require_memory
from .._version import __version__

FORMAT_VERSION = 1

Metadata = dict[str, Any]
Column = str | int | None

_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
# What would start a new spreadsheet cell or formula, open a tag or close an XML comment.
_ACTIVE = re.compile(r"[,;<>&@]|-(?=-)")


@dataclass(frozen=True)
class ReadOptions:
    """The arguments of `load`, checked. None leaves a choice to the names in the file."""

    column: Column = None
    coordinates: tuple[str | int, ...] | None = None
    group: Column = None
    sheet: Column = None
    select: Mapping[str, int] | None = None
    missing: tuple[Any, ...] | None = None

    def __post_init__(self) -> None:
        for name in ("coordinates", "missing"):
            if (given := getattr(self, name)) is not None:
                vars(self)[name] = tuple(given) if np.ndim(given) else (given,)
        named = [(name, getattr(self, name)) for name in ("column", "group", "sheet")]
        named = [pair for pair in named if pair[1] is not None]
        for name, value in (*named, *(("each of coordinates", c) for c in self.coordinates or ())):
            if isinstance(value, bool) or not isinstance(value, str | int | np.integer):
                raise TypeError(f"{name} must be a name or a position, got {checks.shown(value)}")
        if not isinstance(self.select or {}, Mapping):
            raise TypeError(f"select must map axes to indices, got {checks.shown(self.select)}")


@dataclass(frozen=True, eq=False)
class Contents:
    """What `load` found in a file.

    Attributes
    ----------
    values : ndarray
        The data, with NaN where they are missing. The first spatial axis is x.
    spacing : tuple of float
        The step along each spatial axis; 1.0 where the file gives none.
    metadata : dict
        What the file says about itself and what was done to read it. ``"members"`` is present
        when ``values`` has a leading member axis, and ``"points"`` when they are not on a grid.
        ``"pieces"`` gives the lengths of separate series that are joined end to end, and
        ``"reading"`` says which columns were used.
    """

    values: Array
    spacing: tuple[float, ...]
    metadata: Metadata


@dataclass(frozen=True, eq=False)
class Layout:
    """Everything that a writer needs apart from the values."""

    shape: Shape
    dtype: np.dtype
    spacing: tuple[float, ...]
    points: Array | None
    members: range | None
    metadata: Metadata
    origin: tuple[float, ...]  # of a grid
    mesh: Any = None  # the `meshes.Mesh` that the points belong to

    @property
    def full_shape(self) -> Shape:
        """The shape with its member axis, if it has one."""
        return self.shape if self.members is None else (len(self.members), *self.shape)

    @property
    def ndim(self) -> int:
        """The dimension of the space."""
        return len(self.shape) if self.points is None else self.points.shape[-1]


def describe(
    plan: Plan | None,
    shape: Shape,
    dtype: np.dtype,
    members: range | None = None,
    extra: Mapping[str, Any] | None = None,
    mesh: Any = None,
) -> Layout:
    """Return the layout of fields of this shape and type that came from ``plan``."""
    recipe = None if plan is None else recipe_of(plan)
    points = None if recipe is None else recipe.points
    spacing = (1.0,) * len(shape) if plan is None or plan.spacing is None else plan.spacing
    metadata: Metadata = {
        "format_version": FORMAT_VERSION,
        "fastfbm_version": __version__,
        "shape": shape,
        "spacing": spacing,
        "dtype": dtype.name,
    }
    if recipe is not None:
        metadata |= _plan_entries(recipe)
    if points is not None:
        metadata["points_digest"] = hashlib.sha256(np.ascontiguousarray(points).data).hexdigest()
    if members is not None:
        metadata.update(start=members.start, count=len(members))
    # Passing through JSON makes it equal to what a file gives back.
    metadata = json.loads(encode({**(extra or {}), **metadata}))
    origin = tuple(metadata.get("origin", (0.0,) * len(shape)))
    return Layout(shape, dtype, spacing, points, members, metadata, origin, mesh)


def _plan_entries(recipe: Recipe) -> Metadata:
    """Return the metadata that describe a plan.

    What is at its default is left out, as it is in the older stores that must still be resumed.
    """
    entries = description(recipe.model) | {"method": recipe.method, "options": recipe.options}
    chosen = recipe.origin, _mean_entry(recipe.mean), recipe.exp, recipe.periodic
    for name, value in zip(("origin", "mean", "exp", "periodic"), chosen, strict=True):
        if value:
            entries[name] = value
    if recipe.trend is not None:
        entries["trend"] = recipe.trend
    if recipe.data is not None:
        entries["conditioning"] = recipe.data.digest()
        if recipe.points is None and (recipe.data.places % 1).any():
            entries["snap"] = False
    return entries


def _mean_entry(mean: float | Trend | Array) -> Any:
    if isinstance(mean, np.ndarray):
        return {"array": hashlib.sha256(mean.astype("<f8").tobytes()).hexdigest()}
    return asdict(mean) if isinstance(mean, Trend) else mean


def axis_names(ndim: int) -> list[str]:
    """Return the names of the spatial axes."""
    return ["xyz"[axis] if axis < 3 else f"axis{axis}" for axis in range(ndim)]


def encode(metadata: Metadata) -> str:
    """Return one line of ASCII JSON that is inert in a spreadsheet and in an XML comment."""

    def defuse(string: re.Match[str]) -> str:
        return _ACTIVE.sub(lambda found: f"\\u{ord(found[0]):04x}", string[0])

    return _JSON_STRING.sub(defuse, json.dumps(metadata, default=_plain))


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    raise TypeError(f"metadata must be numbers, text, lists or dicts, got {checks.shown(value)}")


def decode(text: str | bytes) -> Metadata:
    """Return stored metadata, refusing a format that this release does not know."""
    try:
        metadata = json.loads(text)
        version = metadata["format_version"]
    except (ValueError, KeyError, TypeError):
        raise ValueError("its fastfbm metadata are damaged; write the file again") from None
    check_version(version)
    return metadata


def check_version(version: int) -> None:
    """Refuse a file from a later release."""
    if version > FORMAT_VERSION:
        raise ValueError(
            f"it has format version {version}, but fastfbm {__version__} reads up to version "
            f"{FORMAT_VERSION}; upgrade fastfbm"
        )


def require_memory_for(shape: Shape, bytes_each: float) -> None:
    """Raise MemoryError if the values that a file declares cannot be held."""
    points = math.prod(shape)
    require_memory(points * bytes_each, f"its array of shape {tuple(shape)}", points)


def note(metadata: Metadata, message: str) -> None:
    """Record something that the user must hear; it is raised as a warning once reading ends."""
    metadata.setdefault("warnings", []).append(message)
