"""Summaries of replicated patterns, as ratios of sums (Baddeley, Moyeed, Howard and Boyde 1993)."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Sphere, Window
from dppstat.summaries._estimators import RADII, Estimator, make_estimator, within_validity
from dppstat.summaries._validity import valid_reach
from dppstat.support._checks import Array
from dppstat.support._machine import thread_count


def replicates_of(patterns: Any) -> dict[Any, PointPattern] | None:
    """The patterns of a list or dict by their keys; None for a single pattern."""
    if not isinstance(patterns, Mapping | list | tuple):
        checked_pattern(patterns)
        return None
    items = dict(patterns) if isinstance(patterns, Mapping) else dict(enumerate(patterns))
    windows = [checked_pattern(pattern).window for pattern in items.values()]
    if not windows:
        raise ValueError("there are no patterns: give one, or a list or dict of replicates")
    if len(set(map(str, items))) < len(items):
        raise ValueError("two of the replicates' keys are written alike; rename one")
    for key, window in zip(items, windows, strict=True):
        round_ones = isinstance(window, Sphere) or isinstance(windows[0], Sphere)
        if window.dim != windows[0].dim or (
            round_ones and _window_ops.whole(window) != _window_ops.whole(windows[0])
        ):
            raise ValueError(
                f"replicates must share a space, but {key!r} is in {window}, "
                f"and the first in {windows[0]}"
            )
    return items


def estimators_for(
    name: str,
    patterns: Sequence[PointPattern],
    marking: Marking,
    r: Any,
    correction: str | None,
    half_width: float | None,
    between: Any,
    inhomogeneous: bool,
) -> list[Estimator]:
    """One for each pattern. They share the radii of a typical one, within the smallest window."""
    options = {"between": between, "marking": marking, "inhomogeneous": inhomogeneous}
    own = [
        make_estimator(
            name, p, r, correction, half_width, needs_points=len(patterns) == 1, **options
        )
        for p in patterns
    ]
    if len(own) == 1:
        return own
    pairing = own[0].pairing
    counts = np.array([pairing.counts(marking.rows(pattern)) for pattern in patterns])
    pairing.require_points(counts.max(axis=0), name)
    sizes = counts.sum(axis=1)
    reach, width = (
        float(np.average(x, weights=sizes))
        for x in zip(*((e.r[-1], e.half_width) for e in own), strict=True)
    )
    paired = [p for p in patterns if len(p) > 1] or patterns
    reach = min(reach, min(_window_ops.shortest_side(p.window) for p in paired) / 2)
    windows = tuple(dict.fromkeys(p.window for p in paired))
    if half_width is None and name in ("pcf", "markcorr"):
        width = min(valid_reach(window, own[0].correction, 2 * width) for window in windows) / 2
    shared: dict[str, Any] = {"r": own[0].r, "half_width": width, "pooled_windows": windows}
    if r is None:
        shared["r"] = np.linspace(0, reach, RADII)
        shared["r"] = within_validity(dataclasses.replace(own[0], **shared)).r
    return [dataclasses.replace(estimator, **shared) for estimator in own]


def sums_and_weights(
    estimator: Estimator, patterns: Sequence[Array], weights: Sequence[Array] = ()
) -> tuple[Array, Array]:
    """For patterns in one window: the numerators and denominators of the core's curves."""
    raw = _core.summarise(patterns, weights, estimator.parts(), thread_count())
    names = ["G", "F"] if estimator.name == "J" else [estimator.name]
    bottoms = np.array(
        [np.hstack([_weights(estimator, name, rows) for name in names]) for rows in patterns]
    )
    if estimator.name == "markcorr":  # by the pairs at each distance
        plain = dataclasses.replace(estimator, name="pcf").parts()
        bottoms *= np.nan_to_num(_core.summarise(patterns, [], plain, thread_count()))
    # A curve that is undefined for want of a neighbour has found none.
    return np.nan_to_num(raw) * bottoms, bottoms


def pool(estimator: Estimator, parts: Iterable[tuple[Array, Array]]) -> Array:
    tops, bottoms = map(sum, zip(*parts, strict=True))
    with np.errstate(invalid="ignore"):
        return estimator.finish(np.divide(tops, bottoms))


def pooled_values(
    estimators: Sequence[Estimator], rows: Sequence[Array], weights: Sequence[Array]
) -> Array:
    """Of one pattern for each estimator. `weights` is empty if the summary is stationary."""
    if len(estimators) == 1:
        return estimators[0].evaluate(rows[0], *weights)
    parts = (
        sums_and_weights(e, rows[i : i + 1], weights[i : i + 1]) for i, e in enumerate(estimators)
    )
    return pool(estimators[0], parts)[0]


def _weights(estimator: Estimator, name: str, rows: Array) -> Array:
    window, r, pairing = estimator.window, estimator.r, estimator.pairing
    counts, kinds, blocks = pairing.counts(rows), pairing.kinds(rows), []
    border = estimator.correction == "border"
    for first, second in pairing.pairs:
        others = counts[second] - (first == second)
        if name == "F":
            places = _window_ops.spread(window, 1024) if border else np.empty(0)
            blocks.append(
                window.volume * (_deep(window, places, r) / len(places) if border else r**0)
            )
            continue
        centres = counts[first] * r**0
        if border or (name == "G" and others < 1):
            centres = _deep(window, rows[kinds == first, : len(window.low)], r)
        partners = counts[second] if border else others
        blocks.append(centres if name == "G" else centres * max(partners, 0) / window.volume)
    return np.hstack(blocks)


def _deep(window: Window, points: Array, r: Array) -> Array:
    """The number of the points that are at least r from the boundary."""
    slack = 1e-12 * _window_ops.shortest_side(window)
    depths = np.sort(_window_ops.native(window).depth(points)) + slack
    return (len(depths) - np.searchsorted(depths, r)).astype(float)
