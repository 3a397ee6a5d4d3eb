"""Plans whose every draw is a Markov chain of its own, and how long those must run.

Trial chains start on opposite sides: empty, and on a lattice that is too dense. They have met at
the time t if, from t/2 to t, the two sides' means of each statistic are within half a standard
deviation of one pattern's. A draw then runs for 2t. The trial has a fixed seed, so the length
depends on the model and the window alone. Time is in sweeps, of one proposal for each point.
"""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat.geometry._windows import Box
from dppstat.likelihood._pairwise import PairFunction, Pairwise
from dppstat.sampling._chain import BYTES_PER_POINT, Chain
from dppstat.sampling._plan import Plan, placed
from dppstat.support._checks import Array
from dppstat.support._machine import enclosing_thread_count
from dppstat.support._quadrature import ball_volume

MOST_SWEEPS = 8192
_FIRST_SWEEPS = 8
_SHORTEST_SWEEP = 16  # proposals
_TOLERANCE = 0.5  # in standard deviations
_TRIAL_POINTS = 300  # on the torus that stands in for a larger one
_CHAINS = 12, 48  # on each side: the least, and the most for few points
_RECORDS = 8
_CROWDING = 1.15  # of the lattice
_PROBES = 0.8, 1.1, 1.4, 1.7  # in mean spacings: radii that tell a lattice from a fluid
_NOT_MET = (
    "The Markov chain did not settle: after {} sweeps, chains from an empty and from a crowded "
    "start still differ by {:.2g} standard deviations, as happens near a crystal. The simulations "
    "may be less regular than the model."
)


@dataclass(frozen=True)
class Length:
    expected_count: float  # on the torus, were β everywhere at its peak
    sweeps: float
    doubts: tuple[str, ...]

    @property
    def steps(self) -> float:
        return self.sweeps * max(self.expected_count, _SHORTEST_SWEEP)


def chain_plan(chain: Chain, clipped: bool = True) -> Plan:
    """The points in the window, or all those on the torus."""
    length, dim = chain_length(chain), chain.window.dim
    process = chain.native(length.expected_count, length.steps)
    return Plan(
        placed(process, np.zeros(dim), np.ones(dim), chain.window) if clipped else process,
        length.expected_count,
        BYTES_PER_POINT * (length.expected_count + len(chain.given)),
        doubts=length.doubts,
    )


def chain_length(chain: Chain) -> Length:
    peak, trial = _at_peak(chain), chain
    densities = rough_intensities(chain)
    if chain.count:
        _require_room(chain, chain.count)
        densities = densities * max(chain.count / chain.window.volume / densities.sum(), 1)
    expected = float(densities.sum()) * chain.volume
    chain.native(expected, 0)  # refuses what is too large, before any trial
    if expected > 2 * _TRIAL_POINTS:
        trial = _smaller(peak, _TRIAL_POINTS / densities.sum())
        if chain.count is not None:
            share = trial.volume / chain.window.volume
            trial = dataclasses.replace(trial, count=round(chain.count * share))
    sweeps, gap = _meeting(trial, tuple(densities.tolist()))
    # With more points the start is more deviations off, but the gap decays exponentially.
    longer = math.log(expected) / math.log(_TRIAL_POINTS) if trial is not chain else 1
    if gap > _TOLERANCE:
        return Length(expected, sweeps, (_NOT_MET.format(sweeps, gap),))
    return Length(expected, 2 * sweeps * longer, ())


def rough_intensities(chain: Chain) -> Array:
    """Each type's where β peaks: from the mean-field equation, and then from a short run."""
    peak, dim = _at_peak(chain), chain.window.dim
    betas = peak.activities()[:, 0]
    excluded = [peak.model.between(a, a).excluded_volume(dim) for a in range(len(betas))]
    guess = betas * np.exp(-scipy.special.lambertw(betas * excluded, 0).real)  # ρ = β exp(−ρ G)
    small = _smaller(peak, _TRIAL_POINTS / guess.sum())
    expected = guess.sum() * small.volume
    native = small.native(expected, 40 * max(expected, _SHORTEST_SWEEP))
    counts = native.statistics(native.run([small.empty] * 4, 1, 0, 1), 1)[:, 1, : len(betas)]
    return np.minimum((counts.mean(axis=0) + 0.25) / small.volume, betas)


def _at_peak(chain: Chain) -> Chain:
    peaks = np.maximum(chain.activities().max(axis=1), 1e-12 / chain.volume)
    return Chain(Pairwise(tuple(peaks.tolist()), chain.model.functions), chain.window, chain.sides)


