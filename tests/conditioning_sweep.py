"""Conditioned plans with features drawn at random, against dense kriging from the textbook.

The oracle here shares no code with the package, not even a model's formula. A case passes if it is
right, warns or is refused. To run many: ``python tests/conditioning_sweep.py FIRST STOP``. A
third number raises `MOST_NOISE`.
"""

import itertools
import re
import sys
import warnings
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace
from typing import NamedTuple
from unittest import mock

import numpy as np
from scipy import interpolate, special

import fastfbm as ff
from fastfbm._summation import choice

CORNER = np.array([431_000.0, 5_712_000.0, -40.0])
MEAN_ERROR, VARIANCE_ERROR = 1e-3, 0.01
MOST_NOISE = 12_000  # the linear map takes a time that goes as its square


class Term(NamedTuple):
    model: object
    formula: object  # of distance
    sill: float
    stretch: np.ndarray
    angles: np.ndarray

    def semivariance(self, offsets):
        x = np.array(offsets, float)
        for angle, (i, j) in zip(self.angles, [(0, 1), (0, 2), (1, 2)], strict=False):
            turned = (x[..., i] + 1j * x[..., j]) * np.exp(-1j * angle)
            x[..., i], x[..., j] = turned.real, turned.imag
        r = np.linalg.norm(x / self.stretch, axis=-1)
        return np.where(r > 0, self.formula(np.where(r > 0, r, 1)), 0)


def matern(nu, x):
    return 1 - 2 ** (1 - nu) / special.gamma(nu) * x**nu * special.kv(nu, x)


def draw_term(rng, ndim, extent, periodic):
    stretch, angles, how = np.ones(ndim), np.zeros(0), {}
    if ndim > 1 and rng.random() < 0.4:
        stretch = rng.choice([3, 30] if rng.random() < 0.3 else [1.5, 4], ndim) ** -rng.random(ndim)
        angles = rng.uniform(-1.5, 1.5, [1, 3][ndim - 2]) if rng.random() < 0.6 else angles
        how = {"anisotropy": ff.Anisotropy(stretch, *[angles] * bool(len(angles)))}
    sigma, hurst = 10 ** rng.uniform(-0.5, 0.5), rng.uniform(0.1, 0.9)
    length = extent * 10 ** rng.uniform(-1.3, -0.7 if periodic else 0.2)
    nu, power = rng.choice([0.3, 1.0, 1.5, 2.5]), rng.uniform(0.6, 1.9)

    def cauchy(r):
        return 1 - 1 / (1 + r / length)

    def spherical(r):
        return np.where(r < length, 1.5 * r / length - 0.5 * (r / length) ** 3, 1)

    bounded = [
        (ff.Exponential(length, sigma, **how), lambda r: -np.expm1(-r / length)),
        (ff.Matern(nu, length, sigma, **how), lambda r: matern(nu, r / length)),
        (ff.Spherical(length, sigma, **how), spherical),
        (ff.Gaussian(length / 2, sigma, **how), lambda r: -np.expm1(-((2 * r / length) ** 2))),
    ]
    others = [
        (
            ff.PoweredExponential(power, length, sigma, **how),
            lambda r: 1 - np.exp(-((r / length) ** power)),
        ),
        (ff.Custom(lambda r: sigma**2 * cauchy(r), variance=sigma**2, **how), cauchy),
    ]
    if not periodic and rng.random() < 0.3:
        sigma /= extent**hurst
        return Term(
            ff.FBM(hurst, sigma, **how),
            lambda r: sigma**2 / 2 * r ** (2 * hurst),
            np.inf,
            stretch,
            angles,
        )
    listed = bounded if periodic else bounded + others
    model, shape = listed[rng.integers(len(listed))]
    return Term(model, lambda r: sigma**2 * shape(r), sigma**2, stretch, angles)


