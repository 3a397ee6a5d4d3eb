"""Chooses the pair functions' hard cores and radii, among those that the family offers."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from dppstat.inference.fitting._spec import FitSpec, Group, default_range
from dppstat.inference.gibbs._family import ExponentialFamily, pair_labels
from dppstat.inference.gibbs._pseudolikelihood import Neighbourhoods, Pseudolikelihood
from dppstat.inference.trend._design import Design
from dppstat.likelihood._pseudo import fine_nodes, nearest_distances
from dppstat.models._protocol import PairRequest
from dppstat.models._search_space import qualified
from dppstat.spectral._matrix import type_pairs

# The 5% point of χ² for five factors. A log pseudolikelihood, like a deviance, is doubled.
_CLEAR_GAIN = 11.0

Requests = dict[Group, list[PairRequest]]  # for each pair of types


def pair_requests(spec: FitSpec, design: Design) -> Requests:
    """Groups see the distances of all patterns, so that their estimates refer to the same radii."""
    data, parameters = design.data, spec.traits(design.data).parameters
    stems = {name.partition("[")[0] for name, x in parameters.items() if x.role != "size"}
    plain = data.keys is None and not spec.marking.labels and spec.trend is None
    activity = spec.fixed.get(spec.traits(data).named("size")[0]) if plain else None
    largest = design.cells[data.patterns.index(data.largest)]
    requests: Requests = {group: [] for group in spec.members(data)}
    for (a, b), pair in zip(type_pairs(len(largest)), pair_labels(spec), strict=True):
        distances = np.concatenate(
            [
                nearest_distances(row[a].pattern.points, row[b].pattern, spec.correction)
                for row in design.cells
            ]
        )
        if len(distances := np.sort(distances[np.isfinite(distances)])) < 2:
            whose = " and ".join(map(repr, dict.fromkeys(pair)))
            raise ValueError(f"too few points to fit: there are hardly any pairs of {whose}")
        count = math.sqrt(len(largest[a].pattern) * len(largest[b].pattern))
        reach = spec.settings.get("r_max") or default_range(data.largest.window, count)
        for group, own in requests.items():
            names = {qualified(stem, *pair, *group): stem for stem in stems}
            fixed: dict[str, Any] = {names[k]: x for k, x in spec.fixed.items() if k in names}
            alone = data.largest if plain else None
            own.append(PairRequest(fixed, distances, reach, spec.correction, alone, activity))
    return requests


def chosen_family(
    spec: FitSpec, design: Design, requests: Requests, ridge: float, fine: bool
) -> tuple[ExponentialFamily, Pseudolikelihood]:
    """For each pair of types in turn, the shape of highest pseudolikelihood on a coarse grid.

    Between knots a longer range can still reach 1 early, but a shorter one cuts off the tail. So
    there the longest is taken, unless another is clearly better.
    """
    offers = {k: list(map(spec.family._pair_functions, own)) for k, own in requests.items()}
    reaches = (x.reach for own in offers.values() for shapes in own for x in shapes)
    reach, patterns = max(spec.settings.get("r_max", 0.0), *reaches), design.data.patterns
    choices = [-1] * len(next(iter(offers.values())))

    def family_for(choices: list[int]) -> ExponentialFamily:
        shapes = {
            group: [x[min(choice, len(x) - 1)] for x, choice in zip(own, choices, strict=True)]
            for group, own in offers.items()
        }
        return ExponentialFamily(spec, design, shapes)

    def neighbourhoods(fine: bool) -> dict[int, Neighbourhoods]:
        found = {}
        for place, count in enumerate(map(len, patterns)):
            nodes = max(min(64 * count, 2**15), 16 * count, 1024)
            nodes = max(nodes, fine_nodes(count) // len(patterns) * fine)
            if count:
                found[place] = Neighbourhoods(design, place, reach, spec.correction, nodes)
        return found

    coarse, margin = None, _CLEAR_GAIN if spec.traits(design.data).named("knots") else 1e-6
    for pair in range(len(choices)):
        if (count := max(len(own[pair]) for own in offers.values())) > 1:
            coarse, values = coarse or neighbourhoods(False), []
            for choices[pair] in range(count):
                values.append(Pseudolikelihood(family_for(choices), coarse).maximum(ridge).value)
            near_best = np.array(values) >= max(values) - margin
            choices[pair] = int(np.flatnonzero(near_best)[-1])
    family = family_for(choices)
    return family, Pseudolikelihood(family, coarse if coarse and not fine else neighbourhoods(fine))
