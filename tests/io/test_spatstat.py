import csv

import numpy as np
import pytest

import dppstat as dpp
from file_helpers import FILES, PLAIN, PLOT, SIX

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")


def test_counts_and_areas_are_those_of_r():
    patterns = dpp.read_patterns(FILES / "solist.rda")
    with (FILES / "spatstat.csv").open() as file:
        expected = {row[""]: row for row in csv.DictReader(file)}
    assert list(patterns) == list(expected)
    for name, pattern in patterns.items():
        np.testing.assert_array_equal(pattern.points, SIX)
        assert len(pattern) == int(expected[name]["count"])
        assert pattern.window.volume == pytest.approx(float(expected[name]["area"]), rel=1e-12)
    assert patterns["box"].window == dpp.Box((0, 40), (0, 35))
    assert patterns["mask"].window.contains([(35, 35), (5, 35), (35, 5)]).tolist() == [
        False,
        True,
        True,
    ]
    assert dpp.read_pattern(FILES / "pattern.rds") == patterns["nested"]
    assert dpp.read_pattern(FILES / "ascii.rds") == patterns["box"]
    assert dpp.read_pattern(FILES / "solist.rda", layer="mask") == patterns["mask"]
    assert dpp.read_pattern(FILES / "ascii.rds", PLOT) == PLAIN
    assert dpp.read_pattern(FILES / "solid.rds").window.volume == 40 * 35 * 7


@pytest.mark.parametrize("name", ["marks.rds", "frame.rds"])
@pytest.mark.parametrize(
    ("column", "marks"),
    [
        ("kind", np.array(["oak", "chêne", "oak", "chêne", "oak", None])),
        ("size", np.array([1.5, 2, np.nan, 4, 5, 6])),
        ("stems", np.arange(1, 7)),
        ("alive", SIX[:, 0] > 10),
        ("seen", np.datetime64("2020-01-01") + np.arange(6)),
        ("note", np.array(list("abcdef"))),
    ],
)
def test_a_data_frame_of_marks(name, column, marks):
    found = dpp.read_pattern(FILES / name, PLOT, marks=column).marks
    np.testing.assert_array_equal(found, marks)
    assert found.dtype.kind == marks.dtype.kind


def test_marks_choose_rows_and_are_not_dropped_in_silence():
    with pytest.warns(dpp.DoubtfulResultWarning, match="'kind', 'size'.*marks="):
        assert dpp.read_pattern(FILES / "marks.rds").marks is None
    kinds = dpp.read_patterns(FILES / "marks.rds", PLOT, by="kind")
    assert kinds == {"oak": PLAIN[::2], "chêne": PLAIN[[1, 3]], None: PLAIN[5]}
    assert dpp.read_pattern(FILES / "marks.rds", PLOT, where={"seen": "2020-01-02"}) == PLAIN[1]


def test_hyperframes():
    path = FILES / "hyperframe.rda"
    assert dpp.read_patterns(path, PLOT) == {"one": PLAIN, "two": PLAIN[:2], "three": PLAIN[2:]}
    assert list(dpp.read_patterns(path, where={"group": "a"})) == ["one", "three"]
    assert list(dpp.read_patterns(path, by="group")) == [("one", "a"), ("two", "b"), ("three", "a")]
    with pytest.raises(ValueError, match=r"3 patterns.*layer=.*read_patterns"):
        dpp.read_pattern(path)


def test_windows_and_images():
    path, box = FILES / "workspace.rda", dpp.Box((0, 30), (10, 30))
    assert dpp.read_pattern(path, PLOT) == PLAIN
    assert dpp.read_window(path).volume == 1600 - 64 + 25
    assert dpp.read_window(path, layer="height").volume == 500
    assert dpp.read_raster(FILES / "image.rds") == dpp.Raster([[1, np.nan, 5], [2, 4, 6.5]], box)
    soil = dpp.read_raster(path, layer="soil")
    assert soil.levels == ("sand", "peat", "clay")
    assert soil([(5, 15), (5, 25), (15, 15)]).tolist() == ["sand", "clay", None]
    with pytest.raises(ValueError, match=r"\['height', 'soil'\]; say which"):
        dpp.read_raster(path)
    with pytest.raises(ValueError, match="line segments"):
        dpp.read_pattern(FILES / "segments.rds")
