"""Several families fitted to one pattern, and ranked."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from dppstat.inference._data import Data
from dppstat.inference._fit import family_for
from dppstat.inference.fitting._result import Fit, fit_from
from dppstat.inference.fitting._spec import (
    FitSpec,
    as_trend,
    checked_mapping,
    make_spec,
    shared_traits,
)
from dppstat.inference.trend._smoothing import Smoothing
from dppstat.models._protocol import MOMENT_METHODS, Traits, resolve_edge
from dppstat.models._trends import Trend
from dppstat.summaries._functions import Patterns
from dppstat.summaries._intensity import KernelIntensity
from dppstat.support import _checks
from dppstat.support._machine import using_threads
from dppstat.support._tables import Exportable, Printable, Printout


@dataclass(frozen=True, repr=False)
class Comparison(Printable, Exportable):
    """Ranked fits, from `compare`. It can be indexed and iterated like a list of them.

    Attributes:
        fits: The fits, with the best first.

    Example:
        >>> table = dpp.compare(dpp.datasets.towns(), [dpp.Poisson, dpp.Gaussian])
        >>> [round(fit.aic) for fit in table]
        [564, 574]
    """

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
        columns: dict[str, Any] = {"family": labels([fit._spec for fit in self])}
        scores = ["log_likelihood", "aic"] if self.best.method == "likelihood" else ["objective"]
        for name in (*scores, "n_params", "at_bound"):
            columns[name] = [getattr(fit, name) for fit in self]
        for name in dict.fromkeys(name for fit in self for name in fit.params):
            columns[name] = [fit.params.get(name) for fit in self]
        return columns

    def _printout(self) -> Printout:
        # The coefficients, and each replicate's own parameters, would make the table too wide.
        shared = {x for fit in self for x in fit._spec.parameters(fit._data) if "trend[" not in x}
        hidden = {name for fit in self for name in fit.params if "[" in name} - shared
        columns = {name: column for name, column in self._columns().items() if name not in hidden}
        for name in {"log_likelihood", "aic"} & set(columns):
            columns[name] = [value and f"{value:.3f}" for value in columns[name]]
        del columns["n_params"], columns["at_bound"]
        notes: dict[str, list[str]] = {}
        for name, fit in zip(columns["family"], self, strict=True):
            for note in fit.notes:
                notes.setdefault(note, []).append(name)
        edge = f" (edge={x!r})" if (x := self.best.settings.get("edge")) else ""
        return Printout(
            f"Families fitted to {self.best._data} by {self.best.method}{edge}, best first",
            list(columns),
            list(zip(*columns.values(), strict=True)),
            [f"{', '.join(names)}: {note}" for note, names in notes.items()],
        )


class Entry(NamedTuple):
    family: Any
    fixed: Mapping[str, Any]
    trend: Trend | None
    traits: Traits


def checked_entries(
    data: Data, entries: Iterable[Any], trend: Any, by_type: Any, anisotropic: Any
) -> list[Entry]:
    """Each is a family, or a tuple of one with its fixed parameters, its own trend, or both."""
    checked = []
    for entry in entries:
        family, *rest = entry if isinstance(entry, tuple) and len(entry) in (2, 3) else (entry,)
        has_own = len(rest) == 2 or (rest and isinstance(rest[0], Trend | KernelIntensity))
        own = as_trend(rest.pop() if has_own else trend)
        fixed = checked_mapping(rest[0] if rest else None)
        # Independent points have no direction, and are the plain rival of any model that has one.
        plain = family_for(data, family, by_type, False)
        directed = (
            _checks.flag("anisotropic", anisotropic)
            and not shared_traits(plain, data, False).independent
        )
        whole = family_for(data, family, by_type, directed)
        traits = shared_traits(whole, data, own is not None)
        for name, value in fixed.items():
            if name not in traits.parameters and (callable(value) or isinstance(value, Mapping)):
                raise TypeError(f"{name} is not a parameter; for a covariate, give Covariates(...)")
        checked.append(Entry(whole, fixed, own, traits))
    return checked


def shared_edge(edge: str | None, data: Data, entries: Sequence[Entry]) -> str:
    """Likelihoods compare only under one edge treatment. Independent points suit either."""
    return resolve_edge(edge, data.used, [entry.traits.no_wrapping for entry in entries])


def labels(specs: Sequence[FitSpec]) -> list[str]:
    """Each family's name, with its trend and its fixed values where the others differ in them."""

    def label(spec: FitSpec) -> str:
        twins = [other.fixed for other in specs if other.family == spec.family]
        parts = [
            f"{key}={value:g}"
            if isinstance(value, int | float)
            else f"{key}={getattr(value, '__name__', value)}"
            for key, value in spec.fixed.items()
            if any(fixed.get(key) != value for fixed in twins)
        ]
        if spec.trend is not None and any(other.trend != spec.trend for other in specs):
            parts.append(spec.trend._label())
        return spec.family.__name__ + (f" with {', '.join(parts)}" if parts else "")

    return list(map(label, specs))


