"""The leading eigenvalues and vectors of a covariance that is known only by its products."""

from collections.abc import Callable

import numpy as np
import scipy  # which loads linalg only when it is used

from .._runtime.arrays import Array, steady_argmax
from .._runtime.memory import require_memory
from .._runtime.messages import warn

Product = Callable[[Array], Array]  # of the matrix and each row

_ALWAYS_DENSE = 1000  # rows, up to which the whole matrix is formed at once
_DENSE_IF_CROWDED = 5000  # rows, up to which it is formed if Lanczos' method is slow to converge
_BLOCK = 8  # vectors at a time. It doubles if as many eigenvalues are equal, and more might be.
_CONVERGED = 1e-8  # the norm of a finished vector's residual, as a part of the largest eigenvalue
_EQUAL = 1e-9  # of the largest eigenvalue; values that are closer count as equal
_STATED = 1e-6  # the error of a value that the manual allows, which a residual bounds
_LARGEST_SET = 64  # of equal values that is found whole; a periodic cube has sets of 48
_SPENT = 1e-13  # of the largest product; what a vector adds to the basis below it is rounding
_FEW_RESTARTS = 15  # where the whole matrix can take over
_MOST_RESTARTS = 100  # where it cannot


def leading_modes(covariance: Product, weights: Array, count: int) -> tuple[Array, Array]:
    """Return the largest eigenvalues, falling, and a row each, orthonormal under the weights."""
    size = len(weights)
    roots = np.sqrt(weights)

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
    block = _BLOCK
    is_small = size <= _DENSE_IF_CROWDED
    while size > max(_ALWAYS_DENSE, 2 * _basis_limit(count + block, block)):
        restarts = _FEW_RESTARTS if is_small else _MOST_RESTARTS
        values, vectors, residual = _block_lanczos(product, size, count + block, block, restarts)
        if residual > _CONVERGED and is_small:
            return None
        if residual > _STATED:
            warn(
                "the covariance has very many nearly equal eigenvalues, as when its length is "
                f"a few cells of a long line, so these may be {residual:.1g} of the largest too "
                "small, and their vectors are mixed with later ones"
            )
        # A block finds no more of a set of equal values than it has vectors.
        full = [each for each in _equal_sets(values) if each.start < count and len(each) >= block]
        hides_values = block < count and any(equal.stop < count for equal in full)
        cuts_a_set = bool(full) and block < _LARGEST_SET
        if residual > _CONVERGED or not (hides_values or cuts_a_set):
            return values, vectors
        block *= 2
    return None


def _basis_limit(wanted: int, block: int) -> int:
    """Return how many vectors the basis may grow to before it is cut back."""
    return 4 * wanted + 8 * block


def _equal_sets(values: Array) -> list[range]:
    """Return the runs of equal values, among values that fall."""
    edges = [0, *np.flatnonzero(-np.diff(values) > _EQUAL * values[0]) + 1, len(values)]
    sets = list(map(range, edges, edges[1:]))
    # Values that are all but zero are each left with the vector that was found.
    is_faint = values[sets[-1].start] < 100 * _EQUAL * values[0]
    if is_faint:
        return sets[:-1] + [range(n, n + 1) for n in sets[-1]]
    return sets


def _steady_basis(rows: Array, count: int) -> Array:
    """Return some orthonormal vectors that depend only on the space that the rows span.

    Each is positive at the first node where those left can be nearly their largest, and the later
    ones are zero there.
    """
    rows = rows.copy()
    chosen = []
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
    """Lanczos' method on blocks, with thick restarts.

    All but the last ``block`` of the ``wanted`` vectors converge, and so do any equal to those.
    Return them with their largest residual, as a part of the largest value.
    """
    limit = _basis_limit(wanted, block)
    generator = np.random.Generator(np.random.Philox(0))
    job = f"{wanted - block:,} eigenmodes of {size:,} values"
    require_memory(8 * size * (limit + 2 * wanted), job, 0, "Lower count")
    basis = np.empty((limit + block, size))
    projected = np.zeros((limit, limit))
    basis[:block] = _orthonormal(generator.random((block, size)) - 0.5, basis[:0], 0, generator)
    used = 0  # vectors of the basis whose products have been taken
    recent = 0  # where the previous block begins, or zero after a restart
    largest = 0.0
    while True:
        begin = used
        used += block
        images = product(basis[begin:used])
        largest = max(largest, float(np.linalg.norm(images[0])))
        # But for rounding, only the last two blocks are in the images, or all after a restart.
        for first in recent, 0:
            coefficients = images @ basis[first:used].T
            images -= coefficients @ basis[first:used]
            projected[begin:used, first:used] += coefficients
        recent = begin
        following = _orthonormal(images, basis[:used], _SPENT * largest, generator)
        basis[used : used + block] = following
        is_full = used + block > limit
        is_due = is_full or used // block % 3 == 0  # convergence is tested at every third block
        if used < wanted + block or not is_due:
            continue
        values, ritz = np.linalg.eigh(projected[:used, :used])
        values, ritz = values[::-1], np.ascontiguousarray(ritz.T[::-1])
        residuals = np.linalg.norm(ritz[:, begin:] @ (images @ following.T), axis=1)
        least_needed = values[wanted - block - 1] - _EQUAL * values[0]
        needed = min(wanted, int(np.sum(values >= least_needed)))
        residual = residuals[:needed].max() / (abs(values[0]) or 1)
        if is_full:
            restarts -= 1
        if residual <= _CONVERGED or restarts < 0:
            return values[:needed], ritz[:needed] @ basis[:used], residual
        if is_full:
            kept = wanted + (used - wanted) // 3
            basis[:kept] = ritz[:kept] @ basis[:used]
            basis[kept : kept + block] = following
            projected[:] = 0
            projected[range(kept), range(kept)] = values[:kept]
            used = kept
            recent = 0


def _orthonormal(rows: Array, basis: Array, floor: float, generator: np.random.Generator) -> Array:
    """Return orthonormal rows that span these, which are orthogonal to the basis already.

    Where they add nothing above ``floor``, new directions are drawn.
    """
    gram = rows @ rows.T
    squares = np.linalg.eigvalsh(gram)
    is_nearly_dependent = squares[0] < max(1e-8 * squares[-1], 1e6 * floor**2)
    if is_nearly_dependent:
        _, lengths, rows = np.linalg.svd(rows, full_matrices=False)
        is_spent = lengths <= floor
        rows[is_spent] = generator.random(rows[is_spent].shape) - 0.5
        for _ in range(2):
            rows -= rows @ basis.T @ basis
        gram = rows @ rows.T
    # Cholesky QR, twice: the second pass mends the first's rounding.
    rows = scipy.linalg.inv(np.linalg.cholesky(gram)) @ rows
    return scipy.linalg.inv(np.linalg.cholesky(rows @ rows.T)) @ rows
