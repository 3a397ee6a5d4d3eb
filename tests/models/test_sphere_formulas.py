import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import dppstat as dpp
from dppstat import sphere

ANGLES = np.linspace(0, np.pi, 23)


@pytest.mark.parametrize(("dim", "degree"), [(1, 7), (2, 0), (2, 5), (2, 3000), (3, 6), (5, 3)])
def test_addition_formula(dim, degree):
    points = np.vstack(
        [
            np.eye(dim + 1)[-1],
            -np.eye(dim + 1)[-1],
            np.eye(dim + 1)[-1] + 1e-4,
            np.random.default_rng(0).normal(size=(12, dim + 1)),
        ]
    )
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    values = sphere.harmonics(points, degree)
    cosines = np.clip(points @ points.T, -1, 1)
    np.fill_diagonal(cosines, 1)
    if dim == 1:
        expected = np.cos(degree * np.arccos(cosines))
    else:
        expected = special.eval_gegenbauer(
            degree, (dim - 1) / 2, cosines
        ) / special.eval_gegenbauer(degree, (dim - 1) / 2, 1.0)
    assert values.shape[1] == sphere.multiplicities(degree + 1, dim)[-1]
    np.testing.assert_allclose(
        values @ values.T * dpp.Sphere(dim).volume / values.shape[1], expected, atol=2e-9
    )


@given(st.lists(st.floats(0.01, 1), min_size=1, max_size=12), st.integers(1, 6))
def test_conversions_agree(weights, dim):
    powers = np.array(weights) / sum(weights)

    def psi(s):
        return np.polynomial.polynomial.polyval(np.cos(s), powers)

    masses = sphere.schoenberg_to_d_schoenberg(powers, dim)
    np.testing.assert_allclose(
        sphere.gegenbauer_series(masses, ANGLES, dim), psi(ANGLES), atol=1e-13
    )
    np.testing.assert_allclose(sphere.correlation_to_d_schoenberg(psi, dim), masses, atol=1e-11)
    mercer = sphere.d_schoenberg_to_mercer(masses, dim)
    np.testing.assert_allclose(sphere.mercer_to_d_schoenberg(mercer, dim), masses)
    np.testing.assert_allclose(
        sphere.FromSchoenberg(1, powers, dim).eigenvalues * dpp.Sphere(dim).volume, mercer
    )


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_multiquadric_coefficients(dim):
    """Equation (4.28) of Møller et al. (2018)."""
    model, degrees = sphere.Multiquadric(1, (dim - 1) / 2, 0.6, dim), np.arange(25)
    expected = special.comb(degrees + dim - 2, degrees) * 0.6**degrees * 0.4 ** (dim - 1)
    np.testing.assert_allclose(model.d_schoenberg[:25], expected, atol=1e-12)
    assert model.mean_count_max == pytest.approx(0.4 ** (1 - dim))
    assert model.local_repulsiveness == pytest.approx((0, 2 * (dim - 1) * 0.6 / 0.16))


def test_published_bounds():
    pairs = [(1, 0.97), (2, 0.9), (5, 0.82), (10, 0.74), (100, 0.38)]
    bounds = [sphere.Multiquadric(1, tau, delta).mean_count_max for tau, delta in pairs]
    assert bounds == pytest.approx([515.117, 361, 404.938, 394.083, 391.467], abs=1e-3)
    for nu, alpha in [(0.5, 31.8), (1, 50), (2, 75), (10, 176.2)]:
        model = sphere.CircularMatern(1, alpha, nu)
        assert model.mean_count_max == pytest.approx(100, abs=0.15)
        shape = (1 + (np.arange(200) / alpha) ** 2) ** (-nu - 0.5)
        np.testing.assert_allclose(
            model.eigenvalues[:200] * model.mean_count_max, shape, atol=1e-11
        )
    assert sphere.Matern(1, 0.5, dim=1).mean_count_max == pytest.approx(
        2 * np.pi / -np.expm1(-2 * np.pi)
    )


def test_corrected_table_of_compact_functions():
    k = np.arange(1.0, 20)
    sine, cosine = np.sin(k), np.cos(k)
    table = {
        sphere.Askey: (1 / 4, 6 * (k**2 + 2 * cosine - 2) / k**4),
        sphere.WendlandC2: (1 / 3, 240 * (k**2 + k * sine + 4 * cosine - 4) / k**6),
        sphere.WendlandC4: (
            8 / 27,
            8960 * (4 * k * (k**2 - 18) - 3 * (k**2 - 35) * sine - 33 * k * cosine) / k**9,
        ),
    }
    for family, (first, rest) in table.items():
        np.testing.assert_allclose(
            np.pi * family(1, 1, dim=1).d_schoenberg[:20], [first, *rest], atol=1e-9
        )


