"""Whether a pattern is more regular than any DPP of its density could be.

The deficit D(r) is how many fewer neighbours a point has within r than a random point would. For a
DPP it is ∫ |C|²/ρ, which grows with r and never passes 1. The projection kernels make it grow the
fastest: Jinc, and in the plane Ginibre. A packed pattern breaks that in one of two ways. Its D(r)
is larger; or its D falls again within a crowded ring out to R, so that 2 D(r) − D(R) is larger.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

import dppstat as dpp
from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.support._checks import Array

# Radii are given by the number of random neighbours within them. At the first, pairs are so few
# that their number is taken as Poisson. At the others, D and the ring's contrast are normal.
_CORES = np.array([0.1, 0.2, 0.4, 0.8])
_WIDER = np.array([0.8, 1.6, 3.2, 4.8])
_ALL = np.concatenate([_CORES, _WIDER, 2 * _WIDER + 1.5])
_SPLITS = np.cumsum([len(_CORES), len(_WIDER)])
_TABLE = np.geomspace(1e-4, 1e3, 300)
_RETENTIONS = (1.0, 0.85, 0.7, 0.55, 0.4, 0.25)  # of the projections, for the weaker DPPs
_MARGIN = 0.05  # in neighbours, since a density that is not quite as fitted crowds the ring
_PILOT_PATTERNS, _PILOT_SHARE = 200, 0.75


@dataclass(frozen=True)
class Limit:
    """The radius `r` that tells most; `ring` is where the ring ends, if it is the ring that tells.

    `least` is the fewest pairs within r that a DPP expects.
    """

    p_value: float
    r: float
    ring: float | None
    least: float


def _contrasts(deficits: Array) -> Array:
    """From D at all the radii, on the last axis: D at the wider ones, and then 2 D(r) − D(R)."""
    _, inner, outer = np.split(deficits, _SPLITS, axis=-1)
    return np.concatenate([inner, 2 * inner - np.maximum(outer, 0)], axis=-1)


@functools.cache
def _projections(dim: int) -> list[Array]:
    """Their deficits at the table's radii."""
    radii = _window_ops.ball_radius(dpp.Box(*[(0, 1)] * dim), _TABLE)
    return [_TABLE - dpp.Jinc(1, dim).k_function(radii), *[-np.expm1(-_TABLE)] * (dim == 2)]


def _deficits(dim: int, random: Array, kept: float) -> Array:
    """(projections, *random.shape), for projections of which a share is kept."""
    return np.array([kept * np.interp(random / kept, _TABLE, x) for x in _projections(dim)])


def _visible(pattern: dpp.PointPattern, r: Array) -> Array:
    """The mean share of the circle about a point that lies in the window."""
    radii, places = np.unique(r, return_inverse=True)
    weights = np.full(len(pattern), 1 / len(pattern))
    shares = _core.total_share_inside(
        _window_ops.native(pattern.window), pattern.points, weights, radii
    )
    return np.maximum(shares[places], 1e-3)


@functools.cache
def _spreads(dim: int, count: int) -> Array:
    """(retentions, contrasts): their standard deviations for one visible point, by simulation.

    The patterns are thinnings of a Jinc process with so many points. They are cut from a torus, so
    that they have an edge as the data do.
    """
    rng, rows, intensity = np.random.default_rng(0), [], count / _PILOT_SHARE
    torus, window = dpp.Box(*[(0, 1)] * dim), dpp.Box(*[(0, _PILOT_SHARE ** (1 / dim))] * dim)
    pilot = dpp.Jinc(intensity, dim).sample(torus, _PILOT_PATTERNS, rng=rng, progress=False)
    pilot = [pattern.crop(window) for pattern in pilot]
    for kept in _RETENTIONS:
        r, values = _window_ops.ball_radius(window, _ALL / (kept * intensity)), []
        for part in (pattern[rng.random(len(pattern)) < kept] for pattern in pilot):
            missing = _window_ops.ball_volume(window, r) - dpp.k_function(part, r).values
            values.append(_contrasts(missing * (len(part) - 1) / window.volume))
        visible = kept * count * _visible(pilot[0], r)[len(_CORES) :]
        rows.append(np.std(values, axis=0) * np.sqrt(visible))
    return np.array(rows)


def dpp_limit(
    patterns: Sequence[dpp.PointPattern], intensities: Sequence[Array], terms: int
) -> Limit:
    """`intensities` are those at each pattern's points, as fitted with so many `terms`.

    The DPP may adapt its scale to the intensity. Each radius gets the largest p-value that any of
    the reference DPPs gives it, and the radii are allowed for by Bonferroni's bound.
    """
    window, count = patterns[0].window, sum(map(len, patterns))
    r = _window_ops.ball_radius(window, _ALL / np.concatenate(intensities).mean())
    # Means over the points: of neighbours, of the share of a circle that lies in the window, and
    # at each of some levels of the intensity, of random neighbours.
    found, seen, levels, weights = np.zeros(len(r)), np.zeros(len(r)), [], []
    for pattern, intensity in zip(patterns, intensities, strict=True):
        size = len(pattern)
        found += dpp.k_function(pattern, r).values * (size - 1) * pattern.intensity / count
        seen += _visible(pattern, r) * size / count
        own = np.quantile(intensity, (np.arange(64) + 0.5) / 64)
        levels.append(own * intensity.mean() / own.mean() * (size - terms) / size)  # less overfit
        weights.append(np.full(64, size / count / 64))
    local = np.outer(np.concatenate(levels), _window_ops.ball_volume(window, r))
    shares = np.concatenate(weights)
    random = shares @ local
    references = np.array([shares @ _deficits(window.dim, local, kept) for kept in _RETENTIONS])

    pairs = found * seen * count / 2
    least = np.maximum(random - references[0].max(axis=0), 1e-9) * seen * count / 2
    few = scipy.special.gammaincc(pairs + 1, least)[: len(_CORES)]
    excess = _contrasts(random - found) - _contrasts(references).max(axis=1)
    excess[:, len(_WIDER) :] -= _MARGIN
    # The edge adds less noise to a larger pattern, so a smaller pilot errs on the safe side.
    spreads = _spreads(window.dim, 280 if count / len(patterns) >= 280 else 70)
    scores = (excess / spreads * np.sqrt(count * seen[len(_CORES) :])).min(axis=0)
    tails = np.nan_to_num(np.concatenate([few, scipy.special.ndtr(-scores)]), nan=1.0) * len(r)
    # A count of pairs is plainer evidence than a ring, so it is quoted whenever it suffices.
    counted = tails[: _SPLITS[1]]
    best = int(np.argmin(counted if counted.min() < 0.01 else tails))
    ring, inner = (float(r[best]), best - len(_WIDER)) if best >= len(counted) else (None, best)
    return Limit(min(float(tails.min()), 1.0), float(r[inner]), ring, float(least[inner]))


def pairs_within(pattern: dpp.PointPattern, r: float) -> int:
    if isinstance(window := pattern.window, dpp.Sphere):
        r = 2 * window.radius * np.sin(r / (2 * window.radius))  # the chord
    tree = scipy.spatial.KDTree(pattern.points)
    return int(tree.count_neighbors(tree, r) - len(pattern)) // 2
