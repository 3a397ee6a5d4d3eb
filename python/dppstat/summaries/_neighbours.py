"""Nearest-neighbour distances, and the two indices of regularity that are made from them."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pairing import TooFewPoints
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume
from dppstat.support._tables import Exportable, Printable, Printout

INDICES = ("regularity_index", "clark_evans")
INDEX_CORRECTIONS = ("km", "none")


@dataclass(frozen=True, eq=False, repr=False)
class NearestNeighbours(Printable, Exportable):
    """Each point's distance to the nearest other in `distances`, and their `mean` and `std`.

    Those two have the edge `correction`. The `regularity_index` is the mean over the standard
    deviation, and `clark_evans` the mean over that of a Poisson process of the same intensity.
    """

    distances: Array
    mean: float
    std: float
    regularity_index: float
    clark_evans: float
    correction: str

    def _columns(self) -> dict[str, Any]:
        return {"distance": self.distances}

    def _printout(self) -> Printout:
        title = (
            f"Nearest neighbours of {len(self.distances)} points (correction={self.correction!r})"
        )
        header = ["mean", "std. deviation", "regularity index", "Clark-Evans ratio"]
        row = self.mean, self.std, self.regularity_index, self.clark_evans
        return Printout(title, header, [row])


def nearest_neighbours(pattern: PointPattern, *, correction: str = "km") -> NearestNeighbours:
    """The distances to nearest neighbours, and two indices of regularity.

    The `regularity_index` is the distances' `mean` over their `std`: about 1.91 for random points
    in the plane. The `clark_evans` ratio is their mean over that for random points. Regular points
    have more of both.

    Parameters:
        pattern: The points.
        correction: A point that is nearer the edge than its neighbour may have a nearer one
            outside. With "km", its distance is known only to exceed that to the edge, and the
            moments are those of the Kaplan-Meier estimate. "none" takes the distances as they are.

    Returns:
        A result with the `distances`, `mean`, `std`, `regularity_index` and `clark_evans`.

    Example:
        >>> round(dpp.nearest_neighbours(dpp.datasets.towns()).clark_evans, 2)
        1.18
    """
    window, count = checked_pattern(pattern).window, len(pattern)
    _checks.choice("correction", correction, INDEX_CORRECTIONS)
    if count < 2:
        raise TooFewPoints(f"nearest neighbours need 2 points or more, and the pattern has {count}")
    distances = _window_ops.distance(window, _core.nearest_distances(pattern.points))
    limits = np.full(count, np.inf)
    if correction == "km":
        limits = _window_ops.native(window).depth(pattern.points)
    values, masses = _kaplan_meier(distances, limits)
    mean = float(masses @ values)
    std = math.sqrt(float(masses @ (values - mean) ** 2) * count / (count - 1))
    index = mean / std if std > 1e-9 * mean else math.inf if mean else math.nan
    ratio = mean / _poisson_mean(window, count)
    return NearestNeighbours(_checks.frozen(distances), mean, std, index, ratio, correction)


def _kaplan_meier(distances: Array, limits: Array) -> tuple[Array, Array]:
    """The distances that are within their limits, and the estimate's masses there, scaled to 1."""
    seen, times = distances <= limits, np.minimum(distances, limits)
    if seen.sum() < 2:
        raise TooFewPoints(
            'under 2 points are nearer their neighbour than the edge; use correction="none"'
        )
    order = np.lexsort((~seen, times))
    seen, times = seen[order], times[order]
    survival = np.cumprod(1 - seen / np.arange(len(seen), 0, -1))
    masses = -np.diff(survival, prepend=1)[seen]
    return times[seen], masses / masses.sum()


def _poisson_mean(window: Window, count: int) -> float:
    if not isinstance(window, Sphere):
        unit = (window.volume / (count * ball_volume(window.dim))) ** (1 / window.dim)
        return unit * math.gamma(1 + 1 / window.dim)
    # ∫ P(no other point within r) dr, up to where that chance is e⁻⁴⁰.
    end = float(_window_ops.ball_radius(window, np.array(40 * window.volume / count)))
    r = np.linspace(0, end, 2001)
    empty = np.maximum(1 - _window_ops.ball_volume(window, r) / window.volume, 0) ** (count - 1)
    return float(scipy.integrate.simpson(empty, x=r))


@dataclass(frozen=True)
class IndexStatistic:
    """One of the `INDICES` for `envelope`. Of replicates, it is the mean over all their points."""

    index: str
    correction: str

    @property
    def __name__(self) -> str:
        return self.index

    def __call__(self, data: Any) -> Array:
        patterns = [data] if isinstance(data, PointPattern) else data
        values, counts, refusal = [], [], None
        for pattern in patterns.values() if isinstance(patterns, Mapping) else patterns:
            try:
                found = nearest_neighbours(pattern, correction=self.correction)
            except TooFewPoints as error:
                refusal = error
            else:
                values.append(getattr(found, self.index))
                counts.append(len(pattern))
        if refusal and not values:
            raise refusal
        # A perfect lattice's index is infinite, which could not be ranked.
        return np.minimum([np.average(values, weights=counts)], 1e9)
