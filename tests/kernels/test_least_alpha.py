import numpy as np
import pytest

import fastfbm as ff


@pytest.mark.parametrize("alpha", [1e-15, 1e-100, 1e-300, 5e-324])
@pytest.mark.parametrize("beta", [0, 1, -0.5])
def test_a_vanishing_alpha_gives_the_limit_of_the_law(alpha, beta):
    """There ``abs(x) ** -alpha`` is a unit exponential, so x is infinite if that is below one."""
    variates = ff.stable(alpha, beta, size=100_000, rng=1)
    shares = [np.mean(variates == value) for value in (-np.inf, 0, np.inf)]
    infinite = 1 - np.exp(-1)
    wanted = [infinite * (1 - beta) / 2, 1 - infinite, infinite * (1 + beta) / 2]
    assert shares == pytest.approx(wanted, abs=4 * 0.5 / np.sqrt(100_000))
