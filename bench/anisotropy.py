"""Anisotropic fits: whether they find the ratio and the angle, and the level of their test."""

import argparse
import time

import numpy as np
from scipy import stats
from timing import heading, row

import dppstat as dpp

BASE = dpp.Gaussian(1, 0.51)


def recovery(count: int) -> None:
    truth = dpp.Transformed.stretched(BASE, 2.5, 0.6)
    start, patterns = time.process_time(), truth.sample(dpp.Box((0, 25), (0, 16)), count, rng=0)
    fits = [dpp.fit(pattern, dpp.Gaussian, anisotropic=True) for pattern in patterns]
    heading(
        f"{count} patterns of 400 points, at {(time.process_time() - start) / count:.1f} s a fit",
        *("parameter", "true", "median", "spread", "median std. error", "covered"),
    )
    for name in ("alpha", "ratio", "angle"):
        true, errors = getattr(truth, name), np.array([fit.std_errors[name] for fit in fits])
        gaps = np.array([fit.params[name] for fit in fits]) - true
        gaps = (gaps + np.pi / 2) % np.pi - np.pi / 2 if name == "angle" else gaps
        known = ~np.isnan(errors)  # alpha has none on its bound
        covered = f"{np.sum(np.abs(gaps[known]) < 1.96 * errors[known])} of {known.sum()}"
        figures = true + np.median(gaps), gaps.std(), np.median(errors[known])
        row(name, true, *(f"{x:.3g}" for x in figures), covered)


def level(count: int) -> None:
    """Each pattern's test makes one simulation, and those are pooled."""
    heading("Isotropic patterns of 100 points rejected at 5%", "patterns", "by simulation", "by χ²")
    null, count = (dpp.Gaussian, {"ratio": 1}), 2 * count
    tests = [
        dpp.likelihood_ratio_test(pattern, null, dpp.Gaussian, 1, anisotropic=True, rng=seed)
        for seed, pattern in enumerate(
            BASE.sample(dpp.Box((0, 10), (0, 10)), count, edge="border", rng=0)
        )
    ]
    observed = np.array([test.statistic for test in tests])
    limits = np.quantile([test.simulated[0] for test in tests], 0.95), stats.chi2.ppf(0.95, 2)
    row(count, *(f"{100 * np.mean(observed > limit):.1f}%" for limit in limits))


STUDIES = {study.__name__: study for study in (recovery, level)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--patterns", type=int, default=100)
    run = parser.parse_args()
    for name in run.studies or STUDIES:
        STUDIES[name](run.patterns)
