"""The pieces of a self-contained page. All text is escaped here, and figures are embedded."""

from __future__ import annotations

import base64
import html
import io
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from dppstat.reporting._phrases import Finding

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1b2a41; background: white;
       max-width: 58rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { margin-bottom: 0; overflow-wrap: anywhere }
h1 + p { margin-top: .2rem; color: #566270 }
h2 { margin-top: 2.4rem; border-bottom: 1px solid #c9d7e8; break-after: avoid }
h3 { margin: 1.6rem 0 .4rem; break-after: avoid }
img { display: block; max-width: 100%; height: auto; margin: auto }
figure { margin: 1rem 0; break-inside: avoid }
figcaption, footer { color: #566270; font-size: .9rem }
footer { margin-top: 2.5rem }
.pair { display: grid; gap: 0 1.5rem;
        grid-template-columns: repeat(auto-fit, minmax(min(22rem, 100%), 1fr)) }
.table { overflow-x: auto; margin: 1rem 0 }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem 1.4rem .3rem 0; text-align: left; vertical-align: top;
         border-bottom: 1px solid #e6ecf3 }
.verdict { background: #eef3f9; border-left: 4px solid #1b2a41; padding: .2rem 1.4rem .6rem }
.verdict > p:first-child { font-size: 1.3rem; font-weight: 600; line-height: 1.3 }
dl { display: grid; grid-template-columns: auto 1fr; margin: 0 }
dt, dd { margin: 0; padding: .5rem 0; border-top: 1px solid #c9d7e8 }
dt { color: #566270; padding-right: 1.4rem }
@media (max-width: 34rem) { dl { display: block } dd { border: 0; padding-top: 0 } }
"""


class Table(NamedTuple):
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def tag(name: str, text: str) -> str:
    return f"<{name}>{html.escape(text.encode(errors='replace').decode())}</{name}>"


def paragraphs(*texts: str) -> str:
    return "".join(tag("p", text) for text in texts if text)


def table(content: Table) -> str:
    lines = ["".join(tag("th", cell) for cell in content.header)]
    lines += ["".join(tag("td", cell) for cell in row) for row in content.rows]
    return f'<div class="table"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def verdict(headline: str, findings: Iterable[Finding], remarks: Iterable[str]) -> str:
    rows = "".join(
        f"{tag('dt', topic)}<dd>{tag('b', answer + '.')} {tag('span', detail)}</dd>"
        for topic, answer, detail, _ in findings
    )
    body = f"{paragraphs(headline)}<dl>{rows}</dl>{paragraphs(*remarks)}"
    return f'<section class="verdict">{body}</section>'


def picture(figure: Figure, caption: str) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(data.getvalue()).decode()
    described = html.escape(caption.partition(". ")[0].encode(errors="replace").decode())
    image = f'<img alt="{described}" width="{96 * figure.get_figwidth():.0f}" src="{source}">'
    return f"<figure>{image}{tag('figcaption', caption)}</figure>"


def side_by_side(*pictures: str) -> str:
    return f'<div class="pair">{"".join(pictures)}</div>'


def document(title: str, parts: Iterable[str]) -> str:
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title + ': point pattern report')}<style>{_STYLE}</style></head><body>"
    )
    return "\n".join([head, tag("h1", title), *filter(None, parts), "</body></html>\n"])
