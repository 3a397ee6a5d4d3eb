"""R's objects, as rdata parses them. Only the parts that are asked for are converted.

rdata's own conversion takes in every function and environment, and has no matrix of factors.
"""

from __future__ import annotations

import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._marks import as_marks, labelled
from dppstat.io._source import Source, damage, library

_LATIN_1 = 1 << 2  # among a string's flags


class RValue:
    def __init__(self, node: Any) -> None:
        self.node = _resolved(node)
        self.kind: str = self.node.info.type.name

    @functools.cached_property
    def attributes(self) -> dict[str, RValue]:
        return _pairs(self.node.attributes)

    def strings(self, attribute: str) -> list[str]:
        found = self.attributes.get(attribute)
        return [] if found is None else list(map(str, found.vector().tolist()))

    @functools.cached_property
    def classes(self) -> list[str]:
        return self.strings("class")

    @functools.cached_property
    def items(self) -> dict[str, RValue]:
        """A list's elements. One with no name of its own goes by its number, from 1."""
        if self.kind != "VEC":
            return {}
        names = self.strings("names") or [""] * len(self.node.value)
        return keyed(names, list(map(RValue, self.node.value)))

    def __getitem__(self, name: str) -> RValue:
        if name not in self.items:
            raise ValueError(f"it is damaged: an R object of class {self.classes} has no {name!r}")
        return self.items[name]

    def numbers(self) -> NDArray[np.float64]:
        if self.kind not in ("LGL", "INT", "REAL"):
            raise ValueError(f"it holds an R object of type {self.kind} where numbers belong")
        return np.ma.filled(np.ma.asarray(self.node.value).astype(float), np.nan)

    def matrix(self) -> NDArray[np.float64]:
        if len(shape := list(map(int, self.strings("dim")))) != 2:
            raise ValueError("it is damaged: an image or a mask is not a matrix")
        return self.numbers().reshape(shape, order="F")

    def vector(self) -> NDArray[Any]:
        """As marks: a factor by its labels, and dates as dates."""
        if self.kind == "STR":
            return as_marks(np.array(list(map(_text, self.node.value)), dtype=object))
        values = self.numbers()
        if "levels" in self.attributes:
            return labelled(self.strings("levels"), np.nan_to_num(values).astype(int) - 1)
        if "Date" in self.classes:
            return np.floor(values).astype("M8[D]")
        if "POSIXct" in self.classes:
            return np.rint(values * 1e6).astype("M8[us]")
        if "integer64" in self.classes:
            return values.view(np.int64)
        return as_marks(self.node.value)


def keyed(names: list[str], values: list[RValue]) -> dict[str, RValue]:
    if len(set(names) - {""}) < len([name for name in names if name]):  # some are repeated
        names = [f"{name}.{number}" for number, name in enumerate(names, 1)]
    pairs = enumerate(zip(names, values, strict=True), 1)
    return {name or str(number): value for number, (name, value) in pairs}


def _resolved(node: Any) -> Any:
    while node.info.type.name == "REF":
        node = node.referenced_object
    return node


def _text(node: Any) -> str | None:
    if node.value is None:
        return None
    try:
        return node.value.decode("cp1252" if node.info.gp & _LATIN_1 else "utf-8")
    except UnicodeError:
        return node.value.decode("latin-1")


def _pairs(node: Any) -> dict[str, RValue]:
    pairs = {}
    while node is not None and (node := _resolved(node)).info.type.name == "LIST":
        if node.tag is not None:
            pairs[str(_text(_resolved(node.tag).value))] = RValue(node.value[0])
        node = node.value[1]
    return pairs


def objects(source: Source) -> dict[str, RValue]:
    """Those of an .rda file by name. The one of an .rds file takes the file's name."""
    parser, data = library("rdata.parser", "an R file"), source.data()
    with damage("R file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about the file's suffix
        root = parser.parse_data(data).object
    return _pairs(root) if data.startswith(b"RD") else {source.path.stem: RValue(root)}
