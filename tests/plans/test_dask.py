import numpy as np
import pytest
from allocations import with_peak
from distributed import Client, LocalCluster

import fastfbm as ff
from fastfbm._plan import cache

TILED = ff.plan(ff.FBM(0.7), (300, 200), method="tiled")
PLAIN = ff.plan(ff.FLM(0.3, 1.5), (20, 30), dtype="float32")


@pytest.mark.parametrize("chunks", [None, 128, (77, -1), ((1, 299), (150, 50))])
def test_tiles_equal_the_sample_for_any_chunking(chunks):
    np.testing.assert_array_equal(ff.to_dask(TILED, rng=1, chunks=chunks), TILED.sample(rng=1))


@pytest.mark.parametrize(
    ("plan", "chunks"), [(PLAIN, None), (PLAIN, 2), (PLAIN, (3, 7, 11)), (TILED, (2, 200, 120))]
)
def test_members_equal_the_batch_for_any_chunking(plan, chunks):
    lazy = ff.to_dask(plan, rng=1, count=5, chunks=chunks)
    assert lazy.dtype == plan.dtype
    np.testing.assert_array_equal(lazy, plan.batch(5, rng=1))


def test_a_generator_is_read_once():
    lazy = ff.to_dask(PLAIN, rng=np.random.default_rng(1), count=4, chunks=1)
    np.testing.assert_array_equal(lazy, PLAIN.batch(4, rng=np.random.default_rng(1)))


def test_a_cluster_gives_the_same_values_from_one_serial_plan_a_worker():
    def threads_of_built_plans():
        return [plan._recipe.threads for plan in cache._plans.values()]

    settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(**settings, scheduler_port=0, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster) as client,
    ):
        values = ff.to_dask(TILED, rng=1, chunks=50).compute()
        built = list(client.run(threads_of_built_plans).values())
    np.testing.assert_array_equal(values, TILED.sample(rng=1))
    assert built == [[1], [1]]


def test_chunks_may_be_a_size_in_bytes_but_not_zero():
    plan = ff.plan(ff.FGN(0.7), 128)
    assert ff.to_dask(plan, rng=1, count=20, chunks="8KiB").chunks == ((8, 8, 4), (128,))
    with pytest.raises(ValueError, match="chunks"):
        ff.to_dask(plan, rng=1, count=20, chunks=0)


@pytest.mark.parametrize(
    "index",
    [
        np.s_[3],
        np.s_[1:4, 77],
        np.s_[-1, -100:, 5:-5],
        np.s_[2, 10, 20],
        np.s_[::2, 5:5],
        np.s_[..., 7],
        np.s_[[0, 2], 9:200],
        np.s_[1, None],
    ],
)
def test_indexing_tiles_once_or_twice_agrees_with_numpy(index):
    lazy, whole = ff.to_dask(TILED, rng=1, count=5, chunks=(2, 128, 77)), TILED.batch(5, rng=1)
    np.testing.assert_array_equal(lazy[index], whole[index])
    np.testing.assert_array_equal(lazy[:, 20:][1:, :250][index], whole[:, 20:][1:, :250][index])


def test_an_array_that_was_assigned_to_is_indexed_as_it_now_is():
    lazy = ff.to_dask(TILED, rng=1)
    lazy[5:7] = 0
    assert not lazy[5].compute().any()
    with pytest.raises(IndexError):
        ff.to_dask(TILED, rng=1)[300]


def test_a_slice_of_a_huge_array_builds_only_its_own_tasks():
    plan, part = ff.plan(ff.FBM(0.7), (10**7, 9 * 10**6), method="tiled"), np.s_[5000:5100, :50]
    one, many = ff.to_dask(plan, rng=1), ff.to_dask(plan, rng=1, count=100)
    expected = plan.window(part, rng=1)
    for call, wanted in (
        (lambda: one[part], expected),
        (lambda: many[0][part], expected),
        (lambda: many[0, *part].std(), expected.std()),
        (lambda: (one + 1)[part], expected + 1),
    ):
        values, peak = with_peak(lambda call=call: call().compute())
        np.testing.assert_allclose(values, wanted, rtol=1e-12)
        assert peak < 2**28


@pytest.mark.parametrize("plan", [PLAIN, TILED])
@pytest.mark.parametrize("chunks", [None, 100, "auto"])
def test_a_count_beyond_any_graph_is_refused(plan, chunks):
    with pytest.raises(ValueError, match="count="):
        ff.to_dask(plan, rng=1, count=10**15, chunks=chunks)


@pytest.mark.parametrize(
    ("shape", "count", "chunks"),
    [
        (10**12, None, 10),
        (10**12, 3, (1, 10)),
        (10**12, None, {0: 10}),
        (10**12, None, "80B"),
        (10**15, None, None),
        ((5, 10**12), None, (-1, 10)),
    ],
)
def test_chunks_beyond_any_graph_are_refused(shape, count, chunks):
    with pytest.raises(ValueError, match=r"the shape .* raise chunks"):
        ff.to_dask(ff.plan(ff.Nugget(1), shape), rng=1, count=count, chunks=chunks)


def test_whole_members_are_not_cut_into_more_blocks_than_a_graph_holds():
    with pytest.raises(ValueError, match="raise chunks"):
        ff.to_dask(PLAIN, rng=1, count=10**6, chunks=(1,) * (1 + len(PLAIN.shape)))
