"""The report's figures. None goes through pyplot, so none needs a display."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._mark_words import part_of
from dppstat.cli.report._phrases import number, per_unit
from dppstat.cli.report._settings import significant
from dppstat.plotting._axes import ALERT, BAND, INK, REFERENCE, panel_grid, plain
from dppstat.plotting._surface import draw_surface
from dppstat.support._checks import Array, Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HALF, FULL = 4.7, 9.6  # widths, in inches
_WIDE = 2.2  # a window of this shape gets the page's full width
_LONGEST_LABEL = 28


def new_figure(width: float = FULL, height: float = 3.3) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _label(text: Any) -> str:
    text = " ".join(str(text).encode(errors="replace").decode().split())
    return plain(text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…")


def _is_solid(window: dpp.Window) -> bool:
    return window.dim == 3 and isinstance(window, dpp.Box)


def has_map(window: dpp.Window) -> bool:
    """Whether a function of position can be drawn on it."""
    return window.dim == 2 or (window.dim == 1 and not isinstance(window, dpp.Sphere))


def _shape(window: dpp.Window) -> float:
    """Width over height, as drawn."""
    if len(window.low) == 1:
        return 6.0
    if isinstance(window, dpp.Sphere):
        return 2.0 if window.dim == 2 else 1.0
    return 1.0 if _is_solid(window) else float(window.sides[0] / window.sides[1])


def is_wide(window: dpp.Window) -> bool:
    return _shape(window) > _WIDE


def _map_axes(window: dpp.Window, bar: bool) -> Axes:
    """A frame of the window's shape, with room for a colour `bar` or without."""
    from matplotlib.figure import Figure

    width, left, right, below = FULL if is_wide(window) else HALF, 0.55, 1.05 if bar else 0.2, 0.35
    height = float(np.clip((width - left - right) / _shape(window), 0.8, 4.6))
    figure = Figure((width, height + below + 0.2))
    frame = np.array([left, below, width - left - right, height]) / np.tile(
        figure.get_size_inches(), 2
    )
    ax = figure.add_axes(tuple(frame), projection="3d" if _is_solid(window) else None)
    ax.tick_params(labelsize=8)
    return ax


def _frame(ax: Axes, window: dpp.Window) -> None:
    if window.dim > 2 or isinstance(window, dpp.Sphere):
        return
    margin = 0.01 * window.sides.max()
    limits = np.column_stack([window.low - margin, window.high + margin])
    ax.set(**dict(zip(("xlim", "ylim"), limits, strict=False)))
    for axis in (ax.xaxis, ax.yaxis):
        axis.get_offset_text().set_fontsize(8)
    ax.spines[:].set_visible(window.dim == 1)


def _colour_bar(ax: Axes, colours: Any, window: dpp.Window, label: str) -> None:
    """Adds one as tall as the map, unless there is one, and letters it like the rest."""
    from matplotlib.ticker import ScalarFormatter

    width, height = ax.get_position(original=True).size * ax.get_figure().get_size_inches()  # type: ignore[union-attr]
    shown = min(_shape(window) * height, width)
    frame = (1 + 0.08 / shown, 0, 0.12 / shown, 1)
    bar = colours.colorbar or ax.figure.colorbar(colours, cax=ax.inset_axes(frame))
    bar.formatter = ScalarFormatter(useMathText=True)
    bar.ax.yaxis.set_offset_position("left")
    bar.ax.yaxis.get_offset_text().set_fontsize(8)
    bar.ax.tick_params(labelsize=8)
    bar.set_label(label, fontsize=8)


def _dot_size(count: int, scale: float = 1.0) -> float:
    return float(np.clip(4500 * scale / max(count, 1), 0.1, 14 * math.sqrt(scale)))


