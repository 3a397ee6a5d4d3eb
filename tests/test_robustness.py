"""Units, degenerate patterns and hostile values, across the public interface."""

import contextlib
import functools
import inspect

import numpy as np
import pytest
import shapely

import dppstat as dpp
from dppstat import sphere
from oracles import DATA, SUMMARIES, UNIT


def unitless_answers(shape, scale, shift):
    """Results for the towns in other coordinates, converted back."""
    corners = np.array([(0, 0), (40, 0), (40, 40), (20, 47), (0, 40)]) * scale + shift
    window = {
        "box": dpp.Box(*corners[[0, 2]].T),
        "polygon": dpp.Polygon.from_shapely(shapely.Polygon(corners)),
        "disc": dpp.Disc(corners[2] / 2 + corners[0] / 2, 29 * scale),
    }[shape]
    pattern = dpp.PointPattern(dpp.datasets.towns().points * scale + shift, window)
    model, r = dpp.Gaussian(0.04 / scale**2, 2 * scale), np.array([1.3, 2.0, 4.1]) * scale
    powers = [2, 1, 0, 0, 0, 0]
    answers = [
        summary(pattern, r).values / scale**p for summary, p in zip(SUMMARIES, powers, strict=True)
    ]
    for source in (model, dpp.GinibreDPPThomas(0.01 / scale**2, 4, scale)):
        answers.append((source.sample(window, rng=0).points - shift).mean(axis=0) / scale)
    answers.append((model.sample(window, method="cftp", rng=0).points - shift).mean(axis=0) / scale)
    answers.append([model.log_likelihood(pattern) + 2 * 69 * np.log(scale)])
    for options in ({}, {"method": "contrast"}, {"method": "palm"}, {"trend": dpp.Polynomial(2)}):
        answers.append([dpp.fit(pattern, dpp.Gaussian, **options).params["alpha"] / scale])
    answers.append(
        [
            dpp.fit(pattern, dpp.Thomas, fixed={"cluster_scale": 3 * scale}).model.k_function(
                5 * scale
            )
            / scale**2
        ]
    )
    answers.append(dpp.envelope(pattern, model, "L", 19, r=r, rng=0).lower / scale)
    return np.concatenate(answers)


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize("shape", ["box", "polygon", "disc"])
def test_units_do_not_matter(shape):
    expected = unitless_answers(shape, 1, np.zeros(2))
    for scale, shift in [(1e6, (0, 0)), (1e-6, (0, 0)), (1, (5e5, 6.2e6))]:
        np.testing.assert_allclose(
            unitless_answers(shape, scale, np.array(shift)), expected, rtol=2e-4
        )


DEGENERATE = {
    "none": [],
    "one": [(0.5, 0.5)],
    "two": [(0.4, 0.5), (0.6, 0.5)],
    "collinear": [(x, x) for x in np.linspace(0.1, 0.9, 12)],
    "boundary": [(0, 0), (1, 0.3), (0.4, 1), (0, 0.8), (0.7, 0)],
    "grid": np.indices((6, 6)).reshape(2, -1).T / 5,
    "identical": [(0.5, 0.5)] * 4,
}


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize(
    "window", [UNIT, dpp.Polygon([(0, 0), (1, 0), (1, 1), (0, 1)])], ids=["box", "polygon"]
)
@pytest.mark.parametrize("name", DEGENERATE)
def test_degenerate_patterns_give_a_result_or_a_clear_error(name, window):
    pattern = dpp.PointPattern(DEGENERATE[name], window)
    calls = [lambda summary=summary: summary(pattern, [0.1]).values for summary in SUMMARIES[:5]]
    for family, method in [
        (dpp.Gaussian, None),
        (dpp.Matern, "contrast"),
        (dpp.Gaussian, "composite"),
        (dpp.Thomas, None),
    ]:
        calls.append(lambda f=family, m=method: list(dpp.fit(pattern, f, m).params.values()))
    calls.append(lambda: dpp.fit(pattern, dpp.Poisson, trend=dpp.Polynomial(1)).log_likelihood)
    calls.append(lambda: dpp.Gaussian(20, 0.1).log_likelihood(pattern))
    calls.append(lambda: dpp.Gaussian(20, 0.1).log_likelihood(pattern, edge="border"))
    calls.append(lambda: dpp.fit(pattern, dpp.Gaussian, "likelihood", trend=dpp.Polynomial(1)).aic)
    calls.append(lambda: dpp.envelope(pattern, dpp.Poisson(30), n_sim=19, rng=0).p_value)
    causes = ("at least", "too few", "duplicated", "no two points", "trend")
    for call in calls:
        try:
            fine = np.isfinite(call()).all()
        except ValueError as error:
            fine = any(cause in str(error) for cause in causes) or pytest.fail(str(error))
        assert fine
    assert pattern.plot().has_data()


