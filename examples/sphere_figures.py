"""Figures 1 to 4 of Møller, Nielsen, Porcu and Rubak (2018)."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp
from dppstat import sphere

run = options(__doc__)
# The paper's δ = 0.74 is rounded, and allows 394 points rather than 400.
models = {
    "Poisson": sphere.Poisson(400),
    "Multiquadric, τ = 10, δ = 0.74": sphere.Multiquadric(394, 10, 0.74),
    "Most repulsive": sphere.MostRepulsive(400),
}
for (name, model), ax in zip(models.items(), plt.subplots(1, 3, figsize=(10, 3.6))[1], strict=True):
    model.sample(dpp.Sphere(), rng=0).plot(ax, projection="north").set_title(name)
save(run.output / "sphere_patterns.png")

panels = {
    "Multiquadric": {
        f"τ = {tau}": sphere.Multiquadric(1, tau, delta)
        for tau, delta in [(1, 0.97), (2, 0.9), (5, 0.82), (10, 0.74), (100, 0.38)]
    },
    "Circular Matérn": {
        f"ν = {nu}": sphere.CircularMatern(1, alpha, nu)
        for nu, alpha in [(0.5, 31.8), (1, 50), (2, 75), (10, 176.2)]
    },
}
for kappa in (0.5, 1, 2):
    panels[f"Flexible spectral, κ = {kappa}"] = {
        f"β = {beta}": sphere.FlexibleSpectral.from_mean_count(400, beta, kappa)
        for beta in (100, 5, 1, 0.1, 0.01)
    }
axes = plt.subplot_mosaic("aaabbb;ccddee", figsize=(11, 6.5))[1].values()
for (title, curves), ax in zip(panels.items(), axes, strict=True):
    limit = sphere.MostRepulsive(100, dim=1) if "Circular" in title else sphere.MostRepulsive(400)
    angles = np.linspace(1e-4, 0.3 if limit.dim == 2 else 0.12, 300)
    for label, model in curves.items():
        ax.plot(angles, model.pair_correlation(angles), label=label)
    ax.plot(angles, limit.pair_correlation(angles), "k:", label="most repulsive")
    ax.set(title=title, xlabel="angle", ylabel="g")
    ax.legend(frameon=False, loc="lower right", fontsize="small")
save(run.output / "sphere_pair_correlations.png")
