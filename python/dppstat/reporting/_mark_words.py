"""The marks in plain words."""

from __future__ import annotations

from dataclasses import replace

import dppstat as dpp
from dppstat.inference._data import point_count
from dppstat.inference.checking._ranges import Departure, departures
from dppstat.inference.checking._simulated_curves import significant
from dppstat.reporting import _verdict
from dppstat.reporting._html import Table
from dppstat.reporting._judgement import weak
from dppstat.reporting._marks import FEWEST_POINTS, MOST_TYPES, Sizes, Types
from dppstat.reporting._phrases import Finding, capital, graded, joined, number, p_of, quoted, times

_MOST_NAMED = 3  # pairs in a sentence
# For a curve above its envelope, and below.
_TOGETHER = {True: "found together", False: "found apart"}
_MIXED = {True: "interleaved", False: "segregated"}


def part_of(test: dpp.Envelope, name: str) -> dpp.Envelope:
    """One curve of a combined test."""
    kept = test.statistic == name
    fields = ("r", "observed", "lower", "upper", "central", "statistic")
    return replace(test, **{field: getattr(test, field)[kept] for field in fields})


def sizes(marks: Sizes) -> Finding:
    if (test := marks.test) is None:
        return Finding("Marks", "Not tested", "There are too few pairs of marked points.")
    if not (found := departures(test)):
        detail = f"Neighbours' marks are like those of any two points ({p_of(test)})."
        return Finding("Marks", "No link to position shown", detail, test.p_value)
    size = "larger" if found[0].above else "smaller"
    detail = (
        f"Points about {number(test.r[found[0].peak], 2)} apart have {size} marks than two points "
        f"taken at random ({p_of(test)})."
    )
    return graded("Marks", f"{capital(size)} among neighbours", detail, test.p_value, test.n_sim)


def headline(types: Types) -> list[str]:
    """Sentences on each type's spacing, on how they lie to each other, and on their densities."""
    spacings: dict[str, list[str]] = {}
    densities: dict[str, list[str]] = {}
    for name, judgement in types.judgements.items():
        spacings.setdefault(_verdict.spacing_words(judgement), []).append(quoted(name))
        densities.setdefault(_verdict.density_words(judgement), []).append(quoted(name))
    clauses = [f"of {joined(names)} {words}" for words, names in spacings.items()]
    if len(spacings) == 1:
        clauses = [f"of each type {next(iter(spacings))}"]
    sentences = [f"The points {'; those '.join(clauses)}."]
    tests = [(types.short, _TOGETHER, "at short range"), (types.long, _TOGETHER, "at long range")]
    tests += [(types.mixing, _MIXED, "")]
    claims: dict[str, list[str]] = {}
    for test, words, where in tests:
        sides = _sides(types, test) if test else {}
        # Types that are each regular interleave even if they are independent.
        if test is types.mixing and types.short is not None:
            sides.pop(True, None)
        if test and sides:
            verb = "may be" if weak(test.p_value, test.n_sim) else "are"
            claims.setdefault(f"{verb} {' or '.join(words[x] for x in sides)}", []).append(where)
    if clauses := [f"{claim} {joined(places)}".strip() for claim, places in claims.items()]:
        subject = "The" if len(types.pairs) == 1 else "Some"
        sentences.append(f"{subject} types {', and '.join(clauses)}.")
    clauses = [f"of {joined(names)} {words}" for words, names in densities.items() if words]
    if clauses and len(densities) == 1:
        clauses = [f"of each type {next(iter(densities))}"]
    return sentences + ([f"The density {'; that '.join(clauses)}."] if clauses else [])


def findings(types: Types) -> list[Finding]:
    rows = [_verdict.summary(f"Type {quoted(name)}", x) for name, x in types.judgements.items()]
    if (test := types.short) is not None:
        rows.append(
            _between(
                types, test, "Between types, short range", _TOGETHER, _short_detail(types, test)
            )
        )
    if (test := types.long) is not None:
        how = "depend on" if significant(test.p_value) else "show no dependence on"
        span = f"From {number(test.r.min(), 2)} to {number(test.r.max(), 2)} apart"
        detail = f"{span}, the types {how} each other ({p_of(test)})."
        rows.append(_between(types, test, "Between types, long range", _TOGETHER, detail))
    if (test := types.mixing) is not None:
        rows.append(_between(types, test, "Mixing", _MIXED, _mixing_detail(types, test)))
    return rows


