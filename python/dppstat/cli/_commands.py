"""The commands. Their docstrings are their help."""

from __future__ import annotations

import argparse
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli import _values
from dppstat.cli._inputs import data_from, input_paths, trend_from
from dppstat.geometry._projection import projected_window
from dppstat.geometry._systems import DEGREES, projection_of
from dppstat.inference._data import largest_window, listed
from dppstat.inference.checking._group_differences import grouped, pairs_to_compare
from dppstat.io._reading import what_was_read
from dppstat.plotting._axes import panel_grid
from dppstat.support._files import atomic_write, check_writable
from dppstat.support._machine import using_threads
from dppstat.support._tables import write_csv

_ONLY_READ = (
    ".xlsx",
    ".xls",
    ".geojson",
    ".shp",
    ".gpkg",
    ".parquet",
    ".feather",
    ".rds",
    ".rda",
    ".h5ad",
)


def simulate(arguments: argparse.Namespace) -> None:
    """Simulate patterns from a model, as CSV."""
    given = {
        name: value
        for name in _values.PARAMETERS
        if (value := getattr(arguments, name)) is not None
    }
    saved, window = _values.saved_model(arguments.model) if arguments.model else (None, None)
    if isinstance(saved, dpp.ReplicatedFit):
        saved, window = _replicate(saved, arguments.pattern)
    elif arguments.pattern is not None:
        raise ValueError("--pattern names a replicate of a fit; give such a fit as --model")
    window = _values.window_from(arguments, arguments.window) or window
    if not isinstance(window, dpp.Window):
        raise ValueError(f"simulate needs --window: {_values.WINDOW_HELP}")
    if arguments.project and projection_of(window) is None:
        window = projected_window(window, DEGREES)
    if saved is None:
        model = _model(_values.family_named(arguments.family, window), given, window)
    elif given:
        raise ValueError("--model has its own parameters; give them only with --family")
    else:
        model = saved.model if isinstance(saved, dpp.Fit) else saved
    _check_outputs([arguments.model, arguments.window], arguments.output)
    if arguments.size is not None and arguments.size < 1:
        raise ValueError(f"--size {arguments.size} must be at least 1")
    options = {name: getattr(arguments, name) for name in ("method", "edge", "count", "threads")}
    patterns = model.sample(window, arguments.size or 1, rng=arguments.seed, **options)
    joined = dpp.PointPattern(np.vstack([p.points for p in patterns]), window)
    columns = joined._columns()
    if projection_of(window) is not None:
        columns = dict(zip(["lon", "lat"], joined.to_lonlat(), strict=True))
    if any(pattern.marks is not None for pattern in patterns):
        columns["mark"] = [x for p in patterns if p.marks is not None for x in p.marks.tolist()]
    if arguments.size is not None:
        columns["pattern"] = np.repeat(np.arange(arguments.size) + 1, list(map(len, patterns)))
    if arguments.output is None:
        write_csv(sys.stdout, columns)
        return
    with atomic_write(arguments.output) as file:
        write_csv(file, columns)


def _replicate(saved: dpp.ReplicatedFit, name: str | None) -> tuple[dpp.Model, dpp.Window]:
    keys = {str(key): key for key in saved.pattern}
    if name not in keys:
        raise ValueError(
            "the model is a fit to replicates, with an intensity for each; give --pattern, as one "
            f"of {list(keys)[:20]}"
        )
    return saved.model[keys[name]], saved.pattern[keys[name]].window


def _model(family: type[dpp.Model], given: dict[str, Any], window: dpp.Window) -> dpp.Model:
    parameters = _values.parameters_of(family)
    needed = {
        name for name, parameter in parameters.items() if parameter.default is parameter.empty
    }
    if not needed <= set(given) <= set(parameters):
        flags = (f"--{name.replace('_', '-')}" for name in parameters if name != "dim")
        raise ValueError(f"{family.__name__} takes {', '.join(flags)}")
    return family(**given, **({"dim": window.dim} if "dim" in parameters else {}))


