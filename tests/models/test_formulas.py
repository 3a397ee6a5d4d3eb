"""F, G, J, the Laplace functional, variances, counts and the structure factor of a model."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, spatial, special

import dppstat as dpp
from dppstat.spectral import _balls, _counts
from oracles import UNIT, Z_LIMIT, bernoulli_sum_pmf, count_p_value, cube, letter_r, z_score

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

GAUSSIAN, GINIBRE = dpp.Gaussian.most_repulsive(1), dpp.Ginibre.most_repulsive(1)
WEAK_GINIBRE = dpp.Ginibre(1, 0.3)


def matrix(model, x):
    if isinstance(model, dpp.Ginibre):
        z = x @ [1, 1j] / model.alpha
        halves = np.abs(z) ** 2 / 2
        return model.intensity * np.exp(np.outer(z, z.conj()) - halves[:, None] - halves)
    return model.kernel(spatial.distance.cdist(x, x))


def gauss(count, low, high):
    t, weights = special.roots_legendre(count)
    return low + (high - low) * (t + 1) / 2, weights * (high - low) / 2


def ball_rule(radius, dim, count=18):
    r, weights = gauss(count if dim > 1 else 400, 0, radius)
    turns = np.arange(2 * count) * np.pi / count
    if dim == 1:
        units, shares = np.array([[1.0], [-1.0]]), np.ones(2)
    elif dim == 2:
        units, shares = np.column_stack([np.cos(turns), np.sin(turns)]), np.pi / count + 0 * turns
    else:
        z, heights = gauss(count, -1, 1)
        rings = np.outer(np.sqrt(1 - z**2), np.exp(1j * turns)).ravel()
        units = np.column_stack([rings.real, rings.imag, z.repeat(len(turns))])
        shares = heights.repeat(len(turns)) * np.pi / count
    nodes = (r[:, None, None] * units).reshape(-1, dim)
    return nodes, np.outer(weights * r ** (dim - 1), shares).ravel()


def box_rule(sides, count):
    (x, first), (y, second) = (gauss(count, 0, side) for side in sides)
    return np.column_stack([x.repeat(count), np.tile(y, count)]), np.outer(first, second).ravel()


def void(kernel, weights):
    return np.linalg.det(np.eye(len(weights)) - kernel * weights).real


@pytest.mark.parametrize(
    "model",
    [
        GAUSSIAN,
        GINIBRE,
        WEAK_GINIBRE,
        dpp.Jinc(1),
        dpp.Jinc(1, dim=1),
        dpp.Jinc(1, dim=3),
        dpp.Matern.most_repulsive(1, nu=0.5, dim=1),
        dpp.Cauchy.most_repulsive(1, nu=0.05, dim=1),
        dpp.Bessel(1, 0.07, 0.3, dim=1),
        dpp.Gaussian(1, 0.02, dim=1),
    ],
    ids=str,
)
def test_f_and_g_against_dense_determinants(model):
    for r in (0.23, 0.61, 0.97):
        x, weights = ball_rule(r, model.dim, 7 if model.dim == 3 else 14)
        whole = matrix(model, np.vstack([np.zeros(model.dim), x]))
        palm = whole[1:, 1:] - np.outer(whole[1:, 0], whole[0, 1:]) / model.intensity
        empty, alone = void(whole[1:, 1:], weights), void(palm, weights)
        assert model.f_function(r) == pytest.approx(1 - empty, abs=3e-5)
        assert model.g_function(r) == pytest.approx(1 - alone, abs=3e-5)
        assert model.j_function(r) == pytest.approx(alone / empty, rel=2e-4)


@pytest.mark.parametrize(
    "model",
    [dpp.Matern.most_repulsive(1, nu=0.05, dim=1), dpp.Gaussian(1, 0.01, dim=1)],
    ids=str,
)
def test_the_waves_that_are_too_short_for_the_polynomials(model, monkeypatch):
    r = np.array([0.009, 0.011, 0.15, 0.6, 2])
    usual = model.f_function(r), model.g_function(r)
    monkeypatch.setattr(_balls, "_MOST_PHASE", 500)
    empty, ratio = np.array([_balls._Balls(model._radial).logs(x / model.alpha) for x in r]).T
    np.testing.assert_allclose(usual, -np.expm1([empty, empty + ratio]), atol=1e-5)


def test_closed_forms():
    r, k = np.array([0, 0.3, 1.1, 1e80]), np.array([0, 0.2, 0.7, 1.1, 3])
    poisson = dpp.Poisson(2, dim=3)
    for formula in (poisson.f_function, poisson.g_function, dpp.Matern(2, 1e-7, 1, 3).f_function):
        np.testing.assert_allclose(formula(r), -np.expm1(-8 * np.pi / 3 * r**3), atol=1e-9)
    assert (poisson.j_function(r) == 1).all()
    assert (poisson.structure_factor(k) == 1).all()
    np.testing.assert_allclose(GINIBRE.j_function(r), [*np.exp(np.pi * r[:3] ** 2), np.nan], 1e-6)
    assert GINIBRE.f_function(1e80) == GINIBRE.g_function(1e80) == 1
    t = np.minimum(k * np.sqrt(np.pi) / 2, 1)  # Jinc's is 1 less the overlap of two discs
    for model, expected in [
        (GINIBRE, 1 - np.exp(-np.pi * k**2)),
        (GAUSSIAN, 1 - np.exp(-np.pi * k**2 / 2) / 2),
        (dpp.Jinc(1), 1 - 2 / np.pi * (np.arccos(t) - t * np.sqrt(1 - t**2))),
        (dpp.Jinc(1, dim=1), np.minimum(k, 1)),
    ]:
        np.testing.assert_allclose(model.structure_factor(k), expected, atol=1e-5)
    assert poisson.laplace_functional(lambda x: x[:, 0], cube(3)) == pytest.approx(
        np.exp(-2 / np.e), rel=1e-6
    )
    assert poisson.linear_variance(lambda x: x[:, 0], cube(3)) == pytest.approx(2 / 3, rel=1e-6)


@pytest.mark.study
def test_f_and_g_in_four_dimensions_against_simulation():
    model, r = dpp.Gaussian.most_repulsive(400, dim=4), np.array([0.1, 0.14, 0.18])
    draws = [x.points for x in model.sample(cube(4), 60, rng=0)]
    places = np.random.default_rng(0).random((500, 4))
    trees = [spatial.KDTree(x % 1, boxsize=1) for x in draws]
    f = [(tree.query(places)[0][:, None] <= r).mean(axis=0) for tree in trees]
    g = [(tree.query(tree.data, 2)[0][:, 1:] <= r).mean(axis=0) for tree in trees]
    assert max(z_score(f, model.f_function(r)), z_score(g, model.g_function(r))) < Z_LIMIT
    assert z_score(g, dpp.Poisson(400, dim=4).g_function(r)) > Z_LIMIT


def ramp(x):
    return 0.2 + 0.8 * x[:, 0] / 4


def loss(x):
    return (0.5 / np.hypot(x[:, 0] - 2.2, x[:, 1] - 0.4)) ** 4


@pytest.mark.parametrize(
    "model",
    [
        dpp.Matern.most_repulsive(1, nu=1),
        dpp.Thinned(dpp.Wendland.most_repulsive(1.5), 0.7),
        dpp.Thinned(dpp.Ginibre.most_repulsive(2), ramp),
        dpp.Inhomogeneous(dpp.Gaussian.most_repulsive(2), ramp),
    ],
    ids=["Matern", "thinned Wendland", "thinned Ginibre", "inhomogeneous"],
)
@pytest.mark.study
def test_against_simulation(model):
    window = dpp.Polygon([(0, 0), (4, 0), (4, 1.5), (1, 3), (0, 3)])
    draws = model.sample(window, 3000, rng=1)
    losses = np.exp([-loss(x.points).sum() for x in draws])
    sums = np.array([ramp(x.points).sum() for x in draws])
    squares = (sums - sums.mean()) ** 2
    assert z_score(losses, model.laplace_functional(loss, window)) < Z_LIMIT
    assert z_score(squares, model.linear_variance(ramp, window)) < Z_LIMIT
    law = model.count_distribution(window)
    assert count_p_value(draws, law.pmf(np.arange(60))) > 1e-4
    random = dpp.Poisson(law.mean() / window.volume).count_distribution(window)
    assert count_p_value(draws, random.pmf(np.arange(60))) < 1e-4


@pytest.mark.parametrize("model", [GAUSSIAN, dpp.Jinc(1), GINIBRE, WEAK_GINIBRE], ids=str)
def test_a_smooth_function_against_dense_quadrature(model):
    def f(x):
        return 2 * np.exp(-np.square(x - (1, 2.5)).sum(axis=1)) + 0.1 * x[:, 0]

    (x, weights), window = box_rule((4, 3), 30), dpp.Box((0, 4), (0, 3))
    kernel, masses = matrix(model, x), weights * f(x)
    expected = void(kernel, -weights * np.expm1(-f(x)))
    assert model.laplace_functional(f, window) == pytest.approx(expected, rel=1e-3)
    variance = masses @ f(x) - masses @ np.abs(kernel) ** 2 @ masses
    assert model.linear_variance(f, window) == pytest.approx(variance, rel=1e-3)
    eigenvalues = np.linalg.eigvalsh(kernel * np.sqrt(np.outer(weights, weights)))
    pmf = bernoulli_sum_pmf(eigenvalues)[:40]
    law = model.count_distribution(window, edge="border")
    np.testing.assert_allclose(law.cdf(np.arange(len(pmf))), np.cumsum(pmf), atol=3e-3)


@pytest.mark.parametrize(
    "model",
    [
        dpp.Matern.most_repulsive(1, nu=0.3),
        dpp.Gaussian(1, 0.01),
        dpp.Jinc(1, dim=1),
        GINIBRE,
        dpp.Ginibre(1, 0.075),  # just resolved by the lattice
        dpp.Ginibre(1, 0.05),
    ],
    ids=str,
)
def test_a_jump_gives_the_chance_of_a_void(model):
    def wall(x):
        return np.where(np.linalg.norm(x - 14.3, axis=1) < 0.9, np.inf, 0)

    found = model.laplace_functional(wall, cube(model.dim, 30))
    assert found == pytest.approx(1 - model.f_function(0.9), rel=1e-3)


@pytest.mark.study
def test_a_weak_kernel_in_a_window_of_coarse_cells():
    """Far corners keep the whole window in use, and take almost nothing."""

    def f(x):
        return 2 * np.exp(-(np.square(x / 3).sum(axis=1) ** 2)) + 1e-12

    model = dpp.Gaussian(1, 0.3)
    near, far = (model.laplace_functional(f, dpp.Box((-s, s), (-s, s))) for s in (6, 200))
    assert far == pytest.approx(near, rel=1e-3)


def test_a_large_window_against_ginibres_eigenvalues():
    """A radial p leaves the eigenfunctions z^i as they are."""

    def f(x):
        return 0.8 / (1 + np.square(x).sum(axis=1))

    t, weights = gauss(1500, 0, 144 * np.pi)
    densities = np.exp(
        np.arange(650)[:, None] * np.log(t) - t - special.gammaln(np.arange(1, 651))[:, None]
    )
    expected = np.prod(1 + densities @ (weights * np.expm1(-0.8 / (1 + t / np.pi))))
    assert GINIBRE.laplace_functional(f, dpp.Disc((0, 0), 12)) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("model", "radius"),
    [(dpp.Jinc(1), 12), (GINIBRE, 0.1), (dpp.Matern(1, 1e-2, 0.3), 3), (dpp.Jinc(1, dim=1), 100)],
    ids=str,
)
def test_the_variance_of_the_count_in_a_ball(model, radius):
    dim, volume = model.dim, (np.pi * radius**2 if model.dim == 2 else 2 * radius)
    t = np.geomspace(1e-12, 2, 100_001)
    overlaps = special.betainc((dim + 1) / 2, 0.5, np.maximum(1 - t**2 / 4, 0))
    lost = integrate.simpson(t ** (dim - 1) * model.kernel(radius * t) ** 2 * overlaps, x=t)
    found = model.linear_variance(
        lambda x: np.linalg.norm(x - 1.1 * radius, axis=1) < radius, cube(dim, 2.3 * radius)
    )
    assert found == pytest.approx(volume - dim * volume**2 * lost, rel=1e-3)


def test_three_dimensions():
    """The Gaussian's square is a product over the axes."""
    model, (x, weights) = dpp.Gaussian.most_repulsive(1, dim=3), gauss(40, 0, 2)
    squares = np.exp(-2 * np.subtract.outer(x, x) ** 2 / model.alpha**2)
    lost = (weights * x @ squares @ (weights * x)) * (weights @ squares @ weights) ** 2
    found = model.linear_variance(lambda p: p[:, 0], cube(3, 2))
    assert found == pytest.approx(32 / 3 - lost, rel=1e-3)
    x, weights = gauss(12, 0, 2)
    along = np.linalg.eigvals(
        np.exp(-(np.subtract.outer(x, x) ** 2) / model.alpha**2) * weights
    ).real
    expected = np.prod(1 + np.expm1(-0.5) * np.einsum("i,j,k", along, along, along))
    assert model.laplace_functional(lambda _: 0.5, cube(3, 2)) == pytest.approx(expected, rel=1e-3)


