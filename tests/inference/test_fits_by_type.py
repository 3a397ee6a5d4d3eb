"""`fit(..., by_type=True)`, and what follows from such a fit."""

import dataclasses
import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, letter_r, z_score

TRUTH = dpp.Multitype({"on": dpp.Gaussian(200, 0.029), "off": dpp.Gaussian(150, 0.031)}, 0.7)
APART = TRUTH.replace(coherence=0)


@pytest.fixture(scope="module")
def fitted():
    return dpp.fit(TRUTH.sample(UNIT, rng=0), dpp.Gaussian, by_type=True)


@pytest.mark.slow
@pytest.mark.parametrize("coherence", [0.7, 1])
def test_the_coherence_is_recovered(coherence):
    """bench/multitype.py studies the errors' coverage."""
    truth = dpp.Multitype(
        {"on": dpp.Gaussian(250, 0.025), "off": dpp.Gaussian(200, 0.028)}, coherence
    )
    options = {"by_type": True, "fixed": {"alpha[on]": 0.025, "alpha[off]": 0.028}}
    fits = [dpp.fit(p, dpp.Gaussian, **options) for p in truth.sample(UNIT, 16, rng=1)]
    estimates = np.array([fit.params["coherence"] for fit in fits])
    assert z_score(estimates, coherence) < Z_LIMIT < z_score(estimates, coherence - 0.25)
    if coherence < 1:
        error = np.nanmedian([fit.std_errors["coherence"] for fit in fits])
        assert 0.5 < error / estimates.std() < 2


@pytest.mark.parametrize("window", [UNIT, dpp.Disc((0, 0), 0.35)], ids=["box", "disc"])
def test_no_model_nearby_is_likelier(window):
    pattern = TRUTH.sample(window, rng=2)
    fit = dpp.fit(pattern, dpp.Gaussian, by_type=True)
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(pattern), abs=1e-3)
    values = []
    for on, off, coherence in itertools.product([0.93, 1.05], [0.93, 1.05], [0, 0.5, 0.8]):
        scales = {"on": on, "off": off}
        models = {
            x: m.replace(alpha=min(scales[x] * m.alpha, m.alpha_max))
            for x, m in fit.model.models.items()
        }
        if coherence <= dpp.Multitype(models).coherence_max:
            values.append(dpp.Multitype(models, coherence).log_likelihood(pattern))
    assert len(values) > 3
    assert max(values) < fit.log_likelihood + 0.01


def test_independent_types_are_fitted_as_they_are_alone():
    pattern = APART.sample(UNIT, rng=3)
    families = {"on": dpp.Gaussian, "off": dpp.Cauchy}
    fit = dpp.fit(pattern, families, by_type=True, fixed={"coherence": 0, "nu": 4})
    parts = pattern.split()
    on, off = dpp.fit(parts["on"], dpp.Gaussian), dpp.fit(parts["off"], dpp.Cauchy, fixed={"nu": 4})
    for label, alone in (("on", on), ("off", off)):
        assert fit.model.models[label].replace(alpha=alone.model.alpha) == alone.model
        assert fit.params[f"alpha[{label}]"] == pytest.approx(alone.model.alpha, rel=1e-8)
    assert fit.aic == pytest.approx(on.aic + off.aic)
    for name in ("alpha", "intensity"):
        assert fit.std_errors[f"{name}[on]"] == pytest.approx(on.std_errors[name], rel=1e-2)


def test_the_ends_of_the_range_are_named():
    whole = dpp.Gaussian(100, 0.035)
    first = whole.sample(UNIT, rng=0)
    twins = np.vstack([first.points, first.jitter(0.004, rng=0).points])
    attracted = dpp.PointPattern(twins, UNIT, np.repeat([1, 2], len(first)))
    fit = dpp.fit(attracted, dpp.Gaussian, by_type=True)
    assert fit.params["coherence"] == 0
    assert np.isnan(fit.std_errors["coherence"])
    assert "estimated as 0" in repr(fit)
    grid = (np.indices((12, 12)).reshape(2, -1).T + 0.5) / 12
    chequered = dpp.PointPattern(grid, UNIT, np.random.default_rng(0).integers(2, size=144))
    assert "together are on the existence bound" in repr(
        dpp.fit(chequered, dpp.Gaussian, by_type=True)
    )


