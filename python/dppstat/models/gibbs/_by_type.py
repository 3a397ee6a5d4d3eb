"""A Gibbs family for marked patterns."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

from dppstat.geometry._windows import Window
from dppstat.models._protocol import Traits
from dppstat.models._search_space import qualified
from dppstat.spectral._matrix import type_pairs


@dataclass(frozen=True)
class GibbsByType:
    """It answers as a family does: with β for each type, and the rest for each pair of types."""

    base: Any
    labels: tuple[Any, ...]

    @property
    def __name__(self) -> str:
        return f"Multitype {self.base.__name__}"

    def __getattr__(self, name: str) -> Any:
        if name in ("_pair_functions", "_pair_parameters", "_pair_ends", "_from_pairwise"):
            return getattr(self.base, name)
        raise AttributeError(name)

    def _traits(self, window: Window, trended: bool = False) -> Traits:
        traits, labels = self.base._traits(window, trended), self.labels
        pairs = [(labels[a], labels[b]) for a, b in type_pairs(len(labels))]
        parameters = {
            qualified(name, *ending): parameter
            for name, parameter in traits.parameters.items()
            for ending in ([(x,) for x in labels] if parameter.role == "size" else pairs)
        }
        return dataclasses.replace(traits, parameters=parameters)
