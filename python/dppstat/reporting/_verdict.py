"""The judgement in plain words. Each row rests on one test, and keeps to its subject."""

from __future__ import annotations

from typing import Any

import dppstat as dpp
from dppstat.inference._data import largest_window, listed
from dppstat.inference.checking._ranges import departures, direction
from dppstat.inference.checking._simulated_curves import significant
from dppstat.reporting._analysis import Analysis
from dppstat.reporting._judgement import Judgement, weak
from dppstat.reporting._phrases import (
    Finding,
    capital,
    graded,
    joined,
    number,
    p_of,
    p_text,
    per_unit,
    times,
    trend_name,
)

_HINT = 0.1  # a p-value too low to call the density even
SHORT = {"regular": "Regular", "clustered": "Clustered", "random": "Like random points"}
LONG = {"regular": "Evenly spread", "clustered": "Patchy", "random": "Like random points"}


def spacing_words(judgement: Judgement) -> str:
    """What the points do, to follow a plural subject."""
    spacing, test = judgement.spacing, judgement.spacing.short
    short, long = spacing.near, direction(spacing.long)
    words = "look randomly placed"
    if short != "random":
        verb = "may be" if weak(test.p_value, test.n_sim) else "are"
        words = f"{verb} {'clustered' if short == 'clustered' else 'regularly spaced'}"
    if judgement.clearly_beyond_dpps and not spacing.patchy:
        return f"{words}, more so than any DPP can be"
    if spacing.long and long not in (short, "random") and short != "clustered":
        verb = "may be" if weak(spacing.long.p_value, test.n_sim) else "are"
        return f"{words} at short range, but {verb} {LONG[long].lower()} at long range"
    return words + (", but for a few close pairs" if spacing.few_pairs else "")


def density_words(judgement: Judgement) -> str:
    """To follow "their density"; empty unless it is uneven."""
    verb = "may be" if weak(judgement.density_p, judgement.n_sim) else "is"
    return f"{verb} {_unevenness(judgement)}" if judgement.uneven else ""


def covariate_words(analysis: Analysis) -> list[str]:
    """Sentences for the headline."""
    tests = covariate_tests(analysis) or {}
    clear = [name for name, p in tests.items() if significant(p) and not weak(p)]
    verbs = {"depends": clear, "may depend": [name for name, p in tests.items() if weak(p)]}
    clauses = [f"{verb} on {joined(names)}" for verb, names in verbs.items() if names]
    return [f"Their density {', and '.join(clauses)}."] if clauses else []


def _unevenness(judgement: Judgement) -> str:
    slight = judgement.nearly_even and judgement.spacing.trend is not None
    return "slightly uneven" if slight else "uneven"


def density_answer(judgement: Judgement) -> str:
    if judgement.density_p is None:
        return "Not tested"
    if judgement.uneven:
        return capital(_unevenness(judgement))
    spacing = judgement.spacing
    unsure = spacing.kind == "clustered" or spacing.patchy or judgement.density_p <= _HINT
    return "No trend shown" if unsure else "Even"


def _span(judgement: Judgement, window: dpp.Window) -> str:
    low, high = judgement.densities
    least = "almost no" if low < high / 1000 else f"under {number(low, 2 + (high < 1.2 * low))}"
    return (
        f"{least} points {per_unit(window)} in the sparsest tenth of the window, and over "
        f"{number(high, 2 + (high < 1.2 * low))} in the densest"
    )


