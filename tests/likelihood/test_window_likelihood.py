"""The likelihood of a model restricted to its window, against `window_oracles`."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
import window_oracles as exact
from dppstat.likelihood import _periodic
from dppstat.likelihood.window import _nodes, _restricted
from dppstat.likelihood.window._channels import Channels
from dppstat.likelihood.window._discretised import Discretised, Resolution
from dppstat.likelihood.window._nodes import window_rule
from dppstat.likelihood.window._samples import Samples
from dppstat.spectral._matrix import KernelMatrix
from oracles import UNIT, cube, sample_file

SQUARE = dpp.Polygon(exact.rectangle(0, 1, 0, 1))


def promised(pattern):
    return 0.05 + 1e-4 * len(pattern)


@pytest.mark.parametrize("seed", range(24))
def test_a_sweep_of_families_shapes_and_windows(seed):
    model, pattern, expected = exact.case(seed, area=(20, 40))
    found = model.log_likelihood(pattern, edge="border")
    assert found == pytest.approx(expected, abs=promised(pattern))


@pytest.mark.parametrize("seed", range(3))
def test_large_windows(seed):
    model, pattern, expected = exact.large_case(seed, counts=(500, 1000))
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=promised(pattern))


@pytest.mark.parametrize("large", [100, 2000])
def test_both_sides_of_the_switches_to_coarser_lattices(large, monkeypatch):
    model = exact.at_share(dpp.Gaussian, 0.9)
    pattern = model.sample(cube(2, 30), edge="border", rng=0)
    expected = exact.separable_gaussian(model, pattern.points, (30, 30))
    fine = model.log_likelihood(pattern, edge="border")
    monkeypatch.setattr(_restricted, "_LARGE", large)
    coarse = model.log_likelihood(pattern, edge="border")
    assert fine != coarse
    assert [fine, coarse] == pytest.approx([expected] * 2, abs=promised(pattern))


@pytest.mark.parametrize("peak", [0.1, 0.69, 0.71])
def test_both_sides_of_the_switch_to_a_narrower_halo(peak, monkeypatch):
    model = exact.at_share(dpp.Gaussian, peak**0.5)
    pattern = model.sample(cube(2, 60), edge="border", rng=0)
    monkeypatch.setattr(_restricted, "_LARGE", 100)
    found = model.log_likelihood(pattern, edge="border")
    monkeypatch.setattr(_restricted, "_MILD", 0)
    wider = model.log_likelihood(pattern, edge="border")
    assert (found == wider) == (peak > 0.7)
    assert found == pytest.approx(wider, abs=promised(pattern) / 10)


def test_the_likelihood_does_not_ripple_along_a_stretch(hamster):
    kernel = KernelMatrix((dpp.Gaussian(hamster.intensity, 0.018)._radial,))
    stretched = [dataclasses.replace(kernel, stretch=(u, 0.28)) for u in np.arange(8, 24) / 200]
    likelihood = _restricted.WindowLikelihood(hamster, np.zeros(len(hamster), int), None)
    smooth = likelihood.near(stretched[0], None, coarse=True)
    bends = np.diff([smooth(x, None, False)[0] for x in stretched], 2) * 200**2
    assert np.ptp(bends) < 0.3 * abs(bends.mean())


@pytest.mark.parametrize(("sides", "share"), [((150,), 1), ((40,), 0.4), ((4, 3, 2.5), 0.95)])
def test_other_dimensions(sides, share):
    model = exact.at_share(dpp.Gaussian, share, dim=len(sides))
    pattern = model.sample(dpp.Box(*((0, side) for side in sides)), edge="border", rng=0)
    expected = exact.separable_gaussian(model, pattern.points, sides)
    found = model.log_likelihood(pattern, edge="border")
    assert found == pytest.approx(expected, abs=promised(pattern))


def test_a_comb_whose_nodes_are_settled_in_tiles(monkeypatch):
    region, model = exact.Pieces(exact.comb(4, 9), 0.7), exact.at_share(dpp.Gaussian, 0.95)
    pattern = model.sample(region.window, rng=0)
    monkeypatch.setattr(_nodes, "_MOST_BAND_COST", -np.inf)
    expected = exact.nystrom(model, pattern.points, *region.rule(4.5))
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=promised(pattern))


def test_sharp_spectra_have_no_spike_below_the_bound():
    pattern, bound = sample_file("square_jinc", SQUARE), dpp.Bessel.most_repulsive(40, sigma=0)
    models = [bound.replace(alpha=share * bound.alpha) for share in (0.97, 0.99, 0.997, 1)]
    found = [model.log_likelihood(pattern) for model in (*models, dpp.Jinc(40))]
    assert found == pytest.approx([118.431, 118.873, 119.012, 119.069, 119.069], abs=0.005)


def test_jinc_where_the_void_probability_underflows():
    region = exact.Pieces([exact.rectangle(0, 16, 0, 14)], box=True)
    pattern = dpp.Jinc(1).sample(region.window, edge="border", rng=0)
    expected = exact.nystrom(dpp.Jinc(1), pattern.points, *region.rule(2.5))
    assert dpp.Jinc(1).log_likelihood(pattern) == pytest.approx(expected, abs=0.02)
    with pytest.raises(ValueError, match="eigenvalues of 1"):
        dpp.Jinc(1).log_likelihood(pattern, edge="periodic")


def test_a_value_that_cannot_be_checked_warns(monkeypatch):
    pattern = dpp.Jinc(1).sample(cube(2, 22), edge="border", rng=0)
    monkeypatch.setattr(_restricted, "_MOST_COST", 1e9)
    monkeypatch.setattr(_restricted, "_MOST_COST_A_POINT", 0)
    with pytest.warns(dpp.DoubtfulResultWarning, match="may err"):
        dpp.Jinc(1).log_likelihood(pattern)


def test_empty_and_single_patterns():
    region, model = exact.Round(1.5), dpp.Gaussian(1, 0.5)
    for points in (np.empty((0, 2)), np.array([[1.5, 0]])):
        expected = exact.nystrom(model, points, *region.rule(6))
        found = model.log_likelihood(dpp.PointPattern(points, region.window))
        assert found == pytest.approx(expected, abs=0.01)


@settings(max_examples=8)
@given(st.floats(-6, 6), st.floats(-1e6, 1e6), st.floats(0.05, 1))
def test_units_do_not_matter(power, shift, share):
    corners, scale = np.array([(0, 0), (7, 1), (5, 6), (1, 4)]), 10**power
    model = exact.at_share(dpp.Matern, share, nu=1.5)
    pattern = model.sample(dpp.Polygon(corners), rng=0)
    moved = dpp.PointPattern(
        scale * (pattern.points + shift), dpp.Polygon(scale * (corners + shift))
    )
    rescaled = model.replace(intensity=scale**-2, alpha=scale * model.alpha)
    found = rescaled.log_likelihood(moved) + 2 * len(pattern) * np.log(scale)
    assert found == pytest.approx(model.log_likelihood(pattern), abs=1e-3)


def test_the_default_edge():
    model = dpp.Gaussian(1, 0.5)
    for sides, edge in [((100, 1.6), "border"), ((4, 4), "periodic"), ((40, 10), "periodic")]:
        pattern = model.sample(dpp.Box((0, sides[0]), (0, sides[1])), rng=0)
        values = {x: model.log_likelihood(pattern, edge=x) for x in ("border", "periodic")}
        assert model.log_likelihood(pattern) == values.pop(edge) != values.popitem()[1]
    with pytest.raises(ValueError, match="only a Box"):
        model.log_likelihood(model.sample(dpp.Disc((0, 0), 2), rng=0), edge="periodic")


def test_the_rule_integrates_waves_in_a_window_with_a_hole():
    window = dpp.Polygon(
        exact.turned([exact.rectangle(0, 20, 0, 14)], 0.3)[0], [[(5, 7), (9, 7), (7, 11)]]
    )
    outer, hole = (
        exact.Pieces([exact.rectangle(0, 20, 0, 14)], 0.3),
        exact.Pieces([[(5, 7), (9, 7), (8, 9), (7, 11)]]),
    )
    rule = window_rule(window, 1.0)
    waves = 2j * np.pi * np.random.default_rng(0).uniform(-0.3, 0.3, (2, 30))
    whole, missing = (
        w @ np.exp((x - window.low) @ waves) for x, w in (outer.rule(4), hole.rule(4))
    )
    assert np.abs(rule.weights @ np.exp(rule.nodes @ waves) - whole + missing).max() < 0.05
    assert len(rule.nodes) < 1.1 * window.volume + window.to_shapely().length


def bump(points):
    return np.exp(-np.square(points - 2).sum(axis=1) / 18)


@pytest.mark.parametrize(
    "model",
    [exact.at_share(dpp.Gaussian, 1), exact.at_share(dpp.Cauchy, 0.7, nu=1), dpp.Jinc(1)],
    ids=repr,
)
def test_a_smooth_thinning(model):
    region = exact.Pieces([exact.rectangle(0, 8, 0, 3), exact.rectangle(0, 4, 3, 8)], 0.2)
    thinned = dpp.Thinned(model, bump)
    pattern = thinned.sample(region.window, rng=0)
    expected = exact.nystrom(model, pattern.points, *region.rule(5), retention=bump)
    assert thinned.log_likelihood(pattern) == pytest.approx(expected, abs=promised(pattern))


@pytest.mark.parametrize("as_function", [False, True])
def test_a_thinning_that_jumps(as_function):
    """The jumps of a raster are known, and those of a function must be found by refining."""
    cells = [exact.rectangle(x, x + 3, y, y + 2.5) for x in (0, 3, 6) for y in (0, 2.5, 5)]
    region, model = exact.Pieces(cells, box=True), exact.at_share(dpp.Gaussian, 0.95)
    raster = dpp.Raster([[1, 0.2, 0.7], [0, 0.9, 0.4], [0.6, 1, 0.1]], region.window)
    thinned = dpp.Inhomogeneous(model, (lambda x: raster(x)) if as_function else raster)
    pattern = thinned.sample(region.window, edge="border", rng=0)
    expected = exact.nystrom(model, pattern.points, *region.rule(4), retention=raster)
    assert thinned.log_likelihood(pattern) == pytest.approx(expected, abs=promised(pattern))
    stray = dpp.PointPattern([(1, 4)], region.window)
    assert thinned.log_likelihood(stray) == -np.inf


def test_thinnings_compose_and_have_their_limits():
    model = dpp.Gaussian(60, 0.06)
    pattern, half = dpp.Gaussian(30, 0.06).sample(UNIT, rng=0), model.replace(intensity=30)
    assert dpp.Thinned(model, 0.5).log_likelihood(pattern) == half.log_likelihood(pattern)
    twice = dpp.Thinned(dpp.Thinned(model, 0.8), lambda x: np.full(len(x), 0.625))
    assert twice.log_likelihood(pattern) == pytest.approx(
        half.log_likelihood(pattern, edge="border"), abs=1e-3
    )
    poisson = dpp.Inhomogeneous(dpp.Poisson(60), lambda x: 60 * x[:, 0])
    assert poisson.log_likelihood(pattern) == pytest.approx(
        np.log(60 * pattern.points[:, 0]).sum() - 30
    )
    assert poisson.papangelou([(0.5, 0.1)], pattern) == [30]
    with pytest.raises(ValueError, match="no tractable likelihood"):
        dpp.Thinned(dpp.Thomas(10, 5, 0.02), 0.5).log_likelihood(pattern)
    with pytest.raises(ValueError, match="a trend cannot be wrapped"):
        twice.log_likelihood(pattern, edge="periodic")


@pytest.mark.parametrize("retention", [None, bump])
def test_the_conditional_intensity_is_a_ratio_of_densities(retention):
    region, base = exact.Pieces([exact.rectangle(0, 9, 0, 3)], box=True), dpp.Gaussian(1, 0.53)
    model = dpp.Thinned(base, retention) if retention else base
    pattern = model.sample(region.window, rng=1)
    places = np.array([(0, 0), (4, 3), (2.2, 1.4), (7, 2)])
    logs = [
        exact.nystrom(base, np.vstack([pattern.points, extra]), *region.rule(5), retention)
        for extra in (places[:0], *places)
    ]
    assert model.papangelou(places, pattern) == pytest.approx(
        np.exp(np.subtract(logs[1:], logs[0])), rel=0.01, abs=1e-3
    )
    assert model.papangelou(pattern.points, pattern) == pytest.approx(0, abs=1e-7)


@pytest.mark.parametrize(
    "resolution", [Resolution(0.6, 50), Resolution(0.6, 2), Resolution(0.6, 2, 0.4)]
)
@pytest.mark.parametrize("channels", [None, (0,), (0, 1)])
@pytest.mark.parametrize("on_bound", [False, True])
def test_the_derivatives_in_the_retention(resolution, channels, on_bound):
    window, model = dpp.Disc((2, 2), 7), exact.at_share(dpp.Matern, 1 if on_bound else 0.9, nu=1)
    if channels:
        model = dpp.Multitype({0: model.replace(intensity=0.7), 1: dpp.Gaussian(0.4, 0.3)})
        model = model.replace(coherence=model.coherence_max if on_bound else 0.8)
        resolution = dataclasses.replace(resolution, channels=Channels(len(channels), channels))
    pattern, samples = model.sample(window, rng=0), Samples(window, 3000, ())
    types, kernel = model._marking.types(pattern), model._components(window)[0].kernel
    likelihood = Discretised(pattern.points, types, window, 1e-4, resolution, samples)
    places, count = np.vstack([pattern.points, samples.places]), len(kernel.kernels)
    retention = np.array([0.2 + 0.8 * bump(places), 1 - 0.7 * bump(places)])[:count]
    change = np.sin([[0.5, 0.2], [-0.1, 0.7]] @ places.T)[:count]
    up, down = (likelihood(kernel, retention * np.exp(x * change))[0] for x in (1e-4, -1e-4))
    slopes = likelihood(kernel, retention, with_slopes=True)[1]
    assert (slopes * change).sum() == pytest.approx((up - down) / 2e-4, abs=1e-5)


@pytest.mark.parametrize("share", [0.9, 0.999, 1])
def test_the_search_of_a_large_box_does_not_overrate_the_bound(share, monkeypatch):
    pattern = exact.at_share(dpp.Gaussian, 0.97).sample(cube(2, 36), rng=0)
    model = exact.at_share(dpp.Gaussian, share, pattern.intensity)
    monkeypatch.setattr(_periodic, "_DENSE_SEARCH_LIMIT", 0)
    searched = _periodic.TorusLikelihood(pattern, None, 1e-4, True)(KernelMatrix((model._radial,)))
    monkeypatch.setattr(_periodic, "DENSE_LIMIT", 10**6)
    assert searched == pytest.approx(model.log_likelihood(pattern), abs=0.05)


@pytest.mark.parametrize("peak", [1.9e-3, 3e-4])
@pytest.mark.parametrize(
    ("family", "shape"), [(dpp.Bessel, {"sigma": 0}), (dpp.PowerExponential, {"nu": 30})]
)
def test_the_first_order_of_a_faint_model_against_its_lattice(family, shape, peak):
    pattern = dpp.Poisson(200).sample(UNIT, rng=0)
    model = exact.at_share(family, peak**0.5, 200, **shape)
    searched = _periodic.TorusLikelihood(pattern, None, 1e-4, True)(KernelMatrix((model._radial,)))
    error = abs(searched - model.log_likelihood(pattern, tolerance=1e-6))
    assert 0 < error < 3 * 200 * peak**2 + 1e-4


@pytest.mark.parametrize("edge", ["periodic", "border"])
def test_bessel_reaches_the_poisson_limit(edge):
    pattern = dpp.Thomas(10, 10, 0.003).sample(UNIT, rng=0)
    fit = dpp.fit(pattern, dpp.Bessel, edge=edge)
    assert fit.log_likelihood > dpp.fit(pattern, dpp.Poisson).log_likelihood - 0.01


def test_the_conditional_intensity_in_a_large_void(monkeypatch):
    model, empty = dpp.Gaussian.most_repulsive(120), dpp.PointPattern(np.empty((0, 2)), UNIT)
    places = np.array([(0.5, 0.5), (0.2, 0.7), (0.02, 0.5)])
    logs = [exact.separable_gaussian(model, x, (1, 1)) for x in (places[:0], *places[:, None])]
    expected = np.exp(np.subtract(logs[1:], logs[0]))
    assert model.papangelou(places, empty, edge="border") == pytest.approx(expected, rel=0.01)
    monkeypatch.setattr(_restricted, "_MOST_COST", 1e7)
    with pytest.warns(dpp.DoubtfulResultWarning, match="very large void"):
        model.papangelou(places, empty, edge="border")
