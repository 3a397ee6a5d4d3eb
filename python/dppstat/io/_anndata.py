"""AnnData's .h5ad files, through h5py: the expression matrix is never touched."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import Coordinates, are_axes, array_axes, choose_axes
from dppstat.geometry._marks import as_marks, labelled
from dppstat.geometry._systems import System
from dppstat.io._overlay import suspects
from dppstat.io._records import HEAD, Options, Records
from dppstat.io._selection import heads
from dppstat.io._source import Source, damage, library
from dppstat.io._table import from_columns
from dppstat.support._machine import require_memory
from dppstat.support._warnings import doubt

_KIND = "AnnData file"


class _Elsewhere(Exception):
    """A part of the file is stored outside it."""


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[Any]:
    h5py, refusal = library("h5py", f"an {_KIND}"), None
    with source.stream() as stream, damage("HDF5 file"), h5py.File(stream) as file:
        try:
            yield file
        except _Elsewhere as error:
            refusal = f"{error}, which is not followed; write the file anew with anndata"
    if refusal:
        raise ValueError(refusal)


def patterns(source: Source, options: Options) -> dict[str, Records]:
    key, columns = "spatial" if options.layer is None else str(options.layer), options.columns

    def column(place: int, rows: slice = slice(None)) -> NDArray[Any]:
        with _opened(source) as file:
            return _column(_child(_child(file, "obs"), names[place]), rows)

    with _opened(source) as file:
        groups = {name: _child(file, name) for name in {"obs", "obsm"} & set(file)}
        keys, annotated = list(groups.get("obsm", ())), hasattr(groups.get("obs"), "keys")
        if annotated:
            names, index = _order(obs := groups["obs"]), _child(obs, obs.attrs["_index"])
            count = len(_child(index, "values") if hasattr(index, "keys") else index)
            require_memory(200.0 * count, f"reading {source.path}", "split it")
            axes = _order(_child(groups["obsm"], key)) if key in keys else []
    if not annotated:
        raise ValueError("it is an HDF5 file, but not AnnData of version 0.7 or later")
    load, first = functools.cache(column), functools.partial(column, rows=slice(HEAD))
    in_obs = columns is not None and isinstance(columns[0], str) and not are_axes(columns, names)
    of_axes = set(columns or ()) <= set(axes) - set(names)
    if in_obs and not of_axes and options.layer is None:
        if key in keys and are_axes(columns, ()):
            doubt(
                f"the columns {columns} of obs were read, and not those axes of obsm[{key!r}]; for "
                f"the axes, add layer={key!r}"
            )
        return {"": from_columns(names, load, count, options, first)}
    if key not in keys:
        raise ValueError(
            f"it has no obsm[{key!r}]; name one of {keys} in layer=, or columns of obs in columns="
        )
    with _opened(source) as file:
        xy = _matrix(_child(_child(file, "obsm"), key))
    if xy.ndim != 2 or len(xy) != count:
        raise ValueError(f"obsm[{key!r}] has shape {xy.shape}, for {count} cells")
    found = array_axes(axes, columns) if axes else Coordinates(choose_axes(xy.shape[1], columns))
    records = Records(
        names,
        lambda place, rows: load(place)[rows],
        xy[:, found.places].__getitem__,
        np.arange(1, count + 1),
        system=System(found.geographic),
        guessed=found.guessed,
        suspects=suspects(names, heads(first)),
        described=f"obsm[{key!r}]",
    )
    return {"": records}


def _child(group: Any, path: str) -> Any:
    """Step by step, since a link on the way could lead into another file."""
    for name in filter(None, path.split("/")):
        if hasattr(group.get(name, getlink=True), "path"):
            raise _Elsewhere(f"{group.name.rstrip('/')}/{name} is a link")
        group = group[name]
    return group


def _order(frame: Any) -> list[str]:
    """The names of its columns; none if it is no data frame."""
    return list(map(str, frame.attrs.get("column-order", ())))


def _matrix(node: Any) -> NDArray[Any]:
    if not _order(node):
        return _array(node).astype(float)
    return np.column_stack([_column(_child(node, name)) for name in _order(node)]).astype(float)


def _array(node: Any, rows: slice = slice(None)) -> NDArray[Any]:
    if node.external or node.is_virtual:
        raise _Elsewhere(f"{node.name} has external storage in another file")
    size = node.size * len(range(len(node))[rows]) / max(len(node), 1)
    require_memory(3.0 * size * max(node.dtype.itemsize, 8), f"reading {node.name}", "split it")
    return node.asstr()[rows] if node.dtype.kind in "OS" else node[rows]


def _column(node: Any, rows: slice = slice(None)) -> NDArray[Any]:
    encoding = node.attrs.get("encoding-type", "")
    if encoding == "categorical":
        levels = _column(_child(node, "categories"))
        return labelled(levels.tolist(), _array(_child(node, "codes"), rows))
    if "categories" in node.attrs:  # as version 0.7 wrote them
        where = node.attrs["categories"]
        levels = _array(_child(node.file, where) if isinstance(where, str) else node.file[where])
        return labelled(levels.tolist(), _array(node, rows))
    if encoding.startswith("nullable"):
        values, mask = (_array(_child(node, name), rows) for name in ("values", "mask"))
        return as_marks(np.ma.array(values, mask=mask))
    return as_marks(_array(node, rows))
