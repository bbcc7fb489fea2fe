"""Gaussian vectors as a dense matrix times normals."""

import math
from collections.abc import Sequence

import numpy as np

from .._runtime.arrays import Array, aligned_zeros, ceil_div, lanes_of
from ..kernels import linalg
from .arguments import Buffer
from .noise import Noise
from .program import Program, Step
from .steps import gather

_ENTRIES_A_POINT = 16  # of the matrix, in the time of a point of an FFT
PRODUCTS_A_POINT = 90  # likewise, where the matrix is small and used many times


def _panels_of(matrix: Array, dtype: np.dtype) -> Array:
    lanes = lanes_of(dtype)
    panels = aligned_zeros((ceil_div(matrix.shape[1], lanes), len(matrix), lanes), dtype)
    for lane in range(lanes):
        part = matrix[:, lane::lanes].T
        panels[: len(part), :, lane] = part
    return panels


class Kronecker:
    """A map with a matrix for each axis, from a core (its rows) to a grid (its columns)."""

    def __init__(self, matrices: Sequence[Array], dtype: np.dtype) -> None:
        self.matrices, self.core_size = matrices, math.prod(map(len, matrices))
        self._panels = [_panels_of(matrix, dtype) for matrix in matrices]

    def add_steps(self, program: Program, core: Buffer, out: Buffer) -> None:
        """Add the image of ``core`` to ``out``. Each product moves the first axis to the end."""
        with program.scope():
            for matrix, panels in zip(self.matrices, self._panels, strict=True):
                rows, adding = core.size // len(matrix), panels is self._panels[-1]
                shape = rows, matrix.shape[1]
                image = out.view(*shape) if adding else program.scratch(shape, out.dtype)
                step = Step(
                    linalg.multiply,
                    left=core.view(len(matrix), rows).single(),
                    transposed=True,
                    panels=panels,
                    adding=adding,
                    out=image.single(),
                )
                program.add(
                    step,
                    tasks=ceil_div(rows, linalg.ROWS_A_TASK),
                    work=rows * matrix.size / PRODUCTS_A_POINT,
                )
                core = image


class DenseField:
    """``loadings`` holds the response of each value (a column) to each normal (a row)."""

    def __init__(self, loadings: Array, dtype: np.dtype) -> None:
        self.rank, self.size = loadings.shape
        self._panels = _panels_of(loadings, dtype)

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
            product = Step(
                linalg.multiply,
                left=normals,
                transposed=False,
                panels=panels,
                adding=False,
                out=values,
            )
            program.add(product, tasks=len(panels), work=panels.size / _ENTRIES_A_POINT)
            if not direct:
                gather(program, values, np.arange(self.size) if places is None else places, out)

    def loadings(self) -> Array:
        """Return the matrix as it is stored."""
        matrix = self._panels.swapaxes(0, 1).reshape(
            self.rank, len(self._panels) * self._panels.shape[2]
        )
        return matrix[:, : self.size].astype(float)
