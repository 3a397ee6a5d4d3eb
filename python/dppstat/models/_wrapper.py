"""The base of the models that are made from another."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._windows import Window
from dppstat.models._base import Model, checked_plain
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import sphere_area


class _Derived(Model):
    model: Model

    def __post_init__(self) -> None:
        checked_plain(self.model)

    @property
    def dim(self) -> int:
        """That of `model`."""
        return self.model.dim

    def _check_window(self, window: Window) -> None:
        self.model._check_window(window)


def checked_rows(model: Model, points: ArrayLike) -> Array:
    """Points of the model's space, one to a row."""
    array, width = _checks.finite("points", points), model.dim + model._spherical
    if array.ndim < 2 and (width == 1 or array.size in (0, width)):
        array = array.reshape(-1, width)
    if array.ndim != 2 or array.shape[1] != width:
        raise ValueError(f"points has shape {array.shape}, but must be (n, {width})")
    return array


def known_intensity(model: Any) -> Any:
    """A number, or a function of points. An unknown one is a missing attribute."""
    if hasattr(model, "intensity"):
        return model.intensity
    if not hasattr(model, "mean_count"):
        raise AttributeError(f"the intensity of a {type(model).__name__} is not known")
    level = model.mean_count / sphere_area(model.dim)
    return lambda points: level / np.linalg.norm(points, axis=1) ** model.dim


def intensity_at(model: Model, points: Array) -> Any:
    intensity = known_intensity(model)
    return _checks.values_at("intensity", intensity, points) if callable(intensity) else intensity
