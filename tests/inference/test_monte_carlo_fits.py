"""Fits of `PairwiseGibbs`, and of Gibbs models with trends, types, replicates and groups."""

import json

import numpy as np
import pytest
from scipy import spatial

import dppstat as dpp
from dppstat.inference.gibbs import _monte_carlo
from oracles import UNIT, Z_LIMIT, cube, z_score

GIBBS, STRAUSS = dpp.PairwiseGibbs, dpp.StraussHardCore
TRUTH = GIBBS(12, [0.4, 0.7, 1.0], [0.05, 0.4], 0.25)
KNOWN = {"radii": TRUTH.radii, "hard_core": 0.25}
WINDOW = cube(2, 10)


@pytest.fixture(scope="module")
def pattern():
    return TRUTH.sample(WINDOW, edge="border", rng=0)


@pytest.fixture(scope="module")
def fit(pattern):
    return dpp.fit(pattern, GIBBS)


def statistics(pattern):
    """On the torus."""
    lags = np.array([spatial.distance.pdist(x[:, None]) for x in pattern.points.T])
    gaps = np.hypot(*np.minimum(lags, 10 - lags))
    hats = [np.interp(gaps, TRUTH.radii, unit, right=0).sum() for unit in np.eye(3)[:2]]
    return [len(pattern), *hats]


def errors_away(fit, truth):
    """On the scale on which the model is linear."""
    return max(
        abs((fit.params[k] - x) if "trend" in k else fit.params[k] * np.log(fit.params[k] / x))
        / fit.std_errors[k]
        for k, x in truth.items()
    )


@pytest.mark.study
def test_the_likelihood_equations_hold():
    """Around the window and within it, E[T | data] = E T. The pseudolikelihood misses that."""
    data = TRUTH.sample(dpp.Box((1, 9), (1, 9)), edge="border", rng=0)
    seen = dpp.PointPattern(data.points, WINDOW)
    around = dpp.Polygon(WINDOW.outline()[0], [data.window.outline()[0]])

    def errors_off(method):
        model = dpp.fit(data, GIBBS, method, fixed=KNOWN).model
        given = model.sample_conditional(seen, 1000, unobserved=around, method="mcmc", rng=1)
        free = model.sample(WINDOW, 1000, method="mcmc", rng=2)
        given, free = (np.array([statistics(x) for x in drawn]) for drawn in (given, free))
        score = given.mean(axis=0) - free.mean(axis=0)
        return np.sqrt(score @ np.linalg.solve(np.cov(free.T) - np.cov(given.T), score))

    assert errors_off("monte-carlo") < 0.3 < errors_off("pseudolikelihood")


def test_a_poisson_process_has_its_known_estimate_and_error():
    points = dpp.Poisson(200).sample(UNIT, rng=0)
    fixed = {"gamma": 1, "radius": 0.05, "hard_core": 0}
    found = dpp.fit(points, STRAUSS, "monte-carlo", fixed=fixed)
    assert found.params["beta"] == pytest.approx(len(points), abs=0.25 * len(points) ** 0.5)
    assert found.std_errors["beta"] == pytest.approx(len(points) ** 0.5, rel=0.15)


def test_the_pseudolikelihood_is_that_of_the_conditional_intensity(pattern):
    marked = dpp.PointPattern(pattern.points, WINDOW, np.arange(len(pattern)) % 2)
    options = {"trend": dpp.Polynomial(1), "by_type": True, "correction": "periodic"}
    found = dpp.fit(marked, GIBBS, "pseudolikelihood", fixed=KNOWN, **options)
    model, places = found.model, (np.indices((250, 250)).reshape(2, -1).T + 0.5) / 25
    own = [
        model.papangelou(x, marked[np.arange(len(marked)) != i], types=marked.marks[i])
        for i, x in enumerate(marked.points)
    ]
    totals = [100 * model.papangelou(places, marked, types=kind).mean() for kind in (0, 1)]
    assert totals == pytest.approx(np.bincount(marked.marks), rel=0.005)  # the score in log β
    assert -found.objective == pytest.approx(np.log(own).sum() - sum(totals), abs=0.3)


