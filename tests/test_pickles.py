import pickle
import pickletools

import pytest

import dppstat as dpp
import pickled_items
from oracles import DATA


def released(name):
    return pickle.loads((DATA / "pickles_0.1.0" / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("name", ["models", "patterns"])
def test_released_models_and_patterns_load(name):
    assert released(name) == getattr(pickled_items, name)()


def test_released_fits_load_and_can_be_used():
    for old, new in zip(released("fits"), pickled_items.fits(), strict=True):
        assert (old.pattern, old.method, old.params.keys()) == (
            new.pattern,
            new.method,
            new.params.keys(),
        )
        assert old.params == pytest.approx(new.params, rel=1e-3)
        assert repr(old).splitlines()[0] == repr(new).splitlines()[0]
        assert old.bootstrap(3, rng=0).estimates.keys() <= old.params.keys()
        assert 0 < dpp.envelope(old.pattern, old, n_sim=19, rng=0).p_value <= 1
        assert pickle.loads(pickle.dumps(old)) == old


def test_released_results_load():
    for old, new in zip(released("results"), pickled_items.results(), strict=True):
        assert type(old) is type(new)
        assert repr(old)[:12] == repr(new)[:12]


@pytest.mark.parametrize("name", ["models", "patterns", "fits", "results"])
def test_new_pickles_name_no_module_that_may_move(name):
    steps = pickletools.genops(pickle.dumps(getattr(pickled_items, name)()))
    modules = {text for _, text, _ in steps if isinstance(text, str) and text.startswith("dppstat")}
    assert "dppstat" in modules <= {"dppstat", "dppstat.sphere", "dppstat._pickles"}
