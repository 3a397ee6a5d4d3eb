"""Models, summaries and fits in a part of the sphere."""

import numpy as np
import pytest
import shapely

import dppstat as dpp
import window_oracles
from dppstat import sphere
from dppstat.geometry import _window_ops
from oracles import Z_LIMIT, two_sample_z, z_score
from sphere_oracles import UNIT_SPHERE, at_share, gauss_box, nystrom, part

MODEL = at_share(sphere.Multiquadric, 300, 0.9, tau=10.0)
POLAR_CAP, POLAR_RULE = (
    UNIT_SPHERE.cap(0, 90, np.radians(40)),
    gauss_box(-180, 50, 180, 90, (70, 18)),
)


def promised(pattern):
    return 0.05 + 1e-4 * len(pattern)


def northern(points):
    return np.exp(0.8 * (points[:, 2] - 1))


def in_caps(points):
    return np.where(points[:, 0] > 0.1, 1.0, 0.3)


@pytest.mark.parametrize("name", ["cap", "band", "sky", "land"])
@pytest.mark.parametrize("correction", ["isotropic", "border"])
def test_k_has_no_bias(name, correction):
    window, r = part(name, 2), np.array([0.15, 0.3]) * (1 if correction == "border" else 2)
    count = round(150 * 16 * np.pi / window.volume)
    patterns = sphere.Poisson(count).sample(window, 100, rng=0)
    truth = 8 * np.pi * (1 - np.cos(r / 2))
    found = np.array([dpp.k_function(x, r, correction=correction).values for x in patterns])
    # The border estimate divides by n and not n − 1.
    found *= 1 if correction == "isotropic" else 150 / 149
    assert all(z_score(own, value) < Z_LIMIT for own, value in zip(found.T, truth, strict=True))
    on_whole = [dpp.PointPattern(x.points, window.whole) for x in patterns]
    wrong = [dpp.k_function(x, r).values[1] * window.volume / (16 * np.pi) for x in on_whole]
    assert z_score(np.array(wrong), truth[1]) > Z_LIMIT  # with no correction


@pytest.mark.parametrize("summary", [dpp.f_function, dpp.g_function, dpp.pair_correlation])
def test_other_summaries_match_the_whole_sphere(summary):
    r = np.array([0.12, 0.16])
    whole, cut = (
        np.array(
            [
                summary(
                    x, r, **({"half_width": 0.03} if summary is dpp.pair_correlation else {})
                ).values
                for x in MODEL.sample(window, 60, rng=seed)
            ]
        )
        for seed, window in enumerate((UNIT_SPHERE, part("band")))
    )
    assert all(two_sample_z(a, b) < Z_LIMIT for a, b in zip(whole.T, cut.T, strict=True))


def test_the_mean_count_is_the_whole_spheres_and_the_variance_the_parts():
    window = part("wedge")
    counts = np.array([len(x) for x in MODEL.sample(window, 1500, rng=0)])
    mean = 300 * window.volume / (4 * np.pi)
    assert z_score(counts, mean) < Z_LIMIT
    variance = (MODEL._counted_error(window) * mean) ** 2
    assert z_score((counts - mean) ** 2, variance) < Z_LIMIT
    assert z_score((counts - mean) ** 2, mean) > Z_LIMIT
    assert len(MODEL.sample(window, count=round(mean) + 3, rng=0)) == round(mean) + 3


@pytest.mark.parametrize(
    "model",
    [
        at_share(sphere.Multiquadric, 300, 1, tau=10.0),
        at_share(sphere.Multiquadric, 300, 0.7, tau=20.0),
        at_share(sphere.Multiquadric, 25, 1, tau=10.0),
        sphere.FlexibleSpectral.from_mean_count(300, 0.1, 4),
        sphere.MostRepulsive(300),
    ],
    ids=repr,
)
def test_the_likelihood_against_dense_quadrature(model):
    box = UNIT_SPHERE.region(shapely.box(140, -20, 210, 30)), gauss_box(140, -20, 210, 30, (32, 26))
    for window, rule in ((POLAR_CAP, POLAR_RULE), box):
        pattern = model.sample(window, rng=0)
        expected = nystrom(model, pattern.points, *rule)
        assert model.log_likelihood(pattern) == pytest.approx(expected, abs=promised(pattern))


