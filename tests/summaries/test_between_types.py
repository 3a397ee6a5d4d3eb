import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

import dppstat as dpp
from oracles import SUMMARIES, UNIT, letter_r, reference

SPATSTAT = reference("spatstat_marks")
PAIR = ("dividing", "pyknotic")


@pytest.mark.parametrize(
    ("key", "options", "tolerance"),
    [
        ("K_isotropic", {}, {"rtol": 1e-6}),
        ("K_translation", {}, {"rtol": 1e-6}),
        # spatstat counts the points deeper than its previous radius, and bins g and G.
        ("K_border", {}, {"rtol": 0.02}),
        ("pcf_isotropic", {"half_width": 0.02}, {"atol": 0.01}),
        ("pcf_translation", {"half_width": 0.02}, {"atol": 0.01}),
        ("G_km", {}, {"atol": 0.005}),
        ("G_border", {}, {"atol": 0.02}),
    ],
)
def test_against_spatstat(hamster, key, options, tolerance):
    name, correction = key.split("_")
    summary = {"K": dpp.k_function, "pcf": dpp.pair_correlation, "G": dpp.g_function}[name]
    curve = summary(hamster, SPATSTAT["r"], correction, between=PAIR, **options)
    np.testing.assert_allclose(curve.values, SPATSTAT[key], **tolerance)
    assert curve.between == PAIR


def test_inhomogeneous_against_spatstat(hamster):
    intensity = {PAIR[0]: lambda p: 150 + 150 * p[:, 0], PAIR[1]: lambda p: 100 - 50 * p[:, 1]}
    curve = dpp.k_function(
        hamster, SPATSTAT["r"], between=PAIR, intensity=intensity, renormalise=False
    )
    np.testing.assert_allclose(curve.values, SPATSTAT["K_inhomogeneous"], rtol=1e-6)
    with pytest.raises(ValueError, match="no entry for the type 'pyknotic'"):
        dpp.k_function(hamster, between=PAIR, intensity={PAIR[0]: 1})


@pytest.mark.parametrize("correction", ["isotropic", "translation"])
def test_mark_correlation_against_spatstat(correction):
    record = SPATSTAT["spruces"]
    points = np.column_stack([record["x"], record["y"]])
    spruces = dpp.PointPattern(points, dpp.Box((0, 56), (0, 38)), record["diameter"])
    curve = dpp.mark_correlation(spruces, record["r"], correction, half_width=1)
    # spatstat drops the pairs beyond its last radius, and so half of the kernel there.
    np.testing.assert_allclose(curve.values[:-1], record[correction][:-1], atol=1e-4)
    assert np.isnan(dpp.mark_correlation(spruces, [0.1], half_width=0.1).values).all()


def typed(window, count, seed, types="abc"):
    rng = np.random.default_rng(seed)
    model = (
        dpp.sphere.Poisson(count)
        if isinstance(window, dpp.Sphere)
        else dpp.Poisson(count / window.volume, window.dim)
    )
    points = model.sample(window, rng=rng).points
    return dpp.PointPattern(points, window, rng.permutation(np.resize(list(types), len(points))))


@given(
    st.integers(0, 999), st.sampled_from([UNIT, letter_r().window, dpp.Sphere(), dpp.Box((0, 1))])
)
def test_all_pairs_add_up_and_agree_with_each_pair(seed, window):
    pattern, r = typed(window, 60, seed), [0.05, 0.1, 0.2]
    counts, n = {k: len(p) for k, p in pattern.split().items()}, len(pattern)
    grid = dpp.k_function(pattern, r, between="all")
    total = sum(counts[a] * (counts[b] - (a == b)) * c.values for (a, b), c in grid.items())
    np.testing.assert_allclose(total, n * (n - 1) * dpp.k_function(pattern, r).values, atol=1e-9)
    others = dpp.k_function(pattern, r, between=("a", None)).values * (n - counts["a"])
    np.testing.assert_allclose(
        others, sum(counts[k] * grid["a", k].values for k in "bc"), atol=1e-9
    )
    for summary in SUMMARIES:
        options = {"half_width": 0.04} if summary is dpp.pair_correlation else {}
        grid = summary(pattern, r, between="all", **options)
        single = summary(pattern, r, between=("c", "a"), **options)
        np.testing.assert_allclose(grid["c", "a"].values, single.values, atol=1e-12)
        np.testing.assert_allclose(
            grid["b", "b"].values, summary(pattern.split()["b"], r, **options).values, atol=1e-12
        )


def test_border_forms_against_their_definitions():
    pattern, r = typed(UNIT, 150, 0), np.array([0.02, 0.06, 0.15])
    a, b = (pattern.split()[kind].points for kind in "ab")
    near = cdist(a, b)[:, :, None] <= r
    deep = np.minimum(a, 1 - a).min(axis=1)[:, None] >= r

    def border_mean(values):
        return (values * deep).sum(axis=0) / deep.sum(axis=0)

    def slope(points):
        return 20 + 80 * points[:, 0]

    def curve(summary, **options):
        return summary(pattern, r, "border", between=("a", "b"), **options).values

    np.testing.assert_allclose(curve(dpp.k_function), border_mean(near.sum(axis=1)) / len(b))
    np.testing.assert_allclose(curve(dpp.g_function), border_mean(near.any(axis=1)))
    products = (1 - near * (slope(b).min() / slope(b))[:, None]).prod(axis=1)
    np.testing.assert_allclose(curve(dpp.g_function, intensity=slope), 1 - border_mean(products))
    empty = dpp.f_function(pattern.split()["b"], r, "border").values
    np.testing.assert_allclose(curve(dpp.j_function), (1 - curve(dpp.g_function)) / (1 - empty))


def test_errors_name_the_type(hamster):
    lonely = dpp.PointPattern(hamster.points[:9], UNIT, ["a"] * 8 + ["b"])
    assert np.isfinite(dpp.k_function(lonely, between=("a", "b")).values).all()
    for between, message in [
        ("all", "the type 'b' has 1"),
        (("a", "z"), r"no type 'z' among \['a', 'b'\]"),
        (("a", "b", "a"), "must be two types"),
    ]:
        with pytest.raises(ValueError, match=message):
            dpp.k_function(lonely, between=between)
    with pytest.raises(ValueError, match="the other types have 0"):
        dpp.g_function(lonely[:8], between="a")
    with pytest.raises(ValueError, match="no marks"):
        dpp.k_function(letter_r(), between="all")
    with pytest.raises(ValueError, match="marks are missing"):
        dpp.k_function(dpp.PointPattern(lonely.points[:3], UNIT, [1, np.nan, 2]), between=(1, 2))
    with pytest.raises(ValueError, match="numeric marks"):
        dpp.mark_correlation(hamster)


def test_the_grid_of_plots_keeps_names_as_text():
    grid = dpp.l_function(typed(UNIT, 60, 1, [r"$\broken{$", "_b"]), between="all")
    axes = grid.plot()
    axes[0, 0].figure.canvas.draw()
    assert axes.shape == (2, 2)
    np.testing.assert_allclose(
        axes[0, 1].lines[1].get_ydata(), (c := grid[grid.types]).values - c.r
    )
    assert grid.to_frame().shape == (513, 5)


def test_split():
    marks = np.array(["b", None, "a", "b"], dtype=object)
    parts = dpp.PointPattern([0.1, 0.2, 0.3, 0.4], dpp.Box((0, 1)), marks).split()
    assert {k: p.points.ravel().tolist() for k, p in parts.items()} == {
        "a": [0.3],
        "b": [0.1, 0.4],
        None: [0.2],
    }
