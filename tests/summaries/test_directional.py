import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from oracles import UNIT, cube, letter_r

PATTERN = dpp.Poisson(150).sample(UNIT, rng=0)


@settings(max_examples=20)
@given(st.floats(-6, 6), st.floats(0.05, 1.5))
def test_against_a_sum_over_pairs(angle, half_angle):
    n, r = len(PATTERN), np.array([0.2, 0.05])
    lags = (PATTERN.points[:, None] - PATTERN.points)[~np.eye(n, dtype=bool)]
    turns = (np.arctan2(lags[:, 1], lags[:, 0]) - angle + np.pi / 2) % np.pi - np.pi / 2
    weights = (np.abs(turns) < half_angle) / (1 - np.abs(lags)).prod(axis=1)
    sums = weights @ (np.hypot(*lags.T)[:, None] <= r) / (n * (n - 1))
    found = dpp.directional_k(PATTERN, r, angles=angle, half_angle=half_angle)
    assert found.values[0] == pytest.approx(sums * np.pi / (2 * half_angle))


@pytest.mark.parametrize("correction", ["translation", "border"])
@pytest.mark.parametrize("intensity", [None, lambda x: 50 + x[:, 0]])
def test_sectors_that_fill_the_circle_average_to_k(correction, intensity):
    grid = np.indices((9, 9)).reshape(2, -1).T / 8  # lags on the sectors' edges, and a duplicate
    for pattern in (letter_r(), dpp.PointPattern(np.vstack([grid, grid[40]]), UNIT)):
        options = {"angles": [0, np.pi / 2], "half_angle": np.pi / 4, "intensity": intensity}
        found = dpp.directional_k(pattern, [0.1, 0.3], correction, **options)
        whole = dpp.k_function(pattern, [0.1, 0.3], correction, intensity=intensity)
        assert found.values.mean(axis=0) == pytest.approx(whole.values)


def test_the_result_and_bad_input():
    found = pickle.loads(pickle.dumps(dpp.directional_k(PATTERN)))
    assert "K[135°]" in repr(found)
    assert [line.get_label() for line in found.plot().lines][:3] == ["Poisson", "0°", "45°"]
    with pytest.raises(ValueError, match="radians"):
        dpp.directional_k(PATTERN, angles=[0, 90])
    with pytest.raises(ValueError, match="planar"):
        dpp.directional_k(dpp.Poisson(9, dim=3).sample(cube(3, 1), rng=0))