def fit(arguments: argparse.Namespace) -> None:
    """Fit a family to a file of points, or compare several."""
    _check_outputs(input_paths(arguments), arguments.output, arguments.table)
    data, labels = data_from(arguments)
    window = largest_window(data)
    default = "multiquadric" if isinstance(window, dpp.Sphere) else "gaussian"
    names = ",".join(arguments.family or [default]).split(",")
    families = [_values.family_named(name, window) for name in names]
    options: dict[str, Any] = _values.fit_options(arguments) | {
        "trend": trend_from(arguments, data),
        "groups": labels,
    }
    if len(families) == 1:
        fits = dpp.Comparison((dpp.fit(data, families[0], **options),))
    else:
        fits = dpp.compare(data, families, **options)
    if arguments.output:
        dpp.save(fits.best, arguments.output)
    if arguments.table:
        fits.best.to_csv(arguments.table)
    differences = _differences(fits.best, labels)
    if not arguments.json:
        print(fits if len(fits) > 1 else fits.best, *differences, _read(data), sep="\n\n")
        return
    more: dict[str, Any] = {"ranking": list(map(_fit_record, fits))} if len(fits) > 1 else {}
    if labels:
        fields = "estimate", "std_error", "interval", "p_value"
        more["differences"] = {x.name: {k: getattr(x, k) for k in fields} for x in differences}
    _print_json(_fit_record(fits.best) | more, data)


def _differences(result: dpp.Fit, labels: dict[str, str] | None) -> list[dpp.Difference]:
    """Between the groups, in the parameters that have errors."""
    endings = [f"[{label}]" for label in dict.fromkeys((labels or {}).values())]
    known = [name for name, error in result.std_errors.items() if not math.isnan(error)]
    parameters = result._spec.parameters(result._data)
    shared = [name for name in known if name in parameters and not name.startswith("trend[")]
    pairs = [
        (name.removesuffix(first) + second, name)
        for first, second in pairs_to_compare(endings)
        for name in shared
        if name.endswith(first)
    ]
    return [result.difference(*pair) for pair in pairs if pair[0] in shared]


def _fit_record(result: dpp.Fit) -> dict[str, Any]:
    names = (
        "method",
        "params",
        "log_likelihood",
        "aic",
        "objective",
        "converged",
        "at_bound",
        "settings",
        "notes",
    )
    errors = {name: None if math.isnan(x) else x for name, x in result.std_errors.items()}
    count = sum(map(len, listed(result.pattern)))
    record = {"family": result._spec.family.__name__, "n_points": count}
    return record | {name: getattr(result, name) for name in names} | {"std_errors": errors}


def envelope(arguments: argparse.Namespace) -> None:
    """Test a family, a saved model or a null for the marks, by a global envelope."""
    _check_outputs(input_paths(arguments), arguments.output, arguments.plot)
    model, window = _values.saved_model(arguments.model) if arguments.model else (None, None)
    data, labels = data_from(arguments, window)
    fitting: dict[str, Any] = _values.fit_options(arguments) | {"groups": labels}
    trend = trend_from(arguments, data)
    if arguments.family:
        family = _values.family_named(arguments.family, largest_window(data))
        model = dpp.fit(data, family, trend=trend, **fitting)
    elif trend is not None or any(x for name, x in fitting.items() if name != "threads"):
        reason = "--model is not fitted again" if arguments.model else "--null fits nothing"
        raise ValueError(f"{reason}; the fitting options go with --family")
    statistics = arguments.statistic.split(",")
    between = _values.between_from(arguments.between)
    if arguments.null and between is None and statistics != ["markcorr"]:
        between = "all"  # the summaries of all the points together cannot see the marks
    names = ("n_sim", "kind", "level", "refit", "threads", "inhomogeneous")
    options = {name: getattr(arguments, name) for name in names}
    source: Any = arguments.null or model
    test = dpp.envelope(data, source, statistics, between=between, rng=arguments.seed, **options)
    if arguments.output:
        test.to_csv(arguments.output)
    if arguments.plot:
        from matplotlib.figure import Figure

        figure = Figure(layout="constrained")
        test.plot(panel_grid(figure, len(set(test.statistic))))  # type: ignore[arg-type]
        figure.savefig(arguments.plot, dpi=150)
    if not arguments.json:
        printed = f"{test}" if model is None else f"{model}\n\n{test}"
        print(printed.replace("refit=True", "--refit"), _read(data), sep="\n\n")
        return
    record = {
        name: getattr(test, name)
        for name in ("p_value", "p_interval", "kind", "level", "n_sim", "notes")
    }
    fitted = _fit_record(model) if isinstance(model, dpp.Fit) else None
    _print_json({"statistic": arguments.statistic, **record, "fit": fitted}, data)


