"""Finds the coordinates among the named columns of a table."""

from __future__ import annotations

import contextlib
import difflib
import itertools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

from dppstat.support import _warnings

_WORDS = {
    "x": "x easting eastings east rechtswert xcoord xcoordinate xpos xm utme utmx posx coordx",
    "y": "y northing northings north hochwert ycoord ycoordinate ypos ym utmn utmy posy coordy",
    "z": "z zcoord zcoordinate zpos zm posz coordz",
    "lon": "lon long lng xlon xlong longitude longitud longitudine longitudinea längengrad "
    "laengengrad lengtegraad längd lengdegrad pituusaste hosszúság boylam bujur "
    "долгота довгота 经度 經度 経度 경도",
    "lat": "lat ylat latitude latitud latitudine latitudinea breitengrad breedtegraad breddegrad "
    "leveysaste szélesség enlem lintang широта 纬度 緯度 위도",
}
# Names that are coordinates only as a pair, and if nothing else is in them.
_PAIRS = [
    ("x", "e", "y", "n"),
    (
        "lon",
        "ra raj2000 radeg ra2000 rightascension",
        "lat",
        "dec de decl dej2000 decj2000 dedeg decdeg dec2000 declination",
    ),
    ("lon", "glon", "lat", "glat"),
    ("lon", "länge laenge długość dlugosc délka", "lat", "breite szerokość szerokosc šířka"),
]
# Columns that instruments write beside others which look as much like coordinates.
_EXPORTS = [
    ("center x global px", "center y global px"),  # CosMx cells
    ("x global px", "y global px"),  # CosMx transcripts and outlines
    ("px", "py"),  # ForestGEO's full tables
    ("pxl col in fullres", "pxl row in fullres"),  # Visium
]
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# Words that go with a coordinate's name without changing its meaning.
_FILLERS = (
    "centroid center centre coord coords coordinate coordinates pos position location loc point "
    "cell utm m km cm mm μm um nm px pixel pixels ft feet metres meters deg degrees dd decimal g p "
    "dec wgs84 wgs 84 j2000 icrs geo geogr geographische geografische geograficzna zeměpisná"
)
_QUALIFIERS = frozenset(_FILLERS.split())
_BOX_WORDS = _QUALIFIERS | {"area", "shape", "bounding", "box", "bbox"}
# Words that make of an axis some other quantity along it.
_MEASURES = (
    "error err sd std sigma var uncertainty precision velocity vel speed acceleration force size "
    "width length scale offset shift drift displacement delta min max minimum maximum"
)
# napari and scikit-image number the axes of an array, of which x is the last.
_NUMBERED = ("axis", "centroid", "centroid weighted", "weighted centroid")


class Coordinates(NamedTuple):
    places: list[int]
    geographic: bool = False
    guessed: bool = False  # the names leave doubt that these are coordinates


