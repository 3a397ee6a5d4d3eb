"""Records from a table: from rows of text cells, or from columns that have their types."""

from __future__ import annotations

import collections
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import column_label, doubt_columns
from dppstat.geometry._systems import System
from dppstat.io._layout import (
    Layout,
    Row,
    commonest,
    find_layout,
    geometry_layout,
    is_comment,
    named_places,
)
from dppstat.io._numbers import is_number, parse_numbers, parse_sparse, typed
from dppstat.io._overlay import suspects
from dppstat.io._records import HEAD, OBJECT_TYPES, Options, Records, Rows
from dppstat.io._selection import factorised, heads, keys_of
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

_TOTAL = re.compile(r"((grand )?totals?|sum|mean|average|median|sd):?", re.I)
UNSAVED = "\0formula"  # stands for a workbook's cell whose value is not in the file


class Cells(NamedTuple):
    lines: NDArray[Any]
    column: Callable[[int, Rows], NDArray[Any]]
    texts: dict[int, NDArray[Any]]  # cells as they were written, by the place of their column
    coordinates: Array | None = None  # if they are parsed already


def usual_mark(delimiter: str | None) -> str | None:
    return "," if delimiter == ";" else None


def text_columns(
    texts: dict[int, NDArray[Any]], decimal: str | None, usual: str | None
) -> Callable[[int, Rows], NDArray[Any]]:
    return lambda place, rows: typed(texts[place][rows].tolist(), decimal, usual)


def read_table(
    rows: Iterator[Row],
    options: Options,
    delimiter: str | None = None,
    code_page: str | None = None,
    quick: Callable[[Layout, list[int], int], Cells | None] | None = None,
) -> Records:
    """A workbook has no `delimiter`. `code_page` is given if it was guessed."""
    head = list(itertools.islice(rows, HEAD))
    if not head:
        raise ValueError("it holds no rows")
    layout = find_layout(head, options)
    names, places, body = layout.names, layout.places, head[layout.start :]
    doubtful = suspects(names, lambda place: [row[place] for _, row in body if place < len(row)])
    doubtful = [place for place in doubtful if place not in places]
    needed = sorted({*options.needed(names), *doubtful})
    if layout.geometry:
        quick, needed = None, needed + [i for i, x in enumerate(names) if x in OBJECT_TYPES]
    count = len(names) if any(names) else commonest(len(cells) for _, cells in body)
    cells = quick(layout, needed, body[0][0]) if quick and body and count == len(names) else None
    if cells is None:
        cells = _collect(itertools.chain(body, rows), layout, count, needed, options, delimiter)
    lines, column, texts, coordinates = cells
    usual = usual_mark(delimiter)

    def points(chosen: Rows) -> Array:
        def locate(index: int) -> str:
            row, axis = divmod(index, len(places))
            return f"line {lines[chosen[row]]}, {column_label(places[axis], names)}"

        if coordinates is not None:
            return _centres(coordinates.take(chosen, axis=0), layout)
        flat = np.column_stack([texts[place][chosen] for place in places]).ravel().tolist()
        parse = parse_sparse if options.missing == "drop" else parse_numbers
        values = parse(flat, options.decimal, usual, locate)
        return _centres(values.reshape(len(chosen), len(places)), layout)

    used = (column(place, np.arange(len(lines))).tolist() for place in options.used(names))
    if code_page and not all(str(cell).isascii() for cells in used for cell in cells):
        doubt(f"the file is not valid UTF-8, and was read as {code_page}; check the marks")
    return _records(layout, options, column, points, lines, "line", doubtful)


