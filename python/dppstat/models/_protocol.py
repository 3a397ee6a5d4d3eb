"""All that inference asks of a model. A new kind of model implements `Fittable`, and no more."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

import numpy as np

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Box, Window
from dppstat.likelihood._pairwise import PairFunction, Pairwise
from dppstat.likelihood._periodic import wraps_well
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.models._search_space import SearchSpace
from dppstat.sampling._plan import Plan
from dppstat.support import _checks
from dppstat.support._checks import Array, Function

MOMENT_METHODS = ("contrast", "composite", "palm")
GIBBS_METHODS = ("pseudolikelihood", "huang-ogata", "monte-carlo")
TRUE_CURVES = ("F", "G", "J", "S")
EDGES = ("periodic", "border")
FEWEST_CLUSTERS = 5  # in the window; fewer act as a trend
MOST_PEAK_FALL = 16.0  # in a search, from the peak of a trend as fitted to a Poisson process
TREND_WRAPPING = "a trend cannot be wrapped around the window"


@dataclass(frozen=True)
class Parameter:
    """The `role` "intensity" states the intensity itself, so a trend takes its place. A "size"
    follows from the intensity. A "scale" is what thinning leaves as it is, and a "shape" may be
    left open by the data. A "factor" is a value of a pair function, and "knots" are the radii to
    which several of those refer.
    """

    role: Literal["intensity", "size", "scale", "shape", "factor", "knots", "other"] = "other"
    low: float = 0.0
    high: float = math.inf
    endless: bool = True  # whether `high` stands for ∞
    period: float = 0.0  # of an angle
    on_request: bool = False  # it is searched only when named in `free`


@dataclass(frozen=True)
class Traits:
    """What holds for a whole family in one window, with or without a trend."""

    parameters: Mapping[str, Parameter]  # those that a user may fix
    methods: tuple[str, ...]  # the default first
    refusal: str  # why no other method serves
    has_edges: bool = False  # its likelihood is either periodic or restricted to the window
    no_wrapping: str | None = None  # why it cannot be periodic
    contrast: tuple[str, float] = ("K", 0.5)  # the default statistic and q
    independent: bool = False  # the points do not interact

    def named(self, *roles: str) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.role in roles]

    def describing(self, name: str, **changes: Any) -> Traits:
        if name not in self.parameters:
            return self
        changed = dataclasses.replace(self.parameters[name], **changes)
        return dataclasses.replace(self, parameters={**self.parameters, name: changed})


@dataclass(frozen=True)
class Request:
    """The patterns that share one interaction, and what the user asked to be fitted."""

    patterns: tuple[PointPattern, ...]
    fixed: Mapping[str, Any]
    free: tuple[str, ...]
    intensities: Array  # (rows, types): the model must exist at each row
    by_likelihood: bool
    # The intensities may give way. The axes then pass the bound that they set, and beyond it
    # `build` gives the model its highest intensity.
    moving_peak: bool = False

    @property
    def pattern(self) -> PointPattern:
        """The largest."""
        return max(self.patterns, key=len)

    @property
    def intensity(self) -> float:
        """For one type."""
        return float(self.intensities.max())

    def counted(self, name: str) -> tuple[str, ...]:
        """The name, unless that parameter is fixed or searched."""
        return () if name in (*self.fixed, *self.free) else (name,)


@dataclass(frozen=True)
class Evidence:
    """The data, for a fitted model to review itself by."""

    pattern: PointPattern  # the largest
    close_pair_excess: Callable[[], float]  # over a Poisson process's, in standard deviations
    volume: float = math.inf  # of all the windows
    trended: bool = False
    wrapped: bool = False  # the likelihood was the periodic one

    def is_clustered(self) -> bool:
        return self.close_pair_excess() > 3


@dataclass(frozen=True)
class Review:
    doubts: tuple[str, ...] = ()
    all_but_poisson: bool = False
    poisson_types: tuple[Any, ...] = ()  # of several, those that are all but Poisson
    # The parameters of which this model can tell nothing, and why.
    undetermined: Mapping[str, str] = dataclasses.field(default_factory=dict)
    notes: tuple[str, ...] = ()  # which give no warning


@dataclass(frozen=True)
class PairRequest:
    """What the data say of one pair of types of a Gibbs model, and what the user fixed."""

    fixed: Mapping[str, Any]  # by names without types or groups
    distances: Array  # increasing: from each point to its nearest partner
    reach: float  # the longest range to try
    correction: str
    alone: PointPattern | None  # the pattern, if there is one, without types or a trend
    activity: float | None  # its β, if that is fixed

    def hard_core(self, reach: float) -> float:
        """Unless it is fixed, n/(n + 1) times the least distance, and no more than the reach."""
        closest, count = float(self.distances[0]), len(self.distances)
        if "hard_core" not in self.fixed:
            return min(closest * count / (count + 1), reach)
        if (fixed := _checks.real("hard_core", self.fixed["hard_core"], 0)) > closest * (1 + 1e-9):
            raise ValueError(
                f"hard_core={fixed:g} is above {closest:g}, the least distance between points"
            )
        return fixed


class Fittable:
    """The class methods are asked of a family, and the others of one of its models.

    Intensities are arrays with an entry for each type. One type is the usual case.
    """

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        """Raises ValueError if no model of the family lives on the window."""
        raise NotImplementedError

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        raise ValueError(f"{cls.__name__} can be simulated and tested, but not fitted")

    @classmethod
    def _term(cls, pattern: PointPattern, options: TermOptions) -> Term:
        """The log-likelihood as a function of the model, with the pattern prepared once."""
        raise ValueError(cls._traits(pattern.window).refusal)

    # A family with the `GIBBS_METHODS` is exponential in log β and in the logarithms of its pair
    # functions' factors. It answers the next five in place of `_search_space` and `_term`.

    @classmethod
    def _pair_functions(cls, request: PairRequest) -> list[PairFunction]:
        """The shapes to choose from, shortest first, with NaN for each factor to be estimated."""
        raise NotImplementedError

    @classmethod
    def _pair_parameters(cls, function: PairFunction) -> dict[str, float]:
        """As users see them, with the factors first."""
        raise NotImplementedError

    @classmethod
    def _pair_ends(cls, function: PairFunction, request: PairRequest) -> list[str]:
        """Notes on the estimates that are at an end of their range."""
        raise NotImplementedError

    @classmethod
    def _from_pairwise(cls, model: Pairwise, labels: Sequence[Any], dim: int) -> Self:
        raise NotImplementedError

    def _pairwise(self) -> Pairwise:
        raise NotImplementedError

    @property
    def _marking(self) -> Marking:
        """Its types."""
        return Marking()

    def _existence_bound(self, name: str) -> float:
        """The most that a scale can be with the other parameters as they are, if that is known."""
        return getattr(self, f"{name}_max", math.inf)

    def _value(self, name: str) -> Any:
        """Of one of the traits' parameters."""
        return getattr(self, name)

    def _intensities(self, window: Window) -> Array:
        """Of a stationary model."""
        return np.array([self.intensity])  # type: ignore[attr-defined]

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        """That each type would share in at these intensities. Beyond 1, there is no such model."""
        return np.zeros(len(intensities))

    def _with_intensities(self, intensities: Array, window: Window) -> Self:
        """The same interaction at these intensities, or at the highest that it allows."""
        raise NotImplementedError

    def _without_trend(self) -> tuple[Any, Sequence[Function] | None]:
        """The stationary model that a trend thins, and each type's intensity if there is one."""
        return self, None

    def _second_order(self, name: str, r: Array, window: Window, **between: Any) -> Array:
        """`k_function` or `pair_correlation`, at distances in the window's unit."""
        return getattr(self, name)(r, **between)

    def _summary(self, name: str, r: Array) -> Array:
        """The true curve of one of the `TRUE_CURVES`, or a ValueError."""
        raise ValueError(
            f"no true curve of {name} can be drawn for a {type(self).__name__} model; there are "
            "those of F, G, J and S, for isotropic DPPs and Poisson processes in Euclidean space"
        )

    def _plan_for(self, window: Window, method: str = "auto", edge: str = "periodic") -> Plan:
        """How to simulate it."""
        raise NotImplementedError

    def _review(self, evidence: Evidence) -> Review:
        """What to say of this model as a fit."""
        return Review()

    def _counted_covariance(self, names: Sequence[str], window: Window) -> Array:
        """Of the parameters that the search space calls `counted`."""
        return np.diag([(self._value(name) * self._counted_error(window)) ** 2 for name in names])

    def _counted_error(self, window: Window) -> float:
        """Their relative standard error."""
        return math.nan


def require_points(name: str, count: int, least: int) -> None:
    if count < least:
        raise ValueError(
            f"too few points to fit: {name} needs at least {least}, and the pattern has {count}"
        )


def resolve_edge(
    edge: str | None, patterns: Sequence[PointPattern], no_wrapping: Iterable[str | None]
) -> str:
    """The one edge treatment for some families' likelihoods, by default or as asked."""
    reasons = [reason for reason in no_wrapping if reason]
    for window in (x.window for x in patterns if not isinstance(x.window, Box)):
        reasons.append(f"only a Box can be wrapped, and the window is {window}")
    if edge is None:
        return "periodic" if not reasons and wraps_well(patterns) else "border"
    if _checks.choice("edge", edge, EDGES) == "periodic" and reasons:
        raise ValueError(f'edge="periodic" will not do: {reasons[0]}; use edge="border"')
    return edge


def repulsive_review(repulsiveness: float, *doubts: str) -> Review:
    return Review(doubts, repulsiveness < 0.0025)
