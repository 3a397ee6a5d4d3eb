import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import spatial, special

import birth_replay as replay
import dppstat as dpp
from dppstat import sphere
from dppstat.sampling import _births
from oracles import (
    UNIT,
    Z_LIMIT,
    bernoulli_sum_pmf,
    count_p_value,
    cube,
    expected_pairs,
    lattice,
    letter_r,
    pair_counts,
    two_sample_z,
    z_score,
)

GAUSSIAN = dpp.Gaussian.most_repulsive(120)
MULTIQUADRIC = sphere.Multiquadric(1, 10, 0.6)
MULTIQUADRIC = MULTIQUADRIC.replace(mean_count=MULTIQUADRIC.mean_count_max)


def births(model, window, size=None, **options):
    return model.sample(window, size, method="births", **{"rng": 0, **options})


@pytest.mark.parametrize(
    ("model", "kernel", "reach", "probes"),
    [
        (GAUSSIAN, replay.torus_kernel, 32, 1500),
        (dpp.Gaussian(60, 0.04), replay.torus_kernel, 42, 1500),
        (dpp.Gaussian.most_repulsive(40, dim=1), replay.torus_kernel, 120, 3000),
        (dpp.Gaussian.most_repulsive(400, dim=3), replay.torus_kernel, 21, 40),
        (dpp.Matern.most_repulsive(120, nu=0.5), replay.rough_torus_kernel, 260, 250),
        (dpp.Cauchy.most_repulsive(400, nu=1.6), replay.torus_kernel, 120, 60),
        (dpp.PowerExponential.most_repulsive(240, nu=3), replay.torus_kernel, 29, 500),
        (MULTIQUADRIC, replay.sphere_kernel, None, 500),
        (sphere.FlexibleSpectral(8, 0.05, 2), replay.sphere_kernel, None, 300),
        (dpp.Ginibre(300, 0.025), replay.ginibre_kernel, None, 300),
    ],
    ids=lambda item: str(item) if isinstance(item, dpp.Model) else "",
)
def test_decisions_are_those_of_all_points(model, kernel, reach, probes):
    exact = kernel(model) if reach is None else kernel(model, reach)
    assert replay.wrong_decisions(model, exact, probes) < 1e-6


def test_the_replay_would_see_narrow_margins_or_a_wrong_table():
    exact = replay.torus_kernel(GAUSSIAN, 32)
    assert replay.wrong_decisions(GAUSSIAN, exact, 300, narrowing=30) > 1e-5
    other = replay.torus_kernel(GAUSSIAN.replace(alpha=GAUSSIAN.alpha * (1 - 1e-5)), 32)
    assert replay.wrong_decisions(GAUSSIAN, other, 30) > 1e-6


@pytest.mark.parametrize("share", [0.1, 0.9])
def test_decisions_among_given_points(share):
    model = GAUSSIAN.replace(intensity=160, alpha=0.044)
    points = births(model, UNIT).points
    points = points[: int(share * len(points))]
    assert replay.wrong_decisions(model, replay.torus_kernel(model, 38), 400, points) < 1e-6


def test_count_is_poisson_binomial():
    patterns = births(GAUSSIAN, UNIT, 10_000)
    eigenvalues = lattice(GAUSSIAN, (1, 1), 30)[1]
    counts = np.array(list(map(len, patterns)))
    assert z_score(counts, 120) < Z_LIMIT < z_score(counts, 119.4)
    assert z_score((counts - 120.0) ** 2, 60) < Z_LIMIT < z_score((counts - 120.0) ** 2, 66)
    assert count_p_value(patterns, bernoulli_sum_pmf(eigenvalues)) > 1e-4
    weaker = lattice(GAUSSIAN.replace(alpha=0.9 * GAUSSIAN.alpha), (1, 1), 33)[1]
    assert count_p_value(patterns, bernoulli_sum_pmf(weaker)) < 1e-6


class TwoScales(dpp.StationaryDPP):
    def kernel(self, r):
        x = (r / self.alpha) ** 2
        return self.intensity * (0.7 * np.exp(-9 * x) + 0.3 * np.exp(-x))


class Ring(dpp.StationaryDPP):
    """Its spectrum is largest away from 0."""

    def kernel(self, r):
        return self.intensity * np.exp(-((r / self.alpha) ** 2)) * special.j0(3 * r / self.alpha)


@pytest.mark.parametrize(
    "model",
    [
        *(dpp.Gaussian.most_repulsive(400, dim=dim) for dim in (1, 2, 3)),
        dpp.Gaussian(400, 0.012),
        dpp.Matern.most_repulsive(400, nu=0.3),
        dpp.Cauchy.most_repulsive(400, nu=2),
        dpp.Bessel.most_repulsive(400, sigma=8),
        TwoScales.most_repulsive(400),
        Ring(400, 0.055),
    ],
    ids=str,
)
def test_pair_correlation(model):
    edges = model.intensity ** (-1 / model.dim) * np.array([0, 0.15, 0.3, 0.5, 0.8, 1.5])
    counts = pair_counts(births(model, cube(model.dim), round(24e4 / model.intensity)), edges)
    assert z_score(counts, expected_pairs(model, edges)) < Z_LIMIT
    wrong = model.replace(alpha=0.85 * model.alpha)
    assert z_score(counts, expected_pairs(wrong, edges)) > Z_LIMIT


