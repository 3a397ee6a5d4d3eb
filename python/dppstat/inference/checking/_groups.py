"""Whether groups of replicated patterns differ: a studentised permutation test (Hahn 2012).

A group's curve is a ratio ΣS / Σw over its patterns. Patterns of unequal weight w cannot be
exchanged, so it is the residuals (S − w ΣS/Σw) / √w about the curve of all groups that are.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dppstat.geometry import _window_ops
from dppstat.geometry._rows import Marking
from dppstat.inference.checking._simulation_tests import SimulationTest
from dppstat.summaries._estimators import Estimator, summary_name
from dppstat.summaries._pooling import estimators_for, replicates_of, sums_and_weights
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._replicates import Seed, draw_seed, replicate_rng
from dppstat.support._warnings import doubt

_RADII = 128
_LIKE_WINDOWS, _LIKE_WEIGHTS = 1.05, 2  # ratios of groups' means, up to which they count as equal
_LEAST_COUNT = 10  # expected in a group, for its curve to be about normal
_BATCH = 2**15  # permuted values in memory at once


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

    The statistic is the squared difference of two groups' pooled curves over its variance, averaged
    over r and summed over the pairs of groups.

    Groups with unequal numbers of points to a pattern are compared only at the radii where each
    expects 10 pairs or neighbours. If their windows differ in size, the radii stay below half the
    shortest side, and K and g are compared up to a factor. The result says how many radii are left.

    Parameters:
        groups: A dict from each group's name to a list or dict of patterns.
        statistic: "K", "L" or "pcf", which do not depend on the intensity; or "F", "G" or "J",
            which do. L is a function of K, and is tested as K.
        n_sim: The number of permutations.
        r: The distances.
        correction: The summary's edge correction.
        between: As in `k_function`.
        rng: A seed or a NumPy Generator.

    Returns:
        A `SimulationTest`. Its p-value is NaN if no two groups could be compared.

    Example:
        >>> square = dpp.Box((0, 1), (0, 1))
        >>> random = dpp.Poisson(200).sample(square, 6, rng=0)
        >>> regular = dpp.Jinc(200).sample(square, 6, rng=1)
        >>> dpp.group_test({"random": random, "regular": regular}, rng=0).p_value < 0.05
        True
    """
    test, untested = permutation_test(groups, statistic, n_sim, r, correction, between, rng)
    for first, second in untested:
        doubt(
            f"The groups {first!r} and {second!r} are not compared: no radius both fits their "
            f"windows and holds enough of their points for {statistic}."
        )
    return test


def permutation_test(
    groups: Mapping[Any, Any],
    statistic: str,
    n_sim: int,
    r: ArrayLike | None,
    correction: str | None,
    between: Any,
    rng: Seed,
) -> tuple[SimulationTest, list[tuple[Any, Any]]]:
    """With the pairs of groups that it could not compare."""
    name = summary_name("statistic", statistic, ("K", "L", "pcf", "F", "G", "J"))
    n_sim = _checks.integer("n_sim", n_sim, 1, 10**7)
    members = [replicates_of(x) for x in groups.values()] if isinstance(groups, Mapping) else []
    if len(members) < 2 or None in members:
        raise ValueError(
            "groups must map two or more names to lists or dicts of patterns, as in "
            '{"control": [first, second], "treated": [third, fourth]}'
        )
    patterns = [pattern for group in members for pattern in (group or {}).values()]
    replicates_of(patterns)
    labels = np.repeat(np.arange(len(members)), [len(group or ()) for group in members])
    member = (labels == np.arange(len(members))[:, None]).astype(float)
    marking = Marking() if between is None else Marking.of(*patterns)
    options = correction, None, between, False
    if r is None:
        reach = estimators_for(name, patterns, marking, None, *options)[0].r[-1]
        r = np.linspace(0, reach, _RADII + 1)[1:]
    estimators = estimators_for(name, patterns, marking, r, *options)
    rows = [marking.rows(pattern) for pattern in patterns]
    parts = [sums_and_weights(e, [x]) for e, x in zip(estimators, rows, strict=True)]
    sums, weights = (np.vstack(x) for x in zip(*parts, strict=True))
    used = (np.hsplit(weights, 2)[0] if name == "J" else weights).any(axis=1)
    for group, count in zip(groups, member @ used, strict=True):
        if count < 2:
            raise ValueError(
                f"the group {group!r} has {count:.0f} pattern(s) with a curve, and needs 2"
            )
    kept = np.flatnonzero(used)
    estimators, rows = [estimators[i] for i in kept], [rows[i] for i in kept]
    sums, weights, member = sums[used], weights[used], member[:, used]

    compared = _comparable(estimators[0], rows, sums, weights, member)
    compared &= np.tile(estimators[0].r <= estimators[0].valid_up_to, len(estimators[0].labels))
    if name == "J":
        sums, weights = _j_as_ratio(estimators, sums, weights)
    title = f"Permutation test of {name} between the groups {', '.join(map(str, groups))}"
    sizes = np.array([(e.window.volume, _window_ops.shortest_side(e.window)) for e in estimators])
    means = member @ sizes / member.sum(axis=1, keepdims=True)
    if (means.max(axis=0) > _LIKE_WINDOWS * means.min(axis=0)).any():
        radii = estimators[0].r
        limit = min(2 * radii[-1], sizes[:, 1].min() / 2)
        if name in ("K", "L", "pcf"):
            limit, factors = _pairs_over_random(estimators, rows, limit)
            weights = weights * np.repeat(factors, len(radii), axis=1)
            sums = sums * (weights > 0)
            title += ", up to a factor as their windows differ"
        compared &= np.tile(radii < limit, len(estimators[0].labels))

    if (count := compared.any(axis=0).sum()) < compared.shape[1]:
        title += f", at {count} of {compared.shape[1]} radii"
    title += (
        f", without {np.sum(~used)} pattern(s) that have too few points" if not used.all() else ""
    )
    pairs = list(itertools.combinations(groups, 2))
    untested = [pairs[i] for i in np.flatnonzero(~compared.any(axis=1))]
    values = separations(sums, weights, member, n_sim, replicate_rng(draw_seed(rng)), compared)
    observed = float(values[0]) if compared.any() else math.nan
    return SimulationTest(title, observed, values[1:], ()), untested


