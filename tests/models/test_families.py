import pickle
from typing import ClassVar

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, expected_pairs, pair_counts, z_score

SHAPES = [
    (dpp.Gaussian, {}),
    (dpp.Matern, {"nu": 1.5}),
    (dpp.Cauchy, {"nu": 2}),
    (dpp.PowerExponential, {"nu": 1.3}),
    (dpp.Bessel, {"sigma": 3}),
    (dpp.Jinc, {}),
]


def radial_integral(function, dim, upper):
    area = 2 * np.pi ** (dim / 2) / special.gamma(dim / 2)
    return integrate.quad(lambda x: area * x ** (dim - 1) * function(x), 0, upper, limit=400)[0]


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("family", "shape"), SHAPES)
def test_formulas_agree_by_quadrature(family, shape, dim):
    model = family.most_repulsive(2.0, dim=dim, **shape)
    assert model.spectral_density(0) == pytest.approx(1)
    assert model.intensity_max == pytest.approx(2)
    top = 200.0
    if family in (dpp.Bessel, dpp.Jinc):
        top = np.sqrt((shape.get("sigma", 0) + dim) / 2) / (np.pi * model.alpha)
    for r in (0.0, 0.2, 0.7):

        def wave(k, r=r):
            return model.spectral_density(k) * special.hyp0f1(dim / 2, -((np.pi * k * r) ** 2))

        assert model.kernel(r) == pytest.approx(radial_integral(wave, dim, top), abs=1e-5)
    assert model.k_function(0.9) == pytest.approx(radial_integral(model.pair_correlation, dim, 0.9))
    assert model.pair_correlation(model.range) == pytest.approx(0.99)
    squares = radial_integral(lambda k: model.spectral_density(k) ** 2, dim, top)
    assert model.repulsiveness == pytest.approx(squares / 2, rel=1e-6)


@pytest.mark.parametrize("nu", [0.1, 0.5, 2.7, 50, 500])
def test_matern_against_arbitrary_precision(nu):
    x = np.array([1e-9, 1e-3, 0.3, 2, 10]) * np.sqrt(1 + nu)
    expected = [2 * (mpmath.mpf(t) / 2) ** nu * mpmath.besselk(nu, t) / mpmath.gamma(nu) for t in x]
    model = dpp.Matern(1e-6, 1, nu)
    np.testing.assert_allclose(model.kernel(x) * 1e6, np.array(expected, dtype=float), rtol=1e-10)
    assert model.alpha_max == pytest.approx((4e-6 * np.pi * nu) ** -0.5)


@given(
    st.sampled_from([dpp.Matern, dpp.Cauchy, dpp.PowerExponential]),
    st.floats(-1, 2.7),
    st.integers(1, 3),
)
def test_stable_over_the_shape_parameter(family, log_nu, dim):
    model = family.most_repulsive(100, nu=10**log_nu, dim=dim)
    r = np.append(0, np.geomspace(1e-9, 10, 40))
    g = model.pair_correlation(r)
    assert g[0] == pytest.approx(0, abs=1e-12)
    assert ((g >= 0) & (g <= 1)).all()
    assert (np.diff(model.k_function(r)) >= -1e-12).all()
    assert 0 < model.repulsiveness <= 1


def test_limits_are_the_simpler_families():
    r = np.linspace(0, 0.2, 9)
    gaussian = dpp.Gaussian.most_repulsive(100).kernel(r)
    np.testing.assert_allclose(
        dpp.PowerExponential.most_repulsive(100, nu=2).kernel(r), gaussian, atol=1e-9
    )
    for family in (dpp.Matern, dpp.Cauchy):
        np.testing.assert_allclose(family.most_repulsive(100, nu=500).kernel(r), gaussian, atol=0.1)
    z = 2 * np.sqrt(100 * np.pi) * r[1:]
    np.testing.assert_allclose(dpp.Jinc(100).kernel(r[1:]), 200 * special.j1(z) / z)


def test_models_are_values():
    model = dpp.Matern(100, 0.01, 2)
    assert pickle.loads(pickle.dumps(model)) == model != model.replace(nu=3)
    assert len({model, dpp.Matern(100.0, 0.01, nu=2.0, dim=2)}) == 1
    with pytest.raises(AttributeError):
        model.alpha = 0.02


def test_errors_name_the_cause():
    with pytest.raises(
        ValueError, match=r"alpha=0.07 is above 0.0564, the largest for intensity=100"
    ):
        dpp.Gaussian(100, 0.07)
    with pytest.raises(ValueError, match="intensity=nan"):
        dpp.Poisson(np.nan)
    with pytest.raises(ValueError, match="has dim=3"):
        dpp.Gaussian(100, 0.01, 3).sample(UNIT)
    with pytest.raises(dpp.TooLargeError, match=r"GB of memory.*what would work"):
        dpp.Jinc(1e6).sample(UNIT)