def points(pattern: dpp.PointPattern, count: int, values: Array | None = None) -> Any:
    """Dots are sized for `count` points, and coloured by any `values`."""
    ax, style = _map_axes(pattern.window, values is not None), dict[str, Any]()
    if len(pattern.window.low) > 1:
        style["s"] = _dot_size(count, 2.5 if is_wide(pattern.window) or values is not None else 1)
    if values is not None:
        style["c"] = values
    dpp.PointPattern(pattern.points, pattern.window).plot(ax, **style)
    if values is not None:
        _colour_bar(ax, ax.collections[-1], pattern.window, "mark")
    _frame(ax, pattern.window)
    return ax.figure


def surfaces(window: dpp.Window, *functions: Function) -> list[Any]:
    """Maps of intensities, on one colour scale that starts at 0."""
    drawn = [_surface(window, function) for function in functions]
    images = [image for ax in drawn for image in ax.images]
    for image in images:
        image.set_clim(0, max(float(np.nanmax(other.get_array())) for other in images))  # type: ignore[arg-type]
    return [ax.figure for ax in drawn]


def _surface(window: dpp.Window, function: Function) -> Axes:
    ax, label = _map_axes(window, True), f"points {per_unit(window)}"

    def inside(places: Array) -> Array:
        values, kept = np.full(len(places), np.nan), window.contains(places)
        values[kept] = function(places[kept])
        return values

    if isinstance(window, dpp.Sphere):
        draw_surface(ax, lambda x: function(x * window.radius), None, [], label, {})
    else:
        draw_surface(ax, inside, (window.low, window.high), window.outline(), label, {})
    for image in ax.images:
        _colour_bar(ax, image, window, label)
    if window.dim == 1:
        ax.set(xlabel="", ylabel="")
    _frame(ax, window)
    return ax


def gallery(patterns: Mapping[Any, dpp.PointPattern]) -> Figure:
    """Small maps without axes, each under its name."""
    window = next(iter(patterns.values())).window
    columns = min(len(patterns), 2 if is_wide(window) else 3 if len(patterns) <= 6 else 6)
    rows, width = math.ceil(len(patterns) / columns), min(FULL / columns, HALF)
    height = min(width / _shape(window), 1.2 * width, 3.4) + 0.35
    figure = new_figure(width * columns, max(height, 0.9) * rows)
    size = _dot_size(max(map(len, patterns.values())), (width / HALF) ** 1.5)
    for place, (name, pattern) in enumerate(patterns.items(), 1):
        ax = figure.add_subplot(
            rows, columns, place, projection="3d" if _is_solid(window) else None
        )
        style = {"s": size} if len(window.low) > 1 else {}
        dpp.PointPattern(pattern.points, pattern.window).plot(ax, **style)  # type: ignore[arg-type]
        ax.set_title(_label(name), fontsize=9 if columns > 3 else 11)
        ax.set_axis_off()
    return figure


def _band(ax: Axes, test: dpp.Envelope, offset: Any = 0, scale: Any = 1) -> None:
    observed, lower, upper, central = (
        (curve - offset) / scale for curve in (test.observed, test.lower, test.upper, test.central)
    )
    if len(test.r) == 1:
        ax.vlines(test.r, lower, upper, color=BAND, linewidth=20)
    ax.fill_between(test.r, lower, upper, color=BAND, linewidth=0)
    ax.plot(test.r, central, color=REFERENCE, linestyle="--", linewidth=1)
    ax.plot(
        test.r, observed, color=INK, linewidth=1.4, marker="o" * (len(test.r) < 8), markersize=4
    )
    if significant(test.p_value):
        ax.plot(test.r[test.outside], observed[test.outside], "o", color=ALERT, markersize=3.5)
    _tidy(ax)


def _tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)


