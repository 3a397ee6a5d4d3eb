"""Fits the families that the judgement calls for, chooses one, and checks it by simulation."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import dppstat as dpp
from dppstat.geometry import _window_ops
from dppstat.inference._data import Data, largest_window, listed, point_count
from dppstat.inference.checking._fit_check import check_fit
from dppstat.inference.checking._simulated_curves import (
    FAILURES,
    SimulationSettings,
    significant,
)
from dppstat.models._references import poisson_family
from dppstat.reporting._judgement import Judgement
from dppstat.reporting._marks import Types

_MOST_POINTS_FOR_LIKELIHOOD, _MOST_POINTS_FOR_JOINT_TREND = 1200, 300
_POINTS_FOR_WINDOW = 150  # a replicate's likelihood costs as much as so many points, or more
# Steep spectra and Ginibre parents are simulated in cubic time, so large patterns go without.
_MOST_POINTS_FOR_ANY_SHAPE, _STEEPEST_SHAPE = 400, 5.0
_MOST_GINIBRE_PARENTS = 150
_CONTRAST_GAIN = 0.8  # a family with one more parameter must cut the contrast to this share
_CLUSTER_REACH = 8  # in standard deviations of a cluster
_MOST_POINTS_FOR_GIBBS = 320
# A check is broad, and slow to simulate, so it takes a share of the simulations, or a least number.
_CHECK_SHARE, _GIBBS_CHECK_SHARE = 0.2, 0.06
_FEWEST_CHECKS, _FEWEST_SLOW_CHECKS, _MOST_POINTS_FOR_QUICK_CHECK = 99, 39, 20_000
_CRYSTAL_SIMULATIONS = 19  # each is a Markov chain that runs for as long as one may


@dataclass(frozen=True)
class Candidate:
    family: Any  # a class, or a dict of them by type
    fit: dpp.Fit | None = None
    doubtful: bool = False
    failure: str | None = None  # why it has no fit, or cannot be simulated
    simulation: Any = None  # with the `check`, only for one that is shown
    check: dpp.Envelope | None = None

    @property
    def passes(self) -> bool:
        return self.check is not None and not significant(self.check.p_value)


@dataclass(frozen=True)
class Models:
    """The `candidates` from best to worst, of which one is `chosen` and checked.

    The `alternative` is a Gibbs model for regular points that no DPP suits. For types of which
    some are clustered, it is a cluster model of all the points, or else `of_type`.
    """

    candidates: list[Candidate]
    chosen: Candidate | None = None
    alternative: Candidate | None = None
    of_type: str | None = None

    @property
    def best(self) -> Candidate | None:
        other = self.alternative
        if other is None or other.check is None or self.of_type is not None:
            return self.chosen
        # A cluster model has no types, so it yields to one that has them and passes.
        yields = not other.passes or other.family is not dpp.PairwiseGibbs
        return self.chosen if self.chosen and self.chosen.passes and yields else other


def model_data(judgement: Judgement, settings: SimulationSettings) -> Models:
    kind, window = judgement.spacing.kind, largest_window(judgement.data)
    candidates = _fitted(_families(kind, window), judgement)
    models = _choose(candidates, kind == "random", judgement, settings)
    if not _wants_gibbs([judgement], models):
        return models
    return replace(
        models, alternative=_gibbs(judgement.data, judgement.spacing.trend, judgement, settings)
    )


def model_types(types: Types, together: Judgement, settings: SimulationSettings) -> Models:
    """One fit of all the types, with a DPP for each that is regular."""
    own, poisson = types.judgements, poisson_family(largest_window(types.data))
    trends = [x.spacing.trend for x in own.values() if x.spacing.trend is not None]
    trend = max(trends, key=lambda x: x._degree(), default=None)
    first = _candidate(types.data, poisson, by_type=True, trend=trend)
    while first.fit is None and trend is not None and trend._degree() > 1 and not together.asked:
        trend = dpp.Polynomial(trend._degree() - 1)  # a rare type may not bear another's trend
        first = _candidate(types.data, poisson, by_type=True, trend=trend)
    regular = [name for name, x in own.items() if x.spacing.kind == "regular"]
    candidates = [first, *([_repelling_types(types, regular, trend, first)] if regular else [])]
    models = _choose(sorted(candidates, key=_score), not regular, together, settings)
    if clustered := [name for name, x in own.items() if x.spacing.kind == "clustered"]:
        # No family has both types and clusters.
        name = (
            None
            if together.spacing.kind == "clustered"
            else max(clustered, key=types.counts.__getitem__)
        )
        other = model_data(together if name is None else own[name], settings)
        return replace(models, alternative=other.chosen, of_type=name)
    if not _wants_gibbs(list(own.values()), models):
        return models
    return replace(models, alternative=_gibbs(types.data, trend, together, settings, by_type=True))


def _repelling_types(types: Types, regular: list[str], trend: Any, poisson: Candidate) -> Candidate:
    families = {name: dpp.Gaussian if name in regular else dpp.Poisson for name in types.judgements}
    if _suits_likelihood(types.data, trend) or poisson.fit is None:
        return _candidate(types.data, families, by_type=True, trend=trend)
    # A search would take minutes. So the types are independent, each as it is fitted alone.
    fixed = {"coherence": 0.0} | (poisson.fit.params if trend else {})
    for name in regular:
        own = types.judgements[name]
        alone = _candidate(own.data, dpp.Gaussian, trend=trend, **_by_contrast(own))
        if alone.fit is None:
            return replace(alone, family=families)
        fixed[f"alpha[{name}]"] = 0.999 * alone.fit.params["alpha"]  # it may be on the bound
    found = _candidate(types.data, families, by_type=True, trend=trend, fixed=fixed)
    if found.fit is None:
        return found
    return replace(found, fit=replace(found.fit, n_params=poisson.fit.n_params + len(regular)))


def _choose(
    candidates: list[Candidate], random: bool, judgement: Judgement, settings: SimulationSettings
) -> Models:
    """The verdict settles the kind of model, and the scores only the family within that kind."""
    poisson = poisson_family(largest_window(judgement.data))
    for place, candidate in enumerate(candidates):
        if candidate.fit and (candidate.family is poisson) == random:
            candidates[place] = _checked(candidate, judgement, settings)
            if candidates[place].check is not None:
                return Models(candidates, candidates[place])
    return Models(candidates)


def _checked(candidate: Candidate, judgement: Judgement, settings: SimulationSettings) -> Candidate:
    fit, gibbs = candidate.fit, candidate.family is dpp.PairwiseGibbs
    assert fit is not None
    share = _GIBBS_CHECK_SHARE if gibbs else _CHECK_SHARE
    slow = gibbs or point_count(fit.pattern) > _MOST_POINTS_FOR_QUICK_CHECK
    least = _FEWEST_SLOW_CHECKS if slow else _FEWEST_CHECKS
    count = (
        _CRYSTAL_SIMULATIONS
        if gibbs and candidate.doubtful
        else max(int(share * settings.n_sim), least)
    )
    settings = replace(settings, n_sim=min(count, settings.n_sim))
    try:
        simulation = fit._data.shaped(
            model.sample(
                pattern.window,
                rng=settings.rng,
                edge=fit._spec.edge,
                progress=False,
            )
            for model, pattern in zip(fit._models, listed(fit.pattern), strict=True)
        )
        check = check_fit(fit, judgement.spacing, settings)
    except FAILURES as error:
        return replace(candidate, failure=str(error))
    return replace(candidate, simulation=simulation, check=check)


def _wants_gibbs(judgements: list[Judgement], models: Models) -> bool:
    """Patches would explain a DPP's failure, and a Gibbs model has none either."""
    if any(x.clearly_beyond_dpps for x in judgements):
        return True
    regular = [x for x in judgements if x.spacing.kind == "regular"]
    failed = models.chosen is None or not models.chosen.passes
    explained = any(x.spacing.patchy for x in judgements)
    return any(x.beyond_dpps for x in regular) or (bool(regular) and failed and not explained)


