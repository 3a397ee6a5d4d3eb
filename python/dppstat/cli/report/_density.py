"""Whether the density is even, and which polynomial trend describes it."""

from __future__ import annotations

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report._quadrats import Quadrats, effective_number, orthonormal, widths
from dppstat.cli.report._settings import SimulationSettings, poisson_family
from dppstat.support._checks import Array

_HIGHEST_DEGREE, _MOST_TERMS, _POINTS_PER_TERM = 4, 25, 6
_YARDSTICK_BLOCKS = 50
_MOST_WEIGHT = 2
_BATCH = 25  # patterns in memory at once


@dataclass(frozen=True)
class Null:
    """A process of even density. Without a `model`, it is Poisson's."""

    model: dpp.Model | None = None
    # Clusters vary the counts by an amount that is poorly known, so the test measures it.
    clustered: bool = False


def polynomials(pattern: dpp.PointPattern) -> list[dpp.Polynomial]:
    """The trends that so many points can support, the simplest first."""
    most, found = min(_MOST_TERMS, len(pattern) / _POINTS_PER_TERM), []
    for trend in map(dpp.Polynomial, range(1, _HIGHEST_DEGREE + 1)):
        with contextlib.suppress(ValueError):  # of too many terms, in many dimensions
            found += [trend] * (term_count(trend, pattern.window) <= most)
    return found


def term_count(trend: Any, window: dpp.Window) -> int:
    return len(trend._names(window))


def unevenness(
    counts: Array, quadrats: Quadrats, trends: list[Any], null: Null, effort: SimulationSettings
) -> float:
    """The p-value of an even density against nested trends: a smooth test (Neyman 1937).

    Each trend has a score statistic, less a penalty for its terms. The best is the statistic.
    """
    shares = quadrats.areas / quadrats.areas.sum()
    terms = quadrats.mean_terms(trends[-1])
    table = np.vstack([counts, _null_counts(quadrats, counts.sum() * shares, null, effort)])
    totals = table.sum(axis=1, keepdims=True)
    residuals = (table - totals * shares) / np.sqrt(np.maximum(totals, 1))
    squares = np.square(residuals / np.sqrt(shares) @ orthonormal(terms, shares))
    sizes = np.array([term_count(trend, quadrats.window) for trend in trends])
    scores = squares.cumsum(axis=1)[:, sizes - 1]
    if null.clustered:  # as an F statistic: over the variation of large blocks about the trend
        blocks = _yardstick(quadrats)
        parts = blocks @ shares
        basis = orthonormal(blocks @ (terms * shares[:, None]) / parts[:, None], parts)
        coarse = (blocks @ residuals.T).T / np.sqrt(parts)
        scores /= np.square(coarse - coarse @ basis @ basis.T).sum(axis=1, keepdims=True) + 1e-12
    scores *= (sizes[-1] - 1) / scores[1:, -1].mean()
    statistics = (scores - _penalty(counts) * sizes).max(axis=1)
    return float(np.mean(statistics >= statistics[0]))


def _penalty(counts: Array) -> float:
    """For each term, on twice the log-likelihood: that of Hannan and Quinn (1979)."""
    return 2 * math.log(math.log(max(counts.sum(), 16)))


def _null_counts(quadrats: Quadrats, means: Array, null: Null, effort: SimulationSettings) -> Array:
    if null.model is None:
        return effort.rng.poisson(means, (effort.n_sim, len(means))).astype(float)
    options = {"rng": effort.rng, "threads": effort.threads, "progress": False, "edge": "border"}
    rows = []
    for done in range(0, effort.n_sim, _BATCH):
        batch = null.model.sample(quadrats.window, min(_BATCH, effort.n_sim - done), **options)
        rows += [quadrats.counts(pattern.points) for pattern in batch]
    return np.array(rows)


def _yardstick(quadrats: Quadrats) -> Any:
    """The largest blocks of which there are enough to measure a variance."""
    chosen = quadrats.blocks(1)
    for blocks in map(quadrats.blocks, widths()):
        if effective_number(blocks @ quadrats.areas) < _YARDSTICK_BLOCKS:
            break
        chosen = blocks
    return chosen


def trend_fits(pattern: dpp.PointPattern, trends: list[Any]) -> list[dpp.Fit]:
    """By Poisson regression, of those that have an estimate and can weight the points."""
    fits = []
    for trend in trends:
        with contextlib.suppress(ValueError):
            fits.append(dpp.fit(pattern, poisson_family(pattern.window), trend=trend))
    # Σ 1/ρ estimates the window's size. Far above that, a few strays would decide a model's fit.
    sound = [
        fit
        for fit in fits
        if np.sum(1 / intensity_of(fit, pattern.points)) < _MOST_WEIGHT * pattern.window.volume
    ]
    return sound or fits[:1]


def best_trend(fits: list[dpp.Fit], counts: Array, quadrats: Quadrats, null: Null) -> dpp.Fit:
    """By the penalised likelihood, which is a quasi-likelihood if there are clusters."""
    dispersion = 1.0
    if null.clustered:
        blocks = _yardstick(quadrats)
        means = blocks @ quadrats.integrals(intensity_of(fits[-1], quadrats.nodes))
        variation = np.square(blocks @ counts - means) / (means + 1)
        freedom = (means / (means + 1)).sum() * max(1 - fits[-1].n_params / len(means), 0.25)
        dispersion = max(variation.sum() / freedom, 1)
    penalty = _penalty(counts)
    return min(fits, key=lambda fit: 2 * fit.objective / dispersion + penalty * fit.n_params)


def intensity_of(fit: dpp.Fit, points: Array) -> Array:
    if isinstance(fit.model, dpp.Inhomogeneous):
        return np.asarray(fit.model.intensity(points))
    return np.full(len(points), fit.pattern.intensity)


def density_range(fit: dpp.Fit, quadrats: Quadrats) -> tuple[float, float]:
    """The fitted intensities that the sparsest and the densest tenth of the window lie beyond."""
    values = intensity_of(fit, quadrats.nodes)
    order = np.argsort(values)
    shares = np.cumsum(quadrats.weights[order]) / quadrats.weights.sum()
    low, high = values[order][np.searchsorted(shares, [0.1, 0.9])]
    return float(low), float(high)
