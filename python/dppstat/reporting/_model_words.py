"""The models in plain words: the verdict's row, the table of families, and the estimates."""

from __future__ import annotations

import itertools
import math
from typing import Any

import dppstat as dpp
from dppstat.inference._data import largest_window, mean_intensity, point_count
from dppstat.inference.checking._ranges import departures
from dppstat.models._protocol import FEWEST_CLUSTERS
from dppstat.models._references import poisson_family
from dppstat.reporting._analysis import Analysis
from dppstat.reporting._html import Table
from dppstat.reporting._judgement import Judgement, weak
from dppstat.reporting._models import Candidate
from dppstat.reporting._phrases import (
    Finding,
    capital,
    family_name,
    joined,
    number,
    p_of,
    p_text,
    per_unit,
    plain_part,
    quoted,
    trend_name,
)
from dppstat.reporting._verdict import covariate_names

_PARAMETERS = {
    "alpha": "Scale of the repulsion, α",
    "nu": "Shape, ν",
    "tau": "Shape, τ",
    "delta": "Concentration, δ",
    "beta": "Shape, β",
    "kappa": "Shape, κ",
    "coherence": "Repulsion between the types, from 0 to 1",
    "cluster_scale": "Spread of a cluster (standard deviation on each axis)",
}


def name_of(candidate: Candidate) -> str:
    name = family_name(candidate.family)
    by_type = candidate.fit is not None and candidate.fit._spec.marking.labels
    return f"multitype {name}" if by_type and not isinstance(candidate.family, dict) else name


def _with_trend(candidate: Candidate, fit: dpp.Fit) -> str:
    name, trend = name_of(candidate), fit._spec.trend
    return name if trend is None else f"{name}{',' * (' with ' in name)} with {trend_name(trend)}"


def _judgements(analysis: Analysis) -> list[Judgement]:
    """Those that the model answers to."""
    return list(analysis.types.judgements.values()) if analysis.types else [analysis.judgement]


def _differ(check: dpp.Envelope) -> str:
    how = "may differ" if weak(check.p_value, check.n_sim) else "differ"
    return f"simulations {how} from the data ({p_of(check)})"


def finding(analysis: Analysis) -> Finding:
    chosen, judgements = analysis.models.chosen, _judgements(analysis)
    if chosen is None or (fit := chosen.fit) is None or (check := chosen.check) is None:
        detail = "No family could be both fitted and simulated."
        if not analysis.models.candidates:
            detail = "There is no cluster model for this kind of window."
        return Finding("Model", "None", detail)
    name, kinds = _with_trend(chosen, fit), {x.spacing.kind for x in judgements}
    if not chosen.passes:
        detail = f"The nearest is a {name}, but its {_differ(check)}."
        detail += " Take it as a rough description only."
        answer = f"No good {'DPP' if kinds == {'regular'} else 'fit'} found"
        return Finding("Model", answer, detail + _advice(analysis), check.p_value)
    if any(x.clearly_beyond_dpps for x in judgements):
        detail = (
            f"A {name} comes near enough to pass a broad check by simulation ({p_of(check)}). It "
            "cannot match the sharp spacing described above."
        )
        return Finding("Model", "A DPP, as an approximation", detail, check.p_value)
    detail = f"{_gist(fit)}Its simulations look like the data ({p_of(check)})"
    if analysis.types and "clustered" in kinds:
        detail += " in a broad check, but it has no clusters"
    elif any(x.spacing.kind == "regular" and x.spacing.patchy for x in judgements):
        detail += " in their spacing, but it does not account for the patchiness"
    return Finding("Model", f"A {name}", detail + ".", check.p_value)


def alternative(analysis: Analysis) -> list[Finding]:
    if (other := analysis.models.alternative) is None:
        return []
    if (fit := other.fit) is None:
        detail = f"A {name_of(other)} could not be fitted. {plain_part(other.failure or '')}"
        return [Finding("Alternative", "None", detail.strip())]
    answer, detail = f"A {_with_trend(other, fit)}", _gist(fit)
    if other.family is not dpp.PairwiseGibbs:
        whose = analysis.models.of_type
        subject = "all the points together" if whose is None else f"{quoted(whose)} alone"
        detail = f"It is of {subject}. {detail}"
    elif (count := point_count(fit.pattern)) < sum(
        point_count(x.data) for x in _judgements(analysis)
    ):
        part = "the largest patterns" if analysis.replicated else "the middle of the window"
        detail += f"To save time, it was fitted to {count:,} points from {part}. "
    if other.family is dpp.PairwiseGibbs and other.doubtful:
        detail += "Its estimates are not to be relied on, as happens near a crystal. "
    if (check := other.check) is None:
        detail += f"It could not be simulated. {plain_part(other.failure or '')}"
        return [Finding("Alternative", f"{answer}, unchecked", detail.strip())]
    if other.passes:
        detail += f"Its simulations look like the data ({p_of(check)})."
    else:
        answer, detail = f"{answer}, as a rough fit", f"{detail}Its {_differ(check)}."
    return [Finding("Alternative", answer, detail, check.p_value)]


def _stationary(fit: dpp.Fit) -> Any:
    """The model without its trend; of replicates, that of the densest."""
    model: Any = fit.model
    if isinstance(fit, dpp.ReplicatedFit):
        model = fit.model[max(fit.pattern, key=lambda key: fit.pattern[key].intensity)]
    return model.model if isinstance(model, dpp.Inhomogeneous) else model


