"""Smoothed residuals (Baddeley, Turner, Møller and Hazelton 2005)."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.inference.checking._fitted_intensity import FittedIntensity
from dppstat.models._trends import LogLinear
from dppstat.plotting._axes import Axes
from dppstat.plotting._surface import pale_colours
from dppstat.summaries._intensity import KernelIntensity, kernel_intensity
from dppstat.summaries._maps import draw_map
from dppstat.support._checks import Array
from dppstat.support._tables import Printable, Printout


@dataclass(frozen=True, eq=False, repr=False)
class SmoothedResiduals(Printable):
    """A pattern's kernel intensity less the fitted one, smoothed alike, from `Fit.residuals`.

    Call it on (n, d) points. It is positive where the fit expects too few.

    Attributes:
        pattern: The data.
        bandwidth: The Gaussian's σ.
        total: The number of points less the expected number.

    Example:
        >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
        >>> fit.residuals()([(4, 5)]).round(1)
        array([0.5])
    """

    pattern: PointPattern
    bandwidth: float
    total: float
    _intensities: tuple[LogLinear, ...]  # of the types

    def __post_init__(self) -> None:
        if isinstance(self._intensities, LogLinear):  # as earlier releases pickled it
            vars(self)["_intensities"] = (self._intensities,)

    def __call__(self, points: ArrayLike) -> Array:
        return self._smoothed(points) - self._smoothed._read(self._expected, points)

    @functools.cached_property
    def _smoothed(self) -> KernelIntensity:
        return KernelIntensity(self.pattern, self.bandwidth)

    @functools.cached_property
    def _expected(self) -> Array:
        """The fitted intensity, smoothed on the same grid."""
        window = self.pattern.window
        nodes, weights = window_quadrature(
            window, tuple(x for own in self._intensities for x in own.trend._rasters())
        )
        if (needed := window.volume / (0.8 * self.bandwidth) ** window.dim) > len(nodes):
            nodes = _window_ops.spread(window, int(needed))
            weights = np.ones(len(nodes))
        masses = (
            sum(own(nodes) for own in self._intensities) * weights * (window.volume / weights.sum())
        )
        return self._smoothed._smoother.smooth(nodes, masses)

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw them under the points; red is too many points. `style` goes to Matplotlib."""
        window = self.pattern.window
        if window.dim == 2 and not {"norm", "vmin", "vmax"} & set(style):
            from matplotlib.colors import CenteredNorm

            style = {"norm": CenteredNorm(), **style}
        style = {"cmap": pale_colours("RdBu_r", 0.12, 0.88), **style} if window.dim == 2 else style
        ax = draw_map(ax, self, window, "observed less fitted intensity", style, self.pattern)
        if window.dim == 1:
            ax.axhline(0, color="grey", linestyle="--", linewidth=1)
        ax.set_title("smoothed residuals")
        return ax

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.pattern, self.bandwidth, self.total, self._intensities)

    def _printout(self) -> Printout:
        values = self(_window_ops.spread(self.pattern.window, 16384))
        row = (float(values.min()), float(values.max()), self.pattern.intensity)
        title = f"Residual intensity, smoothed with the bandwidth {self.bandwidth:.3g}"
        return Printout(title, ["least", "greatest", "mean intensity"], [row])


def smoothed_residuals(
    fitted: FittedIntensity, bandwidth: float | None
) -> Iterator[SmoothedResiduals]:
    """For each pattern."""
    for place, pattern in enumerate(fitted.design.data.patterns):
        cells = fitted.cells(place)
        pattern = pattern if len(cells) == len(fitted.design.cells[place]) else cells[0].pattern
        intensities = tuple(cell.intensity(fitted.coefficients) for cell in cells)
        rules = zip(intensities, (cell.quadrature() for cell in cells), strict=True)
        total = len(pattern) - sum(float(own(nodes) @ areas) for own, (nodes, areas) in rules)
        width = kernel_intensity(pattern, bandwidth).bandwidth
        yield SmoothedResiduals(pattern, width, round(total, 6) + 0.0, intensities)
