"""Times inference beside release e4bdd12, in turn, in processor time on one thread.

python bench/against_release.py [--rounds 3] [--release FOLDER] [task ...]

The release is built from the git history into FOLDER, by default build/release, unless it is there.
Each run is a fresh process, so no cache outlives it. All but "first fit" start after a small fit,
and after the imports that either side would make on the way.
"""

from __future__ import annotations

import argparse
import importlib
import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

RELEASE = "e4bdd12"
ROOT = Path(__file__).parent.parent
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
IMPORTED = ("scipy.optimize", "scipy.interpolate", "scipy.sparse.csgraph", "scipy.ndimage")

Work = Callable[[], object]


def in_letter_r(dpp: Any, rasters: int) -> Work:
    import numpy as np

    record = json.loads((ROOT / "tests" / "data" / "spatstat.json").read_text())["polygon"]
    shell, hole = (ring["xy"] for ring in record["rings"])
    window, rng = dpp.Polygon(shell, [hole]), np.random.default_rng(0)
    box, y, x = dpp.Box(*zip(window.low, window.high, strict=True)), *np.mgrid[0:1:100j, 0:1:100j]
    waves = (np.sin(x * a + y * b + c) for a, b, c in rng.uniform(-8, 8, (rasters, 3)))
    trend = {f"z{place}": dpp.Raster(values, box) for place, values in enumerate(waves)}
    level = 100_000 / window.volume
    pattern = dpp.Gaussian(level, 0.8 / (np.pi * level) ** 0.5).sample(window, rng=0)
    return lambda: dpp.fit(pattern, dpp.Gaussian, "likelihood", trend=trend or None)


def tasks(dpp: Any) -> dict[str, Callable[[], Work]]:
    """Each prepares its data, and gives the work to time."""
    towns, cells, pines = (
        dpp.datasets.towns(),
        dpp.datasets.hamster(),
        dpp.datasets.japanese_pines(),
    )

    def fresh_towns() -> Work:
        patterns = dpp.Gaussian(towns.intensity, 2.6).sample(towns.window, 20, rng=0)
        return lambda: [dpp.fit(pattern, dpp.Matern) for pattern in patterns]

    def profile(name: str, *arguments: Any, **options: Any) -> Callable[[], Work]:
        def prepare() -> Work:
            fit = dpp.fit(*arguments, **options)
            return lambda: fit.profile_interval(name)

        return prepare

    def envelope(statistic: str) -> Work:
        fit = dpp.fit(cells, dpp.Gaussian)
        return lambda: dpp.envelope(cells, fit, statistic, rng=0)

    return {
        "20 Matérn fits": fresh_towns,
        "ratio test": lambda: (
            lambda: dpp.likelihood_ratio_test(
                towns, dpp.Gaussian, dpp.Matern, 99, rounding=None, rng=0
            )
        ),
        "labelling test": lambda: (
            lambda: dpp.random_labelling_test(cells, dpp.Gaussian, 199, rng=0)
        ),
        "profile, Matérn": profile("alpha", towns, dpp.Matern),
        "profile, coherence": profile("coherence", cells, dpp.Gaussian, by_type=True),
        "profile, trend": profile(
            "alpha", pines, dpp.Gaussian, "likelihood", trend=dpp.Polynomial(3)
        ),
        "anisotropic fit": lambda: lambda: dpp.fit(cells, dpp.Gaussian, anisotropic=True),
        "border fit": lambda: lambda: dpp.fit(cells, dpp.Gaussian, edge="border"),
        "letter R": lambda: in_letter_r(dpp, 0),
        "letter R, rasters": lambda: in_letter_r(dpp, 5),
        "envelope of L": lambda: envelope("L"),
        "envelope of J": lambda: envelope("J"),
    }


def run_here(name: str) -> None:
    warnings.simplefilter("ignore")
    import dppstat as dpp

    if name == "list":
        print(json.dumps([*tasks(dpp), "first fit"]))
        return
    started = 0.0
    dpp.fit(dpp.datasets.towns(), dpp.Gaussian)
    if name != "first fit":
        small = dpp.datasets.towns().crop(dpp.Disc((20, 20), 15))
        dpp.fit(small, dpp.Wendland, trend=dpp.Polynomial(1))
        for module in IMPORTED:
            importlib.import_module(module)
        work, started = tasks(dpp)[name](), time.process_time()
        work()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(json.dumps([time.process_time() - started, megabytes]))


def run_apart(name: str, release: Path | None = None) -> Any:
    environment = os.environ | ONE_THREAD | ({"PYTHONPATH": str(release)} if release else {})
    command = [sys.executable, __file__, "--here", name]
    return json.loads(
        subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def install_release(folder: Path) -> None:
    with tempfile.TemporaryDirectory() as source:
        archive = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True
        )
        subprocess.run(["tar", "-x", "-C", source], input=archive.stdout, check=True)
        options = [
            "--quiet",
            "--no-deps",
            "-Ccmake.define.DPPSTAT_LEVELS=native",
            "--target",
            str(folder),
        ]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help="parts of the tasks' names (default: all)")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--release", type=Path, default=ROOT / "build" / "release")
    parser.add_argument("--here", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.here:
        run_here(arguments.here)
        return
    if not (arguments.release / "dppstat").is_dir():
        install_release(arguments.release)
    print(
        "| task | release, s | now, s | times faster | release, MB | now, MB "
        "|\n|---|---|---|---|---|---|"
    )
    for name in run_apart("list"):
        if not arguments.names or any(part in name for part in arguments.names):
            runs = [
                run_apart(name, arguments.release) + run_apart(name)
                for _ in range(arguments.rounds)
            ]
            old, old_size, new, size = map(statistics.median, zip(*runs, strict=True))
            print(
                f"| {name} | {old:.3g} | {new:.3g} | {old / new:.1f} | {old_size:.0f} | {size:.0f} "
                "|",
                flush=True,
            )


if __name__ == "__main__":
    main()
