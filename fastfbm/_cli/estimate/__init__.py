"""``fastfbm estimate``: fit a model to a file, and say how to simulate it."""

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..._runtime.messages import message_of, spelled, warn
from .. import file_flags, flags, pictures
from . import report
from .data import read
from .finding import FITTED_MODELS, check_request, find
from .picture import draw
from .simulation import generate_command

_EXAMPLES = """examples:
  fastfbm estimate surface.npy --plot variogram.png
  fastfbm estimate levels.csv --column level --kind noise --json
  fastfbm estimate tracks.csv --column x --group particle --blur 1
  fastfbm estimate wells.csv --coordinates east north --column K --log --model matern
"""


def add_command(commands: Any) -> None:
    """Add ``estimate`` and its flags to the parser's commands."""
    summary = "fit H and sigma, or another model, to a series, a field or scattered data"
    parser = commands.add_parser("estimate", help=summary, description=summary, epilog=_EXAMPLES)
    parser.set_defaults(run=run)
    parser.add_argument("file", type=Path, help="a table, array, raster, well log or workbook")
    _add_data_flags(parser.add_argument_group("data"))
    _add_fit_flags(parser.add_argument_group("likelihood fit"))
    group = parser.add_argument_group("slope of a series or grid")
    group.add_argument(
        "--method",
        default="auto",
        metavar="NAME",
        help="auto (the default), whittle, second_differences, stein or stein_diagonal",
    )
    group.add_argument(
        "--scales",
        type=float,
        nargs=2,
        metavar=("SHORTEST", "LONGEST"),
        help="use only these distances (default: all, or those over which the slope is steady)",
    )
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    flags.add_plot_flags(group, "the data, and their variogram and slopes against the fit")


def _add_data_flags(group: Any) -> None:
    group.add_argument("--column", help="the column or variable: a name, or a position from 0")
    group.add_argument(
        "--coordinates", nargs="+", metavar="NAME", help="the columns or axes of place or time"
    )
    group.add_argument("--group", metavar="NAME", help="the column that tells series apart")
    group.add_argument("--sheet", help="the sheet of a workbook")
    file_flags.add_flags(group)
    group.add_argument("--log", action="store_true", help="fit the natural logarithm of the values")
    group.add_argument(
        "--kind",
        choices=("path", "noise"),
        help="the motion itself, or its increments (default: path, unless the file says fgn)",
    )
    group.add_argument(
        "--spacing",
        type=float,
        nargs="+",
        metavar="D",
        help="the distance between nodes, for all axes or for each (default: the file's, or 1)",
    )
    group.add_argument(
        "--pooled", action="store_true", help="the array's first axis counts independent pieces"
    )


def _add_fit_flags(group: Any) -> None:
    group.add_argument(
        "--model", choices=FITTED_MODELS, help="fit this, with measurement noise (default: fbm)"
    )
    group.add_argument(
        "--noise", type=float, help="the variance of the errors, if known; with --log, of the logs'"
    )
    group.add_argument(
        "--blur", type=float, help="the part of a step, 0 to 1, over which each value was averaged"
    )
    group.add_argument("--anisotropy", action="store_true", help="fit a stretch and its angles")
    group.add_argument(
        "--trend", type=int, choices=(0, 1, 2), help="fit a polynomial of this degree as the mean"
    )


def run(arguments: Namespace) -> None:
    """Carry out ``estimate``."""
    check_request(arguments)
    if arguments.plot is not None:
        pictures.check(arguments.plot, arguments.force)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        data = read(arguments)
        finding = find(data, arguments)
        command = generate_command(data, finding, arguments)
    raised = (w.message if isinstance(w.message, Warning) else Warning(w.message) for w in caught)
    cautions = list(dict.fromkeys(spelled(message_of(w), data.spelling) for w in raised))
    for caution in cautions:
        warn(caution)
    if arguments.json:
        print(report.as_json(data, finding, command, cautions))
    else:
        print(report.as_text(data, finding, command))
    if arguments.plot is not None:
        draw(arguments.plot, data, finding)
