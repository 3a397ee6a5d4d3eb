"""The restricted likelihood with a Hermitian kernel."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import dppstat as dpp
from dppstat.likelihood._terms import TermOptions
from dppstat.likelihood.window import _restricted
from dppstat.likelihood.window._restricted import WindowLikelihood, promised_error
from dppstat.spectral._matrix import KernelMatrix
from oracles import Z_LIMIT, cube, letter_r, z_score

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

BOX = dpp.Box((0, 6), (0, 4.5))
ELL = dpp.Polygon([(0, 0), (6, 0), (6, 2), (3, 2), (3, 5), (0, 5)])
RECTANGLES = {BOX: [((0, 0), (6, 4.5))], ELL: [((0, 0), (6, 2)), ((0, 2), (3, 5))]}


def ginibre(peak):
    return dpp.Ginibre(1, np.sqrt(peak / np.pi))


def ramp(x):
    return np.exp(-x[:, 0] / 6)


def dense(model, points, window, kept=lambda x: np.ones(len(x)), undo=((1, 0), (0, 1))):
    """log det(K + K (I − K)⁻¹ K) + log det(I − K), by Gauss's rule on rectangles."""
    nodes, weights = [], []
    for low, high in np.array(RECTANGLES[window], float):
        rules = [np.polynomial.legendre.leggauss(int(7 + 4 * side)) for side in high - low]
        unit = np.stack(np.meshgrid(rules[0][0], rules[1][0], indexing="ij"), -1).reshape(-1, 2)
        nodes.append(low + (high - low) * (unit + 1) / 2)
        weights.append(np.outer(rules[0][1], rules[1][1]).ravel() * (high - low).prod() / 4)
    sites, n = np.vstack([points, *nodes]), len(points)
    z, roots = (
        sites @ undo @ [1, 1j] / model.alpha,
        np.sqrt(kept(sites) * np.hstack([[1] * n, *weights])),
    )
    halves = np.abs(z) ** 2 / 2
    kernel = np.exp(np.outer(z, z.conj()) - halves[:, None] - halves) * np.outer(roots, roots)
    void = np.eye(len(sites) - n) - kernel[n:, n:]
    inner = kernel[:n, :n] + kernel[:n, n:] @ np.linalg.solve(void, kernel[n:, :n])
    return np.linalg.slogdet(inner)[1] + np.linalg.slogdet(void)[1]


@pytest.mark.parametrize("window", [BOX, ELL], ids=["box", "polygon"])
@pytest.mark.parametrize("peak", [0.4, 0.9, 1.0])
def test_against_dense_quadrature(window, peak):
    model = ginibre(peak)
    pattern = model.sample(window, rng=0)
    expected = dense(model, pattern.points, window)
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=0.02)
    thinned = dpp.Inhomogeneous(model, ramp)
    pattern = thinned.sample(window, rng=1)
    expected = dense(model, pattern.points, window, ramp)
    assert thinned.log_likelihood(pattern) == pytest.approx(expected, abs=0.03)


def test_stretched_against_dense_quadrature():
    model = dpp.Transformed.stretched(ginibre(0.95), 1.6, 0.5)
    pattern = model.sample(BOX, rng=2)
    expected = dense(model.model, pattern.points, BOX, undo=np.linalg.inv(model.forward).T)
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=0.02)


def by_the_engine(model, pattern):
    engine = WindowLikelihood(pattern, np.zeros(len(pattern), int), None)
    return engine.verified(KernelMatrix((model._radial,)))


@pytest.mark.parametrize(
    ("peak", "count"),
    [
        *((peak, 250) for peak in (1, 0.97, 0.75, 0.3, 0.055, 0.045, 1e-3)),
        *(pytest.param(peak, 2000, marks=pytest.mark.study) for peak in (1, 0.8, 0.045)),
    ],
)
def test_against_the_eigenfunctions_of_a_disc(peak, count):
    """From a banded factor, through blocks, to a kernel that needs no nodes."""
    model = ginibre(peak)
    pattern = model.sample(dpp.Disc((3, -2), np.sqrt(count / np.pi)), rng=3)
    expected = model.log_likelihood(pattern)
    assert by_the_engine(model, pattern) == pytest.approx(expected, abs=promised_error(count))


def test_blocks_on_the_bound_warn(monkeypatch):
    """As for a pattern that is too large for a banded factor."""
    monkeypatch.setattr(_restricted, "_BAND_ALLOWANCE", 0.02)
    pattern = ginibre(1).sample(cube(2, 24), rng=13)
    with pytest.warns(dpp.DoubtfulResultWarning, match="may err by about"):
        ginibre(1).log_likelihood(pattern)


def test_a_tiny_alpha_is_poisson():
    pattern = dpp.Poisson(1).sample(BOX, rng=12)
    expected = dpp.Poisson(1).log_likelihood(pattern)
    assert dpp.Ginibre(1, 1e-11).log_likelihood(pattern) == pytest.approx(expected, abs=1e-6)


