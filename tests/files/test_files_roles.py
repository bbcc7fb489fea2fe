"""Each column gets its right role, or the table is refused with the flag that would settle it."""

import shlex

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm._cli.planning import plan_from_words
from fastfbm._io import read_scattered

N = 60
ROW = np.arange(N)
X, Y, Z, K, OTHER = np.random.default_rng(1).uniform(1, 90, (5, N)).round(3)
WELL, LEVEL = np.divmod(ROW, 20)
NAMES = np.array(["B-2", "A-1", "C-3"])[WELL]
DAYS = np.datetime64("2021-03-01") + ROW
TRADING = np.busday_offset("2021-03-01", ROW, holidays=["2021-04-02", "2021-04-05"])
MONTHS = np.datetime64("1990-01") + ROW


@pytest.fixture
def table(tmp_path):
    def holding(header, *columns, order=slice(None)):
        rows = np.array([",".join(map(str, row)) for row in zip(*columns, strict=True)])
        (tmp_path / "a.csv").write_text("\n".join([header, *rows[order], ""]))
        return tmp_path / "a.csv"

    return holding


@pytest.mark.parametrize(
    ("header", "columns", "points"),
    [
        ("x,y,K", (X, Y, K), (X, Y)),
        ("well_no,utm_n,utm_e,K", (ROW, Y, X, K), (X, Y)),
        ("Sample ID,X_UTM,Y_UTM,K", (ROW, X, Y, K), (X, Y)),
        ("i,j,xCoord,yCoord,K", (WELL, LEVEL, X, Y, K), (X, Y)),
        ("lon,lat,Easting (m),Northing (m),K", (Z, OTHER, X, Y, K), (X, Y)),
        ("E,N,K", (X, Y, K), (X, Y)),
        ("x,y,T", (X, Y, K), (X, Y)),
        ("soil,x,y,K", (NAMES, X, Y, K), (X, Y)),
        ("site,x,y,K", (NAMES, X, Y, K), (X, Y)),
        ("date,x,y,K", (DAYS[WELL], X, Y, K), (X, Y)),
        ("x,y,elevation", (X, Y, K), (X, Y)),
        ("x,y,depth,K", (X, Y, Z, K), (X, Y, Z)),
        ("x,y,z,K", (X[WELL], Y[WELL], Z, K), (X[WELL], Y[WELL], Z)),
    ],
)
def test_load_and_condition_agree_on_scattered_values(table, header, columns, points):
    path, points = table(header, *columns), np.column_stack(points)
    found = ff.load(path)
    for pair in (
        (found.metadata["points"], found.values),
        read_scattered(path, points.shape[1], with_values=True),
    ):
        assert_array_equal(pair[0], points)
        assert_array_equal(pair[1], K)
    assert "pieces" not in found.metadata


@pytest.mark.parametrize("header", ["cell,xc,yc", "node_id,centroid_x,centroid_y", "area,u,v"])
def test_a_counter_or_a_size_is_no_coordinate(table, header):
    points, _ = read_scattered(table(header, ROW, X, Y), None, with_values=False)
    assert_array_equal(points, np.column_stack([X, Y]))


@pytest.mark.parametrize(
    ("header", "ndim", "message"),
    [
        ("x,y,K,porosity", 3, "there is no z"),
        ("a,b,c,K", 2, "--coordinates"),
        ("", 3, "only count the rows"),
        ("x,y,easting,x_utm", 2, "may each be x"),
    ],
)
def test_doubtful_data_to_condition_on_are_refused(table, header, ndim, message):
    with pytest.raises(ValueError, match=message):
        read_scattered(table(header, ROW, X, Y, K), ndim, with_values=True)


@pytest.mark.parametrize("order", [ROW, np.argsort(LEVEL, kind="stable")])
@pytest.mark.parametrize(
    ("header", "columns", "asked", "step"),
    [
        ("well,depth,GR", (NAMES, 100 + LEVEL / 2, K), {}, 0.5),
        ("well,depth,GR", (NAMES, 100 + ROW / 2, K), {}, 0.5),
        ("well,depth,GR", (NAMES, (WELL * 7.03 + LEVEL * 0.1524).round(2), K), {}, 0.1524),
        ("Bohrung,depth,GR", (NAMES, LEVEL, K), {}, 1),
        ("well,GR", (NAMES, K), {}, 1),
        ("frame,particle,x,y", (LEVEL, WELL, K, Y), {"column": "x"}, 1),
        ("TRACK_ID,POSITION_X,POSITION_Y,POSITION_T", (WELL, X, K, LEVEL / 4), {"column": 2}, 0.25),
        ("id,t,x,y,z", (WELL, LEVEL, X, Y, K), {"column": "z"}, 1),
        ("station,date,lon,lat,rain", (NAMES, DAYS[LEVEL], X[WELL], Y[WELL], K), {}, 1),
        ("well,x,y,depth,K", (NAMES, X[WELL], Y[WELL], LEVEL, K), {"group": "well"}, 1),
        ("rep,u,q", (WELL, 2 * LEVEL, K), {"group": "rep", "coordinates": "u"}, 2),
        ("profile,x,z", (WELL, LEVEL, K), {}, 1),
    ],
)
def test_groups_are_joined_end_to_end(table, header, columns, asked, step, order):
    found = ff.load(table(header, *columns, order=order), **asked)
    assert_array_equal(found.values, K)
    assert found.metadata["pieces"] == [20, 20, 20]
    assert found.metadata["groups"] in (["B-2", "A-1", "C-3"], ["0", "1", "2"])
    assert found.spacing == pytest.approx((step,), rel=3e-3)
    assert "grouped by" in found.metadata["reading"]


