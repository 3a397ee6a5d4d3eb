"""Whether a pattern is more regular than any DPP of its density could be.

The deficit D(r) is how many fewer neighbours a point has within r than a random point would. For a
DPP it is ∫ |C|²/ρ, which grows with r and never passes 1. The projection kernels make it grow the
fastest: Jinc, and in the plane Ginibre. A packed pattern breaks that in one of two ways. Its D(r)
is larger; or its D falls again within a crowded ring out to R, so that 2 D(r) − D(R) is larger.
"""

from __future__ import annotations

import functools
import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.inference._data import listed
from dppstat.inference._fit import fit
from dppstat.inference.checking._deficit_spreads import SPREADS
from dppstat.inference.checking._quadrats import intensities_of
from dppstat.inference.checking._simulated_curves import tested_patterns, tested_trend, unrounded
from dppstat.inference.fitting._result import Fit
from dppstat.models._references import poisson_family, projection_deficits
from dppstat.summaries._functions import Patterns, k_function
from dppstat.support._checks import Array
from dppstat.support._replicates import Seed, draw_seed
from dppstat.support._tables import Printable, Printout

# Radii are given by the number of random neighbours within them. At the first, pairs are so few
# that their number is taken as Poisson. At the others, D and the ring's contrast are normal.
CORES = np.array([0.1, 0.2, 0.4, 0.8])
_WIDER = np.array([0.8, 1.6, 3.2, 4.8])
NEIGHBOURS = np.concatenate([CORES, _WIDER, 2 * _WIDER + 1.5])
_SPLITS = np.cumsum([len(CORES), len(_WIDER)])
_TABLE = np.geomspace(1e-4, 1e3, 300)
RETENTIONS = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)  # of the projections, for the weaker DPPs
_MARGIN = 0.05  # in neighbours, since a density that is not quite as fitted crowds the ring
_SPREADINGS = 31  # of rounded points, since one alone can move the p-value fiftyfold
MOST_DIMENSIONS = 3


@dataclass(frozen=True, repr=False)
class LimitTest(Printable):
    """The result of `dpp_limit_test`.

    Attributes:
        p_value: Of the hypothesis that some DPP is as regular.
        r: The radius that tells most.
        ring: Where a crowded ring beyond r ends, if it is that which tells; or else None.
        pairs: The data's number of pairs within r.
        least: The number that the most repulsive DPP expects.

    Example:
        >>> discs = dpp.StraussHardCore(450, 0, 0.045).sample(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> test = dpp.dpp_limit_test(discs)
        >>> test.pairs < test.least
        True
    """

    p_value: float
    r: float
    ring: float | None
    pairs: int
    least: float

    def _printout(self) -> Printout:
        header = ["p-value", "r", "pairs within r", "fewest that a DPP expects", "ring ends at"]
        row = [self.p_value, self.r, self.pairs, self.least, self.ring]
        return Printout("Test that the points are no more regular than a DPP can be", header, [row])


