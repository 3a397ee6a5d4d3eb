import numpy as np
import pytest
from scipy import special

import dppstat as dpp
from dppstat import sphere
from dppstat.sampling._projection import sphere_plan
from oracles import Z_LIMIT, bernoulli_sum_pmf, count_p_value, pair_counts, z_score

GLOBE = dpp.Sphere()


@pytest.mark.parametrize(
    "model",
    [
        sphere.MostRepulsive(30.5),
        sphere.MostRepulsive(20, dim=1),
        sphere.MostRepulsive(25, dim=3),
        sphere.MostRepulsive(25, dim=5),
        sphere.Multiquadric(40, 10, 0.41),
        sphere.Matern(40, 0.22, 0.4),
        sphere.CircularMatern(30, 10, 0.5),
        sphere.FlexibleSpectral(3, 0.2, 1),
    ],
    ids=str,
)
def test_sampler_moments(model):
    window = dpp.Sphere(model.dim)
    patterns = model.sample(window, 800, rng=0)
    intensity = model.mean_count / window.volume
    edges = np.array([0, 0.3, 0.5, 0.8, 1.2]) * intensity ** (-1 / model.dim)
    counts = pair_counts(patterns, 2 * np.sin(edges / 2), periodic=False) / (
        intensity * model.mean_count
    )
    assert z_score(counts, np.diff(model.k_function(edges))) < Z_LIMIT
    assert z_score(counts, np.diff(sphere.Poisson(1, model.dim).k_function(edges))) > Z_LIMIT
    # No direction is special, the poles included.
    caps = [(p.points > 0.8).sum(axis=0) for p in patterns]
    assert (
        z_score(caps, intensity * sphere.Poisson(1, model.dim).k_function(np.arccos(0.8))) < Z_LIMIT
    )


def test_count_is_poisson_binomial():
    model = sphere.Multiquadric(40, 10, 0.41)
    patterns = model.sample(GLOBE, 4000, rng=1)
    pmf = bernoulli_sum_pmf(np.repeat(model.eigenvalues, 2 * np.arange(len(model.eigenvalues)) + 1))
    assert count_p_value(patterns, pmf) > 1e-4
    assert (
        count_p_value(
            patterns, sphere.Multiquadric(40, 10, 0.5).count_distribution().pmf(np.arange(99))
        )
        < 1e-6
    )


@pytest.mark.parametrize(
    "model",
    [
        sphere.Multiquadric(30, 0.5, 0.9999),
        sphere.Matern(30, 1e-3, 0.1),
        sphere.FlexibleSpectral.from_mean_count(30, 1000, 0.4),
    ],
    ids=str,
)
def test_mean_count_of_slowly_decaying_spectra(model):
    assert model.count_distribution().mean() == pytest.approx(30, rel=1e-6)
    assert z_score([len(p) for p in model.sample(GLOBE, 1500, rng=2)], 30) < Z_LIMIT


def test_single_precision_gives_the_points_of_double_precision():
    table = sphere.Multiquadric(150, 10, 0.62)._table
    screened, full = (sphere_plan(table, GLOBE, flag).draw(3, 0, 100) for flag in (True, False))
    assert all(map(np.array_equal, screened, full))


def direct_log_likelihood(eigenvalues, pattern):
    copies = 2 * np.arange(len(eigenvalues)) + 1
    cosines = np.clip(pattern.points @ pattern.points.T, -1, 1)
    matrix = np.polynomial.legendre.legval(cosines, copies * eigenvalues / (1 - eigenvalues)) / (
        4 * np.pi
    )
    return np.linalg.slogdet(matrix)[1] + copies @ np.log1p(-eigenvalues)


@pytest.mark.parametrize(
    "model",
    [
        sphere.Multiquadric(40, 10, 0.41),
        sphere.Multiquadric(20, 0.5, 0.97),
        sphere.FlexibleSpectral(3, 1e-5, 2),
        sphere.WendlandC4(20, 1),
        sphere.FromDensity(30, sphere.Multiquadric(1, 5, 0.5)),
    ],
    ids=str,
)
def test_likelihood_against_the_direct_series(model):
    pattern = model.sample(GLOBE, rng=4)
    expected = direct_log_likelihood(model.eigenvalues, pattern)
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=1e-3)
    assert model.log_likelihood(pattern, tolerance=1e-6) == pytest.approx(expected, abs=1e-6)
    larger = dpp.PointPattern(6371 * pattern.points, dpp.Sphere(radius=6371))
    assert model.log_likelihood(larger) == pytest.approx(
        expected - 2 * len(pattern) * np.log(6371), abs=1e-3
    )


