"""Warnings that point at the user's line, however deep in the package they arise."""

from __future__ import annotations

import inspect
import warnings

from dppstat.support._checks import DoubtfulResultWarning

_WITHIN = ("dppstat.", "functools", "contextlib")  # the latter two call the package back


def doubt(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith(_WITHIN):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DoubtfulResultWarning, stacklevel=level)
