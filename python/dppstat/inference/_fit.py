"""The result of a fit."""

from __future__ import annotations

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid
from dppstat.geometry._windows import Window
from dppstat.inference import _intervals
from dppstat.inference._covariate_residuals import covariate_residuals
from dppstat.inference._diagnosis import (
    bounds_reached,
    covariance,
    doubts_about,
    flat_maximum,
    shapes_left_open,
    trend_notes,
)
from dppstat.inference._fit_plot import plot_fit
from dppstat.inference._fitted_intensity import FittedIntensity
from dppstat.inference._objectives import WindowObjective
from dppstat.inference._recipe import SEARCH_TOLERANCE, Estimate, Recipe
from dppstat.inference._residuals import smoothed_residuals
from dppstat.inference._smoothing import Smoothing
from dppstat.inference._wald import Covariance, WaldTest, wald_test
from dppstat.likelihood._periodic import DENSE_LIMIT
from dppstat.models._base import Model
from dppstat.support import _checks
from dppstat.support._replicates import Seed, draw_seed
from dppstat.support._tables import Printable, Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLES = {
    "likelihood": "maximum likelihood",
    "contrast": "minimum contrast",
    "composite": "composite likelihood",
    "palm": "Palm likelihood",
}


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable):
    """A `model` fitted to a `pattern`.

    `params` and `std_errors` are by name; an error is NaN where the parameter is fixed or on a
    bound, or the method gives none. `objective` is the minimised contrast or negative
    log-likelihood, and `n_params` the number estimated. `at_bound` says whether an estimate is at
    an end of its range, and `notes` says what that means and what else to know.
    """

    model: Model
    pattern: PointPattern
    params: dict[str, float]
    std_errors: dict[str, float]
    objective: float
    n_params: int
    converged: bool
    at_bound: bool
    notes: tuple[str, ...]
    _recipe: Recipe
    # Of the estimates that have a standard error, in the order of `params`; None if not kept.
    _covariance: tuple[tuple[float, ...], ...] | None = None

    @property
    def method(self) -> str:
        """One of "likelihood", "contrast", "composite" and "palm"."""
        return self._recipe.method

    @property
    def settings(self) -> dict[str, Any]:
        """The method's settings as used, such as `r_min`, `r_max`, `p`, `q` and `edge`."""
        return dict(self._recipe.settings)

    @property
    def log_likelihood(self) -> float | None:
        """The maximised log-likelihood, or None if the fit was by another method."""
        return -self.objective if self.method == "likelihood" else None

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, or None if the fit was not by likelihood."""
        return 2 * (self.objective + self.n_params) if self.method == "likelihood" else None

    @property
    def covariance(self) -> Covariance:
        """Of the estimates that have a standard error, in the order of `params`.

        For a trend's coefficients, it allows for the fitted repulsion or clustering.
        """
        names = tuple(name for name, error in self.std_errors.items() if not math.isnan(error))
        if self._covariance is None and len(names) > 1:
            raise ValueError("this fit was saved without its covariance; fit the pattern again")
        rows = self._covariance or [self.std_errors[name] ** 2 for name in names]
        return Covariance(names, _checks.frozen(np.reshape(rows, (len(names), len(names)))))

    def wald_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The estimate, less and plus a normal quantile times its standard error."""
        if math.isnan(error := self.std_errors[_checks.choice("name", name, self.params)]):
            raise ValueError(
                f"{name} has no standard error: it is fixed or on a bound, or the method gives "
                "none. Use bootstrap()"
            )
        quantile = math.sqrt(scipy.special.chdtri(1, 1 - _checks.probability("level", level)))
        return self.params[name] - quantile * error, self.params[name] + quantile * error

    def wald_test(self, *terms: str) -> WaldTest:
        """Test that these terms of the trend, or by default all but the constant, have no effect.

        A term is a name such as "slope" or "trend[slope]". That of a categorical covariate stands
        for all its levels.
        """
        covariance, trend = self.covariance, self._recipe.trend
        tested = [name for name in covariance.names if name.startswith("trend[")]
        if trend is None or not (terms or set(tested) - {"trend[1]"}) or not tested:
            raise ValueError(
                "a Wald test needs a trend whose coefficients have standard errors; fit with "
                "trend=Polynomial(1), or with covariates"
            )
        groups = {name: [name] for name in tested} | {name[6:-1]: [name] for name in tested}
        for item in trend._covariates(self.pattern.window):
            if members := [f"trend[{x}]" for x in item.names if f"trend[{x}]" in tested]:
                groups[item.name] = groups[f"trend[{item.name}]"] = members
        chosen = [name for term in terms for name in groups[_checks.choice("term", term, groups)]]
        names = [name for name in tested if (name in chosen if terms else name != "trend[1]")]
        return wald_test(self.params, covariance, names)

    def plot(self, ax: Any = None, **style: Any) -> list[Axes]:
        """Draw the fitted intensity under the points, and the fitted g beside its estimate.

        `ax` holds two Axes, or one for g where there is no map: for replicates, and beyond two
        dimensions. `style` goes to the map. Returns the list of Axes.
        """
        return plot_fit(self.model, self.pattern, self._recipe, ax, style)

    def residuals(
        self,
        covariate: Any = None,
        *,
        bandwidth: float | None = None,
        n_sim: int | None = None,
        level: float = 0.95,
        rng: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """The points less the fitted intensity: `SmoothedResiduals`, with `kernel_intensity`'s
        `bandwidth`.

        With a `covariate`, `CovariateResiduals`: summed up to each of its values, or over each of
        its levels, with a global band from `n_sim` simulations of the fit (499 by default). It is
        a coordinate such as "x", the name of one of the trend's, a `Raster` or a function. The
        types of a fit by type are pooled.
        """
        if not isinstance(self.pattern, PointPattern):
            raise ValueError(
                "residuals are of one pattern, and these replicates each have a constant "
                "intensity; fit one of them alone"
            )
        fitted = FittedIntensity(self.model, self.pattern, self._recipe)
        if covariate is None:
            if n_sim is not None:
                raise ValueError('n_sim has no effect without a covariate, as in residuals("x")')
            return smoothed_residuals(fitted, bandwidth)
        if bandwidth is not None:
            raise ValueError("bandwidth has no effect with a covariate; leave one of them out")
        simulation, count = self._simulation(rng, "border"), 499 if n_sim is None else n_sim
        return covariate_residuals(
            fitted, covariate, simulation, count, level, threads=threads, progress=progress
        )

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a parameter, with the others fitted again.

        That includes the intensity, unless it is fixed. The interval stops where the family does,
        and starts at 0 if the Poisson limit is not ruled out.
        """
        if self.method != "likelihood":
            raise ValueError("a profile needs a likelihood fit; use bootstrap()")
        _checks.choice("name", name, [key for key in self.params if key not in self._held])
        value, error = self.params[name], self.std_errors[name]
        level = _checks.probability("level", level)
        window, cost = self._profile_cost()
        return _intervals.profile_interval(
            cost, self._recipe.family._traits(window), name, value, error, level
        )

    def bootstrap(
        self,
        n_sim: int = 199,
        *,
        level: float = 0.95,
        rng: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
        executor: Any = None,
    ) -> _intervals.Bootstrap:
        """Simulate the fitted model `n_sim` times, and fit each pattern in the same way."""
        level = _checks.probability("level", level)
        fits = self._simulation(rng).apply(
            self._refitted(),
            _checks.integer("n_sim", n_sim, 3, 10**7),
            label="bootstrap",
            threads=threads,
            progress=progress,
            executor=executor,
        )
        names = [name for name in self.params if name not in self._held]
        estimates = {name: np.array([params[name] for params in fits]) for name in names}
        periods = self._recipe.family._traits(self._profile_cost()[0]).periods
        for name in periods.keys() & estimates:  # angles go to the turn nearest the estimate
            turns = np.round((estimates[name] - self.params[name]) / periods[name])
            estimates[name] -= periods[name] * turns
        return _intervals.Bootstrap(self.params, estimates, level)

    def _simulation(
        self, rng: Seed, edge: str | None = None, *grids: Grid | None
    ) -> _intervals.Simulation:
        """Patterns from the model, that can be fitted as the data were."""
        grid, edge = (
            self._fittable(grids[0] if grids else None, self.pattern),
            edge or self._recipe.edge,
        )
        return _intervals.Simulation(self.model, self.pattern.window, draw_seed(rng), edge, grid)

    def _fittable(self, grid: Grid | None, pattern: PointPattern) -> Grid | None:
        if grid is None or self.method != "likelihood":  # which refuses duplicates
            return grid
        return dataclasses.replace(grid, distinct=len(pattern.unique()) == len(pattern))

    def _refitted(self) -> Callable[[Any, np.random.Generator], dict[str, float]]:
        return functools.partial(_intervals.refitted_params, self._recipe)

    def _profile_cost(self) -> tuple[Window, Callable[[dict[str, float]], float]]:
        """The least cost with some parameters held."""
        # With the intensity held at n/|W|, an interval could not pass that intensity's bound.
        recipe, traits = self._recipe, self._recipe.family._traits(self.pattern.window)
        levels = set(traits.levels) & set(traits.on_request) - set(recipe.fixed)
        recipe = dataclasses.replace(recipe, free=tuple({*recipe.free, *levels}))
        return (
            self.pattern.window,
            lambda held: recipe.fixing(**held).run(self.pattern).minimum.cost,
        )

    @property
    def _held(self) -> set[str]:
        """The parameters that were not estimated."""
        offsets = self._recipe.trend._offsets() if self._recipe.trend else []
        return {*self._recipe.fixed, *(f"trend[{name}]" for name in offsets)}

    @property
    def _data(self) -> str:
        return f"{len(self.pattern)} points"

    def __eq__(self, other: object) -> bool:
        def state(fit: Fit) -> dict[str, Any]:
            errors = {name: x for name, x in fit.std_errors.items() if not math.isnan(x)}
            return {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)} | {
                "std_errors": errors,
                "_covariance": None,
            }

        return state(self) == state(other) if isinstance(other, Fit) else NotImplemented

    def _printout(self) -> Printout:
        recipe = self._recipe
        title = f"{recipe.family.__name__} fitted to {self._data} by {_TITLES[self.method]}"
        header = ["parameter", "estimate", "std. error"]
        rows: list[list[Any]] = [
            [name, value, "fixed" if name in self._held else self.std_errors[name]]
            for name, value in self.params.items()
        ]
        if isinstance(recipe.trend, Smoothing):
            title += f", with {recipe.trend._label()}"
            rows = [row for row in rows if not row[0].startswith("trend[")]
        tested = [row[0] for row in rows if row[0].startswith("trend[") and row[2] != "fixed"]
        if tested := [name for name in tested if not math.isnan(self.std_errors[name])]:
            header += ["95% interval", "p-value"]
            rows = [
                row + (self._wald_cells(row[0]) if row[0] in tested else ["", ""]) for row in rows
            ]
        if self.method == "likelihood":
            summary = f"log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}"
            summary += f" (edge={recipe.edge!r})" if "edge" in recipe.settings else ""
        else:
            shown = (
                f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}"
                for k, v in self.settings.items()
            )
            others = "the other " if tested else ""
            summary = f"{', '.join(shown)}; for {others}standard errors, use bootstrap()"
        return Printout(title, header, rows, [summary, *self._trend_remarks(tested), *self.notes])

    def _wald_cells(self, name: str) -> list[str]:
        p_value = math.erfc(abs(self.params[name]) / self.std_errors[name] / math.sqrt(2))
        shown = "" if name == "trend[1]" else "< 0.0001" if p_value < 1e-4 else f"{p_value:.2g}"
        return ["{:.4g} to {:.4g}".format(*self.wald_interval(name)), shown]

    def _trend_remarks(self, tested: list[str]) -> list[str]:
        if not tested or (trend := self._recipe.trend) is None:
            return []
        window = self.pattern.window
        remarks = [
            f"The levels of {item.name} are compared to {item.levels[0]}."
            for item in trend._covariates(window)
            if item.levels
        ]
        if self._recipe.family._traits(window).independent:
            return [
                *remarks,
                "The errors take the points as independent; clusters would widen them.",
            ]
        return [*remarks, "The trend's errors allow for the fitted interaction."]


def fit_from(estimate: Estimate) -> Fit:
    problem = estimate.problem
    objective = _final_objective(estimate)
    bounded, doubts = bounds_reached(estimate), doubts_about(estimate)
    if problem.wrapped and (gap := abs(objective - estimate.minimum.cost)) > 0.5:
        doubts.append(
            f"The search conditioned each point on its neighbours, which misjudged this "
            f'long-ranged model\'s log-likelihood by {gap:.2g}. Try edge="border".'
        )
    for doubt in doubts:
        warnings.warn(doubt, _checks.DoubtfulResultWarning, stacklevel=3)
    open_shapes = shapes_left_open(estimate)
    unknown = {name for name, (undetermined, _) in open_shapes.items() if undetermined}
    names, matrix = covariance(estimate, set(bounded), unknown)
    flat = flat_maximum(estimate, {*names, *bounded, *unknown})
    errors = dict(zip(names, np.sqrt(np.diag(matrix)).tolist(), strict=True))
    terms = 0 if problem.trend is None else len(problem.trend.free) + len(problem.trend.empty) - 1
    notes = [*flat, *(note for _, note in open_shapes.values()), *trend_notes(estimate)]
    return Fit(
        estimate.model,
        problem.pattern,
        estimate.params,
        dict.fromkeys(estimate.params, math.nan) | errors,
        objective,
        len(problem.estimated) + terms,
        estimate.minimum.converged,
        bool(bounded),
        (*doubts, *dict.fromkeys(bounded.values()), *notes),
        problem.recipe,
        tuple(map(tuple, matrix.tolist())),
    )


def _final_objective(estimate: Estimate) -> float:
    """The value that the search reached, checked where the search could not afford to."""
    problem, cost = estimate.problem, estimate.minimum.cost
    if problem.contrast is not None:
        return problem.contrast.value(cost)
    if isinstance(problem.objective, WindowObjective):
        return -problem.objective.likelihood.verified(estimate.stationary, estimate.intensity)
    if problem.wrapped and (count := len(problem.pattern)) > DENSE_LIMIT:
        tolerance = max(SEARCH_TOLERANCE, min(1e-6 * count, 1))
        return -estimate.model.log_likelihood(problem.pattern, edge="periodic", tolerance=tolerance)
    return cost
