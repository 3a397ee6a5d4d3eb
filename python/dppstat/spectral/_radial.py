"""A family's shape at unit intensity and scale, with everything that follows from it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dppstat.spectral._hankel import (
    SCAN_STEP,
    Transform,
    hankel,
    mass_density,
    scan_frequencies,
    scan_grid,
)
from dppstat.support._checks import Array, Function
from dppstat.support._quadrature import integrate_panels, sphere_area

_SHARES = np.linspace(0, 1, 129)


class RadialShape:
    """The correlation R(r) and its transform φ₁(k), of which at least one is given.

    The model's kernel is ρ R(r/α), and its spectral density is ρ α^d φ₁(α k).
    """

    twist = 0.0  # the kernel also has the phase exp(i twist (x₂ y₁ − x₁ y₂)/α²)

    def __init__(
        self, dim: int, correlation: Function | None, spectrum: Function | None, trusted: bool
    ) -> None:
        self.dim = dim
        self.has_closed_correlation = correlation is not None
        self._correlation, self._spectrum = correlation, spectrum
        self._trusted = trusted  # a built-in family: valid, and largest at k = 0

    def correlation(self, r: Array) -> Array:
        if self._correlation is None:
            return self._transform(r) / self._transform.at_zero
        return self._evaluate(self._correlation, r, 1.0)

    def spectrum(self, k: Array) -> Array:
        if self._spectrum is None:
            return np.where(k < self._noise_from, np.maximum(self._transform(k), 0), 0.0)
        return self._evaluate(self._spectrum, k, None)

    def _evaluate(self, function: Function, x: Array, at_zero: float | None) -> Array:
        with np.errstate(all="ignore"):
            values = np.asarray(function(x), dtype=float)
            if self._trusted or np.isfinite(values).all():
                return values
            # Formulas such as x^ν K_ν(x) are 0 · ∞ at the ends of their range.
            limit = function(np.array([1e-8]))[0] if at_zero is None else at_zero
        repaired = np.where(x < 1e-8, limit, np.where(x > 100, 0.0, np.nan))
        values = np.where(np.isfinite(values), values, repaired)
        if not np.isfinite(values).all():
            where = x[~np.isfinite(values)].flat[0]
            raise ValueError(f"the family's formula is NaN or infinite at {where:g} when alpha=1")
        return values

    @cached_property
    def _transform(self) -> Transform:
        return hankel(self.spectrum if self._correlation is None else self.correlation, self.dim)

    @cached_property
    def _noise_from(self) -> float:
        return self._transform.reach(10 * self._transform.error)

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        frequencies = scan_frequencies(self.dim)
        return frequencies, self.spectrum(frequencies)

    @cached_property
    def peak(self) -> float:
        """The supremum of φ₁."""
        at_zero = float(self.spectrum(np.zeros(1))[0])
        if self._trusted:
            return at_zero
        logs = np.linspace(*self._band, 4000)
        for _ in range(4):
            values = self.spectrum(np.exp(logs))
            best = int(values.argmax())
            logs = np.linspace(logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)], 50)
        return max(at_zero, float(values[best]))

    @cached_property
    def peaks_at_zero(self) -> bool:
        return self._trusted or bool(self.spectrum(np.zeros(1))[0] >= self.peak)

    def frequency_above(self, level: float, roughly: bool = False) -> float:
        """The highest frequency at which φ₁ exceeds the level; 0 if it never does. Found `roughly`,
        it is up to 0.3% too high.
        """
        frequencies, values = self._scan
        above = np.flatnonzero(values[:-1] > level)
        if len(above) == 0:
            return 0.0
        low, high = frequencies[above[-1] : above[-1] + 2]
        return _edge(lambda k: self.spectrum(k) > level, low, high, 1 if roughly else 6)

    @cached_property
    def _band(self) -> tuple[float, float]:
        """The logarithms of the frequencies between which all but 1e-15 of the mass lies."""
        frequencies, values = self._scan
        mass = np.abs(values) * frequencies**self.dim
        if not mass.any():
            raise ValueError("the family's spectral density is zero everywhere")
        logs = scan_grid(self.dim)[mass > 1e-16 * mass.max()]
        return logs[0] - SCAN_STEP, logs[-1] + SCAN_STEP

    @cached_property
    def support(self) -> float:
        """A frequency beyond which φ₁ has no mass to speak of."""
        edge = float(np.exp(self._band[1]))
        return self.frequency_above(0.0) if self.spectrum(np.array([edge]))[0] == 0 else edge

    @cached_property
    def faint_from(self) -> float:
        """A frequency beyond which φ₁ is below 1e-11 of its peak."""
        return self.frequency_above(1e-11 * self.peak, roughly=True)

    @cached_property
    def ends_abruptly(self) -> bool:
        """Whether φ₁ drops to 0 at the edge of its support, so that the kernel rings for ever."""
        before = self.support * np.array([0.8, 0.999])
        inner, outer = self.spectrum(before) * before**self.dim
        return bool(inner > 1e-6 and outer > 1e-14 and self._spectrum is not None)

    @cached_property
    def is_steep(self) -> bool:
        """Whether φ₁ falls from half its peak to nothing within an octave."""
        return self.ends_abruptly or self.support < 2 * self.frequency_above(self.peak / 2, True)

    def masses(self, power: int, low: float = 0.0, step: float = 0.25) -> tuple[Array, Array]:
        """Panel edges in log k from `low` outward, and the integral of φ₁^power over each."""
        first = max(self._band[0], np.log(max(low, 1e-300)))
        last = max(np.log(self.support), first + 1e-9)
        edges = np.linspace(first, last, 2 + int((last - first) / step))

        def density(logs: Array) -> Array:
            return mass_density(lambda k: self.spectrum(k) ** power, self.dim, logs)

        return edges, integrate_panels(density, edges)

    @cached_property
    def squared_mass(self) -> float:
        """∫ φ₁², which is also ∫ R²."""
        return float(self.masses(2)[1].sum())

    @cached_property
    def levels(self) -> tuple[Array, Array]:
        """Values of φ₁ and their shares of its mass, with the same integral of φ₁²."""
        first, second = (self.masses(power, step=0.1)[1] for power in (1, 2))
        held = first > 1e-12
        return second[held] / first[held], first[held]

    def squared_spectrum(self, k: Array) -> Array:
        """The transform of R², which is φ₁ convolved with itself."""
        return self._squared_transform(k)

    @cached_property
    def _squared_transform(self) -> Transform:
        return hankel(lambda r: self.correlation(r) ** 2, self.dim, 1e-9)

    @cached_property
    def _decay(self) -> tuple[Array, Array]:
        radii = np.exp(np.arange(-120, 40, 0.04))
        return radii, np.abs(self.correlation(radii))

    def exceeds(self, distance: float, level: float) -> bool:
        """Whether the correlation there is above the level in size."""
        return bool(abs(self.correlation(np.array([distance]))[0]) > level)

    def size_beyond(self, distance: float) -> float:
        """The most that the correlation is in size, from a distance on."""
        radii, sizes = self._decay
        return float(sizes[radii >= distance].max(initial=0))

    def squared_mass_beyond(self, distance: float) -> float:
        """Roughly ∫ R² outside a ball, in mean spacings of the process on its bound."""
        radii, sizes = self._decay
        outside = radii > distance * self.peak ** (1 / self.dim)
        shells = radii[outside] ** self.dim * np.where(sizes > 1e-12, sizes, 0)[outside] ** 2
        return 0.04 * sphere_area(self.dim - 1) * float(shells.sum()) / self.peak

    @cached_property
    def range(self) -> float:
        """The least distance at which the correlation has fallen to 0.1."""
        radii, sizes = self._decay
        first = max(int((sizes <= 0.1).argmax()), 1)
        return _edge(lambda r: self.correlation(r) > 0.1, radii[first - 1], radii[first])

    def reach(self, level: float) -> float:
        """A distance beyond which the correlation stays below the level in size."""
        radii, sizes = self._decay
        return float(radii[min(np.flatnonzero(sizes > level).max(initial=0) + 1, len(radii) - 1)])

    def flaw(self) -> str | None:
        """Why a user's formulas do not define a kernel, if they do not."""
        if self._correlation is not None:
            if abs((value := self.correlation(np.zeros(1))[0]) - 1) > 1e-9:
                return f"its kernel at 0 is {value:g} times the intensity, and must equal it"
            logs = scan_grid(self.dim)
            mass = np.abs(mass_density(self.correlation, self.dim, logs))
            if self._spectrum is None and mass[-1] > 1e-6 * mass.max():
                return "its kernel is not integrable; give its spectral density instead"
        frequencies = np.exp(np.linspace(*self._band, 4000))
        noise = 0.0 if self._spectrum else 10 * self._transform.error
        values = self.spectrum(frequencies) if self._spectrum else self._transform(frequencies)
        if values.min() < -(noise + 1e-9 * values.max()):
            return (
                f"it is not positive definite in {self.dim} dimension(s): its spectral density "
                f"is negative at frequency {frequencies[values.argmin()]:.3g}/alpha"
            )
        if self._spectrum is not None and abs((total := self.masses(1)[1].sum()) - 1) > 1e-4:
            return f"its spectral density integrates to {total:.6g} times the intensity, not 1"
        if self._spectrum is not None and self._correlation is not None:
            r = self.range * np.array([0.1, 0.3, 0.6, 1])
            if np.abs(hankel(self.spectrum, self.dim, 1e-6)(r) - self.correlation(r)).max() > 0.01:
                return "its spectral density is not the Fourier transform of its kernel"
        return None


