"""Simulation studies of the estimators and the tests, as Markdown tables."""

import argparse
import functools
import json
import multiprocessing
import os
import time
import warnings
from concurrent.futures import Executor, ProcessPoolExecutor
from pathlib import Path

import numpy as np
from timing import UNIT, gaussian, heading, row

import dppstat as dpp

ESTIMATORS = {
    "likelihood": {},
    "contrast on K": {"method": "contrast"},
    "contrast on g": {"method": "contrast", "statistic": "pcf"},
    "composite": {"method": "composite"},
    "Palm": {"method": "palm"},
}
warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)  # every estimate counts, doubtful or not
SLOPE = 1.0  # of the log intensity across the unit square, in the study of trends


def with_error(values: np.ndarray, digits: int) -> str:
    return f"{np.mean(values):.{digits}f} ± {np.std(values) / np.sqrt(len(values)):.{digits}f}"


def timed_alpha(options: dict, pattern: dpp.PointPattern) -> tuple[float, float]:
    start = time.perf_counter()
    return dpp.fit(pattern, dpp.Gaussian, **options, threads=1).params[
        "alpha"
    ], time.perf_counter() - start


def estimators(executor: Executor, count: int) -> None:
    heading("Bias and root mean squared error of α, in % of α", "points", "α/α_max", *ESTIMATORS)
    for points, share in [(100, 0.5), (100, 0.9), (400, 0.5), (400, 0.9)]:
        model = gaussian(points, share)
        patterns, cells = model.sample(UNIT, count, edge="border", rng=0), []
        for options in ESTIMATORS.values():
            results = np.array(
                list(executor.map(functools.partial(timed_alpha, options), patterns))
            )
            errors = 100 * (results[:, 0] / model.alpha - 1)
            cells.append(f"{errors.mean():+.1f}, {np.sqrt(np.mean(errors**2)):.1f}")
        row(points, share, *cells)


def falling(peak: float, points: np.ndarray) -> np.ndarray:
    return peak * np.exp(-SLOPE * points[:, 0])


def trended_fit(options: dict, pattern: dpp.PointPattern) -> list[float]:
    fit = dpp.fit(pattern, dpp.Gaussian, **options, trend=dpp.Polynomial(1), threads=1)
    return [fit.params["alpha"], -2 * fit.params["trend[x]"], 2 * fit.std_errors["trend[x]"]]


def trends(executor: Executor, count: int) -> None:
    methods = {name: {"method": "likelihood"} | x for name, x in ESTIMATORS.items()}
    methods["contrast on K"] |= {"statistic": "K"}
    heading(
        "With a trend: bias and root mean squared error of α, in % of α; then of the slope",
        *("points", "α/α_max", *methods, "slope by likelihood", "by the others", "covered"),
    )
    for points, share in [(200, 0.6), (200, 0.9)]:
        peak = points * SLOPE / (1 - np.exp(-SLOPE))
        model = dpp.Inhomogeneous(gaussian(peak, share), functools.partial(falling, peak))
        patterns = model.sample(UNIT, count, edge="border", rng=0)
        results = np.array(
            [
                list(executor.map(functools.partial(trended_fit, x), patterns))
                for x in methods.values()
            ]
        )
        errors = 100 * np.vstack(
            [results[:, :, 0] / model.alpha - 1, results[:2, :, 1] / SLOPE - 1]
        )
        cells = [f"{x.mean():+.1f}, {np.sqrt(np.mean(x**2)):.1f}" for x in errors]
        covered = np.abs(results[0, :, 1] - SLOPE) < 1.96 * results[0, :, 2]
        row(points, share, *cells, f"{100 * covered.mean():.0f}%")


def polygon(executor: Executor, count: int) -> None:
    heading(
        "The letter R, intensity 100, α = 0.05",
        "estimator",
        "10⁴ × mean squared error",
        "seconds a fit",
    )
    record = json.loads((Path(__file__).parents[1] / "tests/data/spatstat.json").read_text())
    shell, hole = (ring["xy"] for ring in record["polygon"]["rings"])
    patterns = dpp.Gaussian(100, 0.05).sample(dpp.Polygon(shell, [hole]), count, rng=0)
    for name in list(ESTIMATORS)[:3]:
        results = np.array(
            list(executor.map(functools.partial(timed_alpha, ESTIMATORS[name]), patterns))
        )
        row(name, with_error(1e4 * (results[:, 0] - 0.05) ** 2, 3), f"{results[:, 1].mean():.2g}")


