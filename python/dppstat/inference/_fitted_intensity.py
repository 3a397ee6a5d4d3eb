"""What a fit says of the intensity, in one form for every kind of fit."""

from __future__ import annotations

import math

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Sphere
from dppstat.inference._poisson_regression import free_places
from dppstat.inference._recipe import Recipe
from dppstat.inference._smoothing import Smoothing
from dppstat.models._base import Model
from dppstat.models._derived import Inhomogeneous
from dppstat.models._trends import LogLinear, Polynomial
from dppstat.support._checks import Array


class FittedIntensity:
    """A log-linear `intensity`, whose coefficients at the places `free` were estimated.

    Types are pooled. A kernel trend has its `bandwidth`.
    """

    def __init__(self, model: Model, pattern: PointPattern, recipe: Recipe) -> None:
        self.pattern, window = pattern, pattern.window
        self.bandwidth = recipe.trend.bandwidth if isinstance(recipe.trend, Smoothing) else None
        if isinstance(model, Inhomogeneous):
            self.intensity: LogLinear = model.intensity
            self.free = free_places(pattern, self.intensity.trend, recipe.fixed)
            self.free = self.free if self.bandwidth is None else [0]
            return
        levels = recipe.family._traits(window).levels
        if isinstance(window, Sphere):
            level = getattr(model, levels[0]) / window.volume
        else:
            try:
                level = model.intensity  # type: ignore[attr-defined]
            except AttributeError:  # a Gibbs model has no formula for it
                level = pattern.intensity
        counted = math.isclose(level, pattern.intensity) or set(levels) & set(recipe.free)
        self.free = [0] if counted else []
        self.intensity = LogLinear(Polynomial(0), window, (math.log(level),))

    def masses(self, *rasters: Raster) -> tuple[Array, Array]:
        """Nodes that respect the cells of these rasters too, and the expected count at each."""
        window = self.pattern.window
        nodes, weights = window_quadrature(window, (*self.intensity.trend._rasters(), *rasters))
        return nodes, self.intensity(nodes) * weights * (window.volume / weights.sum())
