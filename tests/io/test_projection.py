"""Coordinate systems, and longitude and latitude in a region."""

import copy
import json
import pickle

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import dppstat as dpp
from file_helpers import FILES, PLAIN, PLOT, SIX, collection, table, written

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

EARTH = pyproj.Geod(ellps="WGS84")
REGION = dpp.Box((-58.5, -58.4), (-34.7, -34.5))
SURVEY = FILES / "lonlat_spanish.csv"
LONLAT = np.loadtxt(SURVEY, delimiter=",", skiprows=1, usecols=(1, 2))


def geodesics(lon, lat):
    i, j = np.triu_indices(len(lon), 1)
    return EARTH.inv(lon[i], lat[i], lon[j], lat[j])[2]


@pytest.mark.parametrize(
    "header",
    [
        "LONGITUD,LATITUD",
        "ra,dec",
        "RAJ2000,DEJ2000",
        "Längengrad,Breitengrad",
        "Länge,Breite",
        "Долгота,Широта",
        "经度,纬度",
        "long_dec,lat_dec",
        "xlong,ylat",
        "decimalLongitude,decimalLatitude",
    ],
)
def test_degrees_are_refused_in_any_language(header, tmp_path):
    path = written(tmp_path / "a.csv", table(header, "{x},{y}"))
    for columns in (None, header.split(",")[::-1]):
        with pytest.raises(ValueError, match="project=True"):
            dpp.read_pattern(path, PLOT, columns=columns)
    assert dpp.read_pattern(path, PLOT, planar=True) == PLAIN


def test_lengths_beside_coordinates_are_not_degrees(tmp_path):
    path = written(tmp_path / "a.csv", table("Länge,Breite,x_stem,y_stem", "1,2,{x},{y}"))
    assert dpp.read_pattern(path, PLOT) == PLAIN


def test_pyproj_says_what_a_system_is(tmp_path):
    with pytest.raises(ValueError, match="project=True"):
        dpp.read_pattern(FILES / "degrees_3824.geojson", "bounding_box")
    points = [(shapely.Point(xy), {}) for xy in SIX]
    assert dpp.read_pattern(written(tmp_path / "a", collection(points, "EPSG:4087")), PLOT) == PLAIN


def test_a_frames_system_counts_with_columns():
    frame = geopandas.GeoDataFrame(
        {"a": LONLAT[:, 0], "b": LONLAT[:, 1], "u": np.arange(8), "v": 1},
        geometry=shapely.points(LONLAT),
        crs=4326,
    )
    with pytest.raises(ValueError, match="project=True"):
        dpp.PointPattern(frame, REGION, columns=["a", "b"])
    assert len(dpp.PointPattern(frame, PLOT, columns=["u", "v"])) == 8  # not where the geometry is


def test_grads_are_not_degrees():
    paris = geopandas.GeoSeries(shapely.points([(0, 50), (1, 51)]), crs=4807)
    expected = [[2.33722917, 3.23722917], [45, 45.9]]
    np.testing.assert_allclose(dpp.PointPattern(paris, dpp.Sphere()).to_lonlat(), expected)
    projected = dpp.PointPattern(paris, dpp.Box((-1, 2), (49, 52)), project=True)
    np.testing.assert_allclose(projected.to_lonlat(), expected, atol=2e-3)  # the datums differ


def test_a_map_that_stretches(tmp_path):
    frame = geopandas.GeoSeries(shapely.points(LONLAT), crs=4326)
    frame.to_crs(3857).to_file(path := tmp_path / "a.gpkg")
    with pytest.warns(dpp.DoubtfulResultWarning, match="off by 2[12]%"):
        dpp.read_pattern(path, "convex_hull")
    metres = dpp.read_pattern(path, "convex_hull", project=True).points
    np.testing.assert_allclose(pdist(metres), geodesics(*LONLAT.T), rtol=1e-6)
    in_feet = geopandas.GeoSeries(shapely.points(SIX + np.array([1e6, 2e5])), crs=2263)
    in_feet.to_file(path)
    assert len(dpp.read_pattern(path, "convex_hull")) == 6


