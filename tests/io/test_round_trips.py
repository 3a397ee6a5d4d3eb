"""A random table, written by each format's own library, is read back unchanged."""

import csv
import datetime

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from file_helpers import as_map, image

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

BOX = dpp.Box((-1e7, 1e7), (-1e7, 1e7))
# A spreadsheet keeps 15 digits.
NUMBERS = st.floats(-1e6, 1e6).map(lambda x: float(f"{round(x, 9):.15g}"))
WORDS = st.text("abZ09 éřß水,;|\"'#\\-", max_size=8).map(lambda text: f"k{text}k")
KINDS = {
    "number": (NUMBERS, "float64"),
    "count": (st.integers(-(2**31) + 1, 2**31 - 1), "Int32"),
    "id": (st.integers(2**53, 2**63 - 1), "Int64"),
    "word": (WORDS, "object"),
    "level": (st.sampled_from(["oak", "chêne", "k, k"]), "category"),
    "time": (
        st.datetimes(datetime.datetime(1971, 1, 1), datetime.datetime(2100, 1, 1)).map(
            lambda time: time.replace(microsecond=0)
        ),
        "M8[ms]",
    ),
}


def rows_of(frame):
    yield list(frame)
    yield from frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def to_text(frame, path, delimiter):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows(rows_of(frame))


def to_wkt(frame, path):
    places = [f"SRID=32633;{shapely.to_wkt(x, -1)}" for x in as_map(frame).geometry]
    to_text(frame[["value"]].assign(shape=places), path, ",")


def to_workbook(frame, path):
    book = openpyxl.Workbook()
    for row in rows_of(frame):
        book.active.append(row)
    book.save(path)


def to_anndata(frame, path):
    """In the layout of AnnData's specification."""
    values = frame["value"]
    with h5py.File(path, "w") as file:
        file["obsm/spatial"], file["obs/_index"] = (
            frame[["x", "y"]].to_numpy(),
            np.arange(len(frame)),
        )
        file["obs"].attrs.update({"_index": "_index", "column-order": ["value"]})
        if values.dtype == float:
            file["obs/value"] = values.to_numpy()
            return
        group = file.create_group("obs/value")
        if values.dtype.kind == "i":
            group["values"], group["mask"] = values.fillna(0).to_numpy(), values.isna().to_numpy()
            group.attrs["encoding-type"] = "nullable-integer"
        else:
            coded = values.astype("category").cat
            group["codes"], group["categories"] = coded.codes.to_numpy(), list(coded.categories)
            group.attrs["encoding-type"] = "categorical"


def to_r(frame, path):
    rdata.write_rds(
        path, frame.astype({"value": "string[python]"}) if frame["value"].dtype == object else frame
    )


PLAIN_KINDS = ["number", "count", "word", "level"]
FORMATS = {
    "a.csv": (lambda frame, path: to_text(frame, path, ","), PLAIN_KINDS),
    "a.tsv": (lambda frame, path: to_text(frame, path, "\t"), PLAIN_KINDS),
    "wkt.csv": (to_wkt, PLAIN_KINDS),
    "a.csv.gz": (lambda frame, path: frame.to_csv(path, sep=";", decimal=","), PLAIN_KINDS),
    "a.xlsx": (to_workbook, PLAIN_KINDS),
    "a.parquet": (lambda frame, path: frame.to_parquet(path, row_group_size=3), list(KINDS)),
    "a.feather": (lambda frame, path: frame.to_feather(path, chunksize=3), list(KINDS)),
    "map.parquet": (lambda frame, path: as_map(frame).to_parquet(path), list(KINDS)),
    "a.gpkg": (lambda frame, path: as_map(frame).to_file(path), list(KINDS)),
    "a.shp": (lambda frame, path: as_map(frame).to_file(path), [*PLAIN_KINDS, "id"]),
    "a.geojson": (lambda frame, path: as_map(frame).to_file(path), [*PLAIN_KINDS, "id"]),
    "a.h5ad": (to_anndata, [*PLAIN_KINDS, "id"]),
    "a.rds": (to_r, PLAIN_KINDS),
}


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=25)
@given(data=st.data())
def test_tables(name, data, tmp_path_factory):
    write, kinds = FORMATS[name]
    cells, dtype = KINDS[data.draw(st.sampled_from(kinds))]
    rows = [data.draw(st.tuples(NUMBERS, NUMBERS, cells))]
    rows += data.draw(st.lists(st.tuples(NUMBERS, NUMBERS, cells | st.none()), max_size=8))
    x, y, values = zip(*data.draw(st.permutations(rows)), strict=True)
    frame = pd.DataFrame({"x": x, "value": pd.Series(list(values), dtype=dtype), "y": y})
    write(frame, path := tmp_path_factory.mktemp("table") / name)
    pattern = dpp.read_pattern(path, BOX, marks="value")
    np.testing.assert_array_equal(pattern.points, np.transpose([x, y]))
    assert [None if mark == "" or mark != mark else mark for mark in pattern.marks.tolist()] == [
        *values
    ]
    kept = dpp.read_pattern(path, BOX, where={"value": rows[0][2]})
    assert kept.points.tolist() == [
        [a, b] for a, b, c in zip(x, y, values, strict=True) if c == rows[0][2]
    ]


@pytest.mark.parametrize("driver", ["GTiff", "AAIGrid", "PNG"])
@settings(max_examples=15)
@given(shape=st.tuples(st.integers(1, 6), st.integers(1, 6)), seed=st.integers(0, 99))
def test_rasters(driver, shape, seed, tmp_path_factory):
    rng = np.random.default_rng(seed)
    values = rng.integers(1, 256, shape, "u1") if driver == "PNG" else rng.normal(size=shape)
    values[rng.random(shape) < 0.2] = 0
    path = image(tmp_path_factory.mktemp("grid") / "a", values, driver=driver, nodata=0)
    box = dpp.Box((0, 10 * shape[1]), (30 - 10 * shape[0], 30))
    assert dpp.read_raster(path) == dpp.Raster(np.where(values, values, np.nan), box, "upper")
