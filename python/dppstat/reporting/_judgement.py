"""Which tests some points get, of their density and their spacing."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import dppstat as dpp
from dppstat.inference._data import largest_window
from dppstat.inference.checking._dpp_limit import MOST_DIMENSIONS, LimitTest, dpp_limit
from dppstat.inference.checking._homogeneity import judge_density
from dppstat.inference.checking._ranges import Spacing
from dppstat.inference.checking._simulated_curves import (
    SimulationSettings,
    significant,
    tested_patterns,
    tested_trend,
)
from dppstat.inference.checking._smooth_test import polynomials

_SLIGHT = 1.5  # a ratio of the densest tenth to the sparsest
_STRONG = 0.01  # a significant p-value above this is weak evidence


def weak(p_value: float | None, n_sim: int | None = None) -> bool:
    """Whether it is significant but barely. The least that the simulations can give is not."""
    least = 0 if n_sim is None else 1.5 / (n_sim + 1)
    return p_value is not None and significant(p_value) and p_value > max(_STRONG + 1e-12, least)


@dataclass(frozen=True)
class Judgement:
    spacing: Spacing
    density_p: float | None  # of an even density, if that was tested
    densities: tuple[float, float]  # low and high, as fitted
    asked: bool  # the trend is the user's
    limit: LimitTest | None  # only for regular patterns

    @property
    def data(self) -> Any:
        return self.spacing.tally.fit.pattern

    @property
    def n_sim(self) -> int:
        return self.spacing.short.n_sim

    @property
    def uneven(self) -> bool:
        return significant(self.density_p)

    @property
    def nearly_even(self) -> bool:
        """Whether the fitted density is."""
        return self.densities[1] < _SLIGHT * self.densities[0]

    @property
    def beyond_dpps(self) -> bool:
        return self.limit is not None and significant(self.limit.p_value)

    @property
    def clearly_beyond_dpps(self) -> bool:
        return self.limit is not None and self.beyond_dpps and not weak(self.limit.p_value)


def judge(given: Any, trend: Any, settings: SimulationSettings) -> Judgement:
    """With `trend=None`, one is chosen for a single pattern, and replicates are taken as even.

    A polynomial of degree 0 holds the density even.
    """
    data, asked, trend = tested_patterns(given), trend is not None, tested_trend(trend)
    # Covariates are each tested by the fitted model.
    tested: list[Any] = [trend] if isinstance(trend, dpp.Polynomial) else []
    if trend is None and isinstance(data, dpp.PointPattern):
        tested = polynomials(data)
    density = judge_density(data, trend, tested, not asked, settings)
    spacing, limit = density.spacing, None
    if spacing.kind == "regular" and largest_window(data).dim <= MOST_DIMENSIONS:
        limit = dpp_limit(density.unrounded, spacing.tally.fit)
    return Judgement(
        spacing, density.test.p_value if density.test else None, density.span, asked, limit
    )
