"""Points and windows from the features of a map: geometries, each with its attributes."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dppstat.geometry._columns import are_axes, choose_axes
from dppstat.geometry._marks import missing_marks
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._systems import PLANAR, System, system_of_columns
from dppstat.io._outlines import centroids_of
from dppstat.io._records import OBJECT_TYPES, Conditions, Options, Records, Rows
from dppstat.io._selection import conditions_of, matches
from dppstat.io._table import from_columns
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_POINT, _POLYGON, _MULTIPOINT, _MULTIPOLYGON, _COLLECTION = 0, 3, 4, 6, 7  # Shapely's types


def _none_if_empty(geometries: Any) -> Any:
    return np.where(shapely.is_empty(geometries), np.array(None), geometries)


@dataclass
class Features:
    geometries: NDArray[Any]  # None for a feature with no place
    names: list[str]
    load: Callable[[int], NDArray[Any]]
    system: System | None
    suspects: Sequence[int] | None = None  # as in Records
    labels: NDArray[Any] | None = None  # the number of each, if they do not count from 1
    unit: str = "feature"
    first: Callable[[int], NDArray[Any]] | None = None  # as in from_columns

    def __post_init__(self) -> None:
        self.numbers = np.arange(len(self.geometries)) + 1 if self.labels is None else self.labels
        self.load = functools.cache(self.load)
        vertices = float(shapely.get_num_coordinates(self.geometries).sum(dtype=float))
        require_memory(50 * vertices, f"a map of {vertices:,.0f} vertices", "split it")
        # Collections and multipoints come apart. `owners` holds each part's feature.
        parts = _none_if_empty(self.geometries)
        owners = np.arange(len(parts))
        while (nested := np.isin(shapely.get_type_id(parts), (_MULTIPOINT, _COLLECTION))).any():
            inner, index = shapely.get_parts(parts[nested], return_index=True)
            parts = np.append(parts[~nested], _none_if_empty(inner))
            owners = np.append(owners[~nested], owners[nested][index])
        order = np.argsort(owners, kind="stable")
        self.parts, self.owners = parts[order], owners[order]
        self.kinds = shapely.get_type_id(self.parts)
        self.areal = np.isin(self.kinds, (_POLYGON, _MULTIPOLYGON))
        # QuPath tells the cells that it found from the annotations that were drawn.
        self.cells = np.zeros(len(parts), dtype=bool)
        for name in OBJECT_TYPES & set(self.names):
            types = self.load(self.names.index(name))[self.owners]
            self.cells |= matches(types, ["cell", "detection"])
            if self.system is None and (self.cells.any() or matches(types, "annotation").any()):
                self.system = PLANAR

    def records(self, options: Options) -> Records:
        if options.columns is not None and not are_axes(options.columns, self.names):
            return self._from_attributes(options)
        taken = self._outlines() if options.centroids else self._points(options)
        parts, owners = self.parts[taken], self.owners[taken]
        placed, areal = self.kinds[taken] >= 0, self.areal[taken]
        if len(lines := np.flatnonzero(placed & ~areal & (self.kinds[taken] != _POINT))):
            lines = lines[np.isin(lines, self._meeting(owners, conditions_of(self.names, options)))]
            if len(lines):
                line = lines[0]
                raise ValueError(
                    f"{self.unit} {self.numbers[owners[line]]}: it is a {parts[line].geom_type}, "
                    "and neither points nor a polygon; leave it out with where="
                )
        points = self.kinds[taken] == _POINT
        solid = bool(shapely.has_z(parts[points]).any()) and not areal.any()
        xy = np.full((len(parts), 2 + solid), np.nan)
        xy[points] = shapely.get_coordinates(parts[points], include_z=solid)
        xy[areal, :2] = centroids_of(parts[areal])
        xy = xy[:, choose_axes(xy.shape[1], options.columns)]
        if solid and xy.shape[1] == 3 and np.isnan(xy[points, 2]).any():
            raise ValueError('only some points have a height; leave it out with columns=["x", "y"]')
        return Records(
            self.names,
            lambda place, rows: self.load(place)[owners[rows]],
            lambda rows: xy[rows],
            self.numbers[owners],
            self.unit,
            self.system,
            window=functools.partial(self._union, self.areal & ~taken & ~self.cells),
            outlines=True,
            suspects=self.suspects,
            described="the centres of its polygons" if options.centroids else "its geometries",
        )

    def window(self, options: Options) -> tuple[Polygon, System | None]:
        options.require_no_choice("a map's polygons", has_rows=True)
        regions = self.areal & ~self.cells
        candidates = np.flatnonzero(regions if regions.any() else self.areal)
        chosen = np.zeros(len(self.parts), dtype=bool)
        conditions = conditions_of(self.names, options)
        chosen[candidates[self._meeting(self.owners[candidates], conditions)]] = True
        if (union := self._union(chosen, {})) is None:
            meeting = " that matches where=" if len(candidates) else ""
            raise ValueError(f"it holds no polygon{meeting} to serve as the window")
        return union, self.system

    def _points(self, options: Options) -> NDArray[np.bool_]:
        points, count = self.parts[self.kinds == _POINT], int(self.areal.sum())
        if not len(points) and (self.areal | (self.kinds < 0)).all():
            hint = f", but {count} polygons; centroids=True takes their centres" if count else ""
            raise ValueError(f"it holds no points{hint}")
        outlines = np.flatnonzero(self.areal)
        outlines = outlines[
            self._meeting(self.owners[outlines], conditions_of(self.names, options))
        ]
        if len(outlines):
            # Polygons that hold most of the points are their window, and nothing is lost.
            held = shapely.STRtree(points).query(self.parts[self.areal], predicate="intersects")[1]
            if self.cells[outlines].any() or len(np.unique(held)) <= len(points) / 2:
                doubt(
                    f"the file's points were read, and not its {len(outlines)} outlines; "
                    "centroids=True takes the centres of those"
                )
        return ~self.areal

    def _outlines(self) -> NDArray[np.bool_]:
        if self.cells.any():
            return self.cells
        if not self.areal.any():
            raise ValueError("it holds no polygons, so centroids=True has nothing to take")
        if others := int(((self.kinds >= 0) & ~self.areal).sum()):
            doubt(f"the polygons' centres were read, and not the file's {others} points or lines")
        return self.areal | (self.kinds < 0)

    def _from_attributes(self, options: Options) -> Records:
        records = from_columns(self.names, self.load, len(self.geometries), options, self.first)
        if records.geometry:
            return records
        xy = records.points(np.arange(len(self.geometries)))
        shared = system_of_columns(xy, shapely.total_bounds(self.parts), self.system or PLANAR)
        named = records.system is not None and records.system.geographic and not shared.geographic
        return dataclasses.replace(
            records, unit="feature", system=records.system if named else shared
        )

    def _meeting(self, owners: Rows, conditions: Conditions) -> Rows:
        kept = np.arange(len(owners))
        for place, wanted in conditions.items():
            kept = kept[matches(self.load(place)[owners[kept]], wanted)]
        return kept

    def _union(self, chosen: NDArray[np.bool_], conditions: Conditions) -> Polygon | None:
        """Of the conditions on the points, those apply whose columns the polygons fill too."""
        parts, owners = self.parts[chosen], self.owners[chosen]
        shared = {
            place: wanted
            for place, wanted in conditions.items()
            if not missing_marks(self.load(place)[owners]).all()
        }
        if len(kept := self._meeting(owners, shared)) or len(parts) > 1:
            parts, owners = parts[kept], owners[kept]
        shapes = []
        for part, owner in zip(parts, owners, strict=True):
            try:
                shapes += [Polygon.from_shapely(p).to_shapely() for p in shapely.get_parts(part)]
            except ValueError as error:
                raise ValueError(f"{self.unit} {self.numbers[owner]}: {error}") from None
        return Polygon.from_shapely(shapely.union_all(shapes)) if shapes else None
