"""`fit`: one family, with any of a trend, types, replicates, groups and anisotropy."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from dppstat.geometry._rows import Marking
from dppstat.inference._data import Data
from dppstat.inference.fitting._result import Fit, fit_from
from dppstat.inference.fitting._spec import make_spec
from dppstat.models._base import Model
from dppstat.models._composed import composed_family
from dppstat.summaries._functions import Patterns
from dppstat.support import _checks
from dppstat.support._machine import using_threads


def fit(
    pattern: Patterns,
    family: type[Model] | Mapping[Any, type[Model]],
    method: str | None = None,
    *,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    trend: Any = None,
    edge: str | None = None,
    anisotropic: bool = False,
    by_type: bool = False,
    groups: Iterable[Any] | Mapping[Any, Any] | None = None,
    statistic: str | None = None,
    r_min: float | None = None,
    r_max: float | None = None,
    p: float | None = None,
    q: float | None = None,
    correction: str | None = None,
    half_width: float | None = None,
    threads: int | None = None,
) -> Fit:
    """Fit a family of models, such as `Gaussian`, to a pattern or to replicates.

    The options combine. In `fixed` and `free`, a plain "nu" stands for that of every type and
    group.

    Parameters:
        pattern: A pattern, or a list or dict of replicates. These share the interaction and the
            trend's slopes, and each has its own intensity.
        family: The model's class. With `by_type`, it may be a dict by type.
        method: "likelihood", "contrast", "composite" or "palm". The default is the likelihood,
            but the contrast for clusters, `Jinc`, `Ginibre` outside a disc, and a trend without
            types or anisotropy. The Gibbs families have "monte-carlo" (maximum likelihood, the
            default of `PairwiseGibbs`) and "pseudolikelihood" (that of `StraussHardCore`, which
            also has "huang-ogata").
        fixed: Parameters to hold at values, as in `{"nu": 2}`.
        free: Parameters to estimate that otherwise are not. The "intensity" or "mean_count" follows
            from the count, and the "parent_alpha" is the most repulsive.
        trend: A log-linear intensity: a `Polynomial`, `Covariates`, a dict of covariates or a
            `kernel_intensity`. "likelihood" estimates it together with the interaction, and the
            other methods first. For a Gibbs family it is the trend of log β.
        edge: As in `Model.log_likelihood`.
        anisotropic: Whether to stretch a planar DPP, by likelihood. The parameters gain the "ratio"
            of its longest range to its shortest, and the "angle" of the longest, in radians.
        by_type: Whether to fit a `Multitype` model to marked patterns, by likelihood. Parameters
            are named as in "alpha[on]" and "trend[on][x]". A Gibbs family gets an interaction for
            each pair of types, as in "gamma[off][on]".
        groups: Each replicate's group, in a list or a dict by key. Each group has its own
            interaction, as in "alpha[control]".
        statistic: T in the contrast ∫ |T̂^q − T^q|^p: "K" or "pcf".
        r_min: Where the contrast starts.
        r_max: Where it ends, or the longest pair in a pair likelihood. A Gibbs family's range is
            searched up to it.
        p: The contrast's outer power, by default 2.
        q: Its inner power, by default 1/2, or 1/4 for clusters.
        correction: The edge correction of T̂. A pseudolikelihood's is "translation", "border" or
            "periodic".
        half_width: As in `pair_correlation`, for the contrast on "pcf".
        threads: How many threads to use. By default, OpenMP's current limit.

    Returns:
        A `Fit`, or for replicates a `ReplicatedFit`.

    Example:
        >>> fit = dpp.fit(dpp.datasets.hamster(), dpp.Gaussian)
        >>> round(fit.params["alpha"], 4), round(fit.std_errors["alpha"], 4)
        (0.0181, 0.0028)
    """
    data = Data.of(pattern)
    contrast = {"statistic": statistic, "r_min": r_min, "r_max": r_max, "p": p, "q": q}
    contrast |= {"correction": correction, "half_width": half_width}
    whole = family_for(data, family, by_type, anisotropic)
    spec = make_spec(data, whole, method, fixed, free, trend, edge, groups, **contrast)
    with using_threads(threads):
        return fit_from(spec, data)


def family_for(data: Data, family: Any, by_type: Any, anisotropic: Any) -> Any:
    marking = Marking.of(*data.patterns) if _checks.flag("by_type", by_type) else None
    return composed_family(
        family, data.largest.window, marking, _checks.flag("anisotropic", anisotropic)
    )
