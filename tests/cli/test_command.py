import json
import subprocess
import sys

import geopandas
import numpy as np
import pytest
import shapely

import dppstat as dpp
from command_helpers import Page, runner  # noqa: F401
from file_helpers import SIX, image
from oracles import DATA, UNIT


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
    line = "simulate --family wendland --intensity 20 --alpha 0.1 --window 0,1,0,1 --count 17"
    assert len(run(line).splitlines()) == 18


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
        ("envelope towns.csv --window 0,40,0,40 --null labelling", 1, "no marks"),
        ("envelope towns.csv --window 0,40,0,40 --null labelling --trend 1", 1, "fits nothing"),
        ("fit towns.csv towns.csv --window 0,40,0,40", 1, "named twice"),
        ("groups towns.csv --window 0,40,0,40", 1, "--group COLUMN"),
        ("groups towns.csv --window 0,40,0,40 --groups a,b", 1, "2 names, for 1"),
        ("report towns.csv --window 0,40,0,40 --n-sim 5", 1, "at least 19"),
        ("report towns.csv --window 0,40,0,40 --covariate z=no.tif", 1, "no.tif: No such file"),
        ("report towns.csv --window 0,40,0,40 --trend smooth", 2, "invalid degree"),
        ("fit towns.csv --wndow 1", 2, "unrecognized"),
        ("", 2, "required"),
    ],
)
def test_errors_are_one_line(run, line, status, message):
    error = run(line, status)
    assert message in error
    assert error.count("\n") == 1


def test_duplicates_can_be_dropped(run, towns):
    dpp.PointPattern(np.vstack([towns.points, towns.points[:2]]), towns.window).to_csv("twice.csv")
    line = "fit twice.csv --window 0,40,0,40"
    assert "Keep one of each with --unique" in run(line, 1)
    output = run(f"{line} --unique")
    assert output.startswith(repr(dpp.fit(towns, dpp.Gaussian)))
    assert "Rows: 69 of 71 kept; 2 dropped as duplicates" in output


def test_every_pair_of_a_few_groups_is_compared(run):
    names = [f"{place}.csv" for place in range(6)]
    for place, name in enumerate(names):
        dpp.Gaussian(100, 0.04).sample(dpp.Box((0, 1), (0, 1)), rng=place).to_csv(name)
    line = f"fit {' '.join(names)} --window 0,1,0,1 --groups a,a,b,b,c,c --json"
    differences = json.loads(run(line))["differences"]
    assert list(differences) == [f"alpha[{x}] − alpha[{y}]" for x, y in ("ba", "ca", "cb")]


def test_plots_in_one_table_get_their_own_polygons_and_rasters(run, tmp_path):
    boxes = {"a": dpp.Box((0, 200), (0, 200)), "b": dpp.Box((200, 600), (0, 200))}
    plots = {key: dpp.Poisson(1e-3).sample(box, rng=0) for key, box in boxes.items()}
    rows = [f"{key},{x},{y}" for key, plot in plots.items() for x, y in plot.points]
    (tmp_path / "trees.csv").write_text("\n".join(["plot,x,y", *rows]))
    shapes = [shapely.box(*box.low, *box.high) for box in boxes.values()]
    geopandas.GeoDataFrame({"id": list(boxes)}, geometry=shapes, crs=32630).to_file("map.gpkg")
    for key, box in boxes.items():
        header = f"ncols {box.sides[0] / 100:g}\nnrows 2\nxllcorner {box.low[0]}\nyllcorner 0\n"
        cells = "".join(f"{level} " * int(box.sides[0] / 100) + "\n" for level in (0, 1))
        (tmp_path / f"wet_{key}.asc").write_text(f"{header}cellsize 100\n{cells}")

    union = dpp.read_window("map.gpkg")
    with pytest.warns(dpp.DoubtfulResultWarning, match="lie in different parts"):
        dpp.read_patterns("trees.csv", union, by="plot")
    line = "fit trees.csv --window map.gpkg --window-by id --by plot --family poisson --json"
    params = json.loads(run(line))["params"]
    assert params == pytest.approx({f"intensity[{k}]": x.intensity for k, x in plots.items()})
    assert "trend[wet]" in run(f"{line} --covariate wet=wet_{{}}.asc -o fit.json")
    assert "one of ['a', 'b']" in run("simulate --model fit.json", 1)
    run("simulate --model fit.json --pattern b --seed 0 -o b.csv")
    assert len(dpp.read_pattern("b.csv", boxes["b"])) > 40


