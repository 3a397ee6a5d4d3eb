"""Uneven density: the speed of fits and smoothing, and the coverage of intervals and bands."""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import UNIT, Spatstat, Timer, gaussian, heading, race, row, show, versus

import dppstat as dpp

_x, _y = np.meshgrid(*[(np.arange(100) + 0.5) / 100] * 2)
COVARIATES = {
    "east": dpp.Raster(_x, UNIT),
    "waves": dpp.Raster((1 + np.sin(12 * _x) * np.cos(9 * _y)) / 2, UNIT),
}
SLOPES = {"east": 0.6, "waves": 0.4}
MODELS = {
    "Gaussian DPP": dpp.Gaussian(600, 0.022),
    "Thomas, 100 clusters": dpp.Thomas(100, 8, 0.02),
    "Thomas, 25 clusters": dpp.Thomas(25, 32, 0.04),
}


def uneven(model: dpp.Model) -> dpp.Model:
    logs = sum(SLOPES[name] * (z._values - 1) for name, z in COVARIATES.items())
    return dpp.Thinned(model, dpp.Raster(np.exp(logs), UNIT))


def cpu(function: Callable[[], object]) -> Timer:
    def measure() -> float:
        start = time.process_time()
        function()
        return time.process_time() - start

    function()
    return measure


def r_cpu(r: Spatstat, expression: str) -> Timer:
    """R's processor time, by Linux's count."""

    def ticks() -> float:
        if r.process is None:
            return float("nan")
        fields = Path(f"/proc/{r.process.pid}/stat").read_text().split()
        return int(fields[13]) + int(fields[14])

    def measure() -> float:
        start = ticks()
        r.timer(expression)()
        return (ticks() - start) / os.sysconf("SC_CLK_TCK")

    return measure


def speed(_: int) -> None:
    heading("Processor time", "task", "dppstat", "spatstat", "ratio")
    r = Spatstat()
    with tempfile.TemporaryDirectory() as folder:
        names = {"bei": "bei", "elev": "bei.extra$elev", "grad": "bei.extra$grad"}
        r.timer("; ".join(f'saveRDS({x}, "{folder}/{name}.rds")' for name, x in names.items()))()
        if r.process is not None:
            bei = dpp.read_pattern(f"{folder}/bei.rds")
            trend = {name: dpp.read_raster(f"{folder}/{name}.rds") for name in ("elev", "grad")}
            ours = cpu(lambda: dpp.fit(bei, dpp.Thomas, trend=trend, threads=1).covariance)
            theirs = r_cpu(r, 'vcov(kppm(bei ~ elev + grad, "Thomas", data = bei.extra))')
            versus("`bei`: Thomas with two covariates, and errors", *race(ours, theirs, rounds=3))
    pattern = dpp.Poisson(1e6).sample(UNIT, rng=0)
    r.timer("X <- runifpoint(1e6, warn = FALSE)")()
    ours = cpu(lambda: dpp.kernel_intensity(pattern, 0.002).leave_one_out)
    theirs = r_cpu(r, 'density(X, 0.002, at = "points")')
    versus("leave-one-out intensity of 10⁶ points, σ = 0.002", *race(ours, theirs, rounds=1))
    letter = dpp.Polygon([(0, 0), (1, 0), (1, 0.4), (0.4, 0.4), (0.4, 1), (0, 1)])
    for label, model, window in (
        ("square", dpp.Poisson(1e6), UNIT),
        ("polygon", dpp.Poisson(1e6 / letter.volume), letter),
        ("sphere", dpp.sphere.Poisson(1e6), dpp.Sphere()),
    ):
        points, start = model.sample(window, rng=0), time.process_time()
        assert len(dpp.kernel_intensity(points).leave_one_out)
        row(
            f"the same at the default bandwidth: {label}", show(time.process_time() - start), "", ""
        )


