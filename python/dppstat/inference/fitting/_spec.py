"""A way of fitting, checked once, that can then be applied to many sets of patterns."""

from __future__ import annotations

import dataclasses
import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Box, Window
from dppstat.inference._data import Data
from dppstat.inference.fitting._moment_costs import resolve_settings
from dppstat.inference.trend._design import Coefficient, coefficients_of
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.likelihood._periodic import wraps_well
from dppstat.likelihood._pseudo import CORRECTIONS
from dppstat.models._composed import checked_fixed, marking_of
from dppstat.models._protocol import GIBBS_METHODS, Parameter, Traits, require_points, resolve_edge
from dppstat.models._search_space import qualified
from dppstat.models._trends import Trend, checked_trend
from dppstat.summaries._intensity import KernelIntensity
from dppstat.support import _checks

TITLES = {
    "likelihood": "maximum likelihood",
    "contrast": "minimum contrast",
    "composite": "composite likelihood",
    "palm": "Palm likelihood",
    "pseudolikelihood": "maximum pseudolikelihood",
    "huang-ogata": "pseudolikelihood and Huang and Ogata's step",
    "monte-carlo": "Monte Carlo maximum likelihood",
}
_RANGE = 1.5  # the default r_max of a Gibbs model, in mean spacings
Group = tuple[Any, ...]  # its label, or nothing if the patterns have no groups


@dataclass(frozen=True)
class FitSpec:
    """`fixed` and `free` hold whole names, such as "nu[on][control]"."""

    family: Any
    method: str
    fixed: Mapping[str, Any]
    free: tuple[str, ...]
    trend: Trend | None
    settings: Mapping[str, Any]
    groups: tuple[Any, ...] | None = None  # each pattern's

    def fixing(self, **values: Any) -> FitSpec:
        free = tuple(name for name in self.free if name not in values)
        return dataclasses.replace(self, fixed={**self.fixed, **values}, free=free)

    @property
    def edge(self) -> str:
        """The likelihood's edge treatment, if the windows are boxes."""
        return str(
            self.settings.get("edge", "border" if self.method == "monte-carlo" else "periodic")
        )

    @property
    def correction(self) -> str:
        """A pseudolikelihood's."""
        return str(self.settings.get("correction", CORRECTIONS[0]))

    @property
    def marking(self) -> Marking:
        return marking_of(self.family)

    def traits(self, data: Data) -> Traits:
        return self.family._traits(data.largest.window, self.trend is not None)

    def members(self, data: Data) -> dict[Group, list[int]]:
        """The places of each group's patterns."""
        members: dict[Group, list[int]] = {}
        for place in range(len(data.patterns)):
            group = () if self.groups is None else (self.groups[place],)
            members.setdefault(group, []).append(place)
        return members

    def coefficients(self, data: Data) -> list[Coefficient]:
        return [] if self.trend is None else coefficients_of(self.trend, data, self.marking)

    def parameters(self, data: Data) -> dict[str, Parameter]:
        """All that can be fixed, by their whole names."""
        own = self.traits(data).parameters.items()
        named = {qualified(name, *group): x for name, x in own for group in self.members(data)}
        return named | {x.name: Parameter(low=-math.inf) for x in self.coefficients(data)}


def as_trend(trend: Any) -> Trend | None:
    if isinstance(trend, KernelIntensity):
        return Smoothing(trend.bandwidth)
    return None if trend is None else checked_trend(trend)


