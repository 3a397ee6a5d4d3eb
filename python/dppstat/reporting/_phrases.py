"""Numbers, windows and families as a reader would say them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.reporting._judgement import weak

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_DEGREES = ("constant", "linear", "quadratic", "cubic", "quartic")
_FAMILIES = {
    "Poisson": "Poisson process",
    "PairwiseGibbs": "pairwise Gibbs model",
    "Gaussian": "Gaussian DPP",
    "Matern": "Matérn DPP",
    "Cauchy": "Cauchy DPP",
    "PowerExponential": "power exponential DPP",
    "Multiquadric": "multiquadric DPP",
    "FlexibleSpectral": "flexible spectral DPP",
    "Thomas": "Thomas cluster process",
    "GaussianDPPThomas": "cluster process with Gaussian DPP centres",
    "GinibreDPPThomas": "cluster process with Ginibre centres",
}
_CODE = re.compile(r"[=_\[\]{}]|\w\(|dppstat\.")


class Finding(NamedTuple):
    """A row of the verdict, with the p-value of its test if it rests on one."""

    topic: str
    answer: str
    detail: str
    p_value: float | None = None


def graded(
    topic: str, answer: str, detail: str, p_value: float | None, n_sim: int | None = None
) -> Finding:
    """A finding whose answer says so if the evidence is weak."""
    return Finding(
        topic, answer + (", on weak evidence" if weak(p_value, n_sim) else ""), detail, p_value
    )


def quoted(name: Any) -> str:
    return f"“{name}”"


def number(value: float, digits: int = 3) -> str:
    if value == 0 or not math.isfinite(value):
        return "0" if value == 0 else "–"
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if not -4 <= int(power) < 7:
        text = f"{float(mantissa):g} × 10{str(int(power)).translate(_RAISED)}"
    else:
        text = f"{float(f'{mantissa}e{power}'):,.{max(digits - 1 - int(power), 0)}f}"
        text = text.rstrip("0").rstrip(".") if "." in text else text
    return text.replace("-", "−")


def p_text(p_value: float | None, n_sim: int | None = None) -> str:
    """With `n_sim`, the least p-value that the simulations can give is shown as a bound."""
    assert p_value is not None
    if n_sim is not None and p_value * (n_sim + 1) < 1.5:
        return f"p ≤ {number(p_value, 2)}"
    digits = 3 if 0.0495 < p_value < 0.0505 else 2  # so that it is not rounded across the level
    return "p < 0.0001" if p_value < 1e-4 else f"p = {number(p_value, digits)}"


def p_of(test: dpp.Envelope) -> str:
    return p_text(test.p_value, test.n_sim)


def times(ratio: float) -> str:
    """To go before "as common" or "as large"."""
    if ratio < 0.01:
        return "under 1%"
    digits = 3 if 0.95 < ratio < 1.15 else 2
    return f"{number(100 * ratio, digits)}%" if ratio < 1 else f"{number(ratio, digits)} times"


def joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def family_name(family: Any) -> str:
    """Of a class, or of a dict of them by type."""
    return "multitype Gaussian DPP" if isinstance(family, dict) else _FAMILIES[family.__name__]


def trend_name(trend: Any) -> str:
    if not isinstance(trend, dpp.Polynomial):
        return "a trend in the covariates"
    named = trend.degree < len(_DEGREES)
    return f"a {_DEGREES[trend.degree]} trend" if named else f"a trend of degree {trend.degree}"


def per_unit(window: dpp.Window) -> str:
    return "per unit " + {1: "length", 2: "area"}.get(window.dim, "volume")


def window_name(window: dpp.Window) -> str:
    if _window_ops.is_part(window):
        whole = _window_ops.whole(window)
        share = number(100 * window.volume / whole.volume, 2)
        return f"in {share}% of {window_name(whole).removeprefix('on ')}"
    if isinstance(window, dpp.Sphere):
        return (
            f"on a {'circle' if window.dim == 1 else 'sphere'} of radius {number(window.radius, 4)}"
        )
    if isinstance(window, dpp.Disc):
        return f"in a disc of radius {number(window.radius, 4)}"
    if not isinstance(window, dpp.Box):
        return f"in a region of area {number(window.volume, 4)}"
    shape = {1: "an interval of length", 2: "a rectangle of"}.get(window.dim, "a box of")
    return f"in {shape} {' × '.join(number(side, 4) for side in window.sides)}"


def plain_part(message: str) -> str:
    """Of a message of the library's, the opening clauses that speak no Python."""
    kept = ""
    for clause in re.split(r"(?<=[.;:]) ", message):
        if _CODE.search(clause):
            break
        kept += " " + clause
    return capital(kept.strip(" .;:")) + "." if kept else ""