def _gibbs(
    data: Any, trend: Any, judgement: Judgement, settings: SimulationSettings, by_type: bool = False
) -> Candidate:
    part = _central_part(data)
    if part is not data and isinstance(trend, dpp.Polynomial):
        trend = dpp.Polynomial(min(trend.degree, 2))
    found = _candidate(part, dpp.PairwiseGibbs, trend=trend, by_type=by_type)
    return found if found.fit is None else _checked(found, judgement, settings)


def _central_part(data: Any) -> Any:
    """As much as a Gibbs fit takes in seconds: the largest replicates, or the middle of one."""
    if point_count(data) <= _MOST_POINTS_FOR_GIBBS or isinstance(largest_window(data), dpp.Sphere):
        return data
    given = Data.of(data)
    if given.keys is not None and len(given.largest) <= _MOST_POINTS_FOR_GIBBS:
        keys = sorted(data, key=lambda key: -len(data[key]))
        totals = np.cumsum([len(data[key]) for key in keys])
        return {
            key: data[key]
            for key, x in zip(keys, totals, strict=True)
            if x <= _MOST_POINTS_FOR_GIBBS
        }
    points = given.largest.points
    middle = points[np.abs(points - np.median(points, axis=0)).max(axis=1).argmin()]
    half = np.sort(np.abs(points - middle).max(axis=1))[_MOST_POINTS_FOR_GIBBS - 1 :][:2].mean()
    part = given.largest.crop(_window_ops.box_between(middle - half, middle + half))
    return part if given.keys is None else {max(data, key=lambda key: len(data[key])): part}


