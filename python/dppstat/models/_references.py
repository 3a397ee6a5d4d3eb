"""The processes with which tests compare a pattern, so that inference need know no family."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Box, Sphere, Window
from dppstat.models._base import Model
from dppstat.models.cluster._families import Thomas
from dppstat.models.euclidean._families import Gaussian, Jinc
from dppstat.models.euclidean._poisson import Poisson
from dppstat.models.sphere._eigenvalue_families import Poisson as SpherePoisson
from dppstat.support._checks import Array

REGULAR_FAMILY, CLUSTER_FAMILY = Gaussian, Thomas


def poisson_family(window: Window) -> type[Model]:
    return SpherePoisson if isinstance(window, Sphere) else Poisson


def even_clusters(params: Mapping[str, float], intensity: float, dim: int) -> Model:
    """The clusters of a fit of the `CLUSTER_FAMILY`, at an even intensity."""
    parents = params["parent_intensity"]
    return Thomas(parents, intensity / parents, params["cluster_scale"], dim)


def projection_deficits(dim: int, neighbours: Array) -> list[Array]:
    """How many neighbours a point lacks under Jinc, and in the plane Ginibre, within the radii
    that hold so many random ones.
    """
    radii = _window_ops.ball_radius(Box(*[(0, 1)] * dim), neighbours)
    return [
        neighbours - Jinc(1, dim).k_function(radii),
        *([-np.expm1(-neighbours)] if dim == 2 else []),
    ]
