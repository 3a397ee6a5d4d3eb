"""The models of a family as a box of coordinates, and the order in which to search it."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from dppstat.support._checks import Array
from dppstat.support._search_axes import Axis

Coordinates = tuple[float, ...]


@dataclass(frozen=True)
class Scan:
    """Some consecutive axes, over which the cost is searched without regard to the others."""

    size: int
    waiting: Coordinates = ()  # where they stay until their turn
    # Coordinates of the later axes at which the likelihood ripples along the first.
    rippled: tuple[Coordinates, ...] = ()


@dataclass(frozen=True)
class SearchSpace:
    """`build` makes the model from the axes' values, and raises ValueError where there is none.

    The search runs through the `scans`, by default one of all the axes. With `starts` instead, it
    descends from the best of each list. It then goes on in the space that `wider` makes from the
    coordinates that it found.
    """

    axes: tuple[Axis, ...]
    build: Callable[[dict[str, float]], Any]
    counted: tuple[str, ...] = ()  # parameters that follow from the number of points
    scans: tuple[Scan, ...] = ()
    starts: Sequence[Sequence[Coordinates]] = ()
    wider: Callable[[Coordinates], SearchSpace | None] = lambda _: None
    # If the narrower space remains an answer: the axis at whose low end it lies.
    narrower_at: str | None = None
    # Estimates that have no axis here because they are at an end, and what that means.
    at_ends: Mapping[str, str] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (self.scans or self.starts):
            vars(self)["scans"] = (Scan(len(self.axes)),)

    def values(self, x: Array | Coordinates) -> dict[str, float]:
        return {axis.name: axis.value(float(c)) for axis, c in zip(self.axes, x, strict=True)}

    def model(self, x: Array | Coordinates) -> Any:
        return self.build(self.values(x))


def qualified(name: str, *labels: Any) -> str:
    """A parameter's name for a type, a group or a replicate, as in "alpha[on][control]"."""
    return name + "".join(f"[{label}]" for label in labels)


def lists_holding(name: str) -> set[str]:
    """The parameters of which this may be an entry, as "radii[2][ill]" is of "radii[ill]"."""
    return {name[: x.start()] + name[x.end() :] for x in re.finditer(r"\[\d+\]", name)}
