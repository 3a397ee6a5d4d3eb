"""Fits and envelopes in parts of the sphere: speed, coverage and level.

python bench/sphere_parts.py [speed coverage level]
"""

from __future__ import annotations

import sys
import time
import warnings
from pathlib import Path

import numpy as np
from timing import heading, row, run_sections

import dppstat as dpp
from dppstat import sphere

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from sphere_oracles import at_share, part

PATTERNS = 200


def truth_in(window: dpp.Sphere, count: float, share: float) -> sphere.Multiquadric:
    return at_share(sphere.Multiquadric, count * 4 * np.pi / window.volume, share, tau=10.0)


def speed() -> None:
    heading("Fits of 500 points, CPU seconds", "window", "τ fixed", "τ free", "with a trend")
    for name in ("cap", "sky", "land"):
        pattern, seconds = truth_in(part(name), 500, 0.8).sample(part(name), rng=0), []
        fixed = {"fixed": {"tau": 10}}
        for options in (fixed, {}, fixed | {"trend": dpp.Polynomial(1)}):
            start = time.process_time()
            dpp.fit(pattern, sphere.Multiquadric, "likelihood", **options)
            seconds.append(f"{time.process_time() - start:.1f}")
        row(name, *seconds)


def coverage() -> None:
    """The likelihood's interval holds the truth where the likelihood there is within 1.92."""
    columns = (
        "window",
        "points",
        "share of the bound",
        "δ ± 1.96 errors",
        "likelihood",
        "mean count",
    )
    heading(f"Coverage of 95% intervals, in per cent of {PATTERNS}", *columns)
    for name, count, share in (("sky", 150, 0.7), ("sky", 150, 1.0), ("land", 80, 0.8)):
        window, covered = part(name), []
        truth = truth_in(window, count, share)
        for pattern in truth.sample(window, PATTERNS, rng=0):
            with warnings.catch_warnings(action="ignore", category=dpp.DoubtfulResultWarning):
                fit = dpp.fit(pattern, sphere.Multiquadric, fixed={"tau": 10})
            gaps = [
                abs(fit.params[x] - getattr(truth, x)) / fit.std_errors[x]
                for x in ("delta", "mean_count")
            ]
            at_truth = truth.replace(mean_count=min(fit.params["mean_count"], truth.mean_count_max))
            fall = fit.log_likelihood - at_truth.log_likelihood(pattern)
            # An estimate on the bound has no standard error.
            covered.append(
                [np.nan if fit.at_bound else gaps[0] < 1.96, fall < 1.9207, gaps[1] < 1.96]
            )
        row(name, count, share, *(f"{100 * x:.1f}" for x in np.nanmean(covered, axis=0)))


def level() -> None:
    heading("Envelopes at 5% that reject their own model, of 400", "window", "L", "J")
    for name, share in (("cap", 1.0), ("sky", 0.7)):
        truth = truth_in(window := part(name), 100, share)
        patterns = list(enumerate(truth.sample(window, 400, rng=0)))
        rejected = (
            np.mean(
                [
                    dpp.envelope(x, truth, statistic, 19, rng=i + 1).p_value <= 0.05
                    for i, x in patterns
                ]
            )
            for statistic in "LJ"
        )
        row(name, *(f"{100 * x:.1f}%" for x in rejected))


if __name__ == "__main__":
    run_sections(__doc__, speed, coverage, level)
