"""Poisson regression: the likelihood of a log-linear intensity, by Newton's method."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dppstat.support._checks import Array

_REDUNDANT = 1e-10  # the share of a term that the earlier ones must leave
_MOST_STEPS = 60


@dataclass(frozen=True)
class Block:
    """The nodes of one pattern and type."""

    terms: Array  # (nodes, k)
    masses: Array  # the expected count at each node
    columns: np.ndarray  # the places of its k coefficients among all


@dataclass(frozen=True)
class Solution:
    change: Array  # of the coefficients
    root: Array  # root @ root.T is their covariance, if the process is Poisson
    converged: bool


class Regression:
    """For changes in `size` coefficients from those that give the blocks' masses.

    It works in coordinates in which the information there is the identity: the coefficients are
    `root` times those. A term that adds nothing to the earlier ones is `redundant`, and stays.
    """

    def __init__(self, blocks: Sequence[Block], size: int) -> None:
        self._blocks, stacked = blocks, []
        for block in blocks:
            scales = np.abs(block.terms).max(axis=0, initial=1e-300)
            triangle = np.linalg.qr(block.terms / scales * np.sqrt(block.masses)[:, None], mode="r")
            stacked.append(np.zeros((len(triangle), size)))
            stacked[-1][:, block.columns] = triangle * scales
        self.root, self.redundant = _whitening(np.vstack(stacked))
        # A block sees only k directions, so its part of the basis is kept as a product.
        self._bases = []
        for block in blocks:
            turn, mixing = np.linalg.qr(self.root[block.columns].T)
            self._bases.append((block.terms @ mixing.T, turn))
        self._expected = self.totals([block.masses for block in blocks])

    def totals(self, masses: Sequence[Array]) -> Array:
        """Σ masses · terms, in the coordinates."""
        pairs = zip(self._bases, masses, strict=True)
        return sum((turn @ (own @ basis) for (basis, turn), own in pairs), np.zeros(len(self.root)))

    def step(self, sums: Array) -> Array:
        """One Newton step in the coefficients, for each row of sums of the points' terms."""
        return (sums @ self.root - self._expected) @ self.root.T

    def solve(
        self, sums: Array, offsets: Sequence[Array] = (), tolerance: float = 1e-7
    ) -> Solution:
        """The maximum, with the logs of the masses first raised by any `offsets`."""
        target, theta = sums @ self.root, np.zeros(len(self.root))
        starts = [block.masses for block in self._blocks]
        if offsets:
            starts = [masses * np.exp(own) for masses, own in zip(starts, offsets, strict=True)]

        def masses_at(theta: Array) -> tuple[list[Array], float]:
            masses = [
                own * np.exp(np.minimum(basis @ (theta @ turn), 600))
                for (basis, turn), own in zip(self._bases, starts, strict=True)
            ]
            return masses, float(target @ theta - sum(own.sum() for own in masses))

        (masses, gain), scale = masses_at(theta), np.sqrt(sum(x.masses.sum() for x in self._blocks))
        for _ in range(_MOST_STEPS):
            information = np.diag(np.where(self.redundant, 1, 1e-14))
            for (basis, turn), own in zip(self._bases, masses, strict=True):
                information += turn @ (basis.T * own @ basis) @ turn.T
            step = np.linalg.solve(information, target - self.totals(masses))
            if converged := bool(np.abs(step).max(initial=0) < tolerance * scale):
                theta += step
                break
            while (trial := masses_at(theta + step))[1] < gain - 1e-12 * scale**2:
                step /= 2
            theta, (masses, gain) = theta + step, trial
        root = (
            self.root @ np.linalg.inv(np.linalg.cholesky(information)).T if converged else self.root
        )
        return Solution(self.root @ theta, root, converged)


def _whitening(matrix: Array) -> tuple[Array, np.ndarray]:
    """The triangle that makes the columns orthonormal, with 0 for those that are redundant."""
    size = matrix.shape[1]
    norms, redundant = np.linalg.norm(matrix, axis=0).clip(1e-300), np.zeros(size, bool)
    matrix = np.vstack([matrix / norms, np.zeros((size, size))])
    while True:
        kept = np.flatnonzero(~redundant)
        triangle = np.linalg.qr(matrix[:, kept], mode="r")
        if len(lost := kept[np.abs(np.diag(triangle)) < _REDUNDANT]) == 0:
            break
        redundant[lost[0]] = True
    root = np.zeros((size, size))
    root[np.ix_(kept, kept)] = np.linalg.inv(triangle) / norms[kept, None]
    return root, redundant
