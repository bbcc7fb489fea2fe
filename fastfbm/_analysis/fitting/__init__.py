"""Fitting a model by restricted maximum likelihood."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._geometry.neighbours import distinct_rows
from ..._models import FBM, FGN, GaussianModel
from ..._models.base import traits
from ..._runtime import checks
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, warn
from ..diagnostics import looks_like_batch
from ..grids import as_grid, trimmed
from . import doubts
from .family import Family
from .innovations import TERMS_AT_FIRST, Chain, Exact, first_innovations
from .observations import Observations, observe
from .profile import Profile, allowing_for_missed_noise, survey_range
from .scoring import Summit, climb, covariance, first_guess, highest_climb
from .unknowns import can_fit, fitted_models

_TERMS_A_ROUND = 2**20  # shared among the model and its neighbour along each parameter
# Gains in log likelihood. Chance gives the first once in 200 times. A noise that cannot be negative
# biases H upward, and ignoring gains below the second lessens that.
_SURE_OF_NOISE, _HINT_OF_NOISE = 3.3, 0.25
_BLIND_TO_NOISE = 30  # its standard error, in variances of an innovation
# Variances, as parts of the data's. If noise as faint as the first changes the variances of the
# innovations by the part _FRAGILE, rounding spoils their slopes. The second is enough to stop that.
_FAINT_NOISE, _DITHER, _FRAGILE = 1e-10, 1e-8, 0.003
_INCREMENTS_OF: dict[type, type] = {FBM: FGN}  # what kind="noise" fits


@dataclass(frozen=True)
class Fit:
    """What `fit` found.

    Attributes
    ----------
    model : Model
        The model, for `plan`: one of the class that was given, or an `FGN`.
    mean : float
        The mean, for `plan`. fBm has none, and this is then the average of the data.
    noise : float
        The variance of the measurements' errors, for `Plan.condition`.
    stderr : dict
        The standard error of each fitted parameter, by name. ``"stretch"`` and ``"angles"``
        hold tuples.
    log_likelihood : float
        That of the differences between the data, so models of different classes can be compared.
    method : str
        Whether the likelihood was ``"exact"`` or Vecchia's.
    """

    model: GaussianModel
    mean: float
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

    Returns
    -------
    Fit
        ``model``, ``mean``, ``noise``, ``stderr``, ``log_likelihood`` and ``method``.

    Warns
    -----
    UserWarning
        If the data cannot pin down a parameter, have heavy tails or a trend, look like a batch,
        depart from the model at some scale, or are too smooth for float64.

    Examples
    --------
    >>> import fastfbm as ff
    >>> track = ff.fbm(4000, 0.5, rng=1) + ff.normal(4000, rng=2)
    >>> found = ff.fit(ff.FBM, track)
    >>> round(found.model.hurst, 1), round(found.noise), round(found.stderr["hurst"], 2)
    (0.5, 1, 0.02)
    """
    if not can_fit(model):
        *names, last = (each.__name__ for each in fitted_models().values())
        raise TypeError(f"model must be the class {', '.join(names)} or {last}, got {model!r}")
    checks.choice("kind", kind, ("path", "noise"))
    blur, anisotropy = (
        checks.between("blur", blur, 0, 1, "[]"),
        checks.flag("anisotropy", anisotropy),
    )
    noise = None if noise is None else checks.between("noise", noise, 0, math.inf, "[)")
    seen = observe(data, points, spacing, checks.flag("pooled", pooled))
    _check_suits(model, seen, kind, noise, blur, anisotropy)

    fitted = _INCREMENTS_OF[model] if kind == "noise" else model
    family, noisy, cautions = Family(fitted, seen, noise, blur, anisotropy), True, list[str]()
    best = _best_unless_fragile(family) if family.may_be_analytic else _best(family)
    if best is None:
        dithered = seen.dithered(_DITHER * float(seen.values.var()))
        family = Family(fitted, dithered, noise, blur, anisotropy)
        best = _best(family)
        cautions.append(
            f"the data are too smooth for {model.__name__}'s likelihood in float64, so noise of "
            f"variance {dithered.dither * seen.scale**2:.2g} was added to them. The estimates and "
            "stderr allow for it, but log_likelihood cannot be compared with another fit's"
        )
    summit, innovations, profile = best
    if noise is None and not _has_repeats(seen):
        summit, noisy = _without_doubtful_noise(family, innovations, summit)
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
        spread = allowing_for_missed_noise(family, innovations, summit, spread)
    if profile is not None:
        spread = profile.widened(spread, summit)
    found = _result(family, summit, spread, innovations.method)
    cautions += doubts.understated_noise(family, innovations, summit)
    cautions += doubts.loose_parameters(family, summit, found.stderr, math.sqrt(spread[0, 0]))
    cautions += doubts.misfits(family, summit) + doubts.trend(family, summit)
    is_field = seen.on_grid and len(seen.axes) > 1 and not (pooled or anisotropy)
    if is_field and (batch := looks_like_batch(*trimmed(*as_grid(data, spacing)))):
        cautions.insert(0, batch)
    for caution in cautions:
        warn(caution)
    return found


