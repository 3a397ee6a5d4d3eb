"""The likelihood of a DPP with several types, restricted to its window.

It is `_restricted`'s, with a copy of the lattice of nodes for each channel of `_typed_split`.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.likelihood._discretised import Resolution
from dppstat.likelihood._edges import EdgeTerms
from dppstat.likelihood._nodes import window_rule
from dppstat.likelihood._patches import cover
from dppstat.likelihood._restricted import DRAFT, FINE, WindowLikelihood
from dppstat.likelihood._typed_split import Channels, channels_for, split_matrix
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._radial import RadialKernel
from dppstat.support._machine import require_memory, thread_count

_NEGLECTED = 0.015  # the odds that get no channel, at the level FINE


@dataclass(frozen=True)
class _TypedResolution(Resolution):
    channels: Channels = dataclasses.field(kw_only=True)


class TypedWindowLikelihood(WindowLikelihood):
    """`types` holds the number of each point's type."""

    def __init__(
        self, pattern: PointPattern, types: np.ndarray, matrix_of: Callable[[Any], Any]
    ) -> None:
        super().__init__(pattern, matrix_of)
        self._types = types

    def _discretise(self, resolution: Any, detail: float, closest: float) -> Any:
        return _Discretised(self._points, self._types, self._window, closest, resolution)

    def _resolution(self, kernel: Any, level: int) -> Resolution:
        """The finest lattice and the widest halo that any type wants, as it meets the others."""
        alone, felt = WindowLikelihood._resolution, _as_felt(kernel)
        wanted = [alone(self, own, level) for own in felt]
        # A weak type is as good as Poisson, however far apart its points are.
        strong = max(own.peak for own in felt) / 4
        halo = max(x.halo for x, own in zip(wanted, felt, strict=True) if own.peak >= strong)
        channels = channels_for(kernel, _NEGLECTED * 5.0 ** (FINE - level))
        resolution = _TypedResolution(min(x.cell for x in wanted), halo, channels=channels)
        budget = self._budget / (40 if level == DRAFT else 3)
        while halo > min(x.halo for x in wanted) and self._cost(kernel, resolution) > budget:
            resolution = dataclasses.replace(resolution, halo=(halo := halo / 2 ** (1 / 3)))
        return resolution

    def _cost(self, kernel: Any, resolution: Resolution) -> float:
        copies = resolution.channels.count if isinstance(resolution, _TypedResolution) else 1
        cell = resolution.cell / copies ** (1 / self._window.dim)
        return super()._cost(kernel, Resolution(cell, resolution.halo))


def _as_felt(model: KernelMatrix) -> list[RadialKernel]:
    """Each type's kernel, at the intensity that gives it the mean eigenvalue of its modes."""
    peaks = np.array([kernel.peak for kernel in model.kernels])
    felt = np.minimum(np.square(model.coherence) @ peaks, 1)
    intensities = np.minimum(model.intensities * felt / peaks, model.intensity)
    return [
        dataclasses.replace(kernel, intensity=float(intensity))
        for kernel, intensity in zip(model.kernels, intensities, strict=True)
    ]


class _Discretised:
    def __init__(
        self,
        points: np.ndarray,
        types: np.ndarray,
        window: Window,
        closest: float,
        resolution: _TypedResolution,
    ) -> None:
        self._types, self._volume, self._closest = types, window.volume, closest
        self._resolution, copies = resolution, resolution.channels.count
        rule = window_rule(window, resolution.cell)
        self._sites = np.vstack([points - window.low, np.repeat(rule.nodes, copies, axis=0)])
        self._weights = np.repeat(rule.weights, copies)
        self._channels = np.tile(np.arange(copies), len(rule.weights))
        self._cover = cover(self._sites, resolution.halo, resolution.share)
        self._reach = self._cover.reach + 4 * resolution.cell
        self._edges = EdgeTerms(window, rule, self._cover.halo, self._reach)
        near_edge, outside = self._edges.outside(points)
        self._outside = functools.cache(lambda kind: outside[types[near_edge] == kind].sum(axis=0))
        nodes = self._cover.own[self._cover.own >= len(points)] - len(points)
        self._covered = self._cover.scale * float(self._weights[nodes].sum()) / copies
        self.stationary = functools.lru_cache(maxsize=16)(self._evaluate)

    def _evaluate(self, model: KernelMatrix) -> float:
        count, resolution, patches = len(self._types), self._resolution, self._cover
        require_memory(4.5 * patches.largest**2, "the likelihood in this window", "use fewer types")
        split = split_matrix(
            model, resolution.channels, resolution.cell, self._closest, self._reach
        )
        scales = np.append(np.ones(count), np.sqrt(model.intensity * self._weights))
        kinds = np.append(self._types, len(model.kernels) + self._channels)
        matrix = _core.BorderedMatrix.between_types(self._sites, count, scales, kinds, split.tables)
        threads = thread_count() if patches.cost > 1e8 else 1
        value = patches.scale * matrix.log_dets(patches.patches, False, threads)[0].sum()
        value += model.intensity * (
            split.resolved * self._covered - (1 + split.hazard) * self._volume
        )
        counts = np.bincount(self._types, minlength=len(model.kernels))
        for kind, intensity in enumerate(model.intensities):
            losses = self._edges.losses(split.by_type[kind], intensity)
            value += counts[kind] * (np.log(intensity) - losses.far)
            value -= self._outside(kind) @ losses.by_radius
            value += intensity * self._volume * (losses.bulk_gains.sum() + losses.rim_gains.sum())
        return float(value)
