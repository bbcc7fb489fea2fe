"""Any text file gives a result or a clear error, soon and in little memory."""

import linecache
import time
import traceback
import tracemalloc
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from processes import needs_workbooks

import fastfbm as ff
from fastfbm._io import read_scattered

HEADERS = [
    "",
    "x,y,z",
    "t,q",
    "well,depth,GR",
    "year,month,q",
    "date,q",
    "t\n2\nx\nq",
    "t\n1 2 2 1\nq",
]
CELLS = ["0", "1", "2", "3", "0.5", "1e308", "-1e308", "1e-320", "inf", "-999", "NA", "", "A", '"']
CELLS += ["2024-01-31", "0001-01-01T00:00+09:00", "12:30", "1,5", "5s", "#", "99999999999"]

tables = st.builds(
    lambda header, rows, mark: (
        "\n".join([header, *map(",".join, rows)]).replace(",", mark).encode()
    ),
    st.sampled_from(HEADERS),
    st.integers(1, 3).flatmap(
        lambda n: st.lists(st.lists(st.sampled_from(CELLS), min_size=n, max_size=n), max_size=12)
    ),
    st.sampled_from(",;\t "),
)


def peak_of(read):
    tracemalloc.start()
    try:
        read()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@needs_workbooks
@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(data=st.one_of(st.binary(max_size=200), tables), as_points=st.booleans())
def test_any_bytes(tmp_path_factory, data, as_points):
    path = tmp_path_factory.getbasetemp() / "any.txt"
    path.write_bytes(data)

    def read():
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            try:
                read_scattered(path, 2, with_values=True) if as_points else ff.load(path)
            except ValueError as error:
                return error.__cause__
        return None

    start = time.process_time()
    assert peak_of(read) < 2**24
    assert time.process_time() - start < 2
    if (cause := read()) is not None:
        last = list(traceback.walk_tb(cause.__traceback__))[-1]
        assert type(cause) is ValueError
        assert "raise" in linecache.getline(last[0].f_code.co_filename, last[1])
        assert "fastfbm" in last[0].f_code.co_filename


@pytest.mark.parametrize("label", ["", "A,"])
def test_a_large_clean_table_takes_little_memory(tmp_path, label):
    path, values = tmp_path / "a.csv", ff.normal((150, 200), rng=1)
    rows = [f"{label}{x},{y},{values[x, y]}\n" for x, y in np.ndindex(values.shape)]
    header = f"A title\n{'soil,' * bool(label)}x,y,q\n"
    path.write_text(header + "".join(rows))
    assert_array_equal(ff.load(path).values, values)
    assert peak_of(lambda: ff.load(path)) < 6 * path.stat().st_size
    for late, message in (("1,2,3x\n", "line 30003: '3x'"), ("1,2,3\n", "line 30003 repeats")):
        path.write_text(header + "".join(rows) + label + late)
        with pytest.raises(ValueError, match=message):
            ff.load(path)


def test_a_large_table_of_dates(tmp_path):
    path, values = tmp_path / "a.csv", ff.normal(20_000, rng=1).round(5)
    times = np.datetime64("2024-01-01T00:00:00") + 60 * np.arange(len(values))
    path.write_text("time,q\n" + "".join(f"{t},{q}\n" for t, q in zip(times, values, strict=True)))
    found = ff.load(path)
    assert_array_equal(found.values, values)
    assert (found.spacing, found.metadata["time_unit"]) == ((60,), "seconds")
    assert peak_of(lambda: ff.load(path)) < 6 * path.stat().st_size
