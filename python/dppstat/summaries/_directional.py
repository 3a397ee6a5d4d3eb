"""Ripley's K by direction (Ohser and Stoyan 1981), which shows anisotropy."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.plotting._axes import Axes
from dppstat.plotting._curves import draw_curve
from dppstat.summaries._curve import printed_rows
from dppstat.summaries._estimators import checked_radii, make_estimator
from dppstat.summaries._weights import intensity_weights
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, thread_count
from dppstat.support._tables import Exportable, Printable, Printout

_MOST_ANGLES = 180


@dataclass(frozen=True, eq=False, repr=False)
class DirectionalK(Printable, Exportable):
    """K in several directions, from `directional_k`. Angles are in radians.

    Parameters:
        r: The distances.
        values: A row of K for each angle.
        angles: The directions.
        half_angle: How far from its direction a pair's line may lie.
        correction: The edge correction.

    Example:
        >>> ax = dpp.directional_k(dpp.datasets.towns()).plot()
    """

    r: Array
    values: Array
    angles: Array
    half_angle: float
    correction: str

    @property
    def poisson(self) -> Array:
        """πr², in every direction."""
        return math.pi * self.r**2

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw L(r) − r for each direction. It dips deepest where repulsion reaches furthest."""
        for label, row in zip(self._labels, np.sqrt(self.values / math.pi) - self.r, strict=True):
            ax = draw_curve(ax, self.r, row, 0 * self.r, "L(r) − r", {"label": label, **style})
        assert ax is not None
        return ax

    @property
    def _labels(self) -> list[str]:
        return [f"{degrees:.4g}°" for degrees in np.degrees(self.angles)]

    def _columns(self) -> dict[str, Any]:
        rows = {f"K[{label}]": row for label, row in zip(self._labels, self.values, strict=True)}
        return {"r": self.r, **rows, "poisson": self.poisson}

    def _printout(self) -> Printout:
        columns = self._columns()
        shown = printed_rows(len(self.r))
        title = (
            f"K within {math.degrees(self.half_angle):.3g}° of {len(self.angles)} directions, "
            f"with the {self.correction} correction"
        )
        return Printout(title, list(columns), np.column_stack([*columns.values()])[shown].tolist())


def directional_k(
    pattern: PointPattern,
    r: ArrayLike | None = None,
    correction: str = "translation",
    *,
    angles: ArrayLike = (0, math.pi / 4, math.pi / 2, 3 * math.pi / 4),
    half_angle: float = math.pi / 8,
    intensity: Any = None,
    threads: int | None = None,
) -> DirectionalK:
    """K of a planar pattern, from the pairs whose line lies near each of some directions.

    Each curve is scaled to estimate K itself if the process is isotropic.

    Parameters:
        pattern: The points.
        r: The distances.
        correction: "translation" or "border".
        angles: The directions, in radians anticlockwise from the first axis.
        half_angle: How far from a direction a pair's line may lie.
        intensity: As in `k_function`.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `DirectionalK`.

    Example:
        >>> dpp.directional_k(dpp.datasets.towns(), [4, 8]).values.shape
        (4, 2)
    """
    window = checked_pattern(pattern).window
    if not window.dim == len(window.low) == 2:
        raise ValueError(f"directions are planar, and {window} is not")
    turns = np.atleast_1d(_checks.finite("angles", angles))
    if turns.ndim != 1 or not 0 < len(turns) <= _MOST_ANGLES:
        raise ValueError(f"angles has shape {turns.shape}, but must list 1 to {_MOST_ANGLES}")
    if np.abs(turns).max() > 2 * math.pi:
        raise ValueError(
            f"angles reach {np.abs(turns).max():g}, but are in radians; use np.radians"
        )
    half_angle = _checks.real("half_angle", half_angle, 1e-4, math.pi / 2)
    _checks.choice("correction", correction, ("translation", "border"))
    estimator = make_estimator("K", pattern, r, correction)
    radii = estimator.r
    require_memory(32.0 * len(turns) * len(radii), "the curves", "use fewer radii or angles")
    corrected = getattr(_core.Correction, correction)
    design = _core.Design(_window_ops.native(window), radii, corrected, [], [(0, 0)])
    parts = [_core.sector_k_function(design, turn, half_angle) for turn in turns]
    weights = [] if intensity is None else [intensity_weights(pattern, intensity, True)]
    values = _core.summarise([pattern.points], weights, parts, thread_count(threads))
    places = slice(None) if r is None else np.searchsorted(radii, checked_radii(r))
    rows = estimator.finish(values.reshape(len(turns), -1))[:, places]
    return DirectionalK(radii[places], rows, turns, half_angle, correction)
