"""Conclusions that a user would believe, and options that must not be ignored."""

import contextlib
import inspect
import itertools

import numpy as np
import pytest
import shapely

import dppstat as dpp
import window_oracles as exact
from oracles import DATA, UNIT, cube

LINEAR = dpp.Polynomial(1)
pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")


def jittered_grid(side, marks=None):
    cells = np.indices((side, side)).reshape(2, -1).T
    points = (cells + np.random.default_rng(0).uniform(0.3, 0.7, cells.shape)) / side
    return dpp.PointPattern(points, UNIT, marks and marks(cells))


def test_a_kernel_trend_has_no_aic_and_is_not_ranked():
    pattern = dpp.Poisson(100).sample(UNIT, rng=0)
    smooth = dpp.kernel_intensity(pattern)
    fit = dpp.fit(pattern, dpp.Poisson, trend=smooth)
    assert fit.log_likelihood > dpp.fit(pattern, dpp.Poisson).log_likelihood + 1
    assert fit.aic is None
    assert "no AIC" in repr(fit)
    for by in ("objective", "aic"):
        with pytest.raises(ValueError, match="has no AIC"):
            dpp.compare(pattern, [dpp.Poisson, (dpp.Poisson, None, smooth)], by=by)


def test_labels_tell_fixed_values_apart_whatever_the_trends(towns):
    entries = [(dpp.Matern, {"nu": nu}, LINEAR) for nu in (1, 2)] + [dpp.Poisson]
    assert len(set(dpp.compare(towns, entries).to_frame()["family"])) == 3


@pytest.mark.parametrize("option", [{"inhomogeneous": True}, {"between": ("dividing", None)}])
@pytest.mark.parametrize("statistic", [lambda p: dpp.l_function(p, [0.1, 0.2]), "markcorr"])
def test_an_envelope_refuses_what_its_statistic_cannot_take(hamster, option, statistic):
    with pytest.raises(ValueError, match="has no effect on this statistic"):
        dpp.envelope(hamster, "labelling", statistic, 19, **option)


def test_a_mixed_envelope_says_which_curves_are_inhomogeneous(towns):
    def count(pattern):
        return len(pattern)

    fit = dpp.fit(towns, dpp.Poisson, trend=LINEAR)
    assert "does not go for count" in repr(
        dpp.envelope(towns, fit, ["L", count], 19, inhomogeneous=True)
    )
    with pytest.raises(ValueError, match="r has no effect"):
        dpp.envelope(towns, fit, lambda p: dpp.l_function(p, [2, 3]), 19, r=[1, 2])


def test_a_function_sees_the_marks_of_a_simulator(hamster):
    def shuffled(rng):
        return dpp.PointPattern(hamster.points, UNIT, rng.permutation(hamster.marks))

    test = dpp.envelope(hamster, shuffled, lambda p: p.points[p.marks == "dividing"].mean(), 19)
    assert test.observed == pytest.approx(hamster.points[hamster.marks == "dividing"].mean())


def test_an_envelope_simulates_a_fit_with_its_own_edge(towns):
    fit = dpp.fit(towns, dpp.Gaussian, edge="border")
    own, border, periodic = (
        dpp.envelope(towns, fit, n_sim=19, rng=0, edge=x).central
        for x in (None, "border", "periodic")
    )
    assert np.array_equal(own, border)
    assert not np.array_equal(own, periodic)


def calls():
    cells = dpp.datasets.hamster().crop(cube(2, 0.3))
    fit = dpp.fit(cells, dpp.Poisson, trend=LINEAR)
    groups = {name: dpp.Poisson(40).sample(UNIT, 3, rng=ord(name)) for name in "ab"}
    both = {"pattern": cells, "n_sim": 19}
    return [
        (dpp.fit, {"pattern": cells, "family": dpp.Gaussian}),
        (
            dpp.fit,
            {"pattern": cells, "family": dpp.Gaussian, "method": "contrast", "statistic": "pcf"},
        ),
        (dpp.compare, {"pattern": cells, "families": [dpp.Poisson]}),
        (dpp.envelope, {**both, "model": fit}),
        (dpp.envelope, {**both, "model": "labelling"}),
        (dpp.global_envelope, {"observed": [0], "simulated": np.arange(19)[:, None]}),
        (dpp.likelihood_ratio_test, {**both, "null": dpp.Poisson, "alternative": dpp.Poisson}),
        (dpp.random_labelling_test, {**both, "family": dpp.Gaussian, "n_sim": 1}),
        (dpp.group_test, {"groups": groups, "n_sim": 9}),
        (fit.residuals, {}),
        (fit.residuals, {"covariate": "x", "n_sim": 19}),
        (fit.bootstrap, {"n_sim": 3}),
        (fit.wald_interval, {"name": "trend[x]"}),
        (fit.profile_interval, {"name": "trend[x]"}),
        (fit.difference, {"first": "trend[x]", "second": "trend[y]"}),
        (fit.to_frame, {}),
    ]


@pytest.mark.parametrize(("function", "valid"), calls(), ids=lambda x: getattr(x, "__name__", ""))
def test_junk_in_any_option_is_refused(function, valid):
    function(**valid)
    names = [x.name for x in inspect.signature(function).parameters.values() if x.name != "options"]
    accepted = []
    for name, junk in itertools.product(names, ("no", -5)):
        with contextlib.suppress(TypeError, ValueError):
            function(**valid | {name: junk})
            accepted.append((name, junk))
    assert not accepted


