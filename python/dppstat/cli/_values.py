"""Windows, families and options from the text of the command line."""

from __future__ import annotations

import argparse
import inspect
import re
import warnings
from pathlib import Path
from typing import Any

import dppstat as dpp
from dppstat.geometry._enclosing import ESTIMATES
from dppstat.geometry._systems import reference_of
from dppstat.inference._data import listed
from dppstat.io._reading import note_path
from dppstat.support import _checks

WINDOW_HELP = (
    "a box xmin,xmax,ymin,ymax; disc:x,y,radius; sphere[:radius]; cap:lon,lat,angle[,radius]; "
    "a file; sphere:radius:file"
)

_FLAT: dict[str, type[dpp.Model]] = {
    "gaussian": dpp.Gaussian,
    "matern": dpp.Matern,
    "cauchy": dpp.Cauchy,
    "power-exponential": dpp.PowerExponential,
    "bessel": dpp.Bessel,
    "wendland": dpp.Wendland,
    "jinc": dpp.Jinc,
    "ginibre": dpp.Ginibre,
    "poisson": dpp.Poisson,
    "thomas": dpp.Thomas,
    "gaussian-dpp-thomas": dpp.GaussianDPPThomas,
    "ginibre-dpp-thomas": dpp.GinibreDPPThomas,
    "strauss-hard-core": dpp.StraussHardCore,
    "pairwise-gibbs": dpp.PairwiseGibbs,
}
_ROUND: dict[str, type[dpp.Model]] = {
    "multiquadric": dpp.sphere.Multiquadric,
    "most-repulsive": dpp.sphere.MostRepulsive,
    "flexible-spectral": dpp.sphere.FlexibleSpectral,
    "matern": dpp.sphere.Matern,
    "circular-matern": dpp.sphere.CircularMatern,
    "askey": dpp.sphere.Askey,
    "wendland-c2": dpp.sphere.WendlandC2,
    "wendland-c4": dpp.sphere.WendlandC4,
    "spherical": dpp.sphere.Spherical,
    "poisson": dpp.sphere.Poisson,
}
FAMILIES = [*_FLAT, *(f"{name} (sphere)" for name in _ROUND if name not in _FLAT)]


def parameters_of(family: type[dpp.Model]) -> dict[str, inspect.Parameter]:
    return dict(inspect.signature(family).parameters)


PARAMETERS = sorted(
    {name for family in (*_FLAT.values(), *_ROUND.values()) for name in parameters_of(family)}
    - {"dim"}
)


LISTS = ("radii", "interaction")  # the parameters that take several numbers


def numbers(text: str) -> tuple[float, ...]:
    return tuple(map(float, text.split(",")))


def family_named(name: str, window: dpp.Window) -> type[dpp.Model]:
    families = _ROUND if isinstance(window, dpp.Sphere) else _FLAT
    spellings = {key.replace("-", ""): key for key in families}
    bare = name.strip().lower().replace("-", "").replace("_", "").replace("é", "e")
    return families[_checks.choice("family", spellings.get(bare, name), families)]


def window_from(arguments: argparse.Namespace, text: str | None, where: Any = None) -> Any:
    """A window, the name of a rule that estimates one, or None."""
    if arguments.planar and arguments.project:
        raise ValueError("--planar and --project contradict each other; give one")
    chosen = {"layer": arguments.window_layer, "where": where}
    on_sphere = re.fullmatch(r"(sphere:[^:]*):(.+)", text or "")
    if on_sphere and not Path(text or "").is_file():
        if arguments.project:
            raise ValueError("--project and a window on the sphere contradict each other; give one")
        sphere = _described_window(on_sphere[1])
        # A file that names no system is in degrees here.
        with warnings.catch_warnings(action="ignore", category=dpp.DoubtfulResultWarning):
            window = dpp.read_window(on_sphere[2], **chosen)
        if reference_of(window):
            raise ValueError(f"{on_sphere[2]} is a planar map, and a sphere needs one in degrees")
        note_path(window := sphere.region(window), on_sphere[2])
        return window
    if any(chosen.values()) and not Path(text or "").is_file():
        option = "--window-by names a column" if where else "--window-layer names a layer"
        raise ValueError(f"{option} of a file; give that file as --window")
    if text is None:
        return None
    if (rule := text.replace("-", "_")) in ESTIMATES:
        return rule
    if Path(text).is_file():
        return dpp.read_window(text, planar=arguments.planar, project=arguments.project, **chosen)
    return _described_window(text)


def _described_window(text: str) -> Any:
    shape, _, rest = text.partition(":") if text[:1].isalpha() else ("box", "", text)
    try:
        numbers = [float(part) for part in rest.split(",")] if rest else []
    except ValueError:
        shape, numbers = "", []
    if shape == "box" and numbers and len(numbers) % 2 == 0:
        return dpp.Box(*zip(numbers[::2], numbers[1::2], strict=True))
    if shape == "disc" and len(numbers) == 3:
        return dpp.Disc(numbers[:2], numbers[2])
    if shape == "cap" and len(numbers) in (3, 4):
        return dpp.Sphere(2, *numbers[3:]).cap(*numbers[:3])
    if shape in ("sphere", "circle") and len(numbers) < 2:
        return dpp.Sphere(2 if shape == "sphere" else 1, *numbers)
    raise ValueError(f"--window {text!r} is none of: {WINDOW_HELP}; {', '.join(ESTIMATES)}")


def fit_options(arguments: argparse.Namespace) -> dict[str, Any]:
    fixed: dict[str, Any] = {}
    for item in arguments.fix:
        name, _, value = item.rpartition("=")
        try:
            stem, bracket, rest = name.strip().partition("[")  # as in alpha[off-centre]
            parsed = numbers(value) if stem in LISTS else float(value)
            fixed[stem.replace("-", "_") + bracket + rest] = parsed
        except ValueError:
            raise ValueError(f"--fix {item!r} must be NAME=VALUE, such as nu=2") from None
    names = ("method", "r_max", "edge", "anisotropic", "by_type", "threads")
    return {"fixed": fixed, **{name: getattr(arguments, name) for name in names}}


def saved_model(path: str) -> tuple[Any, dpp.Window | None]:
    """A model or a fit, and the fit's window."""
    item = dpp.load(path)
    if not isinstance(item, dpp.Model | dpp.Fit):
        raise ValueError(f"{path} holds a {type(item).__name__}, and no model")
    windows = (
        [pattern.window for pattern in listed(item.pattern)] if isinstance(item, dpp.Fit) else []
    )
    if len({(window, reference_of(window)) for window in windows}) != 1:
        return item, None
    note_path(windows[0], path)
    return item, windows[0]


def between_from(text: str | None) -> Any:
    """Two types, one type against all others, or "all"."""
    if text is None or text == "all":
        return text
    if len(types := [name.strip() or None for name in text.split(",")]) > 2:
        raise ValueError(f"--between {text!r} must be two types, one type, or all")
    return (*types, None)[:2]
