"""Programita's tables: "xmin xmax ymin ymax count", and then x, y and two columns of marks."""

from __future__ import annotations

import dataclasses
from typing import NamedTuple

import numpy as np

from dppstat.geometry._windows import Box
from dppstat.io._layout import Row
from dppstat.io._numbers import is_number, parse_numbers
from dppstat.io._records import Options, Records
from dppstat.support._warnings import doubt

_NAMES = ["x", "y", "pattern 1", "pattern 2"]


class FirstLine(NamedTuple):
    box: Box
    size: int
    rows: list[Row]  # those below it, under a header in its place


def first_line(head: list[Row], options: Options) -> FirstLine | None:
    """Five numbers above rows of four, whose points lie in the box that they state."""
    top = next(
        (
            i
            for i, (_, cells) in enumerate(head)
            if len(cells) > 3 and all(map(is_number, cells[:4]))
        ),
        None,
    )
    if top is None or len(head[top][1]) != 5 or (top and len(head[top - 1][1]) == 5):
        return None
    (line, first), *rows = head[top:]
    if max((len(cells) for _, cells in rows), default=0) != 4:
        return None
    places = [
        x for _, row in rows if len(row) > 1 and all(map(is_number, row[:2])) for x in row[:2]
    ]
    try:
        numbers = parse_numbers([*first, *places], options.decimal, None, str)
        box, size = Box(numbers[:2], numbers[2:4]), numbers[4]
    except ValueError:
        return None
    if size % 1 or 2 * box.contains(np.reshape(numbers[5:], (-1, 2))).sum() <= len(rows):
        return None
    return FirstLine(box, int(size), [(line, _NAMES), *rows])


def with_window(records: Records, stated: FirstLine) -> Records:
    if stated.size != (count := len(records.labels)):
        doubt(
            f"line {stated.rows[0][0]} was taken for Programita's window, and counts {stated.size} "
            f"points, but the file holds {count}"
        )
    return dataclasses.replace(records, window=lambda _: stated.box, suspects=())
