"""`fit`, for one pattern, for replicates and by type."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.inference._by_type import typed_recipe
from dppstat.inference._fit import Fit, fit_from
from dppstat.inference._gibbs_fit import GibbsRecipe, gibbs_recipe, is_gibbs
from dppstat.inference._pooled_fit import pooled_fit, typical_pattern
from dppstat.inference._recipe import Recipe, checked_family, make_recipe
from dppstat.models._base import Model
from dppstat.summaries._functions import Patterns
from dppstat.summaries._pooling import replicates_of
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

    `StraussHardCore` has the methods "pseudolikelihood" and "huang-ogata". Its `correction` is
    "translation", "border" or "periodic", and its radius is searched up to `r_max`.

    `anisotropic=True` stretches a planar DPP, by likelihood: the parameters gain the "ratio" of its
    longest range to its shortest, and the "angle" of the longest, in radians.

    `by_type=True` fits a `Multitype` model to a marked pattern by likelihood, with the family for
    each type, or a dict of families. Its parameters are named as in "alpha[on]", and in `fixed` a
    plain "nu" serves every type.

    A list or dict of patterns gives a `ReplicatedFit`: they share the interaction, and each has
    its own intensity.
    """
    contrast = {"statistic": statistic, "r_min": r_min, "r_max": r_max, "p": p, "q": q}
    replicates = replicates_of(pattern)
    typical = typical_pattern(replicates) if replicates else checked_pattern(pattern)
    recipe = recipe_maker(by_type, replicates)(
        typical,
        checked_family(family, typical, anisotropic) if anisotropic else family,
        method,
        fixed,
        free,
        trend,
        edge,
        **contrast,
        correction=correction,
        half_width=half_width,
    )
    with using_threads(threads):
        return fit_to(recipe, typical, replicates)


def plain_recipe(pattern: PointPattern, family: Any, *arguments: Any, **options: Any) -> Recipe:
    make = gibbs_recipe if is_gibbs(family) else make_recipe
    return make(pattern, family, *arguments, **options)


def recipe_maker(by_type: bool, replicates: Any = None) -> Callable[..., Recipe]:
    if by_type and replicates:
        raise ValueError("by_type=True takes one pattern; fit each replicate, or each type's")
    return typed_recipe if by_type else plain_recipe


def fit_to(
    recipe: Recipe, pattern: PointPattern, replicates: Mapping[Any, PointPattern] | None
) -> Fit:
    if isinstance(recipe, GibbsRecipe):
        if replicates is not None:
            raise ValueError(f"{recipe.family.__name__} is fitted to one pattern; fit each alone")
        return recipe.fit(pattern)
    return fit_from(recipe.run(pattern)) if replicates is None else pooled_fit(recipe, replicates)
