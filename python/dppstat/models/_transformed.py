"""The image of a model under a one-to-one map (Lavancier, Møller and Rubak 2015, (2.4))."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._images import image_of, nudged_inside, probes_of, stretch_of, stretching
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Sphere, Window
from dppstat.models._base import Model, checked_function
from dppstat.models._conditioned import Conditioned, mapped_plan
from dppstat.models._kernels import kernel_papangelou
from dppstat.models._protocol import Evidence, Review, resolve_edge
from dppstat.models._wrapper import _Derived, checked_rows, known_intensity, typed_intensities
from dppstat.models.euclidean._arguments import points_in
from dppstat.models.euclidean._ginibre import Ginibre
from dppstat.sampling._conditional import Conditioning
from dppstat.sampling._plan import Plan
from dppstat.spectral._matrix import Component
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import require_memory

_MARGIN = 0.03  # around the preimage of a window's sampled points, as a share of its extent
NO_WRAPPING = "an anisotropic model is not wrapped around the window"


class Transformed(_Derived, Conditioned):
    """The image of a model under a smooth one-to-one map.

    The model's parameters, such as `alpha`, are attributes of this one too.

    Parameters:
        model: The model to map.
        forward: A (d, d) matrix, for geometric anisotropy, or a function of (n, d) points. On a
            sphere it must map the sphere onto itself.
        inverse: The function's inverse. A matrix needs none.

    Example:
        >>> wide = dpp.Transformed(dpp.Gaussian(100, 0.05), [[2, 0], [0, 1]])
        >>> round(wide.intensity), round(wide.ratio)
        (50, 2)
    """

    forward: Any
    inverse: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if hasattr(self.model, "window"):
            raise ValueError(
                f"a {type(self.model).__name__} is tied to its window, and cannot be transformed; "
                "give it the transformed kernel and window instead"
            )
        if callable(self.forward):
            checked_function("forward", self.forward)
            checked_function("inverse", self.inverse)
            return
        matrix = _checks.finite("forward", self.forward)
        size = self.dim + self.model._spherical
        if matrix.shape != (size, size) or np.linalg.matrix_rank(matrix) < size:
            raise ValueError(f"forward must be a function or an invertible {size} × {size} matrix")
        if self.inverse is not None:
            raise ValueError("inverse is for a function; that of a matrix is computed")
        self._set(forward=tuple(map(tuple, matrix.tolist())))

    @classmethod
    def stretched(cls, model: Model, ratio: float, angle: float = 0.0) -> Self:
        """A planar model with the same intensity, whose repulsion reaches further in one direction.

        Parameters:
            model: The isotropic model.
            ratio: The range at the `angle`, over that across it.
            angle: In radians, anticlockwise from the first axis.

        Returns:
            The `Transformed` model.

        Example:
            >>> round(dpp.Transformed.stretched(dpp.Gaussian(100, 0.05), 3, 0.5).intensity)
            100
        """
        size, turn = math.log(_checks.real("ratio", ratio, 1, 1e6)), _checks.real("angle", angle)
        if getattr(model, "dim", 2) != 2 or getattr(model, "_spherical", False):
            raise ValueError(f"a ratio and an angle are for planar models; give {model} a matrix")
        return cls(model, stretching(size * math.cos(2 * turn), size * math.sin(2 * turn)))

    def __getattr__(self, name: str) -> Any:
        if name == "intensity":
            return known_intensity(self.model)  # raises, as the property did
        if "model" in vars(self) and name in self.model._parameter_names():
            return getattr(self.model, name)
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def replace(self, **parameters: Any) -> Self:
        """A copy with some parameters changed: its own, or those of `model` before the map."""
        inner = set(parameters) & set(self.model._parameter_names()) - set(self._parameters())
        if inner:
            changed = {name: parameters.pop(name) for name in inner}
            parameters["model"] = parameters.get("model", self.model).replace(**changed)
        return super().replace(**parameters)

    @property
    def ratio(self) -> float:
        """For a planar matrix: the longest range over the shortest."""
        return round(math.exp(math.hypot(*self._stretch())), 13)

    @property
    def angle(self) -> float:
        """For a planar matrix: the direction of the longest range, in radians from 0 up to π."""
        u, v = self._stretch()
        return round(math.atan2(v, u) / 2 % math.pi, 13) % round(math.pi, 13)

    @property
    def intensity(self) -> Any:
        """A number if it is constant, and otherwise a function of (n, d) points."""
        if callable(known_intensity(self.model)) or callable(self.forward):
            return self._intensity_at
        return known_intensity(self.model) / self._volume_gain

    def kernel(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The (n, m) values between (n, d) points x and (m, d) points y; complex for Ginibre."""
        x, y = checked_rows(self.model, x), checked_rows(self.model, y)
        gains = np.sqrt(np.outer(self._jacobian(x), self._jacobian(y)))
        return gains * self._between("kernel", x, y)

    def pair_correlation_between(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The (n, m) values of g between the (n, d) points x and the (m, d) points y."""
        return self._between(
            "pair_correlation", checked_rows(self.model, x), checked_rows(self.model, y)
        )

    def pair_correlation(
        self, r: ArrayLike, angle: float | None = None, *, between: Any = None
    ) -> Array:
        """For a matrix: g at the distances r, along a planar `angle` or as the mean over all.

        `between` is as in `Multitype`.
        """
        rates = self._rates(angle, 0.0)
        return self._radial_formula("pair_correlation", r, rates, between).mean(axis=-1)

    def k_function(
        self,
        r: ArrayLike,
        angle: float | None = None,
        half_angle: float = math.pi / 8,
        *,
        between: Any = None,
    ) -> Array:
        """For a matrix: Ripley's K, or with an `angle` what `directional_k` estimates."""
        rates = self._rates(angle, _checks.real("half_angle", half_angle, 0, math.pi / 2))
        by_direction = self._radial_formula("k_function", r, rates, between) / rates**self.dim
        return by_direction.mean(axis=-1)

    def papangelou(
        self,
        points: ArrayLike,
        pattern: PointPattern,
        *,
        edge: str | None = None,
        types: Any = None,
    ) -> Array:
        """The conditional intensity at each of the (m, d) points, given the pattern.

        It is the factor by which adding that point multiplies the likelihood. `types` is as in
        `Multitype`.
        """
        self._check_window(checked_pattern(pattern).window)
        if self._components(pattern.window) is not None:
            return kernel_papangelou(self, points, pattern, edge, types)
        model: Any = self.model
        known = model._spherical or isinstance(model, _Derived) or model._components(pattern.window)
        if not (known and hasattr(model, "papangelou")):
            raise ValueError(f"a transformed {type(model).__name__} has no conditional intensity")
        places, before = points_in(points, pattern.window), self._pulled_back(pattern)
        inside = nudged_inside(self._map(places, backward=True), before.window)
        options = {"edge": self._edge(edge, pattern)} | ({} if types is None else {"types": types})
        if types is not None and not self._marking.labels:
            raise ValueError(f"types={types!r} has no meaning for a model without types")
        if not model._spherical and model._components(before.window) is not None:
            values = kernel_papangelou(model, inside, before, "border", types)
            return self._jacobian(places) * values
        return self._jacobian(places) * model.papangelou(inside, before, **options)

    def _log_likelihood(self, pattern: PointPattern, edge: str | None, tolerance: float) -> float:
        if self._components(pattern.window) is not None:
            return super()._log_likelihood(pattern, edge, tolerance)
        edge = self._edge(edge, pattern)
        value = self.model._log_likelihood(self._pulled_back(pattern), edge, tolerance)
        with np.errstate(divide="ignore"):
            return value + float(np.log(self._jacobian(pattern.points)).sum())

    def _edge(self, edge: str | None, pattern: PointPattern) -> str | None:
        resolve_edge(edge, [pattern], [NO_WRAPPING])
        return None if self.model._spherical else "border"

    def _no_wrapping(self, window: Window) -> str:
        return NO_WRAPPING

    def _components(self, window: Window) -> tuple[Component, ...] | None:
        """Of a stationary planar model under a matrix."""
        planar = self.dim == 2 and not (callable(self.forward) or self.model._spherical)
        if not planar or isinstance(self.model, _Derived):
            return None
        components = self.model._components(window)
        gain = self._volume_gain
        stretch = self._stretch()

        def moved(kernel: Any) -> Any:
            if isinstance(kernel, float):
                return kernel / gain
            return dataclasses.replace(kernel.in_units(gain**-0.5), stretch=stretch)

        return components and tuple(Component(x.types, moved(x.kernel)) for x in components)

    def _product_density(self, points: Array, window: Window) -> float:
        before = self._map(points, backward=True)
        return self.model.product_density(before) * float(self._jacobian(points).prod())

    def _conditional_plan(self, request: Conditioning) -> Plan:
        before, gap = self._pulled_back(request.given), request.gap
        if gap is not None:
            gap = image_of(gap, lambda x: self._map(x, backward=True), not callable(self.forward))
        return mapped_plan(self.model, request, before, gap, self._map_rows)

    def _value(self, name: str) -> Any:
        return getattr(self, name) if name in ("ratio", "angle") else self.model._value(name)

    def _intensities(self, window: Window) -> Array:
        return self.model._intensities(window) / self._volume_gain

    def _largest_eigenvalues(self, intensities: Array, window: Window) -> Array:
        return self.model._largest_eigenvalues(intensities * self._volume_gain, window)

    def _with_intensities(self, intensities: Array, window: Window) -> Self:
        before = intensities * self._volume_gain
        return self.replace(model=self.model._with_intensities(before, window))

    def _review(self, evidence: Evidence) -> Review:
        before = self._pulled_back(evidence.pattern)
        return self.model._review(dataclasses.replace(evidence, pattern=before))

    def _counted_covariance(self, names: Sequence[str], window: Window) -> Array:
        before = image_of(window, lambda x: self._map(x, backward=True), linear=True)
        return self.model._counted_covariance(names, before)

    @property
    def _volume_gain(self) -> float:
        """Of a matrix. One that keeps volumes but for rounding keeps them exactly."""
        gain = abs(float(np.linalg.det(self.forward)))
        return 1.0 if abs(gain - 1) < 1e-12 else gain

    def _stretch(self) -> tuple[float, float]:
        if np.shape(self.forward) != (2, 2) or self.model._spherical:
            raise AttributeError("only a planar matrix has a ratio and an angle")
        return stretch_of(np.array(self.forward))

    def _intensity_at(self, points: ArrayLike) -> Array:
        return self._typed_intensities(checked_rows(self.model, points)).sum(axis=0)

    def _typed_intensities(self, points: Array) -> Array:
        before = self._map(points, backward=True)
        return typed_intensities(self.model, before) * self._jacobian(points)

    def _between(self, name: str, x: Array, y: Array) -> Array:
        require_memory(48.0 * len(x) * len(y), f"the {name} between these", "use fewer points")
        x, y = self._map(x, backward=True), self._map(y, backward=True)
        if isinstance(self.model, Transformed):
            inner = self.model.kernel if name == "kernel" else self.model.pair_correlation_between
            return inner(x, y)
        if name == "kernel" and self._marking.labels:
            raise ValueError(
                "with types, the kernel is model.kernel at the distances before the map"
            )
        if name == "kernel" and isinstance(self.model, Ginibre):  # whose own gives the modulus
            return self.model._between(np.zeros(2), x, y)
        chords = scipy.spatial.distance.cdist(x, y)
        if not self.model._spherical or chords.size == 0:
            return self._formula(name)(chords)
        radius = float(np.linalg.norm(x[0]))
        return self._formula(name)(2 * radius * np.arcsin((chords / 2 / radius).clip(0, 1)), radius)

    def _formula(self, name: str) -> Any:
        if isinstance(self.model, Transformed) or not hasattr(self.model, name):
            raise ValueError(f"{type(self.model).__name__} has no {name} as a function of distance")
        return getattr(self.model, name)

    def _radial_formula(self, name: str, r: ArrayLike, rates: Array, between: Any) -> Array:
        if between is not None and not self._marking.labels:
            raise ValueError(f"between={between!r} has no meaning for a model without types")
        options = {} if between is None else {"between": between}
        return self._formula(name)(_checks.distances("r", r)[..., None] * rates, **options)

    def _rates(self, angle: float | None, half_angle: float) -> Array:
        """The lengths before the map of unit steps: in all directions, or about an angle."""
        if callable(self.forward) or self.model._spherical:
            raise ValueError(
                "under this map, g depends on more than the lag; use pair_correlation_between(x, y)"
            )
        if self.dim == 2:
            middle, half = (0.0, math.pi / 2) if angle is None else (angle, half_angle)
            count = 1 + min(math.ceil(16 * half * self.ratio), 512) if half else 1
            turns = _checks.real("angle", middle) + half * ((2 * np.arange(count) + 1) / count - 1)
            if angle is not None and half:  # a part of the circle needs a finer rule
                turns = middle + half * (np.arange(1, 16 * count, 2) / (8 * count) - 1)
            steps = np.column_stack([np.cos(turns), np.sin(turns)])
        elif angle is not None:
            raise ValueError("an angle is planar; use pair_correlation_between(x, y)")
        else:
            steps = (
                _window_ops.spread(Sphere(self.dim - 1), 1024) if self.dim > 1 else np.ones((1, 1))
            )
        return np.linalg.norm(self._map(steps, backward=True), axis=1)

    def _map(self, points: Array, backward: bool = False) -> Array:
        if not callable(self.forward):
            matrix = np.array(self.forward)
            return points @ (np.linalg.inv(matrix) if backward else matrix).T
        if len(points) == 0:
            return points
        name = "inverse" if backward else "forward"
        with np.errstate(all="ignore"):
            image = _checks.floats(f"the result of {name}", getattr(self, name)(points))
        if image.shape != points.shape:
            raise ValueError(f"{name} must keep the shape {points.shape}, but gave {image.shape}")
        return image

    def _map_rows(self, rows: Array, backward: bool = False) -> Array:
        """A last coordinate that holds the type stays as it is."""
        width = self.dim + self.model._spherical
        return np.hstack([self._map(rows[:, :width], backward), rows[:, width:]])

    def _jacobian(self, points: Array) -> Array:
        """The volume before the map of a unit of volume at each point. A function's is by central
        differences, in steps that are halved until the result settles.
        """
        if not callable(self.forward):
            return np.full(len(points), 1 / self._volume_gain)
        steps = 1e-3 * (np.linalg.norm(points, axis=1) + 1e-3 * np.abs(points).max(initial=0))
        # Far from the origin, steps wider than the map's features would agree on its mean slope.
        sizes = np.linalg.norm([points, self._map(points, backward=True)], axis=2).max(axis=0)
        extent = np.ptp(points, axis=0).max() if len(points) else 0
        steps = np.minimum(steps, np.maximum(1e-3 * extent, 1e-6 * sizes))
        steps = np.where(steps > 0, steps, 1e-6)
        values, rows = self._differenced(points, steps), np.arange(len(points))
        for _ in range(12):
            steps /= 4
            last, values[rows] = values[rows], self._differenced(points[rows], steps[rows])
            if len(rows := rows[~(np.abs(values[rows] - last) <= 1e-5 * last)]) == 0:
                return values
        raise ValueError(f"inverse has no derivative at {points[rows[0]].tolist()}")

    def _differenced(self, points: Array, steps: Array) -> Array:
        def before(moved: Array) -> Array:
            if self.model._spherical:
                moved *= (np.linalg.norm(points, axis=1) / np.linalg.norm(moved, axis=1))[:, None]
            return self._map(moved, backward=True)

        moves = [steps[:, None] * unit for unit in np.eye(points.shape[1])]
        slopes = np.stack([before(points + x) - before(points - x) for x in moves], axis=-1)
        usable = np.isfinite(slopes).all(axis=(1, 2))
        sizes = np.linalg.svd(np.nan_to_num(slopes / (2 * steps[:, None, None])), compute_uv=False)
        return np.where(usable, sizes[:, : self.dim].prod(axis=1), np.nan)

    def _pulled_back(self, pattern: PointPattern) -> PointPattern:
        self._preimage(pattern.window)
        linear = not callable(self.forward)
        window = image_of(pattern.window, lambda x: self._map(x, backward=True), linear)
        return PointPattern._trusted(
            self._map(pattern.points, backward=True), window, pattern.marks
        )

    def _preimage(self, window: Window) -> Array:
        """Of points throughout the window, where the map is checked."""
        probes = probes_of(window)
        preimage = _checks.finite("inverse, within the window,", self._map(probes, backward=True))
        if not np.abs(self._map(preimage) - probes).max() <= 1e-6 * window.sides.max():
            raise ValueError("forward does not undo inverse throughout the window")
        if isinstance(window, Sphere) and not _window_ops.whole(window).contains(preimage).all():
            raise ValueError(f"the transformation must map {_window_ops.whole(window)} onto itself")
        return preimage

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        preimage, source = self._preimage(window), _window_ops.whole(window)
        if not isinstance(window, Sphere):
            margin = _MARGIN * np.ptp(preimage, axis=0) if callable(self.forward) else 0
            source = _window_ops.box_between(
                preimage.min(axis=0) - margin, preimage.max(axis=0) + margin
            )

        def move(points: Array, _: np.random.Generator) -> Array:
            if len(points) == 0:
                return points
            image, width = self._map_rows(points), len(window.low)
            kept = window.contains(image[:, :width])
            # In the margin, a map such as x² may fold back into the window.
            drift = np.abs(self._map_rows(image[kept], backward=True) - points[kept])[:, :width]
            return image[kept][(drift <= 1e-4 * source.sides).all(axis=1)]

        return self.model._plan_for(source, method, "border").followed_by(move)
