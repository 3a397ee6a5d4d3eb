"""Notices patterns that were given one window, but lie in different parts of it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.support._warnings import doubt

OWN_WINDOWS_REMEDY = "give window= a dict of them, each from read_window(path, where=...)"
_MOST_SPAN, _CHANCE = 0.8, 1e-3


def warn_if_apart(patterns: Sequence[PointPattern]) -> None:
    """If most span little of what all together do, along some axis."""
    if len(used := [pattern.points for pattern in patterns if len(pattern) > 1]) < 2:
        return
    lows, highs = (np.array([end(x, axis=0) for x in used]) for end in (np.min, np.max))
    whole = highs.max(axis=0) - lows.min(axis=0)
    spans = np.divide(highs - lows, whole, out=np.ones_like(lows), where=whole > 0).min(axis=1)
    counts = np.array(list(map(len, used)))
    # n uniform points span a share s or less with a chance below n s^(n − 1).
    if np.mean((spans < _MOST_SPAN) & (counts * spans ** (counts - 1) < _CHANCE)) > 0.5:
        doubt(
            "the patterns share one window, but lie in different parts of it, and the rest counts "
            f"as empty for each. If they have windows of their own, {OWN_WINDOWS_REMEDY}"
        )
