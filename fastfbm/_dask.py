"""Ensembles and tiled fields as Dask arrays."""

import math
import uuid
from functools import cache
from itertools import zip_longest
from numbers import Real
from typing import Any

import numpy as np

from ._plan.cache import cached_plan
from ._plan.plan import Plan, make_parts, makes_parts, on_one_thread, recipe_of
from ._runtime import checks
from ._runtime.arrays import Array, Shape, ceil_div
from ._runtime.extras import require
from ._runtime.seeds import Key, Seed, key_from

_CHUNK_BYTES = 2**25  # of an "auto" chunk: larger ones need fewer tasks, and more memory for each
_MOST_BLOCKS = 10**7  # that Dask is asked to list, which takes time and memory for each

# For each axis of the whole array, the members or nodes wanted; an integer drops its axis.
Region = tuple[range | int, ...]
Chunks = tuple[tuple[int, ...], ...]


class _Ensemble:
    """Makes any region of one array. In another process it builds its plan on first use, once."""

    def __init__(self, plan: Plan, key: Key) -> None:
        # Dask runs one task on each core, so a task keeps to one thread.
        self._plan: Plan | None = on_one_thread(plan)
        self.recipe, self._key, self._token = recipe_of(self._plan), key, uuid.uuid4().hex

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_plan": None}

    def make(self, members: range, *box: range) -> Array:
        """Return a box of each of these members; or each whole, unless the plan `makes_parts`."""
        plan = self._plan or cached_plan(self._token, lambda: Plan(self.recipe), keep_large=True)
        if not makes_parts(plan):
            return plan.batch(len(members), rng=self._key, start=members.start)
        return make_parts(plan, self._key, members, box)


class _Blocks:
    """Makes the blocks of a region, given their numbers along each axis that it keeps."""

    def __init__(self, ensemble: _Ensemble, region: Region, chunks: Chunks) -> None:
        self.ensemble, self.region, self._token = ensemble, region, uuid.uuid4().hex
        self._edges = [np.cumsum((0, *sizes)) for sizes in chunks]

    def __dask_tokenize__(self) -> str:
        return self._token

    def __call__(self, *numbers: Array) -> Array:
        parts = (
            slice(edges[number.item()], edges[number.item() + 1])
            for edges, number in zip(self._edges, numbers, strict=True)
        )
        box: list[range] = []
        index: list[int | slice] = []
        for wanted in self.region:
            if isinstance(wanted, int):
                box.append(range(wanted, wanted + 1))
                index.append(0)
            else:
                box.append(wanted[next(parts)])
                index.append(slice(None))
        return self.ensemble.make(*box)[tuple(index)]


def _lazy(ensemble: _Ensemble, region: Region, chunks: Chunks) -> tuple[Any, _Blocks]:
    """Return one layer that stays unbuilt until Dask knows which of its blocks it needs."""
    import dask.array

    axes = tuple(range(len(chunks)))
    blocks = _Blocks(ensemble, region, chunks)
    # Dask builds all of a layer that rests straight on several roots, so each root is sliced.
    numbers = [(dask.array.arange(len(chunks[axis]) + 1, chunks=1)[:-1], (axis,)) for axis in axes]
    array = dask.array.blockwise(
        blocks,
        axes,
        *(part for pair in numbers for part in pair),
        align_arrays=False,
        adjust_chunks=dict(enumerate(chunks)),
        meta=np.empty((0,) * len(axes), ensemble.recipe.dtype),
        token="fastfbm",
    )
    return array, blocks


@cache
def _windowed_type() -> type:
    """Return our subclass of Dask's array, which is defined late since Dask is optional."""
    import dask.array

    class Windowed(dask.array.Array):
        """Indexing narrows the region, where Dask would list a task for every block kept."""

        def __getitem__(self, index: Any) -> Any:
            blocks: Any = getattr(self, "maker", None)
            # Assigning to an array changes its name.
            if blocks is not None and self.name == self.name_as_made:
                narrowed = _narrowed(blocks.region, self.chunks, index)
                if narrowed:
                    return _windowed(blocks.ensemble, *narrowed)
            return super().__getitem__(index)

    return Windowed


def _windowed(ensemble: _Ensemble, region: Region, chunks: Chunks) -> Any:
    """Return a region as a lazy array whose slices make only their own values."""
    import dask

    plain, blocks = _lazy(ensemble, region, chunks)
    if dask.config.get("array.query-planning", None):  # its arrays cannot be subclassed
        return plain
    array = _windowed_type()(
        plain.dask, plain.name, plain.chunks, meta=np.empty((0,) * plain.ndim, plain.dtype)
    )
    array.maker, array.name_as_made = blocks, plain.name
    return array


def _is_slice_or_integer(entry: object) -> bool:
    return isinstance(entry, slice | int | np.integer) and not isinstance(entry, bool)


