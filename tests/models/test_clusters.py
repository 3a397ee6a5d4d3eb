import numpy as np
import pytest
from scipy import integrate, special

import dppstat as dpp
from dppstat.spectral._blur import BlurredBump
from dppstat.spectral._offspring import ConvolvedBump
from oracles import UNIT, Z_LIMIT, cube, sample_file, z_score

MODELS = [
    dpp.Thomas(10, 8, 0.05),
    dpp.GaussianDPPThomas(10, 8, 0.05),
    dpp.GaussianDPPThomas(10, 8, 0.02, dim=1),
    dpp.GaussianDPPThomas(20, 5, 0.05, dim=3),
    dpp.GinibreDPPThomas(10, 8, 0.05),
    dpp.ShotNoiseCox(dpp.Jinc(10), 8, 0.05),
    dpp.ShotNoiseCox(dpp.Gaussian(10, 0.17), 8, 0.05, size_cv=0.6, scale_cv=0.5),
]
# Most parents have no child in the window, and are not drawn.
SPARSE = [
    dpp.Thomas(400, 0.2, 0.01),
    dpp.Thomas(8, 10, 0.9),
    dpp.GinibreDPPThomas(400, 0.1, 0.004),
    dpp.ShotNoiseCox(dpp.Jinc(400), 0.1, 0.004),
    dpp.ShotNoiseCox(dpp.Poisson(400), 0.2, 0.02, size_cv=1.5, scale_cv=0.4),
]


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_first_and_second_moments(model):
    patterns = model.sample(cube(model.dim), 3000, rng=0)
    assert z_score(list(map(len, patterns)), model.intensity) < Z_LIMIT
    rims = [(np.abs(p.points - 0.5).max(axis=1) > 0.47).sum() for p in patterns]
    assert z_score(rims, model.intensity * (1 - 0.94**model.dim)) < Z_LIMIT
    r = np.array([0.04, 0.1, 0.25])
    sums = [
        dpp.k_function(p, r).values * len(p) * (len(p) - 1) if len(p) > 1 else 0 * r
        for p in patterns
    ]
    sums = np.array(sums) / model.intensity**2
    assert z_score(sums, model.k_function(r)) < Z_LIMIT
    other = dpp.GaussianDPPThomas if isinstance(model, dpp.Thomas) else dpp.Thomas
    wrong = other(model.parent_intensity, model.cluster_size, model.cluster_scale, dim=model.dim)
    assert z_score(sums, wrong.k_function(r)) > Z_LIMIT


def test_closed_forms():
    r, alpha, beta = np.array([0.5, 3, 8]), 1.0, 3.0
    rho = 1 / (np.pi * beta**2)
    model, wide = dpp.GinibreDPPThomas(rho, 5, alpha), 4 * alpha**2 + beta**2
    k = np.pi * r**2 - np.expm1(-(r**2) / 4) / rho + np.pi * beta**2 * np.expm1(-(r**2) / wide)
    np.testing.assert_allclose(model.k_function(r), k)
    crossing = np.sqrt(np.log(rho * 4 * np.pi * beta**2 / wide) / (1 / wide - 1 / 4))
    assert model.crossover_distance == pytest.approx(crossing)
    assert model.pair_correlation(crossing) == pytest.approx(1)
    assert dpp.Thomas(rho, 5, alpha).crossover_distance == np.inf


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("scale", [0.002, 0.05, 1])
def test_numerical_transform_against_the_closed_form(dim, scale):
    """A power exponential with ν = 2 is a Gaussian, but takes the numerical route."""
    closed = dpp.GaussianDPPThomas(20, 5, scale, dim=dim)
    numerical = dpp.ShotNoiseCox(dpp.PowerExponential.most_repulsive(20, nu=2, dim=dim), 5, scale)
    r = np.linspace(0, 3, 200)
    np.testing.assert_allclose(
        numerical.pair_correlation(r), closed.pair_correlation(r), atol=1e-5, rtol=0
    )
    np.testing.assert_allclose(numerical.k_function(r), closed.k_function(r), atol=1e-6, rtol=0)
    if scale < 1:
        assert numerical.crossover_distance == pytest.approx(closed.crossover_distance, rel=1e-4)


def test_jinc_parents_against_the_fourier_integral():
    model, edge = dpp.ShotNoiseCox(dpp.Jinc(10), 8, 0.03), np.sqrt(10 / np.pi)

    def density(k, r):  # the structure factor is 1 less the overlap of two discs
        t = min(k / (2 * edge), 1)
        structure = 1 - 2 / np.pi * (np.arccos(t) - t * np.sqrt(1 - t**2))
        return (
            2
            * np.pi
            * k
            * special.j0(2 * np.pi * k * r)
            * structure
            * np.exp(-((2 * np.pi * 0.03 * k) ** 2))
            / 10
        )

    for r in (0, 0.1, 0.3, 1.5):
        expected = 1 + integrate.quad(density, 0, 40, (r,), points=[2 * edge], limit=400)[0]
        assert model.pair_correlation(r) == pytest.approx(expected, abs=1e-5)


