"""A guess is always spoken: about columns, their order, and patterns laid over each other."""

import json
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import dppstat as dpp
from file_helpers import (
    PLAIN,
    PLOT,
    SIX,
    as_map,
    reader,  # noqa: F401
    table,
    written,
)

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")


def spoken(words):
    return pytest.warns(dpp.DoubtfulResultWarning, match=words)


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("species,height,dbh", "oak,{x},{y}", ["height", "dbh"]),
        ("tree,species,azimuth,distance", "{i},fir,{x},{y}", ["azimuth", "distance"]),
        ("velocity_x,velocity_y", "{x},{y}", ["velocity_x", "velocity_y"]),
        ("X-ray dose,Y copies", "{x},{y}", ["X-ray dose", "Y copies"]),
        ("row,col", "{y},{x}", ["col", "row"]),
        ("imagerow,imagecol,tissue", "{y},{x},1", ["imagecol", "imagerow"]),
    ],
)
def test_a_guess_names_its_columns_and_the_remedy_silences_it(read, header, row, columns):
    with spoken("guessed") as caught:
        assert read(table(header, row)) == PLAIN
    assert f"columns={columns}" in str(caught[0].message)
    assert read(table(header, row), columns=columns) == PLAIN


@pytest.mark.parametrize("header", ["# height dbh", "Tree height Stem diameter"])
def test_headers_among_white_space_are_guesses_too(read, header):
    with spoken("guessed"):
        assert read(table(header, "{x} {y}")) == PLAIN


def test_an_x_alone_may_be_rs_row_names(read):
    with spoken("guessed to be column 1 \\('X'\\)"):
        read(table("X,height,dbh", "{i},{x},{y}"), "bounding_box")
    assert len(read(table("x,size", "{x},{y}"), dpp.Box((0, 40)))) == 6
    assert len(read(table("x,mark", "{x},a"), "bounding_box")) == 6


def test_frames_other_formats_and_windows_speak_too(tmp_path):
    frame = pd.DataFrame(SIX, columns=["height", "dbh"])
    frame.to_parquet(tmp_path / "a.parquet")
    with spoken("'height'.*'dbh'.*columns="):
        assert dpp.PointPattern(frame, PLOT) == PLAIN
    with spoken("'height'.*'dbh'.*columns="):
        assert dpp.read_pattern(tmp_path / "a.parquet", PLOT) == PLAIN
    with spoken("window coordinates were guessed"):
        assert dpp.read_window(written(tmp_path / "w.csv", "a,b\n0,0\n2,0\n0,2\n")).volume == 2
    assert dpp.PointPattern(pd.DataFrame(SIX), PLOT) == PLAIN
    solid = dpp.PointPattern(np.hstack([SIX, SIX]), "bounding_box")
    assert dpp.PointPattern(solid.to_frame(), solid.window) == solid


@pytest.mark.parametrize("stem", ["axis", "centroid"])
def test_the_axes_of_an_array_are_put_right(read, stem):
    names = [f"{stem}-{axis}" for axis in range(3)]
    assert read(table(f"index,{names[0]},{names[1]}", "{i},{y},{x}")) == PLAIN
    assert dpp.PointPattern(pd.DataFrame(SIX[:, ::-1], columns=names[:2]), PLOT) == PLAIN
    assert read(table(",".join(names[:2]), "{x},{y}"), columns=names[:2]) == PLAIN
    with spoken("guessed"):
        solid = read(table(",".join(names), "{i},{y},{x}"), "bounding_box")
    assert solid.points[1].tolist() == [12, 30, 1]


GEOMETRIES = {
    "Earth Engine": ("system:index,.geo", '{i},"{{""type"":""Point"",""coordinates"":[{x},{y}]}}"'),
    "WKT beside numbers": ("id,power,height,WKT", "{i},2.5,{i},POINT ({x} {y})"),
    "no header": ("", "POINT({x} {y})"),
    "a title": ("Wind farms\nshape;name", "point ({x} {y});a b"),
    "R": ('"geometry" "n"', '"r{i}" "POINT Z ({x} {y} 0)" 1'),
    "a multipoint": ("geom\tn", "MULTIPOINT (({x} {y}))\t1"),
}


@pytest.mark.parametrize("form", GEOMETRIES)
def test_geometry_in_text(read, form):
    with spoken("could be in longitude and latitude"):
        assert read(table(*GEOMETRIES[form])) == PLAIN
    assert read(table(*GEOMETRIES[form]), planar=True) == PLAIN


