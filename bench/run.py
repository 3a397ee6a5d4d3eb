"""The whole benchmark, beside spatstat and NumPy, as Markdown tables.

Name sections to run only those. spatstat comes from Debian's r-cran-spatstat.
"""

import functools
import os
import signal
import threading
import time

import numpy as np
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
    timer,
    versus,
)

import dppstat as dpp

spatstat = functools.cache(Spatstat)
SETUP = (
    "import numpy as np, scipy.special, scipy.fft, dppstat as dpp; unit = dpp.Box((0, 1), (0, 1))"
)


def efficiency() -> None:
    heading("The projection sampler and the machine", "measure", "result")
    matrix = np.ones((2000, 2000))
    for count, size in [(1000, 8), (3000, 1)]:
        draw, flop = race(
            sampling(gaussian(count), size), timer(lambda: matrix @ matrix, 2 * 2000**3)
        )
        row(
            f"{count} points, in flops at dgemm's rate",
            f"{draw / flop / count**3:.2f} n³ ({show(draw)}; {1e-9 / flop:.0f} GFLOP/s)",
        )
    for label, count, size in [
        ("a batch of 300 points", 300, 300),
        ("one draw of 3000 points", 3000, 1),
    ]:
        one, two = race(*(sampling(gaussian(count), size, threads=threads) for threads in (1, 2)))
        row(f"two threads over one, {label}", f"{one / two:.2f}")
    model = gaussian(100)
    single = timer(lambda: [model.sample(UNIT, rng=seed) for seed in range(500)], 500)
    alone, batched = race(single, sampling(model, 500, method="auto"), rounds=9)
    row("one call for 100 points, over its share of a batch", f"{alone / batched:.2f}")
    draw = "dpp.Gaussian(3000, 0.008).sample(unit, method='spectral', threads=1, rng=0)"
    row(
        "memory for 3000 points",
        f"{in_fresh_process(SETUP, draw)[1] * 2**20 / 3000**2:.1f} n² bytes",
    )
    row("`import dppstat`", show(race(lambda: in_fresh_process("", "import dppstat")[0])[0]))
    row("from Ctrl-C to the prompt, in a draw of 10,000 points", show(interruption()))


