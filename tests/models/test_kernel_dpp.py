import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import legendre
from scipy import spatial

import dppstat as dpp
from dppstat import sphere
from dppstat.geometry._mesh import legendre as products
from dppstat.spectral._cell_tables import tabulate
from dppstat.spectral._mercer import QUICK
from oracles import UNIT, Z_LIMIT, count_p_value, cube, letter_r, pair_counts, two_sample_z, z_score

LINE, DISC, GLOBE = dpp.Box((-1, 1)), dpp.Disc((0, 0), 1), dpp.Sphere(2, 2)
GAUSSIAN, GINIBRE = dpp.Gaussian(12, 0.125), dpp.Ginibre(3, 0.25)
ROUND = sphere.Multiquadric(12, 10, 0.3)


def written_out(model):
    return lambda x, y: model.kernel(spatial.distance.cdist(x, y))


def ginibre_kernel(x, y):
    u, v = x @ [1, 1j] / GINIBRE.alpha, y @ [1, 1j] / GINIBRE.alpha
    return 3 * np.exp(np.outer(u, v.conj()) - abs(u[:, None]) ** 2 / 2 - abs(v) ** 2 / 2)


def round_kernel(x, y):
    return ROUND.kernel(2 * np.arccos(np.clip(x @ y.T / 4, -1, 1)), radius=2)


def polynomials(x, count=8):
    return legendre.legvander(x[:, 0], count - 1) * np.sqrt(np.arange(count) + 0.5)


def polynomial_kernel(x, y):
    return polynomials(x) @ polynomials(y).T


@functools.cache
def twins(name):
    """A built-in model, the same as a kernel, and the built-in model's edge."""
    model, window = {
        "box": (GAUSSIAN, UNIT),
        "polygon": (dpp.Gaussian(4, 0.22), letter_r().window),
        "cube": (dpp.Gaussian(5, 0.3, 3), cube(3)),
        "complex": (GINIBRE, DISC),
        "sphere": (ROUND, GLOBE),
    }[name]
    kernel = {"complex": ginibre_kernel, "sphere": round_kernel}.get(name) or written_out(model)
    return model, dpp.KernelDPP(kernel, window, 1e-4)


def statistics(patterns):
    window = patterns[0].window
    spacing = (window.volume / 12) ** (1 / window.dim)
    corner = [
        np.count_nonzero((p.points < window.low + 0.45 * window.sides).all(1)) for p in patterns
    ]
    pairs = pair_counts(patterns, spacing * np.array([0, 0.25, 0.5, 1]), periodic=False)
    return np.column_stack([list(map(len, patterns)), corner, pairs])


@pytest.mark.parametrize("name", ["box", "polygon", "cube", "complex", "sphere"])
def test_both_samplers_give_the_stationary_family(name):
    model, twin = twins(name)
    window = twin.window
    expected = statistics(model.sample(window, 1500, edge="border", rng=0))
    found = {}
    for seed, (method, size) in enumerate([("spectral", 1500), ("cftp", 250)], 1):
        draws = twin.sample(window, size, method=method, rng=seed)
        assert window.contains(np.vstack([p.points for p in draws])).all()
        assert count_p_value(draws, twin.count_distribution().pmf(np.arange(60))) > 1e-4
        found[method] = statistics(draws)
        assert two_sample_z(found[method], expected) < Z_LIMIT
    assert two_sample_z(*found.values()) < Z_LIMIT
    poisson = sphere.Poisson(12) if name == "sphere" else dpp.Poisson(model.intensity, model.dim)
    wrong = statistics(poisson.sample(window, 1000, rng=3))
    assert min(two_sample_z(wrong, values) for values in found.values()) > Z_LIMIT


@pytest.mark.parametrize("name", ["box", "polygon", "cube", "complex", "sphere"])
def test_likelihood_and_conditional_intensity(name):
    model, twin = twins(name)
    pattern = model.sample(twin.window, rng=4)
    options = {"tolerance": 1e-6} if name == "sphere" else {"edge": "border"}
    assert twin.log_likelihood(pattern) == pytest.approx(
        model.log_likelihood(pattern, **options), abs=0.01
    )
    ratio = twin.log_likelihood(pattern) - twin.log_likelihood(pattern[1:])
    assert twin.papangelou(pattern.points[:1], pattern[1:]) == pytest.approx(np.exp(ratio))
    assert twin.papangelou(pattern.points[:1], pattern) == pytest.approx(0, abs=1e-7)
    assert twin.product_density(pattern.points) == pytest.approx(
        model.product_density(pattern.points), rel=1e-5
    )
    assert twin.intensity(pattern.points) * twin.window.volume == pytest.approx(
        twin.mean_count, rel=1e-4
    )


