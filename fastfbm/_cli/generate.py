"""``fastfbm generate``: write a field, or stream an ensemble."""

import secrets
import sys
from argparse import ArgumentParser, Namespace
from functools import partial
from pathlib import Path
from typing import Any

from .. import _io
from .._io.store import current
from .._models.base import traits
from .._plan.plan import Plan
from .._runtime import checks
from .._runtime.arrays import Array
from .._runtime.messages import warn
from . import flags, pictures, planning
from .progress import planning_bars, progress_bar

_EXAMPLES = """examples:
  fastfbm generate fbm --shape 1024 1024 --hurst 0.7 --seed 1 --out surface.npy --plot surface.png
  fastfbm generate flm --shape 257 257 --hurst 0.2 --alpha 1.25 --count 1000 --out ensemble.zarr
  fastfbm generate exponential --shape 200 100 --length 20 --condition wells.csv --exp --out k.vti
  fastfbm generate exponential --points mesh.msh --at cells --length 20 --exp --out k.vtu
  fastfbm generate self_affine --shape 512 512 --periodic --hurst 0.8 --rms 1 --rolloff 128 \\
      --cutoff 4 --out surface.tif
"""


def add_command(commands: Any) -> None:
    """Add ``generate`` and its flags to the parser's commands."""
    summary = "simulate a field or an ensemble"
    command = commands.add_parser("generate", help=summary, description=summary, epilog=_EXAMPLES)
    models = command.add_subparsers(dest="model", required=True, title="models")
    for name in flags.MODELS:
        summary = flags.summary_of(name)
        parser = models.add_parser(name, help=summary, description=summary, epilog=_EXAMPLES)
        parser.set_defaults(run=run)
        planning.add_flags(name, parser)
        _add_output_flags(parser)


def _add_output_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    flags.add_seed_flag(group)
    group.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help=".npy, .nc, .zarr, .csv, .tif, .png, .vti, .vtk, .vtu or .xdmf",
    )
    flags.add_plot_flags(group, "the field, or the first member")
    group.add_argument("--count", type=int, help="stream this many members to .npy, .nc or .zarr")
    group.add_argument("--start", type=int, default=0, help="the first member's index (default: 0)")
    group.add_argument("--resume", action="store_true", help="finish an interrupted .zarr ensemble")
    group.add_argument(
        "--moment",
        choices=("mean", "std"),
        help="write this map of all members, such as a kriged one, in place of a member",
    )
    group.add_argument("--log", action="store_true", help="with --exp: that of the logarithm")


def run(arguments: Namespace) -> None:
    """Carry out ``generate``."""

    def check_writable(plan: Plan) -> None:
        if arguments.out is not None:
            _io.check_writable(arguments.out, plan, count=arguments.count)
        elif arguments.plot is None:
            raise ValueError("nothing to write: give --out, --plot or both")

    _check_request(arguments)
    with planning_bars():
        plan, mesh = planning.plan_from(arguments, check_writable, partial(print, file=sys.stderr))
    if mesh is not None:
        print(f"{arguments.points}: {len(mesh.points):,} {mesh.at} in {mesh.points.shape[1]}-D")
    if arguments.moment is not None:
        _write_moment(plan, mesh, arguments)
        return
    seed = _seed(arguments)
    print(f"{plan.model}, shape {plan.shape}, method {plan.method}, seed {seed}", flush=True)
    _write(plan, mesh, seed, arguments)


def _check_request(arguments: Namespace) -> None:
    out, count = arguments.out, arguments.count
    checks.integer("--start", arguments.start)
    if arguments.log and not (arguments.moment and arguments.exp):
        raise ValueError("--log needs --moment and --exp")
    of_members = {"count": count, "seed": arguments.seed, "start": arguments.start or None}
    given = [flag for flag, value in of_members.items() if value is not None]
    if arguments.moment and given:
        raise ValueError(f"--moment describes all members, so leave out --{given[0]}")
    if count is not None:
        checks.integer("--count", count, 1)
        if out is None:
            raise ValueError("--count needs --out, a .npy, .nc or .zarr file for the members")
    if arguments.resume and (count is None or out.suffix.lower() != ".zarr"):
        raise ValueError("--resume needs --count and a .zarr store as --out")
    if arguments.resume and arguments.force:
        raise ValueError("--resume continues a store and --force replaces it; give only one")
    if out is not None:
        _io.check_suffix(out)
        remedy = ", or --resume to finish it" if count and out.suffix.lower() == ".zarr" else ""
        flags.check_output(out, arguments.force or arguments.resume, remedy)
    if arguments.plot is not None:
        if out is not None and out.resolve() == arguments.plot.resolve():
            raise ValueError(f"--out and --plot both name {out}; choose two files")
        pictures.check(arguments.plot, arguments.force or arguments.resume)


def _seed(arguments: Namespace) -> int:
    if (seed := flags.seed_from(arguments)) is not None:
        return seed
    if arguments.resume and current(arguments.out).exists():
        stored = _io.stored_metadata(arguments.out)
        if "seed" in stored:
            return stored["seed"]
    if arguments.start and arguments.count:
        warn("--start without --seed: these members belong to a new ensemble of their own")
    return secrets.randbits(48)


def _write(plan: Plan, mesh: _io.Mesh | None, seed: int, arguments: Namespace) -> None:
    def make(first: int, count: int) -> Array:
        return plan.batch(count, rng=seed, start=first)

    out, count, start = arguments.out, arguments.count, arguments.start
    extra = {"seed": seed}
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
        heavy_tails = traits(plan.model).stable is not None
        title = f"{plan.model}\n{plan.method}, seed {seed}"
        pictures.draw_field(arguments.plot, field, plan, mesh, title, heavy_tails, arguments.exp)
        print(f"wrote {arguments.plot}")


def _write_moment(plan: Plan, mesh: _io.Mesh | None, arguments: Namespace) -> None:
    name = f"{arguments.moment}{' of the logarithm' if arguments.log else ''}"
    print(f"{plan.model}, shape {plan.shape}, {name}", flush=True)
    with planning_bars():
        values = getattr(plan.moments(log=arguments.log), arguments.moment)
    if arguments.out is not None:
        _io.write(arguments.out, values, plan=plan, extra={"moment": name}, mesh=mesh)
        print(f"wrote {arguments.out}")
    if arguments.plot is not None:
        on_log_scale = arguments.exp and not arguments.log and arguments.moment == "mean"
        title = f"{plan.model}\n{name}"
        pictures.draw_field(arguments.plot, values, plan, mesh, title, False, on_log_scale)
        print(f"wrote {arguments.plot}")
