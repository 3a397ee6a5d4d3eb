"""Results as tables: in a terminal, in a notebook, in a CSV file and in a data frame."""

from __future__ import annotations

import csv
import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TextIO

import numpy as np

from dppstat.support import _checks
from dppstat.support._files import FilePath, atomic_write

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


@dataclass(frozen=True)
class Printout:
    """A title, a table and remarks, all plain text."""

    title: str
    header: Sequence[str] = ()
    rows: Sequence[Sequence[Any]] = ()
    remarks: Sequence[str] = ()

    def text(self) -> str:
        cells = [list(self.header), *([_cell(item) for item in row] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ["  " + "  ".join(map(str.ljust, row, widths)) for row in cells if row]
        return "\n".join([self.title, *map(str.rstrip, lines), *self.remarks])

    def html(self) -> str:
        def line(tag: str, items: Sequence[Any]) -> str:
            return "".join(f"<{tag}>{html.escape(_cell(item))}</{tag}>" for item in items)

        body = "".join(f"<tr>{line('td', row)}</tr>" for row in self.rows)
        table = f"<table><tr>{line('th', self.header)}</tr>{body}</table>" if self.rows else ""
        return f"<div><p>{line('b', [self.title])}</p>{table}{line('p', self.remarks)}</div>"


def _cell(item: Any) -> str:
    if item is None or (isinstance(item, float) and math.isnan(item)):
        return "-"
    return f"{item:.5g}" if isinstance(item, float) else str(item)


class Printable:
    def _printout(self) -> Printout:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._printout().text()

    def _repr_html_(self) -> str:
        return self._printout().html()


class Exportable:
    def _columns(self) -> dict[str, Any]:
        raise NotImplementedError

    def to_csv(self, path: FilePath) -> None:
        """Write UTF-8 CSV, atomically. Text that a spreadsheet would run gets a `'` first.

        Parameters:
            path: The file's name.

        Example:
            >>> dpp.datasets.towns().to_csv("towns.csv")
        """
        with atomic_write(path) as file:
            write_csv(file, self._columns())

    def to_frame(self, library: str = "pandas") -> Any:
        """The result as a table.

        Parameters:
            library: "pandas" or "polars", which must be installed.

        Returns:
            A data frame.

        Example:
            >>> dpp.datasets.towns().to_frame().shape
            (69, 2)
        """
        if _checks.choice("library", library, ["pandas", "polars"]) == "polars":
            import polars

            return polars.DataFrame({k: _for_polars(x) for k, x in self._columns().items()})
        import pandas

        return pandas.DataFrame(self._columns())


def _for_polars(column: Any) -> Any:
    """Polars has dates in days, and otherwise counts time in milliseconds or less."""
    if isinstance(column, np.ndarray) and column.dtype.kind in "mM":
        unit = np.datetime_data(column.dtype)[0]
        if column.dtype == "M8[D]":
            return column.tolist()
        if unit not in ("ms", "us", "ns"):
            return column.astype(f"{column.dtype.kind}8[ms]")
    return column


def write_csv(file: TextIO, columns: dict[str, Any]) -> None:
    writer = csv.writer(file)
    writer.writerow(map(_inert, columns))
    writer.writerows(zip(*(map(_inert, column) for column in columns.values()), strict=True))


def _inert(item: Any) -> Any:
    if isinstance(item, np.datetime64 | np.timedelta64) and np.isnat(item):
        return ""
    if isinstance(item, np.datetime64):
        return str(np.datetime_as_string(item, unit="auto")).replace("T", " ")
    if isinstance(item, np.timedelta64):
        item = str(item.astype("m8[us]").item())
    if isinstance(item, float):
        return "" if math.isnan(item) else repr(float(item))
    if isinstance(item, str) and item.lstrip(" ").startswith(_FORMULA_STARTS):
        return "'" + item
    return item
