"""Delimited text gives the clean file's result, or an error that names the line."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fastfbm as ff
from fastfbm._io import read_scattered

CLEAN = "year,level\n622,11.5\n624,-0.25\n626,1200\n628,3.75\n"
LEVELS = [11.5, -0.25, 1200, 3.75]
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
quick = settings(derandomize=True, deadline=None, max_examples=40, database=None)


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("text")

    def holding(text, encoding="utf-8", name="a.csv"):
        (folder / name).write_bytes(text.encode(encoding))
        return folder / name

    return holding


@pytest.mark.parametrize("column", [None, "LEVEL", 1])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GERMAN,
        "sep=;\n" + GERMAN.replace("1200", "1.200,0"),
        GERMAN.replace(";", " "),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "   "),
        CLEAN.replace(",", " , "),
        CLEAN.replace(",", "|"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n"),
        CLEAN.replace("\n", "\n\n,\n"),
        CLEAN.replace("-", "−"),
        CLEAN.replace("1200", '"1,200.0"'),
        CLEAN.replace("1200", "1.2D+03"),
        CLEAN.replace("year,level", '"Year","Level\n(cm)"'),
        CLEAN.replace("year,level", "Year (AD),Level [cm]\nAD,cm"),
        CLEAN.replace("year", "Jahr"),
        "Minima, by year\nGauge,12\n\n" + CLEAN,
        "# a comment, 1, 2\n" + CLEAN + "% the end\n",
        "# " + CLEAN,
        CLEAN.replace("level", "level\n-,-"),
        '"year";"level"\n"622";"11,5"\n"624";"-0,25"\n"626";"1200"\n"628";"3,75"',
    ],
)
def test_spellings_of_one_table(file, text, column):
    stored = ff.load(file(text), column=column)
    assert (stored.values.tolist(), stored.spacing) == (LEVELS, (2,))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(file, encoding):
    path = file(CLEAN.replace("level", "Höhe"), encoding)
    assert ff.load(path, column="HÖHE").values.tolist() == LEVELS


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1.5\n2\n-3\n", [1.5, 2, -3]),
        ("1.5 2 -3\n", [1.5, 2, -3]),
        ("level\n1,5\n7\n-3,25\n", [1.5, 7, -3.25]),
        ("x\n5\n2\n3\n", [5, 2, 3]),
        ("0 5\n1 2\n2 3\n", [5, 2, 3]),
        ("x,y\n0,5\n1,2\n2,3\n", [5, 2, 3]),
        (",level\n0,5\n1,2\n2,3\n", [5, 2, 3]),
        ("1 2 3\n4 5 6\n7 8 0\n", [[1, 2, 3], [4, 5, 6], [7, 8, 0]]),
        ("1,5;2\n3;4,25\n", [[1.5, 2], [3, 4.25]]),
        (",0,1\n0,1.5,2\n1,3,4\n", [[1.5, 2], [3, 4]]),
        ("V1,V2,V3\n1,2,3\n6,5,4\n", [[1, 2, 3], [6, 5, 4]]),
    ],
)
def test_series_and_matrices(file, text, values):
    assert ff.load(file(text)).values.tolist() == values


@pytest.mark.parametrize(
    ("dates", "step", "unit"),
    [
        ("2024-02-28 2024-02-29 2024-03-01", 1, "days"),
        ("20240228 20240229 20240301", 1, "days"),
        ("28.02.2024 29.02.2024 01.03.2024", 1, "days"),
        ("2/21/2024 2/28/2024 3/6/2024", 7, "days"),
        ("31-Jan-2024 29-Feb-2024 31-Mar-2024", 1, "months"),
        ("2023-12 2024-01 2024-02", 1, "months"),
        ("2023-01-01 2024-01-01 2025-01-01", 1, "years"),
        ("2024-01-01T23:30Z 2024-01-02T00:00Z 2024-01-02T01:30+01:00", 1800, "seconds"),
    ],
)
def test_a_date_column_gives_the_spacing(file, dates, step, unit):
    rows = "".join(f"{date},{i}.5\n" for i, date in enumerate(dates.split()))
    stored = ff.load(file(f"Date,flow\n{rows}"))
    assert stored.values.tolist() == [0.5, 1.5, 2.5]
    assert (stored.spacing, stored.metadata["time_unit"]) == ((step,), unit)


def test_a_decreasing_log_with_missing_values(file):
    path = file("DEPTH,GR,RHOB\n102,5,bad\n101.5,-999.25,1\n101,NA,1\n100.5,,1\n100,1,1\n")
    with pytest.warns(UserWarning, match=r"3 of 5 values are missing \(marked -999.25\)"):
        stored = ff.load(path, column="gr")
    assert_array_equal(stored.values, [1, np.nan, np.nan, np.nan, 5])
    assert stored.spacing == (0.5,)
    assert (stored.metadata["missing"], stored.metadata["reordered"]) == (3, ["DEPTH"])


def test_a_value_among_its_like_is_no_sentinel(file):
    assert ff.load(file("-1005\n-999\n-990\n")).values.tolist() == [-1005, -999, -990]


@pytest.mark.parametrize(
    ("times", "values", "step"),
    [
        ((0, 2, 6), [1, 2, np.nan, 3], 2),
        ((0, 0, 2), [1, 2, 3], 1),
    ],
)
def test_uneven_spacing_is_reported(file, times, values, step):
    with pytest.warns(UserWarning, match="uneven spacing|missing"):
        stored = ff.load(file("t,q\n{},1\n{},2\n{},3\n".format(*times)))
    assert_array_equal(stored.values, values)
    assert stored.spacing == (step,)
    assert stored.metadata["warnings"][0].startswith("uneven spacing")


def test_times_that_fit_no_step_become_points(file):
    with pytest.warns(UserWarning, match="uneven spacing"):
        stored = ff.load(file("t,q\n0,1\n2.7,3\n1,2\n"))
    assert stored.values.tolist() == [1, 2, 3]
    assert stored.metadata["points"].tolist() == [[0], [1], [2.7]]


@quick
@given(
    shape=st.lists(st.integers(2, 4), min_size=2, max_size=3),
    named=st.booleans(),
    delimiter=st.sampled_from(",;\t "),
    seed=st.integers(0, 99),
)
def test_shuffled_rows_become_their_grid(file, shape, named, delimiter, seed):
    rng = np.random.default_rng(seed)
    values, spacing = rng.standard_normal(shape), (0.25, 10.0, 3.0)[: len(shape)]
    rows = [
        [*(100 + i * step for i, step in zip(node, spacing, strict=True)), values[node]]
        for node in itertools.product(*map(range, shape))
    ]
    header = [["X", "Y", "Z", "k"][: len(shape) + 1]] * named
    lines = header + rng.permutation(rows).tolist()
    stored = ff.load(file("\n".join(delimiter.join(map(str, line)) for line in lines)))
    assert_array_equal(stored.values, values)
    assert stored.spacing == spacing


def test_absent_cells_of_a_grid_are_reported(file):
    with pytest.warns(UserWarning, match="1 of 4 values are missing"):
        stored = ff.load(file("z,y,x\n7,0,0\n8,5,0\n9,0,2\n"))
    assert_array_equal(stored.values, [[7, 8], [9, np.nan]])
    assert stored.spacing == (2, 5)


@quick
@given(st.lists(st.floats(allow_nan=False), min_size=1, max_size=8))
def test_any_float_survives_csv(file, values):
    path = file("")
    ff.save(path, values)
    assert ff.load(path).values.tolist() == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("1200", "12o0"), "line 4: '12o0' is not a number"),
        (CLEAN.replace("11.5", "oops"), "line 2: 'oops' is not a number"),
        ("1.5x\n2\n3\n", "line 1: '1.5x' is not a number"),
        ("year,level\n1,low\n2,high\n", "line 2: 'low' is not a number"),
        (CLEAN.replace(",1200", ""), "line 4 has 1 cells"),
        (CLEAN.replace("1200", "12,5"), "line 4 has 3 cells"),
        (CLEAN.replace("626", ""), "line 4: a coordinate is missing"),
        (CLEAN + "Total,1215\n", "line 6: 'Total'"),
        (GERMAN.replace("3,75", "3.75"), "line 5: '3.75' has another decimal mark"),
        ('t,q\n1,"1,157"\n2,987\n', "line 2: '1,157' may hold a decimal mark or a thousands"),
        ("t;q\n1;1.157\n2;987\n", "line 2: '1.157' may hold a decimal mark or a thousands"),
        ("1,5\n7,25\n3,5\n", "line 1: '1,5' may be two numbers"),
        ("date,q\n01/02/2024,1\n01/03/2024,2\n", "line 2: '01/02/2024' may have its day"),
        ("x,y,z\n0,0,1\n0,1,2\n1,0,3\n0,1,4\n", "line 5 repeats the x, y of line 3"),
        ("t,a,b\n0,1,2\n1,3,4\n", "give column as one of 'a', 'b'"),
        ("year,level\n1,\n2,\n", "every value from line 2 on is missing"),
        ("x,y,z\n0,0,\n0,1,\n", "every value from line 2 on is missing"),
        ("", "it is empty"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(file, text, message):
    with pytest.raises(ValueError, match=f"a.csv: .*{message}"):
        ff.load(file(text))


def test_an_unknown_column_lists_the_known(file):
    with pytest.raises(ValueError, match="no column 'flow'; choose from 'year', 'level'"):
        ff.load(file(CLEAN), column="flow")


@pytest.mark.parametrize(
    "text",
    [
        "well,Y,perm,X\nA-1,2,0.5,1\nB 2,4,1.5,3\n",
        "id;x;y;z\n1;1;2;0,5\n2;3;4;1,5\n",
        "x,y,z,perm\n1,2,9,0.5\n3,4,9,1.5\n",
        "north1 1 2 0.5\nsouth1 3 4 1.5\n",
    ],
)
def test_scattered_data(file, text):
    points, values = read_scattered(file(text), 2, with_values=True)
    assert (points.tolist(), values.tolist()) == ([[1, 2], [3, 4]], [0.5, 1.5])


def test_scattered_rows_with_a_missing_value_are_dropped(file):
    path = file("x,a,b\n0,1,-999.25\n1,2,5\n,3,6\n")
    with pytest.warns(UserWarning, match="2 of 3 rows"):
        points, values = read_scattered(path, 1, with_values=True, column="B")
    assert (points.tolist(), values.tolist()) == ([[1]], [5])


def test_the_dimension_of_a_mesh_is_inferred(file, tmp_path):
    mesh = [[1, 2], [3, 4]]
    np.save(tmp_path / "a.npy", mesh)
    for path in (
        tmp_path / "a.npy",
        file("y,area,x\n2,9,1\n4,9,3\n"),
        file("1 2\n3 4", name="m.txt"),
    ):
        points, values = read_scattered(path, None, with_values=False)
        assert (points.tolist(), values) == (mesh, None)
    with pytest.raises(ValueError, match="needs 2 columns of coordinates and one of values"):
        read_scattered(tmp_path / "a.npy", 2, with_values=True)
