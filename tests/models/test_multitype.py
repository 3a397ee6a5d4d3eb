"""The multitype DPP: its formulas, its two samplers and its likelihoods."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, spatial, special

import dppstat as dpp
from birth_replay import wrong_decisions
from dppstat.likelihood._terms import TermOptions
from dppstat.models._kernels import kernel_term
from oracles import UNIT, Z_LIMIT, cube, letter_r, two_sample_z, z_score
from type_oracles import (
    gaussian_kernel,
    gaussian_nystrom,
    on_bound,
    periodic_log_likelihood,
    torus_kernel,
    torus_spectrum,
    typed_rows,
)
from window_oracles import Pieces, Round, comb, rectangle

TWO = dpp.Multitype({"on": dpp.Gaussian(200, 0.028), "off": dpp.Gaussian(100, 0.04)}, 0.8)
R = np.array([0, 0.01, 0.03, 0.06])


def weak(family, intensity, **options):
    model = family.most_repulsive(intensity, **options)
    return model.replace(alpha=0.3 * model.alpha)


def test_gaussian_formulas():
    at = np.column_stack([R, 0 * R, 1 + 0 * R])
    cross = gaussian_kernel(TWO, np.zeros((1, 3)), at)[0]
    np.testing.assert_allclose(TWO.kernel(R, ("on", "off")), cross, atol=1e-8)
    np.testing.assert_allclose(TWO.pair_correlation(R, "on"), 1 - cross**2 / 2e4, atol=1e-10)
    rows = np.array([(0, 0, 0), (0.02, 0, 1), (0, 0.03, 0)])
    exact = np.linalg.det(gaussian_kernel(TWO, rows, rows))
    assert TWO.product_density(rows[:, :2], ["on", "off", "on"]) == pytest.approx(exact)
    on = TWO.models["on"]
    np.testing.assert_allclose(TWO.k_function(R, ("on", "on")), on.k_function(R), atol=1e-12)
    whole = integrate.quad(lambda r: 2 * np.pi * r * TWO.pair_correlation(r), 0, 0.06)[0]
    assert TWO.k_function(0.06) == pytest.approx(whole, rel=1e-8)


@pytest.mark.parametrize(
    "other",
    [weak(dpp.Cauchy, 50, nu=1), weak(dpp.Bessel, 50, sigma=1), weak(dpp.Bessel, 50, sigma=0)],
    ids=lambda model: type(model).__name__,
)
def test_cross_kernels_against_quadrature(other):
    first = weak(dpp.Matern, 80, nu=2)
    k = np.linspace(0, 400, 800_001)
    root = np.sqrt(first.spectral_density(k) * other.spectral_density(k))
    exact = [
        integrate.trapezoid(2 * np.pi * k * root * special.j0(2 * np.pi * k * r), k) for r in R
    ]
    model = dpp.Multitype({1: first, 2: other}, 1)
    np.testing.assert_allclose(model.kernel(R, (1, 2)), exact, atol=3e-3)


@given(st.floats(0.51, 0.99), st.floats(0.51, 0.99))
def test_the_bound_of_two_types(first, second):
    most = np.sqrt((1 - first) * (1 - second) / (first * second))
    models = {i: dpp.Gaussian(9, np.sqrt(x / 9 / np.pi)) for i, x in enumerate([first, second])}
    assert dpp.Multitype(models, most).coherence_max == pytest.approx(most)
    with pytest.raises(ValueError, match=r"coherence=.* is above .* multiply each alpha"):
        dpp.Multitype(models, 1.001 * most)


def test_the_bound_of_spectra_that_peak_away_from_zero():
    class Ring(dpp.StationaryDPP):
        def spectral_density(self, k):
            x = np.pi * self.alpha * k
            return self.intensity * np.pi * self.alpha**2 * x**2 * np.exp(-(x**2))

    models = {0: Ring(100, 0.08), 1: Ring(150, 0.06)}
    first, second = (x.spectral_density(np.linspace(0.1, 20, 200_000)) for x in models.values())
    most = np.sqrt(((1 - first) * (1 - second) / (first * second)).min())
    assert dpp.Multitype(models).coherence_max == pytest.approx(most, rel=1e-6)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: dpp.Multitype([TWO]), "must be a dict"),
        (lambda: dpp.Multitype({1: TWO.models["on"]}), "2 to 16 types"),
        (lambda: dpp.Multitype({1: dpp.Ginibre(9, 0.1), 2: dpp.Poisson(3)}), "a stationary DPP"),
        (lambda: dpp.Multitype({1: dpp.Poisson(3), 2: dpp.Poisson(3, 3)}), "one dim"),
        (lambda: TWO.replace(coherence=1.2), "coherence=1.2"),
        (lambda: TWO.replace(coherence=[[1, 2], [2, 1]]), "no correlation matrix"),
        (lambda: TWO.replace(coherence=[[1, 0], [0.5, 1]]), "symmetric"),
        (lambda: TWO.pair_correlation(R, ("on", "up")), "no type 'up'"),
        (lambda: TWO.sample(UNIT, method="cftp"), "several types"),
        (lambda: TWO.log_likelihood(letter_r()), "marks"),
        (lambda: TWO.log_likelihood(dpp.datasets.hamster()), "no type 'dividing'"),
        (lambda: dpp.ShotNoiseCox(TWO, 5, 0.1), "cannot be a Multitype"),
        (lambda: dpp.fit(TWO.sample(UNIT, rng=0), dpp.Multitype), "by_type=True"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((TypeError, ValueError), match=words):
        call()


def test_it_is_saved_and_pickled(tmp_path):
    model = dpp.Multitype(
        {"type": TWO.models["on"], 7: TWO.models["off"], "c": dpp.Poisson(5)},
        [[1, -0.3, 0], [-0.3, 1, 0], [0, 0, 1]],
    )
    dpp.save(model, tmp_path / "model.json")
    assert dpp.load(tmp_path / "model.json") == pickle.loads(pickle.dumps(model)) == model
    assert set(model.sample(UNIT, rng=0).marks) == {"type", 7, "c"}


def type_statistics(model, patterns, edges):
    """Each type's count, and the pairs of each two types between the distances."""
    rows = []
    for pattern in patterns:
        parts = [pattern.points[pattern.marks == label] % 1 for label in model.models]
        trees = [spatial.KDTree(points, boxsize=1) for points in parts]
        pairs = [np.diff(a.count_neighbors(b, edges)) for a in trees for b in trees]
        rows.append(np.concatenate([list(map(len, parts)), *pairs]))
    return np.array(rows)


