"""Models made from another by independent thinning, which keeps a DPP a DPP."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.models._base import Model, checked_function
from dppstat.models._conditioned import Conditioned
from dppstat.models._formulas import Formulas, ThinnedKernel
from dppstat.models._kernels import Varying, kernel_log_likelihood, kernel_papangelou
from dppstat.models._transformed import Transformed
from dppstat.models._trends import LogLinear, check_system, log_field
from dppstat.models._wrapper import _Derived, checked_rows, known_intensity, typed_intensities
from dppstat.sampling._plan import Plan
from dppstat.sampling._thinning import thinned_plan
from dppstat.support import _checks
from dppstat.support._checks import Array, Function
from dppstat.support._members import Members


class _Thinning(_Derived, Conditioned, Formulas):
    def pair_correlation(self, r: ArrayLike, **options: Any) -> Array:
        """That of `model`, which thinning leaves as it is."""
        return self.model.pair_correlation(r, **options)  # type: ignore[attr-defined]

    def k_function(self, r: ArrayLike, **options: Any) -> Array:
        """The inhomogeneous K, which is the K of `model`."""
        return self.model.k_function(r, **options)  # type: ignore[attr-defined]

    def papangelou(
        self,
        points: ArrayLike,
        pattern: PointPattern,
        *,
        edge: str | None = None,
        types: Any = None,
    ) -> Array:
        """The conditional intensity at each of the (m, d) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood. `types` is as in
        `Multitype`.
        """
        self._check_window(checked_pattern(pattern).window)
        base, varying = self._as_thinning(pattern.window)
        return kernel_papangelou(base, points, pattern, edge, types, varying)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        base, varying = self._as_thinning(pattern.window)
        return kernel_log_likelihood(base, pattern, edge, tolerance, varying)

    def _as_thinning(self, window: Window) -> tuple[Model, Varying | None]:
        """The model under all thinnings, and their intensity, unless it takes that in."""
        layers, base = list[_Thinning](), cast(Model, self)
        while isinstance(base, _Thinning):
            layers.append(base)
            base = base.model
        if base._components(window) is None:
            raise ValueError(
                f"a thinned {type(base).__name__} has no tractable likelihood; that needs a "
                "stationary DPP or a Poisson process"
            )
        levels = base._intensities(window)

        def intensity(points: Array) -> Array:
            kept = np.ones((len(levels), len(points)))
            for layer in layers if len(points) else ():
                kept *= layer._retentions(points, window)
            return levels[:, None] * kept

        rules = [rule for layer in layers for rule in layer._rules]
        if not any(map(callable, rules)) and all(rules) and not base._no_wrapping(window):
            return base._with_intensities(intensity(window.low[None])[:, 0], window), None
        return base, Varying(intensity, _rasters_in(rules))

    def _thinned_kernel(self, name: str, window: Window | None) -> ThinnedKernel:
        if not isinstance(self.model, Formulas):
            raise ValueError(
                f"{name} is not known for a thinned {type(self.model).__name__}; that needs an "
                "isotropic DPP or a Poisson process of one type, in Euclidean space"
            )
        inner, (rule,) = self.model._thinned_kernel(name, window), self._rules
        if not callable(rule):
            return inner.scaled(rule)
        if window is None:
            raise ValueError(
                f"{name} differs from place to place where the intensity varies. Estimate its mean "
                f"from simulations, as in dppstat.{name}(model.sample(window, size=50))"
            )
        return ThinnedKernel(
            inner.kernel,
            lambda x: self._retention(x, window) * inner.kept(x),
            _rasters_in([rule, *inner.rasters]),
        )

    def _check_window(self, window: Window) -> None:
        super()._check_window(window)
        for rule in self._rules:
            check_system(f"the {self._parameter_names()[1]}", rule, window)

    def _check_rule(self, name: str, check: Callable[[str, Any], Any]) -> None:
        """With types, it may be a dict that has one for each."""
        rule, marking = getattr(self, name), self._marking
        if isinstance(rule, Mapping) and marking.labels:
            given = {marking.labels[marking.place(label)]: x for label, x in rule.items()}
            if missing := [label for label in marking.labels if label not in given]:
                raise ValueError(f"{name} has no entry for the type {missing[0]!r}")
            rule = Members({x: check(f"{name}[{x!r}]", given[x]) for x in marking.labels})
        self._set(**{name: rule if isinstance(rule, Members) else check(name, rule)})

    @property
    def _rules(self) -> list[Any]:
        """For each type."""
        rule = getattr(self, self._parameter_names()[1])
        count = max(len(self._marking.labels), 1)
        return list(rule.values()) if isinstance(rule, Members) else [rule] * count

    def _parameters(self) -> dict[str, Any]:
        return {
            k: dict(x) if isinstance(x, Members) else x for k, x in super()._parameters().items()
        }

    def _unthinned(self, window: Window) -> tuple[Model, Function | None]:
        model = self.model
        base, inner = model._unthinned(window) if isinstance(model, Conditioned) else (model, None)
        return base, lambda x: self._retention(x, window) * (inner(x) if inner else 1)

    def _product_density(self, points: Array, window: Window) -> float:
        kept = float(self._retention(points, window).prod())
        return kept * self.model._product_density(points, window)

    def _bounds(self, window: Window) -> Array:
        """For each type, the value of its rule at which every point is kept."""
        raise NotImplementedError

    def _kept(self, rule: Any, bound: float, points: Array) -> Array:
        raise NotImplementedError

    def _retentions(self, points: Array, window: Window) -> Array:
        """(types, points)."""
        pairs = zip(self._rules, self._bounds(window), strict=True)
        return np.array([self._kept(rule, bound, points) for rule, bound in pairs])

    def _retention(self, rows: Array, window: Window) -> Array:
        """With types, a row's last coordinate is its own."""
        width = len(window.low)
        kept = self._retentions(rows[:, :width], window)
        return (
            kept[0]
            if rows.shape[1] == width
            else kept[rows[:, -1].astype(np.intp), range(len(rows))]
        )

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        # An excess between the points of a draw would go unseen, so the window is probed first.
        self._retentions(_window_ops.spread(window, 4096), window)
        plan = self.model._plan_for(window, method, edge)
        if not (plan.steps or plan.marking.labels) and (field := log_field(self._rules[0], window)):
            return thinned_plan(plan, field, math.log(self._bounds(window)[0]))

        def thin(rows: Array, rng: np.random.Generator) -> Array:
            return (
                rows[rng.random(len(rows)) < self._retention(rows, window)] if len(rows) else rows
            )

        return plan.followed_by(thin)


