"""The summary functions of a point pattern."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._rows import Marking
from dppstat.summaries._curve import Curve, Curves
from dppstat.summaries._estimators import checked_radii
from dppstat.summaries._pooling import estimators_for, pooled_values, replicates_of
from dppstat.summaries._weights import typed_weights
from dppstat.support import _checks
from dppstat.support._machine import using_threads

Patterns = PointPattern | Sequence[PointPattern] | Mapping[Any, PointPattern]


def k_function(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    intensity: Any = None,
    renormalise: bool = True,
    between: Any = None,
    threads: int | None = None,
) -> Any:
    """Ripley's K: the mean number of other points within r of a point, over the intensity.

    Random points in the plane have K = πr². Regular ones have less, and clustered ones more.

    Parameters:
        pattern: A pattern, or a list or dict of them, which are pooled.
        r: The distances. By default, up to a quarter of the window's shortest side.
        correction: For the edge: "isotropic" (the default, up to three dimensions), "translation"
            or "border".
        intensity: For the inhomogeneous K: a function of (n, d) points, or its values at the
            pattern's. It may be a dict by type, or a list by replicate.
        renormalise: Whether to rescale the inhomogeneous K by |W| / Σ 1/ρ, as spatstat does.
        between: Two types, as in `("on", "off")`, where None stands for all other types; or "all".
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`, or with `between="all"` the `Curves` of every pair.

    Example:
        >>> dpp.k_function(dpp.datasets.towns(), [2, 5]).values.round(1)
        array([ 7.2, 73.5])
    """
    return _curve("K", pattern, r, correction, threads, between, intensity, renormalise)


def l_function(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    intensity: Any = None,
    renormalise: bool = True,
    between: Any = None,
    threads: int | None = None,
) -> Any:
    """The radius of the ball of volume K(r), which in the plane is √(K/π).

    Random points have L(r) = r. Below that, points have fewer neighbours within r than chance would
    give.

    Parameters:
        pattern: A pattern, or a list or dict of them, which are pooled.
        r: The distances.
        correction: As in `k_function`.
        intensity: As in `k_function`.
        renormalise: As in `k_function`.
        between: As in `k_function`.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`, or with `between="all"` the `Curves` of every pair.

    Example:
        >>> dpp.l_function(dpp.datasets.towns(), [2, 5]).values.round(2)
        array([1.51, 4.84])
    """
    return _curve("L", pattern, r, correction, threads, between, intensity, renormalise)


def pair_correlation(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    half_width: float | None = None,
    intensity: Any = None,
    renormalise: bool = True,
    between: Any = None,
    threads: int | None = None,
) -> Any:
    """The pair correlation g: how common pairs r apart are, relative to random points.

    Parameters:
        pattern: A pattern, or a list or dict of them, which are pooled.
        r: The distances.
        correction: "isotropic" (the default, up to three dimensions) or "translation".
        half_width: That of the Epanechnikov kernel that smooths it. By default, 0.15 mean spacings.
        intensity: As in `k_function`.
        renormalise: As in `k_function`.
        between: As in `k_function`.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`, or with `between="all"` the `Curves` of every pair.

    Example:
        >>> dpp.pair_correlation(dpp.datasets.towns(), [1, 5]).values.round(2)
        array([0.23, 1.07])
    """
    return _curve(
        "pcf", pattern, r, correction, threads, between, intensity, renormalise, half_width
    )


def g_function(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str = "km",
    *,
    intensity: Any = None,
    between: Any = None,
    threads: int | None = None,
) -> Any:
    """The distribution function of the distance from a point to its nearest neighbour.

    Parameters:
        pattern: A pattern, or a list or dict of them, which are pooled.
        r: The distances.
        correction: "km" (Kaplan-Meier) or "border".
        intensity: For the inhomogeneous G of van Lieshout (2011), which always has the border
            correction. It is given as in `k_function`.
        between: As in `k_function`.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`, or with `between="all"` the `Curves` of every pair.

    Example:
        >>> dpp.g_function(dpp.datasets.towns(), [2, 4]).values.round(2)
        array([0.25, 0.92])
    """
    return _curve("G", pattern, r, correction, threads, between, intensity, False)


def f_function(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str = "km",
    *,
    intensity: Any = None,
    between: Any = None,
    threads: int | None = None,
) -> Any:
    """The empty-space function: the share of the window that has a point within r.

    It is estimated from about 16,000 evenly spread locations.

    Parameters:
        pattern: A pattern, or a list or dict of them, which are pooled.
        r: The distances.
        correction: As in `g_function`.
        intensity: As in `g_function`.
        between: As in `k_function`. Between two types, F is that of the second.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`, or with `between="all"` the `Curves` of every pair.

    Example:
        >>> dpp.f_function(dpp.datasets.towns(), [2, 4]).values.round(2)
        array([0.48, 0.96])
    """
    return _curve("F", pattern, r, correction, threads, between, intensity, False)


def j_function(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str = "km",
    *,
    intensity: Any = None,
    between: Any = None,
    threads: int | None = None,
) -> Any:
    """J = (1 − G)/(1 − F): above 1 for regular patterns, and below 1 for clustered ones.

    Parameters:
        pattern: A pattern, or a list or dict of them, which are pooled.
        r: The distances.
        correction: As in `g_function`.
        intensity: As in `g_function`.
        between: As in `k_function`.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`, or with `between="all"` the `Curves` of every pair.

    Example:
        >>> dpp.j_function(dpp.datasets.towns(), [1, 2]).values.round(1)
        array([1.1, 1.4])
    """
    return _curve("J", pattern, r, correction, threads, between, intensity, False)


def mark_correlation(
    pattern: Patterns,
    r: ArrayLike | None = None,
    correction: str | None = None,
    *,
    half_width: float | None = None,
    threads: int | None = None,
) -> Curve:
    """The mean product of the numeric marks of two points r apart, over the squared mean mark.

    It is 1 if the marks are independent of position, and below 1 where neighbours are small.

    Parameters:
        pattern: A pattern with numeric marks, or a list or dict of them, which are pooled.
        r: The distances.
        correction: As in `pair_correlation`.
        half_width: As in `pair_correlation`.
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Curve`.

    Example:
        >>> towns = dpp.datasets.towns()
        >>> alike = dpp.PointPattern(towns.points, towns.window, np.full(69, 3.0))
        >>> dpp.mark_correlation(alike, [5]).values.round(2)
        array([1.])
    """
    return _curve("markcorr", pattern, r, correction, threads, half_width=half_width)


def _curve(
    name: str,
    data: Patterns,
    r: ArrayLike | None,
    correction: str | None,
    threads: int | None,
    between: Any = None,
    intensity: Any = None,
    renormalise: bool = True,
    half_width: float | None = None,
) -> Any:
    renormalise = _checks.flag("renormalise", renormalise)
    replicates, varies = replicates_of(data), intensity is not None
    patterns = [checked_pattern(data)] if replicates is None else list(replicates.values())
    marking = Marking.of(*patterns) if between is not None or name == "markcorr" else Marking()
    estimators = estimators_for(name, patterns, marking, r, correction, half_width, between, varies)
    estimator, rows = estimators[0], [marking.rows(pattern) for pattern in patterns]
    pairing, weights = estimator.pairing, []
    if varies:
        entries = [intensity] if replicates is None else _for_each(intensity, replicates)
        for pattern, entry in zip(patterns, entries, strict=True):
            weights.append(typed_weights(pattern, marking, pairing, entry, renormalise))
    with using_threads(threads):
        values = pooled_values(estimators, rows, weights)

    places = slice(None) if r is None else np.searchsorted(estimator.r, checked_radii(r))
    title = ("; inhomogeneous" if varies else "") + (
        f"; pooled over {len(patterns)} patterns" if len(patterns) > 1 else ""
    )
    volume, curves = sum(pattern.window.volume for pattern in patterns), {}
    kinds = np.concatenate([pairing.kinds(part) for part in rows])
    blocks = values.reshape(len(pairing.pairs), -1)
    for (_, target), pair, block in zip(pairing.pairs, pairing.between, blocks, strict=True):
        # The inhomogeneous F and G are those of the process thinned to its least intensity.
        level = (
            1 / np.concatenate(weights)[kinds == target].max()
            if varies
            else np.sum(kinds == target) / volume
        )
        poisson = estimator.poisson(float(level))[places]
        curves[pair] = Curve(
            estimator.r[places], block[places], poisson, name, estimator.correction, pair, title
        )
    if isinstance(between, str) and between == "all":
        return Curves(pairing.names, curves)  # type: ignore[arg-type]
    return curves.popitem()[1]


def _for_each(intensity: Any, replicates: Mapping[Any, PointPattern]) -> list[Any]:
    if isinstance(intensity, Mapping) and intensity.keys() == replicates.keys():
        return [intensity[key] for key in replicates]
    if not isinstance(intensity, list | tuple):
        return [intensity] * len(replicates)
    if len(intensity) != len(replicates):
        raise ValueError(f"intensity has {len(intensity)} entries, for {len(replicates)} patterns")
    return list(intensity)
