import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dppstat as dpp
from oracles import UNIT, Z_LIMIT, cube, z_score

MODEL = dpp.Gaussian.most_repulsive(150)


@given(st.lists(st.floats(0.6, 1.7), min_size=1, max_size=3), st.integers(1, 30))
def test_against_the_direct_sum(sides, count):
    window = dpp.Box(*((5, 5 + side) for side in sides))
    pattern = dpp.Poisson(1, len(sides)).sample(window, count=count, rng=0)
    waves = np.array(list(itertools.product(range(-7, 8), repeat=len(sides)))) / window.sides
    power = np.abs(np.exp(2j * np.pi * waves @ pattern.points.T).sum(axis=1)) ** 2 / count
    sizes, edges = np.linalg.norm(waves, axis=1), [0.41421, 1.41421, 2.41421, 3.41421]
    shells = [power[(low < sizes) & (sizes < high)] for low, high in itertools.pairwise(edges)]
    expected = [x.mean() if len(x) else np.nan for x in shells]
    found = dpp.structure_factor(pattern, [2.91421, 0.91421, 1.91421]).values
    np.testing.assert_allclose(found, np.roll(expected, 1), atol=1e-9)


def test_its_mean_is_the_models():
    draws = MODEL.sample(UNIT, 300, rng=1)
    k = dpp.structure_factor(draws[0]).r
    curves = [dpp.structure_factor(x, k).values for x in draws]
    assert z_score(curves, MODEL.structure_factor(k)) < Z_LIMIT
    assert z_score(curves, MODEL.replace(alpha=0.9 * MODEL.alpha).structure_factor(k)) > Z_LIMIT
    pooled = np.average(curves, 0, list(map(len, draws)))
    np.testing.assert_allclose(dpp.structure_factor(draws, k).values, pooled)


@pytest.mark.parametrize("window", [dpp.Box((0, 1e6), (0, 1e3)), cube(1, 1e-6), cube(6)], ids=str)
def test_default_shells_hold_waves(window):
    curve = dpp.structure_factor(dpp.Poisson(1, window.dim).sample(window, count=200, rng=2))
    assert curve.values.mean() == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize("statistic", ["S", dpp.structure_factor, ["L", "S"]])
def test_in_envelopes(statistic):
    pattern = (model := dpp.Ginibre.most_repulsive(150)).sample(UNIT, rng=3)
    assert dpp.envelope(pattern, model, statistic, 99, rng=4).p_value > 0.05
    assert dpp.envelope(pattern, dpp.Poisson(150), statistic, 99, rng=4).p_value <= 0.05


@pytest.mark.parametrize(
    ("name", "formula"),
    [("F", "f_function"), ("G", "g_function"), ("J", "j_function"), ("S", "structure_factor")],
)
def test_plots_draw_the_true_curve(name, formula, towns):
    fit = dpp.fit(towns, dpp.Gaussian)
    envelope = dpp.envelope(towns, fit, name, 19, rng=5)
    for ax in (fit.plot(statistic=name)[0], envelope.plot(model=fit)):
        x, y = ax.lines[-1].get_data()
        np.testing.assert_allclose(y, getattr(fit.model, formula)(x))
        assert ax.get_xlabel() == ("k" if name == "S" else "r")


def test_refusals(towns):
    with pytest.raises(ValueError, match="needs a Box"):
        dpp.structure_factor(MODEL.sample(dpp.Disc((0, 0), 0.3), rng=0))
    with pytest.raises(ValueError, match="at least 1 point"):
        dpp.structure_factor(towns[:0])
    with pytest.raises(dpp.TooLargeError, match="cycles per unit length"):
        dpp.structure_factor(towns, [1e6])
    with pytest.raises(ValueError, match="no effect"):
        dpp.envelope(towns, dpp.Poisson(0.04), "S", 19, correction="border")
    with pytest.raises(ValueError, match="no true curve of L"):
        dpp.envelope(towns, dpp.Poisson(0.04), "L", 19).plot(model=MODEL)
    with pytest.raises(ValueError, match="intensity varies"):
        dpp.fit(towns, dpp.Poisson, trend=dpp.Polynomial(1)).plot(statistic="F")
