"""Data like the user's, simulated from a fit."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from dppstat.geometry._rounding import Grid
from dppstat.geometry._windows import Window
from dppstat.inference._data import Data
from dppstat.models._base import Model
from dppstat.support._replicates import replicate_rng, run_each, site_seed
from dppstat.support._warnings import doubt

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Simulation:
    """Numbered sets of patterns: one from each model, in its window and rounded to its grid."""

    models: Sequence[Model]
    windows: Sequence[Window]
    grids: Sequence[Grid | None]
    keys: tuple[Any, ...] | None
    seed: int
    edge: str

    def apply(
        self, function: Callable[[Data, np.random.Generator], T], count: int, **options: Any
    ) -> list[T]:
        """The function of each of `count` sets, and of a random stream of its own.

        Those that it refuses, as for too few points, are left out with a warning. The data were
        not refused, so a test stays valid on that condition.
        """
        for model, window in zip(self.models, self.windows, strict=True):
            # A plan's errors are not a pattern's.
            for text in model._plan_for(window, edge=self.edge).doubts:
                doubt(text)
        results = run_each(functools.partial(self._apply, function), count, **options)
        if refusals := [result for result in results if isinstance(result, ValueError)]:
            message = (
                f"{len(refusals)} of {count} simulated patterns could not be used: {refusals[0]}"
            )
            if len(refusals) > count / 2:
                raise ValueError(message)
            doubt(message)
        return [result for result in results if not isinstance(result, ValueError)]

    def draw(self, index: int) -> Data:
        patterns = []
        for place, (model, window) in enumerate(zip(self.models, self.windows, strict=True)):
            plan = model._plan_for(window, edge=self.edge).recorded_on(self.grids[place])
            rows = plan.draw(site_seed(self.seed, place), index, 1)[0]
            patterns.append(plan.marking.pattern(rows, window))
        return Data(tuple(patterns), self.keys)

    def _apply(
        self, function: Callable[[Data, np.random.Generator], T], index: int
    ) -> T | ValueError:
        data = self.draw(index)
        try:
            return function(data, replicate_rng(self.seed, index, 1))
        except ValueError as error:
            return error
