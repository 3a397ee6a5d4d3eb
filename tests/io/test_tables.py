"""Tables as instruments export them, and the choice of their rows."""

import csv
import tracemalloc
import warnings
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat.io import _bulk, _text
from file_helpers import (
    FILES,
    PLAIN,
    PLOT,
    SIX,
    reader,  # noqa: F401
    table,
    written,
)

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")


@pytest.mark.parametrize("window", [PLOT, "bounding_box"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("percent_cells.txt", {}),
        ("flat_z.csv", {}),
        ("nul_footer.txt", {}),
        ("points.csv.gz", {}),
        ("three_line_head.dat", {}),
        ("boxes.csv", {"centroids": True}),
        ("type_column.dat", {"marks": 2}),
    ],
)
def test_exports(name, options, window):
    np.testing.assert_array_equal(dpp.read_pattern(FILES / name, window, **options).points, SIX)


TOOLS = {
    "QuPath": (
        "Image,Object ID,Centroid X µm,Centroid Y µm,Nucleus: Max caliper",
        "a b,{i},{x},{y},9",
    ),
    "CellProfiler": (
        "ImageNumber,AreaShape_BoundingBoxMaximum_X,AreaShape_BoundingBoxMaximum_Y,"
        "AreaShape_Center_X,AreaShape_Center_Y,Location_MaxIntensity_X_DNA",
        "1,9,9,{x},{y},9",
    ),
    "inForm": (
        "Sample Name,Cell ID,Cell X Position,Cell Y Position,Confidence",
        "s,{i},{x},{y},9 %",
    ),
    "Xenium cells": ("cell_id,x_centroid,y_centroid,cell_area", "a-{i},{x},{y},9"),
    "Xenium transcripts": ("x_location,y_location,z_location,qv", "{x},{y},0,9"),
    "CosMx cells": (
        "fov,CenterX_local_px,CenterY_local_px,CenterX_global_px,CenterY_global_px",
        "{i},9,9,{x},{y}",
    ),
    "CosMx transcripts": ("x_local_px,y_local_px,x_global_px,y_global_px,z", "9,9,{x},{y},{i}"),
    "MERSCOPE cells": ("EntityID,center_x,center_y,min_x,min_y,max_x,max_y", "{i},{x},{y},0,0,9,9"),
    "MERSCOPE transcripts": (",global_x,global_y,global_z,x,y,fov", "{i},{x},{y},{i},9,9,0"),
    "ThunderSTORM": ('"frame","x [nm]","y [nm]","uncertainty_z [nm]"', "{i},{x},{y},{i}"),
    "ForestGEO": ("treeID,lx,ly,gx,gy,dbh", "{i},9,9,{x},{y},NA"),
    "ForestGEO in full": ("PlotName,QX,QY,PX,PY", "bci,9,9,{x},{y}"),
    "pixels beside metres": ("Easting,Northing,px,py", "{x},{y},9,9"),
    "a photo of each": ("image,x,y", "{i}.jpg,{x},{y}"),
    "units and dashes": ("id,x,y,kind\n-,m,m,-", "{i},{x},{y},a"),
    "no units": ("id,x,y\n[-],[-],--", "{i},{x},{y}"),
    "a long field": ("note,x,y", "n" * 250_000 + ",{x},{y}"),
    "a backslash at the end": ("path,x,y", '"C:\\data\\",{x},{y}'),
    "padded words": ("name,x,y", "oak\0\0,{x},{y}"),
}


@pytest.mark.parametrize("delimiter", ",\t")
@pytest.mark.parametrize("tool", TOOLS)
def test_the_columns_of_tools(read, tool, delimiter):
    limit = csv.field_size_limit()
    assert read(table(*TOOLS[tool], delimiter)) == PLAIN
    assert csv.field_size_limit() == limit


@pytest.mark.parametrize("name", ["escapes.txt", "escapes.csv"])
def test_escapes_of_r(name):
    expected = dpp.PointPattern(SIX[:3], PLOT, ['a "b", c', '5"', "plain"])
    assert dpp.read_pattern(FILES / name, PLOT, marks="note") == expected


def test_a_stated_window(read):
    assert dpp.read_pattern(FILES / "three_line_head.dat") == PLAIN
    assert dpp.read_window(FILES / "three_line_head.dat") == PLOT
    with pytest.warns(dpp.DoubtfulResultWarning, match="counts 2 points, but it holds 1"):
        assert read("2\rA\r0 400 0 400 10\r30 70\r", None) == PLAIN[:1]


