"""What the user asks of a file, and what every format gives back."""

from __future__ import annotations

import codecs
import contextlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import choose_axes, marks_column, named_columns, plain_name
from dppstat.geometry._systems import PLANAR, System
from dppstat.geometry._windows import Window
from dppstat.support import _checks
from dppstat.support._checks import Array

Column = str | int
Rows = NDArray[np.intp]
Conditions = Mapping[int, Any]  # from the place of a column to what it must hold
HEAD = 200  # the first rows of a table, by which its layout and its columns are judged


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split(", "))


# Columns that tell images apart; and those that may, if their rows overlap.
IMAGES = _names(
    "image, image number, imagenumber, image id, imageid, image name, image location, "
    "image file name, image tag, sample name, slide, slide id, slide name, library id"
)
PLOTS = _names(
    "plot, plot id, plot name, plot number, site, site id, sample, sample id, section, fov, field, "
    "well, roi, core, replicate, pattern, census, census id, file, filename, file name, patient, "
    "patient id"
)
# Columns that tell one outline's vertices from the next's.
OUTLINES = _names(
    "cell, cell id, cellid, label, label id, object id, object number, entity id, polygon, "
    "polygon id, ring, part, piece, roi, id, group, l1, l2"
)
OBJECT_TYPES = frozenset({"objectType", "object_type"})  # QuPath's


@dataclass(frozen=True)
class Options:
    """The arguments of `read_pattern` and its kin. `width` is the window's number of axes."""

    width: int | None = None
    columns: Sequence[Column] | None = None
    marks: Column | None = None
    where: Mapping[Column, Any] = field(default_factory=dict)
    by: Sequence[Column] = ()
    missing: str = "error"
    outside: str = "error"
    centroids: bool = False
    project: bool = False
    planar: bool = False
    layer: str | int | None = None
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    levels: Mapping[float, str] | bool | None = None
    target: Window | None = None  # that a raster is read for
    vertices: bool = False  # the rows are those of a window

    def __post_init__(self) -> None:
        if self.decimal is not None:
            _checks.choice("decimal", self.decimal, ".,")
        if self.delimiter is not None and (
            not isinstance(self.delimiter, str)
            or len(self.delimiter) != 1
            or self.delimiter in '"\r\n'
        ):
            raise ValueError(f"delimiter={self.delimiter!r} must be one character")
        if self.encoding is not None:
            try:
                codecs.lookup(_checks.instance("encoding", self.encoding, str, "a name"))
            except LookupError:
                raise ValueError(f"encoding={self.encoding!r} is not known") from None
        if isinstance(self.columns, str) or (self.columns is not None and not len(self.columns)):
            raise ValueError(f"columns={self.columns!r} must be a list, such as ['x', 'y']")
        if not isinstance(self.where, Mapping):
            raise TypeError(f"where={self.where!r} must be a dict, such as {{'species': 'oak'}}")
        for name in ("missing", "outside"):
            _checks.choice(name, getattr(self, name), ["error", "drop"])
        for name in ("centroids", "project", "planar"):
            object.__setattr__(self, name, _checks.flag(name, getattr(self, name)))
        if self.planar and self.project:
            raise ValueError("planar=True and project=True contradict each other; give one")

    def require_no_choice(self, kind: str, has_rows: bool = False) -> None:
        """For a window that is no table of vertices. `has_rows` if `where` can choose its parts."""
        if self.where and not has_rows:
            raise ValueError(f"where= chooses rows, and {kind} has none; leave it out")
        with contextlib.suppress(ValueError):
            if self.columns is None or choose_axes(3, self.columns)[:2] == [0, 1]:
                return
        raise ValueError(f"columns= is for a table of vertices, and not {kind}; leave it out")

    def named(self) -> list[Column]:
        """The columns that were asked for beside the coordinates."""
        return [*([] if self.marks is None else [self.marks]), *self.where, *self.by]

    def marks_place(self, names: Sequence[str]) -> int | None:
        marks = marks_column(names) if self.marks is None else self.marks
        return None if marks is None else named_columns(names, [marks])[0]

    def used(self, names: Sequence[str]) -> list[int]:
        """The places of those columns, and of the default marks."""
        marks = self.marks_place(names)
        return [*named_columns(names, self.named()), *([] if marks is None else [marks])]

    def needed(self, names: Sequence[str]) -> list[int]:
        """The places of all that may be looked at, beside the coordinates."""
        telling = IMAGES | PLOTS | (OUTLINES if self.centroids or self.vertices else set())
        return sorted({*self.used(names), *places_of(names, telling)})


def places_of(names: Sequence[str], kinds: frozenset[str]) -> list[int]:
    return [place for place, name in enumerate(names) if name and plain_name(name) in kinds]


@dataclass
class Records:
    """Rows that may become points. Cells are converted only once the rows have been chosen."""

    names: list[str]
    column: Callable[[int, Rows], NDArray[Any]]
    points: Callable[[Rows], Array]  # NaN where a coordinate is missing
    labels: NDArray[Any]  # the number of each row, as its user counts
    unit: str = "row"
    system: System | None = PLANAR  # None if a map does not say
    places: Sequence[int] = ()  # of the coordinates among the names, if they are there
    window: Callable[[Conditions], Window | None] = lambda _: None
    guessed: bool = False  # their names do not say that these columns are coordinates
    geometry: bool = False  # the one column in `places` holds geometries as text
    suspects: Sequence[int] | None = None  # see _overlay; None if any column is cheap to look at
    described: str = "its coordinates"  # where the points are, if not in `places`
    marks: int | None = None  # the place of the marks, if the format says which they are
    outlines: bool = False  # the points are centroids already
