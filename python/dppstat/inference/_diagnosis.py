"""What can be said of an estimate: its standard errors, its bounds and reasons to doubt it."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat.geometry._coincidence import DUPLICATE_REMEDY
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid, joined_pairs, rounding_grid
from dppstat.inference._optimise import curvature
from dppstat.inference._recipe import Estimate
from dppstat.support._search_axes import ON_BOUND, POISSON_LIMIT


def bounds_reached(estimate: Estimate) -> dict[str, str]:
    """The parameters that are at an end of their range, and what that means."""
    problem, x = estimate.problem, estimate.minimum.x
    axes = problem.space.axes
    if axes and estimate.review.all_but_poisson and axes[0].at_low == POISSON_LIMIT:
        return {axis.name: POISSON_LIMIT for axis in axes if axis.name not in problem.recipe.free}
    reached = {}
    for axis, value, unit in zip(axes, x, np.eye(len(axes)), strict=True):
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
    return doubts


def duplicate_doubts(pattern: PointPattern, grid: Grid | None) -> list[str]:
    """A doubt if more points coincide than rounding to the grid could well have joined."""
    repeats = len(pattern) - len(pattern.unique())
    if repeats == 0 or scipy.special.pdtrc(repeats - 1, joined_pairs(pattern, grid)) > 0.01:
        return []
    return [
        f"{repeats} of the {len(pattern)} points repeat an earlier one. The model gives no "
        f"duplicates, so they count as extreme clustering. {DUPLICATE_REMEDY}."
    ]


def standard_errors(estimate: Estimate, bounded: dict[str, str]) -> dict[str, float]:
    """From the observed information, for the parameters inside their range; NaN for the others."""
    problem, model, x = estimate.problem, estimate.stationary, estimate.minimum.x
    errors = dict.fromkeys(estimate.params, math.nan)
    if problem.recipe.method != "likelihood" or problem.intensity is not None:
        return errors
    for name in problem.space.counted:
        errors[name] = getattr(model, name) * estimate.review.counted_error()
    axes = problem.space.axes
    places = [place for place, axis in enumerate(axes) if axis.name not in bounded]
    if not places:
        return errors
    information = curvature(problem, estimate.minimum, axes, places)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        return errors
    names = [axes[place].name for place in places]
    slopes = []  # of the parameters in the coordinates
    for place in places:
        step = 1e-6 if x[place] + 1e-6 < axes[place].high else -1e-6
        moved = problem.build(x + step * np.eye(len(axes))[place])
        slopes.append([(getattr(moved, name) - getattr(model, name)) / step for name in names])
    variances = (np.array(slopes) * np.linalg.solve(information, slopes)).sum(axis=0)
    return errors | dict(zip(names, np.sqrt(variances).tolist(), strict=True))
