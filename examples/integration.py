"""The error of Monte Carlo integration against the count, for Poisson, Gaussian and Jinc points."""

import matplotlib.pyplot as plt
import numpy as np
from common import options, save

import dppstat as dpp


def bump(x: np.ndarray) -> np.ndarray:
    """Its integral over the unit square is 1, and it vanishes at the edge."""
    return 4 * np.square(np.sin(np.pi * x)).prod(axis=1)


run = options(__doc__)
square, counts = dpp.Box((0, 1), (0, 1)), np.array([30, 100, 300, 1000, 3000, 10_000])
families = dpp.Poisson, dpp.Gaussian.most_repulsive, dpp.Jinc
for colour, family in enumerate(families):
    name = type(family(1)).__name__
    # The estimate is Σ f(x)/n, for a mean count n.
    errors = [family(n).linear_variance(bump, square) ** 0.5 / n for n in counts]
    plt.loglog(counts, errors, f"C{colour}", label=name)
    for n in counts[: 1 if run.quick else 3]:
        draws = family(n).sample(square, 20 if run.quick else 300, edge="border", rng=0)
        misses = [bump(pattern.points).sum() / n - 1 for pattern in draws]
        plt.plot(n, np.sqrt(np.mean(np.square(misses))), f"C{colour}o")
    print(f"{name}: the error falls as n^{np.polyfit(np.log(counts), np.log(errors), 1)[0]:.2f}")

plt.gca().set(xlabel="mean count n", ylabel="root mean squared error")
plt.legend(frameon=False, title="lines exact, dots simulated")
save(run.output / "integration.png")
