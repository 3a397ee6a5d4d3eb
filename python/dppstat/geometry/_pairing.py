"""Which types a summary is between."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._rows import Marking
from dppstat.support._checks import Array

MOST_TYPES = 30


class TooFewPoints(ValueError):
    pass


@dataclass(frozen=True)
class Pairing:
    """One curve for each of `pairs`, from the points of a kind to those of a kind.

    A kind is a type, or with the name None all other types. By default all points are of one kind.
    """

    kind_of: tuple[int, ...] = ()  # for each mark's number; −1 for none
    names: tuple[Any, ...] = ()  # of the kinds
    pairs: tuple[tuple[int, int], ...] = ((0, 0),)

    @property
    def between(self) -> list[tuple[Any, Any] | None]:
        return [(self.names[i], self.names[j]) if self.names else None for i, j in self.pairs]

    def kinds(self, rows: Array) -> np.ndarray:
        if not self.names:
            return np.zeros(len(rows), dtype=int)
        return np.array(self.kind_of)[rows[:, -1].astype(np.intp)]

    def counts(self, rows: Array) -> np.ndarray:
        return np.bincount(self.kinds(rows) + 1, minlength=1 + max(len(self.names), 1))[1:]

    def require_points(self, counts: np.ndarray, name: str) -> None:
        for first, second in self.pairs:
            least = 2 if first == second and name != "F" else 1
            if short := [kind for kind in (first, second) if counts[kind] < least]:
                if not self.names:
                    which = "there are"
                elif self.names[short[0]] is None:
                    which = "the other types have"
                else:
                    which = f"the type {self.names[short[0]]!r} has"
                raise TooFewPoints(
                    f"{name} needs at least {least} point(s), but {which} {counts[short[0]]}"
                )


def pairing_of(between: Any, marking: Marking) -> Pairing:
    labels, count = marking.labels, len(marking.labels)
    if between is None:
        return Pairing()
    if isinstance(between, str) and between == "all":
        if not 1 <= count <= MOST_TYPES:
            raise ValueError(
                f'between="all" takes 1 to {MOST_TYPES} types, and the marks have {count} distinct '
                "values; name two types, or for numbers use mark_correlation"
            )
        return Pairing(
            tuple(range(count)), labels, tuple(itertools.product(range(count), range(count)))
        )
    ends = list(between) if isinstance(between, tuple | list) else [between, None]
    if len(ends) != 2 or (ends[0] is None and ends[1] is None):
        raise ValueError(f'between={between!r} must be two types, one type and None, or "all"')
    places = [None if end is None else marking.place(end) for end in ends]
    kinds = list(dict.fromkeys(places))
    rest = kinds.index(None) if None in kinds else -1
    return Pairing(
        tuple(kinds.index(place) if place in kinds else rest for place in range(count)),
        tuple(None if place is None else labels[place] for place in kinds),
        ((0, len(kinds) - 1),),
    )


def pair_label(between: tuple[Any, Any]) -> str:
    return ", ".join("others" if end is None else str(end) for end in between)
