"""`envelope`: a pattern's summaries among those of simulations."""

from __future__ import annotations

import dataclasses
import functools
import math
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry import _window_ops
from dppstat.geometry._pairing import pairing_of
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import rounding_grid
from dppstat.geometry._rows import Marking
from dppstat.inference._data import Data
from dppstat.inference.checking._envelope_job import EnvelopeJob, Site, Source, UsersStatistic
from dppstat.inference.checking._ranking import (
    Envelope,
    RankedCurves,
    check_design,
    require_curve_memory,
)
from dppstat.inference.checking._reweighting import reweighting_for
from dppstat.inference.fitting._diagnosis import first_duplicates
from dppstat.inference.fitting._result import Fit
from dppstat.inference.fitting._solve import solve
from dppstat.inference.fitting._spec import FitSpec
from dppstat.models._base import Model
from dppstat.models._protocol import EDGES
from dppstat.sampling._nulls import NULLS, MarkNull
from dppstat.summaries._estimators import (
    CORRECTIONS,
    Estimator,
    default_reach,
    make_estimator,
    summary_name,
    within_validity,
)
from dppstat.summaries._functions import Patterns
from dppstat.summaries._neighbours import INDEX_CORRECTIONS, INDICES, IndexStatistic
from dppstat.summaries._pooling import estimators_for
from dppstat.summaries._structure import StructureStatistic, structure_factor
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import using_threads
from dppstat.support._replicates import Seed, draw_seed, replicate_rng
from dppstat.support._warnings import doubt

_LEAST_PAIRS = 10  # within the default radii, were the points random
_CONSERVATIVE = (
    "The model was fitted to these data, so the test is conservative; refit=True corrects it."
)


def _untied(ranked: RankedCurves, rng: np.random.Generator) -> float:
    """The observed curve's rank, made continuous: uniform on (0, n_sim + 1) under the model."""
    return float(rng.uniform(*ranked.ranks()))