@pytest.mark.parametrize("n", [0, 3, 19])
def test_most_repulsive(n):
    """Equations (4.22) and (4.23), and the exact counts."""
    for dim, count, curvature in [
        (1, 2 * n + 1, 2 * (n**2 + n) / 3),
        (2, (n + 1) ** 2, n**2 / 2 + n),
    ]:
        model = sphere.MostRepulsive(count, dim)
        assert model.local_repulsiveness == pytest.approx((0, curvature))
        assert (model.count_variance, model.global_repulsiveness) == pytest.approx(
            (0, 1 / count), abs=1e-12
        )
        assert {len(pattern) for pattern in model.sample(dpp.Sphere(dim), 5, rng=0)} == {count}
    assert sphere.MostRepulsive(6.5).eigenvalues.tolist() == [1, 1, 0.5]


MODELS = [
    sphere.Multiquadric(30, 5, 0.5),
    sphere.MostRepulsive(12.3, dim=3),
    sphere.FlexibleSpectral(4, 0.3, 1.5),
    sphere.Matern(10, 0.3),
    sphere.CircularMatern(10, 9, 2.5),
    sphere.Askey(10, 1.2),
    sphere.WendlandC2(10, 1.2, dim=3),
    sphere.WendlandC4(10, 1.2),
    sphere.Spherical(10, 1.1),
    sphere.FromCorrelation(10, lambda s: np.exp(20 * (np.cos(s) - 1))),
    sphere.FromDensity(3, sphere.Multiquadric(1, 5, 0.5)),
    sphere.FromEigenvalues([0.2, 0.9, 0.4]),
]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_moments_agree_by_quadrature(model):
    ring = dpp.Sphere(model.dim - 1).volume if model.dim > 1 else 2

    def integral(function, upper):
        return integrate.quad(
            lambda s: ring * np.sin(s) ** (model.dim - 1) * function(s), 0, upper, limit=200
        )[0]

    assert model.k_function(1.0) == pytest.approx(integral(model.pair_correlation, 1.0))
    assert model.k_function(2.0, radius=2) == pytest.approx(2**model.dim * model.k_function(1.0))
    index = integral(lambda s: 1 - model.pair_correlation(s), np.pi) / dpp.Sphere(model.dim).volume
    assert model.global_repulsiveness == pytest.approx(index, rel=1e-6)
    # Equation (4.18), with the tail that is cut taken as Poisson.
    copies = sphere.multiplicities(len(model.eigenvalues), model.dim)
    variance = model.mean_count - copies @ model.eigenvalues**2
    assert model.count_variance == pytest.approx(variance) == model.count_distribution().var()
    assert model.mean_count * index == pytest.approx(1 - variance / model.mean_count, rel=1e-6)
    h, (slope, curvature) = 2e-5, model.local_repulsiveness
    g = model.pair_correlation([h, 2 * h])
    assert slope == pytest.approx((2 * g[0] - g[1] / 2) / h, abs=1e-4)
    assert curvature * (1 + slope**2) ** 1.5 == pytest.approx((g[1] - 2 * g[0]) / h**2, rel=2e-3)


def test_a_users_function_matches_its_built_in_twin():
    own, known = sphere.FromCorrelation(10, lambda s: np.exp(-s / 0.3)), sphere.Matern(10, 0.3)
    assert own.mean_count_max == pytest.approx(known.mean_count_max)
    assert own.local_repulsiveness == pytest.approx(known.local_repulsiveness)
    assert sphere.Matern(10, 0.3, 0.3).local_repulsiveness.slope == np.inf
    p = 2 * 0.5 / 1.25
    series = sphere.FromSchoenberg(30, stats.nbinom.pmf(np.arange(300), 5, 1 - p))
    np.testing.assert_allclose(
        series.correlation(ANGLES), MODELS[0].correlation(ANGLES), atol=1e-12
    )


@pytest.mark.parametrize(("beta", "kappa"), [(100, 0.5), (1, 1), (0.01, 2), (5, 0.3)])
def test_flexible_spectral_from_a_mean_count(beta, kappa):
    model, degrees = sphere.FlexibleSpectral.from_mean_count(400, beta, kappa), np.arange(3_000_000)
    values = special.expit(-np.log(beta) - (degrees / model.alpha) ** kappa)
    assert (2 * degrees + 1) @ values == pytest.approx(400, rel=1e-8)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sphere.Multiquadric(400, 10, 0.74), "mean_count=400 is above 394"),
        (lambda: sphere.FromCorrelation(90, lambda s: np.exp(40 * (np.cos(s) - 1))), "above 80"),
        (lambda: sphere.Matern(10, 0.1, 1.5), "not positive definite"),
        (lambda: sphere.Askey(10, 0.5, dim=4), "up to dim=3"),
        (lambda: sphere.CircularMatern(10, 20, 1, dim=2), "on the circle"),
        (
            lambda: sphere.FromCorrelation(1, lambda s: np.exp(-((s / 2) ** 2))),
            "not positive definite",
        ),
        (lambda: sphere.FromCorrelation(1, lambda s: 2 * np.exp(-s)), "must be 1"),
        (lambda: sphere.FromEigenvalues([0.5, 1.2]), "largest eigenvalue is 1.2"),
        (lambda: sphere.FromSchoenberg(1, [1.5, -0.5]), "negative"),
        (lambda: sphere.Poisson(5).sample(dpp.Box((0, 1), (0, 1))), "use a Sphere"),
        (lambda: sphere.Poisson(5).pair_correlation(500), "radius="),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()
