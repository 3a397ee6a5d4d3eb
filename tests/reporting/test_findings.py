"""`report` from Python: its result, its findings and their words."""

import html
import pickle
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from command_helpers import PYTHON, Page
from dppstat.inference.checking._window_checks import window_fault
from dppstat.reporting import _charts, _models
from dppstat.reporting._phrases import number, plain_part
from oracles import UNIT, cube

RANDOM = dpp.Poisson(60).sample(UNIT, rng=0)


def answers(data, **options):
    return {x.topic: x.answer for x in dpp.report(data, 39, 0, **options).findings}


def typed(**parts):
    marks = np.repeat(list(parts), list(map(len, parts.values())))
    return dpp.PointPattern(np.vstack([x.points for x in parts.values()]), UNIT, marks)


def test_the_result_prints_shows_saves_and_survives_a_family_that_fails(monkeypatch, tmp_path):
    fit = dpp.fit

    def failing(data, family, *arguments, **options):
        if family is dpp.Matern:
            raise ValueError("the search went astray; raise r_max=0.1")
        return fit(data, family, *arguments, **options)

    monkeypatch.setattr(_models.dpp, "fit", failing)
    pattern = dpp.Gaussian.most_repulsive(100).sample(UNIT, rng=0)
    found = dpp.report(pattern, 39, 0, title='"><b>')
    assert str(found).startswith("The points are regularly spaced.\n\nDensity: ")
    assert isinstance(found.fit.model, dpp.StationaryDPP)
    assert found.fit.pattern == pattern
    found.to_html(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert Page(found._repr_html_()).tags == {"iframe"}
    assert html.escape(page) in found._repr_html_()
    copy = pickle.loads(pickle.dumps(found))
    assert (copy.findings, copy.fit, copy._page) == (found.findings, found.fit, page)
    text = Page(page).text
    assert "It could not be fitted. The search went astray.\n" in text
    assert "Chosen." in text
    assert not PYTHON.search(text)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"patterns": "a.csv"}, "read_pattern"),
        ({"groups": ["a"]}, "list or dict of patterns"),
        ({"marks_are": "types"}, "no marks"),
        ({"trend": dpp.kernel_intensity(RANDOM)}, "a Polynomial, Covariates"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        dpp.report(**{"patterns": RANDOM, "n_sim": 19} | arguments)


def test_a_hard_core_gets_a_checked_gibbs_model():
    found = dpp.report(dpp.StraussHardCore(450, 0, 0.045).sample(UNIT, rng=0), 19, 0)
    assert found.headline.startswith(
        "The points are regularly spaced, more so than any DPP can be."
    )
    assert (found.findings[-1].topic, found.findings[-1].p_value > 0) == ("Alternative", True)
    assert found.fit.model.hard_core == pytest.approx(0.045, rel=0.05)


def test_a_gibbs_fit_takes_the_middle_of_a_large_pattern():
    part = _models._central_part(dpp.Poisson(5000).sample(UNIT, rng=0))
    assert len(part) == 320
    assert part.window.volume == pytest.approx(320 / 5000, rel=0.2)


def test_weak_evidence_stays_out_of_the_headline(monkeypatch):
    weak = dpp.LimitTest(0.047, 0.02, None, 2, 10.0)
    monkeypatch.setattr("dppstat.reporting._judgement.dpp_limit", lambda *_: weak)
    monkeypatch.setattr(_models, "_fitted", lambda *_: [])
    monkeypatch.setattr(_models, "_gibbs", lambda *_: None)
    found = dpp.report(dpp.Gaussian.most_repulsive(100).sample(UNIT, rng=0), 39, 0)
    assert found.headline == "The points are regularly spaced."
    assert "Perhaps more regular than any DPP" in [x.answer for x in found.findings]


def test_types_lead_and_are_fitted_together():
    regular = dpp.Gaussian.most_repulsive(90).sample(UNIT, rng=0)
    found = dpp.report(typed(oak=regular, ash=RANDOM), 39, 0)
    assert found.headline.startswith(
        "The points of “ash” look randomly placed; those of “oak” are regularly"
    )
    topics = [x.topic for x in found.findings]
    assert topics[:3] == ["Type “ash”", "Type “oak”", "Between types, short range"]
    assert found.fit.params["alpha[oak]"] == pytest.approx(
        regular.intensity**-0.5 / np.pi**0.5, rel=0.25
    )


def test_many_points_of_types_are_fitted_without_a_search(monkeypatch):
    monkeypatch.setattr(_models, "_MOST_POINTS_FOR_JOINT_TREND", 0)
    regular = dpp.Gaussian.most_repulsive(90).sample(UNIT, rng=0)
    found = dpp.report(typed(oak=regular, ash=RANDOM), 19, 0, trend={"east": lambda x: x[:, 0]})
    assert found.fit.params["alpha[oak]"] > 0.03
    assert "trend[ash][east]" in found.fit.params
    assert found.findings[0].answer == "No covariate shown to matter"


def test_types_are_coloured_on_the_map():
    from dppstat.reporting._figures import points

    figure = points(typed(a=RANDOM[:20], b=RANDOM[20:]), 60, types=["a", "b"])
    colours = figure.axes[0].collections[0].get_facecolors()
    assert sorted(np.unique(colours, axis=0, return_counts=True)[1]) == [20, len(RANDOM) - 20]
    assert [x.get_text() for x in figure.legends[0].get_texts()] == ["a", "b"]


def test_replicates_take_a_trend():
    plots = dpp.Thinned(dpp.Poisson(300), lambda x: 10 ** -x[:, 0]).sample(UNIT, 3, rng=0)
    assert answers(plots, trend=0)["Long range"] == "Patchy"
    found = answers(plots, trend=1)
    assert (found["Density"], found["Long range"]) == ("Uneven", "Like random points")
    assert answers(plots, trend={"east": lambda x: x[:, 0]})["Density"] == "Depends on east"


def test_points_in_a_corner_are_judged_there_and_the_advice_works():
    pattern = dpp.PointPattern(RANDOM.points, dpp.Box((0, 4), (0, 4)))
    found = dpp.report(pattern, 39, 0)
    assert found.headline.startswith("Check the window")
    assert found.headline.endswith("look randomly placed.")
    ends = re.search(r"such as (\S+) to (\S+) by (\S+) to (\S+)\.", found.findings[0].detail)
    advised = dpp.Box(*np.reshape(ends.groups(), (2, 2)).astype(float))
    assert "Window" not in answers(dpp.PointPattern(RANDOM.points, advised))
    assert dpp.report(pattern, 19, 0, trend=0).fit.pattern.window == pattern.window


def test_a_layer_is_judged_in_its_plane():
    points = np.column_stack([RANDOM.points, 0.5 + 0.1 * RANDOM.points[:, 0] ** 2])
    found = answers(dpp.PointPattern(points, cube(3)))
    assert found["Window"] == "The points lie in one layer"
    assert found["Model"] == "A Poisson process"


def test_one_width_of_block_is_drawn_as_a_bar():
    test = dpp.global_envelope([0.5], np.linspace(0.4, 2, 39)[:, None], r=[0.3])
    (ax,) = _charts.long_ranges({"": test}).axes
    corners = ax.transData.transform(ax.collections[0].get_paths()[0].vertices)
    assert 0.1 < np.ptp(corners[:, 0]) / ax.bbox.width < 0.5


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


def sky():
    import shapely

    return dpp.Sphere().region(shapely.box(-180, 15, 180, 90) | shapely.box(-180, -90, 180, -15))


@pytest.mark.study
@pytest.mark.parametrize("window", [dpp.Sphere().cap(30, 40, 1.0), sky()], ids=["cap", "sky"])
def test_a_dpp_in_a_part_of_the_sphere(window):
    model = dpp.sphere.Multiquadric(300, 10, 0.74)
    found = dpp.report(model.sample(window, rng=0), 39, 0)
    assert found.headline.startswith("The points are regularly spaced")
    assert "more so" not in found.headline
    assert found.fit.pattern.window == window
    assert "% of a sphere of radius 1" in Page(found._page).text


@pytest.mark.parametrize("window", [dpp.Sphere().cap(30, 40, 0.5), sky()], ids=["cap", "sky"])
def test_a_part_of_the_sphere_that_was_not_given_is_found(window):
    points = dpp.sphere.Poisson(150 * 4 * np.pi / window.volume).sample(window, rng=0).points
    fault = window_fault(dpp.PointPattern(points, dpp.Sphere()))
    assert fault.within.window.volume == pytest.approx(window.volume, rel=0.15)
    assert window_fault(dpp.PointPattern(points, window)) is None


def test_dates_are_types_only_if_asked():
    days = np.datetime64("2020-01-01") + np.arange(len(RANDOM)) % 2
    dated = dpp.PointPattern(RANDOM.points, RANDOM.window, days)
    for kind, expected in ((None, False), ("types", True)):
        topics = [x.topic for x in dpp.report(dated, 19, 0, marks_are=kind).findings]
        assert ("Type “2020-01-02”" in topics) == expected


def test_groups_are_compared_by_type_where_the_changes_cancel(tmp_path):
    def images(first, second, seed):
        types = {
            "T": dpp.Gaussian(80, first),
            "B": dpp.Gaussian(80, second),
            "rare": dpp.Poisson(1.5),
        }
        return dpp.Multitype(types).sample(RANDOM.window, 6, rng=seed)

    patterns = images(0.062, 0.015, 0) + images(0.015, 0.062, 1)
    result = dpp.report(patterns, 199, 0, groups=["drug"] * 6 + ["control"] * 6)
    rows = {x.topic: x for x in result.findings}
    assert rows["Groups' spacing of “T”"].p_value <= 0.05
    assert rows["Groups' spacing of “B”"].p_value <= 0.05
    assert rows["Groups' spacing of all types"].p_value > 0.05
    assert "Groups' density of “rare”" in rows
    assert "the spacing of “T”" in result.headline
    result.to_html(tmp_path / "page.html")
    assert "The type “B”" in (tmp_path / "page.html").read_text(encoding="utf-8")
