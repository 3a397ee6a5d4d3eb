"""A repulsive Gibbs model whose interaction may take any shape."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from dppstat.likelihood._pairwise import PairFunction
from dppstat.models._protocol import PairRequest, Parameter
from dppstat.models.gibbs._base import Gibbs
from dppstat.support import _checks

_MOST_RADII = 32
_RANGES = 0.4, 0.55, 0.7, 0.85, 1.0  # that are tried, as shares of r_max
_CLOSEST_SHARE, _LEAST_CLOSEST = 0.04, 6  # of the points have a neighbour within the first radius
_STEPS, _POINTS_PER_STEP = 5, 6  # between the radii; fewer for very few points
_CORE = 0.75  # of the first radius


class PairwiseGibbs(Gibbs):
    """The process whose density has the factor `beta` for each point, and h(r) ≤ 1 for each pair.

    It describes patterns that are more regular than any DPP. With types, `beta` is a dict by type,
    and each of the others may be a dict by pair of types, such as `("on", "off")`.

    Parameters:
        beta: The factor for a point. For a trend, it is a function of (n, d) points or a `Raster`.
        radii: Increasing distances. Between them log h is linear. Below the first h is constant,
            and beyond the last it is 1.
        interaction: h at each of the radii. A last value of 1 may be left out.
        hard_core: The distance within which h is 0.
        dim: The dimension of the space.

    Example:
        >>> model = dpp.PairwiseGibbs(3, [0.5, 1.0], [0.2, 1], hard_core=0.3)
        >>> cells = model.sample(dpp.Box((0, 10), (0, 10)), rng=0)
        >>> print(dpp.nearest_neighbours(cells).distances.min() > 0.3)
        True
    """

    beta: Any
    radii: Any
    interaction: Any
    hard_core: Any = 0.0
    dim: int = 2

    _methods: ClassVar[tuple[str, ...]] = ("monte-carlo", "pseudolikelihood")
    _roles: ClassVar[dict[str, Parameter]] = {
        "interaction": Parameter("factor", high=1, endless=False),
        "radii": Parameter("knots"),
        "hard_core": Parameter(),
    }

    @classmethod
    def _function(cls, **fields: Any) -> PairFunction:
        radii = _checked_radii(fields["radii"])
        factors = _listed("interaction", fields["interaction"])
        if len(factors) not in (len(radii), len(radii) - 1):
            raise ValueError(f"interaction has {len(factors)} values, for {len(radii)} radii")
        factors = tuple(_checks.real("interaction", x, 0, 1) for x in (*factors, 1)[: len(radii)])
        hard_core = _checks.real("hard_core", fields["hard_core"], 0, radii[-1])
        return PairFunction(radii, factors, hard_core)

    @classmethod
    def _fields(cls, function: PairFunction) -> dict[str, Any]:
        factors, hard_core = function.factors, function.hard_core
        return {"interaction": factors, "radii": function.radii, "hard_core": hard_core}

    @classmethod
    def _pair_parameters(cls, function: PairFunction) -> dict[str, float]:
        factors = {f"interaction[{k}]": x for k, x in enumerate(function.factors)}
        radii = {f"radii[{k}]": x for k, x in enumerate(function.radii)}
        return factors | radii | {"hard_core": function.hard_core}

    @classmethod
    def _pair_functions(cls, request: PairRequest) -> list[PairFunction]:
        fixed = request.fixed
        if "interaction" in fixed:
            if "radii" not in fixed:
                raise ValueError("a fixed interaction refers to its radii; fix those too")
            hard_core = request.hard_core(_checked_radii(fixed["radii"])[-1])
            return [cls._function(**{**fixed, "hard_core": hard_core})]
        choices = [_checked_radii(fixed["radii"])] if "radii" in fixed else _radii_to_try(request)
        if len(choices[0]) < 2:
            raise ValueError(
                "radii needs two or more, since h is 1 at the last; or use StraussHardCore"
            )
        return [
            PairFunction(x, (math.nan,) * (len(x) - 1) + (1.0,), request.hard_core(x[-1]))
            for x in choices
        ]

    @classmethod
    def _pair_ends(cls, function: PairFunction, request: PairRequest) -> list[str]:
        notes = []
        for end, meaning in ((0, "no pair lies near"), (1, "pairs do not repel at")):
            radii = [
                r for r, x in zip(function.radii[:-1], function.factors, strict=False) if x == end
            ]
            if radii and "interaction" not in request.fixed:
                listed = ", ".join(f"{r:.3g}" for r in radii)
                notes.append(f"The interaction is {end}, the end of its range: {meaning} {listed}.")
        return notes


def _radii_to_try(request: PairRequest) -> list[tuple[float, ...]]:
    """Evenly spaced, from a low quantile of the nearest distances, which no one pair can set.

    Pairs that are much closer still get a factor of their own, and so leave the others alone.
    """
    distances = request.distances
    rank = max(_LEAST_CLOSEST, _CLOSEST_SHARE * len(distances))
    first = float(distances[min(round(rank), len(distances) // 2) - 1])
    first = max(first, 0.05 * request.reach, request.hard_core(math.inf))
    if first >= 0.9 * request.reach:
        raise ValueError(
            f"few points have a neighbour within r_max={request.reach:.3g}; raise it to "
            f"{1.5 * first:.3g} or more"
        )
    count = int(np.clip(len(distances) // _POINTS_PER_STEP, 1, _STEPS))
    core = [_CORE * first] if distances[0] < _CORE * first else []
    ranges = [x * request.reach for x in _RANGES if x == 1 or x * request.reach > 1.3 * first]
    return [(*core, *np.linspace(first, last, count + 1).tolist()) for last in ranges]


def _listed(name: str, values: Any) -> tuple[float, ...]:
    array = np.atleast_1d(_checks.finite(name, values))
    if array.ndim != 1 or len(array) > _MOST_RADII:
        raise ValueError(
            f"{name} must list up to {_MOST_RADII} numbers, but has shape {array.shape}"
        )
    return tuple(array.tolist())


def _checked_radii(values: Any) -> tuple[float, ...]:
    radii = tuple(_checks.real("radii", x, 0) for x in _listed("radii", values))
    if not radii or radii[-1] < _checks.SMALLEST or (np.diff(radii) <= 1e-9 * radii[-1]).any():
        raise ValueError(f"radii={list(radii)} must increase, and end above 0")
    return radii
