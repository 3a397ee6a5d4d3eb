"""One covariate within one window, as columns of a log-linear model."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._cells import clipped_cells, window_quadrature
from dppstat.geometry._covering import covering
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Sphere, Window
from dppstat.support import _checks
from dppstat.support._checks import Array

MOST_TERMS = 100
_OFFSET_RANGE = 50.0  # an offset's least value below its greatest; −∞ is raised to that


@dataclass(frozen=True)
class Covariate:
    """A number is one column. A class is an indicator for each of its `levels` but the first."""

    name: str
    source: Any  # a function, or a raster that covers the window
    levels: tuple[str, ...] | None = None  # those in the window
    filled: float = 0.0  # the share of the window that took the nearest value
    floor: float | None = None

    @property
    def names(self) -> list[str]:
        if self.levels is None:
            return [self.name]
        return [f"{self.name}={level}" for level in self.levels[1:]]

    def values(self, points: Array) -> Array:
        """Numbers, or places among the levels."""
        return _checks.values_at(f"covariate {self.name}", self._values, points)

    def columns(self, points: Array) -> Array:
        values = self.values(points)[:, None]
        return values if self.levels is None else 1.0 * (values == np.arange(1, len(self.levels)))

    def layer(self, coefficients: Array) -> Array:
        """What a raster's cells add to the log intensity."""
        values = self._from_cells(self.source._values)
        if self.levels is None:
            return coefficients[0] * values
        return np.array([0, *coefficients, np.nan])[np.nan_to_num(values, nan=-1).astype(np.intp)]

    def _values(self, points: Array) -> Any:
        if isinstance(self.source, Raster):
            return self._from_cells(self.source._lookup(points))
        if self.levels is not None:
            labels, places = np.unique(np.asarray(self.source(points), str), return_inverse=True)
            return self._places(labels.tolist())[places]
        if self.floor is None:
            return self.source(points)
        with np.errstate(divide="ignore"):
            return np.maximum(self.source(points), self.floor)

    def _from_cells(self, values: Array) -> Array:
        if self.levels is None:
            return values if self.floor is None else np.maximum(values, self.floor)
        # A point on the window's very edge may meet a level that has no area within it.
        places = np.append(np.nan_to_num(self._places(self.source.levels)), np.nan)
        return places[np.nan_to_num(values, nan=-1).astype(np.intp)]

    def _places(self, labels: Any) -> Array:
        places = {level: place for place, level in enumerate(self.levels or ())}
        return np.array([places.get(label, np.nan) for label in labels], float)


def in_window(
    window: Window, name: str, source: Any, offset: bool = False
) -> tuple[Any, float, list[str] | None]:
    """The source as it covers the window, the share of that which was filled, and its levels."""
    filled, levels = 0.0, None
    if isinstance(source, Raster):
        source, filled = covering(f"covariate {name}", source, window)
        if source.levels is not None:
            if isinstance(window, Sphere):
                nodes = window_quadrature(window)[0]
            else:
                nodes = clipped_cells(window, [source._edges(0), source._edges(1)])[0]
            levels = [source.levels[int(place)] for place in np.unique(source._lookup(nodes))]
    elif not offset and _gives_text(source, window):
        found = np.asarray(source(nodes := window_quadrature(window)[0]))
        if found.shape != (len(nodes),) or not all(isinstance(x, str) for x in set(found.tolist())):
            raise ValueError(f"covariate {name} must give each point in the window one name")
        levels = sorted(set(found.tolist()))
    return source, filled, levels


def covariate_in(
    window: Window,
    name: str,
    source: Any,
    reference: str | None = None,
    offset: bool = False,
    shared: tuple[str, ...] | None = None,
) -> Covariate:
    """`shared` holds the levels of all replicates, which take the place of this window's."""
    source, filled, levels = in_window(window, name, source, offset)
    levels, floor = levels if shared is None else list(shared), None
    if offset:
        nodes = window_quadrature(window, (source,) if isinstance(source, Raster) else ())[0]
        floor = float(Covariate(name, source, floor=-1e300).values(nodes).max()) - _OFFSET_RANGE
    if levels is None:
        if reference is not None:
            raise ValueError(f"reference names a level of {name!r}, which is not categorical")
        return Covariate(name, source, None, filled, floor)
    if not 1 < len(levels) < MOST_TERMS:
        raise ValueError(
            f"covariate {name} has {len(levels)} level(s) in the window, but needs 2 to "
            f"{MOST_TERMS - 1}"
        )
    if reference is not None:
        levels.remove(_checks.choice(f"reference[{name!r}]", reference, levels))
        levels.insert(0, reference)
    return Covariate(name, source, tuple(levels), filled)


def _gives_text(function: Any, window: Window) -> bool:
    values = np.asarray(function(_window_ops.spread(window, 256)))
    return values.dtype.kind in "UOT" and any(isinstance(x, str) for x in values.ravel().tolist())
