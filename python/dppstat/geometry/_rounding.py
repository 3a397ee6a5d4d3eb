"""Finds the grid to which coordinates were rounded, and rounds simulations to it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._coincidence import first_occurrences
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._sources import lonlat_to_cartesian
from dppstat.geometry._windows import Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array

# A test that ignores rounding errs about as often as rounding joins some pair of points.
_JOINED_PAIRS_THAT_MATTER = 0.003
_MOST_STEPS_IN_LEAST_GAP = 40
_FALSE_ALARMS = 1e-4  # the chance that unrounded coordinates are taken for rounded


@dataclass(frozen=True, eq=False)
class Grid:
    """The places origin + k · steps. An axis with step 0 is not rounded.

    On the sphere S², the axes are longitude and latitude in degrees.
    """

    window: Window
    origin: Array
    steps: Array
    distinct: bool = False  # points that fall on one node count once

    def __str__(self) -> str:
        unit = "°" if isinstance(self.window, Sphere) else ""
        return " × ".join(dict.fromkeys(f"{step:.4g}{unit}" for step in self.steps if step))

    @property
    def lengths(self) -> Array:
        """The steps in the window's unit."""
        if isinstance(self.window, Sphere):
            return np.radians(self.steps) * self.window.radius
        return self.steps

    def nearest(self, points: Array) -> Array:
        values = _axes(PointPattern._trusted(points, self.window))
        steps = np.where(self.steps > 0, self.steps, 1)
        nodes = self.origin + np.rint((values - self.origin) / steps) * steps
        values = np.where(self.steps > 0, nodes, values)
        if not isinstance(self.window, Sphere):
            return values
        lon, lat = values.T
        return lonlat_to_cartesian(lon % 360, np.clip(lat, -90, 90), self.window.radius)

    def record(self, rows: Array, _: object = None) -> Array:
        """A simulation as it would have been recorded: rounded, and then within the window.

        The rows may end in a mark.
        """
        width = len(self.window.low)
        rows = np.hstack([self.nearest(rows[:, :width]), rows[:, width:]])
        rows = rows[self.window.contains(rows[:, :width])]
        return rows[first_occurrences(rows[:, :width], self.window)] if self.distinct else rows

    def tidy(self, pattern: PointPattern) -> PointPattern:
        """The data exactly on the nodes, where a change of unit has left them slightly off."""
        nodes = self.nearest(pattern.points)
        points = np.where(self.window.contains(nodes)[:, None], nodes, pattern.points)
        return PointPattern._trusted(points, self.window, pattern.marks)


def rounding_grid(pattern: PointPattern, rounding: Any = "auto") -> Grid | None:
    """The grid that `rounding` gives, or for "auto" the pattern's, if that matters."""
    grid = _chosen_grid(pattern, rounding)
    if (
        grid
        and len(pattern) > 1
        and joined_pairs(pattern, grid) > 2
        and len(pattern.unique()) == len(pattern)
    ):
        return replace(grid, distinct=True)  # the data's duplicates must have been removed
    return grid


def _chosen_grid(pattern: PointPattern, rounding: Any) -> Grid | None:
    window = pattern.window
    has_axes = not isinstance(window, Sphere) or window.dim == 2
    if isinstance(rounding, str):
        _checks.choice("rounding", rounding, ["auto"])
        if not has_axes or len(pattern) < 4:
            return None
        origin, steps = np.array([_axis_grid(values) for values in _axes(pattern).T]).T
        grid = Grid(window, origin, steps)
        coarsest = float(grid.lengths.max()) ** window.dim
        matters = coarsest and _pairs_in_cells(pattern, coarsest) > _JOINED_PAIRS_THAT_MATTER
        return grid if matters else None
    if rounding is None or not (steps := _checks.distances("rounding", rounding)).any():
        return None
    if not has_axes or steps.shape not in ((), (window.dim,)):
        raise ValueError(f'rounding must be "auto", None, or the step of each axis of {window}')
    grid = Grid(window, np.zeros(window.dim), np.broadcast_to(steps, window.dim))
    for length in grid.lengths[grid.lengths > 0]:
        _checks.real("rounding", length, 100 * window._slack, float(window.sides.max()))
    # The origin is the circular mean of the coordinates, modulo the step.
    turns = np.exp(2j * np.pi * _axes(pattern) / np.where(steps > 0, steps, 1))
    return Grid(window, np.angle(turns.sum(axis=0)) / (2 * np.pi) * steps, grid.steps)


def joined_pairs(pattern: PointPattern, grid: Grid | None) -> float:
    """About how many pairs of such points the rounding makes coincide, if they do not repel."""
    return 0.0 if grid is None else _pairs_in_cells(pattern, float(grid.lengths.prod()))


def _pairs_in_cells(pattern: PointPattern, cell: float) -> float:
    # The median nearest distance gives the intensity that a point sees, as within a cluster.
    distances = _core.nearest_distances(np.unique(pattern.points, axis=0))
    crowding = math.log(2) / float(
        _window_ops.ball_volume(pattern.window, np.array(np.median(distances)))
    )
    return (len(pattern) - 1) / 2 * max(pattern.intensity, crowding) * cell


def _axes(pattern: PointPattern) -> Array:
    if isinstance(pattern.window, Sphere):
        return np.column_stack(pattern.to_lonlat())
    return pattern.points


def _axis_grid(values: Array) -> tuple[float, float]:
    """The origin and step of the coarsest grid that the values lie on, or very near; or zeros."""
    values = np.sort(values)
    noise = 1e-9 * np.ptp(values) + 1e-14 * np.abs(values).max()
    values = values[np.diff(values, prepend=-np.inf) > noise]
    if len(values) < 4:
        return 0.0, 0.0
    gaps, offsets = np.diff(values), values - values[0]
    # Two values fix a grid, and each of the others falls this near a node by chance.
    chance = (_FALSE_ALARMS / _MOST_STEPS_IN_LEAST_GAP) ** (1 / (len(values) - 2))
    tolerance = min(0.15, chance / 2)
    for parts in range(1, _MOST_STEPS_IN_LEAST_GAP + 1):
        step = gaps.min() / parts
        if step < 100 * noise:
            break
        for most in parts * np.array([1.45, 3.5, 10.5, np.inf]):  # short gaps tell the long
            known = gaps[gaps <= most * step]
            step = known.sum() / np.rint(known / step).sum()
        nodes = np.append(0, np.cumsum(np.rint(gaps / step)))
        if np.abs(gaps / step - np.diff(nodes)).max() > 2 * tolerance:
            continue
        step, start = np.polyfit(nodes, offsets, 1)
        if np.abs(start + step * nodes - offsets).max() < tolerance * step:
            return float(values[0] + start), float(step)
    return 0.0, 0.0
