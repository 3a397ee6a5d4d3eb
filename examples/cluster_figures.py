"""Table 1 and Figures 1 to 6 of Møller and Vihrs (2022)."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp

run = options(__doc__)
families = [dpp.GinibreDPPThomas, dpp.GaussianDPPThomas, dpp.Thomas]
models = {
    (beta, f): f(1 / (np.pi * beta**2), np.pi * beta**2, 1) for beta in (4, 3, 2) for f in families
}


def style_of(beta: int, family: type) -> dict[str, str]:
    return {
        "color": f"C{families.index(family)}",
        "linestyle": {2: ":", 3: "--", 4: "-"}[beta],
        "label": f"{family.__name__}, β = {beta}",
    }


axes = plt.subplots(3, 3, figsize=(8, 8.4), sharex=True, sharey=True)[1].flat
for seed, ((beta, family), model) in enumerate(models.items()):
    ax = model.sample(dpp.Box((0, 20), (0, 20)), rng=seed).plot(axes[seed])
    ax.set_title(f"{family.__name__}, β = {beta}", fontsize="medium")
save(run.output / "cluster_patterns.png")

r = np.linspace(0, 10, 200)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8))
for (beta, family), model in models.items():
    style = style_of(beta, family)
    left.plot(r, model.pair_correlation(r), **style)
    right.plot(r, model.k_function(r) - np.pi * r**2, **style)
left.set(xlabel="r", ylabel="g(r)")
left.legend(frameon=False, fontsize="small")
right.set(xlabel="r", ylabel="K(r) − πr²")
save(run.output / "cluster_moments.png")

# F, G and J, as means over simulations.
square, r = dpp.Box((0, 20), (0, 20)), np.linspace(0, 3, 61)
summaries = {"F": dpp.f_function, "G": dpp.g_function, "J": dpp.j_function}
axes = plt.subplots(1, 3, figsize=(12, 3.8))[1]
for (beta, family), model in models.items():
    patterns = [p for p in model.sample(square, 10 if run.quick else 500, rng=beta) if len(p) > 1]
    for ax, (name, summary) in zip(axes, summaries.items(), strict=True):
        radii = r if name == "F" else r[r <= 1.5]
        curves = np.ma.masked_invalid([summary(pattern, radii).values for pattern in patterns])
        ax.plot(radii, curves.mean(axis=0), **style_of(beta, family))
        ax.set(xlabel="r", ylabel=f"mean {name}(r)")
axes[1].legend(frameon=False, fontsize="small")
save(run.output / "cluster_distances.png")

axes = plt.subplots(1, 3, figsize=(11, 4), sharey=True)[1]
for ax, family in zip(axes, families[::-1], strict=True):
    pattern = family(30, 50, 0.03).sample(dpp.Box((0, 1), (0, 1)), rng=0)
    pattern.plot(ax).set_title(family.__name__)
save(run.output / "cluster_study_patterns.png")

oaks = dpp.datasets.white_oak()
table = dpp.compare(oaks, families)
print(table)
axes = plt.subplot_mosaic("aaabbbcccddd;eeeeffffgggg", figsize=(12, 6.5))[1]
oaks.plot(axes["a"]).set_title("White oaks")
for fit, top, bottom in zip(table, "bcd", "efg", strict=True):
    name = type(fit.model).__name__
    fit.model.sample(oaks.window, rng=0).plot(axes[top]).set_title(name)
    test = dpp.envelope(oaks, fit, "J", 39 if run.quick else 2499, rng=0)
    test.plot(axes[bottom]).set(title=f"{name}, p = {test.p_value:.2f}", ylim=(0, 2))
    print(f"{name}: p = {test.p_value:.3f}")
save(run.output / "white_oaks.png")
