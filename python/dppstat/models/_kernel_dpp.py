"""A DPP with any kernel (Lavancier, Møller and Rubak 2015, sections 2.3 to 2.5)."""

from __future__ import annotations

import dataclasses
import functools
import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._intersection import intersection
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Sphere, Window, checked_window
from dppstat.likelihood._mercer import MercerDensity
from dppstat.models._base import determinant
from dppstat.models._protocol import Traits
from dppstat.models.euclidean._arguments import points_in
from dppstat.models.euclidean._perfect import PerfectlySampled
from dppstat.sampling._cftp import Coupling
from dppstat.sampling._plan import Plan
from dppstat.sampling._tabulated import tabulated_coupling, tabulated_plan
from dppstat.spectral._counts import poisson_binomial
from dppstat.spectral._mercer import (
    DOUBTFUL,
    EXACT,
    Mercer,
    decompose,
    diagonal_of,
    from_functions,
)
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._warnings import doubt


class KernelDPP(PerfectlySampled):
    """The DPP on a window with any real symmetric or Hermitian kernel.

    Making the model computes its eigenvalues, and raises unless they lie in [0, 1]. Methods that
    take a window or a pattern also accept a part of the model's window.

    Parameters:
        kernel: `kernel(x, y)` maps (n, d) and (m, d) points of the window to (n, m) values.
        window: Where the kernel is defined.
        tolerance: Eigenvalues below about this give way to independent points of the same
            intensity. By default it is 1e-6 or less where that is cheap, then 1e-3, and up to 1e-2
            for large problems; `error` is what was reached.

    Example:
        >>> model = dpp.KernelDPP(lambda x, y: 5 * np.exp(-100 * (x - y.T) ** 2), dpp.Box((0, 1)))
        >>> round(model.mean_count, 2)
        5.0
    """

    kernel: Any
    window: Window
    tolerance: float | None = None

    def __post_init__(self) -> None:
        checked_window(self.window)
        if not callable(self.kernel):
            raise TypeError(
                f"kernel={reprlib.repr(self.kernel)} must be a function of two arrays of points"
            )
        if self.tolerance is not None:
            self._set(tolerance=_checks.real("tolerance", self.tolerance, EXACT, 0.1))
        if _window_ops.is_part(self.window):
            raise ValueError(
                f"a KernelDPP lives on a whole sphere, not on {self.window}; give it that, and "
                "crop its patterns"
            )
        self._set(_spherical=isinstance(self.window, Sphere))
        mercer = self._decomposed()
        if len(mercer.eigenvalues) == 0:
            raise ValueError(f"the kernel is zero throughout {self.window}")
        self._set(_mercer=mercer)
        shortfall = (
            f"the kernel could be resolved only to {mercer.error:.2g}: it is too rough, or too "
            "short in range for so large a window. Use a smaller window"
        )
        if self.tolerance is not None and mercer.error > self.tolerance:
            raise ValueError(f"tolerance={self.tolerance:g} is out of reach, as {shortfall}")
        if self.tolerance is None and mercer.error > DOUBTFUL:
            doubt(f"{shortfall}, or a stationary family")

    def __hash__(self) -> int:
        return hash(self.window)

    @classmethod
    def from_spectrum(
        cls, eigenvalues: ArrayLike, functions: Callable[[Array], ArrayLike], window: Window
    ) -> Self:
        """The DPP with the kernel Σ λ φ(x) φ̄(y).

        Parameters:
            eigenvalues: The k values λ, from 0 to 1.
            functions: Maps (n, d) points to (n, k) values φ. They are checked to be orthonormal on
                the window.
            window: Where they are defined.

        Returns:
            The model.

        Example:
            >>> waves = lambda x: np.sqrt(2) * np.sin(np.pi * x * [1, 2, 3])
            >>> model = dpp.KernelDPP.from_spectrum([1, 1, 1], waves, dpp.Box((0, 1)))
            >>> len(model.sample(model.window, rng=0))
            3
        """
        values = _checks.finite("eigenvalues", eigenvalues)
        if values.ndim != 1 or len(values) == 0:
            raise ValueError(f"eigenvalues has shape {values.shape}, but must be a list of numbers")
        if (wrong := (values < 0) | (values > 1 + 1e-12)).any():
            place = int(wrong.argmax())
            raise ValueError(
                f"eigenvalues[{place}] is {values[place]:.12g}, and those of a DPP lie in [0, 1]"
            )
        if not callable(functions):
            raise TypeError(f"functions={reprlib.repr(functions)} must be a function of points")
        return cls(Series(tuple(np.minimum(values, 1).tolist()), functions), window)

    @property
    def dim(self) -> int:
        """That of the window."""
        return self.window.dim

    @property
    def eigenvalues(self) -> Array:
        """Those that were computed, in decreasing order."""
        return self._table.eigenvalues.copy()

    @property
    def mean_count(self) -> float:
        """The mean number of points, which is the kernel's trace."""
        return self._table.mean_count

    @property
    def error(self) -> float:
        """An estimate of the largest eigenvalue of what the discretisation leaves out."""
        return self._table.error

    def intensity(self, points: ArrayLike) -> Array:
        """K(x, x) at each of the (n, d) points."""
        return diagonal_of(self._values, points_in(points, self.window))

    def count_distribution(self, window: Window | None = None) -> Any:
        """The Poisson-binomial law of the number of points, as a SciPy distribution."""
        table = (self if window is None else self._within(window))._table
        values = table.eigenvalues
        return poisson_binomial(values, np.ones(len(values)), table.independent_mean)

    def papangelou(self, points: ArrayLike, pattern: PointPattern) -> Array:
        """The conditional intensity at each of the (m, d) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood.
        """
        places = points_in(points, checked_pattern(pattern).window)
        return self._density(pattern).conditional_intensity(places)

    @property
    def _table(self) -> Mercer:
        return vars(self)["_mercer"]

    def _decomposed(self) -> Mercer:
        series = self.kernel
        if isinstance(series, Series) and series.is_whole:
            return from_functions(np.array(series.eigenvalues), series.at, self.window)
        places = _window_ops.spread(self.window, 200)
        matrix = self._values(places, places)
        flaws = np.abs(matrix - matrix.conj().T)
        if flaws.max(initial=0) > 1e-6 * np.abs(matrix).max(initial=0):
            i, j = np.unravel_index(flaws.argmax(), flaws.shape)
            raise ValueError(
                f"the kernel is not symmetric or Hermitian: at x={places[i].tolist()} and "
                f"y={places[j].tolist()}, K(x, y) is {matrix[i, j]:.6g} and K(y, x) is "
                f"{matrix[j, i]:.6g}"
            )
        return decompose(self._values, self.window, self.tolerance)

    def _values(self, x: Array, y: Array) -> np.ndarray:
        return _checked_values("kernel", self.kernel(x.copy(), y.copy()), x, len(y), y)

    def _density(self, pattern: PointPattern) -> MercerDensity:
        closest_pair(pattern.points, _window_ops.shortest_side(pattern.window))
        return MercerDensity(self._values, self._within(pattern.window)._table, pattern.points)

    def _check_window(self, window: Window) -> None:
        own = self.window
        if checked_window(window) == own:
            return
        flat = not isinstance(window, Sphere) and not isinstance(own, Sphere)
        if not flat or window.dim != own.dim or intersection(own, window) != window:
            raise ValueError(f"this KernelDPP lives on {own}, and {window} is no part of that")

    def _within(self, window: Window) -> KernelDPP:
        """A DPP restricted to a part of its window has the same kernel. The last one is kept."""
        self._check_window(window)
        if window == self.window:
            return self
        if (part := vars(self).get("_part")) is None or part.window != window:
            kernel = self.kernel
            if isinstance(kernel, Series):
                kernel = dataclasses.replace(kernel, is_whole=False)
            self._set(_part=(part := KernelDPP(kernel, window, self.tolerance)))
        return part

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        if edge is not None and _checks.choice("edge", edge, ("periodic", "border")) == "periodic":
            raise ValueError('a KernelDPP is not wrapped around its window; use edge="border"')
        return self._density(pattern).log_likelihood()

    def _product_density(self, points: Array, window: Window) -> float:
        places = points_in(points, self.window)
        return determinant(self._values(places, places))

    def _cached_plan(self, window: Window, method: str, edge: str) -> Plan:
        return self._plan(window, method, edge)  # a cache would keep the tables alive

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        if method == "births":
            raise ValueError('the samplers of a KernelDPP are method="spectral" and "cftp"')
        table = self._within(window)._table
        return tabulated_coupling(table).plan() if method == "cftp" else tabulated_plan(table)

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan | None:
        if method not in ("auto", "spectral"):
            return None
        return tabulated_plan(self._within(window)._table, count)

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        return tabulated_coupling(self._within(window)._table)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        return Traits(
            {}, (), "a KernelDPP has no parameters to fit; compare log_likelihood(pattern)"
        )


