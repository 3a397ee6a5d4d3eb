"""Every option of a public function refuses junk. New functions and options are found here."""

import inspect

import numpy as np
import pytest

import dppstat as dpp
from dppstat import sphere
from dppstat.cli._main import main
from dppstat.support._checks import flag
from oracles import DATA, UNIT

pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")

FILES = DATA / "files"
DISC = dpp.Disc((0.5, 0.5), 0.5)
PLAIN = dpp.Poisson(12).sample(DISC, rng=0)
MARKED = dpp.PointPattern(PLAIN.points, UNIT, np.arange(len(PLAIN)) % 2)
GLOBAL = sphere.Poisson(8).sample(dpp.Sphere(), rng=0)
GAUSSIAN, ROUND = dpp.Gaussian(12, 0.05), sphere.Multiquadric(10, 2, 0.6)


def flat_kernel(x, y):
    return np.full((len(x), len(y)), 0.5)


# Objects whose methods are tried, with the pattern that suits each.
OBJECTS = [
    (GAUSSIAN, MARKED),
    (GAUSSIAN, PLAIN),
    (dpp.Poisson(12), MARKED),
    (dpp.Ginibre(12, 0.05), PLAIN),
    (dpp.StraussHardCore(12, 0.5, 0.05), MARKED),
    (dpp.PairwiseGibbs(12, [0.05, 0.1], [0.5]), MARKED),
    (dpp.Thomas(5, 2, 0.05), MARKED),
    (dpp.GaussianDPPThomas(5, 2, 0.05), MARKED),
    (dpp.Thinned(GAUSSIAN, 0.5), MARKED),
    (dpp.Thinned(dpp.Poisson(12), lambda x: 0.5 + x[:, 0] / 2), MARKED),
    (dpp.Inhomogeneous(GAUSSIAN, lambda x: 6 + x[:, 0]), MARKED),
    (dpp.Transformed.stretched(GAUSSIAN, 2), MARKED),
    (dpp.Multitype({0: GAUSSIAN, 1: GAUSSIAN}, 0.3), MARKED),
    (dpp.KernelDPP(flat_kernel, UNIT), MARKED[:1]),
    (ROUND, GLOBAL),
    (sphere.Poisson(8), GLOBAL),
    (dpp.Thinned(ROUND, 0.5), GLOBAL),
    (MARKED, MARKED),
    (GLOBAL, GLOBAL),
    (dpp.k_function(MARKED), MARKED),
    (dpp.k_function(MARKED, between="all"), MARKED),
    (dpp.directional_k(MARKED), MARKED),
    (dpp.kernel_intensity(MARKED), MARKED),
    (dpp.Raster([[1, 2]], UNIT), MARKED),
    (GAUSSIAN.perfect_sample(UNIT, trace=True, rng=0), MARKED),
]
# A valid value for each required parameter, by its name, or by the function's and its own.
REQUIRED = {
    **dict.fromkeys(["intensity", "mean_count", "parent_intensity", "beta"], 3),
    **dict.fromkeys(["alpha", "cluster_scale", "radius", "scale", "half_width", "r"], 0.05),
    **dict.fromkeys(["nu", "sigma", "tau", "kappa", "cluster_size", "ratio", "count"], 2),
    **dict.fromkeys(["gamma", "delta", "chi"], 0.6),
    **dict.fromkeys(["lon", "lat", "angles", "coefficients"], (1,)),
    **{"radii": (0.05, 0.1), "interaction": (0.5,)},
    **{"model": GAUSSIAN, "parents": GAUSSIAN, "psi": ROUND},
    "models": {"a": GAUSSIAN, "b": GAUSSIAN},
    **{"kernel": flat_kernel, "function": np.cos, "forward": np.eye(2), "values": [[1]]},
    **{"shell": [(0, 0), (1, 0), (0, 1)], "mask": [[1]], "box": UNIT, "covariates": {"a": np.sum}},
    **{"FromSchoenberg mean_count": 1, "FromCorrelation mean_count": 1},
    "FromEigenvalues values": [1],
    **{"CircularMatern alpha": 20, "FlexibleSpectral alpha": 3, "Multiquadric mean_count": 10},
}  # fmt: skip
# Readers are tried on a file of each kind, since a format may have no use for an option.
READINGS = [
    *((dpp.read_pattern, name, "bounding_box") for name in ("points.csv.gz", "cells.h5ad")),
    *((dpp.read_pattern, name, "bounding_box") for name in ("pattern.rds", "frame.rds")),
    (dpp.read_pattern, "mixed_numbers.xlsx", "bounding_box"),
    (dpp.read_patterns, "solist.rda"),
    *((dpp.read_window, name) for name in ("outline.csv", "pattern.rds")),
    (dpp.read_raster, "image.rds"),
]
# These only hold what a function has computed.
RESULTS = (dpp.Curve, dpp.PerfectSample)
NOT_FOR_EVERY_MODEL = (
    "log_likelihood",
    "papangelou",
    "sample_conditional",
    "product_density",
    "count_distribution",
)
REFUSALS = (TypeError, ValueError)


def options_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty and p.name[0] != "_"}


def is_audited(function):
    module = getattr(function, "__module__", None) or ""
    ours = module.startswith("dppstat.") and not module.startswith("dppstat.inference")
    return ours and function not in RESULTS and bool(options_of(function))


