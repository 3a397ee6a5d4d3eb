"""The record that stands for each object in a saved file, and the object from its record."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._marks import text_array
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._polygon import Polygon
from dppstat.geometry._raster import Raster
from dppstat.geometry._regions import Cap, Region, cap_of, region_of
from dppstat.geometry._rows import Marking
from dppstat.geometry._systems import Reference, reference_of, with_reference
from dppstat.geometry._windows import Box, Disc, Sphere, Window, checked_window
from dppstat.inference._data import Data
from dppstat.inference.fitting._result import Fit, ReplicatedFit
from dppstat.inference.fitting._spec import make_spec
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._anisotropic import Anisotropic
from dppstat.models._base import Model, checked_model
from dppstat.models._composed import composed_family
from dppstat.models._protocol import GIBBS_METHODS
from dppstat.models._trends import Covariates, LogLinear, Polynomial, checked_trend
from dppstat.models.gibbs._base import Gibbs
from dppstat.models.gibbs._by_type import GibbsByType
from dppstat.models.multitype._family import ByType
from dppstat.support import _checks
from dppstat.support._members import Members

# What a fit holds beside its model, its pattern and its specification.
_RESULTS: dict[str, type] = {
    "params": dict,
    "std_errors": dict,
    "objective": float,
    "n_params": int,
    "converged": bool,
    "at_bound": bool,
    "notes": tuple,
}


class UnknownFamily(ValueError):
    pass


def family_name(family: type[Model]) -> str:
    """As users write it after `dppstat.`; their own families have the prefix "user."."""
    if family.__module__.partition(".")[0] != "dppstat":
        return f"user.{family.__qualname__}"
    return f"sphere.{family.__name__}" if family._spherical else family.__name__


def _descendants(family: type[Model]) -> Iterator[type[Model]]:
    for child in family.__subclasses__():
        yield child
        yield from _descendants(child)


def _family(name: str) -> type[Model]:
    found = [family for family in _descendants(Model) if family_name(family) == name]
    if not found:
        raise UnknownFamily(f"it holds the unknown family {name!r}; define or import it first")
    return found[-1]


def _model_kind(model: Model) -> str:
    """Version 2 knew one Gibbs model, with numbers for its parameters."""
    plain = all(isinstance(value, int | float) for value in model._parameters().values())
    return "gibbs_model" if isinstance(model, Gibbs) and not plain else "model"


def _fields(item: Any) -> tuple[str, dict[str, Any]]:
    match item:
        case Model():
            return _model_kind(item), {
                "family": family_name(type(item)),
                "parameters": item._parameters(),
            }
        case type() if issubclass(item, Model):
            return "family", {"name": family_name(item)}
        case ByType():
            return "by_type", {"families": dict(item.families)}
        case GibbsByType():
            return "by_type", {"families": dict.fromkeys(item.labels, item.base)}
        case Fit():
            return _fit_fields(item)
        case PointPattern():
            marks = item.marks
            dated = marks is not None and marks.dtype.kind in "mM"
            values = (
                None if marks is None else (marks.astype(np.int64) if dated else marks).tolist()
            )
            dtype = None if marks is None else "U" if marks.dtype.kind == "U" else marks.dtype.name
            return "pattern", {
                "window": item.window,
                "points": item.points,
                "marks": values,
                "mark_type": dtype,
            }
        case Window() if reference := reference_of(item):
            bare = {"window": with_reference(item, Reference()), "centre": reference.centre}
            return (
                ("referenced", bare | {"crs": reference.crs})
                if reference.crs
                else ("projected", bare)
            )
        case Box():
            return "box", {"bounds": item.bounds}
        case Disc():
            return "disc", {"center": item.center, "radius": item.radius}
        case Cap():
            return "cap", {
                "whole": item.whole,
                "lon": item.lon,
                "lat": item.lat,
                "angle": item.angle,
            }
        case Region():
            return "region", {"whole": item.whole, "geometry": Polygon.from_shapely(item.degrees)}
        case Sphere():
            return "sphere", {"dim": item.dim, "radius": item.radius}
        case Polygon():
            return "polygon", {
                "parts": _window_ops.polygon_parts(item),
                "multi": item.to_shapely().geom_type != "Polygon",
            }
        case Raster() if item.levels is not None:
            return "categorical", {"values": item._values, "box": item._box, "levels": item.levels}
        case Raster():
            return "raster", {"values": item._values, "box": item._box}
        case Anisotropic():
            return "anisotropic", {"family": item.family}
        case Smoothing():
            return "smoothing", {"bandwidth": item.bandwidth}
        case Polynomial():
            return "polynomial", {"degree": item.degree}
        case Covariates() if item._polynomial.degree or item._levels:
            plain = item._changed(_polynomial=Polynomial(0), _levels=())
            return "trend_sum", {
                "polynomial": item._polynomial,
                "covariates": plain,
                "levels": item._levels,
            }
        case Covariates():
            if item.offset is not None or item.reference:
                options = {"offset": item.offset, "reference": item.reference}
                return "covariates_with_options", {"items": item.items, **options}
            return "covariates", {"items": item.items}
        case LogLinear():
            return "log_linear", {
                "trend": item.trend,
                "window": item.window,
                "coefficients": item.coefficients,
            }
        case Members():
            return "by_key", {"items": list(item.items())}
        case Mapping():
            return "mapping", {"items": list(item.items())}
        case float():
            return "number", {"text": repr(float(item))}
    if callable(item):
        raise ValueError(
            f"the Python function {item!r} cannot be saved as JSON; use a Raster, or pickle it if "
            "it was made by def"
        )
    raise ValueError(
        f"the {type(item).__name__} {item!r} cannot be saved as JSON; make it text or a number"
    )


def to_record(item: Any) -> Any:
    if isinstance(item, np.ndarray | np.generic):
        plain = item.tolist()
        return plain if item.dtype.kind == "f" and np.isfinite(item).all() else to_record(plain)
    if (
        item is None
        or isinstance(item, str | int)
        or (isinstance(item, float) and math.isfinite(item))
    ):
        return item
    if isinstance(item, list | tuple):
        return [to_record(part) for part in item]
    named = isinstance(item, dict) and all(isinstance(key, str) and key != "type" for key in item)
    kind, fields = ("", item) if named else _fields(item)
    return ({"type": kind} if kind else {}) | {
        name: to_record(part) for name, part in fields.items()
    }


def from_record(item: Any) -> Any:
    if isinstance(item, list):
        return tuple(map(from_record, item))
    if not isinstance(item, dict):
        return item
    fields = {name: from_record(part) for name, part in item.items()}
    return _BUILDERS[fields.pop("type")](**fields) if "type" in fields else fields


def _fit_fields(fit: Fit) -> tuple[str, dict[str, Any]]:
    spec, replicated = fit._spec, isinstance(fit, ReplicatedFit)
    fields = {
        name: getattr(spec, name)
        for name in ("family", "method", "fixed", "free", "trend", "settings")
    }
    fields |= {name: getattr(fit, name) for name in ("model", *_RESULTS, "pattern")}
    fields["covariance"] = fit._covariance
    # Version 2 knew types and replicates only apart, and without a trend.
    options = [bool(spec.marking.labels), replicated, spec.trend is not None]
    directed_types = options[0] and isinstance(spec.family, Anisotropic)
    if (
        sum(options) > 1
        or (spec.method in GIBBS_METHODS and (any(options) or spec.method == "monte-carlo"))
        or directed_types
        or spec.groups
        or fit._unconstrained
        or (replicated and spec.free)
    ):
        more = {"groups": spec.groups, "unconstrained": fit._unconstrained, "bounded": fit._bounded}
        return "combined_fit", fields | more
    if spec.method in GIBBS_METHODS:
        return "gibbs_fit", fields
    return "replicated_fit" if replicated else "fit", fields


def _fit(family: Any, model: Any, pattern: Any, settings: Any, **fields: Any) -> Fit:
    results = {name: fields.pop(name) for name in _RESULTS}
    for name, kind in _RESULTS.items():
        if not isinstance(results[name], kind):
            raise TypeError(f"{name} is not a {kind.__name__}")
    if not all(isinstance(note, str) for note in results["notes"]):
        raise TypeError("a note is not text")
    numbers = [*results["params"].values(), *results["std_errors"].values()]
    same_names = results["params"].keys() == results["std_errors"].keys()
    if not (same_names and all(isinstance(x, float) for x in numbers)):
        raise ValueError("the estimates and their errors do not match")
    data = Data.of(pattern)
    for own, member in zip(data.listed(model), data.patterns, strict=True):
        checked_model(own)._check_window(member.window)
    if (covariance := fields.pop("covariance", None)) is not None:
        size = sum(not math.isnan(x) for x in results["std_errors"].values())
        covariance = tuple(map(tuple, np.array(covariance, float).reshape(size, size).tolist()))
    unconstrained, bounded = fields.pop("unconstrained", None), tuple(fields.pop("bounded", ()))
    if unconstrained is not None:
        unconstrained = {
            _checks.choice("name", k, results["params"]): float(x) for k, x in unconstrained.items()
        }
    anisotropic = isinstance(family, Anisotropic)
    family = family.family if anisotropic else family
    marking = Marking(tuple(family)) if isinstance(family, dict) else None
    family = composed_family(family, data.largest.window, marking, anisotropic)
    # The settings are checked, and then kept as they were: a default may have changed since.
    spec = dataclasses.replace(make_spec(data, family, **fields, **settings), settings=settings)
    return (Fit if data.keys is None else ReplicatedFit)(
        model,
        pattern,
        **results,
        _spec=spec,
        _covariance=covariance,
        _unconstrained=unconstrained,
        _bounded=bounded,
    )


def _model(family: str, parameters: dict[str, Any]) -> Model:
    return _family(family)(**parameters)


def _trend_sum(polynomial: Any, covariates: Any, levels: Any) -> Covariates:
    return (polynomial + covariates)._changed(
        _levels=tuple((str(k), tuple(map(str, x))) for k, x in levels)
    )


def _pattern(window: Any, points: Any, marks: Any, mark_type: Any) -> PointPattern:
    if mark_type == "U":
        marks = text_array(marks)
    elif marks is not None:
        if not re.match("bool|u?int|float|object|datetime|timedelta", mark_type):
            raise ValueError(f"marks cannot be of type {mark_type}")
        with np.errstate(over="raise"):
            marks = np.array(marks, dtype=mark_type)
    return PointPattern(np.array(points, dtype=float), window, marks)


def _referenced(window: Any, centre: Any, crs: Any = None) -> Window:
    return with_reference(checked_window(window), Reference(centre, crs))


def _polygon(parts: Any, multi: bool) -> Polygon:
    import shapely

    shapes = [Polygon(rings[0], rings[1:]).to_shapely() for rings in parts]
    return Polygon.from_shapely(
        shapely.MultiPolygon(shapes) if multi or len(shapes) != 1 else shapes[0]
    )


def _log_linear(trend: Any, window: Any, coefficients: Any) -> LogLinear:
    if len(checked_trend(trend)._names(window)) != len(coefficients):
        raise ValueError("the trend has the wrong number of coefficients")
    return LogLinear(trend, window, tuple(map(float, coefficients)))


_BUILDERS: dict[str, Any] = {
    "model": _model,
    "gibbs_model": _model,
    "family": _family,
    "by_type": lambda families: dict(families),
    "fit": _fit,
    "replicated_fit": _fit,
    "gibbs_fit": _fit,
    "combined_fit": _fit,
    "trend_sum": _trend_sum,
    "by_key": lambda items: dict(items),
    "smoothing": lambda bandwidth: Smoothing(_checks.positive("bandwidth", bandwidth)),
    "pattern": _pattern,
    "box": lambda bounds: Box(*bounds),
    "disc": Disc,
    "sphere": Sphere,
    "cap": cap_of,
    "region": region_of,
    "polygon": _polygon,
    "projected": _referenced,
    "referenced": _referenced,
    "raster": Raster,
    "categorical": Raster,
    "polynomial": Polynomial,
    "covariates": lambda items: Covariates(dict(items)),
    "covariates_with_options": lambda items, offset, reference: Covariates(
        dict(items), offset=offset, reference=dict(reference)
    ),
    "anisotropic": Anisotropic,
    "log_linear": _log_linear,
    "mapping": lambda items: dict(items),
    "number": lambda text: float(text),
}
