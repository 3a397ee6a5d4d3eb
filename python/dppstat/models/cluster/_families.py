"""The families of cluster models."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

from dppstat.geometry._windows import Window
from dppstat.models._base import Model, checked_plain
from dppstat.models._kernel_dpp import KernelDPP
from dppstat.models._protocol import Request, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models._wrapper import _Derived
from dppstat.models.cluster._shot_noise import ClusterModel, cluster_space
from dppstat.models.euclidean._families import Gaussian
from dppstat.models.euclidean._ginibre import Ginibre
from dppstat.models.euclidean._poisson import Poisson
from dppstat.sampling._clusters import OFFSPRING
from dppstat.support import _checks
from dppstat.support._search_axes import Axis


class ShotNoiseCox(ClusterModel):
    """Clusters around the points of any stationary model.

    To fit it, give `fixed={"parents": ...}` a model, `Poisson`, or a family such as `Jinc` whose
    most repulsive member is meant.

    Parameters:
        parents: The model of the centres.
        cluster_size: The mean number of points in a cluster.
        cluster_scale: The scale of the `offspring`.
        size_cv: The coefficient of variation of the clusters' mean sizes, which are gamma.
        scale_cv: That of their scales, which are lognormal.
        offspring: "normal", with the standard deviation `cluster_scale` on each axis; "uniform" in
            a ball of that radius; or "cauchy" of that scale.

    Example:
        >>> dpp.ShotNoiseCox(dpp.Jinc(20), 10, 0.03, offspring="uniform").intensity
        200.0
    """

    parents: Any
    cluster_size: float
    cluster_scale: float
    size_cv: float = 0.0
    scale_cv: float = 0.0
    offspring: str = "normal"

    def __post_init__(self) -> None:
        parents = checked_plain(self.parents, "parents")
        if parents._spherical or isinstance(parents, _Derived | KernelDPP):
            raise ValueError(
                f"parents={self.parents} must be a stationary Euclidean model, not a thinned or "
                "transformed one"
            )
        self._set_positive("cluster_size", "cluster_scale")
        self._set(size_cv=_checks.real("size_cv", self.size_cv, 0, 10))
        self._set(scale_cv=_checks.real("scale_cv", self.scale_cv, 0, 1))
        _checks.choice("offspring", self.offspring, OFFSPRING)

    @property
    def dim(self) -> int:
        """That of the parents."""
        return self.parents.dim

    @property
    def parent_intensity(self) -> float:
        """The intensity of the parents."""
        return self.parents.intensity

    @property
    def _variation(self) -> tuple[float, float]:
        return self.size_cv, self.scale_cv

    @property
    def _offspring(self) -> str:
        return self.offspring

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        parents = request.fixed.get("parents")
        is_family = parents is Poisson or (
            isinstance(parents, type) and hasattr(parents, "most_repulsive")
        )
        if is_family and getattr(parents, "shape_bounds", None):
            raise ValueError("the parents' family has a shape parameter; give a model instead")
        if not is_family and not (isinstance(parents, Model) and hasattr(parents, "intensity")):
            raise ValueError(
                'ShotNoiseCox needs its parents, as in fixed={"parents": dppstat.Jinc}'
            )
        given: Any = parents
        dim = {} if given is Ginibre else {"dim": request.pattern.window.dim}

        def make(parameters: dict[str, Any]) -> Model:
            intensity = parameters.pop("parent_intensity")
            if is_family:
                parameters["parents"] = getattr(given, "most_repulsive", given)(intensity, **dim)
            return cls(**parameters)

        known: dict[str, Any] = {} if is_family else {"parent_intensity": given.intensity}
        return cluster_space(request, make, **known)


class _Thomas(ClusterModel):
    if TYPE_CHECKING:

        @property
        def parent_intensity(self) -> float: ...

    def __post_init__(self) -> None:
        self._set_positive("parent_intensity", "cluster_size", "cluster_scale")

    @classmethod
    def _dim_of(cls, request: Request) -> dict[str, Any]:
        return {"dim": request.pattern.window.dim} if "dim" in cls._parameter_names() else {}


class Thomas(_Thomas):
    """Gaussian clusters around Poisson parents.

    Parameters:
        parent_intensity: The mean number of clusters in a unit of area.
        cluster_size: The mean number of points in a cluster.
        cluster_scale: The standard deviation of a point about its centre, on each axis.
        dim: The dimension of the space.

    Example:
        >>> dpp.Thomas(parent_intensity=20, cluster_size=10, cluster_scale=0.03).intensity
        200.0
    """

    parent_intensity: float
    cluster_size: float
    cluster_scale: float
    dim: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set_dim()

    @functools.cached_property
    def parents(self) -> Poisson:
        """The model of the centres."""
        return Poisson(self.parent_intensity, self.dim)

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        return cluster_space(request, lambda values: cls(**values), **cls._dim_of(request))


class _DppThomas(_Thomas):
    if TYPE_CHECKING:

        @property
        def parent_alpha(self) -> float | None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        bound = _parent_bound(self.parent_intensity, self.dim)
        if self.parent_alpha is None:
            self._set(parent_alpha=bound)
        self._set_positive("parent_alpha")
        if (alpha := self.parent_alpha or bound) > bound * (1 + 1e-9):
            raise ValueError(
                f"parent_alpha={alpha:.12g} is above {_checks.apart(alpha, bound)}, the largest "
                f"for parent_intensity={self.parent_intensity:g}"
            )

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        return super()._traits(window, trended).describing("parent_alpha", on_request=True)

    @classmethod
    def _search_space(cls, request: Request) -> SearchSpace:
        free = "parent_alpha" in request.free
        axis = Axis(
            "parent_alpha",
            0.01,
            1.0,
            (0.5, 1.0),
            float,
            "The parents show no repulsion: the fit is all but a Thomas process.",
            "The estimate of parent_alpha is on its bound: the parents are the most repulsive.",
        )

        def make(parameters: dict[str, Any]) -> Model:
            if free:
                dim = request.pattern.window.dim
                parameters["parent_alpha"] *= _parent_bound(parameters["parent_intensity"], dim)
            return cls(**parameters)

        return cluster_space(request, make, (axis,) if free else (), **cls._dim_of(request))


def _parent_bound(intensity: float, dim: int) -> float:
    return intensity ** (-1 / dim) / math.sqrt(math.pi)


class GaussianDPPThomas(_DppThomas):
    """Gaussian clusters around the points of a Gaussian DPP, which keeps them apart.

    Parameters:
        parent_intensity: The mean number of clusters in a unit of area.
        cluster_size: The mean number of points in a cluster.
        cluster_scale: The standard deviation of a point about its centre, on each axis.
        parent_alpha: The parents' `alpha`. None takes the most repulsive.
        dim: The dimension of the space.

    Example:
        >>> round(dpp.GaussianDPPThomas(20, 10, 0.03).crossover_distance, 3)
        0.099
    """

    parent_intensity: float
    cluster_size: float
    cluster_scale: float
    parent_alpha: float | None = None
    dim: int = 2

    def __post_init__(self) -> None:
        self._set_dim()
        super().__post_init__()

    @functools.cached_property
    def parents(self) -> Gaussian:
        """The model of the centres."""
        return Gaussian(self.parent_intensity, self.parent_alpha or 0, self.dim)


class GinibreDPPThomas(_DppThomas):
    """Gaussian clusters around the points of a Ginibre process, which keeps them well apart.

    Parameters:
        parent_intensity: The mean number of clusters in a unit of area.
        cluster_size: The mean number of points in a cluster.
        cluster_scale: The standard deviation of a point about its centre, on each axis.
        parent_alpha: The parents' `alpha`. None takes the most repulsive.

    Example:
        >>> round(dpp.GinibreDPPThomas(20, 10, 0.03).crossover_distance, 3)
        0.086
    """

    parent_intensity: float
    cluster_size: float
    cluster_scale: float
    parent_alpha: float | None = None

    dim = 2

    @functools.cached_property
    def parents(self) -> Ginibre:
        """The model of the centres."""
        return Ginibre(self.parent_intensity, self.parent_alpha or 0)
