"""``fastfbm compare``: each method's true error and time, for one model and grid."""

import itertools
import math
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._geometry.domain import Grid
from .._methods import METHODS
from .._models import GaussianModel
from .._models.base import dimension_objection, gaussian_models, in_space, is_gaussian
from .._plan.arguments import checked_recipe
from .._plan.choice import applicable
from .._plan.factory import plan as make_plan
from .._plan.jobs import check_ranges, whole_job
from .._runtime.arrays import Array, Shape
from . import flags, own_flags, pictures

_EXAMPLES = """The error is the worst relative error of the semivariogram along axes and diagonals,
computed without sampling.

examples:
  fastfbm compare --shape 64 64 --hurst 0.3 --plot variograms.png
  fastfbm compare exponential --shape 200 100 --length 20
"""

_USUAL = "fbm", "exponential"  # of the models that take the same parameters, these are meant
# Past these sizes a method takes minutes to plan, so it runs only if asked for by name.
_MOST_NODES = {"cholesky": 4096, "sequential": 2**14}
_TIMING_SECONDS = 0.2  # for the repeats of one job, of which the best counts
_LONGEST_COMPILING = 5.0  # seconds; a quicker first plan is timed again, without it


@dataclass(frozen=True)
class _Result:
    """One method's worst error, its times in seconds, and its semivariogram over the model's."""

    name: str
    error: float
    planning: float
    sampling: float
    lags: Array
    ratios: Array  # along the longest axis


def add_command(commands: Any) -> None:
    """Add ``compare`` and its flags to the parser's commands."""
    summary = "tabulate each method's true error and time, for your model and grid"
    parser = commands.add_parser("compare", help=summary, description=summary, epilog=_EXAMPLES)
    parser.set_defaults(run=run)
    parser.add_argument(
        "model",
        nargs="?",
        choices=gaussian_models(),
        help="(default: the one its parameters imply)",
    )
    optional = {}
    for name in reversed(gaussian_models()):  # so that the first model's help is the one shown
        for parameter, flag in flags.parameters_of(name).items():
            optional[parameter] = flag._replace(required=False)
    own_flags.add_spectrum_flag(flags.add_model_flags(parser, optional), required=False)
    flags.add_grid_flags(parser, False)
    parser.add_argument(
        "--methods", nargs="+", choices=METHODS, metavar="NAME", help="(default: all that apply)"
    )
    flags.add_plot_flags(parser, "the semivariograms, and error against time")


def _implied(arguments: Namespace) -> str:
    """Return the first model that takes the most of the parameters that were given."""
    if arguments.spectrum is not None:
        return "tabulated"

    def taken(name: str) -> int:
        return sum(getattr(arguments, key) is not None for key in flags.parameters_of(name))

    return max([*_USUAL, *gaussian_models()], key=taken)


def _model(arguments: Namespace) -> GaussianModel:
    name = arguments.model = arguments.model or _implied(arguments)
    if name == "tabulated" and arguments.spectrum is None:
        raise ValueError("tabulated needs --spectrum")
    if name != "tabulated" and arguments.spectrum is not None:
        raise ValueError(f"--spectrum does not apply to {name}")
    model = flags.model_from(name, arguments, **own_flags.parameters(arguments, None))
    assert is_gaussian(model)
    return model