def _departures(
    types: Types, test: dpp.Envelope
) -> dict[tuple[str, str], tuple[dpp.Envelope, Departure]]:
    """For each pair whose curve leaves the envelope: that curve, and where it first does."""
    parts = {pair: part_of(test, str(place)) for place, pair in enumerate(types.pairs)}
    return {pair: (part, found[0]) for pair, part in parts.items() if (found := departures(part))}


def _sides(types: Types, test: dpp.Envelope) -> dict[bool, list[str]]:
    """The pairs whose curve is first above the envelope, and those where it is below."""
    sides: dict[bool, list[str]] = {}
    for pair, (_, departure) in _departures(types, test).items():
        sides.setdefault(departure.above, []).append(" and ".join(map(quoted, pair)))
    return sides


def _between(
    types: Types, test: dpp.Envelope, topic: str, words: dict[bool, str], detail: str
) -> Finding:
    answer = "Like random labels" if words is _MIXED else "No dependence shown"
    if significant(test.p_value):
        sides = _sides(types, test)
        answer = capital(words[next(iter(sides))]) if len(sides) == 1 else "Not random"
        for side, pairs in sides.items() if len(types.pairs) > 1 else ():
            rest = len(pairs) - _MOST_NAMED
            detail += f" {capital(words[side])}: {'; '.join(pairs[:_MOST_NAMED])}"
            detail += (f"; and {rest} more" if rest > 0 else "") + "."
    return graded(topic, answer, detail, test.p_value, test.n_sim)


def _short_detail(types: Types, test: dpp.Envelope) -> str:
    if not (found := _departures(types, test)):
        how = "not as" if significant(test.p_value) else "about as"
        return (
            f"Out to a distance of {number(test.r.max(), 2)}, pairs of different types are {how} "
            f"common as if the types were independent ({p_of(test)})."
        )
    pair, (part, departure) = next(iter(found.items()))
    ratio = part.observed[departure.peak] / part.central[departure.peak]
    return (
        f"Pairs of {' and '.join(map(quoted, pair))} within about "
        f"{number(part.r[departure.peak], 2)} are {times(ratio)} as common as if the types were "
        f"independent ({p_of(test)})."
    )


def _mixing_detail(types: Types, test: dpp.Envelope) -> str:
    if not significant(test.p_value):
        return f"Shuffling the types among the points gives similar patterns ({p_of(test)})."
    if len(sides := _sides(types, test)) != 1:
        return f"The types do not lie as if shuffled among the points ({p_of(test)})."
    return (
        f"Neighbours are of different types {'more' if True in sides else 'less'} often than if "
        f"the types were shuffled among the points ({p_of(test)})."
    )


def type_table(types: Types) -> Table:
    rows = []
    for name, judgement in types.judgements.items():
        short = f"{_verdict.short_answer(judgement)} ({p_of(judgement.spacing.short)})"
        density, long = _verdict.density_answer(judgement), _verdict.long_answer(judgement)
        rows.append([name, f"{point_count(judgement.data):,}", density, short, long])
    return Table(["Type", "Points", "Density", "Short range", "Long range"], rows)


def notes(types: Types) -> list[str]:
    found = []
    if rest := len(types.counts) - len(types.judgements):
        found.append(
            f"Of the {len(types.counts):,} types, {rest:,} {'is' if rest == 1 else 'are'} not "
            f"judged or fitted as such. The report takes the {MOST_TYPES} commonest with "
            f"{FEWEST_POINTS} points or more."
        )
    if types.pairs and types.short is None:
        found.append(
            "Whether the types are independent was not tested. That test needs a rectangular "
            "window or a whole sphere, and all types but one of even density."
        )
    return found
