"""The tests of a pattern's density, its regularity, its types and its window."""

import runpy

import numpy as np
import pytest
import scipy

import dppstat as dpp
from dppstat.inference.checking._deficit_spreads import SPREADS
from dppstat.inference.checking._dpp_limit import pairs_within
from dppstat.inference.checking._mark_tests import independence_tests
from dppstat.inference.checking._quadrats import Quadrats
from dppstat.inference.checking._ranges import direction
from dppstat.inference.checking._simulated_curves import SimulationSettings
from dppstat.inference.checking._window_checks import EmptyPart, Layer, window_fault
from oracles import ROOT, UNIT, cube, rare

SLOPE = dpp.Thinned(dpp.Poisson(100), lambda x: 6 ** -x[:, 0])


def test_replicates_share_a_slope_and_not_a_level():
    test = dpp.homogeneity_test(SLOPE.sample(UNIT, 4, rng=0), dpp.Polynomial(1), 39, rng=0)
    assert test.p_value == 1 / 40
    assert test.fits[1].params["trend[x]"] == pytest.approx(-np.log(6) / 2, abs=0.3)
    unequal = [dpp.Poisson(count).sample(UNIT, rng=0) for count in (0.01, 20, 200)]
    assert dpp.homogeneity_test(unequal, n_sim=39, rng=0).p_value > 0.05


