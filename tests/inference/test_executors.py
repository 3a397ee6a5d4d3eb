import multiprocessing
import os
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import dppstat as dpp
from dppstat.support import _replicates


def results(towns, executor):
    fit, options = dpp.fit(towns, dpp.Gaussian, "contrast"), {"rng": 0, "executor": executor}
    return np.concatenate(
        [
            dpp.envelope(towns, fit, ["L", "J"], 99, **options).lower,
            dpp.envelope(towns, fit, "L", 19, refit=True, n_refit=19, **options).upper,
            fit.bootstrap(6, **options).estimates["alpha"],
            dpp.likelihood_ratio_test(towns, dpp.Poisson, dpp.Gaussian, 6, **options).simulated,
        ]
    )


def test_standard_executors_give_the_local_results(towns):
    local = results(towns, None)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(results(towns, pool), local)
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        np.testing.assert_array_equal(results(towns, pool), local)
    with pytest.raises(TypeError, match="must be a concurrent"):
        results(towns, "dask")


def test_a_long_job_moves_to_workers_and_keeps_its_results(monkeypatch):
    def work(index):
        time.sleep(0.3)
        return index, os.getpid()

    monkeypatch.setattr(_replicates, "_SECONDS_FOR_WORKERS", 0.1)
    indices, processes = zip(*_replicates.run_each(work, 9, label="", threads=2), strict=True)
    assert indices == tuple(range(9))
    assert processes[0] == os.getpid() != processes[-1]


@pytest.mark.slow
def test_dask_cluster_that_loses_a_worker(towns, tmp_path):
    from distributed import Client, LocalCluster

    parent, model = os.getpid(), dpp.Gaussian(0.043, 2.5)

    def fatal_once(pattern):
        if os.getpid() != parent:
            with (tmp_path / "calls").open("a") as calls:
                calls.write("x")
                if calls.tell() > 40 and not (tmp_path / "died").exists():
                    (tmp_path / "died").touch()
                    os._exit(1)
        return dpp.l_function(pattern)

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "processes": True,
        "dashboard_address": None,
    }
    with (
        LocalCluster(**options, host="127.0.0.1", local_directory=tmp_path) as cluster,
        Client(cluster) as client,
    ):
        np.testing.assert_array_equal(results(towns, client.get_executor()), results(towns, None))
        remote = dpp.envelope(towns, model, fatal_once, 199, rng=1, executor=client)
    assert (tmp_path / "died").exists()
    np.testing.assert_array_equal(remote.lower, dpp.envelope(towns, model, "L", 199, rng=1).lower)