def test_a_region_on_the_whole_sphere_warns():
    with pytest.warns(dpp.DoubtfulResultWarning, match="of the sphere.*project=True"):
        dpp.read_pattern(SURVEY, dpp.Sphere())
    with pytest.warns(dpp.DoubtfulResultWarning, match="of the sphere"):
        dpp.PointPattern.from_lonlat(*LONLAT.T)
    for pattern in dpp.sphere.Poisson(10).sample(dpp.Sphere(), 200, rng=0):
        dpp.PointPattern.from_lonlat(*pattern.to_lonlat())


@given(st.floats(-180, 180), st.floats(-85, 65), st.floats(0.001, 20))
def test_areas_are_kept_and_distances_within_one_percent(west, south, side):
    box = dpp.Box((west, west + side), (south, south + side))
    lon, lat = (box.low + box.sides * np.indices((4, 4)).reshape(2, -1).T / 3).T
    pattern = dpp.PointPattern({"lon": lon, "lat": lat}, box, project=True)
    np.testing.assert_allclose(pdist(pattern.points), geodesics(lon, lat), rtol=0.01)
    outline = shapely.segmentize(shapely.box(*box.low, *box.high), side / 500)
    assert pattern.window.volume == pytest.approx(
        EARTH.geometry_area_perimeter(outline)[0], rel=1e-4
    )
    back = pattern.to_lonlat()
    assert EARTH.inv(lon, lat, *back)[2].max() < 1e-3


def test_the_limit_is_one_percent():
    def cap(degrees):
        lon, lat = np.arange(0.0, 360, 10), np.full(36, 90 - degrees)
        return dpp.PointPattern(
            {"lon": lon, "lat": lat}, dpp.Box((0, 360), (lat[0], 90)), project=True
        )

    pattern = cap(15.9)
    stretch = pdist(pattern.points) / geodesics(*pattern.to_lonlat())
    assert 1.009 < stretch.max() < 1.01
    assert pattern.window.contains((0, 0))
    for degrees in (16.3, 100, 180):
        with pytest.raises(ValueError, match="too large"):
            cap(degrees)


@pytest.mark.parametrize("window", [REGION, "bounding_box", "convex_hull"])
def test_the_projection_is_remembered(window, tmp_path):
    pattern = dpp.read_pattern(SURVEY, window, project=True)
    dpp.save(pattern, path := tmp_path / "a.json")
    assert json.loads(path.read_text())["format_version"] == 2
    assert dpp.load(path) == pattern
    for same in (
        pattern,
        dpp.load(path),
        pickle.loads(pickle.dumps(pattern)),
        copy.deepcopy(pattern),
        pattern[:],
        pattern.unique(),
        pattern.jitter(1e-4, rng=0),
        pattern.crop(dpp.Disc((0, 0), 1e6)),
        dpp.read_pattern(SURVEY, pattern.window),
    ):
        np.testing.assert_allclose(np.transpose(same.to_lonlat()), LONLAT, rtol=0, atol=1e-8)
    east = pattern.crop(dpp.Box((0, 1e6), (-1e6, 1e6)))
    np.testing.assert_allclose(east.to_lonlat()[0], LONLAT[pattern.points[:, 0] >= 0, 0])
    simulated = dpp.Gaussian(3e-7, 500).sample(pattern.window, rng=0)
    assert len(simulated)
    assert REGION.contains(np.transpose(simulated.to_lonlat())).all()


def test_equal_windows_at_different_places_are_told_apart():
    for lon in (10, 20):
        window = dpp.PointPattern(
            {"lon": [], "lat": []}, dpp.Box((lon, lon + 1), (0, 1)), project=True
        ).window
        assert (np.floor(dpp.Poisson(1e-9).sample(window, rng=0).to_lonlat()[0]) == lon).all()
    with pytest.raises(ValueError, match="different centres"):
        dpp.read_pattern(SURVEY, REGION, project=True).crop(window)


def test_a_window_from_a_file_is_projected(tmp_path):
    path = written(tmp_path / "a.json", collection([(shapely.box(*REGION.low, *REGION.high), {})]))
    window = dpp.read_window(path, project=True)
    assert window.volume == pytest.approx(
        dpp.read_pattern(SURVEY, REGION, project=True).window.volume
    )
    np.testing.assert_allclose(np.transpose(dpp.read_pattern(SURVEY, window).to_lonlat()), LONLAT)
    with pytest.raises(ValueError, match="longitude and latitude, in that order"):
        dpp.read_pattern(SURVEY, dpp.Box((0, 5000), (0, 5000)), project=True)
