"""Plans for the projection sampler (Hough et al. 2006), one to each basis."""

from __future__ import annotations

import math

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
from dppstat.sampling._births import nearest_that_scales
from dppstat.sampling._counted import Tilt
from dppstat.sampling._plan import Plan, placed
from dppstat.spectral._ginibre import disc_masses, plane_functions
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._sphere_spectrum import Spectrum
from dppstat.spectral._torus import TorusSpectrum, torus_spectrum
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, require_points
from dppstat.support._quadrature import sphere_area


def would_work(kernel: RadialKernel) -> str:
    """In place of a projection sampler that is too large."""
    return "what would work: a smaller window, or " + (
        nearest_that_scales(kernel)
        or "a family with a smooth spectrum, such as Gaussian or Matern, in 1 to 3 dimensions, "
        'which method="births" simulates at any size'
    )


def palm_loadings(rows: np.ndarray, diagonal: float) -> np.ndarray:
    """Orthonormal columns that span these, which hold √λ φ at each given point."""
    loadings, triangle = np.linalg.qr(rows)
    if len(rows) < rows.shape[1] or np.abs(np.diag(triangle)).min() < 1e-6 * math.sqrt(diagonal):
        raise ValueError(
            f"the model cannot contain these {rows.shape[1]} points: they are too many or too "
            "close together for its repulsion"
        )
    return loadings


def projection_bytes(mean_count: float, remedy: str, entry_bytes: int = 8) -> float:
    """The projection sampler's memory at its peak, in double precision."""
    require_points(mean_count, "the simulation")
    size = 1.5 * entry_bytes * mean_count**2
    require_memory(size, f"the projection sampler for {mean_count:.3g} points", remedy)
    return size


def torus_process(
    spectrum: TorusSpectrum,
    given: Array | None = None,
    loadings: Array | None = None,
    screened: bool = True,
) -> _core.Process:
    """On the unit torus."""
    dim = spectrum.frequencies.shape[1]
    if given is None or loadings is None:
        given = loadings = np.empty((0, dim))
    waves = _core.torus_dpp(
        spectrum.frequencies,
        spectrum.eigenvalues,
        spectrum.tail,
        given,
        loadings,
        screened,
        _core.Quota(),
    )
    if spectrum.uniform_mean > 0:
        return _core.union(waves, _core.poisson(dim, spectrum.uniform_mean, False))
    return waves


def torus_plan(kernel: RadialKernel, window: Window, sides: Array) -> Plan:
    count = kernel.intensity * float(np.prod(sides))
    size = projection_bytes(count, would_work(kernel))
    process = torus_process(torus_spectrum(kernel, sides))
    return Plan(placed(process, window.low, sides, window), count, size)


def counted_torus_plan(kernel: RadialKernel, window: Window, count: int) -> Plan:
    """On the box itself, given the number of points."""
    size = projection_bytes(count, f"with a count near the mean, {would_work(kernel)}")
    spectrum = torus_spectrum(kernel, window.sides, table_size=40 * count)
    tail = spectrum.tail_probability
    tilt = Tilt(
        np.append(spectrum.eigenvalues, tail),
        np.append(spectrum.multiplicities, spectrum.tail_trials),
        spectrum.uniform_mean,
        count,
    )
    process = _core.torus_dpp(
        spectrum.frequencies,
        tilt(spectrum.eigenvalues),
        spectrum.tail.with_probability(float(tilt(np.array(tail)))),
        np.empty((0, window.dim)),
        np.empty((0, window.dim)),
        True,
        _core.Quota(count, tilt.factor * spectrum.uniform_mean),
    )
    return Plan(placed(process, window.low, window.sides, window), count, size)


