"""The leading eigenvalues and vectors of a covariance that is known only by its products."""

from collections.abc import Callable

import numpy as np
import scipy  # which loads linalg only when it is used

from .._runtime.arrays import Array, steady_argmax
from .._runtime.memory import require_memory
from .._runtime.messages import warn

Product = Callable[[Array], Array]  # of the matrix and each row

_ALWAYS_DENSE, _DENSE_IF_CROWDED = 1000, 5000  # rows
_BLOCK = 8  # vectors at a time. It doubles if as many eigenvalues are equal, and more might be.
# Of the largest eigenvalue: the norm of a settled vector's residual, and a gap between equal ones.
_SETTLED, _EQUAL = 1e-8, 1e-9
_STATED = 1e-6  # the error of a value that the manual allows, which a residual bounds
_LARGEST_SET = 64  # of equal values that is found whole; a periodic cube has sets of 48
_SPENT = 1e-13  # of the largest product; what a vector adds to the basis below it is rounding
_FEW_RESTARTS, _MOST_RESTARTS = 15, 100


def leading_modes(covariance: Product, weights: Array, count: int) -> tuple[Array, Array]:
    """Return the largest eigenvalues, falling, and a row each, orthonormal under the weights."""
    size, roots = len(weights), np.sqrt(weights)

    def product(rows: Array) -> Array:
        images = covariance(roots * rows)
        return np.multiply(images, roots, out=images)

    values, vectors = _by_lanczos(product, size, count) or _by_matrix(product, size, count)
    vectors /= roots
    for equal in _equal_sets(values):
        if equal.start < count:
            rows = vectors[equal.start : equal.stop]
            chosen = min(equal.stop, count) - equal.start
            rows[:chosen] = _steady_basis(rows, chosen)
    return np.maximum(values[:count], 0), vectors[:count].copy()


def _by_matrix(product: Product, size: int, count: int) -> tuple[Array, Array]:
    require_memory(32 * size**2, f"{count:,} eigenmodes of {size:,} values", 0, "Lower count")
    matrix = product(np.eye(size))
    values, columns = np.linalg.eigh((matrix + matrix.T) / 2)
    return values[::-1], columns.T[::-1].copy()


def _by_lanczos(product: Product, size: int, count: int) -> tuple[Array, Array] | None:
    """Return at least ``count`` values and vectors, or None if the matrix will serve better."""
    block, is_small = _BLOCK, size <= _DENSE_IF_CROWDED
    while size > max(_ALWAYS_DENSE, 2 * _room(count + block, block)):
        restarts = _FEW_RESTARTS if is_small else _MOST_RESTARTS
        values, vectors, residual = _block_lanczos(product, size, count + block, block, restarts)
        if residual > _SETTLED and is_small:
            return None
        if residual > _STATED:
            warn(
                "the covariance has very many nearly equal eigenvalues, as when its length is "
                f"a few cells of a long line, so these may be {residual:.1g} of the largest too "
                "small, and their vectors are mixed with later ones"
            )
        # A block finds no more of a set of equal values than it has vectors.
        full = [s for s in _equal_sets(values) if s.start < count and len(s) >= block]
        hides_values = block < count and any(equal.stop < count for equal in full)
        if residual > _SETTLED or not (hides_values or (full and block < _LARGEST_SET)):
            return values, vectors
        block *= 2
    return None


def _room(wanted: int, block: int) -> int:
    """Return how many vectors the basis may grow to before it is cut back."""
    return 4 * wanted + 8 * block


def _equal_sets(values: Array) -> list[range]:
    edges = [0, *np.flatnonzero(-np.diff(values) > _EQUAL * values[0]) + 1, len(values)]
    sets = list(map(range, edges, edges[1:]))
    # Values that are all but zero are each left with the vector that was found.
    is_faint = values[sets[-1].start] < 100 * _EQUAL * values[0]
    return sets[:-1] + [range(n, n + 1) for n in sets[-1]] if is_faint else sets


