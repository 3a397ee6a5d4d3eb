"""Fits to replicates: their bias, the coverage of a difference between groups, and all options."""

import argparse
import time
import warnings

import numpy as np
import threadpoolctl
from timing import heading, row

import dppstat as dpp


def square(side: float) -> dpp.Box:
    return dpp.Box((0, side), (0, side))


def small(count: int) -> None:
    heading("30 patterns of 25 points", "α/α_max", "runs", "bias of α, %", "95% intervals cover")
    for share in (0.7, 0.9, 1):
        truth = dpp.Gaussian(1, share * dpp.Gaussian(1, 0.1).alpha_max)
        runs = (truth.sample(square(5), 30, edge="border", rng=seed) for seed in range(count // 5))
        fits = [dpp.fit(patterns, dpp.Gaussian) for patterns in runs]
        gaps = np.array([fit.params["alpha"] for fit in fits]) / truth.alpha - 1
        ends = [
            fit.profile_interval("alpha") if fit.at_bound else fit.wald_interval("alpha")
            for fit in fits
        ]
        bias = f"{100 * gaps.mean():+.1f} ± {100 * gaps.std(ddof=1) / len(fits) ** 0.5:.1f}"
        row(share, len(fits), bias, sum(low <= truth.alpha <= high for low, high in ends))


def groups(count: int) -> None:
    """Both groups draw each pattern's α from one law, so the true difference is 0."""
    designs = {  # each group's sides, and the range of α/α_max
        "8 and 8 patterns of 100 points": ([10] * 8, [10] * 8, (0.5, 0.95)),
        "the same, with one α for all": ([10] * 8, [10] * 8, (0.75, 0.75)),
        "4 and 12 patterns of 50 to 200 points": ([7, 7, 10, 14], [7, 10, 14] * 4, (0.5, 0.95)),
        "10 and 10 of 50 points, weak repulsion": ([7] * 10, [7] * 10, (0.2, 0.8)),
        "8 and 8 of 100 points, up to the bound": ([10] * 8, [10] * 8, (0.85, 1)),
    }
    heading("95% intervals of a difference in α", "design", "runs", "cover, %", "refused")
    most = dpp.Gaussian(1, 0.1).alpha_max
    for label, (first, second, shares) in designs.items():
        covered = []
        for seed in range(count):
            rng = np.random.default_rng(seed)
            patterns = [
                dpp.Gaussian(1, most * rng.uniform(*shares)).sample(square(side), rng=rng)
                for side in first + second
            ]
            labels = ["a"] * len(first) + ["b"] * len(second)
            fit = dpp.fit(patterns, dpp.Gaussian, groups=labels, edge="periodic")
            if not np.isnan(fit.std_errors["alpha[a]"] + fit.std_errors["alpha[b]"]):
                covered.append(fit.difference("alpha[a]", "alpha[b]").p_value > 0.05)
        row(label, count, f"{100 * np.mean(covered):.1f}", count - len(covered))


def everything(count: int) -> None:
    """Two types, each with its slope, stretched alike, in three replicates of about 250 points."""
    truth = {"alpha[a]": 0.42, "alpha[b]": 0.34, "coherence": 0.7, "ratio": 2, "angle": 0.6}
    truth |= {"trend[a][x]": 0.3, "trend[b][x]": -0.2}
    types = {label: dpp.Gaussian(1, truth[f"alpha[{label}]"]) for label in "ab"}
    model = dpp.Transformed.stretched(dpp.Multitype(types, truth["coherence"]), 2, 0.6)
    start, fits = time.process_time(), []
    for seed in range(count // 20):
        rng, patterns = np.random.default_rng(seed), []
        for pattern in model.sample(square(13), 3, edge="border", rng=rng):
            slopes = np.array([truth[f"trend[{label}][x]"] for label in pattern.marks])
            logs = slopes * (pattern.points[:, 0] / 6.5 - 1) - np.abs(slopes)
            patterns.append(pattern[rng.random(len(pattern)) < np.exp(logs)])
        options = {"trend": dpp.Polynomial(1), "by_type": True, "anisotropic": True}
        fits.append(dpp.fit(patterns, dpp.Gaussian, **options))
    heading(
        f"{len(fits)} fits with all options, at {(time.process_time() - start) / len(fits):.0f} s",
        *("parameter", "true", "median", "spread", "median std. error", "covered"),
    )
    for name, true in truth.items():
        values, errors = np.array([(fit.params[name], fit.std_errors[name]) for fit in fits]).T
        known = ~np.isnan(errors)
        covered = f"{np.sum(np.abs(values - true)[known] < 1.96 * errors[known])} of {known.sum()}"
        figures = np.median(values), values.std(ddof=1), np.median(errors[known])
        row(name, true, *(f"{x:.3g}" for x in figures), covered)


STUDIES = {study.__name__: study for study in (small, groups, everything)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--runs", type=int, default=400, help="of groups; the others take fewer")
    run = parser.parse_args()
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    with threadpoolctl.threadpool_limits(1):
        for name in run.studies or STUDIES:
            STUDIES[name](run.runs)