def normalised(name: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _words(name: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return re.findall(r"[^\W_]+", spaced.casefold())


def plain_name(name: Any) -> str:
    """Its words, so that "ImageNumber" and "image_number" are both "image number"."""
    return " ".join(_words(name))


def _core_of(name: Any) -> str:
    words = _words(name)
    return "".join(w for i, w in enumerate(words) if w not in _QUALIFIERS or (w, i) == ("dec", 0))


def find_box(names: Sequence[Any]) -> list[int] | None:
    """The columns of a bounding box: least x, greatest x, least y and greatest y."""
    cores = [
        "".join(word for word in _words(name) if word not in _BOX_WORDS).replace("imum", "")
        for name in names
    ]
    found = [
        [place for place, core in enumerate(cores) if core in (axis + end, end + axis)]
        for axis in "xy"
        for end in ("min", "max")
    ]
    return [places[0] for places in found] if all(len(p) == 1 for p in found) else None


def _exported(names: Sequence[Any]) -> list[int] | None:
    plain = list(map(plain_name, names))
    if {"global x", "global y", "fov"} <= set(plain):  # MERSCOPE, whose x and y are within a field
        return [plain.index("global x"), plain.index("global y")]
    clear = {found[0] for found in map(_role, names) if found and not found[1]}
    if not {"x", "y"} <= clear and not {"lon", "lat"} <= clear:
        for pair in _EXPORTS:
            if all(plain.count(name) == 1 for name in pair):
                return [plain.index(name) for name in pair]
    return None


def _role(name: Any) -> tuple[str, int] | None:
    """The axis that a column's name suggests, and how many of its words say something else."""
    words = _words(name)
    if words in (["gx"], ["gy"]):  # forest censuses
        return words[0][1], 0
    roles = {_ROLES[word] for word in words if word in _ROLES}
    if roles & {"lon", "lat"}:
        roles -= {"x", "y"}
    if len(roles) != 1:
        return None
    return roles.pop(), len(_other_words(name))


def _other_words(name: Any) -> list[str]:
    return [w for w in _words(name) if w not in (*_ROLES, *_QUALIFIERS, "gx", "gy")]


def _alike(first: Any, second: Any) -> bool:
    """Whether two names are those of one thing's place, as x_stem and y_stem are."""
    words = _other_words(first)
    return words == _other_words(second) and not set(words) & set(_MEASURES.split())


def _by_number(names: Sequence[Any]) -> Coordinates | None:
    """Axes that have numbers, or are called row and column."""
    plain = list(map(plain_name, names))

    def series(form: str, first: int) -> list[int]:
        labels = (form.format(number) for number in itertools.count(first))
        return list(map(plain.index, itertools.takewhile(plain.__contains__, labels)))

    if len(places := series("x{}", 1)) > 3:  # as `to_csv` writes them
        return Coordinates(places)
    for stem in _NUMBERED:
        if len(places := series(stem + " {}", 0)) in (2, 3):
            return Coordinates(places[::-1], guessed=len(places) == 3)  # the first may be time
    for row, name in enumerate(plain):
        for word in ("col", "column") if "row" in name else ():
            if (partner := name.replace("row", word)) in plain:
                return Coordinates([plain.index(partner), row], guessed=True)
    return None


def find_coordinates(names: Sequence[Any]) -> Coordinates | None:
    """The columns of x, y and z as far as they go, or of longitude and latitude.

    None if the names do not say.
    """
    if exported := _exported(names):
        return Coordinates(exported)
    candidates: dict[str, list[tuple[int, int]]] = {}
    box = find_box(names) or []
    for column, name in enumerate(names):
        if column not in box and (found := _role(name)):
            candidates.setdefault(found[0], []).append((found[1], column))

    cores = list(map(_core_of, names))
    for first, firsts, second, seconds in _PAIRS:
        pair = [[(0, i) for i, c in enumerate(cores) if c in w.split()] for w in (firsts, seconds)]
        if all(pair) and not candidates.keys() & {"x", "y", first, second}:
            candidates |= {first: pair[0], second: pair[1]}

    def best(role: str) -> int:
        ranked = sorted(candidates[role])
        tied = [column for doubt, column in ranked if doubt == ranked[0][0]]
        if len(tied) > 1:
            listed = " and ".join(f"{names[column]!r} (column {column + 1})" for column in tied)
            raise ValueError(f"{listed} could each be the {role} coordinate; say which in columns=")
        return tied[0]

    def doubt(*roles: str) -> float:
        return sum(min(candidates[r])[0] if r in candidates else float("inf") for r in roles)

    geographic = doubt("lon", "lat") < doubt("x", "y")
    if not geographic and not {"x", "y"} <= candidates.keys():
        # R calls a column of row names X, so an x alone says little.
        if (numbered := _by_number(names)) or "x" not in candidates:
            return numbered
        others = len(names) - 1 - (marks_column(names) is not None)
        return Coordinates([best("x")], guessed=others > 0 or doubt("x") > 0)
    roles = ["lon", "lat"] if geographic else ["x", "y"]
    guessed = doubt(*roles) > 0 and not _alike(*(names[best(role)] for role in roles))
    if not geographic and doubt("z") <= max(doubt("x"), doubt("y")):
        roles.append("z")
        guessed |= doubt("z") > 0 and not _alike(names[best("x")], names[best("z")])
    return Coordinates([best(role) for role in roles], geographic, guessed)


def column_label(place: int, names: Sequence[Any] | None) -> str:
    return f"column {place + 1}" + (f" ({names[place]!r})" if names and names[place] else "")


def column_labels(places: Sequence[int], names: Sequence[Any] | None) -> str:
    return ", ".join(column_label(place, names) for place in places)


def doubt_columns(names: Sequence[Any], places: Sequence[int], vertices: bool = False) -> None:
    """Says that coordinates were guessed. `vertices` if they are those of a window."""
    chosen, known = [names[place] for place in places], list(map(normalised, names))
    usable = all(known.count(x) == 1 and x and not x.isdecimal() for x in map(normalised, chosen))
    remedy = f"confirm or change that with columns={chosen if usable else ''}"
    if vertices:
        remedy = "name them x and y in the file, or give columns= to read_window"
    _warnings.doubt(
        f"the {'window' if vertices else 'point'} coordinates were guessed to be "
        f"{column_labels(places, names)}, whose names do not say so; {remedy}"
    )


def named_columns(names: Sequence[Any], wanted: Sequence[str | int]) -> list[int]:
    """The places of columns given by name, in any case and spacing, or by place from 0."""
    known = [normalised(name) for name in names]
    places = []
    for item in wanted:
        if isinstance(item, int) and 0 <= item < len(names):
            places.append(item)
        elif isinstance(item, str) and known.count(normalised(item)) == 1:
            places.append(known.index(normalised(item)))
        else:
            close = difflib.get_close_matches(normalised(item), known, n=1)
            hint = f"; did you mean {names[known.index(close[0])]!r}?" if close else ""
            listed = f"{list(map(str, names[:30]))}{' and more' * (len(names) > 30)}"
            if not any(known):
                listed = f"its {len(names)}, which have no header"
            raise ValueError(
                f"there is no single column {item!r} among {listed}"
                + ("" if normalised(item) in known else hint)
            )
    return places


def marks_column(names: Sequence[Any]) -> Any:
    """The name of the column that holds marks by default, as `to_csv` writes it; or None."""
    return next((name for name in names if normalised(name) in ("mark", "marks")), None)


def choose_coordinates(
    names: Sequence[Any], wanted: Sequence[str | int] | None
) -> Coordinates | None:
    """As find_coordinates, with the user's choice first."""
    if wanted is None:
        return find_coordinates(names)
    if isinstance(wanted, str) or not len(wanted):
        raise ValueError(f"columns={wanted!r} must be a list, such as ['x', 'y']")
    places = named_columns(names, wanted)
    if len(places) == 2:
        with contextlib.suppress(ValueError):  # two names for one axis
            found = find_coordinates([names[place] for place in places])
            if found is not None and found.geographic:
                return Coordinates([places[i] for i in found.places], True)
    return Coordinates(places)


def frame_coordinates(names: Sequence[Any], wanted: Sequence[str | int] | None) -> Coordinates:
    """In a frame that was handed over as points: all its columns, unless some are named so."""
    if wanted is None and not any(isinstance(name, str) for name in names):  # it has no header
        return Coordinates(list(range(len(names))))
    found = choose_coordinates(names, wanted) or Coordinates(list(range(len(names))), guessed=True)
    if found.guessed:
        doubt_columns(names, found.places)
    return found


def array_axes(names: Sequence[Any], wanted: Sequence[str | int] | None) -> Coordinates:
    """Among columns that are known to be coordinates, for which x, y and z may also stand."""
    if wanted is not None and not are_axes(wanted, names):
        return frame_coordinates(names, wanted)
    found = find_coordinates(names) or Coordinates(list(range(len(names))))
    if found.guessed:
        doubt_columns(names, found.places)
    return found._replace(places=[found.places[i] for i in choose_axes(len(found.places), wanted)])


def are_axes(wanted: Any, names: Sequence[Any]) -> bool:
    """Whether `columns=` names axes of a geometry, and not the columns beside it."""
    chosen = set(map(normalised, wanted))
    return chosen <= set("xyz") and not chosen <= set(map(normalised, names))


def choose_axes(width: int, wanted: Sequence[str | int] | None) -> list[int]:
    """Among coordinates that have no names but x, y and z."""
    names = [*"xyz", *[""] * width][:width]
    return list(range(width)) if wanted is None else named_columns(names, wanted)
