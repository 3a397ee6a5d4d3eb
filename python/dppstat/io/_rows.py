"""A text file or a spreadsheet as numbered rows of text cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from dppstat.io._numbers import is_number
from dppstat.support._machine import require_memory

Row = tuple[int, list[str]]  # the line's number from 1, and its cells
_DELIMITERS = ("\t", ";", ",", "|", " ")  # a space stands for any white space
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp932", "gb18030", "cp949"]
_WORD = re.compile(r'"((?:[^"]|"")*)"(?=[ \t]|$)|([^ \t]+)')
_LINE_BREAK = re.compile(r"\r\n|\r|\n")


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and the name of its code page if that had to be guessed."""
    given, guessed = encoding, None
    if data.startswith((b"SQLite format", b"\0\0\x27\x0a")):
        raise ValueError("GeoPackages and shapefiles are not read; pass GeoPandas' to PointPattern")
    if encoding is None:
        encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
        head = data[:2000]
        if encoding == "utf-8" and head.count(0) > len(head) / 4:
            encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = data.decode(encoding)
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is not known") from None
    except UnicodeError as error:
        if given is not None or encoding != "utf-8":
            raise ValueError(f"it is not valid {encoding} text: {error}") from None
        guessed = _code_page(data)
        text = data.decode(guessed, errors="replace")
    if "\0" in text.rstrip("\0"):
        raise ValueError("it is not a text table, an xlsx workbook or GeoJSON")
    return text.lstrip("\ufeff").rstrip("\0\x1a"), guessed


def _code_page(data: bytes) -> str:
    import charset_normalizer

    text = data.decode(errors="replace")
    if len(re.findall(r"[^\0-\x7f]", text)) > 3 * text.count("\ufffd"):
        return "utf-8"  # with a few stray bytes
    telling = b"\n".join(line for line in data[:2_000_000].splitlines() if not line.isascii())
    matches = list(charset_normalizer.from_bytes(telling, cp_isolation=_CODE_PAGES))
    # A few words say little, so the commonest page stands unless it reads as noise.
    if not matches or any("cp1252" in match.could_be_from_charset for match in matches):
        return "cp1252"
    return matches[0].encoding


def text_rows(text: str, delimiter: str | None) -> tuple[Iterator[Row], str]:
    """The rows that hold anything, and the delimiter."""
    if declared := re.match(r'"?sep=(.)"?[\r\n]', text):  # Excel's
        delimiter, text = delimiter or declared[1], text[declared.end() - 1 :]
    if delimiter is None:
        head = "\n".join(_LINE_BREAK.split(text[:200_000])[:300])
        scores = [_numeric_length(head, option) for option in _DELIMITERS]
        if not any(scores):  # a header alone
            scores = [int(option in head or option == " ") for option in _DELIMITERS]
        delimiter = next(
            d for d, s in zip(_DELIMITERS, scores, strict=True) if s >= 0.9 * max(scores)
        )
    elif not isinstance(delimiter, str) or len(delimiter) != 1 or delimiter in '"\r\n':
        raise ValueError(f"delimiter={delimiter!r} must be one character")
    return _split(text, delimiter), delimiter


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


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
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


def _sheets(data: bytes, formulas: bool) -> dict[str, list[tuple[Any, ...]]]:
    import openpyxl

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=not formulas)
        for page in book.worksheets:
            page.reset_dimensions()
        return {page.title: list(page.iter_rows(values_only=True)) for page in book.worksheets}


def _cell_text(value: Any, written: Any) -> str:
    if value is None and isinstance(written, str) and written.startswith("="):
        return "a formula with no saved value"
    return "" if value is None else str(value)


def sheet_rows(data: bytes, sheet: str | None) -> Iterator[Row]:
    tables: dict[str, list[Row]] = {}
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            size = sum(item.file_size for item in archive.infolist())
            require_memory(10.0 * size, "reading this workbook", "save the points as CSV")
            has_formulas = any(b"</f>" in archive.read(name) for name in archive.namelist())
        values = _sheets(data, formulas=False)
        for name, written in (_sheets(data, formulas=True) if has_formulas else values).items():
            lines = enumerate(zip(values[name], written, strict=True), 1)
            tables[name] = [
                row for n, pair in lines for row in _filled(n, list(map(_cell_text, *pair)))
            ]
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive fails in many ways
        raise ValueError(f"it is not a readable xlsx workbook ({error})") from None
    if sheet is not None:
        if sheet not in tables:
            raise ValueError(f"sheet={sheet!r} is not one of {list(tables)}")
        return iter(tables[sheet])
    filled = [
        name
        for name, rows in tables.items()
        if any(sum(map(is_number, cells)) for _, cells in rows)
    ]
    if len(filled) > 1:
        raise ValueError(f"the sheets {filled} all hold numbers; say which in sheet=")
    return iter(tables[filled[0]] if filled else [])