def flat_kernel(x, y):
    return np.full((len(x), len(y)), 0.05)


KERNEL = dpp.KernelDPP(flat_kernel, UNIT)
PATTERN = dpp.Poisson(25).sample(UNIT, rng=0)
MARKED = dpp.PointPattern(PATTERN.points, UNIT, np.arange(len(PATTERN)) % 2)
MODEL, ROUND = dpp.Gaussian(20, 0.05), sphere.Multiquadric(10, 2, 0.6)
FIT = dpp.fit(PATTERN, dpp.Poisson)
FILES = DATA / "files"
HOSTILE = [
    *(None, "", "x", True, -1, 0, 2.5, 10**30, 1e-300, 1e-40, 1e40, 1e308, np.nan, np.inf, 1j),
    *([], [np.nan], [[0.5, 0.5]], [[1], [2, 3]], np.zeros((2, 2, 2)), {}, {"x": 1}, object(), len),
    *(UNIT, dpp.Sphere(), PATTERN, MODEL, dpp.Gaussian),
]
NO_FILE = (FileNotFoundError, IsADirectoryError)
# Each entry with valid arguments, which are then replaced one at a time.
ENTRIES = [
    (dpp.Box, (0, 1), (0, 1)),
    (dpp.Disc, (0, 0), 1),
    (dpp.Sphere,),
    (dpp.Polygon, [(0, 0), (1, 0), (0, 1)]),
    (dpp.Polygon.from_shapely, shapely.box(0, 0, 1, 1)),
    (UNIT.contains, [(0, 0)]),
    (dpp.PointPattern, [(0.5, 0.5)], UNIT),
    (dpp.PointPattern.from_lonlat, [0], [0]),
    (PATTERN.jitter, 0.01),
    (PATTERN.crop, UNIT),
    (dpp.Raster, [[1]], UNIT),
    (dpp.Polygon.from_mask, [[1, 0]], UNIT),
    (dpp.read_pattern, FILES / "two_images.csv", "convex_hull"),
    (
        functools.wraps(dpp.read_patterns)(functools.partial(dpp.read_patterns, by=0)),
        FILES / "two_images.csv",
        "bounding_box",
    ),
    (dpp.read_window, FILES / "outline.csv"),
    (dpp.read_raster, FILES / "image.rds"),
    (dpp.Polynomial, 1),
    (dpp.Covariates, {"a": np.sum}),
    *((family, 20, 0.05) for family in (dpp.Gaussian, dpp.Ginibre, dpp.Wendland)),
    *(
        (family, 20, 0.02, 2)
        for family in (dpp.Matern, dpp.Cauchy, dpp.PowerExponential, dpp.Bessel)
    ),
    *((family, 20) for family in (dpp.Jinc, dpp.Poisson, sphere.Poisson, sphere.MostRepulsive)),
    *((family, 5, 4, 0.05) for family in (dpp.Thomas, dpp.GaussianDPPThomas, dpp.GinibreDPPThomas)),
    (dpp.ShotNoiseCox, MODEL, 2, 0.05),
    (dpp.StraussHardCore, 20, 0.5, 0.05),
    (dpp.PairwiseGibbs, 20, [0.05, 0.1], [0.5]),
    (dpp.nearest_neighbours, PATTERN),
    (dpp.Thinned, MODEL, 0.5),
    (dpp.Inhomogeneous, MODEL, lambda _: 5),
    (dpp.Transformed, MODEL, np.eye(2)),
    (sphere.Multiquadric, 10, 2, 0.6),
    (sphere.FlexibleSpectral, 3, 1, 2),
    (sphere.FlexibleSpectral.from_mean_count, 10, 1, 2),
    (sphere.CircularMatern, 10, 20, 1),
    *(
        (family, 10, 0.3)
        for family in (
            sphere.Matern,
            sphere.Askey,
            sphere.WendlandC2,
            sphere.WendlandC4,
            sphere.Spherical,
        )
    ),
    (sphere.FromCorrelation, 1, np.cos),
    (sphere.FromDensity, 1, ROUND),
    (sphere.FromEigenvalues, [1]),
    (sphere.FromSchoenberg, 1, [1]),
    (sphere.multiplicities, 3),
    (sphere.harmonics, [(0, 0, 1)], 2),
    (sphere.gegenbauer_series, [1], [0]),
    (sphere.correlation_to_d_schoenberg, np.cos),
    *(
        (f, [1])
        for f in (
            sphere.schoenberg_to_d_schoenberg,
            sphere.d_schoenberg_to_mercer,
            sphere.mercer_to_d_schoenberg,
        )
    ),
    *(
        (getattr(m, name), 0.1)
        for m in (MODEL, ROUND)
        for name in ("kernel", "pair_correlation", "k_function")
    ),
    *(
        (method, UNIT)
        for method in (
            MODEL.sample,
            MODEL.perfect_sample,
            MODEL.count_distribution,
            MODEL.dominating_intensity,
        )
    ),
    (dpp.Thomas(5, 4, 0.05).sample_clusters, UNIT),
    (MODEL.log_likelihood, PATTERN),
    (MODEL.papangelou, [(0.5, 0.5)], PATTERN),
    (dpp.Thinned(MODEL, lambda x: 0.5 + x[:, 0] / 2).log_likelihood, PATTERN),
    (dpp.Thinned(MODEL, lambda x: 0.5 + x[:, 0] / 2).papangelou, [(0.5, 0.5)], PATTERN),
    (MODEL.sample_conditional, PATTERN),
    (MODEL.product_density, [(0.5, 0.5)]),
    (ROUND.product_density, [(0, 0, 1)]),
    (dpp.KernelDPP, flat_kernel, UNIT),
    (dpp.KernelDPP.from_spectrum, [0.5], lambda x: np.ones((len(x), 1)), UNIT),
    (KERNEL.sample, UNIT),
    (KERNEL.count_distribution,),
    (KERNEL.intensity, [(0.5, 0.5)]),
    (KERNEL.log_likelihood, PATTERN),
    (KERNEL.papangelou, [(0.5, 0.5)], PATTERN[:0]),
    *((summary, PATTERN) for summary in SUMMARIES),
    (dpp.fit, PATTERN, dpp.Gaussian, "contrast"),
    (dpp.mark_correlation, MARKED),
    (dpp.kernel_intensity, PATTERN),
    (dpp.kernel_intensity(PATTERN), [(0.5, 0.5)]),
    (dpp.group_test, {"a": [PATTERN, PATTERN[:9]], "b": [PATTERN[9:], PATTERN[4:]]}, "K", 3),
    (dpp.envelope, MARKED, "labelling", "L", 19),
    (dpp.compare, PATTERN, [dpp.Poisson]),
    (FIT.bootstrap, 3),
    (FIT.profile_interval, "intensity"),
    (dpp.envelope, PATTERN, MODEL, "L", 19),
    (dpp.global_envelope, [0], np.zeros((19, 1))),
    (dpp.likelihood_ratio_test, PATTERN, dpp.Poisson, dpp.Poisson, 1),
    (dpp.random_labelling_test, MARKED, dpp.Gaussian, 1),
]


