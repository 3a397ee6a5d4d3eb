"""The files of R's package spatial: a count, a title, "xl xu yl yu scale", and then the points."""

from __future__ import annotations

import re

import numpy as np

from dppstat.geometry._columns import choose_axes
from dppstat.geometry._windows import Box
from dppstat.io._decoding import decode
from dppstat.io._numbers import parse_numbers, parse_sparse
from dppstat.io._records import Options, Records
from dppstat.io._source import Source
from dppstat.support._warnings import doubt


def patterns(source: Source, options: Options) -> dict[str, Records]:
    lines = re.split(r"\r\n?|\n", decode(source.data(), options.encoding)[0])
    top = next(place for place, line in enumerate(lines) if line.strip())
    *bounds, scale = parse_numbers(lines[top + 2].split(), ".", None, lambda _: f"line {top + 3}")
    if not scale > 0:
        raise ValueError(f"line {top + 3} has the scale {scale:g}, which must be positive")
    box = Box(*np.reshape(bounds, (2, 2)) / scale)
    rows = {
        number: line.split()
        for number, line in enumerate(lines[top + 3 :], top + 4)
        if line.strip() not in ("", "-EOR-")
    }
    for number, cells in rows.items():
        if len(cells) != 2:
            raise ValueError(f"line {number} has {len(cells)} cells, where 2 are expected")
    labels = np.array(list(rows))
    parse = parse_sparse if options.missing == "drop" else parse_numbers
    cells = [cell for row in rows.values() for cell in row]
    xy = parse(cells, ".", None, lambda i: f"line {labels[i // 2]}").reshape(-1, 2) / scale
    if len(xy) != int(lines[top]):
        doubt(f"the file's first line counts {int(lines[top])} points, but it holds {len(xy)}")
    axes = choose_axes(2, options.columns)
    records = Records(
        ["x", "y"],
        lambda place, chosen: xy[chosen, place],
        lambda chosen: xy[chosen][:, axes],
        labels,
        "line",
        window=lambda _: box,
    )
    return {"": records}


def window(source: Source, options: Options) -> Records:
    return patterns(source, options)[""]
