"""An estimated summary function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dppstat.plotting._curves import draw_curve
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Curve(Printable, Exportable):
    """A summary's `values` at the distances `r`, and its values for a `poisson` process.

    A value is NaN where the estimator is undefined. `name` and `correction` say which it is.
    """

    r: Array
    values: Array
    poisson: Array
    name: str
    correction: str

    def plot(self, ax: Axes | None = None, **style: Any) -> Axes:
        """Draw the estimate beside the Poisson curve; L as L(r) − r. `style` goes to `plot`."""
        offset, label = plotted_form(self.name, self.r)
        return draw_curve(ax, self.r, self.values - offset, self.poisson - offset, label, style)

    def _columns(self) -> dict[str, Any]:
        return {"r": self.r, self.name: self.values, "poisson": self.poisson}

    def _printout(self) -> Printout:
        shown = np.unique(np.linspace(0, len(self.r) - 1, 9).astype(int))
        rows = np.column_stack([self.r, self.values, self.poisson])[shown].tolist()
        title = f"{self.name} at {len(self.r)} radii, with the {self.correction} correction"
        return Printout(title, list(self._columns()), rows)


def plotted_form(name: str, r: Array) -> tuple[Array, str]:
    """What a plot subtracts from a summary, and the label of the result."""
    if name == "L":
        return r, "L(r) − r"
    return np.zeros_like(r), "g(r)" if name == "pcf" else f"{name}(r)"
