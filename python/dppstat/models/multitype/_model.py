"""A DPP whose points have types."""

from __future__ import annotations

import functools
import itertools
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood._edges import count_covariance
from dppstat.models._base import Model, determinant
from dppstat.models._protocol import Evidence, Review, Traits, resolve_edge
from dppstat.models.euclidean._poisson import Poisson
from dppstat.models.euclidean._stationary import StationaryDPP
from dppstat.models.multitype._likelihood import Group, TypedLikelihood
from dppstat.sampling._choice import choose_typed
from dppstat.sampling._plan import Plan
from dppstat.spectral._matrix import KernelMatrix
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume, integrate_from_zero, sphere_area

MOST_TYPES = 16
MEMBER_FAMILIES: Any = (StationaryDPP, Poisson)


class Members(Mapping[Any, Any]):
    """A dict that cannot change, and so can be hashed."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __eq__(self, other: object) -> bool:
        ordered = not isinstance(other, Members) or list(self) == list(other)
        return ordered and super().__eq__(other) is True

    def __repr__(self) -> str:
        return repr(self._items)


class Multitype(Model):
    """Several types of point, each a stationary DPP, that also repel each other.

    `models` is a dict from each type to its model. With their spectral densities φ_i, that between
    two types is κ_ij √(φ_i φ_j), where the `coherence` κ is one number from 0 to 1 for all pairs,
    or a correlation matrix. At 0 the types are independent. At 1, with one family and `alpha`, they
    are random labels on one DPP. A `Poisson` type is independent of the others.

    In the formulas, `between` is as in `k_function`, and by default the types are ignored.
    """

    models: Mapping[Any, Any]
    coherence: Any = 0.0

    _typed = True

    def __post_init__(self) -> None:
        self._set(models=_checked_members(self.models))
        self._set(coherence=checked_coherence(self.coherence, len(self.models)))
        for group in self._groups:
            if len(group) > 1 and (peak := self._member(group).peak) > 1 + 1e-9:
                shrink = peak ** (-1 / self.dim)
                raise ValueError(
                    f"{self._excess()}; or multiply each alpha by {shrink:.4g} or less"
                )

    def _excess(self) -> str:
        most = self.coherence_max
        if isinstance(self.coherence, float):
            return (
                f"coherence={self.coherence:.12g} is above {_checks.apart(self.coherence, most)}, "
                "the largest for these types: lower it"
            )
        return (
            "these types repel too strongly for that coherence matrix: multiply it by "
            f"{most:.4g} or less, but for its diagonal"
        )

    @property
    def dim(self) -> int:
        """The dimension of the space."""
        return int(self._members[0].dim)

    @property
    def intensity(self) -> float:
        """That of all types together."""
        return float(sum(member.intensity for member in self._members))

    @property
    def coherence_max(self) -> float:
        """The largest coherence that these types allow. For a matrix, the largest factor up to 1
        on its entries off the diagonal.
        """
        identity = np.eye(len(self.models))
        others = 1 - identity if isinstance(self.coherence, float) else self._coherences - identity
        group = tuple(np.flatnonzero(self._repel).tolist())

        def excess(factor: float) -> float:
            return self._matrix(group, identity + factor * others).peak - 1

        if len(group) < 2 or excess(1) <= 1e-9:
            return 1.0
        return 0.0 if excess(0) >= 0 else float(scipy.optimize.brentq(excess, 0, 1, xtol=1e-14))

    def kernel(self, r: ArrayLike, between: tuple[Any, Any]) -> Array:
        """The kernel C_ij between two types at distances r."""
        x, (first, second) = _checks.distances("r", r), self._ends(between)
        if len(first) * len(second) > 1:
            raise ValueError(f"between={between!r} must name two types")
        i, j = self._members[first[0]], self._members[second[0]]
        size = np.sqrt(i.intensity) * np.sqrt(j.intensity)
        values = size * self._correlation(first[0], second[0], x.ravel()).reshape(x.shape)
        return i.kernel(x) if first == second else values[()]

    def pair_correlation(self, r: ArrayLike, between: Any = None) -> Array:
        """g_ij(r) = 1 − C_ij(r)²/(ρ_i ρ_j), or its mean over the pairs of types chosen."""
        x = _checks.distances("r", r)
        return np.maximum(1 - self._lack(between, x.ravel()), 0).reshape(x.shape)[()]

    def k_function(self, r: ArrayLike, between: Any = None) -> Array:
        """Ripley's K, the integral of g over the ball of radius r."""
        x, dim = _checks.distances("r", r), self.dim
        scale = max(member.range for member in self._members) or 1.0
        taken = integrate_from_zero(
            lambda t: self._lack(between, scale * t) * t ** (dim - 1),
            np.minimum(x / scale, 1e20),
            1.0,
            1e-10,
        )
        taken *= sphere_area(dim - 1) * scale**dim
        return np.maximum(ball_volume(dim) * np.minimum(x, 1e90 ** (1 / dim)) ** dim - taken, 0)[()]

    def product_density(self, points: ArrayLike, types: Any = None) -> Any:
        """The density of having a point of each of the n `types` at each of the (n, d) places."""
        places = _checks.finite("points", points).reshape(-1, self.dim)
        if np.shape(types) != (len(places),):
            raise ValueError(f"types must give a type for each of the {len(places)} points")
        kinds = np.array([self._marking.place(label) for label in types])
        matrix, labels = scipy.spatial.distance.cdist(places, places), list(self.models)
        for i, j in itertools.product(set(kinds), repeat=2):
            block = np.ix_(kinds == i, kinds == j)
            matrix[block] = self.kernel(matrix[block], (labels[i], labels[j]))
        return determinant(matrix)

    def _lack(self, between: Any, r: Array) -> Array:
        """1 − g."""
        first, second = self._ends(between)
        shares = np.array([member.intensity for member in self._members]) / self.intensity
        pairs = itertools.product(first, second)
        total = sum(shares[i] * shares[j] * self._correlation(i, j, r) ** 2 for i, j in pairs)
        return total / (shares[first].sum() * shares[second].sum())

    def _correlation(self, i: int, j: int, r: Array) -> Array:
        if not self._repel[i] or not self._repel[j]:
            return np.zeros_like(r)
        return self._matrix((i, j), self._coherences).correlation(1, 0, np.minimum(r, 1e90))

    def _ends(self, between: Any) -> tuple[list[int], list[int]]:
        every = list(range(len(self.models)))
        if between is None:
            return every, every
        ends = list(between) if isinstance(between, tuple | list) else [between, None]
        if len(ends) != 2 or ends == [None, None]:
            raise ValueError(f"between={between!r} must be two types, or one type and None")
        places = [None if end is None else self._marking.place(end) for end in ends]
        others = [place for place in every if place not in places]
        first, second = (others if place is None else [place] for place in places)
        return first, second

    @property
    def _members(self) -> list[Any]:
        return list(self.models.values())

    @property
    def _marking(self) -> Marking:
        return Marking(tuple(self.models))

    @property
    def _repel(self) -> np.ndarray:
        return np.array([not isinstance(member, Poisson) for member in self._members])

    @functools.cached_property
    def _coherences(self) -> Array:
        linked = np.outer(self._repel, self._repel)
        return np.where(np.eye(len(linked)), 1.0, np.multiply(self.coherence, linked))

    @functools.cached_property
    def _groups(self) -> list[Group]:
        """Sets of types that are independent of each other."""
        count, labels = scipy.sparse.csgraph.connected_components(self._coherences != 0)
        return [tuple(np.flatnonzero(labels == label).tolist()) for label in range(count)]

    def _matrix(self, group: Group, coherences: Array) -> KernelMatrix:
        rows = coherences[np.ix_(group, group)].tolist()
        return KernelMatrix(tuple(self._members[i]._radial for i in group), tuple(map(tuple, rows)))

    def _member(self, group: Group) -> Any:
        """One type's model, or the kernel of several."""
        return self._members[group[0]] if len(group) == 1 else self._matrix(group, self._coherences)

    def _parameters(self) -> dict[str, Any]:
        return {"models": dict(self.models), "coherence": self.coherence}

    def _value(self, name: str) -> Any:
        """Also of a name such as "alpha[on]"."""
        own, _, label = name.partition("[")
        return getattr(self._members[self._marking.place(label[:-1])] if label else self, own)

    def _review(self, evidence: Evidence) -> Review:
        doubts = [doubt for member in self._members for doubt in member._review(evidence).doubts]
        return Review(tuple(dict.fromkeys(doubts)))

    def _counted_covariance(self, names: Sequence[str], evidence: Evidence) -> Array:
        window, places = evidence.pattern.window, np.flatnonzero(self._repel)
        matrix = np.diag([member.intensity * window.volume for member in self._members])
        if len(places):
            repelling = self._matrix(tuple(places.tolist()), self._coherences)
            matrix[np.ix_(places, places)] = count_covariance(repelling, window)
        chosen = [self._marking.place(name.partition("[")[2][:-1]) for name in names]
        return matrix[np.ix_(chosen, chosen)] / window.volume**2

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        plans = [
            self._member(group)._plan_for(window, method, edge)
            if len(group) == 1
            else choose_typed(self._member(group), window, method, edge)
            for group in self._groups
        ]
        parts = zip(plans, self._groups, strict=True)
        processes = [_core.renumbered(plan.process, self.dim, group) for plan, group in parts]
        count = sum(plan.mean_count for plan in plans)
        size = max(plan.working_bytes for plan in plans) + 16 * (self.dim + 1) * count
        return Plan(functools.reduce(_core.union, processes), count, size, marking=self._marking)

    @classmethod
    def _traits(cls, window: Window) -> Traits:
        raise ValueError(
            "to fit a Multitype model, give the types' family and by_type=True, as in "
            "fit(pattern, dppstat.Gaussian, by_type=True)"
        )

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        traits = [member._traits(pattern.window) for member in self._members]
        likelihood = TypedLikelihood(pattern, self._marking, tolerance, searching=False)
        periodic = resolve_edge(edge, pattern, traits, False) == "periodic"
        return float(likelihood(self) if periodic else likelihood.verified(self))


