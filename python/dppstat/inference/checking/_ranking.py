"""Envelopes and p-values of a set of curves (Myllymäki et al. 2017; Mrkvička et al. 2022)."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dppstat import _core
from dppstat.models._base import Model, checked_model
from dppstat.models._protocol import TRUE_CURVES
from dppstat.plotting._axes import Axes, panels
from dppstat.plotting._curves import add_model_curve, draw_envelope
from dppstat.summaries._curve import plotted_form
from dppstat.support import _checks
from dppstat.support._checks import Array, name_rows
from dppstat.support._machine import require_memory, thread_count
from dppstat.support._tables import Exportable, Printable, Printout
from dppstat.support._warnings import doubt

KINDS = {
    "erl": "extreme rank length",
    "rank": "rank",
    "area": "area",
    "pointwise": "pointwise",
}
_MOST_DEPARTURES = 8  # in a printout; more are better seen in the plot
_BLIND = (
    "The test can see nothing at these radii: many simulations give the very curve that the data "
    "give, as when no two points are that close. Use other radii, or another summary."
)


@dataclass(frozen=True, eq=False, repr=False)
class Envelope(Printable, Exportable):
    """A curve and the band of its simulations, from `envelope` or `global_envelope`.

    In a combined test, the curves follow one another.

    Attributes:
        r: The distances.
        observed: The data's curve.
        lower: The band's lower edge.
        upper: Its upper edge.
        central: The mean of the simulations.
        statistic: The name of each entry's curve.
        p_value: That of the test, or None for a pointwise envelope.
        p_interval: The rank test's range of p-values, or else the range that ties leave.
        kind: How the curves were ordered.
        level: The band's coverage.
        n_sim: The number of simulations.
        dropped: The distances at which some curve was undefined.
        replaced: How many simulations were drawn again because their curve was undefined
            throughout.
        notes: Both of those, in words.

    Example:
        >>> oaks = dpp.datasets.white_oak()
        >>> test = dpp.envelope(oaks, dpp.Poisson(oaks.intensity), n_sim=199, rng=0)
        >>> print(test.p_value < 0.05, test.outside.any())
        True True
    """

    r: Array
    observed: Array
    lower: Array
    upper: Array
    central: Array
    statistic: NDArray[np.str_]
    p_value: float | None
    p_interval: tuple[float, float] | None
    kind: str
    level: float
    n_sim: int
    dropped: Array
    notes: tuple[str, ...]
    replaced: int = 0
    _blind: bool = False  # the data are as extreme as can be seen, and so are many simulations

    @property
    def outside(self) -> NDArray[np.bool_]:
        """For each radius, whether the observed curve is outside the envelope."""
        return (self.observed < self.lower) | (self.observed > self.upper)

    def plot(
        self, ax: Axes | None = None, *, statistic: str | None = None, model: Any = None
    ) -> Any:
        """Draw the envelope, with L as L(r) − r.

        Parameters:
            ax: An Axes, or for a combined test a list with one to a curve. By default, a new
                figure's.
            statistic: One curve of a combined test.
            model: A model or its fit, whose true curve is added to the panels of F, G, J and S.

        Returns:
            The Axes, or their list.

        Example:
            >>> ax = dpp.envelope(dpp.datasets.towns(), dpp.Poisson(0.043), n_sim=99, rng=0).plot()
        """
        names = list(dict.fromkeys(self.statistic.tolist()))
        if statistic is not None:
            names = [_checks.choice("statistic", statistic, names)]
        curves_of_model = {} if model is None else self._true_curves(model, names)
        band = f"{100 * self.level:g}% {'pointwise' if self.p_value is None else 'global'} envelope"
        title = "" if self.p_value is None else f"p = {self.p_value:.3g}"
        title += ", for all curves together" if title and len(set(self.statistic)) > 1 else ""
        drawn = []
        for name, panel in zip(names, panels(ax, len(names)), strict=True):
            part = self.statistic == name
            offset, label = plotted_form(name, self.r[part])
            curves = [
                x[part] - offset for x in (self.observed, self.lower, self.upper, self.central)
            ]
            drawn.append(draw_envelope(panel, self.r[part], curves, label, band, title))
            if name.partition("[")[0] == "J":  # the band grows without bound as F nears 1
                panel.set_ylim(
                    max(panel.get_ylim()[0], -0.05),
                    min(panel.get_ylim()[1], float(np.clip(1.2 * curves[0].max(), 2.5, 10))),
                )
            if name in curves_of_model:
                add_model_curve(panel, self.r[part], curves_of_model[name], "model")
        return drawn[0] if len(drawn) == 1 else drawn

    def _true_curves(self, model: Any, names: list[str]) -> dict[str, Array]:
        model = checked_model(model if isinstance(model, Model) else getattr(model, "model", model))
        wanted = [name for name in names if name in TRUE_CURVES] or names[:1]  # which is refused
        return {name: model._summary(name, self.r[self.statistic == name]) for name in wanted}

    def _warn_if_blind(self) -> None:
        if self._blind:
            doubt(_BLIND)

    def _columns(self) -> dict[str, Any]:
        names = ("r", "observed", "lower", "upper", "central")
        return {"statistic": self.statistic.tolist()} | {
            name: getattr(self, name) for name in names
        }

    def _printout(self) -> Printout:
        names = ", ".join(dict.fromkeys(self.statistic.tolist()))
        title = f"Envelope of {names} ({KINDS[self.kind]}), from {self.n_sim} simulations"
        cells: dict[str, Any] = {
            "level": self.level,
            "radii outside": f"{self.outside.sum()} of {len(self.r)}",
        }
        verdict = "A pointwise envelope is no test: some radii fall outside it by chance."
        if self.p_value is not None and self.p_interval is not None:
            cells = {"p-value": self.p_value, **cells}
            if self.kind == "rank":
                cells["p-interval"] = "({:.4g}, {:.4g})".format(*self.p_interval)
            outcome = "rejected" if self.p_value <= 1 - self.level + 1e-12 else "not rejected"
            verdict = f"The model is {outcome} at the {100 * (1 - self.level):g}% level."
            if self._blind:
                verdict = _BLIND
        return Printout(
            title, list(cells), [list(cells.values())], [verdict, *self._departures(), *self.notes]
        )

    def _departures(self) -> list[str]:
        """Where each curve leaves the band."""
        lines = []
        for name in dict.fromkeys(self.statistic.tolist()):
            for side, beyond in (
                ("below", self.observed < self.lower),
                ("above", self.observed > self.upper),
            ):
                if len(r := self.r[(self.statistic == name) & self.outside & beyond]):
                    ends = " to ".join(dict.fromkeys(f"{x:.3g}" for x in r[[0, -1]]))
                    axis = "k" if name == "S" else "r"
                    lines.append(f"{name} lies {side} the band at {len(r)} of its {axis}: {ends}.")
        return lines if len(lines) <= _MOST_DEPARTURES else []


def check_design(kind: str, level: float, n_sim: int, name: str = "n_sim") -> None:
    sides = 2 if _checks.choice("kind", kind, KINDS) == "pointwise" else 1
    least = math.ceil(sides / (1 - _checks.probability("level", level)) - 1e-9) - 1
    if level < 0.5:
        raise ValueError(
            f"level={level} must be the envelope's coverage, such as 0.95 for a 5% test"
        )
    if n_sim < least:
        raise ValueError(
            f"{name}={n_sim} is too few simulations for level={level}; use at least {least}"
        )


def require_curve_memory(count: int, width: int) -> None:
    require_memory(
        48.0 * count * width, f"ranking {count} curves", "lower n_sim, or use fewer radii"
    )


class RankedCurves:
    """The observed curve, in row 0, among the simulated ones."""

    def __init__(
        self, curves: Array, r: Array, names: NDArray[np.str_], kind: str, replaced: int = 0
    ) -> None:
        self._replaced = replaced
        defined = np.isfinite(curves).all(axis=0)
        if not defined.any():
            empty = np.flatnonzero(~np.isfinite(curves).any(axis=1))
            which = (
                f" (the curve is undefined throughout in {name_rows(empty)}; the data are row 0)"
                if len(empty)
                else ""
            )
            raise ValueError(
                f"at no radius are all the curves defined{which}. A pattern may have too few "
                "points for this summary, or the radii may be too large"
            )
        self._curves = curves if defined.all() else np.ascontiguousarray(curves[:, defined])
        self._r = r[defined]
        self._names = names[defined]
        self._kind = kind
        self._dropped = r[~defined]
        self._extreme_rank, self._rank_length, area = _core.rank_curves(
            self._curves, thread_count()
        )
        self._measure = area if kind == "area" else self._rank_length  # less is more extreme

    def ranks(self) -> tuple[int, int]:
        """The numbers of curves more extreme than the observed one, and at least as extreme."""
        return _standing(self._measure)

    def envelope(self, level: float, excluded: int | None = None) -> Envelope:
        """`excluded`, the number of curves that may lie outside, follows from the level."""
        curves, total = self._curves, len(self._curves)
        if excluded is None:
            excluded = math.floor((1 - level) * total + 1e-9)
        if self._kind == "pointwise":
            lower, upper = _order_statistics(curves[1:], excluded // 2, excluded // 2)
        elif self._kind == "rank":
            rank = np.sort(self._extreme_rank)[min(excluded, total - 1)]
            lower, upper = _order_statistics(curves, math.floor(rank), math.ceil(rank))
        else:
            inside = curves[self._measure >= np.sort(self._measure)[min(excluded, total - 1)]]
            lower, upper = inside.min(axis=0), inside.max(axis=0)
        below, up_to = _standing(self._extreme_rank if self._kind == "rank" else self._measure)
        notes = []
        if len(self._dropped):
            notes.append(
                f"{len(self._dropped)} radii, from {self._dropped.min():.4g} to "
                f"{self._dropped.max():.4g}, were dropped because some curve is undefined there."
            )
        if self._replaced:
            notes.append(
                f"{self._replaced} simulations were replaced because their curve is undefined, as "
                "with too few points. The test is on the condition that it is defined."
            )
        envelope = Envelope(
            self._r,
            curves[0].copy(),
            lower,
            upper,
            curves[1:].mean(axis=0),
            self._names,
            self.ranks()[1] / total,
            (below / total, up_to / total),
            self._kind,
            level,
            total - 1,
            self._dropped,
            tuple(notes),
            self._replaced,
            self._kind != "pointwise" and _is_blind(curves, excluded),
        )
        if self._kind == "pointwise":
            return dataclasses.replace(envelope, p_value=None, p_interval=None)
        return envelope


def _is_blind(curves: Array, excluded: int) -> bool:
    """Whether the data's curve is the lowest or highest throughout, but too common to reject."""
    if (curves == curves[0]).all(axis=1).sum() <= max(excluded, 1):
        return False
    return bool(((curves[0] == curves.min(axis=0)) | (curves[0] == curves.max(axis=0))).all())


