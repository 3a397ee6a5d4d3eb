"""Marks as one NumPy array, in which a missing value is NaN, NaT or None."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_EXACT = 2**53  # the last whole number of those that floats hold without a gap
_MOST_PADDED = 2**24  # characters


def checked_marks(marks: Any, count: int) -> NDArray[Any] | None:
    if marks is None:
        return None
    array = as_marks(marks)
    if array.shape != (count,):
        raise ValueError(f"marks has shape {array.shape}, but there are {count} points: one each")
    return array


def as_marks(values: Any) -> NDArray[Any]:
    """A copy, of the plainest type that holds the values."""
    if isinstance(values, list | tuple) and any(isinstance(value, str) for value in values):
        values = [str(x) if isinstance(x, numbers.Real) and x == x else x for x in values]
        array = np.array(values, dtype=object)
    elif hasattr(values, "mask") and np.ma.is_masked(values):
        array = np.array(values.tolist(), dtype=object)
    else:
        array = np.array(values)
        if (
            array.dtype.kind == "f"
            and (np.abs(array[np.isfinite(array)].astype(float)) >= _EXACT).any()
        ):
            # NumPy, pandas and Polars round long ids to floats, to make room for a missing one.
            listed = values.to_list() if hasattr(values, "to_list") else values
            array = np.array(listed, dtype=object) if isinstance(listed, list | tuple) else array
    if array.dtype.kind in "OT" and array.ndim == 1:
        return _from_objects(array.tolist())
    return array.astype(str) if array.dtype.kind == "S" else array


def text_array(texts: Sequence[str], codes: NDArray[Any] | None = None) -> NDArray[Any]:
    """`texts[codes]`. NumPy pads all to the longest, so unequal or many long ones stay strings."""
    lengths = np.fromiter(map(len, texts), int, len(texts))
    used = lengths if codes is None else lengths.take(codes)
    longest = int(lengths.max(initial=0))
    small = longest * max(len(used), len(texts)) <= _MOST_PADDED
    padded = longest <= 32 or (small and (not len(used) or longest <= 32 + 4 * used.mean()))
    array = np.array(texts, dtype=str if padded else object)
    return array if codes is None else array.take(codes)


def labelled(levels: Any, codes: NDArray[Any]) -> NDArray[Any]:
    """The level of each code, where a negative code is missing."""
    levels = list(levels)
    if (codes >= 0).all() and all(isinstance(level, str) for level in levels):
        return text_array(levels, codes)
    if (codes >= 0).all():
        return as_marks(levels)[codes]
    return _from_objects([*levels, None])[np.maximum(codes, -1)]


def _is_missing(value: Any) -> bool:
    if isinstance(value, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(value != value)
    return value is None or type(value).__name__ in ("NAType", "NaTType")  # pandas'


def _from_objects(values: list[Any]) -> NDArray[Any]:
    if set(map(type, values)) <= {str, np.str_}:
        return text_array(values)
    values = [None if _is_missing(value) else value for value in values]
    known = [value for value in values if value is not None]
    whole = len(known) == len(values)
    if known and all(isinstance(value, datetime.date) for value in known):
        return np.array([instant(value) for value in values])
    if known and all(isinstance(value, bool | np.bool_) for value in known):
        return np.array(values, dtype=bool if whole else object)
    if known and all(isinstance(value, int | float | np.integer | np.floating) for value in known):
        if whole and (array := np.array(values)).dtype.kind != "f":
            return array
        if all(isinstance(value, float | np.floating) or abs(value) <= _EXACT for value in known):
            return np.array(values, dtype=float)
    return np.fromiter(values, dtype=object, count=len(values))


def instant(value: Any) -> np.datetime64:
    """NumPy has no time zones, so a time that has one becomes UTC."""
    if value is None:
        return np.datetime64("NaT", "D")
    if getattr(value, "tzinfo", None) is not None:
        value = value.astimezone(datetime.UTC).replace(tzinfo=None)
    return value.to_datetime64() if hasattr(value, "to_datetime64") else np.datetime64(value)


def missing_marks(marks: NDArray[Any]) -> NDArray[np.bool_]:
    if marks.dtype.kind == "O":
        return np.fromiter(map(_is_missing, marks), bool, len(marks))
    return marks != marks


def same_marks(first: NDArray[Any], second: NDArray[Any]) -> bool:
    """A missing mark equals another, and a number equals its text."""
    known = ~missing_marks(first)
    if not np.array_equal(known, ~missing_marks(second)):
        return False
    first, second = first[known], second[known]
    if first.dtype == second.dtype and np.array_equal(first, second):
        return True
    return all(a == b or str(a) == str(b) for a, b in zip(first, second, strict=True))


def categories(marks: NDArray[Any]) -> tuple[list[Any], NDArray[np.intp]]:
    """The distinct marks in order, with None last for missing ones, and each one's place."""
    if marks.dtype.kind == "O":
        items = [None if mark is None or mark != mark else mark for mark in marks]
        labels = sorted(set(items), key=lambda x: (x is None, type(x).__name__, str(x)))
        places = {label: place for place, label in enumerate(labels)}
        return labels, np.array([places[item] for item in items], dtype=np.intp)
    distinct, codes = np.unique(marks, return_inverse=True)
    values = list(distinct) if marks.dtype.kind in "mM" else distinct.tolist()
    return [None if value != value else value for value in values], codes
