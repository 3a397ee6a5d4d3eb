"""The layers, and the interfaces between them."""

import ast
import graphlib

import pytest

from dppstat.models._protocol import Fittable
from oracles import ROOT

PACKAGE = ROOT / "python" / "dppstat"
LAYERS = [
    *("support", "plotting", "geometry", "spectral", "likelihood", "sampling", "models"),
    *("summaries", "inference", "io", "datasets", "reporting", "cli"),
]


def nodes(*folders):
    for path in (path for folder in folders for path in (PACKAGE / folder).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            yield path, node


def imports(*folders):
    for path, node in nodes(*folders):
        if isinstance(node, ast.ImportFrom):
            importer = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            for name in node.names:
                yield importer, node.module
                yield importer, f"{node.module}.{name.name}"


def private_attributes(*folders):
    found = (node for _, node in nodes(*folders) if isinstance(node, ast.Attribute))
    return {n.attr for n in found if n.attr[0] == "_" and ast.unparse(n.value) != "self"}


def private_members(cls):
    return {name for name in [*dir(cls), *cls.__annotations__] if name[0] == "_" != name[1]}


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_point_down_the_layers(layer):
    above = tuple(f"dppstat.{name}" for name in LAYERS[LAYERS.index(layer) + 1 :])
    assert not [pair for pair in imports(layer) if pair[1].startswith(above)]


def test_there_is_no_import_circle():
    order = graphlib.TopologicalSorter()
    for importer, module in imports(*LAYERS):
        # A sphere's methods make its parts, which are its subclasses.
        if (importer, module) != ("dppstat.geometry._windows", "dppstat.geometry._regions"):
            order.add(importer, module)
    assert list(order.static_order())


def test_inference_asks_only_the_protocol():
    from dppstat import StationaryDPP, Thomas, sphere

    hooks = set().union(*map(private_members, (StationaryDPP, Thomas, sphere.Multiquadric)))
    assert hooks & private_attributes("inference") <= set(vars(Fittable))
    texts = {node.value for _, node in nodes("inference") if isinstance(node, ast.Constant)}
    assert not texts & {"mean_count", "cluster_size", "chi", "alpha", "coherence", "angle", "beta"}


def test_inference_imports_no_concrete_family():
    general = ("_base", "_protocol", "_search_space", "_composed", "_trends", "_covariates")
    general += ("_references",)
    allowed = tuple(f"dppstat.models.{name}" for name in general)
    found = [pair for pair in imports("inference") if pair[1].startswith("dppstat.models")]
    assert found
    assert not [pair for pair in found if not pair[1].startswith(allowed)]


def test_windows_are_used_through_their_operations():
    from dppstat import Polygon, Window

    others = [layer for layer in LAYERS if layer != "geometry"]
    assert not (private_members(Polygon) | private_members(Window)) & private_attributes(*others)
