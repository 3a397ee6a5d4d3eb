"""Runs numbered replicates in chunks: here or on an executor, with a progress bar."""

from __future__ import annotations

import concurrent.futures as futures
import functools
import sys
import time
from collections.abc import Callable, Generator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from dppstat.support._machine import thread_count, using_threads

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
T = TypeVar("T")
_Chunks: TypeAlias = Generator[tuple[int, int, T], None, None]  # first, size, result

_SECONDS_PER_CHUNK = 0.25
_CHUNKS_PER_JOB = 64
_SECONDS_FOR_WORKERS = 6.0  # less work than this would not repay their start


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
    in_python: bool = False,
) -> list[T]:
    """task(first, size) over chunks that cover range(count), in order.

    A task's result must not depend on the chunking.
    """
    if executor is not None:
        chunks = _remote_chunks(task, 0, count, thread_count(threads or 1), executor)
    elif in_python:
        chunks = _python_chunks(task, count, thread_count(threads))
    else:
        chunks = _local_chunks(task, count, thread_count(threads))
    bar = _progress_bar(count, label, progress)
    results = {}
    try:
        for first, size, result in chunks:
            results[first] = result
            if bar is not None:
                bar.update(size)
    finally:
        chunks.close()
        if bar is not None:
            bar.close()
    return [results[first] for first in sorted(results)]


def run_each(function: Callable[[int], T], count: int, **options: Any) -> list[T]:
    """function(i) for each replicate, where the work is in Python.

    Threads would only fight over the interpreter, so a long job moves to worker processes.
    """
    chunks = run_chunks(functools.partial(_map_chunk, function), count, in_python=True, **options)
    return [result for chunk in chunks for result in chunk]


def _map_chunk(function: Callable[[int], T], first: int, size: int) -> list[T]:
    return [function(index) for index in range(first, first + size)]


def _run_chunk(task: Callable[[int, int], T], first: int, size: int, threads: int) -> T:
    with using_threads(threads):
        return task(first, size)


def _local_chunks(task: Callable[[int, int], T], count: int, threads: int) -> _Chunks[T]:
    first, size = 0, threads
    while first < count:
        size = min(size, count - first)
        started = time.perf_counter()
        yield first, size, _run_chunk(task, first, size, threads)
        first += size
        growth = min(16.0, _SECONDS_PER_CHUNK / max(time.perf_counter() - started, 1e-6))
        size = threads * max(4, int(size * growth / threads))


def _python_chunks(task: Callable[[int, int], T], count: int, threads: int) -> _Chunks[T]:
    started, parallel = time.perf_counter(), threads > 1
    for first in range(count):
        elapsed = time.perf_counter() - started
        left = elapsed * (count - first) / max(first, 1)
        long = elapsed > 1 and left > _SECONDS_FOR_WORKERS
        if parallel and long and (parallel := _can_go_to_workers(task)):
            yield from _worker_chunks(task, first, count, threads)
            return
        yield first, 1, _run_chunk(task, first, 1, threads)


def _can_go_to_workers(task: object) -> bool:
    import multiprocessing

    import cloudpickle

    try:
        cloudpickle.dumps(task)
    except Exception:  # a user's function holds something, such as a lock, that stays here
        return False
    return not multiprocessing.current_process().daemon


def _worker_chunks(
    task: Callable[[int, int], T], first: int, count: int, workers: int
) -> _Chunks[T]:
    """loky's workers need no `if __name__ == "__main__"`, and take functions from notebooks."""
    import loky

    pool = loky.ProcessPoolExecutor(
        workers, env={"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
    )
    try:
        yield from _remote_chunks(task, first, count, 1, pool)
    finally:
        pool.shutdown(kill_workers=True)


def _remote_chunks(
    task: Callable[[int, int], T], start: int, count: int, threads: int, executor: Any
) -> _Chunks[T]:
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor={executor!r} must be a concurrent.futures.Executor or a Dask client"
        )
    step = max(1, -(-count // _CHUNKS_PER_JOB))
    spans = [(first, min(step, count - first)) for first in range(start, count, step)]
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
