"""The verdict's error rates on patterns whose truth is known. bench/report.py has more."""

import numpy as np
import pytest
import scipy
from dppstat.cli.report._judgement import judge
from dppstat.cli.report._limit import dpp_limit, pairs_within
from dppstat.cli.report._quadrats import Quadrats
from dppstat.cli.report._settings import SimulationSettings

import dppstat as dpp
from oracles import UNIT

pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")


def judgements(model, size):
    patterns = model.sample(UNIT, size, rng=0, edge="border")
    return [
        judge(p, None, SimulationSettings.for_points(0, 39, seed))
        for seed, p in enumerate(patterns)
    ]


def rare(flags):
    """Whether a rate of 5% could well give so many. Of 40 that is up to 6, and of 60 up to 8."""
    assert len(flags) >= 40, "too few to tell a rate of 5% from one of 25%"
    return scipy.stats.binom.sf(sum(flags) - 1, len(flags), 0.05) > 0.005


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
def test_clusters_are_not_taken_for_a_slope():
    found = judgements(dpp.Thomas(30, 5, 0.02), 40)
    assert all(x.spacing.kind == "clustered" for x in found)
    assert rare([x.uneven for x in found])


def test_an_orchard_is_not_taken_for_rounded_random_points():
    orchard = dpp.PointPattern(np.mgrid[0.05:1:0.1, 0.05:1:0.1].reshape(2, -1).T, UNIT)
    assert judge(orchard, None, SimulationSettings.for_points(0, 39, 0)).beyond_dpps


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
    flags = [dpp_limit([p], [np.full(len(p), p.intensity)], 1).p_value <= 0.05 for p in patterns]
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