def coverage(count: int) -> None:
    heading(
        f"Coverage of 95% intervals, in per cent of {count} patterns",
        *("model", "method", *SLOPES, *(f"{name}, as Poisson" for name in SLOPES)),
    )
    for label, model in MODELS.items():
        patterns = uneven(model).sample(UNIT, count, edge="border", rng=0)
        cells = []
        for family in (type(model), dpp.Poisson):
            fits = [dpp.fit(pattern, family, trend=COVARIATES) for pattern in patterns]
            cells += [covered(fits, name) for name in SLOPES]
        row(label, "contrast", *cells)


def joint(count: int) -> None:
    heading(f"The same for the joint likelihood, in {count} patterns", "model", *SLOPES)
    patterns = uneven(dpp.Gaussian(200, 0.036)).sample(UNIT, count, edge="border", rng=0)
    fits = [dpp.fit(pattern, dpp.Gaussian, "likelihood", trend=COVARIATES) for pattern in patterns]
    row("Gaussian DPP", *(covered(fits, name) for name in SLOPES))


def covered(fits: list[dpp.Fit], name: str) -> str:
    low, high = np.array([fit.wald_interval(f"trend[{name}]") for fit in fits]).T
    return f"{100 * np.mean((low < SLOPES[name]) & (SLOPES[name] < high)):.1f}"


def bands(count: int) -> None:
    heading(
        f"Residuals against `waves`: rejections at 5%, in per cent of {count} patterns",
        *("model", "with it in the trend", "without"),
    )
    for label, model in MODELS.items():
        patterns, cells = uneven(model).sample(UNIT, count, edge="border", rng=1), []
        for trend in (COVARIATES, {"east": COVARIATES["east"]}):
            fits = (dpp.fit(pattern, type(model), trend=trend) for pattern in patterns)
            tests = [f.residuals(COVARIATES["waves"], n_sim=99, rng=i) for i, f in enumerate(fits)]
            cells.append(f"{100 * np.mean([test.p_value <= 0.05 for test in tests]):.1f}")
        row(label, *cells)


def envelopes(count: int) -> None:
    heading(
        f"Inhomogeneous envelopes of L and J: rejections at 5%, in per cent of {count} patterns",
        *("truth", "Poisson with covariates", "Poisson with a kernel intensity"),
    )
    for label, model in {
        "Poisson": dpp.Poisson(600),
        "Gaussian DPP": MODELS["Gaussian DPP"],
    }.items():
        rejected = []
        for i, pattern in enumerate(uneven(model).sample(UNIT, count, edge="border", rng=2)):
            fits = (
                dpp.fit(pattern, dpp.Poisson, trend=t)
                for t in (COVARIATES, dpp.kernel_intensity(pattern))
            )
            tests = (
                dpp.envelope(pattern, fit, ["L", "J"], 39, inhomogeneous=True, rng=i)
                for fit in fits
            )
            rejected.append([test.p_value <= 0.05 for test in tests])
        row(label, *(f"{100 * share:.0f}" for share in np.mean(rejected, axis=0)))


def contrast(count: int) -> None:
    heading(
        f"Bias of α by contrast on g, in per cent, over {count} Gaussian patterns",
        *("points", "α/α_max", "from half the half-width", "from the half-width"),
    )
    for size, share in ((100, 0.5), (100, 0.9), (400, 0.5), (400, 0.9)):
        model, estimates = gaussian(size, share), []
        for pattern in model.sample(UNIT, count, edge="border", rng=3):
            usual = dpp.fit(pattern, dpp.Gaussian, "contrast", statistic="pcf")
            start = usual.settings["half_width"] / 2
            early = dpp.fit(pattern, dpp.Gaussian, "contrast", statistic="pcf", r_min=start)
            estimates.append([early.params["alpha"], usual.params["alpha"]])
        row(
            size,
            share,
            *(f"{100 * (x / model.alpha - 1):+.1f}" for x in np.mean(estimates, axis=0)),
        )


STUDIES = {
    "contrast": (contrast, 400),
    "envelopes": (envelopes, 100),
    "speed": (speed, 0),
    "coverage": (coverage, 500),
    "joint": (joint, 100),
    "bands": (bands, 100),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--patterns", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    study, default = STUDIES[arguments.study]
    study(arguments.patterns or default)