def test_centres_and_labels():
    model = dpp.GinibreDPPThomas(30, 40, 0.01)
    clusters = model.sample_clusters(UNIT, rng=1)
    assert clusters.pattern == model.sample(UNIT, rng=1)
    offsets = clusters.pattern.points - clusters.centres[clusters.labels]
    assert offsets.std() == pytest.approx(0.01, rel=0.08)
    assert not np.isin(model.sample_clusters(UNIT, rng=2).centres, clusters.centres).any()


@pytest.mark.parametrize(
    ("family", "parents", "size"),
    [
        (dpp.GaussianDPPThomas, 105.36, 4.25),
        (dpp.GinibreDPPThomas, 35.32, 12.68),
        (dpp.Thomas, 204.11, 2.19),
    ],
)
def test_white_oaks(family, parents, size):
    result = dpp.fit(dpp.datasets.white_oak(), family)
    assert (result.params["parent_intensity"], result.params["cluster_size"]) == pytest.approx(
        (parents, size), rel=0.01
    )
    assert (result.settings["q"], result.notes) == (0.25, ())


@pytest.mark.parametrize(
    "options", [{"statistic": "pcf"}, {"method": "composite"}, {"method": "palm"}], ids=str
)
def test_other_estimators_recover_the_truth(options):
    pattern = dpp.GaussianDPPThomas(300, 10, 0.008).sample(UNIT, rng=3)
    params = dpp.fit(pattern, dpp.GaussianDPPThomas, r_max=0.08, **options).params
    assert (params["parent_intensity"], params["cluster_scale"]) == pytest.approx(
        (300, 0.008), rel=0.2
    )


def test_a_free_parent_alpha_follows_the_truth():
    def estimates(share):
        truth = dpp.GaussianDPPThomas(300, 10, 0.004, share / np.sqrt(300 * np.pi))
        fits = [
            dpp.fit(p, dpp.GaussianDPPThomas, free=["parent_alpha"], r_max=0.08)
            for p in truth.sample(UNIT, 7, rng=3)
        ]
        return np.median([fit.model.parent_alpha / fit.model.parents.alpha_max for fit in fits])

    assert estimates(0.3) < 0.65 < estimates(1.0)


@pytest.mark.slow
def test_fit_over_a_family_of_parents():
    pattern = dpp.ShotNoiseCox(dpp.Jinc(200), 10, 0.01).sample(UNIT, rng=4)
    model = dpp.fit(pattern, dpp.ShotNoiseCox, fixed={"parents": dpp.Jinc}, r_max=0.1).model
    assert (model.parents.intensity, model.cluster_scale) == pytest.approx((200, 0.01), rel=0.15)


def test_a_fit_to_two_clusters_is_doubted_unless_replicates_add_more():
    rng = np.random.default_rng(0)
    centres = np.repeat([(0.3, 0.3), (0.7, 0.7)], 60, axis=0)
    plots = [dpp.PointPattern(rng.normal(centres, 0.04), UNIT) for _ in range(5)]
    with pytest.warns(dpp.DoubtfulResultWarning, match=r"rests on about [12]\.?\d? clusters"):
        dpp.fit(plots[0], dpp.Thomas)
    assert not any("rests on" in note for note in dpp.fit(plots, dpp.Thomas).notes)


def test_a_regular_pattern_is_said_not_to_be_clustered(towns):
    with pytest.warns(dpp.DoubtfulResultWarning, match="not clustered"):
        assert "not clustered" in repr(dpp.fit(towns, dpp.Thomas))


@pytest.mark.study
@pytest.mark.parametrize("model", SPARSE, ids=str)
def test_moments_when_childless_parents_are_left_out(model):
    assert model._fertile_share(UNIT) < 1
    patterns, r = model.sample(UNIT, 3000, rng=5), np.array([0.01, 0.03, 0.2])
    assert z_score(list(map(len, patterns)), model.intensity) < Z_LIMIT
    sums = [dpp.k_function(p, r).values * len(p) * (len(p) - 1) for p in patterns]
    sums = np.array(sums) / model.intensity**2
    assert z_score(sums, model.k_function(r)) < Z_LIMIT
    assert z_score(sums, np.pi * r**2) > Z_LIMIT or model.cluster_scale > 0.5


def test_wide_clusters_have_the_right_count_variance():
    model = dpp.Thomas(2, 40, 0.6)
    counts = np.array(list(map(len, model.sample(UNIT, 4000, rng=6))))
    c = np.linspace(-4, 5, 2001)
    shares = special.ndtr((1 - c) / 0.6) - special.ndtr(-c / 0.6)
    variance = 80 + 2 * 40**2 * integrate.trapezoid(shares**2, c) ** 2
    assert z_score((counts - 80.0) ** 2, variance) < Z_LIMIT < z_score((counts - 80.0) ** 2, 80)


