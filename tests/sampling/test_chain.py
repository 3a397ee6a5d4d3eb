"""The Markov chain of pairwise Gibbs models."""

import numpy as np
import pytest
from scipy import spatial, stats

import dppstat as dpp
from dppstat.sampling import _chain_length
from oracles import UNIT, Z_LIMIT, cube, letter_r, reference, two_sample_z, z_score

TORUS = cube(2, 8)
MILD = dpp.PairwiseGibbs(1.5, [0.3, 0.6, 0.9], [0.2, 0.6], 0.15)
CROWDED = {
    "strauss": dpp.StraussHardCore(18, 0.15, 0.8, 0.4),
    "smooth": dpp.PairwiseGibbs(30, [0.4, 0.7, 1.0, 1.3], [0.05, 0.3, 0.7], 0.25),
}
TYPED = dpp.PairwiseGibbs(
    {"on": 6, "off": lambda x: 1 + x[:, 0]},
    {("on", "on"): [0.5, 1.2], ("off", "off"): [0.4, 1.0], ("off", "on"): [0.5]},
    {("on", "on"): [0.05], ("off", "off"): [0.1], ("on", "off"): [0.4]},
    0.1,
)


def counts(patterns, periodic=False):
    """Of the points, and of the pairs within three distances."""
    rows = []
    for x in patterns:
        tree = spatial.KDTree(x.points, boxsize=x.window.sides if periodic else None)
        rows.append([len(x), *(tree.count_neighbors(tree, [0.6, 0.9, 1.2]) - len(x)) / 2])
    return np.array(rows)


def gnz_gaps(model, patterns, kind=None, weight=lambda x: np.ones(len(x))):
    """Σ f(x) − ∫ f(u) λ(u) du, whose mean is 0 by the Georgii-Nguyen-Zessin identity."""
    rng, gaps = np.random.default_rng(0), []
    for x in patterns:
        places = rng.uniform(x.window.low, x.window.high, (1500, x.window.dim))
        own = x.points if kind is None else x.points[x.marks == kind]
        values = model.papangelou(places, x, types=kind) * weight(places)
        gaps.append(weight(own).sum() - x.window.volume * values.mean())
    return gaps


def too_short(model, size, sweeps):
    chain = model._chain(TORUS, "periodic")
    drawn = chain.native(64, 64 * sweeps).simulate(0, 0, size, 1)
    return [dpp.PointPattern(points, TORUS) for points in drawn]


@pytest.mark.parametrize(
    ("window", "edge"),
    [
        (cube(1, 30), "periodic"),
        (cube(2, 5), "periodic"),
        (cube(2, 4), "border"),
        (cube(3, 2.5), "periodic"),
        (dpp.Disc((1e6, 0), 2), "border"),
        (dpp.Box((0, 20), (0, 0.5)), "periodic"),
        (letter_r().window, "border"),
    ],
    ids=str,
)
def test_against_coupling_from_the_past(window, edge):
    model = MILD.replace(dim=window.dim, beta=1.5 if window.dim < 3 else 1.2)
    exact, chain = (
        counts(model.sample(window, 600, method=method, edge=edge, rng=0))
        for method in ("cftp", "mcmc")
    )
    wrong = model.replace(interaction=[0.45, 0.8]).sample(window, 600, edge=edge, rng=1)
    assert two_sample_z(exact, chain) < Z_LIMIT < two_sample_z(exact, counts(wrong))


def test_coupling_from_the_past_catches_a_short_chain():
    exact = counts(MILD.sample(TORUS, 300, method="cftp", rng=0))
    assert two_sample_z(exact, counts(too_short(MILD, 300, 4))) > Z_LIMIT


def test_hard_rods_have_tonks_counts():
    """On a ring, n rods of length c have the weight βⁿ L (L − n c)ⁿ⁻¹ / n!."""
    n = np.arange(1, 20)
    weights = np.exp(n * np.log(40) + (n - 1) * np.log(20.0 - n) - np.cumsum(np.log(n)))
    found = [len(x) for x in dpp.StraussHardCore(40, 0, 1, dim=1).sample(cube(1, 20), 500, rng=0)]
    mean = weights @ n / weights.sum()
    variance = weights @ (n - mean) ** 2 / weights.sum()
    assert z_score(np.column_stack([found, (found - mean) ** 2]), [mean, variance]) < Z_LIMIT


