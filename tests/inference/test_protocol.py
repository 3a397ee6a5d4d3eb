"""A kind of model that inference has never heard of."""

import dataclasses

import numpy as np
import pytest

import dppstat as dpp
from dppstat.inference.fitting._problem import Problem
from dppstat.likelihood._terms import Term
from dppstat.models._protocol import Review
from dppstat.models._search_space import SearchSpace
from dppstat.support._search_axes import log_axis
from oracles import UNIT


class Waiting(dpp.Model):
    """A Poisson process, given by the mean area to a point."""

    area: float

    dim = 2

    def _plan(self, window, method, edge):
        return dpp.Poisson(1 / self.area)._plan_for(window)

    @classmethod
    def _traits(cls, window, trended=False):
        traits = super()._traits(window).describing("area", role="intensity")
        return dataclasses.replace(traits, methods=("likelihood",))

    @classmethod
    def _search_space(cls, request):
        axes = () if request.fixed else (log_axis("area", 1e-4, 1, (0.003, 0.01, 0.1)),)
        return SearchSpace(axes, lambda values: cls(**values, **request.fixed))

    @classmethod
    def _term(cls, pattern, options):
        return Term(lambda model: -len(pattern) * np.log(model.area) - 1 / model.area)

    def _review(self, evidence):
        return Review(("Crowded.",) if self.area < 0.005 else ())


def test_it_is_fitted_reviewed_and_tested():
    pattern = Waiting(0.02).sample(UNIT, rng=0)
    fit, count = dpp.fit(pattern, Waiting), len(pattern)
    assert fit.params["area"] == pytest.approx(1 / count, rel=1e-3)
    assert fit.std_errors["area"] == pytest.approx(count**-1.5, rel=1e-2)
    ends = dpp.fit(pattern, dpp.Poisson).profile_interval("intensity")
    assert fit.profile_interval("area") == pytest.approx([1 / ends[1], 1 / ends[0]], rel=1e-3)
    assert fit.bootstrap(99, rng=0).std_errors["area"] == pytest.approx(count**-1.5, rel=0.3)
    assert dpp.envelope(pattern, fit, n_sim=39, rng=1).p_value > 0.05
    with pytest.raises(ValueError, match="the trend sets the intensity"):
        dpp.fit(pattern, Waiting, fixed={"area": 1}, trend=dpp.Polynomial(1))
    with pytest.warns(dpp.DoubtfulResultWarning, match="Crowded"):
        dpp.fit(Waiting(0.002).sample(UNIT, rng=0), Waiting)


def test_the_likelihood_ratio_test_fits_the_data_once(towns, monkeypatch):
    fitted, run = [], Problem.solve
    monkeypatch.setattr(
        Problem, "solve", lambda self: fitted.append(self.data.largest) or run(self)
    )
    dpp.likelihood_ratio_test(towns, dpp.Poisson, dpp.Gaussian, 1, rng=0, threads=1)
    assert fitted.count(towns) == 2  # once by each family
