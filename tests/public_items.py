"""Walks the public interface."""

import inspect

import dppstat as dpp

_MADE_BY_DPPSTAT = """Bootstrap Clusters Comparison Covariance CovariateResiduals Curve Curves
    Difference Envelope Fit KernelIntensity LimitTest Model PerfectSample ReplicatedFit Report
    SimulationTest
    LimitTest SmoothedResiduals SphericalDPP StationaryDPP WaldTest Window"""


def public_items():
    for module in (dpp, dpp.sphere, dpp.datasets):
        for name in module.__all__:
            if callable(item := getattr(module, name)):
                yield f"{module.__name__}.{name}", item


def members(cls):
    """Its methods, properties and annotated attributes, inherited ones included."""
    if not isinstance(cls, type) or issubclass(cls, Exception):
        return
    annotated = {name for base in cls.__mro__ for name in inspect.get_annotations(base)}
    for name in sorted({*dir(cls), *annotated}):
        if not name.startswith("_"):
            yield name, getattr(cls, name, None)


def parameters_of(item):
    """Those that a user gives, or None for a result, a base class or an error."""
    if not callable(item) or (
        isinstance(item, type)
        and (issubclass(item, Exception) or item.__name__ in _MADE_BY_DPPSTAT.split())
    ):
        return None
    return [x for x in inspect.signature(item).parameters.values() if x.name != "self"]


def signature(name, item):
    """Without annotations."""
    if (parameters := parameters_of(item)) is None:
        return name
    return name + str(inspect.Signature([x.replace(annotation=x.empty) for x in parameters]))
