import numpy as np
import pytest
from numpy.testing import assert_allclose

from fastfbm._engine.splines import spline_pieces
from fastfbm.kernels import chains
from fastfbm.kernels.splines import read_spline
from fastfbm.reference import chains as chains_twin
from fastfbm.reference import splines as twin


@pytest.mark.parametrize("shape", [(30,), (12, 9), (9, 11, 10)])
def test_reading_a_spline(shape):
    generator = np.random.default_rng(1)
    coefficients = generator.normal(size=(2, *shape))
    places = generator.random((13, len(shape))) * np.subtract(shape, 7)
    cells, order, out = places.astype(int), generator.permutation(13), np.empty((2, 13))
    where = (
        (int(np.prod(shape[1:])), shape[-1]),
        np.ravel_multi_index(cells.T, shape),
        tuple((places - cells).T.copy()),
    )
    for share in range(3):
        read_spline(
            coefficients.reshape(2, -1), spline_pieces(), *where, order, 3, out, share, share + 1
        )
    wanted = [[twin.read_spline(member, place) for place in places] for member in coefficients]
    assert_allclose(out[:, order], wanted, atol=1e-13)


def test_tracing_a_chain_back():
    generator = np.random.default_rng(1)
    parents = np.array(chains_twin.find_parents(generator.random((40, 2)), 4), np.int32)
    weights, picked, rows = generator.normal(size=(40, 4)), [39, 17, 0], np.zeros((40, 3))
    rows[picked, range(3)] = 1
    chains.trace_back(np.arange(40), parents, weights, np.arange(40), rows)
    assert_allclose(rows, chains_twin.trace_back(parents, weights, picked), atol=1e-9)
