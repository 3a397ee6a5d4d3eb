"""Numbers as people write them: with a decimal point or comma, and perhaps in groups."""

from __future__ import annotations

import contextlib
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._marks import text_array
from dppstat.io._selection import factorised
from dppstat.support._checks import Array

MISSING = frozenset(
    {"", "na", "nan", "n/a", "#n/a", "null", "none", "-", ".", "?"}
    | {"--", "–", "—", "<na>", "\\n"}
)
_TIDY = str.maketrans(
    {"−": "-", "\xa0": "_", "\u202f": "_", "\u2009": "_", "'": "_", "’": "_", " ": "_", "_": "x"}
)


class Numeric(str):
    """The text of a workbook's numeric cell, which has a decimal point in any language."""

    __slots__ = ()


def _form(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d+)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_FORMS = {".": _form(".", ",_"), ",": _form(",", "._")}


def is_number(cell: str) -> bool:
    """A plain space does not count as grouping here, since it may part two columns."""
    if not 0 < len(cell) < 400:
        return False
    tidy = cell.strip().translate(_TIDY)
    return " " not in cell.strip() and any(form.fullmatch(tidy) for form in _FORMS.values())


def parse_numbers(
    cells: Sequence[str], decimal: str | None, usual: str | None, locate: Callable[[int], str]
) -> Array:
    """All cells share one decimal mark. `usual` is the one to assume where both would do."""
    if Numeric in set(map(type, cells)):
        texts = [place for place, cell in enumerate(cells) if type(cell) is not Numeric]
        values = np.array([float(cell) if type(cell) is Numeric else 0.0 for cell in cells])
        written = [cells[place] for place in texts]
        values[texts] = parse_numbers(written, decimal, usual, lambda i: locate(texts[i]))
        return values
    if decimal != "," and "_" not in (joined := "".join(cells)) and joined.isascii():
        with contextlib.suppress(ValueError):
            if np.isfinite(values := np.array(list(map(float, cells)))).all():
                return values
    tidy = [cell.translate(_TIDY) for cell in cells]
    misfits = {
        mark: next((i for i, cell in enumerate(tidy) if not _FORMS[mark].fullmatch(cell)), None)
        for mark in (_FORMS if decimal is None else [decimal])
    }
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        place = max(misfit or 0 for misfit in misfits.values())
        raise ValueError(f"{locate(place)} {_fault(cells[place])}")
    if (
        len(marks) == 2
        and usual is None
        and (place := next((i for i, c in enumerate(tidy) if "," in c), -1)) >= 0
    ):
        raise ValueError(
            f"{locate(place)} is {cells[place]!r}, whose comma could mark decimals or thousands; "
            'give decimal="," or decimal="."'
        )
    mark = marks[0] if len(marks) == 1 else usual or "."
    plain = str.maketrans({"_": None, ",": None, ".": None} | {mark: "."})
    values = np.array([float(cell.translate(plain)) for cell in tidy])
    if np.isinf(values).any():
        place = int(np.isinf(values).argmax())
        raise ValueError(f"{locate(place)} is {cells[place]!r}, which is too large")
    return values


def parse_sparse(
    cells: Sequence[str], decimal: str | None, usual: str | None, locate: Callable[[int], str]
) -> Array:
    """As parse_numbers, with NaN for missing cells."""
    known = [place for place, cell in enumerate(cells) if cell.casefold() not in MISSING]
    values = np.full(len(cells), np.nan)
    values[known] = parse_numbers(
        [cells[place] for place in known], decimal, usual, lambda i: locate(known[i])
    )
    return values


def typed(
    cells: list[str], decimal: str | None, usual: str | None, codes: NDArray[Any] | None = None
) -> NDArray[Any]:
    """A column as numbers if all are, unless they are codes such as 007; otherwise as text.

    With `codes`, the column is `cells[codes]`.
    """
    if codes is not None:
        texts = cells
    elif Numeric in set(map(type, cells)):  # such a cell may equal a text that means otherwise
        texts, codes = cells, np.arange(len(cells))
    else:
        texts, codes = (
            factorised(cells) if len(set(cells[:1000])) < 900 else (cells, np.arange(len(cells)))
        )
        texts = list(map(str.strip, texts))
    joined = "\n".join(["", *texts])
    if joined.count("\n") == len(texts):
        if re.fullmatch(r"(?:\n-?(?:0|[1-9]\d{0,17}+))*+", joined, re.ASCII):
            return np.array(list(map(int, texts)), dtype=np.int64)[codes]
        coded = re.search(r"\n(?:0\d|\d{19})", joined) or re.search(r" (?<=\d )\d", joined)
        # Floats would round long ids into each other.
        long = (abs(int(x)) > 2**53 for x in re.findall(r"\n([-+]?\d{16,99})(?![^\n])", joined))
        if not coded and not any(long) and (values := _numbers(texts, decimal, usual)) is not None:
            return values[codes]
    # `to_csv` puts an apostrophe before text that a spreadsheet would run.
    if "'" in joined:
        texts = [text[1:] if re.match(r"' *[=+\-@\t\r\n]", text) else text for text in texts]
    if not joined.isascii():  # macOS stores an accent apart from its letter
        texts = [unicodedata.normalize("NFC", text) for text in texts]
    return text_array(texts, codes)


def _numbers(texts: list[str], decimal: str | None, usual: str | None) -> Array | None:
    known = (text for text in texts if text.casefold() not in MISSING)
    if is_number(next(known, "")):
        for parse in (parse_numbers, parse_sparse):
            with contextlib.suppress(ValueError):
                return parse(texts, decimal, usual, str)
    return None


def _fault(cell: str) -> str:
    if cell.casefold() in MISSING:
        return f'is missing ({cell!r}); fill it in, or for points give missing="drop"'
    if is_number(cell):
        return f"is {cell!r}, whose decimal mark is not that of the other coordinates"
    return f"is {cell[:40]!r}, which is not a number"
