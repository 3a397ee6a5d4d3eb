"""Log-linear intensities: their terms, and bounds on them within a window."""

from __future__ import annotations

import copy
import functools
import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._lonlat import unit_vectors
from dppstat.geometry._raster import Raster
from dppstat.geometry._systems import check_shared, reference_of
from dppstat.geometry._windows import Sphere, Window
from dppstat.models._base import checked_function
from dppstat.models._covariates import MOST_TERMS, Covariate, covariate_in, in_window
from dppstat.models._polynomials import SLACK, all_powers, monomials, upper_bound
from dppstat.sampling._thinning import LogField, constant_field
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._members import Members

_ROWS_AT_ONCE = 65_536  # of a matrix of terms


class Trend:
    def __add__(self, other: Any) -> Trend:
        return _sum_of(self, other)

    def __radd__(self, other: Any) -> Trend:
        return _sum_of(other, self)

    def _for_replicates(self, windows: Mapping[Any, Window] | None) -> Mapping[Any, Trend]:
        """Each replicate's own, with the same terms. None stands for one pattern."""
        return dict.fromkeys(windows or [None], self)

    def _names(self, window: Window) -> list[str]:
        """Those of the terms, of which the first is the constant."""
        raise NotImplementedError

    def _terms(self, points: Array, window: Window) -> Array:
        raise NotImplementedError

    def _label(self) -> str:
        return repr(self)

    def _degree(self) -> int:
        """Of its polynomial part."""
        return 0

    def _rasters(self) -> list[Raster]:
        return []

    def _covariates(self, window: Window) -> list[Covariate]:
        return []

    def _stepped(self, window: Window) -> bool:
        """Whether it is made of rasters alone, in the plane, where nodes follow their cells."""
        if isinstance(window, Sphere):
            return False
        return 0 < len(self._rasters()) == len(self._covariates(window))

    def _offsets(self) -> list[str]:
        """The names of the terms whose coefficient is 1."""
        return []

    def _log_field(self, coefficients: Array, window: Window) -> LogField | None:
        """The log intensity in a form that the core can evaluate, if it has one."""
        return None

    def _bound(self, coefficients: Array, window: Window, places: Array) -> float:
        """An upper bound of the log intensity. `places` are dense in the window."""
        raise NotImplementedError


@dataclass(frozen=True)
class Polynomial(Trend):
    """A log intensity that is a polynomial in the coordinates.

    The coefficients refer to coordinates that run from −1 to 1 across the window's bounding box.
    Trends add, as in `Polynomial(2) + Covariates(...)`.

    Parameters:
        degree: From 0 to 12. With 1, the density rises steadily in one direction.

    Example:
        >>> fit = dpp.fit(dpp.datasets.japanese_pines(), dpp.Poisson, trend=dpp.Polynomial(1))
        >>> list(fit.params)
        ['trend[1]', 'trend[x]', 'trend[y]']
    """

    degree: int

    def __post_init__(self) -> None:
        vars(self)["degree"] = _checks.integer("degree", self.degree, 0, 12)

    def _degree(self) -> int:
        return self.degree

    def _powers(self, window: Window) -> np.ndarray:
        """(terms, coordinates). On a sphere, the last square is a combination of the others."""
        width = len(window.low)
        count = math.comb(self.degree + width, width)
        if isinstance(window, Sphere) and self.degree > 1:
            count -= math.comb(self.degree - 2 + width, width)
        if count > MOST_TERMS:
            raise ValueError(f"{self} has over {MOST_TERMS} terms in {window}; lower the degree")
        powers = all_powers(self.degree, width)
        return powers[powers[:, -1] < 2] if isinstance(window, Sphere) else powers

    def _names(self, window: Window) -> list[str]:
        width = len(window.low)
        axes = "xyz"[:width] if width <= 3 else [f"x{axis + 1}" for axis in range(width)]
        return [
            "*".join(x + (f"^{p}" if p > 1 else "") for x, p in zip(axes, row, strict=True) if p)
            or "1"
            for row in self._powers(window).tolist()
        ]

    def _terms(self, points: Array, window: Window) -> Array:
        return monomials(2 * (points - window.low) / window.sides - 1, self._powers(window))

    def _log_field(self, coefficients: Array, window: Window) -> LogField:
        return LogField(window, self._powers(window), coefficients)

    def _bound(self, coefficients: Array, window: Window, places: Array) -> float:
        attained = float((self._terms(places, window) @ coefficients).max())
        return upper_bound(self._powers(window), coefficients, window, attained)


