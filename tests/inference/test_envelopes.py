import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import dppstat as dpp
from oracles import UNIT, reference

MODEL = dpp.Gaussian(0.043, 2.5)


@pytest.mark.parametrize("kind", ["erl", "rank", "area"])
@pytest.mark.parametrize("case", ["continuous", "tied"])
def test_against_get(case, kind):
    record = reference("global_envelopes")[case]
    result = dpp.global_envelope(record["observed"], record["simulated"], kind, record["level"])
    for name, expected in record[kind].items():
        np.testing.assert_allclose(getattr(result, name), expected, err_msg=name)


def test_pointwise_envelope_is_order_statistics():
    simulated = np.random.default_rng(0).normal(size=(199, 7))
    result = dpp.global_envelope(np.zeros(7), simulated, "pointwise")
    np.testing.assert_array_equal([result.lower, result.upper], np.sort(simulated, axis=0)[[4, -5]])
    assert result.p_value is None


@given(st.integers(0, 10_000), st.sampled_from(["erl", "area"]), st.floats(0, 4))
def test_a_curve_that_leaves_the_envelope_is_rejected(seed, kind, shift):
    curves = np.random.default_rng(seed).normal(size=(100, 12))
    result = dpp.global_envelope(curves[0] + shift, curves[1:], kind)
    assert result.outside.any() == (result.p_value <= 0.05)


@pytest.mark.parametrize("statistic", ["K", "L", "pcf", "F", "G", "J"])
def test_every_route_gives_the_curves_of_the_public_functions(towns, statistic):
    summary = getattr(
        dpp, "pair_correlation" if statistic == "pcf" else f"{statistic.lower()}_function"
    )
    r = np.linspace(0.5, 3, 9)
    options = {"half_width": 0.15 / np.sqrt(towns.intensity)} if statistic == "pcf" else {}

    def own(pattern):
        return summary(pattern, r, **options)

    simulated = [own(pattern).values for pattern in MODEL.sample(towns.window, 39, rng=1)]
    expected = dpp.global_envelope(own(towns).values, simulated)
    for choice, threads in ((statistic, 1), (statistic, 2), (own, 2)):
        result = dpp.envelope(towns, MODEL, choice, 39, r=r, rounding=None, rng=1, threads=threads)
        np.testing.assert_allclose([result.lower, result.upper], [expected.lower, expected.upper])
        assert result.p_value == expected.p_value


def test_combined_test_and_own_simulator(towns):
    def uniform(rng):
        return rng.uniform(0, 40, (69, 2))

    result = dpp.envelope(towns, uniform, ["L", "G", len], 199, rng=2)
    assert list(dict.fromkeys(result.statistic)) == ["L", "G", "len"]
    assert result.p_value < 0.05
    assert len(result.plot()) == 3


def test_undefined_radii_are_dropped_for_all(towns):
    result = dpp.envelope(towns, MODEL, "J", 39, rng=3)
    assert len(result.dropped) + len(result.r) == 513
    assert 0 < result.r.max() < result.dropped.min()
    assert np.isfinite([result.observed, result.lower, result.upper]).all()
    assert "dropped" in repr(result)


def test_bad_requests(towns):
    with pytest.raises(ValueError, match=r"n_sim=18 is too few.*at least 19"):
        dpp.envelope(towns, MODEL, n_sim=18)
    with pytest.raises(ValueError, match="refit=True needs"):
        dpp.envelope(towns, MODEL, refit=True)
    with pytest.raises(TypeError, match="fit a family first"):
        dpp.envelope(towns, dpp.Gaussian)
    with pytest.raises(ValueError, match="same radii"):
        dpp.envelope(towns, MODEL, dpp.g_function, 19)
    with pytest.raises(ValueError, match="too few points"):
        dpp.envelope(towns, dpp.Poisson(1e-6), n_sim=19, rng=0)
    with pytest.raises(dpp.TooLargeError, match="GB"):
        dpp.envelope(towns, MODEL, n_sim=10**9)


def test_level_under_a_simple_null_and_power():
    model, r = dpp.Gaussian(40, 0.08), np.linspace(0.01, 0.2, 20)

    def rejections(truth, count):
        patterns = truth.sample(UNIT, count, rng=4)
        return sum(
            dpp.envelope(p, model, "L", 39, r=r, rng=i + 10).p_value <= 0.05
            for i, p in enumerate(patterns)
        )

    assert stats.binomtest(rejections(model, 500), 500, 0.05).pvalue > 1e-3
    assert rejections(dpp.Poisson(40), 40) > 20


@pytest.mark.slow
@pytest.mark.study
def test_refitting_corrects_a_conservative_test():
    """A Poisson fit matches the count exactly, so the plain test of G rejects too seldom."""
    plain, adjusted = [], []
    for seed, pattern in enumerate(dpp.Poisson(30).sample(UNIT, 400, rng=5)):
        fit = dpp.fit(pattern, dpp.Poisson)
        options = {
            "statistic": "G",
            "n_sim": 19,
            "level": 0.75,
            "r": [0.08, 0.1, 0.12],
            "rng": seed,
            "threads": 1,
        }
        plain.append(dpp.envelope(pattern, fit, **options).p_value)
        result = dpp.envelope(pattern, fit, **options, refit=True, n_refit=19)
        adjusted.append(result.p_value)
        assert result.p_value <= 0.25 or not result.outside.any()
    assert stats.binomtest(sum(p <= 0.25 for p in adjusted), 400, 0.25).pvalue > 1e-3
    assert stats.binomtest(sum(p <= 0.25 for p in plain), 400, 0.25, "less").pvalue < 1e-3


def test_likelihood_ratio_test(towns):
    result = dpp.likelihood_ratio_test(towns, dpp.Gaussian, dpp.Matern, 5, rng=6)
    assert result.statistic == pytest.approx(2 * (280.153 - 279.849), abs=2e-3)
    assert result.p_value == (1 + (result.simulated >= result.statistic).sum()) / 6
    assert (
        dpp.likelihood_ratio_test(
            towns, dpp.Poisson, dpp.Gaussian, 39, rounding=None, rng=6
        ).p_value
        == 1 / 40
    )


def test_random_labelling_test(hamster):
    result = dpp.random_labelling_test(hamster, dpp.Gaussian, 19, rng=7)
    assert result.statistic == pytest.approx(
        (0.0187889 - 0.018119) * (0.018119 - 0.00814653), rel=0.01
    )
    assert result.p_value > 0.1
    first, second = dpp.Gaussian.most_repulsive(120).sample(UNIT, 2, rng=7)
    marks = ["a"] * len(first) + ["b"] * len(second)
    superposed = dpp.PointPattern(np.vstack([first.points, second.points]), UNIT, marks)
    assert dpp.random_labelling_test(superposed, dpp.Gaussian, 19, rng=7).p_value == 0.05
    with pytest.raises(ValueError, match="no marks"):
        dpp.random_labelling_test(first, dpp.Gaussian)


def test_the_printout_says_where_the_data_leave_the_band():
    pattern = dpp.Jinc(200).sample(UNIT, rng=0)
    test = dpp.envelope(pattern, dpp.Poisson(200), "L", 99, r=[0.03, 0.04, 0.05], rng=0)
    assert "L lies below the band at 3 of its r: 0.03 to 0.05." in repr(test)
    assert "above" not in repr(test)