def test_geometry_in_text_takes_the_options(read, tmp_path):
    text = table("kind,geom", "k{i},SRID=32633;POINT({x} {y})")
    assert read(text, marks="kind", where={"kind": "k1"}).marks.tolist() == ["k1"]
    with pytest.raises(ValueError, match="project=True"):
        read(text.replace("32633", "4326"))
    with pytest.raises(ValueError, match=r"EPSG:32633.*EPSG:4326"):
        read(text.replace("32633", "4326", 1))
    with pytest.raises(ValueError, match=r"line 8 has 'POINT\(1'.*where="):
        read(text + "bad,POINT(1\n")
    with pytest.raises(ValueError, match="line 2 has 'unknown'"):
        read(text.replace("geom\n", "geom\nk,unknown\n"))
    assert read(text + "bad,POINT(1\n", where={"kind": "k0"}) == PLAIN[0]
    with spoken("dropped 1 of 7 lines.*line 2"):
        assert read(text.replace("geom\n", "geom\nk,\n"), missing="drop") == PLAIN
    two = table("start,end", "POINT (1 1),POINT ({x} {y})")
    with pytest.raises(ValueError, match=r"'start', 'end'.*columns="):
        read(two)
    assert read(two, columns=["end"], planar=True) == PLAIN
    assert read(table("x,y,WKT", "{x},{y},POINT (1 1)")) == PLAIN
    squares = pd.DataFrame({"shape": [shapely.box(*xy - 1, *xy + 1).wkt for xy in SIX]})
    for write in (squares.to_csv, squares.to_parquet, squares.to_excel):
        write(path := tmp_path / "squares.xlsx", index=False)
        assert dpp.read_pattern(path, PLOT, centroids=True, planar=True) == PLAIN
        assert dpp.read_window(path, planar=True).volume == 24


def grouped(name, labels, shuffled=False, count=300):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(40 * rng.random((count * len(labels), 2)), columns=["x", "y"])
    frame[name] = np.repeat(labels, count)
    return frame.sample(frac=1, random_state=0) if shuffled else frame


def warnings_of(path, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        dpp.read_pattern(path, PLOT, **options)
    return [str(warning.message) for warning in caught]


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": pd.DataFrame.to_parquet,
    "feather": pd.DataFrame.to_feather,
    "gpkg": lambda frame, path: as_map(frame).to_file(path),
    "geoparquet": lambda frame, path: as_map(frame).to_parquet(path),
    "geojson": lambda frame, path: path.write_text(as_map(frame).to_json()),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_overlaid_patterns_are_told_by_the_data_in_any_format(kind, tmp_path):
    WRITERS[kind](grouped("Versuch", [4, 9, 17]), path := tmp_path / f"a.{kind}")
    [message] = warnings_of(path)
    assert "marks='Versuch'" in message
    assert "by='Versuch'" in message
    assert not warnings_of(path, marks="Versuch") + warnings_of(path, where={"Versuch": 4})
    assert list(map(len, dpp.read_patterns(path, PLOT, by="Versuch").values())) == [300] * 3


@pytest.mark.parametrize(
    ("name", "labels", "shuffled", "overlaid"),
    [
        ("who", ["S01", "S02"], False, True),
        ("day", ["2020-01-05", "2020-02-05"], False, True),
        ("seconds", [0, 0.5, 1], False, True),
        ("Frame", [0, 1], True, True),
        ("subject", ["ann", "bob"], False, True),
        ("Baumart", ["Eiche", "Buche", "Esche"], False, False),
        ("Baumart", [316, 833, 12], True, False),
        ("species code", [316, 833, 12], False, False),
        ("phenotype", ["CD4", "CD8"], False, False),
        ("alive", [0, 1], False, False),
        ("T cell", [0, 1], True, False),
    ],
)
def test_series_are_told_from_species(name, labels, shuffled, overlaid, tmp_path):
    grouped(name, labels, shuffled, 30).to_csv(path := tmp_path / "a.csv", index=False)
    assert len(warnings_of(path)) == overlaid


def test_groups_that_do_not_fill_the_window_are_one_pattern(tmp_path):
    frame = grouped("tile", [1, 2])
    frame["x"] = frame["x"] / 2 + 20 * (frame["tile"] - 1)
    frame.to_csv(path := tmp_path / "a.csv", index=False)
    assert not warnings_of(path)
    frame = grouped("stems", [1])
    frame["stems"] = np.sort(np.random.default_rng(0).geometric(0.5, 300))
    frame.to_csv(path, index=False)
    assert not warnings_of(path)


def test_programitas_first_line_is_the_window(read, tmp_path):
    text = table("0\t40\t0\t40\t6", "{x}\t{y}\t1\t0\t")
    assert read("Plot 7\n" + text.replace("\t", ";").replace(".", ","), None) == PLAIN
    assert read(text, None) == read(text, None, columns=[0, 1]) == PLAIN
    assert dpp.read_window(tmp_path / "points.txt") == PLOT
    with spoken("counts 7 points, but the file holds 6"):
        read(text.replace("40\t6", "40\t7"))
    assert len(read("9\t2\t3\t4\t5\n1\t2\t3\t4\n", columns=[0, 1])) == 2  # a plain table


def test_molecular_dynamics_is_named(read):
    frame = "2\n\nSi 1.5 2 3\nO 4 5.5 7\n"
    assert len(read(frame, "bounding_box", columns=[1, 2, 3])) == 2
    with pytest.raises(ValueError, match="XYZ trajectory"):
        read(frame * 2)
    with pytest.raises(ValueError, match="LAMMPS"):
        read("ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n1\n")


def test_a_named_system_is_judged_by_the_rows_kept(read):
    frame = geopandas.GeoDataFrame(
        {"ok": [1] * 6 + [0]}, geometry=shapely.points([*SIX, (-999, -999)])
    )
    named = {"crs": {"type": "name", "properties": {"name": "urn:ogc:def:crs:OGC:1.3:CRS84"}}}
    text = json.dumps(json.loads(frame.to_json()) | named)
    with pytest.raises(ValueError, match="project=True"):
        read(text, where={"ok": 1})
    with spoken("-999.*read as planar"):
        assert len(read(text, "bounding_box")) == 7
