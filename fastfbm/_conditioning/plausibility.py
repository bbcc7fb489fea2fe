"""Whether the model could have given the data. Kriging honours them either way, however wildly."""

import math

import numpy as np
import scipy  # which loads spatial and special only when they are used

from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .kriging import KrigingSystem
from .problem import KrigingProblem

_CHANCE = 1e-4  # that data from the model fail each of the tests
# A model is never quite true, so a sure difference must also be a large one.
_LEAST_OFFSET = 0.5  # standard deviations of the field
_LEAST_SPREAD = 3.0  # times the model's
_LEAST_OUTLIER = 10.0  # standard deviations, given the other data
_JUDGED = 400  # of very many data, each with its nearest neighbour


def sampled_system(problem: KrigingProblem) -> tuple[KrigingSystem, Array]:
    """Return the system of some data that stand for very many, and their values."""
    data = problem.data
    stretched = problem.stretched(problem.places)
    pairs = scipy.spatial.cKDTree(stretched).query(stretched[problem.sources.some(_JUDGED)], 2)[1]
    some = np.unique(pairs[pairs < len(stretched)])
    errors = data.error_variances[some]
    system = KrigingSystem(problem.quick_model, problem.places[some], errors, problem.polynomials)
    return system, data.values[some]


def contradictions(
    system: KrigingSystem, values: Array, mean: float | None, exp: bool
) -> list[str]:
    """Return cautions about the values, which are the data less the plan's mean.

    ``mean`` is the plan's, if it is one number.
    """
    found: list[str] = []
    values = values[system.used]
    has_level = not len(system.basis)
    basis = np.ones((1, len(values))) if has_level else system.basis
    white, white_basis = system.whitened(values[None])[0], system.whitened(basis)
    coefficients = np.linalg.lstsq(white_basis.T, white)[0]
    residuals = white - coefficients @ white_basis
    freedom = len(values) - len(basis)
    subject = "the data logarithms" if exp else "the data"
    chi_square = residuals @ residuals
    worst = np.abs(residuals).max()
    spread = math.sqrt(chi_square / max(freedom, 1))
    if has_level:
        # Data that scatter more than they should fix their level that much more loosely.
        score = abs(coefficients[0]) * np.linalg.norm(white_basis) / max(spread, 1)
        is_large = abs(coefficients[0]) > _LEAST_OFFSET * math.sqrt(system.model.sill)
        if is_large and math.erfc(score / math.sqrt(2)) < _CHANCE:
            found.append(_offset_caution(subject, coefficients[0], mean))
    if freedom and spread > _LEAST_SPREAD and scipy.special.chdtrc(freedom, chi_square) < _CHANCE:
        how = f"they differ from one another {spread:.3g} times as much as it allows"
    elif worst > _LEAST_OUTLIER:
        how = f"one differs from those near it by {worst:.3g} standard deviations"
    else:
        return found
    advice = Message(
        "raise ", Remedy("sigma"), ", or give their error variance as ", Remedy("noise")
    )
    cause = f"{subject} contradict {system.model}: {how}, so members may swing far beyond them; "
    return [*found, Message(cause, advice)]


def _offset_caution(subject: str, offset: float, mean: float | None) -> Message:
    if mean is None:
        gap = f"{subject} average {offset:+.4g} from the mean, to which the field returns"
    else:
        gap = f"{subject} average {offset + mean:.4g}, but the field returns to {mean:g}"
    remedies = Message("set ", Remedy("mean"), ", or leave it to them with ", Remedy("trend", 0))
    return Message(f"{gap} away from them, so they contradict the model; ", remedies)
