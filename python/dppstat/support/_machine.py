"""What this machine and this build offer: threads, memory, FFT and instruction set."""

from __future__ import annotations

import contextlib
import contextvars
import functools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from dppstat import _core
from dppstat.support import _checks

__version__ = "0.1.0"
MAX_POINTS = 1_000_000_000

_thread_limit: contextvars.ContextVar[int | None] = contextvars.ContextVar("threads", default=None)


def build_info() -> dict[str, Any]:
    """The version, the FFT library, the instruction set and the number of threads in use.

    `fft` is "FFTW", or "Eigen" if FFTW was missing when the package was built.
    """
    return {
        "version": __version__,
        "fft": _core.fft_library(),
        "instruction_set": _core.instruction_set,
        "threads": _core.default_threads(),
    }


def thread_count(threads: int | None = None) -> int:
    """The user's choice, or that of an enclosing call, or OpenMP's current limit."""
    if threads is not None:
        return _checks.integer("threads", threads, 1, 1024)
    return _thread_limit.get() or _core.default_threads()


@contextlib.contextmanager
def using_threads(threads: int | None) -> Iterator[None]:
    token = _thread_limit.set(thread_count(threads))
    try:
        yield
    finally:
        _thread_limit.reset(token)


@functools.cache
def total_memory() -> float:
    """Bytes of physical memory, or the container's share of it."""
    try:
        total = float(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    except (AttributeError, ValueError, OSError):
        total = 16e9
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            total = min(total, float(Path("/sys/fs/cgroup", name).read_text()))
    return total


def fits_in_memory(size: float) -> bool:
    return size <= 0.8 * total_memory()


class TooLargeError(MemoryError, ValueError):
    """A request was refused before it started, because it would not fit this machine."""


def require_memory(size: float, what: str, remedy: str) -> None:
    if not fits_in_memory(size):
        raise TooLargeError(
            f"{what} needs about {size / 1e9:.3g} GB of memory, and this machine has "
            f"{total_memory() / 1e9:.3g} GB; {remedy}"
        )


def require_points(count: float, what: str) -> None:
    if not count <= MAX_POINTS:
        raise TooLargeError(
            f"{what} has about {count:.3g} points ({count * 16 / 1e9:.3g} GB of memory or more), "
            f"above the limit of {MAX_POINTS:,}; check the units, or use a smaller window"
        )