def _edge(holds: Callable[[Array], np.ndarray], low: float, high: float, rounds: int = 6) -> float:
    """Where a condition that is true at `low` and false at `high` ends."""
    for _ in range(rounds):
        grid = low + (high - low) * _SHARES
        last = int(np.flatnonzero(holds(grid[:-1])).max(initial=0))
        low, high = grid[last], grid[last + 1]
    return float(high)


@dataclass(frozen=True)
class RadialKernel:
    """A shape with an intensity and a scale."""

    shape: RadialShape
    intensity: float
    alpha: float
    rim: tuple[float, float] = (1.0, 1.0)  # (s, w) blends a jump: w φ(k) + (1 − w) φ(s k)

    @property
    def gain(self) -> float:
        """ρ α^d, which takes the shape's spectrum to eigenvalues."""
        return self.intensity * self.alpha**self.shape.dim

    @property
    def peak(self) -> float:
        return min(self.gain * self.shape.peak, 1.0)

    @property
    def repulsiveness(self) -> float:
        """∫ |C|²/ρ."""
        return min(self.gain * self.shape.squared_mass, 1.0)

    @property
    def band(self) -> float:
        """The distance at which a complex kernel has fallen to 1e-6. A real one has no such use."""
        return 5.3 * self.alpha if self.shape.twist else math.inf

    def widest_cell(self, eigenvalue: float, cycles: float) -> float:
        """The side of a lattice's cell that spans so many cycles of the last mode above a level."""
        if self.shape.twist:  # every mode has the one eigenvalue, and the width α
            return 2 * cycles * self.alpha if self.peak > eigenvalue / 4 else math.inf
        frequency = self.shape.frequency_above(eigenvalue / self.gain) / self.alpha
        return cycles / max(frequency, 1e-300)

    def eigenvalues(self, k: Array) -> Array:
        """At frequencies in units of 1/α. Rounding can leave a model on its bound just short."""
        values, (stretch, share) = self.gain * self.shape.spectrum(k), self.rim
        if share < 1:
            values = share * values + (1 - share) * self.gain * self.shape.spectrum(stretch * k)
        return np.where(values > 1 - 1e-14, 1.0, values) if self.peak > 0.999 else values
