"""What can be said of an estimate: its standard errors, its bounds and reasons to doubt it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._coincidence import DUPLICATE_REMEDY
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid, joined_pairs, rounding_grid
from dppstat.inference._criteria import clustering_score
from dppstat.inference._poisson_regression import coefficient_names
from dppstat.inference._recipe import Estimate
from dppstat.inference._sandwich import excess_pairs, trend_covariance
from dppstat.inference._smoothing import Smoothing
from dppstat.inference._trend_objective import TrendObjective
from dppstat.summaries._estimators import RADII
from dppstat.summaries._weights import lopsided
from dppstat.support._checks import Array
from dppstat.support._search_axes import ON_BOUND, POISSON_LIMIT

_CLUSTERED = 5.0  # the excess of close pairs, in a Poisson process's standard deviations
_RULED_OUT = 1.92  # the fall in the log-likelihood at the ends of a 95% interval


def bounds_reached(estimate: Estimate) -> dict[str, str]:
    """The parameters that are at an end of their range, and what that means."""
    problem, x = estimate.problem, estimate.minimum.x
    axes = problem.space.axes
    if axes and estimate.review.all_but_poisson and axes[0].at_low == POISSON_LIMIT:
        return {axis.name: POISSON_LIMIT for axis in axes if axis.name not in problem.recipe.free}
    reached = {}
    if isinstance(problem.objective, TrendObjective) and problem.objective.on_bound(x):
        name = axes[0].name if axes else "the trend"
        reached[name] = ON_BOUND.format(name)
    for axis, value, unit in zip(axes, x, np.eye(len(x)), strict=False):
        if value in (axis.low, axis.high):
            reached[axis.name] = axis.at_low if value == axis.low else axis.at_high
            continue
        try:  # a fixed scale can put the existence bound inside the box
            for step in (-1e-3, 1e-3):
                problem.build(x + unit * (np.clip(value + step, axis.low, axis.high) - value))
        except ValueError:
            reached[axis.name] = ON_BOUND.format(axis.name)
    return reached


def doubts_about(estimate: Estimate) -> list[str]:
    problem = estimate.problem
    doubts = [] if estimate.minimum.converged else ["The optimiser did not converge."]
    doubts += estimate.review.doubts
    if problem.recipe.method != "likelihood" and problem.space.axes:
        doubts += duplicate_doubts(problem.pattern, rounding_grid(problem.pattern))
        doubts += [*_below_half_width(problem.recipe.settings), *_unresolved(estimate)]
        if isinstance(problem.recipe.trend, Smoothing) and problem.weights is not None:
            doubts += lopsided(problem.weights)
    doubts += _clustering_missed(estimate)
    for name in problem.trend.empty if problem.trend else ():
        doubts.append(
            f"No point lies where {name}, so that coefficient is −∞ and has no standard error. "
            "It is held at a value that makes the intensity there all but 0."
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


def _g_near_zero(estimate: Estimate) -> float:
    window = estimate.problem.pattern.window
    r = np.array([1e-7 * window.sides.max()])
    return float(estimate.stationary._second_order("pair_correlation", r, window)[0])


def _clustering_missed(estimate: Estimate) -> list[str]:
    """A doubt if a repulsive model gives the errors of a trend, and the points are clustered."""
    problem = estimate.problem
    if problem.trend is None or len(problem.trend.free) < 2 or _g_near_zero(estimate) > 0.99:
        return []
    if clustering_score(problem.pattern, problem.weights) < _CLUSTERED:
        return []
    return [
        "Even given the trend, the points are clustered. This family cannot express that, so the "
        "trend's standard errors are too small; fit a cluster model, such as Thomas."
    ]


def _unresolved(estimate: Estimate) -> list[str]:
    """A doubt if most of the fitted g − 1 lies at distances that the method did not look at."""
    problem, settings = estimate.problem, estimate.problem.recipe.settings
    if estimate.review.all_but_poisson or "r_max" not in settings:
        return []
    edges, excess = excess_pairs(estimate.stationary, problem.pattern.window)
    totals, reach = np.append(0, np.cumsum(np.abs(excess))), settings["r_max"]
    if abs((peak := _g_near_zero(estimate)) - 1) < 0.01:  # no interaction, and so no range
        return []
    limits = {
        "r_min": settings.get("r_min", 0.0),
        "half_width": settings.get("half_width", 0.0),
        "r_max": reach / (RADII - 1),  # the step between radii
    }
    remedy = max(limits, key=limits.__getitem__)
    below, within = np.interp([limits[remedy], reach], edges, totals / totals[-1])
    # Repulsion starts from g(0) = 0, so a part of it tells the rest. Clusters have no such anchor:
    # a fifth of their pairs are closer than their scale.
    most_below, most_beyond = (0.2, 0.5) if peak > 1 else (0.9, 0.9)
    if below > most_below:
        other = ', or use statistic="K"' if settings.get("statistic") == "pcf" else ""
        return [
            f"The radii cannot resolve this estimate: {below:.0%} of the fitted interaction lies "
            f"below {limits[remedy]:.3g}, the least distance that the fit sees. Lower "
            f"{remedy}{other}."
        ]
    if 1 - within > most_beyond:
        return [
            f"The radii cannot resolve this estimate: {1 - within:.0%} of the fitted interaction "
            f"lies beyond r_max={reach:.3g}. An uneven density looks like that: give a trend that "
            "describes it, or raise r_max."
        ]
    return []


def trend_notes(estimate: Estimate) -> list[str]:
    """Whether the existence bound holds the trend back, and which rasters were completed."""
    problem, notes = estimate.problem, []
    if (trend := problem.trend) is None:
        return []
    objective, x = problem.objective, estimate.minimum.x
    if isinstance(objective, TrendObjective) and len(trend.free) > 1 and objective.on_bound(x):
        notes.append(
            "On the bound, a steeper trend costs repulsion, so the likelihood pulls the trend's "
            "coefficients towards 0. The moment methods do not."
        )
    items = trend.intensity.trend._covariates(trend.intensity.window)
    if filled := [f"{z.name} ({100 * z.filled:.2g}%)" for z in items if z.filled > 1e-9]:
        notes.append(
            "Along the window's edge, cells with no value take the nearest one. By share of the "
            f"window: {', '.join(filled)}."
        )
    return notes


def duplicate_doubts(pattern: PointPattern, grid: Grid | None) -> list[str]:
    """A doubt if more points coincide than rounding to the grid could well have joined."""
    repeats = len(pattern) - len(pattern.unique())
    if repeats == 0 or scipy.special.pdtrc(repeats - 1, joined_pairs(pattern, grid)) > 0.01:
        return []
    return [
        f"{repeats} of the {len(pattern)} points repeat an earlier one. The model gives no "
        f"duplicates, so they count as extreme clustering. {DUPLICATE_REMEDY}."
    ]


def shapes_left_open(estimate: Estimate) -> dict[str, tuple[bool, str]]:
    """For each shape whose upper end the likelihood does not rule out: whether the same goes for
    its lower end, and a note. The curvature at the estimate cannot tell.
    """
    problem, found = estimate.problem, {}
    if problem.recipe.method != "likelihood" or estimate.review.all_but_poisson:
        return {}
    for place, axis in enumerate(problem.space.axes):
        if axis.name not in problem.traits.ranges:
            continue
        least, most, endless = problem.traits.ranges[axis.name]
        top = "infinity" if endless else f"{most:g}"
        if not problem.objective.comes_within(estimate.minimum, place, axis.high, _RULED_OUT):
            continue
        if problem.objective.comes_within(estimate.minimum, place, axis.low, _RULED_OUT):
            found[axis.name] = (
                True,
                (
                    f"The data do not determine {axis.name}: neither {least:g} nor {top} is ruled "
                    "out at the 5% level. Fix it, or use a family without it."
                ),
            )
        elif estimate.minimum.x[place] < axis.high:
            found[axis.name] = (
                False,
                (
                    f"The data do not bound {axis.name} from above: {top} is not ruled out at the "
                    "5% level. Use profile_interval rather than its standard error."
                ),
            )
    return found


def flat_maximum(estimate: Estimate, explained: set[str]) -> list[str]:
    """A note on the estimates that lack a standard error for no other reason."""
    problem = estimate.problem
    names = [axis.name for axis in problem.space.axes if axis.name not in explained]
    if not names or problem.recipe.method != "likelihood":
        return []
    return [
        f"The likelihood has no sharp maximum in {', '.join(names)}, so the estimate is uncertain "
        "and has no standard error. Use profile_interval or bootstrap."
    ]


def covariance(estimate: Estimate, bounded: set[str], unknown: set[str]) -> tuple[list[str], Array]:
    """The estimates that have a standard error, in the order of `params`, and their covariance."""
    problem, names, matrix = estimate.problem, list[str](), np.empty((0, 0))
    if isinstance(problem.recipe.trend, Smoothing):
        return names, matrix
    if problem.recipe.method == "likelihood":
        names, matrix = _from_information(estimate, bounded, unknown)
    if names or (trend := problem.trend) is None:
        return names, matrix
    labels = coefficient_names(trend.intensity.trend, trend.intensity.window)
    return [labels[place] for place in trend.free], trend_covariance(trend, estimate.stationary)


def _from_information(
    estimate: Estimate, bounded: set[str], unknown: set[str]
) -> tuple[list[str], Array]:
    """Estimates that are `unknown` add to the errors of the others, and have none of their own."""
    problem, model = estimate.problem, estimate.stationary
    counted = problem.space.counted if problem.trend is None else ()
    of_counts = model._counted_covariance(counted, estimate.evidence)
    axes = problem.space.axes
    inside = [place for place, axis in enumerate(axes) if axis.name not in bounded]
    # An unknown shape may have no curvature at all; the others' errors then hold it fixed.
    known = [place for place in inside if axes[place].name not in unknown]
    names, matrix = (
        _searched(estimate, inside)
        or _searched(estimate, known)
        or _searched(estimate, [])
        or ([], np.empty((0, 0)))
    )
    names, matrix = [*counted, *names], scipy.linalg.block_diag(of_counts, matrix)
    kept = [name for name in estimate.params if name in names and name not in unknown]
    rows = [
        names.index(name)
        for name in kept
        if np.isfinite(matrix[names.index(name), names.index(name)])
    ]
    return [names[row] for row in rows], matrix[np.ix_(rows, rows)]


def _searched(estimate: Estimate, places: list[int]) -> tuple[list[str], Array] | None:
    """The covariance of the axes at `places` and of any trend; None if the maximum is not sharp."""
    problem, x, axes = estimate.problem, estimate.minimum.x, estimate.problem.space.axes
    names, model = [axes[place].name for place in places], problem.build(x)
    slopes = np.empty((len(places), len(places)))  # of the parameters in the coordinates
    for column, place in enumerate(places):
        step = 1e-6 if x[place] + 1e-6 < axes[place].high else -1e-6
        moved = problem.build(x + step * np.eye(len(x))[place])
        slopes[:, column] = [(moved._value(name) - model._value(name)) / step for name in names]
    information = problem.objective.curvature(estimate.minimum, places)
    if (trend := problem.trend) is not None:
        labels = coefficient_names(trend.intensity.trend, trend.intensity.window)
        names += [labels[place] for place in trend.free]
        slopes = scipy.linalg.block_diag(slopes, trend.root)
        if problem.traits.independent:
            information = np.eye(len(names))
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information).min(initial=1) <= 0:
        return None
    return names, slopes @ np.linalg.solve(information, slopes.T)