@pytest.mark.study
def test_the_interaction_is_recovered_and_intervals_cover():
    truth = {"beta": 12, "interaction[0]": 0.05, "interaction[1]": 0.4}
    patterns = TRUTH.sample(cube(2, 12), 60, edge="border", rng=0)
    fits = [dpp.fit(x, GIBBS, fixed=KNOWN) for x in patterns]
    logs = np.log([[x.params[name] for name in truth] for x in fits])
    assert z_score(logs, np.log([12, 0.05, 0.4])) < Z_LIMIT < z_score(logs, np.log([12, 0.1, 0.4]))
    for name, value in truth.items():
        ends = np.array([x.wald_interval(name) for x in fits])
        assert ((ends[:, 0] <= value) & (value <= ends[:, 1])).sum() >= 51  # fails 1 time in 1400
    errors = [[x.std_errors[name] / x.params[name] for name in truth] for x in fits]
    assert np.mean(errors, axis=0) == pytest.approx(logs.std(axis=0), rel=0.3)


def test_a_trend_is_recovered():
    model = TRUTH.replace(beta=lambda x: 12 * np.exp(1.5 * (x[:, 0] / 7 - 1)))
    drawn = model.sample(cube(2, 14), edge="border", rng=0)
    found = dpp.fit(drawn, GIBBS, fixed=KNOWN, trend=dpp.Polynomial(1))
    truth = {"trend[1]": np.log(12), "trend[x]": 1.5, "trend[y]": 0, "interaction[0]": 0.05}
    assert errors_away(found, truth) < 3 < errors_away(found, {"trend[x]": 0})


@pytest.mark.parametrize(
    "method", [pytest.param("huang-ogata", marks=pytest.mark.study), "monte-carlo"]
)
def test_types_and_replicates_are_recovered(method):
    gamma = {("a", "a"): 0.1, ("b", "b"): 0.4, ("a", "b"): 0.8}
    models = [STRAUSS({"a": beta, "b": 1.0}, gamma, 0.6) for beta in (1.0, 2.5)]
    drawn = [x.sample(cube(2, 14), edge="border", rng=seed) for seed, x in enumerate(models)]
    found = dpp.fit(drawn, STRAUSS, method, fixed={"radius": 0.6, "hard_core": 0}, by_type=True)
    truth = {f"gamma[{a}][{b}]": x for (a, b), x in gamma.items()}
    truth |= {"beta[a][0]": 1.0, "beta[a][1]": 2.5, "beta[b][1]": 1.0}
    assert errors_away(found, truth) < 3 < errors_away(found, {"gamma[a][b]": 0.4})


def test_groups_differ():
    models = [STRAUSS(2, gamma, 0.7) for gamma in (0.1, 0.7)]
    drawn = [x for i, model in enumerate(models) for x in model.sample(WINDOW, 4, rng=i)]
    found = dpp.fit(drawn, STRAUSS, "monte-carlo", groups=[*"aaaabbbb"], fixed={"radius": 0.7})
    difference = found.difference("gamma[b]", "gamma[a]", 0.99)
    assert 0 < difference.interval[0] < 0.6 < difference.interval[1]
    assert difference.df < 7


def test_the_strauss_radius_is_found_among_replicates():
    drawn = STRAUSS(2, 0.2, 0.7).sample(WINDOW, 6, edge="border", rng=0)
    assert dpp.fit(drawn, STRAUSS).params["radius"] == pytest.approx(0.7, abs=0.07)


def test_one_stray_pair_leaves_the_shape():
    drawn = TRUTH.replace(hard_core=0.4).sample(cube(2, 15), edge="border", rng=0)
    strayed = dpp.PointPattern(np.vstack([drawn.points, drawn.points[0] + 1e-3]), drawn.window)
    r = np.linspace(0.05, 1.4, 28)
    before, after = (dpp.fit(x, GIBBS).model._pairwise().functions[0] for x in (drawn, strayed))
    assert after.hard_core < 0.002
    assert after(r) == pytest.approx(before(r), abs=0.06)