def test_a_raster_as_the_function_and_as_the_thinning():
    raster, right = dpp.Raster([[0, 0.7]], dpp.Box((0, 4), (0, 3))), dpp.Box((2, 4), (0, 3))
    window = dpp.Box((0.3, 4), (0, 3))
    assert GAUSSIAN.laplace_functional(raster, window) == pytest.approx(
        GAUSSIAN.laplace_functional(lambda _: 0.7, right), rel=1e-3
    )
    assert dpp.Thinned(GAUSSIAN, raster).linear_variance(lambda _: 1, window) == pytest.approx(
        dpp.Thinned(GAUSSIAN, 0.7).count_distribution(right).var(), rel=1e-3
    )


@pytest.mark.parametrize(
    "model",
    [dpp.Gaussian.most_repulsive(3.7), dpp.Jinc(10), dpp.Ginibre.most_repulsive(18)],
    ids=str,
)
@pytest.mark.study
def test_both_ways_to_the_counts_law_agree_where_they_meet(model, monkeypatch):
    window, laws = letter_r().window, []
    for least in (0, np.inf):
        monkeypatch.setattr(_counts, "_LEAST_VARIANCE", least)
        laws.append(model.count_distribution(window))
    assert 7.5 < laws[0].var() < 8.7
    assert 0 < np.abs(laws[0].cdf(np.arange(150)) - laws[1].cdf(np.arange(150))).max() < 3e-3


