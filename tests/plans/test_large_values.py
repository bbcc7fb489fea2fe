"""No message prints a large value whole."""

import numpy as np
import pytest

import fastfbm as ff
from fastfbm._runtime import checks

PLAN = ff.plan(ff.Exponential(2.0), (8, 8), method="cholesky")
LARGE = {
    "array": -np.ones((256, 256)),
    "list": [-1.0] * 5000,
    "nested": [[[-1.0] * 12] * 12] * 12,
    "text": "x" * 5000,
    "integer": -(10**5000),
}
CALLS = {
    "angles": lambda value: ff.Anisotropy((3, 1), value),
    "stretch": lambda value: ff.Anisotropy.from_azimuth(value, 30),
    "azimuth": lambda value: ff.Anisotropy.from_azimuth((3, 1), value),
    "spacing": lambda value: ff.plan(ff.FBM(0.3), (8, 8), spacing=value),
    "hurst": ff.stream,
    "count": lambda value: ff.stream(0.7, count=value),
    "alpha": ff.stable,
    "size": ff.normal,
    "rng": lambda value: ff.normal(3, rng=value),
    "noise": lambda value: PLAN.condition([[1, 1]], [0.0], noise=value),
    "snap": lambda value: PLAN.condition([[1, 1]], [0.0], snap=value),
    "method": lambda value: checks.choice("method", value, ["auto"]),
    "slices": lambda value: checks.window(value, (8, 8)),
}


@pytest.mark.parametrize("value", LARGE.values(), ids=LARGE)
@pytest.mark.parametrize("name", CALLS)
def test_an_error_names_the_argument_in_a_few_lines(name, value):
    with pytest.raises((TypeError, ValueError), match=name) as caught:
        CALLS[name](value)
    assert len(str(caught.value)) < 400


@pytest.mark.parametrize("value", [1.5, -3, "it's", None, (1, 2.5), [[1], [2]], np.arange(3), int])
def test_a_small_value_is_shown_as_it_is(value):
    assert checks.shown(value) == repr(value)


def test_a_large_value_is_described():
    assert checks.shown(LARGE["array"]) == "an array of shape (256, 256)"
    assert checks.shown(LARGE["list"]) == "a list of 5,000 entries"


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [(50, np.ones(50)), ((50, 40), (np.ones(50), np.ones(40))), ((50, 4), (1, [1, 2, 3, 4]))],
)
def test_cell_widths_as_spacing_are_pointed_to_points(shape, spacing):
    with pytest.raises((TypeError, ValueError), match="points="):
        ff.plan(ff.FBM(0.3), shape, spacing=spacing)


@pytest.mark.parametrize(
    ("name", "text", "column"),
    [
        ("a.csv", "a,b\n1,2\n3,4\n", "x" * 5000),
        ("a.csv", f"{'a' * 5000},b\n1,2\n3,4\n", "absent"),
        ("a.csv", "a\n" + "1.5\n2.5\n" * 9 + "x" * 5000 + "\n4\n", None),
        ("a.asc", "ncols 2\nnrows 2\ncellsize 1\n1 2\n3 " + "x" * 5000 + "\n", None),
    ],
    ids=["column", "heading", "cell", "pixel"],
)
def test_a_files_long_words_are_cut_short(tmp_path, name, text, column):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=r"\w\.\.\.\w") as caught:
        ff.load(tmp_path / name, column=column)
    assert len(str(caught.value)) < 400 + len(str(tmp_path))
