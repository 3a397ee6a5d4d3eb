import json
import subprocess
import sys
from html.parser import HTMLParser

import pytest

import dppstat as dpp
from dppstat.cli import main
from oracles import DATA, UNIT


@pytest.fixture
def run(tmp_path, monkeypatch, capsys, towns):
    monkeypatch.chdir(tmp_path)
    towns.to_csv("towns.csv")

    def run(line, status=0):
        try:
            code = main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            code = stop.code
        output = capsys.readouterr()
        assert code == status, output.err
        return output.err if status else output.out

    return run


def test_simulate_is_the_librarys(run):
    run(
        "simulate --family Gaussian --intensity 25 --alpha 0.1 --window -1,1,-1,1 --seed 3 -o a.csv"
    )
    box = dpp.Box((-1, 1), (-1, 1))
    assert dpp.read_pattern("a.csv", box) == dpp.Gaussian(25, 0.1).sample(box, rng=3)
    lines = run(
        "simulate --family most-repulsive --mean-count 9 --window sphere:6371 --size 2"
    ).splitlines()
    assert (lines[0], len(lines)) == ("lon,lat,pattern", 19)


def test_fit_then_envelope(run, towns, tmp_path):
    record = json.loads(
        run("fit towns.csv --window 0,40,0,40 --family gaussian --json -o fit.json")
    )
    assert record["params"]["alpha"] == pytest.approx(2.70, abs=0.005)
    assert (
        "Matern" in run("fit towns.csv --window 0,40,0,40 --family gaussian,matern").splitlines()[2]
    )
    test = json.loads(
        run("envelope towns.csv --model fit.json --n-sim 99 --seed 1 --json --plot e.png -o e.csv")
    )
    assert test["p_value"] == dpp.envelope(towns, dpp.load("fit.json"), n_sim=99, rng=1).p_value
    assert (tmp_path / "e.png").read_bytes().startswith(b"\x89PNG")
    assert len((tmp_path / "e.csv").read_text().splitlines()) == 514


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("fit missing.csv --window 0,1,0,1", 1, "missing.csv: No such file"),
        ("fit towns.csv", 1, "give --window as a box"),
        ("fit towns.csv --window 0,40,0", 1, "is none of"),
        ("fit towns.csv --window 0,4,0,4", 1, "outside the window"),
        ("fit towns.csv --window 0,40,0,40 --family gausian", 1, "did you mean 'gaussian'"),
        ("fit towns.csv --window 0,40,0,40 --fix nu", 1, "NAME=VALUE"),
        ("fit towns.csv --window 0,40,0,40 -o towns.csv", 1, "would be overwritten"),
        (
            "simulate --family matern --intensity 1 --window 0,1",
            1,
            "takes --intensity, --alpha, --nu",
        ),
        ("fit towns.csv --wndow 1", 2, "unrecognized"),
        ("", 2, "required"),
    ],
)
def test_errors_are_one_line(run, line, status, message):
    error = run(line, status)
    assert message in error
    assert error.count("\n") == 1


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (dpp.Gaussian.most_repulsive(200), ["regularly spaced", "Matérn"]),
        (dpp.Thomas(12, 10, 0.03), ["are clustered", "Ginibre centres"]),
    ],
    ids=["regular", "clustered"],
)
def test_report_is_self_contained_and_keeps_text_as_text(run, tmp_path, model, words):
    pattern, name = model.sample(UNIT, rng=0), "<script>&$x^$.csv"
    dpp.PointPattern(pattern.points, UNIT, [r"$\broken{$<b>"] * len(pattern)).to_csv(name)
    run(["report", name, "--window", "0,1,0,1", "--n-sim", "99", "--seed", "0", "-o", "r.html"])
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert {source[:15] for source in page.sources} == {"data:image/png;"}
    assert all(word in page.text for word in [name, *words])


def test_help_from_a_process():
    result = subprocess.run(
        [sys.executable, "-m", "dppstat", "--help"], capture_output=True, text=True, check=True
    )
    assert all(command in result.stdout for command in ("simulate", "fit", "envelope", "report"))


@pytest.mark.parametrize(
    ("name", "side", "words"),
    [
        ("one_duplicate", 1, ["regularly spaced", "duplicates an earlier one", "each place once"]),
        ("rounded", 100, ["look randomly placed", "rounded to 1."]),
    ],
)
def test_report_notes_duplicates_and_goes_on(run, tmp_path, name, side, words):
    source = str(DATA / "patterns" / f"{name}.csv")
    options = f"--window 0,{side},0,{side} --n-sim 99 --seed 0 -o r.html"
    run(["report", source, *options.split()])
    text = Page((tmp_path / "r.html").read_text(encoding="utf-8")).text
    assert all(word in text for word in words)


def test_reading_options(run, tmp_path):
    def count(name, options):
        line = [
            "fit",
            str(DATA / "files" / name),
            "--family",
            "poisson",
            "--json",
            *options.split(),
        ]
        return json.loads(run(line))["n_points"]

    assert count("two_images.csv", "--window 0,40,0,40 --where ImageNumber=2") == 3
    assert count("two_images.csv", "--window 0,40,0,40 --where 1=1 --where 1=2") == 6
    assert count("one_missing.csv", "--window 0,20,0,40 --missing drop --outside drop") == 4
    assert count("boxes.csv", "--window 0,40,0,40 --centroids") == 6
    assert count("hyperframe.rda", "--layer three") == 4
    assert count("lonlat_spanish.csv", "--window -59,-58,-35,-34 --project -o fit.json") == 8
    run("simulate --model fit.json --seed 0 -o simulated.csv")
    lonlat = dpp.read_pattern("simulated.csv", dpp.Box((-59, -58), (-35, -34)), planar=True)
    assert len(lonlat)
    assert "--project," in run("fit simulated.csv --window convex_hull", 1)
