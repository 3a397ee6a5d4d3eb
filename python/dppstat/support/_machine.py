"""What this machine and this build offer: threads, memory, FFT and instruction set."""

from __future__ import annotations

import contextlib
import contextvars
import math
import os
from collections.abc import Iterator
from typing import Any

from dppstat import _core
from dppstat.support import _checks, _limits
from dppstat.support._blas import one_blas_thread
from dppstat.support._version import __version__

MAX_POINTS = 1_000_000_000
_MAX_THREADS = 1024
_MEMORY_SHARE = 0.8
# A thread reserves 72 MB for its stack and heap, and threads may take a quarter of the addresses.
_ADDRESSES_PER_THREAD = 300e6

_thread_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)


def build_info() -> dict[str, Any]:
    """The version, the FFT library, the instruction set and the number of threads in use.

    Returns:
        A dict. Its "fft" is "FFTW", or "Eigen" if FFTW was missing when the package was built.

    Example:
        >>> list(dpp.build_info())
        ['version', 'fft', 'instruction_set', 'threads']
    """
    return {
        "version": __version__,
        "fft": _core.fft_library(),
        "instruction_set": _core.instruction_set,
        "threads": _core.default_threads(),
    }


def thread_count(threads: int | None = None) -> int:
    """The user's choice, or that of an enclosing call, or OpenMP's current limit."""
    if threads is None:
        threads = _thread_limit.get() or _core.default_threads()
    else:
        threads = _checks.integer("threads", threads, 1, _MAX_THREADS)
    return int(min(threads, 1 + _limits.address_space() / _ADDRESSES_PER_THREAD))


def enclosing_thread_count() -> int:
    """That of an enclosing call, or else 1: for a plan, which is made before `threads` is read."""
    return thread_count(_thread_limit.get() or 1)


@contextlib.contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    """They are the core's, so BLAS gets none of its own."""
    token = _thread_limit.set(thread_count(threads))
    try:
        with one_blas_thread(load_scipy=False):
            yield
    finally:
        _thread_limit.reset(token)


def obey_cpu_quota() -> None:
    """OpenMP counts the host's processors, however few of them a container may keep busy."""
    if "OMP_NUM_THREADS" not in os.environ:
        _core.limit_default_threads(math.ceil(min(_limits.cpu_quota(), _MAX_THREADS)))


obey_cpu_quota()


def processors() -> set[int]:
    """Those this process was given. Under OMP_PROC_BIND, the calling thread has only one left."""
    if bound := _core.bound_processors():
        return set(bound)
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def fits_in_memory(size: float) -> bool:
    return size < 1e6 or size <= _MEMORY_SHARE * _limits.memory().size


class TooLargeError(MemoryError, ValueError):
    """A request was refused before it started, because it would not fit this machine.

    Example:
        >>> try:
        ...     dpp.Poisson(1e12).sample(dpp.Box((0, 1), (0, 1)))
        ... except dpp.TooLargeError:
        ...     print("check the units")
        check the units
    """


def require_memory(size: float, what: str, remedy: str) -> None:
    if not fits_in_memory(size):
        limit = _limits.memory()
        raise TooLargeError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and may take "
            f"{_checks.apart(size / 1e9, _MEMORY_SHARE * limit.size / 1e9)} GB: {limit.source} "
            f"{limit.size / 1e9:.3g} GB, and a request may use {_MEMORY_SHARE:.0%}; {remedy}"
        )


def require_points(count: float, what: str) -> None:
    if not count <= MAX_POINTS:
        raise TooLargeError(
            f"{what} has about {count:.3g} points ({count * 16 / 1e9:.3g} GB of memory or more), "
            f"above the limit of {MAX_POINTS:,}; check the units, or use a smaller window"
        )