def test_the_result(fit, pattern, tmp_path):
    assert fit.converged
    assert fit == dpp.fit(pattern, GIBBS, threads=1)
    assert "Monte Carlo error is at most" in repr(fit)
    low, high = fit.wald_interval("beta")
    assert low * high == pytest.approx(fit.params["beta"] ** 2)
    for item in (fit, fit.model, STRAUSS({"a": 1, "b": 2}, 0.5, 1)):
        dpp.save(item, path := tmp_path / "item.json")
        assert (dpp.load(path), json.loads(path.read_text())["format_version"]) == (item, 3)
    estimates = fit.bootstrap(3, rng=0).estimates
    assert "interaction[0]" in estimates
    assert "radii[0]" not in estimates


def test_the_plot_has_the_interaction_and_its_band(fit):
    ax, radius = fit.plot()[2], fit.params["radii[1]"]
    h = np.interp(radius, *ax.lines[-1].get_data())
    assert h == pytest.approx(fit.params["interaction[1]"], rel=0.03)
    corners = ax.collections[0].get_paths()[0].vertices
    near = corners[np.abs(corners[:, 0] - radius).argsort()[:2], 1]
    assert sorted(near) == pytest.approx(fit.wald_interval("interaction[1]"), rel=0.05)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_units_do_not_matter(fit, pattern, scale):
    window = dpp.Box(*[(1e6 * scale, (1e6 + 10) * scale)] * 2)
    moved = dpp.fit(dpp.PointPattern((pattern.points + 1e6) * scale, window), GIBBS)
    assert np.divide(moved.model.radii, scale) == pytest.approx(fit.model.radii)
    factors = {k: x for k, x in moved.params.items() if "inter" in k and fit.std_errors[k] > 0}
    assert errors_away(fit, {**factors, "beta": moved.model.beta * scale**2}) < 0.4


def test_a_fit_says_when_it_has_not_converged(pattern, monkeypatch):
    monkeypatch.setattr(_monte_carlo, "_MOST_RUNS", 1)
    monkeypatch.setattr(_monte_carlo, "_MOST_FIRST_LEVEL", 0.1)
    with pytest.warns(dpp.DoubtfulResultWarning, match="did not converge"):
        found = dpp.fit(pattern, GIBBS)
    assert not found.converged
    assert np.isnan(list(found.std_errors.values())).all()


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("kind", ["clustered", pytest.param("lattice", marks=pytest.mark.study)])
def test_the_check_rejects_other_patterns(kind):
    drawn = dpp.Thomas(25, 6, 0.03).sample(UNIT, rng=0)
    if kind == "lattice":
        grid = (np.indices((12, 12)).reshape(2, -1).T + 0.5) / 12
        drawn = dpp.PointPattern(grid + np.random.default_rng(0).normal(0, 0.008, grid.shape), UNIT)
    found = dpp.fit(drawn, GIBBS)
    assert dpp.envelope(drawn, found, ["L", "G", "F"], 99, rng=0).p_value <= 0.05


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fixed": {"interaction": [0.5]}}, "fix those too"),
        ({"fixed": {"radii": [0.5]}}, "two or more"),
        ({"fixed": {"hard_core": 0.9}}, "least distance"),
        ({"fixed": KNOWN, "r_max": 1}, "no effect"),
        ({"r_max": 0.2}, "raise it"),
        ({"correction": "border"}, "no effect"),
        ({"edge": "periodic"}, "no effect"),
        ({"free": ["beta"]}, "no effect"),
        ({"method": "likelihood"}, "monte-carlo"),
        ({"fixed": {"beta": 3}, "trend": dpp.Polynomial(1)}, "trend sets"),
    ],
)
def test_refusals(pattern, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(pattern, GIBBS, **options)
