"""Caps and regions of the sphere as windows."""

import json
import pickle

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat import _core, sphere
from dppstat.cli import main
from dppstat.geometry import _window_ops
from dppstat.geometry._lonlat import unit_vectors
from dppstat.geometry._regions import frame_at
from sphere_oracles import OUTLINES, UNIT_SPHERE, part

NAMES = ["cap", *OUTLINES]


def at(lon, lat):
    return unit_vectors(np.column_stack([lon, lat]))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-360, 170), st.floats(1, 360), st.floats(-90, 80), st.floats(1, 180))
def test_the_area_of_a_box_in_degrees(west, width, south, height):
    north = min(south + height, 90)
    window = dpp.Sphere(radius=3).region(shapely.box(west, south, west + width, north))
    heights = np.sin(np.radians([south, north]))
    assert window.volume == pytest.approx(9 * np.radians(width) * np.ptp(heights), rel=1e-12)
    assert window.contains(3 * at([west, west + width / 2], [south, north])).all()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.floats(-180, 360), st.floats(-90, 90), st.floats(1e-3, 3.1))
def test_a_cap_and_its_outline_in_degrees_agree(lon, lat, angle):
    cap = UNIT_SPHERE.cap(lon, lat, angle)
    assert cap.volume == pytest.approx(2 * np.pi * (1 - np.cos(angle)))
    assert UNIT_SPHERE.region(cap.degrees).volume == pytest.approx(cap.volume, rel=2e-4)


@pytest.mark.parametrize("name", NAMES)
def test_area_depth_and_shares_against_counting(name):
    window, turns = part(name, 2), np.linspace(0, 2 * np.pi, 2001)[1:]
    everywhere = _window_ops.spread(dpp.Sphere(radius=2), 100_000)
    inside = window.contains(everywhere)
    assert inside.mean() == pytest.approx(window.volume / (16 * np.pi), abs=3e-4)
    assert ((window.low <= everywhere[inside]) & (everywhere[inside] <= window.high)).all()
    centres = _window_ops.spread(window, 12)
    nearest = 2 * np.arccos((centres @ everywhere[~inside].T).max(axis=1) / 4)
    np.testing.assert_allclose(window._native.depth(centres), nearest, atol=0.03)
    angles = np.array([0.02, 0.3, 1.2, 2.0, 3.0])
    for centre in np.vstack([centres, 2 * window.arcs[::97, 0]]):
        up, *across = frame_at(centre / 2)
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) @ across
        counted = [window.contains(2 * (np.cos(x) * up + np.sin(x) * ring)).mean() for x in angles]
        shares = _core.shares_inside(window._native, centre[None], 2 * angles)[0]
        np.testing.assert_allclose(shares, counted, atol=3e-3)


def test_seams_and_poles_are_no_boundary():
    window = part("sky")
    places = at([180, -180, 33, 0], [60, -60, 90, 14.9])
    np.testing.assert_allclose(
        np.degrees(window._native.depth(places)), [45, 45, 75, -0.1], atol=2e-3
    )
    east = UNIT_SPHERE.region(shapely.box(-180, 0, -170, 90))
    assert east.contains(at([180, 77, 179.9], [5, 90, 5])).tolist() == [True, True, False]
    assert (
        UNIT_SPHERE.region(shapely.box(0, -90, 360, 90))
        == UNIT_SPHERE.cap(3, 4, np.pi)
        == UNIT_SPHERE
    )


@pytest.mark.parametrize("name", NAMES)
def test_they_are_saved_and_pickled(name, tmp_path):
    pattern = sphere.Poisson(200).sample(part(name, 6371), rng=0)
    dpp.save(pattern, tmp_path / "saved.json")
    assert dpp.load(tmp_path / "saved.json") == pattern == pickle.loads(pickle.dumps(pattern))
    assert json.loads((tmp_path / "saved.json").read_text())["format_version"] == 3