def envelope(
    pattern: Patterns,
    model: Fit | Model | str | Callable[[np.random.Generator], Any],
    statistic: Any = "L",
    n_sim: int | None = None,
    kind: str = "erl",
    level: float = 0.95,
    *,
    r: ArrayLike | None = None,
    correction: str | None = None,
    between: Any = None,
    inhomogeneous: Any = False,
    refit: bool = False,
    n_refit: int = 199,
    edge: str | None = None,
    rounding: Any = "auto",
    rng: Seed = None,
    threads: int | None = None,
    progress: bool | None = None,
    executor: Any = None,
) -> Envelope:
    """Test whether a pattern could have come from a model, by comparing it with simulations.

    A simulation whose curve is undefined, as with fewer than two points, is replaced.

    Parameters:
        pattern: A pattern, or a list or dict of them, whose curves are pooled.
        model: A fit, a model, or a function from a Generator to a pattern. For a marked pattern, it
            may be "labelling" (the marks are permuted) or "independence" (the types are shifted
            around a box).
        statistic: "K", "L", "pcf", "F", "G", "J" or "markcorr"; "S", the `structure_factor`;
            "regularity_index" or "clark_evans", as in `nearest_neighbours`; a function from a
            pattern to a `Curve` or an array; or a list of these, combined in one test.
        n_sim: The number of simulations. By default 2499, or 199 with `refit`.
        kind: As in `global_envelope`.
        level: The share of the model's curves that stay wholly inside.
        r: The distances, or for "S" the frequencies.
        correction: The summaries' edge correction.
        between: As in `k_function`. It serves the named summaries, and not your own functions.
        inhomogeneous: With True, each pattern's intensity is estimated as the data's was: by the
            fit's trend, or else by `kernel_intensity`. It may also be a kernel intensity, for its
            bandwidth, or a known intensity function. It too serves the named summaries alone.
        refit: A model fitted to the same data is tested leniently. True corrects that by the
            two-stage test of Baddeley et al. (2017).
        n_refit: How many patterns from the fit are then fitted and tested in turn. The data's
            p-value is ranked among theirs.
        edge: As in `Model.sample`. By default a fit's own, and otherwise "periodic".
        rounding: With "auto", simulations are rounded to the data's grid, if they lie on one that
            is coarse enough to matter. It may also be the grid's step, or None.
        rng: A seed or a NumPy Generator.
        threads: How many threads to use. By default, OpenMP's current limit.
        progress: Whether to show a bar. By default, on a terminal or in a notebook.
        executor: A `concurrent.futures` executor or a Dask client, on which to run the work.

    Returns:
        An `Envelope`, with its `p_value` and `plot`.

    Example:
        >>> towns = dpp.datasets.towns()
        >>> dpp.envelope(towns, dpp.fit(towns, dpp.Gaussian), n_sim=199, rng=0).p_value > 0.05
        True
    """
    data, refit = Data.of(pattern), _checks.flag("refit", refit)
    n_sim = _checks.integer("n_sim", (199 if refit else 2499) if n_sim is None else n_sim)
    check_design(kind, level, n_sim)
    own_fit = (
        isinstance(model, Fit)
        and model.pattern == data.shaped(data.patterns)
        and kind != "pointwise"
    )
    if isinstance(model, Fit | Mapping):
        _require_own_keys(model, data)
    if refit and not own_fit:
        raise ValueError(
            "refit=True needs a global envelope, and the result of fit() on this pattern; for some "
            "of a fit's replicates, fit those alone"
        )
    if _checks.integer("n_refit", n_refit, 1) != 199 and not refit:
        doubt(f"n_refit={n_refit} has no effect without refit=True")
    if refit:
        check_design(kind, level, n_refit, "n_refit")
    default_edge = model._spec.edge if isinstance(model, Fit) else "periodic"
    edge = _checks.choice("edge", default_edge if edge is None else edge, EDGES)
    items = [
        StructureStatistic.of(pattern, r) if item == "S" else item
        for item in _checked_statistics(statistic, correction)
    ]
    _refuse_unused(items, model, between, inhomogeneous)
    sites = [Site(p.window, rounding_grid(p, rounding)) for p in data.patterns]
    patterns = [x.grid.tidy(p) if x.grid else p for p, x in zip(data.patterns, sites, strict=True)]
    with using_threads(threads):
        sources, marking = sources_for(
            model, Data(tuple(patterns), data.keys), between, items, edge
        )
    reweighting = reweighting_for(inhomogeneous, model, sources, data)
    statistics: list[Sequence[Estimator] | UsersStatistic] = [
        UsersStatistic.tried_on(item, pattern, None if isinstance(item, IndexStatistic) else r)
        if callable(item)
        else _estimators(item, patterns, marking, r, correction, between, reweighting is not None)
        for item in items
    ]
    if r is not None and all(isinstance(x, UsersStatistic) and x.ignores(r) for x in statistics):
        raise ValueError("r has no effect on a statistic that gives a Curve; pass it r= itself")
    if r is not None and all(isinstance(item, IndexStatistic) for item in items):
        raise ValueError("r has no effect on an index of nearest neighbours; leave it out")
    keys: Any = list if isinstance(pattern, list | tuple) else data.keys
    job = EnvelopeJob(sites, keys, marking, statistics, n_sim, kind, edge, reweighting)
    require_curve_memory(n_sim, job.width)

    options = {"threads": threads, "progress": progress, "executor": executor}
    seed, grids = draw_seed(rng), [site.grid for site in sites]
    with using_threads(threads):
        ranked = job.rank(patterns, sources, seed, **options)
    if refit:
        assert isinstance(model, Fit)
        stream = replicate_rng(seed, 0, 2)
        second_stage = functools.partial(_refitted_rank, job, model._spec)
        simulation = model._simulation(stream, edge, grids)
        ranks = simulation.apply(second_stage, n_refit, label="refitting", **options)
        result = _adjusted(ranked, _untied(ranked, stream), np.sort(ranks), level)
    else:
        result = ranked.envelope(level)
    # A user's simulator may well give duplicates.
    doubts = first_duplicates(patterns, grids) if isinstance(sources[0], Model) else []
    doubts += dict.fromkeys(
        text
        for site, source in zip(sites, sources, strict=True)
        if isinstance(source, Model)
        for text in job.plan(site, source).doubts
    )
    for text in doubts:
        doubt(text)
    result._warn_if_blind()
    notes = _notes(job, sources[0])
    fitted = isinstance(model, Fit) and all(x in model._data.patterns for x in data.patterns)
    if fitted and kind != "pointwise" and not refit:
        notes.append(_CONSERVATIVE)
    return dataclasses.replace(result, notes=(*doubts, *result.notes, *notes))


