"""The two samplers' time against the number of points, and what method="auto" loses."""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
from timing import UNIT, gaussian, heading, race, row, sampling, show

import dppstat as dpp


def compare(model: dpp.StationaryDPP) -> dict[str, float]:
    window, count = dpp.Box(*[(0, 1)] * model.dim), model.intensity
    methods = ["cftp"] if count > 3000 else ["spectral", "cftp"]
    timers = [
        sampling(model, max(1, int(1000 / count)), window, method=method) for method in methods
    ]
    times = dict(zip(methods, race(*timers, rounds=3 if count <= 1000 else 1), strict=True))
    if count <= 3000:  # the same seed gives the pattern of the sampler that was chosen
        by_cftp = model.sample(window, rng=0) == model.sample(window, method="cftp", rng=0)
        chosen = "cftp" if by_cftp else "spectral"
        row(
            f"`{model}`",
            *map(show, times.values()),
            chosen,
            f"{times[chosen] / min(times.values()):.2f}",
        )
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("samplers.png"))
    figure = parser.parse_args().figure
    heading("One core", "model", "spectral", "cftp", "auto takes", "over the better")
    ax = plt.figure(figsize=(6.5, 4.2), layout="constrained").add_subplot()
    counts = [100, 300, 1000, 3000, 10_000, 30_000]
    for share in (0.3, 0.6, 0.8, 0.9):
        times = [compare(gaussian(count, share)) for count in counts]
        ax.loglog(counts, [t["cftp"] for t in times], "o-", label=f"cftp, α = {share} α_max")
    ax.loglog(counts[:4], [t["spectral"] for t in times[:4]], "ks-", label="spectral, any α")
    ax.set(
        xlabel="mean number of points", ylabel="seconds a pattern", title=f"Gaussian DPP in {UNIT}"
    )
    ax.legend(frameon=False)
    plt.savefig(figure, dpi=110)
    for family, shape in [
        (dpp.Matern, {"nu": 0.5}),
        (dpp.Cauchy, {"nu": 5}),
        (dpp.Gaussian, {"dim": 1}),
        (dpp.Gaussian, {"dim": 3}),
    ]:
        for count in (300, 1000):
            for share in (0.4, 0.7):
                strongest = family.most_repulsive(count, **shape)
                compare(strongest.replace(alpha=share * strongest.alpha))


if __name__ == "__main__":
    main()
