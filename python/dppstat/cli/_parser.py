"""The command's arguments."""

from __future__ import annotations

import argparse
import re
from typing import Any, NoReturn

import dppstat as dpp
from dppstat.cli import _commands
from dppstat.cli._values import FAMILIES, LISTS, PARAMETERS, WINDOW_HELP, numbers
from dppstat.models._protocol import GIBBS_METHODS

_EXAMPLES = """examples:
  dppstat simulate --family gaussian --intensity 100 --alpha 0.05 --window 0,1,0,1 -o points.csv
  dppstat fit trees.csv --window 0,40,0,40 --family gaussian --json
  dppstat envelope trees.csv --window 0,40,0,40 --family matern --plot test.png
  dppstat envelope cells.csv --window 0,1,0,1 --marks type --null labelling --between on,off
  dppstat groups cells.csv --window 0,1,0,1 --by image --group treatment
  dppstat report trees.csv --window convex_hull --covariate slope.tif -o report.html
"""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(
            **options, allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter
        )
        self._negative_number_matcher = re.compile(r"-\.?\d")  # as in --window -1,1,-1,1

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {one_line(message)} (see --help)\n")


def one_line(message: object) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in str(message)).split())


def _add_input(parser: argparse.ArgumentParser, grouped: bool = False) -> None:
    group = parser.add_argument_group("the points")
    group.add_argument(
        "files",
        nargs="+",
        metavar="file",
        help="a table, a map, or an .rds, .rda or .h5ad file; several are replicates",
    )
    group.add_argument(
        "--window",
        help=f"{WINDOW_HELP}; or bounding_box, convex_hull, ripley_rasson. A cap's angle is in "
        "radians. In a file's name, {} stands for the points' file without its suffix",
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
        "--unique", action="store_true", help="keep only the first of the points at one place"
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
    group = parser.add_argument_group("replicates")
    group.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="a pattern for each of its values; may be repeated",
    )
    group.add_argument(
        "--window-by",
        metavar="COLUMN",
        help="the column of the --window map that holds the values of the first --by",
    )
    group.add_argument(
        "--all-layers", action="store_true", help="take every pattern of an R list or hyperframe"
    )
    if grouped:
        either = group.add_mutually_exclusive_group()
        either.add_argument("--group", metavar="COLUMN", help="holds each pattern's group")
        either.add_argument("--groups", metavar="A,A,B,B", help="the patterns' groups, in order")


def _add_trend(group: Any, smooth: bool) -> None:
    def degree(text: str) -> int | str:
        return text if smooth and text == "smooth" else int(text)

    other = "; or smooth, for a kernel estimate" if smooth else " (default: chosen; 0 for none)"
    group.add_argument(
        "--trend", type=degree, metavar="DEGREE", help=f"of a polynomial log intensity{other}"
    )
    group.add_argument(
        "--covariate",
        action="append",
        default=[],
        metavar="[NAME=]FILE[:LAYER]",
        help="a raster, in which the log intensity is linear; takes {}, and may be repeated",
    )
    group.add_argument(
        "--offset", metavar="FILE[:LAYER]", help="a raster, added to the log intensity"
    )


def _add_between(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--between", metavar="A,B", help="two types of the marks; one, against the others; or all"
    )


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument(
        "--method",
        choices=["likelihood", "contrast", "composite", "palm", *GIBBS_METHODS],
        help="default: likelihood if there is one, else contrast; the last three: Gibbs models",
    )
    group.add_argument(
        "--fix",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="hold a parameter; may be repeated",
    )
    _add_trend(group, smooth=True)
    group.add_argument(
        "--anisotropic", action="store_true", help="let the repulsion be longer in one direction"
    )
    group.add_argument(
        "--by-type", action="store_true", help="a multitype model, with the family for each type"
    )
    group.add_argument(
        "--edge",
        choices=["periodic", "border"],
        help="the likelihood wraps the model around a box, or restricts it to the window",
    )
    group.add_argument(
        "--r-max",
        type=float,
        help="the largest distance of a moment method, or range of a Gibbs model",
    )


def make_parser() -> argparse.ArgumentParser:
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

    def add_model(sub: argparse.ArgumentParser) -> Any:
        group = sub.add_mutually_exclusive_group(required=True)
        group.add_argument("--family", help=", ".join(FAMILIES))
        group.add_argument("--model", metavar="FILE", help="a saved model or fit")
        return group

    sub = command(_commands.simulate)
    add_model(sub)
    sub.add_argument("--pattern", metavar="NAME", help="the replicate of a saved fit to simulate")
    sub.add_argument("--window", help=f"{WINDOW_HELP} (default: a saved fit's)")
    sub.add_argument("--size", type=int, help="the number of patterns; adds the column 'pattern'")
    sub.add_argument("--count", type=int, help="condition each pattern on so many points")
    sub.add_argument(
        "--method",
        choices=["auto", "births", "spectral", "sweep", "cftp", "mcmc"],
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
        kind, shown = (numbers, "X,X,…") if name in LISTS else (float, "X")
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, metavar=shown)

    sub = command(_commands.fit, seeded=False)
    _add_input(sub, grouped=True)
    sub.add_argument(
        "--family",
        action="append",
        help=f"several are compared (default: gaussian): {', '.join(FAMILIES)}",
    )
    _add_fitting(sub)
    sub.add_argument("--json", action="store_true", help="print JSON")
    sub.add_argument("-o", "--output", metavar="FILE", help="save the best fit, for --model")
    sub.add_argument("--table", metavar="FILE", help="its estimates and intervals as CSV")

    sub = command(_commands.envelope)
    _add_input(sub, grouped=True)
    add_model(sub).add_argument(
        "--null",
        choices=["labelling", "independence"],
        help="shuffle the marks among the points, or shift each type around the window",
    )
    _add_fitting(sub)
    sub.add_argument(
        "--statistic",
        default="L",
        help="K, L, pcf, F, G, J, S, markcorr, regularity_index or clark_evans, or several as L,J "
        "(default: L)",
    )
    _add_between(sub)
    sub.add_argument(
        "--inhomogeneous",
        action="store_true",
        help="weight the summaries by each pattern's fitted trend, or else its kernel intensity",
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

    sub = command(_commands.groups)
    _add_input(sub, grouped=True)
    sub.add_argument("--statistic", default="K", help="K, L, pcf, F, G or J (default: K)")
    _add_between(sub)
    sub.add_argument("--n-sim", type=int, default=999, help="of permutations (default: 999)")
    sub.add_argument("--json", action="store_true", help="print JSON")

    sub = command(_commands.report)
    _add_input(sub, grouped=True)
    _add_trend(sub.add_argument_group("the density"), smooth=False)
    sub.add_argument(
        "--marks-are", choices=["types", "numbers"], help="default: told from their values"
    )
    sub.add_argument("--n-sim", type=int, help="default: 999, and fewer above 2000 points")
    sub.add_argument("--json", action="store_true", help="print JSON")
    sub.add_argument("-o", "--output", metavar="FILE", help="default: the input's name, with .html")
    return parser
