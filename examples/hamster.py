"""The hamster's kidney cells: section 5.3 of Lavancier, Møller and Rubak (2015)."""

import matplotlib.pyplot as plt
from common import options, save

import dppstat as dpp

run = options(__doc__)
cells = dpp.datasets.hamster()
labelling = dpp.random_labelling_test(
    cells, dpp.Gaussian, 3 if run.quick else 999, rounding=None, rng=0
)
print(*labelling.fits, labelling, sep="\n\n")  # all cells, the dividing, the pyknotic

test = dpp.envelope(cells, labelling.fits[0], "L", 39 if run.quick else 2499, rng=0)
print(f"\n{test}")
_, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8))
cells.plot(left)
test.plot(right)
save(run.output / "hamster.png")
