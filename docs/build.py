"""Writes api.md from the docstrings, and with --figures draws the manual's figures again."""

import inspect
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dppstat

DOCS = Path(__file__).parent
FIGURES = {
    "demo": ["demo"],
    "towns": ["towns"],
    "pines": ["pines"],
    "hamster": ["hamster"],
    "trends": ["trends"],
    "coverage": ["coverage"],
    "integration": ["integration"],
    "family_figures": ["family_moments"],
    "sphere_figures": ["sphere_patterns", "sphere_pair_correlations"],
    "cluster_figures": ["white_oaks"],
    "perfect_simulation": ["cftp_states", "cftp_checks"],
}


def signature(name: str, item: Any) -> str:
    """Without annotations. A class that only dppstat makes has none."""
    if not callable(item) or is_result(item):
        return name
    parameters = [
        parameter.replace(annotation=parameter.empty)
        for parameter in inspect.signature(item).parameters.values()
        if parameter.name != "self"
    ]
    return name + str(inspect.Signature(parameters))


def is_result(item: Any) -> bool:
    bases = (dppstat.Model, dppstat.StationaryDPP, dppstat.sphere.SphericalDPP, dppstat.Window)
    results = "Bootstrap Clusters Comparison Curve Curves Envelope Fit KernelIntensity"
    results += " ReplicatedFit PerfectSample SimulationTest LimitTest Report"
    results += " Covariance Difference CovariateResiduals SmoothedResiduals WaldTest"
    return inspect.isclass(item) and (
        issubclass(item, Exception) or item in bases or item.__name__ in results.split()
    )


def public_items() -> Iterator[tuple[str, Any]]:
    for module in (dppstat, dppstat.sphere, dppstat.datasets):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                yield f"{module.__name__}.{name}", item


def members(cls: type) -> Iterator[tuple[str, Any]]:
    """Its methods, properties and annotated attributes, inherited ones included."""
    if issubclass(cls, Exception):
        return
    annotated = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    for name in sorted({*dir(cls), *annotated}):
        if not name.startswith("_"):
            yield name, getattr(cls, name, None)


def prose(item: Any) -> str:
    """The docstring without its example."""
    return (inspect.getdoc(item) or "").partition("\n\n>>>")[0]


def reference() -> str:
    items = dict(public_items())
    lines = ["# API reference", "", "`make docs` writes this page from the docstrings."]
    for name, item in items.items():
        lines += ["", f"## `{signature(name, item)}`", "", prose(item)]
        if not inspect.isclass(item):
            continue
        base = next(
            (key for parent in item.__mro__[1:] for key in items if items[key] is parent), None
        )
        entries = [f"- The members of `{base}`."] if base else []
        for label, member in members(item):
            documented = (
                inspect.isroutine(member)
                or inspect.isdatadescriptor(member)
                or hasattr(member, "attrname")
            )
            if documented and not (base and hasattr(items[base], label)):
                text = re.sub(r"\s+", " ", prose(member))
                entries.append(f"- `{signature(label, member)}`: {text}")
        lines += ["", *entries] if entries else []
    return "\n".join(lines) + "\n"


def draw_figures() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for script, names in FIGURES.items():
            path = DOCS.parent / "examples" / f"{script}.py"
            subprocess.run([sys.executable, path, "--output", folder], check=True)
            for name in names:
                (DOCS / "figures" / f"{name}.png").write_bytes(
                    Path(folder, f"{name}.png").read_bytes()
                )


if __name__ == "__main__":
    (DOCS / "api.md").write_text(reference(), encoding="utf-8")
    if "--figures" in sys.argv:
        draw_figures()
