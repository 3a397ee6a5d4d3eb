"""A fit's residuals and its plot."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat.geometry import _window_ops
from oracles import UNIT, cube, letter_r

LINEAR = dpp.Polynomial(1)
SOIL = dpp.Raster([[0, 1, 1, 2]], UNIT, levels=["sand", "$clay$", "peat"])
pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")


@pytest.mark.parametrize("bandwidth", [0.1, 0.004])
def test_smoothed_residuals_against_the_closed_form(hamster, bandwidth):
    """A Gaussian kernel times exp(a + b·x) is a Gaussian that is shifted by σ²b."""
    fit = dpp.fit(hamster, dpp.Poisson, trend=LINEAR)
    slopes = 2 * np.array([fit.params["trend[x]"], fit.params["trend[y]"]])
    places = np.vstack([hamster.points[:20], np.random.default_rng(0).random((50, 2)), [(0, 0)]])

    def mass(centres):
        ends = scipy.stats.norm.cdf([-centres, 1 - centres], scale=bandwidth)
        return (ends[1] - ends[0]).prod(axis=1)

    kernels = scipy.stats.norm.pdf(places[:, None] - hamster.points, scale=bandwidth).prod(axis=2)
    expected = fit.model.intensity(places) * mass(places + bandwidth**2 * slopes)
    expected *= np.exp(bandwidth**2 * (slopes @ slopes) / 2)
    residuals = fit.residuals(bandwidth=bandwidth)
    exact = (kernels.sum(axis=1) - expected) / mass(places)
    assert residuals(places) == pytest.approx(exact, abs=0.01 * np.abs(exact).max())
    assert residuals.total == 0
    assert np.array_equal(pickle.loads(pickle.dumps(residuals))(places), residuals(places))


@settings(max_examples=5)
@given(st.integers(0, 100), st.sampled_from(["x", "y"]))
def test_cumulative_residuals_against_the_closed_form(seed, name):
    pattern = dpp.Poisson(300).sample(UNIT, rng=seed)
    fit = dpp.fit(pattern, dpp.Poisson, trend=LINEAR)
    result, slope = fit.residuals(name, n_sim=19, rng=0), 2 * fit.params[f"trend[{name}]"]
    found = (pattern.points[:, "xy".index(name), None] <= result.values[:-1]).sum(axis=0)
    expected = len(pattern) * np.expm1(slope * result.values[:-1]) / np.expm1(slope)
    assert result.observed == pytest.approx([*(found - expected), 0], abs=0.01)


def test_residuals_by_level_and_of_a_fixed_intensity(hamster):
    counts = np.histogram(hamster.points[:, 0], [0, 0.25, 0.75, 1])[0]
    fit = dpp.fit(hamster, dpp.Poisson, fixed={"intensity": 200})
    result = fit.residuals({"soil": SOIL}, n_sim=99, rng=0)
    assert result.observed == pytest.approx(counts - [50, 100, 50])
    assert result.p_value <= 0.05
    assert fit.residuals().total == pytest.approx(103)
    assert result.to_frame()["value"].tolist() == ["sand", "$clay$", "peat"]
    assert result.plot().get_xticklabels()[1].get_text() == r"\$clay\$"
    assert "misses an effect of soil" in repr(pickle.loads(pickle.dumps(result)))


def test_residuals_of_a_kernel_trend(hamster):
    smoothed = dpp.kernel_intensity(hamster, 0.15)
    result = dpp.fit(hamster, dpp.Poisson, trend=smoothed).residuals(SOIL, n_sim=19, rng=0)
    nodes, edges = _window_ops.spread(UNIT, 200**2), [0, 0.25, 0.75, 1]
    expected = np.histogram(nodes[:, 0], edges, weights=smoothed(nodes))[0]
    counts = np.histogram(hamster.points[:, 0], edges)[0]
    assert result.observed == pytest.approx(counts - 303 * expected / expected.sum(), abs=0.02)


def test_the_band_has_its_level_and_finds_a_missing_term():
    steps = np.linspace(-1, 1, 20)
    east = dpp.Raster([steps], UNIT)

    def p_values(logs, count):
        model = dpp.Thinned(dpp.Poisson(600), dpp.Raster([np.exp(logs - logs.max())], UNIT))
        fits = (
            dpp.fit(p, dpp.Poisson, trend={"east": east}) for p in model.sample(UNIT, count, rng=0)
        )
        return [fit.residuals("east", n_sim=19, rng=i).p_value for i, fit in enumerate(fits)]

    # Were the trend not fitted again, the band would be too wide, and these too high.
    assert np.mean(p_values(steps, 60)) == pytest.approx(0.525, abs=0.11)
    assert np.mean(p_values(steps - 1.5 * steps**2, 5)) < 0.1


@pytest.mark.parametrize(
    ("model", "window", "trend"),
    [
        (dpp.Gaussian(100, 0.05), UNIT, None),
        (dpp.Thomas(10, 8, 0.05), letter_r().window, LINEAR),
        (dpp.Gaussian(100, 0.005, dim=1), cube(1), LINEAR),
        (dpp.Poisson(100, dim=3), cube(3), LINEAR),
        (dpp.sphere.Poisson(100), dpp.Sphere(radius=5), LINEAR),
        (dpp.sphere.Poisson(100, dim=1), dpp.Sphere(1), LINEAR),
    ],
    ids=["box", "polygon", "line", "cube", "sphere", "circle"],
)
def test_every_kind_of_window(model, window, trend):
    fit = dpp.fit(model.sample(window, rng=0), type(model), trend=trend)
    panels = fit.plot()
    assert len(panels) == (1 if window.dim == 3 else 2)
    r, g = panels[-1].lines[-1].get_data()
    stationary = fit.model.model if trend else fit.model
    assert g == pytest.approx(stationary._second_order("pair_correlation", r, window))
    assert fit.residuals("x", n_sim=19, rng=0).plot().get_xlabel() == "x"
    # Residuals of about 100 points are well below the intensity itself.
    values = fit.residuals()(_window_ops.spread(window, 1000))
    assert abs(values.mean()) < 0.1 * fit.pattern.intensity
    if window.dim < 3:
        fit.residuals().plot()
    else:
        with pytest.raises(ValueError, match="a map is drawn on"):
            fit.residuals().plot()


def test_the_map_shows_the_fitted_intensity(hamster):
    fit = dpp.fit(hamster, dpp.Poisson, trend={"soil": SOIL})
    ax = plt.subplots(1, 2)[1]
    assert fit.plot(ax, cmap="Greys") == list(ax)
    image = ax[0].images[0].get_array()
    assert [image[0, 0], image[0, -1]] == pytest.approx(fit.model.intensity([(0, 0), (1, 0)]))


def test_a_model_without_a_formula_for_g_or_its_intensity(towns):
    fit = dpp.fit(towns, dpp.StraussHardCore, fixed={"radius": 3.5})
    line = fit.plot()[1].lines[-1]
    assert "simulations" in line.get_label()
    inside, beyond = np.interp([2, 8], *line.get_data())
    assert inside < 0.8 < beyond
    assert fit.residuals().total == 0


def test_a_fit_by_type(hamster):
    fit = dpp.fit(
        hamster, dpp.Gaussian, by_type=True, fixed={"coherence": 0, "intensity[dividing]": 200}
    )
    assert len(fit.plot()[1].get_legend().get_texts()) == 3
    assert fit.residuals("x", n_sim=19, rng=0).observed[-1] == pytest.approx(226 - 200)


def test_replicates_are_plotted_and_have_residuals():
    fit = dpp.fit(dpp.Gaussian(100, 0.05).sample(UNIT, 3, rng=0), dpp.Gaussian)
    assert [ax.get_title() for ax in fit.plot()] == ["pooled over 3 patterns"]
    assert [own.total for own in fit.residuals().values()] == [0, 0, 0]
    found = fit.residuals("x", n_sim=19, rng=0)
    x = np.concatenate([pattern.points[:, 0] for pattern in fit.pattern.values()])
    expected = (x[:, None] <= found.values).sum(axis=0) - len(x) * found.values
    assert found.observed[:-1] == pytest.approx(expected[:-1], abs=0.3)


def test_refusals(hamster):
    fit = dpp.fit(hamster, dpp.Poisson, trend={"soil": SOIL})
    for call, message in [
        (lambda: fit.residuals("soyl"), "did you mean 'soil'"),
        (lambda: fit.residuals("soil", n_sim=19), "all 0"),
        (lambda: fit.residuals("x", n_sim=5), "too few simulations"),
        (lambda: fit.residuals("x", bandwidth=0.1), "no effect"),
        (lambda: fit.residuals(n_sim=99), "no effect"),
        (lambda: fit.residuals(bandwidth=-1), "must be positive"),
        (lambda: fit.residuals(hamster.points[:, 0]), "must be a name"),
        (lambda: fit.plot(plt.gca()), "two Axes"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