def _smaller(chain: Chain, volume: float) -> Chain:
    """On a torus of about that volume, as near a cube as fits within the chain's own."""
    sides = np.array(chain.sides)
    for rank, axis in enumerate(np.argsort(sides)):
        wanted = max(volume ** (1 / (len(sides) - rank)), 2 * chain.model.reach)
        sides[axis] = min(sides[axis], wanted)
        volume /= sides[axis]
    return Chain(chain.model, Box(*((0, side) for side in sides)), tuple(sides.tolist()))


def _require_room(chain: Chain, count: int) -> None:
    core, window = min(x.hard_core for x in chain.model.functions), chain.window
    room = min(float(np.prod(window.sides + core)), chain.volume)
    if count * ball_volume(window.dim) * (core / 2) ** window.dim > room:
        raise ValueError(f"count={count} is too many for hard_core={core:g} in {window}; lower it")


@functools.lru_cache(maxsize=128)
def _meeting(chain: Chain, densities: tuple[float, ...]) -> tuple[int, float]:
    """The sweeps after which the sides have met, or the most; and the gap between them then."""
    expected, threads = sum(densities) * chain.volume, enclosing_thread_count()
    sweep, types = max(expected, _SHORTEST_SWEEP), len(densities)
    count = int(np.clip(_CHAINS[0] * _TRIAL_POINTS / sweep, *_CHAINS))
    rng = np.random.default_rng(0)
    states = [chain.empty] * count + [_lattices(chain, densities, rng) for _ in range(count)]
    spacing = (chain.volume / sweep) ** (1 / chain.window.dim)
    probe = PairFunction(tuple(spacing * x for x in _PROBES), (1.0,) * len(_PROBES), 0.0)
    probes = dataclasses.replace(chain.model, functions=(probe,) * len(chain.model.functions))
    prober = dataclasses.replace(chain, model=probes).native(expected, 0)
    logs = np.concatenate([function.logs for function in chain.model.functions])
    sweeps = _FIRST_SWEEPS // 2
    states = chain.native(expected, sweeps * sweep).run(states, 1, 0, threads)
    while True:
        native = chain.native(expected, sweeps * sweep / _RECORDS)
        records = native.run(states, _RECORDS, sweeps, threads)
        states, sweeps = records[_RECORDS - 1 :: _RECORDS], 2 * sweeps
        own = native.statistics(records, threads)[:, 1]
        close = prober.statistics(records, threads)[:, 1, types:]
        pairs = close.reshape(len(records), -1, len(_PROBES)).sum(axis=1)
        # The counts, the energy, and the numbers of pairs near each probe.
        values = np.column_stack([own[:, :types], own[:, types:] @ logs, pairs])
        by_side = values.reshape(2, count * _RECORDS, -1)
        spread = np.maximum(np.sqrt(by_side.var(axis=1).mean(axis=0)), 1e-2)
        gap = float((np.abs(np.diff(by_side.mean(axis=1), axis=0)) / spread).max())
        if gap <= _TOLERANCE or sweeps >= MOST_SWEEPS:
            return sweeps, gap


def _lattices(chain: Chain, densities: tuple[float, ...], rng: np.random.Generator) -> Array:
    """For each type, a closest packing: every other node of a grid. The rows are shuffled."""
    dim, sides, rows = chain.window.dim, np.array(chain.sides), []
    steps = np.array([[1 / 2], [1 / 2, math.sqrt(3) / 2], [math.sqrt(1 / 2)] * 3][dim - 1])
    if chain.count:
        densities = tuple(x * chain.count / chain.window.volume / sum(densities) for x in densities)
    for kind, density in enumerate(densities):
        spacing = (2 * steps.prod() * _CROWDING * density) ** (-1 / dim)
        tightest = max(1.001 * chain.model.between(kind, kind).hard_core, spacing / 4)
        halves = np.minimum(
            np.round(sides / (2 * steps * spacing)), sides // (2 * steps * tightest)
        )
        shape = 2 * np.maximum(halves, 1).astype(np.intp)
        nodes = np.indices(tuple(shape)).reshape(dim, -1).T
        shares = (nodes[nodes.sum(axis=1) % 2 == 0] / shape + rng.random(dim)) % 1
        rows.append(np.column_stack([chain.origin + shares * sides, np.full(len(shares), kind)]))
    return rng.permutation(np.vstack(rows))[:, : chain.empty.shape[1]]
