"""The periodic density's tables: both forms of its lattice part, and what is kept of the rest."""

import concurrent.futures

import numpy as np
import pytest
import scipy.special

import dppstat as dpp
from dppstat import _core
from dppstat.spectral import _hankel, _short_range
from dppstat.spectral._ewald import torus_density
from dppstat.spectral._matrix import KernelMatrix
from oracles import cube, periodic_log_likelihood


def at_share(family, share, intensity=40, **shape):
    model = family.most_repulsive(intensity, **shape)
    return model.replace(alpha=share * model.alpha)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize(("family", "shape"), [(dpp.Gaussian, {}), (dpp.Matern, {"nu": 6})])
def test_a_summed_lattice_agrees_with_its_table(family, shape, dim):
    model = KernelMatrix((at_share(family, 0.98, 12, dim=dim, **shape)._radial,))
    sides = np.array([1, 1.3, 0.9][:dim])
    points = np.random.default_rng(0).random((37, dim)) * sides
    summed, tabulated = (torus_density(model, sides, 1e-5, 1e-8, pairs) for pairs in (600, None))
    expected = _core.kernel_matrix(tabulated.kernel, points, points)
    np.testing.assert_allclose(
        _core.kernel_matrix(summed.kernel, points, points), expected, atol=1e-7
    )
    assert summed.normaliser == pytest.approx(tabulated.normaliser, abs=1e-6)
    few = points[:9]
    log_det = _core.factor_kernel(summed.kernel, few, np.empty((0, 9)), 1)[0]
    direct = np.linalg.slogdet(_core.kernel_matrix(summed.kernel, few, few))[1]
    assert log_det == pytest.approx(direct, abs=1e-6)


@pytest.mark.parametrize("share", [0.3, 0.45, 0.5, 0.55, 0.7, 0.99])
def test_either_side_of_the_switch_to_the_whole_lattice(share):
    model = at_share(dpp.Gaussian, share)
    pattern = model.sample(cube(2), rng=0)
    expected = periodic_log_likelihood(model, pattern, 70)
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=1e-4)


def likelihoods(intensities, pattern):
    models = [at_share(dpp.Matern, 0.55, intensity, nu=1.3) for intensity in intensities]
    return [model.log_likelihood(pattern) for model in models]


def test_kept_tables_serve_other_intensities_and_change_no_digit(towns):
    intensities, alone = np.linspace(0.040, 0.046, 7), []
    for intensity in intensities:
        _short_range._slot.cache_clear()
        alone += likelihoods([intensity], towns)
    assert likelihoods(intensities[::-1], towns) == alone[::-1]
    assert _short_range._slot.cache_info().hits >= 4
    _short_range._slot.cache_clear()
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        assert list(pool.map(likelihoods, [intensities] * 8, [towns] * 8)) == [alone] * 8


def test_large_tables_are_not_kept():
    model = at_share(dpp.Matern, 0.5, nu=1)
    kernel = KernelMatrix((model._radial,)).in_units(model.alpha)
    for closest, kept in ((0.1, True), (1e-12, False)):
        first, second = (
            _short_range.short_range(kernel, 0, 0, closest, 60, 1e-8) for _ in range(2)
        )
        assert (first is second) == kept


def test_the_gamma_function_of_the_transform():
    z = np.add.outer([0, 0.5, 1, 6], 1j * np.geomspace(1e-3, 3e4, 40)).ravel()
    ratio = np.exp(_hankel._log_gamma(z) - scipy.special.loggamma(z))
    assert (np.abs(ratio - 1) < 1e-13 + 5e-15 * np.abs(z)).all()
