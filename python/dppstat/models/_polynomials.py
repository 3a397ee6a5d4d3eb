"""Polynomials in coordinates that run from −1 to 1 across a window's bounding box."""

from __future__ import annotations

import functools
import itertools
import math
import operator

import numpy as np
import scipy

from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Sphere, Window
from dppstat.support._checks import Array

_MOST_CELLS = 40_000
SLACK = 1e-3  # of a bound on a log intensity


@functools.lru_cache(maxsize=32)
def all_powers(degree: int, width: int) -> np.ndarray:
    return np.array(
        [
            np.bincount(np.array(axes, dtype=int), minlength=width)
            for total in range(degree + 1)
            for axes in itertools.combinations_with_replacement(range(width), total)
        ]
    )


def monomials(points: Array, powers: np.ndarray) -> Array:
    """(points, terms). Each row of `powers` is an earlier one, raised by 1 along some axis."""
    axes, rows = np.ascontiguousarray(points.T), np.ones((len(powers), len(points)))
    places = {tuple(power): place for place, power in enumerate(powers.tolist())}
    for power, place in list(places.items())[1:]:
        axis = power.index(max(power))
        lower = (*power[:axis], power[axis] - 1, *power[axis + 1 :])
        np.multiply(rows[places[lower]], axes[axis], out=rows[place])
    return rows.T


def upper_bound(powers: np.ndarray, coefficients: Array, window: Window, attained: float) -> float:
    """By halving the cells that touch the window, under Taylor's bound on each. `attained` is a
    value that the polynomial takes there.
    """
    degrees, width = powers.sum(axis=1), len(window.low)
    remainder = float(np.abs(coefficients) @ scipy.special.comb(degrees, 4))
    # Each column is the polynomial of one term of the series, up to order 3.
    orders = all_powers(min(int(degrees.max()), 3), width)
    rows = {tuple(power): row for row, power in enumerate(powers.tolist())}
    series = np.zeros((len(powers), len(orders)))
    for (power, row), (column, order) in itertools.product(
        rows.items(), enumerate(orders.tolist())
    ):
        if (left := tuple(map(operator.sub, power, order))) in rows:
            series[rows[left], column] = math.prod(map(math.comb, power, order)) * coefficients[row]
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=width)))
    centres, half = np.zeros((1, width)), 1.0
    while True:
        points = window.low + (centres + 1) / 2 * window.sides
        depth = _window_ops.native(window).depth(points)
        if isinstance(window, Sphere):  # a bound, from the way to the sphere and the way along it
            off = np.abs(np.linalg.norm(points, axis=1) - window.radius)
            depth = np.minimum(-off, depth / math.pi)
        terms = monomials(centres, powers) @ series * half ** orders.sum(axis=1)
        attained = max(attained, terms[depth >= 0, 0].max(initial=-math.inf))
        upper = terms[:, 0] + np.abs(terms[:, 1:]).sum(axis=1) + remainder * half**4
        touching = depth >= -half * math.hypot(*window.sides) / 2
        open_cells = touching & (upper > attained + SLACK / 10)
        if not 0 < open_cells.sum() * len(corners) <= _MOST_CELLS:
            return max(attained + SLACK / 10, upper[open_cells].max(initial=-math.inf))
        half /= 2
        centres = (centres[open_cells, None] + half * corners).reshape(-1, width)
