"""An estimate's covariance, and with it the whole diagnosis."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import scipy

from dppstat.inference.fitting._diagnosis import (
    Diagnosis,
    GroupDiagnosis,
    doubts_about,
    notes_about,
)
from dppstat.inference.fitting._objective import Objective
from dppstat.inference.fitting._optimise import gradients
from dppstat.inference.fitting._problem import Estimate, stacked
from dppstat.inference.fitting._wald import variance_of_sum
from dppstat.inference.trend._sandwich import trend_covariance
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._search_space import qualified
from dppstat.support._checks import Array

Named = tuple[list[str], Array]  # a covariance, and the names of its rows


def diagnose(estimate: Estimate) -> Diagnosis:
    problem, trend = estimate.problem, estimate.problem.trend
    groups = [GroupDiagnosis(estimate, index) for index in range(len(problem.members))]
    objective, doubts = _final_objective(estimate), doubts_about(estimate)
    if problem.wrapped and (gap := abs(objective - estimate.cost)) > 0.5:
        doubts.append(
            f"The search conditioned each point on its neighbours, which misjudged this "
            f'long-ranged model\'s log-likelihood by {gap:.2g}. Try edge="border".'
        )
    doubts += [doubt for group in groups for doubt in group.doubts()]
    # Where the bound holds a trend back, its errors are those of the Poisson estimate.
    pulled = (
        trend is not None
        and bool(trend.design.slopes)
        and any(x.trend_on_bound.any() for x in groups)
    )
    names, matrix = _covariance(estimate, groups, pulled)
    notes, unconstrained = [note for group in groups for note in group.notes(names)], None
    if trend is not None and pulled:
        unconstrained = {
            trend.design.names[x]: float(trend.coefficients[x]) for x in trend.design.free
        }
        errors = dict(zip(names, np.sqrt(matrix.diagonal()), strict=True))
        slopes = [trend.design.names[place] for place in trend.design.slopes]
        moved = [x for x in slopes if abs(estimate.params[x] - unconstrained[x]) > errors[x]]
        (doubts if moved else notes).append(_pulled_note(moved))
    counted = len(estimate.objective.spaces[0].counted) * len(problem.data.patterns)
    if trend is not None:
        counted = len(trend.design.free) + len(trend.design.empty) + len(trend.design.absent)
    at_ends = [qualified(name, *group.group) for group in groups for name in group.bounds]
    return Diagnosis(
        objective,
        len(estimate.estimated(with_levels=False)) + counted,
        estimate.minimum.converged,
        bool(at_ends),
        doubts,
        [*notes, *notes_about(estimate)],
        names,
        matrix,
        unconstrained,
        tuple(name for name in at_ends if name in names),
    )


def _pulled_note(moved: Sequence[str]) -> str:
    how_far = f", and {', '.join(moved)} by more than its standard error" if moved else ""
    return (
        "On the bound, a steeper trend costs repulsion, so the likelihood pulls the trend's "
        f"coefficients towards 0{how_far}. The errors, intervals and tests are those of the "
        "unconstrained estimates, which the moment methods give."
    )


def _final_objective(estimate: Estimate) -> float:
    """The value that the search reached, checked where the search could not afford to."""
    problem, objective = estimate.problem, estimate.objective
    if problem.contrasts:
        return sum(
            x.value(x(model)) for x, model in zip(problem.contrasts, estimate.shared, strict=True)
        )
    if not problem.by_likelihood:
        return estimate.cost
    total = 0.0
    for summand in (summand for own in objective.summands for summand in own):
        model, intensities = estimate.models[summand.place]._without_trend()
        total -= summand.term.verified(model, stacked(intensities) if intensities else None)
    return total


def _covariance(estimate: Estimate, groups: Sequence[GroupDiagnosis], pulled: bool) -> Named:
    """Of the estimates that have a standard error, in the order of `params`."""
    problem, trend, blocks = estimate.problem, estimate.problem.trend, list[Named]()
    if isinstance(problem.spec.trend, Smoothing) and not problem.spec.groups:
        return [], np.empty((0, 0))
    if problem.by_likelihood or problem.spec.groups:
        blocks.append(_searched(estimate, groups, problem.joint and not pulled))
    if trend is None and problem.by_likelihood:
        counted = estimate.objective.spaces[0].counted
        for place, model in enumerate(estimate.stationary):
            names = [qualified(name, *problem.data.labels(place)) for name in counted]
            own = model._counted_covariance(counted, problem.data.patterns[place].window)
            # An estimate of 0 has no error, so its row gets no name.
            blocks.append(([name if estimate.params[name] > 0 else "" for name in names], own))
    elif trend is not None and not isinstance(problem.spec.trend, Smoothing):
        names, free = [trend.design.names[place] for place in trend.design.free], trend.design.free
        if not set(names) <= {name for own, _ in blocks for name in own}:
            blocks.append((names, trend_covariance(trend, estimate.stationary)[np.ix_(free, free)]))
    names = [name for own, _ in blocks for name in own]
    matrix, first = np.zeros((len(names),) * 2), 0
    for _, block in blocks:
        within = slice(first, first := first + len(block))
        matrix[within, within] = block
    # An unknown shape adds to the errors of the others, and has none of its own.
    unknown = {qualified(name, *group.group) for group in groups for name in group.unknown}
    rows = [names.index(name) for name in estimate.params if name in names and name not in unknown]
    rows = [row for row in rows if np.isfinite(matrix[row, row])]
    return [names[row] for row in rows], matrix[np.ix_(rows, rows)]


def _searched(estimate: Estimate, groups: Sequence[GroupDiagnosis], with_trend: bool) -> Named:
    """From the curvature of the cost, in the axes along which its minimum is sharp."""
    objective, x, axes = estimate.objective, estimate.minimum.x, estimate.objective.axes
    owners = [index for index, group in enumerate(groups) for _ in group.space.axes]
    # A comparison of groups needs an error even for a scale at an end of its range.
    compared = [
        bool(groups[i].group) and axis.is_scale for i, axis in zip(owners, axes, strict=True)
    ]
    inside = [
        p for p, i in enumerate(owners) if axes[p].name not in groups[i].bounds or compared[p]
    ]
    if not inside and not with_trend:
        return [], np.empty((0, 0))
    if estimate.capped and not estimate.problem.spec.groups:
        # A capped pattern's term bends with the luck of its count, which says little of the scale.
        summands = [own for own in objective.summands[0] if own.place not in estimate.capped]
        objective = Objective(objective.spaces, [summands or objective.summands[0]])
    information = objective.information(x, inside)
    of_trend, rows = list(range(len(inside), len(information))), list[int]()
    for index, group in enumerate(groups):
        own = [row for row, place in enumerate(inside) if owners[place] == index]
        # An unknown shape may have no curvature at all; the others' errors then hold it fixed.
        known = [row for row in own if axes[inside[row]].name not in group.unknown]
        rows += next(
            (tried for tried in (own, known) if _is_sharp(information, rows + tried + of_trend)), []
        )
    if not _is_sharp(information, rows + of_trend):
        return [], np.empty((0, 0))
    places = [inside[row] for row in rows]
    inverse = np.linalg.inv(information[np.ix_(*[rows + of_trend] * 2)])
    names = [qualified(axes[place].name, *groups[owners[place]].group) for place in places]
    slopes = np.zeros((len(places), len(places)))  # of the parameters in the coordinates
    for index, group in enumerate(groups):
        own = [row for row, place in enumerate(places) if owners[place] == index]
        chosen = [places[row] for row in own]

        def values(y: Array, index: int = index, chosen: list[int] = chosen) -> Array:
            model = objective.model(y, index)
            return np.array([model._value(axes[place].name) for place in chosen])

        slopes[np.ix_(own, own)] = gradients(values, x, axes, chosen, 1e-6).T
        if group.group and own:
            block = inverse[np.ix_(own, own)]
            inverse[own], inverse[:, own] = 0, 0
            inverse[np.ix_(own, own)] = block @ _between_patterns(estimate, index, chosen) @ block
    if (trend := estimate.problem.trend) is None or not with_trend:
        return names, slopes @ inverse[: len(rows), : len(rows)] @ slopes.T
    slopes = scipy.linalg.block_diag(slopes, trend.root[trend.design.free])
    return names + [
        trend.design.names[place] for place in trend.design.free
    ], slopes @ inverse @ slopes.T


def _is_sharp(information: Array, rows: list[int]) -> bool:
    block = information[np.ix_(rows, rows)]
    return bool(np.isfinite(block).all() and np.linalg.eigvalsh(block).min(initial=1) > 0)


def _between_patterns(estimate: Estimate, index: int, places: Sequence[int]) -> Array:
    """The variance of a group's score, from how its patterns' scores vary."""
    problem, objective, x = estimate.problem, estimate.objective, estimate.minimum.x
    least = 1 if problem.by_likelihood or problem.contrasts else 2  # points, for a term of its own
    used = [i for i in list(problem.members.values())[index] if problem.counts[i].sum() >= least]
    if len(used) < 2:
        return np.full((len(places),) * 2, math.nan)
    cost = objective.near(x, coarse=True)
    pooled = problem.contrasts and problem.contrasts[index].by_pattern(estimate.shared[index])

    def parts(y: Array) -> Array:
        return pooled(objective.model(y, index)) if pooled else cost.parts(y, index)

    scores = gradients(parts, x, objective.axes, places, 2e-3)
    return variance_of_sum(scores.T, problem.counts[used].sum(axis=1))
