"""Fit four families to the Spanish towns, and test the best."""

import matplotlib.pyplot as plt
from common import options, save

import dppstat as dpp

run = options(__doc__)
towns = dpp.datasets.towns()
table = dpp.compare(towns, [dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential])
test = dpp.envelope(towns, table.best, "L", n_sim=39 if run.quick else 2499, rng=0)
print(table, test, sep="\n\n")

_, (left, middle, right) = plt.subplots(1, 3, figsize=(11, 3.4), width_ratios=[1, 1, 1.5])
towns.plot(left).set_title("Spanish towns")
table.best.model.sample(towns.window, rng=0).plot(middle).set_title("A simulation of the fit")
test.plot(right)
save(run.output / "demo.png")
