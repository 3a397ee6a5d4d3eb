"""Tables in text: CSV, TSV and white space."""

from __future__ import annotations

import contextlib
import csv
import functools
import io
import itertools
import re
import threading
from collections.abc import Iterator

import numpy as np

from dppstat.geometry._columns import choose_coordinates, find_box
from dppstat.io import _programita
from dppstat.io._bulk import Body, clean_cells
from dppstat.io._decoding import decode
from dppstat.io._geometry_text import is_geometry, mentions_geometry
from dppstat.io._layout import Layout, Row
from dppstat.io._numbers import is_number
from dppstat.io._records import HEAD, Options, Records
from dppstat.io._source import Source
from dppstat.io._table import Cells, check_no_totals, read_table

_DELIMITERS = ("\t", ";", ",", "|", " ")  # a space stands for any white space
_WORD = re.compile(r'"((?:[^"]|"")*+)"(?=[ \t]|$)|([^ \t]+)')
_LINE_BREAK = re.compile(r"\r\n|\r|\n")
_XYZ = re.compile(r" *(\d{1,9}) *\r?\n[^\n]*\n *\w{1,3}(?:[ \t]+[-+.\deE]+){3}\s")
_FIELD_LIMIT = threading.Lock()


def patterns(source: Source, options: Options) -> dict[str, Records]:
    text, guessed = decode(raw := source.data(), options.encoding)
    _check_not_frames(text)
    with _any_field_length():
        text, delimiter = _delimited(text, options)
        quick = functools.partial(_clean_cells, raw, text, delimiter, options)
        rows = _split(text, delimiter)
        head = list(itertools.islice(rows, HEAD))
        stated = _programita.first_line(head, options)
        rows = itertools.chain(stated.rows if stated else head, rows)
        records = read_table(rows, options, delimiter, guessed, quick)
        return {"": _programita.with_window(records, stated) if stated else records}


def window(source: Source, options: Options) -> Records:
    return patterns(source, options)[""]


def _check_not_frames(text: str) -> None:
    """One frame of an XYZ file is a table below a count and a title. Several are not."""
    if start := _XYZ.match(text):
        after = next(itertools.islice(_lines(text), int(start[1]) + 2, None), "")
        if after.strip().isdecimal():
            raise ValueError(
                "it is an XYZ trajectory of several frames, which is not read; export one frame as "
                "CSV"
            )


@contextlib.contextmanager
def _any_field_length() -> Iterator[None]:
    with _FIELD_LIMIT:  # the limit is the process's
        before = csv.field_size_limit(2**31 - 1)
        try:
            yield
        finally:
            csv.field_size_limit(before)


def _delimited(text: str, options: Options) -> tuple[str, str]:
    """The text of the table, and its delimiter."""
    delimiter = options.delimiter
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):  # Excel's
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    if delimiter is None:
        lines = list(itertools.islice(_lines(text), 300))
        enough = np.searchsorted(np.cumsum(list(map(len, lines))), 200_000)
        head = "".join(lines[: max(int(enough), 20)])
        for option in _DELIMITERS[:-1]:
            if option in head and _is_headed(head, option, options):
                return text, option
        for option in "\t,|; " if mentions_geometry(head) else "":  # WKT may hold a semicolon
            if _parts_geometries(head, option):
                return text, option
        scores = [_numeric_length(head, option) for option in _DELIMITERS]
        if not any(scores):  # a header alone
            scores = [int(option in head or option == " ") for option in _DELIMITERS]
        delimiter = next(
            d for d, s in zip(_DELIMITERS, scores, strict=True) if s >= 0.9 * max(scores)
        )
    return text, delimiter


def _is_headed(head: str, delimiter: str, options: Options) -> bool:
    """Whether it parts a header that names the coordinates, and numbers stand below them."""
    with contextlib.suppress(ValueError):
        rows = [cells for _, cells in itertools.islice(_split(head, delimiter), 30)]
        for index, names in enumerate(rows):
            if len(names) < 2 or any(map(is_number, names)):
                continue
            with contextlib.suppress(ValueError):
                found = choose_coordinates(names, options.columns)
                places = found[0] if found else find_box(names) or []
                if len(places) > 1 and any(
                    all(p < len(cells) and is_number(cells[p]) for p in places)
                    for cells in rows[index + 1 :]
                ):
                    return True
    return False


def _parts_geometries(head: str, delimiter: str) -> bool:
    with contextlib.suppress(ValueError):
        return any(is_geometry(cell) for _, cells in _split(head, delimiter) for cell in cells)
    return False


def _numeric_length(text: str, delimiter: str) -> int:
    """How much of the text reads as numbers. csv.Sniffer takes decimal commas for delimiters."""
    if delimiter not in text and delimiter != " ":
        return 0
    try:
        rows = [row for _, row in _split(text, delimiter)]
    except ValueError:
        rows = [line.split(delimiter) for line in text.split("\n")]
    headed = any({"x", "y"} <= set(map(str.lower, row)) for row in rows)
    return (1 + headed) * sum(len(cell) + 1 for row in rows for cell in row if is_number(cell))


def _lines(text: str) -> Iterator[str]:
    """In blocks, because StringIO takes four bytes a character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 100_000) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def _with_doubled_quotes(line: str, delimiter: str) -> str:
    """R's write.table puts a backslash before a quote. In plain CSV, one may end a field."""
    if '\\"' not in line:
        return line
    between = r" \t" if delimiter == " " else re.escape(delimiter)
    field = rf'(?: *+"(?:[^"]|"")*+"|[^"{between}]*+)'
    form, doubled = rf"{field}(?:[{between}]{field})*+\s*", line.replace('\\"', '""')
    return doubled if not re.fullmatch(form, line) and re.fullmatch(form, doubled) else line


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines = _lines(text)
    if "\\" in text:
        lines = (_with_doubled_quotes(line, delimiter) for line in lines)
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            words = _WORD.findall(line.strip())
            yield from _filled(
                number, [bare or quoted.replace('""', '"') for quoted, bare in words]
            )
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            # A stray quote would swallow the rows that follow it.
            if reader.line_num > number and any(_holds_rows(cell, delimiter) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            yield from _filled(number, cells)
            number = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {number}: {error}") from None


def _holds_rows(cell: str, delimiter: str) -> bool:
    later = _LINE_BREAK.split(cell)[1:]
    return any(sum(map(is_number, line.split(delimiter))) >= 2 for line in later)


def _filled(number: int, cells: list[str]) -> Iterator[Row]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if cells:
        yield number, cells


def _clean_cells(
    raw: bytes,
    text: str,
    delimiter: str,
    options: Options,
    layout: Layout,
    needed: list[int],
    first: int,
) -> Cells | None:
    start, end = sum(map(len, itertools.islice(_lines(text), first - 1))), len(text)
    while text[end - 1] in "\r\n":
        end -= 1
    body = Body(text, start, end, raw, first)
    if (cells := clean_cells(body, delimiter, layout, needed, options)) is None:
        return None
    tail = _LINE_BREAK.split(text[max(start, end - 100_000) : end])
    for number, line in zip(cells.lines[::-1][:4], reversed(tail), strict=False):
        check_no_totals([(number, row) for _, row in _split(line, delimiter)], layout, options)
    return cells
