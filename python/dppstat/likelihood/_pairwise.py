"""A pairwise Gibbs model as data: its density is ∏ β(x) ∏ h(|x − y|)."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from dppstat import _core
from dppstat.geometry._raster import Raster
from dppstat.spectral._matrix import pair_places
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import ball_volume, gauss_nodes, sphere_area

LEAST_LOG = -700.0  # stands for the logarithm of a factor of 0


@dataclass(frozen=True)
class PairFunction:
    """h: 0 within the hard core, the first factor up to the first radius, log-linear between
    radii, and 1 beyond the last. A factor that is yet to be estimated is NaN.
    """

    radii: tuple[float, ...]
    factors: tuple[float, ...]
    hard_core: float

    @property
    def reach(self) -> float:
        return self.radii[-1]

    @property
    def logs(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.maximum(np.log(self.factors), LEAST_LOG)

    def completed(self, logs: Array) -> PairFunction:
        """With the factors that were yet to be estimated taken from these logarithms."""
        found = np.where(logs > LEAST_LOG, np.exp(logs), 0.0)
        factors = np.where(np.isnan(self.factors), found, self.factors)
        return dataclasses.replace(self, factors=tuple(factors.tolist()))

    def basis(self, r: Array) -> Array:
        """(distances, radii): log h is this times `logs`. Its sums over pairs are sufficient."""
        units = np.eye(len(self.radii))
        return np.column_stack([np.interp(r, self.radii, unit, right=0) for unit in units])

    def __call__(self, r: Array) -> Array:
        logs = np.interp(r, self.radii, self.logs, right=0)
        return np.where((r < self.hard_core) | (logs <= LEAST_LOG), 0.0, np.exp(logs))

    def excluded_volume(self, dim: int) -> float:
        """∫ (1 − h)."""
        ends = np.maximum([0, *self.radii], self.hard_core)
        r, weights = gauss_nodes(ends[:-1], ends[1:], 12)
        shells = sphere_area(dim - 1) * float((weights * r ** (dim - 1) * (1 - self(r))).sum())
        return ball_volume(dim) * self.hard_core**dim + shells

    def native(self) -> _core.PairFunction:
        return _core.PairFunction(list(self.radii), self.logs.tolist(), self.hard_core)


@dataclass(frozen=True)
class Pairwise:
    """β for each type, and h for each of `type_pairs`. `rasters` are those on which β jumps."""

    activities: tuple[float | Function, ...]
    functions: tuple[PairFunction, ...]
    rasters: tuple[Raster, ...] = ()

    @property
    def reach(self) -> float:
        return max(function.reach for function in self.functions)

    @property
    def varies(self) -> bool:
        return any(map(callable, self.activities))

    def between(self, first: int, second: int) -> PairFunction:
        return self.functions[pair_places(len(self.activities))[first, second]]
