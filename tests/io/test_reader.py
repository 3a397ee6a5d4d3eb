import contextlib
import json
import warnings

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp

BOX = dpp.Box((-10, 2000), (0, 40))
CLEAN = dpp.PointPattern([(1.5, 20), (-3.25, 4.5), (1234.5, 0.125)], BOX)
BODY = "1.5,20\n-3.25,4.5\n1234.5,0.125\n"
COMMAS = BODY.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, window=BOX, **options):
        path = tmp_path / "points.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return dpp.read_pattern(path, window, **options)

    return read


FORMS = {
    "clean": "x,y\n" + BODY,
    "BOM": ("x,y\n" + BODY).encode("utf-8-sig"),
    "UTF-16": ("x\ty\r\n" + BODY.replace(",", "\t")).encode("utf-16"),
    "UTF-16 without a BOM": ("x,y\n" + BODY).encode("utf-16-be"),
    "code page": ("Centroid X µm,Centroid Y µm\n" + BODY).encode("cp1252"),
    "old Mac lines": ("x,y\n" + BODY).replace("\n", "\r"),
    "decimal commas": "x;y\n" + COMMAS,
    "decimal commas, no header": COMMAS,
    "decimal commas and spaces": COMMAS.replace(";", " "),
    "quoted decimal commas": 'x,y\n"1,5",20\n"-3,25","4,5"\n"1.234,5","0,125"\n',
    "thousands": 'x,y\n1.5,20\n−3.25,4.5\n"1,234.5",0.125\n',
    "Excel's sep": "sep=;\nx;y\n" + COMMAS,
    "case and spacing": '  X , "y" \n' + BODY.replace(",", " , "),
    "no header": BODY,
    "N and E": "UTM_N,UTM_E\n20,1.5\n4.5,-3.25\n0.125,1234.5\n",
    "title": "Trees of plot 7, x and y in metres\nsurveyed,2019\n\nx,y\n" + BODY,
    "title, no header": "Trees of plot 7\n" + BODY,
    "blank rows": "\nx,y\n\n" + BODY.replace("\n", "\n,\n  \n"),
    "units row": "x,y\n(m),(m)\n" + BODY,
    "NumPy": "# x y\n1.5e0  2e1\n-3.25 4.5\n# a remark\n1234.5 .125\n",
    "R write.csv": '"","x","y"\n"1",1.5,20\n"2",-3.25,4.5\n"3",1234.5,0.125\n',
    "R write.table": '"x" "y"\n"4" 1.5 20\n"9" -3.25 4.5\n"2" 1234.5 0.125\n',
    "more columns": 'id,Northing,n,Easting\n#7,20,"a, b",1.5\n8,4.5,,-3.25\n9,.125,"c\nd",1234.5',
    "trailing delimiters": ("x,y\n" + BODY).replace("\n", ",,\n"),
}


@pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("form", FORMS)
def test_files_as_people_save_them(read, form):
    assert read(FORMS[form]) == CLEAN


@pytest.mark.parametrize(
    "content",
    [
        "V1,V2\n" + BODY,
        '"","V1","V2"\n"1",1.5,20\n"2",-3.25,4.5\n"3",1234.5,0.125\n',
        ",0,1\n0,1.5,20\n1,-3.25,4.5\n2,1234.5,0.125\n",
        "a,b\nm,m\n" + BODY,
    ],
    ids=["other names", "R matrix", "pandas", "units"],
)
def test_other_headers_open_with_a_warning(read, content):
    with pytest.warns(dpp.DoubtfulResultWarning, match="guessed.*columns="):
        assert read(content) == CLEAN


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n1,2\n\n3,NA\n", r"line 4, column 2 \('y'\) is missing"),
        ("x,y\n1,2\n3\n", "line 3, column 2.*missing"),
        ("1,two\n3,4\n5,6\n", "line 1, column 2 is 'two'"),
        ("NA,NA\n3,4\n5,6\n", "line 1, column 1 is missing"),
        ("x,y\n1,2\n#N/A,4\n", "line 3, column 1"),
        ("x,y\n1,2\nabout 3,2\n", "line 3, column 1.*not a number"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "line 4 looks like a row of totals"),
        ("x,y\n1,5,2,5\n", "line 2 has 4 cells"),
        ("x y z\n1 2 3\n", "3 coordinate.*column 3"),
        ("1,2,3\n4,5,6\n", "say which in columns="),
        ("x,X,y\n1,2,3\n", "could each be the x"),
        ('x,y\n"1,234",2\n', "decimals or thousands"),
        ("x;y\n1,5;2\n3.5;4\n", "line 3, column 1.*decimal mark"),
        ('x,y,note\n1,2,"open\n3,4,b\n5,6,c\n', "line 2.*not closed"),
        ("x,y\n1,2\n3,41\n", "outside the window.*line 3"),
        ("lon,lat\n1,2\n", "Project"),
        ("", "no rows"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(1, 200)), "not a text table"),
        (b"PK\x03\x04junk", "not a readable xlsx"),
    ],
)
def test_faults_are_located(read, content, message):
    with pytest.raises(ValueError, match=f"points.txt: .*{message}"):
        read(content)


