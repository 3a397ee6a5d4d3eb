"""AnnData's .h5ad files, through h5py: the expression matrix is never touched."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dppstat.geometry._columns import are_axes, choose_axes
from dppstat.geometry._marks import as_marks, labelled
from dppstat.io._records import Options, Records
from dppstat.io._source import Source, damage, library
from dppstat.io._table import from_columns
from dppstat.support._machine import require_memory

_KIND = "AnnData file"


def patterns(source: Source, options: Options) -> dict[str, Records]:
    h5py = library("h5py", f"an {_KIND}")
    key, columns = "spatial" if options.layer is None else options.layer, options.columns

    @functools.cache
    def load(place: int) -> NDArray[Any]:
        with source.stream() as stream, damage(_KIND), h5py.File(stream) as file:
            return _column(file, file["obs"][names[place]])

    with source.stream() as stream, damage("HDF5 file"), h5py.File(stream) as file:
        annotated = isinstance(file.get("obs"), h5py.Group)
        keys = list(file.get("obsm", ()))
        if annotated:
            names, obs = _order(file["obs"]), file["obs"]
            index = obs[obs.attrs["_index"]]
            count = len(index["values"] if isinstance(index, h5py.Group) else index)
            require_memory(200.0 * count, f"reading {source.path}", "split it")
            xy = _matrix(file, file["obsm"][key]) if key in keys else None
    if not annotated:
        raise ValueError("it is an HDF5 file, but not AnnData of version 0.7 or later")
    by_axes = columns is None or are_axes(columns, names) or not isinstance(columns[0], str)
    if not by_axes:
        return {"": from_columns(names, load, count, options)}
    if xy is None:
        raise ValueError(
            f"it has no obsm[{key!r}]; name one of {keys} in layer=, or columns of obs in columns="
        )
    if xy.ndim != 2 or len(xy) != count:
        raise ValueError(f"obsm[{key!r}] has shape {xy.shape}, for {count} cells")
    points = xy[:, choose_axes(xy.shape[1], columns)]
    records = Records(
        names, lambda place, rows: load(place)[rows], points.__getitem__, np.arange(1, count + 1)
    )
    return {"": records}


def _order(frame: Any) -> list[str]:
    return list(map(str, frame.attrs["column-order"]))


def _matrix(file: Any, node: Any) -> NDArray[Any]:
    if "column-order" in node.attrs:
        return np.column_stack([_column(file, node[name]) for name in _order(node)]).astype(float)
    return _array(node).astype(float)


def _array(node: Any) -> NDArray[Any]:
    require_memory(
        3.0 * node.size * max(node.dtype.itemsize, 8), f"reading {node.name}", "split it"
    )
    return node.asstr()[()] if node.dtype.kind in "OS" else node[()]


def _column(file: Any, node: Any) -> NDArray[Any]:
    encoding = node.attrs.get("encoding-type", "")
    if encoding == "categorical":
        return labelled(_column(file, node["categories"]).tolist(), _array(node["codes"]))
    if "categories" in node.attrs:  # as version 0.7 wrote them
        return labelled(_array(file[node.attrs["categories"]]).tolist(), _array(node))
    if encoding.startswith("nullable"):
        return as_marks(np.ma.array(_array(node["values"]), mask=_array(node["mask"])))
    return as_marks(_array(node))
