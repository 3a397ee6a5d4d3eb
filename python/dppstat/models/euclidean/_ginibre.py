"""The scaled Ginibre process (Møller and Vihrs 2022, Appendix B)."""

from __future__ import annotations

import math
from typing import Any, Self

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Disc, Window
from dppstat.models._base import Likelihood, Model
from dppstat.models._counts import poisson_binomial
from dppstat.models._determinant import closest_pair, matrix_log_det
from dppstat.models._plan import Plan, placed, projection_bytes
from dppstat.models._search import Request, SearchSpace, count_axis, scale_axis
from dppstat.models.euclidean._stationary import radial
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_MOST_LEVELS = 1e9  # (R/α)²; beyond it the powers z^i lose their precision


class Ginibre(Model):
    """The planar DPP with the complex kernel ρ exp((u v̄ − |u|²/2 − |v|²/2)/α²).

    On its bound α = 1/√(πρ) it is the limit of the eigenvalues of complex Gaussian matrices.
    """

    intensity: float
    alpha: float

    dim = 2
    _optional = ("intensity",)

    def __post_init__(self) -> None:
        self._set_positive("intensity", "alpha")
        if self.alpha > self.alpha_max * (1 + 1e-9):
            raise ValueError(
                f"alpha={self.alpha:.12g} is above {_checks.apart(self.alpha, self.alpha_max)}, "
                f"the largest for intensity={self.intensity:g}"
            )

    @classmethod
    def most_repulsive(cls, intensity: float) -> Self:
        """The model of this intensity with `alpha = alpha_max`."""
        return cls(intensity, 1 / math.sqrt(math.pi * _checks.positive("intensity", intensity)))

    @property
    def alpha_max(self) -> float:
        """The largest alpha for which a process of this intensity exists."""
        return 1 / math.sqrt(math.pi * self.intensity)

    @property
    def intensity_max(self) -> float:
        """The largest intensity for which a process of this alpha exists."""
        return 1 / (math.pi * self.alpha**2)

    @property
    def range(self) -> float:
        """The distance at which g reaches 0.99."""
        return self.alpha * math.sqrt(math.log(100))

    @property
    def repulsiveness(self) -> float:
        """ρ ∫ (1 − g) = πρα², which is also the kernel's one eigenvalue in the whole plane."""
        return min((self.alpha / self.alpha_max) ** 2, 1.0)

    @radial
    def kernel(self, r: Array) -> Array:
        """The modulus of the kernel at distances r."""
        return self.intensity * np.exp(-np.square(r / self.alpha) / 2)

    @radial
    def pair_correlation(self, r: Array) -> Array:
        """g(r) = 1 − exp(−(r/α)²)."""
        return -np.expm1(-np.square(r / self.alpha))

    @radial
    def k_function(self, r: Array) -> Array:
        """Ripley's K."""
        return math.pi * np.maximum(r**2 + self.alpha**2 * np.expm1(-np.square(r / self.alpha)), 0)

    def count_distribution(self, window: Window) -> Any:
        """The Poisson-binomial law of the number of points in a Disc, as a SciPy distribution."""
        if not isinstance(window, Disc):
            raise ValueError(f"the count's law is known in a Disc, not in {window}")
        bulk, masses = self._disc_masses(window.radius)
        eigenvalues = self.repulsiveness * np.append(1, masses)
        return poisson_binomial(eigenvalues, np.append(bulk, np.ones(len(masses))))

    def _disc_masses(self, radius: float) -> tuple[int, Array]:
        """The number of eigenfunctions wholly in a disc, and the shares of those that follow."""
        squared = (radius / self.alpha) ** 2
        if squared > _MOST_LEVELS:
            raise ValueError(
                f"alpha={self.alpha:g} is too small beside the window; at this scale the model "
                "cannot be told from dppstat.Poisson"
            )
        spread = 9 * math.sqrt(squared) + 30
        bulk = max(0, math.floor(squared - spread))
        orders = np.arange(bulk, math.ceil(squared + spread)) + 1
        return bulk, scipy.special.gammainc(orders, squared).astype(float)

    def _plan(self, window: Window, method: str, edge: str, screened: bool = True) -> Plan:
        if method == "cftp":
            raise ValueError('Ginibre has a complex kernel, which needs method="spectral"')
        centre = (window._low + window._high) / 2
        radius = max(float(np.hypot(*(ring - centre).T).max()) for ring in window._outline())
        mean_count = self.intensity * math.pi * radius**2
        size = projection_bytes(mean_count, "use a smaller window", entry_bytes=16)
        bulk, masses = self._disc_masses(radius)
        squared = (radius / self.alpha) ** 2
        source = _core.ginibre(squared, self.repulsiveness, bulk, masses, screened)
        return Plan(placed(source, centre, np.full(2, self.alpha), window), mean_count, size)

    @classmethod
    def _why_no_likelihood(cls, window: Window) -> str | None:
        if isinstance(window, Disc):
            return None
        return f'the Ginibre likelihood is known on a Disc, not {window}; use method="contrast"'

    @classmethod
    def _likelihood(cls, pattern: PointPattern, tolerance: float, searching: bool) -> Likelihood:
        disc = pattern.window
        if not isinstance(disc, Disc):
            raise ValueError(cls._why_no_likelihood(disc))
        closest_pair(pattern.points, disc.radius)
        z = (pattern.points - disc.center) @ np.array([1, 1j])
        return lambda model: model._disc_log_likelihood(z, disc.radius)

    def _disc_log_likelihood(self, z: np.ndarray, radius: float) -> float:
        """With ν the retention, P_i the share of φ_i in the disc, and λ_i = ν P_i.

        C̃ = Σ ν/(1 − λ_i) φ_i φ̄_i, with φ_i normalised on the whole plane.
        """
        count, retention = len(z), self.repulsiveness
        bulk, inside = self._disc_masses(radius)
        z = z / self.alpha
        direct = retention <= 0.99
        powers = np.arange(bulk if direct else 0, bulk + len(inside))
        size = 64.0 * count * (len(powers) + count)
        require_memory(size, f"the likelihood of {count} points", 'use method="contrast"')
        # 1 − λ_i without cancellation, and kept within range on the bound.
        missing = scipy.special.gammaincc(powers + 1, (radius / self.alpha) ** 2)
        voids = np.maximum(1 - retention + retention * missing, 1e-300)
        logs = np.outer(np.log(np.where(z == 0, 1e-300, z)), powers)
        waves = np.exp(logs - (np.abs(z[:, None]) ** 2 + scipy.special.gammaln(powers + 1)) / 2)
        constant = count * math.log(self.intensity) + float(np.log(voids).sum())
        if direct:  # the whole plane's kernel, less what the rim's smaller eigenvalues take away
            squares = np.abs(z) ** 2 / 2
            plane = np.exp(np.outer(z, z.conj()) - squares[:, None] - squares)
            matrix = (
                plane / (1 - retention) + waves * (1 / voids - 1 / (1 - retention)) @ waves.conj().T
            )
            return constant + bulk * math.log1p(-retention) + matrix_log_det(matrix)
        if count > len(powers):
            return -math.inf
        if count == 0:
            return constant
        # The weights span hundreds of orders. QR with the heaviest rows first stays accurate.
        triangle = scipy.linalg.qr((waves / np.sqrt(voids)).T, mode="r", pivoting=True)[0]
        with np.errstate(divide="ignore"):
            return constant + 2 * float(np.log(np.abs(np.diag(triangle))).sum())

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        known = {"intensity": request.intensity, **request.fixed}
        axes = [] if "alpha" in known else [scale_axis("alpha", 0.02)]
        if "intensity" in request.free:
            axes.append(count_axis("intensity", request.intensity))

        def build(values: dict[str, float]) -> Ginibre:
            parameters = {**known, **values}
            if "alpha" in values:
                parameters["alpha"] /= math.sqrt(math.pi * parameters["intensity"])
            return cls(**parameters)

        return SearchSpace(tuple(axes), build, request.counted("intensity"))

    def _counted_error(self, window: Window) -> float:
        return float(self.count_distribution(window).std()) / (self.intensity * window.volume)
