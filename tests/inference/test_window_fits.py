"""Fits by the likelihood in a window, and with a trend."""

import types
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import dppstat as dpp
import window_oracles as exact
from oracles import UNIT, Z_LIMIT, cube, sample_file, z_score

SQUARE = dpp.Polygon(exact.rectangle(0, 1, 0, 1))
LINEAR = dpp.Polynomial(1)


@pytest.mark.parametrize("seed", range(10))
def test_no_fit_ends_below_a_grid(seed):
    pattern, family = exact.drawn_case(seed, area=(20, 35))[1], list(exact.SHAPES)[seed % 5]
    fit = dpp.fit(pattern, family, edge="border")
    assert fit.converged
    assert fit.log_likelihood == fit.model.log_likelihood(pattern, edge="border")
    assert fit.log_likelihood > exact.best_of_grid(fit, "border", 8) - 0.01


def test_a_maximum_at_small_nu():
    fit = dpp.fit(sample_file("small_nu", cube(2, 40)), dpp.Matern)
    assert fit.log_likelihood > -262.942
    assert np.isnan(fit.std_errors["nu"])
    assert "do not determine nu" in repr(fit)


def test_sharp_spectra_in_a_polygon():
    fit = dpp.fit(sample_file("square_jinc", SQUARE), dpp.PowerExponential)
    assert fit.log_likelihood == pytest.approx(119.069, abs=0.01)
    assert fit.std_errors["intensity"] == pytest.approx(2.49, abs=0.01)
    assert "not determine" not in repr(fit)
    fit = dpp.fit(sample_file("square_gaussian", SQUARE), dpp.PowerExponential)
    expected = exact.nystrom(
        fit.model, fit.pattern.points, *exact.Pieces([exact.rectangle(0, 1, 0, 1)]).rule(30)
    )
    assert fit.log_likelihood == pytest.approx(expected, abs=0.01)


def test_the_error_of_the_intensity_in_a_thin_box():
    truth, box = dpp.Gaussian(1, 0.5), dpp.Box((0, 100), (0, 1.6))
    fit = dpp.fit(truth.sample(box, rng=0), dpp.Gaussian)
    assert fit.settings == {"edge": "border"}
    counts = [len(pattern) for pattern in fit.model.sample(box, 1500, edge="border", rng=1)]
    assert fit.std_errors["intensity"] == pytest.approx(np.std(counts) / 160, rel=0.06)