@pytest.mark.parametrize(
    "model", [dpp.Gaussian(1, 0.18), dpp.Matern.most_repulsive(1, nu=0.07)], ids=str
)
@pytest.mark.study
def test_a_weak_kernels_count_is_all_but_binomial(model, monkeypatch):
    window, laws = dpp.Disc((0, 0), 1), []
    for weak in (1, 0):
        monkeypatch.setattr(_counts, "_WEAK", weak)
        laws.append(model.count_distribution(window))
    assert 0.035 < 1 - laws[0].var() / laws[0].mean() < 0.06
    assert np.abs(laws[0].cdf(np.arange(30)) - laws[1].cdf(np.arange(30))).max() < 3e-3


def test_a_city_of_sites_has_the_exact_moments():
    law = dpp.Ginibre.most_repulsive(1 / np.pi).count_distribution(cube(2, 1000))
    along = 1000 * np.sqrt(np.pi) - 1
    assert law.mean() == pytest.approx(1e6 / np.pi, rel=1e-8)
    assert law.var() == pytest.approx(1e6 / np.pi - (along / np.pi) ** 2, rel=2e-3)


@pytest.mark.parametrize("unit", [1e-6, 1e6])
@pytest.mark.parametrize(
    "family", [pytest.param(dpp.Gaussian, marks=pytest.mark.study), dpp.Ginibre]
)
def test_units_do_not_matter(family, unit):
    def values(scale, shift):
        model, window = family(scale**-2, 0.5 * scale), dpp.Disc((shift, -shift), 1.3 * scale)
        return [
            model.g_function(0.5 * scale),
            model.structure_factor(0.5 / scale),
            model.laplace_functional(lambda x: 1 + (x[:, 0] - shift) / scale / 2, window),
            model.count_distribution(window).pmf(5),
        ]

    np.testing.assert_allclose(values(unit, 1e6 * unit), values(1, 0), rtol=5e-4)


