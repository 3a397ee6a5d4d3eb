"""Fits a log-linear intensity by Poisson likelihood (Schoenberg 2005)."""

from __future__ import annotations

import math

import numpy as np

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.models._trends import LogLinear, Trend


def fit_trend(pattern: PointPattern, trend: Trend) -> tuple[LogLinear, float]:
    """The intensity, and an upper bound of it in the window."""
    window, count = pattern.window, len(pattern)
    names = trend._names(window)
    if count <= len(names):
        raise ValueError(f"too few points to fit: {count}, for a trend with {len(names)} terms")
    nodes, weights = window_quadrature(window, tuple(trend._rasters()))
    weights = weights / weights.sum()
    terms = trend._terms(nodes, window)
    # Newton's method runs on terms that are orthonormal in the window.
    sizes = np.maximum(np.abs(terms).max(axis=0), 1e-300)
    triangle = np.linalg.qr(terms / sizes * np.sqrt(weights)[:, None], mode="r")
    for place in np.flatnonzero(np.abs(np.diag(triangle)) < 1e-10):
        raise ValueError(
            f"the trend's term {names[place]!r} is constant in the window, or a combination of "
            "earlier terms; leave it out"
        )
    to_terms = np.linalg.inv(triangle) / sizes[:, None]
    basis, target = terms @ to_terms, trend._terms(pattern.points, window).mean(axis=0) @ to_terms

    def gain(theta: np.ndarray) -> float:
        return float(target @ theta - weights @ np.exp(np.minimum(basis @ theta, 600)))

    theta = np.zeros(len(names))
    for _ in range(60):
        masses = weights * np.exp(basis @ theta)
        information = basis.T * masses @ basis + 1e-14 * np.eye(len(names))
        step = np.linalg.solve(information, target - masses @ basis)
        if np.abs(step).max() < 1e-7:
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
    coefficients = to_terms @ (theta + step)
    coefficients[0] += math.log(pattern.intensity)
    bound = trend._bound(coefficients, window, np.vstack([nodes, pattern.points]))
    if bound > math.log(1e4 * pattern.intensity):
        raise ValueError("the fitted trend peaks at over 10,000 times its mean; use fewer terms")
    return LogLinear(trend, window, tuple(coefficients.tolist())), math.exp(bound)
