import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize

import dppstat as dpp
from dppstat.geometry import _window_ops
from oracles import UNIT, Z_LIMIT, letter_r, reference, z_score

FITS = reference("spatstat")["fits"]


@pytest.mark.parametrize(
    ("key", "options", "tolerance"),
    [
        ("contrast_K", {"method": "contrast"}, 0.01),
        ("palm", {"method": "palm", "r_max": 0.125}, 0.03),
        ("composite", {"method": "composite", "r_max": 0.125}, 0.03),
    ],
)
def test_against_spatstat(hamster, key, options, tolerance):
    result = dpp.fit(hamster, dpp.Gaussian, **options)
    assert result.params["alpha"] == pytest.approx(
        FITS["hamster_gaussian_alpha"][key], rel=tolerance
    )
    assert (result.log_likelihood, result.aic) == (None, None)


@pytest.mark.parametrize("statistic", ["K", "pcf"])
def test_contrast_settings_take_effect(hamster, statistic):
    settings = {"statistic": statistic, "r_min": 0.012, "r_max": 0.08, "p": 1.5, "q": 0.8}
    result = dpp.fit(hamster, dpp.Gaussian, "contrast", **settings)
    assert result.settings.items() >= settings.items()
    r, name = (
        np.linspace(0.012, 0.08, 513),
        "k_function" if statistic == "K" else "pair_correlation",
    )
    observed = getattr(dpp, name)(hamster, r).values

    def contrast(alpha):
        return 0.068 * np.mean(
            np.abs(observed**0.8 - getattr(dpp.Gaussian(303, alpha), name)(r) ** 0.8) ** 1.5
        )

    best = optimize.minimize_scalar(contrast, bounds=(0.005, 0.03), options={"xatol": 1e-9})
    assert (result.params["alpha"], result.objective) == pytest.approx((best.x, best.fun), rel=1e-3)


@pytest.mark.parametrize("method", ["contrast", "composite", "palm"])
@pytest.mark.parametrize("trend", [None, dpp.Polynomial(1)])
def test_recovery_on_a_polygon(method, trend):
    truth = dpp.Gaussian(400, 0.022)
    if trend:
        truth = dpp.Inhomogeneous(truth, lambda points: 400 * np.exp(0.3 * (2 - points[:, 0])))
    patterns = truth.sample(letter_r().window, 10, rng=0)
    # The estimate of g is biased below its half-width, which is 0.008 here.
    radii = {"r_min": 0.01 if trend and method == "contrast" else None, "r_max": 0.06}
    estimates = [
        dpp.fit(p, dpp.Gaussian, method, trend=trend, **radii).params["alpha"] for p in patterns
    ]
    assert np.mean(estimates) == pytest.approx(0.022, rel=0.1)


def test_japanese_pines():
    pines = dpp.datasets.japanese_pines()
    result = dpp.fit(pines, dpp.Gaussian, trend=dpp.Polynomial(3))
    x, y = pines.points.T
    terms = np.array([x**0, x, y, x**2, x * y, y**2, x**3, x**2 * y, x * y**2, y**3])
    expected = np.exp(list(FITS["japanese_pines_cubic_log_intensity"].values()) @ terms)
    np.testing.assert_allclose(result.model.intensity(pines.points), expected, rtol=0.005)
    assert result.params["alpha"] == pytest.approx(0.226, abs=0.005)
    assert result.settings["statistic"] == "pcf"
    assert dpp.envelope(pines, result, ["L", "G", "F"], 99, rng=0).p_value > 0.05
    assert set(result.bootstrap(3, rng=0).intervals) == set(result.params)


@given(
    st.integers(0, 1000),
    st.integers(1, 4),
    st.sampled_from([UNIT, letter_r().window, dpp.Sphere()]),
)
def test_the_bound_on_a_polynomial_trend_holds_and_is_tight(seed, degree, window):
    trend, rng = dpp.Polynomial(degree), np.random.default_rng(seed)
    coefficients = rng.normal(size=len(trend._names(window)))
    bound = trend._bound(coefficients, window, _window_ops.spread(window, 50))
    places = _window_ops.spread(window, 40_000)
    if window.dim == len(window.low):
        places = np.vstack(
            [
                places,
                *(
                    np.linspace(ring[:-1], ring[1:], 200).reshape(-1, 2)
                    for ring in window.outline()
                ),
            ]
        )
    highest = (trend._terms(places, window) @ coefficients).max()
    assert highest <= bound < highest + 0.3


