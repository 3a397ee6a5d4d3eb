from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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


def panels(ax: Any, count: int) -> list[Axes]:
    """The user's Axes, or as many new ones side by side."""
    if ax is None and count > 1:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, count, figsize=(4.2 * count, 3.6), layout="constrained")[1]
    given = [axes(None)] if ax is None else list(np.ravel(ax))
    if len(given) != count:
        raise ValueError(
            f"ax must hold {count} Axes, one for each curve; or pick one by statistic="
        )
    return given
