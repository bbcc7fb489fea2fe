"""Choosing between the slope and the likelihood, and one record of what either found."""

import math
from argparse import Namespace
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._analysis.fitting import fit_unchecked, warn_of_fit
from ..._analysis.fitting.unknowns import fitted_models, unknowns_of
from ..._analysis.hurst import HurstEstimate, measure, reason_to_doubt
from ..._analysis.slopes import Slopes, checked_scales, measure_slopes
from ..._models import FBM, FGN
from ..._models.base import traits
from ..._models.parameters import Role
from ..._models.trend import Trend
from ..._runtime.arrays import Array
from ..._runtime.messages import Message, Remedy, remedies_in, warn
from .. import flags
from .curves import Octave, octaves_of
from .data import Measurements

FITTED_MODELS = tuple(fitted_models())

_ROUGH_PATH = 0.3  # noise with a long memory passes for a path with a lower H
_SMOOTH_NOISE = 0.98  # a true path, read as noise, gives a higher H


@dataclass(frozen=True)
class Finding:
    """A model, the standard ``errors`` of its parameters by name, and how it was found.

    Any ``trends`` are in the file's coordinates: one for all pieces, or one for each.
    """

    model: Any
    errors: dict[str, Any]
    method: str
    mean: float
    noise: float = 0.0
    blur: float = 0.0
    log_likelihood: float | None = None
    scales: tuple[float, float] | None = None
    octaves: list[Octave] = field(default_factory=list)
    note: str | None = None
    trends: tuple[Trend, ...] = ()

    def trend_of(self, piece: int) -> Trend:
        """Return a piece's own trend, or the one that all pieces share."""
        return self.trends[piece % len(self.trends)]

    @property
    def hurst(self) -> float:
        """H; for a stationary model, that which it has at short distances."""
        return min(traits(self.model).smoothness, 1.0)

    @property
    def stderr(self) -> float | None:
        """The standard error of `hurst`, if an exponent was fitted."""
        for unknown in unknowns_of(type(self.model)):
            if unknown.parameter.role is Role.EXPONENT:
                return self.errors[unknown.name] / (unknown.search.ceiling or 1.0)
        return None

    @property
    def is_power_law(self) -> bool:
        """Whether the model has no length at which it levels off, and so one H at every scale."""
        return not any(unknown.is_length for unknown in unknowns_of(type(self.model)))


def _fit_flags(arguments: Namespace) -> list[str]:
    """Return the flags that were given and that ask for a likelihood."""
    defaults = {"model": None, "noise": None, "blur": None, "trend": None, "anisotropy": False}
    return [name for name, default in defaults.items() if getattr(arguments, name) is not default]


def _slope_flags(arguments: Namespace) -> list[str]:
    """Return the flags that were given and that ask for a slope."""
    defaults = {"scales": None, "method": "auto"}
    return [name for name, default in defaults.items() if getattr(arguments, name) != default]


def check_request(arguments: Namespace) -> None:
    """Refuse flags that contradict one another, before the file is read."""
    checked_scales(arguments.scales)
    slope, likelihood = _slope_flags(arguments), _fit_flags(arguments)
    if slope and likelihood:
        raise ValueError(
            Message(
                Remedy(slope[0]),
                " measures a slope, and ",
                Remedy(likelihood[0]),
                " fits a likelihood to all the data; give only one",
            )
        )


def find(data: Measurements, arguments: Namespace) -> Finding:
    """Estimate a model, by slope or by likelihood as the data and flags require."""
    slope = _slope_flags(arguments)
    if slope and data.points is not None:
        raise ValueError(
            Message(Remedy(slope[0]), " needs a series or a grid, but these data are scattered")
        )
    if not slope and (_fit_flags(arguments) or data.pooled or data.points is not None):
        finding = by_likelihood(data, arguments)
    elif data.pooled:
        finding = _by_pooled_slope(data, arguments)
    else:
        finding = _by_slope(data, arguments)
    return replace(finding, octaves=octaves_of(data))


def by_likelihood(data: Measurements, arguments: Namespace, checked: bool = True) -> Finding:
    """Fit the model that the flags ask for. If it is ``checked``, warn as `fit` does."""
    noise, blur = arguments.noise, arguments.blur or 0.0
    # What we simulated from a plain model has no measurement error to confuse with a low H.
    plain = str(data.metadata.get("model")).startswith(("FBM(", "FGN("))
    if noise is None and arguments.model is None and plain and "terms" not in data.metadata:
        noise = 0.0
    where: dict[str, Any] = {"spacing": data.spacing}
    if data.points is not None:
        where = {"points": data.points if data.pooled else data.points[0]}
    found, fitted, cautions = fit_unchecked(
        flags.MODELS[arguments.model or "fbm"],
        data.pieces if data.pooled else data.pieces[0],
        kind=data.kind,
        pooled=data.pooled,
        noise=noise,
        blur=blur,
        anisotropy=arguments.anisotropy,
        trend=arguments.trend or 0,
        **where,
    )
    if checked:
        warn_of_fit(fitted, cautions)
    mean, trends = found.mean, tuple[Trend, ...]()
    if not isinstance(mean, float):
        shift = data.origin if data.points is None else 0.0
        trends = tuple(
            Trend(t.value, t.gradient, at=np.add(t.at, shift), curvature=t.curvature)
            for t in (mean if isinstance(mean, tuple) else [mean])
        )
        mean = trends[data.largest % len(trends)].value
    finding = Finding(
        found.model, found.stderr, found.method, mean, found.noise, blur, found.log_likelihood
    )
    finding = replace(finding, trends=trends)
    if traits(found.model).is_motion and data.points is None and not data.pooled:
        with suppress(ValueError):  # a surface, or too short a series
            return replace(finding, note=_as_noise(data, finding.hurst, arguments))
    return finding


