"""The models in plain words: the verdict's row, the table of families, and the estimates."""

from __future__ import annotations

import math
from typing import Any

import dppstat as dpp
from dppstat.cli.report._analysis import Analysis
from dppstat.cli.report._html import Table
from dppstat.cli.report._judgement import FEWEST_CLUSTERS
from dppstat.cli.report._models import Candidate
from dppstat.cli.report._phrases import (
    Finding,
    capital,
    family_name,
    number,
    p_of,
    p_text,
    per_unit,
    plain_part,
    times,
    trend_name,
)
from dppstat.cli.report._ranges import departures
from dppstat.cli.report._settings import largest_window, mean_intensity, poisson_family, significant
from dppstat.cli.report._verdict import covariate_names

_PARAMETERS = {
    "alpha": "Scale of the repulsion, α",
    "nu": "Shape, ν",
    "tau": "Shape, τ",
    "delta": "Concentration, δ",
    "beta": "Shape, β",
    "kappa": "Shape, κ",
    "cluster_scale": "Spread of a cluster (standard deviation on each axis)",
}


def finding(analysis: Analysis) -> Finding:
    fit, check = analysis.models.chosen, analysis.models.check
    if fit is None or check is None:
        detail = "No family could be both fitted and simulated."
        if not analysis.models.candidates:
            detail = "There is no cluster model for this kind of window."
        return Finding("Model", "None", detail)
    name = family_name(fit._spec.family)
    if (trend := fit._spec.trend) is not None:
        name += f"{',' * (' with ' in name)} with {trend_name(trend)}"
    if significant(check.p_value):
        detail = (
            f"The nearest is a {name}, but its simulations differ from the data ({p_of(check)}). "
            f"Take it as a rough description only.{_advice(analysis)}"
        )
        regular = analysis.judgement.spacing.kind == "regular"
        return Finding("Model", f"No good {'DPP' if regular else 'fit'} found", detail)
    if analysis.judgement.beyond_dpps:
        detail = (
            f"A {name} comes near enough to pass a broad check by simulation ({p_of(check)}). It "
            "cannot match the sharp spacing described above."
        )
        return Finding("Model", "A DPP, as an approximation", detail)
    detail = f"{_gist(analysis, fit)}Its simulations look like the data ({p_of(check)})"
    spacing = analysis.judgement.spacing
    if spacing.kind == "regular" and spacing.patchy:
        detail += " in their spacing, but it does not account for the patchiness"
    return Finding("Model", f"A {name}", detail + ".")


def alternative(analysis: Analysis) -> list[Finding]:
    fit, check = analysis.models.strauss, analysis.models.strauss_check
    if fit is None:
        return []
    core, radius, gamma = (fit.params[name] for name in ("hard_core", "radius", "gamma"))
    rules = [f"no two points are closer than {number(core, 2)}"] * (core > 0)
    rules.append(
        f"each neighbour within {number(radius, 2)} makes a place {times(gamma)} as likely to "
        "hold a point"
    )
    detail = f"In this Gibbs model, {', and '.join(rules)}. "
    detail += "It leaves out the slight trend. " * (analysis.judgement.spacing.trend is not None)
    if check is None:
        answer = "A Strauss process, unchecked"
        detail += "It is too tightly packed to be simulated here."
    elif significant(check.p_value):
        answer = "A Strauss process, as a rough fit"
        detail += f"Its simulations differ from the data ({p_of(check)})."
    else:
        answer = "A Strauss process"
        detail += f"Its simulations look like the data ({p_of(check)})."
    return [Finding("Alternative", answer, detail)]


def _stationary(fit: dpp.Fit) -> Any:
    """The model without its trend; of replicates, that of the densest."""
    model: Any = fit.model
    if isinstance(fit, dpp.ReplicatedFit):
        model = fit.model[max(fit.pattern, key=lambda key: fit.pattern[key].intensity)]
    return model.model if isinstance(model, dpp.Inhomogeneous) else model


def _gist(analysis: Analysis, fit: dpp.Fit) -> str:
    model = _stationary(fit)
    if analysis.judgement.spacing.kind == "clustered":
        size = mean_intensity(analysis.data) / model.parent_intensity
        if size < 1:
            reach = number(3 * model.cluster_scale, 2)
            return f"Some points have close companions, within about {reach}. "
        return (
            f"Its clusters hold about {number(size, 2)} points on average, most of them within "
            f"{number(2 * model.cluster_scale, 2)} of the centre. "
        )
    if isinstance(model, dpp.StationaryDPP):
        return f"Its points repel each other out to a distance of about {number(model.range, 2)}. "
    return ""


def _advice(analysis: Analysis) -> str:
    spacing = analysis.judgement.spacing
    if analysis.judgement.beyond_dpps or analysis.models.strauss is not None:
        return ""
    if spacing.kind == "regular" and spacing.patchy:
        return " A covariate that explains the patches may do better."
    if spacing.kind == "regular":
        return " A Gibbs model, whose repulsion can take other forms, may do better."
    if spacing.few_pairs:
        return " It leaves out the close pairs."
    if spacing.kind == "random":
        return " That check looks at the gaps between the points too, which the tests above do not."
    if any(not departure.above for departure in departures(spacing.short)):
        return " A model whose points keep apart within their clusters may do better."
    which = "Other covariates" if isinstance(spacing.trend, dpp.Covariates) else "Covariates"
    return f" {which}, or a model with clusters of several sizes, may do better."


