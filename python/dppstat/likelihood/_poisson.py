"""The log-likelihood of a Poisson process, to which every other is compared."""

from __future__ import annotations

import math

import numpy as np

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.support._checks import Function


def poisson_log_likelihood(intensity: float, pattern: PointPattern) -> float:
    return len(pattern) * math.log(intensity) - intensity * pattern.window.volume


def varying_log_likelihood(
    intensity: Function, pattern: PointPattern, rasters: tuple[Raster, ...]
) -> float:
    nodes, weights = window_quadrature(pattern.window, rasters)
    mean = pattern.window.volume * float(weights @ intensity(nodes) / weights.sum())
    with np.errstate(divide="ignore"):
        return float(np.log(intensity(pattern.points)).sum() if len(pattern) else 0) - mean
