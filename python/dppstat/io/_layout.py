"""Finds the header and the columns of coordinates among the first rows of a table."""

from __future__ import annotations

import collections
import contextlib
import dataclasses
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from dppstat.geometry._columns import (
    choose_coordinates,
    column_labels,
    find_box,
    named_columns,
    normalised,
)
from dppstat.io._geometry_text import geometry_column, is_geometry, mentions_geometry
from dppstat.io._numbers import MISSING, is_number
from dppstat.io._records import Options
from dppstat.support._warnings import doubt

Row = tuple[int, list[str]]  # the line's number from 1, and its cells

_UNIT = re.compile(
    r"[(\[]?(m|km|cm|mm|[µμu]m|nm|px|ft|mi|deg|°|metres|meters|miles|pixels?|microns?|degrees)[)\]]?",
    re.I,
)
_NO_UNIT = re.compile(r":?[-–—−=]*:?|[(\[][^\d)\]]*[)\]]")
BOXES = "it holds bounding boxes, and no points; centroids=True reads their centres as points"


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of data
    names: list[str]  # blank if there is no header
    places: list[int]
    geographic: bool = False
    boxes: bool = False  # the places are those of the least and greatest x, and then y
    guessed: bool = False  # there is a header, and it does not say that these are coordinates
    geometry: bool = False  # the one place is that of geometries as text


def find_layout(head: list[Row], options: Options) -> Layout:
    return (
        _geometry_layout(head, options)
        or _named_layout(head, options)
        or _unnamed_layout(head, options)
    )


def _geometry_layout(head: list[Row], options: Options) -> Layout | None:
    """The header is the first of the widest rows with a name above the first geometry."""
    found = ((i, p) for i, (_, row) in enumerate(head) for p, x in enumerate(row) if is_geometry(x))
    first, place = next(found, (None, 0))
    if first is None:
        return None
    start, names = 0, [""] * max(len(cells) for _, cells in head[first:])
    above = [(index, head[index][1]) for index in range(first)]
    shifted = _with_row_names(head[first - 1][1], head[first:]) if first else []
    if first and len(shifted) > len(above[-1][1]):
        above.append((first - 1, shifted))
    headers = [
        (index, cells)
        for index, cells in above
        if place < len(cells)
        and cells[place].casefold() not in MISSING
        and not mentions_geometry(cells[place])
    ]
    if headers:
        index, names = max(headers, key=lambda row: len(row[1]))
        start = index + 1

    def column(place: int) -> list[str]:
        return [cells[place] for _, cells in head[start:] if place < len(cells)]

    return geometry_layout(names, column, options, start)


def geometry_layout(
    names: list[str], head: Callable[[int], Sequence[Any]], options: Options, start: int = 0
) -> Layout | None:
    """`head` gives the first cells of a column."""
    place = geometry_column(names, head, options)
    return None if place is None else Layout(start, names, [place], geometry=True)


def named_places(names: Sequence[str], options: Options) -> Layout | None:
    """The coordinates that the names or the user point to."""
    names = list(names)
    if options.centroids and options.columns is not None and len(options.columns) == 4:
        return Layout(0, names, named_columns(names, options.columns), boxes=True)
    if options.centroids and options.columns is None and (box := find_box(names)):
        return Layout(0, names, box, boxes=True)
    if (found := choose_coordinates(names, options.columns)) is None:
        if find_box(names):
            raise ValueError(BOXES)
        return None
    places, geographic, guessed = found
    if options.columns is None and len(places) == 3 and options.width != 3:
        with contextlib.suppress(ValueError):  # a row that is not the header
            places = places[:2] if places[2] in named_columns(names, options.named()) else places
    # A window on the line says that an x alone is all there is.
    return Layout(
        0, names, places, geographic, guessed=guessed and not len(places) == options.width == 1
    )


def _is_units(cells: list[str], places: Sequence[int]) -> bool:
    """Units under the coordinates; or a row of nothing but units, brackets and dashes."""
    if all(place < len(cells) and _UNIT.fullmatch(cells[place]) for place in places):
        return True
    return all(_UNIT.fullmatch(cell) or _NO_UNIT.fullmatch(cell) for cell in cells)


def is_comment(cells: list[str]) -> bool:
    """Not so "#N/A", "#DIV/0!" or a label such as "#12", which start rows of data."""
    return re.match(r"#(\s|#|$)", cells[0]) is not None


def commonest(items: Any) -> Any:
    return collections.Counter(items).most_common(1)[0][0]


