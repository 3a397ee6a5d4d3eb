"""Envelopes under the nulls for marks, and inhomogeneous ones."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import dppstat as dpp
from oracles import UNIT, letter_r

R = np.linspace(0.01, 0.12, 12)


def joined(*parts):
    marks = np.repeat(list("abc")[: len(parts)], list(map(len, parts)))
    return dpp.PointPattern(np.vstack([part.points for part in parts]), parts[0].window, marks)


def rejections(patterns, model, statistic="L", **options):
    options = {"n_sim": 19, "r": R, "threads": 1, **options}
    tests = (
        dpp.envelope(p, model(p) if callable(model) else model, statistic, rng=i, **options)
        for i, p in enumerate(patterns)
    )
    return sum(test.p_value <= 0.05 for test in tests)


def keeps_level(count, total):
    return stats.binomtest(count, total, 0.05).pvalue > 1e-3


@pytest.mark.study
@pytest.mark.parametrize("statistic", ["L", "J"])
def test_each_null_keeps_its_level_and_rejects_the_other(statistic):
    rng, model = np.random.default_rng(0), dpp.Gaussian.most_repulsive(120)
    labelled = [
        dpp.PointPattern(p.points, UNIT, rng.choice(["a", "b"], len(p)))
        for p in model.sample(UNIT, 150, rng=rng)
    ]
    independent = [joined(*model.sample(UNIT, 2, rng=rng)) for _ in range(150)]
    options = {"statistic": statistic, "between": ("a", "b"), "r": R[:6]}
    assert keeps_level(rejections(labelled, "labelling", **options), 150)
    assert keeps_level(rejections(independent, "independence", **options), 150)
    assert not keeps_level(rejections(labelled[:20], "independence", **options, n_sim=99), 20)
    assert not keeps_level(rejections(independent[:20], "labelling", **options, n_sim=99), 20)


def test_labelling_has_the_unmarked_k_as_its_mean(hamster):
    result = dpp.envelope(hamster, "labelling", "K", 1999, r=R[2:], between="all", rng=0)
    expected = np.tile(dpp.k_function(hamster, R[2:]).values, 4)
    np.testing.assert_allclose(result.central, expected, rtol=0.015)
    assert result.statistic[len(R)] == "K[dividing, pyknotic]"
    assert len(result.plot()) == 4
    assert "random labelling" in repr(result)


def test_every_route_gives_one_result(hamster):
    def own(pattern):
        return dpp.l_function(pattern, R, between="pyknotic")

    first = dpp.envelope(hamster, "independence", "L", 39, r=R, between="pyknotic", rng=1)
    with ThreadPoolExecutor(2) as pool:
        for statistic, options in [("L", {"executor": pool}), (own, {"threads": 1})]:
            again = dpp.envelope(
                hamster, "independence", statistic, 39, r=R, between="pyknotic", rng=1, **options
            )
            np.testing.assert_allclose(again.upper, first.upper)


def test_rotations_on_the_sphere_keep_each_type_and_part_them():
    first = dpp.sphere.Poisson(150).sample(dpp.Sphere(), rng=0)
    pattern = joined(first, first.jitter(0.02, rng=0))
    result = dpp.envelope(pattern, "independence", "K", 199, r=[0.05, 0.5], between="all", rng=0)
    np.testing.assert_allclose(result.upper[:2], result.lower[:2])
    assert result.central[3] == pytest.approx(2 * np.pi * (1 - np.cos(0.5)), rel=0.01)
    assert result.p_value == 0.005


def test_mark_correlation_sees_small_neighbours():
    pattern = dpp.Poisson(200).sample(UNIT, rng=2)
    room = np.sort(np.linalg.norm(pattern.points[:, None] - pattern.points, axis=2))[:, 1]
    result = dpp.envelope(
        dpp.PointPattern(pattern.points, UNIT, room), "labelling", "markcorr", 199, r=R, rng=0
    )
    assert result.observed[0] < result.lower[0]
    np.testing.assert_allclose(result.central, 1, atol=0.03)


def test_bad_requests(hamster):
    with pytest.raises(ValueError, match="Gaussian model has no marks"):
        dpp.envelope(hamster, dpp.Gaussian(300, 0.02), between="all")
    with pytest.raises(ValueError, match="did you mean 'labelling'"):
        dpp.envelope(hamster, "labeling", between="all")
    with pytest.raises(ValueError, match="wrap around a Box"):
        dpp.envelope(joined(letter_r(), letter_r().jitter(0.1, rng=0)), "independence", between="a")
    with pytest.raises(ValueError, match="the type 'b' has 1"):
        dpp.envelope(joined(hamster, hamster[:1].jitter(0.1, rng=0)), "labelling", between="all")


UNEVEN = dpp.Inhomogeneous(dpp.Poisson(300), lambda points: 300 * np.exp(-2 * points[:, 0]))
REGULAR = UNEVEN.replace(model=dpp.Gaussian.most_repulsive(300))


@pytest.mark.study
@pytest.mark.parametrize(
    ("model", "choice", "words"),
    [
        (lambda p: dpp.fit(p, dpp.Poisson, trend=dpp.Polynomial(1)), True, "fitted again"),
        (UNEVEN, True, "one given intensity"),
        (UNEVEN, dpp.kernel_intensity(letter_r(), 0.15), "bandwidth 0.15"),
    ],
    ids=["trend", "known", "kernel"],
)
def test_inhomogeneous_envelopes_keep_their_level_and_see_repulsion(model, choice, words):
    patterns, options = UNEVEN.sample(UNIT, 60, rng=3), {"inhomogeneous": choice, "r": R / 2}
    assert stats.binom.sf(rejections(patterns, model, **options) - 1, 60, 0.05) > 1e-3
    assert not keeps_level(
        rejections(REGULAR.sample(UNIT, 24, rng=4), model, **options, n_sim=59), 24
    )
    source = model(patterns[0]) if callable(model) else model
    assert words in repr(dpp.envelope(patterns[0], source, ["J", "pcf"], 19, **options, rng=0))
    assert "stationary ones" in repr(dpp.envelope(patterns[0], source, n_sim=19, rng=0))


def test_each_simulation_has_its_trend_fitted_as_the_data_had():
    pattern = UNEVEN.sample(UNIT, rng=5)
    fit = dpp.fit(pattern, dpp.Poisson, trend=dpp.Polynomial(2))

    def own(pattern):
        refitted = dpp.fit(pattern, dpp.Poisson, trend=dpp.Polynomial(2)).model.intensity
        return dpp.k_function(pattern, R, intensity=refitted)

    ours = dpp.envelope(pattern, fit, "K", 19, r=R, inhomogeneous=True, rng=0)
    np.testing.assert_allclose(
        ours.upper, dpp.envelope(pattern, fit, own, 19, rng=0).upper, rtol=3e-3
    )
