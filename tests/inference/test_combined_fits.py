"""Trends, types, replicates and groups together."""

import json

import numpy as np
import pytest
import scipy

import dppstat as dpp
from dppstat.cli import main
from oracles import DATA, UNIT, cube

LINEAR = dpp.Polynomial(1)
pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")


def along_x(points):
    return points[:, 0]


def test_trends_add(towns, tmp_path):
    soil = dpp.Raster([[0, 1], [1, 0]], towns.window, levels=["sand", "clay"])
    fit = dpp.fit(towns, dpp.Poisson, trend=LINEAR + dpp.Covariates({"soil": soil}))
    terms = {"x": lambda p: p[:, 0] / 20 - 1, "y": lambda p: p[:, 1] / 20 - 1, "soil": soil}
    assert fit.params == pytest.approx(dpp.fit(towns, dpp.Poisson, trend=terms).params)
    assert {"soil": soil} + LINEAR == LINEAR + dpp.Covariates({"soil": soil})
    assert LINEAR + dpp.Polynomial(2) == dpp.Polynomial(2)
    counts = [len(x) for x in fit.model.sample(towns.window, 2000, rng=0)]
    assert np.mean(counts) == pytest.approx(69, abs=0.7)
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json") == fit
    with pytest.raises(ValueError, match="both trends have 'soil'"):
        dpp.Covariates({"soil": soil}) + {"soil": soil}


def test_replicates_share_slopes_by_the_multinomial_likelihood():
    """With an intercept each, a two-level covariate's odds ratio is a root in one variable."""
    windows = {"a": UNIT, "b": dpp.Box((0, 3), (0, 1)), "c": UNIT, "empty": UNIT}
    wet = {"a": 0.5, "b": 0.25, "c": 1.0, "empty": 0.5}
    soil = {
        key: dpp.Raster([np.arange(4) < 4 * wet[key]], windows[key], levels=["dry", "wet"])
        for key in windows
    }
    plots = {
        k: dpp.Poisson(20 + 30 * i).sample(x, rng=i) for i, (k, x) in enumerate(windows.items())
    }
    plots["empty"] = plots["empty"][:0]
    fit = dpp.fit(plots, dpp.Poisson, trend={"soil": soil})
    found = sum(np.sum(x.points[:, 0] < wet[k] * windows[k].sides[0]) for k, x in plots.items())
    counts, shares = np.array([len(x) for x in plots.values()]), np.array(list(wet.values()))

    def chances(slope):
        return shares * np.exp(slope) / (shares * np.exp(slope) + 1 - shares)

    slope = scipy.optimize.brentq(lambda x: counts @ chances(x) - found, -5, 5)
    assert fit.params["trend[soil=wet]"] == pytest.approx(slope, abs=1e-6)
    information = counts @ (chances(slope) * (1 - chances(slope)))
    assert fit.std_errors["trend[soil=wet]"] == pytest.approx(information**-0.5, rel=1e-4)
    assert [x.total for x in fit.residuals().values()] == pytest.approx([0] * 4, abs=1e-4)
    with pytest.raises(ValueError, match="constant within each replicate"):
        dpp.fit(
            plots, dpp.Poisson, trend={"age": {k: lambda p, k=k: len(k) + wet[k] for k in plots}}
        )
    with pytest.raises(ValueError, match="no entry for the replicate 'b'"):
        dpp.fit(plots, dpp.Poisson, trend={"soil": {"a": soil["a"]}})


def test_independent_types_have_the_trends_that_they_have_alone(hamster):
    options = {"method": "likelihood", "trend": LINEAR}
    fit = dpp.fit(hamster, dpp.Gaussian, by_type=True, fixed={"coherence": 0}, **options)
    alone = {label: dpp.fit(x, dpp.Gaussian, **options) for label, x in hamster.split().items()}
    assert fit.aic == pytest.approx(sum(x.aic for x in alone.values()), abs=0.05)
    for label, own in alone.items():
        for name, whole in (("alpha", f"alpha[{label}]"), ("trend[x]", f"trend[{label}][x]")):
            error = own.std_errors[name]
            assert fit.params[whole] == pytest.approx(own.params[name], abs=0.1 * error)
            assert fit.std_errors[whole] == pytest.approx(error, rel=0.1)
    assert fit.wald_test("x").df == 2
    residuals = fit.residuals("y", of_type="pyknotic", n_sim=19, rng=0)
    expected = alone["pyknotic"].residuals("y", n_sim=19, rng=0)
    assert residuals.observed == pytest.approx(
        np.interp(residuals.values, expected.values, expected.observed), abs=1.1
    )


