"""The four commands. Their docstrings are their help."""

from __future__ import annotations

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.cli import _values
from dppstat.cli._report import envelope_figure, report_page
from dppstat.geometry._projection import projected_window, projection_of
from dppstat.geometry._systems import DEGREES
from dppstat.support._files import atomic_write, check_writable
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
    window = _values.window_from(arguments) or window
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
    options = {name: getattr(arguments, name) for name in ("method", "edge", "threads")}
    patterns = model.sample(window, arguments.size or 1, rng=arguments.seed, **options)
    joined = dpp.PointPattern(np.vstack([p.points for p in patterns]), window)
    columns = joined._columns()
    if projection_of(window) is not None:
        columns = dict(zip(["lon", "lat"], joined.to_lonlat(), strict=True))
    if arguments.size is not None:
        columns["pattern"] = np.repeat(np.arange(arguments.size) + 1, list(map(len, patterns)))
    if arguments.output is None:
        write_csv(sys.stdout, columns)
        return
    with atomic_write(arguments.output) as file:
        write_csv(file, columns)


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
    _check_outputs([arguments.file, arguments.window], arguments.output)
    pattern = _values.pattern_from(arguments)
    default = "multiquadric" if isinstance(pattern.window, dpp.Sphere) else "gaussian"
    names = ",".join(arguments.family or [default]).split(",")
    families = [_values.family_named(name, pattern.window) for name in names]
    fits = dpp.compare(pattern, families, **_values.fit_options(arguments))
    if arguments.output:
        dpp.save(fits.best, arguments.output)
    if not arguments.json:
        print(fits if len(fits) > 1 else fits.best)
    else:
        ranking = {"ranking": list(map(_fit_record, fits))} if len(fits) > 1 else {}
        print(json.dumps(_fit_record(fits.best) | ranking, indent=2))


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
    record = {"family": result._recipe.family.__name__, "n_points": len(result.pattern)}
    return record | {name: getattr(result, name) for name in names} | {"std_errors": errors}


def envelope(arguments: argparse.Namespace) -> None:
    """Test a family or a saved model against a file of points, by a global envelope."""
    _check_outputs(
        [arguments.file, arguments.window, arguments.model], arguments.output, arguments.plot
    )
    model, window = _values.saved_model(arguments.model) if arguments.model else (None, None)
    pattern = _values.pattern_from(arguments, window)
    if model is None:
        family = _values.family_named(arguments.family, pattern.window)
        model = dpp.fit(pattern, family, **_values.fit_options(arguments))
    elif arguments.trend is not None or any(
        _values.fit_options(arguments)[name] for name in ("method", "fixed", "edge", "r_max")
    ):
        raise ValueError("--model is not fitted again; the fitting options go with --family")
    options = {
        name: getattr(arguments, name) for name in ("n_sim", "kind", "level", "refit", "threads")
    }
    test = dpp.envelope(
        pattern, model, arguments.statistic.split(","), rng=arguments.seed, **options
    )
    if arguments.output:
        test.to_csv(arguments.output)
    if arguments.plot:
        envelope_figure(test).savefig(arguments.plot, dpi=150)
    if not arguments.json:
        print(f"{model}\n\n{test}".replace("refit=True", "--refit"))
        return
    record = {
        name: getattr(test, name)
        for name in ("p_value", "p_interval", "kind", "level", "n_sim", "notes")
    }
    fitted = _fit_record(model) if isinstance(model, dpp.Fit) else None
    print(json.dumps({"statistic": arguments.statistic, **record, "fit": fitted}, indent=2))


def report(arguments: argparse.Namespace) -> None:
    """Analyse a file of points, into one self-contained HTML page."""
    output = arguments.output or str(Path(arguments.file).with_suffix(".html"))
    _check_outputs([arguments.file, arguments.window], output)
    pattern = _values.pattern_from(arguments)
    page = report_page(
        pattern, Path(arguments.file).name, arguments.n_sim, arguments.seed, arguments.threads
    )
    with atomic_write(output) as file:
        file.write(page)
    print(f"Wrote {output.encode(errors='replace').decode()}")


def _check_outputs(inputs: list[str | None], *outputs: str | None) -> None:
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