def test_a_thin_box_is_not_biased_unless_it_is_wrapped():
    patterns = dpp.Gaussian(1, 0.45).sample(dpp.Box((0, 200), (0, 1.6)), 24, edge="border", rng=0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The interaction reaches")
        border, wrapped = (
            [dpp.fit(pattern, dpp.Gaussian, edge=edge).params["alpha"] for pattern in patterns]
            for edge in (None, "periodic")
        )
    assert z_score(border, 0.45) < 3 < z_score(wrapped, 0.45)


def test_compared_fits_share_an_edge(towns):
    table = dpp.compare(towns, [dpp.Gaussian, dpp.Jinc, dpp.Poisson], "likelihood")
    by_family = {type(fit.model): fit for fit in table}
    assert by_family[dpp.Gaussian] == dpp.fit(towns, dpp.Gaussian, edge="border")
    assert by_family[dpp.Jinc].log_likelihood < by_family[dpp.Poisson].log_likelihood
    assert dpp.fit(towns, dpp.Jinc).method == "contrast"
    with pytest.raises(ValueError, match="eigenvalues of 1"):
        dpp.compare(towns, [dpp.Gaussian, dpp.Jinc], "likelihood", edge="periodic")
    trends = dpp.compare(towns, [dpp.Gaussian, (dpp.Gaussian, LINEAR)], by="aic")
    assert [fit.settings for fit in trends] == [{"edge": "border"}] * 2
    assert "Gaussian with Polynomial(degree=1)" in repr(trends)
    with pytest.raises(ValueError, match="compare only by"):
        dpp.compare(towns, [dpp.Gaussian, (dpp.Gaussian, LINEAR)], "palm")


def slope(share, peak=60.0):
    return dpp.Inhomogeneous(
        exact.at_share(dpp.Gaussian, share, peak), lambda x: peak * np.exp(x[:, 0] - 1)
    )


@pytest.mark.parametrize("on_bound", [False, True])
def test_a_trend_against_an_independent_optimiser(on_bound):
    # Jinc is more regular than any Gaussian, unless it is thinned a good deal.
    peak, top = (60, 1) if on_bound else (160, 0.35)
    truth = dpp.Thinned(dpp.Jinc(peak), lambda x: top * np.exp((x[:, 0] - 1) / 5))
    pattern = truth.sample(UNIT, edge="border", rng=0)
    fit = dpp.fit(pattern, dpp.Gaussian, "likelihood", trend={"east": lambda x: x[:, 0]})
    assert (fit.converged, fit.at_bound, fit.n_params) == (True, on_bound, 3)

    def cost(v):  # the log of alpha, the constant and the slope
        kernel = types.SimpleNamespace(alpha=np.exp(v[0]), intensity=np.exp(v[1]))
        return -exact.separable_gaussian(kernel, pattern.points, (1, 1), v[2])

    estimate = np.array([np.log(fit.params["alpha"]), *list(fit.params.values())[1:]])
    bound = optimize.LinearConstraint([[2, 1, 0], [2, 1, 1]], ub=-np.log(np.pi))
    box = optimize.Bounds(estimate - 0.3, estimate + 0.3)
    best = optimize.minimize(cost, estimate - 0.1, bounds=box, constraints=bound, tol=1e-4)
    assert fit.log_likelihood == pytest.approx(-cost(estimate), abs=0.05)
    assert cost(estimate) < best.fun + 0.02
    assert len(fit.model.sample(UNIT, rng=0)) > 0  # the model exists
    if not on_bound:
        steps = 0.02 * np.eye(3)
        hessian = [
            [
                sum(s * t * cost(estimate + s * a + t * b) for s in (1, -1) for t in (1, -1))
                for a in steps
            ]
            for b in steps
        ]
        scales = np.array([fit.params["alpha"], 1, 1])
        expected = np.linalg.inv(np.array(hessian) / 0.04**2) * np.outer(scales, scales)
        assert np.array(fit._covariance) == pytest.approx(expected, rel=0.1, abs=1e-4)
        assert list(fit.std_errors.values()) == pytest.approx(np.sqrt(np.diag(expected)), rel=0.05)


def test_a_constant_trend_is_a_free_intensity(hamster):
    trend = dpp.fit(hamster, dpp.Gaussian, "likelihood", trend=dpp.Polynomial(0))
    free = dpp.fit(hamster, dpp.Gaussian, free=["intensity"], edge="border")
    assert trend.aic == pytest.approx(free.aic, abs=0.02)
    assert trend.params["alpha"] == pytest.approx(free.params["alpha"], rel=0.01)
    relative = free.std_errors["intensity"] / free.params["intensity"]
    assert trend.std_errors["trend[1]"] == pytest.approx(relative, rel=0.03)


@pytest.mark.parametrize(
    ("family", "name"),
    [
        (dpp.Gaussian, "alpha"),
        (dpp.Gaussian, "trend[x]"),
        (dpp.Gaussian, "trend[1]"),
        (dpp.Poisson, "trend[y]"),
    ],
)
def test_profiles_with_a_trend(family, name):
    pattern = slope(0.9, 120).sample(UNIT, edge="border", rng=0)
    fit = dpp.fit(pattern, family, "likelihood", trend=LINEAR)
    ends = fit.profile_interval(name, 0.8)
    assert ends[0] < fit.params[name] < ends[1]
    for end in ends:
        held = dpp.fit(pattern, family, "likelihood", trend=LINEAR, fixed={name: end})
        assert (held.params[name], held.n_params) == (end, fit.n_params - 1)
        fall = fit.log_likelihood - held.log_likelihood
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.8, 1), abs=0.05)
    if name != "alpha":
        assert np.ptp(ends) == pytest.approx(2 * 1.2816 * fit.std_errors[name], rel=0.15)


def test_a_test_between_trends():
    pattern = slope(0.8, 150).sample(UNIT, edge="border", rng=0)
    test = dpp.likelihood_ratio_test(pattern, dpp.Gaussian, (dpp.Gaussian, LINEAR), 19, rng=0)
    assert test.p_value == 0.05
    assert [fit.settings for fit in test.fits] == [{"edge": "border"}] * 2
    assert test.simulated.min() >= 0
    assert abs(test.simulated.mean() - 2) < Z_LIMIT * 2 / np.sqrt(
        19
    )  # χ² with 2 degrees of freedom


def test_the_pines_with_a_cubic_trend(tmp_path):
    pines, cubic = dpp.datasets.japanese_pines(), dpp.Polynomial(3)
    fit = dpp.fit(pines, dpp.Gaussian, "likelihood", trend=cubic)
    default = dpp.fit(pines, dpp.Gaussian, trend=cubic)
    assert default.method == "contrast"
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(pines), abs=1e-9)
    assert fit.log_likelihood > default.model.log_likelihood(pines)
    dpp.save(fit, tmp_path / "fit.json")
    loaded = dpp.load(tmp_path / "fit.json")
    assert (loaded, loaded._covariance) == (fit, fit._covariance)
    assert np.shape(fit._covariance) == (11, 11)


def test_families_without_a_trend_likelihood(towns):
    with pytest.raises(ValueError, match="as Bessel"):
        dpp.fit(towns, dpp.Jinc, "likelihood", trend=LINEAR)
    with pytest.raises(ValueError, match=r"fixed='trend\[z\]'"):
        dpp.fit(towns, dpp.Gaussian, "likelihood", trend=LINEAR, fixed={"trend[z]": 0})