def test_a_list_of_one_is_fitted_as_the_pattern_is(towns):
    one, listed = dpp.fit(towns, dpp.Gaussian), dpp.fit([towns], dpp.Gaussian)
    assert listed.params == pytest.approx(
        {"alpha": one.params["alpha"], "intensity[0]": towns.intensity}
    )
    assert listed.aic == pytest.approx(one.aic)


def test_a_small_dense_replicate_does_not_cap_the_others():
    model = dpp.Gaussian(1, 0.5)
    squares = model.sample(cube(2, 20), 3, rng=0)
    crowded = dpp.PointPattern(
        [(0.1, 0.2), (0.7, 0.1), (1.3, 0.6), (0.4, 1.1), (1.1, 1.3)], cube(2, 1.5)
    )
    before, after = (dpp.fit(x, dpp.Gaussian) for x in (squares, [*squares, crowded]))
    assert dpp.Gaussian.most_repulsive(crowded.intensity).alpha < 0.85 * before.params["alpha"]
    assert after.params["alpha"] == pytest.approx(before.params["alpha"], rel=0.025)
    assert after.model[3].intensity == pytest.approx(after.model[3].intensity_max)
    assert "denser than it allows: 3" in repr(after)


def test_a_type_may_be_absent_from_a_replicate():
    model = dpp.Multitype({"a": dpp.Gaussian(1, 0.4), "b": dpp.Gaussian(0.5, 0.4)}, 0.7)
    first, second = model.sample(cube(2, 6), 2, rng=0)
    plots = [first, second[second.marks == "a"]]
    for trend in (None, {"x": along_x}):
        fit = dpp.fit(plots, dpp.Gaussian, by_type=True, trend=trend)
        assert "b" not in fit.model[1].sample(second.window, rng=0).marks
        assert np.isfinite(fit.log_likelihood)


def test_clusters_take_a_trend_with_replicates():
    plots = [
        dpp.Thinned(dpp.Thomas(40, size, 0.02), lambda x: np.exp(-x[:, 0])).sample(UNIT, rng=size)
        for size in (4, 8, 12, 16)
    ]
    fit = dpp.fit(plots, dpp.Thomas, trend={"x": along_x})
    poisson = dpp.fit(plots, dpp.Poisson, trend={"x": along_x})
    assert fit.params["trend[x]"] == pytest.approx(-1, abs=2.5 * fit.std_errors["trend[x]"])
    assert fit.std_errors["trend[x]"] > 2 * poisson.std_errors["trend[x]"]
    assert fit.params["cluster_scale"] == pytest.approx(0.02, rel=0.25)
    assert fit.params["cluster_size[3]"] > 2 * fit.params["cluster_size[0]"]


def varied(rng, alphas, side=10):
    return [dpp.Gaussian(1, alpha).sample(cube(2, side), rng=rng) for alpha in alphas]


@pytest.mark.parametrize("method", ["likelihood", "palm", "contrast"])
def test_a_groups_error_is_the_jackknifes(method):
    plots = varied(np.random.default_rng(0), [0.25, 0.5, 0.3, 0.45, 0.35, 0.5, 0.28, 0.4], 14)
    fit = dpp.fit(plots, dpp.Gaussian, method, groups=["all"] * 8)
    left_out = [
        dpp.fit(plots[:i] + plots[i + 1 :], dpp.Gaussian, method).params["alpha"] for i in range(8)
    ]
    assert fit.std_errors["alpha[all]"] == pytest.approx(np.std(left_out) * 7**0.5, rel=0.25)


def test_groups_are_fitted_apart_and_compared(tmp_path):
    rng = np.random.default_rng(1)
    ill, well = varied(rng, [0.2, 0.3, 0.25, 0.3]), varied(rng, [0.5, 0.45, 0.5, 0.42, 0.48])
    fit = dpp.fit(ill + well, dpp.Gaussian, groups=["ill"] * 4 + ["well"] * 5)
    assert fit.params["alpha[ill]"] == pytest.approx(dpp.fit(ill, dpp.Gaussian).params["alpha"])
    found = fit.difference("alpha[well]", "alpha[ill]")
    errors = fit.std_errors["alpha[well]"], fit.std_errors["alpha[ill]"]
    assert found.std_error == pytest.approx(np.hypot(*errors))
    assert 3 <= found.df <= 7
    assert found.p_value == pytest.approx(
        2 * scipy.stats.t.sf(found.estimate / found.std_error, found.df)
    )
    assert found.interval[0] < 0.2 < found.interval[1]
    held = dpp.fit(ill + well, dpp.Matern, groups=fit._spec.groups, fixed={"nu": 2, "nu[ill]": 1})
    assert (held.params["nu[ill]"], held.params["nu[well]"]) == (1, 2)


