"""The report's curves and intervals."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

import dppstat as dpp
from dppstat.inference.checking._group_differences import Groups
from dppstat.inference.checking._simulated_curves import significant
from dppstat.plotting._axes import ALERT, BAND, INK, REFERENCE
from dppstat.reporting._figures import COLOURS, FULL, HALF, label_of
from dppstat.reporting._group_words import measures
from dppstat.reporting._mark_words import part_of
from dppstat.reporting._phrases import number, per_unit
from dppstat.spectral._matrix import type_pairs

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CLOSE_PAIRS = "close pairs, relative to random"


def _panels(count: int, height: float = 3.2, columns: int = 3, left: float = 0.85) -> list[Axes]:
    """Their margins are fixed, in inches: to work them out would double the time of drawing."""
    from matplotlib.figure import Figure

    columns = min(count, 2 if count == 4 and columns == 3 else columns)
    rows, width = math.ceil(count / columns), min(FULL / columns, HALF)
    height = height if columns < 3 else min(height, 2.6)
    figure, panels = Figure((width * columns, height * rows)), []
    for row, column in (divmod(place, columns) for place in range(count)):
        frame = [
            column * width + left,
            (rows - 1 - row) * height + 0.55,
            width - left - 0.15,
            height - 0.85,
        ]
        panels.append(ax := figure.add_axes(tuple(frame / np.tile(figure.get_size_inches(), 2))))
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=9)
        ax.locator_params(nbins=5)
    return panels


def _title(ax: Axes, text: str) -> None:
    ax.set_title(text, fontsize=10, y=1)  # with its height given, that need not be measured


def _band(ax: Axes, test: dpp.Envelope, offset: Any = 0, scale: Any = 1) -> None:
    observed, lower, upper, central = (
        (curve - offset) / scale for curve in (test.observed, test.lower, test.upper, test.central)
    )
    # At a single distance, the band is a bar.
    across, repeats = (test.r, 1) if len(test.r) > 1 else (test.r * [1 / 1.15, 1.15], 2)
    lower, upper, central = (np.repeat(curve, repeats) for curve in (lower, upper, central))
    ax.fill_between(across, lower, upper, color=BAND, linewidth=0)
    ax.plot(across, central, color=REFERENCE, linestyle="--", linewidth=1)
    ax.plot(
        test.r,
        observed,
        color=INK,
        linewidth=1.4,
        marker=("o" if len(test.r) < 8 else ""),
        markersize=4,
    )
    if significant(test.p_value):
        ax.plot(test.r[test.outside], observed[test.outside], "o", color=ALERT, markersize=3.5)


def _ratio_band(ax: Axes, test: dpp.Envelope, x_label: str, y_label: str) -> None:
    """The curve as a multiple of the simulations' mean, over a logarithmic axis."""
    from matplotlib import ticker

    ax.set(xscale="log", xlabel=x_label, ylabel=y_label)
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
    if len(test.r) == 1:
        ax.set(xlim=(test.r[0] / 2, test.r[0] * 2), xticks=test.r)


def short_ranges(tests: Mapping[str, dpp.Envelope]) -> Any:
    """A panel for each test, under its title."""
    for (title, test), ax in zip(tests.items(), _panels(len(tests)), strict=True):
        _ratio_band(ax, test, "distance", _CLOSE_PAIRS)
        _title(ax, title)
    return ax.figure


def long_ranges(tests: Mapping[str, dpp.Envelope]) -> Any:
    for (title, test), ax in zip(tests.items(), _panels(len(tests)), strict=True):
        _ratio_band(ax, test, "width of a block", "variance, relative to random")
        _title(ax, title)
    return ax.figure


def bands(test: dpp.Envelope) -> Any:
    """A panel for each of a test's summaries."""
    names = list(dict.fromkeys(test.statistic.tolist()))
    for name, ax in zip(names, _panels(len(names)), strict=True):
        part, (summary, _, types) = part_of(test, name), name.partition("[")
        _band(ax, part, part.r if summary == "L" else 0)
        label = {"L": "L(r) − r", "J": "J(r)", "markcorr": "mark correlation"}[summary]
        ax.set(xlabel="distance r", ylabel=label)
        _title(ax, label_of(types[:-1]))
    return ax.figure


