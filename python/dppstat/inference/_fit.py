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
    """Fit a family, such as `Gaussian`, to a pattern.

    `method` is "likelihood" (the default, where there is one), "contrast", "composite" or "palm".
    `fixed` holds parameters at values. The intensity is n/|W| and a cluster model's parents are
    the most repulsive, unless `free` names "intensity", "mean_count" or "parent_alpha". `trend`
    is a `Polynomial` or `Covariates`, for a log-linear intensity; with one, the default method is
    the contrast, and "likelihood" estimates trend and interaction together. `edge` is as in
    `log_likelihood`.

    The contrast is ∫ |T̂^q − T^q|^p from `r_min` to `r_max`, with T the `statistic`, "K" or "pcf",
    estimated with `correction` and `half_width`. The two pair likelihoods take `r_max` alone.

    The Gibbs families have the methods "monte-carlo" (maximum likelihood, the default of
    `PairwiseGibbs`) and "pseudolikelihood" (that of `StraussHardCore`, which also has
    "huang-ogata"). A pseudolikelihood's `correction` is "translation", "border" or "periodic". The
    range is searched up to `r_max`, and a trend is that of log β.

    `anisotropic=True` stretches a planar DPP, by likelihood: the parameters gain the "ratio" of its
    longest range to its shortest, and the "angle" of the longest, in radians.

    `by_type=True` fits a `Multitype` model to marked patterns by likelihood, with the family for
    each type, or a dict of families. Its parameters are named as in "alpha[on]" and "trend[on][x]".
    A Gibbs family gets an interaction for each pair of types, as in "gamma[off][on]".

    A list or dict of patterns gives a `ReplicatedFit`. They share the interaction and the trend's
    slopes, and each has its own intensity. `groups` names each pattern's group, in a list or a dict
    by key, and each group then has its own interaction, as in "alpha[control]".

    These options combine. In `fixed` and `free`, a plain "nu" stands for that of every type and
    group.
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
