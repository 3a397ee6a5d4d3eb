"""What can be said of an estimate: its bounds, and reasons to doubt it."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._coincidence import DUPLICATE_REMEDY
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid, joined_pairs, rounding_grid
from dppstat.inference.fitting._joint_trend import JointObjective
from dppstat.inference.fitting._moment_costs import clustering_score
from dppstat.inference.fitting._problem import Estimate
from dppstat.inference.fitting._search import comes_within
from dppstat.inference.trend._sandwich import excess_pairs
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._protocol import Evidence
from dppstat.models._search_space import qualified
from dppstat.summaries._estimators import RADII
from dppstat.summaries._weights import lopsided
from dppstat.support._checks import Array
from dppstat.support._search_axes import ON_BOUND, POISSON_LIMIT

_CLUSTERED = 5.0  # the excess of close pairs, in a Poisson process's standard deviations
_RULED_OUT = 1.92  # the fall in the log-likelihood at the ends of a 95% interval


@dataclass(frozen=True)
class Diagnosis:
    """A fit's fields, but for its models and estimates."""

    objective: float
    n_params: int
    converged: bool
    at_bound: bool
    doubts: Sequence[str]  # notes that also warn
    notes: Sequence[str]
    names: Sequence[str]  # of the estimates that have a standard error
    covariance: Array
    unconstrained: dict[str, float] | None = None  # the slopes, if the bound held them back
    bounded: tuple[str, ...] = ()  # estimates at an end that have a standard error all the same


