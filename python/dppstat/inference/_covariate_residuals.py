"""Residuals against a covariate: the lurking variable plot of Baddeley et al. (2005).

Fitting the trend takes some of the residuals' variance away, and the band must lose it too. So the
trend is fitted again to each pattern, by one Newton step from the data's fit:

    R(t) = N(t) − Λ(t) − D(t) J⁻¹ (Σ z(x) − ∫ z ρ),

where N, Λ and D sum 1 over the points, ρ and zᵀρ wherever the covariate is at most t, z holds the
trend's free terms, and J = ∫ z zᵀ ρ.
"""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._raster import Raster
from dppstat.inference._fitted_intensity import FittedIntensity
from dppstat.inference._intervals import Simulation
from dppstat.inference._ranking import RankedCurves, check_design, require_curve_memory
from dppstat.models._base import checked_function
from dppstat.models._covariates import Covariate, covariate_in
from dppstat.models._trends import Polynomial
from dppstat.plotting._curves import draw_residuals
from dppstat.summaries._intensity import Smoother
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CUTS = 128


@dataclass(frozen=True, eq=False, repr=False)
class CovariateResiduals(Printable, Exportable):
    """The `observed` number of points less the expected, where the `covariate` is at most each of
    its `values`, or has each of those levels.

    All of a curve stays between `lower` and `upper` with the probability `level`, if the model is
    right. `p_value` is that of the extreme rank length among `n_sim` simulations.
    """

    covariate: str
    values: NDArray[Any]
    observed: Array
    lower: Array
    upper: Array
    p_value: float
    level: float
    n_sim: int

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw them in their band. The curve rises where the fit expects too few points."""
        curves, band = (self.observed, self.lower, self.upper), f"{100 * self.level:g}% global band"
        return draw_residuals(
            ax, self.values, curves, self.covariate, band, f"p = {self.p_value:.3g}"
        )

    def _columns(self) -> dict[str, Any]:
        curves = {name: getattr(self, name) for name in ("observed", "lower", "upper")}
        return {"value": self.values.tolist(), **curves}

    def _printout(self) -> Printout:
        place = int(np.abs(self.observed).argmax())
        row = (self.p_value, float(self.observed[place]), self.values[place].item())
        outcome = "misses" if self.p_value <= 1 - self.level + 1e-12 else "shows no sign of missing"
        size = f"{100 * (1 - self.level):g}%"
        return Printout(
            f"Residuals against {self.covariate}, among {self.n_sim} simulations",
            ["p-value", "largest", "at"],
            [row],
            [f"The fit {outcome} an effect of {self.covariate}, at the {size} level."],
        )


@dataclass(frozen=True)
class _Coordinate:
    axis: int

    def __call__(self, points: Array) -> Array:
        return points[:, self.axis]


def _chosen(choice: Any, fitted: FittedIntensity) -> Covariate:
    window = fitted.pattern.window
    if callable(choice):
        name = getattr(choice, "__name__", "")
        choice = {name if name.isidentifier() else "the covariate": choice}
    if isinstance(choice, dict) and len(choice) == 1:
        ((name, source),) = choice.items()
        source = source if isinstance(source, Raster) else checked_function(str(name), source)
        return covariate_in(window, str(name), source)
    if not isinstance(choice, str):
        raise TypeError(
            f'covariate={reprlib.repr(choice)} must be a name such as "x", a Raster, a function, '
            "or a dict that names one"
        )
    axes = enumerate(Polynomial(1)._names(window)[1:])
    known = {name: Covariate(name, _Coordinate(axis)) for axis, name in axes}
    known |= {item.name: item for item in fitted.intensity.trend._covariates(window)}
    return known[_checks.choice("covariate", choice, known)]


class _Residuals:
    """A pattern's residuals in classes of the covariate, summed up if those are ordered."""

    def __init__(self, fitted: FittedIntensity, covariate: Covariate) -> None:
        self._fitted, self._covariate = fitted, covariate
        self._ordered = covariate.levels is None
        rasters = [covariate.source] if isinstance(covariate.source, Raster) else []
        nodes, masses = fitted.masses(*rasters)
        values = covariate.values(nodes)
        if covariate.levels is None:
            self.cuts = _cuts(values, masses, bool(rasters))
        else:
            self.cuts = np.arange(len(covariate.levels), dtype=float)
        classes, terms = self._class_of(values), self._terms(nodes)
        if fitted.bandwidth is not None:
            self._smoother = Smoother(fitted.pattern.window, fitted.bandwidth)
            volumes = masses / fitted.intensity(nodes)
            self._smoothed_counts = self._smoother.integrals(
                nodes, volumes, classes, len(self.cuts)
            )
        # In a basis that is orthonormal under the intensity, J is the identity.
        scales = np.abs(terms).max(axis=0).clip(1e-300)
        _, sizes, turn = np.linalg.svd(terms / scales * np.sqrt(masses)[:, None], False)
        seen = sizes > 1e-9 * sizes.max(initial=0)
        self._to_basis = turn[seen].T / sizes[seen] / scales[:, None]
        scores = terms @ self._to_basis * masses[:, None]
        self._expected, self._totals = self._sum(classes, masses), scores.sum(axis=0)
        sums = [self._sum(classes, column) for column in scores.T]
        self._slopes = np.reshape(sums, (len(sums), len(self.cuts)))

    def _terms(self, points: Array) -> Array:
        intensity = self._fitted.intensity
        return intensity.trend._terms(points, intensity.window)[:, self._fitted.free]

    def _class_of(self, values: Array) -> np.ndarray:
        return np.searchsorted(self.cuts[:-1], values)

    def _sum(self, classes: np.ndarray, masses: Array | None = None) -> Array:
        return np.bincount(classes, masses, len(self.cuts)).astype(float)

    def __call__(self, pattern: PointPattern, _: Any = None) -> Array:
        points = pattern.points
        if len(points) == 0:
            raise ValueError("it has no points")
        residuals = self._sum(self._class_of(self._covariate.values(points)))
        if self._fitted.bandwidth is None:
            score = self._terms(points).sum(axis=0) @ self._to_basis - self._totals
            residuals -= self._expected + score @ self._slopes
        else:
            expected = self._smoothed_counts @ self._smoother.smooth(points)
            residuals -= expected * len(points) / expected.sum()
        # Rounding keeps noise from being ranked where the fit leaves nothing.
        return np.round(np.cumsum(residuals) if self._ordered else residuals, 5) + 0.0


