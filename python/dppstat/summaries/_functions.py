"""The summary functions of a point pattern."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.summaries._curve import Curve
from dppstat.summaries._estimators import checked_radii, intensity_weights, make_estimator
from dppstat.support._machine import using_threads


def k_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    intensity: Any = None,
    renormalise: bool = True,
    threads: int | None = None,
) -> Curve:
    """Ripley's K: the mean number of other points within r of a point, over the intensity.

    `correction` is "isotropic" (the default, up to three dimensions), "translation" or "border".
    With `intensity`, a function of (n, d) points or its values at the pattern's, this is the
    inhomogeneous K, and `renormalise` rescales it by |W| / Σ 1/ρ as spatstat does.
    """
    return _curve("K", pattern, r, correction, threads, intensity, renormalise)


def l_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    intensity: Any = None,
    renormalise: bool = True,
    threads: int | None = None,
) -> Curve:
    """The radius of the ball of volume K(r): √(K/π) in the plane. Options are `k_function`'s."""
    return _curve("L", pattern, r, correction, threads, intensity, renormalise)


def pair_correlation(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    half_width: float | None = None,
    intensity: Any = None,
    renormalise: bool = True,
    threads: int | None = None,
) -> Curve:
    """The pair correlation g, smoothed by an Epanechnikov kernel.

    `half_width` defaults to 0.15 mean spacings. `correction` is "isotropic" (the default, up to
    three dimensions) or "translation". `intensity` and `renormalise` are as in `k_function`.
    """
    return _curve("pcf", pattern, r, correction, threads, intensity, renormalise, half_width)


def g_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "km",
    *,
    threads: int | None = None,
) -> Curve:
    """The distribution function of the distance from a point to its nearest neighbour.

    `correction` is "km" (Kaplan-Meier) or "border".
    """
    return _curve("G", pattern, r, correction, threads)


def f_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "km",
    *,
    threads: int | None = None,
) -> Curve:
    """The empty-space function, from about 16,000 evenly spread locations.

    `correction` is "km" (Kaplan-Meier) or "border".
    """
    return _curve("F", pattern, r, correction, threads)


def j_function(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "km",
    *,
    threads: int | None = None,
) -> Curve:
    """J = (1 − G)/(1 − F): above 1 for regular patterns, and below 1 for clustered ones."""
    return _curve("J", pattern, r, correction, threads)


def _curve(
    name: str,
    pattern: PointPattern,
    r: ArrayLike | None,
    correction: str | None,
    threads: int | None,
    intensity: Any = None,
    renormalise: bool = True,
    half_width: float | None = None,
) -> Curve:
    estimator = make_estimator(name, checked_pattern(pattern), r, correction, half_width)
    weights = None if intensity is None else intensity_weights(pattern, intensity, renormalise)
    with using_threads(threads):
        values = estimator.evaluate(pattern.points, weights)
    places = slice(None) if r is None else np.searchsorted(estimator.r, checked_radii(r))
    poisson = estimator.poisson(pattern.intensity)
    return Curve(estimator.r[places], values[places], poisson[places], name, estimator.correction)
