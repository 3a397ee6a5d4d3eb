"""A linear trend does not describe the Japanese pines, and the residuals show where."""

import matplotlib.pyplot as plt
from common import options, save

import dppstat as dpp

run = options(__doc__)
pines = dpp.datasets.japanese_pines()
linear, cubic = (dpp.fit(pines, dpp.Gaussian, trend=dpp.Polynomial(degree)) for degree in (1, 3))
along_x = linear.residuals("x", n_sim=39 if run.quick else 999, rng=0)
print(linear, along_x, cubic.wald_test(), sep="\n\n")

_, (top, bottom) = plt.subplots(2, 2, figsize=(10, 7.5))
linear.plot(top)
linear.residuals().plot(bottom[0])
along_x.plot(bottom[1])
save(run.output / "trends.png")
