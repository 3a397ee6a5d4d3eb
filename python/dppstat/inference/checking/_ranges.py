"""The tests of short and long range, each against independent points of the fitted density."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
from dppstat.inference._data import largest_window, listed, mean_intensity, point_count
from dppstat.inference.checking._quadrats import Tally, effective_number, intensities_of, widths
from dppstat.inference.checking._ranking import Envelope
from dppstat.inference.checking._simulated_curves import (
    SimulationSettings,
    radius_holding,
    ranked,
    significant,
)
from dppstat.inference.fitting._result import Fit
from dppstat.support._checks import Array

_SCALES, _RADII = 20, 128
SHORT_NEIGHBOURS = 3  # short range is the radius within which a point has so many
_FEW_NEIGHBOURS = 0.04  # in excess, for each point
_LEAST_PER_BLOCK, _LEAST_FREEDOM = 4, 4


@dataclass(frozen=True)
class Departure:
    """A run of radii at which a curve is outside its envelope, and the place of the furthest."""

    above: bool
    start: float
    end: float
    peak: int


def departures(test: Envelope) -> list[Departure]:
    """One for each side on which a rejected curve leaves the envelope, by increasing radius."""
    if not significant(test.p_value):
        return []
    gaps = np.abs(test.observed - test.central)
    found = []
    for above, limit in ((False, test.lower), (True, test.upper)):
        outside = np.flatnonzero(test.observed > limit if above else test.observed < limit)
        if len(outside):
            widths = np.maximum(np.abs(limit - test.central), 1e-9 * gaps.max())
            peak = int(outside[np.argmax((gaps / widths)[outside])])
            found.append(Departure(above, test.r[outside[0]], test.r[outside[-1]], peak))
    return sorted(found, key=lambda departure: test.r[departure.peak])


def direction(test: Envelope | None) -> str:
    """ "clustered", "regular" or "random". Of two departures, that at the larger radii counts."""
    if test is None or not significant(test.p_value):
        return "random"
    found = departures(test)
    above = found[-1].above if found else (test.observed - test.central).sum() > 0
    return "clustered" if above else "regular"


@dataclass(frozen=True)
class Spacing:
    """How the points lie, given the density that the `tally` has."""

    tally: Tally
    reach: float  # where short range ends
    short: Envelope
    long: Envelope | None

    @property
    def trend(self) -> Any:
        return self.tally.fit._spec.trend

    @property
    def kind(self) -> str:
        """That of the models to fit: short range decides, and long range if that is random."""
        return "clustered" if self.near == "random" and self.patchy else self.near

    @property
    def near(self) -> str:
        """The finding at short range."""
        return "random" if self.few_pairs else direction(self.short)

    @property
    def few_pairs(self) -> bool:
        """Whether the only departure is an excess of pairs that concerns hardly any points."""
        if [departure.above for departure in departures(self.short)] != [True]:
            return False
        test, window = self.short, largest_window(self.tally.fit.pattern)
        # The weight exp(−2 d²/r²) has about the volume of a ball of radius r/√2.
        random = SHORT_NEIGHBOURS * (test.r / 2**0.5 / self.reach) ** window.dim
        return bool(((test.observed - test.central) * random)[test.outside].max() < _FEW_NEIGHBOURS)

    @property
    def patchy(self) -> bool:
        return direction(self.long) == "clustered"


def spacing_given(tally: Tally, settings: SimulationSettings) -> Spacing:
    data, window = tally.fit.pattern, largest_window(tally.fit.pattern)
    seen = mean_intensity(data)
    if tally.fit._spec.trend is not None:  # by a typical point
        seen = np.concatenate(intensities_of(tally.fit, [x.points for x in listed(data)])).mean()
    reach = radius_holding(SHORT_NEIGHBOURS, seen, window)
    pairs = ClosePairs(window, reach, point_count(data))
    k = adjusted_curves(tally.fit, {"K": pairs.r}, tally, settings)
    return Spacing(tally, reach, ranked({"T": pairs.of(k)}), _long_range(tally, settings))


class ClosePairs:
    """At each scale r, the pairs weighted by exp(−2 d²/r²), over what random points give.

    That is the score statistic for a Gaussian DPP, and for a Thomas process. It is smoother than
    L, and finds more. The scales start where `count` points have about one pair.
    """

    def __init__(self, window: Window, reach: float, count: float) -> None:
        volume = _window_ops.ball_volume(window, np.array(reach)) * min(1.5 / count, 0.25)
        self._scales = np.geomspace(float(_window_ops.ball_radius(window, volume)), reach, _SCALES)
        self.r = r = np.geomspace(self._scales[0] / 8, 1.75 * reach, _RADII)
        weights = np.exp(-2 * np.square((r - np.diff(r, prepend=0) / 2)[:, None] / self._scales))
        self._weights = weights / (np.diff(_window_ops.ball_volume(window, r), prepend=0) @ weights)

    def of(self, k: Array) -> tuple[Array, Array]:
        """The scales and the statistic, from rows of K at `r`."""
        return self._scales, np.nan_to_num(np.diff(k, prepend=0), posinf=0) @ self._weights


def adjusted_curves(
    fit: Fit, radii: Mapping[str, Array], tally: Tally, settings: SimulationSettings
) -> Array:
    """The fit's simulated summaries, of which the first is K with the pairs counted against ∫ ρ².

    The inhomogeneous K weights each point by 1/ρ, and so a few strays in a sparse corner can
    decide it. This one has no weights.
    """
    if tally.fit._spec.trend is None:
        return settings.curves(fit.pattern, fit, radii)
    curves = settings.curves(fit.pattern, fit, radii, last_column=tally.crowding)
    curves[:, : len(radii["K"])] /= curves[:, -1:]
    return curves[:, :-1]


def _long_range(tally: Tally, settings: SimulationSettings) -> Envelope | None:
    """The index of dispersion of the counts in blocks of several sizes; None if there are none.

    Simulated counts are Poisson. From all counts, the part that fitting the trend would take up
    is removed to first order, and the index is Pearson's statistic over its simulated mean.
    """
    simulated = settings.rng.poisson(tally.means, (settings.n_sim, len(tally.means)))
    counts = np.vstack([tally.counts, simulated])
    residuals = np.ascontiguousarray((counts - tally.refitted(counts)).T)
    sizes, statistics, last = [], [], 0
    for width in widths():
        expected = (blocks := tally.blocks(width)) @ tally.means
        if (number := effective_number(expected)) < tally.terms.shape[1] + _LEAST_FREEDOM:
            break
        if expected.sum() / number >= _LEAST_PER_BLOCK and len(expected) != last:
            last = len(expected)
            sizes.append(width * tally.quadrats[0].side)
            # The 1 keeps a stray point in an all but empty block from deciding the test.
            statistics.append(1 / (expected + 1) @ np.square(blocks @ residuals))
    if not sizes:
        return None
    index = np.transpose(statistics)
    return ranked({"T": (np.array(sizes), index / index[1:].mean(axis=0))})
