"""Models that can be simulated by coupling from the past."""

from __future__ import annotations

from dppstat.geometry._windows import Window
from dppstat.models._base import Model
from dppstat.sampling._cftp import LOCAL_TOLERANCE, MAX_TIME, Coupling
from dppstat.sampling._perfect_sample import PerfectSample, perfect_run
from dppstat.support import _checks
from dppstat.support._replicates import Seed


class PerfectlySampled(Model):
    """A model whose conditional intensity is bounded, and falls as points are added."""

    def _coupling(self, window: Window, edge: str, tolerance: float) -> Coupling:
        raise NotImplementedError

    def dominating_intensity(self, window: Window) -> float:
        """H, the supremum of the conditional intensity: the birth rate that dominates the model."""
        self._check_window(window)
        return self._coupling(window, "periodic", LOCAL_TOLERANCE).intensity

    def perfect_sample(
        self,
        window: Window,
        *,
        tolerance: float = LOCAL_TOLERANCE,
        max_time: float = MAX_TIME,
        trace: bool = False,
        edge: str = "periodic",
        rng: Seed = None,
    ) -> PerfectSample:
        """One run of coupling from the past, from time −1/2 and doubling, with its diagnostics.

        Parameters:
            window: Where to simulate.
            tolerance: Points that change the conditional intensity by less than this share of its
                greatest value are left out of it. With 0, every point counts.
            max_time: `CoalescenceError` is raised if the run would have to start before
                `−max_time`.
            trace: Whether to keep the history, so that the result can show the processes at any
                time.
            edge: As in `sample`.
            rng: A seed or a NumPy Generator.

        Returns:
            A `PerfectSample`.

        Example:
            >>> run = dpp.Gaussian(50, 0.04).perfect_sample(dpp.Box((0, 1), (0, 1)), rng=0)
            >>> round(run.dominating_intensity, 1)
            57.6
        """
        self._check_window(window)
        _checks.choice("edge", edge, ("periodic", "border"))
        coupling = self._coupling(window, edge, _checks.real("tolerance", tolerance, 0, 0.01))
        return perfect_run(coupling, _checks.real("max_time", max_time, 0.5, 1e9), trace, rng)
