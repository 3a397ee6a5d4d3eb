"""Independent calculations, and checks in distribution, that the tests share."""

import itertools
import json
from pathlib import Path

import numpy as np
from scipy import spatial, stats

import dppstat as dpp

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parent.parent
UNIT = dpp.Box((0, 1), (0, 1))
# A right sampler fails one such check in about 15,000 seeds.
Z_LIMIT = 4.0
SUMMARIES = [
    dpp.k_function,
    dpp.l_function,
    dpp.pair_correlation,
    dpp.f_function,
    dpp.g_function,
    dpp.j_function,
]


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def letter_r():
    """The pattern in spatstat's letterR window."""
    record = reference("spatstat")["polygon"]
    shell, hole = (ring["xy"] for ring in record["rings"])
    return dpp.PointPattern(record["points"], dpp.Polygon(shell, [hole]))


def cube(dim, side=1.0):
    return dpp.Box(*[(0, side)] * dim)


def z_score(samples, expected):
    """The largest deviation of the columns' means, in standard errors."""
    samples = np.asarray(samples, dtype=float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples)) + 1e-12
    return np.abs((samples.mean(axis=0) - expected) / error).max()


def two_sample_z(first, second):
    return np.abs(stats.ttest_ind(first, second, equal_var=False).statistic).max()


def count_p_value(patterns, pmf):
    """A chi-squared test of the counts against masses on 0, 1, …, in about ten classes."""
    cumulative = np.cumsum(pmf)
    cuts = np.unique(np.searchsorted(cumulative, np.linspace(0.1, 0.9, 9)))
    found = np.bincount(np.searchsorted(cuts, list(map(len, patterns))), minlength=len(cuts) + 1)
    shares = np.diff([0, *cumulative[cuts], 1])
    return stats.chisquare(found, shares * len(patterns)).pvalue


def bernoulli_sum_pmf(probabilities):
    pmf = np.ones(1)
    for p in probabilities[probabilities > 1e-12]:
        pmf = np.convolve(pmf, [1 - p, p])[:2000]
    return pmf


def lattice(model, sides, reach):
    """Frequencies up to `reach` periods along each side, and the eigenvalues there."""
    steps = np.array(list(itertools.product(range(-reach, reach + 1), repeat=model.dim)))
    frequencies = steps / np.asarray(sides)
    return frequencies, model.spectral_density(np.linalg.norm(frequencies, axis=1))


def separated_sum(table, a, b):
    """Σ table[k, l] cos 2πk(x − x′) cos 2πl(y − y′), through the table's singular vectors."""
    k, total = np.arange(len(table)), np.zeros((len(a), len(b)))
    left, sizes, right = np.linalg.svd(table)
    waves = [
        [np.exp(2j * np.pi * np.outer(x[:, axis], k)).view(float) for x in (a, b)]
        for axis in (0, 1)
    ]
    for rank in np.flatnonzero(sizes > 1e-11):
        along_x = waves[0][0] * left[:, rank].repeat(2) @ waves[0][1].T
        total += sizes[rank] * along_x * (waves[1][0] * right[rank].repeat(2) @ waves[1][1].T)
    return total


def periodic_log_likelihood(model, pattern, reach):
    """log det C̃ − D by the direct cosine sum."""
    sides = np.ptp(pattern.window.bounds, axis=1)
    frequencies, eigenvalues = lattice(model, sides, reach)
    waves = np.exp(2j * np.pi * pattern.points @ frequencies.T)
    matrix = (waves * (eigenvalues / (1 - eigenvalues)) @ waves.conj().T).real / sides.prod()
    return np.linalg.slogdet(matrix)[1] + np.log1p(-eigenvalues).sum()


def pair_counts(patterns, edges, periodic=True):
    """Ordered pairs between each two distances, for each pattern in a unit cube or on a sphere."""
    rows = []
    for pattern in patterns:
        tree = (
            spatial.KDTree(pattern.points % 1, boxsize=1)
            if periodic
            else spatial.KDTree(pattern.points)
        )
        rows.append(np.diff(tree.count_neighbors(tree, np.asarray(edges))))
    return np.array(rows)


def expected_pairs(model, edges):
    return model.intensity**2 * np.diff(model.k_function(edges))


def sample_file(name, window=UNIT):
    return dpp.read_pattern(DATA / "patterns" / f"{name}.csv", window)


def rare(flags):
    """Whether a rate of 5% could well give so many. Of 40 that is up to 6, and of 60 up to 8."""
    assert len(flags) >= 40, "too few to tell a rate of 5% from one of 25%"
    return stats.binom.sf(sum(flags) - 1, len(flags), 0.05) > 0.005


def openmp_limit(threads):
    import pytest
    import threadpoolctl

    if not any(pool["user_api"] == "openmp" for pool in threadpoolctl.threadpool_info()):
        pytest.skip("OpenMP is linked statically, so threadpoolctl cannot reach it")
    return threadpoolctl.threadpool_limits(threads, "openmp")