def _standing(measure: Array) -> tuple[int, int]:
    return int((measure < measure[0]).sum()), int((measure <= measure[0]).sum())


def _order_statistics(curves: Array, from_bottom: int, from_top: int) -> tuple[Array, Array]:
    low, high = from_bottom - 1, len(curves) - from_top
    ordered = np.partition(curves, [low, high], axis=0)
    return ordered[low].copy(), ordered[high].copy()


def global_envelope(
    observed: ArrayLike,
    simulated: ArrayLike,
    kind: str = "erl",
    level: float = 0.95,
    *,
    r: ArrayLike | None = None,
) -> Envelope:
    """The two-sided envelope test of any curve among simulated ones.

    Columns where some curve is NaN or infinite are dropped.

    Parameters:
        observed: The data's n_r values.
        simulated: The (n_sim, n_r) values under the null.
        kind: "erl" (extreme rank length), "rank", "area" or "pointwise".
        level: The band's coverage.
        r: Labels for the columns.

    Returns:
        An `Envelope`.

    Example:
        >>> noise = np.random.default_rng(0).normal(size=(99, 10))
        >>> dpp.global_envelope(np.full(10, 5.0), noise).p_value
        0.01
    """
    first, others = _checks.floats("observed", observed), _checks.floats("simulated", simulated)
    if first.ndim != 1 or others.ndim != 2 or others.shape[1] != len(first) or len(first) == 0:
        raise ValueError(
            f"observed has shape {first.shape} and simulated {others.shape}, but they must be "
            "(n_r,) and (n_sim, n_r)"
        )
    radii = np.arange(len(first), dtype=float) if r is None else _checks.finite("r", r)
    if radii.shape != first.shape:
        raise ValueError(f"r has shape {radii.shape}, but observed has {first.shape}")
    check_design(kind, level, len(others))
    require_curve_memory(*others.shape)
    ranked = RankedCurves(np.vstack([first, others]), radii, np.full(len(first), "T"), kind)
    result = ranked.envelope(level)
    result._warn_if_blind()
    return result