def by_pair(test: dpp.Envelope, pairs: list[tuple[str, str]]) -> dict[str, dpp.Envelope]:
    """The curves of a test between types, under their titles."""
    return {
        " and ".join(map(label_of, pair)): part_of(test, str(place))
        for place, pair in enumerate(pairs)
    }


def cross_bands(tests: Mapping[str, dpp.Envelope], label: str) -> Any:
    for (title, test), ax in zip(tests.items(), _panels(len(tests)), strict=True):
        _band(ax, test)
        ax.set(xlabel="distance r", ylabel=label)
        _title(ax, title)
    return ax.figure


def interaction(fit: dpp.Fit) -> Any:
    """A Gibbs model's factor for a pair. Those between types are dashed."""
    (ax,), pairwise, types = _panels(1), fit._models[0]._pairwise(), fit._spec.marking.labels
    r = np.linspace(0, 1.15 * pairwise.reach, 400)
    for (a, b), function in zip(type_pairs(max(len(types), 1)), pairwise.functions, strict=True):
        if a != b:
            ax.plot(
                r, function(r), "--", color=REFERENCE, label=("between types" if b == 1 else "")
            )
        else:
            ax.plot(
                r,
                function(r),
                color=COLOURS[a] if types else INK,
                label=label_of(types[a]) if types else "",
            )
    ax.set(xlabel="distance r", ylabel="factor for a pair", ylim=(-0.03, 1.05))
    if types:
        ax.legend(frameon=False, fontsize=9)
    return ax.figure


def group_curves(groups: Groups) -> Any:
    """Each group's pooled L, and its patterns' intensities."""
    (left, right), members, r = _panels(2), groups.members, groups.r
    left.axhline(0, color=REFERENCE, linestyle="--", linewidth=1)
    for place, (name, group) in enumerate(members.items()):
        colour, levels = f"C{place % 10}", [pattern.intensity for pattern in group.values()]
        if max(map(len, group.values())) > 1:
            left.plot(r, dpp.l_function(group, r).values - r, color=colour, label=label_of(name))
        right.plot([place] * len(levels), levels, "o", color=colour, alpha=0.6)
    left.set(xlabel="distance r", ylabel="pooled L(r) − r")
    left.legend(frameon=False, fontsize=9)
    right.set_xticks(
        range(len(members)), list(map(label_of, members)), rotation=20 * (len(members) > 4)
    )
    window = next(iter(group.values())).window
    right.set(xlim=(-0.5, len(members) - 0.5), ylim=(0, None), ylabel=f"points {per_unit(window)}")
    return left.figure


def group_differences(groups: Groups) -> Any:
    """Each difference with its interval, which is red if it leaves out 0."""
    shown = [(measure, unit) for measure, unit in measures(groups).values() if measure.differences]
    height = 1.1 + 0.35 * max(len(measure.differences) for measure, _ in shown)
    for (measure, unit), ax in zip(shown, _panels(len(shown), height, left=1.6), strict=True):
        ax.axvline(0, color=REFERENCE, linestyle="--", linewidth=1)
        for place, gap in enumerate(measure.differences.values()):
            colour = ALERT if significant(gap.p_value) else INK
            ax.plot(gap.interval, [place] * 2, color=colour)
            ax.plot(gap.estimate, place, "o", color=colour)
        names = [f"{label_of(b)}\nless {label_of(a)}" for a, b in measure.differences]
        ax.set_yticks(range(len(names)), names, fontsize=8)
        ax.set(ylim=(len(names) - 0.5, -0.5))
        ax.set_xlabel(unit, fontsize=9)
        ax.xaxis.set_major_formatter(lambda value, _: number(value))
        ax.locator_params(axis="x", nbins=3)
    return ax.figure


def summaries(data: Any) -> Any:
    functions: list[Any] = [dpp.l_function, dpp.pair_correlation, dpp.g_function, dpp.f_function]
    for function, ax in zip(functions, _panels(4, 2.4, 4, left=0.6), strict=True):
        curve = function(data)
        curve.plot(ax, color=INK, linewidth=1.2).get_legend().remove()
        _title(ax, ax.get_ylabel())
        ax.set(xlabel="distance r", ylabel="")
        ax.locator_params(axis="x", nbins=3)
        if curve.name == "pcf":  # the estimate divides by r, and near 0 is noise
            top = np.nanmax(curve.values[len(curve.r) // 40 :], initial=1)
            ax.set_ylim(0, 1.15 * top)
    return ax.figure