def members(owner):
    names = (name for name in dir(owner) if name[0] != "_")
    found = (name for name in names if inspect.isroutine(inspect.getattr_static(owner, name)))
    return [getattr(owner, name) for name in found if callable(getattr(owner, name))]


def public():
    items = [getattr(x, name) for x in (dpp, sphere, dpp.datasets) for name in x.__all__]
    items = [x for x in items if callable(x) and x.__module__.startswith("dppstat")]
    items = [x for x in items if not (inspect.isclass(x) and issubclass(x, BaseException))]
    items += [method for x in items if inspect.isclass(x) for method in members(x)]
    return [x for x in dict.fromkeys(items) if is_audited(x)]


def call_of(function, pattern):
    known = {
        "pattern": pattern,
        "patterns": pattern,
        "given": pattern,
        "window": pattern.window,
        **REQUIRED,
    }
    known["points"] = 0.99 * pattern.points[:1] if pattern is not GLOBAL else [(0, 0, 1)]
    parameters = inspect.signature(function).parameters.values()
    names = [p.name for p in parameters if p.default is p.empty and p.kind != p.VAR_KEYWORD]
    return function, *(known.get(f"{function.__name__} {x}", known[x]) for x in names)


def calls():
    found = [(reader, FILES / name, *rest) for reader, name, *rest in READINGS]
    for function in public():
        if not {"self", "path"} & set(inspect.signature(function).parameters):
            found.append(call_of(function, MARKED))
    for owner, pattern in OBJECTS:
        methods = [x for x in members(owner) if getattr(x, "__self__", None) is owner]
        found += [call_of(method, pattern) for method in methods if is_audited(method)]
    return found


def label(call):
    owner = getattr(call[0], "__self__", None)
    return f"{type(owner).__name__}.{call[0].__name__}" if owner is not None else call[0].__name__


def test_every_public_function_with_options_is_tried():
    tried = {getattr(call[0], "__func__", call[0]) for call in calls()}
    assert not [x for x in public() if getattr(x, "__func__", x) not in tried]


@pytest.mark.parametrize("call", calls(), ids=label)
def test_junk_is_refused(call):
    function, *valid = call
    try:
        function(*valid)
    except ValueError:
        if function.__name__ in NOT_FOR_EVERY_MODEL and function.__self__ is not GAUSSIAN:
            return
        raise
    options = options_of(dpp.read_pattern if function is dpp.read_patterns else function)
    failures = []
    for name, default in {**options, **options_of(function)}.items():
        junk = ["junk", object(), np.nan, -5.5j, ""]
        junk += ["no", 2, 0.0, []] * (isinstance(default, bool) or name == "progress")
        for value in junk:
            if (name == "window" and len(valid) > 1) or (
                name == "title" and isinstance(value, str)
            ):
                continue
            try:
                function(*valid, **{name: value})
                failures.append(f"{name}={value!r} is accepted")
            except REFUSALS:
                pass
            except Exception as error:
                failures.append(f"{name}={value!r}: {error!r}")
    assert not failures, "; ".join(failures)


def test_flags():
    values = [flag("x", value) for value in (True, np.True_, 1, False, np.False_, np.int8(0))]
    assert values == [True] * 3 + [False] * 3
    assert {type(value) for value in values} == {bool}
    with pytest.raises(TypeError, match="x='no' must be True or False"):
        flag("x", "no")


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("pattern.rds", {"where": {"kind": "oak"}}),
        ("image.rds", {"columns": ["y", "x"]}),
        ("cell_outlines.geojson", {"columns": ["y", "x"]}),
        ("outline.csv", {"sheet": "2019"}),
    ],
)
def test_a_choice_that_a_file_cannot_offer_is_refused(name, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))}="):
        dpp.read_window(FILES / name, planar=True, **options)


def test_harmless_options_are_accepted():
    harmless = {"encoding": "utf-8", "delimiter": ",", "decimal": ".", "columns": ["x", "y"]}
    path = FILES / "pattern.rds"
    assert dpp.read_window(path, **harmless) == dpp.read_window(path)
    assert dpp.Poisson(9).sample(UNIT, edge="border", rng=0) == dpp.Poisson(9).sample(UNIT, rng=0)


def test_styles_take_effect():
    for style in ({"marker": "x"}, {"facecolors": "none", "edgecolors": "red"}, {"lw": 2}):
        assert PLAIN.plot(**style).collections[0].get_linewidth()[0] > 0
    assert MARKED.plot(label="a").get_legend_handles_labels()[1] == ["a: 0", "a: 1"]
    numbers = np.arange(len(MARKED))
    assert MARKED.plot(c=numbers).collections[0].get_array().tolist() == numbers.tolist()
    sized = dpp.PointPattern(np.linspace(0, 1, 40).reshape(20, 2), UNIT, np.arange(20))
    assert sized.plot(color="red").collections[0].get_facecolor().tolist() == [[1, 0, 0, 1]]


@pytest.mark.parametrize("flags", ["--window-layer plots", "--planar --project"])
def test_the_command_refuses_flags_that_it_would_ignore(flags, capsys):
    command = f"simulate --family poisson --intensity 1e-10 --window 0,1,0,1 {flags}"
    assert main(command.split()) == 1
    assert flags.split()[0] in capsys.readouterr().err


def test_a_tolerance_that_cannot_be_met_is_named(towns):
    with pytest.warns(dpp.DoubtfulResultWarning, match="tolerance has no effect"):
        dpp.Gaussian(towns.intensity, 2).log_likelihood(towns, edge="border", tolerance=1e-6)
