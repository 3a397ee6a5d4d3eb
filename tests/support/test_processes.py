"""Threads, forks, signals and instruction sets."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl

import dppstat as dpp
from dppstat import _core
from dppstat.support._blas import one_blas_thread
from oracles import UNIT, openmp_limit

PREAMBLE = "import numpy as np, dppstat as dpp\nunit = dpp.Box((0, 1), (0, 1))\n"


linux = pytest.mark.skipif(
    sys.platform != "linux" or "asan" in os.environ.get("LD_PRELOAD", ""),
    reason="needs Linux's limits, and the address space that AddressSanitizer takes",
)


def python(code, preamble=PREAMBLE, **environment):
    command = [sys.executable, "-c", preamble + code]
    result = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    return result.stdout + result.stderr


def test_every_instruction_set_gives_the_same_answers():
    code = """
towns = dpp.datasets.towns()
models = dpp.Gaussian.most_repulsive(150), dpp.Ginibre(80, 0.05), dpp.Gaussian(3000, 0.004)
print(dpp.build_info()["instruction_set"], *(m.sample(unit, rng=0).points.sum() for m in models))
print(dpp.sphere.MostRepulsive(50).sample(dpp.Sphere(), rng=0).points.sum())
print(dpp.Matern(0.04, 0.8, 3).log_likelihood(towns), dpp.k_function(towns).values.sum())
"""
    outputs = [
        python(code, DPPSTAT_INSTRUCTION_SET=level).split() for level in _core.instruction_sets
    ]
    assert [output[0] for output in outputs] == _core.instruction_sets
    for output in outputs:
        np.testing.assert_allclose(
            np.array(output[1:], float), np.array(outputs[0][1:], float), rtol=1e-9
        )
    assert "not available" in python("", DPPSTAT_INSTRUCTION_SET="mmx")


def test_thread_limits_are_obeyed():
    assert python("print(dpp.build_info()['threads'])", OMP_NUM_THREADS="3").strip() == "3"
    with openmp_limit(1):
        assert dpp.build_info()["threads"] == 1


def test_import_is_light():
    heavy = "{'matplotlib', 'shapely', 'pandas', 'openpyxl', 'tqdm', 'scipy.special'}"
    assert python(f"import sys; print({heavy} & set(sys.modules))").strip() == "set()"


def test_python_threads_at_once(towns):
    def work(seed):
        model = dpp.Cauchy(0.04, 3 + seed / 20, 2)  # each needs an FFT of its own size
        test = dpp.envelope(towns, model, "J", 19, rng=seed)
        return model.log_likelihood(towns), test.lower.sum()

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(work, range(16)))
    assert together == list(map(work, range(16)))


@pytest.mark.skipif(sys.platform != "linux", reason="others do not fork, or not safely")
def test_a_forked_child_does_not_hang():
    code = """
import multiprocessing
def total(_):
    return sum(map(len, dpp.Gaussian(100, 0.05).sample(unit, 20, rng=0, threads=2)))
expected = total(0)
with multiprocessing.get_context("fork").Pool(2) as pool:
    print(pool.map_async(total, range(2)).get(60) == [expected] * 2)
"""
    assert python(code).startswith("True")


@linux
def test_a_child_that_imports_after_a_fork_does_not_hang():
    code = """
import ctypes, os, signal, warnings
warnings.filterwarnings("ignore", ".*multi-threaded")  # from Python 3.12 on, such a fork warns
def child():
    if os.fork() == 0:
        signal.alarm(30)
        import dppstat as dpp
        dpp.Poisson(50).sample(dpp.Box((0, 1), (0, 1)), 20, threads=2)
        print(dpp.build_info()["threads"], flush=True)
        os._exit(0)
    os.wait()
child()
nothing = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(lambda _: None)
ctypes.CDLL("libgomp.so.1").GOMP_parallel(nothing, None, 2, 0)
child()
"""
    assert python(code, preamble="", OMP_NUM_THREADS="2").split() == ["2", "1"]


def test_python_exits_while_daemon_threads_are_in_the_core():
    code = """
import sys, threading, time
def forever(call, started):
    while True:
        started.set()
        call()
