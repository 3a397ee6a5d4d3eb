"""R's objects, as rdata parses them. Only the parts that are asked for are converted.

rdata's own conversion takes in every function and environment, and has no matrix of factors.
Its expansion of R's compact forms is eager, cuts `10:1` short, and turns NA into "nan".
"""

from __future__ import annotations

import functools
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._marks import as_marks, labelled
from dppstat.io._source import Source, damage, library
from dppstat.support._machine import require_memory

_LATIN_1 = 1 << 2  # among a string's flags


_NA_PAYLOAD = 1954  # in the low word of the NaN that stands for NA
_SEQUENCES = {"compact_intseq": "INT", "compact_realseq": "REAL"}


class RValue:
    def __init__(self, node: Any) -> None:
        self.node = _resolved(node)
        self.kind: str = self.node.info.type.name
        self._attributes, self._form = self.node.attributes, ""
        if self.kind == "ALTREP":  # a compact form: its name, its state and its attributes
            with damage("R file"):
                name, self._state, self._attributes = self.node.value
                self._form = str(_text(_resolved(name.value[0]).value))
                if self._form in _SEQUENCES:
                    self.kind = _SEQUENCES[self._form]
                else:
                    self._inner = RValue(self._state.value[0])
                    self.kind = "STR" if self._form == "deferred_string" else self._inner.kind
                    if not self._form.startswith(("wrap_", "deferred_string")):
                        self.kind = self._form

    def __len__(self) -> int:
        with damage("R file"):
            if self._form in _SEQUENCES:
                return len(range(int(self._state.value[0])))
            return len(self._inner if self._form else self.node.value)

    @property
    def value(self) -> Any:
        """An array, a list of nodes, or for text a list of strings and None."""
        if self._form in _SEQUENCES:
            require_memory(24.0 * len(self), f"a sequence of {len(self):,} numbers", "leave it out")
            with damage("R file"):
                _, start, step = self._state.value
                numbers = start + step * np.arange(len(self))
                return numbers.astype(np.int32) if self.kind == "INT" else numbers
        if self._form == "deferred_string":
            require_memory(100.0 * len(self), f"a column of {len(self):,} texts", "leave it out")
            with damage("R file"):
                return _as_character(self._inner.value, int(self._state.value[1].value[0]))
        if self._form:
            return self._inner.value
        return list(map(_text, self.node.value)) if self.kind == "STR" else self.node.value

    @functools.cached_property
    def attributes(self) -> dict[str, RValue]:
        return _pairs(self._attributes)

    def row_count(self) -> int:
        """Of a data frame. R stores the plain row names 1 to n as NA and −n."""
        if (names := self.attributes.get("row.names")) is None:
            return len(next(iter(self.items.values()), ()))
        if names.kind == "INT" and len(names) == 2 and np.isnan((pair := names.numbers())[0]):
            return int(abs(np.nan_to_num(pair[1])))
        return len(names)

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
        names = self.strings("names") or [""] * len(self)
        return keyed(names, list(map(RValue, self.value)))

    def __getitem__(self, name: str) -> RValue:
        if name not in self.items:
            raise ValueError(f"it is damaged: an R object of class {self.classes} has no {name!r}")
        return self.items[name]

    def numbers(self) -> NDArray[np.float64]:
        if self.kind not in ("LGL", "INT", "REAL"):
            raise ValueError(f"it holds an R object of type {self.kind} where numbers belong")
        return np.ma.filled(np.ma.asarray(self.value).astype(float), np.nan)

    def matrix(self) -> NDArray[np.float64]:
        if len(shape := list(map(int, self.strings("dim")))) != 2:
            raise ValueError("it is damaged: an image or a mask is not a matrix")
        return self.numbers().reshape(shape, order="F")

    def vector(self) -> NDArray[Any]:
        """As marks: a factor by its labels, and dates as dates."""
        if self.kind == "STR":
            return as_marks(np.array(self.value, dtype=object))
        values = self.numbers()
        if "levels" in self.attributes:
            return labelled(
                self.attributes["levels"].vector().tolist(),
                np.nan_to_num(values).astype(np.intp) - 1,
            )
        with np.errstate(invalid="ignore"):  # NA is a signalling NaN
            if "Date" in self.classes:
                return np.floor(values).astype("M8[D]")
            if "POSIXct" in self.classes:
                return np.rint(values * 1e6).astype("M8[us]")
        if "integer64" in self.classes:
            return as_marks(np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min))
        return as_marks(self.value)


def _as_character(numbers: Any, penalty: int) -> list[str | None]:
    """As R writes numbers: to 15 digits, with an exponent if that is shorter by over `penalty`."""
    if numbers.dtype.kind != "f":
        return [None if number is None else str(number) for number in numbers.tolist()]

    def text(number: float) -> str:
        if not np.isfinite(number):
            return str(number).replace("nan", "NaN").replace("inf", "Inf")
        rounded = float(f"{number:.15g}") + 0.0
        fixed = np.format_float_positional(rounded, trim="-")
        short = np.format_float_scientific(rounded, trim="-")
        return short if len(fixed) - len(short) > penalty else fixed

    values = np.asarray(np.ma.getdata(numbers))
    absent = np.isnan(values) & (values.view(np.uint64) % 2**32 == _NA_PAYLOAD)
    return [None if gone else text(x) for x, gone in zip(values.tolist(), absent, strict=True)]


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
        root = parser.parse_data(data, expand_altrep=False).object
    return _pairs(root) if data.startswith(b"RD") else {source.path.stem: RValue(root)}
