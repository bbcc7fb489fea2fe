"""The plan: set-up paid once, then any member of any ensemble on demand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._conditioning.dense import MOST_DATA
from .._engine.execution import Executor, Members
from .._engine.noise import stream_key
from .._engine.program import Program
from .._models import Model
from .._runtime import checks
from .._runtime.arrays import Array, Shape
from .._runtime.memory import allocate, deliver
from .._runtime.messages import warn
from .._runtime.seeds import Key, Seed, key_from
from .._runtime.threads import thread_count
from ..kernels._handles import Handle
from ..kernels.single_noise import MEMBERS
from .conditioning import with_data
from .recipe import Recipe
from .sampler import compile_draw
from .statistics import Statistics
from .tree import Tree, build_tree

_MOST_POINTS_AT = 2**40  # the nominal size of the program for `at`, of which a call makes a part


class Plan(Statistics):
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

    __slots__ = ("__weakref__", "_abilities", "_at", "_executor", "_in_lanes", "_recipe", "_stream")

    def __init__(self, recipe: Recipe | Tree) -> None:
        if not isinstance(recipe, Recipe | Tree):
            raise TypeError("make a Plan with fastfbm.plan(model, shape)")
        tree = recipe if isinstance(recipe, Tree) else build_tree(recipe)
        self._tree = tree
        self._recipe = tree.recipe
        self._abilities = tree.root.abilities
        self._stream = tree.recipe.stream()
        job = tree.plain.job
        shape = job.domain.shape if job.on_grid else (job.sample_size,)
        self._executor = self._executor_for(
            tree.root.add_steps, shape, self._abilities.makes_windows
        )
        self._at: Executor | None = None
        self._in_lanes: Executor | None = None  # made for the first batch that can use it
        if self._abilities.evaluates:
            self._at = self._executor_for(tree.root.add_steps_at, (_MOST_POINTS_AT,), True)

    def _executor_for(
        self, add_steps: Callable[..., None], shape: Shape, makes_windows: bool, lanes: int = 1
    ) -> Executor:
        threads = thread_count(self._recipe.threads)
        program = Program(shape, self._tree.plain.job.dtype, threads, makes_windows, lanes)
        add_steps(program, self._abilities.noise.start(self._stream), program.out)
        return Executor(program)

    @property
    def _axes(self) -> list[int]:
        """Those of the grid's axes that the program has."""
        return self._tree.plain.job.axes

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
        return self._executor.nbytes

    @property
    def noise_size(self) -> int:
        """The length of the vector that `transform` takes."""
        return int(self._abilities.noise.size)

    def _make(self, members: Members, count: int, out: Array) -> None:
        """Make whole vectors of members together, if that is quicker, and the rest one by one."""
        program, threads = self._executor.program, self._recipe.threads
        together = count - count % MEMBERS
        if together and members.given is None and program.suits_lanes(MEMBERS):
            if self._in_lanes is None:
                add_steps = self._tree.root.add_steps
                self._in_lanes = self._executor_for(add_steps, program.out.shape, False, MEMBERS)
            self._in_lanes.make(members, together, out, threads)
            members = members._replace(first=members.first + together)
            count, out = count - together, out[together:]
        if count:
            self._executor.make(members, count, out, threads)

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
            out, self.shape, self.dtype, lambda a: self._make(Members(key_from(rng), index), 1, a)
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
            lambda array: self._make(Members(key_from(rng), start), count, array),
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
        index = checks.integer("index", index)
        values = allocate((self.noise_size,), self.dtype)
        threads = thread_count(self._recipe.threads)
        self._abilities.noise.fill(stream_key(key_from(rng), self._stream), index, values, threads)
        return values

    def transform(self, noise: ArrayLike, *, out: Array | None = None) -> Array:
        """Return the field that a noise vector gives, or a field for each row of a matrix.

        The map is linear, except with random phases, ``clip``, ``mean``, ``exp`` or data.

        Parameters
        ----------
        noise : array_like, shape (noise_size,) or (count, noise_size)
            Finite numbers.
        out : ndarray, optional
            Where to write the field, or the ``count`` fields.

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
        values = checks.real_array("noise", noise)
        if values.shape[-1:] != (self.noise_size,) or values.ndim > 2:
            raise ValueError(
                f"noise must have shape ({self.noise_size},) or (count, {self.noise_size}), "
                f"got {values.shape}"
            )
        # A sum is quicker than a test of each value, and is finite if they all are.
        with np.errstate(all="ignore"):
            if np.ma.is_masked(noise) or not np.isfinite(values.sum()):
                checks.finite_array("noise", noise)
        rows = np.require(np.atleast_2d(values), requirements=["C", "A"])
        if isinstance(out, np.ndarray) and np.may_share_memory(out, rows):
            rows = rows.copy()
        given = Members(given=rows, listed=self._abilities.noise.counters)
        shape = *values.shape[:-1], *self.shape
        return deliver(out, shape, self.dtype, lambda array: self._make(given, len(rows), array))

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
        if self._recipe.points is not None:
            raise ValueError("semivariogram takes grid offsets, and this plan is at points")
        cells = checks.grid_offsets(offsets, self.shape)
        rows = cells.reshape(-1, len(self.shape))[:, self._axes]
        return self._tree.root.semivariogram(rows).reshape(cells.shape[:-1])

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
        index = checks.integer("index", index)
        if not self._abilities.makes_windows:
            got = "a conditioned one" if self._recipe.data else f"method={self.method!r}"
            raise ValueError(f"window needs an unconditioned plan with method='tiled', got {got}")
        box = checks.window(slices, self.shape)

        def fill(array: Array) -> None:
            member = Members(key_from(rng), index)
            inner = [box[axis] for axis in self._axes]
            if array.size:
                self._executor.make_windows(member, inner, array, self._recipe.threads)

        return deliver(out, tuple(map(len, box)), self.dtype, fill)

    def at(
        self, points: ArrayLike, *, rng: Seed = None, index: int = 0, out: Array | None = None
    ) -> Array:
        """Return a member at other places. Needs ``method="octaves"`` with ``scales``.

        The function is continuous. Without data, it is smooth below the shortest of ``scales``.

        Parameters
        ----------
        points : array_like, shape (..., ndim)
            Coordinates, as for `plan`. A flat list will do in 1-D.
        rng : int, SeedSequence or Generator, optional
            Names the ensemble.
        index : int, optional
            Which member.
        out : ndarray, optional
            Where to write the values.

        Returns
        -------
        ndarray, shape (...)
            At the plan's own points, the same bits as `sample`.

        Examples
        --------
        >>> import fastfbm as ff
        >>> plan = ff.plan(ff.FBM(0.7), (9, 9), scales=(0.1, 20))
        >>> bool(plan.at([[3, 4], [3.5, 4.2]], rng=1)[0] == plan.sample(rng=1)[3, 4])
        True
        """
        index = checks.integer("index", index)
        executor, ndim = self._at, self._recipe.ndim
        if executor is None:
            raise ValueError(f"at needs {self._needed_for_at()}")
        places = checks.coordinates(points, ndim)
        rows = places.reshape(-1, ndim)
        if len(rows):
            for caution in self._tree.root.check_places(rows):
                warn(caution)

        def fill(array: Array) -> None:
            member = Members(key_from(rng), index)
            if array.size:
                executor.make_at(member, rows, array, self._recipe.threads)

        return deliver(out, places.shape[:-1], self.dtype, fill)

    def _needed_for_at(self) -> str:
        if self._recipe.scales is None:
            return f"method='octaves' and scales, got method={self.method!r} without"
        if isinstance(self._recipe.mean, np.ndarray):
            return "a mean that has values everywhere: a number or a Trend, not an array"
        return f"data that are kriged exactly, of which there may be at most {MOST_DATA:,}"

    def condition(
        self,
        points: ArrayLike,
        values: ArrayLike,
        *,
        noise: ArrayLike = 0.0,
        snap: bool = True,
        trend: int | None = None,
    ) -> "Plan":
        """Return a new plan whose samples honour data.

        Away from the data, a stationary model returns to the plan's ``mean``. The level of fBm
        comes from the data. Up to 4,000 data are kriged exactly, and up to 100,000 from neighbours.

        Parameters
        ----------
        points : array_like, shape (k, ndim)
            Where the data are. A grid's first node is at its ``origin``.
        values : array_like, shape (k,)
            The data, in the units of a sample.
        noise : float or array_like, optional
            The variance of their measurement error; with ``exp``, that of their logarithm.
        snap : bool, optional
            Move data that lie between a grid's nodes to the nearest, with a warning. If False,
            they stay where they are, as they always do in a plan at points.
        trend : 0, 1 or 2, optional
            The degree of a polynomial that is added to ``mean``, and whose coefficients the data
            decide: ordinary or universal kriging. Their uncertainty is in the members. By default
            there is none, or that of an earlier call.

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
        snap = checks.flag("snap", snap)
        recipe = with_data(self._recipe, self._tree.plain.job, points, values, noise, snap, trend)
        tree = build_tree(recipe, self._tree)
        for caution in tree.root.abilities.cautions:
            if caution not in self._abilities.cautions:
                warn(caution)
        assert tree.conditioned is not None
        mean = recipe.mean if isinstance(recipe.mean, float) else None
        for caution in tree.conditioned.contradictions(mean, recipe.exp):
            warn(caution)
        return Plan(tree)

    def handle(self, *, rng: Seed = None) -> Handle:
        """Return an argument by which compiled code draws members of one ensemble.

        Pass it to `kernels.draw`, `kernels.draw_window` or `kernels.evaluate`. All handles have one
        Numba type, so a further one compiles nothing, and a function that takes one can be cached.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Names the ensemble.

        Returns
        -------
        Handle
            It keeps the plan's tables alive, and threads may share it.

        Examples
        --------
        >>> import numba, numpy as np
        >>> import fastfbm as ff
        >>> @numba.njit
        ... def highest(handle, index):
        ...     field = np.empty((40, 30))
        ...     ff.kernels.draw(handle, index, field)
        ...     return field.max()
        >>> plan = ff.plan(ff.FBM(0.3), (40, 30))
        >>> bool(highest(plan.handle(rng=7), 41) == plan.sample(rng=7, index=41).max())
        True
        """
        at = self._at.entry((_MOST_POINTS_AT,), range(self._recipe.ndim)) if self._at else None
        entry = self._executor.entry(self.shape, self._axes, at)
        key = key_from(rng)
        remake = partial(self.handle, rng=Key(key))
        return Handle(entry.function, entry.program, key, entry, remake)

    def sampler(self, *, rng: Seed = None) -> Callable[[int, Array], None]:
        """Return ``draw(index, out)``: `kernels.draw` with a handle built in, raising its errors.

        Each is compiled anew and never freed, and its caller cannot be cached. Prefer `handle`.

        Parameters
        ----------
        rng : int, SeedSequence or Generator, optional
            Names the ensemble.

        Returns
        -------
        callable
            Gives the values of `sample`.

        Examples
        --------
        >>> import numpy as np
        >>> import fastfbm as ff
        >>> plan, path = ff.plan(ff.FBM(0.3), 100), np.empty(100)
        >>> plan.sampler(rng=7)(41, path)
        >>> np.allclose(path, plan.sample(rng=7, index=41))
        True
        """
        return compile_draw(self.handle(rng=rng), self.shape, self.dtype)