def test_nothing_is_misread_in_silence(read):
    with pytest.warns(dpp.DoubtfulResultWarning, match="column 3.*marks="):
        assert dpp.read_pattern(FILES / "type_column.dat", "bounding_box").window.dim == 3
    with pytest.warns(dpp.DoubtfulResultWarning, match="where=.*read_patterns") as caught:
        assert dpp.read_pattern(FILES / "two_images.csv", PLOT) == PLAIN
    assert caught[0].filename == __file__
    with pytest.warns(dpp.DoubtfulResultWarning, match="'plot' has 2 values"):
        read("plot,x,y\na,1,1\na,9,9\nb,2,1\nb,9,8\n")
    assert len(read("plot,x,y\na,1,1\na,9,9\nb,12,1\nb,19,8\n")) == 4  # side by side
    with pytest.warns(dpp.DoubtfulResultWarning, match="line 1 was taken for a title"):
        read("about 3,7.5\n1.5,2.5\n3.5,4.5\n")
    with pytest.raises(ValueError, match="centroids=True"):
        dpp.read_pattern(FILES / "boxes.csv", PLOT)
    with pytest.raises(ValueError, match="line 3 has NUL"):
        read("x,y\n1,2\n\0\0\0\n3,4\n")


TREES = (
    "x,y,species,size,alive\n3,7,oak,1,TRUE\n12,30,ash,2.5,TRUE\n25,4,oak,3,FALSE\n?,x,elm,4,TRUE\n"
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        ({"Species": "oak"}, [0, 2]),
        ({2: ["oak", "ash"]}, [0, 1, 2]),
        ({"species": "oak", "alive": True}, [0]),
        ({"size": 1}, [0]),
        ({"size": "2.50"}, [1]),
        ({"size": lambda size: size < 3}, [0, 1]),
    ],
)
def test_where(read, where, rows):
    assert read(TREES, where=where) == PLAIN[rows]


def test_where_names_what_it_misses(read):
    with pytest.raises(ValueError, match="never 'fir', but 'oak', 'ash', 'elm'"):
        read(TREES, where={"species": "fir"})
    with pytest.raises(ValueError, match="did you mean 'species'"):
        read(TREES, where={"specie": "oak"})
    with pytest.warns(dpp.DoubtfulResultWarning, match="left out.*OAK"):
        read(TREES.replace("ash", "OAK"), where={"species": "oak"})
    assert len(read("x,y,k\n1,2,é\n3,4,e\u0301\n", where={"k": "é"})) == 2


def test_dropping_says_how_many(read):
    with pytest.raises(ValueError, match=r'line 8.*missing="drop"'):
        dpp.read_pattern(FILES / "one_missing.csv", PLOT)
    with pytest.warns(dpp.DoubtfulResultWarning, match="dropped 1 of 7 lines.*line 8"):
        assert dpp.read_pattern(FILES / "one_missing.csv", PLOT, missing="drop") == PLAIN
    with pytest.raises(ValueError, match="not a number"):
        read(TREES, missing="drop")
    half = dpp.Box((0, 20), (0, 40))
    with pytest.warns(dpp.DoubtfulResultWarning, match="dropped 2 of 6 points.*line 4"):
        part = read(table("x,y,mark", "{x},{y},{i}"), half, outside="drop")
    assert part == dpp.PointPattern(SIX[[0, 1, 4, 5]], half, [0, 1, 4, 5])


def test_read_patterns(tmp_path):
    path = FILES / "two_images.csv"
    assert dpp.read_patterns(path, PLOT, by="ImageNumber") == {1: PLAIN[:3], 2: PLAIN[3:]}
    assert dpp.read_pattern(path, PLOT, where={"ImageNumber": 2}) == PLAIN[3:]
    own = dpp.read_patterns(path, {1: PLOT, 2: "bounding_box"}, by=0)
    assert [p.window for p in own.values()] == [PLOT, dpp.Box((6, 31), (15, 26))]
    trees = written(tmp_path / "trees.csv", TREES)
    both = dpp.read_patterns(trees, PLOT, by=["species", "size"], where={"species": "oak"})
    assert both == {("oak", 1): PLAIN[0], ("oak", 3): PLAIN[2]}
    with pytest.raises(ValueError, match="say in by="):
        dpp.read_patterns(path, PLOT)
    with pytest.raises(ValueError, match="in the pattern 2, window= has no such key"):
        dpp.read_patterns(path, {1: PLOT}, by=0)
    with pytest.raises(TypeError, match="'mark'"):
        dpp.read_patterns(path, PLOT, by=0, mark=1)