def test_all_centres_are_returned_though_few_have_children():
    for model in SPARSE[:3:2]:
        clusters = model.sample_clusters(UNIT, rng=7)
        assert UNIT.contains(clusters.centres).sum() == pytest.approx(400, abs=70)
        offsets = clusters.pattern.points - clusters.centres[clusters.labels]
        assert offsets.std() == pytest.approx(model.cluster_scale, rel=0.3)
    assert SPARSE[0].sample_clusters(UNIT, rng=7).pattern == SPARSE[0].sample(UNIT, rng=7)


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("family", [dpp.Thomas, dpp.GaussianDPPThomas, dpp.GinibreDPPThomas])
def test_a_fit_at_the_poisson_limit_draws_few_parents(family, towns):
    for pattern in (sample_file("random"), towns):
        model = dpp.fit(pattern, family).model
        assert len(model._plan_for(pattern.window).process.grow(0)[1]) < 25 * len(pattern)


@pytest.mark.study
@pytest.mark.parametrize(
    ("offspring", "parents", "scale_cv"),
    [
        ("uniform", dpp.Poisson(12), 0),
        ("uniform", dpp.Jinc(12), 0.4),
        ("uniform", dpp.Gaussian.most_repulsive(12, dim=3), 0),
        ("cauchy", dpp.Poisson(12, 1), 0),
        ("cauchy", dpp.Gaussian.most_repulsive(12), 0.4),
    ],
    ids=str,
)
def test_other_offspring_have_their_moments(offspring, parents, scale_cv):
    scale = {"uniform": 0.08, "cauchy": 0.03}[offspring]
    model = dpp.ShotNoiseCox(parents, 4, scale, scale_cv=scale_cv, offspring=offspring)
    patterns = model.sample(cube(parents.dim), 1500, rng=0)
    r, pairs = np.array([0.03, 0.08, 0.2]), []
    for pattern in patterns:  # by the translation correction
        i, j = np.triu_indices(len(pattern), 1)
        lags = np.abs(pattern.points[i] - pattern.points[j])
        pairs.append(2 / (1 - lags).prod(axis=1) @ (np.linalg.norm(lags, axis=1)[:, None] < r))
    assert z_score([len(p) for p in patterns], 48) < Z_LIMIT
    assert z_score(pairs, 48**2 * model.k_function(r)) < Z_LIMIT
    assert z_score(pairs, 48**2 * model.replace(offspring="normal").k_function(r)) > Z_LIMIT
    slope = np.diff(model.k_function([0.05 - 1e-5, 0.05 + 1e-5]))[0] / 2e-5
    shell = [2, 2 * np.pi * 0.05, 4 * np.pi * 0.05**2][parents.dim - 1]
    assert slope == pytest.approx(shell * model.pair_correlation(0.05), rel=1e-4)


def test_offspring_lie_around_their_centres():
    ball = dpp.ShotNoiseCox(dpp.Poisson(200), 10, 0.02, offspring="uniform").sample_clusters(
        UNIT, rng=0
    )
    assert np.linalg.norm(ball.pattern.points - ball.centres[ball.labels], axis=1).max() <= 0.02
    wide = dpp.ShotNoiseCox(dpp.Poisson(2000), 5, 0.01, offspring="cauchy").sample_clusters(
        UNIT, rng=0
    )
    distances = np.linalg.norm(wide.pattern.points - wide.centres[wide.labels], axis=1) / 0.01
    limits = np.array([1, 10, 200])  # the last is beyond every parent that is simulated as such
    assert z_score(distances[:, None] > limits, (1 + limits**2.0) ** -0.5) < Z_LIMIT


@pytest.mark.parametrize(
    ("offspring", "expected"), [("uniform", (209.196, 0.056359)), ("cauchy", (122.462, 0.026087))]
)
def test_other_offspring_are_fitted_as_by_spatstat(offspring, expected, tmp_path):
    """kppm(X ~ 1, "MatClust") and "Cauchy", with the isotropic correction."""
    fixed = {"parents": dpp.Poisson, "offspring": offspring}
    fit = dpp.fit(dpp.datasets.white_oak(), dpp.ShotNoiseCox, fixed=fixed)
    assert (fit.model.parent_intensity, fit.model.cluster_scale) == pytest.approx(
        expected, rel=1e-3
    )
    dpp.save(fit, tmp_path / "fit.json")
    assert dpp.load(tmp_path / "fit.json").model == fit.model


@pytest.mark.parametrize(
    "parents", [dpp.Jinc(30), dpp.Matern.most_repulsive(30, nu=0.5, dim=3)], ids=str
)
def test_convolution_by_transforms_agrees_with_quadrature(parents):
    def taken(r):
        return 1 - parents.pair_correlation(r)

    def transform(k):
        return np.exp(-2 * (np.pi * 0.03 * k) ** 2)

    r, reach = np.linspace(0, 1, 30), parents.range
    direct = BlurredBump(taken, reach, 0.03, parents.dim).density(r)
    found = ConvolvedBump(taken, reach, transform, 0.03, parents.dim).density(r)
    np.testing.assert_allclose(found, direct, atol=1e-5 * direct[0])
