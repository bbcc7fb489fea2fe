"""Which method serves a request, and which options it takes."""

import difflib
import inspect
import itertools
import math
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from .._covariance.densities import fgn_objection
from .._geometry.domain import Domain, Grid, Points
from .._methods import METHODS, cholesky, circulant, intrinsic, octaves
from .._methods.split.costs import plan_ladder
from .._methods.split.ladder import DEFAULT_TOL, accuracy_for
from .._models import FBM, FGN, FLM, Exponential, Matern, Model, Nugget, SpectralModel, Sum
from .._models.anisotropy import metric
from .._models.base import terms
from .._models.paths import Multifractional, RiemannLiouville
from .._runtime import checks
from .._runtime.messages import warn

_CHEAP_CHOLESKY_POINTS = 2048
_FASTEST_CHOLESKY_NODES = 256
# Past both, the tori of a rotated grid are unaffordable: in points, and in times the grid.
_LARGEST_TORUS, _WIDEST_TORUS = 2**27, 30


def applicable(model: Model, domain: Domain) -> list[str]:
    """Return the names of the methods that can simulate a model on a domain."""
    parts = _structured(model, domain)
    if not parts:
        return ["white"]
    return [
        name for name, method in METHODS.items() if not any(method.objection(*p) for p in parts)
    ]


def _structured(model: Model, domain: Domain) -> list[tuple[Model, Domain]]:
    """Return the terms that are no nuggets, each with the domain as its anisotropy measures it."""
    if not isinstance(model, Sum | Nugget):
        return [(model, domain)]
    return [(t, _stretched(domain, t)) for t in terms(model) if not isinstance(t, Nugget)]


def _stretched(domain: Domain, term: Model) -> Domain:
    if term.anisotropy is None:
        return domain
    rows = domain.basis if isinstance(domain, Grid) else domain.positions
    rows = np.einsum("na,da->nd", rows, metric(term.anisotropy, rows.shape[1]))
    return Grid(domain.shape, rows) if isinstance(domain, Grid) else Points(rows)


def methods_of_terms(method: str, model: Model) -> list[str]:
    """Return a name for each term, given one for all that are no nuggets or one for each."""
    names, count = method.split("+"), sum(not isinstance(t, Nugget) for t in terms(model))
    if len(names) not in (1, count):
        raise ValueError(
            f"method must be one name, or one for each term but nuggets, joined by '+'; "
            f"got {method!r} for {model}"
        )
    pending = itertools.cycle(names)
    return ["white" if isinstance(term, Nugget) else next(pending) for term in terms(model)]


@cache
def options_of(name: str) -> list[str]:
    """Return the names of a method's options."""
    parameters = inspect.signature(METHODS[name]).parameters.values()
    return [p.name for p in parameters if p.kind is p.KEYWORD_ONLY]


def choose(
    requested: Any, model: Model, domain: Domain, options: Mapping[str, Any], periodic: bool = False
) -> str:
    """Return the method's name, or raise an error that lists the methods that would do.

    Where the terms of a sum take different methods, their names are joined by "+".
    """
    if periodic or not isinstance(model, Sum | Nugget):
        return _choose_one(requested, model, domain, options, periodic)
    for name in requested.split("+") if isinstance(requested, str) else [requested]:
        checks.choice("method", name, ["auto", *METHODS])
    asked = zip(methods_of_terms(requested, model), terms(model), strict=True)
    wanted = [name for name, term in asked if not isinstance(term, Nugget)]
    if not wanted:
        return _choose_one("white", terms(model)[0], domain, options)
    parts = zip(wanted, _structured(model, domain), strict=True)
    names = [_choose_one(name, term, own, options) for name, (term, own) in parts]
    return names[0] if len(set(names)) == 1 else "+".join(names)


def _choose_one(
    requested: Any, model: Model, domain: Domain, options: Mapping[str, Any], periodic: bool = False
) -> str:
    checks.choice("method", requested, ["auto", *METHODS])
    if periodic and requested not in ("auto", "circulant"):
        raise ValueError(f"periodic=True needs method 'auto' or 'circulant', got {requested!r}")
    name = "circulant" if periodic else requested
    name = _automatic(model, domain, options) if name == "auto" else name
    if periodic and (reason := circulant.periodic_objection(model, domain)):
        raise ValueError(f"periodic=True {reason}")
    if not periodic and (reason := METHODS[name].objection(model, domain)):
        label = repr(name) if name == requested else f"'auto' ({name!r} here)"
        others = ", ".join(map(repr, applicable(model, domain)))
        remedy = f"Methods that apply: {others}" if others else "No other method applies"
        raise ValueError(f"method {label} {reason}. {remedy}")
    for option in options:
        if option not in options_of(name):
            raise TypeError(_unknown_option(option, name))
    return name


