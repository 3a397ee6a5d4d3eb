import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import dppstat as dpp
from oracles import letter_r

SQUARE = [(0, 0), (4, 0), (4, 4), (0, 4)]
HOLE = [(1, 1), (2, 1), (2, 2), (1, 2)]
TWO_PARTS = shapely.MultiPolygon([shapely.Polygon(SQUARE, [HOLE]), shapely.box(5, 0, 6, 3)])


@pytest.mark.parametrize(
    ("window", "dim", "volume"),
    [
        (dpp.Box((1, 3)), 1, 2),
        (dpp.Box((0, 2), (-1, 2), (5, 6)), 3, 6),
        (dpp.Disc((3, 4), 2), 2, 4 * np.pi),
        (dpp.Polygon(SQUARE, [HOLE]), 2, 15),
        (dpp.Polygon.from_shapely(TWO_PARTS), 2, 18),
        (dpp.Sphere(1, 2), 1, 4 * np.pi),
        (dpp.Sphere(radius=2), 2, 16 * np.pi),
        (dpp.Sphere(3), 3, 2 * np.pi**2),
    ],
)
def test_measures_and_value_semantics(window, dim, volume):
    assert (window.dim, window.volume) == (dim, pytest.approx(volume))
    copy = pickle.loads(pickle.dumps(window))
    assert (copy, hash(copy)) == (window, hash(window))
    with pytest.raises(AttributeError, match="immutable"):
        window.volume = 1


def test_winding_does_not_matter():
    assert dpp.Polygon(SQUARE[::-1], [HOLE]) == dpp.Polygon(SQUARE, [HOLE[::-1]])


@given(st.integers(0, 1000))
def test_contains_agrees_with_shapely(seed):
    rng = np.random.default_rng(seed)
    for window in (dpp.Polygon.from_shapely(TWO_PARTS), letter_r().window):
        points = np.vstack([rng.uniform(-1, 7, (200, 2)), rng.integers(0, 7, (30, 2))])
        expected = shapely.intersects_xy(window.to_shapely(), *points.T)
        np.testing.assert_array_equal(window.contains(points), expected)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: dpp.Box((0, 1), (2, 2)), "empty: axis 1"),
        (lambda: dpp.Box((0, np.nan)), "finite"),
        (lambda: dpp.Box(0, 1), "one .low, high. for each"),
        (lambda: dpp.Disc((0, 0), -1), "radius=-1"),
        (lambda: dpp.Polygon([(0, 0), (2, 2), (2, 0), (0, 2)]), r"Self-intersection\[1 1\]"),
        (lambda: dpp.Polygon(SQUARE, [[(5, 5), (6, 5), (6, 6)]]), "Hole lies outside"),
        (lambda: dpp.Polygon([(0, 0), (1, 1)]), "3 or more"),
        (lambda: dpp.Polygon.from_shapely(shapely.Point(0, 0)), "not a Polygon"),
    ],
)
def test_bad_windows(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_raster_orientation():
    box, corners = dpp.Box((0, 3), (0, 2)), [(0, 0), (3, 0), (0, 2), (3, 2)]
    assert dpp.Raster([[1, 2, 3], [4, 5, 6]], box)(corners).tolist() == [1, 3, 4, 6]
    assert dpp.Raster([[1, 2, 3], [4, 5, 6]], box, "upper")(corners).tolist() == [4, 6, 1, 3]
    with pytest.raises(ValueError, match="does not cover"):
        dpp.Raster([[1]], box)([(4, 0)])
