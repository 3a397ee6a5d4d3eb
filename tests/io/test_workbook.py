import tracemalloc
import zipfile

import openpyxl
import pytest
from openpyxl.worksheet.formula import ArrayFormula

import dppstat as dpp
from file_helpers import FILES, PLAIN, PLOT, SIX

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")


def workbook(path, cells, *edits):
    """Written by openpyxl. Each edit replaces some XML, to look as if a spreadsheet saved it."""
    book = openpyxl.Workbook()
    for reference, value in cells.items():
        book.active[reference] = value
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {
            name: archive.read(name).decode().replace(" />", "/>") for name in archive.namelist()
        }
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in parts.items():
            text = text.replace("<v></v>", "<v/>")
            for old, new in edits:
                text = text.replace(old, new)
            archive.writestr(name, text)
    return path


TWO = {"A1": "x", "B1": "y", "C1": "kind", "A2": 3, "B2": 7, "C2": "a", "A3": 12, "B3": 30}
CALCULATED = ('fullCalcOnLoad="1"', "")


@pytest.mark.parametrize("decimal", [None, ","])
def test_a_numeric_cell_is_a_number(decimal, tmp_path):
    pattern = dpp.read_pattern(FILES / "mixed_numbers.xlsx", PLOT, decimal=decimal)
    assert pattern.points.tolist() == [[1.5, 2.125], [7.25, 4.375], [3, 5]]
    path = workbook(tmp_path / "a.xlsx", TWO | {"C2": 2.125, "C3": "1,5"})
    assert dpp.read_pattern(path, PLOT, marks="kind", decimal=decimal).marks.tolist() == [
        2.125,
        1.5,
    ]


def test_unsaved_formulas_are_errors_where_they_are_used(tmp_path):
    with pytest.raises(ValueError, match=r"line 2, column 2.*open the workbook.*save"):
        dpp.read_pattern(FILES / "unsaved_formulas.xlsx", PLOT, missing="drop")
    path = workbook(tmp_path / "a.xlsx", TWO | {"C3": "=C2"})
    assert dpp.read_pattern(path, PLOT) == PLAIN[:2]
    for options in ({"marks": "kind"}, {"where": {"kind": "a"}}):
        with pytest.raises(ValueError, match=r"line 3, column 3.*no saved value"):
            dpp.read_pattern(path, PLOT, **options)


def test_saved_formulas(tmp_path):
    cells, zero = TWO | {"B3": "=0*1"}, ("0*1</f><v/>", "0*1</f><v>0</v>")
    assert (
        dpp.read_pattern(workbook(tmp_path / "a.xlsx", cells, zero, CALCULATED), PLOT).points[1, 1]
        == 0
    )
    stale = workbook(tmp_path / "b.xlsx", cells, ("0*1</f><v/>", "0*1</f><v>30</v>"))
    with pytest.warns(dpp.DoubtfulResultWarning, match="recalculation"):
        assert dpp.read_pattern(stale, PLOT) == PLAIN[:2]
    blanks = TWO | dict.fromkeys(["C3", "A4", "B4"], '=""')
    path = workbook(tmp_path / "c.xlsx", blanks, ("><f>", ' t="str"><f>'), CALCULATED)
    assert dpp.read_pattern(path, PLOT, marks="kind") == dpp.PointPattern(SIX[:2], PLOT, ["a", ""])


def test_the_rows_of_an_array_formula_are_not_dropped(tmp_path):
    cells = TWO | {"A4": ArrayFormula("A4:B5", "=A2:B3")}
    with pytest.raises(ValueError, match=r"line 4.*no saved value"):
        dpp.read_pattern(workbook(tmp_path / "a.xlsx", cells), PLOT)
    cells |= {"B4": 4, "A5": 31, "B5": 22}
    path = workbook(tmp_path / "b.xlsx", cells, ("</f><v/>", "</f><v>25</v>"), CALCULATED)
    assert dpp.read_pattern(path, PLOT) == PLAIN[:4]


def test_far_cells_cost_no_memory(tmp_path):
    rows = range(4, 300)
    cells = TWO | {f"{c}{r}": 1 for r in rows for c in "AB"} | {f"XFD{r}": " " for r in rows}
    path = workbook(tmp_path / "a.xlsx", cells | {"XFD1048576": " ", "F3": "a remark"})
    dpp.read_pattern(FILES / "mixed_numbers.xlsx", PLOT)
    tracemalloc.start()
    assert len(dpp.read_pattern(path, PLOT)) == 298
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e6  # padded rows take 40 MB


def test_a_delimiter_is_not_ignored_in_silence(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, 2], [3, 4]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(dpp.DoubtfulResultWarning, match="delimiter=';' has no effect"):
        assert len(dpp.read_pattern(tmp_path / "a.xlsx", PLOT, delimiter=";")) == 2