def exercise(result):
    repr(result)
    if isinstance(result, dpp.Model):
        window = dpp.Sphere(result.dim) if result._spherical else dpp.Box(*[(0, 1)] * result.dim)
        window = getattr(result, "window", window)
        assert window.contains(result.sample(window, rng=0).points).all()
        if hasattr(result, "pair_correlation"):
            assert not np.isnan(result.pair_correlation([0, 0.1])).any()


@pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")
@pytest.mark.parametrize(
    "entry", ENTRIES, ids=lambda entry: getattr(entry[0], "__qualname__", "call")
)
def test_hostile_values_give_a_result_or_a_plain_error(entry):
    function, *valid = entry
    exercise(function(*valid))
    later = list(inspect.signature(function).parameters.values())[len(valid) :]
    keywords = [
        p.name for p in later if p.default is not p.empty and p.name not in ("progress", "refit")
    ]
    failures = []
    for value in HOSTILE:
        calls = [([*valid[:i], value, *valid[i + 1 :]], {}) for i in range(len(valid))]
        for args, options in calls + [(valid, {name: value}) for name in keywords]:
            try:
                with contextlib.suppress(ValueError, TypeError, *NO_FILE, dpp.CoalescenceError):
                    exercise(function(*args, **options))
            except Exception as error:
                failures.append(f"{args} {options}: {error!r}")
    assert not failures