@dataclass(frozen=True, init=False)
class Covariates(Trend):
    """A log intensity that is linear in covariates, such as elevation or soil.

    A covariate that gives names is categorical. It has a coefficient such as "trend[soil=clay]" for
    each level in the window but one. Along the window's edge, a raster's gaps take the nearest
    value.

    Parameters:
        covariates: A dict from names to covariates; `items` holds its pairs. Each is a `Raster`, or
            a function from (n, d) points to n values. For replicates, it may be a dict of those by
            their keys.
        offset: A covariate that is added to the log intensity as it is.
        reference: The level with which the others are compared, as in `{"soil": "sand"}`. By
            default, the first.

    Example:
        >>> pines = dpp.datasets.japanese_pines()
        >>> soil = dpp.Raster([[0, 1]], pines.window, levels=["sand", "clay"])
        >>> list(dpp.fit(pines, dpp.Poisson, trend=dpp.Covariates({"soil": soil})).params)
        ['trend[1]', 'trend[soil=clay]']
    """

    items: tuple[tuple[str, Any], ...]
    offset: Any = None
    reference: tuple[tuple[str, str], ...] = ()
    _polynomial: Polynomial = Polynomial(0)  # that was added
    _levels: tuple[tuple[str, tuple[str, ...]], ...] = ()  # that replicates share

    def __init__(
        self,
        covariates: Mapping[str, Any],
        *,
        offset: Any = None,
        reference: Mapping[str, str] | None = None,
    ) -> None:
        least = 1 if offset is None else 0
        if not isinstance(covariates, Mapping) or not least <= len(covariates) < MOST_TERMS:
            raise TypeError("covariates must map names to functions or rasters, as in {'z': z}")
        items = {str(k): _checked_source(f"covariate {k}", x) for k, x in covariates.items()}
        if "1" in items:
            raise ValueError('"1" names the constant term; give the covariate another name')
        if offset is not None:
            offset = _checked_source("offset", offset)
            if "offset" in items:
                raise ValueError('"offset" names the offset; give the covariate another name')
        if not isinstance(reference, Mapping | None):
            raise TypeError(f"reference={reference!r} must be a dict, as in {{'soil': 'sand'}}")
        levels = [
            (_checks.choice("reference", k, items), str(x)) for k, x in (reference or {}).items()
        ]
        vars(self).update(items=tuple(items.items()), offset=offset, reference=tuple(levels))

    def __repr__(self) -> str:
        own = f"Covariates({' + '.join(name for name, _ in self._sources())})"
        return f"{self._polynomial} + {own}" if self._polynomial.degree else own

    def _degree(self) -> int:
        return self._polynomial.degree

    def _changed(self, **fields: Any) -> Covariates:
        other = copy.copy(self)
        vars(other).update(fields)
        return other

    def _sources(self) -> list[tuple[str, Any]]:
        return [*self.items, *((name, self.offset) for name in self._offsets())]

    def _offsets(self) -> list[str]:
        return [] if self.offset is None else ["offset"]

    def _for_replicates(self, windows: Mapping[Any, Window] | None) -> Mapping[Any, Trend]:
        sources = (x.values() if isinstance(x, Mapping) else [x] for _, x in self._sources())
        systems = (x._reference for own in sources for x in own if isinstance(x, Raster))
        return _for_replicates(self, windows and Members(windows), tuple(systems))

    def _covariates(self, window: Window) -> list[Covariate]:
        for name, source in self._sources():  # outside the cache, whose keys ignore systems
            check_system(f"covariate {name}", source, window)
        return _covariates_in(self, window)

    def _stepped(self, window: Window) -> bool:
        return self._polynomial.degree == 0 and super()._stepped(window)

    def _names(self, window: Window) -> list[str]:
        names = self._polynomial._names(window)
        names += [name for item in self._covariates(window) for name in item.names]
        if len(set(names)) < len(names):
            raise ValueError(f"two of the trend's terms {names} share a name; rename a covariate")
        return names

    def _terms(self, points: Array, window: Window) -> Array:
        columns = [item.columns(points) for item in self._covariates(window)]
        first = (
            self._polynomial._terms(points, window)
            if self._polynomial.degree
            else np.ones(len(points))
        )
        return np.column_stack([first, *columns])

    def _label(self) -> str:
        first = [repr(self._polynomial)] if self._polynomial.degree else []
        return " + ".join([*first, *(name for name, _ in self._sources())])

    def _rasters(self) -> list[Raster]:
        return [item for _, item in self._sources() if isinstance(item, Raster)]

    def _log_field(self, coefficients: Array, window: Window) -> LogField | None:
        items, powers = self._covariates(window), self._polynomial._powers(window)
        if len(self._rasters()) < len(items) or isinstance(window, Sphere):
            return None
        ends = np.cumsum([len(powers), *(len(item.names) for item in items)])
        first, *parts = np.split(coefficients, ends[:-1])
        layers = [(item.source._box, item.layer(c)) for item, c in zip(items, parts, strict=True)]
        return LogField(window, powers, first, tuple(layers))

    def _bound(self, coefficients: Array, window: Window, places: Array) -> float:
        """Exact for rasters, of whose cells `places` has one each. Functions are searched."""
        if isinstance(window, Sphere):
            centres = (window.radius * unit_vectors(x._centres()) for x in self._rasters())
            places = np.vstack([places, *(x[window.contains(x)] for x in centres)])
        values = self._terms(places, window) @ coefficients
        if self._stepped(window):
            return float(values.max()) + 1e-9
        rng = np.random.default_rng(0)
        best = places[np.argsort(values)[-32:]]
        spacing = (window.volume / len(places)) ** (1 / window.dim)
        for step in 4 * spacing * 0.7 ** np.arange(24):
            tried = np.repeat(best, 16, axis=0)
            tried += step * rng.standard_normal(tried.shape)
            if isinstance(window, Sphere):
                tried *= window.radius / np.linalg.norm(tried, axis=1, keepdims=True)
            tried = np.clip(tried, window.low, window.high)
            tried = np.vstack([best, tried[window.contains(tried)]])
            values = self._terms(tried, window) @ coefficients
            best = tried[np.argsort(values)[-32:]]
        return float(values.max()) + SLACK