def groups(arguments: argparse.Namespace) -> None:
    """Test whether groups of replicated patterns differ, by permutation."""
    patterns, labels = data_from(arguments)
    if labels is None:
        raise ValueError("say which group each pattern is in, with --group COLUMN or --groups")
    members = grouped(patterns, labels)
    test = dpp.group_test(
        members,
        arguments.statistic,
        arguments.n_sim,
        between=_values.between_from(arguments.between),
        rng=arguments.seed,
    )
    if not arguments.json:
        print(test, _read(patterns), sep="\n\n")
        return
    p_value = None if math.isnan(test.p_value) else test.p_value
    record = {"statistic": arguments.statistic, "p_value": p_value, "n_sim": arguments.n_sim}
    _print_json(record | {"groups": {x: list(members[x]) for x in members}}, patterns)


def report(arguments: argparse.Namespace) -> None:
    """Analyse a file of points: print the verdict, and write a self-contained HTML page."""
    first, *others = map(Path, arguments.files)
    output = arguments.output or str(first.with_suffix(".html"))
    _check_outputs(input_paths(arguments), output)
    data, labels = data_from(arguments)
    result = dpp.report(
        data,
        arguments.n_sim,
        arguments.seed,
        trend=trend_from(arguments, data),
        groups=labels,
        marks_are=arguments.marks_are,
        title=first.name + (f" and {len(others)} more" if others else ""),
        threads=arguments.threads,
    )
    with using_threads(arguments.threads):
        result.to_html(output)
    if not arguments.json:
        text = f"{result}\n\nWrote {output}".encode(errors="replace").decode()
        print(text, _read(data), sep="\n\n")
        return
    record = {"headline": result.headline, "findings": [x._asdict() for x in result.findings]}
    fitted = result.fit and _fit_record(result.fit)
    _print_json(record | {"notes": result.notes, "fit": fitted, "page": output}, data)


def _read(data: Any) -> str:
    return "\n\n".join("\n".join(lines) for lines in what_was_read(listed(data)))


def _print_json(record: dict[str, Any], data: Any) -> None:
    print(json.dumps(record | {"read": what_was_read(listed(data))}, indent=2))


def _check_outputs(inputs: Iterable[str | None], *outputs: str | None) -> None:
    """Before the work, so that none is lost, and no input either."""
    sources = [Path(name) for name in inputs if name and Path(name).is_file()]
    for path in (Path(name) for name in outputs if name):
        if not path.parent.is_dir() or path.is_dir():
            raise ValueError(f"cannot write {path}: it must name a file in a folder that exists")
        if path.suffix.lower() in _ONLY_READ:
            raise ValueError(f"cannot write {path}: {path.suffix} is read, but not written")
        if path.exists() and any(path.samefile(source) for source in sources):
            raise ValueError(f"{path} is an input, and would be overwritten; choose another name")
        check_writable(path)