@settings(max_examples=12)
@given(
    st.sampled_from([dpp.Matern, dpp.Cauchy, dpp.PowerExponential, dpp.Bessel]),
    st.floats(0.1, 1000),
    st.floats(1e-6, 1),
    st.integers(1, 12),
)
def test_any_model_is_more_regular_than_poisson(family, shape, share, dim):
    strongest = family.most_repulsive(1, dim=dim, **dict.fromkeys(family.shape_bounds, shape))
    model, r = strongest.replace(alpha=share * strongest.alpha), np.linspace(0, 3, 60)
    f, g, random = model.f_function(r), model.g_function(r), dpp.Poisson(1, dim).f_function(r)
    assert (np.diff([f, g]) > -1e-6).all()
    assert (f >= random - 1e-6).all()
    assert (g <= f + 1e-6).all()


@pytest.mark.study
def test_what_is_out_of_reach_warns():
    with pytest.warns(dpp.DoubtfulResultWarning, match="Laplace functional, which is at most"):
        assert 0 <= dpp.Jinc(1, dim=1).laplace_functional(lambda _: np.inf, cube(1, 30)) < 1e-19
    with pytest.warns(dpp.DoubtfulResultWarning, match="square-integrable"):
        dpp.Poisson(1, dim=1).linear_variance(lambda x: x[:, 0] ** -0.6, cube(1))
    with pytest.warns(dpp.DoubtfulResultWarning, match="only in its mean and variance"):
        dpp.Jinc(5, dim=8).count_distribution(cube(8))


