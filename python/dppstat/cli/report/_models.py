"""Fits the families that the judgement calls for, chooses one, and checks it by simulation."""

from __future__ import annotations

import contextlib
import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._judgement import Judgement
from dppstat.cli.report._ranges import adjusted_k
from dppstat.cli.report._settings import (
    FAILURES,
    SimulationSettings,
    largest_window,
    listed,
    mean_intensity,
    poisson_family,
    radius_holding,
    significant,
)
from dppstat.geometry import _window_ops
from dppstat.support._checks import Array

MOST_POINTS_FOR_LIKELIHOOD = 1200
# Steep spectra and Ginibre parents are simulated in cubic time, so large patterns go without.
_MOST_POINTS_FOR_ANY_SHAPE, _STEEPEST_SHAPE = 400, 5.0
_MOST_GINIBRE_PARENTS = 150
_CONTRAST_GAIN = 0.8  # a family with one more parameter must cut the contrast to this share
_CLUSTER_REACH = 8  # in standard deviations of a cluster
_STRAUSS_SIMULATIONS = 199  # each may take long
_RADII = 96
_CHECKED_PAIRS = 3e6  # in each simulation, which limits the reach of L
_LARGEST_F = 0.85  # J divides by 1 − F, and is mostly noise beyond


@dataclass(frozen=True)
class Candidate:
    family: type[dpp.Model]
    fit: dpp.Fit | None = None
    doubtful: bool = False
    failure: str | None = None  # why it has no fit, or cannot be simulated


@dataclass(frozen=True)
class Models:
    """The `candidates` from best to worst, and the `chosen` fit with a `simulation` of it."""

    candidates: list[Candidate]
    chosen: dpp.Fit | None = None
    simulation: Any = None
    check: dpp.Envelope | None = None
    # For a regular pattern that no DPP suits. A crowded one cannot be simulated, and has no check.
    strauss: dpp.Fit | None = None
    strauss_check: dpp.Envelope | None = None


def model_data(data: Any, judgement: Judgement, effort: SimulationSettings) -> Models:
    kind, window = judgement.spacing.kind, largest_window(data)
    families = _families(kind, window)
    candidates = _fitted(data, families, judgement, effort)
    poisson = poisson_family(window)
    # The verdict settles the kind of model, and the scores only the family within that kind.
    wanted = [x for x in candidates if x.fit and (x.family is poisson) == (kind == "random")]
    for candidate in wanted:
        assert candidate.fit is not None
        try:
            simulation = _simulated(candidate.fit, effort)
            check = _check(data, candidate.fit, judgement, effort)
        except FAILURES as error:
            candidates[candidates.index(candidate)] = replace(candidate, failure=str(error))
        else:
            models = Models(candidates, candidate.fit, simulation, check)
            unsuited = judgement.beyond_dpps or significant(check.p_value)
            return _with_strauss(models, data, judgement, effort) if unsuited else models
    return Models(candidates)


def _with_strauss(
    models: Models, data: Any, judgement: Judgement, effort: SimulationSettings
) -> Models:
    """It has no trend, and so is tried only where the density is about even."""
    spacing = judgement.spacing
    if spacing.kind != "regular" or spacing.patchy or not isinstance(data, dpp.PointPattern):
        return models
    if not judgement.nearly_even or len(data) > MOST_POINTS_FOR_LIKELIHOOD:
        return models
    with contextlib.suppress(*FAILURES):
        fit = dpp.fit(data, dpp.StraussHardCore, threads=effort.threads)
        models = replace(models, strauss=fit)
        fewer = replace(effort, n_sim=min(effort.n_sim, _STRAUSS_SIMULATIONS))
        models = replace(models, strauss_check=_check(data, fit, judgement, fewer))
    return models


def _families(kind: str, window: dpp.Window) -> list[type[dpp.Model]]:
    if isinstance(window, dpp.Sphere):
        dpps: list[type[dpp.Model]] = [dpp.sphere.Multiquadric, dpp.sphere.FlexibleSpectral]
        clusters: list[type[dpp.Model]] = []
    else:
        dpps = [dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential]
        clusters = [dpp.Thomas, dpp.GaussianDPPThomas, *[dpp.GinibreDPPThomas] * (window.dim == 2)]
    if kind == "clustered":
        return clusters
    return [poisson_family(window), *(dpps if kind == "regular" else dpps[:1])]