class GroupDiagnosis:
    """Of one group's interaction. Names are without the group's own."""

    def __init__(self, estimate: Estimate, index: int) -> None:
        self._estimate, self._problem, self._index = estimate, estimate.problem, index
        self.group, self.places = list(estimate.problem.members.items())[index]
        self.space = estimate.objective.spaces[index]
        self.x = estimate.minimum.x[estimate.objective.slices[index]]
        patterns = self._problem.data.patterns
        largest = max(self.places, key=lambda place: len(patterns[place]))
        self._model, self._pattern = estimate.stationary[largest], patterns[largest]
        volume = float(self._problem.volumes[self.places].sum())
        trended, wrapped = self._problem.trend is not None, self._problem.wrapped
        self.review = self._model._review(
            Evidence(self._pattern, self._excess, volume, trended, wrapped)
        )

    def in_group(self, note: str) -> str:
        return f"In the group {self.group[0]}: {note[0].lower()}{note[1:]}" if self.group else note

    def _excess(self) -> float:
        """Of close pairs given the trend, over all patterns; the greatest among the types."""
        problem, scores = self._problem, []
        for place in self.places:
            parts = enumerate(problem.spec.marking.parts(problem.data.patterns[place]))
            scores.append(
                [
                    clustering_score(part, problem.weights(place, kind)) if len(part) > 1 else 0
                    for kind, part in parts
                ]
            )
        return float(np.sum(scores, axis=0).max()) / math.sqrt(len(scores))

    @functools.cached_property
    def trend_on_bound(self) -> np.ndarray:
        """For each type, whether the existence bound holds its peak down."""
        objective = self._estimate.objective
        if not isinstance(objective, JointObjective):
            return np.zeros(1, bool)
        return objective.types_on_bound(self._estimate.minimum.x, self._index)

    @functools.cached_property
    def undetermined(self) -> dict[str, str]:
        fixed = self._problem.spec.fixed
        notes = self.review.undetermined.items()
        return {name: note for name, note in notes if qualified(name, *self.group) not in fixed}

    @functools.cached_property
    def bounds(self) -> dict[str, str]:
        """The parameters that are at an end of their range, and what that means."""
        axes, x, problem = self.space.axes, self.x, self._problem
        if axes and self.review.all_but_poisson and axes[0].at_low == POISSON_LIMIT:
            names = [
                a.name for a in axes if qualified(a.name, *self.group) not in problem.spec.free
            ]
            return dict.fromkeys(names, POISSON_LIMIT)
        reached, scales = dict(self.space.at_ends), [axis for axis in axes if axis.is_scale]
        for ending in (qualified("", label) for label in self.review.poisson_types):
            for scale in (axis for axis in scales if axis.name.endswith(ending)):
                reached |= {x.name: scale.at_low for x in axes if x.name.endswith(ending)}
        for kind in np.flatnonzero(self.trend_on_bound):
            ending = qualified("", *problem.spec.marking.labels[kind : kind + 1])
            own = [axis for axis in scales if axis.name.endswith(ending)] or scales[:1]
            reached |= {own[0].name: own[0].at_high} if own else {"": ON_BOUND.format("the trend")}
        for axis, value, unit in zip(axes, x, np.eye(len(x)), strict=True):
            if value in (axis.low, axis.high):
                note = reached.setdefault(
                    axis.name, axis.at_low if value == axis.low else axis.at_high
                )
                # Axes that stand for the same parameters together, as a stretch's do, end together.
                reached |= {x.name: note for x in axes if x.at_low == x.at_high == note}
                continue
            try:  # a fixed scale can put the existence bound inside the box
                for step in (-1e-3, 1e-3):
                    self.space.model(
                        x + unit * (np.clip(value + step, axis.low, axis.high) - value)
                    )
            except ValueError:
                reached[axis.name] = ON_BOUND.format(axis.name)
        return reached | self.undetermined

    @functools.cached_property
    def open_shapes(self) -> dict[str, tuple[bool, str]]:
        """For each shape whose upper end the likelihood does not rule out: whether the same goes
        for its lower end, and a note. The curvature at the estimate cannot tell.
        """
        problem, objective, found = self._problem, self._estimate.alone[self._index], {}
        if not problem.by_likelihood or self.review.all_but_poisson:
            return {}
        for place, axis in enumerate(self.space.axes):
            if axis.name not in problem.traits.named("shape"):
                continue
            shape = problem.traits.parameters[axis.name]
            top = "infinity" if shape.endless else f"{shape.high:g}"
            if not comes_within(objective, self.x, place, axis.high, _RULED_OUT):
                continue
            if comes_within(objective, self.x, place, axis.low, _RULED_OUT):
                found[axis.name] = (
                    True,
                    (
                        f"The data do not determine {axis.name}: neither {shape.low:g} nor {top} "
                        "is ruled out at the 5% level. Fix it, or use a family without it."
                    ),
                )
            elif self.x[place] < axis.high:
                found[axis.name] = (
                    False,
                    (
                        f"The data do not bound {axis.name} from above: {top} is not ruled out at "
                        "the 5% level. Use profile_interval rather than its standard error."
                    ),
                )
        return found

    @property
    def unknown(self) -> set[str]:
        return {name for name, (undetermined, _) in self.open_shapes.items() if undetermined}

    def doubts(self) -> list[str]:
        doubts = [*self.review.doubts, *self.undetermined.values()]
        if not self._problem.by_likelihood and self.space.axes:
            doubts += self._unresolved()
        return list(map(self.in_group, doubts + self._clustering_missed()))

    def notes(self, with_errors: Sequence[str]) -> list[str]:
        notes = [note for name, note in self.bounds.items() if name not in self.undetermined]
        explained = {*self.bounds, *self.unknown}
        flat = [
            a.name
            for a in self.space.axes
            if a.name not in explained and qualified(a.name, *self.group) not in with_errors
        ]
        if flat and self._problem.by_likelihood:
            notes.append(
                f"The likelihood has no sharp maximum in {', '.join(flat)}, so the estimate is "
                "uncertain and has no standard error. Use profile_interval or bootstrap."
            )
        if self._may_be_poisson():
            notes.append(
                "The data do not rule out a Poisson process at the 5% level, even if an interval "
                "from the standard error or the bootstrap leaves out 0. Use profile_interval."
            )
        notes += [*(note for _, note in self.open_shapes.values()), *self.review.notes]
        return list(map(self.in_group, dict.fromkeys(notes)))

    def _may_be_poisson(self) -> bool:
        """Though the estimate is not. The likelihood is too flat near 0 for an error to tell."""
        problem, estimate = self._problem, self._estimate
        if len(problem.members) > 1 or (baseline := problem.baseline(self.places)) is None:
            return False
        searched = any(axis.is_scale for axis in self.space.axes)
        return (
            searched and not self.review.all_but_poisson and baseline - estimate.cost < _RULED_OUT
        )

    def _g_near_zero(self) -> float:
        """The least among the types."""
        window, labels = self._pattern.window, self._problem.spec.marking.labels
        r = np.array([1e-7 * window.sides.max()])
        options = [{"between": (label, label)} for label in labels] or [{}]
        return min(
            float(self._model._second_order("pair_correlation", r, window, **x)[0]) for x in options
        )

    def _clustering_missed(self) -> list[str]:
        """A doubt if a repulsive model gives a trend's errors, and the points are clustered."""
        trend = self._problem.trend
        if trend is None or not trend.design.slopes or self._g_near_zero() > 0.99:
            return []
        if self._excess() < _CLUSTERED:
            return []
        whose = ", to each type alone" if self._problem.spec.marking.labels else ""
        return [
            "Even given the trend, the points are clustered. This family cannot express that, so "
            "the trend's standard errors are too small; fit a cluster model, such as "
            f"Thomas{whose}."
        ]

    def _unresolved(self) -> list[str]:
        """A doubt if most of the fitted g − 1 lies where the method did not look."""
        settings = self._problem.spec.settings
        if self.review.all_but_poisson or "r_max" not in settings:
            return []
        edges, excess = excess_pairs(self._model, self._pattern.window)
        totals, reach = np.append(0, np.cumsum(np.abs(excess))), settings["r_max"]
        if abs((peak := self._g_near_zero()) - 1) < 0.01:  # no interaction, and so no range
            return []
        limits = {
            "r_min": settings.get("r_min", 0.0),
            "half_width": settings.get("half_width", 0.0),
            "r_max": reach / (RADII - 1),  # the step between radii
        }
        remedy = max(limits, key=limits.__getitem__)
        below, within = np.interp([limits[remedy], reach], edges, totals / totals[-1])
        # Repulsion starts from g(0) = 0, so a part of it tells the rest. Clusters have no such
        # anchor: a fifth of their pairs are closer than their scale.
        most_below, most_beyond = (0.2, 0.5) if peak > 1 else (0.9, 0.9)
        if below > most_below:
            other = ', or use statistic="K"' if settings.get("statistic") == "pcf" else ""
            return [
                f"The radii cannot resolve this estimate: {below:.0%} of the fitted interaction "
                f"lies below {limits[remedy]:.3g}, the least distance that the fit sees. Lower "
                f"{remedy}{other}."
            ]
        if 1 - within > most_beyond:
            return [
                f"The radii cannot resolve this estimate: {1 - within:.0%} of the fitted "
                f"interaction lies beyond r_max={reach:.3g}. An uneven density looks like that: "
                "give a trend that describes it, or raise r_max."
            ]
        return []


