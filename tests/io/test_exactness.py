"""No row is lost or changed, no other file is read, and memory follows what is used."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from decimal import Decimal

import geopandas
import h5py
import numpy as np
import openpyxl
import pandas as pd
import polars
import pyarrow
import pyarrow.parquet
import pytest
import rasterio
import shapely
from PIL import Image

import dppstat as dpp
from file_helpers import FILES, PLAIN, PLOT, SIX, image, table, written, zipped

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

IDS = [1234567890123456789, 1234567890123456790, None] * 2
CSV = table("x,y", "{x},{y}")


def parquet(path, **columns):
    pyarrow.parquet.write_table(pyarrow.table({"x": SIX[:, 0], "y": SIX[:, 1], **columns}), path)
    return path


def trees(points=SIX, **columns):
    return geopandas.GeoDataFrame(columns, geometry=shapely.points(points), crs=32633)


@pytest.mark.parametrize(
    ("column", "marks"),
    [
        ("down", [6, 5, 4, 3, 2, 1]),
        ("large", [3e9 + step for step in range(6)]),
        ("text", ["101", None, "0.3", "1e+05", "NaN", "0.333333333333333"]),
        ("counted", ["6", "5", "4", "3", "2", "1"]),
        ("sorted", [1, 2, 3, 5, 8, 13]),
        ("level", ["a", None, "a", "b", None, "b"]),
    ],
)
def test_the_compact_forms_of_r(column, marks):
    pattern = dpp.read_pattern(FILES / "compact.rda", PLOT, marks=column)
    np.testing.assert_array_equal(pattern.points, SIX)
    assert pattern.marks.tolist() == marks


@pytest.mark.parametrize("column", ["nested", "matrix"])
def test_a_column_of_r_with_another_length_is_refused(column):
    with pytest.raises(ValueError, match=f"'{column}' is not one plain value for each of the 6"):
        dpp.read_pattern(FILES / "compact.rda", PLOT, marks=column)


@pytest.mark.parametrize("kind", [pyarrow.float32(), pyarrow.decimal128(9, 2)], ids=str)
@pytest.mark.parametrize(
    "wanted", [[0.35, 0.5], ["0.35", ".5"], [Decimal("0.35"), np.float32(0.5)]]
)
def test_where_compares_in_the_columns_precision(kind, wanted, tmp_path):
    values = pyarrow.array(["0.35", "0.5", "0.36", "0.34", "1.15", None]).cast(kind)
    path = parquet(tmp_path / "a.parquet", share=values)
    assert dpp.read_pattern(path, PLOT, where={"share": wanted}) == PLAIN[:2]


def test_long_ids_beside_a_missing_one_stay_apart(tmp_path):
    frame = trees(cell=pd.array(IDS, "Int64"))
    frame.to_file(tmp_path / "a.gpkg")
    frame.to_file(tmp_path / "a.shp")
    for path in (
        parquet(tmp_path / "a.parquet", cell=IDS),
        parquet(tmp_path / "b.parquet", cell=pyarrow.array(IDS, pyarrow.decimal128(38))),
        tmp_path / "a.gpkg",
        tmp_path / "a.shp",
    ):
        assert list(dpp.read_patterns(path, PLOT, by="cell")) == IDS[:3]
        assert dpp.read_pattern(path, PLOT, where={"cell": str(IDS[1])}) == PLAIN[1::3]
    for marks in (frame["cell"], polars.Series(IDS), IDS):
        assert dpp.PointPattern(SIX, PLOT, marks).marks.tolist() == IDS
    text = "x,y,cell\n1,1,12345678901234567\n2,2,12345678901234568\n3,3,NA\n"
    assert len(dpp.read_patterns(written(tmp_path / "a.csv", text), PLOT, by="cell")) == 3


def test_a_merged_cell_stands_for_each_of_its_rows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Plot 7"], ["species", "x", "y"], *([None, *xy] for xy in SIX.tolist())]:
        book.active.append(row)
    book.active["A3"], book.active["A6"] = "oak", "ash"
    for cells in ("A1:C1", "A3:A5", "A6:A7"):
        book.active.merge_cells(cells)
    book.save(path := tmp_path / "a.xlsx")
    marks = dpp.read_pattern(path, PLOT, marks="species").marks
    assert marks.tolist() == ["oak", "oak", "oak", "ash", "ash", ""]


def test_times_with_a_zone_become_utc(tmp_path):
    times = pd.to_datetime(["2024-06-01 01:00+02:00"] * 5 + [None])
    trees(when=times).to_file(path := tmp_path / "a.gpkg")
    expected = np.array(["2024-05-31T23:00"] * 5 + ["NaT"], "M8[ms]")
    np.testing.assert_array_equal(dpp.read_pattern(path, PLOT, marks="when").marks, expected)
    assert dpp.read_pattern(path, PLOT, where={"when": "2024-06-01T01:00+02:00"}) == PLAIN[:5]


def test_a_shapefile_that_names_no_encoding(tmp_path):
    def marks(encoding):
        trees(druh=["Šípek", "chêne"] * 3 if encoding == "UTF-8" else ["chêne"] * 6).to_file(
            tmp_path / "a.shp", encoding=encoding
        )
        (tmp_path / "a.cpg").unlink()
        return dpp.read_pattern(tmp_path / "a.shp", PLOT, marks="druh").marks[0]

    assert marks("UTF-8") == "Šípek"
    with pytest.warns(dpp.DoubtfulResultWarning, match="Latin-1.*encoding="):
        assert marks("ISO-8859-1") == "chêne"
    assert dpp.read_pattern(tmp_path / "a.shx", PLOT) == PLAIN
    assert dpp.read_pattern(tmp_path / "a.shp", PLOT, layer="a") == PLAIN


def test_zip_members(tmp_path):
    def read(*names, **options):
        members = {name: CSV if "lic" in name else "x,y\n3,7\n" for name in names}
        return dpp.read_pattern(written(tmp_path / "a.zip", zipped(members)), PLOT, **options)

    with pytest.raises(ValueError, match=r"licensed_premises.*schools.*layer="):
        read("licensed_premises.csv", "schools.csv")
    assert read("licences.csv", "LICENSE", "LICENSE.txt", "Readme first.html") == PLAIN
    with pytest.warns(dpp.DoubtfulResultWarning, match="not .'license_plates.txt.*layer="):
        read("license_plates.txt", "schools.csv")
    assert read("license_plates.txt", "schools.csv", layer="license_plates") == PLAIN


def picture(path, palette, inside, outside):
    codes = np.full((10, 10), outside, "u1")
    codes[2:5, 2:5] = inside
    mask = Image.fromarray(codes)
    mask.putpalette(palette)
    mask.save(path)
    return path


def test_a_mask_with_a_palette(tmp_path):
    path = tmp_path / "a.png"
    assert dpp.read_window(picture(path, [255] * 3 + [0] * 3, 0, 1)).volume == 9
    assert dpp.read_window(picture(path, [0, 0, 0, 255, 0, 0], 1, 0)).volume == 9
    world = "10\n0\n0\n-10\n5\n95\n"
    archive = written(tmp_path / "a.zip", zipped({"m.wld": world, "m.png": path.read_bytes()}))
    written(tmp_path / "a.WLD", world)
    assert dpp.read_window(archive).volume == dpp.read_window(path).volume == 900
    (tmp_path / "a.WLD").unlink()
    labels, reversed_ramp = [255, 255, 255, 255, 0, 0], np.repeat(np.arange(256)[::-1], 3).tolist()
    for palette, code in [(labels, 1), (reversed_ramp, 255)]:
        with pytest.warns(dpp.DoubtfulResultWarning, match="code is not 0"):
            assert dpp.read_window(picture(path, palette, code, 0)).volume == 9


def test_signs_among_the_cells_of_a_grid(tmp_path):
    header = "ncols 3\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
    raster = dpp.read_raster(written(tmp_path / "a.asc", header + "- -.5 ."))
    assert raster == dpp.Raster([[np.nan, -0.5, np.nan]], dpp.Box((0, 3), (0, 1)))
    for cell in ("1-2", "e", "1.2.3", "--"):
        with pytest.raises(ValueError, match="not a number"):
            dpp.read_raster(written(tmp_path / "a.asc", f"{header}1 {cell} 3"))


def test_an_attribute_table_goes_by_usage(tmp_path):
    path = image(tmp_path / "a.tif", np.array([[1, 2]], dtype="u1"))

    def levels(*usages):
        columns = zip(["colour", "count", "cover", "code"], [2, 0, 2, 0], usages, strict=True)
        field = "<FieldDefn><Name>{}</Name><Type>{}</Type><Usage>{}</Usage></FieldDefn>"
        rows = [["green", 2, "wood", 1], ["tan", 1, "field", 2]]
        xml = "".join(field.format(*column) for column in columns)
        xml += "".join("<Row>{}</Row>".format("".join(f"<F>{x}</F>" for x in row)) for row in rows)
        band = f'<PAMRasterBand band="1"><GDALRasterAttributeTable>{xml}</GDALRasterAttributeTable>'
        written(tmp_path / "a.tif.aux.xml", f"<PAMDataset>{band}</PAMRasterBand></PAMDataset>")
        return dpp.read_raster(path)([(5, 25), (15, 25)]).tolist()

    assert levels(0, 1, 2, 5) == ["wood", "field"]
    with pytest.warns(dpp.DoubtfulResultWarning, match="named by 'colour'.*levels="):
        assert levels(0, 1, 0, 5) == ["green", "tan"]


@pytest.fixture
def cells(tmp_path):
    """An AnnData file to alter."""
    return shutil.copy(FILES / "cells.h5ad", tmp_path / "cells.h5ad")


def test_the_axes_of_anndata(cells):
    with h5py.File(cells, "r+") as file:
        file["obs/x"], file["obs/y"] = SIX.T / 4
        file["obs"].attrs["column-order"] = ["x", "y"]
        frame = file.create_group("obsm/frame")
        frame["x"], frame["y"] = SIX.T
        frame.attrs["column-order"] = ["y", "x"]
    assert dpp.read_pattern(cells, PLOT, layer="frame") == PLAIN
    assert dpp.read_pattern(cells, PLOT, layer="spatial", columns=["x", "y"]) == PLAIN
    with pytest.warns(dpp.DoubtfulResultWarning, match="of obs were read.*layer='spatial'"):
        np.testing.assert_array_equal(
            dpp.read_pattern(cells, PLOT, columns=["x", "y"]).points, SIX / 4
        )


@pytest.mark.parametrize("way", ["storage", "link", "soft link", "virtual"])
def test_anndata_does_not_reach_into_another_file(way, cells, tmp_path):
    with h5py.File(other := tmp_path / "other.h5", "w") as file:
        file["numbers"] = np.arange(6, dtype="u1")
    with h5py.File(cells, "r+") as file:
        del file["obs/count"]
        file["away"] = h5py.ExternalLink(other, "/")
        if way == "storage":
            file["obs"].create_dataset("count", (6,), "u1", external=[(other, 0, 6)])
        elif way == "virtual":
            layout = h5py.VirtualLayout((6,), "u1")
            layout[:] = h5py.VirtualSource(other, "numbers", (6,))
            file["obs"].create_virtual_dataset("count", layout)
        else:
            direct = h5py.ExternalLink(other, "numbers")
            file["obs/count"] = direct if way == "link" else h5py.SoftLink("/away/numbers")
    with pytest.raises(ValueError, match=r"/obs/count (is a link|has external).*not followed"):
        dpp.read_pattern(cells, PLOT, marks="count")
    assert dpp.read_pattern(cells, PLOT) == PLAIN


@pytest.mark.parametrize("name", ["trees.gpkg", "trees.shp"])
def test_a_path_is_not_split(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for folder, points in (("old!f", SIX), ("f", SIX / 2)):
        os.mkdir("new")
        trees(points).to_file(f"new/{name}")
        os.rename("new", folder)
    assert dpp.read_pattern(f"old!f/{name}", PLOT) == PLAIN


def test_a_mask_file_is_a_tiff_or_refused(tmp_path):
    path, other = (
        image(tmp_path / x, np.array([y], "u1"))
        for x, y in [("a.tif", [1, 2]), ("b.tif", [0, 255])]
    )
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=False), rasterio.open(path, "r+") as file:
        file.write_mask(np.array([[True, False]]))
    np.testing.assert_array_equal(dpp.read_raster(path)([(5, 25), (15, 25)]), [1, np.nan])
    written(
        tmp_path / "a.tif.msk",
        '<VRTDataset rasterXSize="2" rasterYSize="1"><Metadata><MDI key="INTERNAL_MASK_FLAGS_1">2'
        '</MDI></Metadata><VRTRasterBand dataType="Byte" band="1"><SimpleSource><SourceFilename>'
        f"{other}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>",
    )
    with pytest.raises(ValueError, match=r"\.msk file.*remove it"):
        dpp.read_raster(path)
    named = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{path}</MDI></Metadata>'
    written(tmp_path / "b.tif.aux.xml", f"<PAMDataset>{named}</PAMDataset>")
    with pytest.raises(ValueError, match="another file for its overviews"):
        dpp.read_raster(other)


LIMITED = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2_048_000_000, 2_048_000_000))
import dppstat as dpp
saved, coded, cut, sequence = sys.argv[1:]
box = dpp.Box((0, 40), (0, 40))
print(len(dpp.load(saved).marks[0]), len(dpp.read_pattern(coded, box, marks="note").marks[-1]))
print(len(dpp.read_pattern(sequence, box)))
try:
    dpp.read_pattern(cut, box)
except ValueError as error:
    print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="others do not enforce the limit")
def test_memory_follows_what_is_used(tmp_path):
    dpp.save(
        dpp.PointPattern(np.ones((12_000, 2)), PLOT, ["a"] * 12_000), saved := tmp_path / "a.json"
    )
    document = json.loads(saved.read_text())
    document["content"]["marks"][0] = "m" * 100_000
    written(saved, json.dumps(document))
    note = pyarrow.DictionaryArray.from_arrays(np.zeros(2000, "i4"), ["n" * 1_000_000])
    content = pyarrow.table({"x": np.ones(2000), "y": np.ones(2000), "note": note})
    pyarrow.parquet.write_table(content, coded := tmp_path / "a.parquet", store_schema=False)
    # Where gzip states its size, this one has 1e9 by chance.
    start = gzip.compress(np.random.default_rng(0).bytes(2_000_000))[:1_500_000]
    cut = written(tmp_path / "a.gz", start + (10**9).to_bytes(4, "little"))
    command = [sys.executable, "-c", LIMITED, saved, coded, cut, FILES / "compact.rda"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.stdout.startswith(f"100000 1000000\n6\n{cut}: it is damaged"), result.stderr
