"""Fitting a model by restricted maximum likelihood."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._geometry.neighbours import distinct_rows
from ..._models import FBM, FGN, GaussianModel
from ..._models.base import traits
from ..._models.trend import Trend
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, warn
from .check import Fitted, misfit
from .family import Family
from .innovations import Chain, Exact
from .observations import Observations, observe
from .polynomials import Polynomials
from .precision import loose_parameters
from .profile import allowing_for_flat_ridges
from .scoring import Summit, covariance
from .search import best_of, best_unless_fragile, without_doubtful_noise
from .unknowns import can_fit, example_of, fitted_models

_DITHER = 1e-8  # of the data's variance: noise enough that rounding no longer decides a fit
_TERMS_FOR_TRENDS, _TERMS_A_PIECE, _PARENTS = 2**16, 64, 32
_INCREMENTS_OF: dict[type, type] = {FBM: FGN}  # what kind="noise" fits


@dataclass(frozen=True)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    model : Model
        The model, for `plan`: one of the class that was given, or an `FGN`.
    mean : float, Trend or tuple of Trend
        The mean, for `plan`. fBm has none, and gets the average of the data. With ``trend`` it is
        a `Trend`, or for pooled fBm one for each piece. A grid's first node is at zero.
    noise : float
        The variance of the measurements' errors, for `Plan.condition`.
    stderr : dict
        The standard error of each fitted parameter, by name. ``"stretch"``, ``"angles"``,
        ``"gradient"`` and ``"curvature"`` hold tuples.
    log_likelihood : float
        That of the differences between the data, so models of different classes can be compared,
        if their ``trend`` is the same.
    method : str
        Whether the likelihood was ``"exact"`` or Vecchia's.
    """

    model: GaussianModel
    mean: float | Trend | tuple[Trend, ...]
    noise: float
    stderr: dict[str, Any]
    log_likelihood: float
    method: str


def fit(
    model: type,
    data: ArrayLike | Sequence[ArrayLike],
    *,
    points: ArrayLike | Sequence[ArrayLike] | None = None,
    spacing: float | Sequence[float] = 1.0,
    kind: str = "path",
    pooled: bool = False,
    noise: float | None = None,
    blur: float = 0.0,
    anisotropy: bool = False,
    trend: int = 0,
) -> Fit:
    """Fit a model to a series, a grid with gaps, scattered points, or many independent pieces.

    Parameters
    ----------
    model : type
        The class of model: `FBM`, `Exponential`, `Matern`, `Gaussian`, `Spherical`,
        `PoweredExponential` or `TruncatedFBM`, whose ``shortest`` is held at 0.
    data : array_like
        Values on a grid with 1 to 3 axes, or one for each point. NaN and masked ones are skipped.
    points : array_like, optional
        A row of 1 to 3 coordinates for each value. With ``pooled``, one set for all pieces or
        one for each.
    spacing : float or sequence of float, optional
        The distance between nodes of a grid, for all axes or for each.
    kind : {"path", "noise"}, optional
        Whether the data are the field itself, or a series of increments of fBm. The second gives
        an `FGN`.
    pooled : bool, optional
        Whether the first axis, or a list of any lengths, counts independent pieces.
    noise : float, optional
        The variance of independent errors in the values. By default it is fitted.
    blur : float, optional
        The part of a step, from 0 to 1, over which each value of a series was averaged.
    anisotropy : bool, optional
        Whether to fit the directions and factors of a stretch, in 2-D or 3-D.
    trend : {0, 1, 2}, optional
        The degree of a polynomial in the coordinates, which the likelihood ignores and then
        estimates. Pooled pieces share it, unless the model is fBm.

    Returns
    -------
    Fit
        ``model``, ``mean``, ``noise``, ``stderr``, ``log_likelihood`` and ``method``.

    Warns
    -----
    UserWarning
        If the data cannot pin down a parameter, or are too smooth for float64. Also if they
        contradict the fitted model, as by outliers, a step, a trend, a plateau or a stretch.

    Examples
    --------
    >>> import fastfbm as ff
    >>> track = ff.fbm(4000, 0.5, rng=1) + ff.normal(4000, rng=2)
    >>> found = ff.fit(ff.FBM, track)
    >>> round(found.model.hurst, 1), round(found.noise), round(found.stderr["hurst"], 2)
    (0.5, 1, 0.02)
    >>> drifting = track + [0.5 * step for step in range(4000)]
    >>> round(ff.fit(ff.FBM, drifting, trend=1).mean.gradient[0], 1)
    0.5
    """
    found, fitted, cautions = fit_unchecked(
        model,
        data,
        points=points,
        spacing=spacing,
        kind=kind,
        pooled=pooled,
        noise=noise,
        blur=blur,
        anisotropy=anisotropy,
        trend=trend,
    )
    warn_of_fit(fitted, cautions)
    return found


