import pickle

import geopandas
import numpy as np
import pandas as pd
import polars as pl
import pytest
import shapely
from scipy import stats

import dppstat as dpp
from oracles import UNIT

XY = np.array([(0.25, 0.5), (0.75, 0.125), (0.5, 1.0)])


@pytest.mark.parametrize(
    "source",
    [
        XY.tolist(),
        XY.astype(np.float32),
        np.asfortranarray(XY),
        XY.astype(">f8"),
        XY.astype(object),
        np.repeat(XY, 2, axis=0)[::2],
        pd.DataFrame(XY),
        pd.DataFrame({"id": [7, 8, 9], "Y": XY[:, 1], " X ": XY[:, 0]}),
        pl.DataFrame({"Easting": XY[:, 0], "kind": list("abc"), "Northing": XY[:, 1]}),
        {"x": XY[:, 0], "y": XY[:, 1]},
        shapely.points(XY),
        list(shapely.points(XY)),
        shapely.MultiPoint(XY),
        geopandas.GeoSeries(shapely.points(XY), crs=32633),
        geopandas.GeoDataFrame({"height": [1, 2, 3]}, geometry=shapely.points(XY)),
    ],
    ids=lambda source: type(source).__name__,
)
def test_every_source_gives_the_same_points(source):
    assert dpp.PointPattern(source, UNIT) == dpp.PointPattern(XY, UNIT)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([(0.5, np.nan)], "NaN or infinite in row 0"),
        ([(0.5, 0.5), (2, 0.5)], "outside the window.*row 1"),
        (XY.T, "transpose"),
        ([(0.1, 0.2), (0.3,)], "rectangular"),
        (XY * 1j, "real numbers"),
        (pd.DataFrame({"x": [0.1], "y": [0.1], "z": [0.1]}), r"shape \(1, 3\)"),
        (pd.DataFrame(XY, columns=["lon", "lat"]), "Project"),
        (geopandas.GeoSeries(shapely.points(XY), crs=4326), "use the sphere"),
        ([shapely.Point(0, 0), None], "row 1 is missing"),
    ],
)
def test_bad_points(points, message):
    with pytest.raises(ValueError, match=message):
        dpp.PointPattern(points, UNIT)


def test_size_limit_refuses_without_copying():
    with pytest.raises(dpp.TooLargeError, match="limit of 1,000,000,000"):
        dpp.PointPattern(np.broadcast_to(0.5, (2 * 10**9, 2)), UNIT)


def test_patterns_are_values():
    source = XY.copy()
    pattern = dpp.PointPattern(source, UNIT, marks=["a", "b", "a"])
    source[0] = 0
    assert pattern.points.tolist() == XY.tolist()
    assert not pattern.points.flags.writeable
    assert pickle.loads(pickle.dumps(pattern)) == pattern
    assert pattern[pattern.marks == "a"] == dpp.PointPattern(XY[::2], UNIT, ["a", "a"])
    assert pattern.intensity == 3


def test_estimated_windows():
    points = [(0, 0), (2, 0), (0, 2), *[(0.5, 0.5 + i / 100) for i in range(9)]]
    assert dpp.PointPattern(points, "bounding_box").window == dpp.Box((0, 2), (0, 2))
    assert dpp.PointPattern(points, "convex_hull").window.volume == pytest.approx(2)
    assert dpp.PointPattern(points, "ripley_rasson").window.volume == pytest.approx(
        2 / (1 - 3 / 12)
    )
    with pytest.raises(ValueError, match="collinear"):
        dpp.PointPattern([(0, 0), (1, 1), (2, 2)], "convex_hull")


def test_longitude_and_latitude():
    lon, lat = [-170.0, 0.0, 90.0], [45.0, 0.0, -30.0]
    pattern = dpp.PointPattern.from_lonlat(lon, lat, radius=6371)
    np.testing.assert_allclose(pattern.to_lonlat(), [lon, lat], atol=1e-12)
    np.testing.assert_allclose(pattern.points[1], [6371, 0, 0])
    frame = pd.DataFrame({"Latitude": lat, "Longitude": lon})
    assert dpp.PointPattern(frame, pattern.window) == pattern
    with pytest.raises(ValueError, match="swapped"):
        dpp.PointPattern.from_lonlat(lat, lon)
    with pytest.raises(ValueError, match="off the window"):
        dpp.PointPattern([(1, 1, 0)], dpp.Sphere())