def triangles_and_voids(patterns, r):
    rows = []
    for pattern in patterns:
        tree = spatial.KDTree(pattern.points % 1, boxsize=1)
        near = (tree.sparse_distance_matrix(tree, r).toarray() > 0).astype(float)
        second = tree.query(pattern.points, 3)[0][:, 2].mean()
        rows.append([np.trace(near @ near @ near), second, tree.query([0.5, 0.5])[0]])
    return np.array(rows)


def test_third_order_against_the_projection_sampler():
    ours = triangles_and_voids(births(GAUSSIAN, UNIT, 1200), 0.09)
    theirs = triangles_and_voids(GAUSSIAN.sample(UNIT, 1200, method="spectral", rng=1), 0.09)
    weaker = GAUSSIAN.replace(alpha=0.93 * GAUSSIAN.alpha)
    wrong = triangles_and_voids(weaker.sample(UNIT, 600, method="spectral", rng=2), 0.09)
    assert two_sample_z(ours, theirs) < Z_LIMIT < two_sample_z(ours[:, 0], wrong[:, 0])


@pytest.mark.parametrize(
    "model",
    [dpp.Gaussian.most_repulsive(10_000), dpp.PowerExponential.most_repulsive(10_000, nu=3)],
    ids=str,
)
def test_counts_in_large_regions(model):
    """Var N(A) = ρ|A| − ∬ C², for squares of 2500 and of 400 points."""
    patterns = births(model, UNIT, 200)
    lags = np.linspace(0, 0.08, 401)
    weights = np.where(lags > 0, 2, 1) * lags[1]

    def variance(model, side):
        squares = model.kernel(np.hypot(lags, lags[:, None])) ** 2
        return 10_000 * side**2 - (weights * (side - lags)) @ squares @ (weights * (side - lags))

    for cells in (2, 5):
        counts = np.array([np.histogram2d(*p.points.T, cells, [(0, 1)] * 2)[0] for p in patterns])
        spreads = ((counts - 10_000 / cells**2) ** 2).mean(axis=(1, 2))
        assert z_score(spreads, variance(model, 1 / cells)) < Z_LIMIT
    assert z_score(spreads, variance(model.replace(alpha=0.88 * model.alpha), 0.2)) > Z_LIMIT


@pytest.mark.parametrize(
    "window", [letter_r().window, dpp.Disc((5, 5), 0.5), dpp.Box((0, 9), (0, 0.1))], ids=str
)
@pytest.mark.parametrize("model", [GAUSSIAN, dpp.Ginibre(120, 0.04)], ids=str)
def test_other_windows(model, window):
    patterns, r = births(model, window, 500, edge="border"), np.array([0.03, 0.06, 0.09])
    assert z_score(list(map(len, patterns)), 120 * window.volume) < Z_LIMIT
    sums = np.array(
        [dpp.k_function(p, r, "isotropic").values * len(p) * (len(p) - 1) for p in patterns]
    )
    sums /= (120 * window.volume) ** 2
    assert z_score(sums, model.k_function(r)) < Z_LIMIT
    assert z_score(sums, model.replace(alpha=0.8 * model.alpha).k_function(r)) > Z_LIMIT


def test_border_does_not_wrap_and_periodic_does():
    def across(edge):
        patterns = births(GAUSSIAN, UNIT, 1500, edge=edge)
        return pair_counts(patterns, [0, 0.04]) - pair_counts(patterns, [0, 0.04], periodic=False)

    independent = 120**2 * (8 / 3 * 0.04**3 - 0.04**4 / 2)
    assert (
        z_score(across("border"), independent) < Z_LIMIT < z_score(across("periodic"), independent)
    )


@pytest.mark.parametrize(
    "model",
    [
        MULTIQUADRIC,
        sphere.Multiquadric(8000, 10, 0.936),
        sphere.Matern(300, 0.08),
        sphere.WendlandC2(20, 1.0),
        sphere.CircularMatern(100, 70, 1.5),
        sphere.Multiquadric(300, 10, 0.52, dim=3),
    ],
    ids=str,
)
def test_spheres(model):
    window, count = dpp.Sphere(model.dim, 7.0), model.mean_count
    patterns = births(model, window, max(60, int(1.5e5 / count)))
    counts = np.array(list(map(len, patterns)))
    assert z_score(counts, count) < Z_LIMIT
    assert z_score((counts - count) ** 2, model.count_variance) < Z_LIMIT
    assert (
        z_score(
            [(p.points**4).mean(axis=0) for p in patterns],
            3 * 7**4 / (model.dim + 1) / (model.dim + 3),
        )
        < Z_LIMIT
    )
    angles = (window.volume / count) ** (1 / model.dim) / 7 * np.array([0, 0.25, 0.5, 0.9, 1.5])
    pairs = pair_counts(patterns, 14 * np.sin(angles / 2), periodic=False)
    expected = count**2 / window.volume * np.diff(model.k_function(7 * angles, 7))
    assert z_score(pairs, expected) < Z_LIMIT < z_score(pairs, 1.12 * expected)


