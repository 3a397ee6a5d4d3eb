import pickle

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.spatial.distance import pdist

import dppstat as dpp
from oracles import SUMMARIES, UNIT, Z_LIMIT, letter_r, z_score

WIDE = dpp.Box((0, 2), (0, 0.8))
R = np.array([0.03, 0.06, 0.1])
SPARSE = [dpp.PointPattern([], UNIT), dpp.PointPattern([(0.5, 0.5)], UNIT)]


def replicates(seed, windows=(UNIT, WIDE, UNIT), alpha=0.04):
    return [
        dpp.Gaussian(rho, alpha).sample(w, rng=3 * seed + i)
        for i, (rho, w) in enumerate(zip((150, 60, 100), windows, strict=True))
    ]


def test_k_is_a_ratio_of_sums():
    patterns, top, bottom = [*replicates(0), *SPARSE], 0, 0
    for pattern in patterns[:3]:
        lags = np.column_stack([pdist(x[:, None]) for x in pattern.points.T])
        weights = 2 / (pattern.window.sides - lags).prod(axis=1) * pattern.window.volume
        top += weights @ (np.hypot(*lags.T)[:, None] <= R)
        bottom += len(pattern) * (len(pattern) - 1) / pattern.window.volume
    curve = dpp.k_function(dict(enumerate(patterns)), R, "translation")
    np.testing.assert_allclose(curve.values, top / bottom)
    assert "pooled over 5 patterns" in repr(curve)


def test_sparse_patterns_add_what_they_can():
    pattern = replicates(1)[0]
    own = dpp.f_function(pattern, R).values
    np.testing.assert_allclose(dpp.f_function([pattern, SPARSE[0]], R).values, own / 2)
    deep = (np.minimum(pattern.points, 1 - pattern.points).min(axis=1)[:, None] >= R).sum(axis=0)
    own = dpp.g_function(pattern, R, "border").values
    np.testing.assert_allclose(
        dpp.g_function([pattern, *SPARSE], R, "border").values, own * deep / (deep + 1)
    )
    with pytest.raises(ValueError, match="at least 2"):
        dpp.k_function(SPARSE)
    with pytest.raises(ValueError, match="share a space"):
        dpp.k_function([pattern, dpp.PointPattern([0.5], dpp.Box((0, 1)))])


@pytest.mark.parametrize("summary", SUMMARIES)
def test_copies_pool_to_the_same_curve(summary, hamster):
    for options in ({}, {"between": "pyknotic"}, {"intensity": lambda p: 200 + 200 * p[:, 0]}):
        one, two = (
            summary(hamster, **options),
            summary([hamster, hamster], one_r := summary(hamster, **options).r, **options),
        )
        np.testing.assert_allclose(
            two.values[one_r < 0.06], one.values[one_r < 0.06], rtol=1e-6, atol=1e-9
        )


@pytest.mark.parametrize(
    "windows", [(UNIT, WIDE, UNIT), (UNIT, dpp.Disc((0, 0), 0.5), UNIT)], ids=["boxes", "mixed"]
)
def test_the_likelihood_is_the_sum_of_the_patterns(windows):
    patterns = replicates(2, windows)
    fit, edge = (
        dpp.fit([*patterns, SPARSE[0]], dpp.Gaussian),
        "periodic" if WIDE in windows else "border",
    )

    def cost(alpha):
        return -sum(dpp.Gaussian(p.intensity, alpha).log_likelihood(p, edge=edge) for p in patterns)

    best = optimize.minimize_scalar(cost, bounds=(0.03, 0.044), options={"xatol": 1e-5})
    assert (fit.params["alpha"], fit.objective) == pytest.approx((best.x, best.fun), rel=0.005)
    assert fit.log_likelihood == pytest.approx(-cost(fit.params["alpha"]), abs=0.01)
    assert [fit.params[f"intensity[{i}]"] for i in range(4)] == pytest.approx(
        [*(p.intensity for p in patterns), 0]
    )
    assert (fit.model[1].alpha, fit.n_params) == (fit.params["alpha"], 5)
    assert "in 4 patterns" in repr(fit)


