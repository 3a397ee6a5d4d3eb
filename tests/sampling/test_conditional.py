import numpy as np
import pytest
from scipy import spatial

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.geometry._intersection import intersection
from dppstat.sampling._gaps import gap_spectrum
from dppstat.spectral._matrix import KernelMatrix
from oracles import UNIT, Z_LIMIT, cube, letter_r, pair_counts, two_sample_z, z_score

MODEL = dpp.Gaussian(40, 0.07)


@pytest.mark.parametrize("method", ["births", "spectral", "cftp"])
def test_palm_intensity(method):
    """The other points have the intensity ρ − C(x, Y) C(Y, Y)⁻¹ C(Y, x)."""
    given = dpp.PointPattern([(0.45, 0.5), (0.55, 0.5), (0.5, 0.56)], UNIT)
    patterns = MODEL.sample_conditional(given, 3000, method=method, rng=0)
    assert all(pattern[:3] == given for pattern in patterns)
    edges = [0, 0.05, 0.1, 0.2, 1]
    counts = [np.histogram(np.hypot(*(p.points[3:] - 0.5).T), edges)[0] for p in patterns]

    grid = (np.indices((500, 500)).reshape(2, -1).T + 0.5) / 500
    cross = MODEL.kernel(np.linalg.norm(grid[:, None] - given.points, axis=2))
    inner = MODEL.kernel(np.linalg.norm(given.points[:, None] - given.points, axis=2))

    def expected(taken):
        return np.histogram(np.hypot(*(grid - 0.5).T), edges, weights=(40 - taken) / len(grid))[0]

    assert z_score(counts, expected((cross @ np.linalg.inv(inner) * cross).sum(axis=1))) < Z_LIMIT
    assert z_score(counts, expected((cross**2).max(axis=1) / 40)) > Z_LIMIT  # the nearest alone


@pytest.mark.study
def test_filling_in_leaves_the_model_invariant():
    gap, edges = dpp.Box((0.1, 0.9), (0.44, 0.56)), [0, 0.04, 0.08]
    patterns = MODEL.sample(UNIT, 3000, rng=1)
    outside = [pattern[~gap.contains(pattern.points)] for pattern in patterns]
    filled = [
        MODEL.sample_conditional(part, unobserved=gap, rng=i) for i, part in enumerate(outside)
    ]
    assert all(gap.contains(f.points[len(o) :]).all() for f, o in zip(filled, outside, strict=True))
    fresh = MODEL.sample(UNIT, 3000, rng=2)
    pasted = [
        dpp.PointPattern(np.vstack([o.points, f.points[gap.contains(f.points)]]), UNIT)
        for o, f in zip(outside, fresh, strict=True)
    ]

    def added(whole):
        return np.column_stack(
            [
                pair_counts(whole, edges) - pair_counts(outside, edges),
                [len(w) - len(o) for w, o in zip(whole, outside, strict=True)],
            ]
        )

    assert two_sample_z(added(filled), added(patterns)) < Z_LIMIT
    assert two_sample_z(added(pasted), added(patterns)) > Z_LIMIT


@pytest.mark.parametrize("model", [MODEL, dpp.Gaussian.most_repulsive(40)], ids=str)
@pytest.mark.parametrize("polygon", [False, True])
def test_papangelou_is_a_ratio_of_likelihoods(model, polygon):
    pattern = letter_r()[:30] if polygon else MODEL.sample(UNIT, rng=3)
    rest, x = pattern[1:], pattern.points[0]
    ratio = model.log_likelihood(pattern, tolerance=1e-7) - model.log_likelihood(
        rest, tolerance=1e-7
    )
    assert np.log(model.papangelou(x, rest)[0]) == pytest.approx(
        ratio, abs=1e-3 if polygon else 1e-5
    )
    assert model.papangelou(x, pattern)[0] == pytest.approx(0, abs=1e-4)


def sloping(points):
    return 0.3 + 0.7 * points[:, 0]


GAP = dpp.Box((0.55, 1), (0.3, 0.62))
ON_BOUND = dpp.Gaussian.most_repulsive(30)


def additions(patterns, given, gap):
    """The number of new points, how many are in the gap's lower half, and how near they come."""
    rows = []
    for pattern in patterns:
        assert pattern[: len(given)] == given
        assert gap.contains(pattern.points[len(given) :]).all()
        new = pattern.points[len(given) :]
        close = np.count_nonzero(spatial.distance.cdist(new, pattern.points) < 0.1)
        rows.append([len(new), np.count_nonzero(new[:, 0] < gap.low[0] + gap.sides[0] / 2), close])
    return np.array(rows)


