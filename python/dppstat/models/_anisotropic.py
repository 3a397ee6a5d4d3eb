"""A stationary planar family with geometric anisotropy, as `fit` searches it."""

from __future__ import annotations

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._images import stretching
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.likelihood._restricted import WindowLikelihood
from dppstat.models._base import Model
from dppstat.models._protocol import Request, SearchSpace, Traits
from dppstat.models._transformed import NO_WRAPPING, Transformed, stretched_likelihood
from dppstat.support import _checks
from dppstat.support._search_axes import Axis

MOST_RATIO = 16.0
_STRIDE = 0.45  # in the log of the ratio
_TRIED = 0.75  # the log of the ratio that is tried in six directions
_TURNS = tuple(math.pi * (turn + 0.25) / 6 for turn in range(6))
_AT_MOST = (
    f"The ratio passed {MOST_RATIO:g}, where the search ends: the repulsion is too weak to have a "
    "direction, or the points lie in rows."
)
_ISOTROPIC = (
    "The ratio is estimated as 1, the end of its range: the range is no longer at this angle."
)


@dataclass(frozen=True)
class Anisotropic:
    """It answers as a family does. Its models are `Transformed` by a matrix that keeps areas."""

    family: type[Model]

    @property
    def __name__(self) -> str:
        return f"Anisotropic {self.family.__name__}"

    def _traits(self, window: Window) -> Traits:
        traits = self.family._traits(window)
        if not traits.restricts or window.dim != 2:
            raise ValueError(
                "anisotropic=True needs a planar pattern and a stationary DPP family, such as "
                f"Gaussian; not {self.family.__name__} in {window}"
            )
        return dataclasses.replace(
            traits,
            parameters=(*traits.parameters, "ratio", "angle"),
            ranges={**traits.ranges, "ratio": (1.0, MOST_RATIO, True)},
            periods={"angle": math.pi},
            no_wrapping=NO_WRAPPING,
            no_moments='the moment methods see no direction; use method="likelihood"',
        )

    def _restricted(
        self, pattern: PointPattern, rasters: tuple[Raster, ...] | None = None
    ) -> WindowLikelihood:
        return stretched_likelihood(pattern, rasters)

    def _search_space(self, request: Request) -> SearchSpace:
        fixed = dict(request.fixed)
        held: dict[str, Any] = {
            name: fixed.pop(name) for name in ("ratio", "angle") if name in fixed
        }
        space = self.family._search_space(dataclasses.replace(request, fixed=fixed))
        axes, variants, stretch = _stretch_axes(held)

        def build(values: dict[str, float]) -> Transformed:
            own = [values[axis.name] for axis in axes]
            model = space.build({axis.name: values[axis.name] for axis in space.axes})
            return Transformed(model, stretching(*stretch(*own)))

        return SearchSpace((*space.axes, *axes), build, space.counted, space.rippled, variants)


def _stretch_axes(held: dict[str, Any]) -> tuple[list[Axis], tuple[tuple[float, ...], ...], Any]:
    """The axes, their starts, and the function from their coordinates to the stretch (u, v)."""
    size = math.log(_checks.real("ratio", held.get("ratio", 1), 1, 100))
    angle, most = _checks.real("angle", held.get("angle", 0), -10, 10), math.log(MOST_RATIO)

    def polar(size: float, angle: float) -> tuple[float, float]:
        return size * math.cos(2 * angle), size * math.sin(2 * angle)

    def axis(name: str, low: float, high: float, at_low: str, stride: float = _STRIDE) -> Axis:
        return Axis(name, low, high, (0.0,), float, at_low, _AT_MOST, stride)

    if "ratio" in held and ("angle" in held or size == 0):
        return [], (), lambda: polar(size, angle)
    if "ratio" in held:
        turning = axis("angle", -3 * np.pi, 4 * np.pi, _AT_MOST, min(_STRIDE / 2 / size, 0.5))
        count = max(
            len(_TURNS), math.ceil(2.5 * math.exp(size))
        )  # the ridge narrows with the ratio
        turns = tuple((math.pi * (turn + 0.25) / count,) for turn in range(count))
        return [turning], turns, lambda x: polar(size, x)
    if "angle" in held:
        return [axis("ratio", 0, most, _ISOTROPIC)], ((0,), (_TRIED,)), lambda x: polar(x, angle)
    # In (u, v) themselves, isotropy is an ordinary point. Each axis stands for both parameters.
    axes = [axis(name, -most, most, _AT_MOST) for name in ("ratio", "angle")]
    return axes, ((0, 0), *(polar(_TRIED, turn) for turn in _TURNS)), lambda u, v: (u, v)
