"""Fits the Strauss hard-core process (Lavancier, Møller and Rubak 2015, section 5.2)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Box
from dppstat.likelihood._pseudo import CORRECTIONS, Pseudolikelihood, least_distance
from dppstat.models._protocol import OwnEstimate
from dppstat.models.gibbs._huang_ogata import huang_ogata_step
from dppstat.support import _checks

_NAMES = ("beta", "gamma", "radius", "hard_core")
_REACH = 1.5  # the default r_max, in mean spacings
_NO_REPULSION = (
    "The estimate of gamma is 1, the end of its range: there is no repulsion beyond the hard core, "
    "so the radius means nothing."
)
_HARD = "The estimate of gamma is 0, the end of its range: the model is a hard core of that radius."
_AT_REACH = "The radius is at r_max, the end of its search; raise r_max."


def strauss_settings(
    family: Any, pattern: PointPattern, fixed: Mapping[str, Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    window = pattern.window
    family(
        **{"beta": 1, "gamma": 1, "radius": _checks.LARGEST, "dim": window.dim, **fixed}
    )  # checks
    settings = {"correction": given.get("correction", CORRECTIONS[0])}
    if _checks.choice("correction", settings["correction"], CORRECTIONS) == "periodic":
        _checks.instance("the window", window, Box, 'a Box, for correction="periodic"')
    if "radius" not in fixed:
        spacing = (window.volume / max(len(pattern), 1)) ** (1 / window.dim)
        reach = given.get("r_max", min(_REACH * spacing, _window_ops.shortest_side(window) / 4))
        settings["r_max"] = _checks.real("r_max", reach, 1e-9 * spacing, math.hypot(*window.sides))
    return settings


def strauss_estimate(
    family: Any,
    pattern: PointPattern,
    method: str,
    fixed: Mapping[str, Any],
    settings: Mapping[str, Any],
) -> OwnEstimate:
    correction, count = settings["correction"], len(pattern)
    if count < (least := max(len(_NAMES) - len(fixed), 2)):
        raise ValueError(
            f"too few points to fit: {family.__name__} needs at least {least}, and the "
            f"pattern has {count}"
        )
    closest, reach = least_distance(pattern, correction), settings.get("r_max")
    reach = fixed.get("radius", reach)
    hard_core = fixed.get("hard_core", min(closest * count / (count + 1), reach))
    if hard_core > closest * (1 + 1e-9):
        raise ValueError(
            f"hard_core={hard_core:g} is above {closest:g}, the least distance between points"
        )
    if "radius" not in fixed and reach <= hard_core:
        raise ValueError(f"r_max={reach:g} is within the hard core; raise it")
    pseudo = Pseudolikelihood(pattern, hard_core, reach, correction)
    held = fixed.get("beta"), fixed.get("gamma")
    best = next(pseudo.at(np.array([reach]), *held)) if "radius" in fixed else pseudo.profile(*held)
    if best.value == -math.inf:
        raise ValueError(
            "the pattern has pseudolikelihood zero, or leaves no room for another point; "
            "lower the radius, or leave gamma free"
        )
    model = family(best.beta, best.gamma, best.radius, hard_core, pattern.window.dim)
    covariance = np.empty((0, 0))
    if method == "huang-ogata":
        model, covariance = huang_ogata_step(model, pattern, set(fixed))
    bounds = {0: [_HARD], 1: [_NO_REPULSION]}.get(model.gamma, []) * ("gamma" not in fixed)
    if model.radius > 0.99 * settings.get("r_max", math.inf) and model.gamma < 1:
        bounds.append(_AT_REACH)
    names = [name for name in _NAMES[:2] if name not in fixed][: len(covariance)]
    return OwnEstimate(model, -best.value, names, covariance, bounds)