def make_spec(
    data: Data,
    family: Any,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    trend: Any = None,
    edge: str | None = None,
    groups: Any = None,
    **settings: Any,
) -> FitSpec:
    """`family` is from `composed_family`."""
    trend = as_trend(trend)
    traits = shared_traits(family, data, trend is not None)
    require_points(family.__name__, len(data.largest), 1 if traits.independent else 2)
    if method is None and traits.methods:
        method = traits.methods[0]
    if method is None or _checks.choice("method", method, TITLES) not in traits.methods:
        opening = f"method={method!r} will not do: " if method else ""
        raise ValueError(opening + traits.refusal)
    if method != "likelihood" and edge is not None:
        remedy = 'use method="likelihood"' if "likelihood" in traits.methods else "leave it out"
        raise ValueError(f"edge={edge!r} has no effect with method={method!r}; {remedy}")
    if isinstance(trend, Smoothing) and method == "likelihood" and not traits.independent:
        other = 'method="contrast", or ' if "contrast" in traits.methods else ""
        raise ValueError(
            "a kernel intensity has followed the points' chance crowding, which a likelihood "
            f"would take for repulsion; use {other}a Polynomial"
        )
    spec = FitSpec(family, method, {}, (), trend, {}, _checked_groups(groups, data, family, traits))
    spec = _with_parameters(spec, data, traits, fixed, free)
    given = {name: value for name, value in settings.items() if value is not None}
    if method in GIBBS_METHODS:
        resolved = _gibbs_settings(spec, data, traits, given)
    else:
        resolved = resolve_settings(method, data.largest, traits.contrast, given)
    if unused := [name for name in given if name not in resolved]:
        raise ValueError(
            f"{unused[0]}={given[unused[0]]!r} has no effect on this fit by method={method!r}; "
            "leave it out"
        )
    if method == "likelihood":
        edge = resolve_edge(edge, data.used, [traits.no_wrapping])
        # It is recorded where there is a choice, unless it is the plain default.
        boxed = any(isinstance(pattern.window, Box) for pattern in data.used)
        if boxed and traits.has_edges and (edge == "border" or not wraps_well(data.used)):
            resolved["edge"] = edge
    return dataclasses.replace(spec, settings=resolved)


def default_range(window: Window, count: float) -> float:
    """The longest that is tried for a Gibbs model of so many points."""
    spacing = (window.volume / max(count, 1)) ** (1 / window.dim)
    return min(_RANGE * spacing, _window_ops.shortest_side(window) / 4)


def _gibbs_settings(
    spec: FitSpec, data: Data, traits: Traits, given: Mapping[str, Any]
) -> dict[str, Any]:
    if spec.free:
        raise ValueError(
            f"free={list(spec.free)} has no effect: all that is not fixed is estimated"
        )
    if isinstance(spec.trend, Smoothing):
        raise ValueError("a kernel intensity is not a Gibbs model's trend; use a Polynomial")
    settings: dict[str, Any] = {}
    if spec.method != "monte-carlo":
        settings["correction"] = given.get("correction", CORRECTIONS[0])
        if _checks.choice("correction", settings["correction"], CORRECTIONS) == "periodic":
            for pattern in data.patterns:
                _checks.instance(
                    "the window", pattern.window, Box, 'a Box, for correction="periodic"'
                )
    ranges = {qualified(x, *g) for x in traits.named("scale", "knots") for g in spec.members(data)}
    # With types, each pair has a default of its own.
    if ranges - set(spec.fixed) and ("r_max" in given or not spec.marking.labels):
        window = data.largest.window
        default = default_range(window, len(data.largest))
        reach = given.get("r_max", default)
        settings["r_max"] = _checks.real("r_max", reach, 1e-9 * default, math.hypot(*window.sides))
    return settings


def shared_traits(family: Any, data: Data, trended: bool) -> Traits:
    """With the methods that serve in every window."""
    windows = dict.fromkeys(pattern.window for pattern in (data.largest, *data.patterns))
    return min((family._traits(x, trended) for x in windows), key=lambda own: len(own.methods))


def _checked_groups(groups: Any, data: Data, family: Any, traits: Traits) -> tuple[Any, ...] | None:
    if groups is None:
        return None
    if traits.independent and data.keys is not None:
        raise ValueError(
            f"groups differ in their interaction, and {family.__name__} has none; leave them out"
        )
    return group_labels(groups, data, marking_of(family).labels)


