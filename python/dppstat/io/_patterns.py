"""From a format's records to patterns: rows are chosen, grouped, and placed in their window."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from dppstat.geometry._columns import column_label, column_labels, named_columns
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._projection import placed
from dppstat.geometry._systems import (
    DEGREES,
    GEOGRAPHIC,
    PLANAR,
    System,
    map_system,
    might_be_angles,
    projection_of,
    reference_of,
)
from dppstat.geometry._unobserved import check_global
from dppstat.geometry._windows import Sphere, Window
from dppstat.io import _outlines, _overlay, _selection
from dppstat.io._reading import Reading
from dppstat.io._records import Options, Records, Rows
from dppstat.io._shared_window import warn_if_apart
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

_NO_WINDOW = (
    "the window is needed, and is never guessed: give window= a Box, Polygon, Disc or Sphere, or "
    'ask for "bounding_box", "convex_hull" or "ripley_rasson"'
)


def build(
    tables: Mapping[str, Records], window: Any, options: Options, path: Any
) -> dict[Any, PointPattern]:
    """A key is made of the table's name, if there are several, and the values of `by`."""
    patterns, unmatched, overlaid, reading = {}, None, False, Reading(str(path))
    for name, records in tables.items():
        conditions = _selection.conditions_of(records.names, options)
        by = named_columns(records.names, options.by)
        reading.note_table(records, options)
        try:
            chosen = _selection.chosen_rows(records, conditions)
        except _selection.NoMatch as error:
            unmatched = error
            reading.dropped["not chosen"] += len(records.labels)
            continue
        rows, xy = _selection.complete(records, chosen, options)
        reading.dropped["not chosen"] += len(records.labels) - len(chosen)
        reading.dropped["dropped for a missing coordinate"] += len(chosen) - len(rows)
        records.system = believed(records.system, xy, options)
        if not options.centroids:
            _outlines.check_not_vertices(records)
        suspects = _overlay.columns_to_check(records, options)
        for values, members in _selection.groups(records, rows, by):
            parts = (name, *values) if len(tables) > 1 or not by else values
            key = parts[0] if len(parts) == 1 else parts
            which = f"in the pattern {key!r}, " if len(tables) > 1 or by else ""
            try:
                part = rows[members], xy.take(members, axis=0)
                if options.centroids and not records.outlines:
                    part = _outlines.centroids(records, *part)
                overlaid = overlaid or _overlay.warn_of_overlay(records, suspects, *part)
                own = given = _window_for(key, window)
                if own is None:
                    own = records.window({**conditions, **dict(zip(by, values, strict=True))})
                patterns[key], system, width = _pattern(records, *part, own, options, which)
            except ValueError as error:
                if isinstance(error, MemoryError) or not which:
                    raise
                raise ValueError(f"{which}{error}") from None
            reading.dropped["dropped outside the window"] += len(part[0]) - len(patterns[key])
            reading.note_pattern(patterns[key], records, width, system, given)
    if unmatched is not None and not patterns:
        raise unmatched
    if isinstance(window, Window):
        warn_if_apart(list(patterns.values()))
    return patterns


def _window_for(key: Any, window: Any) -> Any:
    if not isinstance(window, Mapping):
        return window
    if key not in window:
        raise ValueError(f"window= has no such key, only {list(window)[:20]}")
    return window[key]


def believed(system: System | None, xy: Array, options: Options) -> System | None:
    """An unreliable claim to longitude and latitude is judged by the rows that were kept."""
    if system is None or not system.unreliable or options.planar or options.project:
        return system
    if might_be_angles(xy, system):
        return system
    doubt(
        f"the file names longitude and latitude, but its coordinates run from "
        f"{xy.min(axis=0).tolist()} to {xy.max(axis=0).tolist()}, so it was read as planar. "
        "Confirm with planar=True, or leave out the stray features with where="
    )
    return PLANAR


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
            + (". On a sphere, take Sphere().region(window)" if options.vertices else "")
        )
    return PLANAR


def _pattern(
    records: Records,
    rows: Rows,
    xy: Array,
    window: Window | str | None,
    options: Options,
    which: str,
) -> tuple[PointPattern, System, int]:
    """With the system that its coordinates were taken to be in, and how many those were.

    `which` opens a warning.
    """
    expects_angles = isinstance(window, Sphere) or projection_of(window) is not None
    system = settled(records.system, xy, options, expects_angles)
    if system == PLANAR and not options.planar:  # the file names none
        system = map_system(window) or (DEGREES if options.project else PLANAR)
    if system.geographic and not (expects_angles or reference_of(window) or options.project):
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
        doubt(
            f"{which}dropped {wrong.sum()} of {len(xy)} points outside the window; {first(wrong)}"
        )
        rows, points = rows[~wrong], points[~wrong]
    if not system.geographic:
        check_global(points, window)
    place = options.marks_place(records.names)
    place = records.marks if place is None else place
    marks = None if place is None else records.column(place, rows)
    return PointPattern._trusted(np.ascontiguousarray(points), window, marks), system, xy.shape[1]


def _fitted(records: Records, xy: Array, width: int | None, options: Options) -> Array:
    """The coordinates that the window takes. A third that never varies is none."""
    if xy.shape[1] == 3 and width in (None, 2) and options.columns is None:
        heights = xy[:, 2]
        if not heights.any() or (len(xy) > 1 and (heights == heights[0]).all()):
            return xy[:, :2]
        if records.places and not any(records.names) and width is None:
            doubt(
                f"{column_label(records.places[2], records.names)} was read as a third coordinate. "
                "If it is a type or a size, name it in marks=; otherwise confirm with columns="
            )
    if width is not None and xy.shape[1] != width:
        found = column_labels(records.places, records.names)
        raise ValueError(
            f"it has {xy.shape[1]} coordinate(s){f', in {found}' if found else ''}, but the window "
            f"takes {width}; give a window to match, or choose with columns="
            + ("" if found else '["x", "y"]')
        )
    return xy
