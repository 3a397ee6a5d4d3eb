"""What was read from a file, in the words that the command and the report both print."""

from __future__ import annotations

import collections
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from dppstat.geometry._columns import column_label, column_labels
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._systems import PLANAR, System, reference_of, reference_to
from dppstat.geometry._windows import Sphere, Window
from dppstat.io._records import Options, Records

_TOPICS = ("Coordinates", "Marks", "Coordinate system", "Window")
_MOST_PHRASES = 3  # where the patterns of one file differ


@dataclass
class Reading:
    """One file's. Each of its patterns holds it, but no subset, copy or saved form of them."""

    path: str
    rows: int = 0
    points: int = 0
    dropped: collections.Counter[str] = field(default_factory=collections.Counter)  # by reason
    phrases: dict[str, dict[str, None]] = field(default_factory=dict)  # by topic, each once

    def note_table(self, records: Records, options: Options) -> None:
        self.rows += len(records.labels)
        marks = options.marks_place(records.names)
        if (marks := records.marks if marks is None else marks) is not None:
            self._note("Marks", column_label(marks, records.names))

    def note_pattern(
        self, pattern: PointPattern, records: Records, width: int, system: System, window: Any
    ) -> None:
        """`width` counts the coordinates that were taken, and `window` is as the user gave it."""
        self.points += len(pattern)
        places = records.places if records.outlines else records.places[:width]
        columns = column_labels(places, records.names)
        self._note(
            "Coordinates",
            (columns or records.described) + (", by a guess" if records.guessed else ""),
        )
        assumed = system.crs is not None and system != records.system
        self._note(
            "Coordinate system", _system_phrase(PLANAR if assumed else system, pattern.window)
        )
        self._note("Window", _window_phrase(window))
        vars(pattern)["_reading"] = self

    def _note(self, topic: str, phrase: str) -> None:
        self.phrases.setdefault(topic, {})[phrase] = None

    def lines(self) -> list[str]:
        kept = self.rows - self.dropped.total()
        rows = f"{kept:,} of {self.rows:,} kept" + (
            f", as {self.points:,} points" if self.points != kept else ""
        )
        rows += "".join(f"; {count:,} {reason}" for reason, count in self.dropped.items() if count)
        lines = [f"File: {self.path}", f"Rows: {rows}"]
        for topic, phrases in sorted(self.phrases.items(), key=lambda x: _TOPICS.index(x[0])):
            more = (
                [f"and {len(phrases) - _MOST_PHRASES} more"] if len(phrases) > _MOST_PHRASES else []
            )
            lines.append(f"{topic}: {'; '.join([*phrases][:_MOST_PHRASES] + more)}")
        return lines


def _system_phrase(system: System, window: Window) -> str:
    own, used = reference_to(system), reference_of(window)
    if not own and not system.geographic:
        return f"none, so that of the window, {used}" if used else "none, so planar"
    name = str(own) if own else "longitude and latitude"
    if isinstance(window, Sphere):
        return f"{name}, on the sphere"
    return name if not used or str(used) == name else f"{name}, transformed to {used}"


def _window_phrase(window: Any) -> str:
    if window is None:
        return "the file's own"
    if isinstance(window, str):
        return f"estimated from the points ({window.replace('_', ' ')})"
    return f"from {vars(window)['_path']}" if "_path" in vars(window) else "as given"


def note_path(window: Window, path: Any) -> None:
    """For a window that was just read from that file."""
    vars(window)["_path"] = str(path)


def without_duplicates(pattern: PointPattern) -> PointPattern:
    """For a pattern that was just read, whose reading then counts them as dropped."""
    distinct = pattern.unique()
    if reading := vars(pattern).get("_reading"):
        reading.dropped["dropped as duplicates"] += len(pattern) - len(distinct)
        reading.points -= len(pattern) - len(distinct)
        vars(distinct)["_reading"] = reading
    return distinct


def what_was_read(patterns: Iterable[PointPattern]) -> list[list[str]]:
    """Lines of "topic: words" for each file that these patterns came from."""
    readings = {id(x): x for pattern in patterns if (x := vars(pattern).get("_reading"))}
    return [reading.lines() for reading in readings.values()]