def test_centroids_from_rows_of_vertices(read):
    # An extra vertex on one side moves the mean of the vertices, and not the centroid.
    corners = [(-1, -1), (0, -1), (1, -1), (1, 1), (-1, 1)]
    rows = [f"c{i},{x + a},{y + b}" for i, (x, y) in enumerate(SIX) for a, b in corners]
    text = "\n".join(["cell_id,vertex_x,vertex_y", *rows])
    pattern = read(text, centroids=True, marks="cell_id")
    np.testing.assert_allclose(pattern.points, SIX)
    assert pattern.marks.tolist() == [f"c{i}" for i in range(6)]
    with pytest.warns(dpp.DoubtfulResultWarning, match="centroids=True"):
        read(text)
    with pytest.raises(ValueError, match="needs bounding boxes"):
        read(table("x,y", "{x},{y}"), centroids=True)


def test_windows_from_vertices(tmp_path):
    assert dpp.read_window(FILES / "outline.csv").volume == 1600
    rings = [[(a, a), (b, a), (b, b), (a, b)] for a, b in [(2, 6), (0, 10), (3, 4), (20, 22)]]
    labelled = "ring,x,y\n" + "".join(f"{i},{x},{y}\n" for i, r in enumerate(rings) for x, y in r)
    closed = "".join(f"{x} {y}\n" for ring in rings for x, y in [*ring, ring[0]])
    for text in (labelled, closed):
        assert dpp.read_window(written(tmp_path / "w.csv", text)).volume == 100 - 16 + 1 + 4
    with pytest.raises(ValueError, match="do not outline a window"):
        dpp.read_window(FILES / "flat_z.csv")


def test_one_long_mark_does_not_pad_the_others(read):
    text = "x,y,mark\n1,1," + "m" * 2000 + "\n" + "1.5,2.5,oak\n" * 20_000
    read(text)  # for the imports that a table of this size needs
    tracemalloc.start()
    pattern = read(text)
    assert pattern == pattern[:]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 30 * len(text)
    assert pattern.marks[:2].tolist() == ["m" * 2000, "oak"]


NUMBERS = ["1", "2.5", "3", "7.25", " 4 ", "1e1", "0.1234567890123456789"] * 5
CELLS = st.sampled_from(
    [
        *NUMBERS,
        *["", "NA", "nan", '"3"', "1,5", "007", "a", '"a,b"', '"', "#", "# c", "Total", "1_0"],
    ]
)


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(CELLS, CELLS, CELLS) | st.tuples(*[st.sampled_from(NUMBERS)] * 3), max_size=5
    ),
    st.sampled_from(",;\t "),
    st.sampled_from(["\n", "\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(
        [{}, {"marks": "k"}, {"missing": "drop"}, {"decimal": ","}, {"where": {"k": 1}}]
    ),
)
def test_the_quick_parsers_agree_with_the_careful_one(
    tmp_path_factory, rows, delimiter, end, options
):
    text = "".join(delimiter.join(row) + end for row in [("k", "x", "y"), *rows])
    path = written(tmp_path_factory.getbasetemp() / "quick.csv", text)

    def outcome():
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                pattern = dpp.read_pattern(path, dpp.Box((0, 9), (0, 99)), **options)
            except ValueError as error:
                return str(error)
        return pattern, repr(pattern.marks), [str(warning.message) for warning in caught]

    with mock.patch.object(_text, "clean_cells", return_value=None):
        careful = outcome()
    assert outcome() == careful
    with mock.patch.object(_bulk, "_WORTH_AN_IMPORT", 0):
        assert outcome() == careful


@pytest.mark.parametrize("threshold", [0, 10**9], ids=["pyarrow", "NumPy"])
def test_clean_tables_take_the_quick_way_and_lose_no_digit(tmp_path, monkeypatch, threshold):
    rng = np.random.default_rng(0)
    pattern = dpp.PointPattern(40 * rng.random((500, 2)), PLOT, rng.normal(size=500))
    pattern.to_csv(tmp_path / "clean.csv")
    monkeypatch.setattr(_bulk, "_WORTH_AN_IMPORT", threshold)
    monkeypatch.setattr("dppstat.io._table._collect", None)
    assert dpp.read_pattern(tmp_path / "clean.csv", PLOT) == pattern
