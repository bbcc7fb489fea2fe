"""Argument checks. Each error names the argument, its value and what is allowed."""

import math
import numbers
import operator
import reprlib
from collections.abc import Collection
from typing import Any

import numpy as np

from .arrays import Array, Shape

MAX_INDEX = 2**62  # well within an int64, so that a count can be added to it
MOST_AXES = 64  # as for NumPy
_MOST_GRID_AXES = 32
# A value in a message should take about a line.
_MOST_ENTRIES_SHOWN = 12
_MOST_CHARACTERS_SHOWN = 160


class _ShortRepr(reprlib.Repr):
    """A ``repr`` that never builds the whole text of a large container, which can take seconds."""

    def __init__(self) -> None:
        super().__init__()
        self.maxlevel = 3
        self.maxtuple = self.maxlist = self.maxdict = self.maxset = _MOST_ENTRIES_SHOWN
        self.maxstring = self.maxother = _MOST_CHARACTERS_SHOWN

    def repr_int(self, x: int, level: int) -> str:
        if abs(x) < 10**self.maxlong:
            return repr(x)
        return f"about {'-' if x < 0 else ''}10**{round(math.log10(abs(x)))}"


def shown(value: object) -> str:
    """Write a user's value for a message: its ``repr`` if that is short, else in one short line."""
    shape = getattr(value, "shape", ()) if hasattr(value, "__array__") else ()
    if isinstance(shape, tuple) and math.prod(shape) > _MOST_ENTRIES_SHOWN:
        return f"an array of shape {shape}"
    if isinstance(value, list | tuple | set | dict) and len(value) > _MOST_ENTRIES_SHOWN:
        return f"a {type(value).__name__} of {len(value):,} entries"
    text = " ".join(line.strip() for line in _ShortRepr().repr(value).splitlines())
    if len(text) > _MOST_CHARACTERS_SHOWN:
        return f"{text[: _MOST_CHARACTERS_SHOWN - 3]}..."
    return text


def real(name: str, value: object) -> float:
    """Return a finite real number as a float."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {shown(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} is beyond the range of float64: {shown(value)}") from None
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    return number


def between(name: str, value: object, low: float, high: float, ends: str = "()") -> float:
    """Return a number in an interval whose ``ends`` are written as in mathematics."""
    number = real(name, value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}, got {value}")
    return number


def positive(name: str, value: object) -> float:
    """Return a finite number above zero."""
    number = real(name, value)
    if number <= 0:
        raise ValueError(f"{name} must be greater than 0, got {value}")
    return number


def integer(name: str, value: Any, minimum: int = 0, maximum: int = MAX_INDEX) -> int:
    """Return a whole number within inclusive bounds."""
    if type(value) is int and minimum <= value <= maximum:
        return value
    if isinstance(value, bool) or not hasattr(value, "__index__") or _is_sequence(value):
        raise TypeError(f"{name} must be an integer, got {shown(value)}")
    number = operator.index(value)
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {shown(number)}")
    if number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {shown(number)}")
    return number


def flag(name: str, value: object) -> bool:
    """Return True or False, refusing other values that merely have a truth."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {shown(value)}")
    return bool(value)


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Return one of a fixed set of strings."""
    if not isinstance(value, str) or value not in choices:
        raise ValueError(
            f"{name} must be one of {', '.join(map(repr, choices))}; got {shown(value)}"
        )
    return value


def float_dtype(value: Any) -> np.dtype:
    """Return float32 or float64."""
    expected = "dtype must be float32 or float64"
    try:
        dtype = np.dtype(value)
    except TypeError:
        raise TypeError(f"{expected}, got {shown(value)}") from None
    if dtype not in (np.float32, np.float64):
        raise ValueError(f"{expected}, got {shown(value)}")
    return dtype


def _is_sequence(value: Any) -> bool:
    return isinstance(value, tuple | list | range) or getattr(value, "ndim", 0) > 0


def sizes(name: str, value: Any, minimum: int = 0) -> Shape:
    """Return an array shape; a lone integer means one axis."""
    entries = value if _is_sequence(value) else (value,)
    return tuple(integer(name, entry, minimum, maximum=10**100) for entry in entries)


def grid_shape(value: Any) -> Shape:
    """Return a shape with at least one axis and one point on each."""
    if _is_sequence(value) and len(value) > _MOST_GRID_AXES:
        raise ValueError(
            f"shape has {len(value):,} entries, but a grid has at most {_MOST_GRID_AXES} axes. "
            "It counts the nodes along each axis; for coordinates, use points"
        )
    shape = sizes("shape", value, minimum=1)
    if not shape:
        raise ValueError("shape must have at least one axis, got ()")
    return shape


def per_axis(name: str, value: Any, ndim: int) -> tuple[Any, ...]:
    """Return one entry for each axis, repeating a lone value."""
    if not _is_sequence(value):
        return (value,) * ndim
    if len(value) != ndim:
        raise ValueError(
            f"{name} must be one number or one for each of {ndim} axes, got {shown(value)}"
        )
    return tuple(value)


def spacing(value: Any, ndim: int) -> tuple[float, ...]:
    """Return one positive node spacing for each axis."""
    has_widths = _is_sequence(value) and (
        len(value) > max(ndim, 3) or any(map(_is_sequence, value))
    )
    if has_widths:
        # With the right number of entries, it is their type that is wrong.
        error = TypeError if len(value) == ndim else ValueError
        raise error(
            f"spacing must be one number or one for each of {ndim} axes, got {shown(value)}. "
            "For cells of unequal widths, give their centres as points="
        )
    return tuple(positive("spacing", entry) for entry in per_axis("spacing", value, ndim))


def real_array(name: str, value: Any) -> Array:
    """Return a float64 array, which may hold NaN or infinity."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "fiub":
        raise TypeError(f"{name} must hold real numbers, got values of type {array.dtype}")
    return array.astype(np.float64, copy=False)


