"""The patterns of a fit or a test. One pattern is a list of one."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.summaries._pooling import replicates_of


@dataclass(frozen=True, eq=False)
class Data:
    patterns: tuple[PointPattern, ...]
    keys: tuple[Any, ...] | None  # of the replicates; None if the user gave one pattern

    @classmethod
    def of(cls, given: Any) -> Data:
        replicates = replicates_of(given)
        return (
            cls(tuple(replicates.values()), tuple(replicates))
            if replicates
            else cls((given,), None)
        )

    def shaped(self, values: Iterable[Any]) -> Any:
        """Something of each pattern as users get it: alone, or in a dict by key."""
        return (
            next(iter(values)) if self.keys is None else dict(zip(self.keys, values, strict=True))
        )

    def listed(self, shaped: Any) -> list[Any]:
        """The inverse of `shaped`."""
        return [shaped] if self.keys is None else [shaped[key] for key in self.keys]

    def labels(self, place: int) -> tuple[Any, ...]:
        """What the names of a pattern's own parameters end in."""
        return () if self.keys is None else (self.keys[place],)

    @property
    def windows(self) -> dict[Any, Window] | None:
        return self.keys and self.shaped(pattern.window for pattern in self.patterns)  # type: ignore[return-value]

    @functools.cached_property
    def largest(self) -> PointPattern:
        """It sets the defaults."""
        return max(self.patterns, key=len)

    @property
    def used(self) -> list[PointPattern]:
        return [pattern for pattern in self.patterns if len(pattern)] or [self.largest]

    def __str__(self) -> str:
        points = f"{sum(map(len, self.patterns))} points"
        return points if self.keys is None else f"{points} in {len(self.keys)} patterns"


def listed(data: Any) -> list[PointPattern]:
    """From one pattern, or a dict of replicates."""
    return [data] if isinstance(data, PointPattern) else list(data.values())


def each(data: Any, change: Callable[[Any], Any]) -> Any:
    """Applies the change to the pattern, or to each of the replicates."""
    if isinstance(data, PointPattern):
        return change(data)
    return {key: change(pattern) for key, pattern in data.items()}


def point_count(data: Any) -> int:
    return sum(map(len, listed(data)))


def mean_intensity(data: Any) -> float:
    return point_count(data) / sum(pattern.window.volume for pattern in listed(data))


def largest_window(data: Any) -> Window:
    return max(listed(data), key=len).window