def _checked_source(name: str, source: Any) -> Any:
    if isinstance(source, Mapping):
        return Members({key: _checked_source(f"{name}[{key!r}]", x) for key, x in source.items()})
    if isinstance(source, list | tuple):
        raise TypeError(f"{name} is a list; for one to each replicate, give a dict by key or place")
    classes = isinstance(source, Raster) and not name.startswith("offset")
    return source if classes else checked_function(name, source)


@functools.lru_cache(maxsize=8)
def _for_replicates(trend: Covariates, windows: Members | None, _: Any) -> Mapping[Any, Trend]:
    """The last argument tells apart, in the cache, equal rasters in different systems."""
    sources = {name: by_replicate(name, x, windows) for name, x in trend._sources()}
    if windows is None:
        return {None: trend}
    if len(windows) > 1 and sources.keys() - {"offset"} == set(windows):
        raise ValueError(
            "the covariates' names are the replicates' keys. For one covariate that differs "
            "between them, name it, as in "
            f'trend={{"depth": {{{next(iter(windows))!r}: raster, …}}}}'
        )
    shared = []
    for name, _ in trend.items:
        found = [in_window(windows[key], name, x)[2] for key, x in sources[name].items()]
        if None in found and any(found):
            raise ValueError(
                f"covariate {name} gives names in some replicates, and numbers in others"
            )
        if any(found):
            shared.append((name, tuple(dict.fromkeys(x for own in found for x in own or ()))))
    return {
        key: trend._changed(
            items=tuple((name, sources[name][key]) for name, _ in trend.items),
            offset=sources["offset"][key] if trend._offsets() else None,
            _levels=tuple(shared),
        )
        for key in windows
    }


