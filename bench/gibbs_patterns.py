"""Fits `PairwiseGibbs` to real regular patterns, and checks each by L, G and F together.

The patterns of spatstat.data come from R. `--more FOLDER` adds CSV files whose names give their
windows, as in `cones_0.5,150.5,0.5,150.5.csv`. `--figure FILE` draws each beside a simulation.
"""

import argparse
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib.pyplot as plt
from timing import spatstat_data, spatstat_pattern

import dppstat as dpp

PLAIN = ["cells", "anemones", "spruces", "swedishpines", "simdat"]
Case = tuple[str, dpp.PointPattern, bool]  # a name, a pattern, and whether to fit it by type


def from_spatstat() -> Iterator[Case]:
    for name, kind, options in (("amacrine", "on", {}), ("betacells", "off", {"marks": "type"})):
        (pattern,) = spatstat_data(name, **options).values()
        yield f"{name}, {kind}", pattern.split()[kind], False
        yield f"{name}, all", pattern, False
        yield f"{name}, by type", pattern, True
    for name in PLAIN:
        yield name, spatstat_pattern(name), False
    striders = list(spatstat_data("waterstriders").values())
    for place in (1, 3):
        yield f"waterstriders {place}", striders[place - 1], False


def from_folder(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*.csv")):
        name, _, bounds = path.stem.rpartition("_")
        x0, x1, y0, y1 = map(float, bounds.split(","))
        yield name, dpp.read_pattern(path, dpp.Box((x0, x1), (y0, y1)), planar=True), False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--more", type=Path)
    parser.add_argument("--figure", type=Path)
    parser.add_argument("--threads", type=int)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    cases = [*from_spatstat(), *(from_folder(arguments.more) if arguments.more else ())]
    rows = -(-len(cases) // 4)
    figure, axes = plt.subplots(rows, 8, figsize=(24, 3 * rows), layout="constrained")
    print("| pattern | points | seconds to fit | converged | p-value |\n|---|---|---|---|---|")
    for (name, pattern, by_type), panels in zip(cases, axes.reshape(-1, 2), strict=False):
        start = time.perf_counter()
        fit = dpp.fit(pattern, dpp.PairwiseGibbs, by_type=by_type, threads=arguments.threads)
        seconds = time.perf_counter() - start
        options = {"between": "all"} if by_type else {}
        test = dpp.envelope(
            pattern, fit, ["L", "G", "F"], 199, rng=0, threads=arguments.threads, **options
        )
        cells = name, len(pattern), f"{seconds:.1f}", fit.converged, f"{test.p_value:.3g}"
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        shown = pattern if by_type else dpp.PointPattern(pattern.points, pattern.window)
        shown.plot(panels[0]).set_title(name)
        simulated = fit.model.sample(pattern.window, edge="border", rng=0)
        simulated.plot(panels[1]).set_title("simulated")
    if arguments.figure:
        figure.savefig(arguments.figure, dpi=80)


if __name__ == "__main__":
    main()