def warn_of_fit(fitted: Fitted, cautions: list[str]) -> None:
    """Check a model against its data. Warn of any contradiction, and then of the ``cautions``."""
    if contradiction := misfit(fitted):
        warn(contradiction)
    for caution in cautions:
        warn(caution)


def fit_unchecked(
    model: type,
    data: Any,
    *,
    points: Any = None,
    spacing: Any = 1.0,
    kind: str,
    pooled: bool,
    noise: float | None,
    blur: float,
    anisotropy: bool,
    trend: int,
) -> tuple[Fit, Fitted, list[str]]:
    """Return the result of `fit`, what the check needs of it, and the warnings of imprecision."""
    if not can_fit(model):
        *names, last = (each.__name__ for each in fitted_models().values())
        raise TypeError(f"model must be the class {', '.join(names)} or {last}, got {model!r}")
    checks.choice("kind", kind, ("path", "noise"))
    blur, anisotropy = (
        checks.between("blur", blur, 0, 1, "[]"),
        checks.flag("anisotropy", anisotropy),
    )
    noise = None if noise is None else checks.between("noise", noise, 0, math.inf, "[)")
    degree = checks.integer("trend", trend, 0, 2)
    seen = observe(data, points, spacing, checks.flag("pooled", pooled))
    _check_suits(model, seen, kind, noise, blur, anisotropy)

    fitted = _INCREMENTS_OF[model] if kind == "noise" else model
    seen = replace(seen, own_levels=traits(example_of(fitted)).is_motion)
    polynomials = Polynomials(seen, degree) if degree else None
    seen = polynomials.as_regressors() if polynomials else seen
    family, noisy, cautions = Family(fitted, seen, noise, blur, anisotropy), True, list[str]()
    best = best_unless_fragile(family) if family.may_be_analytic else best_of(family)
    if best is None:
        dithered = seen.dithered(_DITHER * float(seen.values.var()))
        family = Family(fitted, dithered, noise, blur, anisotropy)
        best = best_of(family)
        cautions.append(
            f"the data are too smooth for {model.__name__}'s likelihood in float64, so noise of "
            f"variance {dithered.dither * seen.scale**2:.2g} was added to them. The estimates and "
            "stderr allow for it, but log_likelihood cannot be compared with another fit's"
        )
    summit, innovations, profile = best
    if noise is None and not _has_repeats(seen):
        summit, noisy = without_doubtful_noise(family, innovations, summit)
        if not noisy and kind == "path":
            cautions.append(
                Message(
                    "the data cannot pin down noise, so it was taken as 0; give ",
                    Remedy("noise"),
                    " if you know it",
                )
            )
    spread = covariance(family, summit, noisy)
    if noisy:
        spread = allowing_for_flat_ridges(family, innovations, summit, spread)
    if profile is not None:
        spread = profile.widened(spread, summit)
    found = _result(family, summit, spread, innovations.method)
    if polynomials:
        found = _with_trend(found, polynomials, family, summit, innovations)
    cautions += loose_parameters(family, summit, found.stderr, math.sqrt(spread[0, 0]))
    return found, Fitted(family, summit.vector, degree), cautions


def _has_repeats(seen: Observations) -> bool:
    if seen.on_grid:
        return False
    rows = np.c_[seen.places, np.repeat(seen.starts, seen.lengths)]
    return len(distinct_rows(rows)[0]) < len(rows)


