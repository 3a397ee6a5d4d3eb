"""KernelDPP beside the stationary families that it is given as kernels, on one thread.

With the argument `gaps`, it checks instead that gaps are filled in as they truly were.
"""

import sys
import time

import numpy as np
from scipy.spatial.distance import cdist, pdist
from timing import UNIT, gaussian, row, show

import dppstat as dpp

TARGET = 0.05  # seconds for a draw of 300 points
TIMES_THE_FAMILY = (
    17  # the same on a slower machine, as a multiple of the family's own projection sampler
)
CASES = {
    "Gaussian, 100 points": (gaussian(100), UNIT),
    "Gaussian, 100 points in a disc": (gaussian(100), dpp.Disc((0, 0), np.pi**-0.5)),
    "Matérn with ν = 1 on its bound, 50 points": (dpp.Matern.most_repulsive(50, nu=1), UNIT),
    "Jinc, 100 points": (dpp.Jinc(100), UNIT),
    "Gaussian, 300 points": (gaussian(300), UNIT),
}


def draw_seconds(model: dpp.Model, window: dpp.Window, size: int) -> float:
    start = time.process_time()
    model.sample(window, size, method="spectral", threads=1, rng=0)
    return (time.process_time() - start) / size


def gaps(size: int = 200) -> None:
    """Given the rest, the true contents of a gap are one more draw from the law of the fills."""
    gap, bound = dpp.Box((0.55, 1), (0.3, 0.7)), dpp.Gaussian.most_repulsive(40)
    models = {
        "Gaussian on its bound": bound,
        "the same with a trend": dpp.Thinned(bound, lambda x: 0.3 + 0.7 * x[:, 0]),
        "Jinc": dpp.Jinc(40),
    }
    row("model", "z of the count", "of its squared error", "of the close pairs", "set-up")
    row(*["---"] * 5)
    for name, model in models.items():
        start, differences = time.process_time(), []
        for seed, pattern in enumerate(model.sample(UNIT, size, edge="border", rng=size)):
            seen = pattern[~gap.contains(pattern.points)]
            fills = model.sample_conditional(seen, 40, unobserved=gap, edge="border", rng=seed)
            counts = np.array([len(p) for p in (pattern, *fills)])
            pairs = [np.count_nonzero(pdist(p.points) < 0.1) for p in (pattern, *fills)]
            values = np.column_stack([counts, (counts - counts.mean()) ** 2, pairs])
            differences.append(values[0] - values[1:].mean(axis=0))
        z = np.mean(differences, axis=0) / np.std(differences, axis=0) * size**0.5
        row(name, *(f"{x:.1f}" for x in z), show((time.process_time() - start) / size))


def main() -> None:
    header = "kernel", "eigenfunctions", "`error`", "set-up", "a draw", "the family's draw"
    row(*header, "log-likelihoods differ by")
    row(*["---"] * 7)
    for name, (family, window) in CASES.items():
        start = time.process_time()
        model = dpp.KernelDPP(lambda x, y, family=family: family.kernel(cdist(x, y)), window)
        set_up = time.process_time() - start
        rounds = [[draw_seconds(m, window, 20) for m in (model, family)] for _ in range(5)]
        ours, theirs = np.median(rounds, axis=0)
        gaps = [
            abs(model.log_likelihood(pattern) - family.log_likelihood(pattern, edge="border"))
            for pattern in family.sample(window, 5, edge="border", rng=0)
        ]
        times = map(show, (set_up, ours, theirs))
        row(name, len(model.eigenvalues), f"{model.error:.0e}", *times, f"{max(gaps):.1g}")
    met = ours < max(TARGET, TIMES_THE_FAMILY * theirs)
    print(f"\n300 points: {ours / theirs:.1f} times the family's draw; target met: {met}")
    sys.exit(not met)


if __name__ == "__main__":
    gaps() if sys.argv[1:] == ["gaps"] else main()
