"""The tests of short and long range, each against independent points of the fitted density."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

import dppstat as dpp
from dppstat.cli.report._quadrats import Quadrats, effective_number, widths
from dppstat.cli.report._settings import SimulationSettings, largest_window, listed, significant
from dppstat.geometry import _window_ops
from dppstat.inference.trend._regression import Block, Regression
from dppstat.support._checks import Array

_SCALES, _RADII = 20, 128
SHORT_NEIGHBOURS = 3  # short range is the radius within which a point has so many
_LEAST_PER_BLOCK, _LEAST_FREEDOM = 4, 4


@dataclass(frozen=True)
class Departure:
    """A run of radii at which a curve is outside its envelope, and the place of the furthest."""

    above: bool
    start: float
    end: float
    peak: int


def departures(test: dpp.Envelope) -> list[Departure]:
    """One for each side on which a rejected curve leaves the envelope, by increasing radius."""
    if not significant(test.p_value):
        return []
    gaps = np.abs(test.observed - test.central)
    found = []
    for above, limit in ((False, test.lower), (True, test.upper)):
        outside = np.flatnonzero(test.observed > limit if above else test.observed < limit)
        if len(outside):
            widths = np.maximum(np.abs(limit - test.central), 1e-9 * gaps.max())
            peak = int(outside[np.argmax((gaps / widths)[outside])])
            found.append(Departure(above, test.r[outside[0]], test.r[outside[-1]], peak))
    return sorted(found, key=lambda departure: test.r[departure.peak])


def direction(test: dpp.Envelope | None) -> str:
    """ "clustered", "regular" or "random". Of two departures, that at the larger radii counts."""
    if test is None or not significant(test.p_value):
        return "random"
    found = departures(test)
    above = found[-1].above if found else (test.observed - test.central).sum() > 0
    return "clustered" if above else "regular"


@dataclass(frozen=True)
class Tally:
    """One pattern on its grid, with the fitted `means` and the `terms` that they were fitted by."""

    quadrats: Quadrats
    counts: Array
    means: Array
    terms: Array

    def refitted(self, counts: Array) -> Array:
        """The means that the same fit would give for each row of counts, to first order."""
        return self.means * (1 + self._regression.step(counts @ self.terms) @ self.terms.T)

    @functools.cached_property
    def _regression(self) -> Regression:
        size = self.terms.shape[1]
        return Regression([Block(self.terms, np.maximum(self.means, 1e-12), np.arange(size))], size)

    def crowding(self, pattern: dpp.PointPattern) -> float:
        """The factor by which the trend, as fitted to that pattern, multiplies its close pairs."""
        if self.terms.shape[1] == 1 or len(pattern) == 0:
            return 1.0
        means = self.refitted(self.quadrats.counts(pattern.points))
        return pattern.window.volume * (means**2 / self.quadrats.areas).sum() / len(pattern) ** 2


def adjusted_k(data: Any, r: Array, tally: Tally | None) -> Array:
    """K, with the pairs counted against ∫ ρ².

    The inhomogeneous K weights each point by 1/ρ, and so a few strays in a sparse corner can
    decide it. This one has no weights.
    """
    return dpp.k_function(data, r).values / (tally.crowding(data) if tally else 1)


def short_range(
    data: Any, poisson: dpp.Fit, tally: Tally | None, reach: float, effort: SimulationSettings
) -> dpp.Envelope:
    """At each scale r, the pairs weighted by exp(−2 d²/r²), over what random points give.

    That is the score statistic for a Gaussian DPP, and for a Thomas process. It is smoother than
    L, and finds more.
    """
    window, count = largest_window(data), sum(map(len, listed(data)))
    volume = _window_ops.ball_volume(window, np.array(reach)) * min(1.5 / count, 0.25)
    scales = np.geomspace(float(_window_ops.ball_radius(window, volume)), reach, _SCALES)
    r = np.geomspace(scales[0] / 8, 1.75 * reach, _RADII)
    weights = np.exp(-2 * np.square((r - np.diff(r, prepend=0) / 2)[:, None] / scales))
    weights /= np.diff(_window_ops.ball_volume(window, r), prepend=0) @ weights

    def close_pairs(data: Any) -> Array:
        return np.nan_to_num(np.diff(adjusted_k(data, r, tally), prepend=0), posinf=0) @ weights

    return effort.envelope(data, poisson, close_pairs, r=scales)


def long_range(
    tallies: Sequence[Tally], side: float, effort: SimulationSettings
) -> dpp.Envelope | None:
    """The index of dispersion of the counts in blocks of several sizes; None if there are none.

    Simulated counts are Poisson. From all counts, the part that fitting the trend would take up
    is removed to first order, and the index is Pearson's statistic over its simulated mean.
    """
    means = np.concatenate([tally.means for tally in tallies])
    residuals = np.vstack([_residuals(tally, effort) for tally in tallies])
    fitted = sum(tally.terms.shape[1] for tally in tallies)
    sizes, statistics, last = [], [], 0
    for width in widths():
        blocks = scipy.sparse.block_diag([x.quadrats.blocks(width) for x in tallies], "csr")
        expected = blocks @ means
        if (number := effective_number(expected)) < fitted + _LEAST_FREEDOM:
            break
        if expected.sum() / number >= _LEAST_PER_BLOCK and len(expected) != last:
            last = len(expected)
            sizes.append(width * side)
            # The 1 keeps a stray point in an all but empty block from deciding the test.
            statistics.append(1 / (expected + 1) @ np.square(blocks @ residuals))
    if not sizes:
        return None
    index = np.transpose(statistics)
    index /= index[1:].mean(axis=0)
    return dpp.global_envelope(index[0], index[1:], r=sizes)


def _residuals(tally: Tally, effort: SimulationSettings) -> Array:
    """(cells, 1 + n_sim), with the data's first."""
    simulated = effort.rng.poisson(tally.means, (effort.n_sim, len(tally.means)))
    counts = np.vstack([tally.counts, simulated])
    return (counts - tally.refitted(counts)).T
