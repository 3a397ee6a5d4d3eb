"""Conditioning Ginibre, and conditioning on the count too."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import spatial

import dppstat as dpp
from dppstat.models import _conditioned
from oracles import UNIT, Z_LIMIT, two_sample_z, z_score

pytestmark = pytest.mark.filterwarnings("error::dppstat.DoubtfulResultWarning")

WINDOW = dpp.Box((2, 6), (0, 3))
SITES = dpp.PointPattern([(3, 1), (3.6, 1.5), (4.3, 0.8), (5.2, 2.4)], WINDOW)
GINIBRE = dpp.Ginibre.most_repulsive(1)
CELLS = [np.linspace(2, 6, 5), np.linspace(0, 3, 4)]


def cell_counts(patterns, skipped):
    return np.array([np.histogram2d(*x.points[skipped:].T, CELLS)[0].ravel() for x in patterns])


def palm_cell_means(kernel):
    t, weights = np.polynomial.legendre.leggauss(8)
    x = np.stack(np.meshgrid(*(e[:-1, None] + (t + 1) / 2 for e in CELLS), indexing="ij"), -1)
    cross = kernel(SITES.points, x.reshape(-1, 2))
    taken = (cross.conj() * np.linalg.solve(kernel(SITES.points, SITES.points), cross)).sum(0).real
    return np.einsum("aibj,i,j->ab", 1 - taken.reshape(4, 8, 3, 8), weights, weights).ravel() / 4


@pytest.mark.parametrize(("share", "method"), [(1, "auto"), (0.8, "spectral"), (0.55, "births")])
def test_ginibres_palm_intensity(share, method):
    model = GINIBRE.replace(alpha=share * GINIBRE.alpha)

    def kernel(x, y):
        u, v = x @ [1, 1j] / model.alpha, y @ [1, 1j] / model.alpha
        return np.exp(np.outer(u, v.conj()) - np.add.outer(abs(u) ** 2, abs(v) ** 2) / 2)

    draws = model.sample_conditional(SITES, 4000, method=method, rng=0)
    assert all(np.array_equal(x.points[:4], SITES.points) for x in draws)
    counts = cell_counts(draws, 4)
    assert z_score(counts, palm_cell_means(kernel)) < Z_LIMIT
    assert z_score(counts, 1) > Z_LIMIT
    if share == 1:  # the phases matter
        assert z_score(counts, palm_cell_means(lambda x, y: abs(kernel(x, y)))) > Z_LIMIT


@pytest.mark.parametrize(
    "model", [GINIBRE, dpp.Thinned(GINIBRE, lambda x: 0.4 + x[:, 0] / 10)], ids=["plain", "thinned"]
)
def test_a_gap_in_ginibre_against_dense_conditioning(model):
    """The gap's mean count, from the bordered matrix on Gauss nodes of the four other boxes."""
    gap, (t, weights) = dpp.Box((3.8, 5.4), (1, 2.2)), np.polynomial.legendre.leggauss(16)

    def rule(low, high):
        sides = np.subtract(high, low)
        x = low + sides * (np.stack(np.meshgrid(t, t), -1).reshape(-1, 2) + 1) / 2
        return x, np.outer(weights, weights).ravel() * sides.prod() / 4 * kept(x)

    def kept(x):
        return model.retention(x) if model is not GINIBRE else 1

    boxes = [((2, 0), (3.8, 3)), ((5.4, 0), (6, 3)), ((3.8, 0), (5.4, 1)), ((3.8, 2.2), (5.4, 3))]
    nodes, masses = map(np.concatenate, zip(*(rule(*box) for box in boxes), strict=True))
    sites, (x, inner) = np.vstack([SITES.points, nodes]), rule(gap.low, gap.high)
    bordered = GINIBRE._between(0, sites, sites) - np.diag(np.append(np.zeros(4), 1 / masses))
    cross = GINIBRE._between(0, sites, x)
    mean = inner @ (1 - (cross.conj() * np.linalg.solve(bordered, cross)).sum(0).real)
    counts = [len(x) - 4 for x in model.sample_conditional(SITES, 4000, unobserved=gap, rng=1)]
    assert z_score(counts, mean) < Z_LIMIT < z_score(counts, inner.sum())


TYPED = dpp.PointPattern(SITES.points, WINDOW, ["a", "b", "a", "b"])
HALF = dpp.Gaussian.most_repulsive(1).replace(intensity=0.5)


@pytest.mark.parametrize(
    ("model", "sites"),
    [
        (GINIBRE, SITES),
        (dpp.Gaussian.most_repulsive(1), SITES),
        pytest.param(
            dpp.Thinned(dpp.Poisson(1.5), lambda x: x[:, 0] / 6), SITES, marks=pytest.mark.study
        ),
        pytest.param(dpp.Transformed.stretched(GINIBRE, 1.5), SITES, marks=pytest.mark.study),
        pytest.param(dpp.Multitype({"a": HALF, "b": HALF}, 0.8), TYPED, marks=pytest.mark.study),
    ],
    ids=["Ginibre", "Gaussian", "thinned Poisson", "stretched", "types"],
)
def test_a_count_is_ensured_with_the_law_of_waiting_for_it(model, sites, monkeypatch):
    def features(patterns):
        nearest = [spatial.KDTree(x.points).query(x.points, 2)[0][:, 1].mean() for x in patterns]
        return np.column_stack([cell_counts(patterns, 4), nearest])

    draws = []
    for usual in (True, False):
        monkeypatch.setattr(_conditioned, "is_usual", lambda *_, usual=usual: usual)
        draws.append(model.sample_conditional(sites, 1000, count=13, rng=2))
        assert {len(x) for x in draws[-1]} == {13}
    assert draws[0][0] != draws[1][0]
    assert two_sample_z(*map(features, draws)) < Z_LIMIT
    uniform = dpp.Poisson(1).sample_conditional(SITES, 1000, count=13, rng=3)
    assert two_sample_z(features(draws[1]), features(uniform)) > Z_LIMIT


@settings(max_examples=6)
@given(st.sampled_from([dpp.Poisson(1), dpp.Ginibre(1, 0.45)]), st.integers(4, 26))
def test_any_count_keeps_the_sites(model, count):
    network = model.sample_conditional(SITES, count=count, rng=4)
    assert len(network) == count
    assert np.array_equal(network.points[:4], SITES.points)


def test_a_count_in_a_gap_and_for_a_gibbs_model():
    gap = dpp.Disc((5, 1), 0.6)
    filled = GINIBRE.sample_conditional(SITES, unobserved=gap, count=8, rng=5)
    assert gap.contains(filled.points[4:]).sum() == len(filled) - 4 == 4
    strauss = dpp.StraussHardCore(1, 0.5, 0.4)
    assert len(strauss.sample_conditional(SITES, count=12, rng=6)) == 12


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (GINIBRE, {"count": 3}, "give count=7"),
        (GINIBRE, {"count": 60}, "count=60 is"),
        (GINIBRE, {"method": "sweep"}, 'use method="spectral"'),
        (GINIBRE, {"method": "births"}, 'method="spectral" works'),
        (GINIBRE, {"method": "cftp", "unobserved": dpp.Disc((5, 1), 0.6)}, 'method="spectral"'),
        (dpp.StraussHardCore(1, 0.5, 0.4), {"count": 90}, "too rare to wait for"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        model.sample_conditional(SITES, **options)


def test_sites_that_ginibre_cannot_hold():
    with pytest.raises(ValueError, match="cannot contain these 200 points"):
        GINIBRE.sample_conditional(dpp.Poisson(1).sample(UNIT, count=200, rng=7))
