"""xlsx workbooks, through openpyxl."""

from __future__ import annotations

import itertools
import re
import warnings
import zipfile
from bisect import bisect
from collections.abc import Iterator
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries
from openpyxl.worksheet import _reader

from dppstat.io._layout import Row
from dppstat.io._numbers import Numeric, is_number
from dppstat.io._records import Options, Records
from dppstat.io._source import Source, damage
from dppstat.io._table import UNSAVED, read_table
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

Sheet = dict[int, dict[int, str]]  # the filled cells, by row and column from 1
_MOST_COLUMNS = 16_384
_SPILL = 1000  # cells of an unsaved array formula that are marked along its rows and columns


class _Parser(_reader.WorkSheetParser):
    """openpyxl's rows are padded to the last cell, and hold a formula or its value, not both."""

    def parse_cell(self, element: Any) -> Any:
        cell: Any = super().parse_cell(element)
        if (formula := element.find(_reader.FORMULA_TAG)) is not None:
            cell["formula"] = formula.get("ref", "") if formula.get("t") == "array" else ""
            if element.get("t") == "str" and element.find(_reader.VALUE_TAG) is not None:
                cell["value"] = cell["value"] or ""
        return cell


def patterns(source: Source, options: Options) -> dict[str, Records]:
    with source.stream() as stream, damage("xlsx workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
        book = openpyxl.load_workbook(stream, read_only=True, keep_links=False)
        stale = _awaits_calculation(zipfile.ZipFile(stream))
        titles = [page.title for page in book.worksheets]
        sheets = {
            page.title: _sheet(book, page, stale)
            for page in book.worksheets
            if options.sheet in (None, page.title)
        }
    if options.sheet is not None and not sheets:
        raise ValueError(f"sheet={options.sheet!r} is not one of {titles}")
    filled = [title for title, (cells, _) in sheets.items() if _has_numbers(cells)] or [*sheets][:1]
    if len(filled) > 1:
        raise ValueError(f"the sheets {filled} all hold numbers; say which in sheet=")
    cells, doubtful = sheets[filled[0]] if filled else ({}, set())
    records = read_table(_rows(cells), options)
    if doubtful & {*records.places, *options.used(records.names)}:
        doubt(
            "the workbook is marked for recalculation, so its formulas' values may be out of date; "
            "open it in a spreadsheet and save it"
        )
    return {"": records}


def window(source: Source, options: Options) -> Records:
    return patterns(source, options)[""]


def _awaits_calculation(archive: zipfile.ZipFile) -> bool:
    """Programs that write formulas set this flag, and store 0 for each. A spreadsheet clears it."""
    parts = [name for name in archive.namelist() if re.search(r"(^|/)workbook\d*\.xml$", name)]
    return any(re.search(rb"fullCalcOnLoad=.(1|true)", archive.read(name)) for name in parts)


def _sheet(book: Any, page: Any, stale: bool) -> tuple[Sheet, set[int]]:
    """The cells, and the places of columns with formulas whose values may be out of date."""
    cells: Sheet = {}
    doubtful, spills = set(), []
    with page._get_source() as stream:
        parser = _Parser(
            stream,
            page._shared_strings,
            True,
            book.epoch,
            book._date_formats,
            book._timedelta_formats,
        )
        for number, row in parser.parse():
            for cell in row:
                value, column = cell["value"], cell["column"]
                if "formula" in cell and (value is None or (stale and value == 0)):
                    value = UNSAVED
                    spills += [cell["formula"]] if cell["formula"] else []
                elif "formula" in cell and stale:
                    doubtful.add(column - 1)
                if type(value) in (int, float):
                    cells.setdefault(number, {})[column] = Numeric(value)
                elif value is not None and (text := str(value).strip()):
                    cells.setdefault(number, {})[column] = text
    _fill_merged(cells, [item.ref for item in getattr(parser.merged_cells, "mergeCell", ())])
    for reference in spills:  # only its first cell holds an array formula
        left, top, right, bottom = (int(x or 1) for x in range_boundaries(reference))
        spill = itertools.product(range(top, bottom + 1)[:_SPILL], range(left, right + 1)[:_SPILL])
        for number, column in itertools.islice(spill, 10 * _SPILL):
            cells.setdefault(number, {})[column] = UNSAVED
    return cells, doubtful


def _fill_merged(cells: Sheet, references: list[str]) -> None:
    """A merged cell is stored in its first row, and stands for each row that it spans."""
    filled, spans = sorted(cells), []
    for reference in references:
        left, top, _, bottom = (int(x or 1) for x in range_boundaries(reference))
        if left in cells.get(top, ()):
            spans.append((left, top, range(bisect(filled, top), bisect(filled, bottom))))
    count = sum(len(below) for _, _, below in spans)
    require_memory(100.0 * count, f"filling {count:,} merged cells", "save the sheet as CSV")
    for left, top, below in spans:
        for place in below:
            cells[filled[place]][left] = cells[top][left]


def _has_numbers(cells: Sheet) -> bool:
    return any(
        text == UNSAVED or is_number(text) for row in cells.values() for text in row.values()
    )


def _rows(cells: Sheet) -> Iterator[Row]:
    for number in sorted(cells):
        if (width := max(cells[number])) > _MOST_COLUMNS:
            raise ValueError(f"it is damaged: line {number} has a cell in column {width}")
        row = [""] * width
        for column, text in cells[number].items():
            row[column - 1] = text
        yield number, row
