"""An estimated summary function."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry._pairing import pair_label
from dppstat.plotting._axes import Axes, panels, plain
from dppstat.plotting._curves import draw_curve
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Printable, Exportable):
    """An estimate of a summary, such as K.

    Attributes:
        r: The distances.
        values: The estimate at each, or NaN where it is undefined.
        poisson: The values for random points.
        name: Which summary it is.
        correction: The edge correction.
        between: The two types, if it is between types.

    Example:
        >>> curve = dpp.l_function(dpp.datasets.towns(), [2])
        >>> (curve.values - curve.poisson).round(2)
        array([-0.49])
    """

    r: Array
    values: Array
    poisson: Array
    name: str
    correction: str
    between: tuple[Any, Any] | None = None
    _title: str = ""  # how it was estimated, if not from one stationary pattern

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the estimate beside the Poisson curve; L as L(r) − r. `style` goes to `plot`."""
        offset, label = plotted_form(self._label, self.r)
        return draw_curve(ax, self.r, self.values - offset, self.poisson - offset, label, style)

    @property
    def _label(self) -> str:
        return self.name + (f"[{pair_label(self.between)}]" if self.between else "")

    def _columns(self) -> dict[str, Any]:
        return {
            "k" if self.name == "S" else "r": self.r,
            self.name: self.values,
            "poisson": self.poisson,
        }

    def _printout(self) -> Printout:
        shown = printed_rows(len(self.r))
        rows = np.column_stack([self.r, self.values, self.poisson])[shown].tolist()
        title = f"{self._label} at {len(self.r)} radii, with the {self.correction} correction"
        title = (f"S at {len(self.r)} frequencies" if self.name == "S" else title) + self._title
        return Printout(title, list(self._columns()), rows)


@dataclass(frozen=True, eq=False, repr=False)
class Curves(Printable, Exportable, Mapping[tuple[Any, Any], Curve]):
    """A summary between all pairs of types, as a mapping from each pair to its `Curve`.

    Attributes:
        types: The types, in order.

    Example:
        >>> curves = dpp.l_function(dpp.datasets.hamster(), [0.02], between="all")
        >>> curves["dividing", "pyknotic"].values.round(3)
        array([0.014])
    """

    types: tuple[Any, ...]
    _curves: dict[tuple[Any, Any], Curve]

    def __getitem__(self, between: tuple[Any, Any]) -> Curve:
        return self._curves[between]

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return iter(self._curves)

    def __len__(self) -> int:
        return len(self._curves)

    def plot(self, ax: Any = None, **style: Any) -> Any:
        """Draw a grid with a row for each first type. `ax` may be such an array of Axes."""
        count = len(self.types)
        grid = np.reshape(
            np.array(panels(ax, count**2, count, shared=True), object), (count, count)
        )
        for (first, second), panel in zip(self, grid.flat, strict=True):
            curve = self[first, second]
            curve.plot(panel, **style).set_title(plain(f"{first} to {second}"), fontsize="medium")
            panel.set_ylabel(plotted_form(curve.name, curve.r)[1])
            if panel is not grid[0, 0]:
                panel.get_legend().remove()
            if ax is None:
                panel.label_outer()
        return grid

    def _columns(self) -> dict[str, Any]:
        curves = list(self.values())
        return {"r": curves[0].r} | {curve._label: curve.values for curve in curves}

    def _printout(self) -> Printout:
        first = next(iter(self.values()))
        shown = printed_rows(len(first.r), 5)[-4:]
        rows = [[*pair, *curve.values[shown].tolist()] for pair, curve in self.items()]
        title = (
            f"{first.name} between {len(self.types)} types, with the {first.correction} correction"
        )
        header = ["from", "to", *(f"r = {r:.4g}" for r in first.r[shown])]
        return Printout(title + first._title, header, rows)


def printed_rows(count: int, most: int = 9) -> np.ndarray:
    """Evenly spaced, from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).astype(np.intp))


def plotted_form(label: str, r: Array) -> tuple[Array, str]:
    """What a plot subtracts from a summary, and the label of the result."""
    name, bracket, rest = label.partition("[")
    symbol = {"pcf": "g", "markcorr": "k"}.get(name, name) + bracket + rest
    if name == "S":
        return np.zeros_like(r), "S(k)"
    return (r, f"{symbol}(r) − r") if name == "L" else (np.zeros_like(r), f"{symbol}(r)")
