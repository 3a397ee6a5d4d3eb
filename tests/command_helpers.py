"""Runs the command in a folder of its own, and reads the report's page."""

import re
from html.parser import HTMLParser

import pytest

from dppstat.cli import main

# What no reader of a report should meet.
PYTHON = re.compile(r"\w=|\w_\w|\b(Box|Polynomial|Gaussian|Thomas)\(|\bnan\b|\btrend\[|\[\d")


@pytest.fixture(name="run")
def runner(tmp_path, monkeypatch, capsys, towns):
    monkeypatch.chdir(tmp_path)
    towns.to_csv("towns.csv")

    def run(line, status=0):
        try:
            code = main(line.split() if isinstance(line, str) else line)
        except SystemExit as stop:
            code = stop.code
        output = capsys.readouterr()
        assert code == status, output.err
        return output.err if status else output.out

    return run


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += "" if self.lasttag == "style" else data + "\n"
