"""Numbers as people write them: with a decimal point or comma, and perhaps in groups."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable, Sequence

import numpy as np

from dppstat.support._checks import Array

MISSING = frozenset({"", "na", "nan", "n/a", "#n/a", "null", "none", "-", ".", "?"})
_TIDY = str.maketrans(
    {"−": "-", "\xa0": "_", "\u202f": "_", "\u2009": "_", "'": "_", "’": "_", " ": "_", "_": "x"}
)


def _form(decimal: str, groups: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d+)"
    return re.compile(
        rf"[+-]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )


_FORMS = {".": _form(".", ",_"), ",": _form(",", "._")}


def is_number(cell: str) -> bool:
    """A plain space does not count as grouping here, since it may part two columns."""
    tidy = cell.strip().translate(_TIDY)
    return " " not in cell.strip() and any(form.fullmatch(tidy) for form in _FORMS.values())


def parse_numbers(
    cells: Sequence[str], decimal: str | None, usual: str | None, locate: Callable[[int], str]
) -> Array:
    """All cells share one decimal mark. `usual` is the one to assume where both would do."""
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
    for place in np.flatnonzero(np.isinf(values)).tolist():
        raise ValueError(f"{locate(place)} is {cells[place]!r}, which is too large")
    return values


def _fault(cell: str) -> str:
    if cell.casefold() in MISSING:
        return f"is missing ({cell!r}); fill it in or remove the row"
    if is_number(cell):
        return f"is {cell!r}, whose decimal mark is not that of the other coordinates"
    return f"is {cell[:40]!r}, which is not a number"
