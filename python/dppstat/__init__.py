"""Simulate, fit and check determinantal point processes."""

from dppstat import _pickles, datasets, sphere
from dppstat._core import CoalescenceError
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Box, Disc, Sphere, Window
from dppstat.inference._compare import Comparison, compare
from dppstat.inference._fit import fit
from dppstat.inference.checking._covariate_residuals import CovariateResiduals
from dppstat.inference.checking._dpp_limit import LimitTest, dpp_limit_test
from dppstat.inference.checking._envelope import envelope
from dppstat.inference.checking._groups import group_test
from dppstat.inference.checking._homogeneity import homogeneity_test
from dppstat.inference.checking._ranking import Envelope, global_envelope
from dppstat.inference.checking._residuals import SmoothedResiduals
from dppstat.inference.checking._simulation_tests import (
    SimulationTest,
    likelihood_ratio_test,
    random_labelling_test,
)
from dppstat.inference.fitting._intervals import Bootstrap
from dppstat.inference.fitting._result import Fit, ReplicatedFit
from dppstat.inference.fitting._wald import Covariance, Difference, WaldTest
from dppstat.io._reader import read_pattern, read_patterns, read_raster, read_window
from dppstat.io._saving import load, save
from dppstat.models._base import Model
from dppstat.models._derived import Inhomogeneous, Thinned
from dppstat.models._kernel_dpp import KernelDPP
from dppstat.models._transformed import Transformed
from dppstat.models._trends import Covariates, Polynomial
from dppstat.models.cluster._families import (
    GaussianDPPThomas,
    GinibreDPPThomas,
    ShotNoiseCox,
    Thomas,
)
from dppstat.models.cluster._shot_noise import Clusters
from dppstat.models.euclidean._families import (
    Bessel,
    Cauchy,
    Gaussian,
    Jinc,
    Matern,
    PowerExponential,
    Wendland,
)
from dppstat.models.euclidean._ginibre import Ginibre
from dppstat.models.euclidean._poisson import Poisson
from dppstat.models.euclidean._stationary import StationaryDPP
from dppstat.models.gibbs._pairwise import PairwiseGibbs
from dppstat.models.gibbs._strauss import StraussHardCore
from dppstat.models.multitype._model import Multitype
from dppstat.reporting._report import Report, report
from dppstat.sampling._perfect_sample import PerfectSample
from dppstat.summaries._curve import Curve, Curves
from dppstat.summaries._directional import DirectionalK, directional_k
from dppstat.summaries._functions import (
    f_function,
    g_function,
    j_function,
    k_function,
    l_function,
    mark_correlation,
    pair_correlation,
)
from dppstat.summaries._intensity import KernelIntensity, kernel_intensity
from dppstat.summaries._neighbours import nearest_neighbours
from dppstat.summaries._structure import structure_factor
from dppstat.support._checks import DoubtfulResultWarning
from dppstat.support._machine import TooLargeError, build_info
from dppstat.support._version import __version__

__all__ = [
    "Bessel",
    "Bootstrap",
    "Box",
    "Cauchy",
    "Clusters",
    "CoalescenceError",
    "Comparison",
    "Covariance",
    "CovariateResiduals",
    "Covariates",
    "Curve",
    "Curves",
    "Difference",
    "DirectionalK",
    "Disc",
    "DoubtfulResultWarning",
    "Envelope",
    "Fit",
    "Gaussian",
    "GaussianDPPThomas",
    "Ginibre",
    "GinibreDPPThomas",
    "Inhomogeneous",
    "Jinc",
    "KernelDPP",
    "KernelIntensity",
    "LimitTest",
    "Matern",
    "Model",
    "Multitype",
    "PairwiseGibbs",
    "PerfectSample",
    "PointPattern",
    "Poisson",
    "Polygon",
    "Polynomial",
    "PowerExponential",
    "Raster",
    "ReplicatedFit",
    "Report",
    "ShotNoiseCox",
    "SimulationTest",
    "SmoothedResiduals",
    "Sphere",
    "StationaryDPP",
    "StraussHardCore",
    "Thinned",
    "Thomas",
    "TooLargeError",
    "Transformed",
    "WaldTest",
    "Wendland",
    "Window",
    "__version__",
    "build_info",
    "compare",
    "datasets",
    "directional_k",
    "dpp_limit_test",
    "envelope",
    "f_function",
    "fit",
    "g_function",
    "global_envelope",
    "group_test",
    "homogeneity_test",
    "j_function",
    "k_function",
    "kernel_intensity",
    "l_function",
    "likelihood_ratio_test",
    "load",
    "mark_correlation",
    "nearest_neighbours",
    "pair_correlation",
    "random_labelling_test",
    "read_pattern",
    "read_patterns",
    "read_raster",
    "read_window",
    "report",
    "save",
    "sphere",
    "structure_factor",
]

_pickles.register_names()


def __dir__() -> list[str]:
    return list(__all__)
