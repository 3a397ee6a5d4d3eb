"""A stationary kernel as a fast function of two arrays of points."""

from __future__ import annotations

import dataclasses

import numpy as np

from dppstat import _core
from dppstat.spectral._ewald import torus_density
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import radial_table
from dppstat.spectral._refinement import Kernel
from dppstat.spectral._torus import torus_spectrum
from dppstat.support._checks import Array

_ERROR = 1e-10  # of the tables, as a share of the intensity
_FAINT = 1e-8


def pairwise(model: RadialKernel, furthest: float) -> Kernel:
    shape, alpha = model.shape, model.alpha
    reach = min(1.01 * furthest, alpha * shape.reach(_ERROR))
    table = radial_table(lambda r: shape.correlation(r / alpha), 1e-7 * alpha, reach, _ERROR)
    kernel = _core.PairKernel(shape.dim, table)
    return lambda x, y: model.intensity * _core.kernel_matrix(kernel, x, y)


def wrapped_pairwise(model: RadialKernel, sides: Array) -> Kernel:
    """On a torus, with the samplers' correction of the mean count."""
    if model.intensity * np.prod(sides) < 1e5:
        model = torus_spectrum(model, sides).model
    # The density's kernel K(I − K)⁻¹ of a faint thinning is proportional to K.
    faint = dataclasses.replace(model, intensity=_FAINT * model.intensity)
    kernel = torus_density(faint, sides, 1e-7 * model.alpha, _ERROR).kernel
    return lambda x, y: model.intensity * _core.kernel_matrix(kernel, x % sides, y % sides)
