"""A stationary planar family with geometric anisotropy, as `fit` searches it."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._images import stretching
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.models._protocol import Parameter, Request, Traits
from dppstat.models._search_space import Coordinates, SearchSpace
from dppstat.models._transformed import NO_WRAPPING, Transformed
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

MOST_RATIO = 16.0
_STRIDE = 0.45  # in the log of the ratio
_GRID_STEP = 0.4  # between the stretches that are screened, in the log of the ratio between two
_SHARES = np.array([0.3, 0.5, 0.7, 0.85, 1.0])  # of the bound on alpha, that are screened
_MOST_CENTRES = 2000  # points whose pairs are screened
_MOST_STARTS, _RIVAL = 3, 2.5  # so many local maxima are followed, within this of the highest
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

    family: Any

    @property
    def __name__(self) -> str:
        return f"Anisotropic {self.family.__name__}"

    def _traits(self, window: Window, trended: bool = False) -> Traits:
        traits = self.family._traits(window, trended)
        if traits.independent:
            raise ValueError(
                f"{self.family.__name__} has no interaction, and so no direction; leave out "
                "anisotropic=True"
            )
        if not traits.has_edges or window.dim != 2:
            raise ValueError(
                "anisotropic=True needs a planar pattern and a stationary DPP family, such as "
                f"Gaussian; not {self.family.__name__} in {window}"
            )
        own = {"ratio": Parameter(low=1.0, high=MOST_RATIO), "angle": Parameter(period=math.pi)}
        traits = dataclasses.replace(
            traits, parameters={**traits.parameters, **own}, no_wrapping=NO_WRAPPING
        )
        if "likelihood" not in traits.methods:
            return dataclasses.replace(traits, methods=())
        refusal = 'the moment methods see no direction; use method="likelihood"'
        return dataclasses.replace(traits, methods=("likelihood",), refusal=refusal)

    def _term(self, pattern: PointPattern, options: TermOptions) -> Term:
        return self.family._term(pattern, dataclasses.replace(options, stretched=True))

    def _search_space(self, request: Request) -> SearchSpace:
        """The family's own with the least stretch, and from there the stretch too."""
        fixed = dict(request.fixed)
        held: dict[str, Any] = {
            name: fixed.pop(name) for name in ("ratio", "angle") if name in fixed
        }
        space = self.family._search_space(dataclasses.replace(request, fixed=fixed))
        axes, grid, stretch = _stretch_axes(held)
        if not axes:
            return _stretched(space, stretch, (), ())
        marking = Marking(tuple(getattr(self.family, "families", ())))
        parts = [part for pattern in request.patterns for part in marking.parts(pattern)]
        found = [
            (grid[place], share) for place, share in _screened(parts, [stretch(*x) for x in grid])
        ]

        first = found[0][0] if "ratio" in held else grid[0]

        def turning(x: Coordinates) -> SearchSpace:
            def raised(share: float) -> Coordinates:  # a rival stretch may go with more repulsion
                pairs = zip(space.axes, x, strict=True)
                return tuple(max(at, share) if axis.is_scale else at for axis, at in pairs)

            starts = [[(*x, *turn), (*raised(share), *turn)] for turn, share in found]
            # The first stage's own estimate joins a start nearby, so that it is never lost.
            gaps = [math.dist(stretch(*turn), stretch(*first)) for turn, _ in found]
            if min(gaps) < 3 * _GRID_STEP:
                starts[gaps.index(min(gaps))].append((*x, *first))
            else:
                starts.append([(*x, *first)])
            return dataclasses.replace(
                _stretched(space, stretch, axes, ()), scans=(), starts=starts
            )

        return dataclasses.replace(_stretched(space, stretch, (), first), wider=turning)


def _stretched(
    space: SearchSpace, stretch: Callable[..., Coordinates], axes: Sequence[Axis], held: Coordinates
) -> SearchSpace:
    """The space with the stretch's `axes` after its own, or with their coordinates `held`."""
    size = len(space.axes)

    def build(values: dict[str, float]) -> Transformed:
        model = space.build({axis.name: values[axis.name] for axis in space.axes})
        return Transformed(model, stretching(*stretch(*held, *(values[x.name] for x in axes))))

    def wider(x: Coordinates) -> SearchSpace | None:
        if (inner := space.wider(x[:size])) is None:
            return None
        starts = [[(*start, *x[size:]) for start in row] for row in inner.starts]
        return dataclasses.replace(_stretched(inner, stretch, axes, held), starts=starts)

    return dataclasses.replace(space, axes=(*space.axes, *axes), build=build, wider=wider)


