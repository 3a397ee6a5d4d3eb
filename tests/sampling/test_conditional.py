import numpy as np
import pytest

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, letter_r, pair_counts, two_sample_z, z_score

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
