import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
from scipy import stats

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, cube, letter_r, reference, z_score


@pytest.mark.parametrize(
    "row", reference("likelihood")["gaussian_estimates"], ids=lambda row: row["data"]
)
def test_gaussian_estimates(row):
    name, _, mark = row["data"].partition(" ")
    pattern = getattr(dpp.datasets, name)()
    result = dpp.fit(pattern[pattern.marks == mark] if mark else pattern, dpp.Gaussian)
    assert result.params["alpha"] == pytest.approx(row["alpha"], rel=1e-3)
    assert result.log_likelihood == pytest.approx(row["log_likelihood"], abs=1e-3)
    assert result.aic == pytest.approx(4 - 2 * result.log_likelihood)
    assert (result.converged, result.at_bound) == (True, False)


def test_standard_error_and_profile_interval(hamster):
    result = dpp.fit(hamster, dpp.Gaussian)
    assert result.std_errors["alpha"] == pytest.approx(0.0028, abs=5e-5)
    for end in result.profile_interval("alpha", 0.9):
        joint, held = (
            dpp.fit(hamster, dpp.Gaussian, fixed=fixed, free=["intensity"])
            for fixed in ({}, {"alpha": end})
        )
        fall = joint.log_likelihood - held.log_likelihood
        assert 2 * fall == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)
    pyknotic = dpp.fit(hamster[hamster.marks == "pyknotic"], dpp.Gaussian)
    assert pyknotic.profile_interval("alpha")[0] == 0


def test_profiles_near_a_bound(towns):
    """A lower intensity allows a larger alpha, and a large nu is the Gaussian."""
    result = dpp.fit(towns, dpp.Gaussian)
    assert 1.05 < result.profile_interval("alpha")[1] / result.model.alpha_max < 1.3
    held = dpp.fit(towns, dpp.Gaussian, fixed={"intensity": towns.intensity})
    assert held.profile_interval("alpha")[1] == pytest.approx(held.model.alpha_max, rel=1e-3)
    shape = dpp.fit(towns, dpp.Matern, fixed={"intensity": towns.intensity})
    assert shape.profile_interval("nu")[1] == np.inf


def test_towns_compared(towns):
    table = dpp.compare(towns, [dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential])
    assert [type(fit.model) for fit in table] == [
        dpp.Matern,
        dpp.Cauchy,
        dpp.PowerExponential,
        dpp.Gaussian,
    ]
    assert [fit.log_likelihood for fit in table] == pytest.approx(
        [-279.849, -279.901, -279.989, -280.153], abs=1e-3
    )
    best = table.best
    assert (best.params["nu"], best.params["alpha"]) == pytest.approx((3.13, 0.767), rel=5e-3)
    assert best.at_bound
    assert "existence bound" in repr(best)
    assert np.isnan(best.std_errors["alpha"])
    assert table.to_frame()["family"][0] == "Matern"
    assert (
        type(dpp.compare(towns, [(dpp.Matern, {"nu": 1}), dpp.Gaussian], by="aic").best.model)
        is dpp.Gaussian
    )


def test_fixed_and_free_parameters(towns):
    result = dpp.fit(towns, dpp.Matern, fixed={"nu": 2})
    assert (result.model.nu, result.n_params) == (2, 2)
    scale = dpp.fit(towns, dpp.Matern, fixed={"alpha": 0.9})
    assert scale.model.nu == pytest.approx(1 / (4 * np.pi * 0.81 * towns.intensity), rel=1e-3)
    assert scale.at_bound
    assert dpp.fit(towns, dpp.Gaussian, fixed={"intensity": 0.05}).model.intensity == 0.05
    plain, joint = (
        dpp.fit(towns, dpp.Gaussian, fixed={"alpha": 2}, free=free) for free in ([], ["intensity"])
    )
    assert joint.log_likelihood >= plain.log_likelihood
    assert joint.std_errors["intensity"] == pytest.approx(plain.std_errors["intensity"], rel=0.1)
    for factor in (0.99, 1.01):
        assert (
            joint.model.replace(intensity=factor * joint.model.intensity).log_likelihood(towns)
            < joint.log_likelihood
        )


def test_limits_are_named():
    clustered = dpp.Thomas(10, 15, 0.02).sample(UNIT, rng=0)
    for family in (dpp.Gaussian, dpp.Matern):
        result = dpp.fit(clustered, family)
        assert result.at_bound
        assert "Poisson limit" in repr(result)
        gain = result.log_likelihood - dpp.fit(clustered, dpp.Poisson).log_likelihood
        assert -1e-3 < gain < len(clustered) * result.model.repulsiveness < 0.5
    huddled = dpp.PointPattern(dpp.Poisson(30).sample(UNIT, rng=0).points, cube(2, 1000))
    assert "Poisson limit" in repr(dpp.fit(huddled, dpp.Gaussian))
    grid = dpp.PointPattern((np.indices((8, 8)).reshape(2, -1).T + 0.5) / 8, UNIT)
    result = dpp.fit(grid, dpp.Matern)
    assert "becomes the Gaussian" in repr(result)
    assert len(result.model.sample(UNIT, rng=0)) > 40


