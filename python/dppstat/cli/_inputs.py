"""Patterns, replicates and covariates from the files that the command line names."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dppstat as dpp
from dppstat.cli._values import window_from
from dppstat.geometry._systems import reference_of
from dppstat.inference._data import listed
from dppstat.io._reading import without_duplicates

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


def _for_file(text: str, path: str) -> str:
    """{} stands for the file's path without its suffix."""
    return text.replace("{}", str(Path(path).with_suffix(""))) if path else text


def _window_text(arguments: argparse.Namespace, path: str) -> str | None:
    return arguments.window and _for_file(arguments.window, path)


class _OwnWindows(dict[Any, Any]):
    """For `read_patterns`: the polygons of a map that hold each pattern's first value of --by."""

    def __init__(self, arguments: argparse.Namespace, path: str, columns: int) -> None:
        self._arguments, self._text, self._columns = (
            arguments,
            _window_text(arguments, path),
            columns,
        )

    def __contains__(self, key: object) -> bool:
        return True

    def __missing__(self, key: Any) -> Any:
        value = key[-self._columns] if isinstance(key, tuple) else key
        where = {_column(self._arguments.window_by): [str(value)]}
        return window_from(self._arguments, self._text, where)


def data_from(
    arguments: argparse.Namespace, window: dpp.Window | None = None
) -> tuple[Any, dict[str, str] | None]:
    """A pattern or a dict of replicates; and each replicate's group, if they have groups."""
    options, paths = _reading_options(arguments), arguments.files
    group, named = getattr(arguments, "group", None), getattr(arguments, "groups", None)
    by = [_column(text) for text in (*arguments.by, group) if text is not None]
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise ValueError("a file is named twice, and would count as two replicates")
    if arguments.window_by is not None and not arguments.by:
        raise ValueError("--window-by matches polygons to the values of --by; give that too")
    found: list[tuple[list[str], dpp.PointPattern]] = []  # with the parts of its name
    for path, name in zip(paths, _file_names(paths), strict=True):
        if arguments.window_by is None:
            own: Any = window_from(arguments, _window_text(arguments, path)) or window
        else:
            own = _OwnWindows(arguments, path, len(by))
        if not (by or arguments.all_layers):
            found.append((name, dpp.read_pattern(path, own, **options)))
            continue
        for key, pattern in dpp.read_patterns(path, own, by=by or None, **options).items():
            found.append(([*name, *map(str, key if isinstance(key, tuple) else [key])], pattern))
    if arguments.unique:
        found = [(name, without_duplicates(pattern)) for name, pattern in found]
    if len(paths) == 1 and not (by or arguments.all_layers or named):
        return found[0][1], None
    names = [", ".join(parts) for parts, _ in found]
    labels = named and [label.strip() for label in named.split(",")]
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
        yield from (_raster_parts(_for_file(text, path))[1] for path in arguments.files)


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
    placed = isinstance(window, dpp.Sphere) or (reference_of(window) and not arguments.planar)
    return name, dpp.read_raster(
        path,
        layer=int(layer) if layer and layer.isdecimal() else layer,
        project=window if placed else None,
        planar=arguments.planar,
    )


def _covariate(text: str, arguments: argparse.Namespace, data: Any) -> tuple[str, Any]:
    """For replicates, one for each. {} stands for the points' file, or else for their name."""
    if isinstance(data, dpp.PointPattern):
        return _raster(_for_file(text, arguments.files[0]), arguments, data.window)
    texts = [text.replace("{}", name) for name in data]
    if len(arguments.files) == len(data):
        texts = [_for_file(text, path) for path in arguments.files]
    found = [_raster(x, arguments, own.window) for x, own in zip(texts, data.values(), strict=True)]
    if len({name for name, _ in found}) > 1:
        raise ValueError(f"the files of {text!r} differ in name; give it as NAME={text}")
    return found[0][0], {key: raster for key, (_, raster) in zip(data, found, strict=True)}


def trend_from(arguments: argparse.Namespace, data: Any) -> Any:
    """A polynomial, a kernel intensity, covariates with any polynomial, or None."""
    choice, rasters = arguments.trend, arguments.covariate or arguments.offset
    if choice == "smooth":
        if rasters:
            raise ValueError("--trend smooth takes no covariates; give a degree, or leave it out")
        return dpp.kernel_intensity(max(listed(data), key=len))
    if not rasters:
        return None if choice is None else dpp.Polynomial(choice)
    items = [_covariate(text, arguments, data) for text in arguments.covariate]
    if len(dict(items)) < len(items):
        raise ValueError("two covariates share a name; give each as NAME=FILE")
    offset = arguments.offset and _covariate(f"offset={arguments.offset}", arguments, data)[1]
    return dpp.Polynomial(choice or 0) + dpp.Covariates(dict(items), offset=offset)
