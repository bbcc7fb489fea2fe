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

# How many multiplications take the time of a point of an FFT, which is the unit of work.
_ENTRIES_A_POINT = 16  # where each entry of the matrix is used once
PRODUCTS_A_POINT = 90  # where the matrix is small and used many times


def _panels_of(matrix: Array, dtype: np.dtype) -> Array:
    """Return a matrix cut into panels of columns, each one vector wide and padded with zeros."""
    lanes = lanes_of(dtype)
    panels = aligned_zeros((ceil_div(matrix.shape[1], lanes), len(matrix), lanes), dtype)
    for lane in range(lanes):
        part = matrix[:, lane::lanes].T
        panels[: len(part), :, lane] = part
    return panels


class Kronecker:
    """A map with a matrix for each axis, from a core (its rows) to a grid (its columns)."""

    def __init__(self, matrices: Sequence[Array], dtype: np.dtype) -> None:
        self.matrices = matrices
        self.core_size = math.prod(map(len, matrices))
        self._panels = [_panels_of(matrix, dtype) for matrix in matrices]

    def add_steps(self, program: Program, core: Buffer, out: Buffer) -> None:
        """Add the image of ``core`` to ``out``. Each product moves the first axis to the end."""
        with program.scope():
            for matrix, panels in zip(self.matrices, self._panels, strict=True):
                is_last = panels is self._panels[-1]
                rows = core.size // len(matrix)
                shape = rows, matrix.shape[1]
                image = out.view(*shape) if is_last else program.scratch(shape, out.dtype)
                step = Step(
                    linalg.multiply,
                    left=core.view(len(matrix), rows).single(),
                    transposed=True,
                    panels=panels,
                    adding=is_last,
                    out=image.single(),
                )
                program.add(
                    step,
                    tasks=ceil_div(rows, linalg.ROWS_A_TASK),
                    work=rows * matrix.size / PRODUCTS_A_POINT,
                )
                core = image


class DenseField:
    """A Gaussian vector that is made as a row of normals times a matrix.

    ``loadings`` holds the response of each value (a column) to each normal (a row).
    """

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
        """Return the matrix in float64, with the rounding that it has as stored."""
        panels, _, lanes = self._panels.shape
        matrix = self._panels.swapaxes(0, 1).reshape(self.rank, panels * lanes)
        return matrix[:, : self.size].astype(float)
