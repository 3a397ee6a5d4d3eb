"""`group_test`. bench/levels.py measures its level and power with more runs."""

import numpy as np
import pytest
import scipy
from scipy import stats

import dppstat as dpp
from dppstat.inference.checking._group_differences import compare_groups
from dppstat.inference.checking._simulated_curves import SimulationSettings
from oracles import UNIT

SMALL = dpp.Box((0, 0.35), (0, 0.35))
R = np.array([0.03, 0.06, 0.1])
EMPTY = [dpp.PointPattern([], UNIT), dpp.PointPattern([(0.5, 0.5)], UNIT)]
SPARSE, DENSE, CLUSTERED = dpp.Poisson(15), dpp.Poisson(150), dpp.Thomas(30, 5, 0.03)


def sampled(rng, *designs):
    """A design is a model, a window and a number of patterns."""
    return {
        name: model.sample(window, size, rng=rng, edge="border")
        for name, (model, window, size) in zip("abc", designs, strict=False)
    }


def rejections(runs, designs, statistic="K", **options):
    rng = np.random.default_rng(0)
    return sum(
        dpp.group_test(sampled(rng, *designs), statistic, 19, rng=rng, **options).p_value <= 0.05
        for _ in range(runs)
    )


def at_level(count, runs):
    return stats.binomtest(count, runs, 0.05).pvalue > 1e-3


@pytest.mark.parametrize(
    ("designs", "statistic", "r"),
    [
        ([(SPARSE, UNIT, 8), (DENSE, UNIT, 8)], "L", None),
        ([(SPARSE, UNIT, 8), (DENSE, UNIT, 8)], "pcf", None),
        ([(SPARSE, UNIT, 3), (DENSE, UNIT, 9)], "K", np.geomspace(0.005, 0.2, 12)),
        ([(SPARSE, UNIT, 6), (dpp.Poisson(40), UNIT, 4), (DENSE, UNIT, 5)], "K", None),
        ([(SPARSE, UNIT, 6), (DENSE, UNIT, 6)], "J", np.linspace(0, 0.15, 16)),
        ([(DENSE, SMALL, 12), (DENSE, UNIT, 3)], "G", None),
        ([(DENSE, SMALL, 6), (DENSE, UNIT, 6)], "K", np.linspace(0, 0.5, 12)),
        ([(CLUSTERED, SMALL, 8), (CLUSTERED, UNIT, 8)], "K", None),
    ],
    ids=["counts", "g", "sizes", "three groups", "J", "windows", "wide radii", "clusters"],
)
def test_unbalanced_groups_keep_the_level(designs, statistic, r):
    assert at_level(rejections(150, designs, statistic, r=r), 150)


def test_a_rare_type_keeps_the_level():
    rng = np.random.default_rng(0)

    def typed(share):
        marks = np.where(np.arange(100) < share, "rare", "common")
        return [dpp.PointPattern(rng.random((100, 2)), UNIT, marks) for _ in range(8)]

    tests = [
        dpp.group_test({"a": typed(6), "b": typed(50)}, "K", 19, between=("rare", "rare"), rng=rng)
        for _ in range(100)
    ]
    assert at_level(sum(test.p_value <= 0.05 for test in tests), 100)


@pytest.mark.parametrize(
    ("designs", "statistic"),
    [
        ([(dpp.Poisson(60), UNIT, 6), (dpp.Gaussian.most_repulsive(60), UNIT, 6)], "K"),
        ([(dpp.Poisson(60), UNIT, 6), (dpp.Gaussian.most_repulsive(60), UNIT, 6)], "J"),
        ([(SPARSE, UNIT, 8), (CLUSTERED, UNIT, 8)], "K"),
        ([(DENSE, SMALL, 8), (CLUSTERED, UNIT, 8)], "pcf"),
        ([(DENSE, SMALL, 8), (CLUSTERED, UNIT, 8)], "F"),
    ],
)
def test_groups_that_differ_are_told_apart(designs, statistic):
    assert rejections(20, designs, statistic) > 10


