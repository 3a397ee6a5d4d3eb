"""A result must not depend on the process that computed it."""

import functools
import importlib.util
import multiprocessing
import os
import select
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import dppstat as dpp
from dppstat.support import _machine, _replicates

pytestmark = pytest.mark.skipif(len(_machine.processors()) < 2, reason="workers need two cores")

# The setting matters only late, where no trial of the first replicates would show it.
SOURCE = """
import numpy as np
import dppstat as dpp

LIMIT = 100

class Mine(dpp.StationaryDPP):
    intensity: float
    alpha: float

    def kernel(self, r):
        return self.intensity * np.exp(-LIMIT * (r / self.alpha) ** 2)

def clipped(index):
    return min(index, LIMIT)

class Refusal(Exception):
    pass

def refuse(index):
    raise Refusal
"""
CLIPPED = [0, 1, 2, 3, 3, 3]


@pytest.fixture(autouse=True)
def at_home(monkeypatch):
    """Every job moves after one replicate. Gives the replicates that were computed here."""
    indices, chunks = [], _replicates._python_chunks

    def noting(task, count, threads):
        return chunks(Noted(task), count, threads)

    class Noted:
        def __init__(self, task):
            self.task = task

        def __call__(self, first, size):
            indices.append(first)
            return self.task(first, size)

        def __reduce__(self):  # a worker gets the bare task
            return functools.partial, (self.task,)

    monkeypatch.setattr(_replicates, "_SECONDS_AT_HOME", -1)
    monkeypatch.setattr(_replicates, "_SECONDS_FOR_WORKERS", -1)
    monkeypatch.setattr(_replicates, "_python_chunks", noting)
    return indices


def run(function, count=6, **options):
    return _replicates.run_each(function, count, label="", threads=2, **options)


@pytest.fixture
def load(tmp_path, monkeypatch):
    def load(folder, importable=True):
        (path := tmp_path / folder / "settings.py").parent.mkdir()
        path.write_text(SOURCE)
        if importable:
            monkeypatch.syspath_prepend(path.parent)
        spec = importlib.util.spec_from_file_location("settings", path)
        monkeypatch.setitem(
            sys.modules, "settings", module := importlib.util.module_from_spec(spec)
        )
        spec.loader.exec_module(module)
        module.LIMIT = 3
        return module

    return load


@pytest.mark.parametrize("own", [False, True])
def test_a_bootstrap_moves_and_keeps_its_results(towns, own, load, at_home):
    fit = dpp.fit(towns, load("mine").Mine if own else dpp.Gaussian)
    moved = fit.bootstrap(5, rng=0, threads=2).estimates
    assert at_home == [0]
    np.testing.assert_equal(moved, fit.bootstrap(5, rng=0, threads=1).estimates)


@pytest.mark.parametrize("importable", [True, False])
def test_workers_see_a_users_module_as_the_script_left_it(load, importable, at_home):
    assert run(load("mine", importable).clipped) == CLIPPED
    assert at_home == [0]


def test_an_executor_sees_it_too_and_returns_its_errors(load):
    settings = load("mine")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert run(settings.clipped, executor=pool) == CLIPPED
        with pytest.raises(settings.Refusal):
            run(settings.refuse, executor=pool)


def test_a_job_that_needs_an_installed_module_stays_at_home(load):
    assert run(load("site-packages").clipped) == CLIPPED


def test_a_job_comes_home_when_it_imports_a_module(load):
    def late(index):
        return importlib.import_module("settings").clipped(index) if index > 2 else index

    load("mine")
    assert run(late) == CLIPPED


def test_a_function_with_a_memory_stays_at_home():
    shared = np.random.default_rng(0)
    assert run(lambda _: shared.random()) == list(np.random.default_rng(0).random(6))


def test_a_function_that_cannot_be_pickled_stays_at_home():
    lock = threading.Lock()
    assert run(lambda index: index + lock.locked()) == list(range(6))


def test_a_lost_worker_loses_nothing_and_warnings_come_home(at_home):
    parent = os.getpid()

    def work(index):
        if index == 1:
            warnings.warn("mine", dpp.DoubtfulResultWarning, stacklevel=1)
        if index == 19 and os.getpid() != parent:
            os._exit(1)
        return index

    with pytest.warns(dpp.DoubtfulResultWarning, match="mine"):
        assert run(work, 20) == list(range(20))
    assert 1 not in at_home


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's affinities")
def test_workers_have_every_core_and_end_with_their_parent():
    code = """
import os, time
from dppstat.support import _replicates
_replicates._SECONDS_AT_HOME = _replicates._SECONDS_FOR_WORKERS = -1
def work(index):
    if index > 0:
        os.write(1, f"{os.getpid()} {len(os.sched_getaffinity(0))}\\n".encode())
        time.sleep(600)
_replicates.run_each(work, 3, label="", threads=2)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    environment = os.environ | {"OMP_PROC_BIND": "true"}
    with subprocess.Popen([sys.executable, "-c", code], env=environment, **pipes) as parent:
        workers = dict(map(int, parent.stdout.readline().split()) for _ in range(2))
        handles = [os.pidfd_open(worker) for worker in workers]
        parent.terminate()
    survivors = [handle for handle in handles if not select.select([handle], [], [], 20)[0]]
    for handle in handles:
        if handle in survivors:
            signal.pidfd_send_signal(handle, signal.SIGKILL)
        os.close(handle)
    assert not survivors
    assert list(workers.values()) == [len(_machine.processors())] * 2
