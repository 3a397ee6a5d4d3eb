"""The worker processes to which a long job in Python moves of its own accord.

Nobody asked for them, so they must not be noticed: at any doubt they stop, and the caller goes on
with what is left.
"""

from __future__ import annotations

import collections
import contextlib
import itertools
import multiprocessing
import os
import sys
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

import loky
import numpy as np
import psutil

from dppstat.support import _limits, _machine
from dppstat.support._executors import Span
from dppstat.support._pickled_functions import PickledFunction, foreign_modules

T = TypeVar("T")

_BYTES_PER_WORKER = 200e6  # an interpreter with NumPy and SciPy
_ENVIRONMENT = {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1", "OMP_PROC_BIND": "false"}

_unseen: set[str] = set()  # in a worker: the parent's modules, which it must do without


class _Outcome(NamedTuple):
    result: Any
    warned: list[tuple[str, type[Warning], str, int]]


def on_workers(
    work: Callable[[int, int], T], spans: Sequence[Span], workers: int, trial: Span, expected: T
) -> Generator[T, None, None]:
    """work(*span) in order, for as many spans as the workers can be trusted with.

    They first repeat the span `trial`, and must give what is `expected`. That exposes a function
    with a memory, such as one that draws from a global generator.
    """
    room = int(_limits.memory().size / 2 / _BYTES_PER_WORKER)
    workers = min(workers, len(spans), len(_machine.processors()), room)
    if workers < 2 or multiprocessing.current_process().daemon:
        return
    seen: dict[Any, Any] = {}
    with contextlib.closing(_outcomes(work, [trial, *spans], workers)) as outcomes:
        repeated = next(outcomes, None)
        if repeated is None or not _same(repeated.result, expected):
            return
        for outcome in outcomes:
            for warning in outcome.warned:
                warnings.warn_explicit(*warning, registry=seen)
            yield outcome.result


def _outcomes(
    work: Callable[[int, int], Any], spans: Sequence[Span], workers: int
) -> Generator[_Outcome, None, None]:
    """Ends early at any failure. If the fault is the work's own, the caller meets it again."""
    with contextlib.suppress(Exception), _pool(workers) as pool:
        pickled = PickledFunction(work)
        jobs = (pool.submit(_attempt, pickled, span, np.geterr()) for span in spans)
        # Python waits at exit for all that was submitted, even from a daemon thread.
        running = collections.deque(itertools.islice(jobs, 4 * workers))
        while running:
            outcome = running.popleft().result()
            running.extend(itertools.islice(jobs, 1))
            yield outcome


@contextlib.contextmanager
def _pool(workers: int) -> Iterator[Any]:
    """loky's workers need no `if __name__ == "__main__"`."""
    settings = os.getpid(), _machine.processors(), set(foreign_modules())
    pool = loky.ProcessPoolExecutor(
        workers, initializer=_settle_in, initargs=settings, env=_ENVIRONMENT
    )
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, dict) and isinstance(other, dict):
        return _same(list(one.items()), list(other.items()))
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(_same, one, other))
    if isinstance(one, np.ndarray) and isinstance(other, np.ndarray):
        return _same(one.tolist(), other.tolist())
    return repr(one) == repr(other)  # exact for floats, and true of NaNs and of errors


def _settle_in(parent: int, processors: set[int], parents_modules: set[str]) -> None:
    if hasattr(os, "sched_setaffinity"):  # OpenMP may have bound the parent's thread to one
        with contextlib.suppress(OSError):
            os.sched_setaffinity(0, processors)
    _unseen.update(parents_modules - sys.modules.keys())
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """A parent that is killed cannot shut its pool down."""
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(parent)  # tells it from a later process of the same number
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.2)
    os._exit(1)


def _attempt(pickled: PickledFunction[Any], span: Span, float_errors: dict[str, Any]) -> _Outcome:
    with warnings.catch_warnings(record=True) as caught, np.errstate(**float_errors):
        warnings.simplefilter("default")  # the parent's filters have the last word
        result = pickled(*span)
    if afresh := _unseen & sys.modules.keys():
        raise ImportError(f"{sorted(afresh)} may have other settings in the parent")
    return _Outcome(result, [(str(w.message), w.category, w.filename, w.lineno) for w in caught])
