"""The manual's code and the example scripts."""

import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from dppstat.cli import main
from oracles import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.study
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_resolve_and_code_blocks_run(page, tmp_path, monkeypatch):
    text = page.read_text(encoding="utf-8")
    for target in re.findall(r"\]\(([\w./]+)(?:#[\w-]+)?\)", text):
        assert (page.parent / target).exists(), target
    monkeypatch.chdir(shutil.copytree(ROOT / "docs" / "cases", tmp_path / "work"))
    namespace = {"__name__": "__main__"}
    for language, code in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        for line in code.splitlines() if language == "sh" else ():
            if line.startswith("dppstat "):  # the other commands install or test the package
                assert main(shlex.split(line, comments=True)[1:]) == 0


@pytest.mark.study
@pytest.mark.parametrize(
    ("script", "printed", "figures"),
    [
        ("demo", "-279.849", 1),
        ("towns", "Strauss hard-core", 1),
        ("hamster", "0.01811", 1),
        ("pines", "trend[x^3]", 1),
        ("trends", "misses an effect of x", 1),
        ("coverage", "Ginibre: above 0 dB", 1),
        ("integration", "Jinc: the error falls as n^-0.75", 1),
        ("sphere_figures", "Wrote", 2),
        ("cluster_figures", "204.1", 5),
        ("family_figures", "ρ_max = 337", 4),
        ("perfect_simulation", "H = 57.58", 2),
    ],
)
def test_examples(script, printed, figures, tmp_path):
    command = [sys.executable, ROOT / "examples" / f"{script}.py", "--quick", "--output", tmp_path]
    result = subprocess.run(
        command, capture_output=True, encoding="utf-8", env=os.environ | {"PYTHONUTF8": "1"}
    )
    assert printed in result.stdout, result.stderr
    assert len(list(tmp_path.glob("*.png"))) == figures


def test_the_study_resumes(tmp_path, capsys):
    study = runpy.run_path(str(ROOT / "examples" / "cluster_study.py"))["study"]
    study([(30, 10, 0.03)], 2, 19, tmp_path)
    whole, (lost, *kept) = capsys.readouterr().out, sorted(tmp_path.iterdir())
    times = [path.stat().st_mtime_ns for path in kept]
    lost.unlink()
    with ThreadPoolExecutor(2) as pool:
        study([(30, 10, 0.03)], 2, 19, tmp_path, pool)
    assert capsys.readouterr().out == whole
    assert [path.stat().st_mtime_ns for path in kept] == times
