"""Patterns, replicates and covariates from the files that the command line names."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dppstat as dpp
from dppstat.cli._values import window_from
from dppstat.geometry._projection import projection_of
from dppstat.support._checks import Array

_AS_GIVEN = (
    *("missing", "outside", "centroids", "project", "planar"),
    *("layer", "decimal", "encoding", "sheet"),
)


def _column(text: str) -> str | int:
    return int(text) - 1 if text.strip().isdecimal() else text


def _reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    where: dict[str | int, list[str]] = {}
    for item in arguments.where:
        name, equals, value = item.partition("=")
        if not equals:
            raise ValueError(f"--where {item!r} must be COLUMN=VALUE, such as species=oak")
        where.setdefault(_column(name), []).append(value.strip())
    return {
        "columns": arguments.columns and [_column(text) for text in arguments.columns.split(",")],
        "marks": arguments.marks and _column(arguments.marks),
        "delimiter": "\t" if arguments.delimiter in ("tab", r"\t") else arguments.delimiter,
        "where": where,
        **{name: getattr(arguments, name) for name in _AS_GIVEN},
    }


def _window_text(arguments: argparse.Namespace, path: str) -> str | None:
    """In --window, {} stands for the file's path without its suffix."""
    text: str | None = arguments.window
    return text and text.replace("{}", str(Path(path).with_suffix("")))


def data_from(
    arguments: argparse.Namespace, window: dpp.Window | None = None
) -> tuple[Any, dict[str, str] | None]:
    """A pattern or a dict of replicates; and each replicate's group, if they have groups."""
    options, paths = _reading_options(arguments), arguments.files
    group, listed = getattr(arguments, "group", None), getattr(arguments, "groups", None)
    by = [_column(text) for text in (*arguments.by, group) if text is not None]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("a file is named twice, and would count as two replicates")
    found: list[tuple[list[str], dpp.PointPattern]] = []  # with the parts of its name
    for path, name in zip(paths, _file_names(paths), strict=True):
        own = window_from(arguments, _window_text(arguments, path)) or window
        if not (by or arguments.all_layers):
            found.append((name, dpp.read_pattern(path, own, **options)))
            continue
        for key, pattern in dpp.read_patterns(path, own, by=by or None, **options).items():
            found.append(([*name, *map(str, key if isinstance(key, tuple) else [key])], pattern))
    if len(paths) == 1 and not (by or arguments.all_layers or listed):
        return found[0][1], None
    names = [", ".join(parts) for parts, _ in found]
    labels = listed and [label.strip() for label in listed.split(",")]
    if group is not None:
        labels, shorter = [x[-1] for x, _ in found], [", ".join(x[:-1]) for x, _ in found]
        names = shorter if all(shorter) and len(set(shorter)) == len(found) else names
    if len(set(names)) < len(names):
        names = [f"{place}: {name}" for place, name in enumerate(names, 1)]
    if labels and len(labels) != len(found):
        raise ValueError(f"--groups has {len(labels)} names, for {len(found)} patterns")
    patterns = {name: pattern for name, (_, pattern) in zip(names, found, strict=True)}
    return patterns, dict(zip(names, labels, strict=True)) if labels else None


def _file_names(paths: list[str]) -> list[list[str]]:
    stems = [Path(path).stem for path in paths]
    if len(paths) == 1:
        return [[]]
    return [[name] for name in (stems if len(set(stems)) == len(paths) else paths)]


def input_paths(arguments: argparse.Namespace) -> Iterator[str | None]:
    """All that the command may read."""
    yield getattr(arguments, "model", None)
    for path in arguments.files:
        yield from (path, _window_text(arguments, path))
    for text in filter(
        None, [*getattr(arguments, "covariate", ()), getattr(arguments, "offset", "")]
    ):
        yield _raster_parts(text)[1]


def _raster_parts(text: str) -> tuple[str, str, str | None]:
    """The name, file and layer in [NAME=]FILE[:LAYER]. A file that exists is taken whole."""
    name, path, layer = "", text, None
    if not Path(path).is_file() and "=" in path:
        name, _, path = path.partition("=")
    if not Path(path).is_file() and Path(path.rpartition(":")[0]).is_file():
        path, _, layer = path.rpartition(":")
    return name or (layer if layer and not layer.isdecimal() else Path(path).stem), path, layer


def _raster(text: str, arguments: argparse.Namespace, window: dpp.Window) -> tuple[str, dpp.Raster]:
    name, path, layer = _raster_parts(text)
    return name, dpp.read_raster(
        path,
        layer=int(layer) if layer and layer.isdecimal() else layer,
        project=None if projection_of(window) is None else window,
        planar=arguments.planar,
    )


@dataclass(frozen=True)
class _Power:
    """A term of a polynomial trend, as a covariate."""

    polynomial: dpp.Polynomial
    window: dpp.Window
    place: int

    def __call__(self, points: Array) -> Array:
        return self.polynomial._terms(points, self.window)[:, self.place]


def trend_from(arguments: argparse.Namespace, data: Any) -> Any:
    """A polynomial, a kernel intensity, covariates with any polynomial's terms, or None."""
    choice, rasters = arguments.trend, arguments.covariate or arguments.offset
    if choice is None and not rasters:
        return None
    if not isinstance(data, dpp.PointPattern):
        raise ValueError("replicates each get an even density of their own, and take no trend")
    if choice == "smooth":
        if rasters:
            raise ValueError("--trend smooth takes no covariates; give a degree, or leave it out")
        return dpp.kernel_intensity(data)
    if not rasters:
        return dpp.Polynomial(choice)
    items: list[tuple[str, Any]] = [_raster(x, arguments, data.window) for x in arguments.covariate]
    polynomial = dpp.Polynomial(choice or 0)
    for place, name in list(enumerate(polynomial._names(data.window)))[1:]:
        items.append((name, _Power(polynomial, data.window, place)))
    if len(dict(items)) < len(items):
        raise ValueError("two covariates share a name; give each as NAME=FILE")
    offset = arguments.offset and _raster(arguments.offset, arguments, data.window)[1]
    return dpp.Covariates(dict(items), offset=offset)
