"""Loads the build of the C++ extension that suits this processor. Types are in _core.pyi."""

import importlib
import importlib.util
import os

instruction_sets = [
    level
    for level in importlib.import_module("dppstat._cpu").levels
    if importlib.util.find_spec(f"dppstat._core_{level}")
]

_level = os.environ.get("DPPSTAT_INSTRUCTION_SET") or instruction_sets[-1]
if _level not in instruction_sets:
    raise ImportError(
        f"DPPSTAT_INSTRUCTION_SET={_level!r} is not available on this machine; "
        f"unset it or choose from {instruction_sets}"
    )
_extension = importlib.import_module(f"dppstat._core_{_level}")
globals().update({name: item for name, item in vars(_extension).items() if name[0] != "_"})
_extension.CoalescenceError.__module__ = "dppstat"
_extension.CoalescenceError.__doc__ = "Coupling from the past did not finish within its budget."