def _by_slope(data: Measurements, arguments: Namespace) -> Finding:
    (values,) = data.pieces
    scales = checked_scales(arguments.scales)
    estimate, slopes = measure(values, data.kind, arguments.method, data.spacing, scales)
    reason = reason_to_doubt(estimate, slopes, values, data.spacing, data.kind, scales)
    remedies = dict(remedies_in(reason or ""))
    if reason is not None and "scales" in remedies and not _slope_flags(arguments):
        scales = checked_scales(remedies["scales"])
        reason = Message(
            reason,
            f". The estimate uses that range; over all scales H would be {estimate.hurst:.3f}",
        )
        estimate, _ = measure(values, data.kind, "auto", data.spacing, scales)
    if reason is not None:
        warn(reason)
    note = None
    if values.squeeze().ndim == 1:
        note = _as_noise(data, estimate.hurst, arguments)
    elif "anisotropy" in remedies:
        note = "the data are stretched; check --spacing, or pass --anisotropy"
    return replace(_of_power_law(estimate, data, scales), note=note)


def _as_noise(data: Measurements, hurst: float, arguments: Namespace) -> str | None:
    """Give the other reading of a series whose kind was only assumed, if that is plausible too."""
    if arguments.kind is not None or "model" in data.metadata or hurst > _ROUGH_PATH:
        return None
    other = measure(data.pieces[0], "noise", arguments.method, data.spacing, None)[0].hurst
    if other > _SMOOTH_NOISE:
        return None
    return (
        f"the values were taken as a path; as noise, H is {other:.3f}. If they vary about a "
        "fixed level, as yearly flows do, pass --kind noise"
    )


def _by_pooled_slope(data: Measurements, arguments: Namespace) -> Finding:
    scales = checked_scales(arguments.scales)
    pieces = [piece for piece in data.pieces if not np.isnan(piece).all()]
    if scales is None:
        estimate, slopes = _mean_of_pieces(data, arguments.method), None
    else:
        slopes = _pooled_slopes(data, pieces, arguments, scales)
        estimate = HurstEstimate(*slopes.power_law(), "second_differences")
    reason = reason_to_doubt(
        estimate, slopes, data.pieces, data.spacing, data.kind, scales, pooled=True
    )
    if reason is not None:
        warn(reason)
    return _of_power_law(estimate, data, scales)


def _pooled_slopes(
    data: Measurements, pieces: list[Array], arguments: Namespace, scales: tuple[float, float]
) -> Slopes:
    if arguments.method not in ("auto", "second_differences"):
        raise ValueError(
            Message(
                Remedy("scales"),
                " uses second differences, not ",
                Remedy("method", arguments.method),
            )
        )
    if data.kind == "noise" and len(data.shape) > 1:
        raise ValueError(
            Message(
                Remedy("kind", "noise"), f" needs series, but the pieces have shape {data.shape}"
            )
        )
    slopes = measure_slopes(pieces, np.array(data.spacing), data.kind, scales)
    assert slopes is not None
    return slopes


def _mean_of_pieces(data: Measurements, method: str) -> HurstEstimate:
    estimates = [measure(piece, data.kind, method, data.spacing, None)[0] for piece in data.pieces]
    hurst = float(np.mean([estimate.hurst for estimate in estimates]))
    # A short piece whose H comes out near 1 has a huge sigma, which would swamp a mean.
    sigma = float(np.median([estimate.sigma for estimate in estimates]))
    stderr = math.hypot(*(estimate.stderr for estimate in estimates)) / len(estimates)
    return HurstEstimate(hurst, sigma, stderr, estimates[0].method)


def _of_power_law(
    estimate: HurstEstimate, data: Measurements, scales: tuple[float, float] | None
) -> Finding:
    model: Any = FBM(estimate.hurst, estimate.sigma)
    if data.kind == "noise":
        step = data.spacing[int(np.argmax(data.shape))]
        model = FGN(estimate.hurst, estimate.sigma, step=step)
    return Finding(model, {"hurst": estimate.stderr}, estimate.method, data.mean, scales=scales)
