"""Draws the manual's figures again: those of the example scripts and the pages named, or all."""

import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

DOCS = Path(__file__).resolve().parent
FROM_SCRIPTS = {
    "demo": ["demo"],
    "towns": ["towns"],
    "hamster": ["hamster"],
    "trends": ["trends"],
    "coverage": ["coverage"],
    "integration": ["integration"],
    "family_figures": ["family_moments"],
    "sphere_figures": ["sphere_patterns", "sphere_pair_correlations"],
    "cluster_figures": ["white_oaks"],
    "perfect_simulation": ["cftp_states", "cftp_checks"],
}
PAGES = [DOCS / "tutorial.md", *sorted((DOCS / "cases").glob("*.md"))]
_BLOCK_AND_PICTURE = re.compile(r"```python\n(.*?)```\n(?:\n!\[[^]]*\]\((.*?)\))?", re.DOTALL)


def draw_script(script: str) -> None:
    path = DOCS.parent / "examples" / f"{script}.py"
    subprocess.run([sys.executable, path, "--output", "."], check=True)
    for name in FROM_SCRIPTS[script]:
        shutil.copy(f"{name}.png", DOCS / "figures")


def draw_page(page: Path) -> None:
    """A picture that follows a block of code is what that block draws."""
    namespace = {"__name__": "__main__"}
    for code, picture in _BLOCK_AND_PICTURE.findall(page.read_text(encoding="utf-8")):
        exec(code, namespace)
        if picture:
            plt.savefig(page.parent / picture, dpi=100, bbox_inches="tight")
        plt.close("all")


if __name__ == "__main__":
    wanted = sys.argv[1:] or [*FROM_SCRIPTS, *(page.stem for page in PAGES)]
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(DOCS / "cases", ".", dirs_exist_ok=True)
        for script in filter(wanted.__contains__, FROM_SCRIPTS):
            draw_script(script)
        for page in (page for page in PAGES if page.stem in wanted):
            draw_page(page)
