"""Notices when a table lays several patterns over each other, such as frames or subjects.

The groups of a column of species fill the window too. What tells frames from them is that frames
are numbered, are of about one size, and were written one after another.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from dppstat.geometry._columns import plain_name
from dppstat.io._records import HEAD, IMAGES, PLOTS, Options, Records, Rows, places_of
from dppstat.io._selection import factorised, heads, keys_of, some_values
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt

# Names that settle what a column's groups are, in whatever order the rows come.
_SERIES = re.compile(
    r"(position )?(frame|t|time|slice|subject|session|trial) ?(id|no|number|index|point)?"
)
_TYPES = (
    "species sp spp spcd spcode taxon genus type celltype class kind category phenotype marker "
    "channel cluster status sex stage age dbh diameter height size"
)
_FEWEST = 5  # points in a group, for its extent to say anything
_MOST_COLUMNS, _MOST_SUSPECTS = 200, 12  # that are looked at, and that are then read whole


def suspects(names: Sequence[str], head: Callable[[int], Sequence[Any]]) -> list[int]:
    """The columns worth reading whole, as told by their names and by their first cells."""
    ranks = {}
    for place, name in enumerate(names[:_MOST_COLUMNS]):
        if _SERIES.fullmatch(plain_name(name)):
            ranks[place] = 0
        elif set(plain_name(name).split()).isdisjoint(_TYPES.split()):
            cells = head(place)
            runs = [value for value, _ in itertools.groupby(cells)]
            if 0 < len(runs) <= len(cells) / _FEWEST + 1 and _numbered(runs):
                ranks[place] = 1 + (len(runs) == 1)
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_SUSPECTS]


def _numbered(labels: Sequence[Any]) -> bool:
    """Numbers, dates, or texts that differ only in their digits, such as S01 and S02."""
    stems = {re.sub(r"-?\d[\d.,]*", "0", str(label)[:200]) for label in labels}
    return len(stems) == 1 and "0" in stems.pop()


def columns_to_check(records: Records, options: Options) -> list[int]:
    found = records.suspects
    if found is None:
        first = np.arange(min(len(records.labels), HEAD))
        found = suspects(records.names, heads(lambda place: records.column(place, first)))
    named = places_of(records.names, IMAGES) + places_of(records.names, PLOTS)
    used = {*options.used(records.names), *records.places, records.marks}
    return [place for place in dict.fromkeys([*named, *found]) if place not in used]


def warn_of_overlay(records: Records, places: list[int], rows: Rows, xy: Array) -> bool:
    """Whether one of these columns parts the rows into patterns that each have their own origin."""
    for place in places if len(rows) else ():
        try:
            values = records.column(place, rows)
        except ValueError:  # a column that nobody asked for must not stop the reading
            continue
        if (values == values[0]).all():
            continue
        levels, codes = factorised(keys_of(values))
        if _overlaid(name := records.names[place], levels, codes, xy):
            label = name or place
            doubt(
                f"the column {label!r} has {len(levels)} values ({some_values(values)}), whose "
                "points were laid over each other. If they are types in one pattern, give "
                f"marks={label!r}. Otherwise choose one with where={{{label!r}: {levels[0]!r}}}, "
                f"or read each with read_patterns(by={label!r})"
            )
            return True
    return False


def _overlaid(name: str, levels: list[Any], codes: Rows, xy: Array) -> bool:
    if not 1 < len(set(levels) - {None, ""}) < len(codes):  # nor one for each point
        return False
    if plain_name(name) in IMAGES:
        return True
    sizes, order = np.bincount(codes), np.argsort(codes, kind="stable")
    starts, whole = np.cumsum(sizes) - sizes, np.ptp(xy, axis=0)
    sides = np.maximum.reduceat(xy[order], starts) - np.minimum.reduceat(xy[order], starts)
    if plain_name(name) in PLOTS:  # their bounding boxes add up to well over that of all
        return bool(sides[:, :2].prod(axis=1).sum() > 1.2 * whole[:2].prod())
    large = sizes >= max(_FEWEST, sizes.mean() / 4)
    if large.sum() < max(2, 0.75 * len(sizes)) or not whole.any():
        return False
    # n random points span (n − 1) / (n + 1) of each side.
    shares = (sides[:, whole > 0] / whole[whole > 0]).min(axis=1)
    if np.median(shares[large] * (sizes[large] + 1) / (sizes[large] - 1)) < 0.75:
        return False
    in_turn = int(np.count_nonzero(np.diff(codes))) < 1.5 * len(levels)
    serial = in_turn and _numbered(levels) and set(levels) != {0, 1}  # which is yes or no
    return serial or _SERIES.fullmatch(plain_name(name)) is not None