def test_cropping_keeps_the_common_part():
    whole = sphere.Poisson(400).sample(UNIT_SPHERE, rng=0)
    cap, sky = part("cap"), part("sky")
    assert whole.crop(cap).window == whole.crop(cap).crop(UNIT_SPHERE).window == cap
    assert whole.crop(sky).crop(UNIT_SPHERE.cap(0, 80, 0.5)).window == UNIT_SPHERE.cap(0, 80, 0.5)
    both = whole.crop(cap).crop(sky)
    assert len(both) == (cap.contains(whole.points) & sky.contains(whole.points)).sum()
    share = sky.contains(_window_ops.spread(cap, 50_000)).mean()
    assert both.window.volume == pytest.approx(share * cap.volume, rel=1e-3)
    assert cap.contains(whole.crop(cap).jitter(0.3, rng=0).points).all()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: UNIT_SPHERE.cap(0, 0, 30), "in radians"),
        (lambda: UNIT_SPHERE.cap(0, 100, 1), "lat=100"),
        (lambda: UNIT_SPHERE.cap(0, 0, 1e-7), "project=True"),
        (lambda: dpp.Sphere(3).cap(0, 0, 1), "ordinary sphere"),
        (lambda: part("cap").cap(0, 0, 1), "a part already"),
        (lambda: UNIT_SPHERE.region(shapely.box(0, 0, 50, 120)), "longitude and then latitude"),
        (lambda: UNIT_SPHERE.region(shapely.Point(0, 0)), "not a Polygon"),
        (lambda: dpp.PointPattern.from_lonlat([0], [0], window=part("sky")), "outside the window"),
        (lambda: dpp.PointPattern.from_lonlat([0], [80], 2, window=part("sky")), "radius="),
        (lambda: dpp.KernelDPP(lambda x, y: x @ y.T, part("cap")), "whole sphere"),
        (lambda: sphere.Poisson(9).count_distribution(part("cap")), "whole sphere"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_an_empty_band_or_cap_names_region(tmp_path):
    whole = sphere.Poisson(300).sample(UNIT_SPHERE, rng=0)
    tilted = np.abs(whole.points @ at([193], [27])[0]) > np.sin(np.radians(15))
    holed = ~UNIT_SPHERE.cap(40, 20, 0.7).contains(whole.points)
    for kept, shape in ((tilted, "a band"), (holed, "a cap")):
        with pytest.warns(dpp.DoubtfulResultWarning, match=f"{shape}.*Sphere.region"):
            dpp.PointPattern.from_lonlat(*whole[kept].to_lonlat())
    for header, values in (
        ("lon,lat", np.column_stack(whole.to_lonlat())),
        ("x,y,z", whole.points),
    ):
        np.savetxt(
            tmp_path / "stars.csv", values[tilted], delimiter=",", header=header, comments=""
        )
        with pytest.warns(dpp.DoubtfulResultWarning, match="a band.*Sphere.region"):
            dpp.read_pattern(tmp_path / "stars.csv", window=UNIT_SPHERE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [4, 12, 60, 2000])
def test_uniform_points_raise_no_such_doubt(count):
    for pattern in sphere.Poisson(count).sample(UNIT_SPHERE, 25, rng=0):
        assert len(dpp.PointPattern.from_lonlat(*pattern.to_lonlat())) == len(pattern)


def test_a_map_in_degrees_is_a_region_and_the_command_takes_it(tmp_path):
    crs = {"type": "name", "properties": {"name": "EPSG:4326"}}
    feature = {"type": "Feature", "geometry": shapely.geometry.mapping(OUTLINES["sky"])}
    for name, more in (("named", {"crs": crs}), ("bare", {})):
        document = {"type": "FeatureCollection", "features": [feature], **more}
        (tmp_path / f"{name}.geojson").write_text(json.dumps(document))
    window = dpp.read_window(tmp_path / "named.geojson")
    assert window == part("sky")
    assert dpp.Sphere(radius=5).region(window) == part("sky", 5)
    pattern = sphere.Poisson(200).sample(window, rng=0)
    stars = tmp_path / "stars.csv"
    np.savetxt(
        stars, np.column_stack(pattern.to_lonlat()), delimiter=",", header="lon,lat", comments=""
    )
    np.testing.assert_allclose(
        dpp.read_pattern(stars, window=window).points, pattern.points, atol=1e-12
    )
    for text, own in (
        (tmp_path / "named.geojson", window),
        (f"sphere:5:{tmp_path / 'bare.geojson'}", part("sky", 5)),
        ("cap:0,0,3.1,2", dpp.Sphere(radius=2).cap(0, 0, 3.1)),
    ):
        assert (
            main(
                [
                    "fit",
                    str(stars),
                    f"--window={text}",
                    "--family=poisson",
                    f"--output={tmp_path}/fit.json",
                ]
            )
            == 0
        )
        assert dpp.load(tmp_path / "fit.json").pattern.window == own


def test_a_mask_in_degrees(tmp_path):
    rows = "\n".join(" ".join([str(int(row != 2))] * 10) for row in range(5))
    header = "ncols 10\nnrows 5\nxllcorner 0\nyllcorner -90\ncellsize 36\n"
    (tmp_path / "mask.asc").write_text(header + rows)
    (tmp_path / "mask.prj").write_text(pytest.importorskip("pyproj").CRS(4326).to_wkt("WKT1_ESRI"))
    window = dpp.read_window(tmp_path / "mask.asc")
    assert window.volume == pytest.approx(4 * np.pi * (1 - np.sin(np.radians(18))))


def test_a_compact_part_is_drawn_in_one_piece():
    pattern = sphere.Poisson(2000).sample(part("land"), rng=0)
    ax = pattern.plot()
    assert np.abs(ax.collections[0].get_offsets()).max() < 1
    image = dpp.kernel_intensity(pattern).plot().images[0].get_array().filled(np.nan)
    assert 0.2 < np.isnan(image).mean() < 0.8
    assert np.nanmean(image) == pytest.approx(pattern.intensity, rel=0.1)


def test_a_small_part_has_a_graticule_with_labels_in_their_places():
    cap = dpp.Sphere().cap(179, -20, 0.04)
    ax = dpp.PointPattern.from_lonlat([178, 180], [-21, -19], window=cap).plot()
    places = {text.get_text(): text.get_position() for text in ax.texts}
    west, east = ax.collections[0].get_offsets()
    for label, axis, point in (("178°E", 0, west), ("180°", 0, east), ("21°S", 1, west)):
        assert places[label][axis] == pytest.approx(point[axis], abs=5e-4)
