"""The simulations of an envelope test: from sources of patterns to ranked curves."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dppstat import _core
from dppstat.geometry._pairing import TooFewPoints
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import Grid
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.inference._data import Data
from dppstat.inference.checking._ranking import RankedCurves
from dppstat.inference.checking._reweighting import Intensity, Reweighting
from dppstat.models._base import Model
from dppstat.sampling._nulls import MarkNull
from dppstat.sampling._plan import Plan
from dppstat.summaries._curve import Curve
from dppstat.summaries._directional import DirectionalK
from dppstat.summaries._estimators import Estimator
from dppstat.summaries._pooling import pool, sums_and_weights
from dppstat.summaries._weights import renormalised
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count
from dppstat.support._replicates import replicate_rng, run_chunks, site_seed

_MOST_DRAWS_PER_CURVE = 200

Source = Model | MarkNull | Callable[[np.random.Generator], Any]


@dataclass(frozen=True, eq=False)
class UsersStatistic:
    """A function of the data in the form that the user gave them: a pattern, a list or a dict."""

    name: str
    function: Callable[[Any], Any]
    r: Array
    gives_curves: bool

    @classmethod
    def tried_on(cls, function: Any, data: Any, r: ArrayLike | None) -> UsersStatistic:
        result = function(data)
        if isinstance(result, Curve):
            return cls(result._label, function, result.r, True)
        count = len(_values_of(result))
        radii = np.arange(count, dtype=float) if r is None else _checks.finite("r", r)
        if radii.shape != (count,) or count == 0:
            raise ValueError(f"statistic gave {count} values, and r has shape {radii.shape}")
        name = getattr(function, "__name__", "T")
        return cls(name if name.isidentifier() else "T", function, radii, False)

    def ignores(self, r: ArrayLike) -> bool:
        return self.gives_curves and not np.array_equal(self.r, np.atleast_1d(r))

    def evaluate(self, data: Any, points: int) -> Array:
        try:
            result = self.function(data)
        except (ValueError, LookupError, ArithmeticError) as error:
            if points > 1 and not isinstance(error, TooFewPoints):
                raise
            return np.full(len(self.r), np.nan)
        values = _values_of(result)
        if values.shape != self.r.shape or (
            self.gives_curves and not np.array_equal(result.r, self.r)
        ):
            raise ValueError(
                f"the statistic {self.name} must use the same radii for every pattern; pass it r="
            )
        return values


def _values_of(result: Any) -> Array:
    values = result.values if isinstance(result, Curve | DirectionalK) else result
    return _checks.floats("the result of statistic", values).ravel()


@dataclass(frozen=True, eq=False)
class Site:
    """Where one of the data's patterns was observed, and how."""

    window: Window
    grid: Grid | None  # to which it was rounded


