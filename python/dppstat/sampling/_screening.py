"""How well near points screen a birth from far ones: the margins, from a pilot run.

The shortfall T(r) is the mean by which the points beyond r lower the rate of births. It is measured
at a few times, at random places among the points of the pilot. Rates are per unit of τ, so they
average 1, and a mean error in the rate is a chance of a wrong decision per point.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.spectral._thinning import EDGES, ThinningTable
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume, sphere_area

# Each row of margins is measured at the τ where it ends, since screening only worsens with time.
_LEVELS = np.array([0.2, 0.4, 0.6, 0.8, 0.93, 0.99, -math.expm1(-EDGES[-1])])
_SAFETY = np.array([1, 1, 1, 1, 1.2, 2, 4])  # few births are late, so wide margins cost little
_STARTS = np.append(0, _LEVELS[:-1])
TIMES = -np.log1p(-_LEVELS)
# The distances that the core's margins serve from.
RADII = np.sqrt(np.ldexp(1 + np.arange(256) % 8 / 8, np.arange(256) // 8 - 8))
# Neighbours, and places. A deeper stage is run only while those beyond the last still matter.
_STAGES = ((20, 160), (48, 12), (96, 4), (220, 2), (480, 2), (1000, 1))
MOST_NEIGHBOURS = _STAGES[-1][0]
_NEGLIGIBLE = 3e-8  # for each row
_COUNTS = 32  # margins by the number of neighbours, after those by distance
_PILOT_POINTS = 600
LARGEST_PILOT_SPHERE = 6000  # points; a larger sphere is as good as flat


@dataclass(frozen=True)
class Space:
    """A torus, or with no `sides` the sphere S^dim of a `radius`."""

    dim: int
    sides: tuple[float, ...] = ()
    radius: float = 0.0

    @property
    def volume(self) -> float:
        return (
            math.prod(self.sides) if self.sides else sphere_area(self.dim) * self.radius**self.dim
        )

    @property
    def furthest(self) -> float:
        """From which a neighbour can be taken."""
        return min(self.sides) / 2 if self.sides else math.inf

    def births(
        self, table: ThinningTable, margins: Array, peak: float, given: Array | None = None
    ) -> _core.BirthProcess:
        end = min(-math.log1p(-min(peak, _LEVELS[-1])), EDGES[-1])
        margins = with_counts(margins, self.dim, table.shares)
        present = np.empty((0, 1)) if given is None else given
        return _core.births(
            table.native, TIMES, margins, self.dim, self.sides, self.radius, end, present
        )

    def uniform(self, count: int, rng: np.random.Generator) -> Array:
        if self.sides:
            return rng.random((count, self.dim)) * self.sides
        directions = rng.standard_normal((count, self.dim + 1))
        return self.radius * directions / np.linalg.norm(directions, axis=1, keepdims=True)


def radius_holding(count: Any, intensity: Any, dim: int) -> Any:
    return (count / intensity / ball_volume(dim)) ** (1 / dim)


def with_counts(margins: Array, dim: int, shares: tuple[float, ...] = (1.0,)) -> Array:
    """(levels, types, entries): the margins by distance, then those by the number of neighbours,
    and then by the number of the birth's own type.
    """
    margins = margins.reshape(len(_LEVELS), -1, len(RADII))
    margins = np.broadcast_to(margins, (len(_LEVELS), len(shares), len(RADII)))
    levels, parts = _LEVELS[:, None, None], [margins]
    # Late on, J_t reaches far, and a void screens no better than the few points in it do.
    for share in (np.ones((len(shares), 1)), np.array(shares)[:, None]):
        usual = radius_holding(np.arange(1, _COUNTS + 1), levels * share, dim)
        usual[_LEVELS > 0.9] /= 2 if dim == 1 else 1  # on the line they may lie on one side
        by_count = np.take_along_axis(margins, np.searchsorted(RADII, usual) - 1, axis=2)
        parts.append(np.where(levels > 0.5, by_count, 0))
    return np.concatenate(parts, axis=2)


def furthest_pair(dim: int) -> float:
    """Of two neighbours of one birth."""
    return 2.2 * radius_holding(MOST_NEIGHBOURS, _LEVELS[0], dim)


class Screening:
    """The shortfalls of one table. Each row is measured when it is first needed."""

    def __init__(self, table: ThinningTable, dim: int, sphere: Space | None = None) -> None:
        self.table, self._dim, self._sphere = table, dim, sphere
        self._burstiness: Array | float = 1.0
        self._rows: dict[tuple[int, int], Array] = {}
        self._surveys: dict[tuple[int, int], tuple[np.ndarray, Array, bool]] = {}
        self._pilots: dict[Space, tuple[_core.BirthProcess, Array]] = {}

    def margins(self, peak: float, furthest: float = math.inf) -> Array:
        """(levels, radii), for a process that runs until τ = peak."""
        margins, shortfalls = np.zeros((len(_LEVELS), len(RADII))), self._shortfalls(peak, furthest)
        scaled = shortfalls * self._burstiness / _LEVELS[: len(shortfalls), None]
        # Rare configurations lose far more than the mean. Replays show that these two bounds, one
        # for steep kernels and one for heavy tails, are exceeded by less than 1e-7 a point.
        inner = np.array([np.interp(RADII / 2.2 ** (1 / self._dim), RADII, row) for row in scaled])
        bounds = np.minimum(4 * np.maximum(scaled**0.6, scaled), 6 * inner)
        margins[: len(scaled)] = (
            bounds * _SAFETY[: len(scaled), None] * (4 if self._dim == 1 else 1)
        )
        margins[:, radius_holding(0.8, 1, self._dim) > RADII] = np.inf  # a spike escapes the mean
        margins[: len(scaled)][self._reaches(peak, furthest)[:, None] <= RADII] = 0
        return margins

    def error(self, peak: float, furthest: float = math.inf) -> float:
        """The chance per point that the table, or a point out of reach, changes a decision."""
        places = np.searchsorted(RADII, self._reaches(peak, furthest))
        missed = (
            self._weights(peak) @ self._shortfalls(peak, furthest)[np.arange(len(places)), places]
        )
        shares = np.diff(np.minimum(-np.expm1(-EDGES), peak)) / peak
        return float(missed + shares @ self.table.errors)

    def reach(self, peak: float, furthest: float = math.inf) -> float:
        """Beyond which no neighbour is wanted."""
        return float(self._reaches(peak, furthest).max())

    def seconds(self, peak: float, furthest: float = math.inf) -> float:
        """A forecast for each point: a decision is open as often as its margin is wide."""
        levels = np.minimum(_LEVELS, peak)[:, None]
        counts = np.minimum(levels * ball_volume(self._dim) * RADII**self._dim, self._capacity)
        work = 2.5e-8 * counts + 3e-9 * counts**2 + 5e-11 * counts**3
        open_share = np.minimum(self.margins(peak, furthest)[:, :-1], 1)
        deciding = np.diff(levels[:, 0], prepend=0) @ (open_share * np.diff(work)).sum(axis=1)
        proposals = np.interp(-math.log1p(-min(peak, _LEVELS[-1])), EDGES, self.table.proposals)
        return float(deciding + 4e-8 * 1.7**self._dim * max(proposals, peak)) / peak

    @property
    def _capacity(self) -> float:
        return math.inf if self._sphere is None else self._sphere.volume

    def _weights(self, peak: float) -> Array:
        """Of each row in the error. Before the first level, shortfalls grow as τ does."""
        spans = np.diff(np.minimum(_LEVELS, peak), prepend=0)[peak > _STARTS] / peak
        spans[0] *= min(peak / _LEVELS[0], 1)
        return spans

    def _reaches(self, peak: float, furthest: float) -> Array:
        wanted = self._weights(peak)[:, None] * self._shortfalls(peak, furthest) > _NEGLIGIBLE
        limits = [min(radius_holding(MOST_NEIGHBOURS, t, self._dim), furthest) for t in _LEVELS]
        if self._capacity <= MOST_NEIGHBOURS:
            limits = [RADII[-1]] * len(_LEVELS)
        last = np.searchsorted(RADII, limits[: len(wanted)], "right") - 1
        return RADII[np.maximum(np.minimum(wanted.sum(axis=1), last), 0)]

    def _shortfalls(self, peak: float, furthest: float) -> Array:
        """No deeper than the stage that reaches `furthest`."""
        rows = []
        for row in range(np.count_nonzero(peak > _STARTS)):
            within = _LEVELS[row] * ball_volume(self._dim) * min(furthest, RADII[-1]) ** self._dim
            key = row, 1 + sum(depth < within for depth, _ in _STAGES[:-1])
            if key not in self._rows:
                self._rows[key] = self._measure(*key)
            rows.append(self._rows[key])
        return np.array(rows)

    def _measure(self, row: int, stages: int) -> Array:
        """T at `RADII`: what each stage's own neighbours take, and a power law beyond them."""
        weight, taken, done = 1 - _STARTS[row] / _LEVELS[row], np.zeros(len(RADII) + 1), 0
        for depth, count in _STAGES[:stages]:
            places, drops, exhausted = self._survey(row, depth, count)
            taken += np.bincount(places[:, done:].ravel(), drops[:, done:].ravel(), len(taken))
            # Each doubling of the neighbours is taken to add the same share of what the last did.
            before, last = drops[:, depth // 4 : depth // 2].sum(), drops[:, depth // 2 :].sum()
            ratio, done = min(max(last, 1e-300) / max(before, 1e-300), 0.6), depth
            rest = 0.0 if exhausted else last * ratio / (1 - ratio)
            hopeless = depth > 90 and weight * rest * ratio ** math.log2(1000 / depth) > 1e-4
            unseen = self._least_shortfall(row)[
                radius_holding(depth, _LEVELS[row], self._dim) <= RADII
            ]
            if weight * max(rest, unseen.max(initial=0)) < _NEGLIGIBLE or (
                hopeless and self._capacity > MOST_NEIGHBOURS
            ):
                break
        counts = _LEVELS[row] * ball_volume(self._dim) * RADII**self._dim
        beyond = rest * np.maximum(counts / done, 1) ** math.log2(max(ratio, 1e-6))
        return np.maximum(np.cumsum(taken[:0:-1])[::-1] + beyond, self._least_shortfall(row))

    def _least_shortfall(self, row: int) -> Array:
        return np.zeros(len(RADII))

    def _survey(self, row: int, depth: int, count: int) -> tuple[np.ndarray, Array, bool]:
        """(count, depth): each neighbour's place in `RADII`, and its share of the mean drop."""
        if (row, depth) not in self._surveys:
            space, (process, points) = self._pilot(depth / _LEVELS[row])
            born = points[: round(_LEVELS[row] * space.volume)]  # crude margins admit too many
            places = self._places(space, count, np.random.default_rng([row, depth]))
            squares, rates = process.survey(born, TIMES[row], places, depth + 1).transpose(1, 0, 2)
            self._surveys[row, depth] = (
                np.searchsorted(RADII**2, squares[:, :-1], "right"),
                np.maximum(-np.diff(rates), 0) / len(places),
                len(born) <= depth,
            )
        return self._surveys[row, depth]

    def _places(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        return space.uniform(count, rng)

    def _pilot(self, volume: float) -> tuple[Space, tuple[_core.BirthProcess, Array]]:
        """A draw on the bound, with room for a ball of the volume, by crude but ample margins."""
        size = _PILOT_POINTS
        while size < 1.2 * 2**self._dim / ball_volume(self._dim) * volume:
            size *= 4
        space = self._sphere or Space(self._dim, (size ** (1 / self._dim),) * self._dim)
        if space not in self._pilots:
            crude = np.where(radius_holding(12, 1, self._dim) > RADII, 1 / RADII**4, 0)
            process = space.births(self.table, np.tile(crude, (len(_LEVELS), 1)), 1.0)
            self._pilots[space] = process, process.simulate(0, 0, 1, 1)[0]
        return space, self._pilots[space]


class _TypeScreening(Screening):
    """For the births of one type among several, with rates per unit of its share."""

    def __init__(self, whole: Screening, kind: int, taken_beyond: Array) -> None:
        super().__init__(whole.table, whole._dim)
        self._pilots, self._kind, self._taken_beyond = whole._pilots, kind, taken_beyond.sum(axis=0)
        # What a rarer type takes on average, it takes seldom and all at once.
        rarity = np.maximum(self.table.shares[kind] / np.array(self.table.shares), 1)
        weights = taken_beyond / np.maximum(self._taken_beyond, 1e-300)
        self._burstiness = np.maximum.accumulate(rarity @ weights).clip(1)

    def _places(self, space: Space, count: int, rng: np.random.Generator) -> Array:
        count *= min(math.ceil(0.2 / min(self.table.shares)), 4)
        return np.column_stack([space.uniform(count, rng), np.full(count, self._kind)])

    def _least_shortfall(self, row: int) -> Array:
        """A survey can miss a rare type, whose points each take about their squared correlation."""
        return _LEVELS[row] * self._taken_beyond


class TypedScreening(Screening):
    """`taken_beyond` is ρ_j ∫ (1 − g_ij) beyond `RADII`, for each i and j, at τ = 1."""

    def __init__(self, table: ThinningTable, dim: int, taken_beyond: Array) -> None:
        super().__init__(table, dim)
        self._parts = [_TypeScreening(self, *item) for item in enumerate(taken_beyond)]

    def margins(self, peak: float, furthest: float = math.inf) -> Array:
        return np.stack([part.margins(peak, furthest) for part in self._parts], axis=1)

    def error(self, peak: float, furthest: float = math.inf) -> float:
        return float(np.dot(self.table.shares, [x.error(peak, furthest) for x in self._parts]))

    def reach(self, peak: float, furthest: float = math.inf) -> float:
        return max(part.reach(peak, furthest) for part in self._parts)

    def seconds(self, peak: float, furthest: float = math.inf) -> float:
        return float(np.dot(self.table.shares, [x.seconds(peak, furthest) for x in self._parts]))
