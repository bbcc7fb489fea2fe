"""What each release offered and stored. Each wrote its own folder, which must never change.

``stored_by_0_1`` is from commit 3f58d49, and ``stored_by_0_2`` from 39f4e4b by `write_stored`.
Seeded values of plans may change between releases, so none is compared with a stored one.
"""

import json
import pickle
import re
import shutil
from pathlib import Path

import meshio
import numpy as np
import pytest
from expressions import as_json, evaluate, parameters_of, public_object
from numpy.testing import assert_allclose, assert_array_equal

import fastfbm as ff
from fastfbm import kernels

RELEASES = sorted(Path(__file__).parent.glob("stored_by_*"))
FIRST = RELEASES[0]
POSITIONS = [0, 1, 2, 3, 255, 256, 16384, 99_999]
# For each option a value, and for each method that does not take fBm in 2-D a request.
OPTIONS = {
    **{"published": True, "radius": 2, "tol": 1e-3, "scales": (1, 9), "lines": 9, "radial": 9},
    **{"angular": 9, "modes": 4, "pad": 2, "variant": "classical", "clip": 3, "neighbours": 6},
    "fixed_amplitudes": True,
}
REQUESTS = {
    "circulant": {"model": ff.Exponential(2.0), "periodic": True},
    "sequential": {"model": ff.Exponential(2.0)},
    "random_phase": {"shape": 9},
    "moving_average": {"model": ff.FLM(0.3, 1.5), "shape": 9},
    "white": {"model": ff.Nugget(1.0)},
}
# Such small requests draw advice, and a later release may give more.
ignoring_advice = pytest.mark.filterwarnings("ignore::UserWarning")


def recorded(stored, name):
    return json.loads((stored / f"{name}.json").read_text())


def each_recorded(record, ending=""):
    """Run a test on each entry of this record, in every release that kept one."""
    cases = [
        pytest.param(stored, name, entry, id=f"{stored.name.removeprefix('stored_by_')} {name}")
        for stored in RELEASES
        if (stored / f"{record}.json").exists()
        for name, entry in recorded(stored, record).items()
        if name.endswith(ending)
    ]
    assert cases
    return pytest.mark.parametrize(("stored", "name", "released"), cases)


def unpickled(stored, name):
    return pickle.loads(pickle.loads((stored / "objects.pickle").read_bytes())[name])


def assert_has_attributes(thing, released):
    assert {name: as_json(getattr(thing, name)) for name in released} == released


@each_recorded("metadata")
def test_a_stored_file_opens_whole(stored, name, released):
    found, values = ff.load(stored / name), recorded(stored, "values")
    kind, suffix = name.split(".")
    rounding = np.ptp(values[kind]) / 65535 if suffix == "png" else 0
    assert_allclose(found.values, values[kind], rtol=0, atol=rounding)
    assert list(found.spacing) == released["spacing"]
    assert {key: found.metadata[key] for key in released["metadata"]} == released["metadata"]
    if kind.startswith("points"):
        assert_array_equal(found.metadata["points"], values["coordinates"])


def saved_again(stored, name, released, folder):
    plan = evaluate(released["plan"], released["method"])
    ff.save(folder / name, recorded(stored, "values")[name.split(".")[0]], plan=plan)
    return folder / name


@each_recorded("written_only", (".vti", ".vtk"))
def test_a_file_for_paraview_is_written_as_it_was(stored, name, released, tmp_path):
    old, new = (
        re.sub(rb"(fastfbm\D{1,20})\d+\.\d+\.\d+", rb"\1", path.read_bytes())
        for path in (stored / name, saved_again(stored, name, released, tmp_path))
    )
    assert new == old


@each_recorded("written_only", (".vtu", ".xdmf"))
def test_a_mesh_is_written_as_it_was_and_gives_its_points(stored, name, released, command):
    old, new = map(meshio.read, (stored / name, saved_again(stored, name, released, Path())))
    assert_array_equal(new.points, old.points)
    assert_array_equal(new.point_data["value"], old.point_data["value"])
    shutil.copy(stored / name, name)
    command(f"generate fbm --hurst 0.3 --points {name} --at nodes --out a.npy")
    wanted = recorded(stored, "values")["coordinates"]
    assert_array_equal(ff.load("a.npy").metadata["points"], wanted)


@ignoring_advice
@each_recorded("interrupted")
def test_an_interrupted_ensemble_resumes(stored, name, released, command):
    shutil.copytree(stored / name, name)
    for table in "wells.csv", "spectrum.csv":
        shutil.copy(stored / table, table)
    with pytest.raises(ValueError, match="unfinished"):
        ff.load(name)
    command(f"generate {released} --out {name} --resume")
    command(f"generate {released} --out unbroken.npy --seed 3")
    assert_allclose(ff.load(name).values, ff.load("unbroken.npy").values, rtol=0, atol=1e-12)


@each_recorded("models")
def test_a_pickled_model_is_the_model_made_today(stored, name, released):
    old, new = unpickled(stored, name), evaluate(name)
    assert (old, hash(old), repr(old)) == (new, hash(new), repr(new))
    assert_has_attributes(old, released)
    if hasattr(new, "semivariogram"):
        assert_array_equal(old.semivariogram([0, 1, 4.5]), new.semivariogram([0, 1, 4.5]))