def _gist(fit: dpp.Fit) -> str:
    model, labels = _stationary(fit), fit._spec.marking.labels
    if isinstance(model, dpp.PairwiseGibbs):
        return _gibbs_gist(model, labels)
    if labels:
        scales = {x: fit.params[name] for x in labels if (name := f"alpha[{x}]") in fit.params}
        own = joined([f"{number(scale, 2)} for {quoted(x)}" for x, scale in scales.items()])
        return f"The scale of its repulsion is {own}. " if scales else ""
    if "parent_intensity" in fit.params:
        size = mean_intensity(fit.pattern) / model.parent_intensity
        if size < 1:
            reach = number(3 * model.cluster_scale, 2)
            return f"Some points have close companions, within about {reach}. "
        gist = (
            f"Its clusters hold about {number(size, 2)} points on average, most of them within "
            f"{number(2 * model.cluster_scale, 2)} of the centre. "
        )
        if point_count(fit.pattern) / size < FEWEST_CLUSTERS:
            gist += "They are so few that its check and its intervals can show little. "
        return gist
    if isinstance(model, dpp.StationaryDPP):
        return f"Its points repel each other out to a distance of about {number(model.range, 2)}. "
    return ""


def _gibbs_gist(model: Any, labels: Any) -> str:
    if labels:
        return "It has a repulsion for each type, and for each pair of types. "
    core = (
        f"No two of its points are closer than {number(model.hard_core, 2)}, and they"
        if model.hard_core
        else "Its points"
    )
    felt = 1 - (1 - min(model.interaction)) / 10  # a tenth of the strongest repulsion
    ends = [r for r, h in zip(model.radii[1:], model.interaction, strict=False) if h < felt]
    return f"{core} repel each other out to {number(max(ends, default=model.radii[0]), 2)}. "


def _advice(analysis: Analysis) -> str:
    spacing = analysis.judgement.spacing
    if analysis.types and any(x.spacing.kind == "clustered" for x in _judgements(analysis)):
        return " No family here has both types and clusters."
    if analysis.types or analysis.models.alternative is not None:
        return ""
    if spacing.kind == "regular" and spacing.patchy:
        return " A covariate that explains the patches may do better."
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
        chosen = ["Chosen."] if candidate is models.chosen else []
        remarks = chosen + _remarks(analysis, candidate)
        rows.append([capital(name_of(candidate)), score, " ".join(remarks)])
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
    if analysis.models.chosen is None or fits[0] is analysis.models.chosen.fit:
        return ""
    poisson = poisson_family(largest_window(analysis.data))
    if analysis.models.chosen.family is poisson:
        return (
            " The score leans towards slight repulsion, but the test of short range does not "
            "confirm that, so the simpler model is kept."
        )
    if analysis.models.candidates[0].family is poisson:
        return " The repulsion is too slight to raise a DPP's score, but its test did find it."
    return ""


def _remarks(analysis: Analysis, candidate: Candidate) -> list[str]:
    if (fit := candidate.fit) is None or candidate.failure is not None:
        failed = "It could not be fitted." if fit is None else "It could not be simulated."
        return [failed, plain_part(candidate.failure or "")]
    model, kind = _stationary(fit), analysis.judgement.spacing.kind
    remarks = ["Its estimates are not to be relied on."] * candidate.doubtful
    if fit._spec.marking.labels:
        return remarks + (
            ["Its types are independent, each as fitted alone."]
            if any("alpha" in x for x in fit._spec.fixed)
            else []
        )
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


def estimates(fit: dpp.Fit) -> Table:
    unit, level = per_unit(largest_window(fit.pattern)), mean_intensity(fit.pattern)
    rows: list[list[Any]] = [
        [f"Points {unit}, on average", number(level), fit.std_errors.get("intensity", math.nan)]
    ]
    if (parents := fit.params.get("parent_intensity")) is not None:
        rows.append([f"Clusters {unit}", number(parents), fit.std_errors["parent_intensity"]])
        rows.append(["Points in a cluster, on average", number(level / parents), math.nan])
    owners = {"": ""} | {f"[{x}]": f", for {quoted(x)}" for x in fit._spec.marking.labels}
    for (parameter, label), (end, whose) in itertools.product(_PARAMETERS.items(), owners.items()):
        if (name := parameter + end) in fit.params and (
            parameter != "coherence" or name not in fit._held
        ):
            rows.append([label + whose, number(fit.params[name]), fit.std_errors[name]])
    if all(math.isnan(error) for *_, error in rows):
        return Table(["Parameter", "Estimate"], [row[:2] for row in rows])
    header = ["Parameter", "Estimate", "Standard error"]
    return Table(header, [[label, value, number(error, 2)] for label, value, error in rows])


def covariate_effects(fit: dpp.Fit) -> Table:
    """A row for each numeric covariate, and for each level of a categorical one."""
    rows, trend, data = [], fit._spec.trend, fit._data
    assert trend is not None
    own = next(iter(trend._for_replicates(data.windows).values()))
    labels = {
        term: f"{x.name}: {term[len(x.name) + 1 :]} against {x.levels[0]}" if x.levels else term
        for x in own._covariates(data.patterns[0].window)
        if x.name in covariate_names(trend)
        for term in x.names
    }
    for coefficient in (x for x in fit._spec.coefficients(data) if x.term in labels):
        name = coefficient.name
        whose = "".join(f", for {quoted(x)}" for x in coefficient.type_label)
        row = [labels[coefficient.term] + whose, number(fit.params[name]), "–", "–", "–"]
        if not math.isnan(error := fit.std_errors[name]):
            p_value = math.erfc(abs(fit.params[name]) / error / math.sqrt(2))
            interval = " to ".join(map(number, fit.wald_interval(name)))
            row[2:] = number(error), interval, p_text(p_value)
        rows.append(row)
    return Table(["Covariate", "Coefficient", "Standard error", "95% interval", "Test"], rows)
