"""``draw(index, out)``: a handle built into a compiled function that raises its errors."""

import numpy as np

from .._runtime.arrays import Array, Shape
from .._runtime.compile import Kernel, closure
from ..kernels import _calls as codes
from ..kernels._handles import Handle, draw


def compile_draw(handle: Handle, shape: Shape, dtype: np.dtype) -> Kernel:
    """Return the compiled ``draw(index, out)`` for a handle whose samples are of this kind."""
    bits = 8 * dtype.itemsize

    def draw_member(index: int, out: Array) -> None:
        # These are refused before anything is written, as they are by `Plan.sample`.
        if index < 0:
            raise ValueError("index must be at least 0")
        if out.shape != shape or np.finfo(out.dtype).bits != bits:
            raise ValueError("out must have the plan's shape and dtype")
        code = draw(handle, np.int64(index), out)
        if code == codes.OVERFLOW:
            raise OverflowError("a jump overflowed the dtype; raise alpha")
        if code == codes.NO_MEMORY:
            raise MemoryError("memory ran out while a member was being made")
        if code != codes.DONE:
            raise ValueError("index must be at most 2**62, and out must be writeable and real")

    return closure(draw_member)