@ignoring_advice
@each_recorded("plans")
def test_a_pickled_plan_is_the_plan_made_today(stored, name, released):
    old, new = unpickled(stored, name), evaluate(name, released["method"])
    assert_has_attributes(old, released)
    assert old.model == new.model
    wanted = new.batch(2, rng=1)
    assert_array_equal(old.batch(2, rng=1), wanted, strict=True)
    assert_array_equal(pickle.loads(pickle.dumps(old)).batch(2, rng=1), wanted)
    if ".condition(" in name:
        datum = [[3, 4]], [2.0]
        assert_array_equal(*(plan.condition(*datum).sample(rng=1) for plan in (old, new)))


@ignoring_advice
@each_recorded("results")
def test_a_pickled_result_opens_and_todays_has_its_fields(stored, name, released, monkeypatch):
    monkeypatch.chdir(stored)
    old, new = unpickled(stored, name), evaluate(name)
    assert_has_attributes(old, released)
    assert type(old) is type(new)
    assert set(released) <= set(dir(new))
    # A field that was added since must have a default.
    assert [field for field in dir(new) if field[0] != "_" and not hasattr(old, field)] == []


@each_recorded("continued")
def test_a_pickled_stream_goes_on_with_the_same_values(stored, name, released):
    assert_allclose(unpickled(stored, name).next(5), released, rtol=0, atol=1e-12)


@each_recorded("handles")
def test_a_pickled_handle_draws(stored, name, released):
    old, new = np.empty((2, 9, 8))
    assert kernels.draw(unpickled(stored, name), 3, old) == 0
    assert kernels.draw(evaluate(name), 3, new) == 0
    assert_array_equal(old, new)


def test_the_first_releases_pickled_plans_open():
    grid, points, conditioned = pickle.loads((FIRST / "plans.pickle").read_bytes())
    again = ff.plan(ff.FBM(0.7, anisotropy=ff.Anisotropy((2, 1), 0.3)), (5, 4), spacing=(0.5, 2))
    assert_array_equal(grid.sample(rng=1), again.sample(rng=1))
    again = ff.plan(ff.Matern(0.8, 30.0), points=recorded(FIRST, "values")["coordinates"])
    assert_array_equal(points.sample(rng=1), again.sample(rng=1))
    assert conditioned.sample(rng=1)[2, 1] == pytest.approx(3.0)


@each_recorded("signatures")
def test_every_released_call_still_binds(stored, name, released):
    thing = public_object(name)
    if released is None:  # an attribute
        return
    now = parameters_of(thing)
    positional = [entry for entry in released if entry[1] == "POSITIONAL_OR_KEYWORD"]
    assert now[: len(positional)] == positional
    assert [entry for entry in released if entry not in now] == []
    added = [entry for entry in now if entry not in released]
    assert all(default is not None or "VAR" in kind for _, kind, default in added)


def test_results_keep_the_first_releases_fields():
    path = ff.fbm(400, 0.7, rng=1)
    for result, fields in (
        (ff.estimate_hurst(path), {"hurst", "method", "sigma", "stderr"}),
        (ff.variogram(path), {"counts", "gamma", "lags"}),
        (ff.estimate_stable(ff.stable(1.5, size=2000, rng=1)), {"alpha", "scale"}),
        (ff.estimate_flm(ff.flm(2049, 0.3, 1.5, rng=1)), {"alpha", "hurst", "scale"}),
    ):
        assert fields <= set(dir(result))


@ignoring_advice
@each_recorded("options")
def test_methods_keep_their_options(stored, name, released):
    request = {"model": ff.FBM(0.3), "shape": (9, 9), **REQUESTS.get(name, {}), "method": name}
    for options in {}, *({option: OPTIONS[option]} for option in released):
        assert ff.plan(**request, **options).method == name


@each_recorded("flags")
def test_commands_keep_their_flags(stored, name, released, command):
    assert set(released) <= set(re.findall(r"--[a-z-]+", command(f"{name} --help").out))


def test_the_normal_stream_is_unchanged():
    streams, out = recorded(FIRST, "streams"), np.empty(5)
    assert_allclose(ff.normal(100_000, rng=1)[POSITIONS], streams["normal"], rtol=1e-13)
    single = ff.normal(100_000, rng=2**70, dtype="float32")
    assert_allclose(single[POSITIONS], streams["normal float32"], rtol=1e-5)
    kernels.fill_normal(-7, 2**40, 2**61 + 1, out)
    assert_allclose(out, streams["fill_normal"], rtol=1e-13)


def test_the_stable_stream_is_unchanged():
    streams, out = recorded(FIRST, "streams"), np.empty(5)
    for alpha, beta in (1.25, 0.0), (1.0, 0.5), (0.6, -1.0), (2.0, 0.0):
        variates = ff.stable(alpha, beta, scale=2.0, loc=1.0, size=100_000, rng=1)
        assert_allclose(variates[POSITIONS], streams[f"stable {alpha} {beta}"], rtol=1e-12)
    kernels.fill_stable(-7, 2**40, 2**61 + 1, 1.5, 0.3, out)
    assert_allclose(out, streams["fill_stable"], rtol=1e-12)
