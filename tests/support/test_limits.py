"""Control groups, as trees of files in a temporary folder."""

import math

import pytest

import dppstat as dpp
from dppstat import _core
from dppstat.support import _limits, _machine
from oracles import UNIT, openmp_limit

UNLIMITED = 9223372036854771712
# Each is: /proc/self/cgroup, the mounts (branch, folder, type, options), and the files of limits.
TREES = {
    "systemd": (
        "0::/user.slice/run.scope",
        [("/", "tree", "cgroup2", "rw")],
        {
            "tree/user.slice/memory.max": 10**9,
            "tree/user.slice/cpu.max": "150000 100000",
            "tree/user.slice/run.scope/memory.max": "max",
            "tree/user.slice/run.scope/cpu.max": "max 100000",
            "tree/other.slice/memory.max": 10**6,
        },
    ),
    "slurm, version 1": (
        "4:memory:/slurm/job_7/step_0\n3:cpuset:/other\n2:cpu,cpuacct:/slurm/job_7\n0::/",
        [("/", "memory", "cgroup", "rw,memory"), ("/", "cpu", "cgroup", "rw,cpu,cpuacct")],
        {
            "memory/memory.limit_in_bytes": UNLIMITED,
            "memory/slurm/job_7/memory.limit_in_bytes": 2 * 10**9,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": 10**9,
            "memory/other/memory.limit_in_bytes": 10**6,
            "cpu/cpu.cfs_quota_us": -1,
            "cpu/cpu.cfs_period_us": 100000,
            "cpu/slurm/job_7/cpu.cfs_quota_us": 75000,
            "cpu/slurm/job_7/cpu.cfs_period_us": 50000,
        },
    ),
    "container that mounts its branch": (
        "0::/docker/abc/app",
        [("/docker/abc", "a tree", "cgroup2", "rw")],
        {"a tree/app/memory.max": 10**9, "a tree/cpu.max": "150000 100000"},
    ),
    "container with a namespace": (
        "0::/",
        [("/../..", "tree", "cgroup2", "rw")],
        {"tree/memory.max": 10**9, "tree/cpu.max": "150000 100000"},
    ),
}


@pytest.fixture
def enter(tmp_path, monkeypatch):
    def enter(groups, mounts, files):
        lines = ["22 1 8:1 / / rw - ext4 /dev/sda rw"]
        for branch, folder, kind, options in mounts:
            place = str(tmp_path / folder).replace(" ", r"\040")
            lines.append(f"33 22 0:30 {branch} {place} rw shared:9 - {kind} {kind} {options}")
        for name, text in (files | {"cgroup": groups, "mountinfo": "\n".join(lines)}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        monkeypatch.setattr(_limits, "_PROCESS", tmp_path)
        _limits._fixed_memory.cache_clear()

    yield enter
    monkeypatch.undo()
    _limits._fixed_memory.cache_clear()
    _core.limit_default_threads(1024)
    _machine.obey_cpu_quota()


@pytest.mark.parametrize("tree", TREES)
def test_the_tightest_group_above_the_process_binds(tree, enter):
    enter(*TREES[tree])
    assert (_limits.memory().size, _limits.cpu_quota()) == (1e9, 1.5)
    with pytest.raises(dpp.TooLargeError, match="control group allows 1 GB"):
        dpp.Jinc(1e4).sample(UNIT)


@pytest.mark.parametrize("groups", ["", "nonsense", "0::/gone", "0::/../outside"])
def test_groups_that_cannot_be_read_set_no_limit(groups, enter):
    files = {"tree/cpu.max": "1 0", "tree/memory.max": "", "outside/memory.max": 1}
    enter(groups, [("/", "tree", "cgroup2", "rw")], files)
    assert (_limits.memory().source, _limits.cpu_quota()) == ("this machine has", math.inf)


def test_a_cpu_quota_limits_the_default_threads_alone(enter, monkeypatch):
    enter(*TREES["systemd"])
    with openmp_limit(64):
        _core.limit_default_threads(64)
        monkeypatch.setenv("OMP_NUM_THREADS", "64")
        _machine.obey_cpu_quota()
        assert dpp.build_info()["threads"] == 64
        monkeypatch.delenv("OMP_NUM_THREADS")
        _machine.obey_cpu_quota()
        assert (dpp.build_info()["threads"], _machine.thread_count()) == (2, 2)
        assert _machine.thread_count(5) == 5
