"""The base of stationary, isotropic DPP families."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import itertools
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.likelihood._terms import Term, TermOptions
from dppstat.likelihood.window._edges import count_variance
from dppstat.models._base import add_dim_parameter, determinant
from dppstat.models._conditioned import Conditioned
from dppstat.models._formulas import Formulas, ThinnedKernel
from dppstat.models._kernels import kernel_papangelou, kernel_term
from dppstat.models._protocol import (
    MOMENT_METHODS,
    MOST_PEAK_FALL,
    Evidence,
    Request,
    Review,
    Traits,
    repulsive_review,
)
from dppstat.models._search_space import Scan, SearchSpace
from dppstat.models.euclidean._arguments import radial
from dppstat.models.euclidean._perfect import PerfectlySampled
from dppstat.sampling._cftp import Coupling, dpp_coupling
from dppstat.sampling._choice import choose_flat
from dppstat.sampling._conditional import Conditioning, conditional_plan
from dppstat.sampling._counted import is_waited_for
from dppstat.sampling._plan import Plan
from dppstat.sampling._projection import counted_torus_plan
from dppstat.sampling._tabulated import far_count_plan
from dppstat.spectral._matrix import Component, KernelMatrix
from dppstat.spectral._radial import RadialKernel, RadialShape
from dppstat.spectral._torus import sides_for
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._quadrature import integrate_from_zero, sphere_area
from dppstat.support._search_axes import (
    bounded_count_axis,
    count_axis,
    count_within,
    scale_axis,
    shape_axis,
)

_FORMULAS = ("kernel", "spectral_density")
_RIPPLE_SHARES = (0, 0.15, 0.35, 0.96, 1)  # of a shape's axis
_LEAST_PEAK = 1e-6  # of the spectral density, in a fit


class StationaryDPP(PerfectlySampled, Conditioned, Formulas):
    """The base of stationary, isotropic families. Subclass it to add one.

    Annotate the parameters `intensity`, `alpha` and any shape parameters, list the ranges of the
    latter in `shape_bounds`, and define `kernel(self, r)` or `spectral_density(self, k)`, or both,
    on arrays. `alpha` must be a scale: the kernel is `intensity` times a function of `r/alpha`. The
    last parameter, `dim=2`, is added for you, and all else is derived.

    Example:
        >>> class Exponential(dpp.StationaryDPP):
        ...     intensity: float
        ...     alpha: float
        ...
        ...     def kernel(self, r):
        ...         return self.intensity * np.exp(-r / self.alpha)
        >>> round(Exponential(100, 0.01).alpha_max, 4)
        0.0399
    """

    if TYPE_CHECKING:

        @property
        def intensity(self) -> float: ...
        @property
        def alpha(self) -> float: ...

    shape_bounds: ClassVar[dict[str, tuple[float, float]]] = {}
    _limit: ClassVar[str | None] = None  # the family that a large shape parameter leads to

    def __init_subclass__(cls) -> None:
        defined = [name for name in _FORMULAS if name in vars(cls)]
        if defined and not _is_built_in(cls):
            # A parent's other formulas no longer hold.
            for name in {*_FORMULAS, "k_function"} - set(vars(cls)):
                setattr(cls, name, vars(StationaryDPP)[name])
            for name in defined:
                setattr(cls, name, radial(vars(cls)[name]))
            own = inspect.get_annotations(cls)
            if not hasattr(cls, "dim") and not {"intensity", "alpha"} <= set(own):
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
        """The model of this intensity and shape with `alpha = alpha_max`.

        Parameters:
            intensity: ρ, the mean number of points in a unit of area, length or volume.
            **parameters: The shape parameters, and `dim`.

        Returns:
            The model on its existence bound.

        Example:
            >>> round(dpp.Matern.most_repulsive(100, nu=2).alpha, 4)
            0.0199
        """
        weakest = cls(intensity=intensity, alpha=_checks.SMALLEST, **parameters)  # type: ignore[call-arg]
        return weakest.replace(alpha=weakest.alpha_max)

    @radial
    def kernel(self, r: Array) -> Array:
        """The kernel C at distances r."""
        return self.intensity * self._radial_shape.correlation(r / self.alpha)

    @radial
    def spectral_density(self, k: Array) -> Array:
        """The kernel's Fourier transform φ at frequencies of size k, in cycles per unit length."""
        return self._radial.gain * self._radial_shape.spectrum(k * self.alpha)

    @radial
    def pair_correlation(self, r: Array) -> Array:
        """g(r) = 1 − (C(r)/C(0))²."""
        return np.maximum(1 - self._radial_shape.correlation(r / self.alpha) ** 2, 0)

    @radial
    def k_function(self, r: Array) -> Array:
        """Ripley's K, the integral of g over the ball of radius r."""
        x, dim = np.minimum(r / self.alpha, 1e20), self.dim
        taken = integrate_from_zero(
            lambda t: self._radial_shape.correlation(t) ** 2 * t ** (dim - 1), x, 1.0
        )
        return sphere_area(dim - 1) * np.maximum(r**dim / dim - self.alpha**dim * taken, 0)

    @property
    def alpha_max(self) -> float:
        """The largest alpha for which a process of this intensity and shape exists."""
        return (self.intensity * self._radial_shape.peak) ** (-1 / self.dim)

    @property
    def intensity_max(self) -> float:
        """The largest intensity for which a process of this alpha and shape exists."""
        return self.intensity * (self.alpha_max / self.alpha) ** self.dim

    @property
    def range(self) -> float:
        """The distance at which the correlation first falls to 0.1, and g reaches 0.99."""
        return self.alpha * self._radial_shape.range

    @property
    def repulsiveness(self) -> float:
        """ρ ∫ (1 − g): 0 for a Poisson process, and 1 for the most repulsive DPP."""
        return self._radial.repulsiveness

    def papangelou(
        self, points: ArrayLike, pattern: PointPattern, *, edge: str | None = None
    ) -> Array:
        """The conditional intensity: the factor by which adding a point multiplies the likelihood.

        Parameters:
            points: The (m, d) places, each taken alone.
            pattern: The points that are there already.
            edge: As in `log_likelihood`.

        Returns:
            The m values. They are low near the pattern's points.

        Example:
            >>> towns = dpp.datasets.towns()
            >>> dpp.Gaussian(0.04, 2.5).papangelou([(20, 20), (5, 30)], towns).round(3)
            array([0.064, 0.009])
        """
        return kernel_papangelou(self, points, pattern, edge)

    @classmethod
    @functools.lru_cache(maxsize=64)
    def _shape_names(cls) -> tuple[str, ...]:
        names = tuple(
            name for name in cls._parameter_names() if name not in ("intensity", "alpha", "dim")
        )
        if lacking := set(names) - set(cls.shape_bounds):
            raise TypeError(f"{cls.__name__}.shape_bounds needs a range for {min(lacking)}")
        return names

    @functools.cached_property
    def _radial_shape(self) -> RadialShape:
        shape = tuple([(name, getattr(self, name)) for name in self._shape_names()])
        family: type = type(self)
        return unit_shape(family, shape, self.dim)

    @property
    def _radial(self) -> RadialKernel:
        return RadialKernel(self._radial_shape, self.intensity, self.alpha)

    def _thinned_kernel(self, name: str, window: Window | None) -> ThinnedKernel:
        return ThinnedKernel(self._radial)

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return choose_flat(self._radial, window, method, edge)

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan | None:
        mean = self.intensity * window.volume
        wrapped = sides_for(self._radial, window, edge) == window.sides
        if is_waited_for(count, mean, mean * (1 - self.repulsiveness), method):
            return None
        if wrapped.all():
            return counted_torus_plan(self._radial, window, count)
        if wrapped.any():
            return None
        return far_count_plan(self._radial, window, count)

    def _product_density(self, points: Array, window: Window) -> float:
        return determinant(self.kernel(scipy.spatial.distance.cdist(points, points)))

    def _conditional_plan(self, request: Conditioning) -> Plan:
        return conditional_plan(self._radial, request)

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        return _cached_coupling(self, window, edge, tolerance)

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        traits = super()._traits(window, trended).describing("intensity", on_request=True)
        traits = traits.describing("alpha", role="scale")
        for name, (low, high) in cls.shape_bounds.items():
            traits = traits.describing(
                name, role="shape", low=low, high=high, endless=bool(cls._limit)
            )
        methods = (*MOMENT_METHODS, "likelihood") if trended else ("likelihood", *MOMENT_METHODS)
        return dataclasses.replace(traits, methods=methods, has_edges=True)

    @classmethod
    def _term(cls, pattern: PointPattern, options: TermOptions) -> Term:
        return kernel_term(pattern, Marking(), options)

    def _components(self, window: Window) -> tuple[Component, ...]:
        return (Component((0,), KernelMatrix((self._radial,))),)

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        return intensities * (self.alpha**self.dim * self._radial_shape.peak)

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        dim = request.pattern.window.dim
        return stationary_space(cls, request, _LEAST_PEAK ** (1 / dim), cls._shape_names())

    def _review(self, evidence: Evidence) -> Review:
        window, doubts = evidence.pattern.window, []
        if (
            evidence.wrapped
            and self.kernel(_window_ops.shortest_side(window) / 2) > 0.1 * self.intensity
        ):
            doubts.append(
                "The interaction reaches across half of the box, so wrapping it around the box is "
                'a poor approximation. Use edge="border" instead.'
            )
        return repulsive_review(self.repulsiveness, *doubts)

    def _counted_error(self, window: Window) -> float:
        return count_variance(self._radial, window) ** 0.5 / (self.intensity * window.volume)


