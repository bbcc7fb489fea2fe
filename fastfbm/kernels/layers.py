"""Thin grids as a few correlated layers, each a periodic field along the long axes."""

import numpy as np
from numba import uintp

from .._runtime.arrays import Array
from .._runtime.compile import kernel
from ._intrinsics import as_row, fma
from ._simd import interleave, lanes, load, splat, store
from .noise import Source, draw_rows

MODES = 16  # mixed together: whole vectors in either precision
NODES_A_RUN = 256


@kernel
def mix_layers(
    source: Source,
    factors: Array,
    rows: int,
    width: int,
    normals: Array,
    run: int,
    spectra: Array,
    first: int,
    stop: int,
) -> None:
    """Fill ``run`` groups of modes in each task. Each layer of ``spectra`` has ``rows`` of them.

    Rows are taken in the order 0, 1, -1, 2, ..., since opposite ones share their factors.
    ``factors[abs(row), group]`` lists a lower triangle row by row, `MODES` values to an entry. A
    group's noise is, for each layer, the modes' real parts and then their imaginary ones.
    ``normals`` is scratch for the noise of some groups.
    """
    layers, stride = spectra.shape
    groups, drawn = factors.shape[1], 2 * MODES * layers
    end = min(stop * run, rows * groups)
    for begin in range(first * run, end, len(normals)):
        some = normals[: end - begin]
        draw_rows(source, np.int64(0), begin * drawn, as_row(some))
        for at in range(len(some)):
            turn, group = divmod(begin + at, groups)
            row = rows - turn // 2 if turn and turn % 2 == 0 else (turn + 1) // 2
            triangle, noise = factors[(turn + 1) // 2, group], some[at]
            for layer in range(0, layers, 2):
                other = min(layer + 1, layers - 1)  # two layers share each load of the noise
                upper, lower = MODES * layer * (layer + 1) // 2, MODES * other * (other + 1) // 2
                for lane in range(0, MODES, lanes(spectra)):
                    a = b = c = d = splat(spectra, 0)
                    for i in range(lane, lane + (other + 1) * MODES, MODES):
                        real, imaginary = (
                            load(noise, 2 * i - lane),
                            load(noise, 2 * i - lane + MODES),
                        )
                        if i < (layer + 1) * MODES:
                            factor = load(triangle, upper + i)
                            a, b = fma(factor, real, a), fma(factor, imaginary, b)
                        factor = load(triangle, lower + i)
                        c, d = fma(factor, real, c), fma(factor, imaginary, d)
                    place = row * width + 2 * (MODES * group + lane)
                    store(spectra, layer * stride + place, interleave(a, b))
                    store(spectra, other * stride + place, interleave(c, d))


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
