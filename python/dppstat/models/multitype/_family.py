"""The `Multitype` models with given families for given types, as `fit` searches them."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.models._protocol import Likelihood, Request, SearchSpace, Traits
from dppstat.models.multitype._likelihood import TypedLikelihood
from dppstat.models.multitype._model import Members, Multitype
from dppstat.spectral._matrix import KernelMatrix
from dppstat.support._search_axes import POISSON_LIMIT, Axis

INDEPENDENT = (
    "The coherence is estimated as 0: the types show no repulsion of each other. That is the end "
    "of its range, so it has no standard error; use profile_interval."
)
_COHERENT = (
    "The coherence is estimated as 1, the end of its range: the types repel each other at least as "
    "much as random labels on one DPP would."
)
_LIMITED = "The coherence is on the existence bound that the fixed parameters set."
_TOGETHER_ON_BOUND = (
    "The types together are on the existence bound: no alpha, and not the coherence, can grow "
    "unless another shrinks."
)
_LEAST_COHERENCE = 0.03  # of a joint search; 0 itself is fitted type by type
_LEAST_PEAK = {False: 1e-4, True: 0.02}  # there; a spectrum with a sharp end is dearer when wide
_MOST_RATIO = 8.0
_LEAST_START = 0.3  # a type that seems Poisson by itself may yet repel the others


def typed_name(name: str, label: Any) -> str:
    return f"{name}[{label}]"


@dataclass(frozen=True)
class ByType:
    """It answers as a family does. For a search it needs `alone`: each type's own search space,
    and the coordinates of its own fit.
    """

    families: Members
    alone: tuple[tuple[SearchSpace, tuple[float, ...]], ...] = ()
    independent: bool = False  # the coordinates are those of `alone`, and then the coherence

    @property
    def __name__(self) -> str:
        return "Multitype " + "/".join(dict.fromkeys(x.__name__ for x in self.families.values()))

    def _traits(self, window: Window) -> Traits:
        traits = {label: family._traits(window) for label, family in self.families.items()}
        names = dict.fromkeys(name for own in traits.values() for name in own.parameters)
        parameters = [
            typed_name(name, label)
            for name in names
            for label, own in traits.items()
            if name in own.parameters
        ]
        ranges = {
            typed_name(name, label): ends
            for label, own in traits.items()
            for name, ends in own.ranges.items()
        }
        return Traits(
            (*parameters, "coherence"),
            None,
            tuple(typed_name(x, label) for label, own in traits.items() for x in own.on_request),
            tuple(typed_name(x, label) for label, own in traits.items() for x in own.levels),
            ranges=ranges | {"coherence": (0.0, 1.0, False)},
            restricts=True,
            no_wrapping=next((own.no_wrapping for own in traits.values() if own.no_wrapping), None),
            no_trend="by_type=True takes no trend; fit each type of pattern.split() with its own",
        )

    def _likelihood(self, pattern: PointPattern, tolerance: float, searching: bool) -> Likelihood:
        return TypedLikelihood(pattern, Marking(tuple(self.families)), tolerance, searching)

    def _restricted(self, pattern: PointPattern) -> Any:
        return self._likelihood(pattern, 1e-3, searching=False)

    def _search_space(self, request: Request) -> SearchSpace:
        """Each axis has one start, from the type's own fit."""
        axes, counted = [], []
        for label, (space, start) in zip(self.families, self.alone, strict=True):
            counted += [typed_name(name, label) for name in space.counted]
            for axis, value in zip(space.axes, start, strict=True):
                own = dataclasses.replace(
                    axis,
                    name=typed_name(axis.name, label),
                    starts=(value,),
                    at_low=_of_type(axis.at_low, label),
                    at_high=_of_type(axis.at_high, label),
                )
                axes.append(own)
        if "coherence" not in request.fixed:
            axes.append(self._coherence_axis())
        if self.independent:
            return SearchSpace(tuple(axes), lambda x: self._build(x, request), tuple(counted))
        joint = _JointScales(self, axes, request)
        return SearchSpace(joint.axes, joint.build, tuple(counted))

    def _coherence_axis(self) -> Axis:
        if self.independent:
            return Axis("coherence", 0.0, 1.0, (0.0,), float, INDEPENDENT, _COHERENT)
        most = self.most_coherence()
        starts, note = (0.3 * most, 0.6 * most, 0.9 * most), _COHERENT if most == 1 else _LIMITED
        return Axis("coherence", _LEAST_COHERENCE * most, most, starts, float, INDEPENDENT, note)

    def most_coherence(self) -> float:
        """What the alphas that are not searched leave room for."""
        members = {}
        for label, (space, start) in zip(self.families, self.alone, strict=True):
            values = {x.name: x.value(at) for x, at in zip(space.axes, start, strict=True)}
            if "alpha" in values:
                values["alpha"] = _least_share(space.build(values))
            members[label] = space.build(values)
        return Multitype(members).coherence_max

    def members(self, values: Mapping[str, float]) -> dict[Any, Any]:
        return {
            label: space.build({x.name: values[typed_name(x.name, label)] for x in space.axes})
            for label, (space, _) in zip(self.families, self.alone, strict=True)
        }

    def _build(self, values: Mapping[str, float], request: Request) -> Multitype:
        return Multitype(self.members(values), {**values, **request.fixed}["coherence"])


