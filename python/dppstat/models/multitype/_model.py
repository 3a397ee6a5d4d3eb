"""A DPP whose points have types."""

from __future__ import annotations

import functools
import itertools
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry._pairing import pairing_of
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood.window._edges import count_covariance
from dppstat.models._base import determinant
from dppstat.models._conditioned import Conditioned
from dppstat.models._kernels import kernel_papangelou
from dppstat.models._protocol import Evidence, Review, Traits
from dppstat.models.euclidean._poisson import Poisson
from dppstat.models.euclidean._stationary import StationaryDPP
from dppstat.sampling._choice import choose_typed
from dppstat.sampling._conditional import Conditioning, typed_conditional_plan
from dppstat.sampling._plan import Plan, joined_plan
from dppstat.spectral._matrix import Component, KernelMatrix
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._members import Members
from dppstat.support._quadrature import ball_volume, integrate_from_zero, sphere_area

MOST_TYPES = 16
_LEAST_ROOM = 0.5  # for the coherence, below which the bound decides its estimate
_ABSENT = 1e-9  # of the intensity of all types
_CANNOT_TELL = (
    "This model cannot tell whether the types repel each other: {}. In a box, test it by "
    'envelope(pattern, "independence", between=(one_type, another)).'
)
_NO_ROOM = (
    "repulsion within the types takes up nearly all that a DPP allows, and leaves room for a "
    "coherence of at most {:.2f}"
)
_NO_REPULSION = "in a DPP, only types that repel their own kind can repel another"
MEMBER_FAMILIES: Any = (StationaryDPP, Poisson)


Group = tuple[int, ...]


class Multitype(Conditioned):
    """Several types of point, each a stationary DPP, that also repel each other.

    With the types' spectral densities φ_i, that between two types is κ_ij √(φ_i φ_j). In the
    formulas, `between` is as in `k_function`, and by default the types are ignored.

    Parameters:
        models: A dict from each type to its model. A `Poisson` type is independent of the others.
        coherence: κ: one number from 0 to 1 for all pairs, or a correlation matrix. At 0 the types
            are independent. At 1, with one family and `alpha`, they are random labels on one DPP.

    Example:
        >>> types = {"on": dpp.Gaussian(100, 0.03), "off": dpp.Gaussian(100, 0.03)}
        >>> dpp.Multitype(types, coherence=0.5).pair_correlation([0], between=("on", "off"))
        array([0.75])
    """

    models: Mapping[Any, Any]
    coherence: Any = 0.0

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

    def papangelou(
        self,
        points: ArrayLike,
        pattern: PointPattern,
        *,
        edge: str | None = None,
        types: Any = None,
    ) -> Array:
        """The conditional intensity at each of the (m, d) points, given the marked pattern.

        It is the factor by which adding that point multiplies the likelihood, with the same `edge`.
        `types` is the type of all the points, or of each. By default it is summed over the types.
        """
        return kernel_papangelou(self, points, pattern, edge, types)

    def _product_density(self, points: Array, window: Window) -> float:
        raise ValueError("a product density needs types; use that of the Multitype itself")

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
        ends = between if isinstance(between, tuple | list | None) else (between, None)
        pairing = pairing_of(ends, self._marking)
        kinds = np.array(pairing.kind_of or [0] * len(self.models))
        first, second = (np.flatnonzero(kinds == kind).tolist() for kind in pairing.pairs[0])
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
        linked = np.linalg.matrix_power(self._coherences != 0, len(self.models))
        return list(dict.fromkeys(tuple(np.flatnonzero(row).tolist()) for row in linked))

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

    @functools.cached_property
    def _independent_parts(self) -> tuple[Component, ...]:
        def kernel(group: Group) -> KernelMatrix | float:
            if self._repel[group[0]]:
                return self._matrix(group, self._coherences)
            return self._members[group[0]].intensity

        return tuple(Component(group, kernel(group)) for group in self._groups)

    def _components(self, window: Window) -> tuple[Component, ...]:
        return self._independent_parts

    def _no_wrapping(self, window: Window) -> str | None:
        return next(filter(None, (member._no_wrapping(window) for member in self._members)), None)

    def _intensities(self, window: Window) -> Array:
        return np.array([member.intensity for member in self._members])

    def _typed_intensities(self, points: Array) -> Array:
        return np.outer([member.intensity for member in self._members], np.ones(len(points)))

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        values = np.zeros(len(intensities))
        for group in map(list, self._groups):
            member, own = self._member(tuple(group)), intensities[group]
            if len(group) == 1:
                values[group] = member._largest_eigenvalues(own, window)
            else:
                values[group] = member.with_intensities(own).peak
        return values

    def _with_intensities(self, intensities: Array, window: Window) -> Self:
        """A type that is all but absent interacts with nothing, and becomes Poisson."""
        allowed = intensities / np.maximum(self._largest_eigenvalues(intensities, window), 1)
        members = {
            label: member.replace(intensity=level)
            if level > _ABSENT * allowed.sum()
            else Poisson(level, self.dim)
            for (label, member), level in zip(self.models.items(), allowed.tolist(), strict=True)
        }
        return self.replace(models=members)

    def _review(self, evidence: Evidence) -> Review:
        reviews = {label: member._review(evidence) for label, member in self.models.items()}
        doubts = dict.fromkeys(doubt for review in reviews.values() for doubt in review.doubts)
        weak = tuple(label for label, review in reviews.items() if review.all_but_poisson)
        undetermined = {}
        if self._repel.sum() - len(weak) < 2:
            undetermined["coherence"] = _CANNOT_TELL.format(_NO_REPULSION)
        elif (room := self.coherence_max) < _LEAST_ROOM:
            undetermined["coherence"] = _CANNOT_TELL.format(_NO_ROOM.format(room))
        return Review(tuple(doubts), False, weak if self.coherence == 0 else (), undetermined)

    def _counted_covariance(self, names: Sequence[str], window: Window) -> Array:
        places = np.flatnonzero(self._repel)
        matrix = np.diag([member.intensity * window.volume for member in self._members])
        if len(places):
            repelling = self._matrix(tuple(places.tolist()), self._coherences)
            matrix[np.ix_(places, places)] = count_covariance(repelling, window)
        chosen = [self._marking.place(name.partition("[")[2][:-1]) for name in names]
        return matrix[np.ix_(chosen, chosen)] / window.volume**2

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return self._joined(
            self._member(group)._plan_for(window, method, edge)
            if len(group) == 1
            else choose_typed(self._member(group), window, method, edge)
            for group in self._groups
        )

    def _conditional_plan(self, request: Conditioning) -> Plan:
        rows = self._marking.rows(request.given)

        def plan(group: Group) -> Plan:
            own = request.of_types(rows, group, len(self._groups) == 1)
            if len(group) == 1:
                return self._member(group)._conditional_plan(own)
            return typed_conditional_plan(self._member(group), own)

        return self._joined(map(plan, self._groups))

    def _joined(self, plans: Iterable[Plan]) -> Plan:
        return joined_plan(list(plans), self._groups, self.dim, self._marking)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        raise ValueError(
            "to fit a Multitype model, give the types' family and by_type=True, as in "
            "fit(pattern, dppstat.Gaussian, by_type=True)"
        )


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
