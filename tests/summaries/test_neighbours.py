"""Nearest-neighbour distances and their indices."""

import math

import numpy as np
import pytest
from scipy import spatial, stats

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, cube, letter_r, z_score


def test_without_a_correction_by_hand(towns):
    gaps = spatial.distance.squareform(spatial.distance.pdist(towns.points))
    nearest = np.sort(gaps, axis=1)[:, 1]
    found = dpp.nearest_neighbours(towns, correction="none")
    assert found.distances == pytest.approx(nearest)
    assert found.regularity_index == pytest.approx(nearest.mean() / nearest.std(ddof=1))
    assert found.clark_evans == pytest.approx(2 * nearest.mean() * math.sqrt(69 / 1600))
    assert "Clark-Evans" in repr(found)


def test_the_correction_against_scipys_kaplan_meier(towns):
    found = dpp.nearest_neighbours(towns)
    edge = np.minimum(towns.points, 40 - towns.points).min(axis=1)
    censored = stats.CensoredData.right_censored(
        np.minimum(found.distances, edge), found.distances > edge
    )
    cdf = stats.ecdf(censored).cdf
    masses = np.diff(cdf.probabilities, prepend=0)
    assert found.mean == pytest.approx(np.average(cdf.quantiles, weights=masses))


@pytest.mark.parametrize("window", [cube(1), UNIT, cube(3), letter_r().window], ids=str)
def test_random_points_have_the_ratio_1(window):
    patterns = dpp.Poisson(300 / window.volume, window.dim).sample(window, 150, rng=0)
    assert z_score([dpp.nearest_neighbours(x).clark_evans for x in patterns], 1) < Z_LIMIT
    if window.dim > 1:
        raw = [dpp.nearest_neighbours(x, correction="none").clark_evans for x in patterns]
        assert z_score(raw, 1) > Z_LIMIT


def test_on_a_sphere():
    patterns = dpp.sphere.Poisson(30).sample(dpp.Sphere(radius=3), 300, rng=0)
    assert z_score([dpp.nearest_neighbours(x).clark_evans for x in patterns], 1) < Z_LIMIT


def test_the_index_of_random_points_and_of_a_lattice():
    found = dpp.nearest_neighbours(dpp.Poisson(40_000).sample(UNIT, rng=0))
    assert found.regularity_index == pytest.approx(math.sqrt(math.pi / (4 - math.pi)), rel=0.02)
    lattice = dpp.PointPattern((np.indices((9, 9)).reshape(2, -1).T + 0.5) / 9, UNIT)
    found = dpp.nearest_neighbours(lattice)
    assert (found.regularity_index, found.clark_evans) == (math.inf, pytest.approx(2))


@pytest.mark.parametrize("name", ["regularity_index", "clark_evans"])
def test_the_indices_in_an_envelope(name):
    model = dpp.StraussHardCore(120, 0, 0.05)
    pattern = model.sample(UNIT, rng=0)
    test = dpp.envelope(pattern, dpp.Poisson(len(pattern)), name, 99, rng=0)
    assert test.observed == pytest.approx([getattr(dpp.nearest_neighbours(pattern), name)])
    assert test.p_value <= 0.02 < dpp.envelope(pattern, model, [name, "L"], 99, rng=0).p_value
    raw = dpp.envelope([pattern, pattern], model, name, 39, correction="none", rng=0).observed
    assert raw == pytest.approx([getattr(dpp.nearest_neighbours(pattern, correction="none"), name)])
    with pytest.raises(ValueError, match="r has no effect"):
        dpp.envelope(pattern, model, name, r=[0.1])


def test_too_few_points():
    with pytest.raises(ValueError, match="2 points or more"):
        dpp.nearest_neighbours(dpp.PointPattern([(0.5, 0.5)], UNIT))
    with pytest.raises(ValueError, match='correction="none"'):
        dpp.nearest_neighbours(dpp.PointPattern([(0.1, 0.1), (0.9, 0.9)], UNIT))
