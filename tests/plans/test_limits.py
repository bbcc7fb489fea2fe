"""Control groups, imitated by files, and resource limits."""

import pytest
from processes import needs_ulimit, run_python

import fastfbm as ff
from fastfbm._runtime import limits
from fastfbm._runtime.threads import thread_count

MIB = 2**20


@pytest.fixture
def groups(tmp_path, monkeypatch):
    def join(membership, files):
        for name, text in {"membership": membership, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        limits._cpu_quota.cache_clear()

    monkeypatch.setattr(limits, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "_GROUPS", tmp_path)
    yield join
    limits._cpu_quota.cache_clear()


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        pytest.param(
            "0::/slurm/job_7/step_0",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": 2048 * MIB,
                "slurm/job_7/memory.current": 1948 * MIB,
            },
            id="nested",
        ),
        pytest.param(
            "0::/",
            {
                "memory.max": 2048 * MIB,
                "memory.current": 2040 * MIB,
                "memory.stat": f"anon 5\ninactive_file {90 * MIB}\nactive_file {2 * MIB}",
            },
            id="a full container with some file cache",
        ),
        pytest.param(
            "5:cpu,cpuacct:/\n4:memory:/docker/a1\n0::/",
            {"memory/memory.limit_in_bytes": 300 * MIB, "memory/memory.usage_in_bytes": 200 * MIB},
            id="version 1, seen at its root",
        ),
    ],
)
def test_the_guard_sees_what_a_group_has_left(groups, membership, files):
    groups(membership, files)
    assert limits.available_bytes() == 100 * MIB
    with pytest.raises(MemoryError, match="105 MB is available"):
        ff.fbm((4096, 4096), 0.7)


def test_without_groups_the_guard_sees_the_machine(groups):
    groups("", {})
    assert 100 * MIB < limits.available_bytes() < 2**50


@pytest.mark.parametrize(("limit", "used"), [("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")])
@needs_ulimit
def test_the_guard_sees_a_ulimit(limit, used):
    printed = run_python(
        "-c",
        "import resource, psutil, fastfbm as ff\n"
        f"used = psutil.Process().memory_info().{used}\n"
        f"resource.setrlimit(resource.{limit}, (used + 10**8, -1))\n"
        "try:\n"
        "    ff.fbm((4096, 4096), 0.7)\n"
        "except MemoryError as error:\n"
        "    print(error)",
    )
    assert "MB is available" in printed


@pytest.mark.parametrize(
    ("membership", "files", "most"),
    [
        ("0::/a/b", {"a/cpu.max": "100000 100000", "a/b/cpu.max": "max 100000"}, 1),
        ("0::/", {"cpu.max": "50000 100000"}, 1),
        ("0::/", {"cpu.max": "150000 100000"}, 2),
        ("1:cpu,cpuacct:/a", {"cpu/a/cpu.cfs_quota_us": 1000, "cpu/a/cpu.cfs_period_us": 1000}, 1),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 1000}, 8),
    ],
)
def test_threads_keep_within_a_cpu_quota(groups, monkeypatch, membership, files, most):
    groups(membership, files)
    monkeypatch.setattr(limits.os, "sched_getaffinity", lambda pid: range(8), raising=False)
    for name in "NUMBA_NUM_THREADS", "OMP_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    assert (thread_count(None), thread_count(3)) == (most, 3)
