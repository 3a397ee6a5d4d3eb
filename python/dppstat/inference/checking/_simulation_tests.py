"""Tests whose null distribution is simulated (Lavancier, Møller and Rubak 2015, section 5)."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rounding import rounding_grid
from dppstat.inference._compare import checked_entries, labels, shared_edge
from dppstat.inference._data import Data
from dppstat.inference.fitting._result import Fit, fit_from
from dppstat.inference.fitting._solve import solve
from dppstat.inference.fitting._spec import FitSpec, make_spec
from dppstat.summaries._functions import Patterns
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import using_threads
from dppstat.support._replicates import Seed
from dppstat.support._tables import Printable, Printout

_MOST_TYPES = 20
_RESOLUTION = 1e-3  # of a likelihood ratio; smaller ones are the optimiser's noise


@dataclass(frozen=True, eq=False, repr=False)
class SimulationTest(Printable):
    """The result of a test by simulation or permutation, with its `p_value`.

    Attributes:
        name: What was tested.
        statistic: The data's value. Large ones reject.
        simulated: The values under the null.
        fits: Those to the data, with the null model's first.

    Example:
        >>> towns = dpp.datasets.towns()
        >>> test = dpp.likelihood_ratio_test(towns, dpp.Poisson, dpp.Gaussian, n_sim=19, rng=0)
        >>> round(test.statistic, 1), len(test.simulated)
        (11.5, 19)
    """

    name: str
    statistic: float
    simulated: Array
    fits: tuple[Fit, ...]

    @property
    def p_value(self) -> float:
        """The share of all values, the data's included, that are at least the data's."""
        if math.isnan(self.statistic):
            return math.nan
        return (1 + int((self.simulated >= self.statistic).sum())) / (1 + len(self.simulated))

    @property
    def p_error(self) -> float:
        """The Monte Carlo standard error of the p-value."""
        return math.sqrt(self.p_value * (1 - self.p_value) / len(self.simulated))

    def _printout(self) -> Printout:
        row = [self.statistic, self.p_value, float(f"{self.p_error:.2g}"), len(self.simulated)]
        return Printout(
            self.name, ["statistic", "p-value", "Monte Carlo error", "simulations"], [row]
        )


def _simulated(
    statistic: Callable[[Data, np.random.Generator], float],
    null: Fit,
    n_sim: int,
    rounding: Any,
    rng: Seed,
    **options: Any,
) -> Array:
    simulation = null._simulation(
        rng, None, [rounding_grid(x, rounding) for x in null._data.patterns]
    )
    return np.array(simulation.apply(statistic, n_sim, label="testing", **options))


def likelihood_ratio_test(
    pattern: Patterns,
    null: Any,
    alternative: Any,
    n_sim: int = 399,
    *,
    trend: Any = None,
    edge: str | None = None,
    anisotropic: bool = False,
    by_type: bool = False,
    rounding: Any = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> SimulationTest:
    """Test one family or trend against another by twice the gain in log-likelihood.

    Both are fitted again to simulations of the fitted null. So they need not be nested, nor the
    null be inside its range.

    Parameters:
        pattern: A pattern, or a list or dict of replicates.
        null: An entry as in `compare`: a family, or a tuple such as `(Matern, {"nu": 2})` or
            `(Gaussian, Polynomial(2))`.
        alternative: Another such entry.
        n_sim: The number of simulations.
        trend: That of an entry that has none of its own.
        edge: As in `fit`, for both.
        anisotropic: As in `fit`. The null `(Gaussian, {"ratio": 1})` then tests isotropy.
        by_type: As in `fit`. The null `(Gaussian, {"coherence": 0})` then tests the types'
            independence.
        rounding: As in `envelope`.
        rng: A seed or a NumPy Generator.
        threads: How many threads to use. By default, OpenMP's current limit.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.
        executor: A `concurrent.futures` executor or a Dask client, on which to run the work.

    Returns:
        A `SimulationTest`.

    Example:
        >>> towns = dpp.datasets.towns()
        >>> dpp.likelihood_ratio_test(towns, dpp.Poisson, dpp.Gaussian, n_sim=19, rng=0).p_value
        0.05
    """
    n_sim = _checks.integer("n_sim", n_sim, 1, 10**7)
    data = Data.of(pattern)
    entries = checked_entries(data, (null, alternative), trend, by_type, anisotropic)
    if lacking := [x.family.__name__ for x in entries if "likelihood" not in x.traits.methods]:
        raise ValueError(
            f"the test needs likelihoods, and {lacking[0]} has none with this window and trend. "
            "Fit each model, and judge it by an envelope"
        )
    edge = shared_edge(edge, data, entries)
    specs = [
        make_spec(data, x.family, "likelihood", x.fixed, trend=x.trend, edge=edge) for x in entries
    ]
    with using_threads(threads):
        estimates = [solve(spec, data) for spec in specs]
        fits = tuple(fit_from(spec, data, x) for spec, x in zip(specs, estimates, strict=True))
    options = {"threads": threads, "progress": progress, "executor": executor}
    refitted = functools.partial(_refitted_ratio, specs[0], specs[1])
    simulated = _simulated(refitted, fits[0], n_sim, rounding, rng, **options)
    name = f"Likelihood-ratio test of {' against '.join(labels(specs))}"
    # A large fit's objective is refined after its search, and the simulations' is not.
    return SimulationTest(name, _ratio(*estimates), simulated, fits)


def _refitted_ratio(null: FitSpec, alternative: FitSpec, data: Data, _: object) -> float:
    return _ratio(solve(null, data), solve(alternative, data))


def _ratio(null: Any, alternative: Any) -> float:
    ratio = 2 * (null.cost - alternative.cost)
    return ratio if abs(ratio) > _RESOLUTION else 0.0


def random_labelling_test(
    pattern: PointPattern,
    family: Any,
    n_sim: int = 999,
    *,
    method: str | None = None,
    rounding: Any = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> SimulationTest:
    """Test whether the marks are independent labels on the points of one DPP.

    Each type is then a thinning, with the same `alpha` as the whole. The statistic is the product
    over types of |α̂ − α̂_type|, with any shape parameter held at its estimate for the whole.

    Parameters:
        pattern: The points, marked by type.
        family: The DPP's family.
        n_sim: The number of simulations.
        method: As in `fit`.
        rounding: As in `envelope`.
        rng: A seed or a NumPy Generator.
        threads: How many threads to use. By default, OpenMP's current limit.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.
        executor: A `concurrent.futures` executor or a Dask client, on which to run the work.

    Returns:
        A `SimulationTest`.

    Example:
        >>> cells = dpp.datasets.hamster()
        >>> dpp.random_labelling_test(cells, dpp.Gaussian, n_sim=19, rng=0).p_value > 0.05
        True
    """
    n_sim = _checks.integer("n_sim", n_sim, 1, 10**7)
    data = Data.of(checked_pattern(pattern))
    ((family, fixed, trend, traits),) = checked_entries(data, [family], None, False, False)
    if trend is not None:
        raise ValueError("the test is of a stationary DPP; leave the trend out")
    if pattern.marks is None:
        raise ValueError("the pattern has no marks; give PointPattern its types as marks=")
    types, kinds, counts = np.unique(
        pattern.marks.astype(str), return_inverse=True, return_counts=True
    )
    if pattern.marks.dtype.kind in "fO" and (missing := {"nan", "None", "<NA>"} & set(types)):
        raise ValueError(f"some marks are missing ({missing.pop()}); select the marked points")
    if not 2 <= len(types) <= _MOST_TYPES:
        raise ValueError(f"the marks must be of 2 to {_MOST_TYPES} types, but are of {len(types)}")
    scales, levels = traits.named("scale"), traits.named("intensity")
    if not scales or {*scales, *levels} & set(fixed):
        raise ValueError(
            "the test needs a Euclidean DPP family whose alpha and intensity are estimated"
        )
    spec, scale = make_spec(data, family, method, fixed), scales[0]
    shapes = [name for name in traits.parameters if name not in (scale, *levels)]
    with using_threads(threads):
        whole = fit_from(spec, data)
        by_type = spec.fixing(**{name: whole.params[name] for name in shapes})
        parts = [fit_from(by_type, Data.of(pattern[kinds == kind])) for kind in range(len(types))]
    statistic = math.prod(abs(part.params[scale] - whole.params[scale]) for part in parts)
    relabelled = functools.partial(_relabelled_gap, spec, scale, shapes, counts / counts.sum())
    options = {"threads": threads, "progress": progress, "executor": executor}
    simulated = _simulated(relabelled, whole, n_sim, rounding, rng, **options)
    name = f"Random-labelling test of {', '.join(types)} under {family.__name__}"
    return SimulationTest(name, statistic, simulated, (whole, *parts))


def _relabelled_gap(
    spec: FitSpec,
    scale: str,
    shapes: list[str],
    shares: Array,
    data: Data,
    rng: np.random.Generator,
) -> float:
    whole, pattern = solve(spec, data).params, data.largest
    kinds = rng.choice(len(shares), len(pattern), p=shares)
    by_type = spec.fixing(**{name: whole[name] for name in shapes})
    parts = (solve(by_type, Data.of(pattern[kinds == kind])) for kind in range(len(shares)))
    return math.prod(abs(part.params[scale] - whole[scale]) for part in parts)
