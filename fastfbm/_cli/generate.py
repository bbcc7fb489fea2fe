"""``fastfbm generate``: write a field, or stream an ensemble."""

import math
import secrets
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _io
from .._io.store import current
from .._models import FLM, GaussianModel
from .._models.base import variance
from .._plan.factory import plan as make_plan
from .._plan.plan import Plan, recipe_of
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import warn
from . import flags, motions, pictures
from .progress import progress_bar

_EXAMPLES = """examples:
  fastfbm generate fbm --shape 1024 1024 --hurst 0.7 --seed 1 --out surface.npy --plot surface.png
  fastfbm generate flm --shape 257 257 --hurst 0.2 --alpha 1.25 --count 1000 --out ensemble.zarr
  fastfbm generate exponential --shape 200 100 --length 20 --condition wells.csv --exp --out k.vti
  fastfbm generate exponential --points mesh.msh --at cells --length 20 --exp --out k.vtu
"""


def add_command(commands: Any) -> None:
    summary = "simulate a field or an ensemble"
    command = commands.add_parser("generate", help=summary, description=summary, epilog=_EXAMPLES)
    models = command.add_subparsers(dest="model", required=True, title="models")
    for name, (_, summary) in flags.MODELS.items():
        parser = models.add_parser(name, help=summary, description=summary, epilog=_EXAMPLES)
        parser.set_defaults(run=run)
        flags.add_model_flags(parser, flags.parameters_of(name))
        motions.add_flags(name, parser)
        flags.add_grid_flags(
            parser, True, *(["--n"] if name == "fgn" else []), required=name != "mbm"
        )
        _add_output_flags(parser)
        _add_data_flags(parser)
        flags.add_method_flags(parser)


def _add_output_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("--seed", "--rng", type=int, help="names the ensemble (default: a new one)")
    group.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help=".npy, .nc, .zarr, .csv, .png, .vti, .vtk, .vtu or .xdmf",
    )
    flags.add_plot_flags(group, "the field, or the first member")
    group.add_argument("--count", type=int, help="stream this many members to .npy, .nc or .zarr")
    group.add_argument("--start", type=int, default=0, help="the first member's index (default: 0)")
    group.add_argument("--resume", action="store_true", help="finish an interrupted .zarr ensemble")


def _add_data_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("data")
    group.add_argument(
        "--condition",
        type=Path,
        metavar="FILE",
        help="honour a table of coordinates and values, which are in the output's units",
    )
    group.add_argument("--column", help="the name of the table's value column")
    group.add_argument(
        "--noise", type=float, help="the data's error variance; with --exp, that of their log"
    )
    group.add_argument("--mean", type=float, default=0.0, help="add this to the field")
    group.add_argument("--exp", action="store_true", help="then take the exponential")


def run(arguments: Namespace) -> None:
    _check_request(arguments)
    points, mesh = _points(arguments)
    model = flags.model_from(arguments.model, arguments, **motions.parameters(arguments, points))
    settings = flags.grid_arguments(arguments) | flags.method_arguments(arguments)
    plan = make_plan(model, points=points, **settings)
    if arguments.out is None and arguments.plot is None:
        raise ValueError("nothing to write: give --out, --plot or both")
    if arguments.condition is not None:
        plan = _conditioned(plan, arguments)
    if arguments.out is not None:
        _io.check_writable(arguments.out, plan, count=arguments.count)
    seed = _seed(arguments)
    print(f"{model}, shape {plan.shape}, method {plan.method}, seed {seed}", flush=True)
    _write(plan, mesh, seed, arguments)


def _points(arguments: Namespace) -> tuple[Array | None, _io.Mesh | None]:
    path = arguments.points
    if path is not None and path.suffix.lower() in _io.MESH_FORMATS:
        mesh = _io.read_mesh(path, arguments.at or "cells")
        print(f"{path}: {len(mesh.points):,} {mesh.at} in {mesh.points.shape[1]}-D")
        return mesh.points, mesh
    if arguments.at is not None:
        raise ValueError(f"--at needs a mesh as --points: one of {', '.join(_io.MESH_FORMATS)}")
    return None if path is None else _io.read_scattered(path, None, with_values=False)[0], None


