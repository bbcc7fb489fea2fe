"""The kernels that fix the amplitudes of modes, beside their twins."""

import numpy as np

from fastfbm.kernels import fft_passes
from fastfbm.reference import fft_passes as twin


def test_fixed_and_mirrored_modes():
    found = np.random.default_rng(1).normal(size=(3, 2 * fft_passes.PAIRS_A_TASK + 10))
    found[0, 20:22] = 0  # which has no angle
    expected, pairs = found.copy(), np.array([[0, 0], [1, 7], [2, 6], [4, 4]])
    for task in range(2):
        fft_passes.fix_moduli(found, task, task + 1)
    twin.fix_moduli(expected)
    np.testing.assert_allclose(found, expected, atol=1e-14)
    fft_passes.mirror_modes(pairs, found, 0, 1)
    twin.mirror_modes(pairs, expected)
    np.testing.assert_allclose(found, expected, atol=1e-14)
