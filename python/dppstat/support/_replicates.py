"""Runs numbered replicates in chunks: here or on an executor, with a progress bar."""

from __future__ import annotations

import concurrent.futures as futures
import functools
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from dppstat.support._machine import thread_count, using_threads

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
T = TypeVar("T")

_SECONDS_PER_CHUNK = 0.25
_CHUNKS_PER_JOB = 64


def draw_seed(rng: Seed) -> int:
    """The key from which every replicate's stream is derived."""
    try:
        generator = np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng={rng!r} must be a non-negative integer, a numpy.random.Generator or None"
        ) from None
    return int(generator.integers(2**63))


def replicate_rng(seed: int, *path: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def run_chunks(
    task: Callable[[int, int], T],
    count: int,
    *,
    label: str,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> list[T]:
    """task(first, size) over chunks that cover range(count), in order.

    A task's result must not depend on the chunking.
    """
    if executor is None:
        chunks = _local_chunks(task, count, thread_count(threads))
    else:
        chunks = _remote_chunks(
            task, count, thread_count(1 if threads is None else threads), executor
        )
    bar = _progress_bar(count, label, progress)
    results = {}
    try:
        for first, size, result in chunks:
            results[first] = result
            if bar is not None:
                bar.update(size)
    finally:
        if bar is not None:
            bar.close()
    return [results[first] for first in sorted(results)]


def run_each(function: Callable[[int], T], count: int, **options: Any) -> list[T]:
    """function(i) for each replicate, where the work is in Python and so needs Python's threads."""
    chunks = run_chunks(functools.partial(_map_chunk, function), count, **options)
    return [result for chunk in chunks for result in chunk]


def _map_chunk(function: Callable[[int], T], first: int, size: int) -> list[T]:
    indices = iter(range(first, first + size))
    helpers = min(thread_count(), size) - 1
    if helpers == 0:
        return [function(index) for index in indices]
    results: dict[int, T] = {}
    stop = threading.Event()

    def work() -> None:
        try:
            with using_threads(1):
                while not stop.is_set() and (index := next(indices, None)) is not None:
                    results[index] = function(index)
        finally:
            stop.set()

    # This thread works too, so that Ctrl-C reaches it; it then need not wait for the others.
    pool = futures.ThreadPoolExecutor(helpers)
    try:
        jobs = [pool.submit(work) for _ in range(helpers)]
        work()
        for job in jobs:
            job.result()
    finally:
        pool.shutdown(wait=False)
    return [results[index] for index in sorted(results)]


def _run_chunk(task: Callable[[int, int], T], first: int, size: int, threads: int) -> T:
    with using_threads(threads):
        return task(first, size)


def _local_chunks(
    task: Callable[[int, int], T], count: int, threads: int
) -> Iterator[tuple[int, int, T]]:
    first, size = 0, threads
    while first < count:
        size = min(size, count - first)
        started = time.perf_counter()
        yield first, size, _run_chunk(task, first, size, threads)
        first += size
        growth = min(16.0, _SECONDS_PER_CHUNK / max(time.perf_counter() - started, 1e-6))
        size = threads * max(4, int(size * growth / threads))


def _remote_chunks(
    task: Callable[[int, int], T], count: int, threads: int, executor: Any
) -> Iterator[tuple[int, int, T]]:
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor={executor!r} must be a concurrent.futures.Executor or a Dask client"
        )
    step = max(1, -(-count // _CHUNKS_PER_JOB))
    spans = [(first, min(step, count - first)) for first in range(0, count, step)]
    jobs = {executor.submit(_run_chunk, task, span[0], span[1], threads): span for span in spans}
    try:
        for job in futures.as_completed(jobs):
            yield *jobs[job], job.result()
    finally:
        for job in jobs:
            job.cancel()


def _progress_bar(count: int, label: str, progress: bool | None) -> Any:
    if progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not watched or count < 2:
            return None
    elif not progress:
        return None
    from tqdm.auto import tqdm

    return tqdm(total=count, desc=label, leave=bool(progress), delay=0 if progress else 0.5)
