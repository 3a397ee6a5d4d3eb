"""What the marks add: each type on its own and the types in pairs, or the mark correlation."""

from __future__ import annotations

import collections
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

import dppstat as dpp
from dppstat.geometry._marks import missing_marks
from dppstat.inference._data import each, listed
from dppstat.inference.checking._mark_tests import (
    independence_tests,
    mark_correlation_test,
    mixing_test,
)
from dppstat.inference.checking._simulated_curves import FAILURES, SimulationSettings
from dppstat.reporting._judgement import Judgement, judge

MOST_TYPES, FEWEST_POINTS = 6, 10  # of the types that are analysed
_MOST_CODES = 3  # whole numbers with so few values are taken for types

T = TypeVar("T")


@dataclass(frozen=True)
class Types:
    """`data` and `judgements` are of the commonest types. An envelope has a curve to a pair."""

    counts: dict[str, int]
    data: Any  # with the types' names as marks
    judgements: dict[str, Judgement]
    short: dpp.Envelope | None = None  # this and the next are of the types' independence
    long: dpp.Envelope | None = None
    mixing: dpp.Envelope | None = None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(itertools.combinations(self.judgements, 2))

    def only(self, name: str) -> Any:
        return _of_types(self.data, name)


@dataclass(frozen=True)
class Sizes:
    """Numeric marks from `low` to `high`, and the test of their correlation."""

    low: float
    high: float
    test: dpp.Envelope | None


def analyse_marks(
    data: Any, kind: str | None, trend: Any, settings: SimulationSettings
) -> Types | Sizes | None:
    """`kind` is "types" or "numbers", or None to tell from the values."""
    if any(pattern.marks is None for pattern in listed(data) if len(pattern)):
        if kind is not None:
            raise ValueError(f"there are no marks to take as {kind}; name their column in marks=")
        return None
    data = each(data, lambda p: p[~missing_marks(p.marks)] if len(p) else p)
    marks = _all_marks(data)
    numeric = marks.dtype.kind in "iuf"
    if kind == "numbers" and not numeric:
        raise ValueError("the marks are not numbers, so they can only be taken as types")
    distinct = len(set(marks.tolist()))
    if distinct < 2 or (marks.dtype.kind in "mM" and kind is None):
        return None
    if numeric and kind is None and distinct <= _MOST_CODES and (marks % 1 == 0).all():
        kind = "types"
    if numeric and kind != "types":
        test = _attempt(mark_correlation_test, data, settings)
        return Sizes(float(marks.min()), float(marks.max()), test)
    return _types(data, trend, settings)


def _of_types(data: Any, *kept: str) -> Any:
    return each(data, lambda pattern: pattern[np.isin(pattern.marks, kept)])


def _all_marks(data: Any) -> Any:
    parts = [
        pattern.marks for pattern in listed(data) if pattern.marks is not None and len(pattern)
    ]
    return np.concatenate(parts) if parts else np.empty(0)


def _attempt(test: Callable[..., T], *arguments: Any) -> T | None:
    try:
        return test(*arguments)
    except FAILURES:
        return None


def _types(data: Any, trend: Any, settings: SimulationSettings) -> Types:
    def named(pattern: Any) -> dpp.PointPattern:
        names = list(map(str, pattern.marks.tolist())) if len(pattern) else np.empty(0, str)
        return dpp.PointPattern(pattern.points, pattern.window, names)

    data = each(data, named)
    counts = collections.Counter(_all_marks(data).tolist())
    names = sorted(x for x, count in counts.most_common(MOST_TYPES) if count >= FEWEST_POINTS)
    judgements = {
        x: own for x in names if (own := _attempt(judge, _of_types(data, x), trend, settings))
    }
    common = dict(counts.most_common()), (data := _of_types(data, *judgements)), judgements
    if len(judgements) < 2:
        return Types(*common)
    shifted = None
    # Shifts would part two types that share a trend. They fail unless the window wraps around.
    if sum(x.uneven or isinstance(trend, dpp.Covariates) for x in judgements.values()) < 2:
        shifted = _attempt(independence_tests, data, settings)
    short, long = shifted or (None, None)
    return Types(*common, short, long, _attempt(mixing_test, data, settings))
