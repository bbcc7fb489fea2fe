"""The example scripts run, and what they print agrees with theory."""

import math
import re
import runpy

import numpy as np
import pytest
import zarr
from processes import ROOT, run_python

import fastfbm as ff

EXAMPLES = ROOT / "scripts" / "examples"


@pytest.fixture
def example(tmp_path):
    def run(name, *arguments):
        printed = run_python(EXAMPLES / f"{name}.py", *arguments, cwd=tmp_path)
        assert (tmp_path / f"{name}.png").stat().st_size > 10_000
        return [float(number) for number in re.findall(r"-?\d+\.\d+", printed)]

    return run


def test_particles_spread_as_t_to_the_2h(example):
    _, ratio = example("diffusion", "--hurst", 0.7, "--particles", 20_000)
    assert abs(ratio - 1) < 4 * math.sqrt(2 / 20_000)


def test_wells_narrow_a_forecast_centred_on_the_geometric_mean(example):
    mean, spread, _, spread_with_wells = example("darcy", "--count", 50)
    assert abs(mean) < 4 * spread / math.sqrt(50)
    assert spread_with_wells < spread / 2


def test_flow_across_layers_takes_the_harmonic_mean_and_along_them_the_arithmetic():
    darcy = runpy.run_path(EXAMPLES / "darcy.py")
    layers = np.exp(ff.normal(darcy["SIDE"], rng=1))
    across = layers[:, None] * np.ones(len(layers))
    assert darcy["solve_flow"](across)[1] == pytest.approx(1 / np.mean(1 / layers))
    assert darcy["solve_flow"](across.T)[1] == pytest.approx(layers.mean())


def test_the_heads_suit_their_model(example):
    (score,) = example("water_table")
    assert abs(score**2 - 1) < 4 * math.sqrt(2 / 70)


def test_terrain_has_no_seam_between_tiles(example, tmp_path):
    example("terrain", "--tiles", 2, "--out", "terrain.zarr")
    rows = zarr.open_array(tmp_path / "terrain.zarr")[2047:2049]
    plan = ff.plan(ff.FBM(0.8, sigma=0.5), (4096, 4096), method="tiled", dtype="float32")
    assert np.array_equal(rows, plan.window(np.s_[2047:2049, :], rng=3))


def test_a_refined_mesh_sees_the_same_field_and_nearly_the_same_flow(example):
    change, coarse, refined = example("refinement")
    assert change == 0
    assert refined == pytest.approx(coarse, rel=0.05)


def test_finite_elements_give_layers_their_harmonic_mean():
    script = runpy.run_path(EXAMPLES / "refinement.py")
    x = np.linspace(0, script["SIDE"], 101)
    mesh = script["skfem"].MeshTri.init_tensor(x, x[::10])
    _, flow = script["solve_flow"](mesh, mesh.p[0] / script["SIDE"])
    assert flow == pytest.approx(1 / (1 - math.exp(-1)), rel=1e-3)


def test_brownian_particles_leave_a_ball_in_their_known_mean_time(example):
    _, mean, _ = example("first_passage", "--hurst", 0.5, "--particles", 10_000)
    # Watching only at steps widens the ball by 0.5826 of one (Broadie, Glasserman and Kou 1997).
    wanted = (1 + 0.5826 / math.sqrt(1000)) ** 2 / 3
    assert abs(mean - wanted) < 4 * math.sqrt(2 / 45 / 10_000)


def test_the_rough_bergomi_price_is_a_martingale(example):
    mean, error = example("rough_bergomi", "--count", 30_000)
    assert abs(mean - 1) < 4 * error < 0.01


def test_a_rough_surface_has_its_rms_height_and_slope(example):
    height, slope, wanted = example("rough_surface")
    assert height == 50
    assert slope == pytest.approx(wanted, rel=0.01)  # the zeroth mode's share of the variance


def test_only_sra_misses_its_widths(example):
    *right, least, _ = example("levy")
    assert np.abs(np.subtract(right, 1)).max() < 0.03
    assert least < 0.9


def test_wells_pin_an_aquifer_down_beside_them_alone(example):
    near, far = example("aquifer", "--count", 100)
    prior = math.hypot(1.2, 0.2) / math.log(10)
    assert near < prior / 2
    assert abs(far / prior - 1) < 4 / math.sqrt(2 * 100)