def sphere_plan(
    spectrum: Spectrum,
    window: Window,
    screened: bool = True,
    count: int | None = None,
    given: Array | None = None,
) -> Plan:
    """Degrees whose wavelength is under a twentieth of the spacing become uniform points.

    With `given` points, it draws the others of the Palm distribution.
    """
    mean_count = spectrum.mean_count if count is None else count
    size = projection_bytes(mean_count, "lower the mean count")
    degrees = int(np.count_nonzero(spectrum.multiplicities < 1e15))
    if spectrum.dim > 1:
        large = np.flatnonzero(spectrum.eigenvalues > 0.01).max(initial=0) + 1
        if large > _core.max_harmonic_degree:
            raise ValueError(f"eigenvalues must be small beyond degree {_core.max_harmonic_degree}")
        wanted = max(256, int(36 * mean_count ** (1 / spectrum.dim)), int(large))
        degrees = min(degrees, wanted, _core.max_harmonic_degree + 1)
    values, multiplicities = spectrum.eigenvalues, spectrum.multiplicities
    rest = float(multiplicities[degrees:] @ values[degrees:]) + spectrum.tail_mean
    rest *= rest > 1e-9 * spectrum.mean_count
    palm = _sphere_loadings(spectrum, degrees, given)
    if count is None:
        process = _core.sphere_dpp(spectrum.dim, values[:degrees], *palm, screened, _core.Quota())
        if rest:
            process = _core.union(process, _core.poisson(spectrum.dim + 1, rest, True))
    else:
        tilt = Tilt(values[:degrees], multiplicities[:degrees], rest, count)
        quota = _core.Quota(count, tilt.factor * rest)
        process = _core.sphere_dpp(spectrum.dim, tilt(values[:degrees]), *palm, screened, quota)
    scale = _window_ops.whole(window).high
    return Plan(placed(process, 0 * scale, scale, window), mean_count, size)


def _sphere_loadings(spectrum: Spectrum, degrees: int, given: Array | None) -> tuple[Array, Array]:
    """The given directions, and their loadings on as many degrees as is cheap. The later ones stand
    in for white noise.
    """
    if given is None:
        return np.empty((0, 1)), np.empty((0, 1))
    unit, count = given / np.linalg.norm(given, axis=1, keepdims=True), len(given)
    sizes, values = spectrum.multiplicities[:degrees].cumsum(), spectrum.eigenvalues[:degrees]
    large = np.flatnonzero(values > 0.01).max(initial=0) + 1
    used = max(int(sizes.searchsorted(4e6 / max(count, 10))), large)
    require_memory(32.0 * sizes[used - 1] * count, f"conditioning on {count} points", "give fewer")
    roots = np.sqrt(sphere_area(spectrum.dim) * values[:used])
    rows = [root * _core.spherical_harmonics(unit, degree).T for degree, root in enumerate(roots)]
    rest = max(spectrum.mean_count - float(spectrum.multiplicities[:used] @ values[:used]), 0)
    rows.append(math.sqrt(rest) * np.eye(count))
    return unit, palm_loadings(np.vstack(rows), spectrum.mean_count)


def covering_radius(window: Window) -> float:
    """Of a disc about the middle of the bounding box."""
    centre = (window.low + window.high) / 2
    return max(float(np.hypot(*(ring - centre).T).max()) for ring in window.outline())


def ginibre_plan(
    alpha: float,
    retention: float,
    window: Window,
    screened: bool = True,
    given: Array | None = None,
) -> Plan:
    """Exact, on a disc that covers the window. With `given` points, it draws the others."""
    centre, radius = (window.low + window.high) / 2, covering_radius(window)
    remedy = 'use method="sweep"' if given is None else "use a smaller window"
    mean_count = retention * (radius / alpha) ** 2
    size = projection_bytes(mean_count, remedy, entry_bytes=16)
    bulk, masses = disc_masses(alpha, radius)
    squared = (radius / alpha) ** 2
    unit = loadings = np.empty((0, 2))
    if given is not None:
        unit, powers = (given - centre) / alpha, bulk + len(masses)
        require_memory(96.0 * powers * len(unit), f"conditioning on {len(unit)} points", remedy)
        rows = plane_functions(unit @ np.array([1, 1j]), np.arange(powers)).T
        loadings = np.ascontiguousarray(palm_loadings(rows, 1.0)).view(float)
    source = _core.ginibre(squared, retention, bulk, masses, unit, loadings, screened)
    return Plan(placed(source, centre, np.full(2, alpha), window), mean_count, size)