def _refuse_unused(items: list[Any], model: Any, between: Any, inhomogeneous: Any) -> None:
    if any(not callable(item) and item != "markcorr" for item in items):
        return
    advice = 'use a named summary such as "L", or pass {} inside your own function'
    # It still says which types a null shifts, or that a simulator's marks are wanted.
    simulator = callable(model) and any(map(callable, items))
    told = simulator or (isinstance(model, str) and (model == "independence" or between == "all"))
    if between is not None and not told:
        raise ValueError(
            f"between={between!r} has no effect on this statistic; {advice.format('between=')}"
        )
    if callable(inhomogeneous) or _checks.flag("inhomogeneous", inhomogeneous):
        raise ValueError(
            f"inhomogeneous has no effect on this statistic; {advice.format('intensity=')}"
        )


def _require_own_keys(model: Fit | Mapping[Any, Any], data: Data) -> None:
    """A part of a list has other places, and would meet the wrong models."""
    models, own = (model.model, model.pattern) if isinstance(model, Fit) else (model, {})
    if not isinstance(models, Mapping) or data.keys is None or len(data.keys) >= len(models):
        return
    assert isinstance(own, Mapping)
    if any(own.get(key) != pattern for key, pattern in zip(data.keys, data.patterns, strict=True)):
        raise ValueError(
            f"there are models for {reprlib.repr(list(models))}; give those patterns, or the fit "
            "and a dict of some of its own patterns under their keys"
        )


def sources_for(
    model: Any, data: Data, between: Any, items: list[Any], edge: str
) -> tuple[list[Source], Marking]:
    """What simulates each pattern, and the marks that its simulations carry."""
    patterns, marked = data.patterns, between is not None or "markcorr" in items
    if isinstance(model, str):
        name, marking = _checks.choice("model", model, NULLS), Marking.of(*patterns)
        kinds = pairing_of(
            "all" if between is None and name != "labelling" else between, marking
        ).kind_of
        nulls = [MarkNull(name, p, marking, tuple(kind + 1 for kind in kinds)) for p in patterns]
        nulls[0].plan()
        return list(nulls), marking
    source = model.model if isinstance(model, Fit) else model
    sources = [source] * len(patterns)
    if isinstance(source, Mapping):
        if data.keys is None or not source.keys() >= set(data.keys):
            raise ValueError(
                f"there are models for {reprlib.repr(list(source))}; give those patterns"
            )
        sources = [source[key] for key in data.keys]
    if all(isinstance(source, Model) for source in sources):
        plans = [
            source._plan_for(p.window, edge=edge)
            for source, p in zip(sources, patterns, strict=True)
        ]
        if marked and not plans[0].marking.labels:
            raise ValueError(
                f"a {type(sources[0]).__name__} model has no marks. Test against "
                '"labelling" or "independence", or against a fit with by_type=True'
            )
        return sources, plans[0].marking
    if not all(callable(source) and not isinstance(source, type) for source in sources):
        raise TypeError(
            f"model={reprlib.repr(model)} must be a fit, a model or a simulator; "
            "fit a family first, or take a comparison's .best"
        )
    if any(map(callable, items)) and patterns[0].marks is not None:  # the function may read them
        marked = (
            marked
            or getattr(
                source(np.random.default_rng(0)) if callable(source) else None, "marks", None
            )
            is not None
        )
    return sources, Marking.of(*patterns) if marked else Marking()