@pytest.mark.parametrize("name", CROWDED)
def test_crowded_models_against_rmh_and_the_identity(name):
    model, theirs = CROWDED[name], reference("rmh")[name]
    with pytest.raises(dpp.TooLargeError, match="too crowded"):
        model.sample(TORUS, method="cftp")
    drawn, short = model.sample(TORUS, 300, rng=0), too_short(model, 300, 4)
    assert two_sample_z(theirs, counts(drawn, True)) < Z_LIMIT
    assert two_sample_z(theirs, counts(short, True)) > Z_LIMIT
    assert z_score(gnz_gaps(model, drawn), 0) < Z_LIMIT < z_score(gnz_gaps(model, short), 0)


@pytest.mark.parametrize("kind", [pytest.param("on", marks=pytest.mark.study), "off"])
def test_types_and_a_trend_obey_the_identity(kind):
    drawn = TYPED.sample(cube(2, 6), 200, rng=0)
    wrong = TYPED.replace(interaction={**TYPED.interaction, ("on", "off"): [0.8]})
    for weight in (lambda x: np.ones(len(x)), lambda x: x[:, 0] ** 2):
        assert z_score(gnz_gaps(TYPED, drawn, kind, weight), 0) < Z_LIMIT
        assert z_score(gnz_gaps(wrong, drawn, kind, weight), 0) > Z_LIMIT


def test_a_raster_keeps_its_edges():
    beta = dpp.Raster([[0, 200, 0]], UNIT)
    drawn = dpp.StraussHardCore(beta, 1, 0.01).sample(UNIT, 200, rng=0)
    x = np.concatenate([pattern.points[:, 0] for pattern in drawn])
    assert 1 / 3 <= x.min() < x.max() <= 2 / 3
    assert z_score([len(pattern) for pattern in drawn], 200 / 3) < Z_LIMIT


@pytest.mark.parametrize("edge", ["periodic", pytest.param("border", marks=pytest.mark.study)])
def test_a_count_against_waiting_for_it(edge):
    def pairs(model, method):
        drawn = model.sample(cube(2, 4), 400, count=11, method=method, edge=edge, rng=0)
        assert {len(pattern) for pattern in drawn} == {11}
        return counts(drawn)[:, 1:]

    exact, wrong = pairs(MILD, "cftp"), pairs(MILD.replace(interaction=[0.4, 0.8]), "mcmc")
    assert two_sample_z(exact, pairs(MILD, "mcmc")) < Z_LIMIT < two_sample_z(exact, wrong)


def test_a_count_leaves_the_types_free():
    model = dpp.StraussHardCore({"a": 3, "b": 1}, 1, 0.1)
    drawn = model.sample(UNIT, 300, count=20, rng=0)
    assert z_score([(pattern.marks == "a").sum() for pattern in drawn], 15) < Z_LIMIT


def test_rare_and_impossible_counts():
    assert len(MILD.sample(cube(2, 4), count=40, rng=0)) == 40
    assert len(MILD.sample(cube(2, 4), count=0, rng=0)) == 0
    for count in (125, 10**6):
        with pytest.raises(ValueError, match=f"count={count} is too many"):
            dpp.StraussHardCore(50, 0.5, 0.2, 0.1).sample(UNIT, count=count)


@pytest.mark.parametrize("gap", [None, dpp.Disc((2, 2), 1.3)], ids=str)
def test_conditioning_against_coupling_from_the_past(gap):
    given = MILD.sample(cube(2, 4), rng=0)
    given = given[:5] if gap is None else given[~gap.contains(given.points)]

    def drawn(method, points=given):
        return MILD.sample_conditional(points, 600, unobserved=gap, method=method, rng=0)

    chain, exact = drawn("mcmc"), counts(drawn("cftp"))
    assert all(np.array_equal(x.points[: len(given)], given.points) for x in chain)
    assert gap is None or all(gap.contains(x.points[len(given) :]).all() for x in chain)
    unrepelled = [
        dpp.PointPattern(np.vstack([given.points, x.points]), given.window)
        for x in drawn("mcmc", given[:0])
    ]
    assert two_sample_z(exact, counts(chain)) < Z_LIMIT < two_sample_z(exact, counts(unrepelled))


