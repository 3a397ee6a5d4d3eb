"""Geometries in a column of text, as WKT or GeoJSON."""

from __future__ import annotations

import contextlib
import json
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import are_axes, find_coordinates, named_columns
from dppstat.geometry._marks import missing_marks
from dppstat.geometry._systems import System, named_system
from dppstat.io._numbers import MISSING
from dppstat.io._records import Options, Records
from dppstat.io._selection import chosen_rows, conditions_of, factorised

_KINDS = r"(?:MULTI)?(?:POINT|LINESTRING|POLYGON)"
_SRID = re.compile(r"SRID=(\d{1,9});\s*", re.I)  # PostGIS puts it first
_WKT = re.compile(
    rf"(?:{_SRID.pattern})?(?:{_KINDS}[ ZM]*+\([\d\s.,()e+-]*\)|GEOMETRYCOLLECTION[\w\s.,()+-]*\))",
    re.I,
)
_DEEPEST = 100  # collections within collections, which GEOS follows on the stack


def mentions_geometry(text: str) -> bool:
    return re.search(rf'{_KINDS}[ ZM]*+(\(|EMPTY)|"coordinates\\?"', text, re.I) is not None


def is_geometry(cell: Any) -> bool:
    if not isinstance(cell, str) or not cell.endswith((")", "}")):
        return False
    if cell.startswith("{"):
        return '"coordinates"' in cell and '"type"' in cell
    return _WKT.fullmatch(cell) is not None and re.search(r"\d\s+[-+.\d]", cell) is not None


def geometry_column(
    names: Sequence[str], head: Callable[[int], Sequence[Any]], options: Options
) -> int | None:
    """The one to take places from. Named coordinates go first, unless outlines are wanted."""
    columns = options.columns
    if columns is not None and not are_axes(columns, names):
        with contextlib.suppress(ValueError):  # no such column, or several
            [place] = named_columns(names, columns)
            return place if any(map(is_geometry, head(place))) else None
        return None
    named = False
    with contextlib.suppress(ValueError):  # two names for one axis
        named = (found := find_coordinates(names)) is not None and not found.guessed
    outlines = options.vertices or options.centroids
    if named and not outlines:
        return None
    places = [
        place
        for place in range(len(names))
        if any(is_geometry(x) and (not outlines or "polygon" in x.lower()) for x in head(place))
    ]
    if len(places) > 1:
        listed = [names[place] or place for place in places]
        raise ValueError(f"the columns {listed} all hold geometries; say which in columns=")
    return places[0] if places else None


def geometries_of(records: Records, options: Options) -> tuple[NDArray[Any], System | None]:
    """None for a row that has none, or whose fault `where` leaves out."""
    column = records.column(records.places[0], np.arange(len(records.labels)))
    texts, codes = factorised(np.where(missing_marks(column), "", column.astype(object)).tolist())
    shapes, systems = _parsed([str(text).strip() for text in texts])
    absent = [str(text).strip().casefold() in MISSING for text in texts]
    faulty = np.array([x is None and not gone for x, gone in zip(shapes, absent, strict=True)])
    if faulty.any():
        rows = chosen_rows(records, conditions_of(records.names, options))
        if len(wrong := rows[faulty[codes[rows]]]):
            raise ValueError(
                f"{records.unit} {records.labels[wrong[0]]} has {str(column[wrong[0]])[:40]!r} for "
                "its geometry, which is neither WKT nor GeoJSON; mend it, or leave it out with "
                "where="
            )
    if len(systems) > 1:
        raise ValueError(f"its geometries are in the systems {sorted(systems)}; export them in one")
    return shapes[codes], named_system(next(iter(systems), None))


def _parsed(texts: list[str]) -> tuple[NDArray[Any], set[str]]:
    """None where Shapely refuses; and the names of the systems."""
    shapes, systems = np.full(len(texts), None), set()
    with np.errstate(all="ignore"):  # NaN and infinity are reported later, with their row
        for place, text in enumerate(texts):
            if stated := _SRID.match(text):
                systems.add(f"EPSG:{stated[1]}")
            elif named := re.search(r'"crs"\s*:\s*\{[^}]{0,99}"name"\s*:\s*"([^"]+)"', text):
                systems.add(named[1])
            shapes[place] = _shape(text[stated.end() if stated else 0 :])
    return shapes, systems


def _shape(text: str) -> Any:
    import shapely

    if text.lower().count("collection") > _DEEPEST:
        return None
    try:
        if text.startswith("{"):
            return shapely.geometry.shape(json.loads(text))
        return shapely.from_wkt(text)
    except MemoryError:
        raise
    except Exception:  # Shapely has many ways to refuse
        return None
