"""The plan that the words of ``generate`` describe. Nothing here prints or writes."""

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

from .. import _io
from .._models import Nugget
from .._plan.arguments import checked_recipe
from .._plan.factory import plan as make_plan
from .._plan.plan import Plan, recipe_of
from .._runtime import checks
from .._runtime.arrays import Array
from . import file_flags, flags, mean_flags, own_flags
from .parser import Parser


def plan_from_words(words: Sequence[str]) -> tuple[Plan, int | None]:
    """Return the plan of ``fastfbm generate WORDS``, and its ``--seed`` if it has one.

    The other flags of the output are refused. A mistake raises, and a warning is Python's:
    this never prints or exits.
    """
    arguments = _parser().parse_args(list(words))
    seed = flags.seed_from(arguments)
    return plan_from(arguments)[0], seed


@cache
def _parser() -> Parser:
    parser = Parser(prog="fastfbm generate", add_help=False)
    models = parser.add_subparsers(dest="model", required=True)
    for name in flags.MODELS:
        own = models.add_parser(name, add_help=False)
        add_flags(name, own)
        flags.add_seed_flag(own)
    return parser


def add_flags(name: str, parser: ArgumentParser) -> None:
    """Add every flag that `plan_from` reads, for one model."""
    model = flags.add_model_flags(parser, flags.parameters_of(name))
    own_flags.add_flags(name, model)
    model.add_argument(
        "--nugget",
        type=float,
        metavar="SIGMA",
        help="add uncorrelated noise of this standard deviation, to a Gaussian model",
    )
    mean_flags.add_flags(model)
    model.add_argument("--exp", action="store_true", help="then take the exponential")
    aliases = ["--n"] if name == "fgn" else []
    domain = flags.add_grid_flags(parser, True, *aliases, required=name != "mbm")
    domain.add_argument("--periodic", action="store_true", help="repeat after shape * spacing")
    _add_data_flags(parser)
    flags.add_method_flags(parser)


def _add_data_flags(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("data")
    group.add_argument(
        "--condition",
        type=Path,
        metavar="FILE",
        help="honour a table of coordinates and values, which are in the output's units",
    )
    group.add_argument("--column", help="the column or variable of --condition, or else of --mean")
    group.add_argument(
        "--coordinates",
        nargs="+",
        metavar="NAME",
        help="the coordinate columns of --condition or --points, x first",
    )
    group.add_argument("--sheet", metavar="NAME", help="the sheet, where a table is in a workbook")
    file_flags.add_flags(group)
    group.add_argument(
        "--noise", type=float, help="the data's error variance; with --exp, that of their log"
    )
    group.add_argument(
        "--snap",
        action=BooleanOptionalAction,
        help="move each datum to the nearest node (the default), or leave it where it is",
    )
    group.add_argument(
        "--trend",
        type=int,
        choices=(0, 1, 2),
        help="the degree of a polynomial that is added to the mean, and that the data decide",
    )


def plan_from(
    arguments: Namespace,
    vet: Callable[[Plan], None] = lambda plan: None,
    tell: Callable[[str], None] = lambda reading: None,
) -> tuple[Plan, _io.Mesh | None]:
    """Return the plan, and the mesh that its points belong to.

    ``vet`` sees the plan without its data, and may refuse it before a long conditioning.
    ``tell`` hears which columns of each table were chosen.
    """
    _refuse_idle_flags(arguments)
    has_map = isinstance(arguments.mean, Path)
    points, mesh = _points(arguments, tell)
    if arguments.coordinates and not (arguments.condition or has_map) and (points is None or mesh):
        raise ValueError("--coordinates needs a table as --condition, --points or --mean")
    model = flags.model_from(arguments.model, arguments, **own_flags.parameters(arguments, points))
    if arguments.nugget not in (None, 0):
        model += Nugget(checks.positive("--nugget", arguments.nugget))
    settings: dict[str, Any] = {"shape": None, "points": points}
    settings |= flags.grid_arguments(arguments)
    if arguments.gradient or arguments.curvature or has_map:
        settings["mean"] = mean_flags.mean_from(arguments, checked_recipe(model, **settings))
    settings = {"mean": arguments.mean} | settings | flags.method_arguments(arguments)
    settings |= {"exp": arguments.exp, "periodic": arguments.periodic}
    plan = make_plan(model, **settings)
    vet(plan)
    if arguments.condition is not None:
        plan = _conditioned(plan, arguments, tell)
    return plan, mesh


def _refuse_idle_flags(arguments: Namespace) -> None:
    """Refuse a flag that describes a file, if no such file was given."""
    has_map = isinstance(arguments.mean, Path)
    if arguments.select and not has_map:
        raise ValueError("--select needs a netCDF or Zarr file as --mean")
    if arguments.missing and not (has_map or arguments.condition or arguments.points):
        raise ValueError("--missing needs a file as --condition, --points or --mean")
    of_data = ["noise", "snap", "trend"] if has_map else ["column", "noise", "snap", "trend"]
    about_data = [flag for flag in of_data if getattr(arguments, flag) is not None]
    if about_data and arguments.condition is None:
        flag = "no-snap" if about_data[0] == "snap" and not arguments.snap else about_data[0]
        raise ValueError(f"--{flag} describes the data of --condition, which is absent")
    tables = [arguments.condition, arguments.points, getattr(arguments, "spectrum", None)]
    if has_map:
        tables.append(arguments.mean)
    if arguments.sheet is not None and not any(path and _io.is_workbook(path) for path in tables):
        raise ValueError("--sheet needs a workbook as --condition, --points or --spectrum")


def _points(
    arguments: Namespace, tell: Callable[[str], None]
) -> tuple[Array | None, _io.Mesh | None]:
    path = arguments.points
    if path is not None and path.suffix.lower() in _io.MESH_FORMATS:
        mesh = _io.read_mesh(path, arguments.at)
        return mesh.points, mesh
    if arguments.at is not None:
        raise ValueError(f"--at needs a mesh as --points: one of {', '.join(_io.MESH_FORMATS)}")
    if path is None:
        return None, None
    sheet = own_flags.sheet_of(path, arguments)
    read = partial(_io.read_scattered, path, None, with_values=False, sheet=sheet, tell=tell)
    if arguments.condition is None and not isinstance(arguments.mean, Path):
        read = partial(read, missing=arguments.missing)  # or else the marks are those of values
    if arguments.condition is not None and arguments.coordinates is not None:
        # The names are those of the data, and serve here only if this table needs them.
        with suppress(ValueError):
            return read()[0], None
    return read(coordinates=arguments.coordinates)[0], None


def _conditioned(plan: Plan, arguments: Namespace, tell: Callable[[str], None]) -> Plan:
    path = arguments.condition
    points, values = _io.read_scattered(
        path,
        recipe_of(plan).ndim,
        with_values=True,
        sheet=own_flags.sheet_of(path, arguments),
        tell=tell,
        **file_flags.choices(arguments, "column", "coordinates", "missing"),
    )
    assert values is not None
    noise, snap = arguments.noise or 0.0, arguments.snap is not False
    return plan.condition(points, values, noise=noise, snap=snap, trend=arguments.trend)