def stationary_space(
    family: Any, request: Request, least: float, shapes: tuple[str, ...]
) -> SearchSpace:
    """For a family with an `intensity`, an `alpha` and `shapes`. The search takes alpha down to the
    share `least` of its bound.
    """
    dim = request.pattern.window.dim
    known = {"intensity": request.intensity, **request.fixed}
    if "dim" in family._parameter_names():
        known["dim"] = dim
    axes = [scale_axis("alpha", least)] if "alpha" not in known else []
    if axes and request.moving_peak:
        axes = [dataclasses.replace(axes[0], high=MOST_PEAK_FALL ** (1 / dim))]
    for name in shapes:
        if name not in known:
            low, high = family.shape_bounds[name]
            axes.append(shape_axis(name, low, high, family._limit, "alpha" in known))
    bounded = "intensity" in request.free and "alpha" in known
    if bounded:
        axes.append(bounded_count_axis("intensity"))
    elif "intensity" in request.free:
        axes.append(count_axis("intensity", request.intensity))

    @functools.lru_cache(maxsize=8)
    def bound_at(**others: Any) -> float:
        return family(**{**others, "alpha": _checks.SMALLEST}).alpha_max

    def build(values: dict[str, float]) -> Any:
        parameters = {**known, **values}
        if bounded:
            shape = {name: x for name, x in parameters.items() if name != "alpha"}
            most = (
                bound_at(**shape | {"intensity": 1.0}) / _checks.positive("alpha", known["alpha"])
            ) ** dim
            parameters["intensity"] = count_within(values["intensity"], request.intensity, most)
        elif "alpha" in values or request.moving_peak:
            bound = bound_at(**{name: x for name, x in parameters.items() if name != "alpha"})
            if "alpha" in values:
                parameters["alpha"] *= bound
            if request.moving_peak and _checks.positive("alpha", parameters["alpha"]) > bound:
                parameters["intensity"] *= (bound / parameters["alpha"]) ** dim
        return family(**parameters)

    def is_steep(others: tuple[float, ...]) -> bool:
        values = zip(axes, (axes[0].low, *others), strict=True)
        return build({axis.name: axis.value(x) for axis, x in values})._radial_shape.is_steep

    # A spectrum with a steep end gives a kernel that rings, and so a likelihood that does.
    rippled: Iterable[tuple[float, ...]] = ()
    if request.by_likelihood and "alpha" not in known and len(shapes) == 1:
        rows = [
            np.interp(_RIPPLE_SHARES, (0, 1), (axis.low, axis.high)).tolist()
            if axis.name in family.shape_bounds
            else axis.starts
            for axis in axes[1:]
        ]
        rippled = filter(is_steep, itertools.product(*rows))
    scan = Scan(len(axes), rippled=tuple(rippled))
    return SearchSpace(tuple(axes), build, request.counted("intensity"), (scan,))


def _is_built_in(family: type) -> bool:
    return family.__module__.partition(".")[0] == "dppstat"


@functools.lru_cache(maxsize=8)
def _cached_coupling(model: StationaryDPP, window: Window, edge: str, tolerance: float) -> Coupling:
    return dpp_coupling(model._radial, window, edge, tolerance)


@functools.lru_cache(maxsize=64)
def unit_shape(
    family: type[StationaryDPP], shape: tuple[tuple[str, float], ...], dim: int
) -> RadialShape:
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
    formula = RadialShape(dim, kernel, spectrum, _is_built_in(family))
    if _is_built_in(family):
        return formula
    x = np.array([0.03, 0.2, 0.7])
    other_kernel, other_spectrum = formulas(3.0, 2.0)
    flaw = formula.flaw()
    if (kernel and not np.allclose(other_kernel(2 * x), 3 * kernel(x))) or (
        spectrum and not np.allclose(other_spectrum(x / 2), 3 * 2**dim * spectrum(x))
    ):
        flaw = f"in {dim} dimension(s), its formulas are not those of intensity × R(r/alpha)"
    if flaw:
        raise ValueError(f"{family.__name__} does not define a DPP: {flaw}")
    return formula