def test_errors_are_calibrated():
    fits = [dpp.fit(replicates(seed), dpp.Gaussian) for seed in range(40)]
    for name, truth in (("alpha", 0.04), ("intensity[1]", 60)):
        scores = np.array([(f.params[name] - truth) / f.std_errors[name] for f in fits])
        assert z_score(scores[np.isfinite(scores)] ** 2, 1) < Z_LIMIT
        assert abs(np.nanmean(scores)) < 0.6


@pytest.mark.parametrize("method", ["contrast", "composite", "palm"])
def test_clusters_share_their_scale_and_parents(method):
    patterns = [
        dpp.Thomas(60, size, 0.015).sample(UNIT, rng=i) for i, size in enumerate([3, 6, 9] * 3)
    ]
    fit = dpp.fit([*patterns, *SPARSE], dpp.Thomas, method, r_max=0.1)
    assert (fit.params["cluster_scale"], fit.params["parent_intensity"]) == pytest.approx(
        (0.015, 60), rel=0.2
    )
    assert fit.model[2].intensity == pytest.approx(patterns[2].intensity)


def test_what_follows_a_fit(tmp_path):
    patterns = dict(zip(["a", 7, "type"], replicates(3), strict=True)) | {"one": SPARSE[1]}
    table = dpp.compare(patterns, [dpp.Poisson, dpp.Gaussian], by="aic")
    fit, poisson = table
    assert isinstance(fit.model["a"], dpp.Gaussian)
    assert "in 4 patterns" in repr(table)
    low, high = fit.profile_interval("alpha")
    assert low < fit.params["alpha"] <= high
    assert fit.bootstrap(4, rng=0).estimates.keys() == fit.params.keys()
    assert dpp.envelope(patterns, poisson, ["L", "J"], 59, r=R, rng=0).p_value <= 0.05
    test = dpp.envelope(patterns, fit, "L", 39, r=R, rng=0)
    own = dpp.envelope(patterns, fit, lambda data: dpp.l_function(data, R), 39, rng=0)
    np.testing.assert_allclose(own.upper, test.upper)
    np.testing.assert_allclose(test.observed, dpp.l_function(patterns, R).values)
    assert "Two-stage" in repr(
        dpp.envelope(patterns, poisson, "L", 19, r=R, refit=True, n_refit=19, rng=0)
    )
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == pickle.loads(pickle.dumps(fit)) == fit
    with pytest.raises(ValueError, match="each get an intensity"):
        dpp.fit(patterns, dpp.Gaussian, fixed={"intensity": 50})


def test_pooled_envelopes_keep_their_level():
    model, windows = dpp.Poisson(12), [UNIT, WIDE, letter_r().window, dpp.Disc((0, 0), 0.15)]
    tests = [
        dpp.envelope(
            [model.sample(w, rng=9 * seed + i) for i, w in enumerate(windows)],
            model,
            "L",
            19,
            r=R,
            rng=seed + 10**6,
        )
        for seed in range(120)
    ]
    assert stats.binomtest(sum(test.p_value <= 0.05 for test in tests), 120, 0.05).pvalue > 1e-3


def test_a_lone_point_in_a_small_window_binds_nothing():
    patterns = dpp.Gaussian(80, 0.045).sample(UNIT, 3, rng=0)
    lone = dpp.PointPattern([(0.02, 0.02)], dpp.Box((0, 0.04), (0, 0.04)))
    alphas = [dpp.fit(x, dpp.Gaussian).params["alpha"] for x in (patterns, [*patterns, lone])]
    assert alphas[1] == pytest.approx(alphas[0], rel=0.03)
    assert dpp.k_function([*patterns, lone]).r[-1] > 0.2


def test_each_replicate_keeps_its_rounding_when_refitted():
    patterns = [dpp.PointPattern([], UNIT), *dpp.Poisson(30).sample(UNIT, 2, rng=0)]
    seen = []

    def first_coordinate(replicates):
        seen.extend(replicates[1].points[:, 0] - replicates[1].points[0, 0])
        return [len(replicates[1])]

    options = {"refit": True, "n_refit": 19, "rounding": 0.01, "rng": 0, "threads": 1}
    dpp.envelope(patterns, dpp.fit(patterns, dpp.Poisson), first_coordinate, 19, **options)
    steps = 100 * np.array(seen[2 * len(patterns[1]) :])
    assert np.mean(np.abs(steps - np.rint(steps)) < 1e-6) > 0.99
