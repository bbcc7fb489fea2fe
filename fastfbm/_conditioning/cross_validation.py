"""Each datum against its prediction from all the others."""

import numpy as np

from .._runtime.arrays import Array
from .._runtime.messages import Message, Remedy
from .conditioned import Conditioned
from .neighbourhoods import Neighbourhoods
from .sparse import SparseKriging

_NEIGHBOURS = 64


def left_out_errors(field: Conditioned) -> tuple[Array, Array]:
    """Return the error of predicting each of the survey's data, and its variance."""
    survey, kriging, values = field.survey, field.kriging, field.survey.data.values
    errors, variances = np.full((2, len(values)), np.nan)
    if whole := field.factored_system():
        errors[whole.used], variances[whole.used] = whole.left_out(values[whole.used])
    else:
        assert isinstance(kriging, SparseKriging)
        # No one of so many data moves the trend.
        values = values - kriging.trend_at_data()
        for tile, near, system in Neighbourhoods(survey).tiles(survey.places, _NEIGHBOURS):
            own, found = np.isin(near, tile), system.left_out(values[near])
            errors[near[own]], variances[near[own]] = found[0][own], found[1][own]
    if np.isnan(variances).any():
        raise ValueError(
            Message(
                f"cross_validate finds that, under {survey.model}, some data fix others to within "
                "rounding; thin them, or give their error variance as ",
                Remedy("noise"),
            )
        )
    if np.isinf(variances).any():
        unknown = "level" if len(survey.polynomials.forms) == 1 else "trend"
        raise ValueError(
            f"cross_validate needs more data: without one of these {len(values)}, the others "
            f"cannot fix the field's unknown {unknown}"
        )
    return errors, variances
