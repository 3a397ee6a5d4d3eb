"""Windows in which an edge correction fails at some distance."""

import functools

import numpy as np
import pytest
import shapely

import dppstat as dpp
from oracles import DATA, UNIT, Z_LIMIT, letter_r

CENTRE = shapely.Point(0, 0)
SUBPLOTS = dpp.read_window(DATA / "patterns" / "subplots_window.csv")  # discs of radius 7
SHAPES = {
    "comb": [shapely.box(0, 0, 100, 1), *(shapely.box(x, 0, x + 1, 100) for x in (0, 50, 99))],
    "ring": [CENTRE.buffer(50) - CENTRE.buffer(49.8)],
    "islands": [shapely.box(0, 0, 20, 20), shapely.box(85, 85, 100, 100)],
    "strip": [shapely.LineString([(0, 0), (100, 100)]).buffer(0.1, cap_style="flat")],
    "quadrats": [shapely.box(x, y, x + 1, y + 1) for x in (0, 5e3, 1e4) for y in (0, 1e4)],
}
WINDOWS = {name: dpp.Polygon.from_shapely(shapely.union_all(x)) for name, x in SHAPES.items()}
WINDOWS["subplots"] = SUBPLOTS


@pytest.fixture(scope="module")
def subplots():
    pattern = dpp.read_pattern(DATA / "patterns" / "subplots.csv", SUBPLOTS)
    return dpp.PointPattern(pattern.points, SUBPLOTS, 1 + np.arange(len(pattern)) % 3)


@pytest.mark.parametrize("correction", ["isotropic", "translation"])
@pytest.mark.parametrize("name", WINDOWS)
def test_random_points_give_the_truth_at_the_last_default_radius(name, correction):
    window = WINDOWS[name]
    patterns = [uniform(window, 150, seed) for seed in range(30)]
    for summary in (dpp.k_function, dpp.pair_correlation):
        curves = [summary(pattern, correction=correction) for pattern in patterns]
        ratios = np.array([curve.values[-1] / curve.poisson[-1] for curve in curves])
        assert abs(ratios.mean() - 1) < 0.02 + Z_LIMIT * ratios.std() / np.sqrt(len(ratios))


def uniform(window, count, seed):
    """A Poisson pattern, drawn part by part because the bounding box may be vast."""
    model, rng = dpp.Poisson(count / window.volume), np.random.default_rng(seed)
    parts = map(dpp.Polygon.from_shapely, shapely.get_parts(window.to_shapely()))
    return dpp.PointPattern(np.vstack([model.sample(x, rng=rng).points for x in parts]), window)


SUMMARIES = [
    functools.partial(summary, correction=correction)
    for summaries, corrections in [
        ((dpp.k_function, dpp.l_function), ("isotropic", "translation", "border")),
        ((dpp.pair_correlation, dpp.mark_correlation), ("isotropic", "translation")),
        ((dpp.directional_k,), ("translation", "border")),
    ]
    for summary in summaries
    for correction in corrections
]
SUMMARIES.append(functools.partial(dpp.k_function, between=(1, 2), intensity=0.1))


@pytest.mark.parametrize("summary", SUMMARIES)
def test_values_across_the_gaps_are_undefined(subplots, summary):
    assert summary(subplots).r[-1] < 14
    values = summary(subplots, [40, 4, 16]).values
    assert np.isnan(values[..., [0, 2]]).all()
    assert np.isfinite(values[..., 1]).all()


def test_a_pooled_curve_holds_where_it_does_in_every_window(subplots):
    whole = dpp.Poisson(0.05).sample(dpp.Box((0, 100), (0, 100)), rng=0)
    for summary in (dpp.k_function, dpp.pair_correlation):
        for patterns in ([whole, subplots], [subplots, whole]):
            assert np.isnan(summary(patterns, [4, 16]).values).tolist() == [False, True]
            assert np.isfinite(summary(patterns).values[1:]).all()


def test_the_limits_in_boxes_are_those_of_geometry():
    # A shift by a side leaves nothing, and from the middle of a line both ends are half away.
    square = dpp.Poisson(50).sample(UNIT, rng=0)
    line = dpp.Poisson(50, dim=1).sample(dpp.Box((0, 1)), rng=0)
    for curve in (
        dpp.k_function(square, [0.95, 1], "translation"),
        dpp.k_function(line, [0.5, 0.53]),
    ):
        assert np.isnan(curve.values).tolist() == [False, True]
    with pytest.raises(ValueError, match=r"half_width=2 must be below 0\.7"):
        dpp.pair_correlation(square, half_width=2)


@pytest.mark.parametrize("correction", ["isotropic", "translation"])
def test_ordinary_windows_keep_a_quarter_of_the_shortest_side(correction):
    for window in (letter_r().window, dpp.Disc((0, 0), 1), dpp.Box((0, 50), (0, 1))):
        curve = dpp.pair_correlation(dpp.Poisson(30).sample(window, rng=0), correction=correction)
        assert curve.r[-1] == window.sides.min() / 4


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("options", [{}, {"r_max": 40}, {"statistic": "pcf"}])
def test_random_points_in_subplots_are_not_put_on_the_bound(subplots, options):
    fit = dpp.fit(subplots, dpp.Gaussian, "contrast", **options)
    assert fit.model.repulsiveness < 0.1  # it is 0.5 on the bound
