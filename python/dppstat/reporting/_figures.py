"""The report's maps. No figure goes through pyplot, so none needs a display."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.plotting._axes import plain
from dppstat.reporting._phrases import per_unit
from dppstat.summaries._maps import draw_map
from dppstat.support._checks import Array, Function

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

HALF, FULL = 4.7, 9.6  # widths, in inches
_WIDE = 2.2  # a window of this shape gets the page's full width
_LONGEST_LABEL = 28
# Okabe and Ito's, which most colour-blind readers can tell apart.
COLOURS, _OTHER = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e6b800", "#000000"), "#b8bec6"


def key_name(key: Any) -> str:
    """A replicate's key may have several parts."""
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def label_of(text: Any) -> str:
    text = " ".join(key_name(text).encode(errors="replace").decode().split())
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
        return 2.0 if window.dim == 2 and _window_ops.widest(window) > 3 * window.radius else 1.0
    return 1.0 if _is_solid(window) else float(window.sides[0] / window.sides[1])


def is_wide(window: dpp.Window) -> bool:
    return _shape(window) > _WIDE


def _map_axes(window: dpp.Window, bar: bool, above: float = 0) -> Axes:
    """A frame of the window's shape, with room for a colour `bar` or without, and for a legend."""
    from matplotlib.figure import Figure

    width, left, right, below = FULL if is_wide(window) else HALF, 0.55, 1.05 if bar else 0.2, 0.35
    height = float(np.clip((width - left - right) / _shape(window), 0.8, 4.6))
    figure = Figure((width, height + below + 0.2 + above))
    inches = np.array([left, below, width - left - right, height])
    frame = inches / np.tile(figure.get_size_inches(), 2)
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


def _draw(ax: Axes, pattern: dpp.PointPattern, types: Sequence[str], style: dict[str, Any]) -> None:
    """Points of any other type are grey."""
    if types and pattern.marks is not None:
        colours = dict(zip(types, COLOURS, strict=False))
        style = style | {"c": [colours.get(str(x), _OTHER) for x in pattern.marks.tolist()]}
    dpp.PointPattern(pattern.points, pattern.window).plot(ax, **style)


def _legend(figure: Any, types: Sequence[str]) -> None:
    from matplotlib.lines import Line2D

    if types:
        dots = [Line2D([], [], color=x, marker="o", linestyle="") for x in COLOURS[: len(types)]]
        style = {"frameon": False, "fontsize": 9, "handletextpad": 0, "borderaxespad": 0}
        figure.legend(
            dots,
            list(map(label_of, types)),
            loc="upper center",
            ncols=_legend_columns(types),
            **style,
        )


def _legend_columns(types: Sequence[str]) -> int:
    return 3 if max(map(len, types), default=0) <= 14 else 2


def _legend_height(types: Sequence[str]) -> float:
    return 0.2 * math.ceil(len(types) / _legend_columns(types))


def points(
    pattern: dpp.PointPattern, count: int, values: Array | None = None, types: Sequence[str] = ()
) -> Any:
    """Dots are sized for `count` points, and coloured by any `values` or `types`."""
    ax = _map_axes(pattern.window, values is not None, _legend_height(types))
    style = dict[str, Any]()
    if len(pattern.window.low) > 1:
        style["s"] = _dot_size(count, 2.5 if is_wide(pattern.window) or values is not None else 1)
    if values is not None:
        style["c"] = values
    _draw(ax, pattern, types, style)
    _legend(ax.figure, types)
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
    draw_map(ax, function, window, label, {})
    for image in ax.images:
        _colour_bar(ax, image, window, label)
    if window.dim == 1:
        ax.set(xlabel="", ylabel="")
    _frame(ax, window)
    return ax


def gallery(patterns: Mapping[Any, dpp.PointPattern], types: Sequence[str] = ()) -> Figure:
    """Small maps without axes, each under its name."""
    from matplotlib.figure import Figure

    window = next(iter(patterns.values())).window
    columns = min(len(patterns), 2 if is_wide(window) else 3 if len(patterns) <= 6 else 6)
    rows, width = math.ceil(len(patterns) / columns), min(FULL / columns, HALF)
    height = min(width / _shape(window), 1.2 * width, 3.4) + 0.35
    height, above = max(height, 0.9), _legend_height(types)
    figure = Figure((width * columns, height * rows + above))
    top, gap = 1 - (above + 0.3) / figure.get_figheight(), 0.35 / (height - 0.35)
    figure.subplots_adjust(0.01, 0.01, 0.99, top, wspace=0.06, hspace=gap)
    _legend(figure, types)
    size = _dot_size(max(map(len, patterns.values())), (width / HALF) ** 1.5)
    for place, (name, pattern) in enumerate(patterns.items(), 1):
        ax = figure.add_subplot(
            rows, columns, place, projection="3d" if _is_solid(window) else None
        )
        style = {"s": size} if len(window.low) > 1 else {}
        _draw(ax, pattern, types, style)
        ax.set_title(label_of(name), fontsize=9 if columns > 3 else 11)
        ax.set_axis_off()
    return figure
