"""The standard analysis of a pattern, with its verdict in plain words."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.geometry._rounding import joined_pairs, rounding_grid
from dppstat.support._replicates import draw_seed

_SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class Analysis:
    pattern: dpp.PointPattern  # as analysed, without duplicates
    randomness: dpp.Envelope  # the test of a Poisson process
    comparison: dpp.Comparison
    test: dpp.Envelope  # of the best fit
    verdict: list[str]
    remarks: list[str]


def analyse(
    pattern: dpp.PointPattern, n_sim: int, seed: int | None, threads: int | None
) -> Analysis:
    on_sphere = isinstance(pattern.window, dpp.Sphere)
    poisson = dpp.sphere.Poisson if on_sphere else dpp.Poisson
    options: dict[str, Any] = {
        "n_sim": n_sim,
        "rng": np.random.default_rng(draw_seed(seed)),
        "threads": threads,
    }
    pattern, on_duplicates = _without_duplicates(pattern, options["rng"])
    randomness = dpp.envelope(pattern, dpp.fit(pattern, poisson), "L", **options)
    departure = _departure(randomness)

    families: list[Any] = [poisson, dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential]
    if on_sphere:
        families = [poisson, dpp.sphere.Multiquadric, dpp.sphere.FlexibleSpectral]
    elif departure == "clustered":
        families = [dpp.Thomas, dpp.GaussianDPPThomas, dpp.GinibreDPPThomas][
            : 3 if pattern.window.dim == 2 else 2
        ]
    comparison, remarks = _compare(pattern, families, threads)
    test = dpp.envelope(pattern, comparison.best, ["L", "J"], **options)
    verdict = _verdict(departure, randomness, comparison, test)
    return Analysis(pattern, randomness, comparison, test, verdict + on_duplicates, remarks)


def _without_duplicates(
    pattern: dpp.PointPattern, rng: np.random.Generator
) -> tuple[dpp.PointPattern, list[str]]:
    """No model gives duplicates. They are parted if rounding makes them likely, or else dropped."""
    distinct, grid = pattern.unique(), rounding_grid(pattern)
    if (repeats := len(pattern) - len(distinct)) == 0:
        return pattern, []
    found = f"{repeats} of the {len(pattern)} points duplicate{'s' * (repeats == 1)} an earlier one"
    if grid is None or joined_pairs(pattern, grid) < 0.5:
        return distinct, [f"{found}. The analysis counts each place once."]
    widths = grid.lengths.max() if isinstance(pattern.window, dpp.Sphere) else grid.lengths
    return pattern.jitter(widths / 2, rng), [
        f"{found}, and the coordinates are rounded to {grid}. For the analysis, each point was "
        "moved at random within its cell of that grid."
    ]


def _rejected(test: dpp.Envelope) -> bool:
    return test.p_value is not None and test.p_value <= _SIGNIFICANCE


def _departure(test: dpp.Envelope) -> str | None:
    """The side on which L strays furthest, in widths of the envelope."""
    if not _rejected(test):
        return None
    width = np.maximum(test.upper - test.lower, 1e-9 * test.r.max())
    above, below = (test.observed - test.upper) / width, (test.lower - test.observed) / width
    return "clustered" if above.max() > below.max() else "regular"


def _compare(
    pattern: dpp.PointPattern, families: list[Any], threads: int | None
) -> tuple[dpp.Comparison, list[str]]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)  # the page shows the notes
        if families[0] is dpp.Thomas:
            return dpp.compare(pattern, families, threads=threads), []
        try:
            return dpp.compare(pattern, families, by="aic", threads=threads), []
        except ValueError as error:
            fits = dpp.compare(pattern, families, "contrast", threads=threads)
            return fits, [f"The fits are by minimum contrast, because {error}."]


def _verdict(
    departure: str | None, randomness: dpp.Envelope, comparison: dpp.Comparison, test: dpp.Envelope
) -> list[str]:
    opening = {
        None: "The L-function cannot tell the points from a completely random pattern",
        "regular": "The points are more regularly spaced than chance would place them",
        "clustered": "The points are clustered, by attraction or by an uneven density",
    }[departure] + f" (p = {randomness.p_value:.2g} for complete spatial randomness)."
    best = comparison.best
    name = type(best.model).__name__
    score = "contrast" if best.aic is None else "AIC"
    choice = f"Of the {len(comparison)} families fitted, {name} has the lowest {score}."
    close = [
        type(fit.model).__name__
        for fit in comparison.fits[1:]
        if fit.aic and best.aic and fit.aic < best.aic + 2
    ]
    if close:
        choice += f" The data support these about as well: {', '.join(close)}."
    if _rejected(test):
        check = (
            f"Even so, simulations of it do not look like the data (p = {test.p_value:.2g}). Treat "
            "it as a rough description, and consider a trend or another kind of model."
        )
    else:
        check = (
            f"Simulations of it look like the data (p = {test.p_value:.2g}). That does not prove "
            "it right, and the test is lenient to a model fitted to the same points."
        )
    return [opening, choice, check]
