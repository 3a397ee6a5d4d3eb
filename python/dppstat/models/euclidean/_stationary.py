"""The base of stationary, isotropic DPP families."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Box, Window, checked_window
from dppstat.models._base import Likelihood, add_dim_parameter, sample_plan
from dppstat.models._counts import poisson_binomial
from dppstat.models._determinant import closest_pair
from dppstat.models._plan import Plan
from dppstat.models._search import Request, SearchSpace, count_axis, scale_axis, shape_axis
from dppstat.models.euclidean._conditional import conditional_intensity, palm_plan
from dppstat.models.euclidean._likelihood import DENSE_LIMIT, TorusLikelihood, inner_rows
from dppstat.models.euclidean._nystrom import WindowLikelihood
from dppstat.models.euclidean._perfect import LOCAL_TOLERANCE, Coupling, PerfectlySampled
from dppstat.models.euclidean._profile import Profile
from dppstat.models.euclidean._samplers import choose_plan, dpp_coupling, feasible
from dppstat.models.euclidean._torus import Scaled, sides_for, torus_spectrum
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_points
from dppstat.support._quadrature import integrate_from_zero, sphere_area
from dppstat.support._replicates import Seed

_FORMULAS = ("kernel", "spectral_density")


def radial(method: Callable[[Any, Array], Array]) -> Callable[..., Array]:
    """Lets a formula of one array take any numbers, and checks them."""
    name = list(inspect.signature(method).parameters)[1]

    @functools.wraps(method)
    def checked(self: Any, *args: ArrayLike, **kwargs: ArrayLike) -> Array:
        if len(args) + len(kwargs) != 1 or not set(kwargs) <= {name}:
            raise TypeError(f"{method.__name__}() takes the one argument {name}")
        x = _checks.distances(name, args[0] if args else kwargs[name])
        with np.errstate(over="ignore", under="ignore"):
            return np.reshape(method(self, np.minimum(x.ravel(), 1e90)), x.shape)[()]

    return checked


class StationaryDPP(PerfectlySampled):
    """The base of stationary, isotropic families. Subclass it to add one.

    Annotate the parameters `intensity`, `alpha` and any shape parameters, list the ranges of the
    latter in `shape_bounds`, and define `kernel(self, r)` or `spectral_density(self, k)`, or both,
    on arrays. `alpha` must be a scale: the kernel is `intensity` times a function of `r/alpha`.
    The last parameter, `dim=2`, is added for you, and all else is derived.
    """

    if TYPE_CHECKING:

        @property
        def intensity(self) -> float: ...
        @property
        def alpha(self) -> float: ...

    shape_bounds: ClassVar[dict[str, tuple[float, float]]] = {}
    _optional: ClassVar[tuple[str, ...]] = ("intensity",)
    _limit: ClassVar[str | None] = None  # the family that a large shape parameter leads to
    _least_peak: ClassVar[float] = 1e-6  # of the spectral density, in a fit

    def __init_subclass__(cls) -> None:
        defined = [name for name in _FORMULAS if name in vars(cls)]
        if defined and not _is_built_in(cls):
            # A parent's other formulas no longer hold.
            for name in {*_FORMULAS, "k_function"} - set(vars(cls)):
                setattr(cls, name, vars(StationaryDPP)[name])
            for name in defined:
                setattr(cls, name, radial(vars(cls)[name]))
            if not hasattr(cls, "dim") and not {"intensity", "alpha"} <= set(
                inspect.get_annotations(cls)
            ):
                own = inspect.get_annotations(cls)
                cls.__annotations__ = {"intensity": float, "alpha": float, **own}
        add_dim_parameter(cls)
        super().__init_subclass__()

    def __post_init__(self) -> None:
        self._set_positive("intensity", "alpha")
        self._set_dim()
        for name in self._shape_names():
            self._set(**{name: _checks.real(name, getattr(self, name), *self.shape_bounds[name])})
        if self.alpha > self.alpha_max * (1 + 1e-9):
            shape = "".join(f", {name}={getattr(self, name):g}" for name in self._shape_names())
            raise ValueError(
                f"alpha={self.alpha:.12g} is above {_checks.apart(self.alpha, self.alpha_max)}, "
                f"the largest for intensity={self.intensity:g}{shape}"
            )

    @classmethod
    def most_repulsive(cls, intensity: float, **parameters: Any) -> Self:
        """The model of this intensity and shape with `alpha = alpha_max`."""
        weakest = cls(intensity=intensity, alpha=_checks.SMALLEST, **parameters)  # type: ignore[call-arg]
        return weakest.replace(alpha=weakest.alpha_max)

    @radial
    def kernel(self, r: Array) -> Array:
        """The kernel C at distances r."""
        return self.intensity * self._profile.correlation(r / self.alpha)

    @radial
    def spectral_density(self, k: Array) -> Array:
        """The kernel's Fourier transform φ at frequencies of size k, in cycles per unit length."""
        return self._scaled.gain * self._profile.spectrum(k * self.alpha)

    @radial
    def pair_correlation(self, r: Array) -> Array:
        """g(r) = 1 − (C(r)/C(0))²."""
        return np.maximum(1 - self._profile.correlation(r / self.alpha) ** 2, 0)

    @radial
    def k_function(self, r: Array) -> Array:
        """Ripley's K, the integral of g over the ball of radius r."""
        x, dim = np.minimum(r / self.alpha, 1e20), self.dim
        taken = integrate_from_zero(
            lambda t: self._profile.correlation(t) ** 2 * t ** (dim - 1), x, 1.0
        )
        return sphere_area(dim - 1) * np.maximum(r**dim / dim - self.alpha**dim * taken, 0)

    @property
    def alpha_max(self) -> float:
        """The largest alpha for which a process of this intensity and shape exists."""
        return (self.intensity * self._profile.peak) ** (-1 / self.dim)

    @property
    def intensity_max(self) -> float:
        """The largest intensity for which a process of this alpha and shape exists."""
        return self.intensity * (self.alpha_max / self.alpha) ** self.dim

    @property
    def range(self) -> float:
        """The distance at which the correlation first falls to 0.1, and g reaches 0.99."""
        return self.alpha * self._profile.range

    @property
    def repulsiveness(self) -> float:
        """ρ ∫ (1 − g): 0 for a Poisson process, and 1 for the most repulsive DPP."""
        return min(self._scaled.gain * self._profile.squared_mass, 1.0)

    def count_distribution(self, window: Window) -> Any:
        """The Poisson-binomial law of the number of points, as a SciPy distribution.

        It is that of `sample` in a box whose sides are at least four times `range`.
        """
        self._check_window(window)
        sides = sides_for(self._scaled, window, "periodic")
        if not np.array_equal(sides, window._sides):
            raise ValueError(
                f"the count's law is known in a Box with sides of {4 * self.range:.3g} or more, "
                f"not in {window}; estimate it from sample(window, size=...)"
            )
        require_points(self.intensity * window.volume, "the window")
        spectrum = torus_spectrum(self._scaled, sides)
        return poisson_binomial(
            np.append(spectrum.eigenvalues, spectrum.tail_probability),
            np.append(spectrum.multiplicities, spectrum.tail_trials),
            spectrum.uniform_mean,
        )

    def papangelou(self, points: ArrayLike, pattern: PointPattern) -> Array:
        """The conditional intensity at each of the (m, d) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood.
        """
        self._check_window(checked_pattern(pattern).window)
        locations = points_in(points, pattern.window)
        return conditional_intensity(self._scaled, locations, pattern)

    def sample_conditional(
        self,
        given: PointPattern,
        size: int | None = None,
        *,
        unobserved: Window | None = None,
        method: str = "auto",
        edge: str = "periodic",
        rng: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Simulate in the window of `given`, on the condition that the pattern contains its points.

        By default other points may fall anywhere (the Palm distribution). With `unobserved`, a
        part of the window, `given` is all there is outside that part, and only the part is filled
        in; this uses coupling from the past. The given points come first in each result.
        """
        window = checked_pattern(given).window
        self._check_window(window)
        _checks.choice("method", method, ("auto", "spectral", "cftp"))
        _checks.choice("edge", edge, ("periodic", "border"))
        closest_pair(given.points, window._shortest_side)
        if unobserved is not None:
            self._check_window(checked_window(unobserved, "unobserved"))
            if method == "spectral" or self._scaled.peak > 0.99:
                raise ValueError(
                    'filling in a region needs method="cftp", and so alpha below alpha_max; for '
                    "a model on its bound, use model.replace(alpha=0.95 * model.alpha_max)"
                )
        large = self.intensity * window.volume > 1500 and self._scaled.peak < 0.9
        if unobserved is not None or method == "cftp" or (method == "auto" and large):
            coupling = feasible(dpp_coupling(self._scaled, window, edge, LOCAL_TOLERANCE))
            plan = coupling.plan(given.points, unobserved)
        elif len(given):
            plan = palm_plan(self._scaled, given, edge)
        else:
            plan = self._plan_for(window, method, edge)
        plan = plan.followed_by(lambda new, _: np.vstack([given.points, new]))
        return sample_plan(plan, window, size, rng, threads, progress)

    @classmethod
    def _shape_names(cls) -> list[str]:
        names = [
            name for name in cls._parameter_names() if name not in ("intensity", "alpha", "dim")
        ]
        for name in set(names) - set(cls.shape_bounds):
            raise TypeError(f"{cls.__name__}.shape_bounds needs a range for {name}")
        return names

    @functools.cached_property
    def _profile(self) -> Profile:
        shape = tuple((name, getattr(self, name)) for name in self._shape_names())
        family: type = type(self)
        return unit_profile(family, shape, self.dim)

    @property
    def _scaled(self) -> Scaled:
        return Scaled(self._profile, self.intensity, self.alpha)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return choose_plan(self._scaled, window, method, edge)

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        return _cached_coupling(self, window, edge, tolerance)

    @classmethod
    def _why_no_likelihood(cls, window: Window) -> str | None:
        return None

    @classmethod
    def _likelihood(cls, pattern: PointPattern, tolerance: float, searching: bool) -> Likelihood:
        if reason := cls._why_no_likelihood(pattern.window):
            raise ValueError(reason)
        evaluate: Callable[[Scaled], float]
        count = len(pattern)
        if isinstance(pattern.window, Box) or (
            count > 2 * DENSE_LIMIT and len(inner_rows(pattern)) > count / 4
        ):
            evaluate = TorusLikelihood(pattern, tolerance, searching)
        else:
            evaluate = WindowLikelihood(pattern.points, pattern.window, count)
        return lambda model: evaluate(model._scaled)

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        dim = request.pattern.window.dim
        known = {"intensity": request.intensity, **request.fixed, "dim": dim}
        axes = [scale_axis("alpha", cls._least_peak ** (1 / dim))] if "alpha" not in known else []
        for name in cls._shape_names():
            if name not in known:
                axes.append(shape_axis(name, *cls.shape_bounds[name], cls._limit))
        if "intensity" in request.free:
            axes.append(count_axis("intensity", request.intensity))

        def build(values: dict[str, float]) -> StationaryDPP:
            parameters = {**known, **values}
            if "alpha" in values:
                weakest = cls(**{**parameters, "alpha": _checks.SMALLEST})
                parameters["alpha"] = values["alpha"] * weakest.alpha_max
            return cls(**parameters)

        return SearchSpace(tuple(axes), build, request.counted("intensity"))

    def _counted_error(self, window: Window) -> float:
        return ((1 - self.repulsiveness) / (self.intensity * window.volume)) ** 0.5

    def _doubts(self, pattern: PointPattern) -> list[str]:
        window = pattern.window
        if (
            isinstance(window, Box)
            and self._profile.correlation(np.array([window._shortest_side / (2 * self.alpha)]))[0]
            > 0.1
        ):
            return [
                "The interaction reaches across half of the box, so wrapping it around the box is "
                "a poor approximation. In the plane, give the window as a Polygon instead."
            ]
        return []


def points_in(points: ArrayLike, window: Window) -> Array:
    array = _checks.finite("points", points)
    return PointPattern(array[None] if array.shape == (window.dim,) else array, window).points


def _is_built_in(family: type) -> bool:
    return family.__module__.startswith("dppstat.")


@functools.lru_cache(maxsize=8)
def _cached_coupling(model: StationaryDPP, window: Window, edge: str, tolerance: float) -> Coupling:
    return dpp_coupling(model._scaled, window, edge, tolerance)


@functools.lru_cache(maxsize=64)
def unit_profile(
    family: type[StationaryDPP], shape: tuple[tuple[str, float], ...], dim: int
) -> Profile:
    def formulas(intensity: float, alpha: float) -> list[Any]:
        model = object.__new__(family)  # it need not exist as a process
        model._set(intensity=intensity, alpha=alpha, dim=dim, **dict(shape))
        methods = [getattr(family, name) for name in _FORMULAS]
        return [
            None if method is vars(StationaryDPP)[name] else method.__wrapped__.__get__(model)
            for name, method in zip(_FORMULAS, methods, strict=True)
        ]

    kernel, spectrum = formulas(1.0, 1.0)
    if kernel is None and spectrum is None:
        raise TypeError(
            f"{family.__name__} must define kernel(self, r) or spectral_density(self, k)"
        )
    profile = Profile(dim, kernel, spectrum, _is_built_in(family))
    if _is_built_in(family):
        return profile
    x = np.array([0.03, 0.2, 0.7])
    other_kernel, other_spectrum = formulas(3.0, 2.0)
    flaw = profile.flaw()
    if (kernel and not np.allclose(other_kernel(2 * x), 3 * kernel(x))) or (
        spectrum and not np.allclose(other_spectrum(x / 2), 3 * 2**dim * spectrum(x))
    ):
        flaw = f"in {dim} dimension(s), its formulas are not those of intensity × R(r/alpha)"
    if flaw:
        raise ValueError(f"{family.__name__} does not define a DPP: {flaw}")
    return profile
