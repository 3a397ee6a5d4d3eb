"""Loads the build of the C++ extension that suits this processor. Types are in _core.pyi."""

import importlib
import importlib.util
import os
from pathlib import Path


def _inherits_openmp() -> bool:
    """Whether this is a forked child with libgomp loaded, which would wait for lost threads."""
    forked_without_exec = 0x40  # Linux's PF_FORKNOEXEC
    try:
        flags = int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6])
        forked = bool(flags & forked_without_exec)
        return forked and b"libgomp" in Path("/proc/self/maps").read_bytes()
    except (OSError, ValueError, IndexError):
        return False


_builds = {
    level: spec.origin
    for level in importlib.import_module("dppstat._cpu").levels.split()
    if (spec := importlib.util.find_spec(f"dppstat._core_{level}"))
}
if not _builds:
    raise ImportError(
        "dppstat was built for another processor alone; build it for all with "
        "`pip install .` or `make demo LEVELS=all`"
    )
instruction_sets = list(_builds)
instruction_set = os.environ.get("DPPSTAT_INSTRUCTION_SET") or instruction_sets[-1]
if instruction_set not in _builds:
    raise ImportError(
        f"the instruction set {instruction_set!r} is not available in this build on this machine; "
        f"DPPSTAT_INSTRUCTION_SET may be one of {instruction_sets}"
    )
_inherited = _inherits_openmp()  # before the extension loads libgomp itself
_spec = importlib.util.spec_from_file_location("dppstat._native", _builds[instruction_set])
_extension = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_extension)
if _inherited:
    _extension.forget_threads()
globals().update({name: item for name, item in vars(_extension).items() if name[0] != "_"})
_extension.CoalescenceError.__module__ = "dppstat"
_extension.CoalescenceError.__doc__ = """Coupling from the past did not finish within its budget.

Do not try another seed: the runs that finish are not a fair sample.

Example:
    >>> try:
    ...     dpp.Gaussian(50, 0.07).perfect_sample(dpp.Box((0, 1), (0, 1)), max_time=1, rng=0)
    ... except dpp.CoalescenceError:
    ...     print("raise max_time")
    raise max_time
"""
