"""Whether groups of replicates differ, in their spacing and in their density."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._settings import (
    FAILURES,
    SimulationSettings,
    largest_window,
    mean_intensity,
    radius_holding,
)
from dppstat.geometry import _window_ops
from dppstat.inference.checking._groups import separations
from dppstat.support._checks import Array


@dataclass(frozen=True)
class Groups:
    """A p-value is None where a group has too few patterns, or too few pairs of points."""

    members: dict[str, dict[Any, dpp.PointPattern]]
    r: Array
    spacing_p: float | None
    density_p: float | None


def grouped(patterns: dict[Any, Any], labels: dict[Any, str]) -> dict[str, dict[Any, Any]]:
    members: dict[str, dict[Any, Any]] = {}
    for key, pattern in patterns.items():
        members.setdefault(labels[key], {})[key] = pattern
    return members


def compare_groups(
    patterns: dict[Any, Any], labels: dict[Any, str], effort: SimulationSettings
) -> Groups:
    members, window = grouped(patterns, labels), largest_window(patterns)
    reach = radius_holding(30, mean_intensity(patterns), window)
    r = np.linspace(0, min(reach, _window_ops.shortest_side(window) / 4), 97)[1:]
    spacing_p = density_p = None
    if len(members) > 1 and min(map(len, members.values())) > 1:
        with contextlib.suppress(*FAILURES):
            test = dpp.group_test(members, "K", effort.n_sim, r=r, rng=effort.rng)
            spacing_p = test.p_value if test.simulated.any() else None
        density_p = _density_test(members, effort)
    return Groups(members, r, spacing_p, density_p)


def _density_test(members: dict[str, dict[Any, Any]], effort: SimulationSettings) -> float:
    """Of the groups' counts over their areas, as in `group_test`: a small window tells less."""
    patterns = [pattern for group in members.values() for pattern in group.values()]
    counts = np.array([[len(pattern)] for pattern in patterns], dtype=float)
    volumes = np.array([[pattern.window.volume] for pattern in patterns])
    member = np.repeat(np.eye(len(members)), list(map(len, members.values())), axis=1)
    values = separations(counts, volumes, member, effort.n_sim, effort.rng)
    return float(np.mean(values >= values[0]))
