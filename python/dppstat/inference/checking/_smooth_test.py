"""Neyman's smooth test of an even density, and the choice of a polynomial trend."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.inference._data import largest_window, point_count
from dppstat.inference.checking._quadrats import Tally, effective_number, widths
from dppstat.inference.checking._simulated_curves import SimulationSettings
from dppstat.inference.trend._regression import Block, Regression
from dppstat.models._base import Model
from dppstat.models._trends import Polynomial, Trend
from dppstat.sampling._plan import Plan
from dppstat.support._checks import Array
from dppstat.support._replicates import draw_seed, run_chunks, site_seed

_HIGHEST_DEGREE, _MOST_TERMS, _POINTS_PER_TERM = 4, 25, 6
_YARDSTICK_BLOCKS = 50
_MOST_WEIGHT = 2


@dataclass(frozen=True)
class Null:
    """A process of even density for each pattern. Without `models`, it is Poisson's."""

    models: Sequence[Model] = ()
    # Clusters vary the counts by an amount that is poorly known, so the test measures it.
    clustered: bool = False


def polynomials(data: Any) -> list[Trend]:
    """The trends that so many points can support, the simplest first."""
    most, found = min(_MOST_TERMS, point_count(data) / _POINTS_PER_TERM), list[Trend]()
    for trend in map(Polynomial, range(1, _HIGHEST_DEGREE + 1)):
        with contextlib.suppress(ValueError):  # of too many terms, in many dimensions
            found += [trend] if len(trend._names(largest_window(data))) <= most else []
    return found


def smooth_statistics(
    even: Tally, trends: Sequence[Trend], null: Null, settings: SimulationSettings
) -> Array:
    """The data's and then the simulations', against nested trends (Neyman 1937).

    Each trend has a score statistic, less a penalty for its terms. The best is the statistic.
    """
    terms, constants = even.terms_of(trends[-1]).toarray(), len(even.quadrats)
    table = np.vstack([even.counts, _null_counts(even, null, settings)])
    residuals = (table - even.refitted(table)) / np.sqrt(np.maximum(table.sum(axis=1)[:, None], 1))
    basis = _orthonormal(terms, even.means)[:, constants:]
    squares = np.square(residuals / np.sqrt(even.means) @ basis)
    window = even.quadrats[0].window
    sizes = np.array([*(len(trend._names(window)) - 1 for trend in trends[:-1]), basis.shape[1]])
    scores = squares.cumsum(axis=1)[:, sizes - 1]
    if null.clustered:  # as an F statistic: over the variation of large blocks about the trend
        blocks = _yardstick(even)
        parts = blocks @ even.means
        basis = _orthonormal(blocks @ (terms * even.means[:, None]) / parts[:, None], parts)
        coarse = (blocks @ residuals.T).T / np.sqrt(parts)
        scores /= np.square(coarse - coarse @ basis @ basis.T).sum(axis=1, keepdims=True) + 1e-12
    scores *= sizes[-1] / scores[1:, -1].mean()
    return np.asarray((scores - _penalty(even) * sizes).max(axis=1))


def _orthonormal(terms: Array, means: Array) -> Array:
    """A basis of √means · terms, in the terms' order. A term that adds nothing gets zeros."""
    return np.sqrt(means)[:, None] * terms @ _regression(terms, means).root


def _regression(terms: Array, means: Array) -> Regression:
    return Regression([Block(terms, means, np.arange(terms.shape[1]))], terms.shape[1])


def _penalty(tally: Tally) -> float:
    """For each term, on twice the log-likelihood: that of Hannan and Quinn (1979)."""
    return 2 * math.log(math.log(max(tally.counts.sum(), 16)))


def _null_counts(even: Tally, null: Null, settings: SimulationSettings) -> Array:
    if not null.models:
        return settings.rng.poisson(even.means, (settings.n_sim, len(even.means))).astype(float)
    pairs = zip(null.models, even.quadrats, strict=True)
    plans = [model._plan_for(own.window, edge="border") for model, own in pairs]
    task = functools.partial(_drawn_counts, even, plans, draw_seed(settings.rng))
    return np.vstack(
        run_chunks(task, settings.n_sim, label="simulating", progress=settings.progress)
    )


def _drawn_counts(tally: Tally, plans: list[Plan], seed: int, first: int, count: int) -> Array:
    return tally.count(
        [x.draw(site_seed(seed, place), first, count) for place, x in enumerate(plans)]
    )


def _yardstick(tally: Tally) -> Any:
    """The largest blocks of which there are enough to measure a variance."""
    chosen = tally.blocks(1)
    for blocks in map(tally.blocks, widths()):
        if effective_number(blocks @ tally.areas) < _YARDSTICK_BLOCKS + len(tally.quadrats) - 1:
            break
        chosen = blocks
    return chosen


def ranked_trends(even: Tally, trends: Sequence[Trend], null: Null) -> list[Trend]:
    """The best first, by the counts' penalised likelihood: a quasi-likelihood if they cluster."""
    terms, means = even.terms_of(trends[-1]).toarray(), {}
    sizes = {x: len(even.quadrats) + len(x._names(even.quadrats[0].window)) - 1 for x in trends}
    for trend, size in sizes.items():
        solution = _regression(terms[:, :size], even.means).solve(even.counts @ terms[:, :size])
        own = even.means * np.exp(np.clip(terms[:, :size] @ solution.change, -300, 300))
        # Σ 1/ρ estimates the window's size. Far above that, a few strays would decide a fit.
        if (
            solution.converged
            and even.counts @ (even.areas / own) < _MOST_WEIGHT * even.areas.sum()
        ):
            means[trend] = own
    if not means:
        return [trends[0]]
    dispersion = 1.0
    if null.clustered:
        blocks, richest = _yardstick(even), list(means)[-1]
        expected = blocks @ means[richest]
        variation = np.square(blocks @ even.counts - expected) / (expected + 1)
        freedom = (expected / (expected + 1)).sum() * max(1 - sizes[richest] / len(expected), 0.25)
        dispersion = max(variation.sum() / freedom, 1)
    return sorted(
        means,
        key=lambda x: _penalty(even) * sizes[x] - 2 * even.counts @ np.log(means[x]) / dispersion,
    )
