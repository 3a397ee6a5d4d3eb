"""Isotropic DPPs on spheres of any dimension, and series in spherical harmonics."""

from dppstat.models.sphere._base import SphericalDPP
from dppstat.models.sphere._compact_families import Askey, Spherical, WendlandC2, WendlandC4
from dppstat.models.sphere._correlation_families import (
    CircularMatern,
    FromCorrelation,
    Matern,
    Multiquadric,
)
from dppstat.models.sphere._eigenvalue_families import (
    FlexibleSpectral,
    FromEigenvalues,
    FromSchoenberg,
    MostRepulsive,
    Poisson,
)
from dppstat.models.sphere._from_density import FromDensity
from dppstat.models.sphere._series import (
    correlation_to_d_schoenberg,
    d_schoenberg_to_mercer,
    gegenbauer_series,
    harmonics,
    mercer_to_d_schoenberg,
    multiplicities,
    schoenberg_to_d_schoenberg,
)

__all__ = [
    "Askey",
    "CircularMatern",
    "FlexibleSpectral",
    "FromCorrelation",
    "FromDensity",
    "FromEigenvalues",
    "FromSchoenberg",
    "Matern",
    "MostRepulsive",
    "Multiquadric",
    "Poisson",
    "Spherical",
    "SphericalDPP",
    "WendlandC2",
    "WendlandC4",
    "correlation_to_d_schoenberg",
    "d_schoenberg_to_mercer",
    "gegenbauer_series",
    "harmonics",
    "mercer_to_d_schoenberg",
    "multiplicities",
    "schoenberg_to_d_schoenberg",
]
