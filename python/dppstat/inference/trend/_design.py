"""A trend over patterns and types, and its fit by Poisson likelihood (Schoenberg 2005).

Each type has its own coefficients. Replicates share them, but for the intercept.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._rows import Marking
from dppstat.inference._data import Data
from dppstat.inference.trend._regression import Block, Regression
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._search_space import qualified
from dppstat.models._trends import LogLinear, Trend
from dppstat.summaries._intensity import kernel_intensity
from dppstat.summaries._weights import intensity_weights
from dppstat.support._checks import Array

_EMPTY = -25.0  # stands for −∞, the coefficient of a level that holds no point
ABSENT = 1e-12  # the intensity where there is no point at all, as a share of the largest pattern's


@dataclass(frozen=True)
class Coefficient:
    term: str
    type_label: tuple[object, ...]  # empty without types
    replicate: tuple[object, ...]  # empty unless it is the intercept of one

    @classmethod
    def of(cls, term: str, type_label: tuple[object, ...], data: Data, place: int) -> Coefficient:
        """For the pattern at this place."""
        return cls(term, type_label, data.labels(place) if term == "1" else ())

    @property
    def name(self) -> str:
        return qualified("trend", *self.type_label, self.term, *self.replicate)

    @property
    def aliases(self) -> list[str]:
        """What users may call it, from the widest name to its own."""
        return [
            qualified("trend", self.term),
            qualified("trend", *self.type_label, self.term),
            self.name,
        ]


def coefficients_of(trend: Trend, data: Data, marking: Marking) -> list[Coefficient]:
    """Those that replicates share come first."""
    terms = next(iter(trend._for_replicates(data.windows).values()))._names(data.patterns[0].window)
    every = [
        Coefficient.of(term, label, data, place)
        for label in [(label,) for label in marking.labels] or [()]
        for place in range(len(data.patterns))
        for term in terms
    ]
    return sorted(dict.fromkeys(every), key=lambda coefficient: bool(coefficient.replicate))


@dataclass(frozen=True, eq=False)
class Cell:
    """The points of one type in one pattern."""

    pattern: PointPattern
    trend: Trend
    columns: np.ndarray  # the places of its coefficients among all; the first is its intercept

    def terms(self, points: Array) -> Array:
        return self.trend._terms(points, self.pattern.window)

    def intensity(self, coefficients: Array) -> LogLinear:
        return LogLinear(
            self.trend, self.pattern.window, tuple(coefficients[self.columns].tolist())
        )

    def quadrature(self, *rasters: Raster, smooth: bool = False) -> tuple[Array, Array]:
        """Nodes and areas for the trend; or for that times a `smooth` function and more rasters."""
        window, own = self.pattern.window, (*self.trend._rasters(), *rasters)
        nodes, weights = window_quadrature(window, own, self.trend._stepped(window) and not smooth)
        return nodes, weights * (window.volume / weights.sum())


class Design:
    """`cells` is (patterns, types). Coefficients that are not `free` have the values in `held`."""

    def __init__(
        self, trend: Trend, data: Data, marking: Marking, fixed: Mapping[str, float]
    ) -> None:
        self.trend, self.data, self.marking = trend, data, marking
        self.coefficients = coefficients_of(trend, data, marking)
        self.names = [coefficient.name for coefficient in self.coefficients]
        places = {coefficient: place for place, coefficient in enumerate(self.coefficients)}
        labels = [(label,) for label in marking.labels] or [()]
        self.cells: list[list[Cell]] = []
        for place, own in enumerate(trend._for_replicates(data.windows).values()):
            pattern, row = data.patterns[place], []
            for label, part in zip(labels, marking.parts(pattern), strict=True):
                terms = own._names(pattern.window)
                keys = [Coefficient.of(term, label, data, place) for term in terms]
                bound = own.of(part) if isinstance(own, Smoothing) else own
                row.append(Cell(part, bound, np.array([places[key] for key in keys])))
            self.cells.append(row)
        self.held = {place: fixed[name] for place, name in enumerate(self.names) if name in fixed}
        self.empty = [x for x in self._empty_levels() if x not in self.held]
        self.held |= dict.fromkeys(self.empty, _EMPTY)
        self.held |= {i: 1.0 for x, i in places.items() if x.term in trend._offsets()}
        self.absent = [x for x in self if len(x.pattern) == 0 and x.columns[0] not in self.held]
        unseen = {*self.held, *(int(cell.columns[0]) for cell in self.absent)}
        self.free = [place for place in range(len(self.names)) if place not in unseen]

    def __iter__(self) -> Iterator[Cell]:
        return (cell for row in self.cells for cell in row)

    @property
    def slopes(self) -> list[int]:
        """The free coefficients that are no intercepts."""
        return [place for place in self.free if self.coefficients[place].term != "1"]

    @property
    def present(self) -> list[Cell]:
        return [cell for cell in self if cell not in self.absent]

    def _empty_levels(self) -> Iterator[int]:
        """The coefficients of levels that hold no point. It also checks the offset."""
        for kind, cells in enumerate(zip(*self.cells, strict=True)):
            whose = f" of the type {self.marking.labels[kind]!r}" if self.marking.labels else ""
            terms = [self.coefficients[place].term for place in cells[0].columns]
            covariates = [cell.trend._covariates(cell.pattern.window) for cell in cells]
            for items in zip(*covariates, strict=True):
                values = [z.values(x.pattern.points) for z, x in zip(items, cells, strict=True)]
                for item, own, cell in zip(items, values, cells, strict=True):
                    if item.floor is not None and (lost := own <= item.floor).any():
                        raise ValueError(
                            "the offset rules out the point at "
                            f"{cell.pattern.points[lost][0].tolist()}: there it is −∞ or far below "
                            "its peak. An offset is the logarithm of an intensity"
                        )
                if (levels := item.levels) is None:
                    continue
                counts = np.bincount(np.concatenate(values).astype(np.intp), minlength=len(levels))
                if counts[0] == 0 and cells[0].columns[0] not in self.held:
                    raise ValueError(
                        f"no point{whose} lies where {item.name} is {levels[0]!r}, the level to "
                        "which the others are compared. Choose another, as in Covariates(..., "
                        f"reference={ {item.name: levels[counts.argmax()]} })"
                    )
                for name in np.array(item.names)[counts[1:] == 0]:
                    yield int(cells[0].columns[terms.index(name)])

    def regression(self, nodes: Sequence[tuple[Array, Array]]) -> Regression:
        """Of the free coefficients, from the terms and the masses of each cell that is present."""
        blocks = []
        for cell, (terms, masses) in zip(self.present, nodes, strict=True):
            own = np.isin(cell.columns, self.free)
            blocks.append(
                Block(terms[:, own], masses, np.searchsorted(self.free, cell.columns[own]))
            )
        return Regression(blocks, len(self.free))

    def sums(self, data: Data) -> Array:
        """Of the free terms over the points of some data in the same windows."""
        sums = np.zeros(len(self.names))
        for row, pattern in zip(self.cells, data.patterns, strict=True):
            for cell, part in zip(row, self.marking.parts(pattern), strict=True):
                if len(part) and cell not in self.absent:
                    sums[cell.columns] += cell.terms(part.points).sum(axis=0)
        return sums[self.free]

    def peaks(self, coefficients: Array, places: Callable[[int, Cell], Array]) -> Array:
        """(patterns, types): upper bounds of the intensities. `places` are dense in the window.

        Where there is no point, this also sets the intercept that makes the intensity all but 0.
        """
        logs = np.zeros((len(self.cells), len(self.cells[0])))
        for (place, kind), _ in np.ndenumerate(logs):
            cell = self.cells[place][kind]
            window, own = cell.pattern.window, coefficients[cell.columns]
            logs[place, kind] = cell.trend._bound(own, window, places(place, cell))
            if cell in self.absent:
                least = math.log(ABSENT * self.data.largest.intensity)
                coefficients[cell.columns[0]] += least - logs[place, kind]
                logs[place, kind] = least
        return np.exp(logs.clip(max=700))


@dataclass(frozen=True)
class PoissonTrend:
    design: Design
    coefficients: Array
    root: Array  # (all, free): root @ root.T is their covariance, if the process is Poisson
    peaks: Array  # (patterns, types)

    def weights(self, place: int, kind: int = 0) -> Array:
        """Of a cell's points. A kernel intensity does not count the point itself."""
        cell, trend = self.design.cells[place][kind], self.design.trend
        if len(cell.pattern) == 0:
            return np.empty(0)
        if isinstance(trend, Smoothing):
            return intensity_weights(
                cell.pattern, kernel_intensity(cell.pattern, trend.bandwidth), True
            )
        return intensity_weights(cell.pattern, cell.intensity(self.coefficients), True)