def _least_share(member: Any) -> float:
    return _LEAST_PEAK[member._radial_shape.ends_abruptly] ** (1 / member.dim)


def _of_type(note: str, label: Any) -> str:
    if note == POISSON_LIMIT:
        return f"The type {label} is at the Poisson limit: it shows no repulsion."
    return f"For the type {label}: {note[0].lower()}{note[1:]}"


class _JointScales:
    """Coordinates in which the joint existence bound is a face of the box.

    Take each searched alpha as a share of its own bound. One axis moves them all, as a share of how
    far they can go together, and the others hold their ratios to the largest.
    """

    def __init__(self, family: ByType, axes: list[Axis], request: Request) -> None:
        self._family, self._fixed = family, request.fixed
        starts = {axis.name: axis.value(axis.starts[0]) for axis in axes}
        members, by_name = family.members(starts), {axis.name: axis for axis in axes}
        names = {label: typed_name("alpha", label) for label in members}
        self._names = {label: name for label, name in names.items() if name in starts}
        self._least = {name: _least_share(members[label]) for label, name in self._names.items()}
        self.axes = tuple(axes)
        if not self._names:
            return
        shares = {name: max(starts[name], _LEAST_START) for name in self._least}
        self._leader = leader = max(shares, key=lambda name: starts[name])
        ratios = {
            name: dataclasses.replace(
                by_name[name],
                low=least,
                high=_MOST_RATIO,
                starts=(shares[name] / shares[leader],),
                at_high=f"{name} is at the end of its search range, far above {leader}.",
            )
            for name, least in self._least.items()
            if name != leader
        }
        lead = dataclasses.replace(
            by_name.pop(leader),
            low=self._least[leader],
            starts=tuple(sorted({shares[leader], (1 + shares[leader]) / 2, 1.0})),
            at_high=_TOGETHER_ON_BOUND,
        )
        self.axes = (lead, *(by_name | ratios).values())

    def build(self, values: dict[str, float]) -> Multitype:
        coherence = {**values, **self._fixed}["coherence"]
        if not self._names:
            return Multitype(self._family.members(values), coherence)
        members = self._family.members(values | dict.fromkeys(self._least, 1.0))
        ratios = {name: 1.0 if name == self._leader else values[name] for name in self._least}

        def alphas(share: float) -> dict[Any, float]:
            return {
                label: members[label].alpha * max(share * ratios[name], self._least[name])
                for label, name in self._names.items()
            }

        kernels = {label: x._radial for label, x in members.items() if hasattr(x, "_radial")}
        places = [place for place, label in enumerate(members) if label in kernels]
        matrix = np.where(np.eye(len(members)), 1.0, coherence)[np.ix_(places, places)]

        def excess(share: float) -> float:
            moved = {x: dataclasses.replace(kernels[x], alpha=a) for x, a in alphas(share).items()}
            return KernelMatrix(tuple((kernels | moved).values()), matrix.tolist()).peak - 1

        most = 1 / max(ratios.values())
        if (over := excess(most)) > 0:
            most *= (1 + over) ** (-1 / next(iter(members.values())).dim)  # if every alpha moves
            if excess(most) > 1e-13:
                if excess(0) > 1e-9:
                    raise ValueError(f"the fixed parameters allow no coherence of {coherence}")
                most = excess(0) < 0 and scipy.optimize.brentq(
                    excess, 0, most, xtol=1e-15, rtol=1e-15
                )
        chosen = alphas(most * values[self._leader])
        return Multitype(
            members | {label: members[label].replace(alpha=a) for label, a in chosen.items()},
            coherence,
        )
