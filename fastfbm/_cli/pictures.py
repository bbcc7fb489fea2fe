"""Pictures of fields. Figures are made without pyplot, so no display or backend is needed."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .._io import Mesh, replacing
from .._io.formats import known_suffix
from .._io.record import axis_names
from .._plan.plan import Plan, recipe_of
from .._runtime.arrays import Array, ceil_div
from .._runtime.extras import require
from .flags import check_output

_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
# A picture could not show more than these.
_MOST_PIXELS = 1024  # along one axis
_MOST_LINE_POINTS = 20_000
_MOST_OUTLINED_CELLS = 5000


def _matplotlib(module: str) -> Any:
    return require(f"matplotlib.{module}", "plot", "--plot")


def check(path: Path, force: bool) -> None:
    """Raise now whatever would stop a picture from being written."""
    known_suffix(path, _SUFFIXES, "draw")
    check_output(path, force)
    _matplotlib("figure")


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Any]:
    """Yield a figure, then write it whole."""
    canvas = _matplotlib("figure").Figure(figsize=(width, height), dpi=120, layout="constrained")
    yield canvas
    with replacing(path) as temporary:
        canvas.savefig(temporary)


def draw_field(
    path: Path,
    field: Array,
    plan: Plan,
    mesh: Mesh | None,
    title: str,
    heavy_tails: bool,
    logarithmic: bool,
) -> None:
    """Draw a line, a shaded surface, three slices, a flat mesh or coloured points."""
    points = recipe_of(plan).points
    if points is not None:
        coordinates, field = points.reshape(field.size, -1).T, field.ravel()
        ndim, names = len(coordinates), axis_names(len(coordinates))
    else:
        axes = [axis for axis, nodes in enumerate(field.shape) if nodes > 1][:3] or [0]
        field = field[tuple(slice(None) if a in axes else 0 for a in range(field.ndim))]
        ndim, names = len(axes), [axis_names(axes[-1] + 1)[axis] for axis in axes]
        origin = recipe_of(plan).origin or [0.0] * len(plan.shape)
        steps, starts = np.array(plan.spacing)[axes], np.array(origin)[axes]
    size: tuple[float, float] = (8, 4) if ndim == 1 else (7, 6)
    if ndim == 3 and points is None:
        size = 12, 4.2
    with figure(path, *size) as canvas:
        canvas.suptitle(title, fontsize="medium", wrap=True)
        if ndim == 1:
            x = starts[0] + steps[0] * np.arange(len(field)) if points is None else coordinates[0]
            line(canvas.subplots(), x, field, names[0], logarithmic)
            return
        norm = _colour_scale(field, heavy_tails, logarithmic)
        if mesh is not None and ndim == 2 and mesh.cell_blocks[0].dim == 2:
            shown = _flat_mesh(canvas.subplots(), mesh, field, norm)
        elif points is not None:
            shown = _scatter(canvas, coordinates, field, norm)
        elif ndim == 2:
            shown = image(
                canvas.subplots(), field, starts, steps, names, norm, shaded=not heavy_tails
            )
        else:
            shown = _slices(canvas, field, starts, steps, names, norm)
        extend = "both" if heavy_tails else "neither"
        canvas.colorbar(shown, ax=canvas.axes, label="value", extend=extend, shrink=0.85)


def _colour_scale(field: Array, heavy_tails: bool, logarithmic: bool) -> Any:
    """Return the range of colours. A few huge jumps saturate, or all else would be one colour."""
    colors = _matplotlib("colors")
    limits = np.quantile(field, [0.02, 0.98]) if heavy_tails else (field.min(), field.max())
    return (colors.LogNorm if logarithmic else colors.Normalize)(*limits)


def line(axes: Any, x: Array, values: Array, name: str, logarithmic: bool) -> None:
    """Draw a series, in the order of ``x``."""
    order = np.argsort(x, kind="stable")
    x, values = x[order], values[order]
    if len(x) > _MOST_LINE_POINTS:  # the envelope looks the same, and keeps every spike
        starts = np.arange(0, len(x), 2 * len(x) // _MOST_LINE_POINTS)
        extremes = np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)
        x, values = x[starts].repeat(2), np.column_stack(extremes).ravel()
    axes.plot(x, values, linewidth=0.7, marker="." if len(x) < 50 else "")
    axes.set(xlabel=name, ylabel="value", yscale="log" if logarithmic else "linear")


def image(
    axes: Any,
    plane: Array,
    starts: Array,
    steps: Array,
    names: list[str],
    norm: Any,
    shaded: bool = False,
) -> Any:
    """Draw a plane whose first node is at ``starts``, and return the image for a colour bar."""
    lengths = steps * plane.shape
    extent = np.c_[starts - steps / 2, starts - steps / 2 + lengths].ravel()
    rows = plane[tuple(slice(None, None, ceil_div(n, _MOST_PIXELS)) for n in plane.shape)].T
    aspect = "equal" if lengths.max() <= 5 * lengths.min() else "auto"
    placing = {"origin": "lower", "extent": extent, "aspect": aspect}
    shown = axes.imshow(rows, norm=norm, **placing)
    if shaded and np.ptp(rows) > 0:
        height = np.asarray(norm(rows))
        relief = 0.4 / np.hypot(*np.gradient(height)).mean()
        light = _matplotlib("colors").LightSource(azdeg=225, altdeg=45)
        colours = shown.to_rgba(rows)[..., :3]
        axes.imshow(
            light.shade_rgb(colours, height, blend_mode="soft", vert_exag=relief), **placing
        )
    axes.set(xlabel=names[0], ylabel=names[1])
    return shown


def _slices(
    canvas: Any, volume: Array, starts: Array, steps: Array, names: list[str], norm: Any
) -> Any:
    for axes, cut in zip(canvas.subplots(1, 3), (2, 1, 0), strict=True):
        middle, others = volume.shape[cut] // 2, names[:cut] + names[cut + 1 :]
        shown = image(
            axes,
            volume.take(middle, cut),
            np.delete(starts, cut),
            np.delete(steps, cut),
            others,
            norm,
        )
        axes.set_title(f"{names[cut]} = {starts[cut] + middle * steps[cut]:g}", fontsize="medium")
    return shown


def _scatter(canvas: Any, coordinates: Array, values: Array, norm: Any) -> Any:
    axes = canvas.add_subplot(projection="3d" if len(coordinates) > 2 else None)
    area = np.clip(60_000 / len(values), 0.5, 60)
    axes.set(**{f"{name}label": name for name in axis_names(len(coordinates))[:3]})
    return axes.scatter(*coordinates[:3], c=values, s=area, norm=norm, linewidths=0)


def _corners(block: Any) -> Array:
    """Return the nodes at the corners of a block's cells. Those of higher order list them first."""
    kind = block.type.lower()
    if "triangle" in kind:
        return block.data[:, :3]
    return block.data[:, :4] if "quad" in kind else block.data


def _flat_mesh(axes: Any, mesh: Mesh, values: Array, norm: Any) -> Any:
    """Colour each cell, or shade it between its nodes."""
    outlines = list(map(_corners, mesh.cell_blocks))
    few = sum(map(len, outlines)) <= _MOST_OUTLINED_CELLS
    edges = {"edgecolors": "k" if few else "face", "linewidths": 0.2}
    polygons = [polygon for corners in outlines for polygon in mesh.nodes[corners]]
    collection = _matplotlib("collections").PolyCollection
    if mesh.at == "cells":
        shown = axes.add_collection(collection(polygons, array=values, norm=norm, **edges))
    else:
        fans = [c[:, [0, k - 1, k]] for c in outlines for k in range(2, c.shape[1])]
        shown = axes.tripcolor(
            *mesh.nodes.T, values, triangles=np.concatenate(fans), norm=norm, shading="gouraud"
        )
        if few:
            axes.add_collection(collection(polygons, facecolors="none", **edges))
    axes.autoscale_view()
    width, height = np.ptp(mesh.nodes, axis=0)
    axes.set(xlabel="x", ylabel="y", aspect="equal" if 0.2 <= width / height <= 5 else "auto")
    return shown
