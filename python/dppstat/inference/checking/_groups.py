"""Whether groups of replicated patterns differ: a studentised permutation test (Hahn 2012)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._rows import Marking
from dppstat.inference.checking._simulation_tests import SimulationTest
from dppstat.summaries._estimators import summary_name
from dppstat.summaries._pooling import estimators_for, pool, replicates_of, sums_and_weights
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._replicates import Seed, draw_seed, replicate_rng

_RADII = 128


def group_test(
    groups: Mapping[Any, Any],
    statistic: str = "K",
    n_sim: int = 999,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    between: Any = None,
    rng: Seed = None,
) -> SimulationTest:
    """Test whether groups of patterns share a summary, by permuting the patterns' residuals.

    `groups` maps each name to a list or dict of patterns. The statistic is the squared difference
    of two groups' pooled curves over its variance, averaged over r and summed over the pairs of
    groups. "K", "L" and "pcf" do not depend on the intensity; "F", "G" and "J" do.
    """
    name = summary_name("statistic", statistic, ("K", "L", "pcf", "F", "G", "J"))
    n_sim = _checks.integer("n_sim", n_sim, 1, 10**7)
    members = [replicates_of(x) for x in groups.values()] if isinstance(groups, Mapping) else []
    if len(members) < 2 or None in members:
        raise ValueError("groups must map two or more names to lists or dicts of patterns")
    patterns = [pattern for group in members for pattern in (group or {}).values()]
    replicates_of(patterns)
    labels = np.repeat(np.arange(len(members)), [len(group or ()) for group in members])
    marking = Marking() if between is None else Marking.of(*patterns)
    options = correction, None, between, False
    if r is None:
        reach = estimators_for(name, patterns, marking, None, *options)[0].r[-1]
        r = np.linspace(0, reach, _RADII + 1)[1:]
    estimators = estimators_for(name, patterns, marking, r, *options)
    parts = [
        sums_and_weights(e, [marking.rows(p)]) for e, p in zip(estimators, patterns, strict=True)
    ]
    sums, weights = (np.vstack(x) for x in zip(*parts, strict=True))
    if name == "J":  # each pattern's own, weighted as its G is
        own = np.vstack([pool(estimators[0], [part]) for part in parts])
        weights = np.hsplit(weights, 2)[0] * np.isfinite(own)
        sums = np.nan_to_num(own) * weights
    used = weights.any(axis=1)
    for group, count in zip(groups, np.bincount(labels[used], minlength=len(members)), strict=True):
        if count < 2:
            raise ValueError(
                f"the group {group!r} has {count} pattern(s) with a curve, and needs 2"
            )
    sums, weights, labels = sums[used], weights[used], labels[used]
    generator = replicate_rng(draw_seed(rng))
    # A curve's variance falls as its weight grows, so it is the scaled residuals that are permuted.
    pooled = weights * sums.sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300)
    roots = np.sqrt(weights)
    residuals = np.divide(sums - pooled, roots, out=np.zeros_like(sums), where=roots > 0)
    simulated = [
        _separation(pooled + roots * generator.permutation(residuals), weights, labels)
        for _ in range(n_sim)
    ]
    title = f"Permutation test of {name} between the groups {', '.join(map(str, groups))}"
    title += f", without {np.sum(~used)} pattern(s) that have too few points" * (not used.all())
    return SimulationTest(title, _separation(sums, weights, labels), np.array(simulated), ())


def _separation(sums: Array, weights: Array, labels: np.ndarray) -> float:
    """Each group's curve is a ratio of sums, with the variance of such a ratio."""
    member = (labels == np.arange(labels.max() + 1)[:, None]).astype(float)
    sizes = member.sum(axis=1, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        totals = member @ weights
        means = member @ sums / totals
        residuals = sums - np.nan_to_num(means)[labels] * weights
        variances = member @ residuals**2 / totals**2 * sizes / (sizes - 1)
        first, second = np.triu_indices(len(member), 1)
        spread = variances[first] + variances[second]
        terms = (means[first] - means[second]) ** 2 / spread
    informative = spread > 1e-20 * (means[first] + means[second]) ** 2
    # Rounded, so that the same split under other names ties with the data's.
    return float(f"{np.where(informative, terms, 0).mean(axis=1).sum():.10g}")
