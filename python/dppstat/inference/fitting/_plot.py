"""A fit beside its data: the intensity and the pair correlation."""

from __future__ import annotations

import contextlib
import functools
from typing import Any

import numpy as np

from dppstat.geometry._pairing import TooFewPoints, pair_label
from dppstat.geometry._pattern import PointPattern
from dppstat.inference.fitting._spec import FitSpec
from dppstat.inference.gibbs._bands import interaction_bands
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._base import Model
from dppstat.models._protocol import GIBBS_METHODS
from dppstat.plotting._axes import INK, Axes, axes, plain
from dppstat.plotting._curves import (
    add_model_curve,
    draw_fitted_curve,
    draw_fitted_curves,
    draw_interactions,
)
from dppstat.plotting._surface import pale_colours
from dppstat.summaries._estimators import RADII, make_estimator
from dppstat.summaries._functions import f_function, g_function, j_function, pair_correlation
from dppstat.summaries._intensity import kernel_intensity
from dppstat.summaries._maps import draw_map, from_zero, has_map
from dppstat.summaries._structure import structure_factor
from dppstat.support._checks import Array

_SIMULATED_POINTS = 20_000  # for a model whose g has no formula
_LARGEST = {"F": 0.9999, "G": 0.9999, "J": 0.9}  # F or G at the last radius drawn
_MOST_ACROSS = 4  # panels
_MOST_CROSSED = 3  # types; the curves between more would hide those within them


def plot_fit(fit: Any, ax: Any, style: dict[str, Any]) -> list[Axes]:
    data, models, spec = fit._data, fit._models, fit._spec
    labels, members = spec.marking.labels, spec.members(data)
    gibbs = spec.method in GIBBS_METHODS
    interaction = spec.method == "monte-carlo" or bool(spec.traits(data).named("knots"))
    maps = 0
    if data.keys is None and has_map(data.largest.window):
        maps = len(labels) if labels and spec.trend is not None else 1
    elif style:
        raise ValueError(f"{next(iter(style))}= is for a map, and this plot has none")
    every = _panels(ax, maps, len(members) if labels else 1, interaction)
    panels = every[: len(every) - interaction]
    if interaction:
        draw_interactions(every[-1], *interaction_bands(fit))
    if maps:
        _draw_maps(panels[:maps], models[0], data.largest, style, gibbs and spec.trend is not None)
    curves = {
        group: _Curves(spec, [data.patterns[x] for x in places], [models[x] for x in places])
        for group, places in members.items()
    }
    r = np.linspace(0, max(own.reach() for own in curves.values()), RADII)
    given = ", given the trend" if spec.trend is not None and not gibbs else ""
    if labels:  # within each type, and between two, or from each to the others
        across = [tuple(labels)] if len(labels) == 2 else [(label, None) for label in labels]
        across = across if len(labels) <= _MOST_CROSSED else []
        for panel, (group, own) in zip(panels[maps:], curves.items(), strict=True):
            drawn = {}
            for pair in [*((label, label) for label in labels), *across]:
                with contextlib.suppress(TooFewPoints):
                    drawn[pair_label(pair)] = own.observed(r, pair), own.fitted(r, pair)[0]
            title = f"{group[0]}" if group else "pair correlations"
            draw_fitted_curves(panel, r, drawn, plain(f"{title}: fitted, and observed (dotted)"))
    elif spec.groups:
        drawn = {str(x[0]): (own.observed(r), own.fitted(r)[0]) for x, own in curves.items()}
        draw_fitted_curves(panels[-1], r, drawn, f"by group{given}: fitted, and observed (dotted)")
    else:
        title = f"pooled over {len(data.keys)} patterns" if data.keys else "pair correlation"
        draw_fitted_curve(
            panels[-1], r, curves[()].observed(r), *curves[()].fitted(r), title + given
        )
    return every


def plot_true_curve(fit: Any, name: str, ax: Any, style: dict[str, Any]) -> Axes:
    """For replicates, each model's curve is weighted by its pattern's count."""
    if fit._spec.groups:
        raise ValueError(f"statistic={name!r} draws one curve, and so needs a fit without groups")
    patterns, models = list(fit._data.patterns), fit._models
    models[0]._summary(name, np.zeros(1))  # a refusal comes before any estimate
    estimators = {"F": f_function, "G": g_function, "J": j_function, "S": structure_factor}
    curve = estimators[name](patterns)  # type: ignore[operator]
    if name != "S":  # beyond this, F and G are flat and J is noise
        reach = curve.r[models[0]._summary("G" if name == "G" else "F", curve.r) < _LARGEST[name]]
        curve = estimators[name](patterns, np.linspace(0, reach[-1], RADII))  # type: ignore[operator]
    curves = [model._summary(name, curve.r) for model in models]
    panel = curve.plot(_panels(ax, 0, 1, False)[0], **{"color": INK, "label": "observed", **style})
    add_model_curve(panel, curve.r, np.average(curves, 0, list(map(len, patterns))), "fitted")
    if name == "J":  # its estimate grows without bound as the estimate of F nears 1
        top = min(panel.get_ylim()[1], 2.5 * float(np.max(curves)))
        panel.set_ylim(max(panel.get_ylim()[0], -0.05), top)
    return panel


