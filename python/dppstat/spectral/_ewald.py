"""The density kernel C̃ and the normaliser D of a stationary DPP on a torus.

C̃ is the lattice sum of ψ = φ/(1 − φ). As in Ewald summation, a smooth window w splits it: ψw has
few frequencies and is summed by FFT, and ψ(1 − w) is smooth in k, so its transform is a function
of distance that dies out within half a side. Rough, long-ranged and nearly Poisson models thus
all need small tables. Often ψ itself is smooth enough, and there is no lattice part at all.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy

from dppstat import _core
from dppstat.spectral._hankel import Transform, hankel
from dppstat.spectral._radial import RadialKernel
from dppstat.spectral._radial_table import radial_table
from dppstat.spectral._strong_modes import STRONG_ODDS, capped_odds, is_strong
from dppstat.support._checks import Array, Function
from dppstat.support._machine import TooLargeError
from dppstat.support._quadrature import sphere_area

_MOST_GRID_POINTS = 6e7
_QUICK_LATTICE = 4e4  # frequencies, none negative
_OVERSAMPLING = np.array([1.1, 1.35, 1.6, 2, 2.5, 3.2, 4, 6])


@dataclass(frozen=True)
class TorusDensity:
    """`kernel` is C̃/ρ, with the odds of strong modes capped; `normaliser` is D without them."""

    kernel: _core.PairKernel
    normaliser: float
    sides: Array
    intensity: float
    strong_frequencies: Array  # (m, d), none negative
    strong_eigenvalues: Array
    has_lattice: bool

    def strong_modes(self, points: Array) -> tuple[Array, Array]:
        """The eigenfunctions over √ρ at the points, one to a row, and their eigenvalues."""
        rows, eigenvalues = [], []
        scale = 1 / math.sqrt(self.intensity * float(np.prod(self.sides)))
        for k, eigenvalue in zip(self.strong_frequencies, self.strong_eigenvalues, strict=True):
            products = [np.full(len(points), scale)]
            for axis in np.flatnonzero(k):
                angles = 2 * np.pi * k[axis] * points[:, axis] / self.sides[axis]
                waves = math.sqrt(2) * np.cos(angles), math.sqrt(2) * np.sin(angles)
                products = [product * wave for product in products for wave in waves]
            rows += products
            eigenvalues += [eigenvalue] * len(products)
        return np.reshape(rows, (len(rows), len(points))), np.array(eigenvalues)

    @functools.cached_property
    def _section(self) -> tuple[Array, Array]:
        """The kernel along the longest side."""
        half = self.sides.max() / 2
        radii = half * np.append(0, np.exp(np.linspace(-24, 0, 1200)))
        offsets = np.outer(radii, np.eye(len(self.sides))[self.sides.argmax()])
        return radii, _core.kernel_matrix(self.kernel, offsets[:1], offsets)[0]

    @property
    def diagonal(self) -> float:
        """C̃(0), the most that the conditional intensity can be."""
        return self.intensity * float(self._section[1][0])

    @functools.cached_property
    def _influence(self) -> Array:
        """C̃(0) ∫ (C̃/C̃(0))² beyond each radius: how much points there lower the intensity."""
        radii, values = self._section
        dim = len(self.sides)
        shells = sphere_area(dim - 1) * radii**dim * (values / values[0]) ** 2 * 0.02
        return self.diagonal * np.cumsum(shells[::-1])[::-1]

    @property
    def coupling(self) -> float:
        return float(self._influence[0])

    @functools.cached_property
    def _pull(self) -> Array:
        """For each radius, the influence of all points beyond it, or of one if that is more."""
        values = self._section[1]
        return np.maximum(
            self._influence, np.maximum.accumulate((values[::-1] / values[0]) ** 2)[::-1]
        )

    def reach(self, tolerance: float) -> float:
        """Points further away change the conditional intensity by less than this share of C̃(0).

        The margin allows for close neighbours, which make the intensity sensitive to the kernel's
        slope as well. Infinite if the kernel reaches round the torus.
        """
        radii = self._section[0]
        last = int(np.flatnonzero(self._pull > tolerance / 30).max(initial=0))
        return math.inf if last >= len(radii) - 5 else float(radii[last + 1])

    def margins(self, tolerance: float) -> tuple[Array, Array]:
        """Radii at even steps of r², and what the points beyond each can take, as a share of C̃(0).

        They take more so rarely that the mean excess is below the tolerance. It falls about as
        the safety factor to the power −1.7, and is largest where the coupling is weak.
        """
        reach = min(self.reach(tolerance / 10), 0.501 * math.hypot(*self.sides))
        radii = reach * np.sqrt(np.linspace(0, 1, 1024))
        safety = np.clip(100 / self.coupling, 100, 1000) * max(1e-6 / tolerance, 0.1) ** 0.6
        return radii, safety * np.interp(radii, self._section[0], self._pull)


def torus_density(
    model: RadialKernel,
    sides: Array,
    closest: float,
    error: float,
    used_once: bool = False,
    cap: float = STRONG_ODDS,
) -> TorusDensity:
    """Tables of C̃/ρ within about `error`, for distances from `closest` up.

    If they are `used_once`, a steep spectrum goes to the lattice whole, which is quicker to build.
    Modes whose odds pass `cap` are strong.
    """
    shape, dim = model.shape, model.shape.dim
    lengths = sides / model.alpha
    half = float(lengths.min()) / 2
    depth = math.sqrt(-math.log(error))
    small = used_once and np.prod(lengths * shape.support + 1) < _QUICK_LATTICE
    whole = shape.ends_abruptly or (small and shape.is_steep)
    split = whole or model.peak > 0.98 or np.abs(shape.correlation(np.array([half])))[0] > error
    # The window's edge is an error function of this width, whose transform is gone within `half`.
    width = depth / (math.pi * half) if split else 0.0
    while True:
        start = shape.frequency_above(0.9 / model.gain) if width and model.peak > 0.9 else 0.0
        cutoff = start + (2 * depth + 0.5) * width
        if width and (whole or shape.support <= cutoff):
            window, cutoff, near = short_share(math.inf, 1.0), shape.support, None
            break
        window = short_share(cutoff - depth * width, width)
        check_grid(lengths * cutoff, model)
        near = _ShortRange(model, window, error)
        if near.reach <= half:
            break
        width = 2 * width or depth / (math.pi * half)

    radial, normaliser = _core.RadialTable(), 0.0
    if near is not None:
        normaliser = near.normaliser * float(np.prod(lengths))
        reach = model.alpha * (near.reach or half)
        radial = radial_table(lambda r: near(r / model.alpha), closest, reach, error)
    lattice, frequencies, strong = None, np.empty((0, dim)), np.empty(0)
    if width:
        check_grid(lengths * cutoff, model)
        radii, copies = lattice_radii(lengths, cutoff)
        eigenvalues = model.eigenvalues(radii)
        strength = is_strong(eigenvalues, cap)
        share = np.where(strength, 1.0, 1 - window(radii))
        normaliser -= float((copies * share * np.log1p(-np.where(strength, 0, eigenvalues))).sum())
        coefficients = share * capped_odds(eigenvalues, cap) / (model.intensity * np.prod(sides))
        lattice = _core.LatticeTable(coefficients, grid_halves(copies * coefficients, error))
        frequencies, strong = np.argwhere(strength).astype(float), eigenvalues[strength]
    kernel = _core.PairKernel(dim, radial, sides.tolist(), lattice)
    return TorusDensity(
        kernel, normaliser, sides, model.intensity, frequencies, strong, bool(width)
    )


def lattice_radii(lengths: Array, cutoff: float) -> tuple[Array, Array]:
    """The sizes of the frequencies with no negative part, and how many signs each can take."""
    steps = [np.arange(math.floor(length * cutoff) + 1) for length in lengths]
    squares = functools.reduce(np.add.outer, map(np.square, map(np.divide, steps, lengths)))
    copies = functools.reduce(np.multiply.outer, [np.where(k > 0, 2.0, 1.0) for k in steps])
    return np.sqrt(squares), copies


def short_share(middle: float, width: float) -> Function:
    """1 − w, the short-range share of each frequency."""
    if width == 0:
        return np.ones_like
    return lambda k: scipy.special.ndtr(math.sqrt(2) * (k - middle) / width)


class _ShortRange:
    """The transform of ψ(1 − w) over ρ, in units of α, and that share's D per unit volume."""

    def __init__(self, model: RadialKernel, share: Function, error: float) -> None:
        shape = model.shape
        # Where the kernel C has a closed form it is taken out, and the rest decays twice as fast.
        self._known = shape.correlation if shape.has_closed_correlation else None
        known = 1.0 if self._known else 0.0

        def odds(k: Array) -> Array:
            value, weight = model.eigenvalues(k), share(k)
            safe = np.minimum(value, 0.99)  # larger ones have no weight
            return (weight * safe**2 / (1 - safe) + (weight - known) * value) / model.gain

        def hazard(k: Array) -> Array:
            value, weight = model.eigenvalues(k), share(k)
            safe = np.minimum(value, 0.99)
            return weight * (-np.log1p(-safe) - safe) + (weight - known) * value

        self._rest: Transform = hankel(odds, shape.dim, floor=error / 30)
        self.normaliser = self._rest.integral(hazard) + known * model.gain
        self.reach = self._find_reach(error)

    def __call__(self, r: Array) -> Array:
        return self._rest(r) + self._known(r) if self._known else self._rest(r)

    def _find_reach(self, error: float) -> float:
        if not self._known:
            return self._rest.reach(error)
        radii = self._rest.width * np.exp(np.arange(-5, 16, 0.07))
        above = np.flatnonzero(np.abs(self(radii)) > error + self._rest.error)
        return float(radii[min(above.max(initial=0) + 1, len(radii) - 1)])