def expected_statistics(model, edges):
    rho = {label: member.intensity for label, member in model.models.items()}
    pairs = [rho[a] * rho[b] * np.diff(model.k_function(edges, (a, b))) for a in rho for b in rho]
    return np.concatenate([list(rho.values()), *pairs])


ROUGH = {"a": weak(dpp.Matern, 60, nu=0.5), "b": weak(dpp.Bessel, 50, sigma=2)}
THREE = {i: weak(dpp.Gaussian, 150 + 30 * i) for i in range(3)}
MATRIX = [[1, 0.9, -0.4], [0.9, 1, 0], [-0.4, 0, 1]]


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (on_bound(TWO.models, 0.8), "births"),
        (on_bound(THREE, MATRIX), "births"),
        (on_bound({i: weak(dpp.Gaussian, 150, dim=1) for i in "ab"}, 0.7, 0.9), "births"),
        (on_bound({i: weak(dpp.Gaussian, 500, dim=3) for i in "ab"}, 0.9, 0.6), "births"),
        (on_bound(ROUGH, 1), "spectral"),
        (on_bound({"a": ROUGH["a"], "b": ROUGH["a"]}, 0.9), "spectral"),
    ],
    ids=["two", "matrix", "line", "space", "mixed", "rough"],
)
def test_the_law_against_closed_forms(model, method):
    edges = np.array([1e-9, 0.15, 0.4, 0.8]) * model.intensity ** (-1 / model.dim)
    patterns = model.sample(cube(model.dim), 500, method=method, rng=0)
    found = type_statistics(model, patterns, edges)
    assert z_score(found, expected_statistics(model, edges)) < Z_LIMIT
    weaker = np.where(np.eye(len(model.models)), 1, np.multiply(model.coherence, 0.7))
    assert z_score(found, expected_statistics(model.replace(coherence=weaker), edges)) > Z_LIMIT


def test_the_counts_covariance_and_both_samplers():
    model = on_bound(TWO.models, 0.8)
    phi = torus_spectrum(model, [1, 1], 50)[1]
    exact = np.diag(np.einsum("kii->i", phi)) - (phi**2).sum(axis=0)
    edges, found = np.array([1e-9, 0.02, 0.05]), {}
    for method, size in (("births", 1500), ("spectral", 400)):
        patterns = model.sample(UNIT, size, method=method, rng=1)
        found[method] = type_statistics(model, patterns, edges)
    assert two_sample_z(*found.values()) < Z_LIMIT
    gaps = found["births"][:, :2] - [200, 100]
    products = (gaps[:, :, None] * gaps[:, None]).reshape(-1, 4)
    assert z_score(products, exact.ravel()) < Z_LIMIT
    assert z_score(products[:, 1], 0) > Z_LIMIT


@pytest.mark.slow
def test_decisions_on_the_bound_against_conditioning_on_all_points():
    model = on_bound({0: weak(dpp.Gaussian, 250), 1: weak(dpp.Gaussian, 120)}, 0.7)
    kernel = torus_kernel(model, 70)
    assert wrong_decisions(model, kernel, 150) < 1e-6
    assert wrong_decisions(model, kernel, 50, narrowing=300) > 1e-5