def by_replicate(name: str, source: Any, keys: Collection[Any] | None) -> dict[Any, Any]:
    """A covariate for each key, from one for all or a dict. None stands for one pattern."""
    if not isinstance(source, Mapping):
        return dict.fromkeys(keys or [None], source)
    if keys is None:
        raise ValueError(f"covariate {name} is a dict by replicate, but there is one pattern")
    if missing := [key for key in keys if key not in source]:
        raise ValueError(f"covariate {name} has no entry for the replicate {missing[0]!r}")
    return {key: source[key] for key in keys}


@functools.lru_cache(maxsize=256)
def _covariates_in(trend: Covariates, window: Window) -> list[Covariate]:
    first, shared = dict(trend.reference), dict(trend._levels)
    return [
        covariate_in(window, name, x, first.get(name), name in trend._offsets(), shared.get(name))
        for name, x in trend._sources()
    ]


def _sum_of(first: Any, second: Any) -> Trend:
    parts = [Covariates(x) if isinstance(x, Mapping) else x for x in (first, second)]
    if not all(isinstance(part, Polynomial | Covariates) for part in parts):
        return NotImplemented
    degrees = [part._degree() for part in parts]
    listed = [part for part in parts if isinstance(part, Covariates)]
    if not listed:
        return Polynomial(max(degrees))
    names = [name for part in listed for name, _ in part._sources()]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"both trends have {twice[0]!r}; rename one, or leave it out")
    return listed[0]._changed(
        items=tuple(item for part in listed for item in part.items),
        offset=next((part.offset for part in listed if part.offset is not None), None),
        reference=tuple(item for part in listed for item in part.reference),
        _polynomial=Polynomial(max(degrees)),
    )


def checked_trend(trend: Any) -> Trend:
    if isinstance(trend, Mapping):
        return Covariates(trend)
    return _checks.instance(
        "trend", trend, Trend, "a Polynomial, Covariates or a dict of covariates"
    )


@dataclass(frozen=True, repr=False)
class LogLinear:
    """A fitted intensity. Call it on (n, d) points.

    It is the exponential of the `trend`'s terms in the `window`, combined by the `coefficients`.
    """

    trend: Trend
    window: Window
    coefficients: tuple[float, ...]

    def __call__(self, points: ArrayLike) -> Array:
        array = _window_ops.as_rows(self.window, _checks.finite("points", points))
        coefficients, parts = np.array(self.coefficients), 1 + len(array) // _ROWS_AT_ONCE
        logs = [
            self.trend._terms(x, self.window) @ coefficients for x in np.array_split(array, parts)
        ]
        with np.errstate(over="ignore"):
            return np.exp(np.concatenate(logs))

    def __repr__(self) -> str:
        return f"LogLinear({self.trend})"


def check_system(name: str, function: Any, window: Window) -> None:
    """A raster or a fitted trend serves only in the coordinate system that it was made in."""
    if isinstance(function, Raster):
        check_shared(
            name, function._reference, window, "read it with read_raster(path, project=window)"
        )
    elif isinstance(function, LogLinear):
        check_shared(
            name, reference_of(function.window), window, "fit it to a pattern in that window"
        )


def log_field(function: Any, window: Window) -> LogField | None:
    """The logarithm of a number, a raster or a fitted trend, if the core can evaluate it there."""
    field = None
    with np.errstate(divide="ignore", invalid="ignore"):
        if isinstance(function, float):
            field = constant_field(window, np.log(function))
        elif isinstance(function, Raster) and not isinstance(window, Sphere):
            field = constant_field(window, 0.0, (function._box, np.log(function._values)))
        elif isinstance(function, LogLinear):
            field = function.trend._log_field(np.array(function.coefficients), function.window)
    corners = np.array([window.low, window.high])
    return field if field and all(box.contains(corners).all() for box, _ in field.layers) else None