def group_labels(groups: Any, data: Data, types: Iterable[Any] = ()) -> tuple[Any, ...]:
    """Each replicate's group, from a list or a dict by key."""
    if data.keys is None:
        raise ValueError("groups= has a name for each replicate; give a list or dict of patterns")
    if isinstance(groups, Mapping):
        if missing := [key for key in data.keys if key not in groups]:
            raise ValueError(f"groups has no entry for the replicate {missing[0]!r}")
        groups = [groups[key] for key in data.keys]
    if isinstance(groups, str) or not isinstance(groups, Iterable):
        raise TypeError(f"groups={reprlib.repr(groups)} must list a name for each replicate")
    labels = tuple(map(_plain, groups))
    if len(labels) != len(data.keys):
        raise ValueError(f"groups has {len(labels)} names, for {len(data.keys)} patterns")
    if odd := [x for x in labels if not isinstance(x, str | int | float) or x != x]:
        raise ValueError(f"the group {odd[0]!r} must be named by a text or a number")
    texts = [*map(str, set(labels)), *map(str, types)]
    if len(set(texts)) < len(texts):
        raise ValueError("two groups, or a group and a type, are written alike; rename one")
    return labels


def _with_parameters(spec: FitSpec, data: Data, traits: Traits, fixed: Any, free: Any) -> FitSpec:
    """A name without its type or group stands for all, and a fuller name overrides it."""
    if not isinstance(free, Iterable):
        raise TypeError(f'free={reprlib.repr(free)} must list names, such as ["intensity"]')
    groups, coefficients = spec.members(data), spec.coefficients(data)
    aliases = {
        qualified(name, *group): [
            qualified(x, *end) for x in (name.partition("[")[0], name) for end in ((), group)
        ]
        for name in traits.parameters
        for group in groups
    }
    freed = [free] if isinstance(free, str) else list(free)
    for name in freed:
        _checks.choice("free", name, dict.fromkeys(x for own in aliases.values() for x in own))
    freed = [name for name, own in aliases.items() if set(own) & set(freed)]
    aliases |= {coefficient.name: coefficient.aliases for coefficient in coefficients}
    for name in (given := checked_mapping(fixed)):
        _checks.choice("fixed", name, dict.fromkeys(x for own in aliases.values() for x in own))
    held = {name: _plain(given[x]) for name, own in aliases.items() for x in own if x in given}
    for coefficient in (x for x in coefficients if x.name in held):
        if spec.trend and coefficient.term in spec.trend._offsets():
            raise ValueError(
                f"{coefficient.name} is 1; make it a covariate to give it another value"
            )
        held[coefficient.name] = _checks.real(coefficient.name, held[coefficient.name])
    for group in groups:
        own = {
            x: held[qualified(x, *group)] for x in traits.parameters if qualified(x, *group) in held
        }
        checked = checked_fixed(spec.family, data.largest.window, own)
        held |= {qualified(name, *group): value for name, value in checked.items()}
    if both := [name for name in freed if name in held]:
        raise ValueError(f"{both[0]} is both fixed and free")
    levels = {qualified(x, *group) for x in traits.named("intensity", "size") for group in groups}
    if levels & set(held) and spec.trend is not None:
        raise ValueError("the trend sets the intensity, so that cannot be fixed too")
    if levels & set(held) and data.keys is not None:
        raise ValueError("replicates each get an intensity of their own, so that cannot be fixed")
    searched = {
        qualified(x, *g) for x, p in traits.parameters.items() if p.on_request for g in groups
    }
    if levels & searched & set(freed) and spec.method != "likelihood":
        remedy = 'needs method="likelihood"' if "likelihood" in traits.methods else "has no effect"
        raise ValueError(f"free={freed} {remedy}")
    return dataclasses.replace(spec, fixed=held, free=tuple(freed))


def checked_mapping(fixed: Any) -> dict[str, Any]:
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f'fixed={reprlib.repr(fixed)} must be a dict, such as {{"nu": 2}}')
    return dict(fixed or {})


def _plain(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    return tuple(map(_plain, value)) if isinstance(value, list | tuple) else value
