"""`report`: the analysis of a pattern in plain words, as text and as a page."""

from __future__ import annotations

import functools
import html
import numbers
import os
import textwrap
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import dppstat as dpp
from dppstat.inference._data import Data, point_count
from dppstat.inference.checking._simulated_curves import SimulationSettings
from dppstat.inference.fitting._spec import group_labels
from dppstat.models._trends import checked_trend
from dppstat.reporting import _findings
from dppstat.reporting._analysis import Analysis, analyse
from dppstat.reporting._page import page
from dppstat.summaries._functions import Patterns
from dppstat.support import _checks
from dppstat.support._files import FilePath, atomic_write
from dppstat.support._machine import using_threads
from dppstat.support._replicates import Seed

_WIDTH = 100  # of the printed lines


class Report:
    """The result of `report`. It prints as its verdict, and shows as the page in a notebook.

    Attributes:
        headline: The verdict in a few sentences.
        findings: Its rows. Each has a `topic`, an `answer`, a `detail` and a `p_value`, which is
            None if it rests on no test.
        notes: What was done to the data, or left undone.
        fit: The `Fit` in the row "Model", or None if none could be checked. It is the alternative
            instead if that model fails its check, or if a Gibbs model passes its own.

    Example:
        >>> points = dpp.Poisson(50).sample(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> [finding.topic for finding in dpp.report(points, n_sim=19, rng=0).findings]
        ['Density', 'Short range', 'Long range', 'Model']
    """

    def __init__(self, analysis: Analysis, title: str, seed: int | None) -> None:
        self.headline = _findings.headline(analysis)
        self.findings = tuple(_findings.findings(analysis))
        self.notes = tuple(_findings.notes(analysis))
        self.fit = analysis.models.best.fit if analysis.models.best else None
        self._source = analysis, title, seed

    @functools.cached_property
    def _page(self) -> str:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
            return page(*self._source)

    def to_html(self, path: FilePath) -> None:
        """Write the page to `path`, atomically. Its figures are in it."""
        text = self._page
        with atomic_write(path) as file:
            file.write(text)

    def __repr__(self) -> str:
        rows = [f"{x.topic}: {x.answer}. {x.detail}" for x in self.findings]
        lines = [textwrap.fill(row, _WIDTH, subsequent_indent="    ") for row in rows]
        notes = [textwrap.fill(note, _WIDTH) for note in self.notes]
        text = "\n\n".join(
            filter(None, [textwrap.fill(self.headline, _WIDTH), "\n".join(lines), *notes])
        )
        return "".join(x if x.isprintable() or x == "\n" else " " for x in text)  # names are users'

    def _repr_html_(self) -> str:
        # A frame keeps the page's styles out of the notebook.
        style = "width: 100%; height: 45rem; border: 0; resize: vertical"
        source = html.escape(self._page)
        return f'<iframe sandbox title="report" style="{style}" srcdoc="{source}"></iframe>'

    def __getstate__(self) -> dict[str, Any]:
        """With the page in place of the analysis, whose classes may change."""
        return {
            name: getattr(self, name) for name in ("headline", "findings", "notes", "fit", "_page")
        }


def report(
    patterns: Patterns,
    n_sim: int | None = None,
    rng: Seed = None,
    *,
    trend: Any = None,
    groups: Iterable[Any] | Mapping[Any, Any] | None = None,
    marks_are: str | None = None,
    title: str = "A point pattern",
    threads: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Check the window, judge the density and the spacing, and fit and check a model.

    Parameters:
        patterns: A pattern, or a list or dict of replicates.
        n_sim: The number of simulations: 999 by default, 499 above 2000 points, and 199 above 5000.
        rng: A seed or a NumPy Generator.
        trend: A degree, a `Polynomial` or `Covariates`; 0 holds the density even. By default a
            polynomial is chosen for one pattern, and each replicate is taken as even.
        groups: Each replicate's group, as in `fit`. The groups are compared.
        marks_are: "types" or "numbers". By default, text and whole numbers with up to 3 values are
            types.
        title: The page's heading.
        threads: The number of threads. By default, all that OpenMP allows.
        progress: Whether to show a bar. By default it shows on a terminal or in a notebook.

    Returns:
        A `Report`.

    Example:
        >>> points = dpp.Poisson(50).sample(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> dpp.report(points, n_sim=99, rng=0).headline
        'The points look randomly placed.'
    """
    if isinstance(patterns, str | os.PathLike):
        raise TypeError(
            f"patterns={patterns!r} is a path; read it with read_pattern or read_patterns"
        )
    data = Data.of(patterns)
    given = data.shaped(data.patterns)
    settings = SimulationSettings.for_points(point_count(given), n_sim, rng, progress)
    if isinstance(trend, numbers.Real):
        trend = dpp.Polynomial(_checks.integer("trend", trend, 0, 12))
    trend = None if trend is None else checked_trend(trend)
    labels = None if groups is None else data.shaped(group_labels(groups, data))
    if marks_are is not None:
        _checks.choice("marks_are", marks_are, ["types", "numbers"])
    _checks.instance("title", title, str, "text")
    with warnings.catch_warnings(), using_threads(threads):
        warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)  # the report has its own words
        analysis = analyse(given, settings, trend, marks_are, labels)
        return Report(analysis, title, int(rng) if isinstance(rng, numbers.Integral) else None)
