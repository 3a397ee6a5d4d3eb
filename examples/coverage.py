"""The coverage of a wireless network whose sites are Poisson, Gaussian or Ginibre.

There is one site to a unit of area. Power falls as distance⁻⁴, with Rayleigh fading and no noise.
"""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp

run = options(__doc__)
city, decibels, r = dpp.Box((-8, 8), (-8, 8)), np.arange(-10, 21, 2), np.linspace(0, 1.4, 100)
thresholds = 10 ** (decibels / 10)
_, (reach, served) = plt.subplots(1, 2, figsize=(10, 4))
for model in (dpp.Poisson(1), dpp.Gaussian.most_repulsive(1), dpp.Ginibre.most_repulsive(1)):
    name, chances = type(model).__name__, []
    reach.plot(r, model.f_function(r), label=name)
    # A user at the origin takes the nearest site, and each other one spoils the link by itself.
    for sites in model.sample(city, 50 if run.quick else 2000, edge="border", rng=0):
        powers = np.sort(np.square(sites.points).sum(axis=1)) ** -2
        chances.append(np.prod(1 / (1 + np.outer(thresholds, powers[1:] / powers[0])), axis=1))
    served.plot(decibels, coverage := np.mean(chances, axis=0), label=name)
    # A link of length 0.3 from a transmitter of its own, with all sites interfering, is exact.
    link = model.laplace_functional(
        lambda x: np.log1p(0.3**4 / np.square(x).sum(axis=1) ** 2), city
    )
    print(f"{name}: above 0 dB, {coverage[5]:.2f} of users and {link:.3f} of short links")

known = 1 / (1 + np.sqrt(thresholds) * np.arctan(np.sqrt(thresholds)))
served.plot(decibels, known, "k.", label="Poisson, in closed form")
reach.set(xlabel="range of a site", ylabel="share of the area in range, F")
served.set(xlabel="least ratio of signal to interference, dB", ylabel="coverage probability")
reach.legend(frameon=False)
served.legend(frameon=False)
save(run.output / "coverage.png")
