"""The likelihood of a planar DPP with geometric anisotropy, restricted to its window.

Undoing the stretch makes the model isotropic, in a window that changes with the stretch. Nodes are
dear to settle, and would move erratically. So they are settled for a nearby stretch on a ladder,
the frame, and carried the rest of the way by a linear map: that keeps the likelihood smooth.
"""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from typing import Any

import numpy as np

from dppstat.geometry._images import image_of, stretch_of, stretching
from dppstat.geometry._windows import Window
from dppstat.likelihood.window._discretised import Discretised, Resolution
from dppstat.likelihood.window._nodes import Rule, lattice_steps
from dppstat.likelihood.window._samples import Samples
from dppstat.spectral._matrix import KernelMatrix
from dppstat.support._checks import Array

_RUNG = 0.25  # of the frames, in (u, v): a length changes by 9% at most
_SLACK = 1.5  # the most that a search changes a length by, within one frame
_TURNS = 0.4 * np.pi * np.arange(6)
_STENCIL = _RUNG * np.sign(_TURNS) * np.array([np.cos(_TURNS), np.sin(_TURNS)])  # 0, and a pentagon


def frame_for(stretch: tuple[float, float] | None) -> tuple[float, float] | None:
    return stretch and (_RUNG * round(stretch[0] / _RUNG), _RUNG * round(stretch[1] / _RUNG))


class Stretched:
    """It answers as a `Discretised` does, for kernels whose stretch is near its frame."""

    def __init__(
        self,
        points: Array,
        types: np.ndarray,
        window: Window,
        closest: float,
        resolution: Resolution,
        samples: Samples | None,
    ) -> None:
        frame = resolution.frame or (0.0, 0.0)
        self._low, self._frame = window.low, stretching(*frame)
        undo = np.linalg.inv(self._frame)
        framed = image_of(window, lambda x: (x - window.low) @ undo, linear=True)
        closest /= _SLACK * math.exp(math.hypot(*frame) / 2)
        self._base = _Carried((points - window.low) @ undo, types, framed, closest, resolution)
        self.cover, self.unresolved = self._base.cover, self._base.unresolved
        if samples is not None:
            self._base.thin(samples, self._frame, lattice_steps(window, resolution.cell))
        self._carried = functools.lru_cache(maxsize=4)(
            lambda stretch: self._base.carried(self._frame @ np.linalg.inv(stretching(*stretch)))
        )
        self.stationary = functools.lru_cache(maxsize=16)(lambda kernel: self(kernel)[0])

    def __call__(
        self, kernel: KernelMatrix, retention: Array | None = None, with_slopes: bool = False
    ) -> tuple[float, Array]:
        return self._carried(kernel.stretch)(_unstretched(kernel), retention, with_slopes)

    def conditional_intensity(
        self, kernel: KernelMatrix, retention: Array | None, places: Array, *more: Any
    ) -> Array:
        places = (places - self._low) @ np.linalg.inv(stretching(*kernel.stretch or (0, 0)))
        carried = self._carried(kernel.stretch)
        return carried.conditional_intensity(_unstretched(kernel), retention, places, *more)


def _unstretched(kernel: KernelMatrix) -> KernelMatrix:
    return dataclasses.replace(kernel, stretch=None)


def _monomials(u: Any, v: Any) -> Array:
    return np.array([np.ones_like(u), u, v, u * u, u * v, v * v])


class _Carried(Discretised):
    """A circle's share outside has a cusp where it touches the edge, which would ripple the
    likelihood. So each share is the quadratic in the stretch through six exact ones.
    """

    _matrix = np.eye(2)  # from the frame to these coordinates

    def __init__(self, points: Array, *arguments: Any) -> None:
        super().__init__(points, *arguments)
        self._reach *= _SLACK
        self._split = functools.lru_cache(maxsize=4)(self._split)  # type: ignore[method-assign]
        self._quadratics = self._quadratics_at(points[self._near_edge])

    def _quadratics_at(self, points: Array) -> Array:
        """(points, radii, monomials), for points in the frame."""
        shares = [
            self._edges.outside(points @ x, image_of(self._window, x.__rmatmul__, linear=True))
            for x in map(stretching, *_STENCIL)
        ]
        return np.stack(shares, axis=-1) @ np.linalg.inv(_monomials(*_STENCIL))

    def _outside_at(self, points: Array) -> tuple[np.ndarray, Array]:
        if self._matrix is _Carried._matrix:
            return super()._outside_at(points)
        rows = self._edges.near_edge(framed := points @ np.linalg.inv(self._matrix))
        return rows, self._quadratics_at(framed[rows]) @ _monomials(*stretch_of(self._matrix))

    def thin(self, samples: Samples, frame: Array, steps: Array) -> None:
        """The samples stay in the user's window, into which `frame` takes the nodes."""
        nodes = (self._rule.nodes + self._window.low) @ frame
        self._samples = samples
        self._filter = samples.filter_for(Rule(nodes, self._rule.weights, steps))

    def carried(self, matrix: Array) -> Discretised:
        """With each row x taken to x @ matrix, which keeps areas."""
        other, low = copy.copy(self), self._window.low
        other._matrix, other._sites = matrix, (self._sites + low) @ matrix - low
        other._edges = self._edges.carried(matrix)
        other._outside = self._quadratics @ _monomials(*stretch_of(matrix))
        other._split_and_losses = functools.lru_cache(maxsize=4)(other._make_split_and_losses)
        return other