def test_nothing_and_everything():
    assert dpp.Thinned(GINIBRE, 0).laplace_functional(lambda _: 1, UNIT) == 1
    assert GAUSSIAN.laplace_functional(lambda _: 1, cube(2, 100)) == 0
    assert GAUSSIAN.laplace_functional(lambda _: 0, UNIT) == 1
    assert GAUSSIAN.linear_variance(lambda _: 0, UNIT) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: GAUSSIAN.laplace_functional(lambda x: x[:, 0] - 0.5, UNIT), "not be negative"),
        (lambda: GAUSSIAN.laplace_functional(lambda x: np.nan, UNIT), "NaN"),
        (lambda: GAUSSIAN.linear_variance(lambda x: x, UNIT), "to n values"),
        (lambda: GAUSSIAN.linear_variance(3, UNIT), "must be a function"),
        (lambda: GAUSSIAN.linear_variance(ramp, cube(3)), "dim=2"),
        (lambda: dpp.Jinc(1, 4).linear_variance(ramp, cube(4)), "1 to 3 dimensions"),
        (lambda: GAUSSIAN.f_function(-1), "negative"),
        (lambda: dpp.Thinned(GAUSSIAN, ramp).f_function(1), "where the intensity varies"),
        (lambda: dpp.Thinned(dpp.Thomas(1, 2, 3), 0.5).j_function(1), "thinned Thomas"),
        (lambda: GINIBRE.count_distribution(cube(2, 9), edge="periodic"), 'edge="border"'),
    ],
)
def test_refusals(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
