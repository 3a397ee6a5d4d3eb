"""The samplers' time against the number of points, and what method="auto" loses."""

import argparse
import contextlib
from pathlib import Path

import matplotlib.pyplot as plt
from timing import gaussian, heading, race, row, sampling, show

import dppstat as dpp

MOST_POINTS = {"births": 10**7, "spectral": 3000, "cftp": 30_000, "sweep": 3000}


def compare(model: dpp.Model, count: float, window: dpp.Window | None = None) -> dict[str, float]:
    window, times = window or dpp.Box(*[(0, 1)] * model.dim), {}
    for method in (name for name, most in MOST_POINTS.items() if count <= most):
        size = int(1 + (30_000 if method == "births" else 1e5 / (count + 30)) / count)
        with contextlib.suppress(ValueError, dpp.CoalescenceError):
            timer = sampling(model, size, window, method=method)
            times[method] = race(timer, rounds=3 if count <= 1000 else 1)[0]
    if count <= 1000:  # the same seed gives the pattern of the sampler that was chosen
        auto = model.sample(window, rng=0)
        chosen = next(m for m in times if model.sample(window, method=m, rng=0) == auto)
        cells = (show(times[m]) if m in times else "refused" for m in MOST_POINTS)
        row(f"`{model}`", *cells, chosen, f"{times[chosen] / min(times.values()):.2f}")
    return times


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--figure", type=Path, default=Path("samplers.png"))
    figure = parser.parse_args().figure
    heading("One core", "model", *MOST_POINTS, "auto takes", "over the best")
    ax = plt.figure(figsize=(6.5, 4.2), layout="constrained").add_subplot()
    counts = [30, 100, 300, 1000, 3000, 10**4, 3 * 10**4, 10**5, 10**6]
    for share, line in ((0.5, ":"), (0.8, "--"), (1, "-")):
        times = [compare(gaussian(count, share), count) for count in counts]
        for colour, method in enumerate(MOST_POINTS):
            known = [(n, t[method]) for n, t in zip(counts, times, strict=True) if method in t]
            if known and (method != "spectral" or share == 1):
                label = f"{method}, {'any α' if method == 'spectral' else f'α = {share} α_max'}"
                ax.loglog(*zip(*known, strict=True), f"C{colour}o{line}", markersize=3, label=label)
    ax.set(xlabel="mean number of points", ylabel="seconds a pattern")
    ax.set_title("Gaussian DPP in a square, on one core")
    ax.legend(
        *zip(
            *sorted(zip(*ax.get_legend_handles_labels(), strict=True), key=lambda e: e[1]),
            strict=True,
        ),
        frameon=False,
    )
    plt.savefig(figure, dpi=110)
    for family, shape in [
        (dpp.Matern, {"nu": 0.5}),
        (dpp.Cauchy, {"nu": 1}),
        (dpp.PowerExponential, {"nu": 5}),
        (dpp.Gaussian, {"dim": 1}),
        (dpp.Gaussian, {"dim": 3}),
        (dpp.Ginibre, {}),
    ]:
        for count in (40, 300):
            for share in (0.5, 0.85, 1):
                strongest = family.most_repulsive(count, **shape)
                compare(strongest.replace(alpha=share * strongest.alpha), count)
    for count, delta in ((50, 0.43), (400, 0.74)):
        compare(dpp.sphere.Multiquadric(count, 10, delta + 0.01), count, dpp.Sphere())


if __name__ == "__main__":
    main()