def _checked_members(models: Any) -> Members:
    if not isinstance(models, Mapping):
        raise TypeError(f"models={reprlib.repr(models)} must be a dict from each type to its model")
    if not 2 <= len(models) <= MOST_TYPES:
        raise ValueError(f"models must have 2 to {MOST_TYPES} types, not {len(models)}")
    models = {k.item() if isinstance(k, np.generic) else k: x for k, x in models.items()}
    for label, model in models.items():
        if not isinstance(label, str | int | float) or label != label:
            raise TypeError(f"the type {label!r} must be a text or a number")
        kind = "a stationary DPP, such as dppstat.Gaussian(100, 0.05)"
        _checks.instance(f"models[{label!r}]", model, MEMBER_FAMILIES, kind)
    if len(set(map(str, models))) < len(models):
        raise ValueError(f"two of the types {list(models)} are written alike")
    if len(dims := {model.dim for model in models.values()}) > 1:
        raise ValueError(f"the types' models must have one dim, not {sorted(dims)}")
    return Members(models)


def checked_coherence(coherence: Any, types: int) -> float | tuple[tuple[float, ...], ...]:
    matrix = _checks.finite("coherence", coherence)
    if matrix.ndim == 0:
        return _checks.real("coherence", coherence, 0, 1)
    if matrix.shape != (types, types):
        raise ValueError(f"coherence has shape {matrix.shape}; give a number, or {types} × {types}")
    if np.abs(matrix - matrix.T).max() > 1e-12 or np.abs(matrix.diagonal() - 1).max() > 1e-12:
        raise ValueError("the coherence matrix must be symmetric, with 1 on its diagonal")
    if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-12:
        raise ValueError(f"coherence is no correlation matrix: it has the eigenvalue {least:.3g}")
    return tuple(map(tuple, ((matrix + matrix.T) / 2).tolist()))