@pytest.mark.parametrize(
    ("model", "edge", "gap"),
    [
        (ON_BOUND, "periodic", GAP),
        (ON_BOUND, "border", dpp.Disc((0.9, 0.5), 0.25)),
        (dpp.Matern.most_repulsive(15, nu=1.5), "border", GAP),
        (dpp.Thinned(ON_BOUND, sloping), "border", GAP),
        (dpp.Gaussian.most_repulsive(12, dim=1), "periodic", dpp.Box((0, 0.15))),
    ],
    ids=["periodic", "disc", "rough", "trend", "line"],
)
def test_a_gap_holds_one_point_as_the_likelihood_says(model, edge, gap):
    """The odds of one point to none are the integral of the conditional intensity."""
    window = cube(model.dim)
    pattern = model.sample(window, edge=edge, rng=4)
    given, gap = pattern[~gap.contains(pattern.points)], intersection(window, gap)
    base, retention = model._unthinned(window)
    found = gap_spectrum(KernelMatrix((base._radial,)), window, given.points, gap, retention, edge)
    odds = (found.eigenvalues / (1 - found.eigenvalues)).sum() + found.independent_mean
    nodes = _window_ops.spread(gap, 4000)
    expected = gap.volume * model.papangelou(nodes, given, edge=edge).mean()
    assert odds == pytest.approx(expected, rel=0.01)
    assert odds != pytest.approx(
        gap.volume * model.papangelou(nodes, given[:0], edge=edge).mean(), rel=0.05
    )


def test_both_ways_of_filling_in_agree_under_a_trend():
    def retention(points):
        return 0.1 + 0.9 * np.exp(-(((points[:, 0] - 0.5) / 0.025) ** 2))

    model, gap = dpp.Thinned(dpp.Gaussian(8, 0.05, dim=1), retention), dpp.Box((0.48, 0.52))
    given = dpp.PointPattern([0.1, 0.42, 0.8], cube(1))

    def filled(source, method, rng):
        draws = source.sample_conditional(given, 3000, unobserved=gap, method=method, rng=rng)
        return draws, additions(draws, given, gap)

    spectral = filled(model, "spectral", 0)[1]
    assert two_sample_z(spectral, filled(model, "cftp", 1)[1]) < Z_LIMIT
    # Thinning a fill of the stationary model would take the removed points for absent ones.
    rng, known = np.random.default_rng(2), len(given)
    naive = [
        p[(np.arange(len(p)) < known) | (rng.random(len(p)) < retention(p.points))]
        for p in filled(model.model, "spectral", 3)[0]
    ]
    assert two_sample_z(spectral, additions(naive, given, gap)) > Z_LIMIT


def test_a_gap_in_a_projection_process_is_filled_with_what_was_lost():
    """On a torus whose shells are whole, Jinc has a fixed number of points."""
    model = dpp.Jinc(21)
    for seed in range(3):
        pattern = model.sample(UNIT, rng=seed)
        given = pattern[~GAP.contains(pattern.points)]
        draws = model.sample_conditional(given, 300, unobserved=GAP, rng=seed)
        assert len(pattern) == 21
        assert np.mean([len(draw) == 21 for draw in draws]) > 0.97


def test_thinned_and_poisson_models_take_given_points():
    given = dpp.PointPattern([(0.5, 0.5)], UNIT)
    halved = dpp.Thinned(MODEL, 0.5).sample_conditional(given, 4000, rng=0)
    assert z_score([len(p) - 1 for p in halved], (40 - MODEL.repulsiveness) / 2) < Z_LIMIT
    trend = dpp.Thinned(dpp.Poisson(40), sloping)
    draws = trend.sample_conditional(given, 2000, unobserved=GAP, rng=0)
    assert z_score(additions(draws, given, GAP)[:, 0], 40 * GAP.volume * 0.8425) < Z_LIMIT


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (MODEL, {"unobserved": dpp.Box((2, 3), (0, 1))}, "does not overlap"),
        (MODEL, {"unobserved": GAP, "method": "births"}, "is filled in by"),
        (ON_BOUND, {"unobserved": GAP, "method": "cftp"}, "below alpha_max"),
        (dpp.Thinned(dpp.Thomas(5, 4, 0.05), 0.5), {}, "a Thomas cannot"),
        (dpp.Thinned(MODEL, lambda x: 1.0 * (x[:, 0] > 0.6)), {}, "intensity is 0"),
        (dpp.Gaussian.most_repulsive(1e6), {"unobserved": GAP}, "eigenfunctions"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.sample_conditional(dpp.PointPattern([(0.5, 0.5)], UNIT), **options)


def test_a_gap_under_anisotropy_and_a_trend():
    """The odds of one point to none, as above."""
    model = dpp.Thinned(dpp.Transformed.stretched(ON_BOUND, 3, 0.6), sloping)
    gap, pattern = dpp.Box((0.7, 0.9), (0.3, 0.5)), model.sample(UNIT, rng=0)
    given = pattern[~gap.contains(pattern.points)]
    draws = model.sample_conditional(given, 4000, unobserved=gap, rng=1)
    counts = additions(draws, given, gap)[:, 0]
    odds, alone = (
        gap.volume * model.papangelou(_window_ops.spread(gap, 400), p).mean()
        for p in (given, given[:0])
    )
    assert z_score((counts == 1) - odds * (counts == 0), 0) < Z_LIMIT
    assert z_score((counts == 1) - alone * (counts == 0), 0) > Z_LIMIT
