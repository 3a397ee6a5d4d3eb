"""Simulation given the number of points, and product densities."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat import sphere
from oracles import UNIT, Z_LIMIT, cube, letter_r, pair_counts, two_sample_z, z_score

DISC, GLOBE = dpp.Disc((0.5, 0.5), 0.5), dpp.Sphere()
GAUSSIAN = dpp.Gaussian.most_repulsive(12)


def statistics(patterns):
    window = patterns[0].window
    spacing = (window.volume / len(patterns[0])) ** (1 / window.dim)
    centre = (window.low + window.high) / 2 + 0.2 * window.sides
    spread = [np.square(p.points - centre).sum() for p in patterns]
    pairs = pair_counts(patterns, spacing * np.array([0, 0.3, 0.6, 1]), periodic=False)
    return np.column_stack([spread, pairs])


@pytest.mark.parametrize(
    ("model", "window", "count"),
    [
        (GAUSSIAN, UNIT, 9),
        (GAUSSIAN, UNIT, 16),
        (dpp.Matern.most_repulsive(12, nu=0.5), UNIT, 15),
        (dpp.Gaussian.most_repulsive(8), DISC, 8),
        (dpp.Ginibre.most_repulsive(8), DISC, 7),
        (sphere.Multiquadric(12, 10, 0.3), GLOBE, 15),
        (dpp.Thomas(4, 3, 0.05), UNIT, 10),
    ],
    ids=str,
)
def test_against_draws_that_happen_to_have_the_count(model, window, count):
    lucky = [p for p in model.sample(window, 10_000, rng=0) if len(p) == count]
    draws = model.sample(window, 600, count=count, rng=1)
    assert {len(p) for p in draws} == {count}
    assert len(lucky) > 100
    assert two_sample_z(statistics(draws), statistics(lucky)) < Z_LIMIT
    poisson = sphere.Poisson(3) if window is GLOBE else dpp.Poisson(3)
    wrong = poisson.sample(window, 1000, count=count, rng=2)
    assert two_sample_z(statistics(wrong), statistics(lucky)) > Z_LIMIT


@pytest.mark.parametrize("edge", ["periodic", "border"])
def test_a_count_far_in_the_tail(edge):
    """Given two points, their density is the determinant of J = K(I − K)⁻¹, here on a grid."""
    model, t = dpp.Gaussian(20, 0.025, dim=1), (np.arange(600) + 0.5) / 600
    lags = np.abs(t[:, None] - t)
    kernel = model.kernel(np.minimum(lags, 1 - lags) if edge == "periodic" else lags) / len(t)
    odds = np.linalg.solve(np.eye(len(t)) - kernel, kernel)
    density = np.outer(odds.diagonal(), odds.diagonal()) - odds**2
    draws = np.array(
        [p.points[:, 0] for p in model.sample(cube(1), 8000, count=2, edge=edge, rng=0)]
    )
    limits = np.array([12.5, 30.5]) / 600
    found = np.column_stack([np.abs(np.diff(draws)) < limits, np.abs(draws[:, 0] - 0.5) > 0.48])
    events = [*(lags < limit for limit in limits), np.abs(t - 0.5) > 0.48]
    assert z_score(found, [density[event].sum() / density.sum() for event in events]) < Z_LIMIT
    assert z_score(found[:, 1], np.mean(events[1])) > Z_LIMIT


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(1, 60), st.sampled_from([GAUSSIAN, dpp.Poisson(1), dpp.Cauchy(12, 0.05, 1)]))
def test_any_count_is_met_on_any_threads(count, model):
    one, two = (model.sample(UNIT, 3, count=count, rng=0, threads=threads) for threads in (1, 2))
    assert one == two
    assert {len(p) for p in one} == {count}


def test_waiting_gives_one_result_on_any_threads():
    window, model = letter_r().window, dpp.Gaussian.most_repulsive(10)
    one, two = (model.sample(window, 5, count=37, rng=0, threads=threads) for threads in (1, 2))
    assert one == two
    assert model.sample(window, count=37, rng=0) == one[0]
    assert len(dpp.Poisson(1).sample(window, count=5000)) == 5000


def test_counts_that_are_refused():
    with pytest.raises(ValueError, match="exactly 9 points"):
        sphere.MostRepulsive(9).sample(GLOBE, count=10)
    with pytest.raises(ValueError, match="too rare to wait for"):
        dpp.Thomas(4, 3, 0.05).sample(UNIT, count=500)
    with pytest.raises(ValueError, match="leans on eigenvalues"):
        dpp.Ginibre.most_repulsive(5).sample(UNIT, count=28)
    with pytest.raises(TypeError, match="must be an integer"):
        GAUSSIAN.sample(UNIT, count=2.5)


@pytest.mark.parametrize(
    "model",
    [
        GAUSSIAN,
        dpp.Ginibre.most_repulsive(12),
        dpp.Poisson(12),
        dpp.Thinned(GAUSSIAN, lambda x: x[:, 0]),
    ],
    ids=lambda model: type(model).__name__,
)
def test_product_densities_count_triples(model):
    """The mean product of the counts in three disjoint squares is the integral over them."""
    lows, side = np.array([(0.4, 0.4), (0.55, 0.4), (0.48, 0.55)]), 0.15
    places = lows + side * np.random.default_rng(0).random((3000, 3, 2))
    expected = side**6 * model.product_density(places).mean()
    counts = np.array(
        [
            (np.abs(p.points[:, None] - lows - side / 2) < side / 2).all(axis=2).sum(axis=0)
            for p in model.sample(UNIT, 20_000, rng=0)
        ]
    )
    assert z_score(counts.prod(axis=1), expected) < Z_LIMIT
    independent = z_score(counts.prod(axis=1), counts.mean(axis=0).prod()) < Z_LIMIT
    assert independent == isinstance(model, dpp.Poisson)


def test_product_densities_of_two_points():
    for model in (GAUSSIAN, dpp.Ginibre(12, 0.1), dpp.Thomas(4, 3, 0.05)):
        assert model.product_density([5e6, 7]) == pytest.approx(12)
        pair = model.product_density([(5e6, 7), (5e6, 7.1)])
        assert pair == pytest.approx(144 * model.pair_correlation(0.1))
    model, level = sphere.Multiquadric(12, 10, 0.3), 12 / (16 * np.pi)
    pair = model.product_density([(0, 0, 2), (0, 2 * np.sin(0.3), 2 * np.cos(0.3))])
    assert pair == pytest.approx(level**2 * model.pair_correlation(0.3))
    assert GAUSSIAN.product_density([(0, 0), (0, 0)]) == pytest.approx(0, abs=1e-12)
    with pytest.raises(ValueError, match="one or two points"):
        dpp.Thomas(4, 3, 0.05).product_density(np.eye(3, 2))
