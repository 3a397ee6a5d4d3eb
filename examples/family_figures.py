"""Figures 1, 3, 4 and 5 of Lavancier, Møller and Rubak (2015)."""

import matplotlib.pyplot as plt
import numpy as np
import scipy
from common import options, save

import dppstat as dpp

run = options(__doc__)
square = dpp.Box((0, 1), (0, 1))

axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True)[1]
for ax, model in zip(
    axes, [dpp.Poisson(100), dpp.Gaussian.most_repulsive(100), dpp.Jinc(100)], strict=True
):
    model.sample(square, rng=0).plot(ax).set_title(type(model).__name__)
save(run.output / "family_patterns.png")


def centred_l(model: dpp.StationaryDPP, r: np.ndarray) -> np.ndarray:
    return np.sqrt(model.k_function(r) / np.pi) - r


def series_pair_correlation(model: dpp.StationaryDPP, r: np.ndarray, terms: int) -> np.ndarray:
    """From the kernel's Fourier series on the unit square, along an axis: the paper's C_app."""
    k = np.arange(-terms, terms + 1)
    masses = model.spectral_density(np.hypot(k[:, None], k)).sum(axis=1)
    return 1 - (np.cos(2 * np.pi * np.outer(r, k)) @ masses / model.intensity) ** 2


def with_range(family: type, distance: float, **shape: float) -> dpp.StationaryDPP:
    """The densest model whose correlation falls to 0.1 at this distance."""
    model = family.most_repulsive(1, **shape)
    return family.most_repulsive((model.range / distance) ** 2, **shape)


r, marked = np.linspace(0, 0.06, 241), np.linspace(0.0025, 0.0575, 12)
axes = plt.subplots(1, 3, figsize=(13, 4))[1]
for ax, family in zip(axes, [dpp.Matern, dpp.Cauchy], strict=False):
    models = {nu: with_range(family, 0.05, nu=nu) for nu in (0.25, 0.5, 1, 2)}
    for nu, model in (models | {"∞": with_range(dpp.Gaussian, 0.05)}).items():
        label = f"ν = {nu}, ρ_max = {int(model.intensity)}"  # rounded down, as a bound
        (line,) = ax.plot(r, model.pair_correlation(r), label=label)
        series = series_pair_correlation(model, marked, 100 if run.quick else 1000)
        ax.plot(marked, series, "o", color=line.get_color(), markerfacecolor="none")
        print(f"{family.__name__}: {label}")
    ax.set(title=family.__name__, xlabel="r", ylabel="g(r)")
r = np.linspace(0, 0.25, 251)
for family, style in [(dpp.Matern, "--"), (dpp.Cauchy, ":")]:
    for place, nu in enumerate((0.5, 1, 2), 1):
        values = centred_l(family.most_repulsive(100, nu=nu), r)
        axes[2].plot(r, values, f"C{place}{style}", label=f"{family.__name__}, ν = {nu}")
axes[2].plot(r, centred_l(dpp.Gaussian.most_repulsive(100), r), "C4", label="Gaussian")
axes[2].axhline(0, color="grey", linewidth=0.8)
axes[2].set(title="ρ = 100 and α = α_max", xlabel="r", ylabel="L(r) − r")
for ax in axes:
    ax.legend(frameon=False, fontsize="small")
save(run.output / "family_moments.png")

k = np.linspace(0, 15, 601)
models = {nu: dpp.PowerExponential.most_repulsive(100, nu=nu) for nu in (1, 2, 3, 5, 10)}
left, middle, right = plt.subplots(1, 3, figsize=(13, 4))[1]
for nu, model in (models | {"∞": dpp.Jinc(100)}).items():
    left.plot(k, model.spectral_density(k), label=f"ν = {nu}")
    middle.plot(r, model.pair_correlation(r))
    right.plot(r, centred_l(model, r))
left.set(xlabel="k", ylabel="φ(k)")
left.legend(frameon=False)
middle.set(title="Power exponential, ρ = 100 and α = α_max", xlabel="r", ylabel="g(r)")
right.set(xlabel="r", ylabel="L(r) − r")
save(run.output / "power_exponential.png")

# Part-way through the projection sampler, a uniform proposal x is accepted with the share of
# v(x) = (exp(2πi k·x)), over the selected frequencies k, that the earlier points do not span.
rng = np.random.default_rng(0)
lattice = np.indices((41, 41)).reshape(2, -1).T - 20
eigenvalues = dpp.Gaussian.most_repulsive(100).spectral_density(np.hypot(*lattice.T))
frequencies = lattice[rng.random(len(lattice)) < eigenvalues]


def waves(points: np.ndarray) -> np.ndarray:
    return np.exp(2j * np.pi * points @ frequencies.T)


centred = dpp.Box((-0.5, 0.5), (-0.5, 0.5))
projection = dpp.KernelDPP.from_spectrum(np.ones(len(frequencies)), waves, centred)
earlier = rng.permutation(projection.sample(centred, rng=rng).points)[: len(frequencies) // 2]
side = np.linspace(-0.5, 0.5, 201)
grid = np.stack(np.meshgrid(side, side), axis=-1)
unspanned = waves(grid) @ scipy.linalg.null_space(waves(earlier))
chances = np.square(np.abs(unspanned)).sum(axis=-1) / len(frequencies)
ax = plt.subplots(figsize=(6, 5))[1]
image = ax.pcolormesh(side, side, chances, vmin=0, vmax=1, cmap="magma")
ax.plot(*earlier.T, "o", color="white", markersize=3)
ax.plot(*dpp.Box((-0.25, 0.25), (-0.25, 0.25)).outline()[0].T, color="white")
ax.set(aspect="equal", title=f"After {len(earlier)} of {len(frequencies)} points")
plt.colorbar(image, label="acceptance probability")
save(run.output / "acceptance.png")