def test_a_thinning_against_dense_quadrature():
    model = dpp.Thinned(MODEL, lambda x: np.exp(x[:, 0] - 0.7))
    pattern = model.sample(POLAR_CAP, rng=0)
    expected = nystrom(MODEL, pattern.points, *POLAR_RULE, model.retention)
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=promised(pattern))


@pytest.mark.parametrize(
    "model",
    [
        at_share(sphere.Matern, 400, 1, nu=0.5),
        at_share(sphere.Matern, 100, 0.2, nu=0.25),
        at_share(sphere.Askey, 3, 0.9),
        sphere.MostRepulsive(49),
    ],
    ids=repr,
)
def test_the_quadrature_on_the_whole_sphere_against_its_series(model):
    pattern = model.sample(UNIT_SPHERE, rng=0)
    found = dpp.Thinned(model, lambda x: np.ones(len(x))).log_likelihood(pattern)
    assert found == pytest.approx(model.log_likelihood(pattern), abs=promised(pattern))


def test_a_retention_that_is_zero_outside_is_the_window():
    pattern = MODEL.sample(part("cap"), rng=0)
    masked = dpp.Thinned(MODEL, lambda x: 1.0 * pattern.window.contains(x))
    found = masked.log_likelihood(dpp.PointPattern(pattern.points, UNIT_SPHERE))
    assert found == pytest.approx(MODEL.log_likelihood(pattern), abs=2 * promised(pattern))


@pytest.mark.parametrize("share", [0.5, 1])
def test_a_small_cap_is_a_planar_disc(share):
    flat, radius = window_oracles.at_share(dpp.Matern, share * 0.9999, nu=0.5), 60.0
    round_one = sphere.Matern(4 * np.pi * radius**2, flat.alpha / radius, 0.5)
    cap, disc = dpp.Sphere(radius=radius).cap(0, 90, 6 / radius), dpp.Disc((0, 0), 6)
    pattern = flat.sample(disc, rng=0)
    lifted = np.column_stack([pattern.points, np.sqrt(radius**2 - (pattern.points**2).sum(axis=1))])
    lifted[:, :2] *= np.sinc(np.hypot(*pattern.points.T) / radius / np.pi)[:, None]
    lifted = dpp.PointPattern(lifted * radius / np.linalg.norm(lifted, axis=1)[:, None], cap)
    # The cap is smaller by a thousandth, and the same points leave that much less of it empty.
    expected = flat.log_likelihood(pattern) + disc.volume - cap.volume
    assert round_one.log_likelihood(lifted) == pytest.approx(expected, abs=promised(pattern))
    r = np.array([0.7, 2.0])
    np.testing.assert_allclose(
        dpp.k_function(lifted, r).values, dpp.k_function(pattern, r).values, rtol=0.02
    )


@pytest.mark.parametrize(
    ("model", "window", "tolerance"),
    [
        (MODEL, UNIT_SPHERE, 1e-4),
        (sphere.MostRepulsive(12.5), UNIT_SPHERE, 1e-4),
        (sphere.Multiquadric(8, 2, 0.8, dim=1), dpp.Sphere(1, 3), 1e-4),
        (MODEL, POLAR_CAP, 0.01),
        (dpp.Thinned(MODEL, northern), POLAR_CAP, 0.01),
        (sphere.Poisson(50), POLAR_CAP, 1e-12),
    ],
    ids=["whole", "on the bound", "circle", "cap", "thinned", "Poisson"],
)
def test_the_conditional_intensity_is_a_ratio_of_densities(model, window, tolerance):
    pattern, places = model.sample(window, rng=0)[:-1], _window_ops.spread(window, 3)
    joined = (dpp.PointPattern(np.vstack([pattern.points, x]), window) for x in places)
    ratios = np.exp([model.log_likelihood(x) - model.log_likelihood(pattern) for x in joined])
    np.testing.assert_allclose(model.papangelou(places, pattern), ratios, rtol=tolerance)


