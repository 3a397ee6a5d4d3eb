"""The Bessel-type correlation function, at any order."""

from __future__ import annotations

import math

import numpy as np
import scipy

from dppstat.support._checks import Array


def bessel_correlation(order: float, z: Array) -> Array:
    """Γ(a + 1) (2/z)^a J_a(z) for a = order, which is 1 at 0."""
    quarter, far = np.minimum(z, 1e100) ** 2 / 4, np.clip(z, 1, 1e15)
    log_scale = scipy.special.gammaln(order + 1) + order * np.log(2 / far)
    values = np.where(
        z < 1e15, np.exp(np.minimum(log_scale, 550)) * scipy.special.jv(order, far), 0
    )
    near = (quarter < 4 * (order + 1)) | (log_scale > 550)  # beyond that, J_a underflows
    values[near] = _bessel_series(order, quarter[near])
    return values


def _bessel_series(order: float, quarter: Array) -> Array:
    """₀F₁(; a + 1; −q), from an order at which its series is short, by the stable recurrence."""
    steps = max(0, math.ceil(quarter.max(initial=0) / 4 - order - 1))
    orders = order + steps + np.arange(2 if steps else 1)[:, None]
    series = term = np.ones((len(orders), len(quarter)))
    for j in range(1, 36):  # alternating, with terms below 4^j/j!
        term = term * -quarter / (j * (orders + j))
        series = series + term
    value, above = series[0], series[-1]
    for a in order + np.arange(steps, 0, -1):
        value, above = value - quarter / (a * (a + 1)) * above, value
    return value
