"""The formulas of `Transformed`, against its simulations and plain quadrature."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
import window_oracles as exact
from oracles import UNIT, Z_LIMIT, cube, z_score

BASE = dpp.Gaussian(80, 0.055)


@settings(max_examples=30)
@given(st.floats(1.01, 50), st.floats(0.01, 3.13))
def test_a_ratio_and_an_angle(ratio, angle):
    model = dpp.Transformed.stretched(BASE, ratio, angle)
    assert (model.ratio, model.angle, model.intensity) == pytest.approx((ratio, angle, 80))
    along, across = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    lags = 0.055 * np.array([along * ratio**0.5, across / ratio**0.5])
    assert model.kernel([0, 0], lags) == pytest.approx(np.full((1, 2), 80 / np.e))
    assert model.pair_correlation(0.055 * ratio**0.5, angle) == pytest.approx(1 - np.exp(-2))
    assert model.k_function(5.0) == pytest.approx(BASE.k_function(5.0), rel=1e-6)


def test_the_directional_k_of_simulations():
    model = dpp.Transformed(BASE, [[1.5, 0.6], [0.2, 0.6]])
    r, angles, rho = np.array([0.04, 0.1]), [0.3, 1.2, 2.4], model.intensity
    patterns = model.sample(UNIT, 800, rng=0)
    assert z_score([len(p) for p in patterns], rho) < Z_LIMIT
    found = [
        dpp.directional_k(p, r, angles=angles).values.ravel() * len(p) * (len(p) - 1) / rho**2
        for p in patterns
    ]
    assert z_score(found, np.ravel([model.k_function(r, x) for x in angles])) < Z_LIMIT
    assert z_score(found, np.tile(model.k_function(r), 3)) > Z_LIMIT


def test_the_formulas_under_a_function():
    model, x = dpp.Transformed(BASE, np.square, np.sqrt), np.array([(0.25, 0.04), (0.27, 0.05)])
    rho = 80 / (4 * np.sqrt(x).prod(axis=1))
    correlation = np.exp(-np.square(np.diff(np.sqrt(x), axis=0)).sum() / 0.055**2)
    assert model.intensity(x) == pytest.approx(rho, rel=1e-6)
    assert model.kernel(x, x)[0] == pytest.approx([rho[0], rho.prod() ** 0.5 * correlation])
    assert model.pair_correlation_between(x, x)[0] == pytest.approx([0, 1 - correlation**2])
    assert model.product_density(x) == pytest.approx(np.linalg.det(model.kernel(x, x)))
    with pytest.raises(ValueError, match="pair_correlation_between"):
        model.pair_correlation(0.1)
    with pytest.raises(ValueError, match="no derivative"):
        model.intensity([0, 0.5])


@pytest.mark.parametrize("seed", range(8))
def test_the_likelihood_under_a_matrix(seed):
    rng = np.random.default_rng(seed)
    base = [
        exact.at_share(dpp.Gaussian, 1),
        exact.at_share(dpp.Cauchy, 0.9, nu=3),
        exact.at_share(dpp.Bessel, 0.8, sigma=1),
        dpp.Jinc(1),
    ][seed % 4]
    matrix = exact.turned([np.diag(np.exp(rng.uniform(0, 0.7) * np.array([1, -0.8])))], seed)[0].T
    region = [
        exact.Pieces([exact.rectangle(0, 7, 0, 5)], box=True),
        exact.Round(3.2),
        exact.Pieces(exact.comb(2, 7), 1.0),
    ][seed % 3]
    model, undo = dpp.Transformed(base, matrix), np.linalg.inv(matrix).T
    pattern, (nodes, weights) = model.sample(region.window, rng=rng), region.rule(5.5)
    gain, places = np.linalg.det(undo), nodes[[40, 400]]
    logs = [
        exact.nystrom(base, points @ undo, nodes @ undo, weights * gain)
        + len(points) * np.log(gain)
        for points in (pattern.points, np.vstack([pattern.points, places[0]]))
    ]
    assert model.log_likelihood(pattern) == pytest.approx(logs[0], abs=0.05)
    assert model.papangelou(places, pattern)[0] == pytest.approx(
        np.exp(logs[1] - logs[0]), rel=0.02, abs=2e-3
    )


def test_the_likelihood_of_a_thinned_stretch():
    def retention(points):
        return np.exp(-points[:, 0] / 6)

    region = exact.Pieces([exact.rectangle(0, 8, 0, 6)], box=True)
    stretched = dpp.Transformed.stretched(dpp.Gaussian(1, 0.55), 2.5, 1)
    model, (nodes, weights) = dpp.Thinned(stretched, retention), region.rule(5)
    pattern, undo = model.sample(region.window, rng=0), np.linalg.inv(stretched.forward)
    expected = exact.nystrom(
        stretched.model,
        pattern.points @ undo,
        nodes @ undo,
        weights,
        lambda x: retention(x @ stretched.forward),
    )
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=0.05)


def test_the_likelihood_under_functions():
    base, region = dpp.Gaussian(1, 0.5), exact.Pieces([exact.rectangle(1, 7, 1, 6)], box=True)

    def bend(sign):
        return lambda x: x + sign * np.column_stack([0 * x[:, 0], np.sin(x[:, 0])])

    nodes, weights = region.rule(6)
    model = dpp.Transformed(base, bend(1), bend(-1))
    pattern = model.sample(region.window, rng=0)
    expected = exact.nystrom(base, bend(-1)(pattern.points), bend(-1)(nodes), weights)
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=0.05)
    assert model.papangelou([(3.3, 1), pattern.points[0]], pattern)[1] == pytest.approx(0, abs=1e-6)

    squared = dpp.Transformed(base, np.square, np.sqrt)
    pattern = squared.sample(dpp.Box((1, 49), (1, 36)), rng=0)
    roots = np.sqrt(pattern.points)
    expected = exact.nystrom(base, roots, nodes, weights) - np.log(2 * roots).sum()
    assert squared.log_likelihood(pattern) == pytest.approx(expected, abs=0.05)


def test_other_spaces():
    base = dpp.Gaussian(1, 0.5, dim=3)
    model = dpp.Transformed(base, np.diag([2, 1, 1]))
    pattern = model.sample(dpp.Box((0, 6), (0, 3), (0, 3)), rng=0)
    expected = exact.separable_gaussian(base, pattern.points / [2, 1, 1], (3, 3, 3))
    found = model.log_likelihood(pattern) + len(pattern) * np.log(2)
    assert found == pytest.approx(expected, abs=0.05)
    with pytest.raises(ValueError, match="no box"):
        dpp.Transformed(base, np.tri(3)).log_likelihood(base.sample(cube(3, 3), rng=0))
    with pytest.raises(ValueError, match="not wrapped"):
        model.log_likelihood(pattern, edge="periodic")

    round_model = dpp.sphere.Multiquadric(20, 10, 0.5)
    pattern, turn = round_model.sample(dpp.Sphere(), rng=0), np.roll(np.eye(3), 1, axis=0)
    for turned in (
        dpp.Transformed(round_model, turn),
        dpp.Transformed(round_model, lambda x: x @ turn.T, lambda x: x @ turn),
    ):
        assert turned.log_likelihood(pattern) == pytest.approx(round_model.log_likelihood(pattern))
        assert turned.intensity([0, 0, 1]) == pytest.approx([20 / (4 * np.pi)])


@pytest.mark.parametrize("offset", [0, 4e6, 5e6])
def test_a_functions_jacobian_far_from_the_origin(offset):
    def inverse(y):
        return y + [0.1, 0] * np.sin(2 * np.pi * (y - offset))

    model = dpp.Transformed(dpp.Gaussian(50, 0.06), lambda x: x, inverse)
    places = np.array([(0, 0.5), (0.5, 0.5)]) + offset
    exact = 50 * (1 + 0.2 * np.pi * np.array([1, -1]))
    np.testing.assert_allclose(model.intensity(places), exact, rtol=1e-4)
    assert model.intensity(places[:1]) == pytest.approx(exact[0], rel=1e-4)


def test_the_kernel_of_a_stretched_ginibre_keeps_its_phase():
    model = dpp.Transformed(dpp.Ginibre(100, 0.056), np.diag([2, 0.5]))
    x = [(0, 0), (0.05, 0), (0, 0.05)]
    assert np.linalg.det(model.kernel(x, x)).real == pytest.approx(model.product_density(x))