def _collect(
    rows: Iterable[Row],
    layout: Layout,
    count: int,
    needed: list[int],
    options: Options,
    delimiter: str | None,
) -> Cells:
    places = sorted({*layout.places, *needed})
    lines, table, last = [], [], collections.deque[Row](maxlen=4)
    bounded = delimiter is not None and (any(layout.names) or delimiter in (",", " "))
    for row in rows:
        number, cells = row
        if cells[0][:1] == "#" and is_comment(cells):
            if delimiter != " " and all(
                p < len(cells) and is_number(cells[p]) for p in layout.places
            ):
                raise ValueError(
                    f"line {number} could be a comment or a point; remove it, or its #"
                )
            continue
        if (len(cells) > count and bounded) or (len(cells) < count and delimiter == " "):
            raise ValueError(f"line {number} has {len(cells)} cells, where {count} are expected")
        lines.append(number)
        last.append(row)
        table += [cells[place] if place < len(cells) else "" for place in places]
    check_no_totals(last, layout, options)
    array = np.fromiter(table, dtype=object, count=len(table)).reshape(len(lines), len(places))
    texts = dict(zip(places, array.T, strict=True))
    if delimiter is None:
        _check_saved(lines, texts, layout, options)
    column = text_columns(texts, options.decimal, usual_mark(delimiter))
    return Cells(np.array(lines, dtype=int), column, texts)


def _check_saved(
    lines: list[int], texts: dict[int, NDArray[Any]], layout: Layout, options: Options
) -> None:
    used = {*layout.places, *options.used(layout.names)}
    for place, column in texts.items():
        if place in used and UNSAVED in (cells := column.tolist()):
            raise ValueError(
                f"line {lines[cells.index(UNSAVED)]}, {column_label(place, layout.names)} is a "
                "formula with no saved value; open the workbook in a spreadsheet and save it"
            )


def check_no_totals(last: Iterable[Row], layout: Layout, options: Options) -> None:
    if 0 not in options.used(layout.names) or options.by:
        for number, cells in last:
            if _TOTAL.fullmatch(cells[0]):
                raise ValueError(
                    f"line {number} looks like a row of totals ({cells[0]!r}); remove it"
                )


def _centres(values: Array, layout: Layout) -> Array:
    return (values[:, ::2] + values[:, 1::2]) / 2 if layout.boxes else values


def _records(
    layout: Layout,
    options: Options,
    column: Any,
    points: Any,
    labels: Any,
    unit: str,
    doubtful: Sequence[int],
) -> Records:
    if layout.guessed:
        doubt_columns(layout.names, layout.places, options.vertices)
    return Records(
        layout.names,
        column,
        points,
        labels,
        unit,
        System(layout.geographic),
        layout.places,
        guessed=layout.guessed,
        geometry=layout.geometry,
        suspects=doubtful,
        outlines=layout.boxes,
    )


def from_columns(
    names: list[str],
    load: Callable[[int], NDArray[Any]],
    count: int,
    options: Options,
    first: Callable[[int], NDArray[Any]] | None = None,
) -> Records:
    """`load` gives a whole column as marks, and is asked only for those that are used.

    `first` gives the first rows of one, if that is cheaper.
    """
    load = functools.cache(load)
    head = heads(first or load)
    layout = geometry_layout(names, head, options) or named_places(names, options)
    if layout is None:
        places = sorted(set(range(len(names))) - set(options.used(names)))
        if not 0 < len(places) <= (options.width or 3):
            raise ValueError(f"{names[:30]} do not name the coordinates; say which in columns=")
        layout = Layout(0, names, places, guessed=True)

    def numbers(place: int, rows: Rows) -> Array:
        values = load(place)[rows]
        if values.dtype.kind in "iuf":
            return values.astype(float)
        cells, codes = factorised(keys_of(values))
        texts = ["" if cell is None else str(cell).strip() for cell in cells]

        def locate(index: int) -> str:
            return f"row {rows[np.argmax(codes == index)] + 1}, {column_label(place, names)}"

        return parse_sparse(texts, options.decimal, None, locate)[codes]

    def points(rows: Rows) -> Array:
        return _centres(np.column_stack([numbers(place, rows) for place in layout.places]), layout)

    def column(place: int, rows: Rows) -> NDArray[Any]:
        return load(place)[rows]

    doubtful = suspects(names, lambda place: [] if place in layout.places else head(place))
    return _records(layout, options, column, points, np.arange(1, count + 1), "row", doubtful)