def fit_trend(design: Design) -> PoissonTrend:
    cells, free = design.present, design.free
    for own in zip(*design.cells, strict=True):
        size = len({int(x) for cell in own if len(cell.pattern) for x in cell.columns})
        if (found := sum(len(cell.pattern) for cell in own)) <= size:
            raise ValueError(f"too few points to fit: {found}, for a trend with {size} terms")
    rules = [cell.quadrature() for cell in cells]
    terms = [cell.terms(nodes) for cell, (nodes, _) in zip(cells, rules, strict=True)]
    levels = [max(len(cell.pattern), 1) / cell.pattern.window.volume for cell in cells]
    masses = [level * areas for level, (_, areas) in zip(levels, rules, strict=True)]
    regression = design.regression(list(zip(terms, masses, strict=True)))
    if regression.redundant.any():
        _refuse_redundant(design, regression)
    sums, held = design.sums(design.data), np.zeros(len(design.names))
    held[list(design.held)] = list(design.held.values())

    def offsets(coefficients: Array) -> list[Array]:
        """The log intensity over that of the masses."""
        rows = zip(cells, terms, levels, strict=True)
        return [own @ coefficients[cell.columns] - math.log(level) for cell, own, level in rows]

    def scaled(coefficients: Array) -> Array:
        for cell, logs, own in zip(cells, offsets(coefficients), masses, strict=True):
            if cell.columns[0] in free:
                coefficients[cell.columns[0]] -= scipy.special.logsumexp(logs, b=own / own.sum())
        return coefficients

    # The start is the intensity nearest to a constant one or, if that is better, the held terms.
    flattened = held.copy()
    flattened[free] = -regression.root @ regression.totals(
        list(map(np.multiply, masses, offsets(held)))
    )
    starts = [flattened, held] if all(cell.columns[0] in free for cell in cells) else [flattened]
    coefficients = max(map(scaled, starts), key=lambda start: sums @ start[free])
    if max(abs(logs.max()) for logs in offsets(coefficients)) > 100:
        raise ValueError("the fixed coefficients take the intensity far from the pattern's")
    solution = regression.solve(sums, offsets(coefficients))
    if not solution.converged:
        raise ValueError(
            "the trend has no maximum likelihood estimate: its terms can take the intensity to 0 "
            "where there are no points. Use fewer terms, or a smaller window"
        )
    coefficients[free] += solution.change
    peaks = design.peaks(
        coefficients, lambda _, x: np.vstack([x.quadrature()[0], x.pattern.points])
    )
    if peaks.max() > 1e4 * max(levels):
        raise ValueError("the fitted trend peaks at over 10,000 times its mean; use fewer terms")
    root = np.zeros((len(coefficients), len(free)))
    root[free] = solution.root
    return PoissonTrend(design, coefficients, root, peaks)


def _refuse_redundant(design: Design, regression: Regression) -> None:
    coefficient = design.coefficients[design.free[int(regression.redundant.argmax())]]
    if coefficient.replicate:
        raise ValueError(
            "a covariate is constant within each replicate, or a combination of them is, so the "
            "replicates' own intercepts take up its effect; leave it out"
        )
    raise ValueError(
        f"the trend's term {coefficient.term!r} is constant in the window, or a combination of "
        "earlier terms; leave it out"
    )
