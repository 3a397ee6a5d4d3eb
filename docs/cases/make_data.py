"""Writes the simulated files of the worked cases. The pages state these models as the truth."""

from pathlib import Path

import numpy as np
import shapely

import dppstat as dpp

HERE = Path(__file__).parent


def write(name: str, header: str, *columns: np.ndarray) -> None:
    rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
    (HERE / name).write_text("\n".join([header, *rows]) + "\n", encoding="utf-8")


def trees() -> None:
    plot = dpp.Box((0, 200), (0, 100))
    x, y = np.meshgrid(np.arange(5, 200, 10), np.arange(5, 100, 10))
    wetness = (np.exp(-(((y - 50 - 25 * np.sin(x / 35)) / 30) ** 2))).round(2)
    header = "ncols 20\nnrows 10\nxllcorner 0\nyllcorner 0\ncellsize 10"
    np.savetxt(HERE / "wetness.asc", wetness[::-1], "%.2f", header=header, comments="")
    wet = dpp.Raster(wetness, plot)
    both = dpp.Multitype({"alder": dpp.Gaussian(0.016, 4.2), "oak": dpp.Gaussian(0.012, 4.8)})
    kept = {"alder": lambda p: np.exp(1.2 * (wet(p) - 1)), "oak": lambda p: np.exp(-0.6 * wet(p))}
    found = dpp.Thinned(both, kept).sample(plot, edge="border", rng=0)
    write("trees.csv", "x,y,species", *found.points.round(2).T, found.marks)


def masts() -> None:
    city = dpp.PointPattern([(10.1, 50.05)], dpp.Box((10, 10.22), (50, 50.11)), project=True).window
    found = dpp.Ginibre(1e-6, 540).sample(city, rng=0)
    write("masts.csv", "lon,lat", *np.round(found.to_lonlat(), 5))


def sky() -> None:
    seen = dpp.Sphere().region([shapely.box(-180, 15, 180, 90), shapely.box(-180, -90, 180, -15)])
    found = dpp.sphere.Multiquadric(500, tau=10, delta=0.78).sample(seen, rng=0)
    write("sources.csv", "lon,lat", *np.round(found.to_lonlat(), 4))


if __name__ == "__main__":
    trees()
    masts()
    sky()
