import json
from pathlib import Path

import numpy as np
import pytest

import fastfbm as ff


def test_a_column_of_a_users_table_gives_the_librarys_estimate(command):
    levels = 1000 + ff.fgn(2000, 0.8, rng=1)
    rows = "".join(f"{600 + i};{level!r};1\n" for i, level in enumerate(levels.tolist()))
    Path("a.csv").write_text("River gauge\n\nYear;Level;Flag\n" + rows.replace(".", ","))
    printed = command("estimate a.csv --column level --kind noise --spacing 2 --json --plot a.png")
    found, fit = json.loads(printed.out), ff.estimate_hurst(levels, kind="noise", spacing=2)
    assert [found[key] for key in vars(fit)] == list(vars(fit).values())
    assert Path("a.png").stat().st_size > 5000


def test_a_generated_file_brings_its_own_spacing_kind_and_members(command):
    command(
        "generate fgn --n 1000 --hurst 0.3 --sigma 2 --spacing 9 --count 16 --seed 1 --out a.nc"
    )
    found = json.loads(command("estimate a.nc --json").out)
    assert (found["kind"], found["spacing"], found["members"]) == ("noise", [9], 16)
    assert abs(found["hurst"] - 0.3) < 4 * found["stderr"] < 0.03


def test_a_surface_is_reported_in_words(command):
    np.save("a.npy", surface := ff.fbm((64, 48), 0.6, rng=1))
    assert f"{ff.estimate_hurst(surface).hurst:.4f}" in command("estimate a.npy --plot a.svg").out


def test_doubts_go_to_both_streams_and_leave_the_json_whole(command):
    np.save("a.npy", ff.fbm(4096, 0.7, rng=1))
    printed = command("estimate a.npy --kind noise --json")
    doubts = json.loads(printed.out)["warnings"]
    assert "--kind path" in doubts[0]
    assert printed.err == "".join(f"fastfbm: warning: {doubt}\n" for doubt in doubts)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate absent.csv", "absent.csv"),
        ("estimate flat.npy", "constant"),
        ("estimate flat.npy --spacing 1 2", "spacing"),
        ("compare --shape 8 8", "--hurst"),
        ("compare --shape 8 8 --hurst 0.3 --length 2", "--length does not apply to fbm"),
        ("compare --shape 1 --hurst 0.3", "two nodes"),
        ("compare fgn --shape 8 8 --hurst 0.3", "negative"),
        ("compare --shape 8 8 --hurst 0.3 --methods circulant", "none of these"),
    ],
)
def test_a_mistake_gets_one_line(command, line, message):
    np.save("flat.npy", np.ones(99))
    (printed,) = command(line, fails=True).err.splitlines()
    assert message in printed


def test_compare_tabulates_true_errors(command):
    lines = command("compare --shape 24 20 --hurst 0.3 --plot a.png").out.splitlines()[2:]
    errors = {line.split()[0]: float(line.split()[1]) for line in lines}
    assert max(errors["intrinsic"], errors["cholesky"]) < 1e-10
    assert max(errors["multiscale"], errors["tiled"]) < 1e-6 < errors["turning_bands"] < 0.01
    assert min(errors["fourier"], errors["sra"]) > 0.3
    assert Path("a.png").stat().st_size > 5000


def test_compare_takes_the_model_that_its_flags_imply(command):
    printed = command("compare --shape 30 --length 4 --methods circulant sra").out
    assert printed.startswith("Exponential(length=4.0")
    assert "left out: method 'sra' does not simulate Exponential" in printed
