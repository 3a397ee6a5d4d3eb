"""Finds the header, the coordinates and the marks among a file's rows."""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._columns import choose_coordinates, marks_column, named_columns, normalised
from dppstat.io._numbers import MISSING, is_number, parse_numbers
from dppstat.io._rows import Row
from dppstat.support._checks import Array

_HEAD = 200  # rows in which the layout is sought
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median|sd):?", re.I)
_UNIT = re.compile(
    r"[(\[]?(m|km|cm|mm|[µμu]m|nm|px|ft|mi|deg|°|metres|meters|miles|pixels|microns?|degrees)[)\]]?",
    re.I,
)


@dataclass(frozen=True)
class Points:
    coordinates: Array
    geographic: bool
    marks: Any
    labels: Sequence[int]  # the line or feature of each point


@dataclass(frozen=True)
class _Layout:
    start: int  # the first row of data
    names: list[str] | None
    places: list[int]
    geographic: bool


def read_table(
    rows: Iterator[Row],
    width: int | None,
    columns: Sequence[str | int] | None,
    marks: str | int | None,
    delimiter: str | None,
    decimal: str | None,
) -> Points:
    """`width` is the number of coordinates that the window takes, if that is known."""
    head = list(itertools.islice(rows, _HEAD))
    if not head:
        raise ValueError("it holds no rows")
    layout = _named_layout(head, columns) or _unnamed_layout(head, width, columns)
    names, places = layout.names, list(layout.places)
    count = (
        len(names)
        if names is not None
        else _commonest(len(cells) for _, cells in head[layout.start :])
    )
    if marks is None and names is not None:
        marks = marks_column(names)
    if marks is not None:
        places += named_columns(names or [""] * count, [marks])
    if width is not None and len(layout.places) != width and not layout.geographic:
        found = ", ".join(_column(place, names) for place in layout.places)
        raise ValueError(
            f"it has {len(layout.places)} coordinate(s), in {found}, but the window takes {width}; "
            "give a window to match, or choose with columns="
        )

    lines, table, last = [], [], collections.deque[tuple[int, str]](maxlen=4)
    for number, cells in itertools.chain(head[layout.start :], rows):
        if _is_comment(cells):
            continue
        if (len(cells) > count and (names is not None or delimiter in (",", " "))) or (
            len(cells) < count and delimiter == " "
        ):
            raise ValueError(f"line {number} has {len(cells)} cells, where {count} are expected")
        lines.append(number)
        last.append((number, cells[0]))
        table += [cells[place] if place < len(cells) else "" for place in places]
    for number, label in last:
        if _TOTAL.fullmatch(label) and (marks is None or places[-1] != 0):
            raise ValueError(f"line {number} looks like a row of totals ({label!r}); remove it")
    texts = table[len(layout.places) :: len(places)] if marks is not None else None
    if texts is not None:
        del table[len(layout.places) :: len(places)]

    def locate(index: int) -> str:
        row, axis = divmod(index, len(layout.places))
        return f"line {lines[row]}, {_column(places[axis], names)}"

    usual = "," if delimiter == ";" else None
    values = parse_numbers(table, decimal, usual, locate).reshape(len(lines), len(layout.places))
    return Points(values, layout.geographic, texts and _mark_values(texts, decimal, usual), lines)


def _is_comment(cells: list[str]) -> bool:
    """Not so "#N/A", "#DIV/0!" or a label such as "#12", which start rows of data."""
    return re.match(r"#(\s|#|$)", cells[0]) is not None


def _column(place: int, names: list[str] | None) -> str:
    return f"column {place + 1}" + (f" ({names[place]!r})" if names and names[place] else "")


def _commonest(items: Any) -> Any:
    return collections.Counter(items).most_common(1)[0][0]


def _named_layout(head: list[Row], columns: Sequence[str | int] | None) -> _Layout | None:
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
            best = _Layout(index + 1, names, *found)
    if best is not None and best.start < len(head):
        cells = head[best.start][1]
        if all(p < len(cells) and _UNIT.fullmatch(cells[p]) for p in best.places):
            return _Layout(best.start + 1, best.names, best.places, best.geographic)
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
) -> _Layout:
    """The coordinates are the columns of numbers, but for one that counts the rows."""
    masks = [tuple(p for p, cell in enumerate(cells) if is_number(cell)) for _, cells in head]
    if not any(masks):
        raise ValueError(
            f"it has no columns of numbers; line {head[0][0]} starts {head[0][1][0][:40]!r}"
        )
    numeric = list(_commonest(mask for mask in reversed(masks) if mask))
    if head[0][1] == ["", *map(str, range(len(head[0][1]) - 1))]:  # pandas' unnamed columns
        masks[0] = ()

    def is_data(index: int) -> bool:
        cells = head[index][1]
        if _is_comment(cells):
            return False
        gaps = all(p >= len(cells) or cells[p].casefold() in MISSING for p in numeric)
        whole = len(cells) > numeric[-1]
        return (
            set(masks[index]) >= set(numeric)
            or (whole and gaps)
            or (
                bool(masks[index])
                and all(
                    p in masks[index] or p >= len(cells) or len(cells[p].split()) < 2
                    for p in numeric
                )
                and len(cells) <= max(len(row) for _, row in head[-3:])
            )
        )

    start = next((index for index in range(len(head)) if is_data(index)), 0)
    count = max(len(cells) for _, cells in head[start:])
    names = _with_row_names(head[start - 1][1], head[start:]) if start else None
    if names is not None and len(names) != count:
        names = None
    if columns is not None:
        chosen = choose_coordinates(names or [""] * count, columns)
        assert chosen is not None
        return _Layout(start, names, *chosen)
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
        listed = ", ".join(_column(place, names) for place in numeric[:8])
        raise ValueError(
            f"line {head[max(start - 1, 0)][0]} does not name the coordinates, and {listed} all "
            "hold numbers; say which in columns="
        )
    return _Layout(start, names, numeric, False)


def _mark_values(texts: list[str], decimal: str | None, usual: str | None) -> Any:
    """Numbers if all are, unless they are codes such as 007; otherwise text."""
    if all(re.fullmatch(r"-?(0|[1-9]\d{0,17})", text, re.ASCII) for text in texts):
        return np.array(list(map(int, texts)))
    known = [text for text in texts if text.casefold() not in MISSING]
    if known and all(is_number(text) and not re.match(r"0\d|\d{19}", text) for text in known):
        values = np.full(len(texts), np.nan)
        try:
            values[[text.casefold() not in MISSING for text in texts]] = parse_numbers(
                known, decimal, usual, str
            )
        except ValueError:
            return texts
        return values
    # `to_csv` puts an apostrophe before text that a spreadsheet would run.
    return [text[1:] if re.match(r"' *[=+\-@\t\r\n]", text) else text for text in texts]
