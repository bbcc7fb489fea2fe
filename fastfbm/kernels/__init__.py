"""Compiled kernels for use inside your own ``@njit`` code.

They only fill arrays, never raise and release the GIL, so each is safe inside ``prange``. `draw`,
`draw_window` and `evaluate` run a plan, and `advance` a stream. The others check nothing, and each
has a plain-Python twin in `fastfbm.reference`. Only the names in ``__all__`` are public.
"""

from ._handles import advance, draw, draw_window, evaluate
from .bands import add_bands
from .noise import fill_normal
from .spectral import sum_modes
from .sra import sra_pass
from .stable import fill_stable

__all__ = [
    "add_bands",
    "advance",
    "draw",
    "draw_window",
    "evaluate",
    "fill_normal",
    "fill_stable",
    "sra_pass",
    "sum_modes",
]
