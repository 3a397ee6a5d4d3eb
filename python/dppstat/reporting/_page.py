"""Lays the analysis out as a page."""

from __future__ import annotations

import itertools
from typing import Any

import dppstat as dpp
from dppstat.geometry._marks import missing_marks
from dppstat.geometry._systems import projection_of
from dppstat.inference._data import listed, mean_intensity
from dppstat.inference.checking._group_differences import Groups
from dppstat.io._reading import what_was_read
from dppstat.reporting import (
    _charts,
    _figures,
    _findings,
    _group_words,
    _mark_words,
    _model_words,
    _verdict,
)
from dppstat.reporting._analysis import Analysis
from dppstat.reporting._html import (
    document,
    paragraphs,
    picture,
    side_by_side,
    table,
    tag,
    verdict,
)
from dppstat.reporting._marks import Sizes, Types
from dppstat.reporting._models import Candidate
from dppstat.reporting._phrases import (
    number,
    p_of,
    per_unit,
    plain_part,
    quoted,
    trend_name,
    window_name,
)

_MOST_MAPS = 36
_SHORT_GUIDE = "Below the band is regular, and above is clustered."
_LONG_GUIDE = "Below the band is even, and above is patchy."
_BAND_GUIDE = (
    "The solid line is the data. The band is from simulations of {}, of which 95% keep their whole "
    "curve within it. Red dots mark where the data leave it."
)


