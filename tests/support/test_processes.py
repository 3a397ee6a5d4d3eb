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
from oracles import UNIT

PREAMBLE = "import numpy as np, dppstat as dpp\nunit = dpp.Box((0, 1), (0, 1))\n"


def python(code, **environment):
    command = [sys.executable, "-c", PREAMBLE + code]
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
    with threadpoolctl.threadpool_limits(1, "openmp"):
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


def test_exceptions_reach_the_caller(towns):
    def broken(_):
        raise KeyError("mine")

    with pytest.raises(KeyError, match="mine"):
        dpp.envelope(towns, broken, n_sim=19)
    process = dpp.Gaussian(50, 0.04)._coupling(UNIT, "periodic", 1e-6).process(0.5, 0.5)
    with pytest.raises(dpp.CoalescenceError):
        process.simulate(0, 0, 8, 2)  # thrown inside the parallel region


@pytest.mark.parametrize(
    "call",
    [
        "dpp.Jinc(9000).sample(unit, 50)",
        "dpp.Gaussian(3e6, 2.5e-4).sample(unit)",
        "dpp.k_function(dpp.Poisson(3e5).sample(unit), [0.5])",
        "dpp.fit(dpp.datasets.hamster(), dpp.Matern).bootstrap(10**5)",
    ],
)
def test_ctrl_c_stops_a_call(call):
    """Each call would take many minutes; bench/ measures how soon it stops."""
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
