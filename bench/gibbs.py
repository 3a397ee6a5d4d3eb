"""The Gibbs chain beside spatstat's rmh, and studies of the Monte Carlo fit."""

import math
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import spatial
from timing import UNIT, run_sections

import dppstat as dpp
from dppstat.inference.gibbs._bands import interaction_bands
from dppstat.sampling._chain_length import chain_length

# In units of the mean spacing. Both are far beyond coupling from the past.
STRAUSS = dpp.StraussHardCore(18, 0.15, 0.8, 0.4)
SMOOTH = dpp.PairwiseGibbs(30, [0.4, 0.7, 1.0, 1.3], [0.05, 0.3, 0.7], 0.25)
RMH = """
suppressMessages(library(spatstat)); set.seed(1)
a <- as.numeric(commandArgs(TRUE)); side <- a[1]; w <- square(side)
par <- list(beta = a[2], gamma = a[3], r = a[4], hc = a[5])
model <- rmhmodel(cif = "straush", par = par, w = w)
start <- as.matrix(read.table("start.txt")); start <- ppp(start[, 1], start[, 2], window = w)
control <- rmhcontrol(p = a[8], nrep = a[6] * a[7], nsave = a[6], nburn = 0,
  periodic = TRUE, expand = 1)
seconds <- system.time(x <- rmh(model, list(x.start = start), control, verbose = FALSE))[3]
saved <- attr(x, "saved")
rows <- lapply(seq_along(saved), function(i) cbind(i, saved[[i]]$x, saved[[i]]$y))
write.table(do.call(rbind, rows), "states.txt", row.names = FALSE, col.names = FALSE)
cat(seconds)
"""


def square(count: float) -> dpp.Box:
    return dpp.Box(*[(0, math.sqrt(count))] * 2)


def counts(points: np.ndarray, side: float) -> tuple[int, float]:
    """Of the points, and of the close pairs on the torus."""
    tree = spatial.KDTree(points % side, boxsize=side)
    return len(points), (tree.count_neighbors(tree, STRAUSS.radius) - len(points)) / 2