def test_likelihood_of_a_rough_kernel():
    """The exponential correlation on the circle has closed-form eigenvalues."""
    model, c, k = sphere.Matern(12, 0.2, dim=1), 0.2, np.arange(200_000)
    pattern = model.sample(dpp.Sphere(1), rng=5)
    values = 12 * c / np.pi * (1 - (-1.0) ** k * np.exp(-np.pi / c)) / (1 + (c * k) ** 2)
    copies, s = np.where(k > 0, 2, 1), np.arccos(np.clip(pattern.points @ pattern.points.T, -1, 1))
    np.fill_diagonal(s, 0)
    rest = np.cos(s[..., None] * k[:5000]) @ (copies * values**2 / (1 - values))[:5000]
    matrix = (12 * np.exp(-s / c) + rest) / (2 * np.pi)
    expected = np.linalg.slogdet(matrix)[1] - 12 + copies @ (np.log1p(-values) + values)
    assert model.log_likelihood(pattern, tolerance=1e-6) == pytest.approx(expected, abs=1e-6)


def test_likelihood_of_a_projection():
    model = sphere.MostRepulsive(16)
    pattern = model.sample(GLOBE, rng=6)
    matrix = np.polynomial.legendre.legval(pattern.points @ pattern.points.T, [1, 3, 5, 7]) / (
        4 * np.pi
    )
    assert model.log_likelihood(pattern) == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-3)
    assert (
        model.log_likelihood(pattern[1:])
        == sphere.MostRepulsive(15).replace(mean_count=9).log_likelihood(pattern)
        == -np.inf
    )


@pytest.mark.study
def test_estimates_recover_the_truth_and_intervals_cover():
    truth = sphere.Multiquadric(200, 10, 0.72)
    fits = [
        dpp.fit(p, sphere.Multiquadric, fixed={"tau": 10}) for p in truth.sample(GLOBE, 100, rng=7)
    ]
    for name in ("delta", "mean_count"):
        estimates, errors = (
            np.array([getattr(f, key)[name] for f in fits]) for key in ("params", "std_errors")
        )
        assert z_score(estimates, getattr(truth, name)) < Z_LIMIT
        covered = np.abs(estimates - getattr(truth, name)) < 1.96 * errors
        assert covered.sum() >= 87  # the 0.05% quantile of Binomial(100, 0.95)
        assert np.nanmedian(errors) == pytest.approx(estimates.std(), rel=0.3)


@pytest.mark.parametrize(
    "truth",
    [
        sphere.Multiquadric(200, 3, 0.85),
        sphere.FlexibleSpectral(8, 0.2, 2),
        sphere.Matern(200, 0.09),
        sphere.CircularMatern(150, 130, 2),
        sphere.Askey(200, 0.4),
        sphere.WendlandC2(200, 0.33),
        sphere.WendlandC4(200, 0.38),
        sphere.Spherical(200, 0.28),
        sphere.MostRepulsive(90.5),
        sphere.Poisson(100),
    ],
    ids=lambda model: type(model).__name__,
)
def test_every_family_is_fitted(truth):
    pattern = truth.sample(dpp.Sphere(truth.dim, 6371), rng=8)
    result = dpp.fit(pattern, type(truth))
    assert result.converged
    assert result.log_likelihood == pytest.approx(result.model.log_likelihood(pattern), abs=1e-3)
    # Twice the gain over the truth is about χ² with at most three degrees of freedom.
    assert (
        -1e-3
        < result.log_likelihood - truth.log_likelihood(pattern)
        < special.chdtri(3, 1e-4) / 2 + 0.5
    )
    contrast = dpp.fit(pattern, type(truth), "contrast", statistic="pcf").model
    assert contrast.repulsiveness == pytest.approx(truth.repulsiveness, abs=0.25)


def test_newtons_method_for_chi():
    psi = sphere.Multiquadric(1, 10, 0.6)
    pattern = sphere.FromDensity(20, psi).sample(GLOBE, rng=9)
    result = dpp.fit(pattern, sphere.FromDensity, fixed={"psi": psi})
    chi, error = result.params["chi"], result.std_errors["chi"]
    assert result.model.mean_count == pytest.approx(len(pattern))
    sides = [
        sphere.FromDensity(chi + step * error / 10, psi).log_likelihood(pattern, tolerance=1e-7)
        for step in (-1, 0, 1)
    ]
    assert np.diff(sides, 2)[0] == pytest.approx(-0.01, rel=0.01)
    assert abs(chi - 20) < Z_LIMIT * error


def test_envelopes_tell_the_models_apart():
    truth = sphere.MostRepulsive(100)
    pattern = truth.sample(dpp.Sphere(radius=6371), rng=10)
    options = {"statistic": ["L", "pcf", "J"], "n_sim": 99, "rng": 11}
    assert dpp.envelope(pattern, truth, **options).p_value > 0.01
    assert dpp.envelope(pattern, sphere.Poisson(100), **options).p_value == 0.01
