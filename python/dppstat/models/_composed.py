"""The families and models that `fit`'s options make, so that inference need know none of them."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Window
from dppstat.models._anisotropic import Anisotropic
from dppstat.models._base import Model
from dppstat.models._derived import Inhomogeneous
from dppstat.models.gibbs._base import Gibbs
from dppstat.models.gibbs._by_type import GibbsByType
from dppstat.models.multitype._family import ByType
from dppstat.models.multitype._model import MEMBER_FAMILIES, MOST_TYPES, checked_coherence
from dppstat.support._checks import Function
from dppstat.support._members import Members


def checked_family(family: Any, window: Window) -> Any:
    if isinstance(family, Model):
        if not (traits := family._traits(window)).methods:
            raise ValueError(traits.refusal)
        raise TypeError(f"family must be a class: write {type(family).__name__} without arguments")
    if isinstance(family, Mapping):
        raise TypeError("a dict of families has one for each type, and needs by_type=True")
    if not (isinstance(family, type) and issubclass(family, Model)):
        raise TypeError(f"family={reprlib.repr(family)} must be a class, such as dppstat.Gaussian")
    family._traits(window)
    return family


def composed_family(family: Any, window: Window, marking: Marking | None, anisotropic: bool) -> Any:
    """With a `marking`, `family` serves every type, or is a dict by type."""
    family = (
        checked_family(family, window) if marking is None else _by_type(family, window, marking)
    )
    if anisotropic and isinstance(family, GibbsByType):
        family = family.base  # for its refusal
    return Anisotropic(family) if anisotropic else family


def _by_type(family: Any, window: Window, marking: Marking) -> ByType | GibbsByType:
    labels = marking.labels
    if not 2 <= len(labels) <= MOST_TYPES:
        raise ValueError(f"by_type=True needs marks of 2 to {MOST_TYPES} types, not {len(labels)}")
    if not isinstance(family, Mapping):
        family = dict.fromkeys(labels, family)
    given = {labels[marking.place(label)]: x for label, x in family.items()}
    for label in labels:
        if label not in given:
            raise ValueError(f"there is no family for the type {label!r}")
        if issubclass(own := checked_family(given[label], window), Gibbs):
            if any(other is not own for other in given.values()):
                raise ValueError(f"{own.__name__} must serve every type; give it without a dict")
        elif not issubclass(own, MEMBER_FAMILIES):
            raise ValueError(
                "by_type=True takes stationary DPP families with a real kernel, such as Gaussian, "
                f"Poisson or a Gibbs family; not {own.__name__}. Fit each pattern of "
                "pattern.split() alone"
            )
    if issubclass(own, Gibbs):
        return GibbsByType(own, labels)
    return ByType(Members({label: given[label] for label in labels}))


def marking_of(family: Any) -> Marking:
    family = family.family if isinstance(family, Anisotropic) else family
    if isinstance(family, GibbsByType):
        return Marking(family.labels)
    return Marking(tuple(family.families) if isinstance(family, ByType) else ())


def checked_fixed(family: Any, window: Window, fixed: dict[str, Any]) -> dict[str, Any]:
    """One group's fixed values, with those that have nothing to act on."""
    family = family.family if isinstance(family, Anisotropic) else family
    if not isinstance(family, ByType):
        return fixed
    if sum(not x._traits(window).independent for x in family.families.values()) < 2:
        fixed = {**fixed, "coherence": fixed.get("coherence", 0.0)}
    if "coherence" not in fixed:
        return fixed
    return fixed | {"coherence": checked_coherence(fixed["coherence"], len(family.families))}


def with_trend(model: Model, intensities: Sequence[Function]) -> Model:
    """The stationary model, thinned to each type's intensity."""
    labels = model._marking.labels
    return Inhomogeneous(
        model, dict(zip(labels, intensities, strict=True)) if labels else intensities[0]
    )
