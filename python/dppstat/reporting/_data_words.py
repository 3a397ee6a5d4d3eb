"""What is amiss with the data, in plain words: the window, and duplicates."""

from __future__ import annotations

import math

import numpy as np

import dppstat as dpp
from dppstat.inference._data import point_count
from dppstat.inference.checking._window_checks import EmptyPart, Layer
from dppstat.reporting._analysis import Analysis
from dppstat.reporting._phrases import Finding, capital, joined, number, quoted

_MOST_NAMED = 5  # replicates in a sentence


def _fault_words(fault: EmptyPart | Layer) -> str:
    if isinstance(fault, Layer):
        return "lie in one layer"
    if isinstance(fault.within.window, dpp.Sphere):
        return "leave a part of it empty"
    return "fill only a corner or a part of it" if fault.is_most else "leave an empty margin"


def window_warning(analysis: Analysis) -> list[str]:
    """Sentences that open the headline."""
    if not (faults := analysis.faults.found):
        return []
    where = f"in {len(faults)} of the patterns, " if analysis.replicated else ""
    return [f"Check the window: {where}the points {_fault_words(next(iter(faults.values())))}."]


def window(analysis: Analysis) -> list[Finding]:
    if not (faults := analysis.faults.found):
        return []
    key, fault = next(iter(faults.items()))
    if isinstance(fault, Layer):
        kept = joined([axis for place, axis in enumerate("xyz") if place != fault.axis])
        answer, done = "The points lie in one layer", f"use {kept} alone"
        detail = (
            f"they keep to a sheet about {number(fault.thickness, 2)} thick, so in the whole box "
            f"they would look patchy. Give only the columns {kept}, with a window in that plane. "
            "If the sheet is steep or folded, flatten it first."
        )
    else:
        answer, done = "Has an empty margin", "are of the part that the points fill"
        cause = "Perhaps points near the edge were not recorded."
        if fault.is_most:
            answer = "Mostly empty"
            cause = "Check that the points and the window are in the same unit and system."
        if isinstance(fault.within.window, dpp.Sphere):
            answer, cause = "Partly empty", "Perhaps that part was masked, or not surveyed."
        detail = (
            f"no point lies in {fault.share:.0%} of the window, which would pass for "
            f"clusters or a trend. {cause} Give the window in which points could be recorded, such "
            f"as {_extent(fault.within.window)}."
        )
    if analysis.replicated:
        names = [quoted(name) for name in faults]
        rest = [f"{len(names) - _MOST_NAMED} more"] if len(names) > _MOST_NAMED else []
        detail = f"In {quoted(key)}, {detail}"
        if len(names) > 1:
            detail += f" The windows of {joined(names[1:_MOST_NAMED] + rest)} are in doubt too."
    if analysis.faults.mended:
        detail += f" The findings below {done}."
        detail += " To keep the window as it is, give a trend, if only of degree 0."
    else:
        detail += " The findings below take the window as it is, and hold only if it is right."
    return [Finding("Window", answer, capital(detail))]


def _extent(window: dpp.Window) -> str:
    """A box is rounded outwards, so that it holds every point."""
    if isinstance(window, dpp.Sphere):
        return "a cap or a region of the sphere"
    if not isinstance(window, dpp.Box):
        return "an outline drawn around them"
    digits = 3 - math.floor(math.log10(window.sides.min()))
    ends = np.column_stack(
        [np.floor(window.low * 10.0**digits), np.ceil(window.high * 10.0**digits)]
    )
    return " by ".join(
        "{:.{d}f} to {:.{d}f}".format(*x / 10.0**digits, d=max(digits, 0)) for x in ends
    )


def duplicates(analysis: Analysis) -> list[str]:
    remarks, total = [], point_count(analysis.given)
    for parted in (False, True):
        found = [item for item in analysis.duplicates if (item.grid is not None) == parted]
        if (count := sum(item.count for item in found)) == 0:
            continue
        opening = f"{count:,} of the {total:,} points duplicate{'s' * (count == 1)} an earlier one"
        if parted:
            steps = " or ".join(dict.fromkeys(str(item.grid) for item in found))
            remarks.append(
                f"{opening}, and the coordinates are rounded to {steps}. For the analysis, each "
                "point was moved at random within its cell of that grid."
            )
        else:
            remarks.append(f"{opening}. The analysis counts each place once.")
    return remarks
