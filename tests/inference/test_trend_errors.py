"""Standard errors and tests of a trend's coefficients."""

import dataclasses
import pickle

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.geometry._rows import Marking
from dppstat.inference._data import Data
from dppstat.inference.trend import _design
from dppstat.inference.trend._sandwich import trend_covariance
from oracles import UNIT, cube, letter_r

LINEAR = dpp.Polynomial(1)
pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")


def fit_trend(pattern, trend):
    return _design.fit_trend(_design.Design(trend, Data.of(pattern), Marking(), {}))


def rising(level):
    return lambda points: level * np.exp(points[:, 0] - 1)


def assert_close(matrix, expected, share):
    errors = np.sqrt(np.diag(expected))
    assert np.abs((matrix - expected) / np.outer(errors, errors)).max() < share


def dense_covariance(trend, model, count):
    """The double integral as a sum over all pairs of a grid's nodes."""
    intensity = trend.design.cells[0][0].intensity(trend.coefficients)
    window = intensity.window
    nodes = _window_ops.spread(window, count)
    z = intensity.trend._terms(nodes, window)
    scores = z * intensity(nodes)[:, None] * window.volume / len(nodes)
    distances = scipy.spatial.distance.cdist(nodes, nodes)
    if isinstance(window, dpp.Sphere):
        distances = 2 * np.arcsin(np.minimum(distances / 2, 1))
    r = np.linspace(0, distances.max(), 2000)
    excess = np.interp(distances, r, model._second_order("pair_correlation", r, window) - 1)
    inverse = np.linalg.inv(z.T @ scores)
    return inverse + inverse @ scores.T @ excess @ scores @ inverse


@pytest.mark.parametrize(
    ("model", "window"),
    [
        (dpp.Thomas(20, 10, 0.05), UNIT),
        (dpp.Thomas(2, 100, 0.6), UNIT),
        (dpp.Gaussian(60, 0.07), dpp.Disc((0.5, 0.5), 0.5)),
        (dpp.Thomas(40, 20, 0.05), letter_r().window),
        (dpp.Gaussian(60, 0.009, dim=1), cube(1)),
        (dpp.Thomas(10, 20, 0.15, dim=3), cube(3)),
        (dpp.sphere.Multiquadric(40, 10, 0.5), dpp.Sphere()),
    ],
    ids=str,
)
def test_the_covariance_against_a_sum_over_all_pairs(model, window):
    source = dpp.sphere.Poisson(50) if model._spherical else dpp.Poisson(50, dim=window.dim)
    trend = fit_trend(source.sample(window, rng=0), LINEAR)
    assert_close(trend_covariance(trend, [model]), dense_covariance(trend, model, 2500), 0.02)


@settings(max_examples=8)
@given(st.integers(2, 400), st.floats(2.5, 6), st.floats(0.5, 1))
def test_stripes_finer_or_coarser_than_the_repulsion(stripes, digits, share):
    """Under a Gaussian g, the covariance of the counts in two stripes has a closed form."""
    level = 10**digits
    alpha, codes = share / np.sqrt(np.pi * level), np.arange(stripes) % 2
    raster = dpp.Raster([codes], UNIT)
    pattern = dpp.Poisson(300).sample(UNIT, rng=0)
    trend = fit_trend(pattern, dpp.Covariates({"odd": raster}))
    scale = level / trend.peaks.item()
    coefficients = trend.coefficients + np.array([np.log(scale), 0])
    trend = dataclasses.replace(trend, coefficients=coefficients, root=trend.root / np.sqrt(scale))

    def twice_integrated(x):  # of exp(−2x²/α²)
        t = np.sqrt(2) * x / alpha
        return alpha**2 / 4 * (np.sqrt(np.pi) * t * scipy.special.erf(t) + np.exp(-(t**2)))

    edges = np.linspace(0, 1, stripes + 1)
    along_x = -np.diff(np.diff(twice_integrated(edges[:, None] - edges), axis=0), axis=1)
    along_y = 2 * (twice_integrated(1.0) - twice_integrated(0.0))
    z = np.column_stack([np.ones(stripes), codes])
    scores = z * np.exp(z @ coefficients)[:, None]
    inverse = np.linalg.inv(z.T @ scores / stripes)
    expected = inverse - inverse @ scores.T @ along_x @ scores @ inverse * along_y
    assert_close(trend_covariance(trend, [dpp.Gaussian(level, alpha)]), expected, 0.02)


@pytest.mark.study
@pytest.mark.parametrize(
    ("model", "method"),
    [(dpp.Gaussian(500, 0.025), "palm"), (dpp.Thomas(100, 6, 0.02), "contrast")],
    ids=["repulsive", "clustered"],
)
def test_errors_match_the_spread_of_estimates_and_poissons_do_not(model, method):
    truth = dpp.Inhomogeneous(model, rising(model.intensity))
    patterns = truth.sample(UNIT, 1000, edge="border", rng=0)
    trend = dpp.Covariates({"x": dpp.Raster([np.linspace(0.01, 0.99, 50)], UNIT)})
    spread = np.std([fit_trend(p, trend).coefficients[1] for p in patterns])

    def error(*how):
        return np.mean(
            [dpp.fit(p, *how, trend=trend).std_errors["trend[x]"] for p in patterns[:12]]
        )

    assert error(type(model), method) == pytest.approx(spread, rel=0.1)
    assert error(dpp.Poisson) != pytest.approx(spread, rel=0.12)


