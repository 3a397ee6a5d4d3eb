import numpy as np
import pytest
from scipy import spatial

import dppstat as dpp
from dppstat import _core
from dppstat.spectral._ewald import torus_density
from dppstat.spectral._matrix import KernelMatrix
from oracles import (
    UNIT,
    Z_LIMIT,
    bernoulli_sum_pmf,
    count_p_value,
    cube,
    expected_pairs,
    lattice,
    pair_counts,
    two_sample_z,
    z_score,
)

MODEL = dpp.Gaussian(50, 0.04)


def test_published_values():
    assert MODEL.dominating_intensity(UNIT) == pytest.approx(57.58, abs=0.005)
    law = MODEL.count_distribution(UNIT)
    assert (law.mean(), law.var()) == pytest.approx((50, 43.72), abs=0.005)


def test_count_is_poisson_binomial():
    model = dpp.Gaussian(50, 0.06)
    patterns = model.sample(UNIT, 4000, method="cftp", rng=0)
    assert count_p_value(patterns, bernoulli_sum_pmf(lattice(model, [1, 1], 30)[1])) > 1e-4
    assert count_p_value(patterns, bernoulli_sum_pmf(lattice(MODEL, [1, 1], 40)[1])) < 1e-6


@pytest.mark.parametrize(
    ("family", "shape"),
    [
        (dpp.Gaussian, {}),
        (dpp.Gaussian, {"dim": 1}),
        (dpp.Gaussian, {"dim": 3}),
        (dpp.Matern, {"nu": 5}),
        (dpp.Cauchy, {"nu": 5}),
        (dpp.Bessel, {"sigma": 0}),
    ],
)
def test_the_two_samplers_agree(family, shape):
    model = family.most_repulsive(30, **shape)
    model = model.replace(alpha=0.65 * model.alpha)
    window, edges = cube(model.dim), np.array([0, 0.15, 0.3, 0.5, 1]) * 30 ** (-1 / model.dim)

    def features(source, method):
        patterns = source.sample(window, 800, method=method, rng=1)
        return np.column_stack([pair_counts(patterns, edges), list(map(len, patterns))])

    perfect = features(model, "cftp")
    assert two_sample_z(perfect, features(model, "spectral")) < Z_LIMIT
    assert (
        two_sample_z(perfect, features(model.replace(alpha=0.6 * model.alpha), "spectral"))
        > Z_LIMIT
    )


def test_neighbours_decide_as_the_full_intensity_does():
    """Both runs see the same births and marks, about 40,000 of them in all."""
    model = dpp.Gaussian(150, 0.03)
    for seed in range(12):
        local, exact = (model.perfect_sample(UNIT, tolerance=t, rng=seed) for t in (1e-6, 0))
        assert local.pattern == exact.pattern


@pytest.mark.parametrize("share", [0.3, 0.5, 0.8, 0.9])
def test_stated_error_of_the_local_intensity(share):
    """A birth is judged wrongly when its mark lies in what far points take beyond their margin."""
    model, nearest = dpp.Gaussian(600, share / np.sqrt(600 * np.pi)), 20 + int(90 * share**4)
    points, places = model.sample(UNIT, rng=2).points, np.random.default_rng(2).random((4000, 2))
    density = torus_density(KernelMatrix((model._radial,)), np.ones(2), 1e-9, 1e-11)
    distances, rows = spatial.KDTree(points, boxsize=1).query(places, nearest)
    among, cross = (
        _core.kernel_matrix(density.kernel, x, points) * 600 / density.decays[0].diagonal
        for x in (points, places)
    )
    factors = np.linalg.cholesky(among[rows[:, :, None], rows[:, None]])
    drops = np.linalg.solve(factors, np.take_along_axis(cross, rows, 1)[..., None])[..., 0] ** 2
    remaining = drops[:, ::-1].cumsum(axis=1)[:, ::-1]

    def error(radii, margins):
        return (
            np.maximum(remaining - np.interp(distances, radii, margins, right=0), 0)
            .max(axis=1)
            .mean()
        )

    radii, margins = density.decays[0].margins(1e-6)
    assert error(radii, margins) < 1e-6 < error(radii, margins / 1000)


def test_a_large_pattern():
    model = dpp.Gaussian(30_000, 0.6 / np.sqrt(30_000 * np.pi))
    pattern = model.sample(UNIT, method="cftp", rng=3)
    edges = np.array([0, 0.5, 1, 2]) * model.alpha
    expected = expected_pairs(model, edges)
    assert (
        np.abs(pair_counts([pattern], edges)[0] - expected) < Z_LIMIT * np.sqrt(2 * expected)
    ).all()


def test_trace_is_a_sandwich():
    run = MODEL.perfect_sample(UNIT, trace=True, rng=4)
    assert run.stopping_time >= run.coalescence_time > 0
    for time in np.linspace(-run.stopping_time, 0, 20):
        dominating, upper, lower = ({*map(tuple, points)} for points in run.state(time))
        assert dominating >= upper >= lower
        assert upper == lower or time <= run.coalescence_time - run.stopping_time
    assert lower == {*map(tuple, run.pattern.points)}
    assert run.pattern == MODEL.perfect_sample(UNIT, rng=4).pattern


def test_a_run_past_its_budget_raises():
    with pytest.raises(dpp.CoalescenceError, match='method="spectral"'):
        MODEL.perfect_sample(UNIT, max_time=1, rng=0)
    with pytest.raises(ValueError, match="below alpha_max"):
        dpp.Gaussian.most_repulsive(50).sample(UNIT, method="cftp")


@pytest.mark.parametrize(
    "model", [dpp.StraussHardCore(0.13, 0.48, 3.5, 0.83), dpp.Gaussian(0.04, 2.2)], ids=str
)
def test_georgii_nguyen_zessin_identity(model, towns):
    """The mean count is the mean integral of the conditional intensity."""
    patterns = model.sample(towns.window, 400, method="cftp", rng=5)
    rng = np.random.default_rng(5)

    def gaps(candidate):
        return [
            len(p) - 1600 * candidate.papangelou(rng.uniform(0, 40, (200, 2)), p).mean()
            for p in patterns
        ]

    assert z_score(gaps(model), 0) < Z_LIMIT
    wrong = model.replace(gamma=0.55) if hasattr(model, "gamma") else model.replace(intensity=0.045)
    assert z_score(gaps(wrong), 0) > Z_LIMIT


def test_hard_core(towns):
    patterns = dpp.StraussHardCore(0.13, 0.48, 3.5, 0.83).sample(towns.window, 50, rng=6)
    assert all(dpp.g_function(pattern, 0.83).values[0] == 0 for pattern in patterns)