@pytest.mark.parametrize(("method", "window"), [("births", POLAR_CAP), ("spectral", UNIT_SPHERE)])
def test_the_palm_intensity(method, window):
    model, near = at_share(sphere.Multiquadric, 80, 0.9, tau=10.0), UNIT_SPHERE.cap(0, 90, 0.4)
    given = dpp.PointPattern.from_lonlat([0, 180, 90], [82, 78, 68], window=POLAR_CAP).points
    nodes = _window_ops.spread(near, 4000)
    among, links = (model.kernel(np.arccos(np.clip(given @ x.T, -1, 1))) for x in (given, nodes))
    intensity = model.kernel(0) - (links * np.linalg.solve(among, links)).sum(axis=0)
    draws = model.sample_conditional(dpp.PointPattern(given, window), 1000, method=method, rng=0)
    counts = np.array([near.contains(x.points[3:]).sum() for x in draws])
    assert z_score(counts, intensity.mean() * near.volume) < Z_LIMIT
    assert z_score(counts, model.kernel(0) * near.volume) > Z_LIMIT


@pytest.mark.parametrize(
    "gap",
    [UNIT_SPHERE.cap(0, 90, 0.35), UNIT_SPHERE.region(shapely.box(0, 70, 360, 90))],
    ids=["cap", "region"],
)
def test_a_gap_is_filled_with_the_conditional_mean(gap):
    model = at_share(sphere.Multiquadric, 150, 0.97, tau=10.0)
    given = model.sample(POLAR_CAP, rng=0)
    given = given[~gap.contains(given.points)]
    rim = 90 - np.degrees(gap.angle if hasattr(gap, "lat") else np.radians(20))
    (nodes, weights), inner = (
        gauss_box(-180, 50, 180, rim, (70, 10)),
        gauss_box(-180, rim, 180, 90, (40, 10)),
    )
    sites = np.vstack([given.points, nodes])
    roots = np.append(np.ones(len(given)), np.sqrt(weights))
    among, links = (model.kernel(np.arccos(np.clip(sites @ x.T, -1, 1))) for x in (sites, inner[0]))
    matrix = roots[:, None] * among * roots - np.diag(np.arange(len(sites)) >= len(given))
    links *= roots[:, None]
    mean = (model.kernel(0) - (links * np.linalg.solve(matrix, links)).sum(axis=0)) @ inner[1]
    draws = model.sample_conditional(given, 4000, unobserved=gap, rng=0)
    assert all(gap.contains(x.points[len(given) :]).all() for x in draws[:200])
    counts = np.array([len(x) - len(given) for x in draws])
    assert z_score(counts, mean) < Z_LIMIT
    assert z_score(counts, model.kernel(0) * gap.volume) > Z_LIMIT


@pytest.mark.parametrize("model", [MODEL, sphere.Poisson(300)], ids=["DPP", "Poisson"])
def test_points_are_added_up_to_a_count(model):
    given = model.sample(POLAR_CAP, rng=0)[:10]
    for count in (35, 55):
        found = model.sample_conditional(given, count=count, rng=0)
        assert len(found) == count
        assert found[:10] == dpp.PointPattern(found.points, POLAR_CAP)[:10] == given


def test_every_method_finds_the_scale_under_a_mask():
    truth = at_share(sphere.Multiquadric, 1500, 0.85, tau=10.0)
    pattern = truth.sample(part("sky"), rng=0)
    best = dpp.fit(pattern, sphere.Multiquadric, fixed={"tau": 10})
    assert best.params["mean_count"] == pytest.approx(pattern.intensity * 4 * np.pi)
    assert abs(best.params["delta"] - truth.delta) < Z_LIMIT * best.std_errors["delta"] < 0.03
    for method in ("contrast", "composite", "palm"):
        fit = dpp.fit(pattern, sphere.Multiquadric, method, fixed={"tau": 10})
        assert fit.params["delta"] == pytest.approx(truth.delta, abs=0.03)


@pytest.mark.parametrize("window", [UNIT_SPHERE, part("sky")], ids=["whole", "masked"])
def test_a_trend_by_likelihood(window):
    pattern = dpp.Thinned(MODEL, northern).sample(window, rng=0)
    trend = dpp.Covariates({"z": lambda x: x[:, 2]})
    fit = dpp.fit(pattern, sphere.Multiquadric, "likelihood", fixed={"tau": 10}, trend=trend)
    assert abs(fit.params["trend[z]"] - 0.8) < Z_LIMIT * fit.std_errors["trend[z]"] < 0.7
    assert fit.log_likelihood == pytest.approx(fit.model.log_likelihood(pattern), abs=1e-6)
    assert fit.log_likelihood > dpp.Thinned(MODEL, northern).log_likelihood(pattern) - 0.05