def _fitted(
    data: Any, families: list[type[dpp.Model]], judgement: Judgement, effort: SimulationSettings
) -> list[Candidate]:
    """All by one method, so that their scores compare."""
    common = {"trend": judgement.spacing.trend, "threads": effort.threads}
    if judgement.spacing.kind == "clustered":
        return sorted(_clusters(data, families, judgement.spacing.reach, common), key=_score)
    if sum(map(len, listed(data))) <= MOST_POINTS_FOR_LIKELIHOOD:
        found = [_candidate(data, family, method="likelihood", **common) for family in families]
        if any(candidate.fit for candidate in found[1:]):
            return sorted(found, key=_score)
    moments = {"method": "contrast", "statistic": "K", "r_max": 1.25 * judgement.spacing.reach}
    return sorted((_candidate(data, x, **moments, **common) for x in families), key=_score)


def _clusters(
    data: Any, families: list[type[dpp.Model]], least_reach: float, common: dict[str, Any]
) -> list[Candidate]:
    """A first fit finds the clusters' size. Far beyond that, K would add nothing but noise."""
    if families and (first := _candidate(data, families[0], **common).fit):
        reach = max(_CLUSTER_REACH * first.params["cluster_scale"], 2 * least_reach)
        common = {**common, "r_max": min(reach, first.settings["r_max"])}
    found = [_candidate(data, family, **common) for family in families[:2]]
    parents = found[0].fit.params["parent_intensity"] if found and found[0].fit else np.inf
    if parents * max(p.window.sides.max() for p in listed(data)) ** 2 <= _MOST_GINIBRE_PARENTS:
        found += [_candidate(data, family, **common) for family in families[2:]]
    return found


def _candidate(data: Any, family: type[dpp.Model], **options: Any) -> Candidate:
    large = max(map(len, listed(data))) > _MOST_POINTS_FOR_ANY_SHAPE
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dpp.DoubtfulResultWarning)
        try:
            fit = dpp.fit(data, family, **options)
            if family is dpp.PowerExponential and large and fit.params["nu"] > _STEEPEST_SHAPE:
                caught.clear()
                fit = dpp.fit(data, family, fixed={"nu": _STEEPEST_SHAPE}, **options)
                fit = replace(fit, n_params=fit.n_params + 1)  # the shape was searched for
        except FAILURES as error:
            return Candidate(family, failure=str(error))
    return Candidate(family, fit, any(x.category is dpp.DoubtfulResultWarning for x in caught))


def _score(candidate: Candidate) -> float:
    if (fit := candidate.fit) is None:
        return np.inf
    if fit.aic is not None:
        return fit.aic
    # Repulsion between the centres counts as a parameter, though it is not estimated.
    extra = candidate.family in (dpp.GaussianDPPThomas, dpp.GinibreDPPThomas)
    return fit.objective / _CONTRAST_GAIN ** (fit.n_params + extra)


def _simulated(fit: dpp.Fit, effort: SimulationSettings) -> Any:
    options: dict[str, Any] = {"rng": effort.rng, "threads": effort.threads}
    if isinstance(fit, dpp.ReplicatedFit):
        return {k: fit.model[k].sample(p.window, **options) for k, p in fit.pattern.items()}
    return fit.model.sample(fit.pattern.window, **options)


def _check(
    data: Any, fit: dpp.Fit, judgement: Judgement, effort: SimulationSettings
) -> dpp.Envelope:
    """By L, which the fit has seen, and by J, which it has not. Replicates take L alone."""
    spacing, window = judgement.spacing, largest_window(data)
    count, most = sum(map(len, listed(data))), 1000 if spacing.kind == "clustered" else 100
    reach = radius_holding(min(_CHECKED_PAIRS / count, most), mean_intensity(data), window)
    reach = max(min(reach, _window_ops.shortest_side(window) / 4), spacing.reach)
    r = reach * np.linspace(0, 1, _RADII + 1)[1:] ** 1.5
    if not isinstance(data, dpp.PointPattern):
        return effort.envelope(data, fit, "L", r=r)

    def adjusted_l(pattern: dpp.PointPattern) -> dpp.Curve:
        values = _window_ops.ball_radius(window, adjusted_k(pattern, r, spacing.tally))
        return dpp.Curve(r, values, r, "L", "isotropic")

    near = _radii_of_j(data)
    statistics = ["L" if spacing.trend is None else adjusted_l, lambda p: dpp.j_function(p, near)]
    return effort.envelope(data, fit, statistics, r=r)


def _radii_of_j(pattern: dpp.PointPattern) -> Array:
    r = np.linspace(0, radius_holding(3, pattern.intensity, pattern.window), 129)[1:]
    reach = r[dpp.f_function(pattern, r).values <= _LARGEST_F].max(initial=r[0])
    return np.linspace(0, reach, _RADII // 2 + 1)[1:]