def _steady_basis(rows: Array, count: int) -> Array:
    """Return some orthonormal vectors that depend only on the space that the rows span.

    Each is positive at the first node where those left can be nearly their largest, and the later
    ones are zero there.
    """
    rows, chosen = rows.copy(), []
    for _ in range(count):
        sizes = np.sqrt(np.einsum("kn,kn->n", rows, rows))
        node = steady_argmax(sizes)
        direction = rows[:, node] / sizes[node]
        chosen.append(direction @ rows)
        rows -= np.outer(direction, chosen[-1])
    return np.array(chosen)


def _block_lanczos(
    product: Product, size: int, wanted: int, block: int, restarts: int
) -> tuple[Array, Array, float]:
    """Lanczos' method on blocks, with thick restarts (Wu and Simon 2000).

    All but the last ``block`` of the ``wanted`` vectors settle, and so do any equal to those.
    Return them with their largest residual, as a part of the largest value.
    """
    room, generator = _room(wanted, block), np.random.Generator(np.random.Philox(0))
    job = f"{wanted - block:,} eigenmodes of {size:,} values"
    require_memory(8 * size * (room + 2 * wanted), job, 0, "Lower count")
    basis, projected = np.empty((room + block, size)), np.zeros((room, room))
    basis[:block] = _orthonormal(generator.random((block, size)) - 0.5, basis[:0], 0, generator)
    used, recent, largest = 0, 0, 0.0
    while True:
        begin, used = used, used + block
        images = product(basis[begin:used])
        largest = max(largest, float(np.linalg.norm(images[0])))
        # But for rounding, only the last two blocks are in the images, or all after a restart.
        for first in recent, 0:
            amounts = images @ basis[first:used].T
            images -= amounts @ basis[first:used]
            projected[begin:used, first:used] += amounts
        recent, following = begin, _orthonormal(images, basis[:used], _SPENT * largest, generator)
        basis[used : used + block], is_full = following, used + block > room
        if used < wanted + block or not (is_full or used // block % 3 == 0):
            continue
        values, mixes = np.linalg.eigh(projected[:used, :used])
        values, mixes = values[::-1], np.ascontiguousarray(mixes.T[::-1])
        residuals = np.linalg.norm(mixes[:, begin:] @ (images @ following.T), axis=1)
        needed = min(wanted, int(np.sum(values >= values[wanted - block - 1] - _EQUAL * values[0])))
        residual, restarts = residuals[:needed].max() / (abs(values[0]) or 1), restarts - is_full
        if residual <= _SETTLED or restarts < 0:
            return values[:needed], mixes[:needed] @ basis[:used], residual
        if is_full:
            kept = wanted + (used - wanted) // 3
            basis[:kept], projected[:] = mixes[:kept] @ basis[:used], 0
            basis[kept : kept + block], used, recent = following, kept, 0
            projected[range(kept), range(kept)] = values[:kept]


def _orthonormal(rows: Array, basis: Array, floor: float, generator: np.random.Generator) -> Array:
    """Return orthonormal rows that span these, which are orthogonal to the basis already.

    Where they add nothing above ``floor``, new directions are drawn.
    """
    gram = rows @ rows.T
    if (sizes := np.linalg.eigvalsh(gram))[0] < max(1e-8 * sizes[-1], 1e6 * floor**2):
        _, lengths, rows = np.linalg.svd(rows, full_matrices=False)
        is_spent = lengths <= floor
        rows[is_spent] = generator.random(rows[is_spent].shape) - 0.5
        for _ in range(2):
            rows -= rows @ basis.T @ basis
        gram = rows @ rows.T
    for is_last in False, True:  # the second pass mends the first's rounding
        rows = scipy.linalg.inv(np.linalg.cholesky(gram)) @ rows
        gram = gram if is_last else rows @ rows.T
    return rows
