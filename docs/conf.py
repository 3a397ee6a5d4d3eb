"""Sphinx's settings. `make docs` builds the site in build/manual."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert

import dppstat

project, release = "dppstat", dppstat.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
templates_path = ["templates"]
exclude_patterns = ["templates"]

smartquotes = False  # quoted text is what a user types
default_role = "literal"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True
napoleon_use_rtype = False
napoleon_attr_annotations = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"dppstat {release}"
html_show_copyright = False
html_math_renderer = "mathml"  # browsers draw it themselves, so the site works offline


def _draw_formula(translator: Any, node: nodes.Element) -> None:
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def _escape_bars(*event: Any) -> None:
    """In a docstring, |x| is an absolute value, and not a substitution."""
    lines = event[-1]
    lines[:] = [x if re.match(r"\s*(>>>|\.\.\.)", x) else x.replace("|", r"\|") for x in lines]


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_draw_formula, None), (_draw_formula, None))
    app.connect("autodoc-process-docstring", _escape_bars)
