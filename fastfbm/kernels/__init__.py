"""Compiled kernels for use inside your own ``@njit`` code.

They only fill arrays, check nothing, hold no state and release the GIL, so each is safe inside
``prange``. Every one has a plain-Python twin in `fastfbm.reference`.
"""

from .noise import fill_normal
from .stable import fill_stable

__all__ = ["fill_normal", "fill_stable"]
