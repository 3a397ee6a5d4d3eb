"""The density of a large window as a product over blocks, each given the earlier blocks nearby.

A DPP restricted to any region has the same kernel, so each factor is a true conditional density.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.support._checks import Array
from dppstat.support._quadrature import GOLDEN

_ENTRY_COST = 350  # of filling half of a matrix, beside its size cubed for the factor
LEAD = 0.2  # of a band: points come so much earlier than nodes, which then see no false void


@dataclass(frozen=True)
class Cover:
    patches: _core.Patches
    halo: float  # infinite if one patch holds every site
    reach: float  # no two sites of a patch are further apart
    taken: np.ndarray  # for each site, whether it lies in a block that was taken
    scale: float  # from those blocks to all
    entries: float  # of the largest factor, in doubles
    cost: float  # about three times the floating-point operations


def cover(
    sites: Array, halo: float, share: float = 1.0, band: float = math.inf, points: int = 0
) -> Cover:
    """Blocks of side `halo`, each with the earlier sites within `halo` of it; or one patch of all,
    where that is as cheap. With `share` below 1, about that share of the blocks is taken.

    A finite `band` is for a complex kernel that ends at that distance. One patch of all is then
    ordered along the longest axis, for a banded factor. The first sites are so many `points`.
    """
    count, dim = sites.shape
    extent, every, none = np.ptp(sites, axis=0), np.arange(count), np.zeros(0, int)
    order, lefts, parts = every, none, 1 if band == math.inf else 2
    whole, entries = _cost(np.array([count])), count**2 / 2
    if band < math.inf:
        along = sites[:, extent.argmax()]
        keys = along - LEAD * band * (every < points)
        order = np.argsort(keys, kind="stable")
        lefts = np.searchsorted(keys[order], along[order] - (1 + LEAD) * band)
        widths = every - lefts + 32.0
        whole, entries = float(widths @ (3 * widths + 2 * _ENTRY_COST)), float(widths.sum())
    if halo < extent.max():
        members, given, sizes, scale = _blocks(sites - sites.min(axis=0), halo, share)
        if (cost := _cost(sizes)) < 0.8 * whole:
            starts = np.append(0, np.cumsum(sizes))
            runs = np.column_stack([given, sizes - given]).ravel()  # given, own, given, own, …
            taken = np.zeros(count, bool)
            taken[members[np.repeat(np.tile([False, True], len(sizes)), runs)]] = True
            patches = _core.Patches(members, starts, given, none)
            reach = min(float(np.linalg.norm(np.minimum(extent, 3 * halo))), (2 + dim**0.5) * halo)
            entries = float(sizes.max()) ** 2 / 2
            return Cover(patches, halo, reach, taken, scale, parts * entries, parts**2 * cost)
    patches = _core.Patches(order, np.array([0, count]), np.zeros(1, int), lefts)
    reach = float(np.linalg.norm(extent))
    return Cover(
        patches, np.inf, reach, np.ones(count, bool), 1.0, parts * entries, parts**2 * whole
    )


def _cost(sizes: np.ndarray) -> float:
    return float((sizes**2.0 * (sizes + _ENTRY_COST)).sum())


def _blocks(
    sites: Array, halo: float, share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
    """The patches' members end to end, how many of each are given, their sizes, and the scale."""
    cells = (sites / halo).astype(np.intp)
    shape = cells.max(axis=0) + 3  # with a margin, so that a step never leaves the grid
    strides = np.append(np.cumprod(shape[:0:-1])[::-1], 1)
    keys, within = cells @ strides, sites / halo - cells
    blocks, ranks, counts = np.unique(keys, return_inverse=True, return_counts=True)
    # Multiples of the golden ratio spread the chosen blocks evenly, and follow no row.
    taken = np.arange(len(blocks)) * GOLDEN % 1 < share
    chosen, codes = blocks[taken], []
    for step in map(np.array, itertools.product((-1, 0, 1), repeat=len(shape))):
        if (shift := step @ strides) >= 0:  # each site, for the block that is a step later
            later = np.searchsorted(chosen, blocks + shift).clip(max=len(chosen) - 1)
            rows = np.flatnonzero((chosen[later] == blocks + shift)[ranks])
            if np.count_nonzero(step) > 1:
                rows = rows[np.square(within[rows] - (step > 0)) @ np.abs(step) <= 1]
            codes.append((2 * later[ranks[rows]] + (shift == 0)) * len(sites) + rows)
    ordered = np.concatenate(codes)
    del codes
    ordered.sort()
    bounds = ordered.searchsorted(np.arange(2 * len(chosen) + 1) * len(sites))
    given, own = np.diff(bounds).reshape(-1, 2).T
    ordered %= len(sites)
    return ordered, given, given + own, float(counts.sum() / counts[taken].sum())


def shared(r: Array, halo: float, dim: int) -> Array:
    """The share of the pairs r apart of which the later one's patch holds both."""
    return np.interp(r / halo, *_shared_shares(dim)) if np.isfinite(halo) else np.ones_like(r)


@functools.cache
def _shared_shares(dim: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    places, turns = rng.random((8000, dim)), rng.standard_normal((8000, dim))
    radii = np.linspace(1, 1 + dim**0.5, 12)
    others = places + radii[:, None, None] * turns / np.linalg.norm(turns, axis=1, keepdims=True)
    gaps = np.maximum(np.abs(others - 0.5) - 0.5, 0)
    return radii, (np.square(gaps).sum(axis=2) <= 1).mean(axis=1)
