"""The result of a fit."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid
from dppstat.inference._data import Data
from dppstat.inference._simulation import Simulation
from dppstat.inference.checking._covariate_residuals import covariate_residuals
from dppstat.inference.checking._fitted_intensity import FittedIntensity
from dppstat.inference.checking._residuals import smoothed_residuals
from dppstat.inference.fitting import _intervals, _table
from dppstat.inference.fitting._plot import plot_fit, plot_true_curve
from dppstat.inference.fitting._problem import Problem
from dppstat.inference.fitting._solve import diagnosis_of, solve
from dppstat.inference.fitting._spec import FitSpec
from dppstat.inference.fitting._wald import Covariance, Difference, Wald, WaldTest
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._base import Model
from dppstat.models._protocol import TRUE_CURVES, Evidence
from dppstat.models._search_space import lists_holding, qualified
from dppstat.plotting._axes import Axes
from dppstat.support import _checks
from dppstat.support._replicates import Seed, check_options, draw_seed
from dppstat.support._tables import Exportable, Printable, Printout
from dppstat.support._warnings import doubt


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Printable, Exportable):
    """A model fitted to a pattern, from `fit`.

    Print it for a table. `to_frame` and `to_csv` give the estimates with their errors, 95%
    intervals and p-values. Those intervals are `wald_interval`'s; near a bound, report
    `profile_interval`.

    Attributes:
        model: The fitted model, which can be simulated.
        pattern: The data.
        params: The estimates, by name.
        std_errors: Their standard errors. One is NaN where the parameter is fixed or on a bound, or
            the method gives none.
        objective: The minimised contrast or negative log-likelihood.
        n_params: The number of parameters that were estimated.
        converged: Whether the search ended properly.
        at_bound: Whether an estimate is at an end of its range.
        notes: What that means, and what else to know.

    Example:
        >>> fit = dpp.fit(dpp.datasets.towns(), dpp.Gaussian)
        >>> round(fit.model.alpha, 1), round(fit.aic, 1), fit.at_bound
        (2.7, 564.3, False)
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
    _spec: FitSpec
    # Of the estimates that have a standard error, in the order of `params`; None if not kept.
    _covariance: tuple[tuple[float, ...], ...] | None = None
    _unconstrained: dict[str, float] | None = None  # the trend, if the bound held it back
    _bounded: tuple[str, ...] = ()  # estimates at an end that have a standard error all the same

    @property
    def method(self) -> str:
        """Such as "likelihood", "contrast", "composite" or "palm"."""
        return self._spec.method

    @property
    def settings(self) -> dict[str, Any]:
        """The method's settings as used, such as `r_min`, `r_max`, `p`, `q` and `edge`."""
        return dict(self._spec.settings)

    @property
    def log_likelihood(self) -> float | None:
        """The maximised log-likelihood, or None if the fit was by another method."""
        return -self.objective if self.method == "likelihood" else None

    @property
    def aic(self) -> float | None:
        """Akaike's criterion. It is None if the fit was not by likelihood, or if its trend is a
        kernel intensity, which follows the points with no count of parameters.
        """
        valid = self.method == "likelihood" and not isinstance(self._spec.trend, Smoothing)
        return 2 * (self.objective + self.n_params) if valid else None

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
        """The estimate, less and plus a quantile times its standard error.

        Where the existence bound held a trend back, it is the unconstrained estimate. For a group's
        parameter, the quantile is Student's, by the number of the group's patterns.

        Parameters:
            name: The parameter.
            level: The coverage.

        Returns:
            The lower and upper ends.

        Example:
            >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
            >>> np.round(fit.wald_interval("trend[x]"), 2)
            array([-0.17,  0.31])
        """
        return self._wald.combination({name: 1}, "", level).interval

    def wald_test(self, *terms: str) -> WaldTest:
        """Test that some terms of the trend have no effect.

        Where the existence bound held the trend back, the unconstrained estimate is tested.

        Parameters:
            *terms: By default, all but the constant. A term is a name such as "slope" or
                "trend[slope]", which stands for every type's, or a whole one such as
                "trend[oak][slope]". That of a categorical covariate stands for all its levels.

        Returns:
            A `WaldTest`.

        Example:
            >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
            >>> round(fit.wald_test("y").p_value, 2)
            0.69
        """
        return self._wald.test(terms)

    def difference(self, first: str, second: str, level: float = 0.95) -> Difference:
        """One estimate less another, with its interval and p-value.

        Between groups, it allows for variation between the patterns of a group.

        Parameters:
            first: A parameter's name, such as "alpha[ill]".
            second: The one to subtract, such as "alpha[control]".
            level: The coverage of the interval.

        Returns:
            A `Difference`.

        Example:
            >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
            >>> round(fit.difference("trend[x]", "trend[y]").estimate, 2)
            0.02
        """
        if first == second:
            raise ValueError(f"first and second are both {first!r}; name two parameters")
        found = self._wald.combination({first: 1, second: -1}, f"{first} − {second}", level)
        if held := [name for name in (first, second) if name in self._bounded]:
            reason = (
                f"{' and '.join(held)}: the estimate is at an end of its range, which limits the "
                "difference. If that is the existence bound, it follows from the intensity alone."
            )
        elif self._is_beyond(first, second) or self._is_beyond(second, first):
            reason = (
                "The denser group could not have the other's scale, which is beyond its existence "
                "bound. So the difference may be one of intensity alone."
            )
        else:
            return found
        doubt(note := f"{reason} Compare the patterns themselves with group_test.")
        return dataclasses.replace(found, notes=(*found.notes, note))

    def _is_beyond(self, name: str, other: str) -> bool:
        """Whether this group's scale is above the bound of most patterns in the other's group."""
        members = self._spec.members(self._data)
        for scale in self._spec.traits(self._data).named("scale"):
            places = {qualified(scale, *group): own for group, own in members.items()}
            if name in places and other in places:
                models = (self._models[place]._without_trend()[0] for place in places[other])
                bound = np.median([model._existence_bound(scale) for model in models])
                return bool(self.params[name] > bound)
        return False

    def plot(self, ax: Any = None, *, statistic: str = "pcf", **style: Any) -> list[Axes]:
        """Draw the fitted intensity under the points, and the fitted g beside its estimate.

        There is one map, or one for each type that has a trend; and none for replicates, or beyond
        two dimensions. There is one panel of g, or one for each group if there are types too. A
        Monte Carlo fit, or any of `PairwiseGibbs`, has a last panel of its interaction.

        Parameters:
            ax: An Axes for each panel. By default, a new figure's.
            statistic: With "F", "G", "J" or "S" (the structure factor), there is one panel of that
                estimate beside the true curve of the model, which must be stationary.
            **style: Matplotlib's options for the maps.

        Returns:
            The list of Axes.

        Example:
            >>> len(dpp.fit(dpp.datasets.towns(), dpp.Gaussian).plot())
            2
        """
        if _checks.choice("statistic", statistic, ("pcf", *TRUE_CURVES)) != "pcf":
            return [plot_true_curve(self, statistic, ax, style)]
        return plot_fit(self, ax, style)

    def residuals(
        self,
        covariate: Any = None,
        *,
        bandwidth: float | None = None,
        of_type: Any = None,
        n_sim: int | None = None,
        level: float = 0.95,
        rng: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """The points less the fitted intensity: smoothed as a map, or summed along a covariate.

        Parameters:
            covariate: A coordinate such as "x", the name of one of the trend's, a `Raster` or a
                function; or a dict that names one, which may be a dict by replicate. The residuals
                are summed up to each of its values, or over each of its levels, and over
                replicates.
            bandwidth: For the map, as in `kernel_intensity`.
            of_type: One type of a fit by type. By default they are summed.
            n_sim: The number of simulations of the fit for a covariate's global band, by default
                499.
            level: The coverage of that band.
            rng: A seed or a NumPy Generator.
            threads: How many threads to use. By default, OpenMP's current limit.
            progress: Whether to show a bar. By default, on a terminal or in a notebook.

        Returns:
            `SmoothedResiduals`, or for replicates a dict of them. With a covariate,
            `CovariateResiduals`.

        Example:
            >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
            >>> fit.residuals("x", n_sim=199, rng=0).p_value < 0.05
            True
        """
        level = _checks.probability("level", level)
        fitted = FittedIntensity(self._data, self._models, self._spec, self.params, of_type)
        if covariate is None:
            if n_sim is not None or level != 0.95:
                name = "level" if n_sim is None else "n_sim"
                raise ValueError(f'{name} has no effect without a covariate, as in residuals("x")')
            check_options(rng, threads, progress)
            return self._data.shaped(smoothed_residuals(fitted, bandwidth))
        if bandwidth is not None:
            raise ValueError("bandwidth has no effect with a covariate; leave one of them out")
        simulation, count = self._simulation(rng, "border"), 499 if n_sim is None else n_sim
        return covariate_residuals(
            fitted, covariate, simulation, count, level, threads=threads, progress=progress
        )

    def profile_interval(self, name: str, level: float = 0.95) -> tuple[float, float]:
        """The profile-likelihood interval of a parameter, with the others fitted again.

        That includes the intensity, unless it is fixed. The interval stops where the family does,
        and starts at 0 if the Poisson limit is not ruled out. It takes a group's patterns as alike.

        Parameters:
            name: The parameter.
            level: The coverage.

        Returns:
            The lower and upper ends.

        Example:
            >>> fit = dpp.fit(dpp.datasets.hamster(), dpp.Gaussian)
            >>> np.round(fit.profile_interval("alpha"), 3)
            array([0.012, 0.023])
        """
        if self.method != "likelihood":
            raise ValueError(
                f"a profile needs a likelihood fit that is exact, and this is by {self.method!r}; "
                "use bootstrap(), or wald_interval where there is a standard error"
            )
        spec, data = self._spec, self._data
        parameters, level = spec.parameters(data), _checks.probability("level", level)
        _checks.choice(
            "name", name, [x for x in self.params if x in parameters and x not in self._held]
        )
        if note := self._undetermined().get(name):
            doubt(note)
            return parameters[name].low, parameters[name].high
        if name in (self._unconstrained or ()):
            doubt(f"The existence bound narrows this interval of {name}; use wald_interval.")
        # With the intensity held at n/|W|, an interval could not pass that intensity's bound.
        levels = [k for k, x in parameters.items() if x.role == "intensity" and x.on_request]
        spec = dataclasses.replace(spec, free=tuple({*spec.free, *levels} - set(spec.fixed)))
        problem = Problem(spec, data)
        return _intervals.profile_interval(
            lambda held: problem.fixing(**held).solve().cost,
            parameters[name],
            name,
            self.params[name],
            self.std_errors[name],
            level,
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
        """Simulate the fitted model, and fit each pattern in the same way.

        Parameters:
            n_sim: The number of simulations.
            level: The coverage of the intervals.
            rng: A seed or a NumPy Generator.
            threads: How many threads to use. By default, OpenMP's current limit.
            progress: Whether to show a bar. By default, on a terminal or in a notebook.
            executor: A `concurrent.futures` executor or a Dask client, on which to run the work.

        Returns:
            A `Bootstrap`.

        Example:
            >>> fit = dpp.fit(dpp.datasets.hamster(), dpp.Gaussian, "contrast")
            >>> low, high = fit.bootstrap(39, rng=0).intervals["alpha"]
            >>> low < fit.params["alpha"] < high
            True
        """
        level = _checks.probability("level", level)
        kept = self._keeping_knots()
        fits = self._simulation(rng).apply(
            functools.partial(_refitted_params, kept._spec),
            _checks.integer("n_sim", n_sim, 3, 10**7),
            label="bootstrap",
            threads=threads,
            progress=progress,
            executor=executor,
        )
        names = [name for name in self.params if name not in kept._held]
        estimates = {name: np.array([params[name] for params in fits]) for name in names}
        for name, parameter in self._spec.parameters(self._data).items():
            if (period := parameter.period) and name in estimates:  # the turn nearest the estimate
                estimates[name] -= period * np.round((estimates[name] - self.params[name]) / period)
        result = _intervals.Bootstrap(self.params, estimates, level)
        for note in [] if self.at_bound else result._doubts:  # a bound is reported already
            doubt(note)
        return result

    def _simulation(
        self, rng: Seed, edge: str | None = None, grids: list[Grid | None] | None = None
    ) -> Simulation:
        """Patterns from the models, that can be fitted as the data were."""
        data = self._data
        grids = grids or [None] * len(data.patterns)
        if self.method == "likelihood":  # which refuses duplicates
            grids = [
                grid and dataclasses.replace(grid, distinct=len(pattern.unique()) == len(pattern))
                for grid, pattern in zip(grids, data.patterns, strict=True)
            ]
        windows = [pattern.window for pattern in data.patterns]
        return Simulation(
            self._models, windows, grids, data.keys, draw_seed(rng), edge or self._spec.edge
        )

    def _undetermined(self) -> dict[str, str]:
        notes, patterns = dict[str, str](), self._data.patterns
        for group, places in self._spec.members(self._data).items():
            place = max(places, key=lambda place: len(patterns[place]))
            review = (
                self._models[place]._without_trend()[0]._review(Evidence(patterns[place], float))
            )
            notes |= {qualified(name, *group): note for name, note in review.undetermined.items()}
        return notes

    @property
    def _data(self) -> Data:
        return Data.of(self.pattern)

    @property
    def _models(self) -> list[Model]:
        return self._data.listed(self.model)

    @property
    def _wald(self) -> Wald:
        estimates = self.params | (self._unconstrained or {})
        return Wald(self._spec, self._data, estimates, self.std_errors, lambda: self.covariance)

    @property
    def _held(self) -> set[str]:
        """The parameters that were not estimated."""
        spec = self._spec
        offsets = spec.trend._offsets() if spec.trend else []
        lists = {name for name, value in spec.fixed.items() if isinstance(value, tuple)}
        entries = (name for name in self.params if lists_holding(name) & lists)
        terms = (x.name for x in spec.coefficients(self._data) if x.term in offsets)
        return {*spec.fixed, *entries, *terms}

    def _keeping_knots(self) -> Fit:
        """With any radii of an interaction fixed, since its values refer to them."""
        spec, data, knots = self._spec, self._data, {}
        for name in spec.traits(data).named("knots"):
            for group in spec.members(data):
                entries = (qualified(name, place, *group) for place in range(len(self.params)))
                knots[qualified(name, *group)] = tuple(
                    self.params[x] for x in entries if x in self.params
                )
        return dataclasses.replace(self, _spec=spec.fixing(**knots))

    def __eq__(self, other: object) -> bool:
        def state(fit: Fit) -> dict[str, Any]:
            errors = {name: x for name, x in fit.std_errors.items() if not math.isnan(x)}
            fields = {field.name: getattr(fit, field.name) for field in dataclasses.fields(fit)}
            return fields | {"std_errors": errors, "_covariance": None}

        return state(self) == state(other) if isinstance(other, Fit) else NotImplemented

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Earlier releases pickled the specification as `_recipe`."""
        vars(self).update({"_spec" if name == "_recipe" else name: x for name, x in state.items()})

    def _columns(self) -> dict[str, Any]:
        return _table.columns(self)

    def _printout(self) -> Printout:
        return _table.printout(self)


@dataclass(frozen=True, eq=False, repr=False)
class ReplicatedFit(Fit):
    """A fit to replicates. Its `pattern` and `model` are dicts, by the patterns' keys or places.

    `params` holds the shared parameters, and then each pattern's own, as in "intensity[0]".

    Example:
        >>> plots = dpp.Gaussian(100, 0.04).sample(dpp.Box((0, 1), (0, 1)), size=2, rng=0)
        >>> list(dpp.fit(plots, dpp.Gaussian).params)
        ['alpha', 'intensity[0]', 'intensity[1]']
    """

    model: dict[Any, Model]  # type: ignore[assignment]
    pattern: dict[Any, PointPattern]  # type: ignore[assignment]


def _refitted_params(spec: FitSpec, data: Data, _: np.random.Generator) -> dict[str, float]:
    return solve(spec, data).params


def fit_from(spec: FitSpec, data: Data, estimate: Any = None) -> Fit:
    estimate = estimate or solve(spec, data)
    found = diagnosis_of(estimate)
    for text in found.doubts:
        doubt(text)
    errors = dict(zip(found.names, np.sqrt(found.covariance.diagonal()).tolist(), strict=True))
    return (Fit if data.keys is None else ReplicatedFit)(
        data.shaped(estimate.models),
        data.shaped(data.patterns),
        estimate.params,
        dict.fromkeys(estimate.params, math.nan) | errors,
        found.objective,
        found.n_params,
        found.converged,
        found.at_bound,
        (*found.doubts, *found.notes),
        spec,
        tuple(map(tuple, found.covariance.tolist())),
        found.unconstrained,
        found.bounded,
    )
