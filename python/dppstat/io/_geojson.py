"""GeoJSON, which needs no library beyond Shapely."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from dppstat.geometry._marks import as_marks
from dppstat.geometry._systems import System, named_system
from dppstat.io._decoding import decode, parse_json
from dppstat.io._features import Features
from dppstat.io._records import Options, Records
from dppstat.io._source import Source


def patterns(source: Source, options: Options) -> dict[str, Records]:
    return {"": _features(source, options).records(options)}


def window(source: Source, options: Options) -> Any:
    return _features(source, options).window(options)


def _features(source: Source, options: Options) -> Features:
    document = parse_json(decode(source.data(), options.encoding)[0])
    if isinstance(document, list):  # as QuPath may write it
        document = {"type": "FeatureCollection", "features": document}
    if document.get("format") == "dppstat":
        raise ValueError("it was written by dppstat.save; open it with dppstat.load")
    if document.get("type") == "Topology":
        raise ValueError("it is TopoJSON, which is not read; convert it to GeoJSON")
    items = document.get("features") if document.get("type") == "FeatureCollection" else [document]
    items = items if isinstance(items, list) else []
    if items and not (isinstance(items[0], dict) and "type" in items[0]):
        raise ValueError('it is JSON, but not GeoJSON: it has no "type"')
    geometries, properties = np.full(len(items), None), []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # NaN is reported later, with its feature
        for place, item in enumerate(items):
            try:
                geometry = item["geometry"] if item["type"] == "Feature" else item
                geometries[place] = None if geometry is None else shapely.geometry.shape(geometry)
                properties.append(_flat(item.get("properties") or {}))
            except MemoryError:
                raise
            except Exception:  # Shapely has many ways to refuse
                raise ValueError(f"feature {place + 1} has a malformed geometry") from None
    names = list(dict.fromkeys(name for item in properties for name in item))

    def load(place: int) -> NDArray[Any]:
        values = [item.get(names[place]) for item in properties]
        return as_marks([str(x) if isinstance(x, list | dict) else x for x in values])

    return Features(geometries, names, load, _system(document.get("crs")))


def _flat(properties: dict[str, Any]) -> dict[str, Any]:
    """QuPath nests a cell's class as {"name": ...}, and its measurements."""
    flat = dict(properties)
    for name, value in properties.items():
        if isinstance(value, dict) and "name" in value:
            flat[name] = value["name"]
        elif isinstance(value, dict):
            flat = value | flat
    return flat


def _system(crs: Any) -> System | None:
    details = crs.get("properties") if isinstance(crs, dict) else None
    name = crs
    if isinstance(details, dict):
        name = details.get("name") or (f"EPSG:{details['code']}" if "code" in details else None)
    system = named_system(name if isinstance(name, str) else None)
    return system._replace(unreliable=True) if system and system.geographic else system
