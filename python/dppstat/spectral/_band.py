"""The Fourier transform of radial functions that vanish beyond a frequency, however abruptly.

The mean of a plane wave over the sphere is smooth in the frequency, so on each panel it is a short
Legendre series, which is computed once. A transform then needs only the function's moments, which
adaptive panels give at a small cost even across a jump.
"""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
import scipy

from dppstat import _core
from dppstat.spectral._bessel import bessel_correlation
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import gauss_nodes, resolve_panels, sphere_area

TOP = 1.1  # the highest frequency
_TERMS = 24
_CYCLES = 2.5  # of the fastest wave in a panel
_STEP = 0.125  # between the samples of a transform
_MIRRORED = 6  # samples before 0, and after the last distance


class Band:
    """Frequencies `k` up to `top` ≤ TOP that resolve `guide`, for transforms up to `reach`."""

    def __init__(self, guide: Function, dim: int, top: float, reach: float) -> None:
        self._waves = _wave_series(dim, 8 * math.ceil(reach / 8))
        panels = len(self._waves) // _TERMS
        edges = np.linspace(0, TOP, 4 * panels + 1)
        edges = np.append(edges[edges < top * (1 - 1e-12)], top)
        edges = resolve_panels(lambda k: guide(k) * k ** (dim - 1), edges, 1e-11, 8)[0]
        self.k, weights = (x.ravel() for x in gauss_nodes(edges[:-1], edges[1:], 8))
        self.weights = weights * sphere_area(dim - 1) * self.k ** (dim - 1)
        panel, place = np.divmod(self.k * (panels / TOP), 1)
        starts = panel.searchsorted(np.arange(panel[-1] + 2)).tolist()
        self._panels = [slice(*ends) for ends in itertools.pairwise(starts)]
        self._legendre = _legendre((2 * place - 1).tobytes())

    def transform(self, values: Array) -> Function:
        """Of the functions with these (rows, frequencies) values. It gives (rows, distances)."""
        weighted, legendre = (values * self.weights).T, self._legendre
        moments = np.concatenate([legendre[:, own] @ weighted[own] for own in self._panels])
        return between_samples(self._waves[: len(moments)].T @ moments)


def sampled_distances(reach: int) -> Array:
    return _STEP * np.abs(np.arange(-_MIRRORED, reach / _STEP + _MIRRORED))


def between_samples(samples: Array) -> Function:
    """From (sampled distances, rows) values to a function that gives (rows, distances)."""
    return lambda r: _core.interpolate_rows(samples, r / _STEP + _MIRRORED).T


@functools.lru_cache(maxsize=4)
def _legendre(places: bytes) -> np.ndarray:
    """(terms, places). Smooth spectra need no panel halved, and so share their places."""
    return np.polynomial.legendre.legvander(np.frombuffer(places), _TERMS - 1).T


def sharp_transform(function: Function, dim: int, support: float, reach: float) -> Function:
    """Of rows of functions that end by `support`. Their ringing is gone by `reach` cycles."""
    scale = support / TOP
    band = Band(lambda k: np.abs(function(k * scale)).sum(axis=0), dim, TOP, reach)
    full = band.transform(function(band.k * scale) * scale**dim)
    return lambda r: full(r * scale) * scipy.special.ndtr((0.7 * reach - r * scale) / 2.5)


def plane_wave(dim: int, z: Array) -> Array:
    """The mean of cos(z u₁) over unit vectors u."""
    if dim > 3:
        return bessel_correlation(dim / 2 - 1, z)
    return np.cos(z) if dim == 1 else scipy.special.j0(z) if dim == 2 else np.sinc(z / np.pi)


@functools.lru_cache(maxsize=8)
def _wave_series(dim: int, reach: int) -> Array:
    """(panels × terms, distances)."""
    panels = math.ceil(TOP * reach / _CYCLES)
    edges = np.linspace(0, TOP, panels + 1)
    r = sampled_distances(reach)
    z = 2 * np.pi * gauss_nodes(edges[:-1], edges[1:], _TERMS)[0][:, :, None] * r
    waves = plane_wave(dim, z)
    t, weights = np.polynomial.legendre.leggauss(_TERMS)
    project = np.polynomial.legendre.legvander(t, _TERMS - 1).T * weights
    return ((np.arange(_TERMS)[:, None] + 0.5) * project @ waves).reshape(-1, len(r))
