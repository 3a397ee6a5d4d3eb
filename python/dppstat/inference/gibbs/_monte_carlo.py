"""Monte Carlo maximum likelihood, with the points around the window as missing data.

For the statistics T of a torus around the window, the score is E[T | data] − E T, and the
information is Var T − Var[T | data]. Each comes from Markov chains, free or given the data, which
go on from one Newton step to the next and have a fixed seed. Short runs bring θ near, and a long
one gives the last step, the standard errors and the Monte Carlo error.
"""

from __future__ import annotations

import dataclasses
import math

import numpy as np
import scipy

from dppstat.inference.gibbs._family import ExponentialFamily
from dppstat.inference.gibbs._moments import Moments, Solution, Statistics
from dppstat.inference.gibbs._pseudolikelihood import PseudoMaximum
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count
from dppstat.support._replicates import site_seed

_CHAINS = 16  # for each pattern, of each kind
_SWEEPS = 4, 64  # between records: at first, and at most
_SETTLING = 3  # records that are dropped after θ has changed
_MOST_CORRELATION = 0.7  # between one record and the next
_LONG = 6  # times as many records
_MOST_RUNS, _MOST_LONG_RUNS = 40, 4
# Lengths of a step in standard errors, as a root mean square over the directions of θ.
_FAR, _NEAR = 2.0, 0.4
_MOST_NOISE = 0.4  # the Monte Carlo error, in standard errors
_LEAST_SEEN = 0.25  # the information in any direction, over the window's share of the torus's
# Changes of a log factor and of log β: the most in one step, and the most from a Poisson process.
_MOST_FACTOR_STEP, _MOST_LEVEL_STEP = 1.5, 4.0
_MOST_FIRST_LEVEL, _MOST_LEVEL = 10.0, 40.0
_NOT_CONVERGED = (
    "The Monte Carlo fit did not converge: {}. That happens for a pattern that is nearly a "
    "crystal. Do not rely on the estimates."
)


class _Chains:
    """Those of one pattern: on the whole torus, or only around the data."""

    def __init__(self, part: Statistics, given_data: bool) -> None:
        self._part, self._sweeps = part, _SWEEPS[0]
        empty = part.chain(part.family.start).empty
        self._rows = part.family.spec.marking.rows(part.pattern) if given_data else empty
        self._given, self._states = tuple(map(tuple, self._rows.tolist())), [empty] * _CHAINS

    def run(self, theta: Array, records: int, number: int) -> Array:
        """(chains, records, statistics). If the records are too alike, the next lie wider apart."""
        part, total, chain = self._part, records + _SETTLING, self._part.chain(theta)
        if self._given:
            chain = dataclasses.replace(chain, given=self._given, count=0)
        movable = part.expected_count - len(self._rows)
        sweep = max((part.expected_count + movable) / 2, 16)  # births in the window are wasted
        native = chain.native(movable, self._sweeps * sweep)
        seed = site_seed(2 * number + bool(self._given), part.place)
        states = native.run(self._states, total, seed, thread_count())
        self._states = states[total - 1 :: total]
        kept = [np.vstack([self._rows, x]) for i, x in enumerate(states) if i % total >= _SETTLING]
        values = part.of(kept)[:, 1].reshape(_CHAINS, records, -1)
        centred = values - values.mean(axis=(0, 1))
        alike = (centred[:, 1:] * centred[:, :-1]).mean(axis=(0, 1))
        if (alike > _MOST_CORRELATION * (centred**2).mean(axis=(0, 1)) + 1e-9).any():
            self._sweeps = min(2 * self._sweeps, _SWEEPS[1])
        return values


