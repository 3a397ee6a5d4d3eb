"""A mapping that can be part of an immutable model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any


class Members(Mapping[Any, Any]):
    """A dict that cannot change, and so can be hashed."""

    def __init__(self, items: Mapping[Any, Any]) -> None:
        self._items = dict(items)

    def __getitem__(self, key: Any) -> Any:
        return self._items[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._items)

    def __len__(self) -> int:
        return len(self._items)

    def __hash__(self) -> int:
        return hash(tuple(self.items()))

    def __eq__(self, other: object) -> bool:
        ordered = not isinstance(other, Members) or list(self) == list(other)
        return ordered and super().__eq__(other) is True

    def __repr__(self) -> str:
        return repr(self._items)
