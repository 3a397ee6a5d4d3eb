"""Fits a log-linear intensity by Poisson likelihood (Schoenberg 2005)."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._cells import window_quadrature
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.models._trends import LogLinear, Trend
from dppstat.support._checks import Array

_EMPTY = -25.0  # stands for −∞, the coefficient of a level that holds no point


@dataclass(frozen=True)
class PoissonTrend:
    intensity: LogLinear
    peak: float  # an upper bound of it in the window
    free: list[int]  # the places of the coefficients that were estimated
    root: Array  # (free, free): root @ root.T is their covariance, if the process is Poisson
    empty: tuple[str, ...] = ()  # the terms of levels that hold no point


def coefficient_names(trend: Trend, window: Window) -> list[str]:
    return [f"trend[{name}]" for name in trend._names(window)]


def held_coefficients(
    pattern: PointPattern, trend: Trend, fixed: Mapping[str, float]
) -> tuple[dict[str, float], list[str]]:
    """Those that are not estimated: fixed, offsets' and empty levels'. Then the last by name."""
    held, empty = {f"trend[{name}]": 1.0 for name in trend._offsets()}, []
    for label in held.keys() & fixed.keys():
        raise ValueError(f"{label} is 1; make it a covariate to give it another value")
    for item in trend._covariates(pattern.window):
        if item.floor is not None and (lost := item.values(pattern.points) <= item.floor).any():
            raise ValueError(
                f"the offset rules out the point at {pattern.points[lost][0].tolist()}: there it "
                "is −∞ or far below its peak. An offset is the logarithm of an intensity"
            )
        if item.levels is None:
            continue
        counts = np.bincount(item.values(pattern.points).astype(int), minlength=len(item.levels))
        if counts[0] == 0 and "trend[1]" not in fixed:
            raise ValueError(
                f"no point lies where {item.name} is {item.levels[0]!r}, the level to which the "
                "others are compared. Choose another, as in Covariates(..., "
                f"reference={ {item.name: item.levels[counts.argmax()]} })"
            )
        empty += [name for name, count in zip(item.names, counts[1:], strict=True) if count == 0]
    empty = [name for name in empty if f"trend[{name}]" not in fixed]
    return held | {f"trend[{name}]": _EMPTY for name in empty} | dict(fixed), empty


def free_places(pattern: PointPattern, trend: Trend, fixed: Mapping[str, float]) -> list[int]:
    """Those of the coefficients that are estimated."""
    held, labels = (
        held_coefficients(pattern, trend, fixed)[0],
        coefficient_names(trend, pattern.window),
    )
    return [place for place, label in enumerate(labels) if label not in held]


def fit_trend(pattern: PointPattern, trend: Trend, fixed: Mapping[str, float]) -> PoissonTrend:
    window, count = pattern.window, len(pattern)
    names, labels = trend._names(window), coefficient_names(trend, window)
    if count <= len(names):
        raise ValueError(f"too few points to fit: {count}, for a trend with {len(names)} terms")
    fixed, empty = held_coefficients(pattern, trend, fixed)
    nodes, weights = window_quadrature(window, tuple(trend._rasters()), trend._stepped(window))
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
    offsets = terms @ coefficients - math.log(pattern.intensity)
    start = _start(offsets, basis, weights, target, 0 in free)
    offsets += basis @ start
    if abs(offsets.max()) > 100:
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
    intensity = LogLinear(trend, window, tuple(coefficients.tolist()))
    return PoissonTrend(intensity, math.exp(bound), free, root, tuple(empty))


def _start(offsets: Array, basis: Array, weights: Array, target: Array, scalable: bool) -> Array:
    """The intensity nearest to a constant one or, if that is better, the held terms scaled."""
    flattened = -(weights * offsets) @ basis
    if not scalable or np.ptp(offsets) == 0:
        return flattened

    def scaled(theta: Array) -> Array:
        return theta - scipy.special.logsumexp(offsets + basis @ theta, b=weights) * weights @ basis

    return max(scaled(flattened), scaled(0 * flattened), key=lambda theta: target @ theta)