def test_help_from_a_process():
    result = subprocess.run(
        [sys.executable, "-m", "dppstat", "--help"], capture_output=True, text=True, check=True
    )
    assert all(command in result.stdout for command in ("simulate", "fit", "groups", "report"))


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


def test_types_are_the_librarys(run, tmp_path):
    cells = dpp.datasets.hamster()
    cells.to_csv("cells.csv")
    line = "envelope cells.csv --window 0,1,0,1 --n-sim 39 --seed 2 --json"
    for null in ("labelling", "independence"):
        printed = json.loads(run(f"{line} --null {null} --between dividing,pyknotic"))
        own = dpp.envelope(cells, null, n_sim=39, between=("dividing", "pyknotic"), rng=2)
        assert printed["p_value"] == own.p_value
    run(f"{line} --null labelling --plot grid.png -o curves.csv")
    assert "L[pyknotic, dividing]" in (tmp_path / "curves.csv").read_text()
    record = json.loads(run("fit cells.csv --window 0,1,0,1 --by-type --json -o fit.json"))
    assert record["params"] == dpp.fit(cells, dpp.Gaussian, by_type=True).params
    run("simulate --model fit.json --seed 0 -o drawn.csv")
    assert dpp.read_pattern("drawn.csv", UNIT) == dpp.load("fit.json").model.sample(UNIT, rng=0)


def test_mark_correlation_and_inhomogeneous_summaries(run, towns):
    sized = dpp.PointPattern(towns.points, towns.window, towns.points[:, 0])
    sized.to_csv("sized.csv")
    line = "envelope sized.csv --window 0,40,0,40 --n-sim 39 --seed 0 --json"
    assert json.loads(run(f"{line} --null labelling --statistic markcorr"))["p_value"] <= 0.05
    printed = json.loads(run(f"{line} --family poisson --trend 1 --inhomogeneous"))
    assert any("fitted again" in note for note in printed["notes"])


def test_replicates_from_files_or_from_a_column(run, tmp_path):
    patterns = dpp.Gaussian(40, 0.06).sample(UNIT, 4, rng=0)
    lines = ["x,y,image,arm"]
    for place, pattern in enumerate(patterns):
        pattern.to_csv(f"p{place}.csv")
        (tmp_path / f"p{place}_edge.csv").write_text("x,y\n0,0\n1,0\n1,1\n0,1\n")
        lines += [f"{x},{y},{place % 2},{'ab'[place // 2]}" for x, y in pattern.points]
    (tmp_path / "all.csv").write_text("\n".join(lines))
    alpha = dpp.fit(patterns, dpp.Gaussian).params["alpha"]
    p_value = dpp.group_test({"a": patterns[:2], "b": patterns[2:]}, n_sim=19, rng=0).p_value
    files = "p0.csv p1.csv p2.csv p3.csv"
    for source in (files, "all.csv --by image --by arm"):
        record = json.loads(run(f"fit {source} --window 0,1,0,1 --json -o fit.json"))
        assert record["params"]["alpha"] == pytest.approx(alpha)
        assert "pooled over 4" in run(f"envelope {source} --model fit.json --n-sim 19")
    for source in (f"{files} --groups a,a,b,b", "all.csv --by image --group arm"):
        printed = json.loads(run(f"groups {source} --window 0,1,0,1 --n-sim 19 --seed 0 --json"))
        assert printed["p_value"] == p_value
    assert "in 4 patterns" in run(f"fit {files} --window {{}}_edge.csv --family poisson")
    assert "replicates" in run("simulate --model fit.json", 1)


def test_covariates_strauss_and_anisotropy(run, tmp_path, towns):
    header = "ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 40\n"
    (tmp_path / "east.asc").write_text(
        header.replace("1\n", "2\n").replace("40", "20") + "0 1\n0 1"
    )
    line = "fit towns.csv --window 0,40,0,40 --planar --json"
    params = json.loads(run(f"{line} --family poisson --covariate east.asc"))["params"]
    east = (towns.points[:, 0] >= 20).mean()
    assert params["trend[east]"] == pytest.approx(np.log(east / (1 - east)))
    both = json.loads(run(f"{line} --family poisson --covariate z=east.asc --trend 1"))
    assert {"trend[z]", "trend[x]", "trend[y]"} < set(both["params"])
    assert "is an input" in run(f"{line} --covariate z=east.asc -o east.asc", 1)
    strauss = json.loads(run(f"{line} --family strauss-hard-core --fix radius=3.5"))
    assert strauss["params"] == dpp.fit(towns, dpp.StraussHardCore, fixed={"radius": 3.5}).params
    assert "ratio" in json.loads(run(f"{line} --anisotropic"))["params"]