def _over(top: Any, bottom: Any) -> Array:
    """The ratio, or 0 where the denominator is."""
    return np.asarray(top * np.divide(1, bottom, out=np.zeros(np.shape(bottom)), where=bottom > 0))


def _one_kind(estimator: Estimator) -> Array:
    """For each value of the curves, 1 if it is from a kind to itself, and else 0."""
    return np.repeat([float(i == j) for i, j in estimator.pairing.pairs], len(estimator.r))


def _comparable(
    estimator: Estimator, rows: Sequence[Array], sums: Array, weights: Array, member: Array
) -> NDArray[np.bool_]:
    """(pairs of groups, radii): where the residuals of the two groups are alike in shape.

    They are if the patterns weigh about the same, or if both groups expect a large count. A small
    count is skewed, and often 0 in every pattern, which makes its variance look like 0.
    """
    pairing, repeats = estimator.pairing, 1 + _one_kind(estimator)  # a pair counts from both ends
    targets = np.array([pairing.counts(x)[[j for _, j in pairing.pairs]] for x in rows])
    points = np.repeat(member @ targets, len(estimator.r), axis=1)
    curve = _over(sums.sum(axis=0), weights.sum(axis=0))
    void = np.ones(1)
    if estimator.name == "J":
        (curve, f), weights = np.hsplit(curve, 2), np.hsplit(weights, 2)[0]
        void = 1 - f
    totals = member @ weights
    if estimator.name == "F":
        # Clusters leave fewer and larger gaps. For a count, mean² / variance is the mean.
        spread = _over(np.square(sums - weights * curve), weights).sum(axis=0) / (len(sums) - 1)
        expected = np.minimum(points * (1 - curve), _over(totals * (1 - curve) ** 2, spread))
    elif estimator.name in ("G", "J"):  # the points with a neighbour, or those without
        without = np.minimum(totals, points) * np.minimum(1 - curve, void)
        expected = np.minimum(totals * curve / repeats, without)
    else:
        width = 2 * estimator.half_width if estimator.name == "pcf" else 1
        expected = totals * curve * width / repeats
    pairs = np.array(np.triu_indices(len(member), 1))
    typical = (totals / member.sum(axis=1, keepdims=True))[pairs]
    alike = typical.max(axis=0) <= _LIKE_WEIGHTS * typical.min(axis=0)
    if estimator.name == "J":  # where 1 − F is near 0, it is all noise
        alike &= without[pairs].min(axis=0) >= _LEAST_COUNT
    replicated = (member @ (weights > 0))[pairs].min(axis=0) > 1
    return np.asarray(replicated & (alike | (expected[pairs].min(axis=0) >= _LEAST_COUNT)))


