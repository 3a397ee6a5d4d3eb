"""Every family at the ends of its stated ranges, against arbitrary precision."""

import mpmath as mp
import numpy as np
import pytest

import dppstat as dpp
from dppstat import sphere

DIMS = [1, 2, 3, 12]


def matern(nu, x):
    return 2 * (x / 2) ** nu * mp.besselk(nu, x) / mp.gamma(nu) if x else mp.mpf(1)


def ball(d):
    return mp.pi ** (d / 2) / mp.gamma(d / 2 + 1)


def bessel_spectrum(s, d, k):
    a = (s + d) / 2
    inside = 1 - (mp.pi * k) ** 2 / a
    peak = (mp.pi / a) ** (d / 2) * mp.gamma(a + 1) / mp.gamma(s / 2 + 1)
    return peak * inside ** (s / 2) if inside > 0 else 0


def power_exponential_kernel(nu, d, r):
    a = d / nu
    if nu > 1:  # the power series in r converges
        return mp.fsum(
            (-((mp.pi * r) ** 2)) ** j
            * mp.gamma(a + 2 * j / nu)
            / (mp.factorial(j) * mp.rf(d / 2, j) * mp.gamma(a))
            for j in range(150)
        )
    # For ν < 1 the series in r^(−ν) converges: that of the stable density.
    total = mp.fsum(
        (-1) ** (j + 1)
        * mp.gamma((j * nu + d) / 2)
        * mp.gamma(j * nu / 2 + 1)
        * mp.sinpi(j * nu / 2)
        / mp.factorial(j)
        * (mp.pi * r) ** (-j * nu - d)
        for j in range(1, 700)
    )
    return total * mp.pi ** (d / 2 - 1) / (ball(d) * mp.gamma(a + 1))


# The correlation and the spectral density at unit intensity and scale.
FORMULAS = {
    dpp.Gaussian: (
        lambda _, d, r: mp.exp(-(r**2)),
        lambda _, d, k: mp.pi ** (d / 2) * mp.exp(-((mp.pi * k) ** 2)),
    ),
    dpp.Matern: (
        lambda nu, d, r: matern(nu, r),
        lambda nu, d, k: (
            (4 * mp.pi) ** (d / 2) * mp.rf(nu, d / 2) / (1 + (2 * mp.pi * k) ** 2) ** (nu + d / 2)
        ),
    ),
    dpp.Cauchy: (
        lambda nu, d, r: (1 + r**2) ** (-nu - d / 2),
        lambda nu, d, k: mp.pi ** (d / 2) / mp.rf(nu, d / 2) * matern(nu, 2 * mp.pi * k),
    ),
    dpp.PowerExponential: (
        power_exponential_kernel,
        lambda nu, d, k: mp.exp(-(k**nu)) / (ball(d) * mp.gamma(d / nu + 1)),
    ),
    dpp.Bessel: (
        lambda s, d, r: mp.hyp0f1((s + d) / 2 + 1, -(s + d) / 2 * r**2, maxprec=40_000),
        bessel_spectrum,
    ),
}
ENDS = [(dpp.Gaussian, {})] + [
    (family, {name: end})
    for family in FORMULAS
    for name, ends in family.shape_bounds.items()
    for end in ends
]


@pytest.mark.parametrize("dim", DIMS)
@pytest.mark.parametrize(("family", "shape"), ENDS, ids=lambda x: getattr(x, "__name__", str(x)))
def test_stationary_families(family, shape, dim):
    model = family.most_repulsive(100, dim=dim, **shape)
    correlation, spectrum = FORMULAS[family]
    r = model.range * np.array([0.1, 0.5, 1, 1.32, 1.5, 1.7, 2.5, 4])
    k = np.array([0, 1e-3, 0.03, 0.2, 0.5, 1, 2]) / model.range
    with mp.workdps(130 if family is dpp.PowerExponential else 25):
        value, d, alpha = mp.mpf(next(iter(shape.values()), 0)), mp.mpf(dim), mp.mpf(model.alpha)
        kernel = [float(correlation(value, d, x / alpha)) for x in r]
        density = [float(100 * alpha**d * spectrum(value, d, alpha * x)) for x in k]
    np.testing.assert_allclose(model.kernel(r) / 100, kernel, rtol=0, atol=1e-8)
    np.testing.assert_allclose(model.pair_correlation(r), 1 - np.square(kernel), atol=1e-8)
    np.testing.assert_allclose(model.spectral_density(k), density, rtol=1e-9, atol=1e-300)
    assert kernel[2] == pytest.approx(0.1, abs=1e-7)  # the range
    assert density[0] == pytest.approx(1)  # the bound


