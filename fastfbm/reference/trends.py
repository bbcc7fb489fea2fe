"""A mean that is a polynomial."""

from typing import Any

import numpy as np


def add_form_at_points(form: Any, anchor: Any, points: Any, out: Any) -> None:
    """Add u @ form @ u at each point, where u is 1 and then the offset from the anchor."""
    for i, point in enumerate(points):
        u = np.r_[1, point - anchor]
        out[i] += u @ form @ u
