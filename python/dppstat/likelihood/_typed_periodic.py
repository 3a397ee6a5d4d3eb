"""The log-likelihood of a DPP with several types, wrapped around a box."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.likelihood._periodic import TorusLikelihood
from dppstat.spectral._ewald import TorusDensity
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._matrix_ewald import matrix_density
from dppstat.spectral._strong_modes import STRONG_ODDS
from dppstat.support._checks import DoubtfulResultWarning

_DENSE_UNSCREENED = 4000  # points
_NEIGHBOURS_A_TYPE = 32


class TypedTorusLikelihood(TorusLikelihood):
    """`types` holds the number of each point's type."""

    def __init__(
        self, pattern: PointPattern, types: np.ndarray, tolerance: float, searching: bool
    ) -> None:
        super().__init__(pattern, tolerance, searching)
        self._types = types[self._order]
        self._points = np.column_stack([self._points, self._types])

    def _tables(self, model: Any, error: float, cap: float = STRONG_ODDS) -> TorusDensity:
        density = matrix_density(model, self._sides, self._closest, error, cap)
        if not self._searching and (size := density.error * self._count) > 3 * self._tolerance:
            warnings.warn(
                f"these spectra are so rough that the log-likelihood may err by {size:.1g}",
                DoubtfulResultWarning,
                stacklevel=2,
            )
        return density

    def _log_intensities(self, model: Any) -> float:
        return float(np.log(model.intensities)[self._types].sum())

    def _leading_modes(self, model: Any) -> tuple[float, float, float]:
        values = model.eigen(np.array([0, 1 / self._sides.max()]))[0]
        return values[0, -1], max(values[0, -2], values[1, -1]), 1 / self._volume

    def _search(
        self, density: TorusDensity, model: Any, reach: float, long_ranged: bool
    ) -> tuple[float, float] | None:
        assert isinstance(model, KernelMatrix)
        if (long_ranged or reach == math.inf) and self._dense_fits(_DENSE_UNSCREENED):
            return None
        return self._sum(density, min(_NEIGHBOURS_A_TYPE * len(model.kernels), 128), reach)
