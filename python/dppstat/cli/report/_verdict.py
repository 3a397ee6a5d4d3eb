"""The judgement in plain words. Each row rests on one test, and keeps to its subject."""

from __future__ import annotations

from typing import Any

import dppstat as dpp
from dppstat.cli.report._analysis import Analysis
from dppstat.cli.report._judgement import Judgement
from dppstat.cli.report._limit import pairs_within
from dppstat.cli.report._phrases import (
    Finding,
    capital,
    joined,
    number,
    p_of,
    p_text,
    per_unit,
    times,
    trend_name,
)
from dppstat.cli.report._ranges import departures, direction
from dppstat.cli.report._settings import largest_window, listed, mean_intensity, significant

_HINT = 0.1  # a p-value too low to call the density even
SHORT = {"regular": "Regular", "clustered": "Clustered", "random": "Like random points"}
LONG = {"regular": "Evenly spread", "clustered": "Patchy", "random": "Like random points"}


def headline(analysis: Analysis) -> str:
    judgement, spacing = analysis.judgement, analysis.judgement.spacing
    short, long = spacing.near, direction(spacing.long)
    opening = {
        "regular": "The points are regularly spaced",
        "clustered": "The points are clustered",
        "random": "The points look randomly placed",
    }[short]
    if spacing.patchy and short != "clustered":
        opening += " at short range, but are patchy at long range"
    elif (short, long) == ("random", "regular"):
        opening += " at short range, but are evenly spread at long range"
    elif spacing.few_pairs:
        opening += ", but for a few close pairs"
    elif judgement.beyond_dpps:
        opening += ", more so than any DPP can be"
    if isinstance(spacing.trend, dpp.Covariates):
        found = [name for name, p in (covariate_tests(analysis) or {}).items() if significant(p)]
        return f"{opening}. Their density depends on {joined(found)}." if found else f"{opening}."
    return (
        f"{opening}. Their density is {_unevenness(judgement)}."
        if judgement.uneven
        else f"{opening}."
    )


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


def density(analysis: Analysis) -> Finding:
    judgement, window = analysis.judgement, largest_window(analysis.data)
    trend, answer = judgement.spacing.trend, density_answer(judgement)
    if analysis.replicated:
        low, high = map(number, judgement.densities)
        detail = (
            f"The patterns have from {low} to {high} points {per_unit(window)}. Each is compared "
            "with random points of its own density, taken as even."
        )
        return Finding("Density", "Each pattern's own", detail)
    if isinstance(trend, dpp.Covariates):
        return _density_by_covariates(analysis)
    if judgement.density_p is None:
        return Finding("Density", answer, "There are too few points to look for a trend.")
    p = p_text(judgement.density_p, analysis.n_sim)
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
        detail += " The tests below still allow for one, as was asked." * (trend is not None)
    return Finding("Density", answer, detail)


def covariate_tests(analysis: Analysis) -> dict[str, float] | None:
    """Each covariate's p-value under the chosen model; None if that has no errors."""
    if (fit := analysis.models.chosen) is None:
        return None
    try:
        return {name: fit.wald_test(name).p_value for name in covariate_names(fit._spec.trend)}
    except ValueError:
        return None


def covariate_names(trend: Any) -> list[str]:
    """Those of the rasters; the other terms are the coordinates' powers."""
    return [name for name, source in trend.items if isinstance(source, dpp.Raster)]


def _density_by_covariates(analysis: Analysis) -> Finding:
    tests, fit = covariate_tests(analysis), analysis.models.chosen
    span = f"The fitted trend gives {_span(analysis.judgement, analysis.data.window)}."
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
    return Finding("Density", answer, " ".join([*sentences, span, "The tests below allow for it."]))


def short_answer(judgement: Judgement) -> str:
    return (
        SHORT[judgement.spacing.near] + ", but for a few close pairs" * judgement.spacing.few_pairs
    )


def short_range(judgement: Judgement) -> Finding:
    test, kind = judgement.spacing.short, judgement.spacing.near
    if judgement.spacing.few_pairs:
        detail = (
            f"There are more pairs within {number(departures(test)[0].end, 2)} than chance would "
            f"give ({p_of(test)}), but they involve only a few points in a hundred. Look for "
            "things that were recorded twice, or that grow from one base."
        )
        return Finding("Short range", short_answer(judgement), detail)
    if kind == "random":
        detail = (
            f"Out to a distance of {number(judgement.spacing.reach, 2)}, close pairs are about as "
            f"common as among random points ({p_of(test)})."
        )
        return Finding("Short range", SHORT[kind], detail)
    detail = "Neighbours keep apart" if kind == "regular" else "Points lie close together"
    if not (found := departures(test)):
        return Finding("Short range", SHORT[kind], f"{detail} ({p_of(test)}).")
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
    return Finding("Short range", SHORT[kind], detail)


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
    return Finding("Long range", answer, detail)


def limit(analysis: Analysis) -> list[Finding]:
    judgement = analysis.judgement
    if (test := judgement.limit) is None or not judgement.beyond_dpps:
        return []
    r, p = number(test.r), p_text(test.p_value)
    if test.ring is None:
        found = sum(pairs_within(pattern, test.r) for pattern in listed(analysis.data))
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
    advice = (
        " That is the mark of things that take up room or hold a territory. A Gibbs model, such as "
        "a hard-core or Strauss process, can be that regular."
    )
    return [Finding("Strength", "More regular than any DPP", evidence + advice)]


def duplicates(analysis: Analysis) -> list[str]:
    remarks, total = [], sum(map(len, listed(analysis.given)))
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


def groups(analysis: Analysis) -> list[Finding]:
    if (tests := analysis.groups) is None:
        return []
    if tests.spacing_p is None and tests.density_p is None:
        detail = "A comparison needs two or more groups, each of two or more patterns."
        return [Finding("Groups", "Not tested", detail)]
    subjects = {"spacing": tests.spacing_p, "density": tests.density_p}
    sentences = [
        (f"The groups differ in {name}" if significant(p) else f"No difference in {name} is shown")
        + f" ({p_text(p, analysis.n_sim)})."
        for name, p in subjects.items()
        if p is not None
    ]
    found = [name for name, p in subjects.items() if significant(p)]
    if "density" in found:
        order = sorted(tests.members, key=lambda name: mean_intensity(tests.members[name]))
        sentences.append(f"It is highest in {order[-1]}, and lowest in {order[0]}.")
    if "spacing" in found:
        sentences.append("The rows above pool them all, and so give only their average.")
    answer = f"Differ in {joined(found)}" if found else "No difference shown"
    return [Finding("Groups", answer, " ".join(sentences))]
