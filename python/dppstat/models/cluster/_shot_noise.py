"""What all shot-noise Cox processes share (Møller and Vihrs 2022)."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy
from numpy.typing import NDArray

from dppstat import _core
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._windows import Window
from dppstat.models._base import Model
from dppstat.models._protocol import FEWEST_CLUSTERS, Evidence, Request, Review, Traits
from dppstat.models._search_space import SearchSpace
from dppstat.models.euclidean._arguments import radial
from dppstat.models.euclidean._families import Bessel, Gaussian, Jinc
from dppstat.models.euclidean._ginibre import Ginibre
from dppstat.models.euclidean._poisson import Poisson
from dppstat.models.euclidean._stationary import StationaryDPP
from dppstat.sampling._clusters import Brood
from dppstat.sampling._plan import Plan
from dppstat.spectral._blur import BlurredBump, GaussianBump
from dppstat.spectral._offspring import BallLag, CauchyLag, ConvolvedBump, fine_lognormal_rule
from dppstat.support._checks import Array
from dppstat.support._quadrature import ball_volume, lognormal_rule
from dppstat.support._replicates import Seed, draw_seed
from dppstat.support._search_axes import Axis, log_axis

Bump = GaussianBump | BlurredBump | BallLag | CauchyLag | ConvolvedBump

_NOT_CLUSTERED = (
    "The pattern is not clustered: it has no more close pairs than a Poisson process might. The "
    "cluster parameters are not identified; fit a Poisson or a determinantal model instead."
)
_FEW_CLUSTERS = (
    "The fit rests on about {:.2g} clusters, which cannot be told from an uneven density. Its "
    "estimates are rough, its simulations vary widely, and an envelope can reject little."
)
_SIZE_AT_PEAK = "With a trend, cluster_size is the mean where the intensity peaks."


@dataclass(frozen=True, eq=False)
class Clusters:
    """A clustered pattern with its centres, from `sample_clusters`.

    Attributes:
        pattern: The points.
        centres: Those of all clusters. They may lie outside the window, and may have no points in
            it.
        labels: Each point's row among the centres.

    Example:
        >>> found = dpp.Thomas(20, 10, 0.03).sample_clusters(dpp.Box((0, 1), (0, 1)), rng=0)
        >>> offsets = found.pattern.points - found.centres[found.labels]
        >>> print(offsets.std().round(2))
        0.03
    """

    pattern: PointPattern
    centres: Array
    labels: NDArray[np.intp]


class ClusterModel(Model):
    """Each parent has a Poisson number of points, of mean `cluster_size`, scattered around it."""

    if TYPE_CHECKING:

        @property
        def parents(self) -> Any: ...
        @property
        def cluster_size(self) -> float: ...
        @property
        def cluster_scale(self) -> float: ...

    _level = "cluster_size"

    @property
    def intensity(self) -> float:
        """The parents' intensity times the mean size of a cluster."""
        return self.parents.intensity * self.cluster_size

    @radial
    def pair_correlation(self, r: Array) -> Array:
        """g(r): 1, plus the pairs within clusters, less those that the parents' repulsion takes."""
        return 1 + self._excess(r)

    @radial
    def k_function(self, r: Array) -> Array:
        """Ripley's K."""
        excess = sum(weight * bump.integral(r) for weight, bump in self._bumps)
        return ball_volume(self.dim) * r**self.dim + excess

    @property
    def crossover_distance(self) -> float:
        """The distance at which g falls to 1, and clustering turns to regularity; or infinity."""
        if len(self._bumps) == 2 and isinstance(self._bumps[1][1], GaussianBump):
            heights = [bump.density(np.zeros(1))[0] for _, bump in self._bumps]
            rates = [1 / bump.squared_width for _, bump in self._bumps]  # type: ignore[union-attr]
            if rates[0] <= rates[1]:
                return math.inf
            return math.sqrt(math.log(heights[0] / heights[1]) / (rates[0] - rates[1]))
        r = self.cluster_scale * np.geomspace(0.1, 1000, 2000)
        # A transform's noise is no crossing.
        noise = 1e-12 if self._offspring == "normal" else 1e-6 * abs(self._excess(np.zeros(1))[0])
        below = np.flatnonzero(self._excess(r)[1:] < -noise)
        if len(below) == 0:
            return math.inf
        return float(
            scipy.optimize.brentq(
                lambda x: self._excess(np.array([x]))[0] + noise,
                r[below[0]],
                r[below[0] + 1],
                xtol=1e-10 * r[0],
            )
        )

    def sample_clusters(
        self, window: Window, *, method: str = "auto", rng: Seed = None
    ) -> Clusters:
        """One pattern with its centres and labels.

        The pattern is the one that `sample` gives for the same `rng`, unless determinantal parents
        far outnumber the points: `sample` then saves drawing the childless ones.

        Parameters:
            window: Where to simulate.
            method: The sampler of the parents, as in `sample`.
            rng: A seed or a NumPy Generator.

        Returns:
            The `Clusters`.

        Example:
            >>> found = dpp.Thomas(20, 10, 0.03).sample_clusters(dpp.Box((0, 1), (0, 1)), rng=0)
            >>> len(found.labels) == len(found.pattern)
            True
        """
        parents, seed = self.parents, draw_seed(rng)
        process = self._plan_for(window, method).process
        extended, fertile = self._brood(window).parents_box, self._fertile_share(window)
        if fertile < 1 and not isinstance(parents, Poisson):
            process = self._grown(window, method, 1.0).process
        assert isinstance(process, _core.ClusterProcess)
        points, centres, labels = process.grow(seed)
        if fertile < 1 and isinstance(parents, Poisson):
            childless = parents.replace(intensity=parents.intensity * (1 - fertile))
            centres = np.vstack([centres, childless._plan_for(extended).draw(seed, 1, 1)[0]])
        return Clusters(PointPattern._trusted(points, window), centres, labels)

    @property
    def _variation(self) -> tuple[float, float]:
        """The coefficients of variation of the clusters' mean sizes and of their scales."""
        return 0.0, 0.0

    @property
    def _offspring(self) -> str:
        return "normal"

    @property
    def _samplers(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.parents._samplers

    def _product_density(self, points: Array, window: Window) -> float:
        if len(points) > 2:
            raise ValueError(
                f"the product density of a {type(self).__name__} is known for one or two "
                f"points, not {len(points)}"
            )
        lags = np.linalg.norm(np.diff(points, axis=0), axis=1)
        return self.intensity ** len(points) * float(self.pair_correlation(lags).prod())

    def _excess(self, r: Array) -> Array:
        return sum((weight * bump.density(r) for weight, bump in self._bumps), np.zeros_like(r))

    @functools.cached_property
    def _bumps(self) -> list[tuple[float, Bump]]:
        """g − 1 = E[Γ²]/(γ² ρ) E[k_A * k_A] − E[k_A * k_A′ * (1 − g_Y)], for independent A, A′."""
        parents, dim = self.parents, self.dim
        if not hasattr(parents, "pair_correlation"):
            raise ValueError(f"the pair correlation of the parents, {parents}, is not known")
        mass = (1 + self._variation[0] ** 2) / parents.intensity
        if self._offspring != "normal":
            return self._other_bumps(mass)
        bumps: list[tuple[float, Bump]] = [
            (weight, GaussianBump(mass, 4 * scale**2, dim))
            for scale, weight in zip(
                *lognormal_rule(self.cluster_scale, self._variation[1], 40), strict=True
            )
        ]
        if isinstance(parents, Poisson):
            return bumps
        scales, weights = lognormal_rule(self.cluster_scale, self._variation[1], 12)
        for i, j in zip(*np.triu_indices(len(scales)), strict=True):
            weight = weights[i] * weights[j] * (1 if i == j else 2)
            if weight > 1e-7:
                bumps.append((-weight, _blurred(parents, math.hypot(scales[i], scales[j]))))
        return bumps

    def _other_bumps(self, mass: float) -> list[tuple[float, Bump]]:
        parents, dim = self.parents, self.dim
        lag = BallLag if self._offspring == "uniform" else CauchyLag
        rule = list(zip(*fine_lognormal_rule(self.cluster_scale, self._variation[1]), strict=True))
        bumps: list[tuple[float, Bump]] = [
            (weight, lag(mass, scale, dim)) for scale, weight in rule
        ]
        if isinstance(parents, Poisson):
            return bumps

        def transform(k: Array) -> Array:
            return np.square(sum(weight * lag.transform(scale * k, dim) for scale, weight in rule))

        between = ConvolvedBump(
            lambda r: 1 - parents.pair_correlation(r),
            _reach(parents),
            transform,
            self.cluster_scale,
            dim,
        )
        return [*bumps, (-1.0, between)]

    @classmethod
    def _traits(cls, window: Window, trended: bool = False) -> Traits:
        # Clusters narrower than r_min can fit g's first values alone. K counts all their pairs.
        traits = super()._traits(window, trended).describing("cluster_size", role="size")
        return dataclasses.replace(traits, contrast=("K", 0.25))

    def _review(self, evidence: Evidence) -> Review:
        notes = (_SIZE_AT_PEAK,) if evidence.trended else ()
        if not evidence.is_clustered():
            return Review((_NOT_CLUSTERED,), notes=notes)
        if (count := self.parents.intensity * evidence.volume) < FEWEST_CLUSTERS:
            return Review((_FEW_CLUSTERS.format(count),), notes=notes)
        return Review(notes=notes)

    def _brood(self, window: Window) -> Brood:
        return Brood(
            self.cluster_size, self.cluster_scale, *self._variation, self._offspring, window
        )

    def _fertile_share(self, window: Window) -> float:
        thinnable = isinstance(self.parents, Poisson | Ginibre | StationaryDPP)
        return self._brood(window).fertile_share(self.parents.intensity) if thinnable else 1.0

    def _plan(self, window: Window, method: str, edge: str) -> Plan:
        return self._grown(window, method, self._fertile_share(window))

    def _grown(self, window: Window, method: str, fertile: float) -> Plan:
        parents = self.parents if fertile == 1 else _thinned(self.parents, fertile)
        brood = self._brood(window)
        return brood.plan(
            parents._plan_for(brood.parents_box, method, "border"), fertile, self.intensity
        )


def _thinned(parents: Any, share: float) -> Model:
    """Thinning scales a DPP's kernel, and so changes its intensity alone."""
    if isinstance(parents, Jinc):
        return Bessel(share * parents.intensity, parents.alpha, 0, parents.dim)
    return parents.replace(intensity=share * parents.intensity)


def _blurred(parents: Any, sigma: float) -> GaussianBump | BlurredBump:
    dim = parents.dim
    if type(parents) in (Gaussian, Ginibre):  # 1 − g = exp(−r²/b)
        b = parents.alpha**2 / (2 if type(parents) is Gaussian else 1)
        return GaussianBump((math.pi * b) ** (dim / 2), b + 2 * sigma**2, dim)
    return BlurredBump(lambda r: 1 - parents.pair_correlation(r), _reach(parents), sigma, dim)


def _reach(parents: Any) -> float:
    return 4 * parents.cluster_scale if isinstance(parents, ClusterModel) else parents.range


def cluster_space(
    request: Request,
    make: Callable[[dict[str, Any]], Model],
    more: tuple[Axis, ...] = (),
    **known: Any,
) -> SearchSpace:
    """The search over the parents' intensity and the scale. Intensity = parents × cluster_size."""
    window, intensity = request.pattern.window, request.intensity
    known |= request.fixed
    counted = [name for name in ("cluster_size", "parent_intensity") if name not in known]
    if "cluster_size" in known:
        known.setdefault("parent_intensity", intensity / known["cluster_size"])
    spacing = (window.volume / len(request.pattern)) ** (1 / window.dim)
    side = window.volume ** (1 / window.dim)
    scales = tuple(np.geomspace(spacing / 30, side / 5, 7).tolist())
    counts = tuple(np.geomspace(2 / window.volume, 4 * intensity, 6).tolist())
    axes = [
        log_axis("cluster_scale", spacing / 1e4, side, scales),
        log_axis("parent_intensity", 0.05 / window.volume, 1000 * intensity, counts),
    ]

    def build(values: dict[str, float]) -> Model:
        parameters = {**known, **values}
        parameters.setdefault("cluster_size", intensity / parameters["parent_intensity"])
        return make(parameters)

    searched = tuple(axis for axis in (*axes, *more) if axis.name not in known)
    return SearchSpace(searched, build, tuple(counted[:1]))
