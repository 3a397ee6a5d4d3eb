"""Draws summary functions and envelopes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dppstat.plotting._axes import ALERT, BAND, INK, REFERENCE, Axes, axes, plain
from dppstat.support._checks import Array


def _abscissa(name: str) -> str:
    return "k" if name.endswith("(k)") else "r"


def draw_curve(
    ax: Axes | None, r: Array, values: Array, poisson: Array, name: str, style: dict[str, Any]
) -> Axes:
    ax = axes(ax)
    if not any(line.get_label() == "Poisson" for line in ax.lines):
        ax.plot(r, poisson, color=REFERENCE, linestyle="--", linewidth=1, label="Poisson")
    ax.plot(r, values, **{**style, "label": plain(style.get("label", "estimate"))})
    ax.set(xlabel=_abscissa(name), ylabel=plain(name))
    ax.legend(frameon=False)
    return ax


def draw_envelope(
    ax: Axes | None,
    r: Array,
    curves: Sequence[Array],
    name: str,
    band: str,
    title: str,
) -> Axes:
    observed, lower, upper, central = curves
    ax = axes(ax)
    if len(r) == 1 and r[0] == 0:  # a single number without a radius, such as an index
        ax.bar(r, upper - lower, 0.4, lower, color=BAND, label=band)
        ax.plot(r, central, "_", color=REFERENCE, markersize=20, label="mean of simulations")
        colour = INK if lower[0] <= observed[0] <= upper[0] else ALERT
        ax.plot(r, observed, "o", color=colour, label="observed")
        ax.use_sticky_edges = False
        ax.set(xlim=(r[0] - 0.5, r[0] + 1.5), xticks=[], title=title)
        ax.set_ylabel(plain(name.removesuffix("(r)")))
        ax.legend(frameon=False, fontsize="small")
        return ax
    ax.fill_between(r, lower, upper, color=BAND, linewidth=0, label=band)
    ax.plot(r, central, color=REFERENCE, linestyle="--", linewidth=1, label="mean of simulations")
    ax.plot(r, observed, color=INK, linewidth=1.3, label="observed")
    outside = (observed < lower) | (observed > upper)
    if outside.any():
        ax.plot(r[outside], observed[outside], ".", color=ALERT, markersize=4, label="outside")
    ax.set(xlabel=_abscissa(name), ylabel=plain(name), title=title)
    ax.legend(frameon=False, fontsize="small")
    return ax


def add_model_curve(ax: Axes, r: Array, values: Array, label: str) -> None:
    """Within the limits that the other curves have set."""
    ax.set_ylim(ax.get_ylim())
    ax.plot(r, values, color="C0", linewidth=1.5, label=plain(label))
    ax.legend(frameon=False, fontsize="small")


def draw_fitted_curve(
    ax: Axes, r: Array, observed: Array, fitted: Array, label: str, title: str
) -> Axes:
    """A pair correlation. The estimate's spike near 0 does not set the scale."""
    ax.axhline(1, color=REFERENCE, linestyle="--", linewidth=1, label="Poisson")
    ax.plot(r, observed, color=INK, linewidth=1.2, label="observed")
    ax.plot(r, fitted, color=ALERT, linewidth=1.5, label=plain(label))
    shown = observed[np.isfinite(observed)].max(initial=1)
    top = min(max(shown, fitted[np.isfinite(fitted)].max(initial=1)), 2 * shown)
    ax.set(xlabel="r", ylabel="g(r)", xlim=(0, r[-1]), ylim=(0, 1.08 * top), title=plain(title))
    ax.legend(frameon=False, fontsize="small")
    return ax


def draw_fitted_curves(
    ax: Axes, r: Array, curves: Mapping[str, tuple[Array, Array]], title: str
) -> Axes:
    """Pair correlations by name, each observed and fitted."""
    ax.axhline(1, color=REFERENCE, linestyle="--", linewidth=1)
    for name, (observed, fitted) in curves.items():
        (line,) = ax.plot(r, fitted, linewidth=1.5, label=plain(name))
        ax.plot(r, observed, color=line.get_color(), linestyle=":", linewidth=1.2)
    ax.set(xlabel="r", ylabel="g(r)", xlim=(0, r[-1]), title=title)
    ax.set_ylim(0, min(ax.get_ylim()[1], 3))
    ax.legend(frameon=False, fontsize="small", ncols=1 + len(curves) // 7)
    return ax


def draw_residuals(
    ax: Axes | None, values: Any, curves: Sequence[Array], name: str, band: str, title: str
) -> Axes:
    """Against numbers, or against the names of levels."""
    observed, lower, upper = curves
    ax, levels = axes(ax), values.dtype.kind == "U"
    x = np.arange(len(values)) if levels else values
    if levels:
        ax.bar(x, upper - lower, 0.6, lower, color=BAND, label=band)
        ax.set_xticks(
            x, [plain(v) for v in values], rotation=30, ha="right", rotation_mode="anchor"
        )
        ax.use_sticky_edges = False
    else:
        ax.fill_between(x, lower, upper, color=BAND, linewidth=0, label=band)
    ax.axhline(0, color=REFERENCE, linestyle="--", linewidth=1)
    ax.plot(x, observed, "o" if levels else "-", color=INK, linewidth=1.3, label="observed")
    if (outside := (observed < lower) | (observed > upper)).any():
        marker = "o" if levels else "."
        ax.plot(
            x[outside],
            observed[outside],
            marker,
            color=ALERT,
            markersize=4 + 2 * levels,
            label="outside",
        )
    label = "points less expected" + ("" if levels else ", cumulative")
    ax.set(xlabel=plain(name), ylabel=label, title=title)
    low, high = ax.get_ylim()
    ax.set_ylim(low - 0.03 * (high - low), high + 0.1 * (high - low))  # room for the legend
    ax.legend(frameon=False, fontsize="small", loc="upper center", ncols=3, columnspacing=1)
    return ax


def draw_interactions(ax: Axes, r: Array, curves: Mapping[str, Sequence[Array]]) -> Axes:
    """Pair functions by name, each with the lower and upper ends of its band."""
    ax.axhline(1, color=REFERENCE, linestyle="--", linewidth=1)
    for name, (values, lower, upper) in curves.items():
        (line,) = ax.plot(r, values, linewidth=1.5, label=plain(name))
        ax.fill_between(r, lower, upper, color=line.get_color(), alpha=0.2, linewidth=0)
    banded = any((lower < upper).any() for _, lower, upper in curves.values())
    title = "interaction" + (", with a pointwise 95% band" if banded else "")
    ax.set(xlabel="r", ylabel="h(r)", xlim=(0, r[-1]), ylim=(-0.02, 1.08), title=title)
    if len(curves) > 1:
        ax.legend(frameon=False, fontsize="small", loc="lower right", ncols=1 + len(curves) // 7)
    return ax