def _j_as_ratio(
    estimators: Sequence[Estimator], sums: Array, weights: Array
) -> tuple[Array, Array]:
    """J = Σ n (1 − G) / Σ n (1 − F), from the sums of G and F. A pattern's own J is biased.

    Among n random points, 1 − F = (1 − p)ⁿ and 1 − G = (1 − p)ⁿ⁻¹, where p is a ball's share of the
    window. So 1 − F is divided by 1 − p.
    """
    (g, f), (centres, volumes) = np.hsplit(sums, 2), np.hsplit(weights, 2)
    shares = np.array(
        [_window_ops.ball_volume(e.window, e.r) / e.window.volume for e in estimators]
    )
    shares = np.tile(shares, len(estimators[0].labels)) * _one_kind(estimators[0])
    return centres - g, _over(centres * _over(volumes - f, volumes), 1 - shares)


def _pairs_over_random(
    estimators: Sequence[Estimator], rows: Sequence[Array], limit: float
) -> tuple[float, Array]:
    """The largest R up to the limit at which K is defined, and each pattern's K(R) over Poisson's.

    K divides by n(n − 1), whose mean is ρ² ∬ g and not ρ²|W|². That biases it by a factor that
    depends on the window, and which cancels in K(r)/K(R).
    """
    radii = np.linspace(0, limit, 17)
    values = np.array(
        [
            dataclasses.replace(e, name="K", r=radii).evaluate(x).reshape(-1, len(radii))
            for e, x in zip(estimators, rows, strict=True)
        ]
    )
    defined = np.isfinite(values) | np.isnan(values).all(axis=2, keepdims=True)
    last = max(int(np.cumprod(defined.all(axis=(0, 1))).sum()) - 1, 1)
    random = _window_ops.ball_volume(estimators[0].window, radii)[last]
    return float(radii[last]), np.nan_to_num(values[..., last]) / random


def separations(
    sums: Array,
    weights: Array,
    member: Array,
    n_sim: int,
    rng: np.random.Generator,
    compared: Any = True,
) -> Array:
    """The statistic of the data, and then of `n_sim` permutations.

    `sums` and `weights` are (patterns, radii), `member` is (groups, patterns) of 0 and 1, and
    `compared` is (pairs of groups, radii).
    """
    count, roots, total = len(sums), np.sqrt(weights), weights.sum(axis=0)
    residuals = _over(sums - weights * _over(sums.sum(axis=0), total), roots)
    varies = np.square(residuals).sum(axis=0) > 1e-20 * np.square(_over(sums, roots)).sum(axis=0)
    # The residuals are orthogonal to the unit vector u along √w, and their permutations are not.
    # So they are permuted after the rotation that takes u to the constant unit vector.
    unit, constant = _over(roots, np.sqrt(total)), count**-0.5
    turn = (unit + constant) / (1 + constant * unit.sum(axis=0))
    rotated = residuals - constant * residuals.sum(axis=0) * turn
    compared, size = compared & varies, max(_BATCH // sums.size, 1)
    values = [_separation(residuals[None], weights, member, compared)]
    for done in range(0, n_sim, size):
        orders = rng.permuted(np.tile(np.arange(count), (min(size, n_sim - done), 1)), axis=1)
        permuted = rotated[orders]
        permuted -= np.einsum("bir,ir->br", permuted, unit)[:, None] * turn
        values.append(_separation(permuted, weights, member, compared))
    # Rounded, so that the same split under other names ties with the data's.
    return np.array([float(f"{value:.8g}") for value in np.concatenate(values)])


def _separation(residuals: Array, weights: Array, member: Array, compared: Any) -> Array:
    """For each of a batch of residuals: Σ_r D²/s² over Σ_r V/s², summed over the pairs of groups.

    D is the difference of two curves, V its variance from those groups alone, and s² its variance
    if all groups' residuals had one variance. V is too noisy to divide by at each radius.
    """
    roots, totals, sizes = np.sqrt(weights), member @ weights, member @ (weights > 0)
    first, second = np.triu_indices(len(member), 1)
    means = _over(member @ (roots * residuals), totals)
    squares = np.square(residuals * (weights > 0) - roots * (member.T @ means))
    variances = member @ (weights * squares) * _over(sizes, (sizes - 1) * totals**2)
    # The small terms keep the ratio finite for groups that do not vary within themselves.
    within = squares.sum(axis=1) + 1e-9 * np.square(residuals).sum(axis=1)
    scales = _over(totals[first] * totals[second], totals[first] + totals[second])
    scales = _over(scales * compared, within[:, None])
    top = (np.square(means[:, first] - means[:, second]) * scales).sum(axis=2)
    bottom = ((variances[:, first] + variances[:, second]) * scales).sum(axis=2)
    return _over(top, bottom + 1e-12 * top).sum(axis=1)