def test_frames(hamster):
    for library in ("pandas", "polars"):
        assert dpp.PointPattern(hamster.to_frame(library), UNIT, marks="mark") == hamster


def test_data_sets(towns, hamster):
    others = dpp.datasets.japanese_pines(), dpp.datasets.white_oak()
    assert [len(pattern) for pattern in (towns, hamster, *others)] == [69, 303, 204, 448]
    assert (hamster.marks == "dividing").sum() == 226


def test_unique_keeps_the_first_at_each_place_with_its_mark():
    points = [(0.5, 0.5), (0.0, 0.2), (0.5, 0.5), (-0.0, 0.2), (0.5, 0.5 + 1e-16), (0.5, 0.5001)]
    pattern = dpp.PointPattern(points, UNIT, list("abcdef"))
    assert pattern.unique().marks.tolist() == ["a", "b", "f"]
    assert len(dpp.PointPattern([(0.1, 0.1)] * 50_000, UNIT).unique()) == 1
    assert len(pattern[:0].unique()) == 0
    with pytest.raises(ValueError, match=r"pattern.unique\(\).*pattern.jitter"):
        dpp.fit(pattern, dpp.Gaussian)


def test_jitter_is_uniform_within_the_window():
    triangle = dpp.Polygon([(0, 0), (1, 0), (0, 1)])
    pattern = dpp.PointPattern([(0.5, 0.5)] * 3000, triangle, np.arange(3000))
    moved = pattern.jitter([0.1, 0.2], rng=0)
    assert moved == pattern.jitter([0.1, 0.2], rng=0) != pattern
    assert triangle.contains(moved.points).all()
    np.testing.assert_array_equal(moved.marks, pattern.marks)
    # The box is cut by the line x + y = 1, so x has the density (0.7 − x)/0.04.
    law = stats.kstest(moved.points[:, 0], lambda x: (0.3**2 - (0.7 - x) ** 2) / 0.08)
    assert law.pvalue > 1e-3 > stats.kstest(moved.points[:, 0], stats.uniform(0.4, 0.2).cdf).pvalue
    spike = dpp.Polygon([(0, 0), (1, 1), (1, 1 + 1e-3)])
    assert len(dpp.PointPattern([(0, 0)] * 3, spike).jitter(5, rng=0).unique()) == 3
    with pytest.raises(ValueError, match="half_width"):
        pattern.jitter(0)


@pytest.mark.filterwarnings("ignore:all 2000 points lie")
def test_jitter_on_the_sphere_fills_a_cap():
    moved = dpp.PointPattern.from_lonlat([0] * 2000, [90] * 2000, 10).jitter(5, rng=0)
    heights = stats.uniform(10 * np.cos(0.5), 10 - 10 * np.cos(0.5))
    assert stats.kstest(moved.points[:, 2], heights.cdf).pvalue > 1e-3
    assert moved.window.contains(moved.points).all()


def test_crop_keeps_only_what_was_observed(hamster):
    inner = dpp.Disc((0.5, 0.5), 0.3)
    part = hamster.crop(inner)
    near = np.hypot(*(hamster.points - 0.5).T) <= 0.3
    assert part == dpp.PointPattern(hamster.points[near], inner, hamster.marks[near])
    assert hamster.crop(dpp.Box((0.5, 7), (-1, 0.25))).window == dpp.Box((0.5, 1), (0, 0.25))
    assert hamster.crop(dpp.Disc((0, 0), 9)) == hamster
    assert hamster.crop(dpp.Disc((0, 0), 1)).window.volume == pytest.approx(np.pi / 4, rel=1e-4)
    for window in (dpp.Box((1, 2), (0, 1)), dpp.Disc((5, 5), 1), dpp.Sphere(), dpp.Box((0, 1))):
        with pytest.raises(ValueError, match=r"does not overlap|is no part"):
            hamster.crop(window)
    with pytest.raises(ValueError, match=r"pattern.crop"):
        dpp.PointPattern(hamster.points, inner)
