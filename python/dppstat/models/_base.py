"""What every model shares: immutable parameters, and `sample`."""

from __future__ import annotations

import dataclasses
import functools
import inspect
import reprlib
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any, ClassVar, Self, dataclass_transform, overload

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Box, Sphere, Window, checked_window
from dppstat.likelihood._determinants import matrix_log_det
from dppstat.likelihood._terms import TermOptions
from dppstat.models._kernels import kernel_log_likelihood
from dppstat.models._protocol import (
    EDGES,
    MOMENT_METHODS,
    TREND_WRAPPING,
    Fittable,
    Parameter,
    Traits,
    resolve_edge,
)
from dppstat.sampling._choice import METHODS
from dppstat.sampling._counted import sample_by_rejection
from dppstat.sampling._plan import Plan, sample_plan
from dppstat.spectral._matrix import Component
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory, using_threads
from dppstat.support._replicates import Seed


@dataclass_transform(frozen_default=True)
class _Frozen:
    """Makes each subclass a frozen dataclass of its annotated attributes."""

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True, repr=False)(cls)


class Model(_Frozen, Fittable):
    """A point process. Models are immutable, comparable and picklable.

    This is the base of every family. Its methods serve them all.

    Example:
        >>> model = dpp.Gaussian(intensity=100, alpha=0.05)
        >>> model.replace(alpha=0.02)
        Gaussian(intensity=100, alpha=0.02, dim=2)
    """

    if TYPE_CHECKING:

        @property
        def dim(self) -> int: ...

    _spherical: ClassVar[bool] = False
    _samplers: ClassVar[tuple[str, ...]] = METHODS
    _level: ClassVar[str] = "intensity"  # the parameter that is in proportion to the intensity

    @overload
    def sample(self, window: Window, size: None = None, **options: Any) -> PointPattern: ...
    @overload
    def sample(self, window: Window, size: int, **options: Any) -> list[PointPattern]: ...
    def sample(  # type: ignore[misc]
        self,
        window: Window,
        size: int | None = None,
        *,
        count: int | None = None,
        method: str = "auto",
        edge: str = "periodic",
        rng: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> PointPattern | list[PointPattern]:
        """Simulate one pattern in a window, or a list of them.

        Parameters:
            window: Where to simulate.
            size: The number of patterns, for a list.
            count: A number of points on which the model is conditioned.
            method: "auto" takes the fastest sampler. The others are "births" (in linear time),
                "spectral" (the projection sampler), "sweep" (for Ginibre), "cftp" (coupling from
                the past) and "mcmc" (a Markov chain, for Gibbs models).
            edge: In a box, "periodic" wraps the process around the box, and "border" simulates on a
                larger one and clips. Other windows always use "border".
            rng: A seed or a NumPy Generator.
            threads: How many threads to use. By default, OpenMP's current limit.
            progress: Whether to show a bar. By default, on a terminal or in a notebook.

        Returns:
            A `PointPattern`, or a list of `size`.

        Example:
            >>> square = dpp.Box((0, 1), (0, 1))
            >>> len(dpp.Gaussian(100, 0.05).sample(square, count=90, rng=0))
            90
        """
        if count is None:
            return sample_plan(
                self._plan_for(window, method, edge), window, size, rng, threads, progress
            )
        count = _checks.integer("count", count)
        check_sampler(method, edge, self._samplers)
        self._check_window(window)
        if plan := _cached_counted_plan(self, window, count, method, edge):
            return sample_plan(plan, window, size, rng, threads, progress)
        plan = self._plan_for(window, method, edge)
        return sample_by_rejection(plan, window, count, size, rng, threads, progress)

    def product_density(self, points: ArrayLike) -> Any:
        """The density of having a point at each of the (n, d) places: det [K(x, y)] for a DPP.

        Parameters:
            points: The (n, d) places, or (m, n, d) for m sets. On a sphere, the radius is theirs.

        Returns:
            A number, or m of them.

        Example:
            >>> round(dpp.Gaussian(100, 0.05).product_density([(0, 0), (0.05, 0)]))
            8647
        """
        array, width = _checks.finite("points", points), self.dim + self._spherical
        if array.ndim == 1:
            array = array.reshape((-1, 1) if width == 1 else (1, -1))
        if array.ndim not in (2, 3) or array.shape[-1] != width or array.size == 0:
            raise ValueError(
                f"points has shape {array.shape}, but must be (n, {width}) or (m, n, {width})"
            )
        require_memory(48.0 * array.shape[-2] ** 2, "the product density", "use fewer points")
        rows = array.reshape(-1, width)
        if self._spherical:
            window: Window = Sphere(self.dim, float(np.linalg.norm(rows[0])))
            PointPattern(rows, window)  # checks that they all lie on it
        else:
            reach = 2 * float(np.abs(rows).max()) or 1.0
            window = Box(*[(-reach, reach)] * width)
        if array.ndim == 2:
            return self._product_density(array, window)
        return np.array([self._product_density(group, window) for group in array])

    def _product_density(self, points: Array, window: Window) -> float:
        """`window` is the sphere through the points, or some box around them."""
        raise ValueError(f"the product densities of a {type(self).__name__} are not known")

    def log_likelihood(
        self,
        pattern: PointPattern,
        *,
        edge: str | None = None,
        tolerance: float = 1e-3,
        threads: int | None = None,
    ) -> float:
        """The log density `log det C̃ − D` of the pattern, without the constant |W|.

        Parameters:
            pattern: The points and their window.
            edge: "border" restricts the model to the window, and is right to 0.05 plus 1e-4 a
                point, or warns. "periodic" wraps the model around a box, and is the default in one
                that is not thin.
            tolerance: The numerical error allowed with "periodic" and on whole spheres, down to
                1e-8.
            threads: How many threads to use. By default, OpenMP's current limit.

        Returns:
            The log-likelihood. Only those with the same `edge` compare.

        Example:
            >>> round(dpp.Gaussian(69 / 1600, 2.5).log_likelihood(dpp.datasets.towns()), 1)
            -280.2
        """
        self._check_window(checked_pattern(pattern).window)
        tolerance = _checks.real("tolerance", tolerance, 1e-8, 1.0)
        with using_threads(threads):
            return self._log_likelihood(pattern, edge, tolerance)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        if self._components(pattern.window) is not None:
            return kernel_log_likelihood(self, pattern, edge, tolerance)
        resolve_edge(edge, [pattern], [])
        return self._term(pattern, TermOptions(tolerance=tolerance)).verified(self)

    def _components(self, window: Window) -> tuple[Component, ...] | None:
        """Of a stationary DPP, or of a Poisson process."""
        return None

    def _no_wrapping(self, window: Window) -> str | None:
        return self._traits(window).no_wrapping

    def _with_intensities(self, intensities: Array, window: Window) -> Self:
        if self._level not in self._parameter_names():
            raise ValueError(
                f"replicates each get an intensity of their own, and {type(self).__name__} has no "
                "parameter for that; fit each alone"
            )
        allowed = intensities[0] / max(self._largest_eigenvalues(intensities, window)[0], 1)
        share = float(allowed / self._intensities(window)[0])
        return self.replace(**{self._level: getattr(self, self._level) * share})

    def replace(self, **parameters: Any) -> Self:
        """A copy with some parameters changed.

        Parameters:
            **parameters: The new values, by name.

        Returns:
            A model of the same family.

        Example:
            >>> dpp.Poisson(10).replace(intensity=20)
            Poisson(intensity=20, dim=2)
        """
        for name in parameters:
            _checks.choice("parameter", name, self._parameter_names())
        return type(self)(**{**self._parameters(), **parameters})

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, tuple) and len(value) > 6:
                return f"({len(value)} values)"
            return f"{value:.6g}" if isinstance(value, float) else repr(value)

        listed = ", ".join(f"{name}={show(value)}" for name, value in self._parameters().items())
        return f"{type(self).__name__}({listed})"

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(type(self), **self._parameters()), ()

    @classmethod
    def _parameter_names(cls) -> list[str]:
        return [field.name for field in dataclasses.fields(cls)]

    def _parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._parameter_names()}

    def _set(self, **attributes: Any) -> None:
        vars(self).update(attributes)

    def _set_positive(self, *names: str) -> None:
        self._set(**{name: _checks.positive(name, getattr(self, name)) for name in names})

    def _set_dim(self, high: int = _checks.MAX_DIM) -> None:
        self._set(dim=_checks.integer("dim", self.dim, 1, high))

    def _check_window(self, window: Window) -> None:
        name = type(self).__name__
        if isinstance(checked_window(window), Sphere) != self._spherical:
            remedy = "a Sphere" if self._spherical else "a model from dppstat.sphere"
            raise ValueError(f"this {name} model does not live on {window}; use {remedy}")
        if window.dim != self.dim:
            raise ValueError(f"this {name} model has dim={self.dim}, but {window} has {window.dim}")

    def _plan_for(self, window: Window, method: str = "auto", edge: str = "periodic") -> Plan:
        check_sampler(method, edge, self._samplers)
        self._check_window(window)  # the cache's keys ignore coordinate systems
        return self._cached_plan(window, method, edge)

    def _cached_plan(self, window: Window, method: str, edge: str) -> Plan:
        return _cached_plan(self, window, method, edge)

    def _counted_plan(self, window: Window, count: int, method: str, edge: str) -> Plan | None:
        """Given the number of points; None to wait for draws that happen to have it."""
        return None

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        raise NotImplementedError

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        name, parameters = cls.__name__, cls._parameter_names()
        if cls._spherical != isinstance(window, Sphere):
            remedy = "dppstat" if cls._spherical else "dppstat.sphere"
            remedy += ", or read the data with project=True" * _window_ops.is_part(window)
            raise ValueError(f"this {name} does not live on {window}; use a family of {remedy}")
        dim = None if "dim" in parameters else getattr(cls, "dim", None)
        if isinstance(dim, int) and dim != window.dim:
            raise ValueError(f"{name} has dim={dim}, but {window} has {window.dim}")
        reason = f'{name} has no tractable likelihood; fit it with method="contrast"'
        described = {
            name: Parameter("intensity" if name == cls._level else "other")
            for name in parameters
            if name != "dim"
        }
        wrapping, statistic = (TREND_WRAPPING, "pcf") if trended else (None, "K")
        return Traits(described, MOMENT_METHODS, reason, False, wrapping, (statistic, 0.5))