def _stretch_axes(held: dict[str, Any]) -> tuple[list[Axis], list[Coordinates], Any]:
    """The axes, an even grid of their coordinates, and the function from those to (u, v)."""
    size = math.log(_checks.real("ratio", held.get("ratio", 1), 1, 100))
    angle, most = _checks.real("angle", held.get("angle", 0), -10, 10), math.log(MOST_RATIO)
    sizes = np.arange(0, most, _GRID_STEP).tolist()

    def polar(size: float, angle: float) -> Coordinates:
        return size * math.cos(2 * angle), size * math.sin(2 * angle)

    def turns(size: float) -> list[float]:  # a ridge narrows with the ratio
        count = math.ceil(2 * math.pi * math.sinh(size) / _GRID_STEP) or 1
        return [math.pi * (turn + 0.25) / count for turn in range(count)]

    def axis(name: str, low: float, high: float, at_low: str, stride: float = _STRIDE) -> Axis:
        return Axis(name, low, high, (0.0,), float, at_low, _AT_MOST, stride)

    if "ratio" in held and ("angle" in held or size == 0):
        return [], [], lambda: polar(size, angle)
    if "ratio" in held:
        turning = axis("angle", -3 * np.pi, 4 * np.pi, _AT_MOST, min(_STRIDE / 2 / size, 0.5))
        return [turning], [(x,) for x in turns(size)], lambda x: polar(size, x)
    if "angle" in held:
        return (
            [axis("ratio", 0, most, _ISOTROPIC)],
            [(x,) for x in sizes],
            lambda x: polar(x, angle),
        )
    # In (u, v) themselves, isotropy is an ordinary point. Each axis stands for both parameters.
    axes = [axis(name, -most, most, _AT_MOST) for name in ("ratio", "angle")]
    return axes, [polar(x, turn) for x in sizes for turn in turns(x)], lambda u, v: (u, v)


def _screened(
    patterns: Sequence[PointPattern], stretches: list[Coordinates]
) -> list[tuple[int, float]]:
    """The places of the stretches at which the likelihood may have a maximum, the best first, each
    with a share of the bound on alpha. The score is a Gaussian DPP's log-likelihood over Poisson's,
    from pairs alone: Σ log g + ρ² ∬ (1 − g)/2.
    """
    matrices = np.array([stretching(*stretch) for stretch in stretches])
    forms = np.linalg.inv(matrices @ matrices)
    used = [pattern for pattern in patterns if len(pattern) > 1]
    every = math.ceil(sum(map(len, used)) / _MOST_CENTRES)
    scores = sum((_pair_scores(x, forms, every) for x in used), np.zeros((len(forms), 1)))
    best = scores.max(axis=1)
    # The trace of one form against another is twice the cosh of the log of their ratio.
    near = np.einsum("aij,bji->ab", forms, np.linalg.inv(forms)) < 2 * math.cosh(2 * _GRID_STEP)
    peaks = np.flatnonzero(
        (best >= np.where(near, best, -np.inf).max(axis=1)) & (best > best.max() - _RIVAL)
    )
    peaks = peaks[np.argsort(-best[peaks], kind="stable")][:_MOST_STARTS]
    return [(int(place), float(_SHARES[scores[place].argmax()])) for place in peaks]


def _pair_scores(pattern: PointPattern, forms: Array, every: int) -> Array:
    """(stretches, shares), from the pairs around one point in `every`."""
    alpha, points = (math.pi * pattern.intensity) ** -0.5, pattern.points
    longest = 1 / math.sqrt(np.linalg.eigvalsh(forms).min())
    centres = scipy.spatial.KDTree(points[::every])
    pairs = centres.sparse_distance_matrix(
        scipy.spatial.KDTree(points), 1.6 * alpha * longest, output_type="ndarray"
    )
    pairs = pairs[pairs["v"] > 0]
    x, y = ((centres.data[pairs["i"]] - points[pairs["j"]]) / alpha).T
    products = np.array([x * x, 2 * x * y, y * y])
    near = [(own := form @ products)[own < 1.6**2] for form in forms.reshape(-1, 4)[:, [0, 1, 3]]]
    rows, squares = np.repeat(range(len(forms)), list(map(len, near))), np.concatenate(near)
    logs = (np.log(-np.expm1(-2 * squares / share**2)) for share in _SHARES)
    found = np.column_stack([np.bincount(rows, row, len(forms)) for row in logs])
    # The mean lag under 1 − g along each axis, as a share of the side, is lost at the edge.
    lags = np.sqrt(np.einsum("aii->ai", np.linalg.inv(forms)) / (2 * math.pi)) * alpha
    inside = np.exp(-np.outer((lags / pattern.window.sides).sum(axis=1), _SHARES))
    return every * (found + centres.n * _SHARES**2 / 2 * inside) / 2
