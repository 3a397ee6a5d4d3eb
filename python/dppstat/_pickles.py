"""Where the pickles of earlier releases look for classes that have moved since."""

from __future__ import annotations

import sys
import types

from dppstat.inference.fitting._result import Fit
from dppstat.inference.fitting._spec import FitSpec
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._anisotropic import Anisotropic
from dppstat.models._kernel_dpp import Series
from dppstat.models._trends import LogLinear
from dppstat.models.gibbs._by_type import GibbsByType
from dppstat.models.multitype._family import ByType
from dppstat.models.sphere._base import LocalRepulsiveness
from dppstat.reporting._phrases import Finding
from dppstat.support._members import Members

# The second release pickled its private classes as members of this module.
__all__ = [
    "Anisotropic",
    "ByType",
    "Finding",
    "FitSpec",
    "GibbsByType",
    "LocalRepulsiveness",
    "LogLinear",
    "Members",
    "Series",
    "Smoothing",
]

# The classes that the second release had in their place.
Recipe = TypedRecipe = GibbsRecipe = FitSpec
GibbsFit = Fit

# The modules that pickles of the first release name and that no longer hold those classes.
_MOVED = {
    "inference._intervals": ("dppstat", ["Bootstrap"]),
    "inference._ranking": ("dppstat", ["Envelope"]),
    "inference._recipe": (__name__, ["Recipe"]),
    "models.euclidean._strauss": ("dppstat", ["StraussHardCore"]),
    "inference._tests": ("dppstat", ["SimulationTest"]),
    "models._derived": ("dppstat", ["Transformed"]),
    "models.euclidean._perfect": ("dppstat", ["PerfectSample"]),
    "models.sphere._density": ("dppstat.sphere", ["FromDensity"]),
    "models.sphere._kernels": (
        "dppstat.sphere",
        [
            "Askey",
            "CircularMatern",
            "FromCorrelation",
            "Matern",
            "Multiquadric",
            "Spherical",
            "WendlandC2",
            "WendlandC4",
        ],
    ),
    "models.sphere._spectral": (
        "dppstat.sphere",
        ["FlexibleSpectral", "FromEigenvalues", "FromSchoenberg", "MostRepulsive", "Poisson"],
    ),
}


def register_names() -> None:
    for old, (home, names) in _MOVED.items():
        module = sys.modules.setdefault(f"dppstat.{old}", types.ModuleType(f"dppstat.{old}"))
        vars(module).update({name: getattr(sys.modules[home], name) for name in names})
