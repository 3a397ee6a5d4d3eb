"""Things that users pickle, built through the public names of the second release alone."""

import numpy as np

import dppstat as dpp
from pickled_items import slope

UNIT = dpp.Box((0, 1), (0, 1))


def bell(x, y):
    return 4 * np.exp(-np.square(x - y.T) / 0.01)


def waves(points):
    return np.sqrt(2) * np.cos(np.pi * points * [1, 2])


def typed_towns():
    towns = dpp.datasets.towns()
    return dpp.PointPattern(towns.points, towns.window, np.resize(["on", "off", "on"], len(towns)))


def models():
    types = {"on": dpp.Gaussian(50, 0.04), 2: dpp.Wendland(20, 0.1), "=x": dpp.Poisson(5)}
    return [
        dpp.Wendland(20, 0.1),
        dpp.Multitype(types, 0.5),
        dpp.Multitype(types, [[1, -0.3, 0], [-0.3, 1, 0], [0, 0, 1]]),
        dpp.Transformed.stretched(dpp.Gaussian(50, 0.05), 2, 0.4),
        dpp.ShotNoiseCox(dpp.Poisson(10), 5, 0.02, offspring="cauchy"),
        dpp.KernelDPP(bell, dpp.Box((0, 1))),
        dpp.KernelDPP.from_spectrum([1, 0.5], waves, dpp.Box((0, 1))),
    ]


def patterns():
    return [
        typed_towns(),
        dpp.PointPattern([(0.1, 0.2), (0.3, 0.4)], UNIT, np.array([1, "a"], object)),
        dpp.Raster([[0, 1]], UNIT, levels=["sand", "clay"]),
        dpp.kernel_intensity(dpp.datasets.towns(), 9),
    ]


def fits():
    towns, typed = dpp.datasets.towns(), typed_towns()
    soil = dpp.Raster([[0, 1]], towns.window, levels=["sand", "clay"])
    trend = dpp.Covariates({"soil": soil}, offset=slope, reference={"soil": "clay"})
    plots = [towns.crop(dpp.Box((0, 20), (0, 40))), towns.crop(dpp.Box((20, 40), (0, 40)))]
    oaks = dpp.datasets.white_oak()
    strips = {
        side: oaks.crop(dpp.Box(x, (0, 1))) for side, x in {"w": (0, 0.5), "e": (0.5, 1)}.items()
    }
    return [
        dpp.fit(typed, dpp.Gaussian, by_type=True),
        dpp.fit(typed, {"on": dpp.Gaussian, "off": dpp.Poisson}, by_type=True, edge="border"),
        dpp.fit(plots, dpp.Gaussian, edge="periodic"),
        dpp.fit(dict(zip("we", plots, strict=True)), dpp.Matern, "palm", fixed={"nu": 2}),
        dpp.fit(strips, dpp.Thomas),
        dpp.fit(towns, dpp.Gaussian, anisotropic=True, fixed={"angle": 0}),
        dpp.fit(towns, dpp.StraussHardCore, fixed={"radius": 3.5}),
        dpp.fit(towns, dpp.Gaussian, "likelihood", trend=dpp.Polynomial(1)),
        dpp.fit(towns, dpp.Poisson, trend=trend),
        dpp.fit(towns, dpp.Gaussian, trend=dpp.kernel_intensity(towns, 12)),
    ]


def results():
    towns, typed = dpp.datasets.towns(), typed_towns()
    fit = dpp.fit(towns, dpp.Poisson, trend=dpp.Polynomial(1))
    groups = {name: dpp.Poisson(40).sample(UNIT, 3, rng=ord(name)) for name in "ab"}
    return [
        dpp.k_function(typed, [1, 2], between="all"),
        dpp.directional_k(towns, [1, 2]),
        dpp.envelope(typed, "labelling", n_sim=19, r=[2, 3], between="all", rng=0),
        dpp.compare(typed, [dpp.Gaussian, dpp.Poisson], by_type=True),
        dpp.group_test(groups, n_sim=9, rng=0),
        fit.covariance,
        fit.wald_test(),
        fit.residuals(),
        fit.residuals("x", n_sim=19, rng=0),
    ]