def combined_fit():
    """What tests/data/format_3/combined.json holds."""
    model = dpp.Multitype({"a": dpp.Gaussian(0.6, 0.45), "b": dpp.Gaussian(0.5, 0.4)}, 0.7)
    plots = dict(zip("pqrs", model.sample(cube(2, 5), 4, rng=0), strict=True))
    soil = {key: dpp.Raster([[0, 1]], cube(2, 5), levels=["sand", "clay"]) for key in plots}
    trend = LINEAR + dpp.Covariates({"soil": soil})
    return dpp.fit(plots, dpp.Gaussian, by_type=True, trend=trend, groups=list("xxyy"))


def test_a_combined_fit_of_version_3():
    fit = dpp.load(DATA / "format_3" / "combined.json")
    total = sum(fit.model[key].log_likelihood(pattern) for key, pattern in fit.pattern.items())
    assert total == pytest.approx(fit.log_likelihood, abs=0.05)
    assert {"alpha[a][x]", "trend[b][soil=clay]", "trend[a][1][s]"} <= fit.params.keys()
    assert fit.wald_test("soil").df == 2


def test_the_command_combines_them(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = dpp.Multitype({"a": dpp.Gaussian(0.6, 0.45), "b": dpp.Gaussian(0.5, 0.4)})
    names = [f"plot{place}.csv" for place in range(4)]
    for name, pattern in zip(names, model.sample(cube(2, 6), 4, rng=0), strict=True):
        pattern.to_csv(name)
        header = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 3\n"
        (tmp_path / name).with_suffix(".asc").write_text(f"{header}{name[4]} 1\n2 5\n")
    options = "--window 0,6,0,6 --by-type --covariate wet={}.asc --groups x,x,y,y --fix coherence=0"
    assert main(["fit", *names, *options.split(), "--json", "--table", "table.csv"]) == 0
    record = json.loads(capsys.readouterr().out)
    params, found = record["params"], record["differences"]["alpha[a][y] − alpha[a][x]"]
    assert found["estimate"] == pytest.approx(params["alpha[a][y]"] - params["alpha[a][x]"])
    assert "trend[b][wet]," in (tmp_path / "table.csv").read_text()


def test_capped_replicates_are_left_out_of_the_error():
    truth, square = dpp.Gaussian.most_repulsive(1), dpp.Box((0, 5), (0, 5))
    patterns = truth.sample(square, 30, rng=0)
    fit = dpp.fit(patterns, dpp.Gaussian, edge="periodic")
    assert "pull the scale down" in repr(fit.notes)
    alphas = fit.params["alpha"] + np.array([-2e-3, 0, 2e-3])
    free = [x for x in patterns if x.intensity < fit.model[0].intensity_max]
    values = [sum(dpp.Gaussian(x.intensity, a).log_likelihood(x) for x in free) for a in alphas]
    assert fit.std_errors["alpha"] == pytest.approx(
        2e-3 / np.sqrt(-np.diff(values, 2)[0]), rel=0.05
    )


def test_slips_with_replicates_are_named():
    square = dpp.Box((0, 1), (0, 1))
    images = dict(zip("ab", dpp.Poisson(40).sample(square, 2, rng=0), strict=True))
    depth = {"a": dpp.Raster([[0.0, 1.0]], square), "b": dpp.Raster([[0.0], [1.0]], square)}
    with pytest.raises(ValueError, match="the replicates' keys"):
        dpp.fit(images, dpp.Poisson, trend=depth)
    with pytest.raises(TypeError, match="dict by key"):
        dpp.fit(images, dpp.Poisson, trend={"depth": list(depth.values())})
    with pytest.raises(TypeError, match="give Covariates"):
        dpp.compare(images, [(dpp.Poisson, {"depth": depth})])
    assert "if the slopes vary" in repr(dpp.fit(images, dpp.Poisson, trend={"depth": depth}))


def test_one_group_has_an_envelope_and_a_difference_a_table():
    square = dpp.Box((0, 1), (0, 1))
    images = [
        *dpp.Gaussian(80, 0.04).sample(square, 5, rng=0),
        dpp.PointPattern([[0.5, 0.5]], square),
    ]
    fit = dpp.fit(images, dpp.Gaussian, groups=list("aaabbb"), edge="periodic")
    own = {place: images[place] for place in range(3)}
    models = {place: fit.model[place] for place in own}
    tests = [dpp.envelope(own, x, "L", 19, rng=0) for x in (fit, models)]
    np.testing.assert_array_equal(tests[0].upper, tests[1].upper)
    with pytest.raises(ValueError, match="under their keys"):
        dpp.envelope(images[3:], fit, "L", 19)
    assert fit.to_frame()["lower"].min() == 0
    found = fit.difference("alpha[b]", "alpha[a]")
    assert found.to_frame()["upper"].tolist() == [found.interval[1]]