def doubts_about(estimate: Estimate) -> list[str]:
    """Those that are not of one group."""
    problem, trend = estimate.problem, estimate.problem.trend
    doubts = [] if estimate.minimum.converged else ["The optimiser did not converge."]
    if not problem.by_likelihood and estimate.objective.axes:
        doubts += first_duplicates(problem.data.patterns) + _below_half_width(problem.spec.settings)
        if trend is not None and isinstance(trend.design.trend, Smoothing):
            doubts += [
                x for place in range(len(trend.peaks)) for x in lopsided(trend.weights(place))
            ][:1]
    for coefficient in (trend.design.coefficients[x] for x in trend.design.empty) if trend else ():
        whose = "".join(f" of the type {label}" for label in coefficient.type_label)
        doubts.append(
            f"No point{whose} lies where {coefficient.term}, so that coefficient is −∞ and has no "
            "standard error. It is held at a value that makes the intensity there all but 0."
        )
    return doubts


def _below_half_width(settings: Mapping[str, Any]) -> list[str]:
    if settings.get("r_min", 0) >= 0.9 * settings.get("half_width", 0):
        return []
    return [
        f"r_min={settings['r_min']:.3g} is below half_width={settings['half_width']:.3g}, where "
        "the estimate of g is too high, so the fitted scale is too small. Raise r_min, or lower "
        "half_width."
    ]


def notes_about(estimate: Estimate) -> list[str]:
    """Which patterns the bound thinned, and which rasters were completed."""
    problem, data, notes = estimate.problem, estimate.problem.data, []
    if capped := [str(data.keys[place]) for place in estimate.capped if data.keys]:
        notes.append(
            f"The interaction's highest intensity replaces that of {len(capped)} of the patterns, "
            "which would be denser than it allows: "
            f"{', '.join(capped[:6])}{', …' * (len(capped) > 6)}."
        )
        if problem.by_likelihood and len(capped) > max(2, len(data.patterns) / 10):
            notes[-1] += (
                " So many pull the scale down, by up to 6% if they have 25 points each, and make "
                "intervals too narrow."
            )
    if (trend := problem.trend) is None:
        return notes
    cells = [row[0] for row in trend.design.cells]
    shares: dict[str, float] = {}
    for item in (item for cell in cells for item in cell.trend._covariates(cell.pattern.window)):
        shares[item.name] = max(shares.get(item.name, 0), item.filled)
    if filled := [f"{name} ({100 * share:.2g}%)" for name, share in shares.items() if share > 1e-9]:
        notes.append(
            "Along the window's edge, cells with no value take the nearest one. By share of the "
            f"window: {', '.join(filled)}."
        )
    sides = np.array([cell.pattern.window.sides for cell in cells])
    if trend.design.trend._degree() and not np.allclose(sides, sides[0], rtol=0.05, atol=0):
        notes.append(
            "The windows differ in size, and a polynomial's coordinates run from −1 to 1 across "
            "each. For a slope in your own units, give the coordinate as a covariate."
        )
    return notes


def first_duplicates(
    patterns: Sequence[PointPattern], grids: Sequence[Grid | None] = ()
) -> list[str]:
    """The doubt of the first pattern that has one."""
    pairs = zip(patterns, grids or map(rounding_grid, patterns), strict=True)
    return next(filter(None, (_duplicate_doubts(*pair) for pair in pairs)), [])


def _duplicate_doubts(pattern: PointPattern, grid: Grid | None) -> list[str]:
    """A doubt if more points coincide than rounding to the grid could well have joined."""
    repeats = len(pattern) - len(pattern.unique())
    if repeats == 0 or scipy.special.pdtrc(repeats - 1, joined_pairs(pattern, grid)) > 0.01:
        return []
    return [
        f"{repeats} of the {len(pattern)} points repeat an earlier one. The model gives no "
        f"duplicates, so they count as extreme clustering. {DUPLICATE_REMEDY}."
    ]
