"""Ensembles and tiled fields as Dask arrays."""

import uuid
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np

from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.extras import require
from .._runtime.seeds import Key, Seed, key_from
from .cache import cached_plan
from .plan import Plan

_CHUNK_BYTES = 2**25


class _Blocks:
    """Makes the blocks of one array. In another process it builds its plan on first use, once."""

    def __init__(self, plan: Plan, key: Key, chunks: tuple[tuple[int, ...], ...]) -> None:
        # Dask runs one task on each core, so a task keeps to one thread.
        self._recipe = replace(plan._recipe, threads=1)
        self._plan: Plan | None = Plan(self._recipe, plan._method)
        self._key, self._edges = key, [[0, *accumulate(sizes)] for sizes in chunks]
        self._token = uuid.uuid4().hex

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_plan": None}

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, *numbers: Array) -> Array:
        plan = self._plan or cached_plan(self._token, lambda: Plan(self._recipe), keep_large=True)
        blocks = [number.item() for number in numbers]
        slices = [
            slice(e[block], e[block + 1]) for e, block in zip(self._edges, blocks, strict=True)
        ]
        members = slices.pop(0) if len(slices) > len(plan.shape) else None
        first, count = (0, 1) if members is None else (members.start, members.stop - members.start)
        if not _has_windows(plan):
            values = plan.batch(count, rng=self._key, start=first)
        else:
            values = np.empty((count, *(s.stop - s.start for s in slices)), plan.dtype)
            for index, out in enumerate(values, first):
                plan.window(tuple(slices), rng=self._key, index=index, out=out)
        return values[0] if members is None else values


def _has_windows(plan: Plan) -> bool:
    return plan.method == "tiled" and plan._conditioning is None


def to_dask(plan: Plan, *, rng: Seed, count: int | None = None, chunks: Any = None) -> Any:
    """Return a sample, or an ensemble, as a lazy Dask array.

    Each task uses one thread, and each worker process builds the plan once. Needs the ``dask``
    extra.

    Parameters
    ----------
    plan : Plan
        Any plan is split over members. A ``"tiled"`` one is split over space too.
    rng : int, SeedSequence or Generator
        Names the ensemble.
    count : int, optional
        The number of members, along a new first axis. By default, member 0 alone.
    chunks : optional
        As Dask takes them. With ``count`` and a plan that is not tiled, a lone integer counts
        members. The values do not depend on it.

    Returns
    -------
    dask.array.Array
        Equal to ``plan.sample(rng=rng)``, or to ``plan.batch(count, rng=rng)``.

    Examples
    --------
    >>> import fastfbm as ff
    >>> terrain = ff.plan(ff.FBM(0.7), (100_000, 100_000), method="tiled")
    >>> ff.to_dask(terrain, rng=1, chunks=1000)[5000:5100, :50].compute().shape
    (100, 50)
    """
    if not isinstance(plan, Plan):
        raise TypeError(f"plan must be a Plan, got {plan!r}")
    dask_array = require("dask.array", "dask", "to_dask")
    members = () if count is None else (checks.integer("count", count, 1),)
    shape, whole = (*members, *plan.shape), (-1,) * len(plan.shape)
    if chunks is None and _has_windows(plan):
        chunks = (*[1] * len(members), *["auto"] * len(whole))
    elif chunks is None or (members and isinstance(chunks, int | str) and not _has_windows(plan)):
        chunks = (*["auto" if chunks is None else chunks] * len(members), *whole)
    normalize = dask_array.core.normalize_chunks
    entries = chunks if isinstance(chunks, tuple | list) else [chunks]
    if 0 in entries:
        raise ValueError(f"chunks must be positive, or -1 for a whole axis, got {chunks}")
    in_bytes = any(isinstance(entry, str) and entry != "auto" for entry in entries)
    wanted = normalize(chunks, shape, limit=None if in_bytes else _CHUNK_BYTES, dtype=plan.dtype)
    made = wanted if _has_windows(plan) else normalize((*wanted[: len(members)], *whole), shape)
    axes = tuple(range(len(shape)))
    # One lazy layer, so that a slice of a huge array builds only the tasks it needs.
    numbers = [(dask_array.arange(len(made[axis]), chunks=1), (axis,)) for axis in axes]
    array = dask_array.blockwise(
        _Blocks(plan, Key(key_from(rng)), made),
        axes,
        *(part for pair in numbers for part in pair),
        align_arrays=False,
        adjust_chunks=dict(enumerate(made)),
        meta=np.empty((0,) * len(shape), plan.dtype),
        token="fastfbm",
    )
    return array.rechunk(wanted)
