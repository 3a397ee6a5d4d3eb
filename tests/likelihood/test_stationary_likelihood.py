import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dppstat as dpp
from dppstat.likelihood import _periodic
from oracles import UNIT, cube, periodic_log_likelihood, reference


@pytest.mark.parametrize("row", reference("likelihood")["values"], ids=lambda row: row["family"])
def test_reference_values(row):
    pattern = getattr(dpp.datasets, row["data"])()
    shape = {"nu": row["nu"]} if "nu" in row else {}
    model = getattr(dpp, row["family"])(pattern.intensity, row["alpha"], **shape)
    assert model.log_likelihood(pattern) == pytest.approx(row["log_likelihood"], abs=1e-3)
    # The reference is itself good to 1e-6.
    assert model.log_likelihood(pattern, tolerance=1e-6) == pytest.approx(
        row["log_likelihood"], abs=2e-6
    )


@given(
    st.sampled_from(
        [
            (dpp.Gaussian, {}),
            (dpp.PowerExponential, {"nu": 4}),
            (dpp.Bessel, {"sigma": 1}),
            (dpp.Matern, {"nu": 12}),
        ]
    ),
    st.integers(1, 3),
    st.floats(0.6, 0.9999),
    st.integers(0, 100),
)
def test_against_the_direct_sum(entry, dim, share, seed):
    family, shape = entry
    window = dpp.Box(*[(3, 4), (-1, 0.3), (0, 0.8)][:dim])
    model = family.most_repulsive(20, dim=dim, **shape)
    model = model.replace(alpha=share * model.alpha)
    pattern = model.sample(window, rng=seed)[:14]
    expected = periodic_log_likelihood(model, pattern, {1: 400, 2: 50, 3: 18}[dim])
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=1e-3)
    assert model.log_likelihood(pattern, tolerance=1e-6) == pytest.approx(expected, abs=1e-6)


def test_continuous_at_the_bound(towns):
    model = dpp.Gaussian.most_repulsive(towns.intensity)
    inside = periodic_log_likelihood(model.replace(alpha=model.alpha * (1 - 1e-8)), towns, 30)
    assert model.log_likelihood(towns, tolerance=1e-6) == pytest.approx(inside, abs=1e-5)


def test_poisson_limit(towns):
    poisson = dpp.Poisson(0.05).log_likelihood(towns)
    assert poisson == pytest.approx(69 * np.log(0.05) - 80)
    assert dpp.Matern(0.05, 1e-5, 0.3).log_likelihood(towns) == pytest.approx(poisson, abs=1e-3)


def test_empty_and_single_patterns():
    model = dpp.Gaussian(5, 0.15)
    for points in ([], [(0.3, 0.3)]):
        pattern = dpp.PointPattern(points, UNIT)
        assert model.log_likelihood(pattern) == pytest.approx(
            periodic_log_likelihood(model, pattern, 15), abs=1e-3
        )


def test_duplicates_are_named(towns):
    with pytest.raises(ValueError, match=r"duplicated.*rows 2, 3 coincide"):
        dpp.Gaussian(0.04, 2).log_likelihood(towns[[0, 1, 5, 5]])
    facing = dpp.PointPattern([(0, 0.2), (0, 0.7), (0.5, 0.5), (1, 0.2), (1, 0.7)], UNIT)
    with pytest.raises(ValueError, match="rows 0 and 3 face each other"):
        dpp.Gaussian(5, 0.1).log_likelihood(facing)


@pytest.mark.parametrize(("share", "error"), [(0.3, 0.02), (0.7, 0.05), (1.0, 0.1)])
def test_polygon_against_gauss_quadrature(share, error):
    """On a square, a product Gauss rule gives the restricted model's density to rounding."""
    model = dpp.Gaussian(30, share / np.sqrt(30 * np.pi))
    pattern = model.sample(dpp.Polygon([(0, 0), (1, 0), (1, 1), (0, 1)]), rng=0)
    t, w = np.polynomial.legendre.leggauss(100)
    t, root = (t + 1) / 2, np.sqrt(w / 2)

    def along(a, b):
        return np.exp(-(((a[:, None] - b) / model.alpha) ** 2))

    values, vectors = np.linalg.eigh(root[:, None] * along(t, t) * root)
    voids = 1 - 30 * np.outer(values, values).ravel()
    x, y = pattern.points.T
    modes = np.einsum("ni,nj->nij", along(x, t) * root @ vectors, along(y, t) * root @ vectors)
    modes = 30 * modes.reshape(len(x), -1)
    matrix = 30 * along(x, x) * along(y, y) + modes / voids @ modes.T
    expected = np.linalg.slogdet(matrix)[1] + np.log(voids).sum()
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=error)


@pytest.mark.parametrize(
    ("family", "shape", "share"),
    [
        (dpp.Gaussian, {}, 0.8),
        (dpp.Gaussian, {}, 0.95),
        (dpp.Gaussian, {"dim": 1}, 0.8),
        (dpp.Gaussian, {"dim": 3}, 0.6),
        (dpp.Matern, {"nu": 2}, 0.7),
    ],
)
def test_neighbours_against_the_dense_value(family, shape, share, monkeypatch):
    model = family.most_repulsive(1500, **shape)
    model = model.replace(alpha=share * model.alpha)
    pattern = model.sample(cube(model.dim), rng=1)
    monkeypatch.setattr(_periodic, "_DENSE_FALLBACK_LIMIT", 0)
    sparse = model.log_likelihood(pattern)
    monkeypatch.setattr(_periodic, "DENSE_LIMIT", 10**6)
    dense = model.log_likelihood(pattern, tolerance=1e-6)
    assert sparse != dense
    assert sparse == pytest.approx(dense, abs=1e-6 * len(pattern))
