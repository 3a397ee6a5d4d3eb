"""`envelope`: a pattern's summaries among those of simulations."""

from __future__ import annotations

import dataclasses
import functools
import math
import reprlib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dppstat import _core
from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rounding import Grid, rounding_grid
from dppstat.geometry._windows import Window
from dppstat.inference._diagnosis import duplicate_doubts
from dppstat.inference._fit import Fit
from dppstat.inference._ranking import Envelope, RankedCurves, check_design, require_curve_memory
from dppstat.inference._recipe import Recipe
from dppstat.models._base import Model
from dppstat.summaries._curve import Curve
from dppstat.summaries._estimators import (
    CORRECTIONS,
    RADII,
    Estimator,
    TooFewPoints,
    default_reach,
    make_estimator,
    summary_name,
)
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import using_threads
from dppstat.support._replicates import Seed, draw_seed, replicate_rng, run_chunks

_MOST_DRAWS_PER_CURVE = 200
_LEAST_PAIRS = 10  # within the default radii, were the points random
_CONSERVATIVE = (
    "The model was fitted to these data, so the test is conservative; refit=True corrects it."
)


@dataclass(frozen=True, eq=False)
class _UsersStatistic:
    name: str
    function: Callable[[PointPattern], Any]
    window: Window
    r: Array
    gives_curves: bool

    def evaluate(self, points: Array) -> Array:
        try:
            result = self.function(PointPattern._trusted(points, self.window))
        except (ValueError, LookupError, ArithmeticError) as error:
            if len(points) > 1 and not isinstance(error, TooFewPoints):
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
    values = result.values if isinstance(result, Curve) else result
    return _checks.floats("the result of statistic", values).ravel()


def _users_statistic(function: Any, pattern: PointPattern, r: ArrayLike | None) -> _UsersStatistic:
    result = function(pattern)
    if isinstance(result, Curve):
        return _UsersStatistic(result.name, function, pattern.window, result.r, True)
    count = len(_values_of(result))
    radii = np.arange(count, dtype=float) if r is None else _checks.finite("r", r)
    if radii.shape != (count,) or count == 0:
        raise ValueError(f"statistic gave {count} values, and r has shape {radii.shape}")
    name = getattr(function, "__name__", "T")
    return _UsersStatistic(
        name if name.isidentifier() else "T", function, pattern.window, radii, False
    )


