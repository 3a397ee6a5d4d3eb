"""The whole analysis of a pattern, or of replicates."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._groups import Groups, compare_groups
from dppstat.cli.report._judgement import Judgement, judge, judge_replicates
from dppstat.cli.report._marks import Sizes, Types, analyse_marks
from dppstat.cli.report._models import Models, model_data
from dppstat.cli.report._settings import SimulationSettings, each, listed
from dppstat.geometry._rounding import Grid, joined_pairs, rounding_grid
from dppstat.support._machine import using_threads


@dataclass(frozen=True)
class Duplicates:
    """How many points repeat an earlier one; with a `grid`, they were parted and not dropped."""

    count: int
    grid: Grid | None


@dataclass(frozen=True)
class Analysis:
    given: Any  # a pattern, or a dict of replicates
    data: Any  # as analysed, without duplicates
    duplicates: list[Duplicates]
    judgement: Judgement
    models: Models
    marks: Types | Sizes | None
    groups: Groups | None
    n_sim: int

    @property
    def replicated(self) -> bool:
        return not isinstance(self.data, dpp.PointPattern)


def analyse(
    given: Any,
    effort: SimulationSettings,
    trend: Any = None,
    mark_kind: str | None = None,
    labels: dict[Any, str] | None = None,
) -> Analysis:
    """`labels` holds each replicate's group."""
    duplicates: list[Duplicates] = []
    data = each(given, lambda pattern: _distinct(pattern, effort.rng, duplicates))
    if (most := max(map(len, listed(data)))) < 2:
        raise ValueError(f"a report needs two or more distinct points in a pattern, not {most}")
    single = isinstance(data, dpp.PointPattern)
    with warnings.catch_warnings(), using_threads(effort.threads):
        warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)  # the page has its own words
        bare = each(data, lambda pattern: dpp.PointPattern(pattern.points, pattern.window))
        judgement = judge(bare, trend, effort) if single else judge_replicates(bare, effort)
        marks = analyse_marks(data, mark_kind, effort)
        models = model_data(bare, judgement, effort)
        groups = compare_groups(bare, labels, effort) if labels else None
    return Analysis(given, bare, duplicates, judgement, models, marks, groups, effort.n_sim)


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
    widths = grid.lengths.max() if isinstance(pattern.window, dpp.Sphere) else grid.lengths
    return pattern.jitter(widths / 2, rng)
