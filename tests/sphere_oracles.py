"""The likelihood on a part of the sphere by dense Gauss rules, and some such parts."""

import numpy as np
import shapely

import dppstat as dpp

UNIT_SPHERE = dpp.Sphere()
_STAR = [
    (170 + reach * np.cos(turn), 25 + 0.8 * reach * np.sin(turn))
    for turn, reach in zip(np.linspace(0, 2 * np.pi, 15)[:-1], [70, 35] * 7, strict=True)
]
OUTLINES = {
    "band": shapely.box(-180, -20, 180, 20),
    "sky": shapely.MultiPolygon([shapely.box(-180, 15, 180, 90), shapely.box(-180, -90, 180, -15)]),
    "wedge": shapely.box(100, 10, 250, 90),
    # Like a continent: ragged, with a lake, and across the antimeridian.
    "land": shapely.Polygon(_STAR, [shapely.box(162, 20, 185, 32).exterior.coords]),
}


def part(name, radius=1.0):
    sphere = dpp.Sphere(radius=radius)
    return sphere.cap(20, 50, 0.9) if name == "cap" else sphere.region(OUTLINES[name])


def at_share(family, mean_count, share, **shape):
    """With the largest eigenvalue share²."""
    return family._with_peak(share**2, mean_count=float(mean_count), dim=2, **shape)


def gauss_box(west, south, east, north, counts):
    """Unit vectors and weights, for a box in longitude and latitude."""
    (s, u), (t, v) = map(np.polynomial.legendre.leggauss, counts)
    west, south, east, north = np.radians([west, south, east, north])
    lon, lat = west + (s + 1) / 2 * (east - west), south + (t + 1) / 2 * (north - south)
    weights = np.outer(u, v * np.cos(lat)) * (east - west) * (north - south) / 4
    lon, lat = np.meshgrid(lon, lat, indexing="ij")
    nodes = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return np.stack(nodes, axis=-1).reshape(-1, 3), weights.ravel()


def nystrom(model, points, nodes, weights, retention=lambda x: np.ones(len(x))):
    """log det(C + B (I − K)⁻¹ Bᵀ) + log det(I − K), on the unit sphere."""

    def kernel(x, y):
        return model.kernel(np.arccos(np.clip(x @ y.T, -1, 1)))

    roots = np.sqrt(weights * retention(nodes))
    void = np.eye(len(nodes)) - roots[:, None] * kernel(nodes, nodes) * roots
    links = kernel(points, nodes) * roots
    matrix = kernel(points, points) + links @ np.linalg.solve(void, links.T)
    logs = np.linalg.slogdet(matrix)[1] + np.linalg.slogdet(void)[1]
    return logs + np.log(retention(points)).sum()
