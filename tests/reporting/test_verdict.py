"""The verdict's error rates on patterns whose truth is known. bench/report.py has more."""

import numpy as np
import pytest

import dppstat as dpp
from dppstat.inference.checking._simulated_curves import SimulationSettings
from dppstat.reporting._judgement import judge
from oracles import UNIT, rare

pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")


def judgements(model, size):
    patterns = model.sample(UNIT, size, rng=0, edge="border")
    return [
        judge(p, None, SimulationSettings.for_points(0, 39, seed))
        for seed, p in enumerate(patterns)
    ]


def test_random_points_seldom_raise_an_alarm():
    found = judgements(dpp.Poisson(100), 60)
    assert rare([x.uneven for x in found])
    assert rare([x.spacing.near != "random" for x in found])
    assert rare([x.spacing.patchy for x in found])
    assert not any(x.beyond_dpps for x in found)


def test_a_slope_is_not_taken_for_clusters():
    model = dpp.Thinned(dpp.Gaussian.most_repulsive(500), lambda x: 5 ** -x[:, 0])
    found = judgements(model, 4)
    assert all(x.uneven and x.spacing.kind == "regular" for x in found)
    assert not any(x.spacing.patchy for x in found)


@pytest.mark.study
@pytest.mark.parametrize(
    ("model", "size"), [(dpp.Thomas(30, 5, 0.02), 40), (dpp.Thomas(20, 10, 0.06), 150)]
)
def test_clusters_are_not_taken_for_a_slope(model, size):
    found = judgements(model, size)
    assert np.mean([x.spacing.kind == "clustered" for x in found]) > 0.9
    assert rare([x.uneven for x in found])


def test_an_orchard_is_not_taken_for_rounded_random_points():
    orchard = dpp.PointPattern(np.mgrid[0.05:1:0.1, 0.05:1:0.1].reshape(2, -1).T, UNIT)
    assert judge(orchard, None, SimulationSettings.for_points(0, 39, 0)).beyond_dpps
