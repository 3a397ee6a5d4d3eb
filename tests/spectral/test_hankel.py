import numpy as np
import pytest
from scipy import special

from dppstat import _core
from dppstat.spectral._hankel import hankel
from dppstat.spectral._radial_table import radial_table


@pytest.mark.parametrize("dim", [1, 2, 3, 7])
def test_the_transform_of_an_exponential_is_the_poisson_kernel(dim):
    r, half = np.append(0, np.geomspace(1e-4, 1e3, 30)), (dim + 1) / 2
    expected = special.gamma(half) / (np.pi * (1 + r**2)) ** half
    transform = hankel(lambda k: np.exp(-2 * np.pi * k), dim)
    np.testing.assert_allclose(transform(r), expected, rtol=0, atol=1e-12 * expected[0])


@pytest.mark.parametrize("error", [1e-6, 1e-11])
def test_a_table_resolves_a_cusp(error):
    def function(r):
        return np.exp(-np.sqrt(r)) * np.cos(3 * r)

    kernel = _core.PairKernel(1, radial_table(function, 1e-8, 20, error))
    r = np.append(0, np.geomspace(1e-8, 20, 2000))
    values = _core.kernel_matrix(kernel, np.zeros((1, 1)), r[:, None])[0]
    np.testing.assert_allclose(values, function(r), rtol=0, atol=error)
