"""The flags that describe a model, a grid and a method, and the objects they make."""

import dataclasses
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .._io.atomic import check_target
from .._methods import METHODS
from .._methods.sra import VARIANTS
from .._models import (
    FBM,
    FGN,
    FLM,
    Anisotropy,
    Exponential,
    Matern,
    Model,
    Nugget,
    SelfAffine,
    TabulatedSpectrum,
)
from .._models.paths import Multifractional, RiemannLiouville
from .._plan.choice import options_of
from .._runtime import checks

MODELS: dict[str, tuple[type[Model], str]] = {
    "fbm": (FBM, "fractional Brownian motion: a path, surface or volume"),
    "fgn": (FGN, "fractional Gaussian noise: the increments of a path"),
    "flm": (FLM, "fractional Levy motion, with heavy-tailed increments"),
    "riemann_liouville": (RiemannLiouville, "a path that has no past, as in rough volatility"),
    "mbm": (Multifractional, "multifractional motion, whose H changes from place to place"),
    "exponential": (Exponential, "a stationary field with exponential covariance"),
    "matern": (Matern, "a stationary field with Matern (von Karman) covariance"),
    "self_affine": (SelfAffine, "a rough surface: a power-law spectrum between two wavelengths"),
    "tabulated": (TabulatedSpectrum, "a stationary field with a spectrum from a file"),
    "nugget": (Nugget, "uncorrelated noise"),
}

PARAMETERS = {
    "hurst": "the Hurst exponent, between 0 (rough) and 1 (smooth)",
    "alpha": "the stable index, above 0 and at most 2",
    "nu": "the smoothness; 0.5 is the exponential model",
    "length": "the correlation length",
    "sigma": "the standard deviation: for fbm and fgn, of an increment over unit distance "
    "(default: 1)",
    "scale": "the width of an increment over unit distance (default: 1)",
    "step": "the distance over which fgn is differenced (default: the spacing)",
    "rms": "the root mean square height, over the ensemble",
    "rolloff": "the wavelength above which the spectrum is flat",
    "cutoff": "the shortest wavelength; at least two cells",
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


def parameters_of(name: str) -> dict[str, bool]:
    """Return a model's parameters, and whether each must be given."""
    fields = [field for field in dataclasses.fields(MODELS[name][0]) if field.name in PARAMETERS]
    return {field.name: field.default is dataclasses.MISSING for field in fields}


def add_model_flags(parser: ArgumentParser, parameters: dict[str, bool]) -> Any:
    """Add a model's numeric parameters and its anisotropy, and return their group."""
    group = parser.add_argument_group("model")
    for name, required in parameters.items():
        text = PARAMETERS[name].partition(" (default")[0] if required else PARAMETERS[name]
        group.add_argument(f"--{name}", type=float, required=required, help=text)
    group.add_argument(
        "--stretch", type=float, nargs="+", help="anisotropy: one factor for each principal axis"
    )
    group.add_argument(
        "--angles",
        type=float,
        nargs="+",
        help="the turn onto those axes, in radians; the first turns x toward y",
    )
    return group


def model_from(name: str, arguments: Namespace, **own: Any) -> Model:
    """Make a model from its flags, and from any parameters of its ``own`` that are no numbers."""
    values, wanted = _given(arguments, PARAMETERS), parameters_of(name)
    if foreign := [key for key in values if key not in wanted]:
        raise ValueError(f"--{foreign[0]} does not apply to {name}")
    if missing := [key for key, required in wanted.items() if required and key not in values]:
        raise ValueError(f"{name} needs --{missing[0]}")
    if name == "fgn" and min(arguments.spacing) > 0:
        values.setdefault("step", min(arguments.spacing))
    if arguments.stretch is not None:
        values["anisotropy"] = Anisotropy(arguments.stretch, arguments.angles or ())
    elif arguments.angles is not None:
        raise ValueError("--angles needs --stretch: turning an isotropic model changes nothing")
    return MODELS[name][0](**values, **own)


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
            help="where on a mesh the field lies (default: cells)",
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
    return _given(arguments, ("shape", "spacing", "origin", "dtype", "threads"))


def add_method_flags(parser: ArgumentParser) -> None:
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
    return _given(arguments, ["method", *_OPTIONS])


def words_of(model: Model) -> list[str]:
    """Return the words from which `model_from` makes this model."""
    name = name_of(model)
    words = [name]
    for parameter in parameters_of(name):
        words += flag_words(parameter, getattr(model, parameter))
    if model.anisotropy is not None:
        words += flag_words("stretch", *model.anisotropy.stretch)
        words += flag_words("angles", *model.anisotropy.angles)
    return words


def name_of(model: Model) -> str:
    return next(name for name, (kind, _) in MODELS.items() if type(model) is kind)


def flag_words(name: str, *numbers: float, digits: int = 6) -> list[str]:
    """Return a flag with its numbers, or nothing if there are none."""
    return [f"--{name}", *(f"{number:.{digits}g}" for number in numbers)] if numbers else []


def add_seed_flag(parser: Any) -> None:
    parser.add_argument("--seed", "--rng", type=int, help="names the ensemble (default: a new one)")


def seed_from(arguments: Namespace) -> int | None:
    seed = arguments.seed
    return None if seed is None else checks.integer("--seed", seed, maximum=2**128)


def add_plot_flags(parser: Any, subject: str) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help=f"draw {subject}")
    parser.add_argument("--force", action="store_true", help="replace existing output")


def check_output(path: Path, force: bool, remedy: str = "") -> None:
    """Refuse, before any work is done, a path that cannot be written or is taken."""
    check_target(path)
    if path.exists() and not force:
        raise FileExistsError(f"{path} exists; pass --force to replace it{remedy}")
