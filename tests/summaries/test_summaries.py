import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial

import dppstat as dpp
from oracles import SUMMARIES, UNIT, Z_LIMIT, cube, letter_r, reference, z_score

BY_LETTER = {
    "K": dpp.k_function,
    "pcf": dpp.pair_correlation,
    "G": dpp.g_function,
    "F": dpp.f_function,
}


@pytest.mark.parametrize("name", ["towns", "hamster", "white_oak", "polygon"])
def test_against_spatstat(name):
    record = reference("spatstat")[name]
    pattern = letter_r() if name == "polygon" else getattr(dpp.datasets, name)()
    r = np.array(record["r"])
    keys = [key for key in record if key.split("_")[0] in BY_LETTER and key != "pcf_half_width"]
    assert len(keys) >= 7
    if name == "polygon":
        keys.remove("K_border")  # see the next test
    for key in keys:
        letter, correction = key.split("_")
        expected = np.array(record[key], dtype=float)
        values = BY_LETTER[letter](pattern, r, correction).values
        used = np.isfinite(expected) & (r > (record["pcf_half_width"] if letter == "pcf" else 0))
        if name == "polygon" and correction == "border":
            used &= r < 0.32  # no point lies deeper in the letter
        tolerance = {"rtol": 1e-6} if letter == "K" else {"atol": 0.02}
        np.testing.assert_allclose(values[used], expected[used], **tolerance, err_msg=key)


def test_border_correction_on_a_polygon():
    """Ours is the reduced-sample estimator. On polygons, spatstat's takes the points deeper than
    the previous radius of its grid, so that its value depends on the other radii."""
    pattern, record = letter_r(), reference("spatstat")["polygon"]
    r = np.array(record["r"][:25])
    depth = shapely.distance(shapely.points(pattern.points), pattern.window.to_shapely().boundary)
    distances = spatial.distance.squareform(spatial.distance.pdist(pattern.points)) + 9 * np.eye(
        120
    )

    def direct(lag):
        return [
            (distances <= np.minimum(x, depth[:, None]))[depth > x - lag].sum(axis=1).mean()
            / pattern.intensity
            for x in r
        ]

    np.testing.assert_allclose(dpp.k_function(pattern, r, "border").values, direct(0), rtol=1e-12)
    np.testing.assert_allclose(record["K_border"][:25], direct(record["r"][-1] / 512), rtol=1e-6)


def test_translation_on_a_polygon_against_shapely():
    pattern = letter_r()[:40]
    shape, total = pattern.window.to_shapely(), 0
    for i, j in spatial.KDTree(pattern.points).query_pairs(0.4):
        moved = shapely.affinity.translate(shape, *(pattern.points[i] - pattern.points[j]))
        total += 2 / shape.intersection(moved).area
    expected = total * shape.area**2 / (40 * 39)
    assert dpp.k_function(pattern, 0.4, "translation").values[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("window", "correction"),
    [
        *((w, c) for w in (cube(1), cube(3), dpp.Disc((5, 5), 0.6)) for c in (None, "translation")),
        (cube(4), None),
    ],
    ids=str,
)
def test_k_is_unbiased_for_uniform_points(window, correction):
    r = np.array([0.15, 0.3, 0.45])
    patterns = dpp.Poisson(60, window.dim).sample(window, 600, rng=1)
    curves = [dpp.k_function(pattern, r, correction) for pattern in patterns]
    assert z_score([curve.values for curve in curves], curves[0].poisson) < Z_LIMIT
    assert z_score([curve.values for curve in curves], 1.05 * curves[0].poisson) > Z_LIMIT


@pytest.mark.parametrize("window", [cube(1), cube(3), dpp.Sphere(radius=0.3)], ids=str)
def test_distance_functions_of_a_poisson_process(window):
    model = (
        dpp.sphere.Poisson(3000)
        if isinstance(window, dpp.Sphere)
        else dpp.Poisson(3000, window.dim)
    )
    pattern = model.sample(window, rng=2)
    for summary in (dpp.f_function, dpp.g_function):
        curve = summary(pattern)
        np.testing.assert_allclose(curve.values, curve.poisson, atol=0.05)


