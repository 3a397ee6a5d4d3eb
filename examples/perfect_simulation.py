"""Coupling from the past, as in Decreusefond, Flint and Low (2013): states, times and results."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp

run = options(__doc__)
count = 20 if run.quick else 500
square, model = dpp.Box((-0.5, 0.5), (-0.5, 0.5)), dpp.Gaussian(50, 0.04)

traced = model.perfect_sample(square, trace=True, rng=0)
times = [-traced.stopping_time, 1.5 - traced.stopping_time, 0]
for time, ax in zip(times, plt.subplots(1, 3, figsize=(11, 4.3))[1], strict=True):
    traced.plot(ax, time=time)
save(run.output / "cftp_states.png")

runs = [model.perfect_sample(square, rng=seed) for seed in range(count)]
rate, law = model.dominating_intensity(square), model.count_distribution(square)
counts = [len(r.pattern) for r in runs]
coalescence, stopping = np.array([(r.coalescence_time, r.stopping_time) for r in runs]).T
print(f"H = {rate:.2f}; the count has mean {law.mean():.2f} and variance {law.var():.2f}")
print(f"{count} runs: mean {np.mean(counts):.2f}, variance {np.var(counts, ddof=1):.2f}")
print(f"mean coalescence time {coalescence.mean():.2f}, longest stopping time {stopping.max():g}")

axes = plt.subplot_mosaic("aaabbb;ccddee", figsize=(11, 6.5))[1]
axes["a"].hist(counts, np.arange(24.5, 77, 2), density=True, alpha=0.5, label=f"{count} runs")
axes["a"].plot(np.arange(25, 76), law.pmf(np.arange(25, 76)), "k", label="Poisson-binomial")
axes["a"].set(xlabel="number of points", ylabel="probability")
axes["b"].plot(np.sort(coalescence), label="coalescence time")
axes["b"].plot(np.sort(stopping), label="stopping time")
axes["b"].axhline(np.log(rate), color="k", linestyle="--", label="log H, the mean's lower bound")
axes["b"].axhline(rate * np.log(rate), color="k", linestyle=":", label="H log H, the upper bound")
axes["b"].set(xlabel="runs, in order", ylabel="mean lifetimes", yscale="log")

r = np.linspace(0.01, 0.15, 29)
for key, family, shape in [
    ("c", dpp.Gaussian, {}),
    ("d", dpp.Matern, {"nu": 5}),
    ("e", dpp.Cauchy, {"nu": 5}),
]:
    strongest = family.most_repulsive(50, **shape)
    half = strongest.replace(alpha=strongest.alpha / 2)
    patterns = half.sample(square, count, method="cftp", rng=1)
    pooled = {"half_width": 0.005, "intensity": 50, "renormalise": False}
    estimates = [dpp.pair_correlation(pattern, r, **pooled).values for pattern in patterns]
    axes[key].plot(r, np.mean(estimates, axis=0), "o", markersize=3, label="simulated")
    axes[key].plot(r, half.pair_correlation(r), "k", label="theory")
    axes[key].set(title=family.__name__, xlabel="r", ylabel="g(r)")
for ax in axes.values():
    ax.legend(frameon=False, fontsize="small")
save(run.output / "cftp_checks.png")