def test_the_likelihoods_errors_agree_with_the_sandwich():
    pattern = dpp.Inhomogeneous(dpp.Gaussian(200, 0.033), rising(200)).sample(UNIT, rng=0)
    joint, moments = (
        dpp.fit(pattern, dpp.Gaussian, m, trend=LINEAR) for m in ("likelihood", "palm")
    )
    assert joint.covariance.names[-3:] == moments.covariance.names
    assert_close(joint.covariance.matrix[-3:, -3:], moments.covariance.matrix, 0.15)


def test_intervals_tests_and_the_printout(hamster, tmp_path):
    fit = dpp.fit(hamster, dpp.Gaussian, "palm", trend=dpp.Polynomial(2), fixed={"trend[x*y]": 0})
    covariance, value, error = fit.covariance, fit.params["trend[x]"], fit.std_errors["trend[x]"]
    assert covariance.shape == (5, 5)
    assert "trend[x*y]" not in covariance.names
    assert covariance["trend[x]", "trend[x]"] == covariance[1, 1] == pytest.approx(error**2)
    assert np.sqrt(np.diag(covariance))[1] == pytest.approx(error)
    assert fit.wald_interval("trend[x]", 0.9) == pytest.approx(
        scipy.stats.norm.interval(0.9, value, error)
    )
    assert fit.wald_test("x") == fit.wald_test("trend[x]", "x")
    assert fit.wald_test("x").p_value == pytest.approx(2 * scipy.stats.norm.sf(abs(value / error)))
    slopes = np.array([fit.params[name] for name in covariance.names[1:]])
    test = fit.wald_test()
    assert test.statistic == pytest.approx(slopes @ np.linalg.inv(covariance[1:, 1:]) @ slopes)
    assert test.p_value == pytest.approx(scipy.stats.chi2.sf(test.statistic, 4))
    assert "95% interval" in repr(fit)
    assert "allow for the fitted" in repr(fit)
    dpp.save(fit, tmp_path / "fit.json")
    for copy in (dpp.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert copy.wald_test() == test == pickle.loads(pickle.dumps(test))
    with pytest.raises(ValueError, match="alpha has no standard error"):
        fit.wald_interval("alpha")
    with pytest.raises(ValueError, match=r"term='x\*y' is not one of"):
        fit.wald_test("x*y")
    with pytest.raises(ValueError, match="needs a trend"):
        dpp.fit(hamster, dpp.Poisson).wald_test()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_errors_do_not_depend_on_the_unit(hamster, unit):
    window = dpp.Box(*(unit * (np.array(hamster.window.bounds) + 1000)))
    moved = dpp.PointPattern(unit * (hamster.points + 1000), window)
    one, other = (dpp.fit(p, dpp.Gaussian, "palm", trend=LINEAR) for p in (hamster, moved))
    assert_close(other.covariance.matrix, one.covariance.matrix, 1e-3)


def test_estimates_that_the_radii_cannot_resolve():
    def flags(pattern, **options):
        notes = dpp.fit(pattern, dpp.Thomas, **options).notes
        return [note for note in notes if "cannot resolve" in note]

    tight = dpp.Thomas(50, 10, 0.01).sample(UNIT, rng=0)
    assert not flags(tight)
    assert "Lower r_min" in flags(tight, r_min=0.05)[0]
    uneven = dpp.Inhomogeneous(dpp.Poisson(3000), lambda x: 3000 * x[:, 0] ** 2).sample(UNIT, rng=0)
    with pytest.warns(dpp.DoubtfulResultWarning, match="beyond r_max=0.1"):
        dpp.fit(uneven, dpp.Thomas, r_max=0.1)


def test_a_contrast_on_g_starts_at_the_half_width(towns):
    for options in ({}, {"half_width": 1.2}):
        fit = dpp.fit(towns, dpp.Gaussian, "contrast", statistic="pcf", **options)
        assert fit.settings["r_min"] == fit.settings["half_width"]
        assert not [note for note in fit.notes if "half_width" in note]
    with pytest.warns(dpp.DoubtfulResultWarning, match="r_min=0.1 is below half_width"):
        dpp.fit(towns, dpp.Gaussian, "contrast", statistic="pcf", r_min=0.1)


def test_a_repulsive_fit_to_clusters_says_that_its_errors_are_too_small(hamster):
    with pytest.warns(dpp.DoubtfulResultWarning, match="errors are too small"):
        dpp.fit(dpp.Thomas(50, 10, 0.02).sample(UNIT, rng=0), dpp.Gaussian, trend=LINEAR)
    assert not dpp.fit(hamster, dpp.Gaussian, trend=LINEAR).notes