def page(analysis: Analysis, title: str, seed: int | None) -> str:
    seeded = "" if seed is None else f", with seed {seed}"
    parts = [
        paragraphs(_description(analysis)),
        verdict(
            _findings.headline(analysis), _findings.findings(analysis), _findings.notes(analysis)
        ),
        *(_replicates(analysis) if analysis.replicated else _maps(analysis)),
        *_types(analysis),
        *_evidence(analysis),
        *_model(analysis),
        *_alternative(analysis),
        *_sizes(analysis),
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


def _type_names(analysis: Analysis) -> list[str]:
    return list(analysis.types.judgements) if analysis.types else []


def _shown_models(analysis: Analysis) -> list[Candidate]:
    """Those that have a simulation, the best first."""
    models = analysis.models
    shown = [x for x in (models.chosen, models.alternative) if x and x.check]
    return sorted(shown, key=lambda x: x is not models.best)


def _maps(analysis: Analysis) -> list[str]:
    pattern, chosen, types = analysis.given, analysis.models.chosen, _type_names(analysis)
    window, poisson = analysis.data.window, analysis.judgement.spacing.tally.fit
    pictures = [picture(_figures.points(pattern, len(pattern), types=types), "The data.")]
    if window != pattern.window:
        figure = _figures.points(analysis.data, len(pattern), types=types)
        pictures.append(picture(figure, "The data, in the window in which they were analysed."))
    for model in _shown_models(analysis):
        caption = (
            f"A simulation of the fitted {_model_words.name_of(model)}. If that is a good model, "
            "it has the data's texture, though not the same points."
        )
        drawn = model.simulation
        count = len(pattern) if drawn.window == window else len(drawn)
        figure = _figures.points(drawn, count, types=types if drawn.marks is not None else ())
        pictures.append(picture(figure, caption))
    if _figures.has_map(window):
        smoothed = dpp.kernel_intensity(analysis.judgement.data)
        caption = (
            f"The density, smoothed over about {number(smoothed.bandwidth, 2)}. Random points too "
            "would show some hills and hollows."
        )
        maps: dict[str, Any] = {caption: smoothed}
        if (trend := analysis.judgement.spacing.trend) is not None:
            fit: Any = chosen.fit if chosen and not types else poisson
            maps[f"The density as fitted by {trend_name(trend)}."] = fit.model.intensity
        pictures += map(picture, _figures.surfaces(window, *maps.values()), maps)
    shown = pictures if _figures.is_wide(window) else [side_by_side(*pictures)]
    return [tag("h2", "The pattern"), *shown]


def _replicates(analysis: Analysis) -> list[str]:
    groups, types = analysis.groups.members if analysis.groups else {}, _type_names(analysis)
    names = {
        key: f"{_figures.key_name(key)} ({name})"
        for name, members in groups.items()
        for key in members
    }
    shown = dict(itertools.islice(analysis.given.items(), _MOST_MAPS))
    caption = (
        "The data." if len(shown) == len(analysis.given) else f"The first {len(shown)} patterns."
    )
    maps = _figures.gallery({names.get(key, key): pattern for key, pattern in shown.items()}, types)
    parts = [tag("h2", "The patterns"), picture(maps, caption)]
    if models := _shown_models(analysis):
        key = max(models[0].simulation, key=lambda key: len(analysis.data[key]))
        drawn = {_model_words.name_of(x): x.simulation[key] for x in models if key in x.simulation}
        caption = "The largest pattern, beside a simulation of each fitted model."
        parts.append(picture(_figures.gallery({key: analysis.data[key], **drawn}, types), caption))
    return parts


def _evidence(analysis: Analysis) -> list[str]:
    spacing = analysis.judgement.spacing
    random = "random points" if spacing.trend is None else "random points with the fitted trend"
    caption = f"Short range ({p_of(spacing.short)}). {_SHORT_GUIDE}"
    pictures = [picture(_charts.short_ranges({"": spacing.short}), caption)]
    if spacing.long is not None:
        caption = f"Long range ({p_of(spacing.long)}). {_LONG_GUIDE}"
        pictures.append(picture(_charts.long_ranges({"": spacing.long}), caption))
    heading = "All the points together" if analysis.types else "The evidence"
    guide = "" if analysis.types else _BAND_GUIDE.format(random)
    return [tag("h2", heading), paragraphs(guide), side_by_side(*pictures)]


def _model(analysis: Analysis) -> list[str]:
    models = analysis.models
    if not models.candidates:
        return []
    how, families = _model_words.ranking(analysis)
    parts = [tag("h2", "The model"), paragraphs(how), table(families)]
    if (
        models.chosen is None
        or (fit := models.chosen.fit) is None
        or (check := models.chosen.check) is None
    ):
        return parts
    parts += [
        tag("h3", f"The fitted {_model_words.name_of(models.chosen)}"),
        table(_model_words.estimates(fit)),
    ]
    tested = _verdict.covariate_fit(analysis)
    if tested and _verdict.covariate_names(tested._spec.trend):
        guide = (
            "A coefficient is the change in the logarithm of the density for one unit of the "
            "covariate, with the others held. Its error allows for the repulsion or clustering of "
            "the fitted model, and is only as good as that model."
        )
        notes = [plain_part(note) for note in tested.notes if "nearest" in note]
        parts += [
            paragraphs(guide),
            table(_model_words.covariate_effects(tested)),
            paragraphs(*notes),
        ]
    caption = (
        f"The data among simulations of that model ({p_of(check)}). L counts the neighbours within "
        "a distance."
        + (
            " J compares the gaps between the points with the distances between them."
            if "J" in check.statistic
            else ""
        )
        + " The check is lenient, since the model was fitted to the same points."
    )
    return [*parts, picture(_charts.bands(check), caption)]


def _alternative(analysis: Analysis) -> list[str]:
    if (other := analysis.models.alternative) is None or other.fit is None:
        return []
    parts = [tag("h3", f"The alternative: a {_model_words.name_of(other)}")]
    if other.family is dpp.PairwiseGibbs:
        caption = (
            "The fitted repulsion. Each pair of points makes a pattern less likely by this factor: "
            "0 forbids such pairs, and 1 has no effect."
        )
        parts.append(picture(_charts.interaction(other.fit), caption))
    else:
        parts.append(table(_model_words.estimates(other.fit)))
    if other.check is not None:
        caption = f"The data among simulations of that model ({p_of(other.check)})."
        parts.append(picture(_charts.bands(other.check), caption))
    return parts


def _sizes(analysis: Analysis) -> list[str]:
    if not isinstance(marks := analysis.marks, Sizes):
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
            + (" They were first shifted to start at 0." if marks.low < 0 else "")
        )
        pictures.append(picture(_charts.bands(marks.test), caption))
    return [tag("h2", "The marks"), side_by_side(*pictures)]


