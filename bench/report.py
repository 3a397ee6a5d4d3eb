"""The report's speed, and the error rates of its verdict on patterns whose truth is known."""

import argparse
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
from dppstat.inference.checking._deficit_spreads import SPREADS
from dppstat.inference.checking._group_differences import compare_groups
from dppstat.inference.checking._homogeneity import judge_density
from dppstat.inference.checking._mark_tests import independence_tests
from dppstat.inference.checking._ranges import direction
from dppstat.inference.checking._simulated_curves import (
    SimulationSettings,
    significant,
    tested_patterns,
)
from dppstat.inference.checking._window_checks import window_fault
from dppstat.reporting._judgement import judge

TARGETS, GIBBS_TARGETS = {300: 3, 100_000: 20}, {300: 10}  # seconds on two cores


def slope(model: dpp.Model, ratio: float = 4) -> dpp.Model:
    """Thinned, so that the left edge is `ratio` times as dense as the right."""
    return dpp.Thinned(model, lambda points: ratio ** -points[:, 0])


def large(count: int) -> dict[str, dpp.Model]:
    peak = count * np.log(4) / 0.75
    return {
        "random": dpp.Poisson(count),
        "regular": gaussian(count),
        "regular, uneven": slope(gaussian(peak)),
        "hard core": dpp.StraussHardCore(3 * count, 0, 0.55 / np.sqrt(count)),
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
            target = GIBBS_TARGETS if name == "hard core" else TARGETS
            row(name, len(pattern), f"{wall:.1f}", f"{cpu:.1f}", target.get(count, "-"))


TRUTHS = {
    "Poisson": dpp.Poisson(200),
    "Thomas, wide": dpp.Thomas(20, 10, 0.06),
    "Gaussian DPP on its bound": dpp.Gaussian.most_repulsive(200),
    "Jinc": dpp.Jinc(200),
    "Poisson, 4-fold slope": slope(dpp.Poisson(370)),
    "Thomas, tight": dpp.Thomas(40, 5, 0.015),
    "Gaussian DPP, 4-fold slope": slope(gaussian(370)),
    "Strauss, γ = 0.3": dpp.StraussHardCore(330, 0.3, 0.035),
    "hard core": dpp.StraussHardCore(450, 0, 0.045),
}


def percent(flags: list[list[bool]]) -> list[str]:
    return [f"{100 * share:.1f}" for share in np.mean(flags, axis=0)]


def errors(size: int, n_sim: int, kinds: list[str] | None) -> None:
    columns = (
        "uneven",
        "regular",
        "clustered",
        "evenly spread",
        "patchy",
        "beyond any DPP",
        "window",
    )
    heading(f"Findings, in % of {size} patterns", "truth", *columns)
    for name in kinds or TRUTHS:
        flags = []
        for seed, pattern in enumerate(TRUTHS[name].sample(UNIT, size, rng=0, edge="border")):
            found = judge(pattern, None, SimulationSettings.for_points(0, n_sim, seed))
            near, long = found.spacing.near, direction(found.spacing.long)
            ranges = [kind == side for kind in (near, long) for side in ("regular", "clustered")]
            flags.append([found.uneven, *ranges, found.beyond_dpps, bool(window_fault(pattern))])
        row(name, *percent(flags))


def others(size: int, n_sim: int) -> None:
    """The tests of types, replicates and groups, on unbalanced data."""
    rng, small = np.random.default_rng(0), dpp.Box((0, 0.5), (0, 0.5))
    settings, bound = SimulationSettings(n_sim, rng), dpp.Gaussian.most_repulsive

    def types() -> list[bool]:
        parts = [bound(count).sample(UNIT, rng=rng).points for count in (150, 25)]
        names = np.repeat(["common", "rare"], list(map(len, parts)))
        tests = independence_tests(dpp.PointPattern(np.vstack(parts), UNIT, names), settings)
        return [significant(test.p_value) for test in tests]

    def replicates() -> list[bool]:
        model = slope(dpp.Poisson(150))
        data = {place: model.sample(x, rng=rng) for place, x in enumerate([UNIT, UNIT])}
        data[2] = slope(dpp.Poisson(25)).sample(UNIT, rng=rng)
        spacing = judge_density(
            tested_patterns(data), dpp.Polynomial(1), [], False, settings
        ).spacing
        return [significant(spacing.short.p_value), significant(spacing.long.p_value)]

    def groups() -> list[bool]:
        data = dict(
            enumerate(
                bound(100).sample(x, rng=rng, edge="border") for x in [small] * 3 + [UNIT] * 9
            )
        )
        found = compare_groups(data, {key: key < 3 for key in data}, settings)
        return [
            significant(x.differences[True, False].p_value) for x in (found.spacing, found.density)
        ]

    heading(f"False findings, in % of {size} runs", "data", "findings", "first", "second")
    for run, name, findings in [
        (types, "independent DPPs on their bounds, of 150 and 25 points", "short and long range"),
        (
            replicates,
            "Poisson replicates of 80, 80 and 14 points, with a slope",
            "short and long range",
        ),
        (
            groups,
            "3 small and 9 large windows of one DPP",
            "intervals of spacing and density miss 0",
        ),
    ]:
        row(name, findings, *percent([run() for _ in range(size)]))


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
    parser.add_argument("study", choices=["speed", "errors", "others", "spreads"])
    parser.add_argument("--points", type=int, nargs="+", default=list(TARGETS))
    parser.add_argument("--patterns", type=int, default=500)
    parser.add_argument("--n-sim", type=int, default=39)
    parser.add_argument("--only", nargs="+", metavar="ROW")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    if arguments.study == "speed":
        speed(arguments.points, arguments.only)
    elif arguments.study == "errors":
        errors(arguments.patterns, arguments.n_sim, arguments.only)
    elif arguments.study == "others":
        others(arguments.patterns, arguments.n_sim)
    else:
        for key in SPREADS:
            print(key, spreads(*key, arguments.patterns).round(3).tolist())
