"""Models that can be simulated given some of their points."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from dppstat.geometry import _window_ops
from dppstat.geometry._coincidence import closest_pair
from dppstat.geometry._intersection import intersection
from dppstat.geometry._pattern import PointPattern, checked_pattern
from dppstat.geometry._windows import Window, checked_window
from dppstat.models._base import Model, check_sampler
from dppstat.sampling._conditional import Conditioning
from dppstat.sampling._counted import is_usual, sample_by_rejection
from dppstat.sampling._plan import Plan, sample_plan
from dppstat.support import _checks
from dppstat.support._checks import Array, Function
from dppstat.support._replicates import Seed
from dppstat.support._warnings import doubt

_SLIVER = 0.05


class Conditioned(Model):
    """A model with a `_conditional_plan`, or a thinning of one."""

    def sample_conditional(
        self,
        given: PointPattern,
        size: int | None = None,
        *,
        unobserved: Window | None = None,
        count: int | None = None,
        method: str = "auto",
        edge: str = "periodic",
        rng: Seed = None,
        threads: int | None = None,
        progress: bool | None = None,
    ) -> Any:
        """Simulate on the condition that the pattern contains given points.

        By default other points may fall anywhere (the Palm distribution).

        Parameters:
            given: The known points. The simulation is in their window.
            size: The number of patterns, for a list.
            unobserved: A part of the window. Then `given` is all there is outside that part, and
                only the part is filled in.
            count: The number of points in each result, the given ones included.
            method: As in `sample`. A part is filled by "cftp" or "spectral", or for a Gibbs model
                "mcmc".
            edge: As in `sample`. Real data do not wrap around, so they want "border".
            rng: A seed or a NumPy Generator.
            threads: How many threads to use. By default, OpenMP's current limit.
            progress: Whether to show a bar. By default, on a terminal or in a notebook.

        Returns:
            A `PointPattern` that begins with the given points, or a list of `size`.

        Example:
            >>> sites = dpp.PointPattern([(0.2, 0.2), (0.8, 0.5)], dpp.Box((0, 1), (0, 1)))
            >>> network = dpp.Gaussian(50, 0.05).sample_conditional(sites, count=52, rng=0)
            >>> len(network), network.points[0].tolist()
            (52, [0.2, 0.2])
        """
        window = checked_pattern(given).window
        self._check_window(window)
        check_sampler(method, edge, self._samplers)
        base, retention = unthinned(self, window)
        rows = self._marking.rows(given)
        parts = base._components(window)
        if parts is None or not all(isinstance(part.kernel, float) for part in parts):
            closest_pair(given.points, _window_ops.shortest_side(window))
        if unobserved is not None:
            self._check_window(checked_window(unobserved, "unobserved"))
            try:
                asked, unobserved = unobserved, intersection(window, unobserved)
            except ValueError:
                raise ValueError(
                    f"unobserved={unobserved} does not overlap {window}; the pattern's window must "
                    "include the part that is to be filled in"
                ) from None
            if unobserved.volume < _SLIVER * min(asked.volume, window.volume):
                doubt(
                    f"only {unobserved.volume / asked.volume:.2%} of unobserved={asked} lies in "
                    "the pattern's window, and only that is filled in. To fill a hole, give the "
                    "points a window that includes it"
                )
        if retention is not None:
            retention(_window_ops.spread(window, 4096))  # raises where it is no probability
            if len(given) and len(barred := given.points[retention(rows) == 0]):
                place = barred[0].tolist()
                raise ValueError(f"the model's intensity is 0 at the given point {place}")
        if count is not None and (count := _checks.integer("count", count)) < len(given):
            raise ValueError(
                f"count={count} is below the {len(given)} given points, which it includes; to add "
                f"{count}, give count={len(given) + count}"
            )
        request = Conditioning(given, unobserved, retention, method, edge)
        plan = base._conditional_plan(request)
        if count is not None and not is_usual(plan, count - len(given)):
            plan = base._conditional_plan(dataclasses.replace(request, added=count - len(given)))
        whole = plan.followed_by(lambda new, _: np.vstack([rows, new]))
        if count is None:
            return sample_plan(whole, window, size, rng, threads, progress)
        return sample_by_rejection(whole, window, count, size, rng, threads, progress)

    def _unthinned(self, window: Window) -> tuple[Model, Function | None]:
        """The model under all thinnings, and the chance that they keep a point."""
        return self, None

    def _conditional_plan(self, request: Conditioning) -> Plan:
        """The points other than the given ones."""
        raise NotImplementedError


def unthinned(model: Model, window: Window) -> tuple[Conditioned, Function | None]:
    base, retention = model._unthinned(window) if isinstance(model, Conditioned) else (model, None)
    if not isinstance(base, Conditioned):
        raise ValueError(
            f"a {type(base).__name__} cannot be simulated given some of its points, thinned or "
            "not; that needs a stationary DPP, a Poisson process or a Gibbs model"
        )
    return base, retention


def mapped_plan(
    model: Model, request: Conditioning, before: PointPattern, gap: Window | None, forward: Function
) -> Plan:
    """For the image of a model under `forward`. `before` and `gap` are mapped back."""
    base, inner = unthinned(model, before.window)
    outer, region = request.retention, request.gap or request.given.window

    def both(points: Array) -> Array:
        kept = inner(points) if inner else np.ones(len(points))
        return kept * outer(forward(points)) if outer else kept

    def move(points: Array, _: np.random.Generator) -> Array:
        image = forward(points)
        return image[region.contains(image[:, : len(region.low)])]

    retention = both if inner or outer else None
    inside = Conditioning(before, gap, retention, request.method, "border", added=request.added)
    return base._conditional_plan(inside).followed_by(move)
