"""Thin grids as a few correlated layers, each a periodic field along the long axes."""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ._intrinsics import FftPlan, as_row, execute, fma
from ._simd import interleave, lanes, load, splat, store
from .noise import Source, draw_rows

MODES = 16  # mixed together: whole vectors in either precision
NODES_A_RUN = 256


@kernel
def mix_layers(
    source: Source,
    factors: Array,
    factor_rows: Array,
    normals: Array,
    run: int,
    spectra: Array,
    first: int,
    stop: int,
) -> None:
    """Fill ``run`` groups of modes of ``spectra[layer, row, :]`` in each task.

    ``factors[factor_rows[row], group]`` lists a lower triangle row by row, `MODES` values to an
    entry. A group's noise is, for each layer, the modes' real parts and then their imaginary ones.
    ``normals`` is scratch for the noise of some groups.
    """
    layers, rows, width = spectra.shape
    groups, drawn = factors.shape[1], 2 * MODES * layers
    end = min(stop * run, rows * groups)
    for begin in range(first * run, end, len(normals)):
        some = normals[: end - begin]
        draw_rows(source, np.int64(0), begin * drawn, as_row(some))
        for at in range(len(some)):
            row, group = divmod(begin + at, groups)
            triangle, noise, entry = factors[factor_rows[row], group], some[at], 0
            for layer in range(layers):
                place = (layer * rows + row) * width + 2 * MODES * group
                for lane in range(0, MODES, lanes(spectra)):
                    real = imaginary = splat(spectra, 0)
                    for i in range(layer + 1):
                        factor = load(triangle, entry + i * MODES + lane)
                        real = fma(factor, load(noise, 2 * MODES * i + lane), real)
                        imaginary = fma(factor, load(noise, (2 * i + 1) * MODES + lane), imaginary)
                    store(spectra, place + 2 * lane, interleave(real, imaginary))
                entry += (layer + 1) * MODES


@kernel
def transform_layers(plan: FftPlan, spectra: Array, out: Array, first: int, stop: int) -> None:
    """Transform the layers ``spectra[first]``."""
    execute(plan, spectra[first], out)


@kernel
def weave_layers(
    layers: Array,
    starts: Array,
    strides: tuple[int, int],
    pinned: bool,
    share: int,
    out: Array,
    first: int,
    stop: int,
) -> None:
    """Put ``layers[k, i, j]`` at ``out[starts[k] + i * strides[0] + j * strides[1]]``.

    A task is ``share`` runs of a row. If ``pinned``, the first value is subtracted from all.
    """
    count, rows, columns = layers.shape
    runs, stride = -(-columns // NODES_A_RUN), uintp(strides[1])
    origin = layers[0, 0, 0] if pinned else out.dtype.type(0)
    for number in range(first * share, min(stop * share, rows * runs)):
        row, begin = number // runs, number % runs * NODES_A_RUN
        for k in range(count):
            values = layers[k, row, begin : begin + NODES_A_RUN]
            target = out[starts[k] + row * strides[0] + begin * strides[1] :]
            if stride == 1:
                for j in range(len(values)):
                    target[j] = values[j] - origin
            else:
                for j in range(len(values)):
                    target[uintp(j) * stride] = values[j] - origin
