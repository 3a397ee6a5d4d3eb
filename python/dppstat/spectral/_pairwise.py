"""A stationary kernel as a fast function of two arrays of points."""

from __future__ import annotations

import functools

import numpy as np

from dppstat import _core
from dppstat.geometry._windows import Window
from dppstat.spectral._ewald import torus_density
from dppstat.spectral._ginibre import twisted
from dppstat.spectral._matrix import KernelMatrix, pair_places
from dppstat.spectral._mercer import Mercer, Phases, decompose
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import radial_tables
from dppstat.spectral._refinement import Kernel
from dppstat.spectral._torus import dilated
from dppstat.support._checks import Array, Function

_ERROR = 1e-10  # of the tables, as a share of the intensity
_FAINT = 1e-8


def pairwise(model: KernelMatrix, furthest: float, origin: Array) -> Kernel:
    """With several types, a point's last coordinate is its type. The `origin` of any phases
    should be near the points, for their precision.
    """
    if model.kernels[0].shape.twist:
        return functools.partial(twisted, model.kernels[0], origin)
    reach = min(1.01 * furthest, max(x.alpha * x.shape.reach(_ERROR) for x in model.kernels))
    tables = radial_tables(
        model.correlations, _closest(model), reach, max(_ERROR, model.correlation_error / 100)
    )
    pairs = [_core.PairKernel(model.dim, table) for table in tables]
    if (types := len(model.kernels)) > 1:
        return _scaled(
            model,
            _core.PairKernel.between_types(
                [pairs[i] for i in pair_places(types).flat], [1] * types
            ),
        )
    return _scaled(model, pairs[0])


def window_spectrum(
    kernel: RadialKernel, window: Window, retention: Function | None = None
) -> Mercer:
    """Of the kernel restricted to the window, and perhaps thinned."""
    model, origin = KernelMatrix((kernel,)), (window.low + window.high) / 2
    plain = pairwise(model, float(np.linalg.norm(window.sides)), origin)

    def thinned(x: Array, y: Array) -> np.ndarray:
        return plain(x, y) * np.sqrt(np.outer(retention(x), retention(y)))  # type: ignore[misc]

    return decompose(thinned if retention else plain, window, None, phases_of(model, origin))


def phases_of(model: KernelMatrix, origin: Array) -> Phases | None:
    """Those that move the origin of `pairwise` to a cell's centre, if the kernel has one."""
    kernel = model.kernels[0]

    def phases(points: Array, centre: Array) -> np.ndarray:
        x, y = (centre - origin) * kernel.shape.twist / kernel.alpha**2
        return np.exp(1j * ((points - centre) @ [y, -x]))

    return phases if kernel.shape.twist else None


def wrapped_pairwise(model: KernelMatrix, sides: Array) -> Kernel:
    """On a torus, with the samplers' correction of the mean count."""
    if model.intensity * np.prod(sides) < 1e5:
        model = dilated(model, sides)
    # The density's kernel K(I − K)⁻¹ of a faint thinning is proportional to K.
    faint = model.with_intensities(_FAINT * model.intensities)
    kernel = _scaled(model, torus_density(faint, sides, _closest(model), _ERROR).kernel)
    periods = np.append(sides, ([np.inf] if len(model.kernels) > 1 else []))
    return lambda x, y: kernel(x % periods, y % periods)


def _closest(model: KernelMatrix) -> float:
    return 1e-7 * min(kernel.alpha for kernel in model.kernels)


def _scaled(model: KernelMatrix, correlation: _core.PairKernel) -> Kernel:
    if len(model.kernels) == 1:
        return lambda x, y: model.intensity * _core.kernel_matrix(correlation, x, y)

    def kernel(x: Array, y: Array) -> Array:
        first, second = (np.sqrt(model.intensities)[rows[:, -1].astype(np.intp)] for rows in (x, y))
        return first[:, None] * _core.kernel_matrix(correlation, x, y) * second

    return kernel