def _panels(ax: Any, maps: int, curves: int, interaction: bool) -> list[Axes]:
    count = maps + curves + interaction
    if ax is None:
        import matplotlib.pyplot as plt

        across = min(count, _MOST_ACROSS)
        down = -(-count // across)
        figure = plt.figure(figsize=(5.2 * across, 4 * down), layout="constrained")
        ax = [figure.add_subplot(down, across, place + 1) for place in range(count)]
    given = [axes(item) for item in np.ravel(ax)]
    if len(given) != count:
        wanted = {(0, 1): "one Axes, for g", (1, 1): "two Axes, for the intensity and for g"}
        default = f"{count} Axes, {maps} for intensities and {curves} for g"
        listed = f"{default}, and 1 for h" if interaction else wanted.get((maps, curves), default)
        raise ValueError(f"ax must hold {listed}, but holds {len(given)}")
    return given


def _draw_maps(
    panels: list[Axes], model: Model, pattern: PointPattern, style: dict[str, Any], of_beta: bool
) -> None:
    """A Gibbs model's trend is in β, and its intensity has no formula."""
    window, marking, intensities = pattern.window, model._marking, model._without_trend()[1]
    what = "β" if of_beta else "intensity"
    if of_beta:
        intensities = [x for x in model._pairwise().activities if callable(x)]
    if intensities is None:
        shown = pattern if marking.labels else PointPattern(pattern.points, window)
        shown.plot(panels[0], **style)
        panels[0].set_title("constant intensity")
        return
    if window.dim == 2:
        style = {"cmap": pale_colours("YlGn", 0, 0.65), **from_zero(style)}
    unit = f"points per unit {'area' if window.dim == 2 else 'length'}"
    titles = [f"fitted {what} of {label}" for label in marking.labels] or [f"fitted {what}"]
    for ax, intensity, part, title in zip(
        panels, intensities, marking.parts(pattern), titles, strict=True
    ):
        draw_map(ax, intensity, window, unit, style, part).set_title(plain(title))


class _Curves:
    """The pair correlations of patterns that share an interaction."""

    def __init__(self, spec: FitSpec, patterns: list[PointPattern], models: list[Model]) -> None:
        self._patterns, self._labels = patterns, spec.marking.labels
        largest = max(range(len(patterns)), key=lambda place: len(patterns[place]))
        self._pattern, self._model = patterns[largest], models[largest]._without_trend()[0]
        default = make_estimator("pcf", self._pattern)
        self._edge, self._furthest = spec.edge, spec.settings.get("r_max", default.r[-1])
        if spec.method == "monte-carlo":  # g ripples beyond the interaction
            self._furthest = min(3 * self._model._pairwise().reach, default.r[-1])
        self._width = spec.settings.get(
            "half_width", default.half_width * (2 if self._labels else 1)
        )
        self._intensities: list[Any] | None = None
        if isinstance(spec.trend, Smoothing) and not self._labels:
            self._intensities = [kernel_intensity(x, spec.trend.bandwidth) for x in patterns]
        elif spec.trend is not None and spec.method not in GIBBS_METHODS:
            fitted = [model._without_trend()[1] or () for model in models]
            self._intensities = [
                dict(zip(self._labels, x, strict=True)) if self._labels else x[0] for x in fitted
            ]

    def reach(self) -> float:
        """A short interaction would be a sliver of the default radii."""
        r = np.linspace(0, self._furthest, RADII)
        if not hasattr(self._model, "pair_correlation"):
            return self._furthest
        pairs: list[Any] = [(label, label) for label in self._labels]
        pairs = pairs or [None]
        gaps = np.max([np.abs(self.fitted(r, pair)[0] - 1) for pair in pairs], axis=0)
        felt = r[gaps > 0.02 * np.nanmax(gaps)].max(initial=0)
        least = (10 if self._labels else 20) * self._width
        return min(max(3 * felt, least), self._furthest) if felt > 0 else self._furthest

    def observed(self, r: Array, between: Any = None) -> Array:
        options = {"half_width": self._width, "intensity": self._intensities, "between": between}
        values = pair_correlation(self._patterns, r, **options).values
        return np.where(r < min(self._width, r[-1] / 2), np.nan, values)

    def fitted(self, r: Array, between: Any = None) -> tuple[Array, str]:
        model, window = self._model, self._pattern.window
        options = {"between": between} if between else {}
        if hasattr(model, "pair_correlation"):
            return model._second_order("pair_correlation", r, window, **options), "fitted"
        count = len(self._simulated)
        values = pair_correlation(self._simulated, r, half_width=self._width, **options).values
        return np.where(r < self._width, np.nan, values), f"fitted, from {count} simulations"

    @functools.cached_property
    def _simulated(self) -> list[PointPattern]:
        window = self._pattern.window
        slow = self._model._plan_for(window, edge=self._edge).doubts  # a chain that never settles
        count = int(np.clip(_SIMULATED_POINTS / len(self._pattern), 5, 19 if slow else 99))
        return self._model.sample(window, count, edge=self._edge, rng=0, progress=False)
