"""Philox4x32-10 (Salmon et al. 2011) and the Box-Muller transform."""

import math
from typing import Any

WORD = 2**32


def philox(counter: tuple[int, ...], key: tuple[int, ...]) -> tuple[int, ...]:
    """Encrypt four 32-bit words with a key of two."""
    c0, c1, c2, c3 = counter
    k0, k1 = key
    for _ in range(10):
        high0, low0 = divmod(0xD2511F53 * c0, WORD)
        high1, low1 = divmod(0xCD9E8D57 * c2, WORD)
        c0, c1, c2, c3 = high1 ^ c1 ^ k0, low1, high0 ^ c3 ^ k1, low0
        k0, k1 = (k0 + 0x9E3779B9) % WORD, (k1 + 0xBB67AE85) % WORD
    return c0, c1, c2, c3


def _words(number: int) -> tuple[int, int]:
    return number % WORD, number // WORD % WORD


def uniform(key: int, member: int, position: int) -> float:
    """Return one 52-bit uniform, strictly between 0 and 1."""
    counter, word = divmod(position, 4)
    leading = philox(_words(counter) + _words(member), _words(key))[word]
    trailing = philox(_words(counter + 2**63) + _words(member), _words(key))[word]
    return (leading * 2**20 + trailing // 2**12 + 0.5) / 2**52


def fill_normal(key: int, member: int, start: int, out: Any) -> None:
    """Each pair of uniforms gives a pair of normals."""
    for i in range(out.size):
        pair, second = divmod(start + i, 2)
        radius = math.sqrt(-2 * math.log(uniform(key, member, 2 * pair)))
        angle = 2 * math.pi * (uniform(key, member, 2 * pair + 1) - 0.5)
        out.flat[i] = radius * (math.sin(angle) if second else math.cos(angle))


def normals_at_counter(key: int, member: int, counter: int) -> list[float]:
    """Return four normals from the four words of one counter, which serve as 32-bit uniforms."""
    words = philox(_words(counter) + _words(member), _words(key))
    u = [(word * 2**20 + 2**19 + 0.5) / 2**52 for word in words]
    polar = [(math.sqrt(-2 * math.log(u[i])), 2 * math.pi * (u[i + 1] - 0.5)) for i in (0, 2)]
    return [radius * turn(angle) for radius, angle in polar for turn in (math.cos, math.sin)]
