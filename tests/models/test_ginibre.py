import numpy as np
import pytest
from scipy import special

import dppstat as dpp
from dppstat.sampling._projection import ginibre_plan
from oracles import UNIT, Z_LIMIT, pair_counts, two_sample_z, z_score

STANDARD = dpp.Ginibre(1 / np.pi, 1)


@pytest.mark.parametrize("retention", [1.0, 0.5])
@pytest.mark.parametrize("method", ["spectral", "sweep"])
def test_radial_law(retention, method):
    """Kostlan: the squared moduli are independent Gamma(1), Gamma(2), …, each perhaps thinned."""
    model, r = dpp.Ginibre(retention / np.pi, 1), np.array([0.7, 2, 4, 5])
    patterns = model.sample(dpp.Disc((1, -2), 5), 3000, method=method, rng=0)
    counts = np.array(
        [(np.hypot(*(p.points - (1, -2)).T)[:, None] <= r).sum(axis=0) for p in patterns]
    )
    shares = retention * special.gammainc(np.arange(1, 200)[:, None], r**2)
    squares = (counts - shares.sum(axis=0)) ** 2
    assert z_score(counts, shares.sum(axis=0)) < Z_LIMIT
    assert z_score(squares, (shares * (1 - shares)).sum(axis=0)) < Z_LIMIT
    assert z_score(squares, (shares * (1 - 0.7 * shares)).sum(axis=0)) > Z_LIMIT
    assert model.count_distribution(patterns[0].window).var() == pytest.approx(
        (shares * (1 - shares))[:, -1].sum()
    )


def test_against_eigenvalues_of_gaussian_matrices():
    disc, rng, edges = dpp.Disc((0, 0), 3.5), np.random.default_rng(1), [0, 0.6, 1.2, 2]
    z = np.linalg.eigvals(rng.normal(size=(800, 36, 36, 2)) @ [1, 1j] / np.sqrt(2))
    spectra = [
        dpp.PointPattern(np.column_stack([x.real, x.imag])[np.abs(x) < 3.5], disc) for x in z
    ]

    def features(patterns):
        return np.column_stack(
            [pair_counts(patterns, edges, periodic=False), list(map(len, patterns))]
        )

    assert two_sample_z(features(spectra), features(STANDARD.sample(disc, 800, rng=1))) < Z_LIMIT
    assert (
        two_sample_z(
            features(spectra), features(STANDARD.replace(alpha=0.85).sample(disc, 800, rng=1))
        )
        > Z_LIMIT
    )


@pytest.mark.parametrize("retention", [0.3, 0.995, 1.0])
def test_likelihood_against_the_eigen_expansion(retention):
    model, disc = dpp.Ginibre(retention / np.pi, 1), dpp.Disc((0, 0), 3)
    pattern = model.sample(disc, rng=2)
    z, i = pattern.points @ [1, 1j], np.arange(80)
    voids = 1 - retention * special.gammainc(i + 1, 9)
    waves = (
        z[:, None] ** i
        * np.exp(-(np.abs(z[:, None]) ** 2) / 2)
        / np.sqrt(np.pi * special.factorial(i))
    )
    expected = (
        np.linalg.slogdet(waves * (retention / voids) @ waves.conj().T)[1] + np.log(voids).sum()
    )
    assert model.log_likelihood(pattern) == pytest.approx(expected, abs=1e-8)


def test_fits_recover_alpha():
    model = dpp.Ginibre(100, 0.045)
    patterns = model.sample(dpp.Disc((0, 0), 0.6), 12, rng=3)
    for method in ("likelihood", "contrast"):
        estimates = [dpp.fit(pattern, dpp.Ginibre, method).params["alpha"] for pattern in patterns]
        assert np.mean(estimates) == pytest.approx(0.045, rel=0.12)
    assert dpp.fit(model.sample(UNIT, rng=3), dpp.Ginibre).method == "contrast"


def test_single_precision_gives_the_points_of_double_precision():
    model = dpp.Ginibre.most_repulsive(100)
    screened, full = (
        ginibre_plan(model.alpha, model.repulsiveness, UNIT, flag).draw(4, 0, 100)
        for flag in (True, False)
    )
    assert all(map(np.array_equal, screened, full))


@pytest.mark.slow
@pytest.mark.study
def test_no_overflow_at_5000_points():
    pattern = STANDARD.sample(dpp.Disc((0, 0), np.sqrt(5000)), method="spectral", rng=5)
    assert len(pattern) == pytest.approx(5000, abs=26)  # four standard deviations
    r = np.array([1.0, 2.0])
    np.testing.assert_allclose(dpp.k_function(pattern, r).values, STANDARD.k_function(r), rtol=0.1)
