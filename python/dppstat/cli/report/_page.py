"""Lays the analysis out as a page."""

from __future__ import annotations

import itertools
from typing import Any

import dppstat as dpp
from dppstat.cli.report import _figures, _mark_words, _model_words, _verdict
from dppstat.cli.report._analysis import Analysis
from dppstat.cli.report._html import (
    Table,
    document,
    paragraphs,
    picture,
    side_by_side,
    table,
    tag,
    verdict,
)
from dppstat.cli.report._marks import Sizes, Types
from dppstat.cli.report._phrases import (
    Finding,
    family_name,
    number,
    p_of,
    per_unit,
    plain_part,
    trend_name,
    window_name,
)
from dppstat.cli.report._settings import listed, mean_intensity
from dppstat.geometry._marks import missing_marks
from dppstat.geometry._systems import projection_of
from dppstat.io._reading import what_was_read

_MOST_MAPS = 36


def findings(analysis: Analysis) -> list[Finding]:
    judgement = analysis.judgement
    return [
        _verdict.density(analysis),
        _verdict.short_range(judgement),
        _verdict.long_range(judgement),
        *_verdict.limit(analysis),
        _model_words.finding(analysis),
        *_model_words.alternative(analysis),
        *_mark_words.findings(analysis.marks),
        *_verdict.groups(analysis),
    ]


def page(analysis: Analysis, title: str, seed: int | None) -> str:
    seeded = "" if seed is None else f", with seed {seed}"
    parts = [
        paragraphs(_description(analysis)),
        verdict(_verdict.headline(analysis), findings(analysis), _verdict.duplicates(analysis)),
        *(_replicates(analysis) if analysis.replicated else _maps(analysis)),
        *_evidence(analysis),
        *_model(analysis),
        *_marks(analysis),
        *_groups(analysis),
        *_files(analysis),
        *_closing(analysis),
        tag("footer", f"Made by dppstat {dpp.__version__}{seeded}."),
    ]
    return document(title, parts)


def _description(analysis: Analysis) -> str:
    patterns = listed(analysis.given)
    window = patterns[0].window
    where = f"in {len(patterns)} patterns" if analysis.replicated else window_name(window)
    unit = "the unit of the coordinates" if projection_of(window) is None else "metres"
    if isinstance(window, dpp.Sphere):
        unit = "the unit of that radius, along the surface"
    return (
        f"{sum(map(len, patterns)):,} points {where}: {number(mean_intensity(analysis.given))} "
        f"{per_unit(window)}. Distances are in {unit}."
    )


def _maps(analysis: Analysis) -> list[str]:
    pattern, models = analysis.given, analysis.models
    window, poisson = pattern.window, analysis.judgement.spacing.poisson
    pictures = [picture(_figures.points(pattern, len(pattern)), "The data.")]
    if models.chosen is not None:
        caption = (
            f"A simulation of the fitted {family_name(models.chosen._spec.family)}. If that is "
            "a good model, it has the data's texture, though not the same points."
        )
        pictures.append(picture(_figures.points(models.simulation, len(pattern)), caption))
    if _figures.has_map(window):
        smoothed = dpp.kernel_intensity(analysis.data)
        caption = (
            f"The density, smoothed over about {number(smoothed.bandwidth, 2)}. Random points too "
            "would show some hills and hollows."
        )
        maps: dict[str, Any] = {caption: smoothed}
        if (trend := analysis.judgement.spacing.trend) is not None:
            fit: Any = models.chosen or poisson
            maps[f"The density as fitted by {trend_name(trend)}."] = fit.model.intensity
        pictures += map(picture, _figures.surfaces(window, *maps.values()), maps)
    shown = pictures if _figures.is_wide(window) else [side_by_side(*pictures)]
    return [tag("h2", "The pattern"), *shown]


def _replicates(analysis: Analysis) -> list[str]:
    groups = analysis.groups.members if analysis.groups else {}
    names = {key: f"{key} ({name})" for name, members in groups.items() for key in members}
    shown = dict(itertools.islice(analysis.given.items(), _MOST_MAPS))
    caption = (
        "The data." if len(shown) == len(analysis.given) else f"The first {len(shown)} patterns."
    )
    maps = _figures.gallery({names.get(key, key): pattern for key, pattern in shown.items()})
    parts = [tag("h2", "The patterns"), picture(maps, caption)]
    if analysis.models.chosen is not None:
        key = max(analysis.given, key=lambda key: len(analysis.given[key]))
        pair = {key: analysis.given[key], "a simulation of it": analysis.models.simulation[key]}
        caption = "The largest pattern, beside a simulation of the fitted model."
        parts.append(picture(_figures.gallery(pair), caption))
    return parts


def _evidence(analysis: Analysis) -> list[str]:
    spacing = analysis.judgement.spacing
    random = "random points" if spacing.trend is None else "random points with the fitted trend"
    figure = _figures.ratio_band(spacing.short, "distance", "close pairs, relative to random")
    caption = (
        f"Short range ({p_of(spacing.short)}). Below the band is regular, and above is clustered."
    )
    pictures = [picture(figure, caption)]
    if spacing.long is not None:
        figure = _figures.ratio_band(
            spacing.long, "width of a block", "variance, relative to random"
        )
        caption = f"Long range ({p_of(spacing.long)}). Below the band is even, and above is patchy."
        pictures.append(picture(figure, caption))
    guide = (
        f"The solid line is the data. The band is from simulations of {random}, of which 95% keep "
        "their whole curve within it. Red dots mark where the data leave it."
    )
    return [tag("h2", "The evidence"), paragraphs(guide), side_by_side(*pictures)]


