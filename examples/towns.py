"""The Spanish towns: section 5.2 and Figure 6 of Lavancier, Møller and Rubak (2015)."""

import matplotlib.pyplot as plt
from common import options, save

import dppstat as dpp

run = options(__doc__)
towns = dpp.datasets.towns()
as_published = {"rounding": None, "rng": 0}  # the towns lie on a grid, which the paper ignores
ratio = dpp.likelihood_ratio_test(
    towns, dpp.Gaussian, dpp.Matern, 2 if run.quick else 3999, **as_published
)
print(*ratio.fits, ratio, sep="\n\n")

held = {"radius": 3.5, "hard_core": 0.83}
print(
    dpp.fit(towns, dpp.StraussHardCore), dpp.fit(towns, dpp.StraussHardCore, fixed=held), sep="\n\n"
)
if not run.quick:
    print(dpp.fit(towns, dpp.StraussHardCore, "huang-ogata", fixed=held))

models = {
    "Matérn DPP": ratio.fits[1],
    "Strauss hard-core": dpp.StraussHardCore(0.13, 0.48, **held),  # the paper's estimates
}
_, rows = plt.subplots(2, 3, figsize=(12, 6.5))
for (name, model), row in zip(models.items(), rows, strict=True):
    test = dpp.envelope(towns, model, ["L", "G", "F"], 39 if run.quick else 3999, **as_published)
    print(f"\n{name}\n{test}")
    for ax in test.plot(row):
        ax.set_title(f"{name}, {ax.get_title()}")
save(run.output / "towns.png")
