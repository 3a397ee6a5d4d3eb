import asyncio
import gc
import multiprocessing
import os
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import dppstat as dpp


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


@pytest.fixture
def client(tmp_path):
    from distributed import Client, LocalCluster

    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False}
    network = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, **network, local_directory=tmp_path) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


ADAPTERS = pytest.mark.parametrize(
    "adapt",
    [lambda client: client, lambda client: client.get_executor()],
    ids=["client", "adapter"],
)


@ADAPTERS
def test_dask_worker_lost_while_it_holds_a_finished_result(towns, client, adapt, monkeypatch):
    gather, cluster, lost = client._gather, client.cluster, []

    async def gather_then_lose(futures, *arguments, **options):
        data = await gather(futures, *arguments, **options)
        if not lost:
            lost.append(futures[0])
            await cluster.workers[0].close()
            while futures[0].status == "finished":
                await asyncio.sleep(0.01)
            cluster.scale(2)
        return data

    monkeypatch.setattr(client, "_gather", gather_then_lose)
    model = dpp.Gaussian(0.043, 2.5)
    remote = dpp.envelope(towns, model, "L", 19, rng=1, executor=adapt(client))
    assert lost
    np.testing.assert_array_equal(remote.lower, dpp.envelope(towns, model, "L", 19, rng=1).lower)


@ADAPTERS
def test_a_failed_dask_task_raises_its_own_error_and_no_other(towns, client, adapt, caplog):
    home = threading.get_ident()

    def fails_away(_):
        if threading.get_ident() != home:
            raise KeyError("mine")
        return [0.0]

    with pytest.raises(KeyError, match="mine"):
        dpp.envelope(towns, dpp.Poisson(0.04), fails_away, 199, executor=adapt(client))
    assert client.submit(abs, -1).result() == 1  # by now, the client has heard of every chunk
    gc.collect()  # asyncio logs an error when its future is freed
    assert "InvalidStateError" not in caplog.text


def test_the_options_of_a_dask_executor_are_kept(towns, client, tmp_path):
    home, marker = threading.get_ident(), tmp_path / "failed"

    def fails_once(pattern):
        if threading.get_ident() != home and not marker.exists():
            marker.touch()
            raise KeyError("mine")
        return [len(pattern)]

    dpp.envelope(towns, dpp.Poisson(0.04), fails_once, 19, executor=client.get_executor(retries=1))
    assert marker.exists()
