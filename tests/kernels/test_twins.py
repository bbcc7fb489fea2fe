"""Each kernel beside its plain-Python twin, on the same input."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from linear_map import method_of
from programs import run_steps

import fastfbm as ff
from fastfbm._covariance.dependence import Dependence
from fastfbm._covariance.tabulated import Tabulated
from fastfbm._engine import steps
from fastfbm._engine.dense import DenseField
from fastfbm._engine.fft import plans
from fastfbm._engine.fft.slabs import Slabs
from fastfbm._engine.interpolation import Interpolator
from fastfbm._engine.linear import LinearMap
from fastfbm._geometry.places import Places
from fastfbm._runtime.arrays import aligned_zeros
from fastfbm._summation.direct import CurveSum
from fastfbm.kernels import (
    bands,
    fft_passes,
    fields,
    kriging,
    linalg,
    paths,
    sequential,
    spectral,
    sra,
)
from fastfbm.kernels.noise import Source
from fastfbm.reference import bands as bands_twin
from fastfbm.reference import fft_passes as fft_twin
from fastfbm.reference import fields as fields_twin
from fastfbm.reference import interpolation as interpolation_twin
from fastfbm.reference import kriging as kriging_twin
from fastfbm.reference import linalg as linalg_twin
from fastfbm.reference import paths as paths_twin
from fastfbm.reference import sequential as sequential_twin
from fastfbm.reference import spectral as spectral_twin
from fastfbm.reference import sra as sra_twin
from fastfbm.reference import tiles as tiles_twin

GRIDS = st.tuples(st.integers(1, 3), st.integers(1, 7), st.integers(1, 45))
DTYPES = st.sampled_from([np.dtype(np.float64), np.dtype(np.float32)])
GENERATORS = st.integers(0, 99).map(np.random.default_rng)


def assert_same(ours, expected):
    rounding = 200 * np.finfo(ours.dtype).eps * max(1, np.abs(expected).max())
    np.testing.assert_allclose(ours, expected, rtol=0, atol=rounding)


def given_noise(rows):
    return Source(0, 0, 0, 0, rows, 0)


def pair(values, dtype=float):
    """Equal starting values for a kernel and its twin."""
    return values.astype(dtype), values.astype(dtype).astype(float)


@given(GRIDS | st.just((1, 1, 2 * sra.SEGMENT + 2)), DTYPES, GENERATORS)
def test_sra_pass(shape, dtype, generator):
    coarse = generator.normal(size=[n // 2 + 1 for n in shape]).astype(dtype)
    ours, expected = pair(generator.normal(size=shape), dtype)
    sra.sra_pass(coarse, 0.3, ours)
    sra_twin.sra_pass(coarse, 0.3, expected)
    assert_same(ours, expected)


@given(GRIDS, st.tuples(*[st.booleans()] * 3), GENERATORS)
def test_refining_some_axes(shape, halved, generator):
    coarse = generator.normal(size=[n // (1 + h) + h for n, h in zip(shape, halved, strict=True)])
    ours, expected = pair(generator.normal(size=shape))
    sra.refine(coarse[None], halved, (0.1, 0.7), ours[None], 0, sra.task_count(shape))
    sra_twin.refine(coarse, halved, (0.1, 0.7), expected)
    assert_same(ours, expected)


@given(GRIDS, st.integers(1, 20), DTYPES, GENERATORS)
def test_bands_on_a_grid(shape, count, dtype, generator):
    steps = np.c_[generator.integers(-4, 5, (count, 2)), generator.integers(1, 5, count)]
    extents = np.array(shape) - 1
    lengths = np.abs(steps) @ extents + 1
    ends = np.cumsum(lengths + steps[:, 2])
    lines = np.c_[steps, np.maximum(-steps, 0) @ extents, lengths, np.r_[0, ends[:-1]]]
    table = generator.normal(size=ends[-1]).astype(dtype)
    ours, expected = pair(generator.normal(size=shape), dtype)
    bands.add_grid_bands(
        table, lines.view(bands.GRID_LINE).ravel(), 4, ours, 0, -(-shape[0] * shape[1] // 4)
    )
    bands_twin.add_grid_bands(table, lines, expected)
    assert_same(ours, expected)


@given(st.integers(1, 100) | st.just(bands.POINTS_TOGETHER + 1), GENERATORS)
def test_bands_at_points(size, generator):
    lines = generator.normal(size=(3, 64)), generator.uniform(-9, 9, (3, 3)), np.full(3, 32.5)
    points, (ours, expected) = generator.random((3, size)), pair(generator.normal(size=size))
    bands.add_bands(*lines, points, ours)
    bands_twin.add_bands(*lines, points, expected)
    assert_same(ours, expected)


def _modes(count, generator):
    return generator.normal(size=(3, count)) / 9, *generator.normal(size=(2, count))


@given(st.integers(1, 300), st.integers(1, 9), DTYPES, GENERATORS)
def test_modes_at_points(size, count, dtype, generator):
    modes, points = _modes(count, generator), 9 * generator.normal(size=(3, size))
    ours, expected = pair(np.ones(size), dtype)
    spectral.sum_modes(*modes, points, ours)
    spectral_twin.sum_modes(*modes, points, expected)
    assert_same(ours, expected)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize(("shape", "count"), [((2, 4, 19), 70), ((1, 1, 1), 1), ((1, 2, 530), 3)])
def test_modes_on_a_grid(shape, count, dtype):
    modes, (ours, expected) = _modes(count, np.random.default_rng(1)), pair(np.ones(shape), dtype)
    tasks = -(-shape[0] * shape[1] // 6) * -(-shape[2] // spectral.TILE_COLUMNS)
    spectral.sum_grid_modes(*modes, 6, ours, 0, tasks)
    spectral_twin.sum_grid_modes(*modes, expected)
    assert_same(ours, expected)


@given(GRIDS, st.integers(1, 3), st.booleans(), DTYPES, GENERATORS)
def test_interpolation(shape, ndim, pin, dtype, generator):
    shape = shape[-ndim:]
    stencils = [generator.normal(size=(2 ** generator.integers(6), 3)) for _ in shape]
    interpolator = Interpolator(stencils, shape, dtype)
    coarse = generator.normal(size=interpolator.coarse_shape).astype(dtype)
    fine = generator.normal(size=np.add(shape, 2)).astype(dtype)

    def add_steps(program, noise, out):
        given = [program.scratch(part.shape, dtype) for part in (coarse, fine)]
        noise.fill(program, given[0])
        noise.skip(coarse.size).fill(program, given[1])
        program.add(*interpolator.sink(program, given[0], out, pin)(given[1]))

    (ours,), expected = (
        run_steps(add_steps, [*coarse.flat, *fine.flat], shape, dtype),
        np.ones(shape),
    )
    interpolation_twin.add_interpolated(fine, coarse, stencils, pin, expected)
    assert_same(ours, expected)


@given(GRIDS, st.integers(1, 20), GENERATORS)
def test_kriging(shape, count, generator):
    table = generator.normal(size=(*shape[:2], 2 * shape[2] - 1))
    centres = generator.integers(0, shape, (count, 3)) - [0, 0, shape[2] - 1]
    weights, (ours, expected) = generator.normal(size=count), pair(generator.normal(size=shape))
    tasks = -(-shape[0] * shape[1] // kriging.ROWS_TOGETHER)
    kriging.add_kriged(table, centres, weights, ours, 0, tasks)
    kriging_twin.add_kriged(table, centres, weights, expected)
    assert_same(ours, expected)


@given(GRIDS, DTYPES, GENERATORS)
def test_matrix_product(sizes, dtype, generator):
    depth, rows, columns = sizes
    left = generator.normal(size=(rows, depth)).astype(dtype)
    right = generator.normal(size=(depth, columns))
    expected = np.ones((rows, columns))
    linalg_twin.multiply(left, right, False, expected)
    assert_same(run_steps(DenseField(right, dtype).add_steps, left, (columns,), dtype), expected)


@given(st.integers(1, 20), GENERATORS)
def test_solving_with_a_factor(size, generator):
    lower = np.tril(generator.normal(size=(size, size)), -1) / size + np.diag(
        1 + generator.random(size)
    )
    ours, expected = pair(generator.normal(size=size))
    linalg.solve_factored(lower, ours, 0, 1)
    linalg_twin.solve_factored(lower, expected)
    assert_same(ours, expected)


@given(st.integers(1, 4), GENERATORS)
def test_factoring_by_columns(vectors, generator):
    root = generator.normal(size=(8 * vectors, 16 * vectors))
    ours, expected = pair(np.tril(root @ root.T))
    for begin in range(0, len(root), 8):
        assert linalg.factor_columns(ours, begin, 1e-9, np.empty((len(root), 8)))
        linalg_twin.factor_columns(expected, begin, 8)
    assert_same(ours, expected)
    assert_same(ours @ ours.T, root @ root.T)
    assert not linalg.factor_columns(np.ones((8, 8)), 0, 1e-9, np.empty((8, 8)))


@pytest.mark.parametrize(
    "model", [ff.FBM(0.05), ff.Exponential(0.1), ff.Matern(2.5, 0.3)], ids=repr
)
def test_kriging_at_points(model):
    generator = np.random.default_rng(1)
    points = generator.normal(size=(300, 2)) * np.geomspace(1e-7, 1, 300)[:, None]
    data, weights = np.r_[points[::60], generator.random((3, 2))], generator.normal(size=8)
    places, expected = (Places(data), Places(points)), np.zeros(300)
    summation = CurveSum(Tabulated.among(Dependence([model], (1.0, 1.0)), *places), *places)
    kriging_twin.add_kriged_at_points(model.semivariogram, data, weights, points, expected)
    assert_same(LinearMap(summation.add_steps, 8, 300, 1)(weights[None])[0], expected)


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), GENERATORS)
def test_cropping(shape, generator):
    block, expected = generator.normal(size=np.add(shape, 2)), np.empty(shape)

    def add_steps(program, noise, out):
        given = program.scratch(block.shape, float)
        noise.fill(program, given)
        program.add(*steps.crop_into(out)(given))

    fields_twin.crop(block, expected)
    np.testing.assert_array_equal(run_steps(add_steps, block.ravel(), tuple(shape))[0], expected)


@given(st.integers(1, 100), DTYPES, GENERATORS)
def test_passes_over_fields(size, dtype, generator):
    values, places = generator.normal(size=size), generator.integers(0, size, size)
    ours, expected = pair(np.ones(size), dtype)
    fields.gather(values[None], places, ours[None], 0, 1)
    fields.clip(0.7, ours[None], 0, 1)
    fields.pin(ours[None], 0, 1)
    fields_twin.gather(values, places, expected)
    fields_twin.clip(0.7, expected)
    fields_twin.pin(expected)
    assert_same(ours, expected)


@given(st.integers(1, 40), st.booleans(), GENERATORS)
def test_weighing_modes(count, fixed, generator):
    inputs = generator.normal(size=2 * count), generator.random(count), fixed
    ours, expected = pair(np.ones((2, count)))
    spectral.weigh_modes(*inputs, *ours, 0, 1)
    spectral_twin.weigh_modes(*inputs, *expected)
    assert_same(ours, expected)


@pytest.mark.parametrize("angle", [0, 0.5])
@pytest.mark.parametrize("shape", [(20_000,), (300, 7), (7, 1100), (3, 140, 4), (70, 2, 3)])
def test_convolving_tiles(shape, angle):
    anisotropy = ff.Anisotropy((1.5, 1, 1)[: len(shape)], [angle] * (len(shape) > 1))
    plan = ff.plan(ff.Exponential(0.3, anisotropy=anisotropy), shape, method="tiled", tol=1e-3)
    (band,), noise, expected = method_of(plan)._bands, plan.noise(rng=1), np.empty(shape)
    tiles_twin.convolve_tiles(noise.reshape(band._lattice), band._kernel, band._leads, expected)
    assert_same(plan.sample(rng=1), expected)


@given(st.integers(1, 30), GENERATORS)
def test_transforming_phases(size, generator):
    noise, amplitudes = generator.normal(size=(2, 2 * size)), generator.random(size)
    spectrum, waves = (aligned_zeros((size,), complex) for _ in range(2))
    plan, (ours, expected) = plans.backward_plan(spectrum, waves, (0,)), pair(np.ones((2, size)))
    scratch = spectrum.view(float), waves.view(float)
    fft_passes.transform_phases(
        plans.addresses(plan), given_noise(noise), amplitudes, *scratch, ours, 0, 1
    )
    fft_twin.transform_phases(noise, amplitudes, expected)
    assert_same(ours, expected)


@given(st.integers(0, 24), GENERATORS)
def test_cholesky_step(rank, generator):
    factor, rows = generator.normal(size=(9, 24)) * (np.arange(24) < rank), np.array([1, 4, 8])
    ours, expected = pair(generator.normal(size=3))
    linalg.subtract_projections(factor, rank, 2, rows, ours)
    linalg_twin.subtract_projections(factor, rank, 2, rows, expected)
    assert_same(ours, expected)


@given(st.integers(1, 30), GENERATORS)
def test_sequential_visits(size, generator):
    path, neighbours = generator.permutation(size), generator.integers(0, size, (size, 3))
    weights, deviations = generator.random((size, 3)) / 3, generator.random(size)
    inputs = path, neighbours, weights, deviations, generator.normal(size=(2, size))
    ours, expected = pair(np.zeros((2, size)))
    sequential.visit_nodes(*inputs, ours, 0, 1)
    sequential_twin.visit_nodes(*inputs, expected)
    assert_same(ours, expected)


@given(st.integers(1, 40), st.integers(1, 9), GENERATORS)
def test_paths(length, stride, generator):
    increments = generator.normal(size=(stride, length))
    ours, expected = pair(np.ones((stride, length)))
    paths.accumulate(increments, ours, 0, 1)
    paths_twin.accumulate(increments, expected)
    assert_same(ours, expected)
    ours, expected = pair(np.zeros(length + stride))
    paths.lay_out_path(increments[0], length, 0.3, stride, ours)
    paths_twin.lay_out_path(increments[0], length, 0.3, stride, expected)
    assert_same(ours, expected)


@given(st.sampled_from([4, 12, 40]), st.integers(1, 5), GENERATORS)
def test_transforming_members(period, count, generator):
    noise, amplitudes = generator.normal(size=(count, period + 4)), generator.random(period + 4)
    plan, scratch = (
        plans.series_plan(period, np.dtype(float)),
        aligned_zeros((2, period + 4), float),
    )
    ours, expected = aligned_zeros((count, period), float), np.empty((count, period))
    source = given_noise(noise)
    fft_passes.transform_members(plans.addresses(plan), source, amplitudes, scratch, ours, 0, 1)
    fft_twin.transform_members(noise, amplitudes, expected)
    assert_same(ours, expected)


@pytest.mark.parametrize("count", [7, 30_001], ids=["cached", "streamed"])
@pytest.mark.parametrize("stored", [7, 12])
def test_transforming_lines(stored, count):
    generator, size = np.random.default_rng(1), 12
    noise, amplitudes = generator.normal(size=(count, 2 * size)), generator.random((count, stored))
    by_block, by_line = (np.exp(1j * generator.normal(size=(n, size))) for n in (count // 4 + 1, 4))
    modes, lines = aligned_zeros((1, size), complex), aligned_zeros((4, size), complex)
    plan = plans.backward_plan(modes[0], lines[0], (0,))
    ours, expected = aligned_zeros((2, 9, count), complex)
    source = given_noise(noise.reshape(1, -1))
    tables = fft_passes.LineTables(
        amplitudes, np.arange(count), np.arange(count), by_block, by_line
    )
    scratch = modes.view(float), lines
    fft_passes.transform_lines(
        plans.addresses(plan), source, tables, *scratch, 4, ours, 0, count // 4 + 1
    )
    twiddles = (by_block[:, None] * by_line).reshape(-1, size)[:count]
    fft_twin.transform_lines(noise, amplitudes, twiddles, expected)
    assert_same(ours, expected)


@pytest.mark.parametrize(
    "torus", [(3, 8), (3, 9), (3, 44), (3, 288), (3, 6, 8), (3, 11, 36), (2, 5, 9)]
)
def test_transforming_rows_and_slabs(torus):
    kept, half = (torus[0], *(n - 1 for n in torus[1:])), torus[-1] // 2 + 1
    slabs = Slabs(torus, kept, 2, np.dtype(float))
    parts = np.random.default_rng(1).normal(size=(torus[0], 2 * plans.odd_lines(slabs.lines)))

    def add_steps(program, noise, out):
        spectra = program.scratch(parts.shape, float)
        noise.fill(program, spectra)
        slabs.add_stage(program, spectra.single(), steps.crop_into(out))

    modes = parts.view(complex)[:, : slabs.lines].reshape(torus[0], half, *torus[1:-1])
    expected = np.empty(torus)
    fft_twin.transform_slabs(np.moveaxis(modes, 1, -1), expected)
    assert_same(run_steps(add_steps, parts.ravel(), kept)[0], expected[tuple(map(slice, kept))])


def test_a_transposed_product():
    left, right = np.random.default_rng(1).normal(size=(2, 5, 13))
    ours, expected = np.ones((2, 13, 13))
    panels = np.pad(right, ((0, 0), (0, 3))).reshape(5, 2, 8).swapaxes(0, 1).copy()
    linalg.multiply(left, True, panels, True, ours, 0, 2)
    linalg_twin.multiply(left.T, right, True, expected)
    assert_same(ours, expected)
