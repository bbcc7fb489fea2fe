"""The jobs that a recipe gives to methods: one for the whole model, and one for each term."""

import math
from dataclasses import replace

import numpy as np

from .._geometry.domain import Domain, Grid, Points, bounding_box
from .._methods.job import Job
from .._models import Model
from .._models.anisotropy import metric
from .._models.base import check_model, increment_sizes, is_gaussian, terms, traits
from .._models.subclassed import as_simulated
from .._runtime.arrays import Array
from .._runtime.threads import thread_count
from .recipe import Recipe

_SHORT = 1e-4  # of the diameter: the distance at which a model of unknown smoothness is probed
_NEARLY_QUADRATIC = 3.97  # a semivariogram with slopes is 4 times as large at twice the distance


def whole_job(recipe: Recipe) -> Job:
    """Return the job of the whole model. At points, the places of any data come after them.

    With ``scales`` the field is known everywhere, so a grid's nodes then count as points too.
    """
    if recipe.data is None or (recipe.points is None and recipe.scales is None):
        return _job(recipe, recipe.model)
    return _job(recipe, recipe.model, np.r_[recipe.coordinates(), recipe.data_coordinates()])


def term_jobs(recipe: Recipe, whole: Job) -> list[Job]:
    """Return a job for each entry of the recipe's methods."""
    if recipe.periodic:
        return [whole]
    jobs = []
    for place, term in enumerate(terms(recipe.model)):
        if _is_pinned_at_origin(recipe, term):
            job = _job(recipe, term, np.r_[[recipe.origin], whole.coordinates()])
            job = replace(job, origin=None, origin_count=1)
        elif term is recipe.model:
            job = whole
        else:
            job = _job(recipe, term, None if whole.on_grid else whole.coordinates())
        jobs.append(replace(job, term=place) if place else job)
    return jobs


def _is_pinned_at_origin(recipe: Recipe, term: Model) -> bool:
    """Tell whether a term's job has the origin as an extra first point."""
    has_origin = recipe.points is not None and recipe.origin is not None
    return has_origin and "scales" not in recipe.options and traits(term).is_motion


def _job(recipe: Recipe, model: Model, rows: Array | None = None) -> Job:
    """Return a job on the recipe's grid or points, or else at these rows of coordinates."""
    if rows is None and recipe.points is not None:
        rows = recipe.coordinates()
    stretch = metric(model.anisotropy, recipe.ndim)
    domain: Domain
    if rows is None:
        domain = Grid(recipe.shape, (stretch * np.array(recipe.spacing)).T)
    else:
        offsets = rows - bounding_box(rows)[0]
        stretched = np.einsum("na,da->nd", offsets, stretch) if model.anisotropy else offsets
        domain = Points(stretched)
    dimension = len(domain.long_axes) if isinstance(domain, Grid) else domain.ndim
    data = recipe.data
    job = Job(
        as_simulated(model, dimension),
        domain,
        recipe.dtype,
        recipe.ndim,
        list(range(recipe.ndim)),
        recipe.coordinates if rows is None else lambda: rows,
        recipe.origin,
        thread_count(recipe.threads),
        recipe.periodic,
        data_count=0 if data is None or rows is None else len(data.values),
    )
    return job if data is None else replace(job, slopes_cancel=is_smooth(recipe.model, job))


def is_smooth(model: Model, job: Job) -> bool:
    """Tell whether any term of a model has slopes, at distances that are short for this job."""

    def has_slopes(term: Model) -> bool:
        smoothness = traits(term).smoothness
        if not (math.isnan(smoothness) and is_gaussian(term)):
            return smoothness > 1
        near, twice = term.semivariogram(_SHORT * job.domain.diameter * np.array([1, 2]))
        return bool(twice > _NEARLY_QUADRATIC * near)

    return any(map(has_slopes, terms(model)))


def check_ranges(recipe: Recipe, jobs: list[Job]) -> None:
    """Refuse distances or amplitudes that would overflow, or underflow to nothing.

    Also refuse a model that is invalid on them.
    """
    if recipe.periodic and len(terms(recipe.model)) > 1:
        jobs = [_job(recipe, term) for term in terms(recipe.model)]
    for job in jobs:
        domain = job.domain
        shortest = min(domain.steps) if job.on_grid else domain.diameter
        edges = job.grid.basis if job.on_grid else job.points.positions
        if not (shortest >= 1e-60 and max(np.abs(edges).max(), shortest) <= 1e60):
            raise ValueError(
                "spacing or points give distances outside 1e-60 to 1e60; change the units"
            )
        check_model(job.model, job.dimension, job.shortest, domain.diameter)
        with np.errstate(over="ignore"):
            least, most = increment_sizes(job.model, shortest, domain.diameter)
        limit = 1e30 if job.dtype == np.float32 else 1e130
        if not (1 / limit <= least and most <= limit):
            raise ValueError(
                f"{job.model} has increments from {least:.3g} to {most:.3g} here, beyond what "
                f"dtype {job.dtype} can work with; change the units"
            )
