"""Every family with every set of options, through every verb: a checked result or a reason."""

import functools
import itertools
import pickle

import numpy as np
import pytest

import dppstat as dpp
from oracles import cube

pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")

OPTIONS = ("trend", "by_type", "replicates", "anisotropic", "groups")
SETS = [
    frozenset(chosen)
    for count in range(6)
    for chosen in itertools.combinations(OPTIONS, count)
    if "groups" not in chosen or "replicates" in chosen
]
SHAPES = {dpp.Matern: {"nu": 2}, dpp.Cauchy: {"nu": 2}, dpp.PowerExponential: {"nu": 3}}
SHAPES |= {dpp.Bessel: {"sigma": 2}, dpp.StraussHardCore: {"radius": 0.6}}
SHAPES |= {dpp.PairwiseGibbs: {"radii": (0.6, 1.0)}}
SMOOTH = (dpp.Gaussian, dpp.Matern, dpp.Cauchy, dpp.PowerExponential, dpp.Bessel, dpp.Wendland)
# For each family, the sets of options that it refuses, and words of the reason.
REFUSED = {
    **{family: {} for family in SMOOTH},
    dpp.Jinc: {("trend", "by_type"): "as Bessel", ("trend", "anisotropic"): "as Bessel"},
    dpp.Ginibre: {("by_type",): "stationary DPP families"},
    dpp.Poisson: {("anisotropic",): "no direction", ("groups",): "has none"},
    **{
        family: {("by_type",): "stationary DPP families", ("anisotropic",): "stationary DPP family"}
        for family in (dpp.Thomas, dpp.GaussianDPPThomas, dpp.sphere.WendlandC2)
    },
    **{
        family: {("anisotropic",): "stationary DPP family"}
        for family in (dpp.StraussHardCore, dpp.PairwiseGibbs)
    },
}


def arguments(family, chosen):
    types = {label: dpp.Gaussian(0.6, 0.48) for label in "ab"}
    model, window = dpp.Multitype(types, 0.6), cube(2, 4.5)
    if family._spherical:
        model, window = dpp.sphere.WendlandC2(25, 0.5), dpp.Sphere()
    elif "Thomas" in family.__name__:
        model, window = dpp.Thomas(0.4, 5, 0.15), cube(2, 6)
    count = 4 if "groups" in chosen else 2 if "replicates" in chosen else 1
    drawn = model.sample(window, count, edge="border", rng=0)
    patterns = [
        dpp.PointPattern(
            x.points, window, np.resize(["a", "b"], len(x)) if x.marks is None else x.marks
        )
        for x in drawn
    ]
    options = {name: True for name in ("by_type", "anisotropic") if name in chosen}
    options |= {"trend": dpp.Polynomial(1)} if "trend" in chosen else {}
    options |= {"groups": ["x", "x", "y", "y"]} if "groups" in chosen else {}
    return patterns if "replicates" in chosen else patterns[0], options


def each(fit, items):
    return list(items.values()) if isinstance(fit, dpp.ReplicatedFit) else [items]


def check_the_quick_verbs(fit, data, chosen, path):
    if fit.method == "likelihood":
        edge = {"edge": fit.settings["edge"]} if "edge" in fit.settings else {}
        pairs = zip(each(fit, fit.model), each(fit, fit.pattern), strict=True)
        total = sum(model.log_likelihood(pattern, **edge) for model, pattern in pairs)
        assert fit.log_likelihood == pytest.approx(total, abs=1e-3)
    frame = fit.to_frame()
    assert dict(zip(frame["parameter"], frame["estimate"], strict=True)) == fit.params
    dpp.save(fit, path)
    assert dpp.load(path) == pickle.loads(pickle.dumps(fit)) == fit
    assert repr(dpp.load(path)) == repr(fit)
    assert all(ax.has_data() for ax in fit.plot())
    for residuals in each(fit, fit.residuals()):
        assert abs(residuals.total) < 0.4 * len(residuals.pattern)
    assert fit.residuals("y", n_sim=19, rng=0).observed[-1] == pytest.approx(0, abs=1e-3)
    options = {"between": "all"} if "by_type" in chosen else {}
    test = dpp.envelope(
        data, fit, "K", 19, r=[0.3, 0.6], inhomogeneous="trend" in chosen, rng=0, **options
    )
    assert len(test.observed) == (8 if options else 2)
    assert (test.lower <= test.central).all()
    assert (test.central <= test.upper).all()


