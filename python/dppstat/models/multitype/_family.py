"""The `Multitype` models with given families for given types, as `fit` searches them."""

from __future__ import annotations

import contextlib
import dataclasses
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.models._kernels import kernel_term
from dppstat.models._protocol import Parameter, Request, Traits, require_points
from dppstat.models._search_space import Coordinates, SearchSpace, qualified
from dppstat.models.multitype._model import Multitype
from dppstat.spectral._matrix import KernelMatrix
from dppstat.support._checks import Array
from dppstat.support._members import Members
from dppstat.support._search_axes import POISSON_LIMIT, Axis

INDEPENDENT = (
    "The coherence is estimated as 0: the types show no repulsion of each other. That is the end "
    "of its range, so it has no standard error; use profile_interval."
)
_COHERENT = (
    "The coherence is estimated as 1, the end of its range. profile_interval shows whether 0 is "
    "ruled out."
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


@dataclass(frozen=True)
class ByType:
    """It answers as a family does. Each type is searched alone, and from there all together."""

    families: Members

    @property
    def __name__(self) -> str:
        return "Multitype " + "/".join(dict.fromkeys(x.__name__ for x in self.families.values()))

    def _traits(self, window: Window, trended: bool = False) -> Traits:
        traits = {label: x._traits(window, trended) for label, x in self.families.items()}
        names = dict.fromkeys(name for own in traits.values() for name in own.parameters)
        parameters = {
            qualified(name, label): own.parameters[name]
            for name in names
            for label, own in traits.items()
            if name in own.parameters
        }
        refusals = [own.refusal for own in traits.values() if "likelihood" not in own.methods]
        return Traits(
            parameters | {"coherence": Parameter(high=1.0, endless=False)},
            () if refusals else ("likelihood",),
            refusals[0] if refusals else 'by_type=True fits by method="likelihood"',
            True,
            next(filter(None, (own.no_wrapping for own in traits.values())), None),
            independent=all(own.independent for own in traits.values()),
        )

    def _term(self, pattern: PointPattern, options: TermOptions) -> Term:
        return kernel_term(pattern, Marking(tuple(self.families)), options)

    def _search_space(self, request: Request) -> SearchSpace:
        types = _Types(self.families, request)
        held = request.fixed.get("coherence")

        def coherent(x: Coordinates) -> SearchSpace | None:
            room = types.most_coherence(x)
            return None if held is None and room <= 1e-3 else _JointScales(types, x, room).space

        return SearchSpace(
            types.axes,
            lambda values: Multitype(types.members(values)),
            types.counted,
            types.scans,
            wider=(lambda _: None) if held == 0 else coherent,
            at_ends={"coherence": INDEPENDENT} if held is None else {},
        )


class _Types:
    """The types' own search spaces, side by side."""

    def __init__(self, families: Members, request: Request) -> None:
        self.request, self._spaces = request, dict[Any, SearchSpace]()
        parts = [Marking(tuple(families)).parts(pattern) for pattern in request.patterns]
        for place, (label, family) in enumerate(families.items()):
            traits = family._traits(request.pattern.window)
            names = {qualified(name, label): name for name in traits.parameters}
            own = dataclasses.replace(
                request,
                patterns=tuple(row[place] for row in parts),
                fixed={names[name]: x for name, x in request.fixed.items() if name in names},
                free=tuple(names[name] for name in request.free if name in names),
                intensities=request.intensities[:, [place]],
            )
            try:
                count = sum(map(len, own.patterns))
                require_points(family.__name__, count, 1 if traits.independent else 2)
                self._spaces[label] = space = family._search_space(own)
                require_points(family.__name__, count, len(space.axes) + len(space.counted))
            except ValueError as error:
                raise ValueError(f"for the type {label!r}, {error}") from None
        spaces = self._spaces.items()
        self.axes = tuple(_of_type(axis, label) for label, space in spaces for axis in space.axes)
        self.counted = tuple(qualified(x, label) for label, space in spaces for x in space.counted)
        self.scans = tuple(
            dataclasses.replace(space.scans[0], waiting=_weakest(space)) for _, space in spaces
        )

    def members(self, values: Mapping[str, float]) -> dict[Any, Any]:
        return {
            label: space.build({x.name: values[qualified(x.name, label)] for x in space.axes})
            for label, space in self._spaces.items()
        }

    def values(self, x: Coordinates) -> dict[str, float]:
        return {axis.name: axis.value(at) for axis, at in zip(self.axes, x, strict=True)}

    def least_shares(self, x: Coordinates) -> dict[Any, float]:
        """In a joint search, for each type whose alpha is searched."""
        values = self.values(x)
        members = self.members(values).items()
        return {k: _least_share(member) for k, member in members if qualified("alpha", k) in values}

    def most_coherence(self, x: Coordinates) -> float:
        """What the alphas that are not searched leave room for."""
        least = {qualified("alpha", label): share for label, share in self.least_shares(x).items()}
        return Multitype(self.members(self.values(x) | least)).coherence_max


def _weakest(space: SearchSpace) -> Coordinates:
    """Coordinates at which a type has a model, with as little repulsion as may be."""
    options = [(axis.low,) if axis.is_scale else (*axis.starts, axis.low) for axis in space.axes]
    for x in itertools.product(*options):
        with contextlib.suppress(ValueError):
            space.model(x)
            break
    return x


def _least_share(member: Any) -> float:
    return _LEAST_PEAK[member._radial_shape.ends_abruptly] ** (1 / member.dim)


def _of_type(axis: Axis, label: Any) -> Axis:
    def note(text: str) -> str:
        if text == POISSON_LIMIT:
            return f"The type {label} is at the Poisson limit: it shows no repulsion."
        return f"For the type {label}: {text[0].lower()}{text[1:]}"

    name = qualified(axis.name, label)
    return dataclasses.replace(
        axis, name=name, at_low=note(axis.at_low), at_high=note(axis.at_high)
    )


class _JointScales:
    """Coordinates in which the joint existence bound is a face of the box.

    Take each searched alpha as a share of its own bound. One axis moves them all, as a share of how
    far they can go together, and the others hold their ratios to the largest.
    """

    def __init__(self, types: _Types, alone: Coordinates, room: float) -> None:
        self._types = types
        self._held: Any = types.request.fixed.get("coherence")
        self._least = {qualified("alpha", k): x for k, x in types.least_shares(alone).items()}
        found = {axis.name: at for axis, at in zip(types.axes, alone, strict=True)}
        axes = {x.name: dataclasses.replace(x, starts=(found[x.name],)) for x in types.axes}
        if self._least:
            self._leader = leader = max(self._least, key=found.__getitem__)
            shares = {name: max(found[name], _LEAST_START) for name in self._least}
            for name, least in self._least.items():
                axes[name] = dataclasses.replace(
                    axes[name],
                    low=least,
                    high=_MOST_RATIO if name != leader else axes[name].high,
                    starts=(shares[name] / shares[leader],),
                    at_high=f"{name} is at the end of its search range, far above {leader}.",
                    is_scale=name == leader,
                )
            leads = sorted({shares[leader], (1 + shares[leader]) / 2, 1.0})
            lead = dataclasses.replace(
                axes.pop(leader), starts=tuple(leads), at_high=_TOGETHER_ON_BOUND
            )
            axes = {leader: lead, **axes}
        starts = [list(itertools.product(*(axis.starts for axis in axes.values())))]
        if self._held is None:
            low, note = _LEAST_COHERENCE * room, _COHERENT if room == 1 else _LIMITED
            axes["coherence"] = Axis("coherence", low, room, (), float, INDEPENDENT, note)
            # With weak repulsion, the face of the highest coherence can hold a maximum of its own.
            shares_of_room = (0.3, 0.6, 0.9), (1.0,)
            starts = [[(*x, room * k) for x in starts[0] for k in row] for row in shares_of_room]
        self.space = SearchSpace(
            tuple(axes.values()),
            self._build,
            types.counted,
            starts=starts,
            narrower_at="coherence" if self._held is None else None,
        )

    def _build(self, values: dict[str, float]) -> Multitype:
        coherence, request = values.get("coherence", self._held), self._types.request
        members = self._types.members(values | dict.fromkeys(self._least, 1.0))
        places = [place for place, x in enumerate(members.values()) if hasattr(x, "_radial")]
        labels = [list(members)[place] for place in places]
        matrix = np.where(np.eye(len(members)), 1.0, coherence)[np.ix_(places, places)].tolist()
        ratios = {name: 1.0 if name == self._leader else values[name] for name in self._least}
        # The rows of intensities at which the model must exist, as shares of each type's highest.
        rows = (request.intensities / request.intensities.max(axis=0))[:, places]

        def shares(lead: float) -> dict[str, float]:
            return {name: max(lead * ratios[name], least) for name, least in self._least.items()}

        def peak(members: dict[Any, Any], stretch: dict[str, float], rows: Array) -> float:
            kernels = [members[label]._radial for label in labels]
            alphas = [
                x.alpha * stretch.get(qualified("alpha", k), 1)
                for x, k in zip(kernels, labels, strict=True)
            ]
            moved = (dataclasses.replace(x, alpha=a) for x, a in zip(kernels, alphas, strict=True))
            joint = KernelMatrix(tuple(moved), matrix)
            return max(joint.with_intensities(joint.intensities * row).peak for row in rows)

        if self._least:
            most = self._furthest(lambda lead: peak(members, shares(lead), rows) - 1, ratios)
            members = self._types.members(values | shares(most * values[self._leader]))
        if len(rows) > 1 or request.moving_peak:  # each pattern's own intensities take their place
            excess = max(peak(members, {}, np.ones((1, len(places)))), 1)
            members = {k: x.replace(intensity=x.intensity / excess) for k, x in members.items()}
        return Multitype(members, coherence)

    def _furthest(self, excess: Callable[[float], float], ratios: dict[str, float]) -> float:
        """The leader's share at which the largest eigenvalue is 1."""
        most, dim = 1 / max(ratios.values()), self._types.request.pattern.window.dim
        if (over := excess(most)) <= 0:
            return most
        most *= (1 + over) ** (-1 / dim)  # if every alpha moves
        if excess(most) <= 1e-13:
            return most
        if excess(0) > 1e-9:
            raise ValueError("the fixed parameters allow no such coherence; lower it, or an alpha")
        return excess(0) < 0 and scipy.optimize.brentq(excess, 0, most, xtol=1e-15, rtol=1e-15)
