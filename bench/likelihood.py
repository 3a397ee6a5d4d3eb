"""The likelihood in windows, as Markdown: its speed, and by name its error, maxima or coverage."""

import argparse
import functools
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import heading, row

import dppstat as dpp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import window_oracles as exact
from oracles import letter_r

FAMILIES = (dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential, dpp.Bessel)


def seconds(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def scaled(window: dpp.Polygon, area: float) -> dpp.Polygon:
    shell, *holes = (ring * np.sqrt(area / window.volume) for ring in window.outline())
    return dpp.Polygon(shell, holes)


def five_covariates(count: int) -> tuple[dpp.PointPattern, dpp.Covariates]:
    """In the letter R, with an intensity that varies about fivefold."""
    rng, window = np.random.default_rng(0), scaled(letter_r().window, count)
    box = dpp.Box(*zip(window.low, window.high, strict=True))
    x, y = np.meshgrid(*[np.linspace(0, 1, 128)] * 2)
    rasters = {}
    for name in "abcde":
        waves = rng.normal(0, [8, 8, 9], (6, 3))
        rasters[name] = dpp.Raster(
            sum(np.cos(a * x + b * y + c) for a, b, c in waves) / 3**0.5, box
        )

    def intensity(points: np.ndarray) -> np.ndarray:
        return np.exp(0.12 * sum(raster(points) for raster in rasters.values()))

    peak = intensity(box.low + np.column_stack([x.ravel(), y.ravel()]) * box.sides).max()
    model = dpp.Inhomogeneous(exact.at_share(dpp.Gaussian, 0.9, peak), intensity)
    return model.sample(window, rng=rng), dpp.Covariates(rasters)


def speed(_: int) -> None:
    heading("One fit on one core", "fit", "points", "CPU seconds")

    def report(name: str, pattern: dpp.PointPattern, *arguments: object, **options: object) -> None:
        taken = seconds(lambda: dpp.fit(pattern, *arguments, **options, threads=1))
        row(name, len(pattern), f"{taken:.2g}" if taken < 10 else f"{taken:.0f}")

    dpp.fit(dpp.Gaussian(30, 0.05).sample(dpp.Disc((0, 0), 1), rng=0), dpp.Gaussian)  # the imports
    letter = letter_r().window
    report("Gaussian, letter R", dpp.Gaussian(100, 0.05).sample(letter, rng=0), dpp.Gaussian)
    cubic = {"method": "likelihood", "trend": dpp.Polynomial(3)}
    report("Gaussian, pines, cubic trend", dpp.datasets.japanese_pines(), dpp.Gaussian, **cubic)
    large = exact.at_share(dpp.Gaussian, 0.8).sample(scaled(letter, 1e5), rng=0)
    report("Gaussian, letter R", large, dpp.Gaussian)
    pattern, trend = five_covariates(100_000)
    report("Gaussian, letter R, five rasters", pattern, dpp.Gaussian, "likelihood", trend=trend)


def ginibre(_: int) -> None:
    heading("CPU seconds of a Ginibre fit", "window", "α/α_max", "points", "seconds")
    dpp.fit(dpp.datasets.towns(), dpp.Ginibre, "likelihood")  # the imports
    square, letter = dpp.Box((0, 17.3), (0, 17.3)), scaled(letter_r().window, 300)
    cases = [
        (name, window, share)
        for name, window in (("square", square), ("letter R", letter))
        for share in (0.6, 0.9, 1)
    ]
    for name, window, share in [*cases, ("square", dpp.Box((0, 32), (0, 32)), 1)]:
        pattern = dpp.Ginibre(1, share / np.sqrt(np.pi)).sample(window, rng=0)
        taken = seconds(functools.partial(dpp.fit, pattern, dpp.Ginibre, "likelihood", threads=1))
        row(name, share, len(pattern), f"{taken:.2g}")


def families(_: int) -> None:
    heading(
        "CPU seconds of the slowest fit to four patterns of about 300 points",
        "window",
        *(family.__name__ for family in FAMILIES),
    )
    truths = [dpp.Poisson(1), *(exact.at_share(dpp.Gaussian, x) for x in (0.6, 1)), dpp.Jinc(1)]
    for name, window in {
        "square, periodic": dpp.Box((0, 17), (0, 17)),
        "disc": dpp.Disc((0, 0), 9.6),
        "letter R": scaled(letter_r().window, 290),
    }.items():
        patterns = [truth.sample(window, rng=1) for truth in truths]
        times = [
            max(seconds(functools.partial(dpp.fit, x, family, threads=1)) for x in patterns)
            for family in FAMILIES
        ]
        row(name, *(f"{taken:.1f}" for taken in times))


def accuracy(count: int) -> None:
    """Against Gauss rules, for the Gaussian in large boxes against its eigenfunctions."""
    heading("Error as a share of 0.05 + 1e-4 n", "family", "cases", "mean", "worst", "warned")
    found: dict[str, list[tuple[float, bool]]] = {}
    for seed in range(count):
        model, pattern, expected = exact.large_case(seed) if seed % 10 == 9 else exact.case(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            error = abs(model.log_likelihood(pattern, edge="border") - expected)
        name = type(model).__name__ + (", 300 to 3000 points" if seed % 10 == 9 else "")
        found.setdefault(name, []).append((error / (0.05 + 1e-4 * len(pattern)), bool(caught)))
    for name, results in sorted(found.items()):
        shares, warned = np.array(results).T
        row(name, len(shares), f"{shares.mean():.2f}", f"{shares.max():.2f}", int(warned.sum()))


def maxima(count: int) -> None:
    heading("The best of a grid, less the fit", "family", "edge", "fits", "worst", "over 0.01")
    found: dict[tuple[str, str], list[float]] = {}
    for seed in range(count):
        pattern = exact.drawn_case(seed)[1]
        family = FAMILIES[seed % len(FAMILIES)]
        edge = "periodic" if isinstance(pattern.window, dpp.Box) and seed % 2 else "border"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
            fit = dpp.fit(pattern, family, edge=edge)
            gap = exact.best_of_grid(fit, edge, 12) - fit.log_likelihood
        found.setdefault((family.__name__, edge), []).append(gap)
    for names, gaps in sorted(found.items()):
        row(*names, len(gaps), f"{max(gaps):.4f}", sum(gap > 0.01 for gap in gaps))


def coverage(count: int) -> None:
    heading(
        "Coverage of 95% intervals, in per cent, for Gaussian(1, 0.45)",
        *(
            "window",
            "patterns",
            "mean α",
            "α ± 1.96 errors",
            "profile of α",
            "intensity ± 1.96 errors",
        ),
    )
    truth = dpp.Gaussian(1, 0.45)
    for name, window, patterns in [
        ("box, 400 × 1.6", dpp.Box((0, 400), (0, 1.6)), count),
        ("comb, 16 teeth of 1.5 × 25", exact.Pieces(exact.comb(16, 25)).window, count),
        ("polygon, 190 × 12", exact.Pieces([exact.rectangle(0, 190, 0, 12)]).window, count),
    ]:
        results = []
        for pattern in truth.sample(window, patterns, edge="border", rng=0):
            fit = dpp.fit(pattern, dpp.Gaussian)
            gaps = [
                abs(fit.params[x] - getattr(truth, x)) / fit.std_errors[x]
                for x in ("alpha", "intensity")
            ]
            # The profile interval holds the truth where the likelihood there is within 1.92.
            fall = fit.log_likelihood - fit.model.replace(alpha=truth.alpha).log_likelihood(pattern)
            results.append([fit.params["alpha"], gaps[0] < 1.96, fall < 1.9207, gaps[1] < 1.96])
        mean, *shares = np.mean(results, axis=0)
        row(name, patterns, f"{mean:.4f}", *(f"{100 * share:.1f}" for share in shares))


STUDIES = {
    study.__name__: (study, count)
    for study, count in (
        (speed, 0),
        (families, 0),
        (ginibre, 0),
        (accuracy, 120),
        (maxima, 60),
        (coverage, 300),
    )
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--cases", type=int)
    run = parser.parse_args()
    for name in run.studies or ("speed", "families"):
        study, count = STUDIES[name]
        study(run.cases or count)