@pytest.mark.parametrize("sigma", [200, 450, 700, 1000])
def test_bessel_on_both_sides_of_each_switch(sigma):
    r = np.linspace(0, 0.12, 121)
    with mp.workdps(25):
        expected = [float(FORMULAS[dpp.Bessel][0](mp.mpf(sigma), 2, x / 0.03)) for x in r]
    np.testing.assert_allclose(dpp.Bessel(100, 0.03, sigma).kernel(r) / 100, expected, rtol=1e-9)


@pytest.mark.parametrize("x", [1e-7, 1e-4, 0.01, 0.5, 30])
def test_k_keeps_its_digits_at_small_distances(x):
    with mp.workdps(60):
        t = mp.mpf(x) ** 2
        expected = {
            dpp.Gaussian(1e-3, 1): mp.pi * (t + mp.expm1(-2 * t) / 2),
            dpp.Ginibre(1e-3, 1): mp.pi * (t + mp.expm1(-t)),
            dpp.Cauchy(1e-3, 1, 1): mp.pi * (t - (1 - (1 + t) ** -3) / 3),
        }
        for model, value in expected.items():
            assert model.k_function(x) == pytest.approx(float(value), rel=1e-9, abs=1e-14 * x**2)


def multiquadric(tau, delta):
    return lambda s: ((1 - delta) ** 2 / (1 + delta**2 - 2 * delta * mp.cos(s))) ** tau


def compact(power, factor, scale):
    return lambda s: max(1 - s / scale, 0) ** power * np.polyval(factor[::-1], s / scale)


SPHERICAL = [
    *(
        (sphere.Multiquadric, (tau, delta), multiquadric(mp.mpf(tau), mp.mpf(delta)))
        for tau in (0.01, 1e4)
        for delta in (1e-9, 1 - 1e-9)
    ),
    *(
        (sphere.Matern, (scale, nu), lambda s, scale=scale, nu=nu: matern(nu, s / scale))
        for scale in (1e-10, 1e3)
        for nu in (0.05, 0.5)
    ),
    *(
        (family, (scale,), compact(power, factor, scale))
        for scale in (1e-10, np.pi)
        for family, power, factor in [
            (sphere.Askey, 3, [1]),
            (sphere.WendlandC2, 4, [1, 4]),
            (sphere.WendlandC4, 6, [1, 6, 35 / 3]),
            (sphere.Spherical, 2, [1, 0.5]),
        ]
    ),
]


@pytest.mark.parametrize(("family", "parameters", "psi"), SPHERICAL)
def test_spherical_families(family, parameters, psi):
    model, angles = family(0.5, *parameters), np.append(np.geomspace(1e-12, 3, 14), np.pi)
    with mp.workdps(45):
        expected = [float(psi(mp.mpf(s))) for s in angles]
    np.testing.assert_allclose(model.correlation(angles), expected, rtol=1e-9, atol=1e-15)
    edges = np.concatenate([[0], np.geomspace(1e-13, 1e-8, 11), np.geomspace(1e-7, np.pi, 16)])
    nodes, weights = np.polynomial.legendre.leggauss(14)
    halves = np.diff(edges)[:, None] / 2
    s = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    with mp.workdps(45 if family is sphere.Multiquadric else 15):
        values = np.array([float(psi(mp.mpf(x))) for x in s])
    mean = (halves * weights).ravel() @ (values * np.sin(s) / 2)
    assert model.mean_count_max == pytest.approx(1 / mean, rel=1e-5)


@pytest.mark.parametrize("nu", [0.05, 100])
@pytest.mark.parametrize("alpha", [0.1, 1e9])
def test_circular_matern(alpha, nu):
    model = sphere.CircularMatern(0.5, alpha, nu)
    angles = np.minimum(np.array([0, 0.01, 1, 20]) / alpha, np.pi)
    if nu > 1 and alpha < 1:  # the Fourier series is short
        degrees = np.arange(-5, 6)
        values = np.cos(np.outer(angles, degrees)) @ (1 + (degrees / alpha) ** 2) ** (-nu - 0.5)
    else:
        turns = 2 * np.pi * np.arange(-50, 51) if alpha < 1 else [0]
        values = np.array(
            [float(sum(matern(nu, alpha * abs(s + t)) for t in turns)) for s in angles]
        )
    np.testing.assert_allclose(model.correlation(angles), values / values[0], rtol=1e-9, atol=1e-13)
