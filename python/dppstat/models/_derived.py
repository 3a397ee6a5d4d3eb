"""Models made from another by independent thinning or by a smooth map. Each keeps a DPP a DPP."""

from __future__ import annotations

import itertools
import math
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.likelihood._poisson import varying_log_likelihood
from dppstat.models._base import Model, checked_function, checked_model
from dppstat.models._protocol import resolve_edge
from dppstat.models._trends import LogLinear, log_field
from dppstat.models.euclidean._arguments import points_in
from dppstat.sampling._plan import Plan
from dppstat.sampling._thinning import thinned_plan
from dppstat.support import _checks
from dppstat.support._checks import Array, Function

_MARGIN = 0.03  # around the preimage of a window's sampled points, as a share of its extent


class _Derived(Model):
    model: Model

    def __post_init__(self) -> None:
        checked_model(self.model)

    @property
    def dim(self) -> int:
        """That of `model`."""
        return self.model.dim

    def _check_window(self, window: Window) -> None:
        self.model._check_window(window)


class _Thinning(_Derived):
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
        if base._traits(pattern.window).independent:
            return intensity(places)
        if rasters is None:
            return base.papangelou(places, pattern, edge=edge)  # type: ignore[attr-defined]
        return base._restricted(pattern, rasters).conditional_intensity(base, intensity, places)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        base, intensity, rasters = self._as_thinning(pattern, edge)
        if rasters is None:
            return base._log_likelihood(pattern, edge, tolerance)
        if base._traits(pattern.window).independent:
            return varying_log_likelihood(intensity, pattern, rasters)
        return base._restricted(pattern, rasters).verified(base, intensity)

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
        traits = base._traits(window)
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

    def _ratio(self, window: Window) -> tuple[Any, float]:
        return self.retention, 1.0

    def _retention(self, points: Array, window: Window) -> Array:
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
        if "model" in vars(self) and name != "mean_count" and name in self.model._parameter_names():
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


class Transformed(_Derived):
    """The image of `model` under a smooth one-to-one map.

    `forward` is a (d, d) matrix, for geometric anisotropy, or a function of (n, d) points, whose
    `inverse` must be given too. On a sphere it must map the sphere onto itself.
    """

    forward: Any
    inverse: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if callable(self.forward):
            checked_function("forward", self.forward)
            checked_function("inverse", self.inverse)
            return
        matrix = _checks.finite("forward", self.forward)
        size = self.dim + self.model._spherical
        if matrix.shape != (size, size) or np.linalg.matrix_rank(matrix) < size:
            raise ValueError(f"forward must be a function or an invertible {size} × {size} matrix")
        if self.inverse is not None:
            raise ValueError("inverse is for a function; that of a matrix is computed")
        self._set(forward=tuple(map(tuple, matrix.tolist())))

    def _map(self, points: Array, backward: bool = False) -> Array:
        if not callable(self.forward):
            matrix = np.array(self.forward)
            return points @ (np.linalg.inv(matrix) if backward else matrix).T
        name = "inverse" if backward else "forward"
        with np.errstate(all="ignore"):
            image = _checks.floats(f"the result of {name}", getattr(self, name)(points))
        if image.shape != points.shape:
            raise ValueError(f"{name} must keep the shape {points.shape}, but gave {image.shape}")
        return image

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        probes = _probes(window)
        preimage = _checks.finite("inverse, within the window,", self._map(probes, backward=True))
        if not np.abs(self._map(preimage) - probes).max() <= 1e-6 * window.sides.max():
            raise ValueError("forward does not undo inverse throughout the window")
        if isinstance(window, Sphere):
            if not window.contains(preimage).all():
                raise ValueError(f"the transformation must map {window} onto itself")
            source: Window = window
        else:
            margin = _MARGIN * np.ptp(preimage, axis=0) if callable(self.forward) else 0
            source = _face.box_between(preimage.min(axis=0) - margin, preimage.max(axis=0) + margin)

        def move(points: Array, _: np.random.Generator) -> Array:
            if len(points) == 0:
                return points
            image = self._map(points)
            kept = window.contains(image)
            # In the margin, a map such as x² may fold back into the window.
            drift = np.abs(self._map(image[kept], backward=True) - points[kept])
            return image[kept][(drift <= 1e-4 * source.sides).all(axis=1)]

        return self.model._plan_for(source, method, "border").followed_by(move)


def _probes(window: Window) -> Array:
    """Points spread over the window and its boundary."""
    if isinstance(window, Sphere):
        return _face.spread(window, 4096)
    if isinstance(window, Box):
        steps = np.linspace(0, 1, max(2, round(20_000 ** (1 / window.dim))))
        grid = np.array(list(itertools.product(steps, repeat=window.dim)))
        return window.low + grid * window.sides
    shares = np.linspace(0, 1, 33)[:, None, None]
    rims = [ring[:-1] + shares * np.diff(ring, axis=0) for ring in window.outline()]
    return np.vstack([_face.spread(window, 4096), *(rim.reshape(-1, 2) for rim in rims)])
