"""A kernel intensity as a trend: each pattern that is fitted is smoothed with its bandwidth."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Sphere, Window
from dppstat.models._trends import Covariates, Trend
from dppstat.summaries._intensity import KernelIntensity, kernel_intensity
from dppstat.support._checks import Array

_CELLS_PER_SIGMA = 6
_MOST_CELLS = 512  # along a side
_FLOOR = 1e-6  # of the mean intensity


@dataclass(frozen=True)
class Smoothing(Trend):
    """The log intensity is a constant plus the logarithm of the kernel intensity."""

    bandwidth: float

    def _names(self, window: Window) -> list[str]:
        return ["1", "smoothed"]

    def _offsets(self) -> list[str]:
        return ["smoothed"]

    def _label(self) -> str:
        return f"a kernel intensity of bandwidth {self.bandwidth:.3g}"

    def of(self, pattern: PointPattern) -> Trend:
        """With the same terms, for this pattern."""
        smoothed, window = kernel_intensity(pattern, self.bandwidth), pattern.window
        logs: _LogOf | Raster = _LogOf(smoothed)
        if window.dim == 2 and not isinstance(window, Sphere):  # the core can thin by a raster
            counts = [
                min(math.ceil(_CELLS_PER_SIGMA * x / self.bandwidth), _MOST_CELLS)
                for x in window.sides
            ]
            shares = (np.indices(counts[::-1]).reshape(2, -1)[::-1].T + 0.5) / counts
            values = logs(window.low + shares * window.sides).reshape(counts[::-1])
            logs = Raster(values, _window_ops.box_between(window.low, window.high))
        return Covariates({"smoothed": logs})


@dataclass(frozen=True)
class _LogOf:
    smoothed: KernelIntensity

    def __call__(self, points: Array) -> Array:
        pattern = self.smoothed.pattern
        return np.log(
            np.maximum(self.smoothed(points), _FLOOR * max(len(pattern), 1) / pattern.window.volume)
        )
