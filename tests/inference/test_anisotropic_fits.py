"""`fit(..., anisotropic=True)`. Its recovery and its test's level are in bench/anisotropy.py."""

import pickle

import numpy as np
import pytest
from scipy import stats

import dppstat as dpp
import window_oracles as exact
from oracles import cube

TRUTH = dpp.Transformed.stretched(dpp.Gaussian(1, 0.53), 3, 0.1)
ISOTROPIC = (dpp.Gaussian, {"ratio": 1})


@pytest.fixture(scope="module")
def fit():
    return dpp.fit(TRUTH.sample(cube(2, 10), rng=0), dpp.Gaussian, anisotropic=True)


def test_against_an_independent_likelihood():
    region = exact.Pieces([exact.rectangle(0, 7, 0, 6)], box=True)
    truth, (nodes, weights) = dpp.Transformed.stretched(dpp.Jinc(1), 2, 1), region.rule(3.5)
    pattern = truth.sample(region.window, rng=0)
    fit = dpp.fit(pattern, dpp.Jinc, anisotropic=True)

    def cost(v):
        undo = exact.turned([np.eye(2)], -v[1])[0] * [v[0] ** -0.5, v[0] ** 0.5]
        return -exact.nystrom(fit.model.model, pattern.points @ undo, nodes @ undo, weights)

    estimate = np.array([fit.params["ratio"], fit.params["angle"]])
    errors = np.array([fit.std_errors["ratio"], fit.std_errors["angle"]])
    # A quadratic through six values, in units of the standard errors.
    z = 0.1 * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1), (1, 1)])
    terms = np.column_stack([np.ones(6), z, z**2 / 2, z.prod(axis=1)])
    level, *slopes, a, b, c = np.linalg.solve(terms, [cost(estimate + x * errors) for x in z])
    covariance = np.linalg.inv([[a, c], [c, b]])
    assert fit.log_likelihood == pytest.approx(-level, abs=0.05)
    assert slopes @ covariance @ slopes / 2 < 0.01  # what Newton's step would gain
    assert np.diag(covariance) ** 0.5 == pytest.approx(1, rel=0.15)


def test_the_result(fit, tmp_path):
    assert list(fit.params) == ["intensity", "alpha", "ratio", "angle"]
    assert (fit.n_params, fit.settings) == (4, {"edge": "border"})
    assert fit.log_likelihood == fit.model.log_likelihood(fit.pattern)
    assert fit.log_likelihood > TRUTH.log_likelihood(fit.pattern)
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit == pickle.loads(pickle.dumps(fit))
    assert len(fit.plot()) == 2


def test_turning_and_scaling_the_data(fit):
    points = 1e5 + 1e3 * fit.pattern.points[:, ::-1]
    other = dpp.fit(
        dpp.PointPattern(points, dpp.Box(*[(1e5, 1.1e5)] * 2)), dpp.Gaussian, anisotropic=True
    )
    shift = 2 * len(points) * np.log(1e3)
    assert other.log_likelihood + shift == pytest.approx(fit.log_likelihood, abs=0.02)
    mirrored = {"ratio": fit.params["ratio"], "angle": (np.pi / 2 - fit.params["angle"]) % np.pi}
    for name, value in mirrored.items():
        assert other.params[name] == pytest.approx(value, abs=0.2 * fit.std_errors[name])


def test_an_angle_has_intervals_across_its_cut():
    pattern = dpp.Transformed.stretched(dpp.Jinc(1), 2, 0).sample(cube(2, 6), rng=0)
    fit = dpp.fit(pattern, dpp.Jinc, anisotropic=True)
    ends = fit.profile_interval("angle")
    assert ends[0] < fit.params["angle"] < ends[1]
    assert np.sin(ends).prod() < 0
    held = dpp.fit(pattern, dpp.Jinc, fixed={"angle": ends[0]}, anisotropic=True)
    assert held.params["angle"] == ends[0]
    fall = fit.log_likelihood - held.log_likelihood
    assert 2 * fall == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.1)
    turns = fit.bootstrap(4, rng=0).estimates["angle"]
    assert turns.min() < 0  # on the turn nearest the estimate, and not near π
    assert np.abs(turns - fit.params["angle"]).max() <= np.pi / 2


def test_isotropy_is_nested(fit):
    table = dpp.compare(fit.pattern, [ISOTROPIC, dpp.Gaussian], anisotropic=True)
    plain = dpp.fit(fit.pattern, dpp.Gaussian, edge="border")
    assert table.best == fit
    assert table[1].aic == pytest.approx(plain.aic, abs=0.01)
    assert "Anisotropic Gaussian with ratio=1" in repr(table)
    test = dpp.likelihood_ratio_test(
        fit.pattern, ISOTROPIC, dpp.Gaussian, 3, anisotropic=True, rng=0
    )
    assert test.statistic == pytest.approx(
        2 * (fit.log_likelihood - plain.log_likelihood), abs=0.02
    )
    assert test.simulated.min() >= 0


def test_with_a_trend_and_with_replicates(fit):
    trended = dpp.fit(fit.pattern, dpp.Gaussian, trend=dpp.Polynomial(0), anisotropic=True)
    free = dpp.fit(fit.pattern, dpp.Gaussian, free=["intensity"], anisotropic=True)
    assert trended.aic == pytest.approx(free.aic, abs=0.04)
    error = free.std_errors["ratio"]
    assert trended.model.ratio == pytest.approx(free.params["ratio"], abs=0.2 * error)
    assert trended.log_likelihood == pytest.approx(trended.model.log_likelihood(fit.pattern))
    twice = dpp.fit([fit.pattern] * 2, dpp.Gaussian, anisotropic=True)
    assert twice.log_likelihood == pytest.approx(2 * fit.log_likelihood, abs=0.02)


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        (dpp.Thomas, {}, "stationary DPP family"),
        (dpp.Gaussian, {"method": "palm"}, "see no direction"),
        (dpp.Gaussian, {"edge": "periodic"}, "not wrapped"),
        (dpp.Gaussian, {"fixed": {"ratio": 0.5}}, "ratio=0.5"),
    ],
)
def test_refusals(towns, family, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(towns, family, anisotropic=True, **options)