def _shared_method(method: str | None, by: str, entries: Sequence[Entry]) -> str | None:
    trends_differ = any(entry.trend != entries[0].trend for entry in entries)
    if (trends_differ or by == "aic") and any(isinstance(x.trend, Smoothing) for x in entries):
        raise ValueError(
            "a kernel intensity follows the points, so its likelihood beats any other trend's, and "
            "it has no AIC. Compare polynomials, or judge it by envelope(..., inhomogeneous=True)"
        )
    if trends_differ or by == "aic":
        what = "different trends compare" if trends_differ else 'by="aic" compares'
        if method not in (None, "likelihood"):
            raise ValueError(f'{what} only by method="likelihood", not {method!r}')
        if lacking := [x.family.__name__ for x in entries if "likelihood" not in x.traits.methods]:
            raise ValueError(
                f'{what} only by method="likelihood", which {lacking[0]} lacks here; leave it out'
            )
        return "likelihood"
    if method is not None:
        return method
    shared = [x for x in entries[0].traits.methods if all(x in e.traits.methods for e in entries)]
    if not shared:
        raise ValueError(min((x.traits for x in entries), key=lambda x: len(x.methods)).refusal)
    mixed = len({entry.traits.methods[0] for entry in entries}) > 1
    return "contrast" if mixed and "contrast" in shared else shared[0]


def compare(
    pattern: Patterns,
    families: Iterable[Any],
    method: str | None = None,
    *,
    by: str = "objective",
    threads: int | None = None,
    **options: Any,
) -> Comparison:
    """Fit several families by the same method, and rank the fits.

    All likelihoods share one `edge` treatment.

    Parameters:
        pattern: A pattern, or a list or dict of replicates.
        families: Each entry is a family, or a pair such as `(Matern, {"nu": 2})` that fixes
            parameters. A trend of its own may come last, as in `(Gaussian, Polynomial(2))`.
        method: As in `fit`.
        by: "objective" ranks by the likelihood or the contrast. "aic" also counts the parameters.
        threads: How many threads to use. By default, OpenMP's current limit.
        **options: Those of `fit`.

    Returns:
        A `Comparison`.

    Example:
        >>> table = dpp.compare(dpp.datasets.towns(), [dpp.Poisson, dpp.Gaussian], by="aic")
        >>> type(table.best.model).__name__
        'Gaussian'
    """
    data, by = Data.of(pattern), _checks.choice("by", by, ("objective", "aic"))
    combining = [
        options.pop(name, x)
        for name, x in (("trend", None), ("by_type", False), ("anisotropic", False))
    ]
    listed = isinstance(families, Iterable) and not isinstance(families, str | Mapping)
    if not listed or not (entries := checked_entries(data, families, *combining)):
        raise ValueError(
            "families must list one or more, such as [dppstat.Gaussian, dppstat.Matern]"
        )
    if (method := _shared_method(method, by, entries)) == "likelihood":
        options["edge"] = shared_edge(options.get("edge"), data, entries)
    elif method == "contrast":  # contrasts compare only under the same statistic and exponent
        for name, own in zip(
            ("statistic", "q"), zip(*(x.traits.contrast for x in entries), strict=True), strict=True
        ):
            options[name] = min(own) if options.get(name) is None else options[name]
    elif (
        method not in MOMENT_METHODS and len(entries) > 1 and options.get("correction") == "border"
    ):
        raise ValueError('correction="border" leaves out other points for each radius')
    shared = checked_mapping(options.pop("fixed", None))
    specs = [
        make_spec(data, x.family, method, {**shared, **x.fixed}, trend=x.trend, **options)
        for x in entries
    ]
    with using_threads(threads):
        fits = [fit_from(spec, data) for spec in specs]
    return Comparison(tuple(sorted(fits, key=lambda fit: getattr(fit, by))))
