"""Several types and replicates: speed beside spatstat, and how well the coherence is estimated.

Name sections to run only those.
"""

import functools

import numpy as np
from timing import (
    UNIT,
    Spatstat,
    gaussian,
    heading,
    race,
    row,
    run_sections,
    sampling,
    show,
    spatstat_data,
    spatstat_pattern,
    timer,
    versus,
)

import dppstat as dpp


def summaries() -> None:
    heading(
        "Summaries of marks, one core", "task; spatstat's function", "ours", "spatstat", "ratio"
    )
    r = Spatstat()
    for name, first, second in [("lansing", "hickory", "maple"), ("urkiola", "birch", "oak")]:
        pattern, ends = spatstat_pattern(name), f'{name}, "{first}", "{second}"'
        for function, peer, correction, theirs in [
            (dpp.k_function, "Kcross", "isotropic", "isotropic"),
            (dpp.pair_correlation, "pcfcross", "isotropic", "isotropic"),
            (dpp.g_function, "Gcross", "border", "rs"),
        ]:
            call = functools.partial(
                function, pattern, correction=correction, between=(first, second), threads=1
            )
            ours = timer(lambda call=call: [call() for _ in range(10)], 10)
            times = race(ours, r.timer(f'{peer}({ends}, correction = "{theirs}")', 10))
            versus(f"`{name}`, two types; `{peer}`", *times)
    pattern = spatstat_pattern("lansing")
    call = functools.partial(
        dpp.k_function, pattern, correction="isotropic", between="all", threads=1
    )
    peer = r.timer('alltypes(lansing, "K", correction = "isotropic")')
    versus("`lansing`, K of all 36 pairs; `alltypes`", *race(timer(call), peer, rounds=3))
    pattern = spatstat_pattern("longleaf")
    call = functools.partial(dpp.mark_correlation, pattern, correction="isotropic", threads=1)
    peer = r.timer('markcorr(longleaf, correction = "isotropic")', 3)
    versus("`longleaf`; `markcorr`", *race(timer(call), peer))


def on_bound(types: int, count: float, coherence: float) -> dpp.Multitype:
    share = (1 + (types - 1) * coherence) ** -0.5
    return dpp.Multitype({i: gaussian(count / types, share) for i in range(types)}, coherence)


def births() -> None:
    heading(
        "100,000 Gaussian points on the bound, one core",
        "types",
        "coherence",
        "tables",
        "a draw",
        "over one type",
    )
    single = sampling(gaussian(10**5, 1), 1, method="births")
    for types, coherence in [(2, 0.1), (2, 0.5), (2, 1), (10, 0.1), (10, 0.5), (10, 1)]:
        model = on_bound(types, 10**5, coherence)
        tables = timer(functools.partial(model.sample, UNIT, 0))()
        own, base = race(sampling(model, 1, method="births"), single)
        row(types, coherence, show(tables), show(own), f"{own / base:.1f}")


def recovery() -> None:
    heading(
        "The coherence, from 100 patterns of two types of 250 points",
        "truth",
        "mean estimate",
        "its spread",
        "median standard error",
        "95% intervals that cover",
    )
    models = {"on": dpp.Gaussian(250, 0.025), "off": dpp.Gaussian(250, 0.025)}
    for truth in (0, 0.7, 1):
        found = []
        for pattern in dpp.Multitype(models, truth).sample(UNIT, 100, rng=0):
            fit, held = (
                dpp.fit(pattern, dpp.Gaussian, by_type=True, fixed=fixed)
                for fixed in ({}, {"coherence": truth})
            )
            fall = fit.log_likelihood - held.log_likelihood
            found.append((fit.params["coherence"], fit.std_errors["coherence"], fall < 1.92))
        estimates, errors, covered = np.array(found).T
        row(
            truth,
            *(f"{x:.2f}" for x in (estimates.mean(), estimates.std(), np.nanmedian(errors))),
            f"{covered.mean():.0%}",
        )


def groups() -> None:
    heading("`pyramidal`: do the three groups differ?", "summary", "p-value")
    groups = {
        name: list(spatstat_data("pyramidal", where={"group": name}).values())
        for name in ("control", "schizoaffective", "schizophrenic")
    }
    for name in ("L", "pcf", "G"):
        row(name, dpp.group_test(groups, name, n_sim=9999, rng=0).p_value)


if __name__ == "__main__":
    run_sections(__doc__, summaries, births, recovery, groups)