def _without_doubtful_noise(
    family: Family, innovations: Exact | Chain, summit: Summit
) -> tuple[Summit, bool]:
    """Return the summit to report, and whether the data can tell noise from the model at all."""
    at = family.names.index("noise")
    error = math.sqrt(covariance(family, summit._replace(gradient=0 * summit.gradient))[at, at])
    # Near H = 1/2, fGn is itself white.
    blind = family.traits.differenced is not None or error > _BLIND_TO_NOISE * np.median(
        summit.terms.variances
    )
    if not blind and not 0 < summit.vector[at] < 2 * error:
        return summit, True
    start = summit.vector if not blind else first_guess(family, innovations)
    with suppress(ValueError):
        plain = climb(family, innovations, start, noisy=False)
        gain = summit.terms.log_likelihood() - plain.terms.log_likelihood()
        if gain < (_SURE_OF_NOISE if blind else _HINT_OF_NOISE):
            return plain, not blind
    return summit, True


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


class _Best(NamedTuple):
    """The highest summit, whose likelihood it tops, and the profile along any range."""

    summit: Summit
    innovations: Exact | Chain
    profile: Profile | None


def _best(family: Family) -> _Best:
    seen = family.seen
    chain = first_innovations(seen, family.shortest)
    best = _surveyed(family, chain, highest_climb(family, chain))
    if isinstance(chain, Chain) and (family.shears or len(seen.values) > TERMS_AT_FIRST):
        most, vector = _TERMS_A_ROUND // (1 + len(family.names)), best.summit.vector
        chain = Chain(seen, family.trial(vector).metrics[0], most)
        best = _surveyed(family, chain, climb(family, chain, vector))
    return best


def _surveyed(family: Family, innovations: Exact | Chain, summit: Summit) -> _Best:
    if not family.has_kink:
        return _Best(summit, innovations, None)
    summit, profile = survey_range(family, innovations, summit)
    return _Best(summit, innovations, profile)


def _best_unless_fragile(family: Family) -> _Best | None:
    """Return None if the covariance is so nearly singular that rounding decides the fit."""
    try:
        best = _best(family)
        faint = _FAINT_NOISE * float(family.seen.values.var())
        noisier = best.innovations(family.trial(best.summit.vector, more_noise=faint))
    except (np.linalg.LinAlgError, ValueError):
        return None
    change = np.mean(np.log(noisier.variances / best.summit.terms.variances))
    return best if abs(change) < _FRAGILE else None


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
    differences = terms.counts.sum()
    if not family.traits.is_motion:
        stderr["mean"], differences = seen.scale / math.sqrt(terms.precision), differences - 1
    if increments := traits(model).differenced:  # neighbours alone know too little of a long memory
        sums = 2 * np.sum(increments.path.semivariogram(seen.lengths * increments.step))
        stderr["mean"] = math.sqrt(sums + noise * len(seen.values)) / len(seen.values)
    height = terms.log_likelihood(terms.counts) - differences * math.log(seen.scale)
    return Fit(model, seen.centre + terms.mean * seen.scale, noise, stderr, float(height), method)
