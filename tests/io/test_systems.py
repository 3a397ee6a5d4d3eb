"""Points, windows and rasters keep their coordinate systems, which are compared."""

import json
import pickle
import tracemalloc

import geopandas
import numpy as np
import pyproj
import pytest
import rasterio
import shapely
from scipy.spatial.distance import pdist

import dppstat as dpp
from file_helpers import SIX, image, written

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

ETRS89, ED50 = 25830, 23030  # UTM zone 30 on two datums
CORNER = np.array([441_000, 4_471_000])
POINTS = geopandas.GeoSeries(shapely.points(CORNER + 10 * SIX), crs=ETRS89)
REGION = geopandas.GeoSeries([shapely.box(*CORNER, *CORNER + 400)], crs=ETRS89)


def coordinates(series, crs):
    return shapely.get_coordinates(series.to_crs(crs))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maps")
    POINTS.to_file(folder / "points.gpkg")
    REGION.to_crs(ED50).to_file(folder / "ed50.gpkg")
    REGION.to_file(folder / "etrs89.gpkg")
    cells = np.arange(1600.0).reshape(40, 40)
    image(folder / "a.tif", cells, (30, 0, CORNER[0] - 405, 0, -30, CORNER[1] + 805), crs=ETRS89)
    return folder


def test_points_are_brought_to_the_datum_of_their_window(folder, tmp_path):
    window, expected = dpp.read_window(folder / "ed50.gpkg"), coordinates(POINTS, ED50)
    assert np.abs(expected - coordinates(POINTS, ETRS89)).max() > 200
    lonlat = "".join(f"{x!r},{y!r}\n" for x, y in coordinates(POINTS, 4326).tolist())
    POINTS.to_file(both := tmp_path / "both.gpkg", layer="points")
    REGION.to_crs(ED50).to_file(both, layer="region")
    for pattern in (
        dpp.read_pattern(folder / "points.gpkg", window),
        dpp.read_pattern(both),
        dpp.PointPattern(POINTS, window),
        dpp.PointPattern(expected, window),
    ):
        np.testing.assert_allclose(pattern.points, expected, rtol=0, atol=1e-6)
    in_degrees = dpp.read_pattern(written(tmp_path / "a.csv", "lon,lat\n" + lonlat), window)
    np.testing.assert_allclose(in_degrees.points, expected, rtol=0, atol=3)  # the shift's accuracy
    projected = dpp.read_pattern(folder / "points.gpkg", window, project=True)
    assert projected.window.volume == pytest.approx(400**2, rel=2e-3)
    as_written = dpp.read_pattern(folder / "points.gpkg", dpp.read_window(folder / "etrs89.gpkg"))
    np.testing.assert_array_equal(as_written.points, CORNER + 10 * SIX)


def test_systems_that_agree_move_nothing_and_an_unknown_shift_warns(folder):
    window = dpp.read_window(folder / "etrs89.gpkg")
    wgs84 = dpp.PointPattern(POINTS.set_crs(32630, allow_override=True), window)
    np.testing.assert_array_equal(wgs84.points, CORNER + 10 * SIX)
    with pytest.warns(dpp.DoubtfulResultWarning, match="no shift is known"):
        dpp.PointPattern(
            POINTS.set_crs("+proj=utm +zone=30 +ellps=GRS80", allow_override=True), window
        )


def test_the_system_is_kept_by_copies_and_files(folder, tmp_path):
    pattern = dpp.read_pattern(folder / "points.gpkg", "bounding_box")
    other = dpp.read_window(folder / "ed50.gpkg")
    dpp.save(pattern, path := tmp_path / "a.json")
    assert json.loads(path.read_text())["format_version"] == 3
    half = pattern.crop(dpp.Disc(CORNER + 200, 150))
    for same in (pattern, pattern[:3], half, dpp.load(path), pickle.loads(pickle.dumps(pattern))):
        with pytest.raises(ValueError, match=r"ETRS89 / UTM zone 30N.*ED50"):
            same.crop(other)
    with pytest.raises(ValueError, match=r"damaged.*no coordinate system"):
        dpp.load(written(path, path.read_text().replace("PROJCRS", "P")))


def test_a_raster_in_another_system_is_refused_until_it_is_resampled(folder, tmp_path):
    own = dpp.read_pattern(folder / "points.gpkg", dpp.read_window(folder / "etrs89.gpkg"))
    moved = dpp.read_pattern(folder / "points.gpkg", dpp.read_window(folder / "ed50.gpkg"))
    raster = dpp.read_raster(folder / "a.tif")
    assert dpp.read_raster(folder / "a.tif", project=own) == raster
    dpp.save(dpp.fit(own, dpp.Poisson, trend={"z": raster}), tmp_path / "fit.json")
    fit = dpp.load(tmp_path / "fit.json")
    for use in (
        lambda: dpp.fit(moved, dpp.Poisson, trend={"z": raster.filled()}),
        lambda: dpp.fit([own, moved], dpp.Poisson, trend={"z": raster}),
        lambda: dpp.Thinned(dpp.Poisson(1e-4), raster).sample(moved.window),
        lambda: dpp.PairwiseGibbs(raster, [1], []).sample(moved.window),
        lambda: fit.model.sample(moved.window),
        lambda: dpp.k_function(moved, intensity=raster),
    ):
        with pytest.raises(ValueError, match=r"is in ETRS89.*window in ED50"):
            use()
    resampled = dpp.read_raster(folder / "a.tif", project=moved)
    np.testing.assert_array_equal(resampled(moved.points), raster(own.points))
    assert dpp.fit(moved, dpp.Poisson, trend={"z": resampled}).converged
    assert dpp.fit(moved, dpp.Poisson, trend={"z": dpp.read_raster(folder / "a.tif", planar=True)})


