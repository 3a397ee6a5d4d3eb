"""The base of the models that are made from another."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.models._base import Model, checked_model
from dppstat.models._protocol import Traits
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import sphere_area


class _Derived(Model):
    model: Model

    def __post_init__(self) -> None:
        self._set(_samplers=checked_model(self.model)._samplers)

    @property
    def dim(self) -> int:
        """That of `model`."""
        return self.model.dim

    @property
    def _marking(self) -> Marking:
        return self.model._marking

    def _check_window(self, window: Window) -> None:
        self.model._check_window(window)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        raise ValueError(
            f"{cls.__name__} is made from another model; fit that model's family, with trend= or "
            "anisotropic=True"
        )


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
        return model._total_intensity if isinstance(model.intensity, Mapping) else model.intensity
    if not hasattr(model, "mean_count"):
        raise AttributeError(f"the intensity of a {type(model).__name__} is not known")
    level = model.mean_count / sphere_area(model.dim)
    return lambda points: level / np.linalg.norm(points, axis=1) ** model.dim


def typed_intensities(model: Any, points: Array) -> Array:
    """(types, points)."""
    if model._marking.labels:
        return model._typed_intensities(points)
    level = known_intensity(model)
    function = level if callable(level) else lambda _: level
    return _checks.values_at("intensity", function, points)[None]
