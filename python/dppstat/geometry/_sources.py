"""Coordinates from arrays, data frames and geometries, without importing their libraries."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from dppstat.geometry._columns import (
    are_axes,
    array_axes,
    choose_axes,
    frame_coordinates,
    marks_column,
    named_columns,
)
from dppstat.geometry._lonlat import unit_vectors
from dppstat.geometry._systems import PLANAR, System, named_system, system_of_columns
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, require_points


def coordinates_of(source: Any, columns: Sequence[str | int] | None) -> tuple[Array, System]:
    if hasattr(source, "obsm"):  # AnnData
        if "spatial" not in source.obsm:
            raise ValueError(f'the AnnData has no obsm["spatial"], only {list(source.obsm)}')
        array = _checks.floats('obsm["spatial"]', source.obsm["spatial"])
        if (names := _names(source.obsm["spatial"])) is not None:
            found = array_axes(names, columns)
            return array[:, found.places], System(found.geographic)
        return array[:, choose_axes(array.shape[1], columns)], PLANAR
    if shape := getattr(source, "shape", None):
        require_points(shape[0], "the pattern")
        require_memory(40 * float(np.prod(shape, dtype=float)), "the pattern", "use part of it")
    if hasattr(type(source), "crs") and hasattr(source, "total_bounds"):  # GeoPandas
        return _from_geopandas(source, columns)
    if (names := _names(source)) is not None:
        return _from_table(source, names, columns)
    if columns is not None:
        raise ValueError("columns= chooses among the columns of a data frame, and points is none")
    if hasattr(source, "geom_type"):
        return _from_geometries(np.array(list(getattr(source, "geoms", [source])))), PLANAR
    listed = isinstance(source, list | tuple) or (
        isinstance(source, np.ndarray) and source.ndim == 1
    )
    if listed and len(source) and hasattr(source[0], "geom_type"):
        return _from_geometries(np.array(source, dtype=object)), PLANAR
    return _checks.floats("points", source), PLANAR


def _from_geopandas(source: Any, columns: Sequence[str | int] | None) -> tuple[Array, System]:
    system, names = named_system(source.crs) or PLANAR, _names(source) or []
    if columns is None or are_axes(columns, names):
        array = _from_geometries(np.asarray(getattr(source, "geometry", source)))
        return array[:, choose_axes(array.shape[1], columns)], system
    array, by_name = _from_table(source, names, columns)
    shared = system_of_columns(array, source.total_bounds, system)
    return array, by_name if by_name.geographic and not shared.geographic else shared


def marks_of(source: Any, marks: Any) -> Any:
    """The marks themselves, if they were given as the name of a column."""
    source = source.obs if hasattr(source, "obsm") else source
    names = _names(source)
    if marks is None and names is not None:
        marks = marks_column(names)
    if isinstance(marks, str) and names is not None:
        return source[names[named_columns(names, [marks])[0]]]
    return marks


def _names(source: Any) -> list[Any] | None:
    if isinstance(source, dict):
        return list(source)
    if isinstance(source, np.ndarray):
        return None if source.dtype.names is None else list(source.dtype.names)
    return list(source.columns) if hasattr(source, "columns") else None


def _from_table(
    table: Any, names: list[Any], wanted: Sequence[str | int] | None
) -> tuple[Array, System]:
    places, geographic, _ = frame_coordinates(names, wanted)
    if not places:
        raise ValueError("points is a table with no columns")
    values = [_checks.floats(f"column {names[i]!r}", table[names[i]]) for i in places]
    if any(column.ndim != 1 or len(column) != len(values[0]) for column in values):
        raise ValueError("the columns of points must be distinct, flat and of equal length")
    return np.column_stack(values), System(geographic)


def _from_geometries(geometries: Any) -> Array:
    import shapely

    geometries = geometries.astype(object)
    wrong = np.flatnonzero((shapely.get_type_id(geometries) != 0) | shapely.is_empty(geometries))
    if len(wrong):
        raise ValueError(f"the geometry in {_checks.name_rows(wrong)} is missing or not a Point")
    return shapely.get_coordinates(geometries, include_z=bool(shapely.has_z(geometries).any()))


def lonlat_to_cartesian(lon: Any, lat: Any, radius: float) -> Array:
    lon, lat = np.atleast_1d(_checks.finite("lon", lon), _checks.finite("lat", lat))
    if lon.ndim != 1 or lon.shape != lat.shape:
        raise ValueError(f"lon and lat must be flat and equally long, not {lon.shape}, {lat.shape}")
    if len(rows := np.flatnonzero(np.abs(lat) > 90)):
        raise ValueError(
            f"the latitude is past ±90 in {_checks.name_rows(rows)} (lat={lat[rows[0]]:g}); the "
            "columns may be swapped: longitude comes first"
        )
    if len(rows := np.flatnonzero(np.abs(lon) > 360)):
        raise ValueError(f"the longitude is past ±360 in {_checks.name_rows(rows)}; give degrees")
    # Each place gets one representation, so that duplicates are seen as such.
    return radius * unit_vectors(np.column_stack([np.where(np.abs(lat) == 90, 0, lon % 360), lat]))