def test_a_pairwise_gibbs_model(run, towns):
    line = "fit towns.csv --window 0,40,0,40 --planar --json --family pairwise-gibbs"
    found = json.loads(run(f"{line} --method monte-carlo --fix radii=2,4 -o fit.json"))
    assert found["params"] == dpp.fit(towns, dpp.PairwiseGibbs, fixed={"radii": [2, 4]}).params
    model = "--family pairwise-gibbs --beta 50 --radii 0.1,0.2 --interaction 0.1"
    rows = run(f"simulate {model} --window 0,1,0,1 --method mcmc --seed 0").splitlines()[1:]
    drawn = dpp.PairwiseGibbs(50, [0.1, 0.2], [0.1]).sample(
        dpp.Box((0, 1), (0, 1)), rng=0, method="mcmc"
    )
    assert np.loadtxt(rows, delimiter=",") == pytest.approx(drawn.points)
    assert len(run("simulate --model fit.json --count 60 --seed 0").splitlines()) == 61


def test_the_command_says_what_it_read(run, tmp_path):
    rows = ["3,7,oak", "12,30,oak", "25,4,oak", "5,5,oak", "NA,1,oak", "50,1,oak", "9,9,ash"]
    (tmp_path / "a.csv").write_text("\n".join(["u,v,sp", *rows]))
    (tmp_path / "edge.csv").write_text("x,y\n0,0\n40,0\n40,40\n0,40\n")
    line = "a.csv --window edge.csv --where sp=oak --missing drop --outside drop"
    lines = [
        "File: a.csv",
        "Rows: 4 of 7 kept; 1 not chosen; 1 dropped for a missing coordinate; 1 dropped outside "
        "the window",
        "Coordinates: column 1 ('u'), column 2 ('v'), by a guess",
        "Coordinate system: none, so planar",
        "Window: from edge.csv",
    ]
    assert run(f"fit {line} --family poisson -o fit.json").splitlines()[-5:] == lines
    assert json.loads(run(f"fit {line} --family poisson --json"))["read"] == [lines]
    assert run(f"report {line} --n-sim 19").splitlines()[-5:] == lines
    assert ". ".join(lines) in Page((tmp_path / "a.html").read_text(encoding="utf-8")).text
    assert "Window: from fit.json" in run("envelope towns.csv --model fit.json --n-sim 19")
    survey = str(DATA / "files" / "lonlat_spanish.csv")
    printed = run(["fit", survey, "--window", "convex_hull", "--project", "--family", "poisson"])
    assert "longitude and latitude, transformed to an equal-area projection about (-58" in printed
    assert "Window: estimated from the points (convex hull)" in printed


def test_the_remedy_for_a_guess_is_in_the_commands_words(run, tmp_path):
    (tmp_path / "a.csv").write_text("stem height,dbh\n50,1\n")
    line = ["fit", "a.csv", "--window", "0,40,0,40"]
    assert "--columns 'stem height,dbh'" in run(line, 1)
    assert "guessed" not in run([*line, "--columns", "stem height,dbh"], 1)


def test_a_covariate_is_brought_to_the_system_of_the_points(run, tmp_path):
    corner = np.array([441_000, 4_471_000])
    points = geopandas.GeoSeries(shapely.points(corner + 10 * SIX), crs=25830)
    points.to_crs(23030).to_file("a.gpkg")
    image(
        tmp_path / "east.tif",
        [[0.0, 1]],
        (900, 0, corner[0] - 730, 0, -900, corner[1] + 700),
        crs=25830,
    )
    line = "fit a.gpkg --window bounding_box --family poisson --covariate east.tif --json"
    # The step parts both the points and the window in halves.
    assert json.loads(run(line))["params"]["trend[east]"] == pytest.approx(0, abs=0.02)
