"""Chooses and groups rows by the values in their columns."""

from __future__ import annotations

import contextlib
import datetime
import functools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import named_columns
from dppstat.geometry._marks import instant, missing_marks
from dppstat.io._records import HEAD, Conditions, Options, Records, Rows
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt


class NoMatch(ValueError):
    pass


def factorised(values: Sequence[Any]) -> tuple[list[Any], Rows]:
    """The distinct values in order of appearance, and each value's place among them."""
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return list(places), np.fromiter(map(places.__getitem__, values), np.intp, len(values))


def keys_of(values: NDArray[Any]) -> list[Any]:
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
        with contextlib.suppress(ValueError, TypeError, ArithmeticError):
            accepted |= _as_stored(item, values)
        if isinstance(item, str):
            accepted.add(unicodedata.normalize("NFC", item))
        if str(item).casefold() in ("true", "false"):
            word = str(item).casefold()
            accepted |= {word, word.upper(), word.title()}
            accepted |= {word == "true"} if values.dtype.kind in "bO" else set()
    levels, codes = factorised(keys_of(values))
    bare = {_bare(item) for item in accepted if isinstance(item, str)} - {""}
    texts = (level for level in levels if isinstance(level, str) and level not in accepted)
    if near := [text for text in texts if _bare(text) in bare]:
        doubt(f"where= left out {near[:8]}, spelt much like {wanted!r}; list them to keep them")
    return np.array([level in accepted for level in levels], dtype=bool)[codes]


def _as_stored(item: Any, values: NDArray[Any]) -> set[Any]:
    """A value as this column would hold it. It may be text, as the command line gives."""
    if values.dtype.kind == "M":
        if isinstance(item, str) and re.search(r":\d\d(\.\d+)?(Z|[-+][\d:]+)$", item):
            item = datetime.datetime.fromisoformat(item)
        return set(values[values == instant(item)])
    if values.dtype.kind not in "iufO":
        return set()
    if re.fullmatch(r"[-+]?\d+", str(item)):
        return {int(item)}
    with np.errstate(over="ignore"):  # 0.35 in single precision is another number
        return {float((values.dtype.type if values.dtype.kind == "f" else float)(str(item)))}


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
                f"{asked}, but {some_values(values) or 'has no values'}"
            )
    return rows


def some_values(values: NDArray[Any]) -> str:
    levels = list(dict.fromkeys(keys_of(values)))
    more = f" and {len(levels) - 8} more" if len(levels) > 8 else ""
    return ", ".join(repr(level)[:60] for level in levels[:8]) + more


def groups(records: Records, rows: Rows, places: Sequence[int]) -> Iterator[tuple[Any, Rows]]:
    """Each combination of values in these columns, with its places among the rows."""
    if not places:
        yield (), np.arange(len(rows))
    elif len(rows):
        columns = [keys_of(records.column(place, rows)) for place in places]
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


def heads(first: Callable[[int], NDArray[Any]]) -> Callable[[int], list[Any]]:
    """The first cells of each column; none for one that cannot be read, and may never be used."""

    @functools.cache
    def head(place: int) -> list[Any]:
        try:
            return keys_of(first(place)[:HEAD])
        except ValueError:
            return []

    return head