def test_conditioning_with_types():
    given = TYPED.sample(cube(2, 5), rng=0)[:10]
    drawn = TYPED.sample_conditional(given, rng=0)
    assert list(drawn.marks[:10]) == list(given.marks)
    assert spatial.distance.pdist(drawn.points).min() >= 0.1
    with pytest.raises(ValueError, match="rules out"):
        TYPED.replace(hard_core=0.5).sample_conditional(drawn)


def test_draws_are_independent_and_the_same_on_any_threads():
    model = CROWDED["smooth"]
    one, two = (model.sample(TORUS, 200, rng=3, threads=threads) for threads in (1, 2))
    assert one == two
    assert one[:3] == model.sample(TORUS, 3, rng=3)
    sizes = [len(pattern) for pattern in one]
    assert stats.pearsonr(sizes[1:], sizes[:-1]).pvalue > 1e-4


def test_a_large_window_has_the_same_intensity():
    model = CROWDED["strauss"]
    theirs = np.array(reference("rmh")["strauss"])[:, 0] / 64
    ours = [len(x) / 6400 for x in model.sample(cube(2, 80), 4, rng=0)]
    assert abs(np.mean(ours) - theirs.mean()) < Z_LIMIT * theirs.std() * (1 / 200 + 1 / 400) ** 0.5


def test_chains_that_do_not_meet_warn(monkeypatch):
    monkeypatch.setattr(_chain_length, "MOST_SWEEPS", 256)
    crystal, window = dpp.StraussHardCore(1e9, 0, 1), cube(2, 7)
    for _ in range(2):  # the second plan is from the cache
        with pytest.warns(dpp.DoubtfulResultWarning, match="did not settle"):
            pattern = crystal.sample(window, rng=0)
    with pytest.warns(dpp.DoubtfulResultWarning, match="did not settle"):
        assert "did not settle" in repr(dpp.envelope(pattern, crystal, "L", 19, rng=0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: dpp.Gaussian(20, 0.05).sample(UNIT, method="mcmc"), "mcmc"),
        (lambda: dpp.Thinned(dpp.Poisson(9), 0.5).sample(UNIT, method="mcmc"), "mcmc"),
        (lambda: MILD.sample(UNIT, method="births"), "no spectrum"),
        (lambda: TYPED.sample(UNIT, method="cftp"), "one type"),
        (lambda: MILD.replace(beta=lambda x: x[:, 0] - 0.5).sample(UNIT), "negative"),
        (lambda: MILD.sample(cube(2, 1e7), method="mcmc"), "points"),
        (lambda: dpp.StraussHardCore(1e4, 0.9999, 0.5).sample(UNIT, method="mcmc"), "shorten"),
        (lambda: MILD.replace(radii=[0.3, 0.2, 0.9]), "must increase"),
        (lambda: MILD.replace(interaction=[0.2, 1.5]), "interaction=1.5"),
        (lambda: MILD.replace(interaction=[0.2]), "1 values, for 3 radii"),
        (lambda: MILD.replace(hard_core={(0, 0): 0.1}), "dict by type"),
        (lambda: TYPED.replace(hard_core={("on", "on"): 0.1}), "no entry"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_conditional_intensity_by_hand():
    pattern = dpp.PointPattern([(2, 2)], cube(2, 4))
    places = [(2 + r, 2) for r in (0.1, 0.2, 0.45, 0.75, 1.0)]
    expected = 1.5 * np.array([0, 0.2, np.sqrt(0.2 * 0.6), np.sqrt(0.6), 1])
    assert MILD.papangelou(places, pattern) == pytest.approx(expected)