@dataclass(frozen=True)
class Series:
    """Σ λ φ(x) φ̄(y). On a part of their window, the functions are no longer orthonormal."""

    eigenvalues: tuple[float, ...]
    functions: Callable[[Array], ArrayLike]
    is_whole: bool = True

    def __call__(self, x: Array, y: Array) -> np.ndarray:
        return self.at(x) * self._weights @ self.at(y).conj().T

    def __repr__(self) -> str:
        return f"<{len(self.eigenvalues)} eigenfunctions>"

    @functools.cached_property
    def _weights(self) -> Array:
        return np.array(self.eigenvalues)

    def at(self, x: Array) -> np.ndarray:
        if len(x) == 0:
            return np.empty((0, len(self.eigenvalues)))
        return _checked_values("functions", self.functions(x.copy()), x, len(self.eigenvalues))


def _checked_values(
    name: str, result: Any, x: Array, width: int, y: Array | None = None
) -> np.ndarray:
    values = np.asarray(result)
    if values.shape != (len(x), width) or values.dtype.kind not in "biufc":
        given = f"{x.shape}" if y is None else f"{x.shape} and {y.shape}"
        raise ValueError(
            f"{name} must map points of shape {given} to numbers of shape {(len(x), width)}, but "
            f"gave {values.dtype} of shape {values.shape}"
        )
    if not np.isfinite(values).all():
        i, j = np.argwhere(~np.isfinite(values))[0]
        other = "" if y is None else f" and y={y[j].tolist()}"
        raise ValueError(f"the result of {name} is NaN or infinite at x={x[i].tolist()}{other}")
    return values.astype(complex if values.dtype.kind == "c" else float, copy=False)