def density(judgement: Judgement) -> Finding:
    """Unless it follows covariates."""
    window, trend = largest_window(judgement.data), judgement.spacing.trend
    answer = density_answer(judgement)
    if judgement.density_p is None and isinstance(judgement.data, dict):
        levels = [pattern.intensity for pattern in listed(judgement.data)]
        detail = (
            f"The patterns have from {number(min(levels))} to {number(max(levels))} points "
            f"{per_unit(window)}. Each is compared with random points of its own density, taken "
            "as even."
        )
        return Finding("Density", "Each pattern's own", detail)
    if judgement.density_p is None:
        return Finding("Density", answer, "There are too few points to look for a trend.")
    p = p_text(judgement.density_p, judgement.n_sim)
    if judgement.uneven and trend is not None:
        detail = (
            f"It changes across the window ({p}). {capital(trend_name(trend))} gives "
            f"{_span(judgement, window)}. The tests below allow for that trend."
        )
    elif judgement.uneven:
        reason = "as was asked" if judgement.asked else "since no trend could be fitted"
        detail = (
            f"It changes across the window ({p}). The tests below take it as even, {reason}, so "
            "they may show that change as clustering."
        )
    else:
        subject = "a trend" if trend is None else trend_name(trend)
        sign = "only a hint" if judgement.density_p <= _HINT else "no sign"
        detail = f"There is {sign} of {subject} across the window ({p})."
        if judgement.spacing.patchy or judgement.spacing.kind == "clustered":
            detail = (
                "Some places hold more points than others, but clusters alone could have done "
                f"that, without {subject} across the window ({p})."
            )
        detail += " The tests below still allow for one, as was asked." if trend is not None else ""
    return graded("Density", answer, detail, judgement.density_p, judgement.n_sim)


def covariate_fit(analysis: Analysis) -> dpp.Fit | None:
    """The fit whose errors allow best for the interaction, if the trend is in covariates."""
    best, chosen = analysis.models.best, analysis.models.chosen
    if best and best.family is dpp.PairwiseGibbs:  # whose coefficients are not the density's
        best = chosen
    elif (other := analysis.models.alternative) and other.check and not analysis.models.of_type:
        best = chosen if other.family is dpp.PairwiseGibbs else other  # clusters widen the errors
    if best and best.fit and any(name.startswith("trend[") for name in best.fit._spec.fixed):
        # They were held at the Poisson fit's, whose errors repulsion would only narrow.
        best = next(x for x in analysis.models.candidates if x.family is dpp.Poisson)
    return (
        best.fit if best and isinstance(analysis.judgement.spacing.trend, dpp.Covariates) else None
    )


def covariate_tests(analysis: Analysis) -> dict[str, float] | None:
    """Each covariate's p-value under the chosen model; None if that has no errors."""
    if (fit := covariate_fit(analysis)) is None:
        return None
    try:
        return {name: fit.wald_test(name).p_value for name in covariate_names(fit._spec.trend)}
    except ValueError:
        return None


def covariate_names(trend: Any) -> list[str]:
    return [name for name, _ in trend.items]


def density_by_covariates(analysis: Analysis) -> Finding:
    tests, fit = covariate_tests(analysis), covariate_fit(analysis)
    span = f"The fitted trend gives {_span(analysis.judgement, largest_window(analysis.data))}."
    if not tests or fit is None:
        return Finding("Density", "Not tested", f"{span} The tests below allow for it.")
    sentences = []
    for name, p_value in tests.items():
        slope = fit.params.get(f"trend[{name}]")
        change = "differs with" if slope is None else "rises with" if slope > 0 else "falls with"
        claim = f"It {change}" if significant(p_value) else "No effect is shown for"
        sentences.append(f"{claim} {name} ({p_text(p_value)}).")
    found = [name for name, p_value in tests.items() if significant(p_value)]
    answer = f"Depends on {joined(found)}" if found else "No covariate shown to matter"
    detail = " ".join([*sentences, span, "The tests below allow for it."])
    return graded("Density", answer, detail, min(tests.values()))


def short_answer(judgement: Judgement) -> str:
    return SHORT[judgement.spacing.near] + (
        ", but for a few close pairs" if judgement.spacing.few_pairs else ""
    )


def short_range(judgement: Judgement) -> Finding:
    test = judgement.spacing.short
    return graded(
        "Short range", short_answer(judgement), _short_detail(judgement), test.p_value, test.n_sim
    )