def recipe_of(plan: object) -> Recipe:
    """Return a plan's checked arguments: all that the layers above may know of it."""
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be a Plan, made by fastfbm.plan; got {plan!r}")
    return plan._recipe


def on_one_thread(plan: Plan) -> Plan:
    """Return the same plan with ``threads=1``, without planning again."""
    return Plan(plan._tree._replace(recipe=replace(recipe_of(plan), threads=1)))


def cautions_of(plan: Plan) -> Sequence[str]:
    """Return the warnings that a plan's fields have for the user."""
    return plan._abilities.cautions


def makes_parts(plan: Plan) -> bool:
    """Tell whether a box of nodes or points costs only its share of a member."""
    return plan._abilities.makes_windows or plan._abilities.evaluates


def make_parts(plan: Plan, key: Key, members: range, box: Sequence[range]) -> Array:
    """Return the same box of consecutive members of a plan that `makes_parts`."""
    values = allocate((len(members), *map(len, box)), plan.dtype)
    first, threads = Members(key.value, members.start), plan._recipe.threads
    if values.size and plan._at is not None:
        plan._at.make_at(first, plan._recipe.coordinates(box), values, threads)
    elif values.size:
        plan._executor.make_windows(first, [box[axis] for axis in plan._axes], values, threads)
    return values
