"""Fits a log-linear intensity by Poisson likelihood (Schoenberg 2005)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.models._trends import LogLinear, Trend
from dppstat.support._checks import Array


@dataclass(frozen=True)
class PoissonTrend:
    intensity: LogLinear
    peak: float  # an upper bound of it in the window
    free: list[int]  # the places of the coefficients that were estimated
    root: Array  # (free, free): root @ root.T is their covariance, if the process is Poisson


def coefficient_names(trend: Trend, window: Window) -> list[str]:
    return [f"trend[{name}]" for name in trend._names(window)]


def fit_trend(pattern: PointPattern, trend: Trend, fixed: Mapping[str, float]) -> PoissonTrend:
    window, count = pattern.window, len(pattern)
    names, labels = trend._names(window), coefficient_names(trend, window)
    if count <= len(names):
        raise ValueError(f"too few points to fit: {count}, for a trend with {len(names)} terms")
    nodes, weights = window_quadrature(window, tuple(trend._rasters()))
    weights = weights / weights.sum()
    terms = trend._terms(nodes, window)
    free = [place for place, label in enumerate(labels) if label not in fixed]
    coefficients = np.array([fixed.get(label, 0.0) for label in labels])
    # Newton's method runs on terms that are orthonormal in the window.
    sizes = np.maximum(np.abs(terms[:, free]).max(axis=0), 1e-300)
    triangle = np.linalg.qr(terms[:, free] / sizes * np.sqrt(weights)[:, None], mode="r")
    for place in np.flatnonzero(np.abs(np.diag(triangle)) < 1e-10):
        raise ValueError(
            f"the trend's term {names[free[place]]!r} is constant in the window, or a combination "
            "of earlier terms; leave it out"
        )
    to_terms = np.linalg.inv(triangle) / sizes[:, None]
    basis = terms[:, free] @ to_terms
    target = trend._terms(pattern.points, window).mean(axis=0)[free] @ to_terms
    # It starts from the intensity nearest to a constant one.
    offsets = terms @ coefficients - math.log(pattern.intensity)
    start = -(weights * offsets) @ basis
    offsets += basis @ start
    if np.abs(offsets).max() > 100:
        raise ValueError("the fixed coefficients take the intensity far from the pattern's")
    weights = weights * np.exp(offsets)

    def gain(theta: np.ndarray) -> float:
        return float(target @ theta - weights @ np.exp(np.minimum(basis @ theta, 600)))

    theta = np.zeros(len(free))
    for _ in range(60):
        masses = weights * np.exp(basis @ theta)
        information = basis.T * masses @ basis + 1e-14 * np.eye(len(free))
        step = np.linalg.solve(information, target - masses @ basis)
        if np.abs(step).max(initial=0) < 1e-7:
            break
        level = gain(theta)
        while gain(theta + step) < level - 1e-12:
            step /= 2
        theta += step
    else:
        raise ValueError(
            "the trend has no maximum likelihood estimate: its terms can take the intensity to 0 "
            "where there are no points. Use fewer terms, or a smaller window"
        )
    coefficients[free] = to_terms @ (start + theta + step)
    bound = trend._bound(coefficients, window, np.vstack([nodes, pattern.points]))
    if bound > math.log(1e4 * pattern.intensity):
        raise ValueError("the fitted trend peaks at over 10,000 times its mean; use fewer terms")
    root = to_terms @ np.linalg.inv(np.linalg.cholesky(count * information)).T
    return PoissonTrend(
        LogLinear(trend, window, tuple(coefficients.tolist())), math.exp(bound), free, root
    )