def draw_places(rng, case):
    """Set the grid or points. ``targets`` and ``data`` count from ``corner``."""
    ndim = case.ndim
    case.corner = CORNER[:ndim] * (rng.random() < 0.5)
    count, case.periodic = int(rng.choice([1, 2, 5, 12, 25, 40])), False
    if case.on_grid:
        case.shape = tuple(rng.integers(2, [150, 22, 9][ndim - 1], ndim).tolist())
        if ndim > 1 and rng.random() < 0.1:
            case.shape = (*case.shape[:-1], 1)
        case.spacing = 10 ** rng.uniform(-1, 1) * 10 ** (rng.random(ndim) * rng.choice([0, 0.5, 2]))
        case.periodic, last = rng.random() < 0.15, np.subtract(case.shape, 1)
        case.targets = np.argwhere(np.ones(case.shape)) * case.spacing
        cells = rng.random((count, ndim)) * last
        if ndim == 3 and rng.random() < 0.4:  # boreholes
            cells[:, :2] = cells[np.arange(count) // 6, :2]
        on_node = rng.random(count) < rng.choice([0, 0.3, 1])
        cells = np.unique(np.where(on_node[:, None], np.rint(cells), cells), axis=0)
        case.data = rng.permutation(cells) * case.spacing
        case.where = {"shape": case.shape, "spacing": case.spacing, "periodic": case.periodic}
        case.where["origin"] = case.corner
    else:
        case.shape, side = (int(rng.choice([30, 150, 400])),), 10 ** rng.uniform(0, 3)
        case.targets = side * rng.random((*case.shape, ndim)) ** rng.choice([1, 2])
        case.targets = case.corner + case.targets - case.corner
        case.data = case.corner + side * rng.random((count, ndim)) - case.corner
        shared = min(count, 30) // rng.choice([1, 3, 100])
        case.data[:shared] = case.targets[:shared]
        case.where = {"points": case.corner + case.targets}
        if rng.random() < 0.3:
            case.where["origin"] = case.corner + side / 2


def draw_mean(rng, case, extent):
    """Return the argument, and the function of places that it stands for."""
    kind, ndim = rng.choice(["zero", "number", "trend", "array"]), case.ndim
    if kind == "trend":
        at, slopes = extent * rng.random(ndim), rng.normal(size=ndim) / extent
        bends = rng.normal(size=(ndim, ndim)) / extent**2 * rng.integers(2)
        at = case.corner + at - case.corner
        trend = ff.Trend(1.5, slopes, at=case.corner + at, curvature=bends)
        return trend, lambda x: 1.5 + (x - at) @ slopes + np.sum((x - at) @ bends * (x - at), 1) / 2
    if kind == "array":
        values = rng.normal(size=case.shape)
        if not case.on_grid:
            return values, lambda x: values[np.square(x[:, None] - case.targets).sum(2).argmin(1)]
        axes = [h * np.arange(-1, n + 1) for n, h in zip(case.shape, case.spacing, strict=True)]
        return values, interpolate.RegularGridInterpolator(axes, np.pad(values, 1, "edge"))
    value = -4.0 * (kind == "number")
    return value, lambda x: np.full(len(x), value)


def draw_case(seed):
    rng = np.random.default_rng(seed)
    case = SimpleNamespace(ndim=int(rng.choice([1, 2, 2, 3])), on_grid=rng.random() < 0.65)
    draw_places(rng, case)
    extents = np.ptp(case.targets, axis=0)
    extent = extents[extents > 0].min() if case.periodic else extents.max()
    case.terms = [
        draw_term(rng, case.ndim, extent, case.periodic) for _ in range(rng.choice([1, 1, 2]))
    ]
    if rng.random() < 0.25:
        case.terms.append(Term(ff.Nugget(0.3), lambda r: 0.09 + 0 * r, 0.09, 1.0, ()))
    case.model = sum((term.model for term in case.terms[1:]), case.terms[0].model)
    case.mean, case.mean_at = draw_mean(rng, case, extents.max())
    case.exp, case.snap = rng.random() < 0.25, rng.random() < 0.25
    case.dtype = "float32" if rng.random() < 0.2 else "float64"
    case.trend = [None, None, None, 0, 1, 2][rng.integers(6)]
    if case.trend and (case.periodic or len(case.data) < 12) and rng.random() < 0.9:
        case.trend = 0
    count = len(case.data)
    case.noise = rng.choice([0, 0, 1]) * rng.random(count) * 0.1 * (rng.random(count) < 0.7)
    if not case.on_grid and rng.random() < 0.3 and case.ndim < 3:
        case.where["method"] = "octaves" if case.shape[0] < 400 else "auto"
    case.in_two_calls, case.on_lattice = rng.random() < 0.2 and count > 20, rng.random() < 0.5
    case.places = case.data
    if case.snap and case.on_grid:
        case.places = np.rint(case.data / case.spacing) * case.spacing
    # Values that the model could have given, and that agree wherever they share a place.
    distinct, sets = np.unique(case.places, axis=0, return_inverse=True)
    gamma = semivariances(case, distinct, distinct)
    prior = sill(case) - gamma if np.isfinite(sill(case)) else gamma[0] + gamma[:, :1] - gamma
    sizes, shapes = np.linalg.eigh(prior)
    field = shapes @ (np.sqrt(sizes.clip(0)) * rng.normal(size=len(sizes)))
    case.values = field[sets.ravel()] + np.sqrt(case.noise) * rng.normal(size=count)
    return case


def periodic_covariances(case, offsets):
    """Add up the images of each term. A one-node axis has none."""
    period, total = np.multiply(case.shape, case.spacing), 0
    offsets = offsets - period * np.rint(offsets / period)
    distinct, sets = np.unique(
        offsets.reshape(-1, case.ndim).round(12), axis=0, return_inverse=True
    )
    for image in itertools.product(*(range(-3, 4) if n > 1 else [0] for n in case.shape)):
        total += sum(t.sill - t.semivariance(distinct + period * image) for t in case.terms)
    return total[sets.ravel()].reshape(offsets.shape[:-1])


def sill(case):
    if case.periodic:
        return periodic_covariances(case, np.zeros((1, case.ndim)))[0]
    return sum(term.sill for term in case.terms)


def semivariances(case, a, b):
    if case.periodic:
        return sill(case) - periodic_covariances(case, a[:, None] - b)
    return sum(term.semivariance(a[:, None] - b) for term in case.terms)


def kriged(case, targets, kept):
    """Return the mean and covariance at the targets, given the kept data."""
    rows = np.c_[case.places, case.noise, (case.noise > 0) * np.arange(len(case.noise))][kept]
    kept = kept[np.unique(rows, axis=0, return_index=True)[1]]
    data, level = case.places[kept], sill(case) if np.isfinite(sill(case)) else 0.0
    degree = case.trend if case.trend is not None else -1 if level else 0
    spans = np.ptp(np.r_[case.targets, case.places], axis=0)

    def monomials(x):
        u = np.c_[
            np.ones(len(x)), ((x - data.mean(axis=0)) / np.where(spans, spans, 1))[:, spans > 0]
        ]
        pairs = itertools.combinations_with_replacement(range(u.shape[1]), 2)
        listed = [u[:, a] * u[:, b] for a, b in pairs if (a > 0) + (b > 0) <= degree]
        return np.reshape(listed, (len(listed), len(x)))

    # Along an axis of two nodes, a square is no new polynomial.
    mixes, sizes, _ = np.linalg.svd(monomials(np.r_[case.targets, case.places]), False)

    def basis(x):
        return mixes[:, sizes > 1e-9].T @ monomials(x)

    own = level - semivariances(case, data, data) + np.diag(case.noise[kept])
    border = basis(data)
    system = np.block([[own, border.T], [border, np.zeros((len(border),) * 2)]])
    sides = np.r_[level - semivariances(case, data, targets), basis(targets)]
    weights = np.linalg.solve(system, sides)
    covariance = level - semivariances(case, targets, targets) - sides.T @ weights
    return case.values[kept] @ weights[: len(kept)], covariance


def conditioned(case):
    plan = ff.plan(case.model, **case.where, mean=case.mean, exp=case.exp, dtype=case.dtype)
    values = case.values + case.mean_at(case.places)
    values = np.exp(values) if case.exp else values
    for part in np.array_split(np.arange(len(values)), 1 + case.in_two_calls):
        rows = case.corner + case.data[part], values[part]
        plan = plan.condition(*rows, noise=case.noise[part], snap=case.snap, trend=case.trend)
    return plan


def from_linear_map(plan, exp):
    def field(noise):
        values = plan.transform(noise).reshape(len(noise), -1).astype(float)
        return np.log(values) if exp else values

    size = plan.noise_size
    mean, variance = field(np.zeros((1, size)))[0], 0
    # A large impulse keeps the response clear of the mean's rounding, and of overflow under exp.
    impulse = 2.0 if exp else 1024.0
    for first in range(0, size, 256):
        responses = (field(impulse * np.eye(min(256, size - first), size, first)) - mean) / impulse
        variance += np.square(responses).sum(axis=0)
    return mean, variance


def errors(case, plan):
    """Yield each quantity's name and its worst error, over what is allowed."""
    every = np.arange(len(case.values))
    mean, covariance = kriged(case, case.targets, every)
    mean, variance = mean + case.mean_at(case.targets), np.diag(covariance).clip(0)
    # Rounding: that of the dtype in a value, and that of the oracle in a variance.
    size = np.abs(mean).max() + np.sqrt(semivariances(case, case.targets[:1], case.targets).max())
    blur = 30 * np.finfo(case.dtype).eps * (size + case.exp) + 1e-9 * size
    faint = plan.noise_size * blur**2 + 1e-12 * size**2
    maps = plan.moments(log=case.exp)
    for name, (first, second) in {
        "members": from_linear_map(plan, case.exp),
        "moments": (maps.mean.ravel(), maps.std.ravel().astype(float) ** 2),
    }.items():
        yield f"mean of {name}", np.max(np.abs(first - mean) / (MEAN_ERROR * variance**0.5 + blur))
        allowed = VARIANCE_ERROR * variance + faint
        yield f"variance of {name}", np.max(np.abs(second - variance) / allowed)
    probe = np.cos(np.arange(len(mean)) ** 2.0)
    allowed = (1e-4 * variance.max() + 1e-8 * size**2) * np.linalg.norm(probe)
    yield "covariance", np.abs(plan.covariance() @ probe - covariance @ probe).max() / allowed
    is_alone = len(np.unique(case.places, axis=0)) == len(every)
    if len(every) >= 25 and is_alone and not case.trend:
        found, (predicted, left) = plan.cross_validate(), kriged(case, case.places[:1], every[1:])
        std = np.sqrt(left[0, 0] + case.noise[0])
        yield "residual", abs(found.residuals[0] - case.values[0] + predicted[0]) / MEAN_ERROR / std
        yield "its deviation", abs(found.std[0] / std - 1) / (VARIANCE_ERROR / 2)


def outcome(seed, most_noise=MOST_NOISE):
    """Return "right", "warned", "refused", "too large" or "wrong", and the reason."""
    case = draw_case(seed)
    # So small a job would never take a lattice by itself.
    cheap = mock.patch.multiple(choice, _NOT_WORTH_A_LATTICE=0, _GAIN=0.01)
    with (
        warnings.catch_warnings(record=True) as caught,
        cheap if case.on_lattice else nullcontext(),
    ):
        warnings.simplefilter("always")
        try:
            plan = conditioned(case)
        except (ValueError, MemoryError) as error:
            if isinstance(error, np.linalg.LinAlgError):
                raise
            return "refused", str(error)
        # Snapping says only what it did, and the result must still be right.
        said = [str(w.message) for w in caught if "stay where they are" not in str(w.message)]
        if said:
            is_clean = {w.category for w in caught} == {UserWarning}
            is_finite = case.exp or np.isfinite(plan.sample(rng=1)).all()
            return "warned" if is_clean and is_finite else "wrong", said[0]
        if plan.noise_size > most_noise:
            return "too large", f"to be judged, by {plan.method}"
        excess = {name: float(ratio) for name, ratio in errors(case, plan) if not ratio <= 1}
    return ("wrong", f"{excess} for {case.model} by {plan.method}") if excess else ("right", "")


if __name__ == "__main__":
    counts, reasons = Counter(), Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        kind, reason = outcome(seed, *map(int, sys.argv[3:]))
        counts[kind] += 1
        if kind != "right":
            print(seed, kind, reason, flush=True)
            reasons[kind, re.sub(r"\w+\(.*\)|[-+]?\d[\d.,e+-]*", "#", reason)[:90]] += 1
    print(dict(counts), *(f"{n:5} {': '.join(key)}" for key, n in reasons.most_common()), sep="\n")
