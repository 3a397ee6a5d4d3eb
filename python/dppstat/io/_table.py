"""Reads the coordinates and the marks from a table's rows."""

from __future__ import annotations

import collections
import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._columns import marks_column, named_columns
from dppstat.io._layout import column_label, commonest, find_layout, is_comment
from dppstat.io._numbers import MISSING, is_number, parse_numbers
from dppstat.io._rows import Row
from dppstat.support._checks import Array

_HEAD = 200  # rows in which the layout is sought
_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median|sd):?", re.I)


@dataclass(frozen=True)
class Points:
    coordinates: Array
    geographic: bool
    marks: Any
    labels: Sequence[int]  # the line or feature of each point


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
    layout = find_layout(head, width, columns)
    names, places = layout.names, list(layout.places)
    count = (
        len(names)
        if names is not None
        else commonest(len(cells) for _, cells in head[layout.start :])
    )
    if marks is None and names is not None:
        marks = marks_column(names)
    if marks is not None:
        places += named_columns(names or [""] * count, [marks])
    if width is not None and len(layout.places) != width and not layout.geographic:
        found = ", ".join(column_label(place, names) for place in layout.places)
        raise ValueError(
            f"it has {len(layout.places)} coordinate(s), in {found}, but the window takes {width}; "
            "give a window to match, or choose with columns="
        )

    lines, table, last = [], [], collections.deque[tuple[int, str]](maxlen=4)
    for number, cells in itertools.chain(head[layout.start :], rows):
        if is_comment(cells):
            if delimiter != " " and all(
                p < len(cells) and is_number(cells[p]) for p in layout.places
            ):
                raise ValueError(
                    f"line {number} could be a comment or a point; remove it, or its #"
                )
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
        return f"line {lines[row]}, {column_label(places[axis], names)}"

    usual = "," if delimiter == ";" else None
    values = parse_numbers(table, decimal, usual, locate).reshape(len(lines), len(layout.places))
    return Points(values, layout.geographic, texts and _mark_values(texts, decimal, usual), lines)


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
