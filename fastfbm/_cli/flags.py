"""The flags that describe a model, a grid and a method, and the objects they make."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from .._io.atomic import check_target
from .._methods import METHODS
from .._methods.sra import VARIANTS
from .._models import Anisotropy, Model
from .._models.base import MODELS, declared_parameters
from .._plan.options import options_of
from .._runtime import checks
from .._runtime.messages import Advice, FitCall, Place, Remedy, in_python, message_of, spelled

_GSLIB_ANGLES = {
    "azimuth": "in place of --angles: the bearing of the first axis, clockwise from +y",
    "dip": "with --azimuth in 3-D: how far the first axis rises; negative is downward",
    "rake": "with --azimuth in 3-D: the turn of the other two axes about the first",
}

_OPTIONS: dict[str, dict[str, Any]] = {
    "tol": {"type": float, "help": "the largest relative error of an increment's variance"},
    "scales": {
        "type": float,
        "nargs": 2,
        "metavar": ("SHORTEST", "LONGEST"),
        "help": "the distances between which the field is right; then every mesh gets the same one",
    },
    "published": {"action": "store_true", "default": None, "help": "the paper's own algorithm"},
    "radius": {"type": float, "help": "the support of the covariance, in diameters"},
    "lines": {"type": int, "help": "the number of lines"},
    "radial": {"type": int, "help": "the number of rings"},
    "angular": {"type": int, "help": "the number of directions on a ring"},
    "modes": {"type": int, "nargs": "+", "help": "the number of modes along each axis"},
    "pad": {"type": float, "help": "the period, as a multiple of the grid"},
    "variant": {"choices": VARIANTS, "help": "which additions are made"},
    "clip": {"type": float, "help": "truncate this far from the field's mean"},
    "neighbours": {"type": int, "help": "the number of nodes that each is kriged from"},
    "fixed_amplitudes": {
        "action": "store_true",
        "default": None,
        "help": "with --periodic, give every member exactly the model's spectrum",
    },
}


def one_or_each(values: Any) -> Any:
    """Turn the list from a flag that takes one value, or one for each axis, into an argument."""
    if not isinstance(values, list):
        return values
    return values[0] if len(values) == 1 else tuple(values)


def _given(arguments: Namespace, names: Iterable[str]) -> dict[str, Any]:
    values = {name: one_or_each(getattr(arguments, name, None)) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def as_flag(remedy: Advice) -> str:
    """Spell a remedy as it is typed on the command line."""
    if isinstance(remedy, Place):
        return in_python(remedy)
    if isinstance(remedy, FitCall):
        # With any other flag of a fit, fBm is the default.
        is_implied = remedy.options and name_of(remedy.model) == "fbm"
        options = remedy.options if is_implied else (Remedy("model", remedy.model), *remedy.options)
        options = (Remedy("log"), *options) if remedy.log else options
        moved = ", once that axis comes first" if remedy.first_axis else ""
        return " ".join(map(as_flag, options)) + moved
    name, value = remedy.argument.replace("_", "-"), remedy.value
    if value is ... or value is True:
        return f"--{name}"
    if value is False or value is None:
        return "--no-snap" if name == "snap" else f"no --{name}"
    if isinstance(value, type):
        value = name_of(value)
    values = value if isinstance(value, tuple) else (value,)
    words = (f"{each:.6g}" if isinstance(each, float) else str(each) for each in values)
    return " ".join([f"--{name}", *words])


def in_flags(problem: BaseException | str) -> str:
    """Return an error, a warning or a message, with its remedies spelled as flags."""
    message = problem if isinstance(problem, str) else message_of(problem) or type(problem).__name__
    return spelled(message, as_flag)


def summary_of(name: str) -> str:
    """Return the first line of a model's docstring, without its markup."""
    return (MODELS[name].__doc__ or name).partition("\n")[0].replace("`", "").rstrip(".")


class ParameterFlag(NamedTuple):
    """The help of a parameter's flag, and whether it must be given."""

    help: str
    required: bool


def parameters_of(name: str) -> dict[str, ParameterFlag]:
    """Return the flag of each of a model's numeric parameters."""
    defaults = {field.name: field.default for field in dataclasses.fields(MODELS[name])}
    flags = {}
    for parameter in declared_parameters(MODELS[name]):
        text, default = parameter.meaning, defaults[parameter.name]
        if default is not dataclasses.MISSING:
            shown = "the spacing" if parameter.name == "step" else f"{default:g}"
            text += f" (default: {shown})"
        flags[parameter.name] = ParameterFlag(text, default is dataclasses.MISSING)
    return flags


def add_model_flags(parser: ArgumentParser, parameters: dict[str, ParameterFlag]) -> Any:
    """Add a model's numeric parameters and its anisotropy, and return their group."""
    group = parser.add_argument_group("model")
    for name, flag in parameters.items():
        group.add_argument(f"--{name}", type=float, required=flag.required, help=flag.help)
    group.add_argument(
        "--stretch", type=float, nargs="+", help="anisotropy: one factor for each principal axis"
    )
    group.add_argument(
        "--angles",
        type=float,
        nargs="+",
        help="the turn onto those axes, in radians; the first turns x toward y",
    )
    for name, meaning in _GSLIB_ANGLES.items():
        group.add_argument(f"--{name}", type=float, metavar="DEGREES", help=meaning)
    return group


