import pickle

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.summaries import _intensity
from oracles import UNIT, Z_LIMIT, cube, letter_r, reference, z_score

WINDOWS = [
    UNIT,
    cube(1),
    cube(3),
    letter_r().window,
    dpp.Disc((5e5, 6e6), 0.5),
    dpp.Sphere(),
    dpp.Sphere(1),
]


def uniform(window, count, seed=0):
    if isinstance(window, dpp.Sphere):
        return dpp.sphere.Poisson(count, window.dim).sample(window, rng=seed)
    return dpp.Poisson(count / window.volume, window.dim).sample(window, rng=seed)


@pytest.mark.parametrize("sigma", [0.12, 50])
@pytest.mark.parametrize("window", WINDOWS, ids=str)
def test_against_the_direct_sum(window, sigma):
    pattern, places = uniform(window, 200), uniform(window, 30, 1).points
    smoothed, nodes = dpp.kernel_intensity(pattern, sigma), _window_ops.spread(window, 120_000)

    def direct(at, own=0):
        sums, masses = (
            np.exp(-cdist(at, x, "sqeuclidean") / (2 * sigma**2)) for x in (pattern.points, nodes)
        )
        return (sums.sum(axis=1) - own) / (masses.mean(axis=1) * window.volume)

    tolerance = {"rtol": 0.01, "atol": 0.002 * pattern.intensity}
    np.testing.assert_allclose(smoothed(places), direct(places), **tolerance)
    np.testing.assert_allclose(
        smoothed.leave_one_out[:30], direct(pattern.points[:30], 1), **tolerance
    )


@pytest.mark.parametrize(("nodes", "error"), [(1e7, 0.005), (2000, 0.04)])
def test_stated_error_of_one_kernel_on_the_finest_and_coarsest_grid(nodes, error, monkeypatch):
    monkeypatch.setattr(_intensity, "_MOST_NODES", nodes)
    _intensity._smoother.cache_clear()
    places, sigma = np.random.default_rng(0).uniform(0.4, 0.6, (500, 2)), 0.0701
    for centre in places[:10]:
        values = dpp.kernel_intensity(dpp.PointPattern([centre], UNIT), sigma)(places)
        exact = stats.multivariate_normal(centre, sigma**2).pdf(places)
        assert np.abs(values - exact).max() < error / (2 * np.pi * sigma**2)
    with pytest.raises(dpp.TooLargeError, match="too small"):
        dpp.kernel_intensity(uniform(UNIT, 9), 1e-5)
    _intensity._smoother.cache_clear()


def test_leave_one_out_against_spatstat(hamster):
    smoothed = dpp.kernel_intensity(hamster, 0.1)
    np.testing.assert_allclose(
        smoothed.leave_one_out[:20], reference("spatstat_marks")["leave_one_out"], rtol=0.005
    )
    assert pickle.loads(pickle.dumps(smoothed)) == smoothed
    np.testing.assert_allclose(
        dpp.k_function(hamster, intensity=smoothed).values,
        dpp.k_function(hamster, intensity=smoothed.leave_one_out).values,
    )


def test_an_isolated_point_has_no_intensity_but_a_finite_weight():
    pattern = dpp.PointPattern([(0.1, 0.1), (0.11, 0.1), (0.9, 0.9)], UNIT)
    smoothed = dpp.kernel_intensity(pattern, 0.02)
    assert smoothed.leave_one_out[2] < 1e-10 * smoothed.leave_one_out[0]
    assert np.isfinite(dpp.k_function(pattern, intensity=smoothed).values).all()


def test_weights_that_a_few_points_carry_are_flagged():
    crowd = np.random.default_rng(0).uniform(0, 0.2, (300, 2))
    pattern = dpp.PointPattern([*crowd, (0.9, 0.9), (0.1, 0.9)], UNIT)
    smoothed = dpp.kernel_intensity(pattern)
    with pytest.warns(dpp.DoubtfulResultWarning, match="the 302 points count as"):
        dpp.k_function(pattern, intensity=smoothed)
    with pytest.warns(dpp.DoubtfulResultWarning, match="isolated points"):
        dpp.fit(pattern, dpp.Gaussian, trend=smoothed)


def slope(points):
    return 300 * np.exp(-2 * points[:, 0])


def test_inhomogeneous_f_g_and_j_are_unbiased_for_an_uneven_poisson_process():
    patterns, r = (
        dpp.Inhomogeneous(dpp.Poisson(300), slope).sample(UNIT, 200, rng=0),
        [0.03, 0.06, 0.1],
    )
    for summary in (dpp.f_function, dpp.g_function):
        curves = [summary(pattern, r, intensity=slope) for pattern in patterns]
        assert z_score([curve.values - curve.poisson for curve in curves], 0) < Z_LIMIT
    assert z_score([dpp.j_function(p, r, intensity=slope).values for p in patterns], 1) < Z_LIMIT
    assert z_score([dpp.j_function(p, r[:2], "border").values for p in patterns], 1) > Z_LIMIT


def test_an_even_intensity_gives_the_border_estimates(towns):
    r = np.linspace(0, 5, 11)
    even = dpp.g_function(towns, r, intensity=lambda _: 3.0)
    np.testing.assert_allclose(even.values, dpp.g_function(towns, r, "border").values, atol=1e-12)
    even = dpp.f_function(towns, r, intensity=lambda _: 3.0)
    np.testing.assert_allclose(even.values, dpp.f_function(towns, r, "border").values, atol=0.01)
    assert "inhomogeneous" in repr(even)


@pytest.mark.parametrize("window", [cube(1), letter_r().window, dpp.Sphere()], ids=str)
def test_plots(window):
    assert dpp.kernel_intensity(uniform(window, 99)).plot().has_data()


def test_as_a_trend(tmp_path):
    truth = dpp.Inhomogeneous(dpp.Gaussian(3000, 0.009), lambda p: 10 * slope(p))
    pattern = truth.sample(UNIT, rng=1)
    smoothed = dpp.kernel_intensity(pattern)
    fit = dpp.fit(pattern, dpp.Gaussian, trend=smoothed, r_min=0.005, r_max=0.04)
    assert fit.params["alpha"] == pytest.approx(0.009, rel=0.15)
    np.testing.assert_allclose(
        fit.model.intensity(pattern.points), smoothed(pattern.points), rtol=0.08
    )
    assert not fit.model._plan_for(UNIT).steps
    assert "smoothed from its own" in repr(
        dpp.envelope(pattern, fit, n_sim=19, inhomogeneous=True, rng=0)
    )
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == pickle.loads(pickle.dumps(fit)) == fit
    assert fit.bootstrap(3, rng=0).std_errors["alpha"] > 0
