"""A pairwise Gibbs model of some data, as one exponential family.

Its coefficients θ are those of log β, as in a `Design`, and then for each group and pair of types
the logarithms of the pair function's factors. Types, replicates and groups only add statistics.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from dppstat.inference.fitting._spec import FitSpec, Group
from dppstat.inference.trend._design import ABSENT, Cell, Design
from dppstat.likelihood._pairwise import LEAST_LOG, PairFunction, Pairwise
from dppstat.models._search_space import qualified
from dppstat.spectral._matrix import type_pairs
from dppstat.support._checks import Array

Shapes = dict[Group, list[PairFunction]]  # for each pair of types


class ExponentialFamily:
    """`start` is θ for a Poisson process, but for what is fixed. The others are `free`."""

    def __init__(self, spec: FitSpec, design: Design, shapes: Shapes) -> None:
        self.spec, self.design, self.data, self.shapes = spec, design, design.data, shapes
        members = spec.members(self.data).items()
        self.groups = {place: group for group, places in members for place in places}
        self.pair_columns: dict[Group, list[np.ndarray]] = {}
        size = len(design.names)
        for group, functions in shapes.items():
            ends = size + np.cumsum([0, *(len(function.radii) for function in functions)])
            self.pair_columns[group], size = list(map(np.arange, ends[:-1], ends[1:])), ends[-1]
        logs = np.concatenate([x.logs for functions in shapes.values() for x in functions])
        self.start = np.append(np.zeros(len(design.names)), np.nan_to_num(logs))
        self.free = np.append(np.isin(np.arange(len(design.names)), design.free), np.isnan(logs))
        self.is_factor = np.arange(size) >= len(design.names)
        self.start[list(design.held)] = list(design.held.values())
        for cell in (cell for cell in design if cell.columns[0] not in design.held):
            level = max(cell.pattern.intensity, ABSENT * self.data.largest.intensity)
            self.start[cell.columns[0]] = math.log(level)
        self.places = [place for place, x in enumerate(self.data.patterns) if len(x)]

    def columns(self, place: int) -> np.ndarray:
        """Of one pattern's statistics: each type's terms, and then each pair's."""
        cells = self.design.cells[place]
        return np.concatenate([*(x.columns for x in cells), *self.pair_columns[self.groups[place]]])

    def functions(self, theta: Array, group: Group) -> tuple[PairFunction, ...]:
        pairs = zip(self.shapes[group], self.pair_columns[group], strict=True)
        return tuple(shape.completed(theta[columns]) for shape, columns in pairs)

    def pairwise(self, theta: Array, place: int) -> Pairwise:
        cells = self.design.cells[place]
        activities = tuple(
            cell.intensity(theta) if self.spec.trend else math.exp(theta[cell.columns[0]])
            for cell in cells
        )
        functions = self.functions(theta, self.groups[place])
        return Pairwise(activities, functions, tuple(dict.fromkeys(cells[0].trend._rasters())))

    def without_unseen(self, theta: Array, observed: Array) -> tuple[Array, np.ndarray]:
        """θ and what stays free. A factor with no pair near its radius has the estimate 0."""
        unseen = self.free & self.is_factor & (observed == 0)
        return np.where(unseen, LEAST_LOG, theta), self.free & ~unseen

    def bounded_step(self, slopes: Array, gap: Array, theta: Array, free: np.ndarray) -> Array:
        """Solves slopes @ step = gap, but for the factors that would then pass 1, which stop there.

        Those are found by changing, each time, the first that is on the wrong side.
        """
        pinned, step = np.zeros(len(theta), bool), np.zeros(len(theta))
        for _ in range(20 * len(theta)):
            step, moving = np.where(pinned, -theta, 0), free & ~pinned
            step[moving] = inverse(slopes[np.ix_(moving, moving)]) @ (gap - slopes @ step)[moving]
            too_high = moving & self.is_factor & (theta + step > 0)
            if not (wrong := too_high | (pinned & (gap < slopes @ step))).any():
                break
            pinned[wrong.argmax()] ^= True
        return np.where(self.is_factor, np.minimum(step, -theta), step)


def inverse(matrix: Array) -> Array:
    """Whatever the units of the statistics; a pseudo-inverse, if it is singular."""
    scales = 1 / np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-200))
    return np.linalg.pinv(matrix * np.outer(scales, scales), 1e-14) * np.outer(scales, scales)


def pair_labels(spec: FitSpec) -> list[tuple[object, ...]]:
    labels = spec.marking.labels
    return [(labels[a], labels[b]) for a, b in type_pairs(len(labels))] or [()]


def named_parameters(
    spec: FitSpec, function: PairFunction, pair: Sequence[object], group: Group
) -> dict[str, float]:
    """With the factors first. Types come before a place in a list, and the group after it."""
    named = {}
    for name, value in spec.family._pair_parameters(function).items():
        stem, bracket, place = name.partition("[")
        named[qualified(qualified(stem, *pair) + bracket + place, *group)] = value
    return named


def present(cells: Sequence[Cell]) -> list[int]:
    """The types that have points."""
    return [kind for kind, cell in enumerate(cells) if len(cell.pattern)]
