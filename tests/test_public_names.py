"""A program written against a release keeps working: names and arguments are only ever added."""

import ast

import pytest

import dppstat as dpp
from oracles import DATA
from public_items import members, public_items, signature

# Defaults that gave a wrong result. A fit with edge="border" was simulated periodically.
CORRECTED = {"dppstat.envelope": ("edge='periodic'", "edge=None")}


def public_signatures():
    for name, item in public_items():
        yield signature(name, item)
        for label, member in members(item):
            yield signature(f"{name}.{label}", member)


def parameters(signature):
    """The positional ones, the keyword-only ones with their defaults, and * and **; or None."""
    if "(" not in signature:
        return None
    found = ast.parse(f"def f{signature[signature.index('(') :]}: ...").body[0].args
    names = [(a.arg, a in found.args) for a in found.posonlyargs + found.args]
    defaults = [None] * (len(names) - len(found.defaults)) + list(map(ast.unparse, found.defaults))
    keywords = zip(found.kwonlyargs, found.kw_defaults, strict=True)
    return (
        list(zip(names, defaults, strict=True)),
        {a.arg: default and ast.unparse(default) for a, default in keywords},
        {kind for kind in ("vararg", "kwarg") if getattr(found, kind)},
    )


def accepts(new, old):
    """Whether every call of the old signature means the same under the new."""
    new, old = parameters(new), parameters(old)
    if new is None or old is None:
        return new is old
    added = [default for _, default in new[0][len(old[0]) :]]
    added += [default for name, default in new[1].items() if name not in old[1]]
    same = new[0][: len(old[0])] == old[0] and old[1].items() <= new[1].items()
    return same and None not in added and old[2] <= new[2]


def test_released_names_and_signatures_still_hold():
    current = {signature.partition("(")[0]: signature for signature in public_signatures()}
    for released in (DATA / "public_names.txt").read_text().splitlines():
        name = released.partition("(")[0]
        assert accepts(current[name], released.replace(*CORRECTED.get(name, ("", "")))), released


@pytest.mark.parametrize(
    ("new", "allowed"),
    [
        ("f(a, b=1, d=3, *, e=4, c=2)", True),
        ("f(a, b=1, *, c=2, **more)", True),
        ("f(a, b=1)", False),
        ("f(a, d=3, b=1, *, c=2)", False),
        ("f(x, b=1, *, c=2)", False),
        ("f(a, /, b=1, *, c=2)", False),
        ("f(a, b=5, *, c=2)", False),
        ("f(a, *, b=1, c=2)", False),
        ("f(a, b=1, *, c=2, e)", False),
        ("f", False),
    ],
)
def test_the_check_tells_additions_from_breaks(new, allowed):
    assert accepts(new, "f(a, b=1, *, c=2)") == allowed


def test_nothing_is_public_by_accident():
    for module in (dpp.sphere, dpp.datasets):
        assert {name for name in vars(module) if not name.startswith("_")} == set(module.__all__)
    assert dir(dpp) == sorted(dpp.__all__)
