"""Compression, binary tables, maps and rasters."""

import bz2
import gzip
import lzma
import subprocess
import sys

import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import dppstat as dpp
from dppstat.support import _limits
from file_helpers import FILES, PLAIN, PLOT, SIX, collection, image, table, written, zipped

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

CSV = table("x,y", "{x},{y}").encode()
KINDS = ["a", "b", "a", "b", "a", None]
TREES = geopandas.GeoDataFrame({"kind": KINDS}, geometry=shapely.points(SIX), crs=32633)
SQUARE = geopandas.GeoDataFrame({"name": ["plot"]}, geometry=[shapely.box(0, 0, 40, 40)], crs=32633)


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped({"a/b.csv": data, "__MACOSX/._b.csv": "", "README.txt": "Trees"}),
    "gzip in zip": lambda data: zipped({"b.csv.gz": gzip.compress(data)}),
}


@pytest.mark.parametrize("packer", PACKERS)
def test_compressed_files_count_at_their_unpacked_size(packer, tmp_path, monkeypatch):
    pack, path = PACKERS[packer], tmp_path / "points"
    assert dpp.read_pattern(written(path, pack(CSV)), PLOT) == PLAIN
    with pytest.raises(ValueError, match="not a readable"):
        dpp.read_pattern(written(path, pack(CSV)[:-12]), PLOT)
    monkeypatch.setattr(_limits, "memory", lambda: _limits.Memory(1e7, "this test allows"))
    with pytest.raises(dpp.TooLargeError):
        dpp.read_pattern(written(path, pack(b"1,2\n" * 100_000)), PLOT)


