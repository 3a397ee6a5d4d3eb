"""The marks in plain words."""

from __future__ import annotations

from dataclasses import replace

import dppstat as dpp
from dppstat.cli.report import _verdict
from dppstat.cli.report._html import Table
from dppstat.cli.report._marks import FEWEST_POINTS, MOST_TYPES, Sizes, Types
from dppstat.cli.report._phrases import Finding, capital, joined, number, p_of
from dppstat.cli.report._ranges import departures
from dppstat.cli.report._settings import listed, significant

_MOST_NAMED = 3  # pairs in a sentence


def findings(marks: Types | Sizes | None) -> list[Finding]:
    if isinstance(marks, Sizes):
        return [_sizes(marks)]
    if marks is None or not marks.judgements:
        return []
    return [_each_type(marks), *_between(marks)]


def part_of(test: dpp.Envelope, name: str) -> dpp.Envelope:
    """One curve of a combined test."""
    kept = test.statistic == name
    fields = ("r", "observed", "lower", "upper", "central", "statistic")
    return replace(test, **{field: getattr(test, field)[kept] for field in fields})


def _sizes(marks: Sizes) -> Finding:
    if (test := marks.test) is None:
        return Finding("Marks", "Not tested", "There are too few pairs of marked points.")
    if not (found := departures(test)):
        detail = f"Neighbours' marks are like those of any two points ({p_of(test)})."
        return Finding("Marks", "No link to position shown", detail)
    size = "larger" if found[0].above else "smaller"
    detail = (
        f"Points about {number(test.r[found[0].peak], 2)} apart have {size} marks than two points "
        f"taken at random ({p_of(test)})."
    )
    return Finding("Marks", f"{capital(size)} among neighbours", detail)


def _each_type(types: Types) -> Finding:
    kinds: dict[str, list[str]] = {}
    for name, judgement in types.judgements.items():
        kind = "more regular than any DPP" if judgement.beyond_dpps else judgement.spacing.kind
        if judgement.spacing.patchy and judgement.spacing.kind == "regular":
            kind += " at short range, but patchy"
        kinds.setdefault(kind.replace("random", "like random points"), []).append(f"“{name}”")
    detail = "Taken one at a time, " + "; ".join(
        f"{joined(names)} {'is' if len(names) == 1 else 'are'} {kind}"
        for kind, names in kinds.items()
    )
    uneven = [f"“{name}”" for name, judgement in types.judgements.items() if judgement.uneven]
    detail += f". The density is uneven for {joined(uneven)}." if uneven else "."
    answer = capital(next(iter(kinds))) if len(kinds) == 1 else "Not all alike"
    return Finding("Each type", answer, detail)


def _sides(types: Types, test: dpp.Envelope) -> dict[bool, list[str]]:
    """The pairs whose curve is first above the envelope, and those where it is below."""
    sides: dict[bool, list[str]] = {}
    for place, pair in enumerate(types.pairs):
        if found := departures(part_of(test, str(place))):
            sides.setdefault(found[0].above, []).append("“{}” and “{}”".format(*pair))
    return sides


def _named(pairs: list[str]) -> str:
    rest = len(pairs) - _MOST_NAMED
    return "; ".join(pairs[:_MOST_NAMED]) + f"; and {rest} more" * (rest > 0)


def _between(types: Types) -> list[Finding]:
    found = []
    if (test := types.independence) is not None:
        answer, detail = (
            "No dependence shown",
            "They lie as if each had been laid down without regard to the other",
        )
        detail += "s" * (len(types.parts) > 2) + f" ({p_of(test)})."
        if significant(test.p_value):
            words = {True: "Found together", False: "Found apart"}
            sides = _sides(types, test)
            answer = words[next(iter(sides))] if len(sides) == 1 else "Dependent"
            detail = f"The types do not lie independently of each other ({p_of(test)})."
            if len(types.pairs) > 1:
                detail += "".join(f" {words[side]}: {_named(x)}." for side, x in sides.items())
        found.append(Finding("Between types", answer, detail))
    if (test := types.labelling) is not None:
        answer = "Like random labels"
        detail = f"Shuffling the types among the points gives similar patterns ({p_of(test)})."
        if significant(test.p_value):
            words = {True: "Interleaved", False: "Segregated"}
            sides = _sides(types, test)
            answer = words[next(iter(sides))] if len(sides) == 1 else "Not random"
            how = {"Interleaved": "more often", "Segregated": "less often"}.get(answer)
            detail = (
                f"Neighbours are of different types {how} than if the types were shuffled among "
                f"the points ({p_of(test)})."
            )
            if how is None:
                detail = f"The types do not lie as if shuffled among the points ({p_of(test)})."
            if len(types.pairs) > 1:
                detail += "".join(f" {words[side]}: {_named(x)}." for side, x in sides.items())
        found.append(Finding("Mixing", answer, detail))
    return found


def type_table(types: Types) -> Table:
    rows = []
    for name, judgement in types.judgements.items():
        short = _verdict.short_answer(judgement)
        short += ", beyond any DPP" * judgement.beyond_dpps + f" ({p_of(judgement.spacing.short)})"
        count = sum(map(len, listed(types.parts[name])))
        density, long = _verdict.density_answer(judgement), _verdict.long_answer(judgement)
        rows.append([name, f"{count:,}", density, short, long])
    return Table(["Type", "Points", "Density", "Short range", "Long range"], rows)


def left_out(types: Types) -> str:
    if (rest := len(types.counts) - len(types.parts)) == 0:
        return ""
    return (
        f"Of the {len(types.counts):,} types, {rest:,} {'is' if rest == 1 else 'are'} left out "
        f"here. It takes the {MOST_TYPES} commonest with {FEWEST_POINTS} points or more."
    )