def test_a_covariate_is_tested_and_no_other_trend():
    def found(axis):
        trend, patterns = {"z": lambda x: x[:, axis]}, SLOPE.sample(UNIT, 6, rng=0)
        return sum(dpp.homogeneity_test(p, trend, 19, rng=0).p_value <= 0.05 for p in patterns)

    assert found(1) <= 2 < found(0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda p: dpp.homogeneity_test(p[:8]), "too few to look for a trend"),
        (lambda p: dpp.homogeneity_test(p, dpp.Polynomial(0)), "no term to test"),
        (lambda p: dpp.dpp_limit_test(p[:1]), "two or more points"),
        (lambda _: dpp.dpp_limit_test(dpp.Poisson(9, 4).sample(cube(4), rng=0)), "1 to 3 dim"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call(SLOPE.sample(UNIT, rng=0))


@pytest.mark.study
def test_the_tabulated_spreads_are_those_of_simulations(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "bench")
    spreads = runpy.run_path(str(ROOT / "bench" / "report.py"))["spreads"]
    for dim in (1, 2, 3):
        assert spreads(dim, 70, 500) == pytest.approx(np.array(SPREADS[dim, 70]), rel=0.15)


@pytest.mark.parametrize(
    ("model", "beyond"),
    [
        (dpp.Jinc(100), False),
        (dpp.Ginibre.most_repulsive(60), False),
        (dpp.Gaussian.most_repulsive(200), False),
        (dpp.StraussHardCore(450, 0, 0.045), True),
    ],
    ids=["Jinc", "Ginibre", "Gaussian", "hard core"],
)
def test_only_what_no_dpp_can_be_is_called_so(model, beyond):
    patterns = model.sample(UNIT, 10 if beyond else 60, rng=0)
    flags = [dpp.dpp_limit_test(p).p_value <= 0.05 for p in patterns]
    assert all(flags) if beyond else rare(flags)


@pytest.mark.parametrize(
    "window", [dpp.Box((0, 3)), dpp.Box((0, 1), (0, 1), (0, 2)), dpp.Disc((5, 5), 1), dpp.Sphere()]
)
def test_quadrats_hold_their_share_of_random_points(window):
    sphere = isinstance(window, dpp.Sphere)
    model = dpp.sphere.Poisson(2e4) if sphere else dpp.Poisson(2e4 / window.volume, window.dim)
    pattern, quadrats = model.sample(window, rng=0), Quadrats(window, 0.2)
    blocks = quadrats.blocks(2)
    counts, means = blocks @ quadrats.counts(pattern.points), blocks @ quadrats.areas
    assert means.sum() == pytest.approx(window.volume, rel=1e-4)
    means *= counts.sum() / means.sum()
    assert scipy.stats.chisquare(counts, means).pvalue > 0.001


def test_pairs_are_counted_along_the_sphere():
    pattern = dpp.PointPattern.from_lonlat([0, 60, 180], [0, 0, 0], radius=2)
    assert [pairs_within(pattern, 2 * angle) for angle in (1.04, 1.05, 2.1)] == [0, 1, 2]


def test_a_small_hard_core_between_types_is_found():
    rng = np.random.default_rng(0)
    first, second = (dpp.Gaussian.most_repulsive(80).sample(UNIT, rng=rng).points for _ in "ab")

    def short_range(others):
        marks = np.repeat(["a", "b"], [len(first), len(others)])
        both = dpp.PointPattern(np.vstack([first, others]), UNIT, marks)
        return direction(independence_tests(both, SimulationSettings(199, rng))[0])

    assert short_range(second) == "random"
    assert short_range(second[scipy.spatial.KDTree(first).query(second)[0] > 0.024]) == "regular"


@pytest.mark.parametrize(
    ("inner", "window"),
    [
        (dpp.Box((0.04, 0.96), (0.04, 0.96)), UNIT),
        (dpp.Box((0, 1), (0, 0.85)), UNIT),
        (dpp.Box((0, 0.25), (0, 0.25)), UNIT),
        (dpp.Polygon([(0, 0), (0.1, 0), (1, 0.9), (1, 1), (0.9, 1), (0, 0.1)]), UNIT),
        (dpp.Disc((0, 0), 0.9), dpp.Disc((0, 0), 1)),
        (dpp.Polygon([(0.2, 0.2), (3.5, 0.2), (0.2, 3.5)]), dpp.Polygon([(0, 0), (4, 0), (0, 4)])),
        (dpp.Box((0, 0.8)), dpp.Box((0, 1))),
    ],
    ids=["margin", "one side", "corner", "diagonal", "disc", "polygon", "line"],
)
def test_an_empty_part_is_found_and_measured(inner, window):
    pattern = dpp.Poisson(250 / inner.volume, inner.dim).sample(inner, rng=0)
    fault = window_fault(dpp.PointPattern(pattern.points, window))
    assert isinstance(fault, EmptyPart)
    assert fault.share == pytest.approx(1 - inner.volume / window.volume, abs=0.03)
    assert len(fault.within) == len(pattern)
    assert window_fault(pattern) is None


@pytest.mark.parametrize(
    "model", [dpp.Thomas(8, 25, 0.02), dpp.Thinned(dpp.Poisson(600), lambda x: 100 ** -x[:, 0])]
)
def test_clusters_and_slopes_are_no_fault_of_the_window(model):
    assert sum(map(bool, map(window_fault, model.sample(UNIT, 30, rng=0, edge="border")))) <= 1


def test_a_layer_is_told_from_clusters_and_from_a_thin_window():
    rng = np.random.default_rng(0)
    x, z = rng.random((2, 300))
    sheet = np.column_stack([x, 0.5 + 0.1 * np.sin(6 * x) + rng.normal(0, 0.005, 300), z])
    fault = window_fault(dpp.PointPattern(sheet, cube(3)))
    assert isinstance(fault, Layer)
    assert np.array_equal(fault.within.points, sheet[:, ::2])
    assert window_fault(dpp.Thomas(40, 7, 0.005, 3).sample(cube(3), rng=0)) is None
    assert (
        window_fault(dpp.Poisson(3e4, 3).sample(dpp.Box((0, 1), (0, 1), (0, 0.01)), rng=0)) is None
    )


def test_the_limit_test_of_rounded_points_hardly_depends_on_the_seed():
    points = dpp.Jinc(70).sample(UNIT, rng=0).points
    pattern = dpp.PointPattern(np.round(points * 40) / 40, UNIT)
    p_values = [dpp.dpp_limit_test(pattern, rng=seed).p_value for seed in range(4)]
    assert min(p_values) > max(0.05, max(p_values) / 2)
