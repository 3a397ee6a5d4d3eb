import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, special, stats

import dppstat as dpp
from dppstat.sampling._sweep import REACH, Sweep
from oracles import UNIT, Z_LIMIT, letter_r, two_sample_z, z_score

STANDARD = dpp.Ginibre(1 / np.pi, 1)


def box_variance(retention, sides):
    """ρ|B| − ∬ |K|², at α = 1."""
    along = np.sqrt(np.pi) * sides * special.erf(sides) + np.expm1(-(sides**2))
    return retention / np.pi * sides.prod(-1) - (retention / np.pi) ** 2 * along.prod(-1)


def box_variance_z(arrays, boxes, retention):
    low, high = np.moveaxis(np.array(boxes, float), -1, 0)
    counts = np.array([((x[:, None] > low) & (x[:, None] < high)).all(2).sum(0) for x in arrays])
    deviations = counts - retention / np.pi * (high - low).prod(1)
    return max(z_score(deviations, 0), z_score(deviations**2, box_variance(retention, high - low)))


@pytest.mark.parametrize("retention", [1.0, pytest.param(0.8, marks=pytest.mark.study)])
def test_counts_in_large_regions_show_no_seam(retention):
    window = dpp.Box((0, 24), (0, 18))
    sweep = Sweep(1.0, retention, window)
    width = sweep.length / sweep.slabs
    assert sweep.slabs >= 5
    draws = dpp.Ginibre(retention / np.pi, 1).sample(window, 800, method="sweep", rng=0)
    arrays = [x.points for x in draws]
    spans = [(0, 24), (0, 1), (23, 24), (width, 2 * width), (width - 1, width + 1), (3, 20)]
    boxes = [(span, (0, 18)) for span in spans] + [((0, 24), (0, 1)), ((0, 24), (5, 18))]
    assert box_variance_z(arrays, boxes, retention) < Z_LIMIT

    def slab(x, place):
        return x[x[:, 0] // width == place]

    unrelated = [
        np.vstack([slab(arrays[i - place], place) for place in range(sweep.slabs)])
        for i in range(len(arrays))
    ]
    assert box_variance_z(unrelated, boxes, retention) > Z_LIMIT


def test_law_against_the_projection_sampler():
    window = dpp.Box((0, 10), (0, 13))  # swept along y

    def features(patterns):
        rows = []
        for x in (pattern.points for pattern in patterns):
            tree = spatial.KDTree(x)
            lags = np.abs(np.diff(x[tree.query_pairs(1.5, output_type="ndarray")], axis=1))[:, 0]
            near, empty = tree.query(x, 3)[0], tree.query([(5, 6.5), (0, 0), (10, 13)])[0]
            steep = lags[:, 0] < lags[:, 1]
            rows.append([len(x), steep.sum(), (~steep).sum(), *near[:, 1:].mean(0), *empty])
        return np.array(rows)

    swept = features(STANDARD.sample(window, 1200, method="sweep", rng=1))
    for alpha, differs in ((1, False), (0.95, True)):
        other = STANDARD.replace(alpha=alpha).sample(window, 1200, method="spectral", rng=2)
        assert (two_sample_z(swept, features(other)) > Z_LIMIT) == differs


@pytest.mark.study
def test_kostlans_radii_far_into_a_sweep():
    """The least squared modulus about any centre is the least of Gamma(1), Gamma(2), …"""
    centres = np.array([(x, y) for x in np.arange(5, 96, 6.1) for y in (4, 10, 16, 22)])
    draws = STANDARD.sample(dpp.Box((0, 100), (0, 26)), 600, method="sweep", rng=3)
    least = np.ravel([spatial.KDTree(x.points).query(centres)[0] for x in draws]) ** 2

    def law(t, retention):
        shares = retention * special.gammainc(np.arange(1, 40)[:, None], t / retention)
        return 1 - (1 - shares).prod(axis=0)

    assert stats.kstest(least, law, args=(1.0,)).pvalue > 1e-3
    assert stats.kstest(least, law, args=(0.9,)).pvalue < 1e-3


@pytest.mark.parametrize("sides", [(30, 30), (30, 4.5), (30, 0.1), (2, 2), (200, 60)])
def test_the_cut_orbitals_keep_the_intensity_and_g(sides):
    """The sweep is exact for these functions, whose kernel is summed here."""
    sweep = Sweep(1.0, 1.0, dpp.Box((0, sides[0]), (0, sides[1])))
    width, step = sweep.length / sweep.slabs, np.pi / sweep.circumference
    start = width * (sweep.slabs // 2)
    x = np.append(start + np.linspace(-4, 4, 33) - 1e-9, start + np.array([0, width]) + 1e-9)
    y = np.unique(np.clip([0, 0.4, 1, 2, sides[1] / 2, sides[1] - 1, sides[1]], 0, sides[1]))
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    centres = step * np.arange((start - 12) // step, (start + width + 12) // step)
    middles = (points[:, :1] // width + 0.5) * width
    live = np.abs(centres - middles) < width / 2 + REACH
    values = live * np.exp(2j * centres * points[:, 1:] - (points[:, :1] - centres) ** 2)
    kernel = values @ values.conj().T * step * np.sqrt(2 / np.pi)
    squares = np.exp(-spatial.distance.cdist(points, points, "sqeuclidean"))
    assert np.abs(kernel.diagonal() - 1).max() < 1e-9
    assert np.abs(np.abs(kernel) ** 2 - squares).max() < 1e-6


def test_threads_do_not_matter():
    model = dpp.Ginibre.most_repulsive(1500)
    one, two = (model.sample(UNIT, method="sweep", rng=4, threads=n) for n in (1, 2))
    assert one == two


@pytest.mark.parametrize(
    ("model", "window", "method"),
    [
        (dpp.Ginibre.most_repulsive(10), UNIT, "spectral"),
        (dpp.Ginibre.most_repulsive(400), UNIT, "sweep"),
        (dpp.Ginibre.most_repulsive(40), letter_r().window, "sweep"),
        (dpp.Ginibre(400, 0.015), UNIT, "births"),
        (dpp.GinibreDPPThomas(400, 3, 0.005), UNIT, "sweep"),
        (dpp.Thinned(dpp.Ginibre.most_repulsive(400), 0.5), UNIT, "sweep"),
    ],
)
def test_auto_takes_the_fastest(model, window, method):
    assert model.sample(window, rng=5) == model.sample(window, method=method, rng=5)


def test_refusals():
    for model in (dpp.Gaussian(50, 0.05), dpp.Thomas(5, 4, 0.05)):
        with pytest.raises(ValueError, match="method='sweep'"):
            model.sample(UNIT, method="sweep")
    with pytest.raises(ValueError, match='method="sweep"'):
        dpp.Ginibre.most_repulsive(1e6).sample(UNIT, method="spectral")
    with pytest.raises(ValueError, match="too small"):
        dpp.Ginibre(10, 1e-9).sample(UNIT, method="sweep")


@given(
    st.floats(0.01, 150),
    st.floats(1e-3, 1),
    st.floats(-3, 3),
    st.sampled_from([1e-6, 1, 1e6]),
)
def test_any_box_gets_a_likely_count(count, share, log_aspect, unit):
    sides = unit * 10 ** (np.array([0.5, -0.5]) * log_aspect)
    window = dpp.Box(*((7 * unit, 7 * unit + side) for side in sides))
    strongest = dpp.Ginibre.most_repulsive(count / unit**2)
    model = strongest.replace(alpha=share * strongest.alpha)
    found = [len(x) for x in model.sample(window, 4, method="sweep", rng=6)]
    spread = np.sqrt(4 * box_variance(share**2, sides / model.alpha))
    assert abs(sum(found) - 4 * count) < 5 * spread + 2