def test_a_gap_in_a_piece_is_missing_and_unlike_steps_give_points(table):
    with pytest.warns(UserWarning, match="1 of 60"):
        found = ff.load(table("well,depth,GR", NAMES, LEVEL, K, order=ROW != 25))
    assert_array_equal(found.values, np.where(ROW == 25, np.nan, K))
    depths = LEVEL * np.array([0.5, 0.1524, 0.2])[WELL]
    found = ff.load(table("well,depth,GR", NAMES, depths, K))
    assert_array_equal(found.metadata["points"][:, 0], depths)
    assert found.metadata["pieces"] == [20, 20, 20]


@pytest.mark.parametrize(
    ("header", "column"), [("t,x,y,z", "x"), ("frame,y,x,z", "y"), ("time (s),z,x,y", "z")]
)
def test_one_track_stays_in_time_order(table, header, column):
    assert_array_equal(ff.load(table(header, ROW, K, X, Y), column=column).values, K)


@pytest.mark.parametrize(
    ("header", "columns", "asked", "flag"),
    [
        ("t,x,y", (ROW, X, Y), {}, "--column"),
        ("x,y", (X, Y), {"column": "x"}, "--coordinates"),
        ("", (X, Y, K), {}, "--coordinates"),
        ("t,x,y,K", (ROW, X, Y, K), {}, "--coordinates"),
        ("foo,bar,K", (X, Y, X + Y), {"column": "K"}, "--coordinates"),
        ("t,x,y,z", (np.sort(OTHER), X, Y, Z), {"column": "z"}, "--coordinates"),
        ("depth,GR", (LEVEL, K), {}, "--group"),
        ("rep,t,q", (WELL, LEVEL, K), {"column": "q"}, "'rep'.*--group"),
        ("well,x,y,depth,K", (NAMES, X[WELL], Y[WELL], LEVEL, K), {}, "--group.*--coordinates"),
        ("t,x,y,K", (WELL, X[LEVEL], Y[LEVEL], K), {}, "--coordinates"),
        ("t,q", (ROW, K), {"column": "t", "coordinates": ["t"]}, "different columns"),
    ],
)
def test_two_plausible_readings_are_refused(table, header, columns, asked, flag):
    with pytest.raises(ValueError, match=flag):
        ff.load(table(header, *columns), **asked)


@pytest.mark.parametrize("header", ["depth,T", "t,index", "time,distance"])
def test_a_value_may_be_named_like_something_else(table, header):
    assert_array_equal(ff.load(table(header, ROW, K)).values, K)


def test_the_user_has_the_last_word(table):
    path = table("", X, Y, K)
    assert_array_equal(ff.load(path, coordinates=[1, 0]).metadata["points"], np.c_[Y, X])
    assert ff.load(path, coordinates="none").values.shape == (N, 3)
    assert "pieces" not in ff.load(table("well,t,q", NAMES, ROW, K), group="none").metadata


@pytest.mark.parametrize(("row", "typed"), [(30, 10045.72), (30, 100.0), (0, 10.0), (59, 1e4)])
def test_a_mistyped_depth_keeps_the_usual_step(table, row, typed):
    depths = np.where(row == ROW, typed, 1000 + 0.1524 * ROW).round(4)
    with pytest.warns(UserWarning, match=f"line {row + 2} looks mistyped"):
        found = ff.load(table("depth,GR", depths, K))
    assert_array_equal(found.values, K)
    assert (found.spacing, found.metadata["origin"]) == ((0.1524,), [pytest.approx(1000)])


@pytest.mark.parametrize(("step", "decimals"), [(0.15625, 1), (0.1524, 2), (1 / 30, 2), (2.5, 0)])
def test_a_rounded_step_makes_no_gaps(table, step, decimals):
    found = ff.load(table("x,height", (step * ROW).round(decimals), K))
    assert_array_equal(found.values, K)
    assert found.spacing == pytest.approx((step,), rel=3e-3)


def test_a_true_gap_is_not_taken_for_rounding(table):
    with pytest.warns(UserWarning, match="uneven|missing"):
        found = ff.load(table("year,q", 1900 + ROW, K, order=ROW != 30))
    assert (found.spacing, found.values.shape) == ((1,), (N,))


