"""What differs between operating systems, and the README's two scripts."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from processes import ROOT, run_python

import fastfbm as ff
from fastfbm._runtime.cache import OptionalCache

VALUES = np.arange(12.0).reshape(4, 3)


@pytest.mark.parametrize("folder", ["Müller", "Site #2", "φ 100%"])
@pytest.mark.parametrize("suffix", [".nc", ".zarr", ".tif", ".npy", ".csv"])
def test_a_folder_may_have_any_name(tmp_path, folder, suffix):
    (tmp_path / folder).mkdir()
    for values in VALUES, -VALUES:
        ff.save(tmp_path / folder / f"a{suffix}", values)
        assert_array_equal(ff.load(tmp_path / folder / f"a{suffix}").values, values)
    assert [path.name for path in tmp_path.glob("*/*")] == [f"a{suffix}"]


def test_nothing_is_made_through_tempfile(tmp_path, monkeypatch):
    """On Windows its folders are private, and it retries a refusal without end."""
    monkeypatch.setattr(tempfile, "_get_candidate_names", lambda: pytest.fail("tempfile was used"))
    ff.save(tmp_path / "a.npy", VALUES)
    assert Path(OptionalCache(run_python, "").cache_path).is_dir()


def test_a_folder_that_refuses_gets_an_error_at_once(tmp_path, monkeypatch):
    tries = []

    def refuse(*arguments, **_):
        tries.append(arguments)
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)
    with pytest.raises(PermissionError, match="denied"):
        ff.save(tmp_path / "a.npy", VALUES)
    assert len(tries) == 1


def test_a_file_that_is_open_costs_no_result(tmp_path, monkeypatch):
    path, replace = tmp_path / "a.npy", os.replace
    ff.save(path, VALUES)

    def as_on_windows(source, target):
        if target == path.resolve():
            raise PermissionError(13, "Access is denied")
        replace(source, target)

    if os.name != "nt":
        monkeypatch.setattr(os, "replace", as_on_windows)
    with path.open("rb"), pytest.raises(PermissionError, match="may have open") as refusal:
        ff.save(path, -VALUES)
    assert_array_equal(np.load(path), VALUES)
    assert_array_equal(np.load(tmp_path / str(refusal.value).split()[-1]), -VALUES)


@pytest.mark.parametrize(("encoding", "printed"), [(None, "φ"), ("cp1252", "\\u03c6")])
def test_redirected_output_may_name_any_column(tmp_path, encoding, printed):
    rows = "".join(f"{t},{level}\n" for t, level in enumerate(ff.fbm(200, 0.5, rng=1)))
    (tmp_path / "a.csv").write_text(f"t,φ\n{rows}", encoding="utf-8")
    variables = os.environ | ({"PYTHONIOENCODING": encoding} if encoding else {})
    command = [sys.executable, "-m", "fastfbm", "estimate", tmp_path / "a.csv"]
    assert f"value '{printed}'" in subprocess.check_output(command, env=variables).decode()


def test_a_long_rough_path_reports_its_semivariogram_in_float64():
    lags = np.array([1, 1000, 2**20 - 1])
    found = ff.plan(ff.FBM(0.02), 2**20, method="circulant").semivariogram(lags[:, None])
    assert_allclose(found, lags**0.04 / 2, rtol=1e-8)


def test_tiles_serve_dasks_query_planning():
    code = (
        "import fastfbm as ff\n"
        "plan = ff.plan(ff.FBM(0.7), (300, 200), method='tiled')\n"
        "part = ff.to_dask(plan, rng=1, chunks=128)[100:140, 7].compute()\n"
        "print((part == plan.sample(rng=1)[100:140, 7]).all())"
    )
    assert run_python("-c", code, DASK_ARRAY__QUERY_PLANNING="True") == "True\n"


def test_the_scripts_use_an_environment_that_is_up_to_date(tmp_path):
    """It borrows our packages, and claims to have been installed."""
    run_python("-m", "venv", "--without-pip", tmp_path)
    shutil.copy(ROOT / "pyproject.toml", tmp_path / "installed-dev.toml")
    variables = {"FASTFBM_VENV": str(tmp_path), "PYTHONPATH": os.pathsep.join(sys.path)}
    arguments = "--collect-only", "--numprocesses", "0", "tests/project/test_layout.py"
    assert "collected" in run_python(
        ROOT / "scripts" / "test", *arguments, cwd=tmp_path, **variables
    )
