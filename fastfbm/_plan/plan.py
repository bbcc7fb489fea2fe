"""The plan: set-up paid once, then any member of any ensemble on demand."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._methods import METHODS
from .._methods.common.method import Method
from .._methods.common.source import GivenNoise, KeyedNoise, Noise
from .._methods.tiled import Tiled
from .._models import Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import allocate
from .._runtime.seeds import Key, Seed, key_from
from .._runtime.threads import thread_count
from .conditioned import Conditioned, check_can_condition
from .data import checked_data
from .execution import deliver, make_members
from .recipe import Recipe
from .sampler import compile_draw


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

    def __init__(self, recipe: Recipe, method: Method | None = None) -> None:
        if not isinstance(recipe, Recipe):
            raise TypeError("make a Plan with fastfbm.plan(model, shape)")
        job = recipe.job()
        self._recipe, self._inner_shape = recipe, job.domain.shape
        if method is None and recipe.data is not None:
            method = Conditioned(recipe, recipe.data)
        self._method = method or METHODS[recipe.method](job, **recipe.options)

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
        return None if self._recipe.data is None else self._recipe.data.digest()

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
        return deliver(
            out, self.shape, self.dtype, lambda a: self._make(self._keyed(rng, index), 1, a)
        )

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
        given = GivenNoise(values[None].copy())  # which ``out`` then cannot overlap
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

    def window(
        self,
        slices: slice | tuple[slice, ...],
        *,
        rng: Seed,
        index: int = 0,
        out: Array | None = None,
    ) -> Array:
        """Return part of a member, at the cost of the part. Needs ``method="tiled"``.

        Parameters
        ----------
        slices : slice or tuple of slice
            One for each axis, with step 1 and within the grid.
        rng : int or SeedSequence
            Names the ensemble. Windows fit together only if they share it.
        index : int, optional
            Which member.
        out : ndarray, optional
            Where to write the window.

        Returns
        -------
        ndarray
            The same bits as ``sample(rng=rng, index=index)[slices]``.

        Examples
        --------
        >>> import numpy as np
        >>> import fastfbm as ff
        >>> plan = ff.plan(ff.FBM(0.7), (10**6, 10**6), method="tiled")
        >>> plan.window(np.s_[500_000:500_064, 100:132], rng=1).shape
        (64, 32)
        """
        tiled, index = self._method, checks.integer("index", index)
        if not isinstance(tiled, Tiled):
            got = "a conditioned one" if self._conditioning else f"method={self.method!r}"
            raise ValueError(f"window needs an unconditioned plan with method='tiled', got {got}")
        box = checks.window(slices, self.shape)
        inner = tuple(box[axis] for axis in self._recipe.job().axes)

        def fill(array: Array) -> None:
            noise, threads = self._keyed(rng, index), thread_count(self._recipe.threads)
            if array.size:
                tiled.fill_window(noise, inner, array.reshape(tuple(map(len, inner))), threads)

        return deliver(out, tuple(map(len, box)), self.dtype, fill)

    def condition(self, points: ArrayLike, values: ArrayLike, *, noise: ArrayLike = 0.0) -> "Plan":
        """Return a new plan whose samples honour data.

        Stationary models keep their mean of zero. The level of fBm comes from the data.

        Parameters
        ----------
        points : array_like, shape (k, ndim)
            Where the data are. A grid's first node is at the origin; data off its nodes are
            moved to the nearest, with a warning.
        values : array_like, shape (k,)
            The data.
        noise : float or array_like, optional
            The variance of their measurement error.

        Returns
        -------
        Plan

        Examples
        --------
        >>> import fastfbm as ff
        >>> wells = ff.plan(ff.FBM(0.3), (64, 64)).condition([[10, 20], [40, 5]], [3.0, -1.0])
        >>> round(float(wells.sample(rng=1)[10, 20]), 9)
        3.0
        """
        old = self._recipe
        check_can_condition(old)
        grid = None if old.spacing is None else (old.shape, old.spacing)
        data = checked_data(points, values, noise, grid, old.job().ndim, old.data)
        recipe = replace(old, data=data)
        return Plan(recipe, Conditioned(recipe, data, self._method if old.data is None else None))

    def sampler(self, *, rng: Seed = None) -> Callable[[int, Array], None]:
        """Return ``draw(index, out)``, which writes a member from inside ``@njit`` code.

        For ``"sra"``, and for ``"circulant"`` and ``"multiscale"`` in 1-D, it needs no GIL and
        is safe inside ``prange``. Other plans pass through object mode: keep those out of it.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Names the ensemble.

        Returns
        -------
        callable
            Gives the values of `sample`, to rounding.

        Examples
        --------
        >>> import numpy as np
        >>> import fastfbm as ff
        >>> plan, path = ff.plan(ff.FBM(0.3), 100), np.empty(100)
        >>> plan.sampler(rng=7)(41, path)
        >>> np.allclose(path, plan.sample(rng=7, index=41))
        True
        """
        key = Key(key_from(rng))

        def fill(index: int, out: Array) -> None:
            self.sample(rng=key, index=index, out=out)

        return compile_draw(self._method, self.shape, self.dtype, key.value, fill)