def test_geodesic_summaries_against_direct_sums():
    pattern = dpp.sphere.Poisson(150).sample(dpp.Sphere(radius=10), rng=3)
    n, r = len(pattern), np.array([1.0, 3.0, 20.0])
    distances = 20 * np.arcsin(spatial.distance.pdist(pattern.points) / 20)
    k = 2 * (distances[:, None] <= r).sum(axis=0) * pattern.window.volume / (n * (n - 1))
    np.testing.assert_allclose(dpp.k_function(pattern, r).values, k)
    np.testing.assert_allclose(
        dpp.l_function(pattern, r).values, 10 * np.arccos(1 - k / (200 * np.pi))
    )
    kernel = 0.75 * np.maximum(1 - (distances[:, None] - r) ** 2, 0).sum(axis=0)
    g = 2 * kernel * pattern.window.volume / (n * (n - 1)) / (20 * np.pi * np.sin(r / 10))
    np.testing.assert_allclose(dpp.pair_correlation(pattern, r, half_width=1).values, g)
    nearest = np.sort(spatial.distance.squareform(distances))[:, 1]
    np.testing.assert_allclose(
        dpp.g_function(pattern, r).values, (nearest[:, None] <= r).mean(axis=0)
    )


def test_inhomogeneous_k_against_a_direct_sum(hamster):
    def intensity(points):
        return 200 + 200 * points[:, 0]

    weights = 1 / intensity(hamster.points)
    lags = np.abs(hamster.points[:, None] - hamster.points)
    terms = np.outer(weights, weights) / (1 - lags).prod(axis=2)
    expected = terms[np.hypot(*lags.T) <= 0.1003].sum() - np.trace(terms)
    options = {"r": 0.1003, "correction": "translation"}
    plain = dpp.k_function(hamster, **options, intensity=intensity, renormalise=False)
    assert plain.values[0] == pytest.approx(expected)
    scaled = dpp.k_function(hamster, **options, intensity=1 / weights)
    assert scaled.values[0] == pytest.approx(expected / weights.sum())


def test_reweighting_removes_a_trend_from_the_pair_correlation():
    def intensity(points):
        return 3000 * np.exp(-2 * points[:, 0])

    patterns = dpp.Inhomogeneous(dpp.Poisson(3000), intensity).sample(UNIT, 40, rng=4)
    r, options = [0.03, 0.1], {"intensity": intensity, "renormalise": False}
    assert z_score([dpp.pair_correlation(p, r, **options).values for p in patterns], 1) < Z_LIMIT
    assert z_score([dpp.pair_correlation(p, r).values for p in patterns], 1) > Z_LIMIT


@given(st.sampled_from(SUMMARIES), st.lists(st.floats(0, 12), min_size=1, max_size=6))
def test_a_value_does_not_depend_on_the_other_radii(towns, summary, r):
    alone = [summary(towns, [radius]).values[0] for radius in r]
    np.testing.assert_allclose(summary(towns, r).values, alone, rtol=1e-9, atol=1e-9)


def test_l_and_j_follow_from_the_others(towns):
    np.testing.assert_allclose(
        np.pi * dpp.l_function(towns).values ** 2, dpp.k_function(towns).values
    )
    r = [1, 2, 3]
    ratio = (1 - dpp.g_function(towns, r).values) / (1 - dpp.f_function(towns, r).values)
    np.testing.assert_allclose(dpp.j_function(towns, r).values, ratio)


def test_default_radii(towns):
    assert dpp.k_function(towns).r[-1] == 10
    dense = dpp.Poisson(20_000).sample(UNIT, rng=5)
    curve = dpp.k_function(dense)
    assert np.pi * curve.r[-1] ** 2 * dense.intensity == pytest.approx(1000)
    assert curve.correction == "isotropic"
    np.testing.assert_array_equal(curve.values, dpp.k_function(dense, threads=1).values)


def test_duplicates_are_accepted():
    pattern = dpp.PointPattern([(0.5, 0.5), (0.5, 0.5)], UNIT)
    assert dpp.k_function(pattern, 0).values[0] == 1
    assert dpp.g_function(pattern, 0).values[0] == 1


def test_bad_arguments(towns):
    with pytest.raises(ValueError, match="did you mean 'isotropic'"):
        dpp.k_function(towns, correction="isotropc")
    with pytest.raises(ValueError, match="negative"):
        dpp.g_function(towns, [-1])
    with pytest.raises(ValueError, match="at least 2"):
        dpp.l_function(towns[:1])
    with pytest.raises(ValueError, match="must be positive"):
        dpp.k_function(towns, intensity=0)