def test_choices_settle_what_is_ambiguous(read):
    assert read("x y z\n1 2 3\n", columns=["X", "z"]).points.tolist() == [[1, 3]]
    assert read("1,2,3\n4,5,6\n", columns=[2, 0], marks=1).marks.tolist() == [2, 5]
    assert read('x,y\n"1,234",2\n', decimal=".").points[0, 0] == 1234
    assert read("x,y,z\n1,2,3\n4,5,7\n", "bounding_box").window.dim == 3
    with pytest.raises(ValueError, match="never guessed"):
        read(BODY, None)


def test_marks(read):
    text = "x,y,kind,code,size\n1,2,chêne,007,1.5\n3,4,hêtre,12,NA\n"
    assert read(text, marks="Kind").marks.tolist() == ["chêne", "hêtre"]
    assert read(text, marks="code").marks.tolist() == ["007", "12"]
    np.testing.assert_array_equal(read(text, marks="size").marks, [1.5, np.nan])
    with pytest.warns(dpp.DoubtfulResultWarning, match="cp1252"):
        assert read(text.encode("cp1252"), marks="kind").marks[0] == "chêne"


def test_longitude_and_latitude(read):
    expected = dpp.PointPattern.from_lonlat([120], [50], 6371)
    assert read("Latitude,Longitude\n50,120\n", expected.window) == expected
    with pytest.raises(ValueError, match=r"swapped.*line 2"):
        read("lon,lat\n50,120\n", expected.window)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["About these data"])
    sheet = book.create_sheet("trees")
    for row in [["Plot 7"], [], [None, "X", "Y"], *([None, *xy] for xy in CLEAN.points.tolist())]:
        sheet.append(row)
    book.save(path := tmp_path / "trees.xlsx")
    assert dpp.read_pattern(path, BOX) == CLEAN
    sheet.append([None, "=1+1", "=2"])
    book.save(path)
    with pytest.raises(ValueError, match=r"line 7, column 2.*no saved value"):
        dpp.read_pattern(path, BOX)
    sheet.delete_rows(7)
    book.create_sheet("more").append([1, 2])
    book.save(path)
    with pytest.raises(ValueError, match="sheet="):
        dpp.read_pattern(path, BOX)
    assert dpp.read_pattern(path, BOX, sheet="trees") == CLEAN


def geojson(*geometries, crs=None):
    features = [
        {"type": "Feature", "properties": {"n": i}, "geometry": g} for i, g in enumerate(geometries)
    ]
    named = (
        {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:{crs}"}}} if crs else {}
    )
    return json.dumps({"type": "FeatureCollection", "features": features, **named})


def test_geojson(read, tmp_path):
    point = {"type": "Point", "coordinates": [1, 2]}
    ring = [[0, 0], [9, 0], [0, 9], [0, 0]]
    pattern = read(
        geojson({"type": "Polygon", "coordinates": [ring]}, point, crs="EPSG::32633"),
        None,
        marks="n",
    )
    assert pattern == dpp.PointPattern([(1, 2)], dpp.Polygon(ring), [1])
    assert dpp.read_window(tmp_path / "points.txt") == pattern.window
    assert read(geojson(point), dpp.Sphere()) == dpp.PointPattern.from_lonlat([1], [2])
    with pytest.warns(dpp.DoubtfulResultWarning, match="planar=True"):
        assert read(geojson(point)) == read(geojson(point), planar=True)
    for content, message in [
        (geojson(point, crs="OGC:1.3:CRS84"), "Project"),
        (geojson(point, crs="EPSG::4326"), "Project"),
        (geojson(point, None), "feature 2"),
        (geojson({"type": "LineString", "coordinates": ring}), "feature 1: it is a LineString"),
        (geojson({"type": "Point", "coordinates": [500, 2, 3]}), "coordinate|shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            read(content)


def test_export_round_trip_keeps_text_inert(tmp_path):
    pattern = dpp.PointPattern(CLEAN.points / 3, BOX, ["=HYPERLINK(1)", 'a, "b"', "-x"])
    pattern.to_csv(path := tmp_path / "out.csv")
    assert "'=HYPERLINK" in path.read_text()
    assert dpp.read_pattern(path, BOX) == pattern
    CLEAN[:0].to_csv(path)
    assert dpp.read_pattern(path, BOX) == CLEAN[:0]


PIECES = [
    *'0159,;.\t \n\r"#-exy{}[]:é\0',
    "1e999",
    "nan",
    "x,y\n",
    '{"type":',
    '"Point"',
    ',"coordinates":',
    "sep=;\n",
]


@settings(max_examples=600)
@given(
    st.one_of(
        st.binary(max_size=60),
        st.lists(st.sampled_from(PIECES), max_size=30).map(lambda x: "".join(x).encode()),
    ),
    st.sampled_from([BOX, "bounding_box", dpp.Sphere()]),
)
def test_any_bytes_give_a_pattern_or_a_value_error(tmp_path_factory, content, window):
    path = tmp_path_factory.getbasetemp() / "hostile"
    path.write_bytes(content)
    with warnings.catch_warnings(), contextlib.suppress(ValueError):
        warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
        assert np.isfinite(dpp.read_pattern(path, window).points).all()