def _named_layout(head: list[Row], options: Options) -> Layout | None:
    """The header is the last row before the data that names the most coordinates."""
    columns = options.columns
    if columns is not None and not any(isinstance(item, str) for item in columns):
        return None
    best = None
    for index, (number, cells) in enumerate(head):
        if best is not None and all(p < len(cells) and is_number(cells[p]) for p in best.places):
            break
        if all(not cell or is_number(cell) for cell in cells) and columns is None:
            continue
        names = (
            [cells[0].lstrip("#/ "), *cells[1:]]
            if cells[0] != "#" or _is_id(head, index)
            else cells[1:]
        )
        names = _with_row_names(names, head[index + 1 :])
        try:
            found = named_places(names, options)
        except ValueError as error:
            if columns is None and not any(map(is_number, cells)) and _has_data(head, index):
                raise ValueError(f"line {number}: {error}") from None
            continue
        if found is None or (len(found.places) == 1 and any(map(is_number, cells))):
            continue
        if len(found.places) == 1 and len(cells[0].split()) > 3:  # a title
            continue
        if best is None or len(found.places) >= len(best.places):
            best = dataclasses.replace(found, start=index + 1)
    while (
        best is not None and best.start < len(head) and _is_units(head[best.start][1], best.places)
    ):
        best = dataclasses.replace(best, start=best.start + 1)
    return best


def _has_data(head: list[Row], index: int) -> bool:
    return index + 1 < len(head) and any(map(is_number, head[index + 1][1]))


def _is_id(head: list[Row], index: int) -> bool:
    """Whether a leading "#" names a column, and does not start a comment."""
    return index + 1 < len(head) and len(head[index + 1][1]) >= len(head[index][1])


def _with_row_names(names: list[str], data: list[Row]) -> list[str]:
    """R's write.table gives the column of row names no heading."""
    if not data or any(len(cells) != len(names) + 1 for _, cells in data):
        return names
    first = [cells[0] for _, cells in data]
    labels = all(cell.isdigit() for cell in first) or not any(map(is_number, first))
    return ["", *names] if labels and len(set(first)) == len(first) else names


def _unnamed_layout(head: list[Row], options: Options) -> Layout:
    """The coordinates are the columns of numbers, but for one that counts the rows."""
    masks = [tuple(p for p, cell in enumerate(cells) if is_number(cell)) for _, cells in head]
    if not any(masks):
        raise ValueError(
            f"it has no columns of numbers; line {head[0][0]} starts {head[0][1][0][:40]!r}"
        )
    numeric = list(commonest(mask for mask in reversed(masks) if mask))
    if head[0][1] == ["", *map(str, range(len(head[0][1]) - 1))]:  # pandas' unnamed columns
        masks[0] = ()

    def is_data(index: int) -> bool:
        cells = head[index][1]
        if is_comment(cells) or (index and _is_units(cells, numeric)):
            return False
        entries = [cells[p] if p < len(cells) else "" for p in numeric]
        if all(entry.casefold() in MISSING for entry in entries):
            return len(cells) > numeric[-1]
        # A faulty row of data has some number, and no words in several parts as a title does.
        worded = any(len(entry.split()) > 1 for entry in entries)
        return bool(masks[index]) and not worded

    start = next((index for index in range(len(head)) if is_data(index)), 0)
    count = max(len(cells) for _, cells in head[start:])
    number, above = head[start - 1]
    if titled := start and masks[start - 1] and len(above) == count and not is_comment(above):
        doubt(f"line {number} was taken for a title and skipped, though it holds a number")
    header = start - 1 - (start > 1 and _is_units(head[start - 1][1], numeric))
    names, headed = _header(head[header][1], head[start:], count) if start else (None, False)
    if options.columns is not None:
        chosen = named_places(names or [""] * count, options)
        assert chosen is not None
        return dataclasses.replace(chosen, start=start)
    width = options.width
    for place in named_columns(names or [""] * count, options.named()):
        if place in numeric and len(numeric) > (width or 2):
            numeric.remove(place)
    first = [cells[0] for _, cells in head[start:]]
    counts_rows = any(first == [str(i + base) for i in range(len(first))] for base in (0, 1))
    unnamed = names is not None and normalised(names[0]) in ("", "id", "index", "no", "row")
    if (
        numeric[0] == 0
        and len(numeric) > (width or 2) - unnamed
        and len(numeric) > 1
        and (counts_rows or unnamed)
    ):
        numeric = numeric[1:]
    if len(numeric) > (width or 3):
        listed = column_labels(numeric[:8], names)
        raise ValueError(
            f"line {head[max(start - 1, 0)][0]} does not name the coordinates, and {listed} all "
            "hold numbers; say which in columns=, or for points name the other in marks="
        )
    return Layout(start, names or [""] * count, numeric, guessed=headed and not titled)


def _header(cells: list[str], data: list[Row], count: int) -> tuple[list[str] | None, bool]:
    """The names in the row above the data, if they fit; and whether it may be a header at all."""
    names = cells[1:] if cells[0] == "#" and len(cells) != count else cells
    if len(names := _with_row_names(names, data)) == count:
        return names, True
    return None, len(cells) > 1 and not is_comment(cells)
