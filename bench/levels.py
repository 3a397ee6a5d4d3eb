"""How often each test rejects a true null at 5%, on unbalanced designs.

Name cases by the start of their names to run only those. A power is the rate for a false null.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import threadpoolctl
from timing import UNIT, gaussian, heading, row

import dppstat as dpp
from dppstat.inference.checking._group_differences import compare_groups
from dppstat.inference.checking._mark_tests import (
    independence_tests,
    mark_correlation_test,
    mixing_test,
)
from dppstat.inference.checking._simulated_curves import SimulationSettings
from dppstat.reporting._judgement import judge

Rng = np.random.Generator
Draw = Callable[[Rng], dpp.PointPattern]
Case = Callable[[Rng], dict]  # one run's p-values, by name
SMALL, STRIP = dpp.Box((0, 0.35), (0, 0.35)), dpp.Box((0, 5), (0, 0.2))
N_SIM = 39  # so that a test can have a level of exactly 5%


def draw(model: dpp.Model, window: dpp.Window = UNIT, kept: float = 1) -> Draw:
    """Thinning changes the intensity, and keeps K."""

    def sample(rng: Rng) -> dpp.PointPattern:
        pattern = model.sample(window, rng=rng, edge="border")
        return pattern[rng.random(len(pattern)) < kept]

    return sample


def typed(source: Draw, rare: float) -> Draw:
    """Each point is of the type "rare" with that probability, and at least two are."""

    def sample(rng: Rng) -> dpp.PointPattern:
        pattern = source(rng)
        marks = np.where(
            np.arange(len(pattern)) < max(rng.binomial(len(pattern), rare), 2), "rare", "common"
        )
        return dpp.PointPattern(pattern.points, pattern.window, rng.permutation(marks))

    return sample


POISSON, REGULAR, CLUSTERED = dpp.Poisson(150), gaussian(150, 1), dpp.Thomas(30, 5, 0.03)
NULLS = {"Poisson": POISSON, "DPP": REGULAR, "Thomas": CLUSTERED}
RARE = typed(draw(dpp.Poisson(100)), 0.05)
UNEQUAL = [draw(dpp.Poisson(5)), draw(POISSON, SMALL), draw(POISSON)]
SOIL = dpp.Raster([[0] * 10 + [1] * 9 + [2]], UNIT, levels=["sand", "clay", "peat"])


def sampled(first: Draw, second: Draw, sizes: tuple[int, int], rng: Rng) -> dict:
    return {
        "a": [first(rng) for _ in range(sizes[0])],
        "b": [second(rng) for _ in range(sizes[1])],
    }


def groups(
    first: Draw, second: Draw, names: str, sizes: tuple[int, int] = (8, 8), **options: object
) -> Case:
    def run(rng: Rng) -> dict:
        data = sampled(first, second, sizes, rng)
        test = partial(dpp.group_test, data, n_sim=N_SIM, rng=rng, **options)
        return {name: test(name).p_value for name in names.split()}

    return run


def envelope(source: Callable, null: object, statistic: object = "L", **options: object) -> Case:
    """A family as the null is fitted."""

    def run(rng: Rng) -> dict:
        data = source(rng)
        model = dpp.fit(data, null) if isinstance(null, type) else null
        n_sim = 19 if options.get("refit") else N_SIM
        return {"": dpp.envelope(data, model, statistic, n_sim, rng=rng, **options).p_value}

    return run


def pooled(source: Draw, test: Callable, *arguments: object, **options: object) -> Case:
    """A test that refits gets one simulation a pattern, and `rates` pools them."""
    return lambda rng: {"pooled": test(source(rng), *arguments, 1, rng=rng, **options)}


def trend_tests(source: Draw, family: type, trend: object, against: object = None) -> Case:
    def run(rng: Rng) -> dict:
        fit = dpp.fit(source(rng), family, trend=trend)
        if against is None:
            return {"": fit.wald_test().p_value}
        return {"": fit.residuals(against, n_sim=N_SIM, rng=rng).p_value}

    return run


def report(source: Callable) -> Case:
    def run(rng: Rng) -> dict:
        found = judge(source(rng), None, SimulationSettings(N_SIM, rng))
        tests = {"short range": found.spacing.short, "long range": found.spacing.long}
        values = {name: test.p_value for name, test in tests.items() if test is not None}
        return values | ({} if found.density_p is None else {"density": found.density_p})

    return run


def report_limit(*sources: Draw) -> Case:
    def run(rng: Rng) -> dict:
        return {"": dpp.dpp_limit_test([source(rng) for source in sources], rng=rng).p_value}

    return run


def report_marks(rng: Rng) -> dict:
    pattern, settings = typed(draw(POISSON), 0.08)(rng), SimulationSettings(N_SIM, rng)
    tests = dict(
        zip(["short range", "long range"], independence_tests(pattern, settings), strict=True)
    )
    tests["labelling"] = mixing_test(pattern, settings)
    sized = dpp.PointPattern(pattern.points[:30], UNIT, rng.lognormal(0, 2, 30))
    tests["sizes"] = mark_correlation_test(sized, settings)
    return {name: test.p_value for name, test in tests.items()}


def report_groups(first: Draw, second: Draw, sizes: tuple[int, int], density: bool = True) -> Case:
    def run(rng: Rng) -> dict:
        data = sampled(first, second, sizes, rng)
        patterns = {(name, i): p for name in data for i, p in enumerate(data[name])}
        found = compare_groups(
            patterns, {key: key[0] for key in patterns}, SimulationSettings(N_SIM, rng)
        )
        return {"spacing": found.spacing.p_value or 1} | (
            {"density": found.density.p_value} if density else {}
        )

    return run


def replicates(*sources: Draw) -> Callable:
    return lambda rng: {i: source(rng) for i, source in enumerate(sources)}


SPARSE, DENSE, CROPPED = draw(POISSON, kept=0.1), draw(POISSON), draw(POISSON, SMALL)
SLOPE = dpp.Thinned(dpp.Poisson(100), lambda points: 20 ** -points[:, 0])
BY_SOIL, LINE, RATIO = dpp.Covariates({"soil": SOIL}), dpp.Polynomial(1), dpp.likelihood_ratio_test
CROSS, ALL = ("rare", "common"), "K pcf F G J"
CASES = {
    **{
        f"groups, {name}, 15 and 150 points": groups(draw(model, kept=0.1), draw(model), "K pcf")
        for name, model in NULLS.items()
    },
    **{
        f"groups, {name}, windows 1 to 8": groups(draw(model, SMALL), draw(model), ALL)
        for name, model in NULLS.items()
    },
    "groups, 3 sparse and 12 dense": groups(SPARSE, DENSE, "K pcf", (3, 12)),
    "groups, 12 sparse and 3 dense": groups(SPARSE, DENSE, "K pcf", (12, 3)),
    "groups, 12 small and 3 large": groups(CROPPED, DENSE, "K G", (12, 3)),
    "groups, 20 and 28 points": groups(draw(dpp.Poisson(20)), draw(dpp.Poisson(28)), "K pcf"),
    "groups, own r to 0.05": groups(SPARSE, DENSE, "K J", r=np.linspace(0, 0.05, 20)),
    "groups, own r to 0.5": groups(CROPPED, DENSE, "K G", r=np.linspace(0, 0.5, 20)),
    "groups, a type of 3 and 30": groups(
        typed(draw(dpp.Poisson(123)), 3 / 123), typed(DENSE, 0.2), "K G", between=CROSS
    ),
    "groups, within a type of 5 and 50": groups(
        typed(DENSE, 1 / 30), typed(DENSE, 1 / 3), "K", between=("rare", "rare")
    ),
    "power, Poisson and DPP": groups(
        draw(dpp.Poisson(50)), draw(dpp.Gaussian(50, 0.06)), "K pcf G J", (6, 6)
    ),
    "power, Poisson and Thomas": groups(
        draw(dpp.Poisson(50)), draw(dpp.Thomas(50, 1, 0.06)), "K", (6, 6)
    ),
    "power, sparse Poisson and dense Thomas": groups(SPARSE, draw(CLUSTERED), "K"),
    "power, small Poisson and large Thomas": groups(CROPPED, draw(CLUSTERED), "K"),
    "envelope, unequal replicates": envelope(
        replicates(draw(POISSON, dpp.Box((0, 0.15), (0, 0.15))), CROPPED, DENSE), POISSON
    ),
    "envelope, labelling": envelope(RARE, "labelling", between=CROSS),
    "envelope, independence": envelope(RARE, "independence", between=CROSS),
    "envelope, inhomogeneous": envelope(draw(SLOPE), SLOPE, inhomogeneous=True),
    "envelope, refit": envelope(draw(dpp.Poisson(15)), dpp.Poisson, refit=True, n_refit=19),
    "ratio, Poisson": pooled(draw(dpp.Poisson(20)), RATIO, dpp.Poisson, dpp.Gaussian),
    "ratio, on the bound": pooled(
        draw(gaussian(30, 1)), RATIO, dpp.Gaussian, (dpp.Matern, {"nu": 2})
    ),
    "ratio, by type": pooled(
        typed(draw(dpp.Poisson(40)), 0.15),
        RATIO,
        (dpp.Gaussian, {"coherence": 0}),
        dpp.Gaussian,
        by_type=True,
    ),
    "labelling, rare type": pooled(
        typed(draw(gaussian(60)), 0.1), dpp.random_labelling_test, dpp.Gaussian
    ),
    "Wald, rare level": trend_tests(draw(dpp.Poisson(60)), dpp.Poisson, BY_SOIL),
    "Wald, 12 points": trend_tests(draw(dpp.Poisson(12)), dpp.Poisson, LINE),
    "Wald, DPP": trend_tests(draw(gaussian(30)), dpp.Gaussian, LINE),
    "Wald, Thomas": trend_tests(draw(dpp.Thomas(10, 6, 0.03)), dpp.Thomas, LINE),
    "residuals, rare level": trend_tests(draw(dpp.Poisson(40)), dpp.Poisson, None, SOIL),
    "residuals, slope": trend_tests(draw(SLOPE), dpp.Poisson, LINE, "x"),
    "report, 25 points": report(draw(dpp.Poisson(25))),
    "report, strip": report(draw(dpp.Poisson(60), STRIP)),
    "report, unequal replicates": report(replicates(*UNEQUAL)),
    "report, limit, 25 points": report_limit(draw(dpp.Jinc(25))),
    "report, limit, unequal replicates": report_limit(*[draw(dpp.Jinc(8))] * 6, draw(dpp.Jinc(80))),
    "report, marks": report_marks,
    "report, groups, sparse and dense": report_groups(SPARSE, DENSE, (8, 8), density=False),
    "report, groups, 3 small and 12 large": report_groups(CROPPED, DENSE, (3, 12)),
}


def rates(case: Case, runs: int, seed: int) -> str:
    found: dict[str, list] = {}
    refused = 0
    for run in range(runs):
        try:
            results = case(np.random.default_rng([seed, run]))
        except ValueError:  # such as for too few points to fit
            refused += 1
            continue
        for name, result in results.items():
            found.setdefault(name, []).append(result)
    if tests := found.get("pooled"):
        null = np.concatenate([test.simulated for test in tests])
        found["pooled"] = [(1 + np.sum(null >= x.statistic)) / (1 + len(null)) for x in tests]
    cells = [
        f"{name} {100 * np.mean(np.array(p) <= 0.05):.1f}".strip() for name, p in found.items()
    ]
    return ", ".join(cells + [f"{refused} refused"] * bool(refused))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, epilog="Cases: " + "; ".join(CASES))
    parser.add_argument("cases", nargs="*", default=[""])
    parser.add_argument("--runs", type=int, default=800)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if unknown := [x for x in arguments.cases if not any(name.startswith(x) for name in CASES)]:
        parser.error(f"no case starts with {unknown[0]!r}")
    warnings.simplefilter("ignore", dpp.DoubtfulResultWarning)
    heading(f"Rejections at 5%, in % of {arguments.runs} runs", "case", "rate", "CPU seconds")
    with threadpoolctl.threadpool_limits(1):
        for name, case in CASES.items():
            if name.startswith(tuple(arguments.cases)):
                start = time.process_time()
                cells = rates(case, arguments.runs, arguments.seed)
                row(name, cells, f"{time.process_time() - start:.1f}")