def check_grid(counts: Array, model: RadialKernel, tables: int = 1) -> None:
    points = tables * float(np.prod(1.5 * counts + 2 * _core.LatticeTable.order))
    if counts.any() and not points <= _MOST_GRID_POINTS:
        raise TooLargeError(
            f"the density of this model (alpha={model.alpha:g}) needs an FFT grid of {points:.3g} "
            f"points ({points * 16 / 1e9:.3g} GB of memory): its kernel is long-ranged and its "
            'spectrum wide, or the dimension is high. Use method="contrast" to fit, and '
            'method="spectral" to simulate'
        )


def grid_halves(sizes: Array, error: float) -> list[int]:
    """For each axis, the coarsest grid on which the spline's aliases stay below the error."""
    order, halves = _core.LatticeTable.order, []
    for axis, count in enumerate(sizes.shape):
        marginal = sizes.sum(axis=tuple(other for other in range(sizes.ndim) if other != axis))
        k = np.arange(count)
        options = np.maximum(np.ceil(_OVERSAMPLING * count), order)
        aliases = 2 * (k / (2 * options[:, None] - k)) ** order @ marginal
        enough = options[min(np.count_nonzero(aliases > error), len(options) - 1)]
        halves.append(scipy.fft.next_fast_len(int(enough), real=True))
    return halves
