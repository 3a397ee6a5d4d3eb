"""Points and polygons from GeoJSON."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dppstat.geometry._columns import named_columns
from dppstat.geometry._polygon import Polygon
from dppstat.io._table import Points
from dppstat.support import _checks

_GEOGRAPHIC_CRS = re.compile(
    r"CRS:?8[34]|CRS:?27|EPSG\D+(?:[\d.]+:)?(?:4\d{3}|6318|6668|7844)$", re.I
)
_PROJECTED_CRS = re.compile(r"EPSG\D+(?:[\d.]+:)?(?:[23]\d{3,4})$", re.I)


@dataclass
class Features:
    """`geographic` is None if the file names no coordinate system that is known here."""

    geographic: bool | None
    positions: list[Any] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    properties: list[dict[str, Any]] = field(default_factory=list)
    polygons: list[Polygon] = field(default_factory=list)

    def points(self, marks: str | int | None) -> Points:
        if not self.positions:
            raise ValueError("it holds no points")
        coordinates = _checks.finite("the points' coordinates", self.positions)
        if coordinates.ndim != 2:
            raise ValueError("a point's coordinates are not a list of numbers")
        values = None
        if marks is not None:
            names = list(dict.fromkeys(name for item in self.properties for name in item))
            name = names[named_columns(names, [marks])[0]]
            values = [item.get(name) for item in self.properties]
            for number, value in zip(self.numbers, values, strict=True):
                if not isinstance(value, str | int | float):
                    raise ValueError(f"feature {number} has no text or number under {name!r}")
        return Points(coordinates, bool(self.geographic), values, self.numbers)

    def window(self) -> Polygon:
        import shapely

        if not self.polygons:
            raise ValueError("it holds no polygon to serve as the window")
        return Polygon.from_shapely(shapely.union_all([p.to_shapely() for p in self.polygons]))

    def might_be_degrees(self) -> bool:
        places = (
            [np.array([xy[:2] for xy in self.positions], dtype=float)] if self.positions else []
        )
        places += [ring for polygon in self.polygons for ring in polygon.outline()]
        return all((np.abs(xy[:, :2]) <= (360, 90)[: xy.shape[1]]).all() for xy in places)

    def _add(self, geometry: Any, number: int, properties: dict[str, Any]) -> None:
        kind = geometry["type"]
        if kind == "GeometryCollection":
            for part in geometry["geometries"]:
                self._add(part, number, properties)
        elif kind in ("Point", "MultiPoint"):
            positions = [geometry["coordinates"]] if kind == "Point" else geometry["coordinates"]
            _checks.finite("its coordinates", positions).reshape(len(positions), len(positions[0]))
            self.positions += positions
            self.numbers += [number] * len(positions)
            self.properties += [properties] * len(positions)
        elif kind in ("Polygon", "MultiPolygon"):
            for rings in (
                [geometry["coordinates"]] if kind == "Polygon" else geometry["coordinates"]
            ):
                shell, *holes = ([xy[:2] for xy in ring] for ring in rings)
                self.polygons.append(Polygon(shell, holes))
        else:
            raise ValueError(f"it is a {kind}, and neither points nor a polygon")


def parse_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is damaged, or not JSON: {error}") from None


def read_features(text: str) -> Features:
    document = parse_json(text)
    if not isinstance(document, dict) or "type" not in document:
        raise ValueError('it is JSON, but not GeoJSON: it has no "type"')
    features = Features(None)
    items = document.get("features") if document["type"] == "FeatureCollection" else [document]
    for number, item in enumerate(items if isinstance(items, list) else [], 1):
        try:
            geometry = item["geometry"] if item["type"] == "Feature" else item
            features._add(geometry, number, dict(item.get("properties") or {}))
        except ValueError as error:
            raise ValueError(f"feature {number}: {error}") from None
        except (KeyError, TypeError, IndexError, AttributeError, RecursionError):
            raise ValueError(f"feature {number} has a missing or malformed geometry") from None
    if name := re.search(r'"name": "([^"]*)"\}', json.dumps(document.get("crs"))):
        if not features.might_be_degrees() or _PROJECTED_CRS.search(name[1]):
            features.geographic = False
        elif _GEOGRAPHIC_CRS.search(name[1]):
            features.geographic = True
    return features
