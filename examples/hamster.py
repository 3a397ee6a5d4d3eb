"""The hamster's kidney cells: section 5.3 of Lavancier, Møller and Rubak (2015).

Are the two types independent DPPs, or random labels on one? A `Multitype` model holds both.
"""

import matplotlib.pyplot as plt
from common import options, save

import dppstat as dpp

run = options(__doc__)
cells = dpp.datasets.hamster()
labelling = dpp.random_labelling_test(
    cells, dpp.Gaussian, 3 if run.quick else 999, rounding=None, rng=0
)
print(*labelling.fits, labelling, sep="\n\n")  # all cells, the dividing, the pyknotic

independent = (dpp.Gaussian, {"coherence": 0})
ratio = dpp.likelihood_ratio_test(
    cells, independent, dpp.Gaussian, 1 if run.quick else 399, by_type=True, rounding=None, rng=0
)
apart, joint = ratio.fits
print(f"\n{joint}\n\n{ratio}")
if not run.quick:
    print(
        "95% interval of the coherence: {:.2f} to {:.2f}".format(
            *joint.profile_interval("coherence")
        )
    )

n_sim = 39 if run.quick else 2499
test = dpp.envelope(cells, labelling.fits[0], "L", n_sim, rng=0)
print(f"\n{test}")
_, panels = plt.subplots(2, 2, figsize=(10, 7.4), layout="constrained")
cells.plot(panels[0, 0])
test.plot(panels[0, 1])
for fit, ax in zip((apart, joint), panels[1], strict=True):
    cross = dpp.envelope(cells, fit, "L", n_sim, between=("dividing", "pyknotic"), rng=0)
    cross.plot(ax)
    ax.set_title(f"coherence {fit.params['coherence']:.2g}: p = {cross.p_value:.2g}")
save(run.output / "hamster.png")
