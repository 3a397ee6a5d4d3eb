"""What the tests of the readers share."""

import io
import json
import warnings
import zipfile

import numpy as np
import pytest
import shapely

import dppstat as dpp
from oracles import DATA

FILES = DATA / "files"
PLOT = dpp.Box((0, 40), (0, 40))
SIX = np.array([(3, 7), (12, 30), (25, 4), (31, 22), (18, 15), (6, 26)], dtype=float)
PLAIN = dpp.PointPattern(SIX, PLOT)


def written(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def table(header, row, delimiter=","):
    """The six points as text, where `row` formats x, y and the count i."""
    rows = [row.format(i=i, x=x, y=y) for i, (x, y) in enumerate(SIX)]
    return "\n".join([header, *rows, ""]).replace(",", delimiter)


def collection(features, crs=None):
    """GeoJSON from pairs of a Shapely geometry and its properties."""
    items = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": properties}
        for shape, properties in features
    ]
    named = {"crs": {"type": "name", "properties": {"name": crs}}} if crs else {}
    return json.dumps({"type": "FeatureCollection", "features": items, **named})


def zipped(members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def image(path, values, transform=(10, 0, 0, 0, -10, 30), driver="GTiff", **options):
    import rasterio

    bands = np.array(values, ndmin=3)
    count, height, width = bands.shape
    transform = transform and rasterio.Affine(*transform)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with rasterio.open(
            path,
            "w",
            driver,
            width,
            height,
            count,
            dtype=bands.dtype,
            transform=transform,
            **options,
        ) as file:
            file.write(bands)
    return path


@pytest.fixture(name="read")
def reader(tmp_path):
    def read(content, window=PLOT, **options):
        return dpp.read_pattern(written(tmp_path / "points.txt", content), window, **options)

    return read


def as_map(frame):
    import geopandas

    points = shapely.points(frame[["x", "y"]].to_numpy())
    return geopandas.GeoDataFrame(frame.drop(columns=["x", "y"]), geometry=points, crs=32633)
