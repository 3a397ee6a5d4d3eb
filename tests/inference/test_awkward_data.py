"""Envelopes of sparse, rounded and duplicated patterns."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dppstat as dpp
from dppstat.geometry._rounding import rounding_grid
from oracles import UNIT, cube, sample_file


@pytest.mark.parametrize("model", [dpp.Poisson(3), dpp.Thomas(4, 60, 0.05)], ids=str)
def test_undefined_simulations_are_replaced_and_counted(model):
    pattern, r = dpp.Poisson(20).sample(UNIT, rng=0), np.linspace(0.05, 0.25, 5)
    result = dpp.envelope(pattern, model, "L", 999, r=r, rng=1, threads=1)
    draws = model.sample(UNIT, 999 + result.replaced, rng=1)
    curves = [dpp.l_function(p, r).values for p in draws if len(p) > 1]
    assert len(curves) == result.n_sim == 999 > result.replaced > 0
    np.testing.assert_allclose(result.central, np.mean(curves, axis=0))
    assert f"{result.replaced} simulations were replaced" in repr(result)

    def own(pattern):
        return dpp.l_function(pattern, r)

    with ThreadPoolExecutor(2) as pool:
        for statistic, options in [("L", {"threads": 2}), ("L", {"executor": pool}), (own, {})]:
            again = dpp.envelope(pattern, model, statistic, 999, r=r, rng=1, **options)
            assert (again.replaced, again.p_value) == (result.replaced, result.p_value)
            np.testing.assert_array_equal(again.upper, result.upper)


def test_an_error_in_a_users_statistic_is_not_taken_for_too_few_points(towns):
    def fussy(pattern):
        return np.zeros(69) + pattern.points[:, 0]

    with pytest.raises(ValueError, match="broadcast"):
        dpp.envelope(towns, dpp.Poisson(0.04), fussy, 19, rng=0)


@pytest.mark.study
@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("mean", [2, 5])
def test_the_level_holds_with_a_handful_of_points(mean):
    model, r = dpp.Poisson(mean), np.linspace(0.05, 0.5, 10)
    patterns = [p for p in model.sample(UNIT, 1500, rng=2) if len(p) > 1]
    tests = [dpp.envelope(p, model, "L", 39, r=r, rng=i + 9) for i, p in enumerate(patterns)]
    assert stats.binomtest(sum(t.p_value <= 0.05 for t in tests), len(tests), 0.05).pvalue > 1e-3
    empty = stats.poisson.cdf(1, mean)
    assert np.mean([t.replaced for t in tests]) == pytest.approx(39 * empty / (1 - empty), rel=0.1)


def rounded(pattern, step):
    return dpp.PointPattern(np.round(pattern.points / step) * step, pattern.window)


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("statistic", ["L", "G"])
def test_rounding_is_allowed_for(statistic):
    model = dpp.Poisson(100)
    patterns = [rounded(p, 0.025) for p in model.sample(UNIT, 200, rng=3)]

    def rejected(patterns, n_sim=19, **options):
        tests = (
            dpp.envelope(p, model, statistic, n_sim, rng=i + 9, **options)
            for i, p in enumerate(patterns)
        )
        return sum(test.p_value <= 0.05 for test in tests)

    assert stats.binomtest(rejected(patterns), 200, 0.05).pvalue > 1e-3
    assert stats.binom.sf(rejected(patterns[:12], 499, rounding=None) - 1, 12, 0.05) < 1e-3
    regular = dpp.Gaussian.most_repulsive(100).sample(UNIT, 12, rng=3)
    assert stats.binom.sf(rejected([rounded(p, 0.025) for p in regular], 199) - 1, 12, 0.05) < 1e-3


def test_duplicates_that_were_removed_from_the_data_are_removed_from_simulations():
    pattern = rounded(dpp.Poisson(400).sample(UNIT, rng=0), 0.01).unique()
    result = dpp.envelope(pattern, dpp.Poisson(400), n_sim=99, rng=1)
    assert result.upper[0] == 0
    assert result.p_value > 0.05


def test_every_route_rounds_alike():
    pattern = sample_file("rounded", cube(2, 100))
    model = dpp.fit(pattern, dpp.Poisson).model
    result = dpp.envelope(pattern, model, n_sim=199, rng=0)
    assert result.p_value > 0.05
    assert "simulations are rounded to 1." in repr(result)
    for source in (model, dpp.Thinned(model, lambda _: 1.0)):
        again = dpp.envelope(pattern, source, n_sim=199, rounding=1, rng=0)
        np.testing.assert_allclose(again.upper, result.upper)
    own = dpp.envelope(pattern, lambda rng: rng.uniform(0, 100, (300, 2)), n_sim=19, rng=0)
    assert own.upper[0] > 0


@given(st.integers(0, 999), st.integers(20, 400), st.floats(-5, 5), st.booleans())
def test_grids_are_found_in_any_unit_and_no_others(seed, count, log_unit, twice):
    rng, unit = np.random.default_rng(seed), 10**log_unit
    exact, steps = rng.random((count, 2)), np.array([0.5, 0.8]) / count
    points = np.round(exact / steps) * steps
    if twice:  # pixels, converted and written with few digits
        points = np.round(points * count * 37) / (count * 37)
    window = dpp.Box(*[(999 * unit, 1002 * unit)] * 2)
    grid = rounding_grid(dpp.PointPattern((points + 1000) * unit, window))
    np.testing.assert_allclose(grid.steps, steps * unit, rtol=0.01)
    assert rounding_grid(dpp.PointPattern((exact + 1000) * unit, window)) is None


def test_rounded_degrees_on_the_sphere():
    model = dpp.sphere.Poisson(300)
    lon, lat = model.sample(dpp.Sphere(), rng=4).to_lonlat()
    pattern = dpp.PointPattern.from_lonlat(np.round(lon / 4) * 4, np.round(lat / 4) * 4)
    result = dpp.envelope(pattern, model, n_sim=99, rng=0)
    assert "rounded to 4°" in repr(result)
    with pytest.warns(dpp.DoubtfulResultWarning, match="repeat"):
        plain = dpp.envelope(pattern, model, n_sim=999, rounding=None, rng=0)
    assert plain.p_value <= 0.05 < result.p_value


def test_duplicates_that_rounding_does_not_explain_are_named():
    pattern = sample_file("one_duplicate")
    with pytest.warns(dpp.DoubtfulResultWarning, match=r"1 of the \d+ points.*unique"):
        assert "unique()" in repr(dpp.envelope(pattern, dpp.Poisson(200), n_sim=19, rng=0))
    with pytest.warns(dpp.DoubtfulResultWarning, match="unique"):
        dpp.fit(pattern, dpp.Gaussian, "contrast")


def test_default_radii_are_widened_for_few_points():
    corners = dpp.PointPattern(np.indices((2, 2, 2)).reshape(3, -1).T * 0.6 + 0.2, cube(3))
    with warnings.catch_warnings(action="error"):
        result = dpp.envelope(corners, dpp.Poisson(8, 3), n_sim=199, rng=0)
    assert result.r.max() > 0.4
    assert result.upper[-1] > result.central[-1] > 0


def test_a_test_that_can_see_nothing_says_so(towns):
    with pytest.warns(dpp.DoubtfulResultWarning, match="can see nothing"):
        result = dpp.envelope(towns, dpp.Poisson(0.04), n_sim=99, r=[0.1, 0.3], rng=0)
    assert "can see nothing" in repr(result)
    assert "not rejected" not in repr(result)
    assert "is rejected" in repr(dpp.envelope(towns, dpp.Poisson(0.04), n_sim=999, r=[1.5], rng=0))
    assert "not rejected" in repr(dpp.envelope(towns, dpp.Poisson(0.04), len, n_sim=99, rng=0))
