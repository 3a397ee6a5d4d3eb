"""What the pairwise Gibbs models share: types, trends, and the choice of sampler."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Box, Window
from dppstat.likelihood._pairwise import PairFunction, Pairwise
from dppstat.models._base import checked_function
from dppstat.models._conditioned import Conditioned
from dppstat.models._protocol import Evidence, Parameter, Review, Traits
from dppstat.models._trends import LogLinear, check_system
from dppstat.models.euclidean._arguments import points_in
from dppstat.models.euclidean._perfect import PerfectlySampled
from dppstat.models.multitype._model import MOST_TYPES
from dppstat.sampling._cftp import Coupling, pairwise_coalesces, pairwise_coupling, pairwise_refusal
from dppstat.sampling._chain import Chain
from dppstat.sampling._chain_length import chain_plan, rough_intensities
from dppstat.sampling._conditional import Conditioning
from dppstat.sampling._plan import Plan
from dppstat.spectral._matrix import type_pairs
from dppstat.spectral._torus import torus_sides
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._members import Members

_MOST_WAITED_FOR = 2000  # points; beyond that, waiting for an exact draw with the count is slow
_ONLY_REPELS = (
    "At some distances the pattern has more pairs than a Poisson process would, as with clusters "
    "or an uneven density. This model cannot describe that."
)


class Gibbs(PerfectlySampled, Conditioned):
    """Its fields are `beta`, then those that make a pair function, and then `dim`."""

    _samplers: ClassVar[tuple[str, ...]] = (*PerfectlySampled._samplers, "mcmc")
    _level: ClassVar[str] = "beta"
    _methods: ClassVar[tuple[str, ...]]
    _roles: ClassVar[dict[str, Parameter]]  # of the fields that make a pair function

    @classmethod
    def _function(cls, **fields: Any) -> PairFunction:
        """From one pair of types' fields, which it checks."""
        raise NotImplementedError

    @classmethod
    def _fields(cls, function: PairFunction) -> dict[str, Any]:
        """The inverse of `_function`."""
        raise NotImplementedError

    def __post_init__(self) -> None:
        self._set_dim(3)
        self._set(beta=_checked_beta(vars(self)["beta"]))
        given = {name: self._by_pair(name) for name in self._roles}
        rows = zip(*given.values(), strict=True)
        self._set(
            _functions=tuple(self._function(**dict(zip(given, x, strict=True))) for x in rows)
        )
        checked = [self._fields(function) for function in self._pairwise().functions]
        for name in given:
            values = [fields[name] for fields in checked]
            differs = isinstance(getattr(self, name), Mapping)
            pairs = _label_pairs(self._marking.labels)
            self._set(
                **{name: Members(dict(zip(pairs, values, strict=True))) if differs else values[0]}
            )

    def _by_pair(self, name: str) -> list[Any]:
        value, marking = getattr(self, name), self._marking
        pairs = _label_pairs(marking.labels)
        if not isinstance(value, Mapping):
            return [value] * max(len(pairs), 1)
        if not pairs:
            raise ValueError(f"{name} is a dict by pair of types, so beta must be a dict by type")
        found = {}
        for key, item in value.items():
            if not isinstance(key, tuple) or len(key) != 2:
                raise ValueError(f"{name} has the key {key!r}, but needs pairs such as {pairs[1]}")
            pair = tuple(marking.labels[x] for x in sorted(map(marking.place, key)))
            if pair in found:
                raise ValueError(f"{name} has two entries for the types {pair}; give one")
            found[pair] = item
        if missing := [pair for pair in pairs if pair not in found]:
            raise ValueError(f"{name} has no entry for the types {missing[0]}")
        return [found[pair] for pair in pairs]

    def _parameters(self) -> dict[str, Any]:
        named = super()._parameters().items()
        return {name: dict(x) if isinstance(x, Members) else x for name, x in named}

    @property
    def _marking(self) -> Marking:
        beta = vars(self)["beta"]
        return Marking(tuple(beta) if isinstance(beta, Mapping) else ())

    def _check_window(self, window: Window) -> None:
        super()._check_window(window)
        for activity in self._pairwise().activities:
            check_system("beta", activity, window)

    def _pairwise(self) -> Pairwise:
        beta = vars(self)["beta"]
        activities = tuple(beta.values()) if isinstance(beta, Mapping) else (beta,)
        rasters = [x for x in activities if isinstance(x, Raster)]
        rasters += [r for x in activities if isinstance(x, LogLinear) for r in x.trend._rasters()]
        return Pairwise(activities, vars(self)["_functions"], tuple(dict.fromkeys(rasters)))

    @classmethod
    def _from_pairwise(cls, model: Pairwise, labels: Sequence[Any], dim: int) -> Self:
        fields = [cls._fields(function) for function in model.functions]
        named = {"beta": model.activities[0], **fields[0]}
        if labels:
            pairs = list(zip(_label_pairs(labels), fields, strict=True))
            named = {name: {pair: own[name] for pair, own in pairs} for name in cls._roles}
            named["beta"] = dict(zip(labels, model.activities, strict=True))
        return cls(**named, **{"dim": dim})

    def papangelou(self, points: ArrayLike, pattern: PointPattern, *, types: Any = None) -> Array:
        """The conditional intensity at each point, given the pattern; periodic in a box.

        For a model with types, `types` is that of all the points, or lists each one's.
        """
        window, model, marking = checked_pattern(pattern).window, self._pairwise(), self._marking
        self._check_window(window)
        places = points_in(points, window)
        if types is None and marking.labels:
            raise ValueError(f"types must be one of {list(marking.labels)}, or one for each point")
        own = np.zeros(len(places), int) if types is None else marking.places(types, len(places))
        theirs = marking.types(pattern)
        sides = window.sides * (1 if isinstance(window, Box) else 3)
        first, second = (
            scipy.spatial.KDTree((x - window.low) % sides % sides, boxsize=sides)
            for x in (places, pattern.points)
        )
        pairs = first.sparse_distance_matrix(second, model.reach, output_type="ndarray")
        values = np.empty(len(places))
        for kind, beta in enumerate(model.activities):
            at = places[own == kind]
            values[own == kind] = _checks.values_at("beta", beta, at) if callable(beta) else beta
            for other in range(len(model.activities)):
                chosen = pairs[(own[pairs["i"]] == kind) & (theirs[pairs["j"]] == other)]
                np.multiply.at(values, chosen["i"], model.between(kind, other)(chosen["v"]))
        return values

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        return pairwise_coupling(self._pairwise(), window, edge)

    def _chain(self, window: Window, edge: str, **conditions: Any) -> Chain:
        model = self._pairwise()
        sides = torus_sides(window, edge, model.reach / 2, 4 * model.reach)
        return Chain(model, window, tuple(sides.tolist()), **conditions)

    def _is_exact(self, window: Window, method: str, edge: str) -> bool:
        """Whether to couple from the past."""
        if method in ("spectral", "births"):
            raise ValueError('a Gibbs process has no spectrum; use method="cftp" or "mcmc"')
        if method == "mcmc":
            return False
        coalesces = pairwise_coalesces(self._pairwise(), window, edge, method == "auto")
        if method == "cftp" and not coalesces:
            raise pairwise_refusal(self._pairwise(), window.dim)
        return coalesces

    def _marked(self, plan: Plan) -> Plan:
        return dataclasses.replace(plan, marking=self._marking)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        if self._is_exact(window, method, edge):
            return self._coupling(window, edge, 0).plan()
        return self._marked(chain_plan(self._chain(window, edge)))

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan | None:
        chain = self._chain(window, edge, count=count)
        if self._is_exact(window, method, edge):
            if method == "cftp":
                return None
            mean = float(rough_intensities(chain).sum()) * window.volume
            if count <= _MOST_WAITED_FOR and abs(count - mean) <= 1.5 * math.sqrt(mean):
                return None
        return self._marked(chain_plan(chain))

    def _conditional_plan(self, request: Conditioning) -> Plan:
        given, window, edge = request.given, request.given.window, request.edge
        if request.gap is not None and request.retention is not None:
            raise ValueError(
                "a thinned Gibbs model cannot fill in a region, since the points that thinning "
                "removed still repel; give the model a beta that varies instead"
            )
        self._require_possible(given)
        if self._is_exact(window, request.method, edge):
            return request.thinned(self._coupling(window, edge, 0).plan(given.points, request.gap))
        rows = tuple(map(tuple, self._marking.rows(given).tolist()))
        chain = self._chain(window, edge, given=rows, gap=request.gap)
        return request.thinned(self._marked(chain_plan(chain)))

    def _require_possible(self, given: PointPattern) -> None:
        model, parts = self._pairwise(), self._marking.parts(given)
        for (a, b), function in zip(type_pairs(len(parts)), model.functions, strict=True):
            tree = scipy.spatial.KDTree(parts[b].points)
            distances = np.ravel(tree.query(parts[a].points, [1 + (a == b)])[0])
            if (ruled_out := function(distances) == 0).any():
                raise ValueError(
                    f"two given points are {distances[ruled_out].min():g} apart, which the model "
                    "rules out; lower its hard core"
                )

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        refusal = (
            "a Gibbs process has an intractable likelihood, and no formula for its moments; fit it "
            f'by itself, by method="{cls._methods[0]}", and judge it by an envelope'
        )
        traits = super()._traits(window)
        if window.dim > 3:
            raise ValueError(f"{cls.__name__} needs 1 to 3 dimensions, and {window} has more")
        return dataclasses.replace(
            traits,
            parameters={"beta": Parameter("size"), **cls._roles},
            methods=cls._methods,
            refusal=refusal,
        )

    def _review(self, evidence: Evidence) -> Review:
        return Review((_ONLY_REPELS,) if evidence.is_clustered() else ())


def _label_pairs(labels: Sequence[Any]) -> list[tuple[Any, Any]]:
    return [(labels[a], labels[b]) for a, b in type_pairs(len(labels))]


def _checked_beta(beta: Any) -> Any:
    def checked(name: str, value: Any) -> Any:
        check: Callable[[str, Any], Any] = checked_function if callable(value) else _checks.positive
        return check(name, value)

    if not isinstance(beta, Mapping):
        return checked("beta", beta)
    if not 2 <= len(beta) <= MOST_TYPES:
        raise ValueError(f"beta, as a dict, needs 2 to {MOST_TYPES} types, not {len(beta)}")
    if odd := [x for x in beta if not isinstance(x, str | int | float | np.generic) or x != x]:
        raise ValueError(f"the type {odd[0]!r} must be named by a text or a number")
    return Members({label: checked(f"beta[{label!r}]", x) for label, x in beta.items()})