def finite_array(name: str, value: Any) -> Array:
    """Return a float64 array without NaN, infinity or masked entries."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; remove them first")
    array = real_array(name, value)
    finite = np.isfinite(array)
    if not finite.all():
        where = tuple(int(i) for i in np.argwhere(~finite)[0])
        raise ValueError(f"{name} must be finite, got {array[where]} at index {where}")
    return array


def coordinates(points: Any, ndim: int) -> Array:
    """Return finite coordinates of shape (..., ndim). A flat list will do in 1-D."""
    places = finite_array("points", points)
    places = places[..., None] if ndim == 1 and places.ndim < 2 else places
    if places.shape[-1:] != (ndim,):
        raise ValueError(f"points must have shape (..., {ndim}), got {places.shape}")
    return places


def output(out: object, shape: Shape, dtype: np.dtype) -> None:
    """Refuse an ``out`` array that cannot take a result of this shape and type."""
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, got {type(out).__name__}")
    if out.shape != shape:
        raise ValueError(f"out must have shape {shape}, got {out.shape}")
    if out.dtype != dtype:
        raise TypeError(f"out must have dtype {dtype}, got {out.dtype}")
    if not out.flags.writeable:
        raise ValueError("out is read-only; pass a writeable array")


def grid_offsets(value: Any, shape: Shape) -> Array:
    """Return integer offsets, of shape (..., ndim), that each join two nodes of a grid."""
    offsets = finite_array("offsets", value)
    if len(shape) == 1 and offsets.ndim < 2:
        offsets = offsets[..., None]
    if offsets.shape[-1:] != (len(shape),):
        raise ValueError(f"offsets must have shape (k, {len(shape)}), got {offsets.shape}")
    rows = offsets.reshape(-1, len(shape))
    wrong = ((rows != np.rint(rows)) | (np.abs(rows) >= shape)).any(axis=1)
    if wrong.any():
        raise ValueError(
            f"offsets must be whole numbers of cells within the shape {shape}, "
            f"got {rows[wrong][0].tolist()}"
        )
    return offsets.astype(np.int64)


def window(slices: Any, shape: Shape) -> tuple[range, ...]:
    """Return the nodes that slices pick along each axis. Unlike NumPy, never clip them."""
    slices = tuple(slices) if isinstance(slices, tuple | list) else (slices,)
    if not all(isinstance(part, slice) for part in slices):
        raise TypeError(f"slices must be slices, such as np.s_[0:64, 0:64]; got {shown(slices)}")
    if len(slices) != len(shape):
        raise ValueError(
            f"slices must give one slice for each of {len(shape)} axes, got {shown(slices)}"
        )
    box = []
    for part, nodes in zip(slices, shape, strict=True):
        ends = [
            integer("slices", end, -MAX_INDEX) for end in (part.start, part.stop) if end is not None
        ]
        if any(abs(end) > nodes for end in ends):
            raise ValueError(
                f"slices {shown(slices)} give a window outside the grid of shape {shape}"
            )
        picked = range(nodes)[part]
        if picked.step != 1 or picked.start > picked.stop:
            raise ValueError(f"slices must run forward with step 1, got {shown(part)}")
        box.append(picked)
    return tuple(box)
