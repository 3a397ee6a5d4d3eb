"""Timing beside a peer: the contenders alternate, and each gets its median."""

import argparse
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import threadpoolctl

import dppstat as dpp

UNIT = dpp.Box((0, 1), (0, 1))
Timer = Callable[[], float]


def gaussian(count: float, share: float = 0.8) -> dpp.Gaussian:
    return dpp.Gaussian(count, share / np.sqrt(np.pi * count))


def timer(function: Callable[[], object], per: int = 1) -> Timer:
    """Seconds for one call, divided by `per`."""

    def measure() -> float:
        start = time.perf_counter()
        function()
        return (time.perf_counter() - start) / per

    return measure


def sampling(
    model: dpp.Model,
    size: int,
    window: dpp.Window = UNIT,
    threads: int = 1,
    method: str = "spectral",
) -> Timer:
    """Seconds for each draw of a batch."""
    rng = np.random.default_rng(0)
    model.sample(window, 0, method=method)  # builds the tables
    return timer(lambda: model.sample(window, size, method=method, threads=threads, rng=rng), size)


def race(*timers: Timer, rounds: int = 5) -> list[float]:
    times = [[measure() for measure in timers] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def show(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1000 * seconds:.3g} ms"


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def versus(label: str, ours: float, theirs: float) -> None:
    row(
        label,
        show(ours),
        show(theirs),
        f"{theirs / ours:.3g}" if theirs < 100 * ours else f"{theirs / ours:,.0f}",
    )


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def in_fresh_process(setup: str, statement: str) -> tuple[float, float]:
    """The statement's seconds, and the megabytes by which it raises the peak memory."""
    code = f"""import time
def peak():
    with open('/proc/self/status') as status:
        return next(int(line.split()[1]) for line in status if line.startswith('VmHWM')) / 1024
{setup}
before, start = peak(), time.perf_counter()
{statement}
print(time.perf_counter() - start, peak() - before)"""
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    seconds, megabytes = map(float, output.stdout.split()[-2:])
    return seconds, megabytes


class Spatstat:
    """An R process that stays open, on one thread. Without R, its times are NaN."""

    def __init__(self) -> None:
        self.process = None
        probe = ["Rscript", "-e", "library(spatstat)"]
        if (
            shutil.which("Rscript")
            and subprocess.run(probe, capture_output=True, check=False).returncode == 0
        ):
            command = ["env", "OPENBLAS_NUM_THREADS=1", "R", "--no-echo", "--no-save"]
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
            )
            self.timer("suppressMessages(library(spatstat)); options(warn = -1); set.seed(1)")()
            version = ["Rscript", "-e", 'cat(format(packageVersion("spatstat.model")))']
            print(
                "The peer is spatstat.model",
                subprocess.check_output(version, text=True),
                file=sys.stderr,
            )

    def timer(self, expression: str, repeats: int = 1) -> Timer:
        def measure() -> float:
            if self.process is None:
                return float("nan")
            loop = f"for (i in seq_len({repeats})) {{ {expression} }}"
            print(
                f'cat("\\nseconds", system.time({loop})[3], "\\n"); flush(stdout())',
                file=self.process.stdin,
                flush=True,
            )
            line = next(line for line in self.process.stdout if line.startswith("seconds"))
            return float(line.split()[1]) / repeats

        return measure


def spatstat_data(name: str, **options: object) -> dict[object, dpp.PointPattern]:
    """The patterns of a data set of spatstat.data."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "data.rds")
        code = f"saveRDS(spatstat.data::{name}, commandArgs(TRUE))"
        subprocess.run(["Rscript", "-e", code, path], check=True, capture_output=True)
        return dpp.read_patterns(path, **options)


def spatstat_pattern(name: str) -> dpp.PointPattern:
    return next(iter(spatstat_data(name).values()))


def run_sections(description: str | None, *sections: Callable[[], None]) -> None:
    """Those named on the command line, or all."""
    by_name = {section.__name__: section for section in sections}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("sections", nargs="*", help=", ".join(by_name))
    chosen = [by_name[name] for name in parser.parse_args().sections or by_name]
    print(dpp.build_info())
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    with threadpoolctl.threadpool_limits(1, "blas"):
        for section in chosen:
            section()
