"""Whether groups of replicates differ, in their spacing and in their density."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._effort import (
    FAILURES,
    Effort,
    largest_window,
    mean_intensity,
    radius_holding,
)
from dppstat.geometry import _face
from dppstat.support._checks import Array


@dataclass(frozen=True)
class Groups:
    """A p-value is None where a group has too few patterns."""

    members: dict[str, dict[Any, dpp.PointPattern]]
    r: Array
    spacing_p: float | None
    density_p: float | None


def grouped(patterns: dict[Any, Any], labels: dict[Any, str]) -> dict[str, dict[Any, Any]]:
    members: dict[str, dict[Any, Any]] = {}
    for key, pattern in patterns.items():
        members.setdefault(labels[key], {})[key] = pattern
    return members


def compare_groups(patterns: dict[Any, Any], labels: dict[Any, str], effort: Effort) -> Groups:
    members, window = grouped(patterns, labels), largest_window(patterns)
    reach = radius_holding(30, mean_intensity(patterns), window)
    r = np.linspace(0, min(reach, _face.shortest_side(window) / 4), 97)[1:]
    spacing_p = density_p = None
    if len(members) > 1 and min(map(len, members.values())) > 1:
        with contextlib.suppress(*FAILURES):
            spacing_p = dpp.group_test(members, "K", effort.n_sim, r=r, rng=effort.rng).p_value
        density_p = _density_test(members, effort)
    return Groups(members, r, spacing_p, density_p)


def _density_test(members: dict[str, dict[Any, Any]], effort: Effort) -> float:
    """An analysis of variance of the patterns' intensities, by permutation."""
    values = np.array([p.intensity for group in members.values() for p in group.values()])
    sizes = np.array(list(map(len, members.values())))
    shuffled = effort.rng.permuted(np.tile(values, (effort.n_sim, 1)), axis=1)
    sums = np.add.reduceat(np.vstack([values, shuffled]), np.cumsum(sizes) - sizes, axis=1)
    between = (sums**2 / sizes).sum(axis=1)
    return float(np.mean(between >= between[0] * (1 - 1e-12)))