def model_from(name: str, arguments: Namespace, **own: Any) -> Model:
    """Make a model from its flags, and from any parameters of its ``own`` that are no numbers."""
    every = dict.fromkeys(p.name for kind in MODELS.values() for p in declared_parameters(kind))
    values, wanted = _given(arguments, every), parameters_of(name)
    if foreign := [key for key in values if key not in wanted]:
        raise ValueError(f"--{foreign[0]} does not apply to {name}")
    if missing := [key for key, flag in wanted.items() if flag.required and key not in values]:
        raise ValueError(f"{name} needs --{missing[0]}")
    if "step" in wanted and min(arguments.spacing) > 0:
        values.setdefault("step", min(arguments.spacing))
    return MODELS[name](**values, **own, anisotropy=_anisotropy_from(arguments))


def _anisotropy_from(arguments: Namespace) -> Anisotropy | None:
    turns = _given(arguments, ["angles", *_GSLIB_ANGLES])
    if arguments.stretch is None:
        if turns:
            raise ValueError(
                f"--{next(iter(turns))} needs --stretch: turning an isotropic model changes nothing"
            )
        return None
    if set(turns) <= {"angles"}:
        return Anisotropy(arguments.stretch, arguments.angles or ())
    if "angles" in turns:
        raise ValueError("give --angles, in radians, or else --azimuth, --dip and --rake; not both")
    if "azimuth" not in turns:
        raise ValueError(f"--{next(iter(turns))} needs --azimuth; the first axis is along x at 90")
    return Anisotropy.from_azimuth(arguments.stretch, **turns)


def add_grid_flags(
    parser: ArgumentParser, points: bool, *shape_aliases: str, required: bool = True
) -> Any:
    """Add the flags that say where the field is wanted, and return their group."""
    group = parser.add_argument_group("domain")
    where = group.add_mutually_exclusive_group(required=required) if points else group
    where.add_argument(
        "--shape",
        *shape_aliases,
        type=int,
        nargs="+",
        required=not points,
        metavar="N",
        help="the number of nodes along x, y and z",
    )
    if points:
        where.add_argument(
            "--points",
            type=Path,
            metavar="FILE",
            help="a table or .npy array of coordinates, or a Gmsh, VTK, VTU or XDMF mesh",
        )
        group.add_argument(
            "--at",
            choices=("cells", "nodes"),
            help="where on a mesh the field lies (default: cells, if it has any)",
        )
        group.add_argument(
            "--origin",
            type=float,
            nargs="+",
            metavar="X",
            help="where a grid's first node lies; for points, where fbm is zero",
        )
    group.add_argument(
        "--spacing",
        type=float,
        nargs="+",
        default=[1.0],
        metavar="D",
        help="the distance between nodes, for all axes or for each (default: 1)",
    )
    group.add_argument(
        "--dtype", choices=("float64", "float32"), default="float64", help="(default: float64)"
    )
    group.add_argument("--threads", type=int, help="(default: all the cores)")
    return group


def grid_arguments(arguments: Namespace) -> dict[str, Any]:
    """Return the flags of `add_grid_flags` that were given, as arguments of `plan`."""
    return _given(arguments, ("shape", "spacing", "origin", "dtype", "threads"))


def add_method_flags(parser: ArgumentParser) -> None:
    """Add ``--method``, and a flag for each option of any method."""
    group = parser.add_argument_group("method")
    group.add_argument(
        "--method",
        default="auto",
        metavar="NAME",
        help=f"auto (the default: the fastest that is right) or one of {', '.join(METHODS)}",
    )
    for option, settings in _OPTIONS.items():
        owners = ", ".join(name for name in METHODS if option in options_of(name))
        flag = f"--{option.replace('_', '-')}"
        group.add_argument(flag, **{**settings, "help": f"{owners}: {settings['help']}"})


def method_arguments(arguments: Namespace) -> dict[str, Any]:
    """Return the flags of `add_method_flags` that were given, as arguments of `plan`."""
    return _given(arguments, ["method", *_OPTIONS])


def words_of(model: Model) -> list[str]:
    """Return the words from which `model_from` makes this model."""
    name = name_of(type(model))
    words = [name]
    for parameter in parameters_of(name):
        words += flag_words(parameter, getattr(model, parameter))
    if model.anisotropy is not None:
        words += flag_words("stretch", *model.anisotropy.stretch)
        words += flag_words("angles", *model.anisotropy.angles)
    return words


def name_of(kind: type) -> str:
    """Return the name of a class of model on the command line."""
    return next(name for name, listed in MODELS.items() if kind is listed)


def flag_words(name: str, *numbers: float, digits: int = 6) -> list[str]:
    """Return a flag with its numbers, or nothing if there are none."""
    return [f"--{name}", *(f"{number:.{digits}g}" for number in numbers)] if numbers else []


def add_seed_flag(parser: Any) -> None:
    """Add ``--seed``, which `seed_from` reads."""
    parser.add_argument("--seed", "--rng", type=int, help="names the ensemble (default: a new one)")


def seed_from(arguments: Namespace) -> int | None:
    """Return ``--seed``, checked, or None."""
    seed = arguments.seed
    return None if seed is None else checks.integer("--seed", seed, maximum=2**128)


def add_plot_flags(parser: Any, subject: str) -> None:
    """Add ``--plot``, which draws some ``subject``, and ``--force``."""
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {subject}")
    parser.add_argument("--force", action="store_true", help="replace existing output")


def check_output(path: Path, force: bool, remedy: str = "") -> None:
    """Refuse, before any work is done, a path that cannot be written or is taken."""
    check_target(path)
    if path.exists() and not force:
        raise FileExistsError(f"{path} exists; pass --force to replace it{remedy}")
