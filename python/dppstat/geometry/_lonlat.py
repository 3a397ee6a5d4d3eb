"""Between directions in space, and longitude and latitude in degrees."""

import numpy as np

from dppstat.support._checks import Array


def unit_vectors(degrees: Array) -> Array:
    """From (..., 2) longitudes and latitudes."""
    lon, lat = np.moveaxis(np.radians(degrees), -1, 0)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def lonlat_of(points: Array) -> tuple[Array, Array]:
    x, y, z = points.T
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))
