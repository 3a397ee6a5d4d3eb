"""A multitype DPP that is thinned, stretched or conditioned."""

import numpy as np
import pytest

import dppstat as dpp
import type_oracles as exact
from oracles import Z_LIMIT, cube, z_score
from window_oracles import gauss

WINDOW = cube(2, 5)
SLOPES = {"on": lambda x: np.exp(-x[:, 0] / 4), "off": lambda x: 0.3 + 0.14 * x[:, 1]}


def two_types(coherence, share=1.0, scale=0.7):
    return exact.on_bound(
        {"on": dpp.Gaussian(1, 0.3), "off": dpp.Gaussian(0.8, 0.3 * scale)}, coherence, share
    )


def by_quadrature(model, pattern, stretch=None):
    """Thinning scales the nodes' weights, and each point's row and column."""
    t, w = gauss(36)
    nodes = 5 * np.stack(np.meshgrid(t, t), axis=-1).reshape(-1, 2)
    weights = np.concatenate([25 * np.outer(w, w).ravel() * SLOPES[x](nodes) for x in model.models])
    undo = np.eye(2) if stretch is None else np.linalg.inv(stretch).T
    rows = np.column_stack([np.tile(nodes @ undo, (2, 1)), np.repeat([0, 1], len(nodes))])
    points = exact.typed_rows(model, pattern)
    points[:, :2] = points[:, :2] @ undo
    sites, roots = np.vstack([points, rows]), np.sqrt(np.append(np.ones(len(points)), weights))
    matrix = exact.gaussian_kernel(model, sites, sites) * np.outer(roots, roots)
    matrix[len(points) :, len(points) :] -= np.eye(len(rows))
    kept = [SLOPES[mark](x[None])[0] for x, mark in zip(pattern.points, pattern.marks, strict=True)]
    return np.linalg.slogdet(matrix)[1] + np.log(kept).sum()


@pytest.mark.parametrize(
    ("coherence", "share", "scale", "ratio"),
    [(0, 1, 1, 1), (0.6, 1, 0.7, 1), (1, 1, 1, 1), (0.9, 0.5, 0.6, 1), (0.7, 0.9, 1.2, 2)],
)
def test_the_likelihood_against_quadrature(coherence, share, scale, ratio):
    model = two_types(coherence, share, scale)
    stretched = dpp.Transformed.stretched(model, ratio, 0.5) if ratio > 1 else model
    thinned = dpp.Thinned(stretched, SLOPES)
    pattern = thinned.sample(WINDOW, edge="border", rng=0)
    expected = by_quadrature(model, pattern, np.array(stretched.forward) if ratio > 1 else None)
    assert thinned.log_likelihood(pattern) == pytest.approx(expected, abs=0.025)


def test_each_type_is_thinned_to_its_own_intensity():
    model = two_types(0.8)
    levels = {"on": lambda x: SLOPES["on"](x), "off": lambda x: 0.8 * SLOPES["off"](x)}
    counts = [
        [np.sum(x.marks == "on"), np.sum(x.marks == "off")]
        for x in dpp.Inhomogeneous(model, levels).sample(WINDOW, 600, rng=0)
    ]
    expected = 20 * -np.expm1(-1.25), 25 * 0.8 * 0.65
    assert z_score(counts, expected) < Z_LIMIT < z_score(counts, expected[::-1])
    assert dpp.Thinned(model, {"on": 0.5, "off": 1}).intensity == pytest.approx(1.3)
    with pytest.raises(ValueError, match="no entry for the type 'off'"):
        dpp.Thinned(model, {"on": 0.5})


@pytest.mark.parametrize(
    ("thinned", "edge"), [(False, "periodic"), (False, "border"), (True, None)]
)
@pytest.mark.parametrize("coherence", [0, 0.8])
def test_the_conditional_intensity_is_a_ratio_of_likelihoods(thinned, edge, coherence):
    model = dpp.Thinned(two_types(coherence), SLOPES) if thinned else two_types(coherence)
    pattern, places = model.sample(WINDOW, rng=1), np.array([(2.2, 2.6), (0.1, 3.0)])
    values = {label: model.papangelou(places, pattern, types=label, edge=edge) for label in SLOPES}
    for label, place in zip(SLOPES, (0, 1), strict=True):
        more = dpp.PointPattern([*pattern.points, places[place]], WINDOW, [*pattern.marks, label])
        gain = model.log_likelihood(more, edge=edge) - model.log_likelihood(pattern, edge=edge)
        assert values[label][place] == pytest.approx(np.exp(gain), rel=0.02)
    assert model.papangelou(places, pattern, edge=edge) == pytest.approx(sum(values.values()))


@pytest.mark.parametrize(("method", "side"), [("births", 9), ("spectral", 3.5)])
def test_the_palm_intensity_of_each_type(method, side):
    model, centre = two_types(0.9, 0.95), np.full(2, side / 2)
    given = dpp.PointPattern([centre], cube(2, side), ["on"])
    drawn = model.sample_conditional(given, 3000, method=method, edge="border", rng=0)
    assert all(x.marks[0] == "on" for x in drawn)
    near = [x.marks[1:][np.hypot(*(x.points[1:] - centre).T) < 0.6] for x in drawn]
    counts = [[np.sum(marks == label) for label in SLOPES] for marks in near]

    def expected(model):
        return [x.intensity * model.k_function(0.6, ("on", k)) for k, x in model.models.items()]

    assert (
        z_score(counts, expected(model))
        < Z_LIMIT
        < z_score(counts, expected(model.replace(coherence=0)))
    )


@pytest.mark.parametrize("gap", [dpp.Box((1.5, 3), (1.5, 3)), dpp.Disc((2.5, 2.5), 0.8)], ids=str)
def test_a_gap_is_filled_as_the_conditional_intensity_says(gap):
    """P(one point of a type)/P(none) is the integral of that type's conditional intensity."""
    model = dpp.Thinned(two_types(0.9, 0.9), SLOPES)
    pattern = model.sample(WINDOW, edge="border", rng=2)
    given = pattern[~gap.contains(pattern.points)]
    drawn = model.sample_conditional(given, 12_000, unobserved=gap, edge="border", rng=0)
    assert all(gap.contains(x.points[len(given) :]).all() for x in drawn[:200])
    new = ["+".join(x.marks[len(given) :]) for x in drawn]
    places = dpp.Poisson(3000).sample(gap, rng=0).points
    for label in SLOPES:
        odds = gap.volume * model.papangelou(places, given, types=label).mean()
        assert new.count(label) / new.count("") == pytest.approx(odds, rel=0.1)