def correlation_time(series: np.ndarray) -> float:
    """In records, for the slower column, summed while pairs of lags stay positive."""
    times = []
    for column in (series - series.mean(axis=0)).T:
        lags = np.correlate(column, column, "full")[len(column) - 1 :] / (column @ column)
        pairs = lags[: len(lags) // 2 * 2].reshape(-1, 2).sum(axis=1)
        times.append(2 * pairs[: np.argmax(np.append(pairs, 0) <= 0)].sum() - 1)
    return max(*times, 1)


def rmh(start: np.ndarray, side: float, steps: int, records: int, shifts: float) -> tuple:
    """Its seconds, and its counts after every so many steps."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "start.txt"), start)
        model = STRAUSS.beta, STRAUSS.gamma, STRAUSS.radius, STRAUSS.hard_core
        numbers = map(str, (side, *model, steps, records, shifts))
        output = subprocess.check_output(["Rscript", "-e", RMH, *numbers], cwd=folder, text=True)
        rows = np.loadtxt(Path(folder, "states.txt"))
    states = np.split(rows[:, 1:], np.flatnonzero(np.diff(rows[:, 0])) + 1)
    return float(output.split()[-1]), np.array([counts(x, side) for x in states])


def speed() -> None:
    """Seconds for one effective sample of the counts of points and pairs, on one thread.

    A long chain of rmh starts in equilibrium, and so pays for no burn-in. It runs with its default
    share of shifts, 0.9, and with none. At 10,000 points it is too slow for its own correlation
    time to be measured, which is taken, in sweeps, from 300 points.
    """
    sweeps = {}
    for count, draws in ((300, 400), (10_000, 10)):
        window, side = square(count), math.sqrt(count)
        start = STRAUSS.sample(window, method="mcmc", rng=0).points
        began = time.perf_counter()
        drawn = STRAUSS.sample(window, draws, method="mcmc", rng=1, threads=1)
        independent = (time.perf_counter() - began) / draws
        chain = STRAUSS._chain(window, "periodic")
        began = time.perf_counter()
        states = chain.native(count, 2 * count).run([start], 1500 if count < 1000 else 600, 0, 1)
        seconds = (time.perf_counter() - began) / len(states)
        long = seconds * correlation_time(np.array([counts(x, side) for x in states]))
        means = np.mean([counts(x.points, side) for x in drawn], axis=0)
        print(
            f"{count} points: an independent draw of {chain_length(chain).sweeps:.0f} sweeps "
            f"{independent:.3g} s; one long chain {long:.3g} s; mean counts {means.round(1)}"
        )
        for shifts, spacing in ((0.9, 40), (0.0, 10)):
            steps, records = (spacing * count, 400) if count < 1000 else (2 * count, 3)
            seconds, series = rmh(start, side, steps, records, shifts)
            if count < 1000:
                sweeps[shifts] = spacing * correlation_time(series)
            effective = seconds / (steps * records) * sweeps[shifts] * count
            print(
                f"  rmh, p = {shifts}: {effective:.3g} s, which is {effective / independent:.3g} "
                f"and {effective / long:.3g} times those; "
                f"mean counts {series.mean(axis=0).round(1)}"
            )


def recovery() -> None:
    """Fits to 100 patterns of about 300 points, with the true radii."""
    patterns = SMOOTH.sample(square(300), 100, edge="border", rng=0, threads=1)
    truth = {"beta": SMOOTH.beta} | {f"interaction[{k}]": SMOOTH.interaction[k] for k in range(3)}
    fixed = {"radii": SMOOTH.radii, "hard_core": SMOOTH.hard_core}
    fits = [dpp.fit(x, dpp.PairwiseGibbs, fixed=fixed, threads=1) for x in patterns]
    print(f"{sum(fit.converged for fit in fits)} of {len(fits)} converged")
    for name, value in truth.items():
        logs = np.log([fit.params[name] for fit in fits])
        error = np.mean([fit.std_errors[name] / fit.params[name] for fit in fits])
        ends = np.array([fit.wald_interval(name) for fit in fits])
        covered = ((ends[:, 0] <= value) & (value <= ends[:, 1])).mean()
        print(
            f"log {name}: true {math.log(value):.2f}, mean {logs.mean():.2f}, "
            f"spread {logs.std():.2f}, mean error {error:.2f}, covered {covered:.1%}"
        )


def bands() -> None:
    """With the default radii: h at some distances, and how often the plot's band holds it."""
    at, rows = np.array([0.45, 0.6, 0.75, 0.9, 1.05, 1.2]), []
    for pattern in SMOOTH.sample(square(300), 40, edge="border", rng=2, threads=1):
        r, curves = interaction_bands(dpp.fit(pattern, dpp.PairwiseGibbs, threads=1))
        rows.append([np.interp(at, r, curve) for curve in curves[""]])
    h, lower, upper = np.moveaxis(rows, 1, 0)
    truth = np.exp(np.interp(at, SMOOTH.radii, np.log(SMOOTH.interaction)))
    covered = ((lower <= truth) & (truth <= upper)).mean(axis=0)
    for name, row in (
        ("r", at),
        ("true", truth),
        ("median", np.median(h, 0)),
        ("covered", covered),
    ):
        print(name, row.round(2))


def rejection() -> None:
    """The check by L, G and F, of fits to ten patterns of each kind."""
    rng = np.random.default_rng(0)
    grid = (np.indices((12, 12)).reshape(2, -1).T + 0.5) / 12
    kinds = {
        "Thomas": lambda: dpp.Thomas(25, 6, 0.03).sample(UNIT, rng=rng),
        "square lattice, jittered by 0.1 spacings": lambda: dpp.PointPattern(
            (grid + rng.normal(0, 0.1 / 12, grid.shape)).clip(0, 1), UNIT
        ),
        "the model itself": lambda: SMOOTH.sample(square(150), edge="border", rng=rng),
    }
    for name, draw in kinds.items():
        fits = [dpp.fit(draw(), dpp.PairwiseGibbs, threads=1) for _ in range(10)]
        p_values = [
            dpp.envelope(x.pattern, x, ["L", "G", "F"], 99, rng=rng, threads=1).p_value
            for x in fits
        ]
        converged = sum(fit.converged for fit in fits)
        print(f"{name}: {converged} converged, {sum(p <= 0.05 for p in p_values)} rejected at 5%")


if __name__ == "__main__":
    run_sections(__doc__, speed, recovery, bands, rejection)