def _cuts(values: Array, masses: Array, stepped: bool) -> Array:
    """Values of the covariate that divide the expected points evenly, and its range."""
    distinct, places = np.unique(values, return_inverse=True)
    shares = np.cumsum(np.bincount(places, masses)) / masses.sum()
    even = np.searchsorted(shares, np.arange(1, _CUTS) / _CUTS)
    spaced = np.searchsorted(distinct, np.linspace(distinct[0], distinct[-1], _CUTS // 4))
    if not stepped:  # a node stands for the values up to halfway to the next
        distinct = np.append((distinct[:-1] + distinct[1:]) / 2, distinct[-1])
    return np.unique(distinct[np.append(even, spaced).clip(max=len(distinct) - 1)])


def covariate_residuals(
    fitted: FittedIntensity,
    choice: Any,
    simulation: Simulation,
    n_sim: int,
    level: float,
    **options: Any,
) -> CovariateResiduals:
    check_design("erl", level, _checks.integer("n_sim", n_sim))
    covariate = _chosen(choice, fitted)
    residuals = _Residuals(fitted, covariate)
    require_curve_memory(n_sim, len(residuals.cuts))
    observed = residuals(fitted.pattern)
    curves = np.array(
        [observed, *simulation.apply(residuals, n_sim, label="simulating", **options)]
    )
    if np.abs(curves).max() < 1e-3:
        raise ValueError(
            f"the fit has a coefficient for each value of {covariate.name}, so these residuals "
            "are all 0; use another covariate, or wald_test()"
        )
    band = RankedCurves(curves, residuals.cuts, np.full(len(observed), ""), "erl").envelope(level)
    assert band.p_value is not None
    values = residuals.cuts if covariate.levels is None else np.array(covariate.levels)
    return CovariateResiduals(
        covariate.name, values, observed, band.lower, band.upper, band.p_value, level, band.n_sim
    )