def p_value(test: str, seed: int) -> float:
    rng, model = np.random.default_rng(seed), gaussian(40, 0.7)
    pattern = model.sample(UNIT, rng=rng)
    null = (
        model if test == "the true model" else dpp.fit(pattern, dpp.Gaussian, "contrast", r_max=0.2)
    )
    options = {
        "refit": "refit" in test,
        "n_refit": 19,
        "r": np.linspace(0.02, 0.2, 19),
        "threads": 1,
    }
    return dpp.envelope(pattern, null, "L", 39, rng=rng, **options).p_value


def levels(executor: Executor, count: int) -> None:
    heading(
        "Share of true Gaussian models rejected at the 5% level", "tested", "patterns", "rejected"
    )
    for test, patterns in [
        ("the true model", 20 * count),
        ("the fit", 5 * count),
        ("the fit, `refit=True`", 5 * count),
    ]:
        values = np.array(
            list(executor.map(functools.partial(p_value, test), range(patterns), chunksize=20))
        )
        row(test, patterns, with_error(values <= 0.05, 3))


def spherical_fit(truth: dpp.Model, name: str, fixed: dict, seed: int) -> tuple[float, bool]:
    fit = dpp.fit(truth.sample(dpp.Sphere(), rng=seed), type(truth), fixed=fixed, threads=1)
    return fit.params[name], abs(fit.params[name] - getattr(truth, name)) < 1.96 * fit.std_errors[
        name
    ]


def sphere(executor: Executor, count: int) -> None:
    heading("Likelihood on S²", "model", "parameter", "mean estimate", "covered by ± 1.96 errors")
    for truth, name, fixed in [
        (dpp.sphere.Multiquadric(200, 10, 0.72), "delta", {"tau": 10}),
        (dpp.sphere.WendlandC2(200, 0.3), "scale", {}),
        (dpp.sphere.FlexibleSpectral(8, 0.2, 2), "alpha", {"kappa": 2}),
        (
            dpp.sphere.FromDensity(30, dpp.sphere.Multiquadric(1, 10, 0.7)),
            "chi",
            {"psi": dpp.sphere.Multiquadric(1, 10, 0.7)},
        ),
    ]:
        results = np.array(
            list(executor.map(functools.partial(spherical_fit, truth, name, fixed), range(count)))
        )
        row(
            type(truth).__name__,
            f"`{name}` = {getattr(truth, name)}",
            with_error(results[:, 0], 3),
            with_error(results[:, 1], 3),
        )


def covers(truth: dpp.Model, names: list[str], seed: int) -> list[bool]:
    """By the profile if there is a likelihood, and else by the bootstrap."""
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    rng = np.random.default_rng(seed)
    fit = dpp.fit(truth.sample(UNIT, edge="border", rng=rng), type(truth), threads=1)
    if fit.method == "likelihood":
        intervals = {name: fit.profile_interval(name) for name in names}
    else:
        intervals = fit.bootstrap(79, rng=rng, threads=1).intervals
    return [intervals[x][0] <= getattr(truth, x) <= intervals[x][1] for x in names]


def intervals(executor: Executor, count: int) -> None:
    heading("Coverage of 95% profile and bootstrap intervals, in per cent", "truth", "coverage")
    clusters = ["parent_intensity", "cluster_size", "cluster_scale"]
    for truth, names in [
        (dpp.Thomas(25, 8, 0.02), clusters),
        (dpp.Thomas(100, 4, 0.01), clusters),
        (dpp.Ginibre(120, 0.85 * dpp.Ginibre.most_repulsive(120).alpha), ["alpha"]),
    ]:
        found = list(executor.map(functools.partial(covers, truth, names), range(count)))
        shares = zip(names, np.mean(found, axis=0), strict=True)
        row(truth, ", ".join(f"{name} {100 * share:.1f}" for name, share in shares))


STUDIES = {x.__name__: x for x in (estimators, trends, polygon, levels, sphere, intervals)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--patterns", type=int, default=200)
    run = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # in the workers, which fill the cores
    with ProcessPoolExecutor(
        dpp.build_info()["threads"], multiprocessing.get_context("spawn")
    ) as pool:
        for name in run.studies or STUDIES:
            STUDIES[name](pool, run.patterns)