def _check_suits(
    model: type, seen: Observations, kind: str, noise: float | None, blur: float, anisotropy: bool
) -> None:
    as_noise = Remedy("kind", "noise")
    if (kind == "noise" or blur) and not seen.is_series:
        raise ValueError(
            Message(
                Remedy("blur") if blur else as_noise,
                " needs evenly spaced series, with NaN for any gap; "
                "for several in one array, pass ",
                Remedy("pooled", True),
            )
        )
    if kind == "noise" and (blur or model not in _INCREMENTS_OF):
        raise ValueError(
            Message(
                as_noise,
                " takes increments of fBm; with ",
                Remedy("blur") if blur else Remedy("model", model),
                ", use ",
                Remedy("kind", "path"),
            )
        )
    if anisotropy and len(seen.axes) == 1:
        raise ValueError(
            Message(Remedy("anisotropy"), " needs data that spread along two or three axes")
        )
    if noise == 0 and _has_repeats(seen):
        raise ValueError(
            Message(
                "points holds one place twice, which ",
                Remedy("noise", 0),
                " forbids; leave out ",
                Remedy("noise"),
            )
        )


def _standard_errors(family: Family, summit: Summit, spread: Array) -> dict[str, Any]:
    here = family.reported(summit.vector)
    near = [family.reported(vector) for vector in summit.vector + np.diag(summit.steps)]
    errors = {}
    for name, value in here.items():
        changes: Array = np.array([other[name] for other in near]) - value
        if name == "angles":
            changes = (changes + np.pi / 2) % np.pi - np.pi / 2
        slopes = changes.T / summit.steps
        error = np.sqrt(np.abs(np.sum(slopes @ spread * slopes, axis=-1)))
        errors[name] = tuple(error.tolist()) if error.ndim else float(error)
    return {name: error for name, error in errors.items() if name != "noise" or error}


def _result(family: Family, summit: Summit, spread: Array, method: str) -> Fit:
    seen, terms, stderr = family.seen, summit.terms, _standard_errors(family, summit, spread)
    model, noise = family.in_users_units(summit.vector)
    mean, regression = seen.centre, terms.regression
    if not family.traits.is_motion:
        mean += seen.scale * float(regression.coefficients[0, 0])
        stderr["mean"] = seen.scale * math.sqrt(regression.covariances[0, 0, 0])
    if increments := traits(model).differenced:  # neighbours alone know too little of a long memory
        sums = 2 * np.sum(increments.path.semivariogram(seen.lengths * increments.step))
        of_average = math.sqrt(sums + noise * len(seen.values)) / len(seen.values)
        stderr["mean"] = max(of_average, stderr["mean"]) if seen.regressors.size else of_average
    differences = terms.counts.sum() - regression.rank
    height = terms.log_likelihood(terms.counts) - differences * math.log(seen.scale)
    return Fit(model, mean, noise, stderr, float(height), method)


def _with_trend(
    found: Fit, polynomials: Polynomials, family: Family, summit: Summit, innovations: Exact | Chain
) -> Fit:
    seen, regression = family.seen, summit.terms.regression
    if innovations.method != "exact":
        # A trend shows between distant data, which a line's own order never brings together.
        trial = family.trial(summit.vector)
        most = max(_TERMS_FOR_TRENDS, _TERMS_A_PIECE * len(seen.starts))
        regression = Chain(seen, trial.metrics[0], most, coarse_first=_PARENTS)(trial).regression
    trends = polynomials.trends(seen, regression)
    if seen.own_levels and seen.pooled:
        by_piece = dict(zip(seen.sources[seen.starts, 0].tolist(), trends, strict=True))
        flat = Trend(seen.centre, [0.0] * seen.ndim)  # for a piece with no data
        return replace(found, mean=tuple(by_piece.get(n, flat) for n in range(len(seen.shapes))))
    stderr = found.stderr | polynomials.standard_errors(seen, regression)
    return replace(found, mean=trends[0], stderr=stderr)
