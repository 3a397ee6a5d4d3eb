"""Reads point patterns and windows from users' files."""

from __future__ import annotations

import contextlib
import os
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from dppstat.geometry._columns import GEOGRAPHIC
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._windows import Sphere, Window, checked_window
from dppstat.io._geojson import Features, read_features
from dppstat.io._rows import decode, sheet_rows, text_rows
from dppstat.io._table import Points, read_table
from dppstat.support import _checks
from dppstat.support._files import FilePath
from dppstat.support._machine import require_memory

_NO_WINDOW = (
    "the window is needed, and is never guessed: give window= a Box, Polygon, Disc or Sphere, or "
    'ask for "bounding_box", "convex_hull" or "ripley_rasson"'
)


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[bytes]:
    """The file's bytes. Errors raised meanwhile get its name."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a file's name, not a {type(path).__name__}")
    if Path(path).is_char_device():
        raise ValueError(f"{path} is a device, not a file")
    require_memory(
        25.0 * Path(path).stat().st_size, f"reading {path}", "pass an array to PointPattern"
    )
    try:
        yield Path(path).read_bytes()
    except ValueError as error:
        if isinstance(error, MemoryError):
            raise
        raise ValueError(f"{path}: {error}") from None


def read_pattern(
    path: FilePath,
    window: Window | str | None = None,
    *,
    columns: Sequence[str | int] | None = None,
    marks: str | int | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    planar: bool = False,
) -> PointPattern:
    """Read points from a CSV, TSV, white-space, xlsx or GeoJSON file.

    `window` is as in `PointPattern`, and may be left out only if a GeoJSON file holds polygons.
    `columns` and `marks` are names, or places from 0; a column named "mark" is read by default.
    The `delimiter`, the `decimal` mark, the `encoding` and the `sheet` are detected unless given.
    `planar=True` declares that GeoJSON coordinates are not the standard's longitude and latitude.
    """
    if decimal is not None:
        _checks.choice("decimal", decimal, ".,")
    if isinstance(columns, str) or (columns is not None and not len(columns)):
        raise ValueError(f"columns={columns!r} must be a list, such as ['x', 'y']")
    width = None if window is None or isinstance(window, str) else len(checked_window(window).low)
    with reading(path) as data:
        if data.startswith(b"\xd0\xcf\x11\xe0"):
            raise ValueError("it is an old or encrypted Excel workbook; save it as xlsx or CSV")
        if data.startswith(b"PK\x03\x04"):
            points = read_table(sheet_rows(data, sheet), width, columns, marks, None, decimal)
            return _pattern(points, window, "line")
        text, guessed = decode(data, encoding)
        if text.lstrip().startswith("{"):
            if columns is not None:
                raise ValueError("columns= is for tables; GeoJSON points have their coordinates")
            features = read_features(text)
            points = features.points(marks)
            geographic = _in_degrees(features, path, planar, isinstance(window, Sphere))
            if window is None and features.polygons:
                window = features.window()
            points = Points(points.coordinates, geographic, points.marks, points.labels)
            return _pattern(points, window, "feature")
        rows, delimiter = text_rows(text, delimiter)
        points = read_table(rows, width, columns, marks, delimiter, decimal)
        if guessed and isinstance(points.marks, list) and not "".join(points.marks).isascii():
            message = f"{path} is not valid UTF-8, and was read as {guessed}; check the marks"
            warnings.warn(message, _checks.DoubtfulResultWarning, stacklevel=2)
        return _pattern(points, window, "line")


def read_window(path: FilePath, *, planar: bool = False) -> Polygon:
    """The union of the polygons in a GeoJSON file. `planar` is as in `read_pattern`."""
    with reading(path) as data:
        features = read_features(decode(data, None)[0])
        window = features.window()
        if _in_degrees(features, path, planar, on_sphere=False):
            raise ValueError(GEOGRAPHIC)
        return window


def _in_degrees(features: Features, path: FilePath, planar: bool, on_sphere: bool) -> bool:
    if planar or features.geographic is not None:
        return bool(features.geographic) and not planar
    if not on_sphere and features.might_be_degrees():
        warnings.warn(
            f"{path} could be in longitude and latitude, as GeoJSON usually is. It was read as "
            "planar: project it first, or confirm with planar=True",
            _checks.DoubtfulResultWarning,
            stacklevel=3,
        )
    return on_sphere


def _pattern(points: Points, window: Window | str | None, unit: str) -> PointPattern:
    xy = points.coordinates
    if points.geographic and not isinstance(window, Sphere):
        raise ValueError(GEOGRAPHIC)
    if window is None:
        raise ValueError(_NO_WINDOW)
    if points.geographic:
        if xy.shape[1] != 2:
            raise ValueError("the points have a height, which the sphere would drop; remove it")
        wrong, fault = (
            np.abs(xy[:, 1]) > 90,
            "have a latitude past ±90 (the columns may be swapped)",
        )
    elif isinstance(window, Window):
        wrong, fault = ~window.contains(xy), f"lie outside the window {window}"
    else:
        wrong = np.zeros(0, dtype=bool)
    if wrong.any():
        first = int(wrong.argmax())
        raise ValueError(
            f"{wrong.sum()} of {len(xy)} points {fault}; the first is {xy[first].tolist()}, at "
            f"{unit} {points.labels[first]}"
        )
    source = {"lon": xy[:, 0], "lat": xy[:, 1]} if points.geographic else xy
    return PointPattern(source, window, points.marks)
