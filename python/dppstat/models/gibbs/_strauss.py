"""The Strauss hard-core process, fitted as in Lavancier, Møller and Rubak (2015, section 5.2)."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np

from dppstat.likelihood._pairwise import PairFunction
from dppstat.likelihood._pseudo import NO_ROOM
from dppstat.likelihood._strauss_profile import StraussProfile
from dppstat.models._protocol import PairRequest, Parameter, require_points
from dppstat.models.gibbs._base import Gibbs
from dppstat.support import _checks

_RADII = 24  # that are tried with a trend, types or replicates
_NO_REPULSION = (
    "The estimate of gamma is 1, the end of its range: there is no repulsion beyond the hard core, "
    "so the radius means nothing."
)
_HARD = "The estimate of gamma is 0, the end of its range: the model is a hard core of that radius."
_AT_REACH = "The radius is at r_max, the end of its search; raise r_max."


class StraussHardCore(Gibbs):
    """The Gibbs process with conditional intensity β γ^t, for t neighbours within `radius`.

    It is the `PairwiseGibbs` model with one radius, and takes trends and types in the same way. By
    default it is fitted by pseudolikelihood.

    Parameters:
        beta: The factor for a point.
        gamma: The factor for a close pair, from 0 to 1.
        radius: The distance within which a pair is close.
        hard_core: The distance within which there is no pair.
        dim: The dimension of the space.

    Example:
        >>> one = dpp.PointPattern([(5, 5)], dpp.Box((0, 10), (0, 10)))
        >>> dpp.StraussHardCore(2, 0.5, 1, 0.2).papangelou([(5, 5.1), (5, 5.5), (5, 7)], one)
        array([0., 1., 2.])
    """

    beta: Any
    gamma: Any
    radius: Any
    hard_core: Any = 0.0
    dim: int = 2

    _methods: ClassVar[tuple[str, ...]] = ("pseudolikelihood", "huang-ogata", "monte-carlo")
    _roles: ClassVar[dict[str, Parameter]] = {
        "gamma": Parameter("factor", high=1, endless=False),
        "radius": Parameter("scale"),
        "hard_core": Parameter(),
    }

    @classmethod
    def _function(cls, **fields: Any) -> PairFunction:
        radius = _checks.positive("radius", fields["radius"])
        gamma = _checks.real("gamma", fields["gamma"], 0, 1)
        hard_core = _checks.real("hard_core", fields["hard_core"], 0, radius)
        return PairFunction((radius,), (gamma,), hard_core)

    @classmethod
    def _fields(cls, function: PairFunction) -> dict[str, Any]:
        gamma = function.factors[0]
        return {"gamma": gamma, "radius": function.reach, "hard_core": function.hard_core}

    @classmethod
    def _pair_parameters(cls, function: PairFunction) -> dict[str, float]:
        return cls._fields(function)

    @classmethod
    def _pair_functions(cls, request: PairRequest) -> list[PairFunction]:
        fixed = request.fixed
        given = cls._function(**{"gamma": 1, "radius": _checks.LARGEST, "hard_core": 0, **fixed})
        reach = given.reach if "radius" in fixed else request.reach
        hard_core, radii = request.hard_core(reach), [reach]
        gamma = given.factors[0] if "gamma" in fixed else None
        if request.alone is not None:
            unknown = len(cls._roles) - len(fixed) + (request.activity is None)
            require_points(cls.__name__, len(request.alone), unknown)
        if "radius" not in fixed:
            if reach <= hard_core:
                raise ValueError(f"r_max={reach:g} is within the hard core; raise it")
            radii = np.linspace(hard_core, reach, _RADII + 1)[1:].tolist()
            if request.alone is not None:
                pseudo = StraussProfile(request.alone, hard_core, reach, request.correction)
                if (best := pseudo.profile(request.activity, gamma)).value == -math.inf:
                    raise ValueError(NO_ROOM)
                radii = [best.radius]
        factors = (math.nan if gamma is None else gamma,)
        return [PairFunction((radius,), factors, hard_core) for radius in radii]

    @classmethod
    def _pair_ends(cls, function: PairFunction, request: PairRequest) -> list[str]:
        gamma, fixed = function.factors[0], request.fixed
        notes = [] if "gamma" in fixed else {0.0: [_HARD], 1.0: [_NO_REPULSION]}.get(gamma, [])
        at_reach = "radius" not in fixed and function.reach > 0.99 * request.reach
        return notes + ([_AT_REACH] if at_reach and gamma < 1 else [])
