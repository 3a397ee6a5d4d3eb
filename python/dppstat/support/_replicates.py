"""Runs numbered replicates in chunks: here or on an executor, with a progress bar."""

from __future__ import annotations

import contextlib
import functools
import sys
import time
from collections.abc import Callable, Generator, Iterator
from typing import Any, TypeAlias, TypeVar

import numpy as np

from dppstat.support import _checks
from dppstat.support._machine import thread_count, using_threads

Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
Watcher: TypeAlias = Callable[[float], object]
T = TypeVar("T")
_Chunks: TypeAlias = Generator[tuple[int, int, T], None, None]  # first, size, result

_SECONDS_PER_CHUNK = 0.25
_CHUNKS_PER_JOB = 64
_SECONDS_AT_HOME = 1.0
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


def check_options(rng: Seed, threads: int | None, progress: bool | None) -> None:
    """For a call that turns out to simulate nothing."""
    if not isinstance(rng, np.random.Generator):
        draw_seed(rng)
    thread_count(threads)
    if progress is not None:
        _checks.flag("progress", progress)


def replicate_rng(seed: int, *path: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=path))


def site_seed(seed: int, site: int) -> int:
    """The key for one of several patterns that are simulated together. The first keeps the seed."""
    return draw_seed(replicate_rng(seed, site, 0, 0)) if site else seed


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
        chunks = _remote_chunks(task, count, thread_count(threads or 1), executor)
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
    started, first, may_move = time.perf_counter(), 0, threads > 1
    while first < count:
        result = _run_chunk(task, first, 1, threads)
        yield first, 1, result
        first += 1
        elapsed = time.perf_counter() - started
        left = elapsed * (count - first) / first
        if may_move and elapsed > _SECONDS_AT_HOME and left > _SECONDS_FOR_WORKERS:
            may_move = False
            first = yield from _worker_chunks(task, first, count, threads, result)


def _worker_chunks(
    task: Callable[[int, int], T], start: int, count: int, workers: int, latest: T
) -> Generator[tuple[int, int, T], None, int]:
    """Returns the first replicate that the workers left undone."""
    from dppstat.support._workers import on_workers

    spans = _spans(start, count, max(_CHUNKS_PER_JOB, 4 * workers))
    work = functools.partial(_run_chunk, task, threads=1)
    with contextlib.closing(on_workers(work, spans, workers, (start - 1, 1), latest)) as results:
        for (first, size), result in zip(spans, results, strict=False):
            yield first, size, result
            start = first + size
    return start


def _remote_chunks(
    task: Callable[[int, int], T], count: int, threads: int, executor: Any
) -> _Chunks[T]:
    from dppstat.support._executors import on_executor

    work = functools.partial(_run_chunk, task, threads=threads)
    with contextlib.closing(on_executor(work, _spans(0, count), executor)) as results:
        for (first, size), result in results:
            yield first, size, result


def _spans(start: int, count: int, most: int = _CHUNKS_PER_JOB) -> list[tuple[int, int]]:
    step = max(1, -(-(count - start) // most))
    return [(first, min(step, count - first)) for first in range(start, count, step)]


@contextlib.contextmanager
def watching(label: str, progress: bool | None) -> Iterator[Watcher | None]:
    """A bar for one long call into the core, which reports the share that it has done."""
    if (bar := _progress_bar(100, label, progress)) is None:
        yield None
        return
    with bar:
        yield lambda share: bar.update(min(int(100 * share), 99) - bar.n)
        bar.update(100 - bar.n)


def _progress_bar(count: int, label: str, progress: bool | None) -> Any:
    if progress is None:
        watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        if not watched or count < 2:
            return None
    elif not _checks.flag("progress", progress):
        return None
    from tqdm.auto import tqdm

    return tqdm(total=count, desc=label, leave=bool(progress), delay=0 if progress else 0.5)
