"""The log-likelihood of a Poisson process, to which every other is compared."""

from __future__ import annotations

import math

from dppstat.geometry._pattern import PointPattern


def poisson_log_likelihood(intensity: float, pattern: PointPattern) -> float:
    return len(pattern) * math.log(intensity) - intensity * pattern.window.volume
