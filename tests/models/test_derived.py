import numpy as np
import pytest

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, expected_pairs, pair_counts, z_score

MODEL = dpp.Gaussian(80, 0.05)


def test_thinning_keeps_the_pair_correlation():
    edges = [0, 0.03, 0.06, 0.1]
    counts = pair_counts(dpp.Thinned(MODEL, 0.5).sample(UNIT, 2000, rng=0), edges)
    assert z_score(counts, expected_pairs(MODEL.replace(intensity=40), edges)) < Z_LIMIT
    assert z_score(counts, expected_pairs(dpp.Gaussian(40, 0.06), edges)) > Z_LIMIT


@pytest.mark.parametrize("method", ["births", "spectral", "cftp"])
def test_inhomogeneous_moments(method):
    def intensity(points):
        return 20 + 60 * points[:, 0]

    model = dpp.Inhomogeneous(MODEL, intensity)
    patterns = model.sample(UNIT, 1000, method=method, rng=1)
    halves = [np.histogram(p.points[:, 0], [0, 0.5, 1])[0] for p in patterns]
    assert z_score(halves, [17.5, 32.5]) < Z_LIMIT
    r = [0.04, 0.08]
    curves = [dpp.k_function(p, r, intensity=intensity, renormalise=False).values for p in patterns]
    assert z_score(curves, model.k_function(r)) < Z_LIMIT
    assert z_score(curves, np.pi * np.square(r)) > Z_LIMIT
    assert model.alpha == 0.05


def test_trends_and_rasters_are_thinned_in_the_core_as_functions_are():
    window = dpp.Box((2, 3), (-1, 1))
    raster = dpp.Raster([[0.2, 1, 0], [0.6, 0.4, 0.9]], window)
    pattern = dpp.Thinned(MODEL, raster).sample(window, rng=0)
    trends = [dpp.Polynomial(2), {"a": raster, "b": dpp.Raster([[0], [1], [3]], window)}]
    fitted = [dpp.fit(pattern, dpp.Poisson, trend=trend).model for trend in trends]
    cells = [np.linspace(2, 3, 4), np.linspace(-1, 1, 7)]
    places = window.low + (np.indices((90, 90)).reshape(2, -1).T + 0.5) / 90 * window.sides
    for model in [dpp.Thinned(MODEL, raster), *fitted]:
        assert not model._plan_for(window).steps
        counts = [
            np.histogram2d(*p.points.T, cells)[0].ravel() for p in model.sample(window, 1500, rng=1)
        ]
        values = 80 * raster(places) if isinstance(model, dpp.Thinned) else model.intensity(places)
        expected = np.histogram2d(*places.T, cells, weights=2 * values / 90**2)[0].ravel()
        assert z_score(counts, expected) < Z_LIMIT < z_score(counts, expected[::-1])


def test_a_cell_that_the_probes_miss_is_still_refused():
    values = np.ones((1, 300))
    values[0, 0] = np.nan
    with pytest.raises(ValueError, match="retention is nan"):
        dpp.Thinned(MODEL, dpp.Raster(values, UNIT)).sample(UNIT, 100, rng=0)


def test_a_bound_that_does_not_hold_is_an_error():
    with pytest.raises(ValueError, match="must bound it"):
        dpp.Inhomogeneous(MODEL, lambda points: 100 * points[:, 0]).sample(UNIT)
    with pytest.raises(ValueError, match="probability"):
        dpp.Thinned(MODEL, lambda points: points[:, 0] - 0.5).sample(UNIT)


def test_geometric_anisotropy():
    patterns = dpp.Transformed(MODEL, [[2, 0], [0, 1]]).sample(dpp.Box((0, 2), (0, 1)), 1000, rng=2)
    restored = [dpp.PointPattern(p.points / [2, 1], UNIT) for p in patterns]
    r = np.array([0.03, 0.07])
    sums = [dpp.k_function(p, r).values * len(p) * (len(p) - 1) / 80**2 for p in restored]
    assert z_score(sums, MODEL.k_function(r)) < Z_LIMIT
    assert z_score(sums, MODEL.replace(alpha=0.04).k_function(r)) > Z_LIMIT


def test_a_smooth_map_moves_the_intensity():
    patterns = dpp.Transformed(MODEL, np.square, np.sqrt).sample(UNIT, 1500, rng=3)
    counts = [np.histogram(p.points[:, 0], [0, 0.01, 0.25, 1])[0] for p in patterns]
    assert z_score(counts, [8, 32, 40]) < Z_LIMIT
    with pytest.raises(ValueError, match="does not undo"):
        dpp.Transformed(MODEL, np.square, np.cbrt).sample(UNIT)


def test_thinning_on_the_sphere():
    model = dpp.Thinned(dpp.sphere.MostRepulsive(64), lambda points: (1 + points[:, 2]) / 2)
    halves = [
        np.histogram(p.points[:, 2], [-1, 0, 1])[0] for p in model.sample(dpp.Sphere(), 500, rng=4)
    ]
    assert z_score(halves, [8, 24]) < Z_LIMIT


def test_the_intensity_of_a_thinning():
    places = np.array([(0.25, 0.5), (0.5, 0.1)])
    assert dpp.Thinned(dpp.Thinned(MODEL, 0.5), 0.5).intensity == 20
    sloped = dpp.Thinned(MODEL, lambda points: points[:, 0])
    assert dpp.Thinned(sloped, 0.5).intensity(places) == pytest.approx([10, 20])
    assert dpp.Thinned(dpp.Thomas(10, 4, 0.1), 0.5).intensity == 20
    on_sphere = dpp.Thinned(dpp.sphere.MostRepulsive(64), 0.5).intensity([0, 0, 2])
    assert on_sphere == pytest.approx([32 / (16 * np.pi)])
    assert not hasattr(dpp.Thinned(dpp.StraussHardCore(20, 0.5, 0.05), 0.5), "intensity")
    with pytest.raises(ValueError, match=r"must be \(n, 2\)"):
        sloped.intensity([1, 2, 3])
