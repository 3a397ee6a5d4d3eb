"""Four classic point patterns.

They were exported from the R packages `spatial` (the towns; GPL-2 or GPL-3) and `spatstat.data`
3.0-0 (the others; GPL-2 or later). Each function credits those who collected its data.
"""

from pathlib import Path as _Path

from dppstat.geometry._pattern import PointPattern as _PointPattern
from dppstat.geometry._windows import Box as _Box
from dppstat.io._reader import read_pattern as _read_pattern

__all__ = ["hamster", "japanese_pines", "towns", "white_oak"]


def _square(name: str, side: float, marks: str | None = None) -> _PointPattern:
    path = _Path(__file__).with_name(f"{name}.csv")
    return _read_pattern(path, _Box((0, side), (0, side)), marks=marks)


def towns() -> _PointPattern:
    """69 Spanish towns in a square of 40 miles: Glass and Tobler (1971), as in Ripley (1977).

    Returns:
        The `PointPattern`.

    Example:
        >>> dpp.datasets.towns()
        PointPattern(69 points in Box((0, 40), (0, 40)))
    """
    return _square("towns", 40)


def hamster() -> _PointPattern:
    """303 cells of a hamster's kidney, marked "dividing" (226) or "pyknotic" (77).

    The unit is 250 µm. Collected by W. A. Aherne, and supplied by P. Diggle (1983).

    Returns:
        The marked `PointPattern`.

    Example:
        >>> dpp.datasets.hamster()
        PointPattern(303 marked points in Box((0, 1), (0, 1)))
    """
    return _square("hamster", 1, "type")


def japanese_pines() -> _PointPattern:
    """204 Japanese black pine seedlings and saplings in a square of 10 metres.

    Collected by M. Numata (1964), and supplied by Y. Ogata and M. Tanemura.

    Returns:
        The `PointPattern`.

    Example:
        >>> dpp.datasets.japanese_pines()
        PointPattern(204 points in Box((0, 10), (0, 10)))
    """
    return _square("japanese_pines", 10)


def white_oak() -> _PointPattern:
    """448 white oaks in Lansing Woods. The unit is 924 feet. Collected by D. J. Gerrard (1969).

    Returns:
        The `PointPattern`.

    Example:
        >>> dpp.datasets.white_oak()
        PointPattern(448 points in Box((0, 1), (0, 1)))
    """
    return _square("white_oak", 1)