def test_one_seed_gives_one_pattern_and_weak_types_keep_their_count():
    faint = TWO.replace(models={**TWO.models, "dust": dpp.Gaussian(40, 1e-7)})
    for method in ("births", "spectral"):
        patterns = faint.sample(UNIT, 100, method=method, rng=0, threads=2)
        assert patterns[:3] == faint.sample(UNIT, 3, method=method, rng=0, threads=1)
        assert z_score([(p.marks == "dust").sum() for p in patterns], 40) < Z_LIMIT


@pytest.mark.parametrize(
    ("models", "coherence", "share", "reach"),
    [
        ([weak(dpp.Gaussian, 60), weak(dpp.Gaussian, 40)], 0.5, 0.9995, 40),
        ([weak(dpp.Cauchy, 60, nu=1), weak(dpp.Gaussian, 40)], 0.5, 0.9, 120),
        ([weak(dpp.Bessel, 60, sigma=1), weak(dpp.Gaussian, 40)], 0.8, 0.95, 40),
        ([weak(dpp.Bessel, 60, sigma=0), weak(dpp.Bessel, 40, sigma=3)], 0.8, 0.95, 40),
        ([x.replace(intensity=30) for x in THREE.values()], MATRIX, 0.6, 50),
        ([weak(dpp.Gaussian, n, dim=1) for n in (60, 40)], 0.5, 0.99, 400),
        ([weak(dpp.Gaussian, n, dim=3) for n in (60, 40)], 0.5, 0.99, 14),
    ],
)
def test_the_periodic_likelihood_against_the_direct_sum(models, coherence, share, reach):
    model = on_bound(dict(enumerate(models)), coherence, share)
    pattern = model.sample(cube(model.dim), rng=1)
    exact = periodic_log_likelihood(model, pattern, reach)
    assert model.log_likelihood(pattern, edge="periodic") == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("share", [0.5, 1 - 1e-8])
def test_the_likelihood_from_neighbours(share):
    model = on_bound({0: weak(dpp.Gaussian, 700), 1: weak(dpp.Gaussian, 400)}, 0.6, share)
    pattern = model.sample(UNIT, rng=1)
    rows, phi = typed_rows(model, pattern), torus_spectrum(model, [1, 1], 130)[1]
    exact = np.linalg.slogdet(torus_kernel(model, 130)(1, rows, rows))[1]
    exact += np.linalg.slogdet(np.eye(2) - phi)[1].sum()
    assert model.log_likelihood(pattern) == pytest.approx(exact, abs=2e-3)
    searching = kernel_term(pattern, model._marking, TermOptions(True, None, 1e-4, True))
    assert searching.near(model, None, True)(model, None, False)[0] == pytest.approx(
        exact, abs=0.01
    )


@pytest.mark.parametrize("seed", range(9))
def test_the_restricted_likelihood_against_quadrature(seed):
    rng = np.random.default_rng(seed)
    region = [Pieces([rectangle(0, 6, 0, 6)], box=True), Pieces(comb(2, 7), 0.3), Round(3.4)]
    region, shares = region[seed % 3], rng.dirichlet([3] * rng.integers(2, 4))
    models = {i: dpp.Gaussian(x, 0.2 * rng.uniform(0.7, 1.3)) for i, x in enumerate(shares)}
    model = on_bound(models, rng.choice([0.1, 0.5, 1]), [0.5, 0.9, 1][seed // 3])
    pattern = model.sample(region.window, edge="border", rng=seed)
    rule = region.rule(1.5 / min(member.alpha for member in model.models.values()))
    exact = gaussian_nystrom(model, pattern, *rule)
    assert model.log_likelihood(pattern, edge="border") == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize(("edge", "error"), [("periodic", 1e-4), ("border", 0.05)])
@pytest.mark.parametrize(
    "whole",
    [
        dpp.Gaussian.most_repulsive(303),
        dpp.Matern(303, 0.007, 1),
        dpp.Cauchy(303, 0.02, 1),
        dpp.Bessel(303, 0.02, 2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_the_two_exact_limits(whole, edge, error):
    cells = dpp.datasets.hamster()
    parts = cells.split()
    labelled = dpp.Multitype({x: whole.replace(intensity=len(p)) for x, p in parts.items()}, 1)
    labels = sum(len(p) * np.log(len(p) / 303) for p in parts.values())
    expected = whole.log_likelihood(cells, edge=edge) + labels
    assert labelled.log_likelihood(cells, edge=edge) == pytest.approx(expected, abs=error)
    expected = sum(labelled.models[x].log_likelihood(p, edge=edge) for x, p in parts.items())
    for coherence in (0, 1e-9):  # the second is not split into its types
        value = labelled.replace(coherence=coherence).log_likelihood(cells, edge=edge)
        assert value == pytest.approx(expected, abs=error)
