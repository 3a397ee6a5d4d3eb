"""The report as one HTML page. Figures are embedded as PNG, and all text is escaped."""

from __future__ import annotations

import base64
import html
import io
from typing import TYPE_CHECKING, Any

import dppstat as dpp
from dppstat.cli._analysis import analyse

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b2a41; background: white;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #c9d7e8 }
img { display: block; max-width: 100%; height: auto; margin: auto }
div { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: .25rem 1.2rem .25rem 0; text-align: left; border-bottom: 1px solid #e6ecf3 }
.verdict { background: #eef3f9; border-left: 4px solid #1b2a41; padding: .2rem 1.2rem }
footer { color: #566270; font-size: .85rem; margin-top: 2.5rem }
"""


def _figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def envelope_figure(test: dpp.Envelope) -> Figure:
    count = len(set(test.statistic))
    figure = _figure(1 + 4.2 * count, 3.6)
    test.plot(figure.subplots(1, count))
    return figure


def _pattern_figure(pattern: dpp.PointPattern) -> Figure:
    figure = _figure(6.5, 1.5 if pattern.points.shape[1] == 1 else 4.8)
    solid = pattern.window.dim == 3 and isinstance(pattern.window, dpp.Box)
    pattern.plot(figure.add_subplot(projection="3d" if solid else None))
    return figure


def _summaries_figure(pattern: dpp.PointPattern) -> Figure:
    figure = _figure(9.4, 6)
    summaries: list[Any] = [dpp.l_function, dpp.pair_correlation, dpp.g_function, dpp.f_function]
    for summary, ax in zip(summaries, figure.subplots(2, 2).flat, strict=True):
        summary(pattern).plot(ax)
    return figure


def _image(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
    return f'<img alt="{description}" width="{96 * figure.get_figwidth():.0f}" src="{source}">'


def _paragraphs(*texts: str) -> str:
    return "".join(f"<p>{html.escape(text)}</p>" for text in texts)


def report_page(
    pattern: dpp.PointPattern, name: str, n_sim: int, seed: int | None, threads: int | None
) -> str:
    analysis = analyse(pattern, n_sim, seed, threads)
    title = html.escape(name.encode(errors="replace").decode())
    seeded = "" if seed is None else f", with seed {seed}"
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{title}: point pattern report</title><style>{_STYLE}</style></head><body>",
        f"<h1>{title}</h1>",
        _paragraphs(
            f"{len(pattern)} points in {pattern.window}, at intensity {pattern.intensity:.4g}."
        ),
        f'<h2>Verdict</h2><section class="verdict">{_paragraphs(*analysis.verdict)}</section>',
        "<h2>The pattern</h2>",
        _image(_pattern_figure(pattern), "The points in their window"),
        "<h2>Summaries</h2>",
        _paragraphs(
            "The dashed lines are those of a completely random (Poisson) pattern. Regular spacing "
            "takes L, g and G below them and F above; clustering does the reverse."
        ),
        _image(_summaries_figure(analysis.pattern), "The functions L, g, G and F"),
        "<h2>Is it random?</h2>",
        _paragraphs("Of random patterns, 95% keep their whole curve within the band."),
        _image(envelope_figure(analysis.randomness), "The envelope of L for a Poisson process"),
        "<h2>Families compared</h2>",
        _paragraphs(*analysis.remarks),
        analysis.comparison._repr_html_(),
        analysis.comparison.best._repr_html_(),
        "<h2>Envelope test of the best fit</h2>",
        _image(envelope_figure(analysis.test), "The envelopes of L and J for the best fit"),
        analysis.test._repr_html_(),
        f"<footer>Made by dppstat {dpp.__version__}{seeded}.</footer></body></html>",
    ]
    return "\n".join(parts) + "\n"
