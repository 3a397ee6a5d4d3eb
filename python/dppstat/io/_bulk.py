"""The body of a clean text table in one call: by pyarrow if it is installed, or else by NumPy.

Clean means that every line is a row with all its cells and plain numbers for its coordinates.
Anything else gives None, and is left to the reader that goes by lines and can say what is wrong.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dppstat.io._layout import Layout
from dppstat.io._numbers import typed
from dppstat.io._records import Options, Rows
from dppstat.io._table import Cells, text_columns, usual_mark

_WORTH_AN_IMPORT = 2_000_000  # characters


class Body(NamedTuple):
    """The rows of a table, as a span of its text: a copy would take a tenth of the time."""

    text: str
    start: int
    end: int
    raw: bytes  # the file
    line: int  # the number of the first

    def holds(self, part: str) -> bool:
        span = self.start, self.end
        return all(self.text.find(piece, *span) >= 0 for piece in (part[0], part))

    def copy(self) -> str:
        return self.text[self.start : self.end]

    def utf8(self) -> bytes | memoryview:
        if len(self.raw) == len(self.text) and self.text.isascii():
            return memoryview(self.raw)[self.start : self.end]
        return self.copy().encode(errors="replace")


def clean_cells(
    body: Body, delimiter: str, layout: Layout, needed: list[int], options: Options
) -> Cells | None:
    if set(needed) & set(layout.places) or len(set(layout.places)) < len(layout.places):
        return None
    if body.holds('"') and (delimiter == " " or body.holds('\\"') or body.holds(f'{delimiter} "')):
        return None
    comment = rf'[\r\n][^\S\r\n]*"?\s*#([\s#"{re.escape(delimiter)}]|$)'
    if body.holds("#") and re.search(comment, "\n" + body.copy()):
        return None
    if body.end - body.start >= _WORTH_AN_IMPORT and delimiter != " " and delimiter.isascii():
        try:
            return _by_arrow(body, delimiter, layout, needed, options)
        except ImportError:
            pass
    return _by_numpy(body, delimiter, layout, needed, options)


def _by_numpy(
    body: Body, delimiter: str, layout: Layout, needed: list[int], options: Options
) -> Cells | None:
    text = body.copy()
    # NumPy parts cells at more kinds of white space than we do.
    if options.decimal == "," or (delimiter == " " and re.search(r"[^\S \t\r\n]", text)):
        return None
    lines = text.split("\n")
    kinds = dict.fromkeys(needed, "O") | dict.fromkeys(layout.places, "f8")
    try:
        table = np.loadtxt(
            lines,
            dtype=[(str(place), kinds.get(place, "U0")) for place in range(len(layout.names))],
            delimiter=None if delimiter == " " else delimiter,
            comments=None,
            quotechar='"',
            ndmin=1,
        )
    except (ValueError, TypeError):
        return None
    coordinates = np.column_stack([table[str(place)] for place in layout.places])
    if len(table) != len(lines) or not np.isfinite(coordinates).all():
        return None
    texts = {place: table[str(place)] for place in needed}
    column = text_columns(texts, options.decimal, usual_mark(delimiter))
    return Cells(body.line + np.arange(len(table)), column, texts, coordinates)


def _by_arrow(
    body: Body, delimiter: str, layout: Layout, needed: list[int], options: Options
) -> Cells | None:
    import pyarrow
    from pyarrow import csv

    usual, quoted = usual_mark(delimiter), body.holds('"')
    kinds = dict.fromkeys(map(str, needed), "string") | dict.fromkeys(map(str, layout.places), "f8")
    names, data = list(map(str, range(len(layout.names)))), body.utf8()
    for mark in [options.decimal] if options.decimal else [".", *filter(None, [usual])]:
        try:
            table = csv.read_csv(
                pyarrow.py_buffer(data),
                csv.ReadOptions(column_names=names, use_threads=False),
                csv.ParseOptions(
                    delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=quoted
                ),
                csv.ConvertOptions(
                    column_types=kinds,
                    include_columns=list(kinds),
                    null_values=["NA", "NaN", "NULL"],
                    decimal_point=mark,
                    check_utf8=False,
                ),
            )
            break
        except pyarrow.ArrowException:
            continue
    else:
        return None
    if quoted and len(table) != body.text.count("\n", body.start, body.end) + 1:
        return None
    axes = [table[str(place)] for place in layout.places]
    coordinates = np.column_stack([axis.to_numpy() for axis in axes])
    gaps = sum(axis.null_count for axis in axes) if options.missing == "drop" else 0
    if coordinates.size - np.count_nonzero(np.isfinite(coordinates)) != gaps:
        return None

    def column(place: int, rows: Rows) -> NDArray[Any]:
        cells = table[str(place)].combine_chunks()
        cells = cells if len(rows) == len(cells) else cells.take(rows)
        if options.decimal != "," and (values := _fractions(cells)) is not None:
            return values
        coded = cells.dictionary_encode()
        texts = [text.strip() for text in coded.dictionary.to_pylist()]
        return typed(texts, options.decimal, usual, coded.indices.to_numpy())

    return Cells(body.line + np.arange(len(table)), column, {}, coordinates)


def _fractions(cells: Any) -> NDArray[Any] | None:
    """A column of measurements, whose cells are too many and too varied to look at one by one."""
    from pyarrow import compute

    if not any("." in text for text in cells[:100].to_pylist()):
        return None
    plain = r"^-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9][0-9]?)?$"
    if not compute.all(compute.match_substring_regex(cells, plain)).as_py():
        return None
    return np.array(cells.cast("f8"))
