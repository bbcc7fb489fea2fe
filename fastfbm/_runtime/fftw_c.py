"""FFTW's C interface, through which compiled code runs transforms without the GIL.

pyFFTW does not reveal its plans' addresses, so these are made with ctypes, in the library that
pyFFTW has loaded. Compiled callers hold the addresses, so the plans are never destroyed.
"""

import ctypes
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from .arrays import aligned_zeros
from .fft import planner_lock

_ESTIMATE_AND_DESTROY_INPUT = 1 << 6 | 1


@cache
def _function(dtype: np.dtype, name: str, result: Any, *arguments: Any) -> Any:
    symbol = ("fftwf_" if dtype == np.float32 else "fftw_") + name
    extension = Path(sys.modules["pyfftw.pyfftw"].__file__ or "")
    for path in [extension, *extension.parent.glob("*fftw3*.dll")]:
        if function := getattr(ctypes.CDLL(str(path)), symbol, None):
            function.restype, function.argtypes = result, arguments
            return function
    raise OSError(f"this build of pyFFTW does not expose {symbol}, which Plan.sampler needs")


def real_backward_executor(dtype: np.dtype) -> Any:
    """Return ``execute(plan, spectrum, values)``, which takes three addresses."""
    return _function(dtype, "execute_dft_c2r", None, *[ctypes.c_ssize_t] * 3)


@cache
def real_backward_plan(size: int, dtype: np.dtype) -> int:
    """Return the address of a single-threaded plan from a half spectrum to ``size`` values."""
    address = ctypes.c_ssize_t
    make = _function(
        dtype, "plan_dft_c2r_1d", address, ctypes.c_int, address, address, ctypes.c_uint
    )
    spectrum, values = aligned_zeros((size + 2,), dtype), aligned_zeros((size,), dtype)
    with planner_lock:
        _function(dtype, "plan_with_nthreads", None, ctypes.c_int)(1)
        return make(size, spectrum.ctypes.data, values.ctypes.data, _ESTIMATE_AND_DESTROY_INPUT)