def _short_detail(judgement: Judgement) -> str:
    test, kind = judgement.spacing.short, judgement.spacing.near
    if judgement.spacing.few_pairs:
        return (
            f"There are more pairs within {number(departures(test)[0].end, 2)} than chance would "
            f"give ({p_of(test)}), but they involve only a few points in a hundred. Look for "
            "things that were recorded twice, or that grow from one base."
        )
    if kind == "random":
        return (
            f"Out to a distance of {number(judgement.spacing.reach, 2)}, close pairs are about as "
            f"common as among random points ({p_of(test)})."
        )
    detail = "Neighbours keep apart" if kind == "regular" else "Points lie close together"
    if not (found := departures(test)):
        return f"{detail} ({p_of(test)})."
    *earlier, main = found
    ratio = test.observed[main.peak] / test.central[main.peak]
    detail += (
        f": pairs within about {number(test.r[main.peak], 2)} are {times(ratio)} as common as "
        f"among random points ({p_of(test)})."
    )
    for other in earlier:
        change = "too many" if other.above else "too few"
        detail += f" At the smallest distances, under {number(other.end, 2)}, the reverse holds:"
        detail += f" there are {change} pairs."
    return detail


def long_answer(judgement: Judgement) -> str:
    return (
        "Not tested" if judgement.spacing.long is None else LONG[direction(judgement.spacing.long)]
    )


def long_range(judgement: Judgement) -> Finding:
    spacing, answer = judgement.spacing, long_answer(judgement)
    if (test := spacing.long) is None:
        return Finding("Long range", answer, "There are too few points to compare large blocks.")
    counts = "The counts" if spacing.trend is None else "About the trend, the counts"
    if found := departures(test):
        size, ratio = test.r[found[-1].peak], test.observed[found[-1].peak]
        detail = (
            f"{counts} in blocks {number(size, 2)} wide have a variance {times(ratio)} as large "
            f"as that of random points ({p_of(test)})."
        )
    else:
        sizes = " to ".join(dict.fromkeys(number(size, 2) for size in test.r[[0, -1]]))
        how = {"random": "about as much as", "regular": "less than", "clustered": "more than"}
        detail = (
            f"{counts} in blocks {sizes} wide vary {how[direction(test)]} those of random points "
            f"({p_of(test)})."
        )
    if spacing.patchy and spacing.near != "clustered":
        detail += " The cause may be wide clusters, or changes in density that no trend here holds."
    return graded("Long range", answer, detail, test.p_value, test.n_sim)


def limit(judgement: Judgement, explained: bool = True) -> list[Finding]:
    if (test := judgement.limit) is None or not judgement.beyond_dpps:
        return []
    r, p = number(test.r), p_text(test.p_value)
    if test.ring is None:
        found = test.pairs
        pairs = {0: "No pair is", 1: "Only 1 pair is"}.get(found, f"Only {found:,} pairs are")
        evidence = (
            f"{pairs} closer than {r}, where the most repulsive DPP would have about "
            f"{round(test.least):,} ({p})."
        )
    else:
        evidence = (
            f"Points have few neighbours within {r}, and then many in a ring out to "
            f"{number(test.ring)}. A DPP's repulsion cannot end so sharply ({p})."
        )
    if weak(test.p_value):
        evidence += " Chance could have done that, so it is a hint and no more."
        return [Finding("Strength", "Perhaps more regular than any DPP", evidence, test.p_value)]
    evidence += (
        " That is the mark of things that take up room or hold a territory." if explained else ""
    )
    return [Finding("Strength", "More regular than any DPP", evidence, test.p_value)]


def summary(topic: str, judgement: Judgement) -> Finding:
    """The whole judgement in one row, with the details of whatever was found."""
    rows = [short_range(judgement), *limit(judgement, explained=False)]
    rows += [row for row in [long_range(judgement)] if significant(row.p_value)]
    detail = " ".join(row.detail for row in rows)
    if judgement.uneven:
        span = _span(judgement, largest_window(judgement.data))
        p = p_text(judgement.density_p, judgement.n_sim)
        detail += f" The density {density_words(judgement)} ({p})"
        detail += (
            "." if judgement.spacing.trend is None else f", with {span}. The tests allow for that."
        )
    answers = [rows[0].answer, *(row.answer[0].lower() + row.answer[1:] for row in rows[1:])]
    return Finding(topic, "; ".join(answers), detail, rows[0].p_value)