def test_eigenvalues_are_the_known_ones():
    brownian = dpp.KernelDPP(lambda x, y: 2 * np.minimum(x, y.T), cube(1))
    exact = 2 / (np.pi * (np.arange(20) + 0.5)) ** 2
    np.testing.assert_allclose(brownian.eigenvalues[:20], exact, atol=brownian.error)
    twin = twins("sphere")[1]
    exact = np.repeat(ROUND.eigenvalues[:6], 2 * np.arange(6) + 1)
    np.testing.assert_allclose(twin.eigenvalues[:36], exact, atol=twin.error)
    counts = np.arange(30)
    np.testing.assert_allclose(
        twins("complex")[1].count_distribution().pmf(counts),
        GINIBRE.count_distribution(DISC).pmf(counts),
        atol=1e-4,
    )


@pytest.mark.parametrize("tolerance", [3e-2, 1e-3, 1e-6])
def test_the_discretisation_follows_the_tolerance(tolerance):
    """On a square, the Gaussian kernel's eigenvalues are products of those on a side."""
    t, weights = legendre.leggauss(80)
    side = (
        np.exp(-(((t[:, None] - t) / 2 / GAUSSIAN.alpha) ** 2))
        * np.sqrt(np.outer(weights, weights))
        / 2
    )
    exact = np.sort(12 * np.outer(*[np.linalg.eigvalsh(side)] * 2).ravel())[::-1]
    model = dpp.KernelDPP(written_out(GAUSSIAN), UNIT, tolerance)
    found = np.append(model.eigenvalues, np.zeros(len(exact)))[: len(exact)]
    assert model.error <= tolerance
    assert np.abs(found - exact).max() < tolerance
    assert len(model.eigenvalues) < 3 * np.count_nonzero(exact > tolerance / 3)
    assert model.mean_count == pytest.approx(12)


@pytest.mark.parametrize("spectrum", [False, True])
def test_orthogonal_polynomials(spectrum):
    """The Legendre ensemble's density is the squared Vandermonde determinant."""
    if spectrum:
        model = dpp.KernelDPP.from_spectrum(np.ones(8), polynomials, LINE)
    else:
        model = dpp.KernelDPP(polynomial_kernel, LINE)
    assert model.eigenvalues.tolist() == [1] * 8
    assert model.count_distribution().pmf(8) == 1
    draws = model.sample(LINE, 6000, rng=0)
    x = np.array([p.points[:, 0] for p in draws])
    t, weights = legendre.leggauss(30)
    kernel = polynomial_kernel(t[:, None], t[:, None]) * np.sqrt(np.outer(weights, weights))
    powers = [1, 2, 3, 8]
    sums = np.column_stack([(x**k).sum(axis=1) for k in powers])
    means = np.array([t**k @ kernel.diagonal() for k in powers])
    variances = [((t[:, None] ** k - t**k) ** 2 * kernel**2).sum() / 2 for k in powers]
    assert z_score(sums, means) < Z_LIMIT
    assert z_score((sums - means) ** 2, variances) < Z_LIMIT
    independent = np.random.default_rng(0).permutation(x.ravel()).reshape(x.shape)
    assert z_score(independent.sum(axis=1) ** 2, variances[0]) > Z_LIMIT

    pattern = draws[0]
    exact = 2 * np.linalg.slogdet(polynomials(pattern.points))[1]
    assert model.log_likelihood(pattern) == pytest.approx(exact, abs=1e-6)
    more = dpp.PointPattern(np.vstack([pattern.points, [[0.123]]]), LINE)
    assert model.log_likelihood(pattern[1:]) == model.log_likelihood(more) == -np.inf
    assert model.papangelou([0.5], pattern) == 0
    with pytest.raises(ValueError, match="density 0"):
        model.papangelou([0.5], pattern[1:])
    with pytest.raises(ValueError, match="every eigenvalue below"):
        model.sample(LINE, method="cftp")


def test_a_part_of_a_projection_is_simulated_from_the_past():
    model, part = dpp.KernelDPP.from_spectrum(np.ones(8), polynomials, LINE), dpp.Box((0.1, 0.5))
    cropped = [p.crop(part) for p in model.sample(LINE, 3000, rng=0)]
    perfect = model.sample(part, 3000, method="cftp", rng=1)
    moments = [
        [[(p.points**k).sum() ** 2 for k in range(3)] for p in d] for d in (cropped, perfect)
    ]
    assert two_sample_z(*moments) < Z_LIMIT


def test_births_come_from_the_diagonal_of_the_density_kernel():
    values = np.array([0.1, 0.7, 0.0, 0.4])
    model = dpp.KernelDPP.from_spectrum(values, functools.partial(polynomials, count=4), LINE)
    odds = values / (1 - values)
    assert model.dominating_intensity(LINE) == pytest.approx(odds.sum() / 2)
    runs = [model.perfect_sample(LINE, trace=True, rng=seed) for seed in range(1500)]
    t, weights = legendre.leggauss(10)
    diagonal = polynomials(t[:, None], 4) ** 2 @ odds
    found = [[(run.state(0)[0] ** k).sum() for k in (0, 2)] for run in runs]
    assert z_score(found, [weights * t**k @ diagonal for k in (0, 2)]) < Z_LIMIT
    assert np.array_equal(runs[0].state(0)[2], runs[0].pattern.points)


