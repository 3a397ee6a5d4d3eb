"""Models, fits, patterns and windows as JSON. docs/releases.md describes the format."""

from __future__ import annotations

import json
from typing import Any

from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._systems import SystemsDiffer
from dppstat.geometry._windows import Window
from dppstat.inference.fitting._result import Fit
from dppstat.io._decoding import decode, parse_json
from dppstat.io._saved_records import UnknownFamily, from_record, to_record
from dppstat.io._source import opened
from dppstat.models._base import Model
from dppstat.support._files import FilePath, atomic_write
from dppstat.support._warnings import doubt

FORMAT_VERSION = 3
# The kinds of record that each version added.
_ADDED = {
    2: (
        "projected",
        "categorical",
        "smoothing",
        "replicated_fit",
        "by_type",
        "covariates_with_options",
        "anisotropic",
        "gibbs_fit",
    ),
    3: ("combined_fit", "trend_sum", "by_key", "gibbs_model", "referenced", "cap", "region"),
}
_SAVED = (Model, Fit, PointPattern, Window)


def save(item: Model | Fit | PointPattern | Window, path: FilePath) -> None:
    """Write a model, a fit, a pattern or a window as JSON, which later releases will open.

    An existing file is replaced only once the new one is whole.

    Parameters:
        item: What to save. It must hold no Python function.
        path: The file's name.

    Example:
        >>> dpp.save(dpp.Gaussian(100, 0.05), "model.json")
    """
    if not isinstance(item, _SAVED):
        raise TypeError(f"save takes a model, fit, pattern or window, not a {type(item).__name__}")
    content = to_record(item)
    needed = (version for version, kinds in _ADDED.items() if _holds(content, kinds))
    version = max(needed, default=1)  # the earliest that serves
    document = {"format": "dppstat", "format_version": version, "content": content}
    with atomic_write(path) as file:
        file.write(json.dumps(document, allow_nan=False) + "\n")


def load(path: FilePath) -> Any:
    """Open what `save` wrote.

    Nothing in the file is run, so a family of your own must be defined first.

    Parameters:
        path: The file's name.

    Returns:
        The model, fit, pattern or window.

    Example:
        >>> dpp.save(dpp.Gaussian(100, 0.05), "model.json")
        >>> dpp.load("model.json")
        Gaussian(intensity=100, alpha=0.05, dim=2)
    """
    with opened(path) as source:
        document = parse_json(decode(source.data(), None)[0])
        if not isinstance(document, dict) or document.get("format") != "dppstat":
            raise ValueError("it was not written by dppstat.save")
        version = document.get("format_version")
        if type(version) is not int or version < 1:
            raise ValueError("it is damaged: it has no format version")
        if version > FORMAT_VERSION:
            raise ValueError(
                f"it has format version {version}, and this dppstat reads up to {FORMAT_VERSION}; "
                "upgrade dppstat"
            )
        try:
            item = _opened_content(document["content"])
        except UnknownFamily:
            raise
        except (
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
            ArithmeticError,
            RecursionError,
        ) as error:
            raise ValueError(f"it is damaged ({type(error).__name__}: {error})") from None
        if not isinstance(item, _SAVED):
            raise ValueError("it is damaged: it holds no model, fit, pattern or window")
        return item


def _opened_content(content: Any) -> Any:
    """The releases took a raster that was resampled for another window, and saved such fits."""

    def unplaced(record: dict[str, Any]) -> dict[str, Any]:
        box = record.get("box")
        return record | {"box": box.get("window", box)} if isinstance(box, dict) else record

    try:
        return from_record(content)
    except SystemsDiffer as error:
        doubt(f"the saved fit is misleading, and should be made again: {error}")
        return from_record(json.loads(json.dumps(content), object_hook=unplaced))


def _holds(content: Any, kinds: tuple[str, ...]) -> bool:
    if isinstance(content, dict):
        parts = (part for name, part in content.items() if name not in ("points", "values"))
        return content.get("type") in kinds or any(_holds(part, kinds) for part in parts)
    return isinstance(content, list) and any(_holds(part, kinds) for part in content)
