"""Finds the header and the columns of coordinates among the first rows of a table."""

from __future__ import annotations

import collections
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from dppstat.geometry._columns import choose_coordinates, normalised
from dppstat.io._numbers import MISSING, is_number
from dppstat.io._rows import Row

_UNIT = re.compile(
    r"[(\[]?(m|km|cm|mm|[µμu]m|nm|px|ft|mi|deg|°|metres|meters|miles|pixels|microns?|degrees)[)\]]?",
    re.I,
)


@dataclass(frozen=True)
class Layout:
    start: int  # the first row of data
    names: list[str] | None
    places: list[int]
    geographic: bool


def find_layout(head: list[Row], width: int | None, columns: Sequence[str | int] | None) -> Layout:
    return _named_layout(head, columns) or _unnamed_layout(head, width, columns)


def is_comment(cells: list[str]) -> bool:
    """Not so "#N/A", "#DIV/0!" or a label such as "#12", which start rows of data."""
    return re.match(r"#(\s|#|$)", cells[0]) is not None


def column_label(place: int, names: list[str] | None) -> str:
    return f"column {place + 1}" + (f" ({names[place]!r})" if names and names[place] else "")


def commonest(items: Any) -> Any:
    return collections.Counter(items).most_common(1)[0][0]


def _named_layout(head: list[Row], columns: Sequence[str | int] | None) -> Layout | None:
    """The header is the last row before the data that names the most coordinates."""
    if columns is not None and not any(isinstance(item, str) for item in columns):
        return None
    best = None
    for index, (number, cells) in enumerate(head):
        if best is not None and all(p < len(cells) and is_number(cells[p]) for p in best.places):
            break
        names = (
            [cells[0].lstrip("#/ "), *cells[1:]]
            if cells[0] != "#" or _is_id(head, index)
            else cells[1:]
        )
        names = _with_row_names(names, head[index + 1 :])
        try:
            found = choose_coordinates(names, columns)
        except ValueError as error:
            if columns is None and not any(map(is_number, cells)) and _has_data(head, index):
                raise ValueError(f"line {number}: {error}") from None
            continue
        if found is None or (len(found[0]) == 1 and any(map(is_number, cells))):
            continue
        if len(found[0]) == 1 and len(cells[0].split()) > 3:  # a title
            continue
        if best is None or len(found[0]) >= len(best.places):
            best = Layout(index + 1, names, *found)
    if best is not None and best.start < len(head):
        cells = head[best.start][1]
        if all(p < len(cells) and _UNIT.fullmatch(cells[p]) for p in best.places):
            return Layout(best.start + 1, best.names, best.places, best.geographic)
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


def _unnamed_layout(
    head: list[Row], width: int | None, columns: Sequence[str | int] | None
) -> Layout:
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
        if is_comment(cells):
            return False
        entries = [cells[p] if p < len(cells) else "" for p in numeric]
        if all(entry.casefold() in MISSING for entry in entries):
            return len(cells) > numeric[-1]
        # A faulty row of data has some number, and no words in several parts as a title does.
        worded = any(len(entry.split()) > 1 for entry in entries)
        return bool(masks[index]) and not worded

    start = next((index for index in range(len(head)) if is_data(index)), 0)
    count = max(len(cells) for _, cells in head[start:])
    names = _with_row_names(head[start - 1][1], head[start:]) if start else None
    if names is not None and len(names) != count:
        names = None
    if columns is not None:
        chosen = choose_coordinates(names or [""] * count, columns)
        assert chosen is not None
        return Layout(start, names, *chosen)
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
        listed = ", ".join(column_label(place, names) for place in numeric[:8])
        raise ValueError(
            f"line {head[max(start - 1, 0)][0]} does not name the coordinates, and {listed} all "
            "hold numbers; say which in columns="
        )
    return Layout(start, names, numeric, False)
