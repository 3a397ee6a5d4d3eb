from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:  # Matplotlib is imported on first use, and annotations must still resolve
    Axes = Any

INK, BAND, ALERT, REFERENCE = "#1b2a41", "#c9d7e8", "#c8372d", "#6c7a89"


def axes(ax: Axes | None, **options: Any) -> Axes:
    if ax is not None:
        if not hasattr(ax, "plot"):
            raise TypeError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}")
        return ax
    import matplotlib.pyplot as plt

    return plt.figure(layout="constrained").add_subplot(**options)


def plain(text: Any) -> str:
    """Users' text, escaped so that Matplotlib neither typesets it nor hides it from a legend."""
    escaped = str(text).replace("$", r"\$")
    return " " + escaped if escaped.startswith("_") else escaped


def panels(ax: Any, count: int, columns: int | None = None, shared: bool = False) -> list[Axes]:
    """The user's Axes, or as many new ones in rows."""
    if ax is None and count > 1:
        import matplotlib.pyplot as plt

        ax = panel_grid(plt.figure(layout="constrained"), count, columns, shared)
    given = [axes(None)] if ax is None else list(np.ravel(ax))
    if len(given) != count:
        raise ValueError(f"ax must hold {count} Axes, one for each curve, not {len(given)}")
    return given


def panel_grid(
    figure: Any, count: int, columns: int | None = None, shared: bool = False
) -> list[Axes]:
    """Sizes the figure, and fills it with Axes."""
    columns = columns or (count if count <= 3 else math.ceil(math.sqrt(count)))
    rows, width = math.ceil(count / columns), min(4.2, max(10 / columns, 2.2)) if count > 3 else 4.2
    figure.set_size_inches(width * columns, width * 6 / 7 * rows)
    grid = figure.subplots(rows, columns, squeeze=False, sharex=shared, sharey=shared).ravel()
    for spare in grid[count:]:
        spare.remove()
    return list(grid[:count])
