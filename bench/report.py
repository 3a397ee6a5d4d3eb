"""The report's speed, and the error rates of its verdict on patterns whose truth is known."""

import argparse
import collections
import contextlib
import io
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from timing import UNIT, gaussian, heading, row

import dppstat as dpp
from dppstat.cli import main
from dppstat.geometry import _window_ops
from dppstat.inference.checking import _dpp_limit
from dppstat.inference.checking._ranges import direction
from dppstat.inference.checking._simulated_curves import SimulationSettings
from dppstat.reporting._judgement import judge

TARGETS = {10_000: 30, 100_000: 180}  # seconds on two cores


def slope(model: dpp.Model, ratio: float = 4) -> dpp.Model:
    """Thinned, so that the left edge is `ratio` times as dense as the right."""
    return dpp.Thinned(model, lambda points: ratio ** -points[:, 0])


def large(count: int) -> dict[str, dpp.Model]:
    peak = count * np.log(4) / 0.75
    return {
        "random": dpp.Poisson(count),
        "regular": gaussian(count),
        "regular, uneven": slope(gaussian(peak)),
        "clustered": dpp.Thomas(count / 10, 10, 0.7 / np.sqrt(count)),
        "clustered, uneven": slope(dpp.Thomas(peak / 10, 10, 0.7 / np.sqrt(count))),
    }


def speed(counts: list[int], kinds: list[str] | None) -> None:
    heading("From a CSV file to the page", "pattern", "points", "seconds", "CPU seconds", "target")
    for count in counts:
        for name, model in large(count).items():
            if kinds and name not in kinds:
                continue
            with tempfile.TemporaryDirectory() as folder:
                source = Path(folder) / "points.csv"
                (pattern := model.sample(UNIT, rng=0)).to_csv(source)
                start = np.array([time.perf_counter(), time.process_time()])
                with contextlib.redirect_stdout(io.StringIO()):
                    assert main(["report", str(source), "--window", "0,1,0,1", "--seed", "0"]) == 0
                wall, cpu = np.array([time.perf_counter(), time.process_time()]) - start
            row(name, len(pattern), f"{wall:.0f}", f"{cpu:.0f}", TARGETS.get(count, "-"))


TRUTHS = {
    "Poisson": dpp.Poisson(200),
    "Poisson, 4-fold slope": slope(dpp.Poisson(370)),
    "Gaussian DPP at 0.8 of its bound": gaussian(200),
    "that DPP, 4-fold slope": slope(gaussian(370)),
    "Jinc": dpp.Jinc(200),
    "Strauss, γ = 0.3": dpp.StraussHardCore(330, 0.3, 0.035),
    "hard core": dpp.StraussHardCore(450, 0, 0.045),
    "Thomas, tight": dpp.Thomas(40, 5, 0.015),
    "Thomas, wide": dpp.Thomas(20, 10, 0.06),
    "Thomas, tight, 10-fold slope": slope(dpp.Thomas(100, 5, 0.015), 10),
}


def errors(size: int, n_sim: int, kinds: list[str] | None) -> None:
    columns = ("uneven", "regular", "clustered", "evenly spread", "patchy", "beyond any DPP")
    heading(f"Findings, in % of {size} patterns", "truth", "points", *columns)
    for name, model in TRUTHS.items():
        if kinds and name not in kinds:
            continue
        found: collections.Counter[str] = collections.Counter()
        patterns = model.sample(UNIT, size, rng=0, edge="border")
        for seed, pattern in enumerate(patterns):
            judgement = judge(
                pattern, None, SimulationSettings.for_points(len(pattern), n_sim, seed)
            )
            spacing = judgement.spacing
            flags = (
                *(judgement.uneven, spacing.near == "regular", spacing.near == "clustered"),
                *(direction(spacing.long) == "regular", spacing.patchy, judgement.beyond_dpps),
            )
            found.update(column for column, flag in zip(columns, flags, strict=True) if flag)
        shares = (f"{100 * found[column] / size:.0f}" for column in columns)
        row(name, f"{np.mean(list(map(len, patterns))):.0f}", *shares)


def spreads(dim: int, count: int, size: int) -> np.ndarray:
    """A block of the table in inference/checking/_deficit_spreads.py, from `size` patterns."""
    rng, rows, intensity = np.random.default_rng(0), [], count / 0.75
    torus, window = dpp.Box(*[(0, 1)] * dim), dpp.Box(*[(0, 0.75 ** (1 / dim))] * dim)
    pilot = dpp.Jinc(intensity, dim).sample(torus, size, rng=rng, progress=False)
    pilot = [pattern.crop(window) for pattern in pilot]
    for kept in _dpp_limit.RETENTIONS:
        r, values = _window_ops.ball_radius(window, _dpp_limit.NEIGHBOURS / (kept * intensity)), []
        for part in (pattern[rng.random(len(pattern)) < kept] for pattern in pilot):
            missing = _window_ops.ball_volume(window, r) - dpp.k_function(part, r).values
            values.append(_dpp_limit.contrasts(missing * (len(part) - 1) / window.volume))
        visible = np.mean([_dpp_limit.visible(pattern, r) for pattern in pilot[:20]], axis=0)
        rows.append(
            np.std(values, axis=0) * np.sqrt(kept * count * visible[len(_dpp_limit.CORES) :])
        )
    return np.array(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["speed", "errors"])
    parser.add_argument("--points", type=int, nargs="+", default=list(TARGETS))
    parser.add_argument("--patterns", type=int, default=100)
    parser.add_argument("--n-sim", type=int, default=99)
    parser.add_argument("--only", nargs="+", metavar="ROW")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    if arguments.study == "speed":
        speed(arguments.points, arguments.only)
    else:
        errors(arguments.patterns, arguments.n_sim, arguments.only)
