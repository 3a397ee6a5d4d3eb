import contextlib
import json
import os

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import dppstat as dpp
from dppstat import sphere
from oracles import DATA, UNIT, letter_r

RASTER = dpp.Raster([[0.25, np.nan], [0.5, 1]], dpp.Box((0, 2), (0, 1)))
ITEMS = {
    "matern": dpp.Matern(100, 0.01, 2.5, dim=3),
    "strauss": dpp.StraussHardCore(0.13, 0.48, 3.5, 0.83),
    "clusters": dpp.ShotNoiseCox(dpp.Jinc(10), 5, 0.02, size_cv=0.5),
    "ginibre_thomas": dpp.GinibreDPPThomas(30, 5, 0.02, 0.1),
    "thinned": dpp.Thinned(dpp.Transformed(dpp.Ginibre(50, 0.05), [[2, 0], [0, 1]]), RASTER),
    "sphere_matern": sphere.Matern(50, 0.1),
    "sphere_density": sphere.FromDensity(3, sphere.Multiquadric(1, 5, 0.5)),
    "sphere_eigenvalues": sphere.FromEigenvalues([1, 0.5]),
    "polygon": dpp.Polygon.from_shapely(
        shapely.MultiPolygon([letter_r().window.to_shapely(), shapely.box(0, 0, 1, 1)])
    ),
    "text_marks": dpp.PointPattern([(0.1, 0.2), (0.3, 0)], dpp.Disc((0, 0), 1), ["é", "=1"]),
    "number_marks": dpp.PointPattern([(0, 0, 2), (2, 0, 0)], dpp.Sphere(radius=2), [np.nan, 1.5]),
    "dated_marks": dpp.PointPattern(
        [0.5], dpp.Box((0, 1)), np.array(["2020-02-29"], "datetime64[ns]")
    ),
    "empty": dpp.PointPattern([], UNIT),
}


@pytest.mark.parametrize("name", ITEMS)
def test_round_trip_and_version_1(name, tmp_path):
    dpp.save(ITEMS[name], path := tmp_path / "item.json")
    assert dpp.load(path) == dpp.load(DATA / "format_1" / f"{name}.json") == ITEMS[name]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "palm"},
        {"trend": dpp.Polynomial(1)},
        {"trend": {"type": dpp.Raster([[0, 1]], dpp.Box((0, 40), (0, 40)))}},
    ],
    ids=str,
)
def test_fits_load_back_equal_and_usable(towns, options, tmp_path):
    fit = dpp.fit(towns, dpp.Matern, fixed={"nu": 2}, **options)
    dpp.save(fit, path := tmp_path / "fit.json")
    loaded = dpp.load(path)
    assert (loaded, repr(loaded)) == (fit, repr(fit))
    assert loaded.bootstrap(3, rng=0).intervals == fit.bootstrap(3, rng=0).intervals


def test_fits_of_version_1(towns):
    plain, trended = (dpp.load(DATA / "format_1" / f"{name}.json") for name in ("fit", "trend_fit"))
    assert plain.pattern == trended.pattern == towns
    assert plain.model.log_likelihood(towns) == pytest.approx(plain.log_likelihood, abs=1e-3)
    with pytest.warns(dpp.DoubtfulResultWarning, match="below half_width"):
        again = dpp.fit(towns, dpp.Gaussian, trend=dpp.Polynomial(2), r_min=0.4)
    assert (trended.params, trended.settings) == (
        pytest.approx(again.params, rel=1e-3),
        pytest.approx(again.settings),
    )
    np.testing.assert_allclose(
        trended.model.intensity(towns.points), again.model.intensity(towns.points)
    )


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError("no space left")

    dpp.save(UNIT, path := tmp_path / "item.json")
    with pytest.raises(ValueError, match=r"function.*cannot be saved"):
        dpp.save(dpp.Thinned(dpp.Poisson(1), lambda _: 0.5), path)
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="no space"):
        dpp.save(dpp.Poisson(1), path)
    assert (dpp.load(path), list(tmp_path.iterdir())) == (UNIT, [path])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 4', "version 4.*upgrade"),
        ('"dppstat"', '"other"', "not written by"),
        ("}}}", "", "damaged"),
        ('"nu": 2.5', '"nu": "2.5"', "damaged.*must be a number"),
        ('"alpha": 0.01', '"alpha": 9', "damaged.*is above"),
        ("Matern", "os.system", "unknown family"),
    ],
)
def test_newer_and_damaged_files(old, new, message, tmp_path):
    (path := tmp_path / "item.json").write_text(
        (DATA / "format_1" / "matern.json").read_text().replace(old, new)
    )
    with pytest.raises(ValueError, match=message):
        dpp.load(path)