def dpp_limit_test(pattern: Patterns, trend: Any = None, *, rng: Seed = None) -> LimitTest:
    """Test whether a pattern is more regular than any DPP of its density could be.

    It rejects if the points have fewer close neighbours than under Jinc or Ginibre, the most
    repulsive DPPs known, or a sharper ring of neighbours than under any thinning of those.

    Parameters:
        pattern: A pattern, or a list or dict of replicates, which are pooled; in 1 to 3
            dimensions. Marks are not used.
        trend: A `Polynomial` or `Covariates`, for an uneven density.
        rng: A seed or a NumPy Generator, to spread coarsely rounded points within their grid. The
            result is then that with the median p-value, of 31 spreadings.

    Returns:
        A `LimitTest`.

    Example:
        >>> discs = dpp.StraussHardCore(450, 0, 0.045).sample(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> dpp.dpp_limit_test(discs).p_value < 0.01
        True
    """
    data, generator = tested_patterns(pattern), np.random.default_rng(draw_seed(rng))
    if (window := listed(data)[0].window).dim > MOST_DIMENSIONS:
        raise ValueError(
            f"dpp_limit_test takes 1 to {MOST_DIMENSIONS} dimensions, not {window.dim}; fit a DPP, "
            "and check it with envelope"
        )
    poisson = fit(data, poisson_family(window), trend=tested_trend(trend))
    tests = []
    for _ in range(_SPREADINGS):
        patterns = [unrounded(own, generator) for own in listed(data)]
        tests.append(dpp_limit(patterns, poisson))
        if all(map(operator.is_, patterns, listed(data))):
            break
    return sorted(tests, key=lambda test: test.p_value)[len(tests) // 2]


def contrasts(deficits: Array) -> Array:
    """From D at all the radii, on the last axis: D at the wider ones, and then 2 D(r) − D(R)."""
    _, inner, outer = np.split(deficits, _SPLITS, axis=-1)
    return np.concatenate([inner, 2 * inner - np.maximum(outer, 0)], axis=-1)


@functools.cache
def _projections(dim: int) -> list[Array]:
    """Their deficits at the table's radii."""
    return projection_deficits(dim, _TABLE)


def _deficits(dim: int, random: Array, kept: float) -> Array:
    """(projections, *random.shape), for projections of which a share is kept."""
    return np.array([kept * np.interp(random / kept, _TABLE, x) for x in _projections(dim)])


def visible(pattern: PointPattern, r: Array) -> Array:
    """The mean share of the circle about a point that lies in the window."""
    radii, places = np.unique(r, return_inverse=True)
    weights = np.full(len(pattern), 1 / len(pattern))
    shares = _core.total_share_inside(
        _window_ops.native(pattern.window), pattern.points, weights, radii
    )
    return np.maximum(shares[places], 1e-3)


def dpp_limit(patterns: Sequence[PointPattern], poisson: Fit) -> LimitTest:
    """The test of some patterns, given a Poisson fit of their density.

    The DPP may adapt its scale to the intensity. Each radius gets the largest p-value that any of
    the reference DPPs gives it, and the radii are allowed for by Bonferroni's bound.
    """
    window, count = patterns[0].window, sum(map(len, patterns))
    intensities = intensities_of(poisson, [own.points for own in listed(poisson.pattern)])
    slopes = (poisson.n_params - len(patterns)) / count  # each point's share of them
    r = _window_ops.ball_radius(window, NEIGHBOURS / np.concatenate(intensities).mean())
    # Means over the points: of neighbours, of the share of a circle that lies in the window, and
    # at each of some levels of the intensity, of random neighbours.
    found, seen, levels, weights = np.zeros(len(r)), np.zeros(len(r)), [], []
    for pattern, intensity in zip(patterns, intensities, strict=True):
        size = len(pattern)
        found += k_function(pattern, r).values * (size - 1) * pattern.intensity / count
        seen += visible(pattern, r) * size / count
        own = np.quantile(intensity, (np.arange(64) + 0.5) / 64)
        levels.append(own * intensity.mean() / own.mean() * (1 - 1 / size - slopes))  # less overfit
        weights.append(np.full(64, size / count / 64))
    local = np.outer(np.concatenate(levels), _window_ops.ball_volume(window, r))
    shares = np.concatenate(weights)
    random = shares @ local
    references = np.array([shares @ _deficits(window.dim, local, kept) for kept in RETENTIONS])

    pairs = found * seen * count / 2
    least = np.maximum(random - references[0].max(axis=0), 1e-9) * seen * count / 2
    few = scipy.special.gammaincc(pairs + 1, least)[: len(CORES)]
    excess = contrasts(random - found) - contrasts(references).max(axis=1)
    excess[:, len(_WIDER) :] -= _MARGIN
    # The edge adds less noise to a larger pattern, so a smaller pilot errs on the safe side.
    spreads = np.array(SPREADS[window.dim, 280 if count / len(patterns) >= 280 else 70])
    scores = (excess / spreads * np.sqrt(count * seen[len(CORES) :])).min(axis=0)
    tails = np.nan_to_num(np.concatenate([few, scipy.special.ndtr(-scores)]), nan=1.0) * len(r)
    # A count of pairs is plainer evidence than a ring, so it is quoted whenever it suffices.
    counted = tails[: _SPLITS[1]]
    best = int(np.argmin(counted if counted.min() < 0.01 else tails))
    ring, inner = (float(r[best]), best - len(_WIDER)) if best >= len(counted) else (None, best)
    within = sum(pairs_within(pattern, r[inner]) for pattern in patterns)
    return LimitTest(
        min(float(tails.min()), 1.0), float(r[inner]), ring, within, float(least[inner])
    )


def pairs_within(pattern: PointPattern, r: float) -> int:
    r = _window_ops.chord(pattern.window, r)
    tree = scipy.spatial.KDTree(pattern.points)
    return int(tree.count_neighbors(tree, r) - len(pattern)) // 2