class _Run:
    """The moments from one run of all the chains."""

    def __init__(
        self, parts: list[Statistics], values: list[list[Array]], free: np.ndarray
    ) -> None:
        family, size = parts[0].family, len(free)
        # (patterns, chains, θ): each pair of chains' estimate of the score.
        self.scores = np.zeros((len(family.data.patterns), _CHAINS, size))
        # The window's share of Var T is about the information, and has less noise.
        self.rough, self.information = np.zeros((2, size, size))
        for part, (whole, given) in zip(parts, values, strict=True):
            self.scores[part.place][:, part.columns] = given.mean(axis=1) - whole.mean(axis=1)
            own, share = free[part.columns], len(part.pattern) / part.expected_count
            if not own.any():
                continue
            total, hidden = (
                np.atleast_2d(np.cov(x[:, :, own].reshape(-1, own.sum()).T)) for x in (whole, given)
            )
            # A statistic that never varied would call for an endless step.
            total += np.diag(np.where(total.diagonal() > 0, 1e-10 * total.diagonal(), 1e-3))
            shares, basis = scipy.linalg.eigh(total - hidden, total)
            block, turned = np.ix_(*[part.columns[own]] * 2), total @ basis
            self.information[block] += turned * np.maximum(shares, _LEAST_SEEN * share) @ turned.T
            self.rough[block] += share * total

    @property
    def moments(self) -> Moments:
        return Moments(self.scores.mean(axis=1), self.information, self.information)

    def noise(self, free: np.ndarray) -> float:
        """The largest Monte Carlo error in standard errors, from the spread between the chains."""
        covariance = self.moments.influence(free)
        variances = (self.scores.sum(axis=0) @ covariance).var(axis=0, ddof=1) / _CHAINS
        return math.sqrt((variances[free] / covariance.diagonal()[free]).max())


def monte_carlo_estimate(family: ExponentialFamily, start: PseudoMaximum) -> Solution:
    parts, free = [Statistics(family, place) for place in family.places], start.free
    if not free.any():
        return Solution(start.theta, free)
    chains = [[_Chains(part, given_data) for given_data in (False, True)] for part in parts]
    # The pseudolikelihood overstates strong repulsion, and chains would freeze there.
    shrinking = max(_level_change(parts, start.theta - family.start) / _MOST_FIRST_LEVEL, 1)
    theta = np.where(free, family.start + (start.theta - family.start) / shrinking, start.theta)
    records = 6 + max(int(free[part.columns].sum()) for part in parts) // 2
    long_runs, is_long, slopes = 0, False, None
    for own in (own for pair in chains for own in pair):
        own.run(theta, 2, 0)
    for number in range(1, _MOST_RUNS + 1):
        is_long = is_long or number == _MOST_RUNS
        wanted = records * (_LONG if is_long else 1)
        run = _Run(parts, [[x.run(theta, wanted, number) for x in pair] for pair in chains], free)
        slopes = run.rough if slopes is None else (slopes + run.rough) / 2
        gap = run.moments.gaps.sum(axis=0)
        step = family.bounded_step(run.information if is_long else slopes, gap, theta, free)
        length = math.sqrt(step @ (run.information if is_long else slopes) @ step / free.sum())
        excess = max(
            length / _FAR,
            np.abs(step[family.is_factor]).max() / _MOST_FACTOR_STEP,
            _level_change(parts, step) / _MOST_LEVEL_STEP,
        )
        theta, long_runs = theta + step / max(excess, 1), long_runs + is_long
        if _level_change(parts, theta - family.start) > _MOST_LEVEL:
            return _unconverged(theta, "the repulsion grew without end")
        if (is_long and length < _NEAR) or long_runs == _MOST_LONG_RUNS:
            break
        is_long = length < (2 * _NEAR if is_long else 1.5 * _NEAR)
    if length >= _NEAR:
        return _unconverged(theta, f"its last step was still {length:.2g} standard errors")
    if (noise := run.noise(free)) > _MOST_NOISE:
        return _unconverged(theta, f"its own error is {noise:.0%} of a standard error")
    note = f"The Monte Carlo error is at most {noise:.0%} of a standard error."
    return Solution(theta, free, run.moments, notes=(note,))


def _unconverged(theta: Array, reason: str) -> Solution:
    return Solution(theta, np.zeros(len(theta), bool), doubts=(_NOT_CONVERGED.format(reason),))


def _level_change(parts: list[Statistics], step: Array) -> float:
    """The largest change, among the patterns, in the mean of log β over the points."""
    of_trend = np.where(parts[0].family.is_factor, 0, step)
    return max(abs(x.observed @ of_trend[x.columns]) / len(x.pattern) for x in parts)