def test_with_equal_counts_the_statistic_is_the_mean_of_t_squared():
    rng = np.random.default_rng(0)
    groups = {x: [dpp.PointPattern(rng.random((50, 2)), UNIT) for _ in range(5)] for x in "ab"}
    curves = [[dpp.k_function(p, R).values for p in group] for group in groups.values()]
    expected = np.mean(stats.ttest_ind(*curves).statistic ** 2)
    assert dpp.group_test(groups, "K", 1, r=R).statistic == pytest.approx(expected, rel=1e-6)


def test_what_is_left_out_is_said():
    rng = np.random.default_rng(0)
    groups = sampled(rng, (SPARSE, UNIT, 8), (DENSE, UNIT, 8))
    assert "at 1 of 2 radii" in dpp.group_test(groups, "K", 9, r=[0.01, 0.2]).name
    with pytest.warns(dpp.DoubtfulResultWarning, match="'a' and 'b' are not compared"):
        assert np.isnan(dpp.group_test(groups, "K", 9, r=[0.01]).p_value)
    assert "without 2 pattern(s)" in dpp.group_test({**groups, "b": groups["b"] + EMPTY}).name
    with pytest.raises(ValueError, match="the group 'b' has 0"):
        dpp.group_test({**groups, "b": EMPTY})
    assert (
        "up to a factor" in dpp.group_test(sampled(rng, (DENSE, SMALL, 4), (DENSE, UNIT, 4))).name
    )


def reported(groups, rng):
    patterns = {(name, i): p for name in groups for i, p in enumerate(groups[name])}
    return compare_groups(patterns, {key: key[0] for key in patterns}, SimulationSettings(19, rng))


def test_the_report_compares_densities_in_unequal_windows():
    rng = np.random.default_rng(0)

    def alarms(model, runs):
        found = (
            reported(sampled(rng, (model, SMALL, 3), (DENSE, UNIT, 9)), rng) for _ in range(runs)
        )
        return sum(x.density.p_value <= 0.05 for x in found)

    assert at_level(alarms(DENSE, 150), 150)
    assert alarms(dpp.Poisson(400), 20) > 10


def test_the_report_tells_fixed_counts_apart():
    rng = np.random.default_rng(0)
    groups = {n: [dpp.PointPattern(rng.random((n, 2)), UNIT) for _ in range(8)] for n in (30, 40)}
    assert reported(groups, rng).density.p_value == 0.05


def test_a_difference_in_equal_windows_has_welchs_error():
    rng = np.random.default_rng(0)
    groups = {n: dpp.Poisson(n).sample(UNIT, size, rng=rng) for n, size in ((30, 4), (90, 7))}
    found = reported(groups, rng).density.differences[30, 90]
    welch = scipy.stats.ttest_ind(*([len(p) for p in groups[n]] for n in (90, 30)), equal_var=False)
    assert found.estimate / found.std_error == pytest.approx(welch.statistic)
    assert found.interval[1] - found.estimate == pytest.approx(3.1824 * found.std_error, rel=1e-4)


def test_the_difference_in_close_pairs_holds_that_of_the_models():
    rng = np.random.default_rng(0)
    models = {"random": DENSE, "regular": dpp.Gaussian.most_repulsive(150)}
    found = reported({name: x.sample(UNIT, 8, rng=rng) for name, x in models.items()}, rng)
    low, high = found.spacing.differences["random", "regular"].interval
    assert low < models["regular"].k_function(found.near) / (np.pi * found.near**2) - 1 < high < 0


def test_a_difference_that_density_alone_could_make_is_doubted():
    def difference(dense, share):
        models = [dpp.Gaussian(x, y / np.sqrt(np.pi * x)) for x, y in ((60, 0.8), (dense, share))]
        plots = [plot for seed, x in enumerate(models) for plot in x.sample(UNIT, 8, rng=seed)]
        fit = dpp.fit(plots, dpp.Gaussian, groups=["a"] * 8 + ["b"] * 8)
        return fit.difference("alpha[a]", "alpha[b]")

    with pytest.warns(dpp.DoubtfulResultWarning, match="one of intensity alone"):
        difference(240, 0.8)
    assert "intensity" not in repr(difference(60, 0.5))
