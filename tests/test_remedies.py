"""What a message advises is then done."""

import re

import numpy as np
import pytest
import shapely

import dppstat as dpp
from dppstat.support import _limits
from oracles import UNIT, cube

GAP = dpp.Box((0.4, 0.6), (0.4, 0.6))
SITES = dpp.PointPattern([(0.1, 0.1), (0.9, 0.8)], UNIT)


def refusal(call, *args, **options):
    with pytest.raises(ValueError, match=r"\w") as caught:
        call(*args, **options)
    return str(caught.value)


def advised_methods(message):
    return re.findall(r'"(auto|births|spectral|sweep|cftp)"', message)


@pytest.mark.parametrize("method", ["cftp", "births"])
@pytest.mark.parametrize(
    ("call", "options"),
    [
        (dpp.Jinc(20).sample, {"window": UNIT}),
        (dpp.Ginibre.most_repulsive(20).sample, {"window": UNIT}),
        (dpp.Gaussian.most_repulsive(20).sample, {"window": UNIT}),
        (dpp.Jinc(20).sample_conditional, {"given": SITES}),
    ],
)
def test_an_advised_sampler_works(call, options, method):
    advised = advised_methods(refusal(call, **options, method=method))
    assert advised
    for other in advised:
        call(**options, method=other, rng=0)


def test_a_gap_on_the_bound_is_filled_as_advised():
    model = dpp.Gaussian.most_repulsive(20)
    [other] = advised_methods(
        refusal(model.sample_conditional, SITES, unobserved=GAP, method="cftp")
    )
    model.sample_conditional(SITES, unobserved=GAP, method=other, rng=0)


def test_a_large_projection_is_not_sent_to_samplers_that_refuse_it():
    model = dpp.Jinc(1e7)
    assert "smooth spectrum" in refusal(model.sample, UNIT, count=10**7)
    assert "smooth spectrum" in refusal(model.sample_conditional, SITES)


def test_a_refusal_for_memory_gives_the_share_that_may_be_used(monkeypatch):
    memory = _limits.memory()._replace(size=25.3e9, source="this machine has")
    monkeypatch.setattr(_limits, "memory", lambda: memory)
    message = refusal(dpp.Poisson(24.1e9 / 48).sample, UNIT)
    assert re.search(r"24\.1 GB .* 20\.2 GB: this machine has 25\.3 GB, .* 80%", message)


def test_an_invalid_polygon_is_mended_as_advised():
    spiked = shapely.Polygon([(0, 0), (1, 0), (2, 0), (1, 0), (1, 1), (0, 1)])
    assert "shapely.make_valid(geometry).buffer(0)" in refusal(dpp.Polygon.from_shapely, spiked)
    assert dpp.Polygon.from_shapely(shapely.make_valid(spiked).buffer(0)).volume == 1


def test_projecting_is_advised_on_other_bodies_too():
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.GeoSeries.from_xy([0, 1e3], [-1.8e6, -1.81e6], crs="+proj=eqc +R=3396190")
    with pytest.warns(dpp.DoubtfulResultWarning, match="project=True gives true metres"):
        dpp.PointPattern(points, "bounding_box")


def test_options_are_not_advised_to_calls_that_lack_them(tmp_path, hamster):
    (path := tmp_path / "ring.csv").write_text("x,y\n0,0\n1,\n1,1\n0,1\n")
    assert 'for points give missing="drop"' in refusal(dpp.read_window, path)
    assert "statistic" not in refusal(dpp.k_function(hamster, between="all").plot, [None])
    solid = np.array([(8, 54, 1), (9, 55, 2)])
    assert "out of an array" in refusal(dpp.PointPattern, solid, "bounding_box", project=True)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("method", ["auto", "births"])
def test_a_large_jinc_is_sent_to_the_nearest_model_that_scales(dim, method):
    message = refusal(dpp.Jinc(1e6, dim).sample, cube(dim), method=method)
    nu = int(
        re.search(rf"PowerExponential.most_repulsive\(1e\+06, nu=(\d), dim={dim}\)", message)[1]
    )
    window = cube(dim, 0.02 ** (1 / dim))
    nearest = dpp.PowerExponential.most_repulsive(1e6, nu=nu, dim=dim)
    assert nearest.sample(window, 0, method="births") == []
    steeper = dpp.PowerExponential.most_repulsive(1e6, nu=nu + 1, dim=dim)
    assert "screen" in refusal(steeper.sample, window, method="births")
