"""Table 1 and Figures 1, 2, 4 and 5 of Møller and Vihrs (2022)."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp

run = options(__doc__)
families = [dpp.GinibreDPPThomas, dpp.GaussianDPPThomas, dpp.Thomas]
models = {
    (beta, f): f(1 / (np.pi * beta**2), np.pi * beta**2, 1) for beta in (4, 3, 2) for f in families
}

axes = plt.subplots(3, 3, figsize=(8, 8.4), sharex=True, sharey=True)[1].flat
for seed, ((beta, family), model) in enumerate(models.items()):
    ax = model.sample(dpp.Box((0, 20), (0, 20)), rng=seed).plot(axes[seed])
    ax.set_title(f"{family.__name__}, β = {beta}", fontsize="medium")
save(run.output / "cluster_patterns.png")

r = np.linspace(0, 10, 200)
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8))
for (beta, family), model in models.items():
    style = {"color": f"C{families.index(family)}", "linestyle": {2: ":", 3: "--", 4: "-"}[beta]}
    left.plot(r, model.pair_correlation(r), **style, label=f"{family.__name__}, β = {beta}")
    right.plot(r, model.k_function(r) - np.pi * r**2, **style)
left.set(xlabel="r", ylabel="g(r)")
left.legend(frameon=False, fontsize="small")
right.set(xlabel="r", ylabel="K(r) − πr²")
save(run.output / "cluster_moments.png")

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
