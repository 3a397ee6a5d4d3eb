"""Runs the command, and words its failures."""

from __future__ import annotations

import io
import os
import re
import sys
import warnings
from collections.abc import Sequence

import dppstat as dpp
from dppstat.cli._parser import make_parser, one_line
from dppstat.cli._values import WINDOW_HELP
from dppstat.geometry._coincidence import DUPLICATE_REMEDY
from dppstat.io._shared_window import OWN_WINDOWS_REMEDY

_FLAGS = (
    "window|columns|marks|decimal|encoding|sheet|planar|method|edge|where|missing|outside|layer"
    "|centroids|project|by|between|inhomogeneous|anisotropic|count"
)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # for terminals that lack Greek letters
    arguments = make_parser().parse_args(argv)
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
    text = one_line(message).replace("window=dppstat.Sphere(radius=6371)", "--window sphere:6371")
    text = text.replace("else its cap or region", "else --window cap:... or sphere:RADIUS:FILE")
    text = text.replace(
        "from read_window, Sphere.cap or Sphere.region", "--window sphere:RADIUS:FILE"
    )
    text = text.replace("take Sphere().region(window)", "give --window sphere:RADIUS:FILE")
    text = text.replace(", and pass that pattern as project=", "")
    text = text.replace("a Box, Polygon, Disc or Sphere", f"as {WINDOW_HELP}")
    text = text.replace(", or give columns= to read_window", "")
    text = re.sub(r"columns=\[('.*')\]", lambda x: "columns=" + x[1].replace("', '", ","), text)
    # A column with no name goes by its place, which the command counts from 1.
    text = re.sub(r"(marks=|by=|where=\{)(\d+)", lambda x: f"{x[1]}{int(x[2]) + 1}", text)
    text = re.sub(r"read each with read_patterns\(.*by=(.*)\)", r"take each with --by \1", text)
    text = re.sub(r"(read each with|use) read_patterns(\(.*\))?", "give --all-layers", text)
    text = re.sub(r"where=\{'?(.*?)'?: '?(.*?)'?\}", r"--where '\1=\2'", text)
    text = text.replace('columns=["x", "y"]', "columns=x,y").replace('="drop"', "=drop")
    text = text.replace("by_type=True", "--by-type").replace('between="all"', "between=all")
    text = re.sub(r'envelope\(pattern, ("\w+"), .*?\)\)', r"dppstat envelope \1", text)
    text = re.sub(r'"(labelling|independence)"', r"--null \1", text)
    text = re.sub(r'fixed=\{"(\w+)": ([\d.]+)\}', r"--fix \1=\2", text)
    text = text.replace(DUPLICATE_REMEDY, "Keep one of each with --unique")
    text = text.replace(OWN_WINDOWS_REMEDY, "name the map's column of them in --window-by")
    text = text.replace("use mark_correlation", "use --statistic markcorr")
    text = re.sub(rf"(?<![-'])\b({_FLAGS})=(True)?", r"--\1 ", text)
    text = re.sub(r"(--[a-z]+) ([,.;:])", r"\1\2", text)
    print(f"dppstat: {kind}: {one_line(text)}", file=sys.stderr)
