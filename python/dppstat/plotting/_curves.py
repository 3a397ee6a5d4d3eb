"""Draws summary functions and envelopes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from dppstat.plotting._axes import ALERT, BAND, INK, REFERENCE, axes, plain
from dppstat.support._checks import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_curve(
    ax: Axes | None, r: Array, values: Array, poisson: Array, name: str, style: dict[str, Any]
) -> Axes:
    ax = axes(ax)
    if not any(line.get_label() == "Poisson" for line in ax.lines):
        ax.plot(r, poisson, color=REFERENCE, linestyle="--", linewidth=1, label="Poisson")
    ax.plot(r, values, **{**style, "label": plain(style.get("label", "estimate"))})
    ax.set(xlabel="r", ylabel=plain(name))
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
    ax.fill_between(r, lower, upper, color=BAND, linewidth=0, label=band)
    ax.plot(r, central, color=REFERENCE, linestyle="--", linewidth=1, label="mean of simulations")
    ax.plot(r, observed, color=INK, linewidth=1.3, label="observed")
    outside = (observed < lower) | (observed > upper)
    if outside.any():
        ax.plot(r[outside], observed[outside], ".", color=ALERT, markersize=4, label="outside")
    ax.set(xlabel="r", ylabel=plain(name), title=title)
    ax.legend(frameon=False, fontsize="small")
    return ax
