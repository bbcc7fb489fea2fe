"""Each datum against its prediction from all the others."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .conditioned import Conditioned
from .neighbourhoods import Neighbourhoods
from .sparse import SparseKriging

_NEIGHBOURS = 64  # of each datum, where data are too many for one system; more are slower and truer


def left_out_errors(field: Conditioned) -> tuple[Array, Array]:
    """Return the error of predicting each of the problem's data, and its variance."""
    problem, kriging = field.problem, field.kriging
    values = problem.data.values
    errors, variances = np.full((2, len(values)), np.nan)
    if whole := field.factored_system():
        errors[whole.used], variances[whole.used] = whole.left_out(values[whole.used])
    else:
        assert isinstance(kriging, SparseKriging)
        # No one of so many data moves the trend.
        values = values - kriging.trend_at_data()
        for tile, near, system in Neighbourhoods(problem).tiles(problem.places, _NEIGHBOURS):
            near_errors, near_variances = system.left_out(values[near])
            in_tile = np.isin(near, tile)
            errors[near[in_tile]] = near_errors[in_tile]
            variances[near[in_tile]] = near_variances[in_tile]
    if np.isnan(variances).any():
        raise ValueError(
            Message(
                f"cross_validate finds that, under {problem.model}, some data fix others to within "
                "rounding; thin them, or give their error variance as ",
                Remedy("noise"),
            )
        )
    if np.isinf(variances).any():
        unknown = "level" if len(problem.polynomials.forms) == 1 else "trend"
        raise ValueError(
            f"cross_validate needs more data: without one of these {len(values)}, the others "
            f"cannot fix the field's unknown {unknown}"
        )
    return errors, variances