def interruption() -> float:
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(3, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.perf_counter()
    try:
        dpp.Jinc(10_000).sample(UNIT, 100)
    except KeyboardInterrupt:
        return time.perf_counter() - start - 3
    return float("nan")


def families() -> None:
    heading("The projection sampler at 400 points, one core", "model", "time", "Gaussian", "ratio")
    shapes = [
        (dpp.Matern, {"nu": 0.5}),
        (dpp.Cauchy, {"nu": 0.5}),
        (dpp.PowerExponential, {"nu": 1}),
        (dpp.Bessel, {"sigma": 2}),
        (dpp.Jinc, {}),
    ]
    models = [family.most_repulsive(400, **shape) for family, shape in shapes]
    for model in [*models, dpp.sphere.MostRepulsive(400), dpp.sphere.Multiquadric(400, 10, 0.745)]:
        window = dpp.Sphere() if isinstance(model, dpp.sphere.SphericalDPP) else UNIT
        own, plain = race(sampling(model, 30, window), sampling(gaussian(400), 30))
        row(f"`{model}`", show(own), show(plain), f"{own / plain:.2f}")


def numpy() -> None:
    heading("Beside NumPy, one core", "task", "dppstat", "NumPy", "ratio")
    matrix = np.random.default_rng(0).normal(size=(1000, 1000, 2)) @ [1, 1j]
    ginibre = sampling(dpp.Ginibre(1 / np.pi, 1), 3, dpp.Disc((0, 0), np.sqrt(1000)))
    versus(
        "1000 Ginibre points; eigenvalues",
        *race(ginibre, timer(lambda: np.linalg.eigvals(matrix)), rounds=3),
    )
    cells, model = dpp.datasets.hamster(), dpp.Gaussian(303, 0.0181)

    def direct() -> float:  # the least truncation that is within 1e-3
        k = np.indices((133, 133)).reshape(2, -1).T - 66
        eigenvalues = model.spectral_density(np.hypot(*k.T))
        half = slice(len(k) // 2, None)
        angles = 2 * np.pi * cells.points @ k[half].T
        weights = np.sqrt(
            np.where(k[half].any(axis=1), 2, 1) * (eigenvalues / (1 - eigenvalues))[half]
        )
        waves = np.hstack([np.cos(angles) * weights, np.sin(angles) * weights])
        return np.linalg.slogdet(waves @ waves.T)[1] + np.log1p(-eigenvalues).sum()

    assert abs(direct() - model.log_likelihood(cells)) < 2e-3
    versus(
        "hamster log-likelihood; direct sum",
        *race(timer(lambda: model.log_likelihood(cells, threads=1)), timer(direct), rounds=9),
    )


def analysis() -> None:
    heading("The hamster's 303 points", "task", "dppstat", "spatstat", "ratio")
    cells, peer = dpp.datasets.hamster(), spatstat()
    peer.timer("X <- unmark(hamster); fit <- dppm(X ~ 1, dppGauss)")()
    for name, call in [
        ("k_function", 'Kest(X, correction = "isotropic")'),
        ("l_function", 'Lest(X, correction = "isotropic")'),
        ("pair_correlation", 'pcf(X, correction = "isotropic")'),
        ("g_function", 'Gest(X, correction = "km")'),
        ("f_function", 'Fest(X, correction = "km")'),
        ("j_function", 'Jest(X, correction = "km")'),
    ]:
        ours = timer(lambda name=name: [getattr(dpp, name)(cells) for _ in range(100)], 100)
        versus(f"`{name}`", *race(ours, peer.timer(call, 10)))
    for method, name in [("contrast", "mincon"), ("composite", "clik2"), ("palm", "palm")]:
        ours = timer(lambda method=method: dpp.fit(cells, dpp.Gaussian, method))
        versus(
            f"{method} fit",
            *race(ours, peer.timer(f'dppm(X ~ 1, dppGauss, method = "{name}")'), rounds=3),
        )
    fit = dpp.fit(cells, dpp.Gaussian, "contrast")
    ours = timer(lambda: dpp.envelope(cells, fit, "L", 19, rng=0, threads=1))
    theirs = peer.timer("envelope(X, Lest, 19, simulate = simulate(fit, 19), verbose = FALSE)")
    versus("envelope of 19 simulations, one core", race(ours)[0], theirs())


def workflows() -> None:
    heading("Whole tasks, two cores", "task", "time")
    cells, towns, oaks = dpp.datasets.hamster(), dpp.datasets.towns(), dpp.datasets.white_oak()
    four = [dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential]
    clusters = dpp.compare(oaks, [dpp.Thomas, dpp.GaussianDPPThomas, dpp.GinibreDPPThomas])
    tasks = {
        "hamster: likelihood fit with standard errors": (lambda: dpp.fit(cells, dpp.Gaussian), 15),
        "hamster: that fit and an envelope of 2499": (
            lambda: dpp.envelope(cells, dpp.fit(cells, dpp.Gaussian), rng=0),
            3,
        ),
        "towns: four families compared": (lambda: dpp.compare(towns, four), 3),
        "white oaks: three envelopes of J, of 2499 each": (
            lambda: [dpp.envelope(oaks, fit, "J", rng=0) for fit in clusters],
            1,
        ),
        "towns: likelihood-ratio test, 399 simulations": (
            lambda: dpp.likelihood_ratio_test(towns, *four[:2], rng=0),
            1,
        ),
        "hamster: random-labelling test, 999 simulations": (
            lambda: dpp.random_labelling_test(cells, dpp.Gaussian, rng=0),
            1,
        ),
    }
    for label, (task, rounds) in tasks.items():
        row(label, show(race(timer(task), rounds=rounds)[0]))


def large() -> None:
    heading("Large patterns", "task", "time", "memory")

    def measure(label: str, setup: str, statement: str) -> None:
        seconds, megabytes = in_fresh_process(f"{SETUP}; {setup}", statement)
        row(label, show(seconds), f"{megabytes:.0f} MB")

    for share in (0.5, 0.8):
        points = f"points = dpp.{gaussian(10**5, share)}.sample(unit, rng=0)"
        measure(
            f"likelihood fit, 100,000 points at {share} α_max, two cores",
            points,
            "dpp.fit(points, dpp.Gaussian)",
        )
    measure(
        "K of 250,000 points, two cores",
        "points = dpp.Poisson(25e4).sample(unit, rng=0)",
        "dpp.k_function(points)",
    )


if __name__ == "__main__":
    run_sections(__doc__, efficiency, families, numpy, analysis, workflows, large)