@dataclass(frozen=True, eq=False)
class _Experiment:
    """All that a worker needs to turn a model and a seed into ranked curves."""

    window: Window
    statistics: Sequence[Estimator | _UsersStatistic]
    n_sim: int
    kind: str
    edge: str
    grid: Grid | None  # to which the data were rounded

    def summarise(self, points: Array) -> Array:
        return np.concatenate([statistic.evaluate(points) for statistic in self.statistics])

    def defined(self, curves: Array) -> NDArray[np.bool_]:
        """For each row, whether every statistic has a value at some radius."""
        starts = np.cumsum([0, *(len(statistic.r) for statistic in self.statistics[:-1])])
        return np.asarray(np.logical_or.reduceat(np.isfinite(curves), starts, axis=1).all(axis=1))

    def simulate(self, source: Any, seed: int, start: int, first: int, count: int) -> Array:
        """The curves of the replicates from start + first on, one to a row."""
        first += start
        if not isinstance(source, Model):
            patterns = (
                self._from_user(source, replicate_rng(seed, i)) for i in range(first, first + count)
            )
            return np.array([self.summarise(points) for points in patterns])
        plan = source._plan_for(self.window, edge=self.edge).recorded_on(self.grid)
        estimators = [item for item in self.statistics if isinstance(item, Estimator)]
        if len(estimators) < len(self.statistics):
            return np.array([self.summarise(points) for points in plan.draw(seed, first, count)])
        groups = [estimator.parts() for estimator in estimators]
        parts = [part for group in groups for part in group]
        if plan.steps:
            raw = _core.summarise(plan.draw(seed, first, count), [], parts, plan.threads(count))
        else:
            raw = _core.simulate_summaries(
                plan.process, parts, seed, first, count, plan.threads(count)
            )
        blocks = np.hsplit(
            raw, np.cumsum([sum(part.size for part in group) for group in groups[:-1]], dtype=int)
        )
        return np.hstack([e.finish(block) for e, block in zip(estimators, blocks, strict=True)])

    def _from_user(self, simulator: Any, rng: np.random.Generator) -> Array:
        result = simulator(rng)
        if not isinstance(result, PointPattern):
            result = PointPattern(result, self.window)
        if result.window != self.window:
            raise ValueError(
                f"the simulator's window is {result.window}, not the data's {self.window}"
            )
        return result.points if self.grid is None else self.grid.record(result.points)

    def defined_curves(self, source: Any, seed: int, **options: Any) -> tuple[list[Array], int]:
        """The first `n_sim` curves that are defined, in blocks, and the number passed over.

        The data's curve is defined, so on that condition it is exchangeable with these.
        """
        blocks, drawn, missing, count = [], 0, self.n_sim, self.n_sim
        while True:
            task = functools.partial(self.simulate, source, seed, drawn)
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

    def rank(self, pattern: PointPattern, source: Any, seed: int, **options: Any) -> RankedCurves:
        observed = self.summarise(self.grid.tidy(pattern.points) if self.grid else pattern.points)
        if not self.defined(observed[None])[0]:
            raise ValueError(
                "the data's curve is undefined at every radius: the pattern has too few points "
                "for this summary, or the radii are too large"
            )
        blocks, replaced = self.defined_curves(source, seed, **options)
        labels: list[str] = []
        for statistic in self.statistics:
            repeats = sum(label.rstrip("′") == statistic.name for label in labels)
            labels.append(statistic.name + "′" * repeats)
        r = np.concatenate([statistic.r for statistic in self.statistics])
        names = np.repeat(labels, [len(statistic.r) for statistic in self.statistics])
        return RankedCurves(np.vstack([observed, *blocks]), r, names, self.kind, replaced)

    def refitted_rank(
        self, recipe: Recipe, pattern: PointPattern, rng: np.random.Generator
    ) -> float:
        ranked = self.rank(pattern, recipe.run(pattern).model, draw_seed(rng), progress=False)
        return _untied(ranked, rng)


def _untied(ranked: RankedCurves, rng: np.random.Generator) -> float:
    """The observed curve's rank, made continuous: uniform on (0, n_sim + 1) under the model."""
    return float(rng.uniform(*ranked.ranks()))