def projected(west, south, side):
    lon, lat = (np.array([west, south]) + SIX * side / 40).T
    box = dpp.Box((west, west + side), (south, south + side))
    return dpp.PointPattern({"lon": lon, "lat": lat}, box, project=True)


def test_a_raster_serves_only_the_centre_that_it_was_resampled_for(tmp_path):
    cells = np.arange(600.0).reshape(20, 30)
    path = image(tmp_path / "a.tif", cells, (0.1, 0, 10, 0, -0.1, 52), crs="EPSG:4326")
    raster = dpp.read_raster(path, project=projected(10.2, 50.2, 1))
    with pytest.raises(ValueError, match=r"about \(10.7, .*about \(12.2.*project=window"):
        dpp.fit(projected(12, 51, 0.5), dpp.Poisson, trend={"z": raster})


def test_only_the_part_of_a_grid_that_is_needed_is_read(tmp_path):
    """Each would take 8 GB or more as floats."""

    def sparse(name, transform, crs, blocks):
        options = {"tiled": True, "sparse_ok": True, "transform": rasterio.Affine(*transform)}
        with rasterio.open(
            tmp_path / name, "w", "GTiff", 72_000, 36_000, 1, crs, dtype="uint8", **options
        ) as file:
            for value, row, column in blocks:
                file.write(
                    np.full((1, 256, 256), value, "u1"),
                    window=((row, row + 256), (column, column + 256)),
                )
        return tmp_path / name

    world = sparse(
        "world.tif", (0.005, 0, -180, 0, -0.005, 90), 4326, [(3, 17_800, 71_744), (5, 17_800, 0)]
    )
    nation = sparse("nation.tif", (2, 0, 400_000, 0, -2, 4_500_000), ETRS89, [(7, 14_280, 20_480)])
    seam, plot = projected(179.8, 0, 0.4), dpp.PointPattern(POINTS, "bounding_box")
    tracemalloc.start()
    rasters = dpp.read_raster(world, project=seam), dpp.read_raster(nation, project=plot)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e7
    np.testing.assert_array_equal(rasters[0](seam.points), np.where(SIX[:, 0] < 20, 3, 5))
    np.testing.assert_array_equal(rasters[1](plot.points), 7)


def test_another_body_has_its_own_metres(tmp_path):
    mars = "+proj=eqc +R=3396190"
    craters = geopandas.GeoSeries(shapely.points(100 * SIX + (1e5, -1.8e6)), crs=mars)
    craters.to_file(path := tmp_path / "a.gpkg")
    with pytest.warns(dpp.DoubtfulResultWarning, match="off by 16%.*project=True"):
        dpp.read_pattern(path, "bounding_box")
    dpp.save(dpp.read_pattern(path, "bounding_box", project=True), tmp_path / "a.json")
    pattern = dpp.load(tmp_path / "a.json")
    lon, lat = coordinates(craters, "+proj=longlat +R=3396190").T
    i, j = np.triu_indices(6, 1)
    distances = pyproj.Geod(a=3396190, f=0).inv(lon[i], lat[i], lon[j], lat[j])[2]
    np.testing.assert_allclose(pdist(pattern.points), distances, rtol=1e-6)
    np.testing.assert_allclose(pattern.to_lonlat(), [lon, lat])
    with pytest.raises(ValueError, match="cannot be transformed"):
        dpp.PointPattern(POINTS, pattern.window)


def test_a_saved_fit_that_mixed_two_centres_still_opens(tmp_path):
    cells = np.arange(600.0).reshape(20, 30)
    path = image(tmp_path / "a.tif", cells, (0.1, 0, 10, 0, -0.1, 52), crs="EPSG:4326")
    raster = dpp.read_raster(path, project=projected(10.2, 50.2, 1))
    del raster._system_binds  # as the releases pickled it
    fit = dpp.fit(projected(12, 51, 0.5), dpp.Poisson, trend={"z": raster})
    assert repr(pickle.loads(pickle.dumps(fit))) == repr(fit)
    dpp.save(fit, tmp_path / "fit.json")
    with pytest.warns(dpp.DoubtfulResultWarning, match="should be made again"):
        assert dpp.load(tmp_path / "fit.json") == fit
