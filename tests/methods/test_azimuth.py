"""Angles in degrees, as GSLIB gives them, and degrees mistaken for radians."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

import fastfbm as ff
from fastfbm._models.anisotropy import from_metric, metric

DEGREES = st.floats(-1000, 1000)


def gslib_axes(azimuth, dip, rake):
    """GSLIB's setrot turns the frame about z by 90 - azimuth, y by -dip, and then x by rake."""
    return Rotation.from_euler("ZYX", [90 - azimuth, -dip, rake], degrees=True).as_matrix().T


def test_the_axes_are_those_of_gslib_at_known_angles():
    """The rows of setrot's matrix, worked out for the angles 30, -30 and 60."""
    root = np.sqrt(3)
    rows = np.array([[2 * root, 6, -4], [-root, 5, 6], [7, -root, 2 * root]]) / 8
    assert_allclose(gslib_axes(30, -30, 60), rows, atol=1e-15)
    found = metric(ff.Anisotropy.from_azimuth((1, 1, 1), 30, -30, 60), 3)
    assert_allclose(found, rows, atol=1e-15)


@given(DEGREES, DEGREES, DEGREES)
def test_any_three_angles_turn_as_gslibs_do(azimuth, dip, rake):
    found = metric(ff.Anisotropy.from_azimuth((5, 2, 1), azimuth, dip, rake), 3)
    assert_allclose(found, gslib_axes(azimuth, dip, rake) / [[5], [2], [1]], atol=1e-13)


@pytest.mark.parametrize("azimuth", [0, 30, 90, 300, -350, 720])
def test_the_long_axis_runs_clockwise_from_north(azimuth):
    heading = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    found = metric(ff.Anisotropy.from_azimuth((4, 1), azimuth), 2)
    assert_allclose(found @ heading, [0.25, 0], atol=1e-14)


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (((3, 1), 30, 5), "dip and rake"),
        (((3, 1), 30, 0, 5), "dip and rake"),
        (((3,), 30), "stretch"),
        (((3, 1), np.nan), "azimuth"),
        (((3, 2, 1), 0, np.inf), "dip"),
    ],
)
def test_mistakes_are_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        ff.Anisotropy.from_azimuth(*arguments)


@pytest.mark.parametrize(("stretch", "angles"), [((3, 1), 60), ((3, 2, 1), (0.1, -7))])
def test_more_than_a_full_turn_warns_once_at_the_callers_line(stretch, angles):
    with pytest.warns(UserWarning, match="from_azimuth") as caught:
        made = ff.Anisotropy(stretch, angles)
    assert [warning.filename for warning in caught] == [__file__]
    assert made.angles == tuple(np.ravel(angles))
    # Any further warning would be an error.
    assert pickle.loads(pickle.dumps(made)) == made
    from_metric(metric(made, len(stretch)))
    ff.Anisotropy((3, 1), np.radians(np.float32(360)))
