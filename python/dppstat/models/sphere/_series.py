"""Series on the sphere, and the conversions between their coefficients, for users."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Sphere
from dppstat.models._base import checked_function
from dppstat.spectral._sphere_correlation import MOST_DEGREES, users_correlation
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory
from dppstat.support._quadrature import sphere_area
from dppstat.support._warnings import doubt


def _checked_dim(dim: int) -> int:
    return _checks.integer("dim", dim, 1, _checks.MAX_DIM)


def _sequence(name: str, values: ArrayLike) -> Array:
    array = _checks.finite(name, values)
    if array.ndim != 1 or not 0 < len(array) <= MOST_DEGREES:
        raise ValueError(
            f"{name} has shape {array.shape}, but must list 1 to {MOST_DEGREES} degrees"
        )
    return array


def checked_coefficients(name: str, values: ArrayLike) -> Array:
    array = _sequence(name, values)
    if array.min() < 0:
        raise ValueError(
            f"{name}[{array.argmin()}] is negative, so the kernel is not positive definite"
        )
    return array


def multiplicities(count: int, dim: int = 2) -> Array:
    """The number of spherical harmonics of each degree.

    Parameters:
        count: The number of degrees, from 0.
        dim: The sphere's dimension: 2 for the ordinary one.

    Returns:
        One number for each degree.

    Example:
        >>> dpp.sphere.multiplicities(4).tolist()
        [1.0, 3.0, 5.0, 7.0]
    """
    return _core.multiplicities(_checks.integer("count", count, 0, 10**7), _checked_dim(dim))


def harmonics(points: ArrayLike, degree: int) -> Array:
    """The real orthonormal spherical harmonics of one degree.

    Parameters:
        points: The (n, dim + 1) unit vectors.
        degree: Up to 3500.

    Returns:
        The (n, multiplicity) values.

    Example:
        >>> dpp.sphere.harmonics([(0, 0, 1)], degree=2).shape
        (1, 5)
    """
    array = _checks.finite("points", points)
    if array.ndim != 2 or array.shape[1] < 2:
        raise ValueError(f"points has shape {array.shape}, but must be (n, dim + 1)")
    unit = PointPattern(array, Sphere(array.shape[1] - 1)).points
    degree = _checks.integer("degree", degree, 0, _core.max_harmonic_degree)
    size = 8.0 * (len(unit) + 100) * multiplicities(degree + 1, array.shape[1] - 1)[-1]
    require_memory(size, "these harmonics", "lower the degree")
    return _core.spherical_harmonics(unit, degree)


def gegenbauer_series(coefficients: ArrayLike, angles: ArrayLike, dim: int = 2) -> Array:
    """Σ coefficients[ℓ] G_ℓ(cos s), with G_ℓ(1) = 1: cosines on the circle, Legendre on S².

    Of d-Schoenberg coefficients, this is the correlation function.

    Parameters:
        coefficients: One for each degree from 0.
        angles: The angles s, in radians.
        dim: The sphere's dimension: 2 for the ordinary one.

    Returns:
        The sum at each angle.

    Example:
        >>> dpp.sphere.gegenbauer_series([0.5, 0.5], [0, np.pi / 3]).round(3)
        array([1.  , 0.75])
    """
    at = _checks.finite("angles", angles)
    series = _sequence("coefficients", coefficients)
    return _core.gegenbauer_series(series, at.ravel(), _checked_dim(dim)).reshape(at.shape)[()]


def correlation_to_d_schoenberg(
    function: Callable[[Array], Array], dim: int = 2, tolerance: float = 1e-9
) -> Array:
    """The d-Schoenberg coefficients of a correlation function.

    Parameters:
        function: Maps an array of angles in [0, π] to values.
        dim: The sphere's dimension: 2 for the ordinary one.
        tolerance: How much of their sum, 1, may be left out. It warns if they decay too slowly for
            that.

    Returns:
        One coefficient for each degree from 0.

    Example:
        >>> dpp.sphere.correlation_to_d_schoenberg(lambda s: (1 + np.cos(s)) / 2)[:2].round(3)
        array([0.5, 0.5])
    """
    psi = users_correlation(checked_function("function", function), _checked_dim(dim))
    tolerance = _checks.real("tolerance", tolerance, 1e-12, 0.5)
    moments = psi.expansion(lambda moments: psi.tails(moments)[0] <= tolerance)
    masses = multiplicities(len(moments), dim) * np.maximum(moments, 0)
    if (left := 1 - masses.sum()) > tolerance:
        doubt(f"the coefficients decay slowly: {left:.2g} is left after {len(masses)} degrees")
    return masses[: np.count_nonzero(1 - np.cumsum(masses) > tolerance) + 1]


def schoenberg_to_d_schoenberg(coefficients: ArrayLike, dim: int = 2) -> Array:
    """The d-Schoenberg coefficients of ψ(s) = Σ coefficients[ℓ] cos^ℓ s.

    Parameters:
        coefficients: Those of the powers of cos s, from 0.
        dim: The sphere's dimension: 2 for the ordinary one.

    Returns:
        One coefficient for each degree.

    Example:
        >>> dpp.sphere.schoenberg_to_d_schoenberg([0, 0, 1])[::2].round(3)
        array([0.333, 0.667])
    """
    return _core.powers_to_gegenbauer(_sequence("coefficients", coefficients), _checked_dim(dim))


def d_schoenberg_to_mercer(coefficients: ArrayLike, dim: int = 2) -> Array:
    """The Mercer coefficients σ_d β_ℓ / m_ℓ. Times the intensity, they are a DPP's eigenvalues.

    Parameters:
        coefficients: The d-Schoenberg coefficients β_ℓ, from degree 0.
        dim: The sphere's dimension: 2 for the ordinary one.

    Returns:
        One coefficient for each degree.

    Example:
        >>> dpp.sphere.d_schoenberg_to_mercer([0.5, 0.5]).round(3)
        array([6.283, 2.094])
    """
    masses = _sequence("coefficients", coefficients)
    return masses / multiplicities(len(masses), dim) * sphere_area(dim)


def mercer_to_d_schoenberg(coefficients: ArrayLike, dim: int = 2) -> Array:
    """The inverse of `d_schoenberg_to_mercer`.

    Parameters:
        coefficients: The Mercer coefficients, from degree 0.
        dim: The sphere's dimension: 2 for the ordinary one.

    Returns:
        One coefficient for each degree.

    Example:
        >>> dpp.sphere.mercer_to_d_schoenberg([2 * np.pi, 2 * np.pi / 3]).round(3)
        array([0.5, 0.5])
    """
    values = _sequence("coefficients", coefficients)
    return values * multiplicities(len(values), dim) / sphere_area(dim)
