"""Dense linear algebra whose rounding, unlike a threaded BLAS's, never depends on the threads."""

from .._runtime.arrays import Array
from .._runtime.compile import inline, kernel, pasted
from ._intrinsics import as_row, fma, sqrt, stack_matrix
from ._simd import WIDEST, Vector, broadcast, lanes, load, splat, store, total

ROWS_A_TASK = 48


@inline
def _put_row(out: Array, row: int, column: int, sums: Vector, adding: bool, spill: Array) -> None:
    if row >= len(out):
        return
    if column + lanes(out) <= out.shape[1]:
        at = row * out.shape[1] + column
        store(out, at, load(out, at) + sums if adding else sums)
    else:
        store(spill, 0, sums)
        for j in range(out.shape[1] - column):
            out[row, column + j] = out[row, column + j] + spill[0, j] if adding else spill[0, j]


@pasted
def _multiply(
    left: Array,
    strides: tuple[int, int],
    panels: Array,
    adding: bool,
    out: Array,
    first: int,
    stop: int,
) -> None:
    (down, along), last, depth, width = strides, len(out) - 1, panels.shape[1], lanes(out)
    spill = stack_matrix(1, WIDEST, out.dtype)
    for panel in range(first, stop):
        for row in range(0, last + 1, 6):
            # Six sums fill the vector registers. Rows past the end repeat the last one.
            a0, a1, a2 = row * down, min(row + 1, last) * down, min(row + 2, last) * down
            a3, a4 = min(row + 3, last) * down, min(row + 4, last) * down
            a5 = min(row + 5, last) * down
            s0 = s1 = s2 = s3 = s4 = s5 = splat(out, 0)
            for k in range(depth):
                right, at = load(panels, (panel * depth + k) * width), k * along
                s0 = fma(broadcast(left, a0 + at), right, s0)
                s1 = fma(broadcast(left, a1 + at), right, s1)
                s2 = fma(broadcast(left, a2 + at), right, s2)
                s3 = fma(broadcast(left, a3 + at), right, s3)
                s4 = fma(broadcast(left, a4 + at), right, s4)
                s5 = fma(broadcast(left, a5 + at), right, s5)
            for offset, sums in enumerate((s0, s1, s2, s3, s4, s5)):
                _put_row(out, row + offset, panel * width, sums, adding, spill)


@kernel
def multiply(
    left: Array, transposed: bool, panels: Array, adding: bool, out: Array, first: int, stop: int
) -> None:
    """Put ``left @ right`` in ``out``, or add it, for panels ``first`` to ``stop`` of its columns.

    ``panels[p, k]`` holds one vector of consecutive columns from row k of ``right``. If ``left``
    is to be ``transposed``, a task is instead all panels of `ROWS_A_TASK` rows. Each case has
    its own copy of the loop, which is a quarter quicker when the compiler knows the stride.
    """
    flat, width = as_row(left)[0], left.shape[1]
    if not transposed:
        _multiply(flat, (width, 1), panels, adding, out[: len(left)], first, stop)
        return
    for row in range(first * ROWS_A_TASK, stop * ROWS_A_TASK, ROWS_A_TASK):
        rows = out[row : row + ROWS_A_TASK]
        _multiply(flat[row:], (1, width), panels, adding, rows, 0, len(panels))


@inline
def _dot(a: Array, b: Array, count: int) -> float:
    """Sum products over whole vectors. Nothing is fused, so every processor gives the same bits."""
    sums = splat(a, 0)
    for k in range(0, count, lanes(a)):
        sums = sums + load(a, k) * load(b, k)
    return total(sums)


@kernel
def subtract_projections(factor: Array, rank: int, pivot: int, rows: Array, column: Array) -> None:
    """Take ``factor[rows, :rank] @ factor[pivot, :rank]`` from ``column``: one Cholesky step.

    The factor's rows are whole vectors long, and zero from ``rank`` on.
    """
    for i in range(len(rows)):
        column[i] -= _dot(factor[rows[i]], factor[pivot], rank)


@kernel
def factor_columns(lower: Array, begin: int, least: float, panel: Array) -> bool:
    """Turn the next vector of a matrix's columns into those of its Cholesky factor.

    The matrix is whole vectors wide, and only its lower triangle counts. ``panel`` is scratch for
    as many vectors. Return False if a pivot is below the part ``least`` of its diagonal entry.
    """
    size, width = len(lower), lanes(lower)
    sums, inverses = stack_matrix(6, WIDEST, lower.dtype), stack_matrix(1, WIDEST, lower.dtype)[0]
    for j in range(width):
        for k in range(begin):
            panel[k, j] = lower[begin + j, k]
    for row in range(begin, size, 6):
        last = size - 1
        a0, a1, a2 = row * size, min(row + 1, last) * size, min(row + 2, last) * size
        a3, a4 = min(row + 3, last) * size, min(row + 4, last) * size
        a5 = min(row + 5, last) * size
        s0 = s1 = s2 = s3 = s4 = s5 = splat(lower, 0)
        for k in range(begin):
            right = load(panel, k * width)
            s0 = fma(broadcast(lower, a0 + k), right, s0)
            s1 = fma(broadcast(lower, a1 + k), right, s1)
            s2 = fma(broadcast(lower, a2 + k), right, s2)
            s3 = fma(broadcast(lower, a3 + k), right, s3)
            s4 = fma(broadcast(lower, a4 + k), right, s4)
            s5 = fma(broadcast(lower, a5 + k), right, s5)
        for offset, explained in enumerate((s0, s1, s2, s3, s4, s5)):
            store(sums, offset * WIDEST, explained)
        for i in range(row, min(row + 6, size)):
            own = lower[i, begin:]
            for j in range(min(width, i - begin + 1)):
                left = own[j] - sums[i - row, j]
                for k in range(j):
                    left -= own[k] * lower[begin + j, begin + k]
                if begin + j < i:
                    own[j] = left * inverses[j]
                elif left > least * own[j]:
                    own[j] = sqrt(left)
                    inverses[j] = 1 / own[j]
                else:
                    return False
    return True


@kernel
def solve_factored(lower: Array, values: Array, first: int, stop: int) -> None:
    """Replace ``values`` by the solution of ``lower @ lower.T @ x = values``."""
    for i in range(len(lower)):
        row, whole = lower[i], i & -lanes(lower)
        left = values[i] - _dot(row, values, whole)
        for k in range(whole, i):
            left -= row[k] * values[k]
        values[i] = left / row[i]
    for i in range(len(lower) - 1, -1, -1):
        row = lower[i]
        solved = values[i] = values[i] / row[i]
        for k in range(i):
            values[k] = fma(row[k], -solved, values[k])
