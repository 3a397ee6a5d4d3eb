"""Several families fitted to one pattern, and ranked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.inference._fit import Fit
from dppstat.inference._fitting import fit_to, recipe_maker
from dppstat.inference._gibbs_fit import is_gibbs
from dppstat.inference._pooled_fit import ReplicatedFit, typical_pattern
from dppstat.inference._recipe import Recipe, checked_family, default_method
from dppstat.models._base import Model
from dppstat.models._protocol import resolve_edge
from dppstat.models._trends import Trend
from dppstat.summaries._functions import Patterns
from dppstat.summaries._pooling import replicates_of
from dppstat.support import _checks
from dppstat.support._machine import using_threads
from dppstat.support._tables import Exportable, Printable, Printout


@dataclass(frozen=True, repr=False)
class Comparison(Printable, Exportable):
    """`fits`, with the `best` first. It can be indexed and iterated like a list of them."""

    fits: tuple[Fit, ...]

    @property
    def best(self) -> Fit:
        """The first fit."""
        return self.fits[0]

    def __len__(self) -> int:
        return len(self.fits)

    def __iter__(self) -> Iterator[Fit]:
        return iter(self.fits)

    def __getitem__(self, rank: int) -> Fit:
        return self.fits[rank]

    def _columns(self) -> dict[str, Any]:
        recipes = [fit._recipe for fit in self]
        columns: dict[str, Any] = {"family": [label(recipe, recipes) for recipe in recipes]}
        scores = ["log_likelihood", "aic"] if self.best.method == "likelihood" else ["objective"]
        for name in (*scores, "n_params", "at_bound"):
            columns[name] = [getattr(fit, name) for fit in self]
        for name in dict.fromkeys(name for fit in self for name in fit.params):
            columns[name] = [fit.params.get(name) for fit in self]
        return columns

    def _printout(self) -> Printout:
        columns = self._columns()
        columns = {
            name: column
            for name, column in columns.items()
            if not name.startswith("trend[")
            and not (isinstance(self.best, ReplicatedFit) and "[" in name)
        }
        for name in {"log_likelihood", "aic"} & set(columns):
            columns[name] = [f"{value:.3f}" for value in columns[name]]
        del columns["n_params"], columns["at_bound"]
        notes: dict[str, list[str]] = {}
        for name, fit in zip(columns["family"], self, strict=True):
            for note in fit.notes:
                notes.setdefault(note, []).append(name)
        return Printout(
            f"Families fitted to {self.best._data} by {self.best.method}, best first",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [f"{', '.join(names)}: {note}" for note, names in notes.items()],
        )


class Entry(NamedTuple):
    family: type[Model]
    fixed: Mapping[str, Any] | None
    trend: Any


def checked_entry(
    entry: Any, pattern: PointPattern, trend: Any = None, anisotropic: bool = False
) -> Entry:
    """From a family, or a tuple of one with its fixed parameters, a trend of its own, or both."""
    family, *rest = entry if isinstance(entry, tuple) and len(entry) in (2, 3) else (entry,)
    if len(rest) == 2 or (rest and isinstance(rest[0], Trend)):
        trend = rest.pop()
    return Entry(checked_family(family, pattern, anisotropic), rest[0] if rest else None, trend)


def shared_edge(edge: str | None, pattern: PointPattern, entries: Sequence[Entry]) -> str:
    """Likelihoods compare only under one edge treatment. Independent points suit either."""
    traits = [entry.family._traits(pattern.window) for entry in entries]
    trended = any(entry.trend is not None for entry in entries)
    return resolve_edge(edge, pattern, traits, trended)


def label(recipe: Recipe, among: Iterable[Recipe]) -> str:
    """The family's name, and its trend or fixed values where the recipes differ in them."""
    name, among = recipe.family.__name__, list(among)
    if recipe.trend is not None and any(other.trend != recipe.trend for other in among):
        return f"{name} with {recipe.trend._label()}"
    twins = [other.fixed for other in among if other.family == recipe.family]
    held = [
        f"{key}={value:g}"
        for key, value in recipe.fixed.items()
        if isinstance(value, int | float) and any(fixed.get(key) != value for fixed in twins)
    ]
    return f"{name} with {', '.join(held)}" if held else name


def compare(
    pattern: Patterns,
    families: Iterable[Any],
    method: str | None = None,
    *,
    by: str = "objective",
    threads: int | None = None,
    **options: Any,
) -> Comparison:
    """Fit each family by the same method, with `fit`'s options, and rank the fits.

    An entry is a family, or a pair such as `(Matern, {"nu": 2})` that fixes parameters. A trend
    of its own may come last, as in `(Gaussian, Polynomial(2))`. The ranking is by the "objective"
    (the likelihood or the contrast) or by "aic". All likelihoods share one `edge` treatment.
    """
    trend, anisotropic = options.pop("trend", None), options.pop("anisotropic", False)
    replicates = replicates_of(pattern)
    pattern = typical_pattern(replicates) if replicates else checked_pattern(pattern)
    if not isinstance(families, Iterable) or not (
        entries := [checked_entry(entry, pattern, trend, anisotropic) for entry in families]
    ):
        raise ValueError(
            "families must list one or more, such as [dppstat.Gaussian, dppstat.Matern]"
        )
    if any(entry.trend != entries[0].trend for entry in entries):
        if method not in (None, "likelihood"):
            raise ValueError(
                f'different trends compare only by method="likelihood", not {method!r}'
            )
        method = "likelihood"
    if all(gibbs := [is_gibbs(entry.family) for entry in entries]):
        method = "pseudolikelihood" if method is None else method
        if len(entries) > 1 and options.get("correction") == "border":
            raise ValueError('correction="border" leaves out other points for each radius')
    elif any(gibbs):
        raise ValueError(entries[gibbs.index(True)].family._traits(pattern.window).no_likelihood)
    if method is None and options.get("by_type"):
        method = "likelihood"
    if method is None:
        methods = {default_method(entry.family, pattern, entry.trend) for entry in entries}
        method = "contrast" if "contrast" in methods else "likelihood"
    if method == "likelihood":
        each = [p for p in (replicates or {0: pattern}).values() if len(p)] or [pattern]
        options["edge"] = min(
            shared_edge(options.get("edge"), p, entries) for p in each
        )  # "border"
    if _checks.choice("by", by, ("objective", "aic")) == "aic" and method != "likelihood":
        raise ValueError(f'by="aic" needs likelihood fits, and these are by {method}')
    if method == "contrast":  # contrasts compare only under the same exponent and statistic
        traits = [entry.family._traits(pattern.window) for entry in entries]
        options.setdefault("q", min(own.contrast_power for own in traits))
        if any(own.clusters for own in traits):
            options["statistic"] = options.get("statistic") or "K"
    shared = options.pop("fixed", None) or {}
    make = recipe_maker(options.pop("by_type", False), replicates)
    recipes = [
        make(pattern, family, method, {**shared, **(fixed or {})}, trend=own, **options)
        for family, fixed, own in entries
    ]
    with using_threads(threads):
        fits = [fit_to(recipe, pattern, replicates) for recipe in recipes]
    return Comparison(tuple(sorted(fits, key=lambda fit: getattr(fit, by))))