def _rasters_in(rules: Sequence[Any]) -> tuple[Raster, ...]:
    trends = [rule.trend for rule in rules if isinstance(rule, LogLinear)]
    rasters = [rule for rule in rules if isinstance(rule, Raster)]
    rasters += [raster for trend in trends for raster in trend._rasters()]
    return tuple(dict.fromkeys(rasters))


def _within(name: str, values: Array, points: Array, high: float, remedy: str) -> Array:
    wrong = np.flatnonzero((values < 0) | (values > high * (1 + 1e-12)))
    if len(wrong):
        raise ValueError(
            f"{name} is {values[wrong[0]]:g} at {points[wrong[0]].tolist()}, outside "
            f"[0, {high:g}]; {remedy}"
        )
    return values


def _checked_retention(name: str, retention: Any) -> Any:
    if callable(retention):
        return checked_function(name, retention)
    return _checks.real(name, retention, 0, 1)


class Thinned(_Thinning):
    """Each point of a model is kept independently, with some probability.

    Parameters:
        model: The model to thin.
        retention: The probability: a number, or a function from (n, d) points to n of them. For a
            model with types, it may be a dict of those.

    Example:
        >>> dpp.Thinned(dpp.Gaussian(100, 0.05), 0.5).intensity
        50.0
    """

    retention: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_rule("retention", _checked_retention)

    @property
    def intensity(self) -> Any:
        """A number if it is constant, and otherwise a function of (n, d) points."""
        if callable(known_intensity(self.model)) or any(map(callable, self._rules)):
            return self._intensity_at
        return float(self._intensity_at(np.zeros((1, self.dim)))[0])

    def _intensity_at(self, points: ArrayLike) -> Array:
        return self._typed_intensities(checked_rows(self.model, points)).sum(axis=0)

    def _typed_intensities(self, points: Array) -> Array:
        kept = [self._kept(rule, 1.0, points) for rule in self._rules]
        return typed_intensities(self.model, points) * np.array(kept)

    def _bounds(self, window: Window) -> Array:
        return np.ones(len(self._rules))

    def _kept(self, rule: Any, bound: float, points: Array) -> Array:
        if not callable(rule):
            return np.full(len(points), rule)
        values = _checks.values_at("retention", rule, points)
        return _within("retention", values, points, 1, "it must be a probability")


class Inhomogeneous(_Thinning):
    """A stationary model, thinned to an intensity that varies.

    The model's other parameters, such as `alpha`, are attributes of this one too.

    Parameters:
        model: The stationary model. Its intensity must bound the new one in the window, or `sample`
            raises.
        intensity: A function of (n, d) points, or a `Raster`. For a model with types it is that of
            them all, or a dict by type.

    Example:
        >>> slope = dpp.Inhomogeneous(dpp.Gaussian(100, 0.05), lambda x: 100 * x[:, 0])
        >>> round(float(slope.count_distribution(dpp.Box((0, 1), (0, 1))).mean()))
        50
    """

    intensity: Any

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_rule("intensity", checked_function)
        level = getattr(self.model, "mean_count" if self.model._spherical else "intensity", None)
        if not isinstance(level, float):
            raise ValueError(f"model={self.model} has no known constant intensity; use Thinned")

    def __getattr__(self, name: str) -> Any:
        if "model" in vars(self) and name != "mean_count":
            names = self.model._parameter_names()
            if isinstance(self.model, Transformed):
                names += [*self.model.model._parameter_names(), "ratio", "angle"]
            if name in names:
                return getattr(self.model, name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def _without_trend(self) -> tuple[Model, Sequence[Function]]:
        if isinstance(self.intensity, Members) or not self._marking.labels:
            return self.model, self._rules
        levels = typed_intensities(self.model, np.zeros((1, self.dim)))[:, 0]
        return self.model, [
            functools.partial(_share_of, self.intensity, x) for x in levels / levels.sum()
        ]

    def _typed_intensities(self, points: Array) -> Array:
        return np.array(
            [_checks.values_at("intensity", f, points) for f in self._without_trend()[1]]
        )

    def _total_intensity(self, points: Array) -> Array:
        return self._typed_intensities(points).sum(axis=0)

    def _bounds(self, window: Window) -> Array:
        levels = typed_intensities(
            self.model, _window_ops.whole(window).high * np.eye(len(window.low))[:1]
        )[:, 0]
        return levels if isinstance(self.intensity, Members) else np.full(len(levels), levels.sum())

    def _kept(self, rule: Any, bound: float, points: Array) -> Array:
        values = _checks.values_at("intensity", rule, points)
        remedy = "the stationary model's intensity must bound it throughout the window"
        return _within("the intensity", values, points, bound, remedy) / bound


def _share_of(intensity: Function, share: float, points: Array) -> Array:
    return share * intensity(points)
