"""The command's arguments, and its way of failing."""

from __future__ import annotations

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import dppstat as dpp
from dppstat.cli import _commands
from dppstat.cli._values import FAMILIES, PARAMETERS, WINDOW_HELP

_EXAMPLES = """examples:
  dppstat simulate --family gaussian --intensity 100 --alpha 0.05 --window 0,1,0,1 -o points.csv
  dppstat fit trees.csv --window 0,40,0,40 --family gaussian --json
  dppstat envelope trees.csv --window 0,40,0,40 --family matern --plot test.png
  dppstat report trees.csv --window convex_hull -o report.html
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            **options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as in --window -1,1,-1,1

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {_one_line(message)} (see --help)\n")


def _one_line(message: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(message)).split())


def _add_input(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the points")
    group.add_argument("file", help="a table, a map, or an .rds, .rda or .h5ad file")
    group.add_argument(
        "--window", help=f"{WINDOW_HELP}; or bounding_box, convex_hull, ripley_rasson"
    )
    group.add_argument(
        "--columns", metavar="X,Y", help="the coordinates' columns, by name or by number from 1"
    )
    group.add_argument("--marks", metavar="COLUMN", help="the column of marks")
    group.add_argument(
        "--where",
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="keep the rows that hold it; repeat it for more columns, or for other values of one",
    )
    for name, rows in (
        ("missing", "rows that lack a coordinate"),
        ("outside", "points outside the window"),
    ):
        group.add_argument(
            f"--{name}", choices=["error", "drop"], default="error", help=f"for {rows}"
        )
    group.add_argument(
        "--centroids", action="store_true", help="take the centres of outlines or bounding boxes"
    )
    group.add_argument(
        "--layer", help="a GeoPackage's layer, an R object, a key of obsm, or a file in a zip"
    )
    group.add_argument("--delimiter", help="between cells (default: detected)")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help=". or , (default: detected)"
    )
    group.add_argument("--encoding", help="such as cp1250 (default: detected)")
    group.add_argument("--sheet", help="the workbook's sheet")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--method",
        choices=["likelihood", "contrast", "composite", "palm"],
        help="default: likelihood where there is one, else contrast",
    )
    group.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter; may be repeated",
    )
    group.add_argument("--trend", type=int, metavar="DEGREE", help="of a polynomial log intensity")
    group.add_argument(
        "--edge",
        choices=["periodic", "border"],
        help="the likelihood wraps the model around a box, or restricts it to the window",
    )
    group.add_argument("--r-max", type=float, help="the largest distance that a moment method uses")


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="dppstat", description=dpp.__doc__, epilog=_EXAMPLES)
    built = "dppstat {version} (FFT: {fft}, instruction set: {instruction_set})"
    parser.add_argument("--version", action="version", version=built.format(**dpp.build_info()))
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(run: Any, seeded: bool = True) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            run.__name__, help=run.__doc__, description=run.__doc__, epilog=_EXAMPLES
        )
        sub.set_defaults(run=run)
        sub.add_argument("--threads", type=int, help="default: all")
        sub.add_argument(
            "--planar",
            action="store_true",
            help="the coordinates are not longitude and latitude",
        )
        sub.add_argument(
            "--project", action="store_true", help="map longitude and latitude to metres"
        )
        sub.add_argument(
            "--window-layer", metavar="LAYER", help="as --layer, for the window's file"
        )
        if seeded:
            sub.add_argument("--seed", type=int, help="makes the result repeatable")
        return sub

    def add_model(sub: argparse.ArgumentParser) -> None:
        group = sub.add_mutually_exclusive_group(required=True)
        group.add_argument("--family", help=", ".join(FAMILIES))
        group.add_argument("--model", metavar="FILE", help="a saved model or fit")

    sub = command(_commands.simulate)
    add_model(sub)
    sub.add_argument("--window", help=f"{WINDOW_HELP} (default: a saved fit's)")
    sub.add_argument("--size", type=int, help="the number of patterns; adds the column 'pattern'")
    sub.add_argument(
        "--method",
        choices=["auto", "births", "spectral", "cftp"],
        default="auto",
        help="the sampler",
    )
    sub.add_argument(
        "--edge",
        choices=["periodic", "border"],
        default="periodic",
        help="wrap around a box, or clip",
    )
    sub.add_argument("-o", "--output", metavar="FILE", help="a CSV file (default: standard output)")
    group = sub.add_argument_group("the family's parameters, as in Python")
    for name in PARAMETERS:
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar="X")

    sub = command(_commands.fit, seeded=False)
    _add_input(sub)
    sub.add_argument(
        "--family",
        action="append",
        help=f"several are compared (default: gaussian): {', '.join(FAMILIES)}",
    )
    _add_fitting(sub)
    sub.add_argument("--json", action="store_true", help="print JSON")
    sub.add_argument("-o", "--output", metavar="FILE", help="save the best fit, for --model")

    sub = command(_commands.envelope)
    _add_input(sub)
    add_model(sub)
    _add_fitting(sub)
    sub.add_argument(
        "--statistic", default="L", help="K, L, pcf, F, G or J, or several as L,J (default: L)"
    )
    sub.add_argument("--n-sim", type=int, help="default: 2499, or 199 with --refit")
    sub.add_argument(
        "--kind", choices=["erl", "rank", "area", "pointwise"], default="erl", help="default: erl"
    )
    sub.add_argument("--level", type=float, default=0.95, help="default: 0.95")
    sub.add_argument(
        "--refit", action="store_true", help="correct for the fitting, by a two-stage test"
    )
    sub.add_argument("--json", action="store_true", help="print JSON")
    sub.add_argument("--plot", metavar="FILE", help="a PNG, PDF or SVG figure")
    sub.add_argument("-o", "--output", metavar="FILE", help="the curves as CSV")

    sub = command(_commands.report)
    _add_input(sub)
    sub.add_argument("--n-sim", type=int, default=999, help="default: 999")
    sub.add_argument("-o", "--output", metavar="FILE", help="default: the input's name, with .html")
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for terminals that lack Greek letters
    arguments = _parser().parse_args(argv)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            arguments.run(arguments)
        except BrokenPipeError:  # the reader has had enough, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            _complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            return 1
        except (ValueError, TypeError, MemoryError, ImportError, dpp.CoalescenceError) as error:
            _complain("error", error)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0


def _complain(kind: str, message: object) -> None:
    # The library names its arguments as Python has them.
    text = _one_line(message).replace("window=dppstat.Sphere(radius=6371)", "--window sphere:6371")
    text = text.replace("a Box, Polygon, Disc or Sphere", f"as {WINDOW_HELP}")
    text = re.sub(r",? or (read each with|use) read_patterns(\(.*\))?", "", text)
    text = re.sub(r"where=\{'(.*?)': '?(.*?)'?\}", r"--where '\1=\2'", text)
    text = text.replace('columns=["x", "y"]', "columns=x,y").replace('="drop"', "=drop")
    names = (
        "window|columns|marks|decimal|encoding|sheet|planar|method|edge|where|missing|outside|layer"
    )
    text = re.sub(rf"(?<![-'])\b({names}|centroids|project)=(True)?", r"--\1 ", text)
    text = re.sub(r"(--[a-z]+) ([,.;:])", r"\1\2", text)
    print(f"dppstat: {kind}: {_one_line(text)}", file=sys.stderr)
