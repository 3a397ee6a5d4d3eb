"""The comparison of groups in plain words."""

from __future__ import annotations

from typing import Any

import dppstat as dpp
from dppstat.inference._data import largest_window, point_count
from dppstat.inference.checking._group_differences import Groups, Measure
from dppstat.inference.checking._simulated_curves import significant
from dppstat.reporting._analysis import Analysis
from dppstat.reporting._html import Table
from dppstat.reporting._judgement import weak
from dppstat.reporting._phrases import (
    Finding,
    capital,
    graded,
    joined,
    number,
    p_text,
    per_unit,
    quoted,
)


def measures(groups: Groups) -> dict[str, tuple[Measure, str]]:
    """Each with its unit."""
    window = largest_window(next(iter(groups.members.values())))
    return {
        "spacing": (groups.spacing, f"pairs within {number(groups.near, 2)} for each random pair"),
        "density": (groups.density, f"points {per_unit(window)}"),
    }


def _comparisons(analysis: Analysis) -> dict[str, Groups]:
    """By the words that say whose points they are of, with the types first."""
    if analysis.groups is None:
        return {}
    by_type = {f" of {quoted(name)}": x for name, x in analysis.groups_by_type.items()}
    return by_type | {" of all types" if by_type else "": analysis.groups}


def headline(analysis: Analysis) -> list[str]:
    verbs: dict[str, list[str]] = {}
    for whose, groups in _comparisons(analysis).items():
        for name, (measure, _) in measures(groups).items():
            if significant(measure.p_value):
                verb = "may differ" if weak(measure.p_value, analysis.judgement.n_sim) else "differ"
                verbs.setdefault(verb, []).append(f"the {name}{whose}" if whose else name)
    clauses = [f"{verb} in {joined(names)}" for verb, names in sorted(verbs.items())]
    return [f"The groups {', and '.join(clauses)}."] if clauses else []


def findings(analysis: Analysis) -> list[Finding]:
    rows, n_sim = [], analysis.judgement.n_sim
    for whose, groups in _comparisons(analysis).items():
        for name, (measure, unit) in measures(groups).items():
            if (p_value := measure.p_value) is None:
                continue
            answer, detail = "No difference shown", f"No difference in {name} is shown"
            if significant(p_value):
                answer, detail = "Different", f"The groups differ in {name}"
            detail += f" ({p_text(p_value, n_sim)}).{_size(measure, unit)}"
            if name == "spacing" and significant(p_value):
                detail += " The rows above pool the groups, and so give only their average."
            if name == "spacing" and groups.untested:
                pairs = joined([f"{quoted(a)} with {quoted(b)}" for a, b in groups.untested[:6]])
                detail += f" With so few close pairs, the test could not compare {pairs}."
            rows.append(graded(f"Groups' {name}{whose}", answer, detail, p_value, n_sim))
    if rows or analysis.groups is None:
        return rows
    detail = "A comparison needs two or more groups, each of two or more patterns."
    return [Finding("Groups", "Not tested", detail)]


def _size(measure: Measure, unit: str) -> str:
    if not measure.differences:
        return ""
    pair, gap = max(measure.differences.items(), key=lambda item: abs(item[1].estimate))
    lower, higher = pair if gap.estimate > 0 else pair[::-1]
    ends = sorted(x if gap.estimate > 0 else -x for x in gap.interval)
    opening, caution = "", ""
    if len(measure.differences) > 1:
        opening, caution = "At the widest, ", ", which does not allow for the choice of that pair"
    return (
        f" {opening}{quoted(higher)} has "
        f"{number(measure.values[higher])} {unit}, and {quoted(lower)} has "
        f"{number(measure.values[lower])}: a difference of {number(abs(gap.estimate), 2)} (95% "
        f"interval {_interval(ends)}{caution})."
    )


def _interval(ends: Any) -> str:
    return " to ".join(number(end, 2) for end in ends)


def tables(groups: Groups) -> list[Table]:
    """Of the groups, and of any differences between them."""
    both = measures(groups).values()
    units = [capital(unit) for _, unit in both]
    rows = [
        [
            str(name),
            str(len(own)),
            f"{point_count(own):,}",
            *(number(x.values[name]) for x, _ in both),
        ]
        for name, own in groups.members.items()
    ]

    def cell(gap: dpp.Difference | None) -> str:
        return "–" if gap is None else f"{number(gap.estimate, 2)} ({_interval(gap.interval)})"

    pairs = dict.fromkeys(pair for measure, _ in both for pair in measure.differences)
    gaps = [
        [f"{b} less {a}", *(cell(x.differences.get((a, b))) for x, _ in both)] for a, b in pairs
    ]
    first = Table(["Group", "Patterns", "Points", *units], rows)
    return [first, *([Table(["Difference (95% interval)", *units], gaps)] if gaps else [])]
