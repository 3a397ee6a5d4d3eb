"""The report's page."""

import json
import re
import sys

import numpy as np
import pytest

import dppstat as dpp
from command_helpers import PYTHON, Page, runner  # noqa: F401
from oracles import DATA, UNIT


@pytest.fixture
def report(run, tmp_path):
    def report(*words):
        run(["report", *map(str, words), "--n-sim", "39", "--seed", "0", "-o", "r.html"])
        page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
        assert "script" not in page.tags
        assert {source[:15] for source in page.sources} == {"data:image/png;"}
        return page.text

    return report


def test_types_are_shown_and_text_stays_text(report):
    pattern = dpp.Thomas(12, 10, 0.03).sample(UNIT, rng=0)
    name = "&lt;$x^$.csv" if sys.platform == "win32" else "<script>&$x^$.csv"
    types = np.where(pattern.points[:, 0] < 0.5, r"$\broken{$<script>", "east")
    dpp.PointPattern(pattern.points, UNIT, types).to_csv(name)
    text = report(name, "--window", "0,1,0,1")
    for words in (name, types[0], "are clustered", "all the points together", "Segregated"):
        assert words in text
    assert not PYTHON.search(text)


def test_a_covariate_is_found_and_an_idle_one_is_not(report, tmp_path):
    header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 0.5\n"
    (tmp_path / "east.asc").write_text(header + "0 1\n0 1")
    (tmp_path / "north.asc").write_text(header + "1 1\n0 0")
    model = dpp.Thinned(dpp.Poisson(200), lambda x: np.where(x[:, 0] < 0.5, 0.25, 1))
    model.sample(UNIT, rng=0).to_csv("a.csv")
    line = "a.csv --window 0,1,0,1 --planar --covariate east.asc --covariate north.asc"
    text = report(*line.split())
    assert "It rises with east" in text
    assert "No effect is shown for north" in text
    assert not PYTHON.search(text)


def test_groups_of_replicates(report):
    models = [dpp.Thomas(10, 4, 0.02)] * 5 + [dpp.Thomas(10, 8, 0.3)] * 5
    names = [f"{place}.csv" for place in range(11)]
    for place, model in enumerate(models):
        model.sample(UNIT, rng=place).to_csv(names[place])
    dpp.PointPattern([(0.5, 0.5)], UNIT).to_csv(names[-1])
    text = report(*names, "--window", "0,1,0,1", "--groups", ",".join("aaaaabbbbbb"))
    assert "The groups differ in spacing" in text
    assert re.search(r"a difference of [\d.]+ \(95% interval [\d.]+ to [\d.]+\)", text)
    assert "The differences between the groups" in text
    assert not PYTHON.search(text)


def test_duplicates_are_noted(report):
    text = report(DATA / "patterns" / "rounded.csv", "--window", "0,100,0,100")
    assert "look randomly placed" in text
    assert "rounded to 1." in text
    pattern = dpp.read_pattern(DATA / "patterns" / "one_duplicate.csv", UNIT)
    found = dpp.report(pattern, 39, 0)
    assert len(found.fit.pattern) == len(pattern) - 1
    assert "regularly spaced" in found.headline
    assert "counts each place once" in found.notes[0]


def test_the_command_prints_the_librarys_verdict(run, monkeypatch):
    monkeypatch.setattr(dpp.Report, "_page", "")  # it is not drawn, to save time
    (pattern := dpp.Poisson(40).sample(UNIT, rng=0)).to_csv("a.csv")
    found, line = dpp.report(pattern, 19, 0), "report a.csv --window 0,1,0,1 --n-sim 19 --seed 0"
    assert run(line).startswith(f"{found}\n\nWrote a.html\n")
    record = json.loads(run(f"{line} --json"))
    assert (record["headline"], record["page"]) == (found.headline, "a.html")
    assert record["findings"] == [finding._asdict() for finding in found.findings]
    assert record["fit"]["params"] == found.fit.params
