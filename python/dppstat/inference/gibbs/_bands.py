"""A fit's pair functions, with pointwise bands."""

from __future__ import annotations

from typing import Any

import numpy as np

from dppstat.geometry._pairing import pair_label
from dppstat.inference.gibbs._family import named_parameters, pair_labels
from dppstat.support._checks import Array

_QUANTILE = 1.959964  # for 95%


def interaction_bands(fit: Any) -> tuple[Array, dict[str, tuple[Array, Array, Array]]]:
    """Distances, and by the types' and group's names: h there, and the ends of its band."""
    spec, covariance, curves = fit._spec, fit.covariance, {}
    models = {
        x: fit._models[places[0]]._pairwise() for x, places in spec.members(fit._data).items()
    }
    r = np.linspace(0, 1.15 * max(model.reach for model in models.values()), 600)
    for group, model in models.items():
        pairs = zip(model.functions, pair_labels(spec), strict=True)
        # Those within a type come first, as in the panel of g, so that the colours agree.
        for function, pair in sorted(pairs, key=lambda item: len(set(item[1]))):
            names = list(named_parameters(spec, function, pair, group))[: len(function.radii)]
            known = [k for k, name in enumerate(names) if name in covariance.names]
            rows = [covariance.names.index(names[k]) for k in known]
            slopes = function.basis(r)[:, known] / np.array(function.factors)[known]  # of log h
            variances = (slopes @ covariance.matrix[np.ix_(rows, rows)] * slopes).sum(axis=1)
            widths, h = np.exp(np.minimum(_QUANTILE * np.sqrt(np.abs(variances)), 600)), function(r)
            label = ": ".join(
                [*map(str, group), *([pair_label((pair[0], pair[1]))] if pair else [])]
            )
            curves[label] = h, h / widths, np.minimum(h * widths, 1)
    return r, curves
