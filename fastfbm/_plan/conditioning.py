"""Plan a recipe together with its data."""

from dataclasses import replace

import numpy as np

from .._conditioning.conditioned import Conditioned
from .._methods.base import Method
from .._methods.octaves import LEAST_TOL
from .._models import Matern
from .recipe import Recipe


def conditioned(recipe: Recipe, plain: Method | None = None) -> Method:
    """Pass the method of the same recipe without data, if it is at hand."""
    data, wider = recipe.data, replace(recipe, data=None)
    assert data is not None
    smooth = isinstance(recipe.model, Matern) and recipe.model.nu > 1
    if smooth and recipe.method == "octaves" and not recipe.options:
        # Kriging cancels the slopes, and leaves any error of the increments in plain view.
        wider, plain = replace(wider, options={"tol": LEAST_TOL}), None
    if recipe.points is not None:  # the data become further points of the plain field
        wider, plain = wider.at_points(np.r_[recipe.coordinates(), data.places]), None
    return Conditioned(wider.job(), data, lambda: plain or wider.planned())
