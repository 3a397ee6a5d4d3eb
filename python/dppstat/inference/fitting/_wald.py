"""The covariance of a fit's estimates, and the tests that rest on it."""

from __future__ import annotations

import dataclasses
import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.inference._data import Data
from dppstat.inference.fitting._spec import FitSpec
from dppstat.models._search_space import lists_holding, qualified
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout


@dataclass(frozen=True, eq=False, repr=False)
class Covariance(Printable, Exportable):
    """The covariance of a fit's estimates. NumPy takes it as its matrix.

    Attributes:
        names: The parameters, in order.
        matrix: Their covariances.

    Example:
        >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
        >>> print(round(fit.covariance["trend[x]", "trend[x]"], 3))
        0.015
    """

    names: tuple[str, ...]
    matrix: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `matrix`."""
        return self.matrix.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, key: Any) -> Any:
        def place(item: Any) -> Any:
            if not isinstance(item, str):
                return item
            return self.names.index(_checks.choice("name", item, self.names))

        return self.matrix[tuple(map(place, key)) if isinstance(key, tuple) else place(key)]

    def _columns(self) -> dict[str, Any]:
        return {"parameter": list(self.names)} | dict(zip(self.names, self.matrix, strict=True))

    def _printout(self) -> Printout:
        rows = [(name, *row) for name, row in zip(self.names, self.matrix.tolist(), strict=True)]
        return Printout("Covariance of the estimates", ["", *self.names], rows)


@dataclass(frozen=True, repr=False)
class WaldTest(Printable):
    """The test that some coefficients are all 0, from `Fit.wald_test`.

    Attributes:
        names: The coefficients.
        statistic: The χ² statistic.
        df: Its degrees of freedom.
        p_value: The chance of one so large, if they are 0.

    Example:
        >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
        >>> fit.wald_test().names
        ('trend[x]', 'trend[y]')
    """

    names: tuple[str, ...]
    statistic: float
    df: int
    p_value: float

    def _printout(self) -> Printout:
        title = f"Wald test of {' = '.join(self.names)} = 0"
        return Printout(title, ["χ²", "df", "p-value"], [(self.statistic, self.df, self.p_value)])


@dataclass(frozen=True, repr=False)
class Difference(Printable, Exportable):
    """One estimate less another, from `Fit.difference`.

    Attributes:
        name: Which they are.
        estimate: The difference.
        std_error: Its standard error.
        interval: Its interval at the `level`.
        p_value: That of no difference.
        df: The degrees of freedom of Student's t, on which those two rest.
        level: The interval's coverage.
        notes: Any reasons for doubt.

    Example:
        >>> plots = dpp.Gaussian(100, 0.04).sample(dpp.Box((0, 1), (0, 1)), size=6, rng=0)
        >>> fit = dpp.fit(plots, dpp.Gaussian, groups=["a", "b"] * 3)
        >>> fit.difference("alpha[a]", "alpha[b]").name
        'alpha[a] − alpha[b]'
    """

    name: str
    estimate: float
    std_error: float
    interval: tuple[float, float]
    p_value: float
    df: float
    level: float
    notes: tuple[str, ...] = ()

    def _columns(self) -> dict[str, Any]:
        header = "difference", "estimate", "std_error", "lower", "upper", "p_value", "df"
        row = self.name, self.estimate, self.std_error, *self.interval, self.p_value, self.df
        return {name: [value] for name, value in zip(header, row, strict=True)}

    def _printout(self) -> Printout:
        header = ["estimate", "std. error", f"{100 * self.level:g}% interval", "p-value"]
        row = self.estimate, self.std_error, "{:.4g} to {:.4g}".format(*self.interval), self.p_value
        return Printout(self.name, header, [row], self.notes)


@dataclass(frozen=True)
class Wald:
    """Intervals and tests from a fit's estimates and their covariance."""

    spec: FitSpec
    data: Data
    estimates: Mapping[str, float]
    errors: Mapping[str, float]
    covariance: Callable[[], Covariance]

    def _freedom(self, name: str) -> tuple[Any, float]:
        """The group whose patterns gave the error, and their effective number less 1."""
        parameters = self.spec.traits(self.data).parameters
        for group, places in self.spec.members(self.data).items():
            shared = (x for x in parameters if parameters[x].role not in ("intensity", "size"))
            if group and {name, *lists_holding(name)} & {qualified(x, *group) for x in shared}:
                counts = np.array([len(self.data.patterns[place]) for place in places])
                return group, max(counts.sum() ** 2 / (counts @ counts) - 1, 1)
        return None, math.inf

    def combination(self, weights: Mapping[str, int], label: str, level: float) -> Difference:
        """Of one estimate or two. The degrees of freedom are Satterthwaite's."""
        level = _checks.probability("level", level)
        for name in weights:
            if math.isnan(self.errors[_checks.choice("name", name, self.estimates)]):
                few = ", or its group has one pattern" if self.spec.groups else ""
                then = ", and take quantiles of the difference of its estimates" if label else ""
                raise ValueError(
                    f"{name} has no standard error: it is fixed or on a bound, or the method gives "
                    f"none{few}. Use bootstrap(){then}"
                )
        variances = np.square([self.errors[name] for name in weights])
        variance = variances.sum() - (
            2 * self.covariance()[tuple(weights)] if len(weights) > 1 else 0
        )
        groups, degrees = zip(*map(self._freedom, weights), strict=True)
        df = (
            degrees[0]
            if len(set(groups)) == 1
            else variances.sum() ** 2 / (variances**2 / degrees).sum()
        )
        estimate = sum(x * self.estimates[k] for k, x in weights.items())
        error = math.sqrt(max(variance, 1e-300))
        quantile, p_value = two_sided(float(df), level, estimate / error)
        half = quantile * error
        notes = (
            f"It allows for variation between a group's patterns, on {df:.3g} degrees of freedom.",
            "The p-value is of this pair alone, and rests on the model: check that by an envelope.",
        )
        interval = estimate - half, estimate + half
        if self.spec.method == "monte-carlo" and len(weights) == 1:
            interval = self._on_log_scale(next(iter(weights)), half) or interval
        return Difference(
            label,
            estimate,
            error,
            interval,
            p_value,
            float(df),
            level,
            notes if any(groups) else (),
        )

    def _on_log_scale(self, name: str, half: float) -> tuple[float, float] | None:
        """A Gibbs model is linear in the logarithms of all but its trend's coefficients."""
        estimate, stem = self.estimates[name], name.partition("[")[0]
        for whole, parameter in self.spec.traits(self.data).parameters.items():
            if whole.partition("[")[0] == stem:
                ratio = math.exp(min(half / estimate, 300))
                return estimate / ratio, min(estimate * ratio, parameter.high)
        return None

    def test(self, terms: Sequence[str]) -> WaldTest:
        covariance = self.covariance()
        tested = [x for x in self.spec.coefficients(self.data) if x.name in covariance.names]
        if not [x for x in tested if terms or x.term != "1"]:
            raise ValueError(
                "a Wald test needs a trend whose coefficients have standard errors; fit with "
                "trend=Polynomial(1), or with covariates"
            )
        assert self.spec.trend is not None
        trend = next(iter(self.spec.trend._for_replicates(self.data.windows).values()))
        covariates = trend._covariates(self.data.patterns[0].window)
        wholes = {term: item.name for item in covariates for term in item.names}
        aliases = {}
        for x in tested:
            whole = dataclasses.replace(x, term=wholes.get(x.term, x.term))
            aliases[x.name] = {x.term, whole.term, *x.aliases, *whole.aliases}
        for term in terms:
            _checks.choice("term", term, sorted(set().union(*aliases.values())))
        names = [
            x.name for x in tested if (aliases[x.name] & set(terms) if terms else x.term != "1")
        ]
        places = [covariance.names.index(name) for name in names]
        errors = np.sqrt(np.diag(covariance.matrix))[places]
        correlation = covariance.matrix[np.ix_(places, places)] / np.outer(errors, errors)
        z = np.array([self.estimates[name] for name in names]) / errors
        statistic = float(z @ np.linalg.solve(correlation, z))
        return WaldTest(
            tuple(names), statistic, len(z), float(scipy.special.chdtrc(len(z), statistic))
        )


def variance_of_sum(scores: Array, counts: np.ndarray) -> Array:
    """Of (patterns, parameters) scores, from how they vary (Liang and Zeger 1986).

    A pattern with the share h of the points has pulled the estimate its way, so its square is
    divided by 1 − h (Bell and McCaffrey 2002).
    """
    shares = counts / counts.sum()
    # On a bound, or before a last step, the scores do not add up to 0.
    centred = scores - np.outer(shares, scores.sum(axis=0))
    return centred.T / (1 - shares) @ centred


def two_sided(df: float, level: float, statistic: float) -> tuple[float, float]:
    """Student's quantile and p-value. The normal limit spares a printout the import of SciPy."""
    if df > 1e15:
        return statistics.NormalDist().inv_cdf((1 + level) / 2), math.erfc(abs(statistic) / 2**0.5)
    quantile = float(scipy.special.stdtrit(df, (1 + level) / 2))
    return quantile, 2 * float(scipy.special.stdtr(df, -abs(statistic)))