def test_unbounded_functions_and_kernels_that_end_at_the_boundary():
    def chebyshev(x):
        waves = np.cos(np.arccos(x) * np.arange(5)) * np.sqrt([1, 2, 2, 2, 2])
        return waves / np.sqrt(np.pi * np.sqrt(1 - x**2))

    draws = dpp.KernelDPP(lambda x, y: chebyshev(x) @ chebyshev(y).T, LINE).sample(
        LINE, 3000, rng=0
    )
    assert z_score([[len(p), (p.points**2).sum()] for p in draws], [5, 2.75]) < Z_LIMIT

    def dome(x):
        return np.sqrt(2 / np.pi * (1 - (x**2).sum(axis=1, keepdims=True)))

    model = dpp.KernelDPP(lambda x, y: dome(x) @ dome(y).T / 2, DISC, 1e-4)
    assert z_score([(p.points**2).sum() for p in model.sample(DISC, 4000, rng=0)], 1 / 6) < Z_LIMIT


@settings(max_examples=10, derandomize=True, deadline=None)
@given(st.sampled_from([cube(1), cube(3), DISC, letter_r().window]), st.integers(0, 2**32))
def test_rejection_bounds_hold_for_any_polynomial(window, seed):
    rng, mesh = np.random.default_rng(seed), coarse_mesh(window)
    table, peaks = tabulate(mesh, rng.standard_cauchy((len(mesh.nodes), 3)))
    places = np.clip(rng.uniform(-0.1, 1.1, (2000, window.dim)), 0, 1)
    squares = (table @ products(mesh.order, places).T) ** 2
    inside = np.array([window.contains(cell.low + cell.sides * places) for cell in mesh.cells])
    assert (squares * inside[:, None] <= peaks.T[:, :, None]).all()


@functools.cache
def coarse_mesh(window):
    return QUICK.mesh(constant(1.0), window)


@settings(max_examples=5, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.1, 1), min_size=4, max_size=12), st.sampled_from([1e-6, 1, 1e6]))
def test_a_constant_kernel_measures_any_polygon(radii, unit):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    window = dpp.Polygon(
        unit * (1000 + np.column_stack([np.cos(angles), np.sin(angles)]) * np.c_[radii])
    )
    model = dpp.KernelDPP(lambda x, y: np.full((len(x), len(y)), 0.5 / window.volume), window, 1e-4)
    assert model.eigenvalues == pytest.approx([0.5], abs=1e-4)
    points = np.vstack([p.points for p in model.sample(window, 500, count=1, rng=0)])
    assert z_score(points / unit, np.array(window.to_shapely().centroid.coords[0]) / unit) < Z_LIMIT


def constant(value):
    return lambda x, y: np.full((len(x), len(y)), value)


@pytest.mark.parametrize(
    ("kernel", "message"),
    [
        (lambda x, y: 3 * np.minimum(x, y.T), r"largest eigenvalue is 1\.216"),  # 12/π²
        (constant(1.001), r"largest eigenvalue is 1\.001"),
        (lambda x, y: 0.5 - 3 * (x - 0.5) * (y.T - 0.5), r"eigenvalue of -0\.25"),
        (lambda x, y: np.cos(2 * np.pi * (x - y.T)) - 0.1, r"eigenvalue of -0\.1"),
        (lambda x, y: np.exp(-np.abs(x - 2 * y.T)), "not symmetric"),
        (constant(0.5j), "not symmetric or Hermitian"),
        (constant(np.nan), "NaN or infinite at x="),
        (constant(0), "zero throughout"),
        (constant(1e9), "eigenfunctions"),
        (lambda x, y: np.exp(-np.abs(x - y)), "must map points of shape"),
    ],
)
def test_kernels_that_are_refused(kernel, message):
    with pytest.raises(ValueError, match=message):
        dpp.KernelDPP(kernel, cube(1))


def test_other_refusals():
    with pytest.raises(ValueError, match=r"eigenvalues\[1\] is 1\.5"):
        dpp.KernelDPP.from_spectrum([1, 1.5], polynomials, LINE)
    with pytest.raises(ValueError, match=r"columns 1 and 1 is 0\.66667"):
        dpp.KernelDPP.from_spectrum([1, 1], lambda x: np.hstack([0 * x + 0.5**0.5, x]), LINE)
    model = twins("box")[1]
    for window in (dpp.Box((0, 2), (0, 1)), GLOBE, LINE):
        with pytest.raises(ValueError, match="no part of"):
            model.sample(window)
    with pytest.raises(ValueError, match="not wrapped"):
        model.log_likelihood(model.sample(UNIT), edge="periodic")


def test_it_is_a_model_like_any_other(tmp_path):
    model = dpp.KernelDPP(polynomial_kernel, LINE)
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert copy.sample(LINE, 3, rng=0, threads=2) == model.sample(LINE, 3, rng=0)
    with pytest.raises(ValueError, match="cannot be saved as JSON"):
        dpp.save(model, tmp_path / "model.json")
    assert len(dpp.Thinned(model, 0.5).sample(LINE, rng=0)) < 8
    twin = twins("box")[1]
    assert dpp.envelope(twin.sample(UNIT, rng=0), twin, "L", 39, rng=0).p_value > 0
