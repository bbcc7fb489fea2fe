"""Independent normal and stable variates."""

import numpy as np
from numpy.typing import DTypeLike

from ._engine.noise import fill_stream
from ._runtime import checks
from ._runtime.arrays import Array, Shape
from ._runtime.memory import deliver
from ._runtime.seeds import Seed, key_from
from ._runtime.threads import check_threads, thread_count
from .kernels.stable import Law

# Here every variate is already zero or infinite. Far below, the kernel's own terms overflow.
_LEAST_ALPHA = 1e-20


def _draw(
    law: Law | None,
    size: int | Shape | None,
    rng: Seed,
    dtype: DTypeLike,
    out: Array | None,
    threads: int | None,
) -> Array:
    """Return variates of a stable law, or normals if there is none."""
    kind = checks.float_dtype(dtype)
    cores = thread_count(check_threads(threads))
    shape = getattr(out, "shape", ()) if size is None else checks.sizes("size", size)

    def fill(array: Array) -> None:
        fill_stream(key_from(rng), 0, law, array, cores)

    values = deliver(out, shape, kind, fill)
    return values[()] if size is None and out is None else values


def normal(
    size: int | Shape | None = None,
    *,
    rng: Seed = None,
    dtype: DTypeLike = np.float64,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Return independent standard normals.

    Parameters
    ----------
    size : int or tuple of int, optional
        The shape of the result. By default that of ``out``, or a single number.
    rng : int, SeedSequence or Generator, optional
        The seed. A longer request with the same seed begins with the same values.
    dtype : float64 or float32, optional
        float32 gives the same values to its own precision, and none beyond 6.7.
    out : ndarray, optional
        Where to write them; it must have ``dtype``.
    threads : int, optional
        The result does not depend on it.

    Returns
    -------
    ndarray or scalar

    Examples
    --------
    >>> import fastfbm as ff
    >>> round(float(ff.normal(1_000_000, rng=1).std()), 2)
    1.0
    """
    return _draw(None, size, rng, dtype, out, threads)


def stable(
    alpha: float,
    beta: float = 0.0,
    *,
    scale: float = 1.0,
    loc: float = 0.0,
    size: int | Shape | None = None,
    rng: Seed = None,
    dtype: DTypeLike = np.float64,
    out: Array | None = None,
    threads: int | None = None,
) -> Array:
    """Return independent Lévy-stable variates, in SciPy's default (S1) form.

    The result is never NaN. A variate too large for the dtype is infinite: that befalls about
    ``max ** -alpha`` of them, so one in a million at alpha = 0.02 in float64 or 0.16 in float32.

    Parameters
    ----------
    alpha : float
        The index, above 0 and at most 2. At 2 the law is normal with variance ``2 * scale**2``.
    beta : float, optional
        The skewness, from -1 to 1.
    scale, loc : float, optional
        The width and the location.
    size : int or tuple of int, optional
        The shape of the result. By default that of ``out``, or a single number.
    rng : int, SeedSequence or Generator, optional
        The seed.
    dtype : float64 or float32, optional
        float32 variates are the float64 ones, rounded.
    out : ndarray, optional
        Where to write them; it must have ``dtype``.
    threads : int, optional
        The result does not depend on it.

    Returns
    -------
    ndarray or scalar

    Examples
    --------
    >>> import numpy as np
    >>> import fastfbm as ff
    >>> np.quantile(ff.stable(1.0, size=1_000_000, rng=1), [0.25, 0.75]).round(1)
    array([-1.,  1.])
    """
    law = (
        max(checks.between("alpha", alpha, 0, 2, "(]"), _LEAST_ALPHA),
        checks.between("beta", beta, -1, 1, "[]"),
        checks.between("scale", scale, 0, 1e300, "(]"),
        checks.real("loc", loc),
    )
    return _draw(law, size, rng, dtype, out, threads)
