"""Fits of `StraussHardCore`."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, cube, z_score

STRAUSS = dpp.StraussHardCore
PUBLISHED = {"radius": 3.5, "hard_core": 0.83}
TRUTH = STRAUSS(150, 0.3, 0.06, 0.02)


# From spatstat's ppm(towns ~ 1, StraussHard(3.5, 0.83), nd = 512).
@pytest.mark.parametrize(
    ("correction", "expected"),
    [("translation", (0.11362, 0.49833)), ("border", (0.14146, 0.40583))],
)
@pytest.mark.parametrize("as_polygon", [False, True])
def test_the_towns_against_spatstat(towns, correction, expected, as_polygon):
    window = dpp.Polygon(towns.window.outline()[0]) if as_polygon else towns.window
    pattern = dpp.PointPattern(towns.points, window)
    fit = dpp.fit(pattern, STRAUSS, fixed=PUBLISHED, correction=correction)
    assert (fit.model.beta, fit.model.gamma) == pytest.approx(expected, rel=0.005)


def test_the_value_is_that_of_the_conditional_intensity(towns):
    fit = dpp.fit(towns, STRAUSS, correction="periodic")
    places = (np.indices((300, 300)).reshape(2, -1).T + 0.5) * 40 / 300
    own = [fit.model.papangelou(x, towns[np.arange(69) != i]) for i, x in enumerate(towns.points)]
    expected = np.log(own).sum() - 1600 * fit.model.papangelou(places, towns).mean()
    assert -fit.objective == pytest.approx(expected, abs=0.05)


def test_the_profile_beats_every_fixed_radius(towns, tmp_path):
    fit = dpp.fit(towns, STRAUSS)
    assert fit.params["hard_core"] == pytest.approx(0.84 * 69 / 70)
    assert (fit.n_params, fit.at_bound, fit.aic) == (4, False, None)
    for radius in np.linspace(1, 7, 7):
        assert dpp.fit(towns, STRAUSS, fixed={"radius": radius}).objective > fit.objective
    dpp.save(fit, tmp_path / "fit.json")
    for copy in (dpp.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fit))):
        assert (copy, repr(copy)) == (fit, repr(fit))
    assert list(fit.bootstrap(3, rng=0).estimates) == list(fit.params)


@pytest.mark.study
def test_the_parameters_are_recovered():
    fits = [dpp.fit(p, STRAUSS) for p in TRUTH.sample(cube(2, 1.5), 8, edge="border", rng=0)]
    found = [list(fit.params.values()) for fit in fits]
    assert z_score(found, [150, 0.3, 0.06, 0.02]) < Z_LIMIT < z_score(found, [150, 0.3, 0.07, 0.02])


def test_huang_and_ogatas_step_matches_the_moments():
    def counts(pattern):
        gaps = np.linalg.norm(pattern.points[:, None] - pattern.points, axis=2)
        return [len(pattern), ((gaps <= 0.06).sum() - len(pattern)) / 2]

    pattern = TRUTH.sample(UNIT, edge="border", rng=0)
    fit = dpp.fit(pattern, STRAUSS, "huang-ogata", fixed={"radius": 0.06, "hard_core": 0.02})
    simulated = [counts(p) for p in fit.model.sample(UNIT, 200, edge="border", rng=1)]
    assert z_score(simulated, counts(pattern)) < Z_LIMIT
    wrong = fit.model.replace(gamma=fit.model.gamma + fit.std_errors["gamma"])
    simulated = [counts(p) for p in wrong.sample(UNIT, 200, edge="border", rng=1)]
    assert z_score(simulated, counts(pattern)) > Z_LIMIT
    assert fit.covariance.names == ("beta", "gamma")


def test_a_crowded_fit_is_simulated_by_the_chain():
    pattern = dpp.Jinc(200).sample(UNIT, rng=0)
    fit = dpp.fit(pattern, STRAUSS, fixed={"radius": 0.06})
    assert fit.model.sample(UNIT, rng=0) == fit.model.sample(UNIT, method="mcmc", rng=0)
    with pytest.raises(dpp.TooLargeError, match="too crowded"):
        fit.model.sample(cube(2, 100), method="cftp")


def test_the_released_estimates_stay(towns):
    fit = dpp.fit(towns, STRAUSS)
    released = [0.11257814900840361, 0.47346578587281624, 3.3999999965999996, 0.828]
    assert list(fit.params.values()) == pytest.approx(released, rel=1e-9)


def test_the_ends_of_gamma():
    clustered = dpp.fit(
        dpp.Thomas(10, 9, 0.02).sample(UNIT, rng=0), STRAUSS, fixed={"radius": 0.05}
    )
    assert (clustered.params["gamma"], clustered.at_bound) == (1, True)
    assert "cannot describe" in repr(clustered)
    hard = STRAUSS(80, 0, 0.05).sample(UNIT, rng=0)
    assert dpp.fit(hard, STRAUSS, fixed={"radius": 0.05, "hard_core": 0.01}).params["gamma"] == 0


@settings(max_examples=6)
@given(st.integers(1, 3), st.floats(-6, 6))
def test_units_do_not_matter(dim, power):
    pattern, scale = (
        STRAUSS(2, 0.3, 0.4, dim=dim).sample(cube(dim, 40 ** (1 / dim)), rng=0),
        10**power,
    )
    moved = dpp.PointPattern(scale * pattern.points, cube(dim, scale * 40 ** (1 / dim)))
    one, other = (list(dpp.fit(x, STRAUSS).params.values()) for x in (pattern, moved))
    assert np.divide(other, [scale**-dim, 1, scale, scale]) == pytest.approx(one, rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "likelihood"}, "pseudolikelihood"),
        ({"fixed": {"hard_core": 1}}, "least distance"),
        ({"fixed": {"gamma": 2}}, "gamma=2"),
        ({"fixed": {"radius": 3.5, "gamma": 0}}, "pseudolikelihood zero"),
        ({"fixed": {"radius": 19}, "correction": "border"}, "inside the window"),
        ({"free": ["gamma"]}, "no effect"),
    ],
)
def test_refusals(towns, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(towns, STRAUSS, **options)


def test_it_compares_only_with_itself(towns):
    table = dpp.compare(towns, [(STRAUSS, {"radius": x}) for x in (2, 3.5)])
    assert table.best.params["radius"] == 3.5
    assert "StraussHardCore with radius=2" in repr(table)
    with pytest.raises(ValueError, match="judge it by an envelope"):
        dpp.compare(towns, [dpp.Gaussian, STRAUSS])
    with pytest.raises(ValueError, match="judge it by an envelope"):
        dpp.likelihood_ratio_test(towns, dpp.Gaussian, STRAUSS)


def test_many_replicates_print_what_they_share():
    plots = dpp.Gaussian(60, 0.07).sample(UNIT, 9, rng=0)
    fit = dpp.fit(plots, dpp.PairwiseGibbs, "pseudolikelihood")
    assert "interaction[0]" in repr(fit)
    assert "beta[0]" not in repr(fit)
    assert "own 9 parameters" in repr(fit)
