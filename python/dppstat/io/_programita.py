"""Programita's files: "xmin xmax ymin ymax count", and then x, y and two columns of marks."""

from __future__ import annotations

import dataclasses
import re

import numpy as np

from dppstat.geometry._systems import PLANAR, System
from dppstat.geometry._windows import Box, Window
from dppstat.io import _text
from dppstat.io._decoding import decode
from dppstat.io._numbers import parse_numbers
from dppstat.io._records import Options, Records
from dppstat.io._source import Source
from dppstat.io._table import read_table
from dppstat.support._warnings import doubt

_NAMES = ["x", "y", "pattern 1", "pattern 2"]


def patterns(source: Source, options: Options) -> dict[str, Records]:
    lines = re.split(r"\r\n?|\n", decode(source.data(), options.encoding)[0])
    (top, first), *rows = [(i, line.split()) for i, line in enumerate(lines, 1) if line.strip()]
    *bounds, count = parse_numbers(first, ".", None, lambda _: f"line {top}")
    typed = all(cells[2:] in (["1", "0"], ["0", "1"]) for _, cells in rows)
    if not (bounds[0] < bounds[1] and bounds[2] < bounds[3] and (count == len(rows) or typed)):
        return _text.patterns(source, options)  # a table whose first row happens to be longer
    if count != len(rows):
        doubt(f"the file's first line counts {count:.0f} points, but it holds {len(rows)}")
    box = Box(*np.reshape(bounds, (2, 2)))
    records = read_table(iter([(top, _NAMES), *rows]), options, " ")
    return {"": dataclasses.replace(records, window=lambda _: box, suspects=())}


def window(source: Source, options: Options) -> tuple[Window, System] | Records:
    records = patterns(source, options)[""]
    if (box := records.window({})) is None:
        return records
    options.require_no_choice("a stated box")
    return box, PLANAR
