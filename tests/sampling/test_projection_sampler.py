import numpy as np
import pytest

import dppstat as dpp
from dppstat.sampling._projection import torus_process
from dppstat.spectral._torus import sides_for, torus_spectrum
from oracles import (
    UNIT,
    Z_LIMIT,
    bernoulli_sum_pmf,
    count_p_value,
    cube,
    expected_pairs,
    lattice,
    letter_r,
    pair_counts,
    z_score,
)

MODEL = dpp.Gaussian.most_repulsive(50)
WEAKER = MODEL.replace(alpha=0.85 * MODEL.alpha)


def test_count_is_poisson_binomial():
    patterns = MODEL.sample(UNIT, 6000, method="spectral", rng=0)
    right, wrong = (bernoulli_sum_pmf(lattice(m, [1, 1], 30)[1]) for m in (MODEL, WEAKER))
    assert count_p_value(patterns, right) > 1e-4
    assert count_p_value(patterns, wrong) < 1e-6
    np.testing.assert_allclose(
        MODEL.count_distribution(UNIT).pmf(np.arange(100)), right[:100], atol=1e-9
    )


def test_third_order():
    """Triples with two points within r of the third, against the integral of det C."""
    r, triples = 0.08, []
    for pattern in MODEL.sample(UNIT, 12_000, method="spectral", rng=8):
        lags = (pattern.points[:, None] - pattern.points + 0.5) % 1 - 0.5
        near = (np.square(lags).sum(axis=2) < r**2).sum(axis=1) - 1
        triples.append(near @ (near - 1))
    nodes, weights = np.polynomial.legendre.leggauss(30)
    radii, weights = r * (nodes + 1) / 2, np.pi * r**2 * weights * (nodes + 1) / 2
    a, b, angle = np.meshgrid(radii, radii, np.pi * (np.arange(30) + 0.5) / 30, indexing="ij")
    x, y, z = (
        MODEL.kernel(d) / 50 for d in (a, b, np.sqrt(a**2 + b**2 - 2 * a * b * np.cos(angle)))
    )

    def integral(density):
        return 50**3 * weights @ density.mean(axis=2) @ weights

    assert z_score(triples, integral(1 - x**2 - y**2 - z**2 + 2 * x * y * z)) < Z_LIMIT
    # Kirkwood's product has the same pair correlation, and differs in the third order alone.
    assert z_score(triples, integral((1 - x**2) * (1 - y**2) * (1 - z**2))) > Z_LIMIT


@pytest.mark.parametrize(
    "model",
    [
        MODEL,
        dpp.Gaussian.most_repulsive(40, dim=1),
        dpp.Gaussian.most_repulsive(100, dim=3),
        dpp.Matern.most_repulsive(60, nu=0.3),
        dpp.Cauchy.most_repulsive(60, nu=1),
        dpp.PowerExponential.most_repulsive(60, nu=5),
        dpp.Bessel.most_repulsive(60, sigma=2),
        dpp.Jinc(150),
    ],
    ids=str,
)
def test_pair_correlation(model):
    edges = np.array([0, 0.15, 0.3, 0.5, 0.8, 1.3]) * model.intensity ** (-1 / model.dim)
    counts = pair_counts(model.sample(cube(model.dim), 1500, method="spectral", rng=1), edges)
    assert z_score(counts, expected_pairs(model, edges)) < Z_LIMIT
    family = dpp.Bessel.most_repulsive(150, sigma=0) if isinstance(model, dpp.Jinc) else model
    assert z_score(counts, expected_pairs(family.replace(alpha=0.7 * model.alpha), edges)) > Z_LIMIT


HARD_CASES = [
    (dpp.Jinc(37), UNIT),
    (dpp.Jinc(10.5, 1), cube(1)),
    (dpp.Jinc(30, 3), cube(3)),
    (dpp.Bessel(50, 0.03, 0), UNIT),
    (dpp.Matern.most_repulsive(50, nu=0.5), UNIT),
    (dpp.Matern.most_repulsive(50, nu=0.1), UNIT),
    (dpp.Cauchy.most_repulsive(20, nu=0.1), UNIT),
    (dpp.PowerExponential.most_repulsive(50, nu=0.2), UNIT),
    (dpp.Gaussian(50, 1e-7), UNIT),
    (dpp.Gaussian.most_repulsive(100), dpp.Box((0, 5), (7, 7.01))),
    (dpp.Gaussian.most_repulsive(0.7), UNIT),
]


@pytest.mark.parametrize(("model", "window"), HARD_CASES, ids=str)
def test_mean_count(model, window):
    """Exactly, from the eigenvalues that the sampler is given, and then by simulation."""
    sides = sides_for(model._radial, window, "periodic")
    table = torus_spectrum(model._radial, sides)
    total = table.multiplicities @ table.eigenvalues + table.tail_trials * table.tail_probability
    assert total + table.uniform_mean == pytest.approx(model.intensity * sides.prod(), rel=1e-6)
    counts = [len(pattern) for pattern in model.sample(window, 1500, method="spectral", rng=2)]
    assert z_score(counts, model.intensity * window.volume) < Z_LIMIT


def test_border_method_does_not_wrap():
    def across(edge):
        patterns = MODEL.sample(UNIT, 2000, edge=edge, rng=3)
        return pair_counts(patterns, [0, 0.05]) - pair_counts(patterns, [0, 0.05], periodic=False)

    independent = 50**2 * (8 / 3 * 0.05**3 - 0.05**4 / 2)
    assert z_score(across("border"), independent) < Z_LIMIT
    assert z_score(across("periodic"), independent) > Z_LIMIT


@pytest.mark.parametrize("window", [letter_r().window, dpp.Disc((5e5, -4e6), 1)], ids=str)
def test_other_windows(window):
    model = dpp.Gaussian(15, 0.13)
    patterns = model.sample(window, 600, rng=4)
    assert all(window.contains(pattern.points).all() for pattern in patterns)
    r = np.array([0.1, 0.2])
    sums = [
        dpp.k_function(p, r).values * len(p) * (len(p) - 1) / window.volume**2 for p in patterns
    ]
    assert z_score(sums, 15**2 * model.k_function(r)) < Z_LIMIT
    assert z_score(sums, 15**2 * np.pi * r**2) > Z_LIMIT


@pytest.mark.parametrize("count", [40, 700])
def test_the_seed_alone_decides(count):
    model = dpp.Gaussian.most_repulsive(count)
    batch = model.sample(UNIT, 5, rng=5, threads=1)
    assert batch == model.sample(UNIT, 5, rng=5, threads=3)
    assert batch[0] == model.sample(UNIT, rng=np.random.default_rng(5), threads=2) != batch[1]


def test_single_precision_gives_the_points_of_double_precision():
    table = torus_spectrum(dpp.Gaussian.most_repulsive(200)._radial, np.ones(2))
    screened, full = (
        torus_process(table, screened=flag).simulate(6, 0, 300, 2) for flag in (True, False)
    )
    assert all(map(np.array_equal, screened, full))


@pytest.mark.slow
def test_stable_at_5000_points():
    model = dpp.Gaussian.most_repulsive(5000)
    pattern = model.sample(UNIT, method="spectral", rng=7)
    assert len(pattern) == pytest.approx(5000, abs=200)
    edges = np.array([0, 0.5, 1, 2]) * model.alpha
    expected = expected_pairs(model, edges)
    assert (
        np.abs(pair_counts([pattern], edges)[0] - expected) < Z_LIMIT * np.sqrt(2 * expected)
    ).all()
