"""From a recipe to a tree of fields: methods at the leaves, and their combinations above."""

from dataclasses import replace
from typing import NamedTuple

from .._conditioning.conditioned import Conditioned, kriging_for
from .._conditioning.problem import KrigingProblem
from .._covariance.dependence import Dependence, PeriodicDependence
from .._fields.base import Field
from .._fields.pinned import Pinned
from .._fields.shifted import Shifted
from .._fields.summed import Summed, Term
from .._methods import METHODS
from .._methods.job import Job
from .._methods.periodic import Periodic
from .._models.base import terms
from .._runtime.messages import Message, Remedy
from .choice import Choice, plan_term
from .jobs import check_ranges, is_smooth, term_jobs, whole_job
from .means import check_mean_range, mean_for
from .recipe import Recipe

_STREAMS_A_TERM = 2**32  # far more than any method takes


class Plain(NamedTuple):
    """The field before data, mean and exponential, and each term's method.

    The field fills the domain of ``job``, which lacks the one-node axes if every method drops them.
    """

    field: Field
    methods: tuple[str, ...]
    job: Job


class Tree(NamedTuple):
    """A planned recipe, which now names the methods that were chosen.

    The ``root`` makes a sample. ``plain`` and ``conditioned`` are that field or fields within it.
    """

    recipe: Recipe
    root: Field
    plain: Plain
    conditioned: Conditioned | None = None


def build_tree(recipe: Recipe, earlier: Tree | None = None) -> Tree:
    """Plan a recipe. Pass the tree of the same one with fewer data, if it is at hand."""
    whole = whole_job(recipe)
    conditioned = None
    check_mean_range(recipe)
    if recipe.data is None:
        plain = _plain(recipe, whole)
    elif whole.on_grid:
        plain = earlier.plain if earlier and _serves_data(earlier) else _plain(recipe, whole)
        require_level(plain, "condition")
        problem = _problem(recipe, plain.job, plain.field)
        conditioned = Conditioned(problem, kriging_for(problem), plain.field)
    else:
        # Data that cannot be kriged are refused before a field at all their places is planned.
        problem = _problem(recipe, whole, None)
        kriging = kriging_for(problem)
        plain = _plain(recipe, whole, kriging.exposure)
        at_data = _at_data(replace(recipe, methods=plain.methods)) if recipe.scales else None
        conditioned = Conditioned(problem, kriging, plain.field, at_data)
    root = conditioned or plain.field
    has_mean = not isinstance(recipe.mean, float) or recipe.mean != 0
    if recipe.exp or has_mean:
        root = Shifted(root, mean_for(recipe, plain.job), recipe.exp)
    return Tree(replace(recipe, methods=plain.methods), root, plain, conditioned)


def require_level(plain: Plain, purpose: str) -> None:
    """Refuse a field that has only the model's increments."""
    if not plain.field.abilities.has_level:
        raise ValueError(
            Message(
                f"{purpose} needs the level of {plain.job.model}, which method 'intrinsic' does "
                "not simulate for a stationary model; use ",
                Remedy("method", "auto"),
            )
        )


def _at_data(recipe: Recipe) -> Field:
    """Return the plain field of a recipe with scales, at its data alone."""
    points = recipe.data_coordinates()
    alone = replace(recipe, shape=(len(points),), spacing=None, points=points, data=None)
    return _plain(alone, whole_job(alone)).field


def _serves_data(earlier: Tree) -> bool:
    """Tell whether a grid's plain field stays as it is. Smooth octaves are made more exactly."""
    plain = earlier.plain
    return not ("octaves" in plain.methods and is_smooth(earlier.recipe.model, plain.job))


def _plain(recipe: Recipe, whole: Job, exposure: float = 0.0) -> Plain:
    """Plan each term of the model, and sum them."""
    jobs = [replace(job, exposure=exposure) for job in term_jobs(recipe, whole)]
    check_ranges(recipe, jobs)
    has_structure = any(name != "white" for name in recipe.methods)
    scales = {name: value for name, value in recipe.options.items() if name == "scales"}
    choices = []
    for name, job in zip(recipe.methods, jobs, strict=True):
        # The options are meant for the terms that are no nuggets, if there are any.
        options = scales if name == "white" and has_structure else recipe.options
        choice = plan_term(name, job, options)
        if job.origin_count:
            choice = choice._replace(field=Pinned(choice.field))
        choices.append(choice)
    methods = tuple(choice.method for choice in choices)
    if all(METHODS[name].drops_single_axes for name in methods):
        whole = whole.squeezed()
    return Plain(choices[0].field if len(choices) == 1 else _sum(choices, whole), methods, whole)


def _sum(choices: list[Choice], whole: Job) -> Summed:
    parts = []
    for _, job, field in choices:
        shape = job.domain.shape if whole.on_grid else whole.domain.shape
        axes = [whole.axes.index(axis) for axis in job.axes]
        parts.append(Term(field, shape, axes, first_stream=job.term * _STREAMS_A_TERM))
    summed = Summed(parts)
    if not summed.abilities.makes_windows:  # a further term is made beside the sum
        needs_spare = sum(not part.adds_in_place for part in summed.parts) > 1
        whole.require_memory(whole.domain.size * whole.dtype.itemsize if needs_spare else 0)
    return summed


def dependence_of(recipe: Recipe, job: Job, plain: Field | None) -> Dependence:
    """Return the model, in cells or coordinates as the job is. A periodic field has its own."""
    units = recipe.spacing if job.on_grid else None
    model = Dependence(terms(job.model), units or (1.0,) * recipe.ndim)
    if isinstance(plain, Periodic):
        return PeriodicDependence(
            model, recipe.shape, job.axes, plain.semivariogram, plain.variance
        )
    return model


def _problem(recipe: Recipe, job: Job, plain: Field | None) -> KrigingProblem:
    assert recipe.data is not None
    model = dependence_of(recipe, job, plain)
    shape = recipe.shape if job.on_grid else None
    return KrigingProblem(job, model, recipe.data, shape, recipe.trend, recipe.scales)
