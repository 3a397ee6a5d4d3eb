"""Sends a function to another process together with the present state of the user's modules."""

from __future__ import annotations

import importlib.machinery
import io
import pickle
import sys
import sysconfig
import threading
import uuid
import weakref
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, Generic, TypeVar

import cloudpickle

T = TypeVar("T")

# What dppstat itself imports, directly or not. No setting in these changes a result.
_LIBRARIES = frozenset(
    {
        *("dppstat", "numpy", "scipy", "shapely", "loky", "cloudpickle", "tqdm"),
        *("charset_normalizer", "psutil", "threadpoolctl", "typing_extensions"),
    }
)
_EXTENSIONS = tuple(importlib.machinery.EXTENSION_SUFFIXES)

_packing = threading.Lock()  # cloudpickle keeps one list of modules for all threads
_originals: weakref.WeakValueDictionary[str, PickledFunction[Any]] = weakref.WeakValueDictionary()


class PickledFunction(Generic[T]):
    """A function, pickled once. Raises what pickling raises.

    pickle only names a module's function, and a worker would import the module afresh, without
    the script's changes to it, or fail to find it. So the user's modules go by value.
    """

    def __init__(self, function: Callable[..., T]) -> None:
        self._function: Callable[..., T] | None = function
        self._key, self._data = uuid.uuid4().hex, _pickled(function)
        _originals[self._key] = self

    def __call__(self, *arguments: Any) -> T:
        if self._function is None:
            # A worker that is a thread of the sender must not redefine the sender's classes.
            original = _originals.get(self._key)
            self._function = pickle.loads(self._data) if original is None else original
        return self._function(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_function": None}


def foreign_modules() -> dict[str, Path]:
    """The file of each loaded module that is not Python's own or one of dppstat's libraries."""
    standard = sysconfig.get_path("stdlib")
    files = {}
    for name, module in sys.modules.copy().items():
        if not issubclass(type(module), ModuleType):
            continue
        # Plain access to an attribute would wake a module that is loaded lazily.
        attributes = object.__getattribute__(module, "__dict__")
        file = attributes.get("__file__")
        package = str(getattr(attributes.get("__spec__"), "name", name)).partition(".")[0]
        if (
            not isinstance(file, str)
            or package in _LIBRARIES
            or attributes["__name__"] == "__main__"
        ):
            continue
        if _is_installed(Path(file)) or not Path(file).is_relative_to(standard):
            files[name] = Path(file)
    return files


def _is_installed(file: Path) -> bool:
    return "site-packages" in file.parts or "dist-packages" in file.parts


def _users_modules() -> list[ModuleType]:
    """Those of packages that are neither installed nor partly compiled."""
    files = foreign_modules()
    fixed = {
        name.partition(".")[0]
        for name, file in files.items()
        if _is_installed(file) or file.name.endswith(_EXTENSIONS)
    }
    modules = (sys.modules.get(name) for name in files if name.partition(".")[0] not in fixed)
    return [m for m in modules if type(m) is ModuleType and m.__name__ in sys.modules]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, file: io.BytesIO, modules: set[str]) -> None:
        super().__init__(file)
        self._modules = modules

    def reducer_override(self, item: Any) -> Any:
        # An executor may send an error back with plain pickle, which must find its class by name.
        is_error = isinstance(item, type) and issubclass(item, BaseException)
        if is_error and item.__module__ in self._modules:
            return NotImplemented
        return super().reducer_override(item)


def _pickled(function: object) -> bytes:
    with _packing:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = {m.__name__: m for m in _users_modules() if m.__name__ not in registered}
        for module in added.values():
            cloudpickle.register_pickle_by_value(module)
        try:
            _Pickler(data := io.BytesIO(), set(added)).dump(function)
            return data.getvalue()
        finally:
            for module in added.values():
                cloudpickle.unregister_pickle_by_value(module)