@given(st.data(), st.sampled_from([None, "x", -1, [], {}, 1e308, True]))
def test_any_damage_is_a_value_error(tmp_path_factory, data, junk):
    document = json.loads((DATA / "format_1" / "trend_fit.json").read_text())
    node, key = document, "content"
    while isinstance(node[key], dict) and node[key] and data.draw(st.integers(0, 4)):
        node, key = node[key], data.draw(st.sampled_from(sorted(node[key])))
    node[key] = junk
    (path := tmp_path_factory.getbasetemp() / "damaged.json").write_text(json.dumps(document))
    with contextlib.suppress(ValueError):
        assert "fitted to 69 points" in repr(dpp.load(path))


def test_a_trend_keeps_its_offset(tmp_path):
    pattern = dpp.Poisson(80).sample(dpp.Box((0, 1), (0, 1)), rng=0)
    slope, effort = (dpp.Raster(x, pattern.window) for x in ([[0, 1]], [[0.1], [0.4]]))
    fit = dpp.fit(pattern, dpp.Poisson, trend=dpp.Covariates({"slope": slope}, offset=effort))
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit


def version_2_items():
    """What tests/data/format_2 holds."""
    towns = dpp.datasets.towns().crop(dpp.Box((0, 25), (0, 25)))
    typed = dpp.PointPattern(towns.points, towns.window, np.arange(len(towns)) % 2)
    soil = dpp.Raster([[0, 1]], towns.window, levels=["sand", "clay"])
    trend = dpp.Covariates({"soil": soil}, reference={"soil": "clay"})
    return {
        "by_type": lambda: dpp.fit(typed, dpp.Gaussian, by_type=True),
        "replicates": lambda: dpp.fit(typed.split(), dpp.Gaussian),
        "anisotropic": lambda: dpp.fit(towns, dpp.Gaussian, anisotropic=True, fixed={"angle": 0}),
        "strauss": lambda: dpp.fit(towns, dpp.StraussHardCore, fixed={"radius": 3.5}),
        "categorical": lambda: dpp.fit(towns, dpp.Poisson, trend=trend),
    }


@pytest.mark.filterwarnings("ignore:This model cannot tell")
@pytest.mark.parametrize("name", version_2_items())
def test_fits_of_version_2(name):
    saved, again = dpp.load(DATA / "format_2" / f"{name}.json"), version_2_items()[name]()
    assert (type(saved), saved.pattern, saved.method) == (type(again), again.pattern, again.method)
    assert saved.params == pytest.approx(again.params, rel=0.02)


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize(
    ("name", "parameter", "released", "aic"),
    [
        ("by_type_border", "alpha[on]", 3.3274086336199185, 654.9535908201111),
        ("replicates_palm", "alpha", 0.9536544540177924, None),
        ("replicated_clusters", "cluster_size[e]", 1.975341806813217, None),
        ("joint_trend", "trend[y]", 0.25317093471588026, 561.9879758685397),
        ("kernel_trend", "alpha", 2.427283497465848, None),
    ],
)
def test_a_fit_of_version_2_can_be_bootstrapped(name, parameter, released, aic):
    fit = dpp.load(DATA / "format_2" / f"{name}.json")
    assert (fit.params[parameter], fit.aic) == (released, aic)
    estimates = fit.bootstrap(3, rng=0).estimates[parameter]
    assert len(set(estimates)) > 1
    assert 0.1 < np.abs(estimates).max() / released < 10
