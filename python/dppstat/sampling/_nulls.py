"""The two classical null hypotheses for a marked pattern, which are simulated from the data."""

from __future__ import annotations

from dataclasses import dataclass

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._pattern import PointPattern
from dppstat.geometry._rows import Marking
from dppstat.geometry._windows import Box, Sphere
from dppstat.sampling._plan import Plan

NULLS = {
    "labelling": "The null is random labelling: the marks are permuted among the points.",
    "independence": "The null is independence: each type is shifted around the window as a whole.",
}


@dataclass(frozen=True, eq=False)
class MarkNull:
    """`groups` holds, for each mark's number, the group that it is shifted with."""

    name: str
    pattern: PointPattern
    marking: Marking
    groups: tuple[int, ...]

    def plan(self) -> Plan:
        rows, window = self.marking.rows(self.pattern), self.pattern.window
        if self.name == "labelling":
            process = _core.relabelled(rows)
        elif isinstance(window, Box | Sphere) and not _window_ops.is_part(window):
            sides = window.sides.tolist() if isinstance(window, Box) else []
            process = _core.shifted(rows, self.groups, window.low.tolist(), sides)
        elif isinstance(window, Sphere):
            raise ValueError(
                f'shifts need the whole sphere, not {window}; test "labelling" instead'
            )
        else:
            raise ValueError(
                f"shifts wrap around a Box or a Sphere, not {window}. Crop the pattern to a "
                'box, or test a fit with by_type=True and fixed={"coherence": 0}'
            )
        return Plan(process, len(rows), marking=self.marking)
