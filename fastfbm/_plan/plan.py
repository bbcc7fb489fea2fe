"""The plan: set-up paid once, then any member of any ensemble on demand."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .._methods import METHODS
from .._methods.common.source import GivenNoise, KeyedNoise, Noise
from .._models import Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import allocate
from .._runtime.seeds import Seed, key_from
from .._runtime.threads import thread_count
from .execution import deliver, make_members
from .recipe import Recipe, checked_recipe


class Plan:
    """A model, a domain and a method, ready to sample. Make one with `plan`.

    A plan is immutable, picklable and safe to share between threads. A member depends only on
    the plan's arguments, ``rng`` and ``index``: not on threads, batch sizes or processes.

    Examples
    --------
    >>> import fastfbm as ff
    >>> ff.plan(ff.FGN(0.7), 100)
    Plan(model=FGN(hurst=0.7, sigma=1.0, step=1.0), shape=(100,), spacing=(1.0,), \
method='circulant', dtype=float64, nbytes=...)
    """

    __slots__ = ("__weakref__", "_inner_shape", "_method", "_recipe")

    def __init__(self, recipe: Recipe) -> None:
        if not isinstance(recipe, Recipe):
            raise TypeError("make a Plan with fastfbm.plan(model, shape)")
        job = recipe.job()
        self._recipe, self._inner_shape = recipe, job.domain.shape
        self._method = METHODS[recipe.method](job, **recipe.options)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plan, (self._recipe,)  # FFTW plans cannot be pickled

    def __repr__(self) -> str:
        return (
            f"Plan(model={self.model}, shape={self.shape}, spacing={self.spacing}, "
            f"method={self.method!r}, dtype={self.dtype}, nbytes={self.nbytes})"
        )

    @property
    def model(self) -> Model:
        """What is simulated."""
        return self._recipe.model

    @property
    def shape(self) -> Shape:
        """The shape of one sample."""
        return self._recipe.shape

    @property
    def spacing(self) -> tuple[float, ...] | None:
        """The distance between nodes along each axis; None for a plan at points."""
        return self._recipe.spacing

    @property
    def method(self) -> str:
        """The method in use, never ``"auto"``."""
        return self._recipe.method

    @property
    def dtype(self) -> np.dtype:
        """The type of the samples."""
        return self._recipe.dtype

    @property
    def nbytes(self) -> int:
        """The memory of the plan's tables and one set of working arrays."""
        return int(self._method.nbytes)

    @property
    def noise_size(self) -> int:
        """The length of the vector that `transform` takes."""
        return int(self._method.noise_size)

    @property
    def _points(self) -> Array | None:
        return self._recipe.points

    @property
    def _options(self) -> dict[str, Any]:
        return dict(self._recipe.options)

    @property
    def _conditioning(self) -> str | None:
        return None

    def _keyed(self, rng: Seed, member: int) -> KeyedNoise:
        return KeyedNoise(key_from(rng), member, self._method.law)

    def _make(self, noise: Noise, count: int, out: Array) -> None:
        members = out.reshape(count, *self._inner_shape)
        make_members(self._method, noise, members, self._recipe.threads)

    def sample(self, *, rng: Seed = None, index: int = 0, out: Array | None = None) -> Array:
        """Return one member of an ensemble.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Names the ensemble. A Generator is advanced once a call; None takes fresh entropy.
        index : int, optional
            Which member.
        out : ndarray, optional
            Where to write it: of the plan's shape and dtype.

        Returns
        -------
        ndarray
            The field, which is ``out`` if that was given.

        Examples
        --------
        >>> import fastfbm as ff
        >>> ff.plan(ff.FBM(0.3), (40, 30)).sample(rng=7, index=41).shape
        (40, 30)
        """
        index = checks.integer("index", index)
        return deliver(out, self.shape, self.dtype, lambda a: self._make(self._keyed(rng, index), 1, a))

    def batch(
        self, count: int, *, rng: Seed = None, start: int = 0, out: Array | None = None
    ) -> Array:
        """Return consecutive members of an ensemble, along a new first axis.

        Parameters
        ----------
        count : int
            How many members.
        rng : int, SeedSequence or Generator, optional
            Names the ensemble.
        start : int, optional
            The index of the first.
        out : ndarray, optional
            Where to write them: of shape ``(count, *shape)`` and the plan's dtype.

        Returns
        -------
        ndarray
            The same values as `sample` gives for each index.

        Examples
        --------
        >>> import fastfbm as ff
        >>> plan = ff.plan(ff.FBM(0.3), 100)
        >>> bool((plan.batch(5, rng=7, start=10)[2] == plan.sample(rng=7, index=12)).all())
        True
        """
        count, start = checks.integer("count", count), checks.integer("start", start)
        return deliver(
            out,
            (count, *self.shape),
            self.dtype,
            lambda array: self._make(self._keyed(rng, start), count, array),
            "Make the ensemble in parts, with start=",
        )

    def noise(self, *, rng: Seed = None, index: int = 0) -> Array:
        """Return the random numbers behind one member.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Names the ensemble.
        index : int, optional
            Which member.

        Returns
        -------
        ndarray
            ``noise_size`` independent standard normals; for `FLM`, stable variates of width 1.

        Examples
        --------
        >>> import fastfbm as ff
        >>> plan = ff.plan(ff.FBM(0.3), 100)
        >>> plan.noise(rng=7).shape == (plan.noise_size,)
        True
        """
        index, values = checks.integer("index", index), allocate((self.noise_size,), self.dtype)
        self._keyed(rng, index).fill(values[None], threads=thread_count(self._recipe.threads))
        return values

    def transform(self, noise: ArrayLike, *, out: Array | None = None) -> Array:
        """Return the field that a noise vector gives.

        The map is linear, except with random phases, ``clip`` or conditioning.

        Parameters
        ----------
        noise : array_like
            ``noise_size`` finite numbers.
        out : ndarray, optional
            Where to write the field.

        Returns
        -------
        ndarray
            For ``noise(rng=r, index=i)``, the same as ``sample(rng=r, index=i)`` to rounding.

        Examples
        --------
        >>> import fastfbm as ff
        >>> plan = ff.plan(ff.FBM(0.3), 100)
        >>> antithetic = plan.transform(-plan.noise(rng=7))
        >>> bool(abs(antithetic + plan.sample(rng=7)).max() < 1e-12)
        True
        """
        values = checks.finite_array("noise", noise)
        if values.shape != (self.noise_size,):
            raise ValueError(f"noise must have shape ({self.noise_size},), got {values.shape}")
        if isinstance(out, np.ndarray) and np.may_share_memory(values, out):
            values = values.copy()
        given = GivenNoise(values[None])
        return deliver(out, self.shape, self.dtype, lambda array: self._make(given, 1, array))

    def semivariogram(self, offsets: ArrayLike) -> Array:
        """Return the semivariogram that this plan really produces, without sampling.

        Parameters
        ----------
        offsets : array_like of int, shape (k, ndim)
            Offsets between nodes, in cells. A flat list will do in 1-D.

        Returns
        -------
        ndarray, shape (k,)
            Half the variance of the increment at each offset, averaged over position.

        Examples
        --------
        >>> import fastfbm as ff
        >>> for method in ("auto", "fourier"):
        ...     plan = ff.plan(ff.FBM(0.2), (256, 256), method=method)
        ...     print(plan.semivariogram([[1, 0]]).round(3))
        [0.5]
        [0.179]
        """
        if self._points is not None:
            raise ValueError("semivariogram takes grid offsets, and this plan is at points")
        cells = checks.grid_offsets(offsets, self.shape)
        rows = cells.reshape(-1, len(self.shape))[:, self._recipe.job().axes]
        return self._method.semivariogram(rows).reshape(cells.shape[:-1])


