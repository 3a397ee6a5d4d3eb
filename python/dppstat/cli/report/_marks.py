"""What the marks add: each type on its own and the types in pairs, or the mark correlation."""

from __future__ import annotations

import collections
import contextlib
import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._judgement import Judgement, judge, judge_replicates
from dppstat.cli.report._settings import (
    FAILURES,
    SimulationSettings,
    each,
    largest_window,
    listed,
    mean_intensity,
    radius_holding,
)
from dppstat.geometry import _window_ops
from dppstat.geometry._marks import missing_marks
from dppstat.support._checks import Array

MOST_TYPES, FEWEST_POINTS = 6, 10  # of the types that are analysed
_MOST_CODES = 3  # whole numbers with so few values are taken for types
_RADII = 48


@dataclass(frozen=True)
class Types:
    """`parts` and `judgements` are of the commonest types. An envelope has a curve to a pair."""

    counts: dict[str, int]
    parts: dict[str, Any]
    judgements: dict[str, Judgement]
    independence: dpp.Envelope | None
    labelling: dpp.Envelope | None

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(itertools.combinations(self.parts, 2))


@dataclass(frozen=True)
class Sizes:
    """Numeric marks from `low` to `high`, and the test of their correlation."""

    low: float
    high: float
    test: dpp.Envelope | None


def analyse_marks(data: Any, kind: str | None, effort: SimulationSettings) -> Types | Sizes | None:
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
    if distinct < 2 or marks.dtype.kind in "mM":
        return None
    if numeric and kind is None and distinct <= _MOST_CODES and (marks % 1 == 0).all():
        kind = "types"
    return _sizes(data, marks, effort) if numeric and kind != "types" else _types(data, effort)


def _all_marks(data: Any) -> Any:
    parts = [
        pattern.marks for pattern in listed(data) if pattern.marks is not None and len(pattern)
    ]
    return np.concatenate(parts) if parts else np.empty(0)


def _remarked(data: Any, change: Callable[[Any], Any]) -> Any:
    return each(
        data, lambda p: dpp.PointPattern(p.points, p.window, change(p.marks)) if len(p) else p
    )


def _radii(data: Any, neighbours: float) -> Array:
    window = largest_window(data)
    reach = radius_holding(neighbours, mean_intensity(data), window)
    return np.linspace(0, min(reach, _window_ops.shortest_side(window) / 4), _RADII + 1)[1:]


def _sizes(data: Any, marks: Array, effort: SimulationSettings) -> Sizes:
    low, test = float(marks.min()), None
    with contextlib.suppress(*FAILURES):
        positive = _remarked(data, lambda values: values - min(low, 0))
        test = effort.envelope(positive, "labelling", "markcorr", r=_radii(data, 20))
    return Sizes(low, float(marks.max()), test)


def _types(data: Any, effort: SimulationSettings) -> Types:
    data = _remarked(data, lambda marks: [str(mark) for mark in marks.tolist()])
    counts = collections.Counter(_all_marks(data).tolist())
    names = sorted(x for x, count in counts.most_common(MOST_TYPES) if count >= FEWEST_POINTS)

    def only(*kept: str) -> Any:
        return each(data, lambda p: p[np.isin(p.marks, kept)] if len(p) else p)

    parts, judgements = {name: only(name) for name in names}, {}
    for name, part in parts.items():
        with contextlib.suppress(*FAILURES):
            single = isinstance(part, dpp.PointPattern)
            judgements[name] = (
                judge(part, None, effort) if single else judge_replicates(part, effort)
            )
    types = Types(dict(counts.most_common()), parts, judgements, None, None)
    if len(names) < 2:
        return types
    tests = {"labelling": _cross_test(only(*names), "labelling", types.pairs, effort)}
    # Shifts wrap around a box or a sphere. They would also part two types that share a trend.
    wraps = all(isinstance(p.window, dpp.Box | dpp.Sphere) for p in listed(data))
    if wraps and sum(judgement.uneven for judgement in judgements.values()) < 2:
        tests["independence"] = _cross_test(only(*names), "independence", types.pairs, effort)
    return replace(types, **tests)  # type: ignore[arg-type]


def _cross_test(
    data: Any, null: str, pairs: list[tuple[str, str]], effort: SimulationSettings
) -> dpp.Envelope | None:
    """One test of all the pairs, whose curves are named by their places."""
    r = _radii(data, 30)

    def cross_l(data: Any) -> Array:
        own = {pair: x.values for pair, x in dpp.l_function(data, r, between="all").items()}
        if null == "independence":
            return np.concatenate([own[pair] - r for pair in pairs])
        # The cross L alone would also rise where one type just favours the denser places.
        return np.concatenate([own[a, b] - (own[a, a] + own[b, b]) / 2 for a, b in pairs])

    try:
        test = effort.envelope(data, null, cross_l, between="all")
    except FAILURES:
        return None
    pair, place = np.divmod(test.r.astype(int), len(r))
    return replace(test, r=r[place], statistic=pair.astype(str))
