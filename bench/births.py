"""The birth sampler beside spatstat, SciPy and the projection sampler, as Markdown tables.

Name sections to run only those. spatstat comes from Debian's r-cran-spatstat.
`--tables FILE` only writes the tables that birth_throughput.cpp reads.
"""

import functools
import sys
from pathlib import Path

import numpy as np
from scipy import spatial
from timing import (
    UNIT,
    Spatstat,
    gaussian,
    heading,
    in_fresh_process,
    race,
    row,
    run_sections,
    sampling,
    show,
    spatstat_pattern,
    timer,
    versus,
)

import dppstat as dpp
from dppstat.sampling import _births, _screening
from dppstat.spectral._thinning import EDGES

spatstat = functools.cache(Spatstat)
births = functools.partial(sampling, method="births")


def peers() -> None:
    heading("Gaussian DPP, one core", "task; peer", "births", "peer", "ratio")
    for count, rounds in [(100, 5), (300, 3), (1000, 1)]:
        model = gaussian(count)
        call = f"simulate(dppGauss(lambda = {count}, alpha = {model.alpha}, d = 2), W = square(1))"
        ours, projection = race(births(model, 300_000 // count), sampling(model, 20))
        theirs = race(spatstat().timer(call), rounds=rounds)[0]
        versus(f"{count} points at 0.8 α_max; spatstat", ours, theirs)
        versus("the same; our projection sampler", ours, projection)
    model = gaussian(1000, 1)
    versus(
        "1000 points on the bound; our projection sampler",
        *race(births(model, 200), sampling(model, 5)),
    )
    model = gaussian(10**6, 1)
    points = model.sample(UNIT, rng=0).points
    tree = timer(lambda: spatial.cKDTree(points).query(points, 2))
    versus(
        "a million on the bound; cKDTree's build and nearest neighbours",
        *race(births(model, 1), tree, rounds=3),
    )


def sizes() -> None:
    heading("Gaussian DPP on the bound, one core, in a new process", "points", "time", "memory")
    setup = "import dppstat as dpp; unit = dpp.Box((0, 1), (0, 1))"
    setup += "; dpp.Gaussian.most_repulsive(999).sample(unit)"  # builds the tables
    for count in (10**5, 10**6, 10**7):
        seconds, megabytes = in_fresh_process(
            setup, f"dpp.Gaussian.most_repulsive({count}).sample(unit, rng=0)"
        )
        row(f"{count:,}", show(seconds), f"{megabytes:.0f} MB")


def families() -> None:
    heading(
        "10,000 points on the bound, one core", "model", "a point", "over the Gaussian", "tables"
    )
    strongest = [
        (dpp.Gaussian, {}),
        *((dpp.Matern, {"nu": nu}) for nu in (0.5, 3)),
        *((dpp.Cauchy, {"nu": nu}) for nu in (2, 0.7)),
        *((dpp.PowerExponential, {"nu": nu}) for nu in (3, 5)),
        *((dpp.Gaussian, {"dim": dim}) for dim in (1, 3)),
    ]
    models = {
        ", ".join([f.__name__, *(f"{k} = {v}" for k, v in shape.items())]): f.most_repulsive(
            10**4, **shape
        )
        for f, shape in strongest
    }
    models["Ginibre at 0.75 α_max"] = dpp.Ginibre(10**4, 0.75 / np.sqrt(np.pi * 10**4))
    models["the sphere's multiquadric, τ = 10"] = dpp.sphere.Multiquadric(10**4, 10, 0.941774)
    plain = births(gaussian(10**4, 1), 10)
    for label, model in models.items():
        window = dpp.Sphere() if "sphere" in label else dpp.Box(*[(0, 1)] * model.dim)

        def set_up(model: dpp.Model = model, window: dpp.Window = window) -> None:
            _births._flat_screening.cache_clear()
            _births._ginibre_screening.cache_clear()
            model._plan(window, "births", "periodic")

        own, base, tables = race(births(model, 10, window), plain, timer(set_up))
        row(label, f"{own * 100:.2f} µs", f"{own / base:.1f}", show(tables))


def tasks() -> None:
    heading("Whole tasks, two cores", "task", "time")
    cells, grains, fires = (
        dpp.datasets.hamster(),
        *map(spatstat_pattern, ("bronzefilter", "clmfires")),
    )
    trended = dpp.fit(grains, dpp.Gaussian, trend=dpp.Polynomial(2)).model
    for label, task in {
        "hamster: likelihood fit, and an envelope of L from 2499 simulations": lambda: dpp.envelope(
            cells, dpp.fit(cells, dpp.Gaussian), rng=0
        ),
        "`bronzefilter`: 99 simulations of a fit with a quadratic trend": lambda: trended.sample(
            grains.window, 99, rng=0
        ),
        "`clmfires`: K with the isotropic correction": lambda: dpp.k_function(fires),
    }.items():
        row(label, show(race(timer(task))[0]))


def errors() -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    import birth_replay as replay
    import type_oracles as types

    heading("Wrong decisions, replayed on the bound", "model", "proposals", "chance a point")
    for model, kernel, reach, probes in [
        (dpp.Gaussian.most_repulsive(120), replay.torus_kernel, 32, 20_000),
        (dpp.Gaussian.most_repulsive(40, dim=1), replay.torus_kernel, 120, 100_000),
        (dpp.Matern.most_repulsive(120, nu=0.5), replay.rough_torus_kernel, 260, 5000),
        (dpp.Cauchy.most_repulsive(400, nu=1.6), replay.torus_kernel, 120, 1000),
        (dpp.PowerExponential.most_repulsive(240, nu=3), replay.torus_kernel, 29, 10_000),
        (
            types.on_bound({0: gaussian(250, 0.3), 1: gaussian(120, 0.3)}, 0.7),
            types.torus_kernel,
            70,
            2000,
        ),
    ]:
        exact = kernel(model, reach)
        chances = [replay.wrong_decisions(model, exact, probes // 20, seed=i) for i in range(20)]
        error = np.std(chances, ddof=1) / np.sqrt(20)
        row(
            f"`{model}`",
            f"{9 * probes:,}",
            f"({1e7 * np.mean(chances):.1f} ± {1e7 * error:.1f})e-7",
        )


def write_tables(path: Path) -> None:
    """Those of the planar Gaussian, for birth_throughput.cpp."""
    setup = _births.flat_births(gaussian(10**4, 1)._radial, UNIT, "periodic", 1)
    margins = np.minimum(_screening.with_counts(setup.margins, 2), 1e300)
    lists = map(np.ravel, [EDGES, *setup.screening.table.polynomials, _screening.TIMES, margins])
    path.write_text("".join(f"{len(x)} {' '.join(map(repr, x.tolist()))}\n" for x in lists))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--tables"]:
        write_tables(Path(sys.argv[2]))
    else:
        run_sections(__doc__, peers, sizes, families, tasks, errors)
