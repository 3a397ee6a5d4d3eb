import importlib
import io
import pickle

import pytest

import dppstat as dpp
import pickled_items
import pickled_items_2
from dppstat.inference._data import listed
from oracles import DATA
from public_items import public_items

pytestmark = pytest.mark.filterwarnings("ignore::dppstat.DoubtfulResultWarning")

# The modules that build what each release's pickles hold.
RELEASES = {"0.1.0": [pickled_items], "e4bdd12": [pickled_items, pickled_items_2]}


def released(release, name):
    return pickle.loads((DATA / f"pickles_{release}" / f"{name}.pickle").read_bytes())


def built(release, name):
    return [item for module in RELEASES[release] for item in getattr(module, name)()]


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", ["models", "patterns"])
def test_released_models_and_patterns_load(release, name):
    assert released(release, name) == built(release, name)


@pytest.mark.parametrize("release", RELEASES)
def test_released_fits_load_and_can_be_used(release):
    for old, new in zip(released(release, "fits"), built(release, "fits"), strict=True):
        assert (type(old), old.method) == (type(new), new.method)
        for first, second in zip(listed(old.pattern), listed(new.pattern), strict=True):
            # Points on a sphere come from sines, whose last bit depends on the system.
            assert first.points == pytest.approx(second.points, rel=1e-15, abs=1e-15)
            assert first == dpp.PointPattern(first.points, second.window, second.marks)
        if "denser than it allows" in repr(new.notes):  # that replicate used to cap the others
            assert (old.at_bound, new.objective < old.objective) == (True, True)
        else:
            assert old.params == pytest.approx(new.params, rel=1e-3, abs=1e-3)
        assert repr(old).splitlines()[0] == repr(new).splitlines()[0]
        again, fresh = (fit.bootstrap(3, rng=0).estimates for fit in (old, new))
        assert list(again) == list(fresh)
        tests = [dpp.envelope(old.pattern, x, n_sim=19, rng=0) for x in (old, old.model)]
        assert tests[0].observed == pytest.approx(tests[1].observed)
        assert tests[0].central == pytest.approx(tests[1].central, rel=0.1, abs=tests[0].r[-1] / 20)
        assert pickle.loads(pickle.dumps(old)) == old


@pytest.mark.parametrize("release", RELEASES)
def test_released_results_load(release):
    for old, new in zip(released(release, "results"), built(release, "results"), strict=True):
        assert type(old) is type(new)
        assert repr(old)[:12] == repr(new)[:12]


HOMES = (DATA / "class_homes.txt").read_text().split()


def test_classes_are_found_where_pickles_name_them():
    for home in HOMES:
        module, _, name = home.rpartition(".")
        assert getattr(importlib.import_module(module), name).__name__ == name


def test_every_class_that_pickles_name_is_listed():
    class Finder(pickle.Pickler):
        def reducer_override(self, item):
            if isinstance(item, type) and item.__module__.startswith("dppstat"):
                found.add(f"{item.__module__}.{item.__name__}")
            return NotImplemented

    found = set()
    items = [built("e4bdd12", name) for name in ("models", "patterns", "fits", "results")]
    Finder(io.BytesIO()).dump([items, [item for _, item in public_items()]])
    assert found - set(HOMES) == set()