@dataclass(frozen=True, eq=False)
class EnvelopeJob:
    """All that a worker needs to turn a source for each site and a seed into ranked curves."""

    sites: Sequence[Site]
    keys: (
        tuple[Any, ...] | type[list[Any]] | None
    )  # of a dict of replicates; `list`; or None for one
    marking: Marking
    statistics: Sequence[Sequence[Estimator] | UsersStatistic]  # an estimator for each site
    n_sim: int
    kind: str
    edge: str
    reweighting: Reweighting | None

    @property
    def _pieces(self) -> list[tuple[str, Array]]:
        """The name and the radii of each curve."""
        return [
            (label, item.r if isinstance(item, UsersStatistic) else item[0].r)
            for item in self.statistics
            for label in ([item.name] if isinstance(item, UsersStatistic) else item[0].labels)
        ]

    @property
    def width(self) -> int:
        return sum(len(r) for _, r in self._pieces)

    def defined(self, curves: Array) -> NDArray[np.bool_]:
        """For each row, whether every curve has a value at some radius."""
        starts = np.cumsum([0, *(len(r) for _, r in self._pieces[:-1])])
        return np.asarray(np.logical_or.reduceat(np.isfinite(curves), starts, axis=1).all(axis=1))

    def summarise(self, batches: Sequence[Sequence[Array]], threads: int) -> Array:
        """`batches` holds the same number of patterns for each site; each number gives a row."""
        blocks, intensities = [], self._intensities(batches)
        for item in self.statistics:
            if isinstance(item, UsersStatistic):
                blocks.append(
                    np.array([self._by_user(item, rows) for rows in zip(*batches, strict=True)])
                )
                continue
            weighed = [
                self._weigh(*parts)
                for parts in zip(self.sites, item, batches, intensities, strict=True)
            ]
            if len(item) == 1:
                blocks.append(
                    item[0].finish(_core.summarise(*weighed[0], item[0].parts(), threads))
                )
            else:
                blocks.append(
                    pool(
                        item[0],
                        (sums_and_weights(e, *w) for e, w in zip(item, weighed, strict=True)),
                    )
                )
        return np.hstack(blocks)

    def _by_user(self, statistic: UsersStatistic, rows: Sequence[Array]) -> Array:
        data: Any = [
            self.marking.pattern(x, site.window) for x, site in zip(rows, self.sites, strict=True)
        ]
        if self.keys is not list:
            data = data[0] if self.keys is None else dict(zip(self.keys, data, strict=True))  # type: ignore[arg-type]
        return statistic.evaluate(data, sum(map(len, rows)))

    def _intensities(self, batches: Sequence[Sequence[Array]]) -> list[list[Intensity | None]]:
        """For each site and pattern; None where the intensity cannot be estimated."""
        found: list[list[Intensity | None]] = [[] for _ in self.sites]
        for rows in zip(*batches, strict=True) if self.reweighting else ():
            patterns = (
                self.marking.pattern(x, site.window)
                for x, site in zip(rows, self.sites, strict=True)
            )
            try:
                own: Sequence[Intensity | None] = self.reweighting(Data(tuple(patterns), None))  # type: ignore[misc]
            except TooFewPoints:
                own = [None] * len(rows)
            for column, intensity in zip(found, own, strict=True):
                column.append(intensity)
        return found

    def _weigh(
        self,
        site: Site,
        estimator: Estimator,
        batch: Sequence[Array],
        intensities: Sequence[Intensity | None],
    ) -> tuple[Sequence[Array], list[Array]]:
        """A pattern whose intensity cannot be estimated is emptied, so its curve is undefined."""
        if self.reweighting is None or not estimator.inhomogeneous:
            return batch, []
        patterns, weights, window = [], [], site.window
        kind_of = np.array(estimator.pairing.kind_of or [0] * len(self.marking.labels))
        for rows, intensity in zip(batch, intensities, strict=True):
            rows = rows if intensity else rows[:0]
            kinds, own = estimator.pairing.kinds(rows), np.ones(len(rows))
            for kind in np.unique(kinds[kinds >= 0]):
                part = PointPattern._trusted(rows[kinds == kind, : len(window.low)], window)
                values = intensity(part, np.flatnonzero(kind_of == kind).tolist())  # type: ignore[misc]
                own[kinds == kind] = renormalised(1 / values, window.volume)
            patterns.append(rows)
            weights.append(own)
        return patterns, weights

    def plan(self, site: Site, source: Model | MarkNull) -> Plan:
        if isinstance(source, MarkNull):
            return source.plan().recorded_on(None if source.name == "labelling" else site.grid)
        return source._plan_for(site.window, edge=self.edge).recorded_on(site.grid)

    def simulate(
        self, sources: Sequence[Source], seed: int, start: int, first: int, count: int
    ) -> Array:
        """The curves of the replicates from start + first on, one to a row."""
        first += start
        site, source = self.sites[0], sources[0]
        estimators = [item[0] for item in self.statistics if not isinstance(item, UsersStatistic)]
        alone = len(self.sites) == 1 and len(estimators) == len(self.statistics)
        if alone and isinstance(source, Model | MarkNull) and self.reweighting is None:
            plan = self.plan(site, source)
            if not plan.steps:  # no pattern need be kept
                groups = [estimator.parts() for estimator in estimators]
                parts = [part for group in groups for part in group]
                raw = _core.simulate_summaries(
                    plan.process, parts, seed, first, count, plan.threads(count)
                )
                ends = np.cumsum([sum(part.size for part in group) for group in groups])
                blocks = zip(estimators, np.hsplit(raw, ends[:-1]), strict=True)
                return np.hstack([estimator.finish(block) for estimator, block in blocks])
        return self.summarise(self.batches(sources, seed, first, count), thread_count())

    def batches(
        self, sources: Sequence[Source], seed: int, first: int, count: int
    ) -> list[list[Array]]:
        """For each site, the points of the replicates from `first` on."""
        return [
            self._draw(site, source, site_seed(seed, place), first, count)
            for place, (site, source) in enumerate(zip(self.sites, sources, strict=True))
        ]

    def _draw(self, site: Site, source: Source, seed: int, first: int, count: int) -> list[Array]:
        if isinstance(source, Model | MarkNull):
            return self.plan(site, source).draw(seed, first, count)
        batch = []
        for index in range(first, first + count):
            result = source(replicate_rng(seed, index))
            if not isinstance(result, PointPattern):
                result = PointPattern(result, site.window)
            if result.window != site.window:
                raise ValueError(
                    f"the simulator's window is {result.window}, not the data's {site.window}"
                )
            rows = self.marking.rows(result)
            batch.append(rows if site.grid is None else site.grid.record(rows))
        return batch

    def defined_curves(
        self, sources: Sequence[Source], seed: int, **options: Any
    ) -> tuple[list[Array], int]:
        """The first `n_sim` curves that are defined, in blocks, and the number passed over.

        The data's curve is defined, so on that condition it is exchangeable with these.
        """
        blocks, drawn, missing, count = [], 0, self.n_sim, self.n_sim
        while True:
            task = functools.partial(self.simulate, sources, seed, drawn)
            for curves in run_chunks(task, count, label="simulating", **options):
                rows = np.flatnonzero(self.defined(curves))[:missing]
                blocks.append(curves if len(rows) == len(curves) else curves[rows])
                if (missing := missing - len(rows)) == 0:
                    return blocks, drawn + int(rows[-1]) + 1 - self.n_sim
                drawn += len(curves)
            found = self.n_sim - missing
            if drawn > _MOST_DRAWS_PER_CURVE * (found + 10):
                raise ValueError(
                    f"the curve is defined for only {found} of {drawn} simulations: the model "
                    "gives too few points for this summary, or the radii are too large"
                )
            count = min(math.ceil(1.2 * missing * drawn / (found + 1)) + 4, max(self.n_sim, 500))

    def rank(
        self, patterns: Sequence[PointPattern], sources: Sequence[Source], seed: int, **options: Any
    ) -> RankedCurves:
        rows = [[self.marking.rows(pattern)] for pattern in patterns]
        observed = self.summarise(rows, thread_count())
        if not self.defined(observed)[0]:
            raise ValueError(
                "the data's curve is undefined at every radius: the pattern has too few points "
                "for this summary, or the radii are too large"
            )
        blocks, replaced = self.defined_curves(sources, seed, **options)
        curves = np.vstack([observed, *blocks])
        del blocks  # before the ranks take their room
        labels: list[str] = []
        for name, _ in self._pieces:
            labels.append(name + "′" * sum(label.rstrip("′") == name for label in labels))
        radii = [r for _, r in self._pieces]
        names = np.repeat(labels, list(map(len, radii)))
        return RankedCurves(curves, np.concatenate(radii), names, self.kind, replaced)