def ranking(analysis: Analysis) -> tuple[str, Table]:
    """A sentence on how the families were ranked, and their table."""
    models = analysis.models
    fits = [candidate.fit for candidate in models.candidates if candidate.fit]
    by_aic = bool(fits) and fits[0].aic is not None
    rows = []
    for candidate in models.candidates:
        score, fit = "–", candidate.fit
        if fit is not None and fit.aic is not None:
            score = f"{fit.aic - min(other.aic or 0 for other in fits):.1f}"
        elif fit is not None:
            score = number(fit.objective / max(min(other.objective for other in fits), 1e-300))
        remarks = ["Chosen."] * (fit is not None and fit is models.chosen) + _remarks(
            analysis, candidate
        )
        rows.append([capital(family_name(candidate.family)), score, " ".join(remarks)])
    if by_aic:
        how = (
            "The families were fitted by maximum likelihood, and ranked by Akaike's criterion "
            "(AIC). A gap under 2 means that the data support both about as well."
        )
    else:
        how = (
            "The families were fitted by matching their K-functions to the data's. The misfit is "
            "shown as a multiple of the least, and a simpler family wins a near tie."
        )
    header = ["Family", "AIC above the best" if by_aic else "Misfit", "Remarks"]
    return how + _overruled(analysis, fits), Table(header, rows)


def _overruled(analysis: Analysis, fits: list[dpp.Fit]) -> str:
    """Why the first of the table was passed over, if it is of another kind."""
    if analysis.models.chosen is None or fits[0] is analysis.models.chosen:
        return ""
    if analysis.judgement.spacing.kind == "random":
        return (
            " The score leans towards slight repulsion, but the test of short range does not "
            "confirm that, so the simpler model is kept."
        )
    if fits[0]._spec.family is poisson_family(largest_window(analysis.data)):
        return " The repulsion is too slight to raise a DPP's score, but its test did find it."
    return ""


def _remarks(analysis: Analysis, candidate: Candidate) -> list[str]:
    if (fit := candidate.fit) is None or candidate.failure is not None:
        failed = "It could not be fitted." if fit is None else "It could not be simulated."
        return [failed, plain_part(candidate.failure or "")]
    model, kind = _stationary(fit), analysis.judgement.spacing.kind
    remarks = ["Its estimates are not to be relied on."] * candidate.doubtful
    if kind == "clustered":
        if model.parent_intensity * largest_window(analysis.data).volume < FEWEST_CLUSTERS:
            remarks.append("Its clusters are so few that they act as a trend.")
        return remarks
    if isinstance(model, dpp.StationaryDPP):
        if model.repulsiveness < 0.0025:
            return ["It finds next to no repulsion."]
        if kind == "regular" and model.alpha > 0.999 * model.alpha_max:
            remarks.append("Its repulsion is at the family's limit.")
        if "nu" in fit._spec.fixed:
            remarks.append("Its shape was capped, to keep simulation quick.")
        elif fit.params.get("nu", 0) > 999 and candidate.family is not dpp.PowerExponential:
            return ["It reduces to the Gaussian DPP."]
    return remarks


def estimates(analysis: Analysis, fit: dpp.Fit) -> Table:
    unit, level = per_unit(largest_window(analysis.data)), mean_intensity(analysis.data)
    rows: list[list[Any]] = [
        [f"Points {unit}, on average", number(level), fit.std_errors.get("intensity", math.nan)]
    ]
    if (parents := fit.params.get("parent_intensity")) is not None:
        rows.append([f"Clusters {unit}", number(parents), fit.std_errors["parent_intensity"]])
        rows.append(["Points in a cluster, on average", number(level / parents), math.nan])
    for name, label in _PARAMETERS.items():
        if name in fit.params:
            rows.append([label, number(fit.params[name]), fit.std_errors[name]])
    if all(math.isnan(error) for *_, error in rows):
        return Table(["Parameter", "Estimate"], [row[:2] for row in rows])
    header = ["Parameter", "Estimate", "Standard error"]
    return Table(header, [[label, value, number(error, 2)] for label, value, error in rows])


def covariate_effects(fit: dpp.Fit) -> Table:
    """A row for each numeric covariate, and for each level of a categorical one."""
    rows, trend = [], fit._spec.trend
    assert trend is not None
    for item in trend._covariates(fit.pattern.window):
        if item.name not in covariate_names(trend):
            continue
        for term in item.names:
            name, label = f"trend[{term}]", term
            if item.levels:
                label = f"{item.name}: {term[len(item.name) + 1 :]} against {item.levels[0]}"
            row = [label, number(fit.params[name]), "–", "–", "–"]
            if not math.isnan(error := fit.std_errors[name]):
                p_value = math.erfc(abs(fit.params[name]) / error / math.sqrt(2))
                interval = " to ".join(map(number, fit.wald_interval(name)))
                row[2:] = number(error), interval, p_text(p_value)
            rows.append(row)
    return Table(["Covariate", "Coefficient", "Standard error", "95% interval", "Test"], rows)
