"""Fits the Strauss hard-core process (Lavancier, Møller and Rubak 2015, section 5.2)."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from dppstat.geometry import _face
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rounding import rounding_grid
from dppstat.geometry._windows import Box
from dppstat.inference._criteria import clustering_score
from dppstat.inference._diagnosis import duplicate_doubts
from dppstat.inference._fit import Fit
from dppstat.inference._huang_ogata import huang_ogata_step
from dppstat.inference._recipe import Recipe, checked_family
from dppstat.likelihood._pseudo import CORRECTIONS, Pseudolikelihood, least_distance
from dppstat.models.euclidean._strauss import StraussHardCore
from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError
from dppstat.support._tables import Printout

TITLES = {
    "pseudolikelihood": "maximum pseudolikelihood",
    "huang-ogata": "pseudolikelihood and Huang and Ogata's step",
}
_NAMES = ("beta", "gamma", "radius", "hard_core")
_REACH = 1.5  # the default r_max, in mean spacings
_NO_REPULSION = (
    "The estimate of gamma is 1, the end of its range: there is no repulsion beyond the hard core, "
    "so the radius means nothing."
)
_HARD = "The estimate of gamma is 0, the end of its range: the model is a hard core of that radius."
_CLUSTERED = 3.0  # standard deviations of the count of close pairs
_ONLY_REPELS = (
    "At some distances the pattern has more pairs than a Poisson process would, as with clusters "
    "or an uneven density. This model cannot describe that."
)
_AT_REACH = "The radius is at r_max, the end of its search; raise r_max."


@dataclass(frozen=True, eq=False, repr=False)
class GibbsFit(Fit):
    """Its `objective` is the least negative log pseudolikelihood."""

    def _printout(self) -> Printout:
        printout = f"{type(self.model).__name__} fitted to {self._data} by {TITLES[self.method]}"
        rows = [
            [name, value, "fixed" if name in self._recipe.fixed else self.std_errors[name]]
            for name, value in self.params.items()
        ]
        remark = f"log pseudolikelihood {-self.objective:.3f}, with the "
        remark += f"{self.settings['correction']} correction; "
        if self._covariance:
            remark += "the errors take the radius as known"
        else:
            remark += "for standard errors, use bootstrap()"
        header = ["parameter", "estimate", "std. error"]
        return Printout(printout, header, rows, [remark, *self.notes])


@dataclass(frozen=True)
class GibbsEstimate:
    model: StraussHardCore
    value: float  # the greatest log pseudolikelihood
    covariance: Array | None = None  # of those of beta and gamma that were estimated

    @property
    def params(self) -> dict[str, float]:
        return {name: getattr(self.model, name) for name in _NAMES}


@dataclass(frozen=True)
class GibbsRecipe(Recipe):
    def run(self, pattern: PointPattern) -> Any:
        fixed, correction, count = self.fixed, self.settings["correction"], len(pattern)
        if count < (least := max(len(_NAMES) - len(fixed), 2)):
            raise ValueError(
                f"too few points to fit: {self.family.__name__} needs at least {least}, and the "
                f"pattern has {count}"
            )
        closest, reach = least_distance(pattern, correction), self.settings.get("r_max")
        reach = fixed.get("radius", reach)
        hard_core = fixed.get("hard_core", min(closest * count / (count + 1), reach))
        if hard_core > closest * (1 + 1e-9):
            raise ValueError(
                f"hard_core={hard_core:g} is above {closest:g}, the least distance between points"
            )
        if "radius" not in fixed and reach <= hard_core:
            raise ValueError(f"r_max={reach:g} is within the hard core; raise it")
        pseudo = Pseudolikelihood(pattern, hard_core, reach, correction)
        held = fixed.get("beta"), fixed.get("gamma")
        best = (
            next(pseudo.at(np.array([reach]), *held))
            if "radius" in fixed
            else pseudo.profile(*held)
        )
        if best.value == -math.inf:
            raise ValueError(
                "the pattern has pseudolikelihood zero, or leaves no room for another point; "
                "lower the radius, or leave gamma free"
            )
        model = self.family(best.beta, best.gamma, best.radius, hard_core, pattern.window.dim)  # type: ignore[call-arg]
        assert isinstance(model, StraussHardCore)
        if self.method == "pseudolikelihood":
            return GibbsEstimate(model, best.value)
        moved, covariance = huang_ogata_step(model, pattern, set(fixed))
        return GibbsEstimate(moved, best.value, covariance)

    def fit(self, pattern: PointPattern) -> GibbsFit:
        estimate = self.run(pattern)
        model, matrix = estimate.model, estimate.covariance
        bounds = {0: [_HARD], 1: [_NO_REPULSION]}.get(model.gamma, []) * ("gamma" not in self.fixed)
        if model.radius > 0.99 * self.settings.get("r_max", math.inf) and model.gamma < 1:
            bounds.append(_AT_REACH)
        doubts, remarks = duplicate_doubts(pattern, rounding_grid(pattern)), []
        for doubt in doubts:
            warnings.warn(doubt, _checks.DoubtfulResultWarning, stacklevel=4)
        if clustering_score(pattern) > _CLUSTERED:
            remarks.append(_ONLY_REPELS)
        try:
            model._plan_for(pattern.window)
        except TooLargeError:
            remarks.append(
                "The model is too crowded for coupling from the past, so it cannot be simulated: "
                "envelopes, the bootstrap and Huang and Ogata's step will refuse it."
            )
        errors = dict.fromkeys(_NAMES, math.nan)
        if matrix is not None:
            names = [name for name in _NAMES[:2] if name not in self.fixed][: len(matrix)]
            errors |= dict(zip(names, np.sqrt(np.diag(matrix)).tolist(), strict=True))
        return GibbsFit(
            model,
            pattern,
            estimate.params,
            errors,
            -estimate.value,
            len(_NAMES) - len(self.fixed),
            True,
            bool(bounds),
            (*doubts, *bounds, *remarks),
            self,
            () if matrix is None else tuple(map(tuple, matrix.tolist())),
        )


def is_gibbs(family: Any) -> bool:
    return isinstance(family, type) and issubclass(family, StraussHardCore)


def gibbs_recipe(
    pattern: PointPattern,
    family: Any,
    method: str | None = None,
    fixed: Mapping[str, Any] | None = None,
    free: Iterable[str] = (),
    trend: Any = None,
    edge: str | None = None,
    **settings: Any,
) -> GibbsRecipe:
    window, family = pattern.window, checked_family(family, pattern)
    method = _checks.choice("method", "pseudolikelihood" if method is None else method, TITLES)
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f'fixed={reprlib.repr(fixed)} must be a dict, such as {{"radius": 3.5}}')
    fixed = {_checks.choice("fixed", name, _NAMES): x for name, x in (fixed or {}).items()}
    # The model checks the values.
    trial = {"beta": 1, "gamma": 1, "radius": _checks.LARGEST, "hard_core": 0, "dim": window.dim}
    fixed = {name: getattr(family(**trial | fixed), name) for name in fixed}
    given = {name: value for name, value in settings.items() if value is not None}
    resolved = {"correction": given.pop("correction", CORRECTIONS[0])}
    if _checks.choice("correction", resolved["correction"], CORRECTIONS) == "periodic":
        _checks.instance("the window", window, Box, 'a Box, for correction="periodic"')
    if "radius" not in fixed:
        spacing = (window.volume / max(len(pattern), 1)) ** (1 / window.dim)
        reach = given.pop("r_max", min(_REACH * spacing, _face.shortest_side(window) / 4))
        resolved["r_max"] = _checks.real("r_max", reach, 1e-9 * spacing, math.hypot(*window.sides))
    unused = given | {"trend": trend, "edge": edge, "free": free or None}
    for name in (name for name, value in unused.items() if value is not None):
        raise ValueError(f"{name} has no effect on this fit of {family.__name__}; leave it out")
    return GibbsRecipe(family, method, fixed, (), None, resolved)