def test_replicates_in_different_parts_share_one_fit():
    patterns = [MODEL.sample(window, rng=0) for window in (UNIT_SPHERE, part("cap"))]
    fit = dpp.fit(patterns, sphere.Multiquadric, fixed={"tau": 10})
    total = sum(x.log_likelihood(own) for x, own in zip(fit._models, patterns, strict=True))
    assert fit.log_likelihood == pytest.approx(total, abs=1e-3)


@pytest.mark.study
def test_an_envelope_keeps_its_level_under_a_mask():
    patterns = MODEL.sample(part("band"), 150, rng=0)
    p_values = [dpp.envelope(x, MODEL, "L", 39, rng=i).p_value for i, x in enumerate(patterns)]
    assert z_score(1.0 * (np.array(p_values) <= 0.2), 0.2) < Z_LIMIT
    assert dpp.envelope(patterns[0], sphere.Poisson(300), "pcf", 99, rng=0).p_value <= 0.05


@pytest.mark.study
def test_a_raster_in_degrees_is_a_covariate_that_saves(tmp_path):
    sky = part("sky")
    sines = np.sin(np.radians(np.arange(-89.5, 90)))
    north = dpp.Raster(np.tile(sines[:, None], (1, 4)), dpp.Box((0, 360), (-90, 90)))
    halves = dpp.Raster([[0, 1]], dpp.Box((0, 360), (-90, 90)), levels=["east", "west"])
    stars = dpp.Thinned(MODEL, northern).sample(sky, rng=0)
    assert north(stars.points) == pytest.approx(stars.points[:, 2], abs=0.009)
    assert np.array_equal(halves(stars.points) == "west", stars.points[:, 1] < 0)

    def fitted(trend, method):
        return dpp.fit(stars, sphere.Multiquadric, method, fixed={"tau": 10}, trend=trend)

    for method in ("contrast", "likelihood"):
        mapped = fitted({"z": north, "half": halves}, method)
        exact = fitted({"z": lambda x: x[:, 2], "half": lambda x: 1.0 * (x[:, 1] < 0)}, method)
        assert list(mapped.params.values()) == pytest.approx(
            list(exact.params.values()), 0.01, 0.01
        )
    dpp.save(mapped, tmp_path / "fit.json")
    loaded = dpp.load(tmp_path / "fit.json")
    assert loaded == mapped
    counts = [len(x) for x in loaded.model.sample(sky, 200, rng=1)]
    assert np.mean(counts) == pytest.approx(len(stars), rel=0.03)
    assert loaded.residuals("z", n_sim=39, rng=0).p_value > 0.05
    with pytest.raises(ValueError, match="must be in degrees"):
        fitted({"z": dpp.Raster([[0, 1]], dpp.Box((0, 1000), (0, 1000)))}, None)


def test_filling_a_hole_that_is_outside_the_window_warns():
    holed = UNIT_SPHERE.region(shapely.box(-180, -90, 180, 90) - shapely.Point(0, 0).buffer(10))
    stars, hole = sphere.Poisson(100).sample(holed, rng=0), UNIT_SPHERE.cap(0, 0, np.radians(10.1))
    with pytest.warns(dpp.DoubtfulResultWarning, match="a window that includes it"):
        sphere.Poisson(100).sample_conditional(stars, unobserved=hole, rng=0)


@pytest.mark.parametrize(
    "corners",
    [
        [(172, -22), (-172, -22), (-172, -12), (172, -12)],
        [(lon, 70 + 3 * np.cos(np.radians(lon / 2))) for lon in range(-180, 181, 10)],
    ],
)
def test_an_edge_that_goes_the_long_way_round_warns(corners, recwarn):
    with pytest.warns(dpp.DoubtfulResultWarning, match="the long way"):
        UNIT_SPHERE.region(shapely.Polygon(corners))
    UNIT_SPHERE.region(shapely.segmentize(shapely.Polygon(corners), 90))
    UNIT_SPHERE.region(shapely.box(-180, -10, 180, 10))
    assert not recwarn.list
