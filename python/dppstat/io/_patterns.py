"""From a format's records to patterns: rows are chosen, grouped, and placed in their window."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dppstat.geometry._columns import named_columns
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._projection import placed, projection_of
from dppstat.geometry._systems import (
    DEGREES,
    GEOGRAPHIC,
    PLANAR,
    System,
    might_be_angles,
)
from dppstat.geometry._windows import Sphere, Window
from dppstat.io import _outlines, _selection
from dppstat.io._records import Options, Records, Rows, column_label
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

_NO_WINDOW = (
    "the window is needed, and is never guessed: give window= a Box, Polygon, Disc or Sphere, or "
    'ask for "bounding_box", "convex_hull" or "ripley_rasson"'
)


def build(tables: Mapping[str, Records], window: Any, options: Options) -> dict[Any, PointPattern]:
    """A key is made of the table's name, if there are several, and the values of `by`."""
    patterns, unmatched = {}, None
    for name, records in tables.items():
        conditions = _selection.conditions_of(records.names, options)
        by = named_columns(records.names, options.by)
        try:
            rows = _selection.chosen_rows(records, conditions)
        except _selection.NoMatch as error:
            unmatched = error
            continue
        rows, xy = _selection.complete(records, rows, options)
        if not options.centroids:
            _outlines.check_not_vertices(records)
        for values, members in _selection.groups(records, rows, by):
            parts = (name, *values) if len(tables) > 1 or not by else values
            key = parts[0] if len(parts) == 1 else parts
            try:
                own = _window_for(key, window)
                if own is None:
                    own = records.window({**conditions, **dict(zip(by, values, strict=True))})
                patterns[key] = _pattern(
                    records, rows[members], xy.take(members, axis=0), own, options
                )
            except ValueError as error:
                if isinstance(error, MemoryError) or (len(tables) == 1 and not by):
                    raise
                raise ValueError(f"in the pattern {key!r}, {error}") from None
    if unmatched is not None and not patterns:
        raise unmatched
    return patterns


def _window_for(key: Any, window: Any) -> Any:
    if not isinstance(window, Mapping):
        return window
    if key not in window:
        raise ValueError(f"window= has no such key, only {list(window)[:20]}")
    return window[key]


def settled(system: System | None, xy: Array, options: Options, on_earth: bool) -> System:
    """The system to go by. `on_earth` says that the window expects longitude and latitude."""
    if options.planar:
        return PLANAR
    if system is not None:
        return system
    if on_earth or options.project:
        return DEGREES
    if might_be_angles(xy):
        doubt(
            "the file names no known coordinate system, and could be in longitude and latitude. "
            "It was read as planar: give project=True, or confirm with planar=True"
        )
    return PLANAR


def _pattern(
    records: Records, rows: Rows, xy: Array, window: Window | str | None, options: Options
) -> PointPattern:
    if options.centroids and not records.outlines:
        rows, xy = _outlines.centroids(records, rows, xy)
    _selection.check_overlay(records, rows, xy, options)
    projected = projection_of(window) is not None
    system = settled(records.system, xy, options, isinstance(window, Sphere) or projected)
    if system.geographic and not (isinstance(window, Sphere) or projected or options.project):
        raise ValueError(GEOGRAPHIC)
    if window is None:
        raise ValueError(_NO_WINDOW)
    width = len(window.low) if isinstance(window, Window) else None
    xy = _fitted(records, xy, 2 if system.geographic or options.project else width, options)

    def refuse(wrong: Any, fault: str, remedy: str = "") -> None:
        raise ValueError(f"{wrong.sum()} of {len(xy)} points {fault}; {first(wrong)}{remedy}")

    def first(wrong: Any) -> str:
        row = int(wrong.argmax())
        return f"the first is {xy[row].tolist()}, at {records.unit} {records.labels[rows[row]]}"

    if system == DEGREES and (wrong := np.abs(xy[:, 1]) > 90).any():
        refuse(wrong, "have a latitude past ±90 (the columns may be swapped)")
    points, window = placed(xy, system, window, options.project)
    if (wrong := ~window.contains(points)).any():
        if options.outside != "drop":
            remedy = '. Correct the window, or give outside="drop"'
            refuse(wrong, f"lie outside the window {window}", remedy)
        doubt(f"dropped {wrong.sum()} of {len(xy)} points outside the window; {first(wrong)}")
        rows, points = rows[~wrong], points[~wrong]
    place = options.marks_place(records.names)
    place = records.marks if place is None else place
    marks = None if place is None else records.column(place, rows)
    return PointPattern._trusted(np.ascontiguousarray(points), window, marks)


def _fitted(records: Records, xy: Array, width: int | None, options: Options) -> Array:
    """The coordinates that the window takes. A third that never varies is none."""
    if xy.shape[1] == 3 and width in (None, 2) and options.columns is None:
        heights = xy[:, 2]
        if not heights.any() or (len(xy) > 1 and (heights == heights[0]).all()):
            return xy[:, :2]
        if records.guessed and width is None:
            doubt(
                f"{column_label(records.places[2], records.names)} was read as a third coordinate. "
                "If it is a type or a size, name it in marks=; otherwise confirm with columns="
            )
    if width is not None and xy.shape[1] != width:
        found = ", ".join(column_label(place, records.names) for place in records.places)
        raise ValueError(
            f"it has {xy.shape[1]} coordinate(s){f', in {found}' if found else ''}, but the window "
            f"takes {width}; give a window to match, or choose with columns="
            + ("" if found else '["x", "y"]')
        )
    return xy