def envelope(
    pattern: PointPattern,
    model: Fit | Model | Callable[[np.random.Generator], Any],
    statistic: Any = "L",
    n_sim: int | None = None,
    kind: str = "erl",
    level: float = 0.95,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    refit: bool = False,
    n_refit: int = 199,
    edge: str = "periodic",
    rounding: Any = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Envelope:
    """Test a pattern against a fit, a model, or a simulator that maps a Generator to a pattern.

    `statistic` is "K", "L", "pcf", "F", "G" or "J"; a function from a pattern to a `Curve` or an
    array; or a list of these, combined in one test. `kind` is as in `global_envelope`. `n_sim`
    defaults to 2499, and to 199 with `refit`.

    A model fitted to the same data is tested conservatively. `refit=True` corrects that by the
    two-stage test of Baddeley et al. (2017): `n_refit` patterns from the fit are each fitted and
    tested in turn, and the data's p-value is ranked among theirs.

    A simulation whose curve is undefined, as with fewer than two points, is replaced. If the
    coordinates lie on a grid that is coarse enough to matter, the simulations are rounded to it;
    `rounding` can also give the grid's step, or be None.
    """
    source = model.model if isinstance(model, Fit) else model
    window = checked_pattern(pattern).window
    n_sim = _checks.integer("n_sim", (199 if refit else 2499) if n_sim is None else n_sim)
    check_design(kind, level, n_sim)
    if isinstance(source, Model):
        source._plan_for(window, edge=edge)
    elif not callable(source) or isinstance(source, type):
        raise TypeError(
            f"model={reprlib.repr(model)} must be a fit, a model or a simulator; "
            "fit a family first, or take a comparison's .best"
        )
    if refit:
        if not isinstance(model, Fit) or model.pattern != pattern or kind == "pointwise":
            raise ValueError(
                "refit=True needs a global envelope, and the result of fit() on this pattern"
            )
        check_design(kind, level, _checks.integer("n_refit", n_refit), "n_refit")

    grid = rounding_grid(pattern, rounding)
    statistics = _statistics(statistic, pattern, r, correction)
    experiment = _Experiment(window, statistics, n_sim, kind, edge, grid)
    require_curve_memory(n_sim, sum(len(item.r) for item in statistics))
    options = {"threads": threads, "progress": progress, "executor": executor}
    seed = draw_seed(rng)
    with using_threads(threads):
        ranked = experiment.rank(pattern, source, seed, **options)
    notes = [] if grid is None else [f"Like the data, the simulations are rounded to {grid}."]
    if refit:
        assert isinstance(model, Fit)
        stream = replicate_rng(seed, 0, 2)
        second_stage = functools.partial(experiment.refitted_rank, model._recipe)
        simulation = model._simulation(stream, edge, grid)
        ranks = simulation.apply(second_stage, n_refit, label="refitting", **options)
        result = _adjusted(ranked, _untied(ranked, stream), np.sort(ranks), level)
    else:
        result = ranked.envelope(level)
        if isinstance(model, Fit) and model.pattern == pattern and kind != "pointwise":
            notes.append(_CONSERVATIVE)
    # A user's simulator may well give duplicates.
    doubts = duplicate_doubts(pattern, grid) if isinstance(source, Model) else []
    for doubt in doubts:
        warnings.warn(doubt, _checks.DoubtfulResultWarning, stacklevel=2)
    result._warn_if_blind()
    return dataclasses.replace(result, notes=(*doubts, *result.notes, *notes))


def _adjusted(ranked: RankedCurves, own: float, ranks: Array, level: float) -> Envelope:
    """The envelope that the data leave when their rank is among the lowest of the second stage."""
    total = len(ranks) + 1
    p_value = (1 + int((ranks < own).sum())) / total
    critical = ranks[max(math.floor((1 - level) * total + 1e-9), 1) - 1]
    below, up_to = ranked.ranks()
    excluded = (
        max(math.floor(critical), up_to) if own < critical else min(math.floor(critical), below)
    )
    result = ranked.envelope(level, excluded)
    note = f"Two-stage test with {len(ranks)} refits; the plain p-value is {result.p_value:.3g}."
    return dataclasses.replace(
        result,
        p_value=p_value,
        p_interval=(p_value - 1 / total, p_value),
        notes=(*result.notes, note),
    )


def _statistics(
    statistic: Any, pattern: PointPattern, r: ArrayLike | None, correction: str | None
) -> list[Estimator | _UsersStatistic]:
    items = list(statistic) if isinstance(statistic, list | tuple) else [statistic]
    if not items:
        raise ValueError('statistic is empty; give one or more, such as ["L", "J"]')
    items = [item if callable(item) else summary_name("statistic", item) for item in items]
    # In a combined test, a correction goes to the summaries that have it.
    takers = [item for item in items if not callable(item) and correction in CORRECTIONS[item]]
    if correction is not None and not takers:
        offered = [option for item in items if not callable(item) for option in CORRECTIONS[item]]
        _checks.choice("correction", correction, dict.fromkeys(offered))
    return [
        _users_statistic(item, pattern, r)
        if callable(item)
        else make_estimator(
            item,
            pattern,
            _wide_radii(item, pattern) if r is None else r,
            correction if item in takers else None,
        )
        for item in items
    ]


def _wide_radii(name: str, pattern: PointPattern) -> Array | None:
    """Wider radii, where the default ones would hold too few pairs to test anything by."""
    window, pairs = pattern.window, math.comb(len(pattern), 2)
    if name in ("F", "G", "J") or pairs == 0:
        return None
    volume = window.volume * min(_LEAST_PAIRS / pairs, 0.5)
    reach = min(float(_face.ball_radius(window, np.array(volume))), math.hypot(*window.sides) / 2)
    return np.linspace(0, reach, RADII) if reach > default_reach(name, pattern) else None
