"""DPPs on the sphere that are given by the kernel χψ of their density."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, Self

from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
from dppstat.models._base import checked_function
from dppstat.models._protocol import Request, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models.sphere._base import SphericalDPP
from dppstat.models.sphere._correlation_families import _FromKernel
from dppstat.spectral._sphere_correlation import Correlation, users_correlation
from dppstat.spectral._sphere_spectrum import Spectrum, expand
from dppstat.support import _checks
from dppstat.support._quadrature import sphere_area


class FromDensity(SphericalDPP):
    """The DPP whose density has the kernel C̃ = χψ on the unit sphere. It exists for every χ > 0.

    With `fixed={"psi": ...}`, `fit` finds χ by Newton's method.

    Parameters:
        chi: χ, which sets the mean count.
        psi: A correlation function of the angle, or a model that is given by one, such as a
            `Multiquadric`.
        dim: The sphere's dimension: 2 for the ordinary one.

    Example:
        >>> shape = dpp.sphere.Multiquadric(100, tau=10, delta=0.7)
        >>> round(dpp.sphere.FromDensity(10, shape).mean_count)
        105
    """

    chi: float
    psi: Any
    dim: int = 2

    def __post_init__(self) -> None:
        self._set(chi=_checks.real("chi", self.chi, 1e-12, 1e12))
        self._set_dim()
        if not isinstance(self.psi, _FromKernel):
            checked_function("psi", self.psi)
        if self._psi.dim != self.dim:
            raise ValueError(f"psi has dim={self._psi.dim}, but this model has dim={self.dim}")

    @property
    def mean_count(self) -> float:
        """The mean number of points, Σ m λ."""
        return self._table.mean_count

    @property
    def _psi(self) -> Correlation:
        if isinstance(self.psi, _FromKernel):
            return self.psi._psi
        return users_correlation(self.psi, self.dim)

    def _spectrum(self, tail_squares: float | None = None) -> Spectrum:
        # With the odds u, λ = u/(1 + u), which is u − u² in the tail.
        odds = expand(self._psi, self.chi * sphere_area(self.dim), tail_squares)
        return dataclasses.replace(
            odds,
            eigenvalues=odds.eigenvalues / (1 + odds.eigenvalues),
            tail_mean=max(odds.tail_mean - odds.tail_squares, 0.0),
        )

    def _derivatives(self) -> tuple[float, float]:
        # C = χψ − Σ m (u − λ) G/σ, and that series is smoother than ψ.
        table = self._table
        assert table.closed is not None
        first, second = (
            self.psi._derivatives if isinstance(self.psi, _FromKernel) else self._psi.derivatives
        )()
        excess = table.multiplicities * (table.closed.eigenvalues - table.eigenvalues)
        bend = (
            sum(degree * (degree + self.dim - 1) * x for degree, x in enumerate(excess)) / self.dim
        )
        return table.closed.mass * first / self.mean_count, float(
            table.closed.mass * second + bend
        ) / self.mean_count

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        return super()._traits(window, trended).describing("chi", role="size")

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        window = request.pattern.window
        if "psi" not in request.fixed:
            raise ValueError('FromDensity needs its correlation, as in fixed={"psi": function}')
        count = request.intensity * _window_ops.whole(window).volume
        start = cls(**{"chi": count / sphere_area(window.dim), **request.fixed, "dim": window.dim})
        model = start if "chi" in request.fixed else start._with_mean_count(count)
        return SearchSpace((), lambda _: model, request.counted("chi"))

    def _with_mean_count(self, count: float) -> Self:
        """Newton's method in log χ: the score is n − η, and the information Var(n)."""
        model = self
        for _ in range(200):
            if abs(count - model.mean_count) < 1e-9 * count:
                return model
            step = (count - model.mean_count) / max(model.count_variance, 1e-9)
            chi = model.chi * math.exp(min(max(step, -2), 2))
            if chi > 1e12:
                break
            model = model.replace(chi=chi)
        raise ValueError(f"psi is too smooth or too wide for a model with {count:g} points")

    def _counted_error(self, window: Window) -> float:
        # The mean count grows with log χ at the rate of the count's variance.
        return super()._counted_error(window) * self.mean_count / self.count_variance