@settings(max_examples=10)
@given(st.floats(0.01, 1), st.floats(0.3, 4), st.sampled_from([1e-6, 1, 1e6]))
def test_any_small_disc_in_any_unit(peak, radius, unit):
    model = dpp.Ginibre(unit**-2, unit * np.sqrt(peak / np.pi))
    pattern = model.sample(dpp.Disc((1e5 * unit, 0), radius * unit), rng=4)
    assert by_the_engine(model, pattern) == pytest.approx(model.log_likelihood(pattern), abs=0.05)


@pytest.mark.parametrize("peak", [0.03, 0.5, 1.0])
def test_the_conditional_intensity_is_a_ratio_of_likelihoods(peak):
    model, places = ginibre(peak), np.array([(0, 0), (2.5, -1), (0, 6.9)])
    pattern = model.sample(disc := dpp.Disc((0, 0), 7), rng=5)
    more = [dpp.PointPattern(np.vstack([pattern.points, x]), disc) for x in places]
    ratios = np.exp([model.log_likelihood(x) - model.log_likelihood(pattern) for x in more])
    np.testing.assert_allclose(model.papangelou(places, pattern), ratios, rtol=0.01)


def test_the_conditional_intensity_under_a_trend():
    model, place = dpp.Inhomogeneous(ginibre(1), ramp), [(1.0, 4.0)]
    pattern = model.sample(ELL, rng=6)
    without, added = (
        dense(ginibre(1), x, ELL, ramp)
        for x in (pattern.points, np.vstack([pattern.points, place]))
    )
    assert model.papangelou(place, pattern) == pytest.approx(np.exp(added - without), rel=0.01)


@pytest.mark.parametrize("peak", [0.03, 0.4, 1.0])
def test_the_slopes_in_a_trend(peak):
    model = ginibre(peak)
    term = model._term(model.sample(cube(2, 9), rng=7), TermOptions(rasters=()))
    values, tilt = ramp(term.places / 4)[None], np.sin(term.places[:, 1]) - 1
    smooth = term.near(model, values, False)
    up, down = (smooth(model, values * np.exp(step * tilt), False)[0] for step in (1e-4, -1e-4))
    assert smooth(model, values, True)[1][0] @ tilt == pytest.approx((up - down) / 2e-4, abs=1e-4)


@pytest.mark.study
def test_a_pattern_that_the_bound_rules_out_warns():
    crowd = dpp.PointPattern(ginibre(1).sample(cube(2, 6), rng=8).points, cube(2, 14))
    with pytest.warns(
        dpp.DoubtfulResultWarning, match="too low to compute|too clustered"
    ) as caught:
        assert ginibre(1).log_likelihood(crowd) == -np.inf
    assert "too low to compute" in str(caught[0].message)
    with pytest.raises(ValueError, match="lower alpha"):
        ginibre(1).papangelou([(9, 9)], crowd)
    with pytest.raises(ValueError, match="Lower alpha"):
        ginibre(1).sample_conditional(crowd, unobserved=dpp.Box((8, 10), (8, 10)))
    with pytest.raises(ValueError, match="complex kernel"):
        ginibre(1).log_likelihood(crowd, edge="periodic")


def test_it_ranks_beside_the_other_families():
    truth, families = ginibre(0.9), [dpp.Poisson, dpp.Gaussian, dpp.Ginibre]
    sites = truth.sample(dpp.Box((0, 15), (0, 13)), rng=9)
    table = dpp.compare(sites, families, "likelihood")
    assert [type(fit.model) for fit in table] == families[::-1]
    assert table.best.params["alpha"] == pytest.approx(truth.alpha, rel=0.06)
    assert table.best.log_likelihood == pytest.approx(table.best.model.log_likelihood(sites))
    assert dpp.compare(sites, families[1:]).best.method == "contrast"


@pytest.mark.study
def test_the_score_of_swept_patterns_in_a_polygon():
    """At the truth, its mean is 0 and its variance is the information."""
    window, step = letter_r().window, 0.02
    strongest = dpp.Ginibre.most_repulsive(120 / window.volume)
    models = [strongest.replace(alpha=(0.8 + x) * strongest.alpha) for x in (-step, 0, step)]
    values = []
    for pattern in models[1].sample(window, 500, method="sweep", rng=10):
        smooth = dpp.Ginibre._term(pattern, TermOptions()).near(models[1], None, False)
        values.append([smooth(model, None, False)[0] for model in models])
    scores, bends = (np.array(values) @ [[-0.5, 1], [0, -2], [0.5, 1]]).T
    assert max(z_score(scores, 0), z_score(scores**2 + bends, 0)) < Z_LIMIT
    assert z_score(scores + bends, 0) > Z_LIMIT  # one step from the truth


def test_a_fit_in_a_polygon_is_that_in_the_disc_that_it_draws():
    pattern = ginibre(0.7).sample(dpp.Disc((0, 0), 6), rng=11)
    drawn = dpp.Polygon.from_shapely(shapely.Point(0, 0).buffer(6.0005, 64))
    exact = dpp.fit(pattern, dpp.Ginibre)
    found = dpp.fit(dpp.PointPattern(pattern.points, drawn), dpp.Ginibre, "likelihood")
    assert found.params == pytest.approx(exact.params, rel=2e-3)
    assert found.std_errors == pytest.approx(exact.std_errors, rel=0.02)
