"""The Markov chain of a pairwise Gibbs model, on a torus around a window."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.likelihood._pairwise import Pairwise
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError, require_memory, require_points
from dppstat.support._quadrature import ball_volume

BYTES_PER_POINT = 1000.0
_CELLS = 2**16, 2**22  # of the table of β: the least and the most
_CELLS_PER_REACH = 4
_MOST_NEIGHBOURS = 1000


@dataclass(frozen=True, eq=False)
class ActivityGrid:
    """Cells over a window's bounding box. One outside the window takes the nearest one's value."""

    cuts: list[Array]  # for each axis, between the cells
    nodes: Array  # the centres that lie in the window
    nearest: np.ndarray  # each cell's node

    def node_of(self, points: Array) -> np.ndarray:
        axes = enumerate(self.cuts)
        return self.nearest[tuple(np.searchsorted(x, points[:, i], "right") for i, x in axes)]


@functools.lru_cache(maxsize=8)
def _activity_grid(window: Window, rasters: tuple[Raster, ...], cells: int) -> ActivityGrid:
    side = (float(window.sides.prod()) / cells) ** (1 / window.dim)
    counts = np.clip(np.round(window.sides / side), 1, cells ** (1 / max(window.dim - 1, 1)))
    edges = []
    for axis, (low, high) in enumerate(zip(window.low, window.high, strict=True)):
        own = [raster._edges(axis) for raster in rasters if window.dim == 2]
        joined = np.concatenate([np.linspace(low, high, int(counts[axis]) + 1), *own])
        joined = np.unique(joined.clip(low, high))
        edges.append(joined[np.diff(joined, prepend=-np.inf) > 1e-9 * (high - low)])
    require_memory(100.0 * math.prod(map(len, edges)), "the table of beta", "use coarser rasters")
    centres = np.stack(np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in edges), indexing="ij"), axis=-1)
    inside = window.contains(centres.reshape(-1, window.dim)).reshape(centres.shape[:-1])
    if not inside.any():
        raise ValueError(f"{window} is too thin for a beta that varies; use a number")
    _, nearest = scipy.ndimage.distance_transform_edt(~inside, return_indices=True)
    numbers = np.cumsum(inside).reshape(inside.shape) - 1
    return ActivityGrid([x[1:-1] for x in edges], centres[inside], numbers[tuple(nearest)])


@dataclass(frozen=True)
class Chain:
    """The window lies in the middle of a torus with these `sides`.

    The `given` rows stay, and with a `gap` no other part of the window gains a point. With a
    `count`, the window always holds that many.
    """

    model: Pairwise
    window: Window
    sides: tuple[float, ...]
    given: tuple[tuple[float, ...], ...] = ()
    gap: Window | None = None
    count: int | None = None

    @property
    def origin(self) -> Array:
        return self.window.low - (self.sides - self.window.sides) / 2

    @property
    def volume(self) -> float:
        return math.prod(self.sides)

    @property
    def empty(self) -> Array:
        """The state without points. With types, a row ends in its own."""
        return np.empty((0, self.window.dim + (len(self.model.activities) > 1)))

    @property
    def grid(self) -> ActivityGrid:
        wanted = np.prod(_CELLS_PER_REACH * self.window.sides / self.model.reach)
        return _activity_grid(self.window, self.model.rasters, int(np.clip(wanted, *_CELLS)))

    def activities(self) -> Array:
        """(types, nodes of the grid); or one column, if β is constant."""
        if not self.model.varies:
            return np.array(self.model.activities)[:, None]
        nodes = self.grid.nodes
        table = np.array(
            [
                _checks.values_at("beta", x, nodes) if callable(x) else np.full(len(nodes), x)
                for x in self.model.activities
            ]
        )
        if table.min() < 0:
            place = nodes[table.min(axis=0).argmin()].tolist()
            raise ValueError(f"beta is {table.min():g} at {place}, but must not be negative")
        return table

    def native(self, expected_count: float, steps: float) -> _core.Chain:
        """`expected_count` is that of the torus, and `steps` the length of one run."""
        require_points(expected_count, "the Markov chain")
        what = f"a Markov chain of {expected_count:.3g} points"
        require_memory(BYTES_PER_POINT * expected_count, what, "use a smaller window")
        dim, reach = self.window.dim, self.model.reach
        share = min(ball_volume(dim) * reach**dim / self.volume, 1)
        if share * expected_count > _MOST_NEIGHBOURS:
            raise TooLargeError(
                f"a point has {share * expected_count:.3g} others within {reach:g}, and the Markov "
                f"chain takes up to {_MOST_NEIGHBOURS}; shorten the interaction"
            )
        logs, cuts = np.log(np.maximum(self.activities(), 1e-300)), [list[float]()] * dim
        if self.model.varies:
            logs = logs[:, self.grid.nearest.ravel()]
            cuts = [(x - low).tolist() for x, low in zip(self.grid.cuts, self.origin, strict=True)]
        return _core.Chain(
            [function.native() for function in self.model.functions],
            cuts,
            logs,
            self.origin.tolist(),
            list(self.sides),
            expected_count + len(self.given),
            _window_ops.native(self.window),
            np.array(self.given) if self.given else self.empty,
            None if self.gap is None else _window_ops.native(self.gap),
            -1 if self.count is None else self.count,
            math.ceil(steps),
        )