def _narrowed(region: Region, chunks: Chunks, index: object) -> tuple[Region, Chunks] | None:
    """Apply an index of integers and plain slices that leaves an axis and a value; else None."""
    entries = list(index) if isinstance(index, tuple) else [index]
    if len(entries) > len(chunks) or not all(map(_is_slice_or_integer, entries)):
        return None
    axes: Any = zip_longest(entries, chunks, fillvalue=slice(None))
    narrow: list[range | int] = []
    kept = []
    for whole in region:
        if isinstance(whole, int):
            narrow.append(whole)
            continue
        entry, sizes = next(axes)
        try:
            part = whole[entry]
        except (IndexError, TypeError):  # Dask words these errors
            return None
        narrow.append(part)
        if isinstance(part, range):
            if part.step != 1 or not part:
                return None
            edges = np.clip(np.cumsum((whole.start, *sizes)), part.start, part.stop)
            kept.append(tuple(np.diff(np.unique(edges)).tolist()))
    return (tuple(narrow), tuple(kept)) if kept else None


def _chunk_counts(chunks: Any, shape: Shape, dtype: np.dtype) -> list[int]:
    """Count the chunks along each axis, without listing them as Dask would.

    A request that this cannot read gives no counts: it is a list already, or Dask's to refuse.
    """
    from dask.array.core import auto_chunks
    from dask.utils import parse_bytes

    if isinstance(chunks, dict):
        chunks = [chunks.get(axis) for axis in range(len(shape))]
    entries = chunks if isinstance(chunks, tuple | list) else [chunks] * len(shape)
    if any(isinstance(entry, Real) and entry == 0 for entry in entries):
        raise ValueError(
            f"chunks must be positive, or -1 for a whole axis, got {checks.shown(chunks)}"
        )
    if len(entries) != len(shape):
        return []
    sizes: list[Any] = []
    limit = _CHUNK_BYTES
    for entry, length in zip(entries, shape, strict=True):
        if isinstance(entry, str):
            limit = limit if entry == "auto" else parse_bytes(entry)
            sizes.append("auto")
        elif isinstance(entry, tuple | list):
            sizes.append(max([1, *entry]))
        else:
            is_size = isinstance(entry, Real) and 1 <= float(entry) < length
            sizes.append(int(entry) if is_size else length)
    sizes = auto_chunks(tuple(sizes), shape, limit, dtype)
    return [
        len(size) if isinstance(size, tuple) else ceil_div(length, int(size))
        for size, length in zip(sizes, shape, strict=True)
    ]


def _with_defaults(plan: Plan, members: Shape, chunks: Any) -> Any:
    """Spell out ``chunks`` where it is None, or is one size that counts whole members."""
    ndim = len(plan.shape)
    if makes_parts(plan):
        return (1,) * len(members) + ("auto",) * ndim if chunks is None else chunks
    if chunks is None:
        return ("auto",) * len(members) + (-1,) * ndim
    if members and isinstance(chunks, int | str):
        return (chunks,) + (-1,) * ndim
    return chunks


def _wanted_chunks(plan: Plan, members: Shape, chunks: Any) -> Chunks:
    """Return the sizes of the chunks along each axis, or refuse so many that Dask would stall."""
    from dask.array.core import normalize_chunks

    shape = *members, *plan.shape
    chunks = _with_defaults(plan, members, chunks)
    counts = _chunk_counts(chunks, shape, plan.dtype)
    # Parts are listed only along each axis, but cutting up whole members lists every block.
    listed = max(counts, default=0) if makes_parts(plan) else math.prod(counts)
    if listed > _MOST_BLOCKS:
        by_count = members and counts[0] == max(counts)
        cause = f"count={members[0]:,}" if by_count else f"the shape {plan.shape}"
        raise ValueError(
            f"{cause} needs {listed:,} chunks, more than the {_MOST_BLOCKS:,} that Dask can list; "
            f"{'lower count or ' if by_count else ''}raise chunks from {checks.shown(chunks)}"
        )
    entries = chunks if isinstance(chunks, tuple | list) else [chunks]
    in_bytes = any(isinstance(entry, str) and entry != "auto" for entry in entries)
    return normalize_chunks(
        chunks, shape, limit=None if in_bytes else _CHUNK_BYTES, dtype=plan.dtype
    )


def to_dask(plan: Plan, *, rng: Seed, count: int | None = None, chunks: Any = None) -> Any:
    """Return a sample, or an ensemble, as a lazy Dask array.

    Each task uses one thread, and each worker process builds the plan once. Needs the ``dask``
    extra.

    Parameters
    ----------
    plan : Plan
        Any plan is split over members. A ``"tiled"`` one, or one with ``scales``, is split over
        its nodes or points too.
    rng : int, SeedSequence or Generator
        Names the ensemble.
    count : int, optional
        The number of members, along a new first axis. By default, member 0 alone.
    chunks : optional
        As Dask takes them. With ``count`` and any other plan, a lone integer counts members.
        The values do not depend on it.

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
    recipe_of(plan)  # refuses what is no plan
    require("dask.array", "dask", "to_dask")
    members = () if count is None else (checks.integer("count", count, 1),)
    wanted = _wanted_chunks(plan, members, chunks)
    ensemble = _Ensemble(plan, Key(key_from(rng)))
    region = (range(*members) if members else 0, *map(range, plan.shape))
    if makes_parts(plan):
        return _windowed(ensemble, region, wanted)
    whole_members = (*wanted[: len(members)], *((nodes,) for nodes in plan.shape))
    return _lazy(ensemble, region, whole_members)[0].rechunk(wanted)
