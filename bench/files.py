"""Time and memory of the readers. With --spatstat, the patterns of spatstat.data against R."""

import argparse
import bz2
import collections
import contextlib
import gzip
import lzma
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import openpyxl
import pandas as pd
from timing import heading, row

import dppstat as dpp

PLOT = dpp.Box((0, 1000), (0, 1000))
_EXPORT = """
suppressMessages(library(spatstat.geom))
report <- function(x, name) {
  if (is.ppp(x)) cat(name, npoints(x), format(area(x), digits = 17), "\\n")
  else if (is.hyperframe(x)) for (column in as.list(x)) report(column, name)
  else if (inherits(x, c("list", "anylist")) && !inherits(x, "linnet"))
    for (item in x) report(item, name)
}
for (name in sub(" .*", "", data(package = "spatstat.data")$results[, "Item"])) {
  assign(name, get(name))
  save(list = name, file = paste0(name, ".rda"))
  report(get(name), name)
}
"""


def seconds(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def without_pyarrow(path: Path) -> None:
    with mock.patch.dict(sys.modules, pyarrow=None):
        dpp.read_pattern(path, PLOT)


def clean_tables(path: Path) -> None:
    heading("A million rows", "columns", "pandas.read_csv", "ratio", "ratio without pyarrow")
    rng, count = np.random.default_rng(0), 10**6
    exact = pd.DataFrame(1000 * rng.random((count, 2)), columns=["x", "y"])
    short = exact.round(2)
    tables = {
        "x, y with 17 digits": exact,
        "x, y with 2 decimals": short,
        "and marks of text": short.assign(mark=rng.choice(["oak", "ash", "beech"], count)),
        "and marks of numbers": short.assign(mark=rng.random(count).round(4)),
    }
    for name, table in tables.items():
        table.to_csv(path, index=False)
        readers = pd.read_csv, partial(dpp.read_pattern, window=PLOT), without_pyarrow
        rounds = [[seconds(partial(read, path)) for read in readers] for _ in range(5)]
        peer, *ours = map(statistics.median, zip(*rounds, strict=True))
        row(name, f"{peer:.2f} s", *(f"{taken / peer:.1f}" for taken in ours))


def awkward_files(path: Path) -> None:
    heading("Awkward files", "file", "size", "time", "peak memory")

    def measure(name: str) -> None:
        read = partial(dpp.read_pattern, path, PLOT)
        taken = min(seconds(read) for _ in range(2))
        tracemalloc.start()
        read()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        row(name, f"{path.stat().st_size / 1e3:,.0f} kB", f"{taken:.2f} s", f"{peak / 1e6:.0f} MB")

    path.write_text("x,y,mark\n1,1," + "m" * 2000 + "\n" + "1.25,2.75,oak\n" * 100_000)
    measure("one mark of 2,000 characters")
    book = openpyxl.Workbook()
    book.active.append(["x", "y"])
    for number in range(2, 2002):
        book.active.append([1.5, 2.5])
        book.active.cell(number, 16_384).number_format = "0.0"
    book.save(path)
    measure("blank cells in a workbook's last column")


def oversized_files(path: Path) -> None:
    heading("3 GB of text, compressed", "format", "refused after")
    block, count = b"1,2\n" * 2_500_000, 300

    def refuse() -> None:
        with contextlib.suppress(dpp.TooLargeError):
            dpp.read_pattern(path, PLOT)
            raise SystemExit("this machine has the memory to read it")

    for name, pack in {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}.items():
        path.write_bytes(pack(block) * count)  # as many streams, so no size is stated
        row(name, f"{seconds(refuse):.2f} s")
    with (
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("points.csv", "w", force_zip64=True) as member,
    ):
        for _ in range(count):
            member.write(block)
    row("zip", f"{seconds(refuse):.2f} s")


def spatstat_data(folder: Path) -> None:
    (folder / "export.R").write_text(_EXPORT)
    expected = collections.defaultdict(list)
    for line in subprocess.check_output(
        ["Rscript", "export.R"], cwd=folder, text=True
    ).splitlines():
        name, count, area = line.split()
        expected[name].append((int(count), float(area)))
    errors = []
    for name, truths in expected.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the pattern has the marks")
            patterns = dpp.read_patterns(folder / f"{name}.rda").values()
        for pattern, (count, area) in zip(patterns, truths, strict=True):
            assert len(pattern) == count, name
            errors.append(abs(pattern.window.volume / area - 1))
    print(
        f"{len(errors)} planar patterns in {len(expected)} data sets have R's counts, and its "
        f"areas to {max(errors):.0e}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--spatstat", action="store_true", help="needs R with spatstat")
    against_r = parser.parse_args().spatstat
    with tempfile.TemporaryDirectory() as folder:
        if against_r:
            spatstat_data(Path(folder))
            return
        for study in (clean_tables, awkward_files, oversized_files):
            study(Path(folder, "points"))


if __name__ == "__main__":
    main()