def _check_request(arguments: Namespace) -> None:
    out, count = arguments.out, arguments.count
    checks.integer("--start", arguments.start)
    checks.real("--mean", arguments.mean)
    if count is not None and checks.integer("--count", count, 1) and out is None:
        raise ValueError("--count needs --out, a .npy, .nc or .zarr file for the members")
    if arguments.resume and (count is None or out.suffix.lower() != ".zarr"):
        raise ValueError("--resume needs --count and a .zarr store as --out")
    if arguments.resume and arguments.force:
        raise ValueError("--resume continues a store and --force replaces it; give only one")
    if arguments.condition is None and (arguments.column, arguments.noise) != (None, None):
        raise ValueError("--column and --noise describe the data of --condition, which is absent")
    if out is not None:
        _io.check_suffix(out)
        remedy = ", or --resume to finish it" if count and out.suffix.lower() == ".zarr" else ""
        flags.check_output(out, arguments.force or arguments.resume, remedy)
    if arguments.plot is not None:
        if out is not None and out.resolve() == arguments.plot.resolve():
            raise ValueError(f"--out and --plot both name {out}; choose two files")
        pictures.check(arguments.plot, arguments.force or arguments.resume)


def _seed(arguments: Namespace) -> int:
    if arguments.seed is not None:
        return checks.integer("--seed", arguments.seed, maximum=2**128)
    if arguments.resume and current(arguments.out).exists():
        stored = _io.stored_metadata(arguments.out)
        if "seed" in stored:
            return stored["seed"]
    if arguments.start and arguments.count:
        warn("--start without --seed: these members belong to a new ensemble of their own")
    return secrets.randbits(48)


def _conditioned(plan: Plan, arguments: Namespace) -> Plan:
    ndim = recipe_of(plan).ndim
    path = arguments.condition
    points, values = _io.read_scattered(path, ndim, with_values=True, column=arguments.column)
    assert values is not None
    if arguments.exp:
        if values.min() <= 0:
            raise ValueError(
                f"{path} holds the value {values.min():g}, but with --exp the data are in the "
                "output's units and must be positive; give the values, not their logarithms"
            )
        values = np.log(values)
    spread = math.sqrt(variance(plan.model)) if isinstance(plan.model, GaussianModel) else math.inf
    if abs(values.mean() - arguments.mean) > 4 * spread:
        warn(
            f"the data{' logarithms' * arguments.exp} average {values.mean():.4g}, but away from "
            f"them the field returns to {arguments.mean:g}; set --mean"
        )
    return plan.condition(points, values - arguments.mean, noise=arguments.noise or 0.0)


def _write(plan: Plan, mesh: _io.Mesh | None, seed: int, arguments: Namespace) -> None:
    def make(first: int, count: int) -> Array:
        return _in_output_units(plan.batch(count, rng=seed, start=first), arguments)

    out, count, start = arguments.out, arguments.count, arguments.start
    extra = {"seed": seed} | {k: v for k in ("mean", "exp") if (v := getattr(arguments, k))}
    if count is not None:
        with progress_bar(count) as progress:
            members = {"count": count, "start": start, "resume": arguments.resume}
            _io.write_ensemble(out, plan, make, extra=extra, progress=progress, **members)
        print(f"wrote members {start} to {start + count - 1} to {out}")
        if arguments.plot is None:
            return
    field = make(start, 1)[0]
    if count is None and out is not None:
        _io.write(out, field, plan=plan, extra=extra | {"index": start}, mesh=mesh)
        print(f"wrote {out}")
    if arguments.plot is not None:
        heavy_tails = isinstance(plan.model, FLM)
        title = f"{plan.model}\n{plan.method}, seed {seed}"
        pictures.draw_field(arguments.plot, field, plan, mesh, title, heavy_tails, arguments.exp)
        print(f"wrote {arguments.plot}")


def _in_output_units(values: Array, arguments: Namespace) -> Array:
    if arguments.mean:
        values += arguments.mean
    if arguments.exp:
        largest, limit = max(values.max(), -values.min()), -math.log(np.finfo(values.dtype).tiny)
        if largest > limit:
            raise OverflowError(
                f"--exp meets a value of size {largest:.4g}, beyond the range of {values.dtype}; "
                "lower the model's amplitude"
            )
        np.exp(values, out=values)
    return values
