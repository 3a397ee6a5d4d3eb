"""By how much groups of replicates differ, in their density and in their close pairs.

Each measure is a ratio ΣS / Σw over a group's patterns, and its error is from how those vary.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.inference._data import largest_window
from dppstat.inference.checking._groups import permutation_test, separations
from dppstat.inference.checking._simulated_curves import (
    FAILURES,
    SIGNIFICANCE,
    SimulationSettings,
    radii_holding,
)
from dppstat.inference.fitting._wald import Difference, two_sided, variance_of_sum
from dppstat.summaries._pooling import estimators_for, sums_and_weights
from dppstat.support._checks import Array

_MOST_GROUPS_IN_PAIRS = 4


@dataclass(frozen=True)
class Measure:
    """Each group's value, and for a pair of groups the second less the first."""

    values: dict[Any, float]
    differences: dict[tuple[Any, Any], Difference]
    p_value: float | None  # of no difference; None with too few patterns, or pairs of points


@dataclass(frozen=True)
class Groups:
    """`spacing` is the pairs within `near`, over random points'. Its test is of K at `r`."""

    members: dict[Any, dict[Any, PointPattern]]
    r: Array
    near: float
    spacing: Measure
    density: Measure
    untested: list[tuple[Any, Any]]  # the pairs that the test of spacing could not compare


def grouped(patterns: Mapping[Any, Any], labels: Mapping[Any, Any]) -> dict[Any, dict[Any, Any]]:
    members: dict[Any, dict[Any, Any]] = {}
    for key, pattern in patterns.items():
        members.setdefault(labels[key], {})[key] = pattern
    return members


def pairs_to_compare(groups: list[Any]) -> list[tuple[Any, Any]]:
    """All pairs of a few groups, or else the first with each of the others."""
    pairs = list(itertools.combinations(groups, 2))
    return pairs if len(groups) <= _MOST_GROUPS_IN_PAIRS else pairs[: len(groups) - 1]


def compare_groups(
    data: dict[Any, Any], labels: Mapping[Any, Any], settings: SimulationSettings
) -> Groups:
    members = grouped(data, labels)
    patterns = [pattern for group in members.values() for pattern in group.values()]
    member = np.repeat(np.eye(len(members)), list(map(len, members.values())), axis=1)
    r, near = radii_holding(30, data, 96), radii_holding(1, data, 1)
    counts, volumes = np.array([[[len(x)], [x.window.volume]] for x in patterns]).swapaxes(0, 1)
    spacing_p = density_p = None
    untested: list[tuple[Any, Any]] = []
    if len(members) > 1 and min(map(len, members.values())) > 1:
        with contextlib.suppress(*FAILURES):
            test, untested = permutation_test(
                members, "K", settings.n_sim, r, None, None, settings.rng
            )
            spacing_p = test.p_value if test.simulated.any() else None
        values = separations(counts, volumes, member, settings.n_sim, settings.rng)
        density_p = float(np.mean(values >= values[0]))
    estimators = estimators_for("K", patterns, Marking(), near, None, None, None, False)
    parts = [sums_and_weights(own, [x.points]) for own, x in zip(estimators, patterns, strict=True)]
    pairs, weights = (np.vstack(x) for x in zip(*parts, strict=True))
    pairs /= _window_ops.ball_volume(largest_window(data), near)
    spacing = _measure(list(members), member, pairs, weights, spacing_p)
    density = _measure(list(members), member, counts, volumes, density_p)
    return Groups(members, r, float(near[0]), spacing, density, untested)


def _measure(
    names: list[Any], member: Array, sums: Array, weights: Array, p_value: float | None
) -> Measure:
    values, errors = {}, {}
    for name, row in zip(names, member * weights.T > 0, strict=True):
        own, total = weights[row, 0], weights[row].sum()
        values[name] = float(sums[row].sum() / total) if len(own) else math.nan
        if len(own) > 1:
            variance = variance_of_sum(
                (sums[row] - values[name] * weights[row]) / total, own
            ).item()
            errors[name] = variance, max(total**2 / (own @ own) - 1, 1)
    differences = {}
    for first, second in pairs_to_compare(list(errors)):
        variances, degrees = np.transpose([errors[first], errors[second]])
        if (error := math.sqrt(variances.sum())) == 0:
            continue
        df = float(degrees.min())  # Satterthwaite's are too many beside a group of few patterns
        estimate, level = values[second] - values[first], 1 - SIGNIFICANCE
        quantile, tail = two_sided(df, level, estimate / error)
        interval = estimate - quantile * error, estimate + quantile * error
        differences[first, second] = Difference(
            f"{second} − {first}", estimate, error, interval, tail, df, level
        )
    return Measure(values, differences, p_value)
