"""One Newton step from the pseudolikelihood's estimate towards the maximum likelihood's.

Huang and Ogata (1999) solve E T = T(data) to first order in θ = (log β, log γ), for T the number of
points and of close pairs, with the moments taken from simulations. The data are a part of a
stationary process, so it is simulated on a larger torus. The derivative of the window's E T is then
its covariance with the torus's T.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.support._checks import Array

_MARGIN = 2  # radii, between the window's opposite sides on the torus
_POINTS = 1e5  # to simulate in all
_SIMULATIONS = 200, 1000  # the least and the most
_LONGEST_STEP = 1.0  # in θ; the first order fails beyond it


def huang_ogata_step(model: Any, pattern: PointPattern, held: set[str]) -> tuple[Any, Array]:
    """The model after the step, and the covariance of those of β and γ that moved.

    The simulations have a fixed seed, so that the estimate is a function of the data.
    """
    window, names = pattern.window, ("beta", "gamma")
    # At γ = 0 there are no close pairs to count.
    free = [i for i, name in enumerate(names) if name not in held and getattr(model, name) > 0]
    if not free:
        return model, np.empty((0, 0))
    torus = _window_ops.box_between(window.low, window.high + _MARGIN * model.radius)
    count = int(np.clip(_POINTS / len(pattern), *_SIMULATIONS))
    draws = model._plan_for(torus).draw(0, 0, count)
    counts = np.array([_within_and_whole(window, torus, model.radius, points) for points in draws])
    gap = _counts(pattern.points, model.radius) - counts[:, :2].mean(axis=0)
    moments, start = np.cov(counts.T), np.array([model.beta, model.gamma])

    def solved(free: list[int], step: Array) -> tuple[Array, Array]:
        slopes, block = moments[:2, 2:], np.ix_(free, free)
        if np.linalg.matrix_rank(slopes[block]) < len(free):
            raise ValueError("the simulations have too few close pairs for Huang and Ogata's step")
        inverse = np.linalg.inv(slopes[block])
        step[free] = inverse @ (gap - slopes @ step)[free]
        return step, inverse @ moments[block] @ inverse.T

    step, covariance = solved(free, np.zeros(2))
    if 1 in free and step[1] >= (most := -math.log(model.gamma)):
        free.remove(1)
        step, covariance = solved(free, np.array([0, most]))
    if np.abs(step).max() > _LONGEST_STEP:
        raise ValueError(
            "Huang and Ogata's step would change beta or gamma by more than a factor of e, too far "
            'to be trusted; use method="pseudolikelihood"'
        )
    beta, gamma = values = start * np.exp(step)
    moved = model.replace(beta=beta, gamma=1.0 if gamma > 1 - 1e-12 else gamma)
    return moved, covariance * np.outer(values[free], values[free])


def _counts(points: Array, radius: float, sides: Array | None = None) -> Array:
    tree = scipy.spatial.KDTree(points, boxsize=sides)
    return np.array([len(points), (tree.count_neighbors(tree, radius) - len(points)) / 2])


def _within_and_whole(window: Window, torus: Window, radius: float, points: Array) -> Array:
    whole = _counts((points - torus.low) % torus.sides % torus.sides, radius, torus.sides)
    return np.append(_counts(points[window.contains(points)], radius), whole)
