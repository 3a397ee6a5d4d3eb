"""Chooses and groups rows by the values in their columns."""

from __future__ import annotations

import contextlib
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import named_columns
from dppstat.geometry._marks import missing_marks
from dppstat.io._records import IMAGES, PLOTS, Conditions, Options, Records, Rows, places_of
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt


class NoMatch(ValueError):
    pass


def factorised(values: Sequence[Any]) -> tuple[list[Any], Rows]:
    """The distinct values in order of appearance, and each value's place among them."""
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return list(places), np.fromiter(map(places.__getitem__, values), np.intp, len(values))


def _keys(values: NDArray[Any]) -> list[Any]:
    keys = list(values) if values.dtype.kind in "mM" else values.tolist()
    for row in np.flatnonzero(missing_marks(values)).tolist():
        keys[row] = None
    return keys


def matches(values: NDArray[Any], wanted: Any) -> NDArray[np.bool_]:
    """`wanted` is a value, several, or a function of the column that gives booleans."""
    if callable(wanted):
        result = np.asarray(wanted(values))
        if result.dtype != bool or result.shape != values.shape:
            raise ValueError("a function in where= must map a column to as many booleans")
        return result
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    accepted: set[Any] = set()
    for item in wanted if several else [wanted]:
        accepted |= {None, ""} if item is None else {item, str(item)}
        with contextlib.suppress(ValueError, TypeError):  # text, as the command line gives
            if values.dtype.kind == "M":
                accepted |= set(values[values == np.datetime64(item)])
            elif isinstance(item, str) and values.dtype.kind in "iuf":
                accepted.add(int(item) if item.isdecimal() else float(item))
        if isinstance(item, str):
            accepted.add(unicodedata.normalize("NFC", item))
        if str(item).casefold() in ("true", "false"):
            word = str(item).casefold()
            accepted |= {word, word.upper(), word.title()}
            accepted |= {word == "true"} if values.dtype.kind in "bO" else set()
    levels, codes = factorised(_keys(values))
    bare = {_bare(item) for item in accepted if isinstance(item, str)} - {""}
    texts = (level for level in levels if isinstance(level, str) and level not in accepted)
    if near := [text for text in texts if _bare(text) in bare]:
        doubt(f"where= left out {near[:8]}, spelt much like {wanted!r}; list them to keep them")
    return np.array([level in accepted for level in levels], dtype=bool)[codes]


def _bare(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip(" .")


def conditions_of(names: Sequence[str], options: Options) -> Conditions:
    return dict(zip(named_columns(names, list(options.where)), options.where.values(), strict=True))


def chosen_rows(records: Records, conditions: Conditions) -> Rows:
    rows = np.arange(len(records.labels))
    for place, wanted in conditions.items():
        values = records.column(place, rows)
        if not len(rows := rows[matches(values, wanted)]):
            asked = "as asked" if callable(wanted) else repr(wanted)
            raise NoMatch(
                f"no {records.unit} matches where=: {records.names[place] or place!r} is never "
                f"{asked}, but {_some(values) or 'has no values'}"
            )
    return rows


def _some(values: NDArray[Any]) -> str:
    levels = list(dict.fromkeys(_keys(values)))
    more = f" and {len(levels) - 8} more" if len(levels) > 8 else ""
    return ", ".join(repr(level)[:60] for level in levels[:8]) + more


def groups(records: Records, rows: Rows, places: Sequence[int]) -> Iterator[tuple[Any, Rows]]:
    """Each combination of values in these columns, with its places among the rows."""
    if not places:
        yield (), np.arange(len(rows))
    elif len(rows):
        columns = [_keys(records.column(place, rows)) for place in places]
        levels, codes = factorised(list(zip(*columns, strict=True)))
        members = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        yield from zip(levels, members, strict=True)


def complete(records: Records, rows: Rows, options: Options) -> tuple[Rows, Array]:
    """The rows that have all their coordinates, and those."""
    xy = records.points(rows)
    if (infinite := np.isinf(xy)).any():
        first = records.labels[rows[infinite.any(axis=1).argmax()]]
        raise ValueError(f"{records.unit} {first} has an infinite coordinate")
    if not np.isnan(xy).any():
        return rows, xy
    if xy.shape[1] == 3 and np.isnan(xy[:, 2]).all() and options.width != 3:  # no heights
        xy = xy[:, :2]
    if not (lacking := np.isnan(xy).any(axis=1)).any():
        return rows, xy
    count = f"{lacking.sum()} of {len(rows)} {records.unit}s"
    first = f"the first is {records.unit} {records.labels[rows[lacking.argmax()]]}"
    if options.missing != "drop":
        raise ValueError(
            f"the place is missing in {count}; {first}. Fill it in, or for points give "
            'missing="drop"'
        )
    doubt(f"dropped {count} with a missing coordinate; {first}")
    return rows[~lacking], xy[~lacking]


def check_overlay(records: Records, rows: Rows, xy: Array, options: Options) -> None:
    """Warns if the rows seem to come from several images or plots, each with its own origin."""
    known = named_columns(records.names, options.named())
    images = places_of(records.names, IMAGES)
    for place in images + places_of(records.names, PLOTS):
        if place in known or place in records.places or not len(rows):
            continue
        values = records.column(place, rows)
        levels, codes = factorised(_keys(values))
        several = 1 < len(set(levels) - {None, ""}) < len(rows)  # not one for each point
        if several and (place in images or _overlap(xy, codes)):
            name = records.names[place]
            doubt(
                f"the column {name!r} has {len(levels)} values ({_some(values)}), whose points "
                f"were laid over each other. Choose one with where={{{name!r}: {levels[0]!r}}}, "
                f"or read each with read_patterns(by={name!r})"
            )
            return


def _overlap(xy: Array, codes: Rows) -> bool:
    """Whether the groups' bounding boxes add up to well over that of all the points."""
    order = np.argsort(codes, kind="stable")
    starts, plane = np.flatnonzero(np.diff(codes[order], prepend=-1)), xy[order, :2]
    sides = np.maximum.reduceat(plane, starts) - np.minimum.reduceat(plane, starts)
    return bool(sides.prod(axis=1).sum() > 1.2 * np.ptp(plane, axis=0).prod())