def _notes(job: EnvelopeJob, source: Source) -> list[str]:
    sites = job.sites
    notes = [NULLS[source.name]] if isinstance(source, MarkNull) else []
    if len(sites) > 1:
        notes.append(f"The curves are pooled over {len(sites)} patterns.")
    own = [item.name for item in job.statistics if isinstance(item, UsersStatistic)]
    if job.reweighting is not None:
        notes.append(
            job.reweighting.note + (f" That does not go for {', '.join(own)}." if own else "")
        )
    elif (
        len(own) < len(job.statistics) and isinstance(source, Model) and source._without_trend()[1]
    ):
        notes.append("The summaries are the stationary ones, so they show the trend as clustering.")
    grids = dict.fromkeys(str(site.grid) for site in sites if site.grid)
    if grids and notes[:1] != [NULLS["labelling"]]:
        notes.append(f"Like the data, the simulations are rounded to {' or '.join(grids)}.")
    return notes


def _refitted_rank(job: EnvelopeJob, spec: FitSpec, data: Data, rng: np.random.Generator) -> float:
    ranked = job.rank(data.patterns, solve(spec, data).models, draw_seed(rng), progress=False)
    return _untied(ranked, rng)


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


def _checked_statistics(statistic: Any, correction: str | None) -> list[Any]:
    items = list(statistic) if isinstance(statistic, list | tuple) else [statistic]
    if not items:
        raise ValueError('statistic is empty; give one or more, such as ["L", "J"]')
    known = CORRECTIONS | dict.fromkeys(INDICES, INDEX_CORRECTIONS) | {"S": ()}
    items = ["S" if x is structure_factor else x for x in items]
    items = [x if callable(x) else summary_name("statistic", x, tuple(known)) for x in items]
    if correction is not None:
        offered = [option for item in items if not callable(item) for option in known[item]]
        if not offered:
            raise ValueError(f"correction={correction!r} has no effect on this statistic")
        _checks.choice("correction", correction, dict.fromkeys(offered))
    own = correction if correction in INDEX_CORRECTIONS else INDEX_CORRECTIONS[0]
    return [IndexStatistic(x, own) if isinstance(x, str) and x in INDICES else x for x in items]


def _estimators(
    name: str,
    patterns: list[PointPattern],
    marking: Marking,
    r: ArrayLike | None,
    correction: str | None,
    between: Any,
    varies: bool,
) -> list[Estimator]:
    # In a combined test, a correction goes to the summaries that have it.
    correction = correction if correction in CORRECTIONS[name] else None
    if r is None and len(patterns) == 1:
        r = _wide_radii(name, patterns[0], correction)
    if name == "markcorr":
        between, varies = None, False
    return estimators_for(name, patterns, marking, r, correction, None, between, varies)


def _wide_radii(name: str, pattern: PointPattern, correction: str | None) -> Array | None:
    """Wider radii, where the default ones would hold too few pairs to test anything by."""
    window, pairs = pattern.window, math.comb(len(pattern), 2)
    if name in ("F", "G", "J") or pairs == 0:
        return None
    volume = window.volume * min(_LEAST_PAIRS / pairs, 0.5)
    reach = min(
        float(_window_ops.ball_radius(window, np.array(volume))), math.hypot(*window.sides) / 2
    )
    if reach <= default_reach(name, pattern, correction=correction):
        return None
    like = "pcf" if name == "markcorr" else name  # which needs no marks
    return within_validity(make_estimator(like, pattern, [0, reach], correction)).r