@pytest.mark.parametrize(
    ("header", "columns", "unit", "step"),
    [
        ("Date", [TRADING], "trading days", 1),
        ("Date", [[f"{d} 00:00+0{int(i > 20)}:00" for i, d in enumerate(DAYS)]], "days", 1),
        ("Date", [[f"{d}T0{5 - (i > 9)}:00Z" for i, d in enumerate(TRADING)]], "trading days", 1),
        ("Date", [np.busday_offset(MONTHS, 0, "forward")], "months", 1),
        ("year,month", [1990 + ROW // 12, 1 + ROW % 12], "months", 1),
        ("year,month,day", np.transpose([str(d).split("-") for d in DAYS]), "days", 1),
        ("date,time", [DAYS[ROW // 24], [f"{h % 24}:00" for h in ROW]], "seconds", 3600),
    ],
)
def test_calendars(table, header, columns, unit, step):
    found = ff.load(table(f"{header},q", *columns, K))
    assert_array_equal(found.values, K)
    assert (found.metadata["time_unit"], found.spacing) == (unit, (step,))


def test_a_row_for_each_year_is_one_series(table):
    header = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual"
    path = table(header, 1990 + ROW[:5], *K.reshape(5, 12).T, X[:5])
    assert_array_equal(ff.load(path).values, K)
    assert_array_equal(ff.load(path, column="Feb").values, K[1::12])


@pytest.mark.parametrize("mark", [-999.9999, -9999, 9999, -99, 1e21, -3.402823e38])
def test_sentinels_are_dropped(table, mark):
    path = table("x,y,K", X, Y, np.where(ROW < 10, mark, K))
    with pytest.warns(UserWarning, match="10 of 60 rows"):
        assert_array_equal(read_scattered(path, 2, with_values=True)[1], K[10:])


def test_generate_takes_named_coordinates_and_says_so(table, command, capsys):
    table("a,b,c,d", ROW, 2 * LEVEL, WELL, K)
    words = "fbm --hurst 0.4 --shape 3 40 --condition a.csv --column d"
    assert "--coordinates" in command(f"generate {words} --out a.npy", fails=True).err
    said = command(f"generate {words} --coordinates c b --out a.npy").err
    assert "a.csv: value 'd'; coordinates 'c', 'b'; ignored 'a'" in said
    assert_allclose(np.load("a.npy")[WELL, 2 * LEVEL], K)
    plan, _ = plan_from_words(shlex.split("fbm --hurst 0.4 --points a.csv --coordinates c b"))
    assert plan.shape == (N,)
    assert tuple(capsys.readouterr()) == ("", "")


@pytest.mark.parametrize("flag", ["--coordinates", "--sheet"])
def test_a_flag_with_no_table_is_refused(command, flag):
    line = f"generate fbm --hurst 0.4 --shape 8 {flag} a --out a.npy"
    assert f"{flag} needs" in command(line, fails=True).err


@pytest.mark.parametrize(
    ("name", "first", "step", "form", "spacing", "unit"),
    [
        ("date", "1990-07", 1, "%Y%m", 1, "months"),
        ("YYYYMMDD", "2020-02-01", 1, "%Y%m%d", 1, "days"),
        ("MESS_DATUM", "2020-12-30T00", 1, "%Y%m%d%H", 3600, "seconds"),
        ("TIMESTAMP", "2020-12-31T12:00", 30, "%Y%m%d%H%M", 1800, "seconds"),
        ("time", "2020-12-31T23:30", 1, "%H:%M:%S", 60, "seconds"),
        ("time", "2020-12-31T22", 1, "%H:%M", 3600, "seconds"),
    ],
)
def test_dates_in_digits_and_clocks_run_evenly(table, name, first, step, form, spacing, unit):
    times = (np.datetime64(first) + step * ROW).astype("M8[s]").tolist()
    found = ff.load(table(f"{name},K", [t.strftime(form) for t in times], K), column="K")
    assert_array_equal(found.values, K)
    assert (found.spacing, found.metadata["time_unit"]) == ((spacing,), unit)


@pytest.mark.parametrize("first", [1701010100, 200001, 20200101])
def test_counts_that_start_like_dates_are_counts(table, first):
    found = ff.load(table("time,K", first + ROW[:20] * (1 if first > 1e9 else 2), K[:20]))
    assert "time_unit" not in found.metadata


@pytest.mark.parametrize("corner", ["", "0", "6"])
def test_a_matrix_may_have_coordinates_in_its_margins(table, corner):
    header, values = ",".join([corner, *map(str, 1000 + 2.5 * ROW[:6])]), K.reshape(10, 6)
    found = ff.load(table(header, 100 + 5.0 * ROW[:10], *values.T))
    assert_array_equal(found.values, values)
    assert found.spacing == (5, 2.5)


def test_the_header_of_rs_write_table_is_one_short(table):
    found = ff.load(table('"x","y","K"', [f'"{i + 1}"' for i in ROW], X, Y, K))
    assert_array_equal(found.metadata["points"], np.c_[X, Y])
    assert_array_equal(found.values, K)


def test_minus_99_among_widely_spread_positive_values_is_missing(table):
    with pytest.warns(UserWarning, match="missing"):
        found = ff.load(table("x,y,K", X, Y, np.r_[-99, 9 * K[1:]]))
    assert_allclose(found.values, 9 * K[1:])