def with_likelihood(traits: Traits, trended: bool) -> Traits:
    """For a family whose likelihood cannot follow a trend."""
    if trended:
        refusal = 'with a trend, use method="contrast", "composite" or "palm"'
        return dataclasses.replace(traits, refusal=refusal)
    return dataclasses.replace(traits, methods=("likelihood", *MOMENT_METHODS))


def independent_traits(traits: Traits) -> Traits:
    return dataclasses.replace(traits, methods=("likelihood", *MOMENT_METHODS), independent=True)


def add_dim_parameter(cls: type) -> None:
    """Gives a user's family the last parameter `dim=2`, unless it has one."""
    if "dim" not in inspect.get_annotations(cls) and not hasattr(cls, "dim"):
        cls.__annotations__ = {**inspect.get_annotations(cls), "dim": int}
        cls.dim = 2  # type: ignore[attr-defined]


def check_sampler(method: str, edge: str, samplers: tuple[str, ...]) -> None:
    _checks.choice("method", method, samplers)
    _checks.choice("edge", edge, EDGES)


def checked_model(model: Any, name: str = "model") -> Model:
    return _checks.instance(name, model, Model, "a model, such as dppstat.Gaussian(100, 0.05)")


def checked_plain(model: Any, name: str = "model") -> Model:
    if checked_model(model, name)._marking.labels:
        raise ValueError(f"{name} must have one type of point, and cannot be a Multitype")
    return checked_model(model, name)


def checked_function(name: str, function: Any) -> Any:
    """A function among a model's parameters. Plans are cached by model, so it must hash."""
    if not callable(function) or not isinstance(function, Hashable):
        raise TypeError(f"{name}={reprlib.repr(function)} must be a function of an array")
    if isinstance(function, Raster) and function.levels is not None:
        raise ValueError(f"{name} is a categorical raster, but must give numbers")
    return function


def _rebuild(family: type[Model], parameters: dict[str, Any]) -> Model:
    """Pickles of the first release call this."""
    return family(**parameters)


@functools.lru_cache(maxsize=16)
def _cached_plan(model: Model, window: Window, method: str, edge: str) -> Plan:
    model._check_window(window)
    return model._plan(window, method, edge)


@functools.lru_cache(maxsize=1)  # its tables may be large
def _cached_counted_plan(
    model: Model, window: Window, count: int, method: str, edge: str
) -> Plan | None:
    return model._counted_plan(window, count, method, edge)


def determinant(matrix: np.ndarray) -> float:
    """Of a positive semidefinite matrix; infinite if it overflows."""
    with np.errstate(over="ignore"):
        return float(np.exp(matrix_log_det(matrix)))
