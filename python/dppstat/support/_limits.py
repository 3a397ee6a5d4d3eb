"""The memory and processor time that the system allows: hardware, control groups and ulimit."""

from __future__ import annotations

import contextlib
import functools
import math
import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import psutil

if sys.platform != "win32":
    import resource

_PROCESS = Path("/proc/self")


class Memory(NamedTuple):
    size: float  # in bytes
    source: str  # completes "... and {source} 2 GB"


def memory() -> Memory:
    """The tightest limit. That of ulimit counts what the process has already mapped."""
    limits = [_fixed_memory()]
    if sys.platform != "win32":
        for kind, flag, field in ((resource.RLIMIT_AS, "-v", 0), (resource.RLIMIT_DATA, "-d", 5)):
            if (size := _ulimit(kind)) < math.inf:
                limits.append(Memory(max(size - _mapped(field), 0), f"`ulimit {flag}` leaves"))
    return min(limits)


def address_space() -> float:
    return math.inf if sys.platform == "win32" else _ulimit(resource.RLIMIT_AS)


def cpu_quota() -> float:
    """The number of processors that the control groups let this process keep busy."""
    quota = math.inf
    for group in _groups("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no such version, or "max"
                time, period = (int(x) for name in names for x in _read(group / name).split())
                if time > 0 and period > 0:
                    quota = min(quota, time / period)
    return quota


@functools.cache
def _fixed_memory() -> Memory:
    limits = [Memory(psutil.virtual_memory().total, "this machine has")]
    for group in _groups("memory"):
        for name in ("memory.max", "memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                limits.append(Memory(int(_read(group / name)), "this job's control group allows"))
    return min(limits)


def _ulimit(kind: int) -> float:
    soft = resource.getrlimit(kind)[0]
    return math.inf if soft == resource.RLIM_INFINITY else soft


def _mapped(field: int) -> int:
    try:
        return int(_read(_PROCESS / "statm").split()[field]) * resource.getpagesize()
    except (OSError, ValueError, IndexError):
        return 0


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control groups and of their ancestors, whose limits bind too.

    Version 2 has one tree, listed with no controller; version 1 has a tree for each.
    """
    with contextlib.suppress(OSError, ValueError):
        mounts = list(_mounts(controller))
        for line in _read(_PROCESS / "cgroup").splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and controller not in controllers.split(","):
                continue
            for kind, root, folder in mounts:
                if kind == ("cgroup" if controllers else "cgroup2"):
                    # A container mounts only its own branch, which it may know by another name.
                    inside = Path(name).is_relative_to(root) and ".." not in Path(name).parts
                    branch = Path(name).relative_to(root) if inside else Path()
                    yield from (folder / step for step in (branch, *branch.parents))


def _mounts(controller: str) -> Iterator[tuple[str, Path, Path]]:
    """The file system, the branch mounted and the mount point of each tree that may apply."""
    for line in _read(_PROCESS / "mountinfo").splitlines():
        place, _, system = line.partition(" - ")
        kind, options = system.partition(" ")[0], system.rpartition(" ")[2].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            root, folder = map(_unescaped, place.split(" ")[3:5])
            yield kind, root, folder


def _unescaped(name: str) -> Path:
    return Path(re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), name))


def _read(path: Path) -> str:
    return os.fsdecode(path.read_bytes())