def _model(analysis: Analysis) -> list[str]:
    models = analysis.models
    if not models.candidates:
        return []
    how, families = _model_words.ranking(analysis)
    parts = [tag("h2", "The model"), paragraphs(how), table(families)]
    if (fit := models.chosen) is None or models.check is None:
        return parts
    parts += [
        tag("h3", f"The fitted {family_name(fit._spec.family)}"),
        table(_model_words.estimates(analysis, fit)),
    ]
    if isinstance(fit._spec.trend, dpp.Covariates) and _verdict.covariate_names(fit._spec.trend):
        guide = (
            "A coefficient is the change in the logarithm of the density for one unit of the "
            "covariate, with the others held. Its error allows for the repulsion or clustering of "
            "the fitted model, and is only as good as that model."
        )
        notes = [plain_part(note) for note in fit.notes if "nearest" in note]
        parts += [paragraphs(guide), table(_model_words.covariate_effects(fit)), paragraphs(*notes)]
    caption = (
        f"The data among simulations of that model ({p_of(models.check)}). L counts the neighbours "
        "within a distance."
        + " J compares the gaps between the points with the distances between them."
        * (not analysis.replicated)
        + " The check is lenient, since the model was fitted to the same points."
    )
    parts.append(picture(_figures.bands(models.check), caption))
    if models.strauss_check is not None:
        caption = f"The same check of the Strauss process ({p_of(models.strauss_check)})."
        parts += [
            tag("h3", "The alternative"),
            picture(_figures.bands(models.strauss_check), caption),
        ]
    return parts


def _marks(analysis: Analysis) -> list[str]:
    if isinstance(marks := analysis.marks, Types):
        return _types(marks, analysis.replicated)
    if not isinstance(marks, Sizes):
        return []
    pictures, pattern = [], analysis.given
    if not analysis.replicated:
        known = pattern[~missing_marks(pattern.marks)]
        caption = f"The marks, from {number(marks.low)} to {number(marks.high)}."
        pictures.append(picture(_figures.points(known, len(known), known.marks), caption))
    if marks.test is not None:
        caption = (
            f"The mean product of two points' marks, relative to any two ({p_of(marks.test)}). The "
            "band is from shuffling the marks among the points."
            + " They were first shifted to start at 0."
            * (marks.low < 0)
        )
        pictures.append(picture(_figures.bands(marks.test), caption))
    return [tag("h2", "The marks"), side_by_side(*pictures)]


def _types(types: Types, replicated: bool) -> list[str]:
    guide = "The sections above take all the points together, whatever their type."
    parts = [tag("h2", "The types"), paragraphs(f"{guide} {_mark_words.left_out(types)}")]
    if types.parts and not replicated:
        parts.append(picture(_figures.gallery(types.parts), "Each type on its own."))
    if types.judgements:
        parts.append(table(_mark_words.type_table(types)))
    pictures = []
    if (test := types.independence) is not None:
        caption = (
            f"Independence of the types ({p_of(test)}). The band is from sliding each type across "
            "the window as a whole. Above it, two types are found together, and below, apart."
        )
        figure = _figures.cross_bands(test, types.pairs, "L between the types, less r")
        pictures.append(picture(figure, caption))
    if (test := types.labelling) is not None:
        caption = (
            f"Mixing of the types ({p_of(test)}). The band is from shuffling the types among the "
            "points. Above it, two types are interleaved, and below, segregated."
        )
        figure = _figures.cross_bands(test, types.pairs, "L between, less L within")
        pictures.append(picture(figure, caption))
    parts += [side_by_side(*pictures)] if len(types.pairs) == 1 else pictures
    untested = (
        "Whether the types are independent was not tested. That test needs a rectangular window, "
        "and types of even density."
    )
    return [*parts, paragraphs(untested * (bool(types.pairs) and types.independence is None))]


def _groups(analysis: Analysis) -> list[str]:
    if (groups := analysis.groups) is None:
        return []
    rows = [
        [name, str(len(group)), f"{sum(map(len, group.values())):,}", number(mean_intensity(group))]
        for name, group in groups.members.items()
    ]
    unit = per_unit(listed(analysis.data)[0].window)
    caption = (
        "Each group's spacing, which is regular below the dashed line and clustered above, and the "
        "density of each of its patterns. The tests shuffle whole patterns among the groups."
    )
    return [
        tag("h2", "The groups"),
        table(Table(["Group", "Patterns", "Points", f"Points {unit}"], rows)),
        picture(_figures.group_curves(groups.members, groups.r), caption),
    ]


def _files(analysis: Analysis) -> list[str]:
    files = [". ".join(lines) + "." for lines in what_was_read(listed(analysis.given))]
    return [tag("h2", "What was read"), paragraphs(*files)] if files else []


def _closing(analysis: Analysis) -> list[str]:
    caption = (
        "The usual summaries, with dashed lines for random points of even density. Regular spacing "
        "takes L, g and G below them and F above. Clusters do the reverse, and so does an uneven "
        "density, for which these curves do not allow."
    )
    return [
        tag("h2", "For reference"),
        picture(_figures.summaries(analysis.data), caption),
        paragraphs(
            "A DPP, or determinantal point process, is a model of points that repel each other. A "
            "Poisson process is one of random points, which ignore each other.",
            "A p-value is the chance of a departure this large if there were no real effect. A "
            "finding is reported at 0.05 or less, so each test raises a false alarm about one time "
            "in twenty. To find nothing is no proof that nothing is there, least of all among few "
            f"points. The tests by simulation used up to {analysis.n_sim:,} patterns.",
            "One pattern cannot fully tell an uneven density from wide clusters. This page counts "
            "as density what changes smoothly across the whole window, or with the covariates.",
        ),
    ]
