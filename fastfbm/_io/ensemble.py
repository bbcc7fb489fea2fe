"""Stream an ensemble to a file in bounded memory, and resume one that was cut short."""

import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from .._plan.plan import Plan
from .._runtime import checks
from .._runtime.arrays import Array, round_up
from .._runtime.limits import available_bytes, usable_cores
from . import store
from .atomic import PathLike, as_path, flush, is_store, move_into_place, replacing
from .formats import writer_for
from .record import Layout, describe

_BLOCK_BYTES = 32 * 2**20  # of the members that are made and written together
# The model's own entry already shows the first two, and the values show what the version did.
_NOT_COMPARED = ("parameters", "anisotropy", "fastfbm_version")
_TOO_LONG_TO_SHOW = ("terms", "spectrum")
# Of a member's largest value, by item size: what another processor's rounding stays well within.
_SAME_FIELD = {4: 1e-4, 8: 1e-6}


def write_ensemble(
    path: PathLike,
    plan: Plan,
    make: Callable[[int, int], Array],
    *,
    count: int,
    start: int,
    extra: Mapping[str, Any],
    resume: bool = False,
    progress: Callable[[int], object] | None = None,
) -> None:
    """Write members ``start`` to ``start + count - 1`` to .npy, netCDF or Zarr.

    ``make(first, count)`` returns a block of members. After each block is written, ``progress``
    gets the number now in the file, counting those of an earlier run. With ``resume``, a Zarr
    store is continued from where that run stopped.
    """
    path = as_path(path)
    count, start = checks.integer("count", count, 1), checks.integer("start", start)
    layout = describe(plan, plan.shape, plan.dtype, range(start, start + count), extra)
    writer = writer_for(path, layout)

    def blocks(done: int, multiple: int) -> Iterator[Array]:
        size = round_up(_members_per_block(layout), multiple)
        for first in range(done, count, size):
            stop = min(first + size, count)
            yield _checked(make(start + first, stop - first), stop - first, layout)
            if progress is not None:
                progress(stop)

    if path.suffix.lower() == ".zarr":
        if not (resume and is_store(store.current(path))):
            _begin(path, layout)
        else:
            _check_same_run(path, layout, make)
        _finish(path, blocks)
    elif resume:
        raise ValueError(f"cannot resume {path}: only a .zarr store can be resumed")
    else:
        with replacing(path) as temporary:
            writer.write(temporary, layout, blocks(0, 1))


def _members_per_block(layout: Layout) -> int:
    each = math.prod(layout.shape) * layout.dtype.itemsize
    # Making a member takes several times its own size.
    return max(1, _BLOCK_BYTES // each, min(usable_cores(), available_bytes() // (8 * each)))


def _checked(block: Array, count: int, layout: Layout) -> Array:
    if block.shape != (count, *layout.shape):
        raise ValueError(f"make must return shape {(count, *layout.shape)}, got {block.shape}")
    return np.asarray(block, layout.dtype)


def _begin(path: Path, layout: Layout) -> None:
    """Put an empty store in place, or beside a whole one that must outlive a failed run."""
    store.discard_replacement(path)
    if is_store(path) and store.members_done(path) is None:
        path = store.replacement(path)
        if path.exists():
            raise FileExistsError(f"{path} is needed for the new store; move it away first")
    with replacing(path) as temporary:
        store.create(temporary, layout)
        store.mark(temporary, 0)


def _finish(path: Path, blocks: Callable[[int, int], Iterator[Array]]) -> None:
    growing = store.current(path)
    if (done := store.members_done(growing)) is None:
        return
    array = store.reopen(growing)
    # Blocks end on chunk boundaries, so no chunk that is counted as done is written again.
    for block in blocks(done, array.chunks[0]):
        first, done = done, done + len(block)
        array[first:done] = block
        del block  # Or two blocks would be alive while the next is made.
        for file in store.chunk_files(growing, array, first, done):
            flush(file)
        store.mark(growing, done)
    # The marker goes last: until then, resuming knows that there is work left.
    if growing != path:
        move_into_place(growing, path.resolve())
    store.mark(path, None)


def _check_same_run(path: Path, layout: Layout, make: Callable[[int, int], Array]) -> None:
    """Refuse to continue a store unless its parameters, and its last member, come out the same."""
    stored, wanted = store.stored_metadata(path), layout.metadata
    differences = [
        f"the {key} entry differs"
        if key in _TOO_LONG_TO_SHOW
        else f"{key} is {checks.shown(stored.get(key))} there "
        f"but {checks.shown(wanted.get(key))} here"
        for key in {**stored, **wanted}
        if stored.get(key) != wanted.get(key) and key not in _NOT_COMPARED
    ]
    if differences:
        raise ValueError(
            f"cannot resume {path}: {'; '.join(differences)}. Repeat the first run's "
            "parameters, or start afresh"
        )
    growing = store.current(path)
    done = store.members_done(growing)
    last = (stored["count"] if done is None else done) - 1
    if last < 0:
        return
    old, new = store.member(growing, last), make(stored["start"] + last, 1)[0]
    # A large mean must not hide a different field.
    size = np.abs(old if stored.get("exp") else old - stored.get("mean", 0)).max()
    slack = _SAME_FIELD[old.itemsize] * size + 2 * np.spacing(np.abs(old).max())
    if not np.abs(new - old).max() <= slack:
        raise ValueError(
            f"cannot resume {path}: member {stored['start'] + last}, made again by fastfbm "
            f"{wanted['fastfbm_version']}, differs from the one that {stored['fastfbm_version']} "
            "stored. Finish it with the installation that began it, or start afresh with --force"
        )
