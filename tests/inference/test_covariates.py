"""Categorical covariates, offsets, and rasters that do not quite cover the window."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from oracles import UNIT, z_score

SOIL = dpp.Raster([[0, 1, 1, 2]], UNIT, levels=["sand", "clay", "peat", "chalk"])
AREAS = np.array([0.25, 0.5, 0.25])


def soil_name(points):
    return SOIL(points).astype(str)


def densities(pattern):
    return np.histogram(pattern.points[:, 0], [0, 0.25, 0.75, 1])[0] / AREAS


def slopes(fit):
    return {name[6:-1]: x for name, x in fit.params.items() if name.startswith("trend[")}


@pytest.mark.parametrize("source", [SOIL, soil_name])
def test_levels_are_log_ratios_of_densities(hamster, source):
    trend = dpp.Covariates({"soil": source}, reference={"soil": "clay"})
    fit, (sand, clay, peat) = dpp.fit(hamster, dpp.Poisson, trend=trend), densities(hamster)
    expected = {
        "1": np.log(clay),
        "soil=sand": np.log(sand / clay),
        "soil=peat": np.log(peat / clay),
    }
    assert slopes(fit) == pytest.approx(expected, abs=1e-6)
    assert fit.std_errors["trend[soil=peat]"] == pytest.approx(np.sqrt(4 / peat + 2 / clay))
    assert "compared to clay" in repr(fit)
    other = dpp.fit(hamster, dpp.Poisson, trend={"soil": source}).wald_test("soil")
    assert (other.df, other.statistic) == (2, pytest.approx(fit.wald_test().statistic))


@pytest.mark.parametrize("source", [SOIL, soil_name])
def test_simulations_keep_each_levels_density(source):
    pattern = dpp.Thinned(dpp.Poisson(400), dpp.Raster([[1, 0.2, 0.2, 0.6]], UNIT)).sample(
        UNIT, rng=0
    )
    model = dpp.fit(pattern, dpp.Poisson, trend={"soil": source}).model
    found = np.array([densities(p) for p in model.sample(UNIT, 200, rng=1)])
    assert max(abs(z_score(x, y)) for x, y in zip(found.T, densities(pattern), strict=True)) < 4
    assert abs(z_score(found[:, 0], pattern.intensity)) > 10


def test_levels_without_points(hamster):
    west = hamster[hamster.points[:, 0] < 0.75]
    with pytest.warns(dpp.DoubtfulResultWarning, match="No point lies where soil=peat"):
        fit = dpp.fit(west, dpp.Poisson, trend={"soil": SOIL})
    assert fit.model.intensity([(0.1, 0.5), (0.5, 0.5), (0.9, 0.5)]) == pytest.approx(
        densities(west), abs=1e-5
    )
    assert fit.wald_test("soil").df == 1
    assert fit.n_params == 3
    with pytest.raises(ValueError, match=r"reference=\{'soil': 'clay'\}"):
        dpp.fit(hamster[hamster.points[:, 0] > 0.25], dpp.Poisson, trend={"soil": SOIL})


@pytest.mark.parametrize("as_function", [False, True])
def test_an_offset_is_an_exposure(hamster, as_function):
    people = np.array([[10.0, 40.0], [5.0, 0.0]])
    with np.errstate(divide="ignore"):
        raster = dpp.Raster(np.log(people), UNIT)
    offset = raster.__call__ if as_function else raster
    cases = hamster[(hamster.points < 0.5).any(axis=1)]
    trend = dpp.Covariates({"north": dpp.Raster([[0], [1]], UNIT)}, offset=offset)
    fit = dpp.fit(cases, dpp.Poisson, trend=trend)
    south, north = np.bincount(cases.points[:, 1] >= 0.5) / people.sum(axis=1) * 4
    expected = {"1": np.log(south), "north": np.log(north / south), "offset": 1}
    assert slopes(fit) == pytest.approx(expected, abs=1e-6)
    assert fit.n_params == 2
    assert "trend[offset]" not in fit.bootstrap(5, rng=0).estimates
    alone = dpp.fit(cases, dpp.Poisson, trend=dpp.Covariates({}, offset=offset))
    assert alone.params["trend[1]"] == pytest.approx(np.log(len(cases) / people.mean()))
    with pytest.raises(ValueError, match="the offset rules out the point"):
        dpp.fit(hamster, dpp.Poisson, trend=trend)


@pytest.mark.parametrize("method", ["palm", "likelihood"])
def test_a_dpp_with_levels_and_an_offset_is_kept(hamster, method, tmp_path):
    offset = dpp.Raster([[0.1], [0]], UNIT)
    trend = dpp.Covariates({"soil": SOIL}, offset=offset, reference={"soil": "peat"})
    fit = dpp.fit(hamster, dpp.Gaussian, method, trend=trend)
    assert fit.params["trend[offset]"] == 1
    assert fit.wald_test("soil").df == 2
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit == pickle.loads(pickle.dumps(fit))


@settings(max_examples=10)
@given(st.lists(st.floats(0, 0.09), min_size=4, max_size=4))
def test_a_short_raster_is_extended(gaps):
    box = dpp.Box((gaps[0], 1 - gaps[1]), (gaps[2], 1 - gaps[3]))
    raster = dpp.Raster(np.random.default_rng(0).random((8, 8)), box)
    fit = dpp.fit(dpp.datasets.hamster(), dpp.Poisson, trend={"z": raster})
    places = np.random.default_rng(1).random((500, 2))
    expected = slopes(fit)["1"] + slopes(fit)["z"] * raster(np.clip(places, box.low, box.high))
    assert np.log(fit.model.intensity(places)) == pytest.approx(expected)
    if box.volume < 0.999:
        assert f"z ({100 * (1 - box.volume):.2g}%)" in fit.notes[-1]
    assert len(fit.model.sample(UNIT, rng=0)) > 200


def test_a_masked_raster_is_completed_along_the_edge_only():
    disc = dpp.Disc((0.5, 0.5), 0.5)
    x, y = np.meshgrid(*[np.linspace(0.01, 0.99, 50)] * 2)
    masked = np.where(np.hypot(x - 0.5, y - 0.5) < 0.5, x, np.nan)
    pattern = dpp.Thinned(dpp.Poisson(2000), lambda p: np.exp(p[:, 0] - 1)).sample(disc, rng=0)
    fit, whole = (
        dpp.fit(pattern, dpp.Poisson, trend={"x": dpp.Raster(v, UNIT)}) for v in (masked, x)
    )
    assert fit.params == pytest.approx(whole.params, abs=0.01)
    assert "nearest" in fit.notes[0]
    assert not whole.notes
    assert len(fit.model.sample(disc, rng=0)) == pytest.approx(len(pattern), rel=0.15)
    masked[20:22, 20:23] = np.nan
    with pytest.raises(ValueError, match="x has no value in 6 cells inside the window"):
        dpp.fit(pattern, dpp.Poisson, trend={"x": dpp.Raster(masked, UNIT)})
    mended = dpp.fit(pattern, dpp.Poisson, trend={"x": dpp.Raster(masked, UNIT).filled()})
    assert mended.params == pytest.approx(whole.params, abs=0.01)


@pytest.mark.parametrize(
    ("covariates", "options", "message"),
    [
        ({"z": dpp.Raster(np.eye(10), dpp.Box((0, 0.8), (0, 1)))}, {}, "2.5 cells short"),
        ({"z": dpp.Raster([[np.nan]], UNIT)}, {}, "no value in the window"),
        ({"z": dpp.Raster([[0]], UNIT, levels=["a", "b"])}, {}, "1 level"),
        ({"soil": SOIL}, {"reference": {"soil": "chalk"}}, "'chalk' is not one of"),
        ({"soil": SOIL}, {"reference": {"soyl": "clay"}}, "did you mean 'soil'"),
        ({"z": dpp.Raster([[0, 1]], UNIT)}, {"reference": {"z": "0"}}, "not categorical"),
        ({"soil": SOIL}, {"offset": SOIL}, "offset is a categorical raster"),
        ({"offset": SOIL}, {"offset": np.sum}, "names the offset"),
    ],
)
def test_refusals(hamster, covariates, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(hamster, dpp.Poisson, trend=dpp.Covariates(covariates, **options))