def check_the_refitting_verbs(fit, data, family, options):
    entry, plain = (
        (family, SHAPES.get(family, {})),
        {k: x for k, x in options.items() if k != "groups"},
    )
    assert dpp.compare(data, [entry], fit.method, **options).best == fit
    estimates = fit.bootstrap(3, rng=0).estimates
    assert estimates.keys() <= fit.params.keys()
    assert all(np.isfinite(values).all() for values in estimates.values())
    name = next(iter(estimates))
    if fit.method != "likelihood":
        with pytest.raises(ValueError, match="needs a likelihood fit"):
            fit.profile_interval(name)
        return
    shared = [x for x in estimates if not (isinstance(fit, dpp.ReplicatedFit) and x[-2].isdigit())]
    for name in shared[:1]:
        low, high = fit.profile_interval(name, 0.5)
        assert low <= fit.params[name] <= high
        assert low < high
    poisson = dpp.sphere.Poisson if family._spherical else dpp.Poisson
    test = dpp.likelihood_ratio_test(data, poisson, entry, 1, rng=0, **plain)
    gain = test.fits[1].log_likelihood - test.fits[0].log_likelihood
    assert test.statistic == pytest.approx(2 * gain, abs=0.2)


def cells():
    """Refitting with many options takes minutes, so `make exhaustive` alone does it."""
    for (place, family), (row, chosen) in itertools.product(enumerate(REFUSED), enumerate(SETS)):
        name = "-".join([family.__name__, *sorted(chosen)])
        cell = functools.partial(pytest.param, family, chosen)
        slow = family in (*SMOOTH, dpp.Jinc, dpp.PairwiseGibbs)
        slow |= family is dpp.Ginibre and "anisotropic" in chosen
        dear = slow and len(chosen) > (2 if family is dpp.Gaussian else 1)
        if any(chosen >= set(x) for x in REFUSED[family]):
            yield cell(False, id=name)
        elif not dear:
            quick = family in (dpp.Gaussian, dpp.Poisson, dpp.Thomas) and len(chosen) < 2
            yield cell(True, id=name, marks=() if quick else pytest.mark.study)
        else:
            yield cell(True, id=name, marks=pytest.mark.exhaustive)
            # The other families share most of their code, and take turns.
            if family is dpp.Gaussian or ((row + place) % 6 == 0 and len(chosen) < 4):
                yield cell(False, id=f"{name}-once", marks=pytest.mark.study)


@pytest.mark.parametrize(("family", "chosen", "refitted"), list(cells()))
def test_every_cell(family, chosen, refitted, tmp_path):
    data, options = arguments(family, chosen)
    reasons = [words for refused, words in REFUSED[family].items() if chosen >= set(refused)]
    fixed = SHAPES.get(family, {})
    if reasons:
        with pytest.raises(ValueError, match="|".join(reasons)):
            dpp.fit(data, family, fixed=fixed, **options)
        return
    method = "likelihood" if family in SMOOTH else None
    fit = dpp.fit(data, family, method, fixed=fixed, **options)
    assert fit.converged
    assert isinstance(fit, dpp.ReplicatedFit) == ("replicates" in chosen)
    check_the_quick_verbs(fit, data, chosen, tmp_path / "fit.json")
    if refitted:
        check_the_refitting_verbs(fit, data, family, options)