def test_types_that_leave_little_room_for_coherence():
    models = {label: dpp.Gaussian(150, 0.0408) for label in "ab"}
    most = dpp.Multitype(models).coherence_max
    pattern = dpp.Multitype(models, most).sample(UNIT, rng=0)
    fixed = {"alpha": 0.0408, "intensity": 150}
    fit = dpp.fit(pattern, dpp.Gaussian, by_type=True, fixed=fixed)
    grid = [dpp.Multitype(models, x).log_likelihood(pattern) for x in np.linspace(0, most, 8)]
    assert fit.log_likelihood > max(grid) - 0.01 > grid[0]
    small = pattern.crop(dpp.Box((0, 0.5), (0, 0.5)))
    assert dpp.fit(small, {"a": dpp.Jinc, "b": dpp.Gaussian}, by_type=True).params["coherence"] == 0
    assert dpp.fit(pattern, dpp.Poisson, by_type=True).n_params == 2


def test_what_follows_a_fit(fitted, tmp_path):
    assert list(fitted.params) == [
        "intensity[off]",
        "intensity[on]",
        "alpha[off]",
        "alpha[on]",
        "coherence",
    ]
    dpp.save(fitted, tmp_path / "fit.json")
    for again in (dpp.load(tmp_path / "fit.json"), pickle.loads(pickle.dumps(fitted))):
        assert again == fitted
    held = dpp.fit(
        fitted.pattern, dpp.Gaussian, by_type=True, fixed={"alpha": 0.027, "intensity": 175}
    )
    for end in held.profile_interval("coherence"):
        fall = held.log_likelihood - held.model.replace(coherence=end).log_likelihood(held.pattern)
        assert fall == pytest.approx(1.92, abs=0.02) or (end == 1 and fall < 1.92)
    drawn = {line.get_label(): line.get_xydata().T for line in fitted.plot()[1].lines}
    r, values = drawn["off, on"]
    np.testing.assert_allclose(values, fitted.model.pair_correlation(r, "on"))
    assert fitted.bootstrap(3, rng=0, threads=1).estimates.keys() == fitted.params.keys()
    assert len(dpp.envelope(fitted.pattern, fitted, "L", 19, between="all", rng=0).plot()) == 4
    assert dpp.envelope(fitted.pattern, fitted, ["J", "pcf"], 19, rng=0).p_value > 0


def test_envelopes_of_cross_summaries_keep_their_level_and_see_the_coherence():
    options = {"between": ("off", "on"), "r": np.linspace(0.005, 0.04, 8), "rng": 0}
    patterns = TRUTH.sample(UNIT, 60, rng=4)

    def rejections(model):
        tests = (
            dpp.envelope(p, model, "L", 19, **options | {"rng": i}) for i, p in enumerate(patterns)
        )
        return sum(test.p_value <= 0.05 for test in tests)

    assert stats.binomtest(rejections(TRUTH), 60, 0.05).pvalue > 1e-3
    assert rejections(APART) > 20


@pytest.mark.slow
def test_independence_is_tested_by_simulation(fitted):
    null = (dpp.Gaussian, {"coherence": 0})
    test = dpp.likelihood_ratio_test(
        fitted.pattern, null, dpp.Gaussian, 9, by_type=True, rng=0, threads=1
    )
    assert test.p_value == 0.1
    assert test.simulated.min() == 0  # on the boundary, about half of the ratios are
    assert test.simulated.max() > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"pattern": letter_r()}, "marks"),
        ({"family": dpp.Thomas}, "stationary DPP families"),
        ({"family": {"on": dpp.Gaussian}}, "no family for the type 'off'"),
        ({"method": "contrast"}, "likelihood"),
        ({"fixed": {"alpha[up]": 1}}, "alpha\\[on\\]"),
        ({"fixed": {"coherence": 2}}, "coherence=2"),
        ({"fixed": {"coherence": 1, "alpha": 0.037}}, "coherence=1 is above"),
        (
            {"pattern": dpp.PointPattern([[0.1, 0.2], [0.5, 0.5], [0.9, 0.1]], UNIT, list("aab"))},
            "type 'b', too few",
        ),
    ],
)
def test_refusals(options, words):
    options = {"pattern": TRUTH.sample(UNIT, rng=0), "family": dpp.Gaussian} | options
    with pytest.raises(ValueError, match=words):
        dpp.fit(**options, by_type=True)


def test_the_table_keeps_an_interval_within_its_range(fitted):
    vague = dataclasses.replace(fitted, std_errors=fitted.std_errors | {"coherence": 1.0})
    row = vague.to_frame().set_index("parameter").loc["coherence"]
    assert (row["lower"], row["upper"]) == (0, 1)
