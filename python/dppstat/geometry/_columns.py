"""Finds the coordinates among the named columns of a table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

GEOGRAPHIC = (
    "the coordinates are longitude and latitude, in which planar distances are wrong. Project "
    "them first (GeoPandas: to_crs), or use the sphere if they were sought over the whole globe: "
    "window=dppstat.Sphere(radius=6371)"
)

_WORDS = {
    "x": "x easting eastings east rechtswert xcoord xcoordinate xpos xm utme utmx posx coordx",
    "y": "y northing northings north hochwert ycoord ycoordinate ypos ym utmn utmy posy coordy",
    "z": "z zcoord zcoordinate zpos zm posz coordz",
    "lon": "lon long lng longitude",
    "lat": "lat latitude",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
# Words that go with a coordinate's name without changing its meaning.
_FILLERS = (
    "centroid center centre coord coords coordinate coordinates pos position location loc point "
    "cell utm m km cm mm μm um nm px pixel pixels ft feet metres meters deg degrees dd decimal g p"
)
_QUALIFIERS = frozenset(_FILLERS.split())


def normalised(name: Any) -> str:
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def _words(name: Any) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return re.findall(r"[^\W_]+", spaced.casefold())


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
    other = [word for word in words if word not in _ROLES and word not in _QUALIFIERS]
    return roles.pop(), len(other)


def find_coordinates(names: Sequence[Any]) -> tuple[list[int], bool] | None:
    """The columns of x, y and z as far as they go, or of longitude and latitude (then True).

    None if the names do not say.
    """
    candidates: dict[str, list[tuple[int, int]]] = {}
    for column, name in enumerate(names):
        if found := _role(name):
            candidates.setdefault(found[0], []).append((found[1], column))

    if not candidates.keys() & {"x", "y"}:  # E and N, which mean this only as a pair
        letters = [[w for w in _words(name) if w not in _QUALIFIERS] for name in names]
        if ["e"] in letters and ["n"] in letters:
            candidates |= {"x": [(0, letters.index(["e"]))], "y": [(0, letters.index(["n"]))]}

    def best(role: str) -> int:
        ranked = sorted(candidates[role])
        tied = [column for doubt, column in ranked if doubt == ranked[0][0]]
        if len(tied) > 1:
            listed = " and ".join(f"{names[column]!r} (column {column + 1})" for column in tied)
            raise ValueError(f"{listed} could each be the {role} coordinate; say which in columns=")
        return tied[0]

    def doubt(*roles: str) -> float:
        return sum(min(candidates[r])[0] if r in candidates else float("inf") for r in roles)

    if doubt("lon", "lat") < doubt("x", "y"):
        return [best("lon"), best("lat")], True
    if "x" not in candidates:
        return None
    roles = ["x", "y"] if "y" in candidates else ["x"]
    if "y" in candidates and doubt("z") <= max(doubt("x"), doubt("y")):
        roles.append("z")
    return [best(role) for role in roles], False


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
            raise ValueError(f"there is no single column {item!r} among {list(map(str, names))}")
    return places


def marks_column(names: Sequence[Any]) -> Any:
    """The name of the column that holds marks by default, as `to_csv` writes it; or None."""
    return next((name for name in names if normalised(name) in ("mark", "marks")), None)


def choose_coordinates(
    names: Sequence[Any], wanted: Sequence[str | int] | None
) -> tuple[list[int], bool] | None:
    """As find_coordinates, with the user's choice first."""
    if wanted is None:
        return find_coordinates(names)
    if isinstance(wanted, str) or not len(wanted):
        raise ValueError(f"columns={wanted!r} must be a list, such as ['x', 'y']")
    places = named_columns(names, wanted)
    roles = [(_role(names[place]) or ("", 0))[0] for place in places]
    if roles == ["lat", "lon"]:
        return places[::-1], True
    return places, roles == ["lon", "lat"]