def _unknown_option(option: str, name: str) -> str:
    own = options_of(name)
    message = (
        f"unexpected keyword {option!r}: method {name!r} takes {', '.join(own) or 'no options'}"
    )
    if owners := [other for other in METHODS if option in options_of(other)]:
        return f"{message}. Methods with {option!r}: {', '.join(map(repr, owners))}"
    if option in ("out", "index"):
        return f"{message}. {option!r} belongs to plan(...).sample"
    known = {word for other in METHODS for word in options_of(other)}
    known |= {
        "points",
        "spacing",
        "origin",
        "mean",
        "periodic",
        "method",
        "dtype",
        "threads",
        "sigma",
        "scale",
        "count",
    }
    close = (
        ["rng"] if option in ("seed", "random_state") else difflib.get_close_matches(option, known)
    )
    return f"{message}. Did you mean {close[0]!r}?" if close and close[0] != option else message


def _automatic(model: Model, domain: Domain, options: Mapping[str, Any]) -> str:
    """Pick the fastest method within 1e-6, by counting work and never by timing."""
    if isinstance(model, RiemannLiouville):
        return "moving_average"
    if isinstance(model, FLM | Multifractional):
        if isinstance(model, FLM) and set(options) & set(options_of("sra")):
            return "sra"
        fits = options.get("scales") is None and "moving_average" in applicable(model, domain)
        return "moving_average" if fits else "octaves"
    if options.get("scales") is not None:
        return "octaves"
    if not isinstance(domain, Grid):
        if fgn_objection(model, domain.ndim, can_cut=False):
            return "cholesky"  # whose objection gives the reason
        if set(options) & set(options_of("cylindrical")):
            return "cylindrical"
        cheap = domain.size <= _CHEAP_CHOLESKY_POINTS and not options
        if "octaves" not in applicable(model, domain):
            return "cholesky"
        return "cholesky" if cheap and cholesky.resolves(model, domain) else "octaves"
    if isinstance(model, FGN | SpectralModel):
        return "circulant"
    if domain.ndim > 3:
        return "cholesky"
    grid = domain.squeezed()
    if "tol" in options and grid.axis_aligned:
        return "multiscale"
    if "tol" not in options and grid.ndim > 1 and grid.size <= _FASTEST_CHOLESKY_NODES:
        return "cholesky"
    assert isinstance(model, FBM | Exponential | Matern)
    exact, exact_cost = _exact_method(model, grid)
    ladder, _ = plan_ladder(model, grid, accuracy_for(model, grid, DEFAULT_TOL))
    split_cost = ladder.cost
    affordable = math.inf if grid.axis_aligned else max(_LARGEST_TORUS, _WIDEST_TORUS * grid.size)
    if "tol" in options:
        loose = checks.real("tol", options["tol"]) >= octaves.LEAST_TOL
        return "octaves" if loose and split_cost > affordable else "multiscale"
    # Strong rotated anisotropy can make every torus dwarf a small grid.
    dense_is_cheaper = grid.ndim > 1 and grid.size**2 <= 4 * min(exact_cost, split_cost)
    if dense_is_cheaper and grid.size <= cholesky.MOST_POINTS:
        return "cholesky"
    if min(exact_cost, split_cost) > affordable:
        warn(
            f"the rotated anisotropy widens every margin {grid.skew:.0f} times, so 'auto' takes "
            f"method 'octaves', which is within {octaves.DEFAULT_TOL:g} and not {DEFAULT_TOL:g}. "
            f"Align the grid with it, or give a tol down to {octaves.LEAST_TOL:g}"
        )
        return "octaves"
    # A point of the split also pays for interpolation.
    return exact if exact_cost <= 1.3 * split_cost else "multiscale"


def _exact_method(model: FBM | Exponential | Matern, grid: Grid) -> tuple[str, float]:
    """Return the exact FFT method and its torus size, or infinity if its embedding is in doubt."""
    if isinstance(model, FBM):
        if grid.ndim == 1:
            return "circulant", 2 * grid.size
        radius = 1 if intrinsic.proven_radius(model, grid.ndim) == 1 else 1.3
        return "intrinsic", math.prod(intrinsic.torus_for(grid, radius))
    torus, reaches = circulant.shortest_torus(model, grid)
    convex = grid.ndim == 1 and isinstance(model, Exponential)
    roomy = all(period >= reach for period, reach in zip(torus, reaches, strict=True))
    return "circulant", math.prod(torus) if convex or roomy else math.inf