def _suits_likelihood(data: Any, trend: Any) -> bool:
    most = _MOST_POINTS_FOR_LIKELIHOOD if trend is None else _MOST_POINTS_FOR_JOINT_TREND
    return sum(max(len(pattern), _POINTS_FOR_WINDOW) for pattern in listed(data)) <= most


def _by_contrast(judgement: Judgement) -> dict[str, Any]:
    return {"method": "contrast", "statistic": "K", "r_max": 1.25 * judgement.spacing.reach}


def _families(kind: str, window: dpp.Window) -> list[type[dpp.Model]]:
    if isinstance(window, dpp.Sphere):
        dpps: list[type[dpp.Model]] = [dpp.sphere.Multiquadric, dpp.sphere.FlexibleSpectral]
        clusters: list[type[dpp.Model]] = []
    else:
        dpps = [dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential]
        clusters = [
            dpp.Thomas,
            dpp.GaussianDPPThomas,
            *([dpp.GinibreDPPThomas] if window.dim == 2 else []),
        ]
    if kind == "clustered":
        return clusters
    return [poisson_family(window), *(dpps if kind == "regular" else dpps[:1])]


def _fitted(families: list[type[dpp.Model]], judgement: Judgement) -> list[Candidate]:
    """All by one method, so that their scores compare."""
    data, common = judgement.data, {"trend": judgement.spacing.trend}
    if judgement.spacing.kind == "clustered":
        return sorted(_clusters(data, families, judgement.spacing.reach, common), key=_score)
    # With a trend, each family's likelihood would take seconds even for few points.
    if judgement.spacing.trend is None and _suits_likelihood(data, None):
        found = [_candidate(data, family, method="likelihood", **common) for family in families]
        if any(candidate.fit for candidate in found[1:]):
            return sorted(found, key=_score)
    moments = _by_contrast(judgement)
    return sorted((_candidate(data, x, **moments, **common) for x in families), key=_score)


def _clusters(
    data: Any, families: list[type[dpp.Model]], least_reach: float, common: dict[str, Any]
) -> list[Candidate]:
    """A first fit finds the clusters' size. Far beyond that, K would add nothing but noise."""
    if families and (first := _candidate(data, families[0], **common).fit):
        reach = max(_CLUSTER_REACH * first.params["cluster_scale"], 2 * least_reach)
        common = {**common, "r_max": min(reach, first.settings["r_max"])}
    found = [_candidate(data, family, **common) for family in families[:2]]
    parents = found[0].fit.params["parent_intensity"] if found and found[0].fit else np.inf
    if parents * max(p.window.sides.max() for p in listed(data)) ** 2 <= _MOST_GINIBRE_PARENTS:
        found += [_candidate(data, family, **common) for family in families[2:]]
    return found


def _candidate(data: Any, family: Any, **options: Any) -> Candidate:
    large = max(map(len, listed(data))) > _MOST_POINTS_FOR_ANY_SHAPE
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", dpp.DoubtfulResultWarning)
        try:
            fit = dpp.fit(data, family, **options)
            if family is dpp.PowerExponential and large and fit.params["nu"] > _STEEPEST_SHAPE:
                caught.clear()
                fit = dpp.fit(data, family, fixed={"nu": _STEEPEST_SHAPE}, **options)
                fit = replace(fit, n_params=fit.n_params + 1)  # the shape was searched for
        except FAILURES as error:
            return Candidate(family, failure=str(error))
    return Candidate(family, fit, any(x.category is dpp.DoubtfulResultWarning for x in caught))


def _score(candidate: Candidate) -> float:
    if (fit := candidate.fit) is None:
        return np.inf
    if fit.aic is not None:
        return fit.aic
    # Repulsion between the centres counts as a parameter, though it is not estimated.
    extra = candidate.family in (dpp.GaussianDPPThomas, dpp.GinibreDPPThomas)
    return fit.objective / _CONTRAST_GAIN ** (fit.n_params + extra)