class OwnKernel(dpp.StationaryDPP):
    def kernel(self, r):
        return self.intensity * np.exp(-r / self.alpha)


class RationalSpectrum(dpp.StationaryDPP):
    intensity: float
    alpha: float
    nu: float

    shape_bounds: ClassVar = {"nu": (0.5, 20)}

    def spectral_density(self, k):
        peak = 4 * np.pi * self.nu * self.intensity * self.alpha**2
        return peak / (1 + (2 * np.pi * self.alpha * k) ** 2) ** (self.nu + 1)


@pytest.mark.parametrize(
    ("own", "known"),
    [
        (OwnKernel(0.04, 1.5), dpp.Matern(0.04, 1.5, 0.5)),
        (RationalSpectrum(0.04, 0.8, 2), dpp.Matern(0.04, 0.8, 2)),
    ],
)
def test_a_users_family_behaves_as_its_built_in_twin(own, known, towns, tmp_path):
    x = np.array([0, 0.1, 1, 4])
    for name in ("kernel", "spectral_density", "k_function"):
        np.testing.assert_allclose(getattr(own, name)(x), getattr(known, name)(x), atol=1e-8)
    assert own.alpha_max == pytest.approx(known.alpha_max)
    assert own.log_likelihood(towns) == pytest.approx(known.log_likelihood(towns), abs=1e-3)
    assert np.mean([len(p) for p in own.sample(towns.window, 400, rng=0)]) == pytest.approx(
        64, abs=1.6
    )
    shape = {"nu": known.nu}
    fitted = dpp.fit(towns, type(own), fixed=shape if hasattr(own, "nu") else None)
    assert fitted.params["alpha"] == pytest.approx(
        dpp.fit(towns, dpp.Matern, fixed=shape).params["alpha"], rel=1e-3
    )
    dpp.save(own, tmp_path / "own.json")
    assert dpp.load(tmp_path / "own.json") == own


def test_formulas_that_disagree_are_refused():
    class Mixed(dpp.StationaryDPP):
        def kernel(self, r):
            return self.intensity * np.exp(-r / self.alpha)

        def spectral_density(self, k):
            return self.intensity * np.pi * self.alpha**2 * np.exp(-((np.pi * self.alpha * k) ** 2))

    with pytest.raises(ValueError, match="not the Fourier transform"):
        Mixed(1, 0.1)


def test_a_kernel_that_is_not_positive_definite_is_refused():
    class Triangle(dpp.StationaryDPP):
        def kernel(self, r):
            return self.intensity * np.maximum(1 - r / self.alpha, 0)

    assert Triangle(1, 0.5, dim=1).alpha_max == pytest.approx(1, rel=1e-6)
    with pytest.raises(ValueError, match="not positive definite in 2"):
        Triangle(1, 0.5)


@pytest.mark.parametrize("dim", [1, 2, 3, 6])
def test_wendland_ends_at_alpha_and_is_positive_definite(dim):
    model = dpp.Wendland.most_repulsive(2.0, dim=dim)
    assert model.kernel(model.alpha * np.array([1, 1.5])).tolist() == [0, 0]
    for k in np.array([0, 0.5, 2, 5]) / model.alpha:

        def wave(r, k=k):
            return model.kernel(r) * special.hyp0f1(dim / 2, -((np.pi * k * r) ** 2))

        exact = radial_integral(wave, dim, model.alpha)
        assert 0 < exact < 1 + 1e-9
        assert model.spectral_density(k) == pytest.approx(exact, abs=1e-9)
    assert model.spectral_density(0) == pytest.approx(1)


def test_wendland_is_simulated_and_fitted():
    model, edges = dpp.Wendland.most_repulsive(150), np.array([0, 0.03, 0.06, 0.12])
    assert model.alpha == pytest.approx(np.sqrt(7 / (150 * np.pi)))
    for method in ("births", "spectral"):
        pairs = pair_counts(model.sample(UNIT, 400, method=method, rng=0), edges)
        assert z_score(pairs, expected_pairs(model, edges)) < Z_LIMIT
        assert (
            z_score(pairs, expected_pairs(model.replace(alpha=0.9 * model.alpha), edges)) > Z_LIMIT
        )
    fit = dpp.fit(dpp.Wendland(600, 0.045).sample(UNIT, rng=0), dpp.Wendland)
    assert abs(fit.params["alpha"] - 0.045) < Z_LIMIT * fit.std_errors["alpha"] < 0.02