def ratio_band(test: dpp.Envelope, x_label: str, y_label: str) -> Figure:
    """The curve as a multiple of the simulations' mean, over a logarithmic axis."""
    from matplotlib import ticker

    figure = new_figure(HALF)
    ax = figure.add_subplot(xscale="log", xlabel=x_label, ylabel=y_label)
    _band(ax, test, scale=np.where(test.central > 0, test.central, 1))
    steep = ax.get_ylim()[1] > 8 and test.observed.min() > 0
    if steep:
        ax.set_yscale("log")
        ax.set_ylim(bottom=max(ax.get_ylim()[0], 0.1))
    else:
        ax.set_ylim(bottom=max(ax.get_ylim()[0], -0.03))
    for axis, (low, high) in [(ax.xaxis, ax.get_xlim()), *[(ax.yaxis, ax.get_ylim())] * int(steep)]:
        steps = (1.0,) if high > 150 * low else (1.0, 2.0, 5.0)
        axis.set_major_locator(
            ticker.LogLocator(subs=steps) if high > 5 * low else ticker.MaxNLocator(5)
        )
        axis.set_major_formatter(lambda value, _: number(value))
        axis.set_minor_locator(ticker.NullLocator())
    return figure


def bands(test: dpp.Envelope) -> Figure:
    """A panel for each of a test's summaries."""
    names = list(dict.fromkeys(test.statistic.tolist()))
    figure = new_figure(FULL if len(names) > 1 else 1.3 * HALF)
    for name, ax in zip(names, figure.subplots(1, len(names), squeeze=False).flat, strict=True):
        part = part_of(test, name)
        _band(ax, part, part.r if name == "L" else 0)
        label = {"L": "L(r) − r", "J": "J(r)", "markcorr": "mark correlation"}[name]
        ax.set(xlabel="distance r", ylabel=label)
    return figure


def cross_bands(test: dpp.Envelope, pairs: list[tuple[str, str]], label: str) -> Figure:
    figure = new_figure()
    columns = len(pairs) if len(pairs) <= 3 else 3 if len(pairs) == 6 else 5
    for place, ax in enumerate(panel_grid(figure, len(pairs), columns)):
        _band(ax, part_of(test, str(place)))
        ax.set_title(" and ".join(map(_label, pairs[place])), fontsize=10, wrap=True)
    figure.supxlabel("distance r", fontsize=10)
    figure.supylabel(label, fontsize=10)
    return figure


def group_curves(members: Mapping[str, Any], r: Array) -> Figure:
    """Each group's pooled L, and its patterns' intensities."""
    figure = new_figure()
    left, right = figure.subplots(1, 2)
    left.axhline(0, color=REFERENCE, linestyle="--", linewidth=1)
    for place, (name, group) in enumerate(members.items()):
        colour, levels = f"C{place % 10}", [pattern.intensity for pattern in group.values()]
        if max(map(len, group.values())) > 1:
            left.plot(r, dpp.l_function(group, r).values - r, color=colour, label=_label(name))
        right.plot([place] * len(levels), levels, "o", color=colour, alpha=0.6)
    left.set(xlabel="distance r", ylabel="pooled L(r) − r")
    left.legend(frameon=False, fontsize=9)
    right.set_xticks(
        range(len(members)), list(map(_label, members)), rotation=45 * (len(members) > 4)
    )
    window = next(iter(group.values())).window
    right.set(xlim=(-0.5, len(members) - 0.5), ylim=(0, None), ylabel=f"points {per_unit(window)}")
    for ax in (left, right):
        _tidy(ax)
    return figure


def summaries(data: Any) -> Figure:
    figure = new_figure(FULL, 2.4)
    functions: list[Any] = [dpp.l_function, dpp.pair_correlation, dpp.g_function, dpp.f_function]
    for function, ax in zip(functions, figure.subplots(1, 4), strict=True):
        curve = function(data)
        curve.plot(ax, color=INK, linewidth=1.2).get_legend().remove()
        ax.set_title(ax.get_ylabel(), fontsize=10)
        ax.set(xlabel="distance r", ylabel="")
        ax.locator_params(axis="x", nbins=4)
        if curve.name == "pcf":  # the estimate divides by r, and near 0 is noise
            top = np.nanmax(curve.values[len(curve.r) // 40 :], initial=1)
            ax.set_ylim(0, 1.15 * top)
        _tidy(ax)
    return figure
