"""Runs chunks on the user's executor: one of concurrent.futures, or a Dask cluster."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Generator, Sequence
from concurrent import futures
from typing import Any, TypeAlias, TypeVar

from dppstat.support._pickled_functions import PickledFunction

T = TypeVar("T")
Span: TypeAlias = tuple[int, int]  # first, size
_Results: TypeAlias = Generator[tuple[Span, T], None, None]


def on_executor(work: Callable[[int, int], T], spans: Sequence[Span], executor: Any) -> _Results[T]:
    """Each span with work(*span), as they finish."""
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor()
    if not isinstance(executor, futures.Executor):
        raise TypeError(
            f"executor={executor!r} must be a concurrent.futures.Executor or a Dask client"
        )
    if not isinstance(executor, futures.ThreadPoolExecutor):
        # What holds a lock, say, cannot go by value. The executor may still send it by name.
        with contextlib.suppress(Exception):
            work = PickledFunction(work)
    dask = sys.modules.get("distributed.cfexecutor")
    if dask is not None and isinstance(executor, dask.ClientExecutor) and not executor._shutdown:
        return _on_dask(work, spans, executor._client, executor._kwargs)
    return _on_futures(work, spans, executor)


def _on_futures(
    work: Callable[[int, int], T], spans: Sequence[Span], executor: futures.Executor
) -> _Results[T]:
    jobs = {}
    try:
        for span in spans:
            jobs[executor.submit(work, *span)] = span
        for job in futures.as_completed(jobs):
            yield jobs[job], job.result()
    finally:
        for job in jobs:
            job.cancel()


def _on_dask(
    work: Callable[[int, int], T], spans: Sequence[Span], client: Any, options: dict[str, Any]
) -> _Results[T]:
    """Dask's own futures wait for a lost result to be computed again.

    Its concurrent.futures adapter takes such a result for an error, and cannot cancel quietly.
    """
    as_completed = sys.modules["distributed"].as_completed
    jobs = {}
    try:
        for span in spans:
            jobs[client.submit(work, *span, **options | {"pure": False})] = span
        for job in as_completed(jobs, loop=client.loop):
            result, span = job.result(), jobs.pop(job)
            job.release()  # or the loss of its worker would have it computed again
            yield span, result
    finally:
        if jobs and client.status == "running":
            client.cancel(list(jobs))
