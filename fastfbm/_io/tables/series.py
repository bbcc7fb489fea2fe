"""Put rows in the order of their time or depth, on one step where they have one."""

import re
from dataclasses import dataclass

import numpy as np

from ..._runtime.arrays import Array
from ..axes import TOLERANCE, Axis, fit_axis, note_uneven, usual_step
from ..record import Metadata, note, require_memory_for
from .roles import Roles

# A series may be this many times longer for its gaps, as one of trading hours is.
_MOST_GAPS = 20
_SUMMARY = re.compile(r"(grand )?total|sum|mean|average|all", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Placed:
    """Values on their nodes, and a few words on what their coordinates turned out to be."""

    values: Array
    spacing: tuple[float, ...]
    form: str = ""


def one_series(roles: Roles, along: Array, values: Array, metadata: Metadata) -> Placed | None:
    """Return the series, or None if its times fit no step."""
    name, lines = metadata["coordinates"][0], roles.table.lines
    axis = fit_axis(along)
    if not (axis.even and axis.size == len(along) == axis.filled):
        along, strays = _without_strays(along)
        if len(strays):
            axis = fit_axis(along)
            _note_strays(metadata, [lines[row] for row in strays])
    steps = np.diff(along)
    if (steps < 0).any():
        metadata["reordered"] = [name]
    if (repeats := len(along) - axis.filled) > 0:
        order = np.argsort(along, kind="stable")
        at = int(np.flatnonzero(np.diff(axis.index[order]) == 0)[0])
        problem = f"line {lines[order[at + 1]]} repeats the {name} of line {lines[order[at]]}"
        if repeats > len(along) // 50:
            if (steps < 0).any() and (steps > 0).any():
                raise ValueError(
                    f"{problem}; name the column that tells series apart with --group, or give "
                    "--coordinates none to keep the rows in their order"
                )
            metadata.pop("reordered", None)
            metadata["uneven"] = {name: along.tolist()}
            note(
                metadata, f"uneven spacing: {problem}; the rows keep their order, at a spacing of 1"
            )
            return Placed(values, (1.0,), "repeated, so in row order")
        if axis.even:
            note(metadata, f"{problem}; of {repeats} such pairs, the first rows are kept")
    if not axis.even:
        return None
    note_uneven(metadata, name, along, axis)
    if "time_unit" not in metadata:
        metadata["origin"] = [float(along.min())]
    rounded = f", rounded from a step of {axis.step:g}" if axis.rounded else ""
    form = f"a series in {metadata['time_unit']}" if "time_unit" in metadata else "a series"
    return Placed(_on_nodes(values, axis.index, axis.size), (axis.step,), form + rounded)


def _on_nodes(values: Array, nodes: Array, size: int) -> Array:
    require_memory_for((size,), values.itemsize)
    series = np.full(size, np.nan)
    series[nodes[::-1]] = values[::-1]
    return series


def _without_strays(along: Array) -> tuple[Array, Array]:
    """Move each lone coordinate that breaks an even run into the place that its row has."""
    steps, none = np.diff(along), np.empty(0, np.intp)
    if len(along) < 8 or not (step := usual_step(steps)):
        return along, none
    usual = np.abs(steps - step) <= 0.1 * abs(step)
    bridged = np.abs(steps[1:] + steps[:-1] - 2 * step) <= 0.1 * abs(step)
    strays = 1 + np.flatnonzero(bridged & ~usual[1:] & ~usual[:-1])
    mended = along.copy()
    mended[strays] = (along[strays - 1] + along[strays + 1]) / 2
    for end, inward in ((0, 1), (len(along) - 1, -1)):
        jump = inward * (mended[end + inward] - mended[end]) / step
        alone = abs(mended[end + 2 * inward] - mended[end + inward] - inward * step)
        if alone <= 0.1 * abs(step) and not 0 < jump < len(along):
            mended[end] = mended[end + inward] - inward * step
            strays = np.append(strays, end)
    even_otherwise = np.mean(np.abs(np.diff(mended) - step) <= 0.1 * abs(step)) > 0.9
    # Rows that are only out of order give the same coordinates again.
    if len(strays) > 1 + len(along) // 50 or not even_otherwise:
        return along, none
    shuffled = np.allclose(np.sort(mended), np.sort(along), rtol=0, atol=0.1 * abs(step))
    return (along, none) if shuffled else (mended, np.sort(strays))


def _note_strays(metadata: Metadata, lines: list[int]) -> None:
    more = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
    note(
        metadata,
        f"uneven spacing: the {metadata['coordinates'][0]} of line {lines[0]}{more} looks "
        "mistyped; the usual step from its neighbours is used",
    )


def pieces(roles: Roles, along: Array | None, values: Array, metadata: Metadata) -> Placed:
    """Join the series of each group end to end, in the order that the groups first appear."""
    table, group = roles.table, roles.group
    assert group is not None
    _, firsts, codes = np.unique(table.key(group), return_index=True, return_inverse=True)
    codes, firsts = np.argsort(np.argsort(firsts))[codes], np.sort(firsts)
    groups = [table.text(group, row) for row in firsts]
    if unnamed := [row for row, name in zip(firsts, groups, strict=True) if name in ("", "nan")]:
        raise ValueError(f"line {table.lines[unnamed[0]]} has no {table.shown(group)}; fill it in")
    order, counts = np.argsort(codes, kind="stable"), np.bincount(codes)
    if counts[-1] == 1 and _SUMMARY.fullmatch(groups[-1]):
        raise ValueError(f"line {table.lines[firsts[-1]]}: {groups[-1]!r} is no series; remove it")
    metadata.update(group=table.names[group] or group, groups=groups, pieces=counts.tolist())
    form = f"{len(groups)} series"
    if along is None:
        return Placed(values[order], (1.0,), form)

    starts, codes, along = np.cumsum(counts) - counts, codes[order], along[order]
    nodes, step = _on_one_step(along, starts, counts)
    if nodes is None:
        mended = [_without_strays(piece) for piece in np.split(along, starts[1:])]
        axes = [fit_axis(piece) for piece, _ in mended]
        if _agree(axes):
            nodes, step = np.concatenate([axis.index for axis in axes]), _longest(axes).step
            rows = np.concatenate([at + s for at, (_, s) in zip(starts, mended, strict=True)])
            if len(rows):
                _note_strays(metadata, [table.lines[row] for row in order[rows]])
    if nodes is None:
        kept = np.lexsort((along, codes))
        kept = kept[~np.isnan(values[order[kept]])]
        if len(kept) < len(values):
            note(metadata, f"{len(values) - len(kept)} rows have a missing value and are dropped")
        counts = np.bincount(codes[kept], minlength=len(groups))
        metadata["groups"] = [name for name, count in zip(groups, counts, strict=True) if count]
        metadata.update(pieces=counts[counts > 0].tolist(), points=along[kept, None])
        return Placed(values[order[kept]], (1.0,), f"{form} with no common step")
    sizes = np.maximum.reduceat(nodes, starts) + 1
    nodes = nodes + (np.cumsum(sizes) - sizes)[codes]
    if repeats := len(nodes) - np.count_nonzero(np.bincount(nodes)):
        if repeats > len(nodes) // 50:
            raise ValueError(
                f"{table.shown(*roles.coordinates)} repeats within a {table.shown(group)}; give "
                "another --group or --coordinates"
            )
        note(metadata, f"{repeats} rows repeat an earlier one's coordinate, and are dropped")
    metadata.update(pieces=sizes.tolist(), starts=np.minimum.reduceat(along, starts).tolist())
    return Placed(_on_nodes(values[order], nodes, int(sizes.sum())), (step,), form)


def _on_one_step(along: Array, starts: Array, counts: Array) -> tuple[Array | None, float]:
    """Return each row's node in its piece, if all lie on the usual step, in any order."""
    offsets = along - np.repeat(np.minimum.reduceat(along, starts), counts)
    steps = np.abs(np.delete(np.diff(along), starts[1:] - 1))
    if not (steps := steps[steps > 0]).size:
        return np.zeros(len(along), np.intp), 1.0
    usual, spans = usual_step(steps), np.maximum.reduceat(offsets, starts)
    for step, most in ((usual, _MOST_GAPS), (steps.min(), 2)):
        # Many steps of twice the smallest, in every piece alike, may come from rounding.
        if spans.sum() > most * len(along) * step or (spans > _MOST_GAPS * counts * step).any():
            continue
        nodes = np.rint(offsets / step)
        step = offsets.sum() / max(nodes.sum(), 1)
        if np.abs(offsets - step * nodes).max() <= TOLERANCE * step:
            longest = int(counts.argmax())
            piece = along[starts[longest] :][: counts[longest]]
            if not fit_axis(piece).rounded and not len(_without_strays(piece)[1]):
                return nodes.astype(np.intp), float(f"{step:.10g}")
    return None, 1.0


def _longest(axes: list[Axis]) -> Axis:
    return max(axes, key=lambda axis: axis.size)


def _agree(axes: list[Axis]) -> bool:
    step = _longest(axes).step
    return all(a.even and abs(a.step - step) * (a.size - 1) <= 0.2 * step for a in axes)
