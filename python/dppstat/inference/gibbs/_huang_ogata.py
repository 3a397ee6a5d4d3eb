"""One Newton step from the pseudolikelihood's estimate towards the maximum likelihood's.

Huang and Ogata (1999) solve E T = T(data) to first order, for the statistics T within the window.
The derivative of that E T is its covariance with the whole torus's T. The simulations have a fixed
seed, so that the estimate is a function of the data.
"""

from __future__ import annotations

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.inference.gibbs._family import ExponentialFamily
from dppstat.inference.gibbs._moments import MARGIN, Moments, Solution, Statistics
from dppstat.inference.gibbs._pseudolikelihood import PseudoMaximum
from dppstat.sampling._chain_length import chain_plan
from dppstat.support._checks import Array
from dppstat.support._replicates import site_seed

_POINTS = 1e5  # to simulate in all
_SIMULATIONS = 200, 1000  # the least and the most
_LONGEST_STEP = 1.0  # in θ; the first order fails beyond it


def huang_ogata_step(family: ExponentialFamily, start: PseudoMaximum) -> Solution:
    theta, free = start.theta, start.free
    if not free.any():
        return Solution(theta, free)
    parts = [Statistics(family, place) for place in family.places]
    count = int(np.clip(_POINTS / sum(map(len, family.data.patterns)), *_SIMULATIONS))
    gaps = np.zeros((len(family.data.patterns), len(theta)))
    slopes, variance = np.zeros((2, len(theta), len(theta)))
    for part in parts:
        values, width = _simulated(part, theta, count), len(part.columns)
        both, block = np.cov(values.reshape(count, -1).T), np.ix_(part.columns, part.columns)
        gaps[part.place, part.columns] = part.observed - values[:, 0].mean(axis=0)
        slopes[block] += both[:width, width:]
        variance[block] += both[:width, :width]
    moments = Moments(gaps, slopes, variance)
    if (moments.variance.diagonal()[free] == 0).any():
        raise ValueError("the simulations have too few close pairs for Huang and Ogata's step")
    step = family.bounded_step(moments.slopes, moments.gaps.sum(axis=0), theta, free)
    if np.abs(step[family.is_factor | (family.spec.trend is None)]).max() > _LONGEST_STEP:
        raise ValueError(
            "Huang and Ogata's step would change an estimate by more than a factor of e, too far "
            'to be trusted; use method="monte-carlo"'
        )
    return Solution(theta + step, free & ~(family.is_factor & (theta + step == 0)), moments)


def _simulated(part: Statistics, theta: Array, count: int) -> Array:
    chain, spec = part.chain(theta), part.family.spec
    if chain.model.varies:
        plan = chain_plan(chain, clipped=False)
    else:  # exactly, if that can be done
        window = chain.window
        torus = _window_ops.box_between(window.low, window.high + MARGIN * chain.model.reach)
        model = spec.family._from_pairwise(chain.model, spec.marking.labels, window.dim)
        plan = model._plan_for(torus)
    return part.of(plan.draw(site_seed(0, part.place), 0, count))
