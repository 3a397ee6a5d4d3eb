"""Marked patterns as the core takes them: rows of coordinates, and then the mark's number."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._marks import categories, checked_marks
from dppstat.geometry._pattern import NO_MARKS, PointPattern
from dppstat.geometry._windows import Window
from dppstat.support._checks import Array


@dataclass(frozen=True)
class Marking:
    """The marks that the numbers stand for. With none, rows are plain points."""

    labels: tuple[Any, ...] = ()

    @classmethod
    def of(cls, *patterns: PointPattern) -> Marking:
        marks = [pattern.marks for pattern in patterns if len(pattern) or len(patterns) == 1]
        if any(part is None for part in marks):
            raise ValueError(NO_MARKS)
        if len(patterns) == 1:
            labels = patterns[0]._categories[0]
        else:
            labels = categories(np.concatenate(marks))[0] if marks else []  # type: ignore[arg-type]
        if None in labels:
            raise ValueError("some marks are missing; select the points that have one")
        return cls(tuple(labels))

    def places(self, types: Any, count: int) -> np.ndarray:
        """Of `count` points, from a user's `types`: one type for all of them, or each one's."""
        if not self.labels:
            raise ValueError(f"types={types!r} has no meaning for a model without types")
        if np.shape(types) not in ((), (count,)):
            raise ValueError(f"types must be one type, or one for each of the {count} points")
        labels = np.broadcast_to(np.array(types, object), count)
        return np.array([self.place(label) for label in labels], int)

    def place(self, label: Any) -> int:
        """A mark may also be given by its text, as on a command line."""
        for known in (self.labels, tuple(map(str, self.labels))):
            if np.ndim(label) == 0 and label in known:
                return known.index(label)
        raise ValueError(f"there is no type {label!r} among {reprlib.repr(list(self.labels))}")

    def rows(self, pattern: PointPattern) -> Array:
        if not self.labels or len(pattern) == 0:
            return pattern.points if not self.labels else np.empty((0, pattern.points.shape[1] + 1))
        labels, codes = pattern._categories
        known = {label: place for place, label in enumerate(self.labels)}
        places = np.array([known[x] if x in known else self.place(x) for x in labels])
        return np.column_stack([pattern.points, places[codes]])

    def types(self, pattern: PointPattern) -> np.ndarray:
        """Each point's number; 0 if there are no marks to tell apart."""
        return (
            self.rows(pattern)[:, -1].astype(np.intp)
            if self.labels
            else np.zeros(len(pattern), int)
        )

    def parts(self, pattern: PointPattern) -> list[PointPattern]:
        """The points of each type."""
        if not self.labels:
            return [pattern]
        types, window = self.types(pattern), pattern.window
        places = range(len(self.labels))
        return [PointPattern._trusted(pattern.points[types == i], window) for i in places]

    def pattern(self, rows: Array, window: Window) -> PointPattern:
        if not self.labels:
            return PointPattern._trusted(rows, window)
        mixed = len({type(label) for label in self.labels}) > 1
        labels = checked_marks(np.array(self.labels, object if mixed else None), len(self.labels))
        assert labels is not None
        return PointPattern._trusted(
            rows[:, :-1].copy(), window, labels[rows[:, -1].astype(np.intp)]
        )
