"""Holds BLAS to one thread while the package works on small matrices.

The wheels of NumPy and SciPy each bring a pool of threads, which spin for a while after a call.
Beside each other, or beside the core's threads, they halve the speed.
"""

from __future__ import annotations

import contextlib
import functools
import importlib
import os
import sys
import threading
from collections.abc import Iterator
from typing import Any

import threadpoolctl


@functools.cache
def _pools(_: bool) -> list[Any]:
    """Those that are loaded, which depends on whether SciPy's linear algebra is.

    One that runs on OpenMP shares the core's threads, and its limit would be the core's too.
    """
    pools = threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers
    return [pool for pool in pools if getattr(pool, "threading_layer", None) != "openmp"]


class _Limit:
    """It is the whole process's, so the last of Python's threads to leave lifts it."""

    def __init__(self) -> None:
        self._holders, self._before = 0, dict[str, tuple[Any, int]]()  # by library
        self.renew_lock()

    def renew_lock(self) -> None:
        self._lock = threading.Lock()

    def hold(self) -> None:
        pools = _pools("scipy.linalg" in sys.modules)
        with self._lock:
            self._holders += 1
            for pool in pools:
                if (threads := pool.num_threads or 1) > 1:
                    self._before.setdefault(pool.filepath, (pool, threads))
                    pool.set_num_threads(1)

    def release(self) -> None:
        with self._lock:
            self._holders -= 1
            while self._holders == 0 and self._before:
                pool, threads = self._before.popitem()[1]
                pool.set_num_threads(threads)


_limit = _Limit()
if hasattr(os, "register_at_fork"):  # another thread may hold the lock at that moment
    os.register_at_fork(after_in_child=_limit.renew_lock)


@contextlib.contextmanager
def one_blas_thread(load_scipy: bool = True) -> Iterator[None]:
    """A pool that is loaded only within the block escapes the limit."""
    if load_scipy:
        importlib.import_module("scipy.linalg")
    _limit.hold()
    try:
        yield
    finally:
        _limit.release()
