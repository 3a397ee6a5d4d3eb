"""The help that a user sees: docstrings, their examples, source and type hints."""

import doctest
import inspect
import re
import typing

import numpy as np
import pytest

import dppstat as dpp
from oracles import ROOT
from public_items import members, parameters_of, public_items

ITEMS = dict(public_items())
MEMBERS = {
    f"{name}.{label}": member
    for name, item in ITEMS.items()
    for label, member in members(item)
    if inspect.isroutine(member) or inspect.isdatadescriptor(member)
}
# Each docstring once, though many classes inherit it.
EXAMPLES = {
    text: name
    for name, item in (MEMBERS | ITEMS).items()
    if ">>>" in (text := inspect.getdoc(item) or "")
}


def test_every_name_has_its_parameters_its_result_and_an_example():
    for name, item in ITEMS.items():
        text = inspect.cleandoc(item.__doc__)
        listed = re.search(r"^Parameters:\n((?:    .*\n)+)", text, re.MULTILINE)
        found = re.findall(r"^    \**(\w+):", listed[1], re.MULTILINE) if listed else []
        assert found == [x.name for x in parameters_of(item) or ()], name
        assert "\nExample:\n" in text, name
        assert "\nReturns:\n" in text or isinstance(item, type) or item is dpp.save, name
    assert not [name for name, member in MEMBERS.items() if not inspect.getdoc(member)]


@pytest.mark.parametrize("text", EXAMPLES, ids=EXAMPLES.values())
def test_the_example_gives_what_it_shows(text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"dpp": dpp, "np": np, "__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(text, names, EXAMPLES[text], None, 0)
    result = doctest.DocTestRunner(verbose=False).run(example)
    assert (result.failed, result.attempted > 0) == (0, True)


def test_source_and_type_hints_can_be_found():
    assert "def kernel" in inspect.getsource(dpp.Gaussian)
    assert typing.get_type_hints(dpp.Fit)["model"] is dpp.Model
    for item in (*ITEMS.values(), *filter(inspect.isroutine, MEMBERS.values())):
        if item.__module__.startswith("dppstat.") and not hasattr(item, "attrname"):
            assert inspect.getsource(item)
            typing.get_type_hints(item)


def test_the_reference_lists_every_name():
    text = (ROOT / "docs" / "reference.rst").read_text(encoding="utf-8")
    listed = {f"dppstat.{name}" for name in re.findall(r"^   ~?(\w[\w.]*)$", text, re.MULTILINE)}
    assert listed == set(ITEMS)
