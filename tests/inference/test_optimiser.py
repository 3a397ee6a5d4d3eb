"""The searches, on costs whose minima are known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dppstat.inference.fitting._intervals import crossing
from dppstat.inference.fitting._optimise import curvature, descend, gradients, minimise
from dppstat.support._search_axes import scale_axis, shape_axis

AXES = [scale_axis("alpha", 0.01), shape_axis("nu", 0, 1)]
BENDS = np.array([[200.0, 30.0], [30.0, 20.0]])


def bowl(centre):
    return lambda x: (x - centre) @ BENDS @ (x - centre) / 2


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.floats(-0.3, 1.3), st.floats(20, 2000))
def test_a_line_ends_at_the_minimum_or_exactly_on_its_bound(centre, bend):
    found = minimise(lambda x: bend * (x[0] - centre) ** 2, AXES[:1], 1.5, math.inf)
    best = min(max(centre, 0.01), 1)
    assert found.converged
    assert found.x[0] == pytest.approx(best, abs=2e-3 if best == centre else 0)


@pytest.mark.parametrize(
    ("centre", "best"), [((0.6, 0.3), (0.6, 0.3)), ((1.1, 0.4), (1, 0.55)), ((1.4, 0.9), (1, 1))]
)
def test_a_minimum_inside_on_a_face_and_in_a_corner(centre, best):
    cost = bowl(np.array(centre))
    for found in minimise(cost, AXES, 1.5, math.inf), descend(cost, AXES, np.array([0.3, 0.7])):
        assert found.converged
        np.testing.assert_allclose(found.x, best, atol=1e-3)


def test_the_deeper_of_two_hollows_is_found():
    wide, deep = bowl(np.array([0.55, 0.2])), bowl(np.array([0.9, 0.95]))
    found = minimise(lambda x: min(wide(x), deep(x) - 0.1), AXES, 1.5, math.inf)
    assert found.cost == pytest.approx(-0.1, abs=1e-5)


def test_a_wall_across_the_box_is_followed():
    centre, normal = np.array([0.8, 0.6]), np.ones(2)
    cost = bowl(centre)
    found = minimise(lambda x: cost(x) if x.sum() <= 1.1 else math.inf, AXES, 1.5, math.inf)
    step = np.linalg.solve(BENDS, normal)
    assert found.cost == pytest.approx(cost(centre - 0.3 * step / (normal @ step)), abs=2e-3)


def test_no_model_is_no_minimum():
    found = minimise(lambda _: math.inf, AXES, 1.5, math.inf)
    assert (found.cost, found.converged) == (math.inf, False)


@pytest.mark.parametrize("x", [(0.5, 0.5), (1.0, 0.0)])
def test_differences_stay_in_the_box(x):
    def cost(y):
        assert 0.01 <= y[0] <= 1
        assert 0 <= y[1] <= 1
        return bowl(np.zeros(2))(y)

    x = np.array(x)
    np.testing.assert_allclose(curvature(cost, x, AXES, [0, 1]), BENDS, rtol=1e-5)
    np.testing.assert_allclose(gradients(cost, x, AXES, [0, 1], 1e-6)[:, 0], BENDS @ x, rtol=1e-4)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.05, 0.95), st.floats(-3, 3), st.booleans())
def test_a_crossing_is_within_its_tolerance(root, bend, walled):
    def function(x):
        return 4.0 if walled and x > root + 0.02 else 2 * (x - root) * math.exp(bend * x / 4)

    assert crossing(function, [0, 1], 3e-4) == pytest.approx(root, abs=3e-4)
