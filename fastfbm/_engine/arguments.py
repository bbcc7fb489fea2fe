"""What a step may be given, and how each argument becomes words that the runner can read.

Numbers, tuples and C-contiguous arrays are passed as they are. The classes here stand for what
exists only when the program is linked or run.
"""

import math
import struct
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.typing import DTypeLike

from .._runtime.arrays import Shape
from . import call


@dataclass(frozen=True)
class Word:
    """The whole number ``constant * call[times] + call[plus]``."""

    constant: int = 0
    times: int = call.ONE
    plus: int = call.ZERO


class ArrayAt(NamedTuple):
    """A C-contiguous array whose place or shape depends on the call."""

    address: Word
    shape: tuple[int | Word, ...]
    dtype: np.dtype


@dataclass(frozen=True)
class Buffer:
    """Part of the output or of the scratch. ``shape`` is one member's.

    A kernel sees a further leading axis, over the members being made, if ``for_members``.
    """

    address: Word
    shape: Shape
    dtype: np.dtype
    for_members: bool

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def view(self, *shape: int, dtype: DTypeLike | None = None) -> "Buffer":
        """Return the start of the same memory in another shape, which is no larger."""
        view = replace(self, shape=shape, dtype=np.dtype(dtype or self.dtype))
        assert view.size * view.dtype.itemsize <= self.size * self.dtype.itemsize
        return view

    def flat(self) -> "Buffer":
        """Return the same memory with one axis for each member."""
        return self.view(self.size)

    def single(self) -> "Buffer":
        """Drop the leading axis. A program that passes this makes its members one by one."""
        return replace(self, for_members=False)

    def as_members(self) -> "Buffer":
        """Return a thread's buffer as one that holds a single member."""
        return replace(self, shape=(1, *self.shape))


@dataclass(frozen=True)
class Deferred:
    """An argument that takes compiling or FFTW to make, so that planning need not wait for it.

    ``make`` returns the argument, and anything that must live as long as it does.
    """

    make: Callable[[], tuple[Any, object]]


def leaves(argument: Any) -> Iterator[Any]:
    """Yield an argument's parts that are not tuples."""
    if isinstance(argument, tuple) and not isinstance(argument, ArrayAt):
        for part in argument:
            yield from leaves(part)
    else:
        yield argument


def encode(argument: Any, words: list[Word], kept: list[object]) -> types.Type:
    """Append an argument's words and whatever they point into, and return its Numba type."""
    match argument:
        case Deferred():
            made, owner = argument.make()
            kept.append(owner)
            return encode(made, words, kept)
        case Buffer():
            members = (Word(plus=call.MEMBERS),) if argument.for_members else ()
            place = ArrayAt(argument.address, (*members, *argument.shape), argument.dtype)
            return encode(place, words, kept)
        case np.ndarray():
            assert argument.flags.c_contiguous
            kept.append(argument)
            place = ArrayAt(Word(argument.ctypes.data), argument.shape, argument.dtype)
            return encode(place, words, kept)
        case ArrayAt():
            encode((argument.address, *argument.shape), words, kept)
            return types.Array(numba.from_dtype(argument.dtype), len(argument.shape), "C")
        case tuple():
            kinds = [encode(part, words, kept) for part in argument]
            return types.BaseTuple.from_types(kinds, type(argument))
        case Word():
            words.append(argument)
            return types.int64
        case float():
            (bits,) = struct.unpack("q", struct.pack("d", argument))
            words.append(Word(bits))
            return types.float64
    words.append(Word(argument.__index__()))
    return types.boolean if isinstance(argument, bool) else types.int64
