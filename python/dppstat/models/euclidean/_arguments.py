"""Checks of the distances and points that a model's formulas take."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.support import _checks
from dppstat.support._checks import Array


def radial(method: Callable[[Any, Array], Array]) -> Callable[..., Array]:
    """Lets a formula of one array take any numbers, and checks them."""
    name = list(inspect.signature(method).parameters)[1]

    @functools.wraps(method)
    def checked(self: Any, *args: ArrayLike, **kwargs: ArrayLike) -> Array:
        if len(args) + len(kwargs) != 1 or not set(kwargs) <= {name}:
            raise TypeError(f"{method.__name__}() takes the one argument {name}")
        x = _checks.distances(name, args[0] if args else kwargs[name])
        with np.errstate(over="ignore", under="ignore"):
            return np.reshape(method(self, np.minimum(x.ravel(), 1e90)), x.shape)[()]

    return checked


def points_in(points: ArrayLike, window: Window) -> Array:
    array = _checks.finite("points", points)
    return PointPattern(array[None] if array.shape == window.low.shape else array, window).points
