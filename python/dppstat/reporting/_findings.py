"""The verdict in its order: the window, then any types, the points together, models and groups."""

from __future__ import annotations

import dppstat as dpp
from dppstat.reporting import _data_words, _group_words, _mark_words, _model_words, _verdict
from dppstat.reporting._analysis import Analysis
from dppstat.reporting._marks import Sizes, Types
from dppstat.reporting._phrases import Finding


def headline(analysis: Analysis) -> str:
    judgement, warning = analysis.judgement, _data_words.window_warning(analysis)
    if analysis.types:
        sentences = _mark_words.headline(analysis.types)
    else:
        sentences = [f"The points {_verdict.spacing_words(judgement)}."]
        sentences += [f"Their density {_verdict.density_words(judgement)}."] * judgement.uneven
    if warning:
        opening = "Allowing for that" if analysis.faults.mended else "If it is right"
        sentences[0] = f"{opening}, t{sentences[0][1:]}"
    sentences += _verdict.covariate_words(analysis)
    return " ".join(warning + sentences + _group_words.headline(analysis))


def findings(analysis: Analysis) -> list[Finding]:
    judgement, rows = analysis.judgement, _data_words.window(analysis)
    if isinstance(judgement.spacing.trend, dpp.Covariates):
        rows.append(_verdict.density_by_covariates(analysis))
    elif not analysis.types:
        rows.append(_verdict.density(judgement))
    if analysis.types:
        rows += [*_mark_words.findings(analysis.types), _verdict.summary("All together", judgement)]
    else:
        rows += [_verdict.short_range(judgement), _verdict.long_range(judgement)]
        rows += _verdict.limit(judgement)
    rows += [_model_words.finding(analysis), *_model_words.alternative(analysis)]
    if isinstance(analysis.marks, Sizes):
        rows.append(_mark_words.sizes(analysis.marks))
    return rows + _group_words.findings(analysis)


def notes(analysis: Analysis) -> list[str]:
    marks = analysis.marks
    return _data_words.duplicates(analysis) + (
        _mark_words.notes(marks) if isinstance(marks, Types) else []
    )
