"""The flags of means that vary, of unknown trends and of kriged maps."""

import numpy as np
import pytest
import rasterio
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff

CORNER = np.array([431_000.0, 5_712_000.0])
SITE = "generate exponential --length 30 --shape 20 12 --spacing 10 --origin 431000 5712000"
DIP = ff.Trend(5.0, (0.01, -0.02), at=CORNER)


def site(**arguments):
    return ff.plan(ff.Exponential(30.0), (20, 12), spacing=10.0, origin=CORNER, **arguments)


def write_north_up(name, west, north, size, shape, hole=False, **place):
    centres = np.array([west, north]) + (np.stack(np.indices(shape), axis=-1) + 0.5) * [size, -size]
    values = DIP(centres).T
    values[3, 3] = np.nan if hole else values[3, 3]
    layout = {"width": shape[0], "height": shape[1], "count": 1, "dtype": "float64"}
    place = {
        "crs": "EPSG:32632",
        "transform": rasterio.Affine(size, 0, west, 0, -size, north),
    } | place
    with rasterio.open(name, "w", driver="GTiff", **layout, **place) as raster:
        raster.write(values, 1)


def test_a_gradient_and_a_curvature_are_about_the_origin(command):
    command(
        f"{SITE} --mean 5 --gradient 0.01 -0.02 --curvature 1e-4 2e-4 2e-4 0 --seed 1 --out a.npy"
    )
    trend = ff.Trend(5.0, DIP.gradient, at=CORNER, curvature=[[1e-4, 2e-4], [2e-4, 0]])
    assert_array_equal(np.load("a.npy"), site(mean=trend).sample(rng=1))


@pytest.mark.parametrize("name", ["map.tif", "ours.tif", "ours.nc", "ours.csv", "bare.npy"])
def test_a_mean_from_a_file_is_placed_by_its_coordinates(command, name):
    nodes = CORNER + 10 * np.stack(np.indices((20, 12)), axis=-1)
    if name == "map.tif":
        write_north_up(name, 430_950, 5_712_200, 25, (14, 11))
    elif name == "bare.npy":
        np.save(name, DIP(nodes))
    else:
        wider = ff.plan(ff.Nugget(1.0), (30, 20), spacing=10.0, origin=CORNER - 20, mean=DIP)
        ff.save(name, wider.moments().mean, plan=wider)
    command(f"{SITE} --mean {name} --seed 1 --out a.npy")
    assert_allclose(np.load("a.npy"), site(mean=DIP).sample(rng=1), atol=1e-9)


def test_a_mean_at_points_comes_from_a_map_or_from_a_table_in_any_order(command):
    points = CORNER + 100 * np.random.default_rng(1).random((15, 2))
    np.save("points.npy", points)
    write_north_up("map.tif", 430_950, 5_712_200, 25, (14, 11))
    np.savetxt(
        "table.csv", np.c_[points, DIP(points)][::-1], delimiter=",", header="x,y,mean", comments=""
    )
    for name in "map.tif", "table.csv":
        command(
            f"generate nugget --sigma 1 --points points.npy --mean {name} --moment mean "
            "--out a.npy --force"
        )
        assert_allclose(np.load("a.npy"), DIP(points), atol=1e-9)


def test_kriged_maps_with_an_unknown_trend(command):
    wells = CORNER + 100 * np.random.default_rng(1).random((12, 2))
    values = ff.plan(ff.Exponential(30.0), points=wells, mean=DIP, exp=True).sample(rng=1)
    np.savetxt("wells.csv", np.c_[wells, values], delimiter=",", header="x,y,K", comments="")
    plan = site(exp=True).condition(wells, values, snap=False, trend=1)
    line = f"{SITE} --exp --condition wells.csv --no-snap --trend 1"
    command(f"{line} --moment mean --out mean.tif --plot mean.png")
    command(f"{line} --moment std --log --out std.nc")
    assert_array_equal(ff.load("mean.tif").values, plan.moments().mean)
    stored = ff.load("std.nc")
    assert_array_equal(stored.values, plan.moments(log=True).std)
    assert (stored.metadata["moment"], stored.metadata["trend"]) == ("std of the logarithm", 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--mean small.tif", "does not cover"),
        ("--mean holed.tif", "has no value at"),
        ("--mean degrees.tif", "in degrees"),
        ("--mean turned.npy", "must have shape (20, 12)"),
        ("--mean 1,5", "neither a number nor a file"),
        ("--mean small.tif --gradient 1 1", "not a file"),
        ("--gradient 1", "takes 2 numbers"),
        ("--curvature 1 2 3", "takes 4 numbers"),
        ("--trend 0", "--condition"),
        ("--log --exp", "--moment"),
        ("--moment std --count 3", "leave out --count"),
    ],
)
def test_mistakes_are_refused_and_nothing_is_written(command, flags, message, tmp_path):
    write_north_up("small.tif", 430_950, 5_712_100, 25, (14, 11))
    write_north_up("holed.tif", 430_950, 5_712_200, 25, (14, 11), hole=True)
    write_north_up("degrees.tif", 8, 50, 0.01, (14, 11), crs="EPSG:4326")
    np.save("turned.npy", np.zeros((12, 20)))
    assert message in command(f"{SITE} {flags} --out a.npy", fails=True).err
    assert not (tmp_path / "a.npy").exists()
