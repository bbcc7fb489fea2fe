"""The manual's table of parameters, read from the page, against the other packages themselves."""

import math
import re
import warnings

import gstools
import numpy as np
import pytest
from manual import DOCS
from numpy.testing import assert_allclose
from scipy import special
from scipy.spatial.transform import Rotation
from sklearn.gaussian_process import kernels

import fastfbm as ff

PAGE = (DOCS / "conversions.md").read_text(encoding="utf-8")
HEADER, _, *CELLS = (line[2:-2].split(" | ") for line in PAGE.splitlines() if line[:1] == "|")
TABLE = {row[0].strip("`"): dict(zip(HEADER, row, strict=True)) for row in CELLS}
VALUES = {"length": 7.0, "sigma": 1.5, "nu": 1.3, "power": 1.4, "hurst": 0.3}
VALUES |= {"s1": 3.0, "s2": 1.5, "s3": 0.5, "t1": 0.4, "t2": -0.3, "t3": 0.9}
OFFSETS = 5 * np.random.default_rng(1).normal(size=(40, 3))
DISTANCES = np.linalg.norm(OFFSETS, axis=1)
STRETCH, ANGLES = "stretch=(s1, s2, s3)", "angles=(t1, t2, t3)"


def read(code, *modules, **more):
    """Evaluate the first code in a cell."""
    names = vars(math) | VALUES | more
    for module in modules:
        names |= vars(module)
    return eval(re.search("`(.*?)`", code)[1], names)


def settings(row, package, **more):
    return read(re.sub("`(.*?)`", r"`dict(\1)`", TABLE[row][package]), **more)


def models_in(package):
    rows = [row for row in TABLE if row[0].isupper() and TABLE[row][package].startswith("`")]
    assert len(rows) > 1
    return pytest.mark.parametrize("row", rows)


def ours(row):
    return read(f"`{row}`", ff)


def at_offsets(stretch, angles=()):
    """Return the covariance of `Exponential` at the offsets, through a plan."""
    model = ff.Exponential(VALUES["length"], anisotropy=ff.Anisotropy(stretch, angles))
    plan = ff.plan(model, points=np.r_[np.zeros((1, 3)), OFFSETS])
    return (plan.covariance() @ np.eye(41)[0])[1:]


@pytest.fixture(scope="module")
def gslib():
    """GeostatsPy is a translation of GSLIB's Fortran."""
    with warnings.catch_warnings(action="ignore"):
        from geostatspy import geostats
    return geostats


@models_in("GSLIB")
def test_gslib(gslib, row):
    found = {"nugget": 0.0, "it": 1, "cc": 0.0, "a": 1.0} | settings(row, "GSLIB")
    nugget, most = found["nugget"], 999.0
    kind, sill, reach, zero, one = ([x] for x in (found["it"], found["cc"], found["a"], 0, 1))
    turn, at_zero = gslib.setup_rotmat.py_func(nugget, 1, kind, sill, zero, most)
    structure = 1, nugget, most, sill, reach, kind, zero, one, turn, at_zero
    theirs = [at_zero - gslib.cova2.py_func(0, 0, r, 0, *structure) for r in DISTANCES]
    assert_allclose(theirs, ours(row).semivariogram(DISTANCES), 1e-7)


def test_gslibs_ranges_and_angles(gslib):
    """GeostatsPy has no third angle; `test_azimuth` checks that against GSLIB's matrix."""
    a = settings("Exponential(length, sigma)", "GSLIB")["a"]
    found = settings(STRETCH, "GSLIB", a=a) | settings(ANGLES, "GSLIB")
    names = {"hmaj": "a_hmax", "hmin": "a_hmin", "hvert": "a_vert", "azi": "ang1", "dip": "ang2"}
    model = {"nst": 1, "it": [2], "cc": [1]} | {key: [found[name]] for key, name in names.items()}
    theirs = [gslib.cova_3D(0, 0, 0, *x, model, gslib.setrot_3D(model), 1) for x in OFFSETS]
    assert_allclose(theirs, at_offsets((3, 1.5, 0.5), (0.4, -0.3)), atol=1e-6)
    back = ff.Anisotropy.from_azimuth((1, 1, 1), found["ang1"], found["ang2"], found["ang3"])
    assert_allclose(back.angles, (0.4, -0.3, 0.9))


@models_in("GSTools")
def test_gstools(row):
    theirs = read(TABLE[row]["GSTools"], gstools)
    assert_allclose(theirs.variogram(DISTANCES), ours(row).semivariogram(DISTANCES), 1e-9)


def test_gstools_anisotropy():
    found = settings(STRETCH, "GSTools", len_scale=7.0)
    found |= settings(ANGLES, "GSTools", Rotation=Rotation)
    theirs = gstools.Exponential(dim=3, **found).cov_spatial(OFFSETS.T)
    assert_allclose(theirs, at_offsets((3, 1.5, 0.5), (0.4, -0.3, 0.9)), atol=1e-6)


@models_in("scikit-learn")
def test_scikit_learn(row):
    theirs = read(TABLE[row]["scikit-learn"], kernels)(np.r_[np.zeros((1, 3)), OFFSETS])[0]
    assert_allclose(theirs[0] - theirs[1:], ours(row).semivariogram(DISTANCES), 1e-9)


def test_scikit_learns_anisotropy():
    kernel = kernels.Matern(nu=0.5, **settings(STRETCH, "scikit-learn", length_scale=7.0))
    assert_allclose(kernel(np.zeros((1, 3)), OFFSETS)[0], at_offsets((3, 1.5, 0.5)), atol=1e-6)


@models_in("SPDE")
@pytest.mark.parametrize("d", [1, 2, 3])
def test_the_spde_has_the_models_spectrum(row, d):
    """White noise has the density (2 pi)^-d, and the operator divides it by its symbol squared."""
    model, frequency = ours(row), np.geomspace(0.01, 10, 9)
    found = settings(row, "SPDE", d=d)
    nu = found["alpha"] - d / 2
    tau = read(re.search("`tau = (.*?`)", PAGE).expand(r"`\1"), **found, d=d, nu=nu)
    symbol = tau * (found["kappa"] ** 2 + frequency**2) ** (found["alpha"] / 2)
    assert_allclose(model.spectral_density(frequency, d), symbol**-2 / (2 * np.pi) ** d)


def test_the_matern_formula():
    formula = re.search(r"^    C\(r\) = (.*)", PAGE, re.M)[1]
    covariance = read(f"`{formula}`", r=DISTANCES, K=special.kv)
    assert_allclose(1.5**2 - covariance, ff.Matern(1.3, 7.0, 1.5).semivariogram(DISTANCES))
