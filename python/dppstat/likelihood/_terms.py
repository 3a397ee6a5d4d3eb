"""One pattern's log-likelihood as a function of the model: a term of a fit's sum."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.likelihood._periodic import DENSE_LIMIT, TorusLikelihood
from dppstat.likelihood._poisson import poisson_log_likelihood, varying_log_likelihood
from dppstat.likelihood.window._restricted import Smooth, WindowLikelihood
from dppstat.likelihood.window._samples import Samples, samples_in
from dppstat.spectral._matrix import Component
from dppstat.support._checks import Array, Function

_CROWD = 12  # points within one mean spacing


@dataclass(frozen=True)
class TermOptions:
    """With `rasters`, even none, the intensity varies, and may jump at the edges of their cells.

    While `searching`, smoothness and speed come before a verified tolerance.
    """

    periodic: bool = False
    rasters: tuple[Raster, ...] | None = None
    tolerance: float = 1e-3
    searching: bool = False
    stretched: bool = False  # the models are the family's under a linear map


class Term:
    """A function of the model that has one resolution. Varying intensities are (types, places)."""

    has_coarse = False  # whether `near` depends on its arguments
    places: Array  # where varying intensities are needed

    def __init__(self, function: Callable[[Any], float]) -> None:
        self._function = function

    def near(self, model: Any, intensities: Array | None, coarse: bool) -> Smooth:
        """A smooth function that is accurate near this model; or cheaper, and `coarse`."""
        return lambda at, *_: (self._function(at), np.empty(0))

    def verified(self, model: Any, intensity: Function | None = None) -> float:
        """Within the stated tolerance, or with a warning."""
        return self._function(model)


class KernelTerm(Term):
    """The sum over the independent `components` of a DPP, for points with these `types`."""

    def __init__(
        self,
        pattern: PointPattern,
        types: np.ndarray,
        components: Callable[[Any], Sequence[Component]],
        options: TermOptions,
    ) -> None:
        self._pattern, self._types = pattern, types
        self._components, self._options = components, options
        self.has_coarse = not options.periodic
        self._engines: dict[tuple[tuple[int, ...], bool], Any] = {}

    def _samples(self, detail: float) -> Samples:
        count = detail * 2 ** math.ceil(math.log2(max(30_000, 2 * len(self._pattern))))
        return samples_in(self._pattern.window, min(count, 2**22), self._options.rasters or ())

    @functools.cached_property
    def places(self) -> Array:  # type: ignore[override]
        return np.vstack([self._pattern.points, self._samples(1).places])

    def _part(self, types: tuple[int, ...]) -> tuple[PointPattern, np.ndarray]:
        """The points of these types, and each one's place among them."""
        rows = (self._types[:, None] == types).any(axis=1)
        part = PointPattern._trusted(self._pattern.points[rows], self._pattern.window)
        return part, np.searchsorted(types, self._types[rows])

    def _engine(self, types: tuple[int, ...], searching: bool = False) -> Any:
        options = self._options
        if (key := (types, searching and options.periodic)) not in self._engines:
            part, places = self._part(types)
            if len(part) < len(self._pattern):  # so that a refusal names the user's own rows
                closest_pair(self._pattern.points, float(part.window.sides.min()))
            if options.periodic:
                typed = places if len(types) > 1 else None
                self._engines[key] = TorusLikelihood(part, typed, options.tolerance, searching)
            else:
                samples = None if options.rasters is None else self._samples
                self._engines[key] = WindowLikelihood(part, places, samples)
        return self._engines[key]

    def _near_component(self, component: Component, values: Array | None, coarse: bool) -> Smooth:
        if isinstance(component.kernel, float):
            return functools.partial(self._poisson, self._part(component.types)[0])
        engine = self._engine(component.types, self._options.searching)
        if not self._options.periodic:
            return engine.near(component.kernel, values, coarse)
        return lambda kernel, *_: (engine.remembered(kernel), np.empty(0))

    def _poisson(
        self, part: PointPattern, level: float, values: Array | None, _: bool
    ) -> tuple[float, Array]:
        if values is None:
            return poisson_log_likelihood(level, part), np.empty(0)
        masses = values[0, len(part) :] * self._samples(1).areas
        value = np.log(values[0, : len(part)]).sum() - masses.sum()
        return float(value), np.append(np.ones(len(part)), -masses)[None]

    def _cells(self, types: tuple[int, ...], intensities: Array | None) -> Any:
        """The index of these types' intensities, at their own points and at the samples."""
        if intensities is None or len(types) == len(intensities):
            return ...
        samples = np.arange(len(self._pattern), intensities.shape[1])
        return np.ix_(
            np.array(types), np.append(np.flatnonzero(np.isin(self._types, types)), samples)
        )

    def near(self, model: Any, intensities: Array | None, coarse: bool) -> Smooth:
        parts = []
        for component in self._components(model):
            cells = self._cells(component.types, intensities)
            own = None if intensities is None else intensities[cells]
            parts.append((self._near_component(component, own, coarse), cells))

        def smooth(at: Any, values: Array | None, with_slopes: bool) -> tuple[float, Array]:
            total, slopes = 0.0, np.zeros_like(values) if with_slopes else np.empty(0)
            for component, (part, cells) in zip(self._components(at), parts, strict=True):
                own = None if values is None else values[cells]
                value, own_slopes = part(component.kernel, own, with_slopes)
                total += value
                if with_slopes:
                    slopes[cells] = own_slopes
            return total, slopes

        return smooth

    def _with_intensities(
        self, model: Any, intensity: Function | None
    ) -> Iterator[tuple[Component, Function | None]]:
        for component in self._components(model):
            yield component, intensity and functools.partial(_rows, intensity, component.types)

    def verified(self, model: Any, intensity: Function | None = None) -> float:
        return sum(self._verified(*pair) for pair in self._with_intensities(model, intensity))

    def _verified(self, component: Component, intensity: Function | None) -> float:
        options, kernel, part = self._options, component.kernel, self._part(component.types)[0]
        if isinstance(kernel, float):
            if intensity is None:
                return poisson_log_likelihood(kernel, part)
            return varying_log_likelihood(lambda x: intensity(x)[0], part, options.rasters or ())
        # A search has the exact value already, unless it conditioned on neighbours.
        engine = self._engine(component.types, options.searching and len(part) <= DENSE_LIMIT)
        return engine.remembered(kernel) if options.periodic else engine.verified(kernel, intensity)

    def conditional_intensity(
        self, model: Any, places: Array, types: np.ndarray, intensity: Function | None = None
    ) -> Array:
        """The factor by which a point of each type at each place multiplies the likelihood."""
        values = np.zeros(len(places))
        for component, own in self._with_intensities(model, intensity):
            if not (rows := np.isin(types, component.types)).any():
                continue
            if isinstance(component.kernel, float):
                values[rows] = component.kernel if own is None else own(places[rows])[0]
                continue
            at = places[rows], np.searchsorted(component.types, types[rows])
            more = () if self._options.periodic else (own,)
            engine = self._engine(component.types)
            values[rows] = engine.conditional_intensity(component.kernel, *at, *more)
        return values


def _rows(intensity: Function, types: tuple[int, ...], points: Array) -> Array:
    return intensity(points)[list(types)]


def too_clustered(patterns: Sequence[PointPattern]) -> list[str]:
    """A reason for a likelihood of 0 that is only rounding, if the points give one."""
    for pattern in patterns:
        if len(pattern) < _CROWD or len(pattern.window.low) != pattern.window.dim:
            continue
        spacing = pattern.intensity ** (-1 / pattern.window.dim)
        tree = scipy.spatial.KDTree(pattern.points)
        if (
            most := tree.query_ball_point(pattern.points, spacing, return_length=True).max()
        ) >= _CROWD:
            return [
                "the pattern is too clustered for this likelihood to be computed: "
                f"{most} points lie within one mean spacing of a point, so that it is lost to "
                "rounding. Fit a cluster model, such as Thomas"
            ]
    return []