@given(st.floats(1e-7, 1), st.integers(1, 3), st.floats(-6, 6), st.integers(0, 99))
def test_any_scale_gives_distinct_points_in_the_window(share, dim, log_unit, seed):
    window, intensity = cube(dim, 10**log_unit), 500 / 10 ** (dim * log_unit)
    model = dpp.Gaussian.most_repulsive(intensity, dim=dim)
    pattern = births(model.replace(alpha=share * model.alpha), window, rng=seed)
    assert abs(len(pattern.unique()) - 500) < 5 * np.sqrt(500)
    assert window.contains(pattern.points).all()


def test_full_cells_lose_no_neighbour():
    """Twelve points in one cell of eight slots; the rate must be 0 at each of them."""
    setup = _births.flat_births(dpp.Gaussian(100, 0.001)._radial, UNIT, "periodic", 1)
    points = 20 + 1.5 * np.indices((3, 4)).reshape(2, -1).T
    assert not setup.process().decide(points, 1e-4, points, np.full(12, 1e-4)).any()
    assert setup.process().decide(points, 1e-4, points + 0.7, np.full(12, 0.5)).all()


def test_the_seed_alone_decides():
    one, two = (births(GAUSSIAN, UNIT, 9, threads=threads) for threads in (1, 2))
    _births._flat_screening.cache_clear()
    assert one == two == births(GAUSSIAN.replace(), dpp.Box((0, 1.0), (-0.0, 1)), 9)
    assert one[0] == births(GAUSSIAN, UNIT) != one[1]


def test_a_new_scale_reuses_the_tables():
    _births._flat_screening.cache_clear()
    for intensity, alpha in ((201, 0.01), (333, 0.012)):
        births(dpp.Matern(intensity, alpha, 1.25), UNIT)
    assert _births._flat_screening.cache_info().misses == 1


def test_a_large_draw_reports_its_progress(capsys):
    plan, shares = dpp.Gaussian.most_repulsive(1e6)._plan_for(UNIT), []
    assert len(plan.draw(0, 0, 1, watcher=shares.append)[0]) == pytest.approx(1e6, abs=4 * 708)
    assert shares == sorted(shares)
    assert 0 < shares[len(shares) // 2] < 1

    def interrupt(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        plan.draw(0, 0, 1, watcher=interrupt)
    GAUSSIAN.sample(UNIT, progress=True)
    assert "100/100" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("model", "window", "cause"),
    [
        (dpp.Jinc(200), UNIT, "close to a projection"),
        (dpp.PowerExponential.most_repulsive(200, nu=30), UNIT, "close to a projection"),
        (dpp.Cauchy.most_repulsive(200, nu=0.05), UNIT, "half a side|heavy tail"),
        (dpp.Ginibre.most_repulsive(100), UNIT, "close to a projection"),
        (sphere.MostRepulsive(100), dpp.Sphere(), "close to a projection"),
        (dpp.Gaussian.most_repulsive(20), UNIT, 'half a side.*edge="border"'),
        (dpp.Gaussian(100, 0.05, 4), cube(4), "dim ≤ 3"),
    ],
    ids=lambda item: str(item) if isinstance(item, dpp.Model) else "",
)
def test_births_refuse_what_they_cannot_do_and_auto_goes_on(model, window, cause):
    with pytest.raises(ValueError, match=cause) as error:
        births(model, window)
    assert 'method="spectral"' in str(error.value)
    other = "sweep" if isinstance(model, dpp.Ginibre) else "spectral"
    assert model.sample(window, rng=0) == model.sample(window, method=other, rng=0)


def test_auto_takes_births_and_in_a_thin_box_coupling():
    for model, window in [
        (GAUSSIAN, UNIT),
        (MULTIQUADRIC, dpp.Sphere()),
        (dpp.Ginibre(99, 0.03), UNIT),
    ]:
        assert model.sample(window, rng=0) == births(model, window)
    assert len(births(dpp.Gaussian.most_repulsive(20), UNIT, edge="border")) > 0
    model, strip = dpp.Gaussian(1, 0.35), dpp.Box((0, 1000), (0, 2.5))
    assert model.sample(strip, rng=0) == model.sample(strip, method="cftp", rng=0)


def test_crowded_given_points_go_to_the_projection_sampler():
    clump = dpp.PointPattern(0.5 + 0.03 * np.indices((5, 4)).reshape(2, -1).T, UNIT)
    with pytest.raises(ValueError, match="more crowded"):
        GAUSSIAN.sample_conditional(clump, method="births")
    assert GAUSSIAN.sample_conditional(clump, rng=0) == GAUSSIAN.sample_conditional(
        clump, method="spectral", rng=0
    )
