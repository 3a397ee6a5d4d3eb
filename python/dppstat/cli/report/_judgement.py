"""Judges a pattern's density, its short range and its long range, each allowing for the others."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli.report import _density
from dppstat.cli.report._density import Null, intensity_of
from dppstat.cli.report._limit import Limit, dpp_limit
from dppstat.cli.report._quadrats import Quadrats, cell_side
from dppstat.cli.report._ranges import (
    SHORT_NEIGHBOURS,
    Tally,
    departures,
    direction,
    long_range,
    short_range,
)
from dppstat.cli.report._settings import (
    FAILURES,
    SimulationSettings,
    largest_window,
    listed,
    mean_intensity,
    planted,
    poisson_family,
    radius_holding,
    significant,
)
from dppstat.geometry._rounding import rounding_grid

# Beyond this, the test of the density is strong enough without counting on the repulsion.
_MOST_POINTS_FOR_DPP_NULL = 2000
_FEW_NEIGHBOURS = 0.04  # in excess, for each point
_SLIGHT = 1.5  # a ratio of the densest tenth to the sparsest
FEWEST_CLUSTERS = 5  # in the window; fewer are counted as a trend
_COARSE = 0.05  # a step of rounding, in mean spacings


@dataclass(frozen=True)
class Spacing:
    """How the points lie, given the density that the `poisson` fit has."""

    poisson: dpp.Fit
    reach: float  # where short range ends
    short: dpp.Envelope
    long: dpp.Envelope | None
    tally: Tally | None = None  # of a single pattern

    @property
    def trend(self) -> Any:
        return self.poisson._spec.trend

    @property
    def kind(self) -> str:
        """That of the models to fit: short range decides, and long range if that is random."""
        return "clustered" if self.near == "random" and self.patchy else self.near

    @property
    def near(self) -> str:
        """The finding at short range."""
        return "random" if self.few_pairs else direction(self.short)

    @property
    def few_pairs(self) -> bool:
        """Whether the only departure is an excess of pairs that concerns hardly any points."""
        if [departure.above for departure in departures(self.short)] != [True]:
            return False
        test, window = self.short, largest_window(self.poisson.pattern)
        # The weight exp(−2 d²/r²) has about the volume of a ball of radius r/√2.
        random = SHORT_NEIGHBOURS * (test.r / 2**0.5 / self.reach) ** window.dim
        return bool(((test.observed - test.central) * random)[test.outside].max() < _FEW_NEIGHBOURS)

    @property
    def patchy(self) -> bool:
        return direction(self.long) == "clustered"


@dataclass(frozen=True)
class Judgement:
    spacing: Spacing
    density_p: float | None  # of an even density; None if there are too few points to test it
    densities: tuple[float, float]  # low and high, as fitted
    asked: bool  # the trend is the user's
    limit: Limit | None  # only for regular patterns

    @property
    def uneven(self) -> bool:
        return significant(self.density_p)

    @property
    def nearly_even(self) -> bool:
        """Whether the fitted density is."""
        return self.densities[1] < _SLIGHT * self.densities[0]

    @property
    def beyond_dpps(self) -> bool:
        return self.limit is not None and significant(self.limit.p_value)


def judge(pattern: dpp.PointPattern, trend: Any, effort: SimulationSettings) -> Judgement:
    """With `trend=None` one is chosen. A polynomial of degree 0 holds the density even.

    Clusters mimic a trend, and a trend mimics clusters. So the density is first judged as if the
    points were independent, then the spacing given that density, and then the density again
    among simulations with that spacing.
    """
    side, asked = cell_side([pattern]), trend is not None
    quadrats, unrounded = Quadrats(pattern.window, side), _unrounded(pattern, effort)
    counts = quadrats.counts(unrounded.points)
    trend = None if trend == dpp.Polynomial(0) else trend
    candidates = _density.polynomials(pattern) if trend is None else [trend]
    if isinstance(trend, dpp.Covariates):  # the fitted model tests each of them
        candidates = []
    given = dpp.fit(pattern, poisson_family(pattern.window), trend=trend)
    fits: list[dpp.Fit] = []

    def density(null: Null) -> tuple[float | None, dpp.Fit]:
        if not candidates:
            return None, given
        p_value = _density.unevenness(counts, quadrats, candidates, null, effort)
        if asked or not significant(p_value):
            return p_value, given
        fits[:] = fits or _density.trend_fits(pattern, candidates)
        return p_value, _density.best_trend(fits, counts, quadrats, null) if fits else given

    def spacing_given(poisson: dpp.Fit) -> Spacing:
        terms = quadrats.mean_terms(poisson._spec.trend or dpp.Polynomial(0))
        means = quadrats.integrals(intensity_of(poisson, quadrats.nodes))
        seen = float(intensity_of(poisson, pattern.points).mean())  # by a typical point
        reach = radius_holding(SHORT_NEIGHBOURS, seen, pattern.window)
        tally = Tally(quadrats, counts, means, terms)
        short = short_range(pattern, poisson, tally, reach, effort)
        return Spacing(poisson, reach, short, long_range([tally], side, effort), tally)

    p_value, poisson = density(Null())
    spacing = spacing_given(poisson)
    if candidates and (null := _null_like(pattern, spacing)) != Null():
        p_value, poisson = density(null)
        spacing = spacing if poisson is spacing.poisson else spacing_given(poisson)
    limit = _limit(spacing, [unrounded], [intensity_of(poisson, pattern.points)])
    return Judgement(spacing, p_value, _density.density_range(poisson, quadrats), asked, limit)


def judge_replicates(
    patterns: dict[Any, dpp.PointPattern], effort: SimulationSettings
) -> Judgement:
    """Each pattern has an even density of its own, and the tests are pooled."""
    window, used = largest_window(patterns), [p for p in listed(patterns) if len(p) > 1]
    side, unrounded = cell_side(used), [_unrounded(pattern, effort) for pattern in used]
    tallies = []
    for pattern in unrounded:
        quadrats = Quadrats(pattern.window, side)
        counts, means = quadrats.counts(pattern.points), pattern.intensity * quadrats.areas
        tallies.append(Tally(quadrats, counts, means, np.ones((len(means), 1))))
    poisson = dpp.fit(patterns, poisson_family(window))
    reach = radius_holding(SHORT_NEIGHBOURS, mean_intensity(patterns), window)
    short = short_range(patterns, poisson, None, reach, effort)
    spacing = Spacing(poisson, reach, short, long_range(tallies, side, effort))
    limit = _limit(spacing, unrounded, [np.full(len(p), p.intensity) for p in unrounded])
    intensities = [pattern.intensity for pattern in patterns.values()]
    return Judgement(spacing, None, (min(intensities), max(intensities)), False, limit)


def _unrounded(pattern: dpp.PointPattern, effort: SimulationSettings) -> dpp.PointPattern:
    """Coarse rounding would crowd some cells and empty others, and hide the closest pairs."""
    grid, spacing = rounding_grid(pattern), pattern.intensity ** (-1 / pattern.window.dim)
    if grid is None or grid.lengths.max() < _COARSE * spacing or planted(pattern):
        return pattern
    steps = grid.lengths.max() if isinstance(pattern.window, dpp.Sphere) else grid.lengths
    return pattern.jitter(steps / 2, effort.rng)


def _limit(spacing: Spacing, patterns: list[dpp.PointPattern], intensities: Any) -> Limit | None:
    window = patterns[0].window
    if spacing.kind != "regular" or (window.dim > 3 and not isinstance(window, dpp.Sphere)):
        return None
    return dpp_limit(patterns, intensities, spacing.tally.terms.shape[1] if spacing.tally else 1)


def _null_like(pattern: dpp.PointPattern, spacing: Spacing) -> Null:
    """A process of even density whose points interact as the pattern's do."""
    clustered = spacing.kind == "clustered" or spacing.patchy
    if isinstance(pattern.window, dpp.Sphere):
        return Null(None, clustered)
    with contextlib.suppress(*FAILURES):
        if clustered:
            # A richer trend would take up wide clusters, and leave the null too even.
            slope = None if spacing.trend is None else dpp.Polynomial(1)
            fit = dpp.fit(pattern, dpp.Thomas, "contrast", trend=slope, statistic="K")
            if fit.params["parent_intensity"] * pattern.window.volume < FEWEST_CLUSTERS:
                fit = dpp.fit(pattern, dpp.Thomas, "contrast", trend=spacing.trend, statistic="K")
            parents, scale = fit.params["parent_intensity"], fit.params["cluster_scale"]
            model = dpp.Thomas(parents, pattern.intensity / parents, scale, pattern.window.dim)
            model.sample(pattern.window, rng=0, edge="border")
            return Null(model, True)
        if spacing.kind == "regular" and len(pattern) <= _MOST_POINTS_FOR_DPP_NULL:
            return Null(dpp.fit(pattern, dpp.Gaussian).model)
    return Null(None, clustered)
