"""The kernels of the fast sum, and those that take out polynomials, beside their twins."""

import numpy as np
import pytest

import fastfbm as ff
from fastfbm._covariance.dependence import Dependence
from fastfbm._engine.linear import LinearMap
from fastfbm._geometry.places import Places
from fastfbm._summation.lattice import Design, LatticeSum
from fastfbm.kernels import kriging
from fastfbm.reference import kriging as kriging_twin
from fastfbm.reference import summation as twin


@pytest.mark.parametrize("on_grid", [False, True])
@pytest.mark.parametrize("shape", [(60,), (9, 7), (3, 1, 4), (2, 3, 2)])
def test_the_fast_sum(shape, on_grid):
    generator, model, ndim = np.random.default_rng(1), ff.Spherical(6.0), len(shape)
    last = np.subtract(shape, 1.0)
    targets = Places(shape if on_grid else last * generator.random((21, ndim)))
    sources, weights = Places(last * generator.random((5, ndim))), generator.normal(size=5)
    design = Design(np.full(ndim, 2.7), [2.1], [6.0])
    fast = LatticeSum(Dependence([model], (1.0,) * ndim), sources, targets, design, 1)
    from_cells, to_cells = fast.positions(sources.rows), fast.positions(targets.rows)
    wanted = twin.smooth_sum(fast.table, fast.shape, from_cells, weights, to_cells)
    in_ranges = sources.rows / 6, weights, targets.rows / 6
    wanted += twin.near_sum(lambda r: model.semivariogram(6 * r), fast.zones[0], *in_ranges)
    found = LinearMap(fast.add_steps, 5, targets.size, 1)(weights[None])[0]
    assert len(fast.zones[0]) == 2
    np.testing.assert_allclose(found, wanted, atol=1e-9)


def test_taking_out_polynomials():
    generator = np.random.default_rng(1)
    tables = [generator.normal(size=(3, n)) for n in (11, 11, 9)]
    ours, form = generator.normal(size=11), np.ones(9)
    expected = ours.copy()
    kriging.project(*tables, ours, form, 0, 1)
    np.testing.assert_allclose(form, kriging_twin.project(*tables, expected), atol=1e-13)
    np.testing.assert_allclose(ours, expected, atol=1e-13)
