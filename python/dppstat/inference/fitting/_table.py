"""A fit as a table: its columns for export, and its printout."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from dppstat.inference.fitting._spec import TITLES
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._protocol import MOMENT_METHODS, Parameter
from dppstat.models._search_space import lists_holding
from dppstat.support._tables import Printout

_MOST_LISTED = 8  # parameters of single patterns, in a printout


def columns(fit: Any) -> dict[str, list[Any]]:
    """The p-values are of the trend's slopes, against 0."""
    coefficients, wald, held = fit._spec.coefficients(fit._data), fit._wald, fit._held
    slopes = {x.name for x in coefficients if x.term != "1"}
    hidden = {x.name for x in coefficients} if isinstance(fit._spec.trend, Smoothing) else ()
    rows, terms, parameters = [], {x.name for x in coefficients}, fit._spec.parameters(fit._data)
    for name in (name for name in fit.params if name not in hidden):
        ends, p_value, error = (math.nan, math.nan), math.nan, fit.std_errors[name]
        if not math.isnan(error):
            found = wald.combination({name: 1}, name, 0.95)
            ends, p_value = found.interval, found.p_value if name in slopes else math.nan
            parameter = parameters.get(name, Parameter())
            if name not in terms and not parameter.period:
                top = math.inf if parameter.endless else parameter.high
                ends = max(ends[0], parameter.low), min(ends[1], top)
        rows.append((name, fit.params[name], error, *ends, p_value, name in held))
    header = "parameter", "estimate", "std_error", "lower", "upper", "p_value", "fixed"
    table = {name: [row[place] for row in rows] for place, name in enumerate(header)}
    if fit._unconstrained:
        table["unconstrained"] = [
            fit._unconstrained.get(name, math.nan) for name in table["parameter"]
        ]
    return table


def printout(fit: Any) -> Printout:
    spec, data, table = fit._spec, fit._data, columns(fit)
    title = f"{spec.family.__name__} fitted to {data} by {TITLES[fit.method]}"
    if isinstance(spec.trend, Smoothing):
        title += f", with {spec.trend._label()}"
    rows = [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
    coefficients, remarks = spec.coefficients(data), []
    parameters = spec.parameters(data)
    shared = set(parameters) - {x.name for x in coefficients if x.replicate}
    lists = {name for name, x in parameters.items() if x.role in ("factor", "knots")}
    own = {x for x in table["parameter"] if x not in shared and not lists_holding(x) & lists}
    if data.keys and len(own) > _MOST_LISTED:
        rows = [row for row in rows if row["parameter"] not in own]
        remarks.append(f"The patterns' own {len(own)} parameters are in .params and .to_frame().")
    names = {x.name for x in coefficients}
    tested = [row for row in rows if row["parameter"] in names and not math.isnan(row["std_error"])]
    cells: dict[str, Callable[[dict[str, Any]], Any]] = {
        "parameter": lambda row: row["parameter"],
        "estimate": lambda row: (
            0.0 if abs(row["estimate"]) < 1e-9 * row["std_error"] else row["estimate"]
        ),
        "unconstrained": lambda row: (
            "" if math.isnan(row["unconstrained"]) else row["unconstrained"]
        ),
        "std. error": lambda row: "fixed" if row["fixed"] else row["std_error"],
        "95% interval": lambda row: (
            "" if math.isnan(row["lower"]) else "{lower:.4g} to {upper:.4g}".format(**row)
        ),
        "p-value": lambda row: _p_value(row["p_value"]),
    }
    shown = {
        "unconstrained": fit._unconstrained,
        "95% interval": tested or spec.groups or (fit.method == "monte-carlo" and fit._covariance),
        "p-value": tested,
    }
    header = [name for name in cells if shown.get(name, True)]
    remarks = [_summary(fit, bool(tested)), *remarks, *(_trend_remarks(fit) if tested else ())]
    if spec.groups:
        remarks.append(
            "The errors of a group's interaction allow for variation between its patterns."
        )
    return Printout(
        title,
        header,
        [[cells[x](row) for x in header] for row in rows],
        [*filter(None, remarks), *fit.notes],
    )


def _p_value(value: float) -> str:
    return "" if math.isnan(value) else "< 0.0001" if value < 1e-4 else f"{value:.2g}"


def _summary(fit: Any, has_errors: bool) -> str:
    settings = fit.settings
    if fit.method == "likelihood":
        aic = "; a kernel intensity gives no AIC" if fit.aic is None else f", AIC {fit.aic:.2f}"
        edge = f" (edge={settings['edge']!r})" if "edge" in settings else ""
        return f"log-likelihood {fit.log_likelihood:.3f}{aic}{edge}"
    advice = f"for {'the other ' * has_errors}standard errors, use bootstrap()"
    if fit.method in MOMENT_METHODS:
        shown = (
            f"{k}={v:.4g}" if isinstance(v, float) else f"{k}={v}" for k, v in settings.items()
        )
        return ", ".join(shown) + ("" if fit._spec.groups else f"; {advice}")
    if fit.method == "monte-carlo":
        return "The errors take the radii and the hard core as known." if fit._covariance else ""
    advice = "the errors take the radius as known" if fit._covariance else advice
    value = f"log pseudolikelihood {-fit.objective:.3f}"
    return f"{value}, with the {settings['correction']} correction; {advice}"


def _trend_remarks(fit: Any) -> list[str]:
    spec, data = fit._spec, fit._data
    trend = next(iter(spec.trend._for_replicates(data.windows).values()))
    remarks = [
        f"The levels of {item.name} are compared to {item.levels[0]}."
        for item in trend._covariates(data.patterns[0].window)
        if item.levels
    ]
    if data.keys is not None and len(data.keys) > 1:
        remarks.append(
            "The slopes' errors are too small if the slopes vary between the patterns, or if the "
            "patterns share their clusters, as the types or dates of one plot may."
        )
    if spec.traits(data).independent:
        return [*remarks, "The errors take the points as independent; clusters would widen them."]
    return [*remarks, "The trend's errors allow for the fitted interaction."]
