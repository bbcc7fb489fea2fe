"""Compiled kernels for use inside your own ``@njit`` code.

They only fill arrays, check nothing, hold no state and release the GIL, so each is safe inside
``prange``. Every one has a plain-Python twin in `fastfbm.reference`. Only the names in
``__all__`` are public.
"""

from .bands import add_bands
from .noise import fill_normal
from .spectral import sum_modes
from .sra import sra_pass
from .stable import fill_stable

__all__ = ["add_bands", "fill_normal", "fill_stable", "sra_pass", "sum_modes"]
