"""Whether the density is even, allowing for the points' spacing; and that spacing, given it."""

from __future__ import annotations

import contextlib
import functools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Sphere
from dppstat.inference._data import largest_window, listed, point_count
from dppstat.inference._fit import fit
from dppstat.inference.checking._quadrats import Quadrats, Tally, cell_side
from dppstat.inference.checking._ranges import Spacing, spacing_given
from dppstat.inference.checking._simulated_curves import (
    FAILURES,
    SimulationSettings,
    significant,
    tested_patterns,
    tested_trend,
    unrounded,
)
from dppstat.inference.checking._simulation_tests import SimulationTest
from dppstat.inference.checking._smooth_test import (
    Null,
    polynomials,
    ranked_trends,
    smooth_statistics,
)
from dppstat.models._protocol import FEWEST_CLUSTERS
from dppstat.models._references import CLUSTER_FAMILY, REGULAR_FAMILY, even_clusters, poisson_family
from dppstat.models._trends import Polynomial, Trend
from dppstat.summaries._functions import Patterns
from dppstat.support._checks import DoubtfulResultWarning
from dppstat.support._machine import using_threads
from dppstat.support._replicates import Seed

# Beyond this, the test of the density is strong enough without counting on the repulsion.
_MOST_POINTS_FOR_DPP_NULL = 2000


def homogeneity_test(
    pattern: Patterns,
    trend: Any = None,
    n_sim: int | None = None,
    *,
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> SimulationTest:
    """Test whether the density is even, allowing for any repulsion or clustering.

    It is a smooth test (Neyman 1937), ranked among `n_sim` simulations of even density that
    interact as the data do: Poisson, a Gaussian DPP or a Thomas process. Marks are not used.

    Parameters:
        pattern: A pattern, or a list or dict of replicates, each with its own level, of which a
            shared trend is tested.
        trend: The alternative, a `Polynomial` or `Covariates`. By default it is the polynomials up
            to degree 4.
        n_sim: The number of simulations: 999 by default, 499 above 2000 points, and 199 above 5000.
        rng: A seed or a NumPy Generator.
        threads: The number of threads. By default, all that OpenMP allows.
        progress: Whether to show a bar. By default it shows on a terminal or in a notebook.

    Returns:
        A `SimulationTest`. Its `fits` are the even Poisson fit and, if a trend was given or is
        found, the Poisson fit with that trend.

    Example:
        >>> slope = dpp.Thinned(dpp.Poisson(400), lambda points: 1 - points[:, 0])
        >>> points = slope.sample(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> dpp.homogeneity_test(points, n_sim=99, rng=0).p_value
        0.01
    """
    data, given = tested_patterns(pattern), tested_trend(trend)
    settings = SimulationSettings.for_points(point_count(data), n_sim, rng, progress)
    trends = polynomials(data) if given is None else [given]
    if trend is not None and not (given and _has_slopes(given)):
        raise ValueError(f"trend={trend!r} has no term to test; give a covariate, or leave it out")
    if not trends:
        raise ValueError(
            f"{point_count(data)} points are too few to look for a trend; to test a slope all the "
            "same, give trend=Polynomial(1)"
        )
    if given and given._offsets():
        raise ValueError("an offset is no part of an even density; make it a covariate")
    with using_threads(threads), warnings.catch_warnings():
        warnings.simplefilter("ignore", DoubtfulResultWarning)  # of the nulls' own fits
        test = judge_density(data, given, trends, trend is None, settings).test
    assert test is not None
    return test


def _has_slopes(trend: Trend) -> bool:
    return bool(trend._degree() or getattr(trend, "items", ()))


@dataclass(frozen=True)
class Density:
    test: SimulationTest | None  # of an even density
    spacing: Spacing
    unrounded: list[PointPattern]

    @property
    def span(self) -> tuple[float, float]:
        """The fitted intensities that the sparsest and densest tenth of the windows lie beyond."""
        tally = self.spacing.tally
        order = np.argsort(values := np.concatenate(tally.at_nodes))
        sizes = np.cumsum(np.concatenate([own.weights for own in tally.quadrats])[order])
        low, high = values[order][np.searchsorted(sizes / sizes[-1], [0.1, 0.9])]
        return float(low), float(high)


def judge_density(
    data: Any,
    trend: Trend | None,
    tested: Sequence[Trend],
    choose: bool,
    settings: SimulationSettings,
) -> Density:
    """The spacing is judged given the `trend`, or with `choose` the best of those `tested`.

    Clusters mimic a trend, and a trend mimics clusters. So the density is first judged as if the
    points were independent, then the spacing given that density, and then the density again
    among simulations with that spacing.
    """
    family, side = poisson_family(largest_window(data)), cell_side(listed(data))
    patterns = [unrounded(pattern, settings.rng) for pattern in listed(data)]
    quadrats = [Quadrats(pattern.window, side) for pattern in patterns]
    counts = np.concatenate(
        [own.counts(x.points) for own, x in zip(quadrats, patterns, strict=True)]
    )
    even = Tally(quadrats, counts, fit(data, family))

    @functools.cache
    def spacing_of(trend: Trend | None) -> Spacing:
        poisson = even.fit if trend is None else fit(data, family, trend=trend)
        return spacing_given(even.given(poisson), settings)

    def judged(null: Null) -> Density:
        values, found = smooth_statistics(even, tested, null, settings), None
        if choose and significant(float(np.mean(values >= values[0]))):
            for own in ranked_trends(even, tested, null):
                with contextlib.suppress(ValueError):  # it may have no estimate
                    found = found or spacing_of(own)
        poisson = (spacing := found or spacing_of(trend)).tally.fit
        against = type(null.models[0]).__name__ if null.models else "Poisson"
        name = f"Smooth test of an even density, among simulations of {against}"
        both = (even.fit,) if poisson is even.fit else (even.fit, poisson)
        return Density(SimulationTest(name, float(values[0]), values[1:], both), spacing, patterns)

    if not tested:
        return Density(None, spacing_of(trend), patterns)
    first = judged(Null())
    null = _null_like(data, first.spacing)
    return first if null == Null() else judged(null)


def _null_like(data: Any, spacing: Spacing) -> Null:
    """Processes of even density whose points interact as the data's do."""
    clustered, window = spacing.kind == "clustered" or spacing.patchy, largest_window(data)
    if isinstance(window, Sphere):
        return Null((), clustered)
    with contextlib.suppress(*FAILURES):
        if clustered:
            # A trend comes last: it would take up wide clusters, and leave the null too even.
            for trend in [None, *([Polynomial(1), spacing.trend] if spacing.trend else [])]:
                params = fit(data, CLUSTER_FAMILY, "contrast", trend=trend, statistic="K").params
                if params["parent_intensity"] * window.volume >= FEWEST_CLUSTERS:
                    break
            models = [even_clusters(params, own.intensity, window.dim) for own in listed(data)]
            for model, own in zip(models, listed(data), strict=True):
                model._plan_for(own.window, edge="border")
            return Null(models, True)
        if spacing.kind == "regular" and point_count(data) <= _MOST_POINTS_FOR_DPP_NULL:
            return Null(fit(data, REGULAR_FAMILY)._models)
    return Null((), clustered)
