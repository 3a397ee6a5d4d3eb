"""The whole analysis of a pattern, or of replicates."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.geometry._rounding import Grid, joined_pairs, rounding_grid
from dppstat.inference._data import Data, each, listed
from dppstat.inference.checking._group_differences import Groups, compare_groups
from dppstat.inference.checking._simulated_curves import SimulationSettings, jittered
from dppstat.inference.checking._window_checks import EmptyPart, Layer, window_fault
from dppstat.reporting._judgement import Judgement, judge
from dppstat.reporting._marks import Sizes, Types, analyse_marks
from dppstat.reporting._models import Models, model_data, model_types


@dataclass(frozen=True)
class Duplicates:
    """How many points repeat an earlier one; with a `grid`, they were parted and not dropped."""

    count: int
    grid: Grid | None


@dataclass(frozen=True)
class WindowFaults:
    """By the replicates' keys, or under None. If `mended`, the analysis is within the extents."""

    found: dict[Any, EmptyPart | Layer]
    mended: bool


@dataclass(frozen=True)
class Analysis:
    given: Any  # a pattern, or a dict of replicates
    data: Any  # as analysed: without duplicates, and in any mended windows
    duplicates: list[Duplicates]
    faults: WindowFaults
    judgement: Judgement  # of all the points together
    models: Models
    marks: Types | Sizes | None
    groups: Groups | None  # compared by all the points together
    groups_by_type: dict[str, Groups]

    @property
    def replicated(self) -> bool:
        return not isinstance(self.data, dpp.PointPattern)

    @property
    def types(self) -> Types | None:
        """If two or more were judged, so that they lead the report."""
        return _leading(self.marks)


def analyse(
    given: Any,
    settings: SimulationSettings,
    trend: Any = None,
    mark_kind: str | None = None,
    labels: dict[Any, Any] | None = None,
) -> Analysis:
    """`labels` holds each replicate's group."""
    duplicates: list[Duplicates] = []
    data = each(given, lambda pattern: _distinct(pattern, settings.rng, duplicates))
    if (most := max(map(len, listed(data)))) < 2:
        raise ValueError(f"a report needs two or more distinct points in a pattern, not {most}")
    data, faults = _checked_windows(Data.of(data), mend=trend is None)
    judgement = judge(data, trend, settings)
    marks = analyse_marks(data, mark_kind, trend, settings)
    types = _leading(marks)
    models = model_types(types, judgement, settings) if types else model_data(judgement, settings)
    groups = compare_groups(data, labels, settings) if labels else None
    by_type = _groups_by_type(types, labels, settings) if types and labels else {}
    return Analysis(given, data, duplicates, faults, judgement, models, marks, groups, by_type)


def _groups_by_type(
    types: Types, labels: dict[Any, Any], settings: SimulationSettings
) -> dict[str, Groups]:
    """Opposite changes in two types would cancel among all the points together."""
    return {name: compare_groups(types.only(name), labels, settings) for name in types.judgements}


def _leading(marks: Types | Sizes | None) -> Types | None:
    return marks if isinstance(marks, Types) and len(marks.judgements) > 1 else None


def _checked_windows(data: Data, mend: bool) -> tuple[Any, WindowFaults]:
    """A trend of the user's is of the windows as given, and may well explain their empty parts."""
    patterns = dict(zip(data.keys or [None], data.patterns, strict=True))
    found = {key: x for key, own in patterns.items() if (x := window_fault(own, len(patterns)))}
    within = [found[key].within if key in found else own for key, own in patterns.items()]
    mended = mend and len({pattern.window.dim for pattern in within}) == 1  # some may be layers
    return data.shaped(within if mended else data.patterns), WindowFaults(found, mended)


def _distinct(
    pattern: dpp.PointPattern, rng: np.random.Generator, found: list[Duplicates]
) -> dpp.PointPattern:
    """No model gives duplicates. They are parted if rounding makes them likely, or else dropped."""
    distinct = pattern.unique()
    if (repeats := len(pattern) - len(distinct)) == 0:
        return pattern
    grid = rounding_grid(pattern)
    if grid is None or joined_pairs(pattern, grid) < 0.5:
        found.append(Duplicates(repeats, None))
        return distinct
    found.append(Duplicates(repeats, grid))
    return jittered(pattern, grid, rng)
