"""Loads the build of the C++ extension that suits this processor. Types are in _core.pyi."""

import importlib
import importlib.util
import os

_builds = {
    level: spec.origin
    for level in importlib.import_module("dppstat._cpu").levels.split()
    if (spec := importlib.util.find_spec(f"dppstat._core_{level}"))
}
instruction_sets = list(_builds)
instruction_set = os.environ.get("DPPSTAT_INSTRUCTION_SET") or ["baseline", *_builds][-1]
if instruction_set not in _builds:
    raise ImportError(
        f"the instruction set {instruction_set!r} is not available in this build on this machine; "
        f"DPPSTAT_INSTRUCTION_SET may be one of {instruction_sets}"
    )
_spec = importlib.util.spec_from_file_location("dppstat._native", _builds[instruction_set])
_extension = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_extension)
globals().update({name: item for name, item in vars(_extension).items() if name[0] != "_"})
_extension.CoalescenceError.__module__ = "dppstat"
_extension.CoalescenceError.__doc__ = "Coupling from the past did not finish within its budget."
