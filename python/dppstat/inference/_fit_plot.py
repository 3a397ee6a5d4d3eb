"""A fit beside its data: the intensity and the pair correlation."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.inference._recipe import Recipe
from dppstat.inference._smoothing import Smoothing
from dppstat.models._base import Model
from dppstat.models._derived import Inhomogeneous
from dppstat.models.multitype._model import Multitype
from dppstat.plotting._axes import axes
from dppstat.plotting._curves import draw_fitted_curve, draw_fitted_curves
from dppstat.plotting._surface import pale_colours
from dppstat.summaries._estimators import RADII, make_estimator
from dppstat.summaries._functions import pair_correlation
from dppstat.summaries._intensity import kernel_intensity
from dppstat.summaries._maps import draw_map, from_zero, has_map
from dppstat.summaries._pairing import TooFewPoints, pair_label
from dppstat.support._checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIMULATED_POINTS = 20_000  # for a model whose g has no formula


def plot_fit(model: Any, data: Any, recipe: Recipe, ax: Any, style: dict[str, Any]) -> list[Axes]:
    """For replicates, `model` and `data` are dicts."""
    mapped = isinstance(data, PointPattern) and has_map(data.window)
    panels = _panels(ax, 1 + mapped)
    if mapped:
        _draw_intensity(panels[0], model, data, style)
    if isinstance(model, Multitype):
        _draw_types(panels[-1], model, data)
        return panels
    if isinstance(data, Mapping):  # the replicates' models share one g
        key = max(data, key=lambda key: len(data[key]))
        model, pattern, title = model[key], data[key], f"pooled over {len(data)} patterns"
    else:
        pattern, title = data, "pair correlation"
    intensity = None
    if isinstance(recipe.trend, Smoothing):
        intensity = kernel_intensity(pattern, recipe.trend.bandwidth)
    elif isinstance(model, Inhomogeneous):
        intensity = model.intensity
    default = make_estimator("pcf", pattern)
    width = recipe.settings.get("half_width", default.half_width)
    stationary = model.model if isinstance(model, Inhomogeneous) else model
    r = np.linspace(0, recipe.settings.get("r_max", default.r[-1]), RADII)
    fitted, label = _fitted_curve(stationary, pattern, r, width)
    # A short interaction would be a sliver of the default radii.
    felt = r[np.abs(fitted - 1) > 0.02 * np.nanmax(np.abs(fitted - 1))].max(initial=0)
    if label == "fitted" and (reach := max(3 * felt, 20 * width)) < r[-1] and felt > 0:
        r = np.linspace(0, reach, RADII)
        fitted, label = _fitted_curve(stationary, pattern, r, width)
    observed = pair_correlation(data, r, half_width=width, intensity=intensity).values
    observed = np.where(r < min(width, r[-1] / 2), np.nan, observed)
    title += ", given the trend" if intensity else ""
    draw_fitted_curve(panels[-1], r, observed, fitted, label, title)
    return panels


def _panels(ax: Any, count: int) -> list[Axes]:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(5.2 * count, 4), layout="constrained").subplots(1, count)
    given = [axes(item) for item in np.ravel(ax)]
    if len(given) != count:
        wanted = "two Axes, for the intensity and for g" if count == 2 else "one Axes, for g"
        raise ValueError(f"ax must hold {wanted}, but holds {len(given)}")
    return given


def _draw_intensity(ax: Axes, model: Model, pattern: PointPattern, style: dict[str, Any]) -> None:
    window = pattern.window
    if not isinstance(model, Inhomogeneous):
        typed = isinstance(model, Multitype)
        (pattern if typed else PointPattern(pattern.points, window)).plot(ax, **style)
        ax.set_title("constant intensity")
        return
    if window.dim == 2:
        style = {"cmap": pale_colours("YlGn", 0, 0.65), **from_zero(style)}
    label = f"points per unit {'area' if window.dim == 2 else 'length'}"
    draw_map(ax, model.intensity, window, label, style, pattern)
    ax.set_title("fitted intensity")


def _draw_types(ax: Axes, model: Multitype, pattern: PointPattern) -> None:
    """g within each type, and between them: from each to all others, if there are more than two."""
    default, labels = make_estimator("pcf", pattern), list(model.models)
    width, longest = default.half_width, max(member.range for member in model.models.values())
    r = np.linspace(0, min(max(3 * longest, 20 * width), default.r[-1]), RADII)
    across = [tuple(labels)] if len(labels) == 2 else [(label, None) for label in labels]
    curves = {}
    for pair in [*((label, label) for label in labels), *across]:
        with contextlib.suppress(TooFewPoints):
            observed = pair_correlation(pattern, r, half_width=2 * width, between=pair).values
            shown = np.where(r < 2 * width, np.nan, observed)
            curves[pair_label(pair)] = shown, model.pair_correlation(r, pair)
    draw_fitted_curves(ax, r, curves, "pair correlations: fitted, and observed (dotted)")


def _fitted_curve(model: Model, pattern: PointPattern, r: Array, width: float) -> tuple[Array, str]:
    if hasattr(model, "pair_correlation"):
        return model._second_order("pair_correlation", r, pattern.window), "fitted"
    count = int(np.clip(_SIMULATED_POINTS / len(pattern), 5, 99))
    simulated = model.sample(pattern.window, count, rng=0, progress=False)
    values = pair_correlation(simulated, r, half_width=width).values
    return np.where(r < width, np.nan, values), f"fitted, from {count} simulations"