def run(arguments: Namespace) -> None:
    """Carry out ``compare``."""
    model = _model(arguments)
    if arguments.plot is not None:
        pictures.check(arguments.plot, arguments.force)
    settings = flags.grid_arguments(arguments)
    recipe = checked_recipe(model, **settings)
    job = whole_job(recipe)
    check_ranges(recipe, [job])
    grid = job.grid
    if reason := dimension_objection(job.model, job.dimension, can_cut=True):
        raise ValueError(f"compare {reason}")
    if grid.size == 1:
        raise ValueError("shape must have at least two nodes, to have a semivariogram")
    print(f"{model}, shape {grid.shape}")
    print(f"{'method':<15}{'error':>9}{'plan (ms)':>12}{'sample (ms)':>13}")
    results = []
    for name in arguments.methods or applicable(job):
        try:
            if not arguments.methods and grid.size > _MOST_NODES.get(name, math.inf):
                raise ValueError("slow to plan at this size; ask for it with --methods")
            result = _measure(name, model, grid, settings)
        except (ValueError, MemoryError) as reason:
            print(f"{name:<15}left out: {reason}", flush=True)
            continue
        results.append(result)
        times = f"{1e3 * result.planning:>12.2f}{1e3 * result.sampling:>13.3f}"
        print(f"{name:<15}{result.error:>9.1e}{times}", flush=True)
    if not results:
        raise ValueError("none of these methods can simulate this model on this grid")
    if arguments.plot is not None:
        _draw(arguments.plot, results, f"{model}, shape {grid.shape}")


def _best_time(job: Callable[[], object]) -> float:
    best, deadline = math.inf, time.perf_counter() + _TIMING_SECONDS
    while (start := time.perf_counter()) < deadline or math.isinf(best):
        job()
        best = min(best, time.perf_counter() - start)
    return best


def _rays(shape: Shape) -> list[Array]:
    """Return offsets along each axis and diagonal, with the longest axis first."""
    directions = [d for d in itertools.product((0, 1, -1), repeat=len(shape)) if d > (0,) * len(d)]
    rays = []
    for direction in directions:
        longest = min(nodes for nodes, step in zip(shape, direction, strict=True) if step) - 1
        if longest:
            lags = np.unique(np.geomspace(1, longest, 12).round().astype(int))
            rays.append(np.outer(lags, direction))
    return sorted(rays, key=lambda ray: (np.count_nonzero(ray[0]), -ray.max(), -ray[0, 0]))


def _measure(name: str, model: GaussianModel, grid: Grid, settings: dict[str, Any]) -> _Result:
    began = time.perf_counter()
    plan = make_plan(model, method=name, **settings)
    planning = time.perf_counter() - began
    rays = _rays(grid.shape)
    offsets = np.concatenate(rays)
    # The covariance that a spectrum implies depends on the dimension.
    wanted = in_space(model, len(grid.long_axes)).semivariogram(grid.distance(list(offsets.T)))
    ratios = plan.semivariogram(offsets) / wanted
    out = plan.sample(rng=0)  # compiles whatever the method needs
    sampling = _best_time(lambda: plan.sample(rng=0, out=out))
    if planning < _LONGEST_COMPILING:
        planning = _best_time(lambda: make_plan(model, method=name, **settings))
    lags = rays[0].max(axis=1)
    return _Result(name, np.abs(ratios - 1).max(), planning, sampling, lags, ratios[: len(lags)])


def _draw(path: Path, results: list[_Result], title: str) -> None:
    with pictures.figure(path, 13, 4.2) as canvas:
        canvas.suptitle(title, fontsize="medium")
        curves, errors, costs = canvas.subplots(1, 3)
        errors.sharey(costs)
        for result, marker in zip(results, "os^vD<>pP*Xhd8", strict=False):
            style = {"marker": marker, "markerfacecolor": "none"}
            curves.semilogx(result.lags, result.ratios, lw=1, ms=5, label=result.name, **style)
            errors.loglog(result.lags, np.abs(result.ratios - 1) + 1e-16, lw=1, ms=5, **style)
            costs.loglog(1e3 * result.sampling, result.error + 1e-16, ms=9, mew=2, **style)
        curves.set(xlabel="lag along the longest axis (cells)", ylabel="semivariogram / model")
        errors.set(xlabel=curves.get_xlabel(), ylabel="relative error")
        errors.grid(alpha=0.3)
        costs.set(xlabel="time for a sample (ms)", ylabel="worst relative error")
        costs.grid(alpha=0.3)
        canvas.legend(loc="outside right center")
