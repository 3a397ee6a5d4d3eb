"""Residuals against a covariate: the lurking variable plot of Baddeley et al. (2005).

Fitting the trend takes some of the residuals' variance away, and the band must lose it too. So the
trend is fitted again to each pattern, by one Newton step from the data's fit:

    R(t) = N(t) − Λ(t) − D(t) J⁻¹ (Σ z(x) − ∫ z ρ),

where N, Λ and D sum 1 over the points, ρ and zᵀρ wherever the covariate is at most t, z holds the
trend's free terms, and J = ∫ z zᵀ ρ.
"""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._raster import Raster
from dppstat.inference._data import Data
from dppstat.inference._simulation import Simulation
from dppstat.inference.checking._fitted_intensity import FittedIntensity
from dppstat.inference.checking._ranking import RankedCurves, check_design, require_curve_memory
from dppstat.models._covariates import Covariate
from dppstat.models._trends import Covariates, Polynomial
from dppstat.plotting._axes import Axes
from dppstat.plotting._curves import draw_residuals
from dppstat.summaries._intensity import Smoother
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout

_CUTS = 128


@dataclass(frozen=True, eq=False, repr=False)
class CovariateResiduals(Printable, Exportable):
    """The points less the expected number, along a covariate, from `Fit.residuals`.

    Attributes:
        covariate: Its name.
        values: Its values, or its levels.
        observed: The residual where it is at most each value, or has each level.
        lower: The band's lower edge. All of a curve stays in the band with the chance `level`, if
            the model is right.
        upper: Its upper edge.
        p_value: That of the extreme rank length.
        level: The band's coverage.
        n_sim: The number of simulations.

    Example:
        >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
        >>> ax = fit.residuals("x", n_sim=99, rng=0).plot()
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


def _chosen(choice: Any, fitted: FittedIntensity) -> list[Covariate]:
    """For each pattern."""
    data = fitted.design.data
    if callable(choice):
        name = getattr(choice, "__name__", "")
        choice = {name if name.isidentifier() else "the covariate": choice}
    if isinstance(choice, dict) and len(choice) == 1:
        trends = Covariates(choice)._for_replicates(data.windows).values()
        return [x._covariates(p.window)[0] for x, p in zip(trends, data.patterns, strict=True)]
    if not isinstance(choice, str):
        raise TypeError(
            f'covariate={reprlib.repr(choice)} must be a name such as "x", a Raster, a function, '
            "or a dict that names one"
        )
    found = []
    for cell in (fitted.cells(place)[0] for place in range(len(data.patterns))):
        axes = enumerate(Polynomial(1)._names(cell.pattern.window)[1:])
        known = {name: Covariate(name, _Coordinate(axis)) for axis, name in axes}
        known |= {item.name: item for item in cell.trend._covariates(cell.pattern.window)}
        found.append(known[_checks.choice("covariate", choice, known)])
    return found


class _Residuals:
    """The patterns' residuals in classes of the covariate, summed up if those are ordered."""

    def __init__(self, fitted: FittedIntensity, covariates: Sequence[Covariate]) -> None:
        self._fitted, self._covariates, design = fitted, covariates, fitted.design
        self._ordered = covariates[0].levels is None
        stepped = isinstance(covariates[0].source, Raster)
        rules, wanted = [], []  # for each cell that has points, and for each that is wanted
        for place, (row, covariate) in enumerate(zip(design.cells, covariates, strict=True)):
            rasters = [covariate.source] if isinstance(covariate.source, Raster) else []
            for kind, cell in enumerate(row):
                if cell in design.absent:
                    continue
                nodes, areas = cell.quadrature(*rasters, smooth=True)
                terms = cell.terms(nodes)
                rules.append((terms, areas * np.exp(terms @ fitted.coefficients[cell.columns])))
                if kind in fitted.kinds:
                    wanted.append(
                        (place, kind, cell, nodes, areas, covariate.values(nodes), *rules[-1])
                    )
        if covariates[0].levels is None:
            values, masses = (np.concatenate([row[at] for row in wanted]) for at in (5, 7))
            self.cuts = _cuts(values, masses, stepped)
        else:
            self.cuts = np.arange(len(covariates[0].levels), dtype=float)
        self._regression, self._smoothed = design.regression(rules), {}
        self._expected = np.zeros(len(self.cuts))
        slopes = np.zeros((len(design.names), len(self.cuts)))
        for place, kind, cell, nodes, areas, values, terms, masses in wanted:
            classes = self._class_of(values)
            self._expected += self._sum(classes, masses)
            slopes[cell.columns] += [self._sum(classes, masses * term) for term in terms.T]
            if fitted.bandwidth is not None:
                smoother = Smoother(cell.pattern.window, fitted.bandwidth)
                self._smoothed[place, kind] = (
                    smoother,
                    smoother.integrals(nodes, areas, classes, len(self.cuts)),
                )
        self._slopes = slopes[design.free]

    def _class_of(self, values: Array) -> np.ndarray:
        return np.searchsorted(self.cuts[:-1], values)

    def _sum(self, classes: np.ndarray, masses: Array | None = None) -> Array:
        return np.bincount(classes, masses, len(self.cuts)).astype(float)

    def __call__(self, data: Data, _: Any = None) -> Array:
        design, residuals = self._fitted.design, np.zeros(len(self.cuts))
        if not any(map(len, data.patterns)):
            raise ValueError("it has no points")
        for place, (pattern, covariate) in enumerate(
            zip(data.patterns, self._covariates, strict=True)
        ):
            parts = design.marking.parts(pattern)
            for kind, points in ((k, parts[k].points) for k in self._fitted.kinds if len(parts[k])):
                residuals += self._sum(self._class_of(covariate.values(points)))
                if (place, kind) in self._smoothed:
                    smoother, integrals = self._smoothed[place, kind]
                    expected = integrals @ smoother.smooth(points)
                    residuals -= expected * len(points) / expected.sum()
        if not self._smoothed:
            residuals -= self._expected + self._regression.step(design.sums(data)) @ self._slopes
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
    covariate, *_ = covariates = _chosen(choice, fitted)
    residuals = _Residuals(fitted, covariates)
    require_curve_memory(n_sim, len(residuals.cuts))
    observed = residuals(fitted.design.data)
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
