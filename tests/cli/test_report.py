"""The report's page."""

import re

import numpy as np
import pytest
from dppstat.cli.report import _models, _page
from dppstat.cli.report._analysis import analyse
from dppstat.cli.report._phrases import number, plain_part
from dppstat.cli.report._settings import SimulationSettings
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from command_helpers import Page, runner  # noqa: F401
from oracles import DATA, UNIT

PYTHON = re.compile(r"\w=|\w_\w|\b(Box|Polynomial|Gaussian|Thomas)\(|\bnan\b|\btrend\[|\[\d")


@pytest.fixture
def report(run, tmp_path):
    def report(*words):
        run(["report", *map(str, words), "--n-sim", "39", "--seed", "0", "-o", "r.html"])
        page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
        assert "script" not in page.tags
        assert {source[:15] for source in page.sources} == {"data:image/png;"}
        return page.text

    return report


def answers(data, **options):
    analysis = analyse(data, SimulationSettings.for_points(0, 39, 0), **options)
    return {finding.topic: finding.answer for finding in _page.findings(analysis)}


def test_types_are_shown_and_text_stays_text(report):
    pattern, name = dpp.Thomas(12, 10, 0.03).sample(UNIT, rng=0), "<script>&$x^$.csv"
    types = np.where(pattern.points[:, 0] < 0.5, r"$\broken{$<script>", "east")
    dpp.PointPattern(pattern.points, UNIT, types).to_csv(name)
    text = report(name, "--window", "0,1,0,1")
    for words in (name, types[0], "are clustered", "Ginibre centres", "Segregated"):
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
    assert not PYTHON.search(text)


def test_duplicates_are_noted(report):
    text = report(DATA / "patterns" / "rounded.csv", "--window", "0,100,0,100")
    assert "look randomly placed" in text
    assert "rounded to 1." in text
    pattern = dpp.read_pattern(DATA / "patterns" / "one_duplicate.csv", UNIT)
    analysis = analyse(pattern, SimulationSettings.for_points(0, 39, 0))
    assert (len(analysis.data), analysis.judgement.spacing.kind) == (len(pattern) - 1, "regular")


def test_a_family_that_fails_costs_its_row(monkeypatch):
    fit = dpp.fit

    def failing(data, family, *arguments, **options):
        if family is dpp.Matern:
            raise ValueError("the search went astray; raise r_max=0.1")
        return fit(data, family, *arguments, **options)

    monkeypatch.setattr(_models.dpp, "fit", failing)
    analysis = analyse(
        dpp.Gaussian.most_repulsive(100).sample(UNIT, rng=0),
        SimulationSettings.for_points(0, 39, 0),
    )
    text = Page(_page.page(analysis, "a", None)).text
    assert "It could not be fitted. The search went astray.\n" in text
    assert "Chosen." in text
    assert not PYTHON.search(text)


def test_a_hard_core_gets_a_strauss_process():
    found = answers(dpp.StraussHardCore(300, 0, 0.055).sample(UNIT, rng=0))
    assert found["Strength"] == "More regular than any DPP"
    assert found["Alternative"].startswith("A Strauss process")


def test_sizes_that_depend_on_neighbours():
    pattern = dpp.Poisson(150).sample(UNIT, rng=0)
    gaps = np.sort(np.linalg.norm(pattern.points[:, None] - pattern.points, axis=2))[:, 1]
    assert (
        answers(dpp.PointPattern(pattern.points, UNIT, gaps))["Marks"] == "Smaller among neighbours"
    )


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.floats(1e-30, 1e30))
def test_numbers_keep_three_digits(value):
    text = number(value).replace(",", "").replace(" × 10", "e")
    assert float(text.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789"))) == float(
        f"{value:.3g}"
    )


def test_messages_lose_their_python():
    assert plain_part("r_max=3 is too small") == ""
    assert plain_part("too few points to fit: give fixed={}") == "Too few points to fit."
