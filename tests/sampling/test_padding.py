"""With edge="border", the count's variance against ρ|W| − ∬ C², at unit intensity."""

import functools

import numpy as np
import pytest

import dppstat as dpp
from dppstat.spectral._torus import sides_for, torus_spectrum
from oracles import Z_LIMIT


def lag_rule(side):
    """For ∬ f(x − y) over an interval, where f is even."""
    x, w = np.polynomial.legendre.leggauss(20 + int(6 * side))
    x = side * (x + 1) / 2
    return x, side * w * (side - x)


def variance(kernel_on_grid, sides):
    lags, weights = zip(*map(lag_rule, sides), strict=True)
    squares = kernel_on_grid(lags) ** 2
    return np.prod(sides) - functools.reduce(lambda a, w: np.tensordot(w, a, 1), weights, squares)


def exact_variance(model, sides):
    def kernel(lags):
        return model.kernel(np.linalg.norm(np.meshgrid(*lags, indexing="ij"), axis=0))

    return variance(kernel, sides)


def simulated_variance(model, sides):
    """That of the process on the torus, whose kernel is a cosine series."""
    torus = sides_for(model._radial, dpp.Box(*[(0, side) for side in sides]), "border")
    spectrum = torus_spectrum(model._radial, torus)
    waves = np.abs(spectrum.frequencies).astype(int)
    series = np.zeros(waves.max(axis=0) + 1)
    np.add.at(series, tuple(waves.T), spectrum.multiplicities * spectrum.eigenvalues / torus.prod())

    def kernel(lags):
        values = series
        for x, length in zip(lags, torus, strict=True):
            cosines = np.cos(2 * np.pi * np.outer(np.arange(len(values)), x) / length)
            values = np.tensordot(values, cosines, (0, 0))
        return values

    return variance(kernel, sides)


FAMILIES = {
    "jinc": dpp.Jinc,
    "bessel": functools.partial(dpp.Bessel.most_repulsive, sigma=0.5),
    "power": functools.partial(dpp.PowerExponential.most_repulsive, nu=50),
    "cauchy": functools.partial(dpp.Cauchy.most_repulsive, nu=0.1),
}


@pytest.mark.parametrize("sides", [(1.5,), (5,), (1.5, 1.5), (5, 5), (20, 1.5), (10, 1.5, 1.5)])
@pytest.mark.parametrize("family", FAMILIES)
def test_long_ranged_kernels_in_small_and_thin_boxes(family, sides):
    model = FAMILIES[family](1, dim=len(sides))
    assert simulated_variance(model, sides) == pytest.approx(exact_variance(model, sides), rel=0.01)


def test_draws_on_a_line():
    model, size = dpp.Jinc(1, dim=1), 6000
    patterns = model.sample(dpp.Box((0, 1.5)), size, edge="border", rng=0)
    squares = (np.array([len(pattern) for pattern in patterns]) - 1.5) ** 2
    assert abs(squares.mean() - exact_variance(model, [1.5])) < Z_LIMIT * squares.std() / size**0.5


def test_padding_stays_cheap_for_a_rare_type():
    types = {"rare": dpp.Cauchy(0.05, 0.6, 0.1), "common": dpp.Gaussian(1, 0.2)}
    plan = dpp.Multitype(types, 0.1)._plan_for(dpp.Disc((0, 0), 5), "spectral")
    assert plan.mean_count <= 600
