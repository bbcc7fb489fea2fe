"""Files of format version 1, built without our writers. Every later release must open them."""

import json

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin

import fastfbm as ff

VALUES = np.array([[0.0, 1.5, 2.0], [-1.0, 4.0, 0.5]])
METADATA = {
    "format_version": 1,
    "fastfbm_version": "0.1.0",
    "shape": [2, 3],
    "spacing": [0.5, 2.0],
    "dtype": "float64",
    "model": "FBM(hurst=0.7, sigma=1.0)",
    "parameters": {"hurst": 0.7, "sigma": 1.0},
    "method": "intrinsic",
    "options": {},
    "seed": 2**100,
}


def build(path, metadata):
    text = json.dumps(metadata)
    if path.suffix == ".npy":
        with path.open("wb") as file:
            np.save(file, VALUES)
            np.save(file, np.bytes_(f"fastfbm {text}"))
    elif path.suffix == ".csv":
        rows = "0.0,0.0,0.0\n0.0,2.0,1.5\n0.0,4.0,2.0\n0.5,0.0,-1.0\n0.5,2.0,4.0\n0.5,4.0,0.5\n"
        path.write_text(f"# fastfbm {text}\nx,y,value\n{rows}")
    elif path.suffix == ".png":
        info = PngImagePlugin.PngInfo()
        info.add_text("fastfbm", json.dumps({**metadata, "height_offset": -1, "height_scale": 0.5}))
        Image.fromarray(np.array([[2, 0], [5, 10], [6, 3]], np.uint16)).save(path, pnginfo=info)
    else:
        dataset = xr.Dataset(
            {"value": (("x", "y"), VALUES)},
            {"x": [0, 0.5], "y": [0.0, 2, 4]},
            {"format_version": metadata["format_version"], "fastfbm": text},
        )
        dataset.to_netcdf(path) if path.suffix == ".nc" else dataset.to_zarr(path, zarr_format=2)


@pytest.fixture(params=[".npy", ".csv", ".png", ".nc", ".zarr"])
def path(request, tmp_path):
    return tmp_path / f"old{request.param}"


def test_version_1_opens(path):
    build(path, METADATA)
    stored = ff.load(path)
    assert_array_equal(stored.values, VALUES)
    assert stored.spacing == (0.5, 2.0)
    assert METADATA.items() <= stored.metadata.items()


def test_a_later_version_is_refused(path):
    build(path, {**METADATA, "format_version": 99})
    with pytest.raises(ValueError, match=r"format version 99.*upgrade fastfbm"):
        ff.load(path)
