"""Models made from another by independent thinning, which keeps a DPP a DPP."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.likelihood._poisson import varying_log_likelihood
from dppstat.models._anisotropic import Anisotropic
from dppstat.models._base import Model, checked_function
from dppstat.models._conditioned import Conditioned
from dppstat.models._protocol import resolve_edge
from dppstat.models._transformed import Transformed
from dppstat.models._trends import LogLinear, log_field
from dppstat.models._wrapper import _Derived, checked_rows, intensity_at, known_intensity
from dppstat.models.euclidean._arguments import points_in
from dppstat.sampling._plan import Plan
from dppstat.sampling._thinning import thinned_plan
from dppstat.support import _checks
from dppstat.support._checks import Array, Function


class _Thinning(_Derived, Conditioned):
    def pair_correlation(self, r: ArrayLike, **options: Any) -> Array:
        """That of `model`, which thinning leaves as it is."""
        return self.model.pair_correlation(r, **options)  # type: ignore[attr-defined]

    def k_function(self, r: ArrayLike, **options: Any) -> Array:
        """The inhomogeneous K, which is the K of `model`."""
        return self.model.k_function(r, **options)  # type: ignore[attr-defined]

    def papangelou(
        self, points: ArrayLike, pattern: PointPattern, *, edge: str | None = None
    ) -> Array:
        """The conditional intensity at each of the (m, d) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood.
        """
        self._check_window(checked_pattern(pattern).window)
        places = points_in(points, pattern.window)
        base, intensity, rasters = self._as_thinning(pattern, edge)
        if _family_of(base)._traits(pattern.window).independent:
            return intensity(places)
        if rasters is None:
            return base.papangelou(places, pattern, edge=edge)  # type: ignore[attr-defined]
        restricted = _family_of(base)._restricted(pattern, rasters)
        return restricted.conditional_intensity(base, intensity, places)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        base, intensity, rasters = self._as_thinning(pattern, edge)
        if rasters is None:
            return base._log_likelihood(pattern, edge, tolerance)
        if _family_of(base)._traits(pattern.window).independent:
            return varying_log_likelihood(intensity, pattern, rasters)
        return _family_of(base)._restricted(pattern, rasters).verified(base, intensity)

    def _as_thinning(
        self, pattern: PointPattern, edge: str | None
    ) -> tuple[Model, Function, tuple[Raster, ...] | None]:
        """The model under all thinnings, their intensity, and the rasters that it is made of.

        If the thinning is even, it is taken into that model, and the rasters are None.
        """
        window, layers, base = pattern.window, list[_Thinning](), cast(Model, self)
        while isinstance(base, _Thinning):
            layers.append(base)
            base = base.model
        traits = _family_of(base)._traits(window)
        if not (traits.restricts or traits.independent):
            raise ValueError(
                f"a thinned {type(base).__name__} has no tractable likelihood; that needs a "
                "stationary DPP with a real kernel, or a Poisson process"
            )
        level = getattr(base, traits.levels[0]) / (window.volume if base._spherical else 1)

        def intensity(points: Array) -> Array:
            if len(points) == 0:
                return np.empty(0)
            return level * np.prod([layer._retention(points, window) for layer in layers], axis=0)

        rules = [list(layer._parameters().values())[1] for layer in layers]
        if not any(map(callable, rules)) and all(rules) and not traits.no_wrapping:
            kept = getattr(base, traits.levels[0]) * math.prod(rules)
            return base.replace(**{traits.levels[0]: kept}), intensity, None
        resolve_edge(edge, pattern, [traits], trended=True)
        trends = [rule.trend for rule in rules if isinstance(rule, LogLinear)]
        rasters = [rule for rule in rules if isinstance(rule, Raster)]
        return base, intensity, (*rasters, *(x for trend in trends for x in trend._rasters()))

    def _unthinned(self, window: Window) -> tuple[Model, Function | None]:
        model = self.model
        base, inner = model._unthinned(window) if isinstance(model, Conditioned) else (model, None)
        return base, lambda x: self._retention(x, window) * (inner(x) if inner else 1)

    def _product_density(self, points: Array, window: Window) -> float:
        kept = float(self._retention(points, window).prod())
        return kept * self.model._product_density(points, window)

    def _retention(self, points: Array, window: Window) -> Array:
        raise NotImplementedError

    def _ratio(self, window: Window) -> tuple[Any, float]:
        """The retention, as a number or a function over a bound."""
        raise NotImplementedError

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        # An excess between the points of a draw would go unseen, so the window is probed first.
        self._retention(_face.spread(window, 4096), window)
        plan, (function, bound) = self.model._plan_for(window, method, edge), self._ratio(window)
        if not plan.steps and (field := log_field(function, window)):
            return thinned_plan(plan, field, math.log(bound))

        def thin(points: Array, rng: np.random.Generator) -> Array:
            if len(points) == 0:
                return points
            return points[rng.random(len(points)) < self._retention(points, window)]

        return plan.followed_by(thin)


def _family_of(model: Model) -> Any:
    stretched = isinstance(model, Transformed) and model._is_stretched
    return Anisotropic(type(cast(Transformed, model).model)) if stretched else type(model)


def _within(name: str, values: Array, points: Array, high: float, remedy: str) -> Array:
    wrong = np.flatnonzero((values < 0) | (values > high * (1 + 1e-12)))
    if len(wrong):
        raise ValueError(
            f"{name} is {values[wrong[0]]:g} at {points[wrong[0]].tolist()}, outside "
            f"[0, {high:g}]; {remedy}"
        )
    return values


class Thinned(_Thinning):
    """Each point of `model` is kept independently with the probability `retention`.

    That is a number, or a function from (n, d) points to n probabilities.
    """

    retention: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        if callable(self.retention):
            checked_function("retention", self.retention)
        else:
            self._set(retention=_checks.real("retention", self.retention, 0, 1))

    @property
    def intensity(self) -> Any:
        """A number if it is constant, and otherwise a function of (n, d) points."""
        whole = known_intensity(self.model)
        varies = callable(whole) or callable(self.retention)
        return self._intensity_at if varies else whole * self.retention

    def _intensity_at(self, points: ArrayLike) -> Array:
        x = checked_rows(self.model, points)
        return intensity_at(self.model, x) * self._kept(x)

    def _ratio(self, window: Window) -> tuple[Any, float]:
        return self.retention, 1.0

    def _retention(self, points: Array, window: Window) -> Array:
        return self._kept(points)

    def _kept(self, points: Array) -> Array:
        if not callable(self.retention):
            return np.full(len(points), self.retention)
        values = _checks.values_at("retention", self.retention, points)
        return _within("retention", values, points, 1, "it must be a probability")


class Inhomogeneous(_Thinning):
    """The stationary `model`, thinned to the `intensity`: a function of (n, d) points.

    The model's own intensity must bound that function in the window, or `sample` raises. Its
    other parameters, such as `alpha`, are attributes of this model too.
    """

    intensity: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        checked_function("intensity", self.intensity)
        if not isinstance(getattr(self.model, self._level_name(), None), float):
            raise ValueError(f"model={self.model} has no known constant intensity; use Thinned")

    def __getattr__(self, name: str) -> Any:
        if "model" in vars(self) and name != "mean_count":
            names = self.model._parameter_names()
            if isinstance(self.model, Transformed):
                names += [*self.model.model._parameter_names(), "ratio", "angle"]
            if name in names:
                return getattr(self.model, name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def _level_name(self) -> str:
        return "mean_count" if self.model._spherical else "intensity"

    def _ratio(self, window: Window) -> tuple[Any, float]:
        level = getattr(self.model, self._level_name())
        return self.intensity, level / (window.volume if self.model._spherical else 1)

    def _retention(self, points: Array, window: Window) -> Array:
        bound = self._ratio(window)[1]
        values = _checks.values_at("intensity", self.intensity, points)
        remedy = "the stationary model's intensity must bound it throughout the window"
        return _within("the intensity", values, points, bound, remedy) / bound