def _types(analysis: Analysis) -> list[str]:
    if (types := analysis.types) is None:
        return []
    parts, names = [tag("h2", "Each type")], _type_names(analysis)
    if not analysis.replicated:
        alone = {name: types.only(name) for name in names}
        parts.append(picture(_figures.gallery(alone, names), "Each type on its own."))
    spacings = {_figures.label_of(name): x.spacing for name, x in types.judgements.items()}
    parts += [
        table(_mark_words.type_table(types)),
        paragraphs(_BAND_GUIDE.format("random points with the type's density")),
        picture(
            _charts.short_ranges({k: x.short for k, x in spacings.items()}),
            f"Short range. {_SHORT_GUIDE}",
        ),
    ]
    if long := {title: x.long for title, x in spacings.items() if x.long}:
        parts.append(picture(_charts.long_ranges(long), f"Long range. {_LONG_GUIDE}"))
    return parts + _between_types(types)


def _between_types(types: Types) -> list[str]:
    pictures = []
    sliding = (
        "The band is from sliding each type across the window as a whole. Above it, two types are "
        "found together, and below, apart."
    )
    if (test := types.short) is not None:
        figure = _charts.short_ranges(_charts.by_pair(test, types.pairs))
        pictures.append(picture(figure, f"Short range ({p_of(test)}). {sliding}"))
    if (test := types.long) is not None:
        figure = _charts.cross_bands(
            _charts.by_pair(test, types.pairs), "L between the types, less r"
        )
        caption = f"Long range, without the close pairs ({p_of(test)}). {sliding}"
        pictures.append(picture(figure, caption))
    if (test := types.mixing) is not None:
        caption = (
            f"Mixing of the types ({p_of(test)}). The band is from shuffling the types among the "
            "points. Above it, two types are interleaved, and below, segregated."
        )
        figure = _charts.cross_bands(_charts.by_pair(test, types.pairs), "L between, less L within")
        pictures.append(picture(figure, caption))
    shown = [side_by_side(*pictures)] if len(types.pairs) == 1 else pictures
    return [tag("h2", "Between the types"), *shown] if pictures else []


def _groups(analysis: Analysis) -> list[str]:
    if analysis.groups is None:
        return []
    parts = [tag("h2", "The groups")]
    for name, groups in analysis.groups_by_type.items():
        parts += [tag("h3", f"The type {quoted(name)}"), *_comparison(groups)]
    if analysis.groups_by_type:
        parts.append(tag("h3", "All the points together"))
    return parts + _comparison(analysis.groups)


def _comparison(groups: Groups) -> list[str]:
    caption = (
        "Each group's spacing, which is regular below the dashed line and clustered above, and the "
        "density of each of its patterns. The tests shuffle whole patterns among the groups."
    )
    parts = list(map(table, _group_words.tables(groups)))
    parts.append(picture(_charts.group_curves(groups), caption))
    if groups.spacing.differences or groups.density.differences:
        caption = (
            "The differences between the groups, each with a 95% interval from how a group's "
            "patterns vary. The test of spacing looks at all distances, and not at this one alone."
        )
        parts.append(picture(_charts.group_differences(groups), caption))
    return parts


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
        picture(_charts.summaries(analysis.judgement.data), caption),
        paragraphs(
            "A DPP, or determinantal point process, is a model of points that repel each other. A "
            "Poisson process is one of random points, which ignore each other.",
            "A p-value is the chance of a departure this large if there were no real effect. A "
            "finding is reported at 0.05 or less, so each test raises a false alarm about one time "
            "in twenty. Above 0.01, the evidence is called weak. To find nothing is no proof that "
            "nothing is there, least of all among few points. The tests by simulation used up to "
            f"{analysis.judgement.n_sim:,} patterns.",
            "One pattern cannot fully tell an uneven density from wide clusters. This page counts "
            "as density what changes smoothly across the whole window, or with the covariates.",
        ),
    ]