def test_an_archive_of_several(tmp_path):
    path = written(tmp_path / "a.zip", zipped({"one.csv": CSV, "two.csv": "x,y\n3,7\n"}))
    assert dpp.read_pattern(path, PLOT, layer="two.csv") == PLAIN[0]
    with pytest.raises(ValueError, match=r"one.csv.*two.csv.*layer="):
        dpp.read_pattern(path, PLOT)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"%PDF-1.7", "PDF"),
        (b"MATLAB 5.0 MAT-file", "MATLAB"),
        (b"SQLite format 3\0" + bytes(90), "SQLite"),
        (b"\x80\x04K\x01.", "pickle"),
        (b'<?xml version="1.0"?>\n<kml xmlns="">', "KML"),
        (b"<!DOCTYPE html>", "web page"),
        (b"\x28\xb5\x2f\xfd", "Zstandard"),
        (zipped({"mimetype": "", "content.xml": ""}), "OpenDocument"),
        (b'{"format": "dppstat"}', "dppstat.load"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(content, name, tmp_path):
    with pytest.raises(ValueError, match=name):
        dpp.read_pattern(written(tmp_path / "points.csv", content), PLOT)


@pytest.mark.parametrize(
    ("content", "package"),
    [
        (b"PAR1\x15", "pyarrow"),
        (b"\0\0\x27\x0a", "pyogrio"),
        (b"II*\0", "rasterio"),
        (b"RDX3\n", "rdata"),
        (b"\x89HDF\r\n", "h5py"),
    ],
)
def test_an_absent_extra_gives_its_install_command(content, package, tmp_path, monkeypatch):
    for name in (package, f"{package}.parser"):
        monkeypatch.setitem(sys.modules, name, None)
    read = dpp.read_raster if package == "rasterio" else dpp.read_pattern
    with pytest.raises(ImportError, match=f"pip install {package}"):
        read(written(tmp_path / "file", content))


def test_no_reader_is_imported_with_the_package():
    heavy = "pyproj pyarrow pyogrio rasterio rdata h5py openpyxl shapely dppstat.io._formats"
    code = f"import sys, dppstat; print(sys.modules.keys() & {heavy.split()})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize("writer", ["to_parquet", "to_feather"])
def test_arrow_tables(writer, tmp_path):
    frame = pd.DataFrame(
        {
            "kind": pd.Categorical(KINDS),
            "bytes": [b"p", b"q"] * 3,
            "count": pd.array([1, None, 3, 4, 5, 6], dtype="Int64"),
            "y_centroid": SIX[:, 1].astype("f4"),
            "x_centroid": SIX[:, 0],
            "nested": [[1]] * 6,
        }
    )
    getattr(frame, writer)(path := tmp_path / "cells")
    assert dpp.read_pattern(path, PLOT, marks="kind") == dpp.PointPattern(SIX, PLOT, KINDS)
    assert dpp.read_patterns(path, PLOT, by="bytes") == {"p": PLAIN[::2], "q": PLAIN[1::2]}
    assert dpp.read_pattern(path, PLOT, where={"count": None}) == PLAIN[1]
    assert dpp.read_pattern(written(path, gzip.compress(path.read_bytes())), PLOT) == PLAIN
    frame.loc[0, "x_centroid"] = None
    getattr(frame, writer)(path)
    with pytest.raises(ValueError, match=r'row 1.*missing="drop"'):
        dpp.read_pattern(path, PLOT)
    getattr(TREES, writer)(path)
    assert dpp.read_pattern(path, PLOT, where={"kind": "a"}) == PLAIN[::2]
    getattr(TREES.to_crs(4326), writer)(path)
    with pytest.raises(ValueError, match="project=True"):
        dpp.read_pattern(path, PLOT)


def test_anndata_files():
    path = FILES / "cells.h5ad"
    assert dpp.read_pattern(path, PLOT, marks="type") == dpp.PointPattern(
        SIX, PLOT, [*"TBTBT", None]
    )
    np.testing.assert_array_equal(
        dpp.read_pattern(path, PLOT, marks="count").marks, [1, 2, np.nan, 4, 5, 6]
    )
    assert dpp.read_pattern(path, PLOT, where={"name": ["a", "b"]}) == PLAIN[:2]
    for options in ({"layer": "halves"}, {"columns": ["cx", "cy"]}):
        assert dpp.read_pattern(path, PLOT, **options) == dpp.PointPattern(SIX / 2, PLOT)
    with pytest.raises(ValueError, match=r"no obsm\['umap'\].*halves"):
        dpp.read_pattern(path, PLOT, layer="umap")


def test_shapefiles(tmp_path):
    TREES.to_file(tmp_path / "trees.shp")
    SQUARE.to_file(tmp_path / "plot.shp")
    window = dpp.read_window(tmp_path / "plot.shp")
    expected = dpp.PointPattern(SIX, window, KINDS)
    assert window.volume == 1600
    assert dpp.read_pattern(tmp_path / "trees.shp", window, marks="kind") == expected
    archive = written(
        tmp_path / "a.zip", zipped({f"d/{p.name}": p.read_bytes() for p in tmp_path.iterdir()})
    )
    assert dpp.read_pattern(archive, window, marks="kind", layer="trees") == expected
    assert dpp.read_pattern(archive, PLOT, layer="plot", centroids=True).points.tolist() == [
        [20, 20]
    ]
    TREES.to_crs(4326).to_file(tmp_path / "trees.shp")
    with pytest.raises(ValueError, match="project=True"):
        dpp.read_pattern(tmp_path / "trees.shp", "convex_hull")
    with pytest.raises(ValueError, match="dBASE"):
        dpp.read_pattern(tmp_path / "trees.dbf", PLOT)


def test_geopackages(tmp_path):
    TREES.to_file(path := tmp_path / "a.gpkg", layer="trees")
    SQUARE.to_file(path, layer="plot")
    assert dpp.read_pattern(path) == dpp.PointPattern(SIX, dpp.read_window(path))
    TREES[:2].to_file(path, layer="saplings")
    assert dpp.read_pattern(path, PLOT, layer="saplings") == PLAIN[:2]
    with pytest.raises(ValueError, match=r"trees.*saplings.*layer="):
        dpp.read_pattern(path)


def test_outlines_are_never_ignored_in_silence():
    path, window = FILES / "cell_outlines.geojson", dpp.Box((0, 500), (0, 500))
    with pytest.warns(dpp.DoubtfulResultWarning, match="6 outlines; centroids=True"):
        assert len(dpp.read_pattern(path, window)) == 3
    np.testing.assert_allclose(dpp.read_pattern(path, window, centroids=True).points, SIX + 300)


def test_qupath_cells_lie_in_their_annotation(tmp_path):
    cells = [
        (shapely.box(*xy - 1, *xy + 1), {"objectType": "cell", "classification": {"name": kind}})
        for xy, kind in zip(SIX, "ababab", strict=True)
    ]
    text = collection([(shapely.box(0, 0, 40, 40), {"objectType": "annotation"}), *cells])
    path = written(tmp_path / "a.geojson", text[text.index("[") : -1])
    pattern = dpp.read_pattern(path, centroids=True, marks="classification")
    assert pattern == dpp.PointPattern(SIX, dpp.read_window(path), list("ababab"))
    assert pattern.window.volume == 1600


def test_each_plot_gets_its_own_polygon(tmp_path):
    features = [
        (shapely.box(0, 0, 20, 40), {"plot": "w"}),
        (shapely.box(20, 0, 50, 40), {"plot": "e"}),
    ]
    features += [(shapely.Point(xy), {"plot": "w" if xy[0] < 20 else "e"}) for xy in SIX]
    path = written(tmp_path / "a.geojson", collection(features, "EPSG:32633"))
    plots = dpp.read_patterns(path, by="plot")
    assert {k: (len(p), p.window.volume) for k, p in plots.items()} == {
        "w": (4, 800),
        "e": (2, 1200),
    }
    assert dpp.read_window(path, where={"plot": "e"}) == plots["e"].window


def test_heights_and_features_with_no_place():
    with pytest.raises(ValueError, match=r'feature 4.*missing="drop"'):
        dpp.read_pattern(FILES / "heights.geojson", PLOT)
    dropped = pytest.warns(dpp.DoubtfulResultWarning, match="dropped 1 of 4")
    with dropped, pytest.raises(ValueError, match=r'columns=\["x", "y"\]'):
        dpp.read_pattern(FILES / "heights.geojson", PLOT, missing="drop")
    with pytest.warns(dpp.DoubtfulResultWarning, match="dropped 1 of 4"):
        flat = dpp.read_pattern(FILES / "heights.geojson", PLOT, missing="drop", columns=["x", "y"])
    assert flat == PLAIN[:3]


GRID = dpp.Raster([[np.nan, 2, 3], [4, 0, 6.1]], dpp.Box((0, 30), (10, 30)), "upper")
ASCII = (
    "ncols 3\nnrows 2\nxllcorner 0\nyllcorner 10\ncellsize 10\nNODATA_value -9\n-9 2 3\n4 0 6.1\n"
)


def test_geotiff(tmp_path):
    values = [[-9, 2, 3], [4, 0, 6.1]]
    path = image(tmp_path / "a.tif", values, nodata=-9, crs="EPSG:32633")
    assert dpp.read_raster(path) == GRID
    assert dpp.read_raster(written(tmp_path / "a.gz", gzip.compress(path.read_bytes()))) == GRID
    window = dpp.read_window(path)
    assert window.volume == 400
    assert window.contains([(5, 15), (5, 25), (15, 15)]).tolist() == [True, False, False]
    assert dpp.read_raster(image(path, values[::-1], (10, 0, 0, 0, 10, 10), nodata=-9)) == GRID
    assert dpp.read_raster(image(path, [np.ones((2, 3)), values], nodata=-9), layer=2) == GRID
    with pytest.raises(ValueError, match=r"2 band.*layer="):
        dpp.read_raster(path)
    with pytest.raises(ValueError, match="rotated"):
        dpp.read_raster(image(path, values, (10, 1, 0, 1, -10, 30)))


@pytest.mark.parametrize(
    "content",
    [
        ASCII,
        ASCII.upper().encode("utf-8-sig"),
        ASCII.replace("\n", "\r\n").encode("utf-16"),
        ASCII.replace("6.1", "6,1"),
        ASCII.replace("-9 2", "NA 2"),
        ASCII.replace("-9", "nan"),
        ASCII.replace("corner 0", "center 5").replace("corner 10", "center 15"),
    ],
    ids=range(7),
)
def test_ascii_grids(content, tmp_path):
    assert dpp.read_raster(written(tmp_path / "a.asc", content)) == GRID


def test_faults_in_ascii_grids(tmp_path):
    for content, message in [(ASCII.replace("6.1", "six"), "'six'"), (ASCII + "7", "7 cells")]:
        with pytest.raises(ValueError, match=message):
            dpp.read_raster(written(tmp_path / "a.asc", content))
    written(tmp_path / "a.prj", pyproj.CRS(4326).to_wkt("WKT1_ESRI"))
    with pytest.raises(ValueError, match="longitude"):
        dpp.read_raster(written(tmp_path / "a.asc", ASCII))


def test_a_picture_is_a_mask_in_pixels(tmp_path):
    grey = np.array([[255, 255, 0], [0, 0, 0]], dtype="u1")
    window = dpp.read_window(image(tmp_path / "a.png", [grey] * 3, None, "PNG"))
    assert window == dpp.Polygon([(0, 0), (2, 0), (2, 1), (0, 1)])


def test_categorical_rasters(tmp_path):
    path = image(tmp_path / "a.tif", np.array([[1, 2, 0], [2, 2, 1]], dtype="u1"), nodata=0)
    places = [(5, 25), (15, 25), (25, 25)]
    assert dpp.read_raster(path).levels is None
    assert dpp.read_raster(path, levels=True)(places).tolist() == ["1", "2", None]
    named = dpp.read_raster(path, levels={1: "wood", 2: "field"})
    assert named(places).tolist() == ["wood", "field", None]
    with pytest.raises(ValueError, match="code 2"):
        dpp.read_raster(path, levels={1: "wood"})
    names = "<Category/><Category>wood</Category><Category>field</Category>"
    listed = f"<CategoryNames>{names}</CategoryNames>"
    fields = '<FieldDefn index="{}"><Name>{}</Name><Type>{}</Type><Usage>0</Usage></FieldDefn>'
    rows = "".join(
        f'<Row index="{i}"><F>{i + 1}</F><F>{n}</F></Row>' for i, n in enumerate(named.levels)
    )
    attributes = fields.format(0, "VALUE", 0) + fields.format(1, "cover", 2) + rows
    for xml in (listed, f"<GDALRasterAttributeTable>{attributes}</GDALRasterAttributeTable>"):
        written(
            tmp_path / "a.tif.aux.xml",
            f'<PAMDataset><PAMRasterBand band="1">{xml}</PAMRasterBand></PAMDataset>',
        )
        assert dpp.read_raster(path) == named
    np.testing.assert_array_equal(dpp.read_raster(path, levels=False)(places), [1, 2, np.nan])


def test_a_raster_follows_a_patterns_projection(tmp_path):
    values = np.arange(600.0).reshape(20, 30)
    path = image(tmp_path / "a.tif", values, (0.1, 0, 10, 0, -0.1, 52), crs="EPSG:4326")
    with pytest.raises(ValueError, match="project="):
        dpp.read_raster(path)
    row, column = np.indices(values.shape).reshape(2, -1)
    centres = {"lon": 10.05 + 0.1 * column, "lat": 51.95 - 0.1 * row}
    pattern = dpp.PointPattern(centres, dpp.Box((10, 13), (50, 52)), project=True)
    raster = dpp.read_raster(path, project=pattern)
    np.testing.assert_array_equal(raster(pattern.points), values.ravel())
    fit = dpp.fit(pattern, dpp.Poisson, trend=dpp.Covariates({"z": raster}))
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    ["pattern.rds", "hyperframe.rda", "cells.h5ad", "mixed_numbers.xlsx", "a.parquet", "a.gpkg"],
)
def test_a_file_that_was_cut_short_is_refused(name, tmp_path):
    path = tmp_path / name
    if name.startswith("a."):
        (TREES.to_parquet if name == "a.parquet" else TREES.to_file)(path)
    data = (path if path.exists() else FILES / name).read_bytes()
    data = gzip.decompress(data) if ".rd" in name else data
    for share in (0.1, 0.5, 0.9):
        with pytest.raises(ValueError, match="not a readable"):
            dpp.read_patterns(written(path, data[: int(share * len(data))]), PLOT, by=0)
