"""The searches, on costs whose minima are known."""

import math

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given, settings
from hypothesis import strategies as st

from dppstat.inference.fitting._descent import bounded_step, lowest_between
from dppstat.inference.fitting._intervals import crossing, profile_interval
from dppstat.inference.fitting._optimise import curvature, descend, gradients, minimise
from dppstat.models._protocol import Parameter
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


def counted(cost):
    def wrapped(x):
        wrapped.calls += 1
        return cost(x)

    wrapped.calls = 0
    return wrapped


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.1, 0.97), st.floats(30, 3000), st.floats(-3, 3))
def test_a_skewed_line_is_solved_closely_in_few_steps(centre, bend, skew):
    cost = counted(lambda x: bend * (x[0] - centre) ** 2 * math.exp(skew * (x[0] - centre) / 2))
    assert minimise(cost, AXES[:1], 1.5, math.inf).x[0] == pytest.approx(centre, abs=2e-5)
    assert cost.calls <= 13  # the most in 20,000 such lines, and 7 is usual


def test_a_minimum_beside_a_start_is_not_taken_for_the_start():
    # The interpolant through the starts is lowest at one of them, and the cost is not.
    starts = np.array(AXES[0].starts)

    def cost(x):
        return 100 * (x[0] - 0.55) ** 2 + 300 * np.prod(x[0] - starts)

    best = scipy.optimize.minimize_scalar(lambda x: cost([x]), (0.5, 0.55, 0.6), tol=1e-10).x
    assert abs(best - 0.55) > 3e-4
    assert minimise(cost, AXES[:1], 1.5, math.inf).x[0] == pytest.approx(best, abs=2e-5)


def test_a_line_with_a_cusp_falls_back():
    found = minimise(lambda x: 30 * abs(x[0] - 0.61) ** 0.8, AXES[:1], 1.5, math.inf)
    assert found.x[0] == pytest.approx(0.61, abs=2e-4)


def test_an_interpolant_is_exact_for_a_quartic():
    line = {x: (x - 0.4) ** 2 + (x - 0.4) ** 3 + (x - 0.4) ** 4 for x in (0, 0.3, 0.45, 0.7, 1)}
    assert lowest_between(line) == pytest.approx((0.4, 2))
    assert lowest_between({0.1: 3.0, 0.2: 2.0, 0.3: 1.5}) is None


@pytest.mark.parametrize("noise", [0, 1e-7])
def test_a_curved_ridge_is_followed_through_noise(noise):
    def ridge(x):
        return 200 * (x[0] - 0.3 - 0.6 * x[1] ** 2) ** 2 + 4 * (x[1] - 0.8) ** 2

    cost = counted(lambda x: ridge(x) + noise * math.sin(1e9 * x[0] + 3e8 * x[1]))
    found = descend(cost, AXES, np.array([0.5, 0.1]))
    assert found.converged
    assert ridge(found.x) < 1e-5
    assert cost.calls < 80


def test_a_known_hessian_saves_its_differences():
    cold, warm = (counted(bowl(np.array([0.6, 0.3]))) for _ in range(2))
    first = descend(cold, AXES, np.array([0.5, 0.4]))
    np.testing.assert_allclose(first.hessian, BENDS, rtol=1e-6)
    second = descend(warm, AXES, np.array([0.5, 0.4]), hessian=first.hessian)
    np.testing.assert_allclose(second.x, [0.6, 0.3], atol=1e-8)
    assert warm.calls < cold.calls


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 6))
def test_a_bounded_step_stays_inside_and_gains(seed, size):
    rng = np.random.default_rng(seed)
    root, slopes = rng.standard_normal((size, size)), rng.standard_normal(size)
    hessian = root @ root.T + 0.1 * np.eye(size)
    low, high = -rng.random(size) * rng.integers(2, size=size), rng.random(size)
    step = bounded_step(slopes, hessian, low, high)
    assert ((low - 1e-12 <= step) & (step <= high + 1e-12)).all()
    if ((slopes < 0) | (low < 0)).any():
        assert step @ (slopes + hessian @ step / 2) < 0
    wide = np.full(size, 1e6)
    np.testing.assert_allclose(
        bounded_step(slopes, hessian, -wide, wide), -np.linalg.solve(hessian, slopes), atol=1e-8
    )


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.floats(0.05, 2), st.sampled_from([1, 2, 4]), st.floats(0.01, 3))
def test_a_profile_finds_its_ends_from_any_first_step(width, power, error):
    def cost(held):
        return 1.920729 * abs(math.log(held.get("a", 2) / 2) / width) ** power

    found = profile_interval(cost, Parameter(), "a", 2.0, error, 0.95)
    assert found == pytest.approx(2 * np.exp([-width, width]), abs=1e-3 * min(error, 1) + 1e-6)
