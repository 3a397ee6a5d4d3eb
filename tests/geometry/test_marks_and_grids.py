import datetime
import pickle
import types

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

import dppstat as dpp
from oracles import UNIT

XY = np.array([(0.25, 0.5), (0.75, 0.125), (0.5, 1.0)])
DAYS = pd.to_datetime(["2020-01-02", None, "2021-03-04"])


@pytest.mark.parametrize(
    ("marks", "first"),
    [
        (pd.array(["a", None, "b"], dtype="string"), "a"),
        (pd.Series(["a", np.nan, "b"]), "a"),
        (["a", np.nan, "b"], "a"),
        (pd.Categorical(["a", None, "b"]), "a"),
        (pd.array([1, None, 3], dtype="Int64"), "1.0"),
        (pd.array([True, None, False], dtype="boolean"), "True"),
        (pl.Series(["a", None, "b"]), "a"),
        (DAYS.as_unit("ns"), "2020-01-02"),
        (DAYS.as_unit("s"), "2020-01-02"),
        (pd.Series(DAYS.tz_localize("Etc/GMT-1")), "2020-01-01 23:00"),
        ([datetime.date(2020, 1, 2), None, datetime.date(2021, 3, 4)], "2020-01-02"),
        (pd.to_timedelta(["1h", None, "2h"]).as_unit("ns"), "1:00:00"),
    ],
)
def test_missing_marks_and_dates(marks, first, tmp_path):
    pattern = dpp.PointPattern(XY, UNIT, marks)
    assert (
        pattern
        == dpp.PointPattern(XY, UNIT, marks)
        != dpp.PointPattern(XY, UNIT, pattern.marks[[1, 0, 2]])
    )
    dpp.save(pattern, tmp_path / "a.json")
    assert dpp.load(tmp_path / "a.json") == pattern
    assert pattern.to_frame()["mark"].isna().tolist() == [False, True, False]
    for library in ("pandas", "polars"):
        assert dpp.PointPattern(pattern.to_frame(library), UNIT) == pattern
    pattern.to_csv(tmp_path / "a.csv")
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert [line.split(",")[2] for line in lines[1:3]] == [first, ""]
    assert pattern.plot().has_data()


def test_anndata_in_memory():
    cells = types.SimpleNamespace(obsm={"spatial": XY}, obs=pd.DataFrame({"type": list("aba")}))
    assert dpp.PointPattern(cells, UNIT, "type") == dpp.PointPattern(XY, UNIT, list("aba"))
    cells.obsm = {"X_umap": XY}
    with pytest.raises(ValueError, match="X_umap"):
        dpp.PointPattern(cells, UNIT)


@given(
    arrays(bool, array_shapes(min_dims=2, max_dims=2, max_side=7)).filter(np.any),
    st.sampled_from(["lower", "upper"]),
)
def test_a_masks_window_is_its_true_cells(mask, origin):
    box = dpp.Box((-0.3, 0.7), (5e5, 5e5 + 2.1))
    window = dpp.Polygon.from_mask(mask, box, origin)
    assert window.volume == pytest.approx(mask.mean() * box.volume)
    row, column = np.indices(mask.shape).reshape(2, -1) + 0.5
    centres = box.low + box.sides * np.column_stack([column, row]) / mask.shape[::-1]
    expected = mask if origin == "lower" else mask[::-1]
    np.testing.assert_array_equal(window.contains(centres), expected.ravel())


def test_a_raster_is_drawn_where_it_lies_and_its_names_stay_text():
    box = dpp.Box((2, 4), (10, 11))
    ax = dpp.Raster([[0, 0], [1, np.nan]], box, "upper", levels=["$a^$", "b"]).plot()
    ax.figure.canvas.draw()
    (image,), (bar,) = ax.images, ax.child_axes
    assert (image.origin, list(image.get_extent())) == ("lower", [2, 4, 10, 11])
    assert image.get_array().tolist() == [[1, None], [0, 0]]
    assert [label.get_text() for label in bar.get_yticklabels()] == [r"\$a^\$", "b"]


def test_a_categorical_raster_is_never_a_number():
    raster = dpp.Raster([[1, 0, np.nan]], UNIT, levels=["10", "20"])
    assert raster([(0.1, 0.5), (0.5, 0.5), (0.9, 0.5)]).tolist() == ["20", "10", None]
    assert pickle.loads(pickle.dumps(raster)) == raster != dpp.Raster([[1, 0, np.nan]], UNIT)
    with pytest.raises(ValueError, match="categorical"):
        dpp.Thinned(dpp.Poisson(1), raster)
    with pytest.raises(ValueError, match="from 0 to 1"):
        dpp.Raster([[2]], UNIT, levels=["a", "b"])