def plan(
    model: Model,
    shape: int | Shape | None = None,
    *,
    points: ArrayLike | None = None,
    spacing: ArrayLike = 1.0,
    method: str = "auto",
    dtype: DTypeLike = np.float64,
    threads: int | None = None,
    **method_options: Any,
) -> Plan:
    """Prepare to simulate a model on a grid or at points.

    Parameters
    ----------
    model : FBM, FGN, Exponential, Matern or FLM
        What to simulate.
    shape : int or tuple of int, optional
        The number of nodes along each axis of a grid. Axis 0 is x.
    points : array_like, shape (..., ndim), optional
        Coordinates, in place of ``shape``. Samples then have shape ``(...)``.
    spacing : float or sequence of float, optional
        The distance between nodes, for all axes or for each.
    method : str, optional
        ``"auto"`` is the fastest method within 1e-6 of a Gaussian model on a grid. The others
        are ``"circulant"``, ``"intrinsic"``, ``"cholesky"``, ``"multiscale"``, ``"tiled"``,
        ``"turning_bands"``, ``"random_phase"``, ``"cylindrical"``, ``"cartesian"``,
        ``"fourier"``, ``"sra"`` and ``"sequential"``.
    dtype : float64 or float32, optional
        The type of the samples.
    threads : int, optional
        By default as many as CPU affinity, ``NUMBA_NUM_THREADS`` and ``OMP_NUM_THREADS`` allow.
    **method_options
        The method's own options, such as ``tol``, ``lines`` or ``published``.

    Returns
    -------
    Plan

    Raises
    ------
    MemoryError
        Before allocating, if the job cannot fit.

    Examples
    --------
    >>> import fastfbm as ff
    >>> plan = ff.plan(ff.FBM(0.3), (64, 64, 32), spacing=(10, 10, 1), dtype="float32")
    >>> plan.sample(rng=7, index=41).dtype
    dtype('float32')
    """
    return Plan(checked_recipe(model, shape, points, spacing, method, dtype, threads, method_options))