@pytest.mark.parametrize(("model", "degree"), [(dpp.Poisson(400), 8), (dpp.sphere.Poisson(400), 7)])
def test_the_bound_on_a_fitted_trend_of_high_degree_is_tight(model, degree):
    window = UNIT if isinstance(model, dpp.Poisson) else dpp.Sphere()
    fitted = dpp.fit(model.sample(window, rng=0), type(model), trend=dpp.Polynomial(degree)).model
    places = (
        _window_ops.spread(window, 40_000)
        if window != UNIT
        else np.indices((201, 201)).reshape(2, -1).T / 200
    )
    assert 0.9 < fitted._retention(places, window).max() <= 1


def test_a_raster_of_two_values_gives_their_mean_intensities(hamster):
    raster = dpp.Raster([[0, 1, 1]], UNIT)
    result = dpp.fit(hamster, dpp.Poisson, trend={"wet": raster})
    left = (hamster.points[:, 0] < 1 / 3).sum()
    levels = [3 * left, 1.5 * (303 - left)]
    np.testing.assert_allclose(result.model.intensity([(0.1, 0.5), (0.9, 0.5)]), levels)
    assert result.model.model.intensity == pytest.approx(max(levels))
    assert result.log_likelihood == pytest.approx(np.log(levels) @ [left, 303 - left] - 303)


def test_a_function_covariate_matches_the_polynomial(hamster):
    covariates = dpp.Covariates({"east": lambda p: 1e6 + p[:, 0], "north": lambda p: p[:, 1]})
    own, known = (
        dpp.fit(hamster, dpp.Gaussian, trend=t).model for t in (covariates, dpp.Polynomial(1))
    )
    np.testing.assert_allclose(
        own.intensity(hamster.points), known.intensity(hamster.points), rtol=1e-6
    )
    assert own.intensity([(0, 0), (0, 1), (1, 0), (1, 1)]).max() <= own.model.intensity


def test_a_trend_on_the_sphere():
    truth = dpp.Thinned(
        dpp.sphere.Multiquadric(900, 10, 0.82), lambda p: np.exp(0.5 * (p[:, 2] - 1))
    )
    result = dpp.fit(
        truth.sample(dpp.Sphere(), rng=1),
        dpp.sphere.Multiquadric,
        fixed={"tau": 10},
        trend=dpp.Polynomial(1),
    )
    assert result.params["trend[z]"] == pytest.approx(0.5, abs=0.2)
    assert len(result.model.sample(dpp.Sphere(), rng=2)) == pytest.approx(
        len(result.pattern), abs=80
    )


def test_trends_without_an_estimate(hamster):
    with pytest.raises(ValueError, match="'twice' is constant in the window, or a combination"):
        dpp.fit(
            hamster, dpp.Gaussian, trend={"x": lambda p: p[:, 0], "twice": lambda p: 2 * p[:, 0]}
        )
    with pytest.raises(ValueError, match="no maximum likelihood estimate"):
        dpp.fit(
            hamster[hamster.points[:, 0] < 0.5],
            dpp.Gaussian,
            trend={"east": dpp.Raster([[0, 1]], UNIT)},
        )


def test_clusters_with_a_trend_are_fitted_on_k():
    truth = dpp.Thinned(dpp.Thomas(40, 30, 0.03), lambda x: np.exp(-x[:, 0]))
    trend = dpp.Polynomial(1)
    fits = [dpp.fit(pattern, dpp.Thomas, trend=trend) for pattern in truth.sample(UNIT, 12, rng=0)]
    assert z_score([fit.params["cluster_scale"] for fit in fits], 0.03) < Z_LIMIT
    pattern = fits[0].pattern
    assert fits[0] == dpp.fit(pattern, dpp.Thomas, trend=trend, statistic="K")
    assert dpp.fit(pattern, dpp.Gaussian, trend=trend).settings["statistic"] == "pcf"
    both = dpp.compare(pattern, [dpp.Gaussian, dpp.Thomas], trend=trend)
    assert [fit.settings["statistic"] for fit in both] == ["K", "K"]


def test_a_bootstrap_says_when_its_estimates_are_off_centre():
    draws = np.random.default_rng(0).normal(size=199)
    assert "off centre" in repr(dpp.Bootstrap({"alpha": -1.5}, {"alpha": draws}, 0.95))
    assert "off centre" not in repr(dpp.Bootstrap({"alpha": 0.3}, {"alpha": draws}, 0.95))
