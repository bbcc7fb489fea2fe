"""Turn ``rng`` into the 64-bit key of the counter-based generator."""

import os
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from .checks import shown

# Whatever numpy.random.default_rng accepts (SPEC 7).
Seed = Any


class Key(NamedTuple):
    """A key already drawn, which names the same ensemble however often it is used."""

    value: int


def key_from(rng: Seed) -> int:
    """Return the key, as a signed 64-bit integer, of the ensemble that ``rng`` names."""
    if type(rng) is Key:
        return rng.value
    if rng is None:
        return int.from_bytes(os.urandom(8), signed=True)
    return _key_from_integer(rng) if type(rng) is int else _draw_key(rng)


def _draw_key(rng: Seed) -> int:
    expected = "rng must be None, a non-negative integer, a SeedSequence or a Generator"
    if isinstance(rng, bool):
        raise TypeError(f"{expected}, got {rng}")
    try:
        bits = np.random.default_rng(rng).bit_generator
    except (TypeError, ValueError) as error:
        raise type(error)(f"{expected}, got {shown(rng)}") from None
    # Raw words are the part of NumPy's streams that is fixed across versions.
    # Some bit generators give only 32 bits a word.
    words = bits.random_raw(2).astype("<u4")
    return int.from_bytes(words.tobytes(), "little", signed=True)


# Seeding a Generator costs more than a short path does.
_key_from_integer = lru_cache(maxsize=256)(_draw_key)
