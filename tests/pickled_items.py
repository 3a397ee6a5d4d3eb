"""Things that users pickle, built through the public names of the first release alone."""

import numpy as np
import shapely

import dppstat as dpp
from dppstat import sphere


class Exponential(dpp.StationaryDPP):
    def kernel(self, r):
        return self.intensity * np.exp(-r / self.alpha)


def slope(points):
    return points[:, 0] / 40


def decay(angles):
    return np.exp(-5 * angles)


def models():
    gaussian, round_model = dpp.Gaussian(50, 0.05), sphere.Multiquadric(10, 2, 0.6)
    return [
        gaussian,
        *(f(20, 0.02, 2) for f in (dpp.Matern, dpp.Cauchy, dpp.PowerExponential, dpp.Bessel)),
        *(f(20) for f in (dpp.Jinc, dpp.Poisson, sphere.Poisson, sphere.MostRepulsive)),
        *(f(5, 4, 0.05) for f in (dpp.Thomas, dpp.GaussianDPPThomas, dpp.GinibreDPPThomas)),
        dpp.Ginibre(20, 0.1),
        dpp.ShotNoiseCox(dpp.Jinc(10), 5, 0.02, size_cv=0.5),
        dpp.StraussHardCore(20, 0.5, 0.05, 0.01),
        dpp.Thinned(gaussian, dpp.Raster([[0.25, 1]], dpp.Box((0, 1), (0, 1)))),
        dpp.Inhomogeneous(gaussian, slope),
        dpp.Transformed(gaussian, np.square, np.sqrt),
        dpp.Transformed(gaussian, [[2, 0], [0, 1]]),
        Exponential(20, 0.05),
        round_model,
        *(f(10, 0.3) for f in (sphere.Matern, sphere.Askey, sphere.Spherical)),
        *(f(10, 0.3) for f in (sphere.WendlandC2, sphere.WendlandC4)),
        sphere.CircularMatern(10, 20, 1),
        sphere.FlexibleSpectral(3, 1, 2),
        sphere.FromCorrelation(5, decay),
        sphere.FromDensity(1, round_model),
        sphere.FromEigenvalues([1, 0.5]),
        sphere.FromSchoenberg(1, [0.5, 0.5]),
    ]


def patterns():
    parts = shapely.MultiPolygon([shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1)])
    return [
        dpp.PointPattern([(0.1, 0.2), (0.3, 0)], dpp.Disc((0, 0), 1), ["é", "=1"]),
        dpp.PointPattern([(2.5, 0.5)], dpp.Polygon.from_shapely(parts), [np.nan]),
        dpp.PointPattern([(0, 0, 2), (2, 0, 0)], dpp.Sphere(radius=2)),
        dpp.PointPattern([], dpp.Box((0, 1))),
    ]


def fits():
    towns = dpp.datasets.towns()
    covariates = {"slope": slope, "half": dpp.Raster([[0], [1]], towns.window)}
    globe = dpp.PointPattern.from_lonlat(towns.points[:, 0] * 9, towns.points[:, 1] * 3 - 60)
    return [
        dpp.fit(towns, dpp.Matern, fixed={"nu": 2}),
        dpp.fit(towns, Exponential, "palm"),
        dpp.fit(towns, dpp.Gaussian, trend=dpp.Polynomial(2)),
        dpp.fit(towns, dpp.Poisson, trend=covariates),
        dpp.fit(dpp.datasets.white_oak(), dpp.Thomas),
        dpp.fit(globe, sphere.WendlandC2),
    ]


def results():
    towns, unit = dpp.datasets.towns(), dpp.Box((0, 1), (0, 1))
    fit = dpp.fit(towns, dpp.Poisson)
    return [
        dpp.k_function(towns, [1, 2]),
        dpp.envelope(towns, fit, n_sim=19, r=[2, 3], rng=0),
        dpp.compare(towns, [dpp.Poisson]),
        fit.bootstrap(3, rng=0),
        dpp.likelihood_ratio_test(towns, dpp.Poisson, dpp.Poisson, 1, rng=0),
        dpp.Gaussian(10, 0.05).perfect_sample(unit, rng=0),
        dpp.Thomas(5, 4, 0.05).sample_clusters(unit, rng=0),
        sphere.Multiquadric(10, 2, 0.6).local_repulsiveness,
    ]