@pytest.mark.parametrize("window", [cube(1), cube(3), dpp.Disc((0, 0), 0.6)], ids=str)
def test_estimates_are_centred_on_the_truth(window):
    truth = dpp.Gaussian.most_repulsive(80, dim=window.dim)
    truth = truth.replace(alpha=0.7 * truth.alpha)
    estimates = [dpp.fit(p, dpp.Gaussian).params["alpha"] for p in truth.sample(window, 12, rng=1)]
    assert z_score(estimates, truth.alpha) < Z_LIMIT


def test_polygon_fits_are_deterministic_and_edge_corrected():
    truth, window = dpp.Gaussian(40, 0.07), letter_r().window
    pattern = truth.sample(window, rng=2)
    result = dpp.fit(pattern, dpp.Gaussian)
    assert result.params == dpp.fit(pattern, dpp.Gaussian, threads=1).params
    assert abs(result.params["alpha"] - 0.07) < Z_LIMIT * result.std_errors["alpha"]


@pytest.mark.parametrize(
    "window", [UNIT, dpp.Polygon([(0, 0), (1.5, 0), (0, 1.5)])], ids=["box", "polygon"]
)
def test_large_fits(window):
    truth = dpp.Gaussian(10_000, 0.004)
    result = dpp.fit(truth.sample(window, rng=3), dpp.Gaussian)
    assert abs(result.params["alpha"] - 0.004) < Z_LIMIT * result.std_errors["alpha"] < 4e-4


def test_bootstrap_agrees_with_the_information(hamster):
    result = dpp.fit(hamster, dpp.Gaussian)
    boot = result.bootstrap(60, rng=4)
    assert boot.std_errors == pytest.approx(result.std_errors, rel=0.35)
    low, high = boot.intervals["alpha"]
    assert low < result.params["alpha"] < high


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "likelyhood"}, "did you mean 'likelihood'"),
        ({"fixed": {"nu": 2}}, "fixed='nu' is not one of"),
        ({"fixed": {"alpha": 5}}, "alpha=5 is above"),
        ({"r_max": 5}, "no effect"),
        ({"method": "palm", "q": 1}, "no effect"),
        ({"method": "contrast", "r_min": 20}, "r_min=20"),
        ({"method": "contrast", "r_max": 0.1}, "no two points"),
        (
            {"method": "likelihood", "trend": dpp.Polynomial(1), "edge": "periodic"},
            "a trend cannot",
        ),
        ({"method": "palm", "edge": "border"}, "no effect"),
        ({"edge": "boarder"}, "did you mean 'border'"),
    ],
)
def test_bad_options(towns, options, message):
    with pytest.raises(ValueError, match=message):
        dpp.fit(towns, dpp.Gaussian, **options)


def test_bad_patterns_and_families(towns):
    with pytest.raises(ValueError, match="too few points"):
        dpp.fit(towns[:1], dpp.Gaussian)
    with pytest.raises(ValueError, match="rows 0, 2 coincide"):
        dpp.fit(towns[[4, 5, 4]], dpp.Gaussian)
    with pytest.raises(TypeError, match="without arguments"):
        dpp.fit(towns, dpp.Poisson(1))
    with pytest.raises(ValueError, match="does not live on"):
        dpp.fit(towns, dpp.sphere.Matern)


@pytest.mark.parametrize("alpha", [0.1, 0.69, 1.9])
def test_a_fixed_scale_and_a_free_intensity_reach_the_bound_between_them(towns, alpha):
    fit = dpp.fit(towns, dpp.Matern, fixed={"alpha": alpha}, free=["intensity"])

    def on_bound(log_nu):
        weak = dpp.Matern(1e-9, alpha, np.exp(log_nu))
        return -weak.replace(intensity=weak.intensity_max).log_likelihood(towns)

    start = np.log(fit.params["nu"])
    best = scipy.optimize.minimize_scalar(on_bound, (start - 0.1, start + 0.1)).fun
    assert fit.objective < best + 1e-4
    assert fit.at_bound == (alpha > 0.5)


def test_a_first_fit_and_its_printout_need_none_of_scipy():
    code = (
        "import sys, dppstat as dpp; str(dpp.fit(dpp.datasets.towns(), dpp.Matern)); "
        "print([x for x in ('special', 'linalg', 'optimize') if f'scipy.{x}' in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_fit_says_when_it_does_not_rule_out_poisson(towns):
    pines = dpp.datasets.japanese_pines()
    for pattern, is_weak in ((towns, False), (pines.crop(dpp.Box((0, 5), (0, 5))), True)):
        fit = dpp.fit(pattern, dpp.Gaussian)
        gain = fit.log_likelihood - dpp.fit(pattern, dpp.Poisson).log_likelihood
        assert (0 < gain < 1.92) == is_weak
        assert any("do not rule out a Poisson" in note for note in fit.notes) == is_weak
