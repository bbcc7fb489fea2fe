"""Fitting a model by restricted maximum likelihood."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._geometry.neighbours import distinct_rows
from ..._models import FBM, FGN
from ..._models.base import traits
from ..._runtime import checks
from ..._runtime.messages import Message, Remedy, warn
from .check import Fitted, misfit
from .family import Family
from .observations import Observations, observe
from .polynomials import Polynomials
from .precision import loose_parameters
from .profile import allowing_for_long_lengths, allowing_for_missed_noise
from .result import Fit, fit_at, standard_errors, with_trend
from .scoring import covariance_at
from .search import best_of, best_unless_fragile, without_doubtful_noise
from .unknowns import can_fit, example_of, fitted_models

_DITHER = 1e-8  # of the data's variance: noise enough that rounding no longer decides a fit
_INCREMENTS_OF: dict[type, type] = {FBM: FGN}  # what kind="noise" fits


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
    blur = checks.between("blur", blur, 0, 1, "[]")
    anisotropy = checks.flag("anisotropy", anisotropy)
    noise = None if noise is None else checks.between("noise", noise, 0, math.inf, "[)")
    degree = checks.integer("trend", trend, 0, 2)
    observed = observe(data, points, spacing, checks.flag("pooled", pooled))
    _check_suits(model, observed, kind, noise, blur, anisotropy)

    fitted = _INCREMENTS_OF[model] if kind == "noise" else model
    observed = replace(observed, own_levels=traits(example_of(fitted)).is_motion)
    polynomials = Polynomials(observed, degree) if degree else None
    observed = polynomials.as_regressors() if polynomials else observed
    family = Family(fitted, observed, noise, blur, anisotropy)
    cautions: list[str] = []
    best = best_unless_fragile(family) if family.may_be_analytic else best_of(family)
    if best is None:
        dithered = observed.dithered(_DITHER * float(observed.values.var()))
        family = Family(fitted, dithered, noise, blur, anisotropy)
        best = best_of(family)
        cautions.append(
            f"the data are too smooth for {model.__name__}'s likelihood in float64, so noise of "
            f"variance {dithered.dither * observed.scale**2:.2g} was added to them. The estimates "
            "and stderr allow for it, but log_likelihood cannot be compared with another fit's"
        )
    optimum, likelihood, profile = best
    noisy = True
    if noise is None and not _has_repeats(observed):
        optimum, noisy = without_doubtful_noise(family, likelihood, optimum)
        if not noisy and kind == "path":
            cautions.append(
                Message(
                    "the data cannot pin down noise, so it was taken as 0; give ",
                    Remedy("noise"),
                    " if you know it",
                )
            )
    covariance = covariance_at(family, optimum, noisy)
    if noisy:
        covariance = allowing_for_missed_noise(family, likelihood, optimum, covariance)
    if profile is not None:
        covariance = profile.widened(covariance, optimum)
    # Whether a length is pinned down is judged on its logarithm, before its interval is made even.
    judged = standard_errors(family, optimum, covariance)
    if noisy:
        covariance = allowing_for_long_lengths(family, likelihood, optimum, covariance)
    found = fit_at(family, optimum, covariance, likelihood.method)
    if polynomials:
        found = with_trend(found, polynomials, family, optimum, likelihood)
    cautions += loose_parameters(family, optimum, judged, found.stderr, math.sqrt(covariance[0, 0]))
    return found, Fitted(family, optimum.vector, degree), cautions


def _has_repeats(observed: Observations) -> bool:
    """Tell whether any piece holds one place twice."""
    if observed.on_grid:
        return False
    rows = np.c_[observed.places, np.repeat(observed.starts, observed.lengths)]
    return len(distinct_rows(rows)[0]) < len(rows)


def _check_suits(
    model: type,
    observed: Observations,
    kind: str,
    noise: float | None,
    blur: float,
    anisotropy: bool,
) -> None:
    """Refuse arguments that do not suit the data, or one another."""
    as_noise = Remedy("kind", "noise")
    if (kind == "noise" or blur) and not observed.is_series:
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
    if anisotropy and len(observed.axes) == 1:
        raise ValueError(
            Message(Remedy("anisotropy"), " needs data that spread along two or three axes")
        )
    if noise == 0 and _has_repeats(observed):
        raise ValueError(
            Message(
                "points holds one place twice, which ",
                Remedy("noise", 0),
                " forbids; leave out ",
                Remedy("noise"),
            )
        )
