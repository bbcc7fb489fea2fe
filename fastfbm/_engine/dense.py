"""Gaussian vectors as a dense matrix times normals."""

import numpy as np

from .._runtime.arrays import Array, aligned_zeros, ceil_div, lanes_of
from ..kernels import linalg
from .arguments import Buffer
from .noise import Noise
from .program import Program, Step
from .steps import gather

_ENTRIES_A_POINT = 16  # of the matrix, in the time of a point of an FFT


class DenseField:
    """``loadings`` holds the response of each value (a column) to each normal (a row)."""

    def __init__(self, loadings: Array, dtype: np.dtype) -> None:
        self.rank, self.size = loadings.shape
        lanes = lanes_of(dtype)
        self._panels = aligned_zeros((ceil_div(self.size, lanes), self.rank, lanes), dtype)
        for lane in range(lanes):
            part = loadings[:, lane::lanes].T
            self._panels[: len(part), :, lane] = part

    def add_steps(
        self, program: Program, noise: Noise, out: Buffer, places: Array | None = None
    ) -> None:
        """Set ``out``, of any dtype, to the values, or to those at ``places``."""
        dtype, panels = self._panels.dtype, self._panels
        direct = places is None and out.dtype == dtype
        with program.scope():
            normals = program.scratch((self.rank,), dtype)
            values = out.flat() if direct else program.scratch((self.size,), dtype)
            noise.fill(program, normals)
            product = Step(linalg.multiply, left=normals, panels=panels, adding=False, out=values)
            program.add(product, tasks=len(panels), work=panels.size / _ENTRIES_A_POINT)
            if not direct:
                gather(program, values, np.arange(self.size) if places is None else places, out)

    def loadings(self) -> Array:
        """Return the matrix as it is stored."""
        matrix = self._panels.swapaxes(0, 1).reshape(
            self.rank, len(self._panels) * self._panels.shape[2]
        )
        return matrix[:, : self.size].astype(float)
