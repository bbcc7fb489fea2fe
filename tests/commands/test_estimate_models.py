"""``estimate`` with each stationary model, and its advice in both spellings."""

import json
import shlex

import numpy as np
import pytest

import fastfbm as ff
from fastfbm._cli.flags import as_flag
from fastfbm._runtime.messages import FitCall, Message, Remedy, spelled


@pytest.mark.parametrize(
    ("name", "truth", "hurst"),
    [
        ("gaussian", ff.Gaussian(12.0, 2.0), 1.0),
        ("spherical", ff.Spherical(20.0, 2.0), 0.5),
        ("powered_exponential", ff.PoweredExponential(1.4, 12.0, 2.0), 0.7),
        ("truncated_fbm", ff.TruncatedFBM(0.6, 0.5, longest=20.0), 0.6),
    ],
)
def test_the_printed_command_simulates_the_fit(command, name, truth, hurst):
    values = ff.plan(truth, 600, spacing=3.0, method="cholesky").sample(rng=1)
    np.save("a.npy", values + 0.1 * ff.normal(600, rng=2))
    line = f"estimate a.npy --spacing 3 --model {name} --noise 0.01 --plot a.png --json"
    found = json.loads(command(line).out)
    assert abs(found["hurst"] - hurst) <= 4 * (found["stderr"] or 0)
    if "power" in found:
        assert found["stderr"] == found["errors"]["power"] / 2
    words = shlex.split(found["generate"])
    command(" ".join([*words[1:], "--seed 1"]))
    simulated = ff.load(words[-1]).metadata["terms"][0]["parameters"]
    for key in found["errors"].keys() - {"mean"}:
        assert abs(found[key] - getattr(truth, key)) < 4 * found["errors"][key]
        assert simulated[key] == pytest.approx(found[key], rel=1e-5)


@pytest.mark.parametrize(
    ("call", "python", "flags"),
    [
        (FitCall(ff.Matern, log=True), "fit(Matern, np.log(data))", "--log --model matern"),
        (FitCall(ff.FBM), "fit(FBM, data)", "--model fbm"),
        (FitCall(ff.FBM, (Remedy("blur", 1),)), "fit(FBM, data, blur=1)", "--blur 1"),
        (
            FitCall(ff.Matern, (Remedy("noise", 0),)),
            "fit(Matern, data, noise=0)",
            "--model matern --noise 0",
        ),
        (
            FitCall(ff.FBM, (Remedy("pooled", True),), first_axis=1),
            "fit(FBM, np.moveaxis(data, 1, 0), pooled=True)",
            "--pooled, once that axis comes first",
        ),
    ],
)
def test_a_call_reads_well_in_both_spellings(call, python, flags):
    message = Message("use ", call)
    assert (message, spelled(message, as_flag)) == (f"use {python}", f"use {flags}")


def test_a_name_that_looks_like_an_argument_is_left_alone(command):
    command("generate fbm --shape 200 --hurst 0.5 --sigma 0.1 --exp --seed 1 --out blur=1.npy")
    warnings = json.loads(command("estimate blur=1.npy --json").out)["warnings"]
    assert warnings[0].startswith("blur=1.npy holds")
    assert warnings[0].endswith("pass --log")
