"""The structure factor of a pattern in a box."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pairing import TooFewPoints
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box
from dppstat.summaries._curve import Curve
from dppstat.summaries._estimators import checked_radii
from dppstat.summaries._functions import Patterns
from dppstat.summaries._pooling import replicates_of
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError

_REACH = 2.5  # of the default frequencies, in cycles to a mean spacing
_MOST_SHELLS = 100
_USUAL_WAVES, _MOST_WAVES = 2**17, 2**25
_BLOCK_ENTRIES = 2**20


def structure_factor(pattern: Patterns, k: ArrayLike | None = None) -> Curve:
    """The structure factor S: 1 for random points, and low at small k for regular ones.

    It is the mean of |Σ exp(−2πi k·x)|²/n over the waves that fit the box, in shells about the
    sizes k. A shell ends midway to the next k, and is NaN if it holds no wave.

    Parameters:
        pattern: A pattern in a `Box`, or a list or dict of them, which are pooled.
        k: The sizes, in cycles per unit length. By default they run up to 2.5 cycles to a mean
            spacing, or over about 130,000 waves.

    Returns:
        A `Curve`, whose `r` holds k.

    Example:
        >>> dpp.structure_factor(dpp.datasets.towns(), [0.05, 0.1, 0.15]).values.round(1)
        array([0.6, 0.8, 0.7])
    """
    patterns = _boxed(pattern)
    sizes = _default_sizes(patterns) if k is None else checked_radii(k, "k")
    middles, places = np.unique(sizes, return_inverse=True)
    # The first and last shells are as wide outward as inward, and a lone one is a wave wide.
    gaps = np.diff(middles) if len(middles) > 1 else 1 / patterns[0].window.sides.min(keepdims=True)
    edges = np.append(
        middles[0] - gaps[0] / 2, middles + np.append(gaps, gaps[-1])[: len(middles)] / 2
    )
    sums, counts = np.sum([_shell_sums(x, edges) for x in patterns], axis=0)
    values = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
    title = f"; pooled over {len(patterns)} patterns" if len(patterns) > 1 else ""
    return Curve(sizes, values[places], np.ones(len(sizes)), "S", "none", None, title)


@dataclass(frozen=True, eq=False)
class StructureStatistic:
    """`structure_factor` for `envelope`, at the same frequencies for every pattern."""

    k: Array

    @classmethod
    def of(cls, data: Patterns, k: ArrayLike | None) -> StructureStatistic:
        return cls(_default_sizes(_boxed(data)) if k is None else checked_radii(k))

    def __call__(self, data: Any) -> Curve:
        return structure_factor(data, self.k)


def _boxed(data: Any) -> list[PointPattern]:
    replicates = replicates_of(data)
    patterns = [data] if replicates is None else list(replicates.values())
    if other := [x.window for x in patterns if not isinstance(x.window, Box)]:
        raise ValueError(
            f"the structure factor needs a Box, not {other[0]}; crop the pattern to one inside it"
        )
    if not any(map(len, patterns)):
        raise TooFewPoints("the structure factor needs at least 1 point, and the pattern has 0")
    return patterns


def _default_sizes(patterns: Sequence[PointPattern]) -> Array:
    """Even steps, none so short that a shell could miss every wave."""
    largest = max(patterns, key=len)
    sides, dim = largest.window.sides, largest.window.dim
    least = 1 / float(sides.max())
    top = max(_REACH * largest.intensity ** (1 / dim), least)
    while top > least and _wave_count(sides, top) > _USUAL_WAVES:
        top = max(top / 1.05, least)
    step = least * math.ceil(top / least / _MOST_SHELLS - 1e-9)
    return step * np.arange(1, math.floor(top / step + 1e-9) + 1)


def _wave_count(sides: Array, top: float) -> float:
    return float(np.prod(2 * np.floor(sides * top) + 1)) / 2


def _shell_sums(pattern: PointPattern, edges: Array) -> tuple[Array, Array]:
    """For each shell, Σ |Σ exp(−2πi k·x)|² over its waves, and their number times n."""
    sides = pattern.window.sides
    if (count := _wave_count(sides, edges[-1])) > _MOST_WAVES:
        raise TooLargeError(
            f"k up to {edges[-1]:.3g} takes {count:.3g} waves in this box, above the limit of "
            f"{_MOST_WAVES:,}; lower it, or check its unit: cycles per unit length"
        )
    # Opposite waves have the same power, so the first axis takes no negative numbers.
    most = np.floor(sides * edges[-1]).astype(np.intp)
    numbers = [np.arange(-m if axis else 0, m + 1) for axis, m in enumerate(most)]
    unit = (pattern.points - pattern.window.low) / sides
    amplitudes = np.zeros((math.prod(map(len, numbers[:-1])), len(numbers[-1])), complex)
    step = max(_BLOCK_ENTRIES // sum(amplitudes.shape), 1)
    for block in np.split(unit, np.arange(step, len(unit), step)) if len(unit) else ():
        *others, last = (
            np.exp(-2j * np.pi * np.outer(x, m)) for x, m in zip(block.T, numbers, strict=True)
        )
        first = np.ones((len(block), 1))
        for waves in others:
            first = (first[:, :, None] * waves[:, None]).reshape(len(block), -1)
        amplitudes += first.T @ last
    axes = np.ix_(*(m / side for m, side in zip(numbers, sides, strict=True)))
    sizes = np.sqrt(sum(np.square(x) for x in axes))
    weights = (np.where(axes[0] > 0, 2.0, 1.0) * (sizes > 0)).ravel()
    shells = np.searchsorted(edges, sizes.ravel() * (1 + 1e-9))  # rounding moves none off an edge
    sums, counts = (
        np.bincount(shells, weights * x, len(edges) + 1)[1:-1].astype(float)
        for x in (np.abs(amplitudes.ravel()) ** 2, len(pattern))
    )
    return sums, counts
