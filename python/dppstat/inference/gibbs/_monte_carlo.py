"""Solves the likelihood equations by Newton's method, with moments from Markov chains.

The chains go on from one step to the next, and have a fixed seed. Short runs bring θ near, and a
long one gives the last step, the standard errors and the Monte Carlo error.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np

from dppstat.inference.gibbs._family import ExponentialFamily, inverse
from dppstat.inference.gibbs._moments import Moments, Solution, Statistics
from dppstat.inference.gibbs._pseudolikelihood import PseudoMaximum
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count
from dppstat.support._replicates import site_seed

_CHAINS = 16  # for each pattern
_SWEEPS = 4, 64  # between records: at first, and at most
_SETTLING = 3  # records that are dropped after θ has changed
_MOST_CORRELATION = 0.7  # between one record and the next
_LONG = 4  # times as many records
_MOST_RUNS, _MOST_LONG_RUNS = 40, 4
# Lengths of a step in standard errors, as a root mean square over the directions of θ.
_FAR, _NEAR = 2.0, 0.4
_MOST_NOISE = 0.3  # the Monte Carlo error, in standard errors
# Changes of a log factor and of log β: the most in one step, and the most from a Poisson process.
_MOST_FACTOR_STEP, _MOST_LEVEL_STEP = 1.5, 4.0
_MOST_FIRST_LEVEL, _MOST_LEVEL = 10.0, 40.0
_NOT_CONVERGED = (
    "The Monte Carlo fit did not converge: {}. That happens for a pattern that is nearly a "
    "crystal. Do not rely on the estimates."
)


class _Chains:
    """Those of one pattern."""

    def __init__(self, part: Statistics) -> None:
        self.part, self.sweeps = part, _SWEEPS[0]
        self._states = [part.chain(part.family.start).empty] * _CHAINS

    def run(self, theta: Array, records: int, seed: int) -> Array:
        """(chains, records, 2, statistics). If the records are too alike, the next lie wider."""
        part, total = self.part, records + _SETTLING
        native = part.chain(theta).native(part.expected_count, self.sweeps * part.expected_count)
        states = native.run(self._states, total, site_seed(seed, part.place), thread_count())
        self._states = states[total - 1 :: total]
        kept = [state for index, state in enumerate(states) if index % total >= _SETTLING]
        values = part.of(kept).reshape(_CHAINS, records, 2, -1)
        whole = values[:, :, 1] - values[:, :, 1].mean(axis=(0, 1))
        alike = (whole[:, 1:] * whole[:, :-1]).mean(axis=(0, 1))
        if (alike > _MOST_CORRELATION * (whole**2).mean(axis=(0, 1)) + 1e-9).any():
            self.sweeps = min(2 * self.sweeps, _SWEEPS[1])
        return values


def monte_carlo_estimate(family: ExponentialFamily, start: PseudoMaximum) -> Solution:
    parts, free = [Statistics(family, place) for place in family.places], start.free
    if not free.any():
        return Solution(start.theta, free)
    chains, theta = list(map(_Chains, parts)), start.theta
    # The pseudolikelihood overstates strong repulsion, and chains would freeze there.
    level = _level_change(parts, theta - family.start)
    theta = np.where(
        free, family.start + (theta - family.start) / max(level / _MOST_FIRST_LEVEL, 1), theta
    )
    records = 6 + max(int(free[part.columns].sum()) for part in parts) // 2
    long_runs, is_long, slopes = 0, False, None
    for own in chains:
        own.run(theta, records, 0)
    for run in range(1, _MOST_RUNS + 1):
        is_long = is_long or run == _MOST_RUNS
        values = [own.run(theta, records * (_LONG if is_long else 1), run) for own in chains]
        flat = [own.reshape(-1, *own.shape[2:]) for own in values]
        moments = _floored(family, Moments.of(parts, flat, scaled=True))
        slopes = moments.slopes if slopes is None or is_long else (slopes + moments.slopes) / 2
        step = family.bounded_step(slopes, moments.gaps.sum(axis=0), theta, free)
        change = (slopes @ step)[free]
        length = math.sqrt(
            abs(change @ inverse(moments.variance[np.ix_(free, free)]) @ change) / free.sum()
        )
        excess = max(
            length / _FAR,
            np.abs(step[family.is_factor]).max() / _MOST_FACTOR_STEP,
            _level_change(parts, step) / _MOST_LEVEL_STEP,
        )
        theta, long_runs = theta + step / max(excess, 1), long_runs + is_long
        ran_off = _level_change(parts, theta - family.start) > _MOST_LEVEL
        if ran_off or (is_long and length < _NEAR) or long_runs == _MOST_LONG_RUNS:
            break
        is_long = length < (2 * _NEAR if is_long else 1.5 * _NEAR)
    if ran_off:
        doubt = _NOT_CONVERGED.format("the repulsion grew without end")
        return Solution(theta, free & False, doubts=(doubt,))
    if length >= _NEAR:
        doubt = _NOT_CONVERGED.format(f"its last step was still {length:.2g} standard errors")
        return Solution(theta, free & False, doubts=(doubt,))
    if family.spec.trend is not None:  # the margin's terms are unlike the window's
        moments = _floored(family, Moments.of(parts, flat, scaled=False))
    noise = _monte_carlo_error(parts, values, moments, free)
    if noise > _MOST_NOISE:
        reason = f"its chains mix so slowly that its own error is {noise:.0%} of a standard error"
        return Solution(theta, free & False, doubts=(_NOT_CONVERGED.format(reason),))
    note = f"The Monte Carlo error is at most {noise:.0%} of a standard error."
    return Solution(theta, free, moments, notes=(note,))


def _level_change(parts: list[Statistics], step: Array) -> float:
    """The largest change, among the patterns, in the mean of log β over the points."""
    of_trend = np.where(parts[0].family.is_factor, 0, step)
    return max(abs(x.observed @ of_trend[x.columns]) / len(x.pattern) for x in parts)


def _floored(family: ExponentialFamily, moments: Moments) -> Moments:
    """A count that never varied in the simulations would call for an endless step."""
    counts = family.is_factor.copy()
    counts[[cell.columns[0] for cell in family.design]] = True
    slopes, variance = (
        x + np.diag(np.maximum(1e-3 - x.diagonal(), 0) * counts)
        for x in (moments.slopes, moments.variance)
    )
    return dataclasses.replace(moments, slopes=slopes, variance=variance)


def _monte_carlo_error(
    parts: list[Statistics], values: list[Array], moments: Moments, free: np.ndarray
) -> float:
    """The largest, in standard errors, from the spread of the independent chains' own estimates."""
    means = np.zeros((_CHAINS, len(free)))
    for part, own in zip(parts, values, strict=True):
        means[:, part.columns] += own[:, :, 0].mean(axis=1)
    variances = (means @ moments.influence(free).T).var(axis=0, ddof=1) / _CHAINS
    return math.sqrt((variances[free] / moments.covariance(free).diagonal()[free]).max())
