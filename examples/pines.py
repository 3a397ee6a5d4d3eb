"""The Japanese pines: section 6 and Figures 7 and 8 of Lavancier, Møller and Rubak (2015)."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp

run = options(__doc__)
pines = dpp.datasets.japanese_pines()
fit = dpp.fit(pines, dpp.Gaussian, trend=dpp.Polynomial(3))
test = dpp.envelope(pines, fit, ["L", "G", "F"], 39 if run.quick else 3999, "rank", rng=0)
joint = dpp.fit(pines, dpp.Gaussian, "likelihood", trend=dpp.Polynomial(3))
print(fit, test, joint, sep="\n\n")

figure, axes = plt.subplot_mosaic("aaabbb;ccddee", figsize=(12, 7))
x = np.linspace(0, 10, 100)
grid = np.stack(np.meshgrid(x, x), axis=-1).reshape(-1, 2)
image = axes["a"].contourf(
    x, x, fit.model.intensity(grid).reshape(100, 100), 12, cmap="YlGn", alpha=0.7
)
figure.colorbar(image, label="fitted intensity")
pines.plot(axes["a"])

r = np.linspace(0.1, 2.5, 200)
axes["b"].plot(r, fit.model.pair_correlation(r), color="C3", label="fitted")
dpp.pair_correlation(pines, r, intensity=fit.model.intensity).plot(axes["b"])
test.plot([axes[name] for name in "cde"])
save(run.output / "pines.png")
