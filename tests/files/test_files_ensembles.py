"""Ensembles stream in bounded memory, and a Zarr store survives being cut short."""

import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from allocations import with_peak
from numpy.testing import assert_array_equal

import fastfbm as ff
from fastfbm._io import ensemble, record, store, stored_metadata, write_ensemble

RUN = {"count": 11, "start": 5, "extra": {"seed": 2**100}}


@pytest.fixture
def plan(monkeypatch):
    """A plan whose members go two to a chunk, and four to a block."""
    monkeypatch.setattr(store, "_CHUNK_BYTES", 2 * 16 * 8)
    monkeypatch.setattr(ensemble, "_members_per_block", lambda layout: 3)
    return ff.plan(ff.FBM(0.7), 16)


def make(first, count):
    return np.arange(first, first + count)[:, None] + np.linspace(0, 0.5, 16)


def fail_partway(path, plan, **changes):
    def failing(first, count):
        if first > RUN["start"]:
            raise OSError("No space left on device")
        return make(first, count)

    with pytest.raises(OSError, match="No space"):
        write_ensemble(path, plan, failing, **{**RUN, **changes})


@pytest.mark.parametrize("suffix", [".npy", ".nc", ".zarr"])
def test_blocks_add_up_to_the_ensemble(tmp_path, plan, suffix):
    seen = []
    write_ensemble(tmp_path / f"a{suffix}", plan, make, **RUN, progress=seen.append)
    stored = ff.load(tmp_path / f"a{suffix}")
    assert_array_equal(stored.values, make(5, 11))
    assert stored.metadata["members"] == list(range(5, 16))
    assert seen == ([4, 8, 11] if suffix == ".zarr" else [3, 6, 9, 11])


@pytest.mark.parametrize("suffix", [".npy", ".nc", ".zarr"])
def test_a_failed_run_leaves_the_old_output(tmp_path, plan, suffix):
    ff.save(tmp_path / f"a{suffix}", [1.0, 2.0])
    fail_partway(tmp_path / f"a{suffix}", plan)
    assert ff.load(tmp_path / f"a{suffix}").values.tolist() == [1, 2]


def test_a_partial_store_never_looks_whole(tmp_path, plan):
    fail_partway(tmp_path / "a.zarr", plan)
    with pytest.raises(ValueError, match=r"unfinished, with 4 members.*--resume"):
        ff.load(tmp_path / "a.zarr")
    with xr.open_dataset(tmp_path / "a.zarr", engine="zarr") as dataset:
        assert_array_equal(dataset.value[:4], make(5, 4))
        assert dataset.value[4:].isnull().all()


@pytest.mark.parametrize("over_another", [False, True])
def test_resuming_makes_only_what_is_left(tmp_path, plan, over_another):
    path, asked = tmp_path / "a.zarr", []
    if over_another:
        ff.save(path, [1.0])
    fail_partway(path, plan)
    assert stored_metadata(path)["seed"] == 2**100
    for _ in range(2):
        write_ensemble(path, plan, lambda *at: asked.append(at) or make(*at), **RUN, resume=True)
    assert asked == [(8, 1), (9, 4), (13, 3), (15, 1)]  # each run checks the last one stored
    assert_array_equal(ff.load(path).values, make(5, 11))
    assert list(tmp_path.iterdir()) == [path]


def test_a_newer_save_discards_an_unfinished_replacement(tmp_path, plan):
    ff.save(tmp_path / "a.zarr", [1.0])
    fail_partway(tmp_path / "a.zarr", plan)
    ff.save(tmp_path / "a.zarr", [2.0])
    assert list(tmp_path.iterdir()) == [tmp_path / "a.zarr"]


def test_resuming_names_what_differs(tmp_path, plan):
    path = tmp_path / "a.zarr"
    fail_partway(path, plan, resume=True)
    for other, changes, name in [
        (ff.plan(ff.FBM(0.6), 16), {}, "model"),
        (ff.plan(ff.FBM(0.7), 16, spacing=2), {}, "spacing"),
        (ff.plan(ff.FBM(0.7), 16, dtype="float32"), {}, "dtype"),
        (plan, {"count": 12}, "count"),
        (plan, {"start": 0}, "start"),
        (plan, {"extra": {"seed": 2**100 + 1}}, "seed"),
    ]:
        with pytest.raises(ValueError, match=f"cannot resume .*{name} is"):
            write_ensemble(path, other, make, **{**RUN, **changes}, resume=True)
    with pytest.raises(ValueError, match=r"only a \.zarr"):
        write_ensemble(tmp_path / "a.npy", plan, make, **RUN, resume=True)


def test_resuming_goes_by_the_values_and_not_by_the_version(tmp_path, plan, monkeypatch):
    path = tmp_path / "a.zarr"
    with monkeypatch.context() as earlier:
        earlier.setattr(record, "__version__", "0.1.0")
        fail_partway(path, plan)
    with pytest.raises(ValueError, match=r"member 8, made again .* differs .* 0\.1\.0 stored"):
        write_ensemble(path, plan, lambda *at: make(*at) + 1e-3, **RUN, resume=True)
    assert store.members_done(path) == 4
    write_ensemble(path, plan, lambda *at: make(*at) + 1e-12, **RUN, resume=True)
    np.testing.assert_allclose(ff.load(path).values, make(5, 11), rtol=0, atol=2e-12)


KILLED = """
import sys
import fastfbm as ff
from fastfbm._io import ensemble, store, write_ensemble

store._CHUNK_BYTES = ensemble._BLOCK_BYTES = 256
plan = ff.plan(ff.FBM(0.7), 16)
write_ensemble(
    sys.argv[1], plan, lambda first, count: plan.batch(count, rng=3, start=first),
    count=120, start=0, extra={}, progress=lambda done: (print(done, flush=True), input()),
)
"""


def test_a_killed_job_resumes_to_the_unbroken_values(tmp_path):
    path = tmp_path / "a.zarr"
    command = [sys.executable, "-c", KILLED, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        assert job.stdout.readline()
        # It waits after each block, so the kill lands somewhere in the second.
        job.stdin.write(b"\n")
        job.stdin.flush()
        job.kill()
    with pytest.raises(ValueError, match="unfinished"):
        ff.load(path)
    plan = ff.plan(ff.FBM(0.7), 16)

    def members(first, count):
        assert first > 0
        return plan.batch(count, rng=3, start=first)

    write_ensemble(path, plan, members, count=120, start=0, extra={}, resume=True)
    assert_array_equal(ff.load(path).values, plan.batch(120, rng=3))


@pytest.mark.parametrize("suffix", [".npy", ".nc", ".zarr"])
def test_memory_does_not_grow_with_the_count(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(ensemble, "_members_per_block", lambda layout: 32)
    monkeypatch.setattr(store, "_CHUNK_BYTES", 2**18)
    plan = ff.plan(ff.FBM(0.7), 1024)
    ff.save(tmp_path / f"a{suffix}", [1.0])  # Imports the library, outside the measurement.
    _, peak = with_peak(
        lambda: write_ensemble(
            tmp_path / f"a{suffix}",
            plan,
            lambda first, count: np.ones((count, 1024)),
            count=1024,
            start=0,
            extra={},
        )
    )
    assert peak < 1024 * 1024 * 8 / 3