many, few = dpp.Poisson(2e5).sample(unit), dpp.Poisson(2e3).sample(unit)
plan = dpp.Jinc(300)._plan_for(unit)
for call in (
    lambda: plan.process.simulate(0, 0, 10**5, 2),  # polls in a parallel region
    lambda: dpp.k_function(many, [0.5], threads=1),  # polls outside one
    lambda: dpp.k_function(few, threads=1),  # returns
):
    started = threading.Event()
    threading.Thread(target=forever, args=(call, started), daemon=True).start()
    started.wait()
time.sleep(0.2)
class Lingers:  # holds the exit open until each thread has asked for the GIL
    def __del__(self, lock=threading.Lock(), write=sys.stdout.write):
        lock.acquire()
        lock.acquire(timeout=0.5)  # on Windows, time.sleep no longer works by now
        write("ended")
sys.modules["lingers"] = Lingers()
"""
    assert python(code) == "ended"


@linux
@pytest.mark.parametrize("spare", [2_000_000_000, 6_000_000])
def test_more_threads_than_can_start_do_not_end_python(spare):
    code = f"""
import resource
process = dpp.Poisson(3)._plan_for(unit).process
expected = np.vstack(process.simulate(0, 0, 1024, 1))
mapped = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (mapped + {spare}, resource.RLIM_INFINITY))
print(np.array_equal(np.vstack(process.simulate(0, 0, 1024, 1024)), expected))
print(len(dpp.Poisson(3).sample(unit, 1024, threads=1024)))
"""
    assert python(code).split() == ["True", "1024"]


@linux
@pytest.mark.parametrize(("limit", "flag"), [("RLIMIT_AS", "-v"), ("RLIMIT_DATA", "-d")])
def test_the_memory_guard_obeys_ulimit(limit, flag):
    code = f"""
import resource, signal
signal.alarm(30)
resource.setrlimit(resource.{limit}, (2_048_000_000, resource.RLIM_INFINITY))
print(len(dpp.Jinc(100).sample(unit)) > 0, flush=True)
dpp.Jinc(1.5e4).sample(unit)
"""
    output = python(code)
    assert output.startswith("True")
    assert "TooLargeError" in output
    assert f"`ulimit {flag}` leaves 1." in output


def test_exceptions_reach_the_caller(towns):
    def broken(_):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        dpp.envelope(towns, broken, n_sim=19)
    process = dpp.Gaussian(50, 0.04)._coupling(UNIT, "periodic", 1e-6).process(0.5, 0.5)
    with pytest.raises(dpp.CoalescenceError):
        process.simulate(0, 0, 8, 2)  # thrown inside the parallel region


@pytest.mark.skipif(sys.platform == "win32", reason="SIGINT cannot be sent to one process")
@pytest.mark.parametrize(
    "call",
    [
        "dpp.Jinc(9000).sample(unit, 50)",
        "dpp.Gaussian(3e6, 2.5e-4).sample(unit, 30)",
        "dpp.k_function(dpp.Poisson(3e5).sample(unit), [0.5])",
        "dpp.StraussHardCore(1.8e7, 0.15, 8e-4).sample(unit, 50)",
        "dpp.fit(dpp.datasets.hamster(), dpp.Matern).bootstrap(10**5)",
    ],
)
def test_ctrl_c_stops_a_call(call):
    """Each call would take far longer than the wait; bench/ measures how soon it stops."""
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    code = f"{listen}; print(flush=True); {call}"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PREAMBLE + code], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(4 if "bootstrap" in call else 1.5)
            process.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


def test_progress_bar(capsys):
    dpp.Poisson(5).sample(UNIT, 30, progress=True)
    assert "30/30" in capsys.readouterr().err
    dpp.Poisson(5).sample(UNIT, 30)
    assert capsys.readouterr().err == ""


def test_blas_has_one_thread_until_the_last_call_leaves():
    def threads():
        return {pool["num_threads"] for pool in pools.info()}

    def covariate(points):
        seen.append(threads())
        return points[:, 0]

    with one_blas_thread():  # loads SciPy's too
        every, seen = threadpoolctl.ThreadpoolController().select(user_api="blas"), []
    pools = every.select(threading_layer="pthreads")
    with pools.limit(limits=2):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads of its own")
        dpp.fit(dpp.datasets.towns(), dpp.Poisson, trend={"x": covariate})
        assert {1} in seen
        assert threads() == {2}
        first, second = one_blas_thread(), one_blas_thread()  # as two threads may overlap
        first.__enter__()
        with second:
            first.__exit__(None, None, None)
            assert threads() == {1}
        assert threads() == {2}
