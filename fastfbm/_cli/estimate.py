"""``fastfbm estimate``: measure H and sigma in a file."""

import json
import math
import warnings
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._analysis import estimate_hurst, variogram
from .._analysis.hurst import HurstEstimate
from .._io import load
from .._io.record import axis_names
from .._models import FBM
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import warn
from . import flags, pictures

_EXAMPLES = """examples:
  fastfbm estimate surface.npy --plot variogram.png
  fastfbm estimate levels.csv --column level --kind noise --json
"""


def add_command(commands: Any) -> None:
    summary = "measure the Hurst exponent and amplitude of a series or field"
    parser = commands.add_parser("estimate", help=summary, description=summary, epilog=_EXAMPLES)
    parser.set_defaults(run=run)
    parser.add_argument("file", type=Path, help=".npy, netCDF, Zarr, PNG, TIFF or delimited text")
    parser.add_argument("--column", help="the column or variable: a name, or a position from 0")
    parser.add_argument(
        "--kind",
        choices=("path", "noise"),
        help="the motion itself, or its increments (default: path, unless the file says fgn)",
    )
    parser.add_argument(
        "--spacing",
        type=float,
        nargs="+",
        metavar="D",
        help="the distance between nodes, for all axes or for each (default: the file's, or 1)",
    )
    parser.add_argument(
        "--method",
        default="auto",
        metavar="NAME",
        help="auto (the default), whittle, second_differences, stein or stein_diagonal",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add_plot_flags(parser, "the variogram and the fit, on log axes")


def run(arguments: Namespace) -> None:
    if arguments.plot is not None:
        pictures.check(arguments.plot, arguments.force)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        members, spacing, kind = _read(arguments)
        settings = {"kind": kind, "method": arguments.method, "spacing": spacing}
        fit = _pooled([estimate_hurst(member, **settings) for member in members])
    doubts = list(dict.fromkeys(str(warning.message) for warning in caught))
    for doubt in doubts:
        warn(doubt)
    shape = members.shape[1:]
    if arguments.json:
        described = {"kind": kind, "shape": shape, "spacing": spacing, "members": len(members)}
        print(json.dumps(asdict(fit) | described | {"warnings": doubts}))
    else:
        pooled = f", mean of {len(members)} members" if len(members) > 1 else ""
        print(f"hurst  {fit.hurst:.4f} +- {fit.stderr:.4f}\nsigma  {fit.sigma:.6g}")
        print(f"method {fit.method}, as {kind}; shape {shape}, spacing {spacing}{pooled}")
    if arguments.plot is not None:
        _draw(arguments.plot, members[0], spacing, kind, fit)


def _read(arguments: Namespace) -> tuple[Array, tuple[float, ...], str]:
    """Return the data with a leading member axis, their spacing and their kind."""
    contents = load(arguments.file, column=arguments.column)
    if "points" in contents.metadata:
        raise ValueError(f"{arguments.file} holds scattered points; estimate needs a regular grid")
    members = contents.values if "members" in contents.metadata else contents.values[None]
    spacing = flags.one_or_each(arguments.spacing) if arguments.spacing else contents.spacing
    is_noise = str(contents.metadata.get("model")).startswith("FGN(")
    kind = arguments.kind or ("noise" if is_noise else "path")
    return members, checks.spacing(spacing, members.ndim - 1), kind


def _pooled(fits: list[HurstEstimate]) -> HurstEstimate:
    hurst, sigma = np.mean([(fit.hurst, fit.sigma) for fit in fits], axis=0).tolist()
    stderr = math.hypot(*(fit.stderr for fit in fits)) / len(fits)
    return HurstEstimate(hurst, sigma, stderr, fits[0].method)


def _draw(
    path: Path, data: Array, spacing: tuple[float, ...], kind: str, fit: HurstEstimate
) -> None:
    if kind == "noise":
        data = np.nancumsum(data - np.nanmean(data)).reshape(data.shape)
    with pictures.figure(path, 6, 4.5) as canvas:
        axes, reach = canvas.subplots(), []
        for axis, name in enumerate(axis_names(data.ndim)):
            if data.shape[axis] > 1:
                lags = np.unique(np.geomspace(1, data.shape[axis] // 2, 30).astype(int))
                measured = variogram(data, lags, spacing=spacing, direction=axis)
                axes.loglog(measured.lags, measured.gamma, "o", ms=4, label=f"data along {name}")
                reach += [measured.lags[0], measured.lags[-1]]
        ends = [min(reach), max(reach)]
        label = f"H = {fit.hurst:.3f} ± {fit.stderr:.3f}, sigma = {fit.sigma:.4g}"
        axes.loglog(ends, FBM(fit.hurst).semivariogram(ends) * fit.sigma**2, "k", label=label)
        summed = " of the running sum" if kind == "noise" else ""
        axes.set(xlabel="lag", ylabel=f"semivariance{summed}")
        axes.legend()