def test_options_without_effect_are_named(towns):
    fit = dpp.fit(towns, dpp.Poisson)
    with pytest.raises(ValueError, match="level has no effect"):
        fit.residuals(level=0.9)
    with pytest.warns(dpp.DoubtfulResultWarning, match="no effect without refit"):
        dpp.envelope(towns, fit, n_sim=19, n_refit=39)


def test_types_on_their_bounds_cannot_show_their_coherence():
    board = jittered_grid(12, lambda cells: cells.sum(axis=1) % 2)
    with pytest.warns(dpp.DoubtfulResultWarning, match="cannot tell"):
        fit = dpp.fit(board, dpp.Gaussian, by_type=True)
    assert "no repulsion of each other" not in repr(fit)
    with pytest.warns(dpp.DoubtfulResultWarning, match="cannot tell"):
        assert fit.profile_interval("coherence") == (0, 1)
    assert dpp.envelope(board, "independence", "L", 199, between=(0, 1), rng=0).p_value <= 0.05


def test_a_trend_that_the_bound_holds_back_is_tested_unconstrained(tmp_path):
    even = jittered_grid(14).points
    pattern = dpp.PointPattern(
        np.column_stack([np.log1p(even[:, 0] * np.expm1(1)), even[:, 1]]), UNIT
    )
    with pytest.warns(
        dpp.DoubtfulResultWarning, match=r"trend\[x\] by more than its standard error"
    ):
        fit = dpp.fit(pattern, dpp.Gaussian, "likelihood", trend=LINEAR)
    free = dpp.fit(pattern, dpp.Poisson, trend=LINEAR).params["trend[x]"]
    low, high = fit.wald_interval("trend[x]")
    assert free == pytest.approx(0.5, abs=0.03)
    assert (low + high) / 2 == pytest.approx(free)
    assert fit.params["trend[x]"] < free - 1.5 * fit.std_errors["trend[x]"]
    assert fit.wald_test("x").statistic == pytest.approx((free / fit.std_errors["trend[x]"]) ** 2)
    assert fit.to_frame().set_index("parameter").loc["trend[x]", "unconstrained"] == free
    dpp.save(fit, tmp_path / "fit.json")
    assert repr(dpp.load(tmp_path / "fit.json")) == repr(fit)


def test_the_anisotropic_search_finds_a_far_maximum():
    pattern = dpp.read_pattern(DATA / "patterns" / "stretched.csv", cube(2, 10))
    fit = dpp.fit(pattern, dpp.Gaussian, anisotropic=True)
    assert fit.log_likelihood > -89.25
    assert fit.params["angle"] == pytest.approx(2.27, abs=0.02)


@pytest.mark.parametrize(
    ("model", "side", "cells"),
    [
        (exact.at_share(dpp.Matern, 1, nu=0.5), 15, 5),
        (exact.at_share(dpp.Cauchy, 0.6, nu=1), 17, 5),
        (exact.at_share(dpp.Gaussian, 0.9), 10, 8),
        (exact.at_share(dpp.Bessel, 1, sigma=0), 12, 3),
    ],
    ids=str,
)
def test_a_raster_of_0_and_1_is_as_good_as_a_polygon(model, side, cells):
    board, step = np.indices((cells, cells)).sum(axis=0) % 2 == 0, side / cells
    thinned = dpp.Thinned(model, dpp.Raster(board * 1.0, cube(2, side)))
    squares = [shapely.box(*x * step + 1e-9, *(x + 1) * step - 1e-9) for x in np.argwhere(board)]
    pattern = thinned.sample(cube(2, side), edge="border", rng=0)
    polygon = dpp.Polygon.from_shapely(shapely.MultiPolygon(squares))
    expected = model.log_likelihood(dpp.PointPattern(pattern.points, polygon))
    assert thinned.log_likelihood(pattern) == pytest.approx(
        expected, abs=0.05 + 1e-4 * len(pattern)
    )


def test_a_likelihood_lost_to_rounding_says_so():
    rng = np.random.default_rng(0)
    pattern = dpp.PointPattern(
        np.vstack([rng.random((100, 2)), rng.normal(0.5, 0.01, (60, 2))]), UNIT
    )
    with pytest.raises(ValueError, match="too clustered"):
        dpp.fit(pattern, dpp.Jinc, "likelihood")
    with pytest.warns(dpp.DoubtfulResultWarning, match="too clustered"):
        assert dpp.Jinc(160).log_likelihood(pattern) == -np.inf


def test_the_remedies_work(towns):
    line = dpp.Box((0, 1))
    model = dpp.KernelDPP.from_spectrum([0.5], np.ones_like, line)
    pattern = dpp.PointPattern([0.3], line)
    with pytest.raises(ValueError, match=r"compare log_likelihood\(pattern\)"):
        dpp.fit(pattern, model)
    assert model.log_likelihood(pattern) == pytest.approx(np.log(0.5))
    with pytest.raises(ValueError, match="judge it by an envelope") as error:
        dpp.likelihood_ratio_test(towns, dpp.Poisson, dpp.Thomas)
    assert "method" not in str(error.value)
    assert (
        dpp.compare(towns, [dpp.Poisson, dpp.Gaussian, dpp.Jinc], by="aic").best.method
        == "likelihood"
    )
    with pytest.raises(ValueError, match='method="likelihood", which Thomas lacks'):
        dpp.compare(towns, [dpp.Poisson, dpp.Thomas], by="aic")
