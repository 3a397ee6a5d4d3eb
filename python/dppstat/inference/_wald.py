"""The covariance of a fit's estimates, and the tests that rest on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat.support import _checks
from dppstat.support._checks import Array
from dppstat.support._tables import Exportable, Printable, Printout


@dataclass(frozen=True, eq=False, repr=False)
class Covariance(Printable, Exportable):
    """The covariance `matrix` of the estimates with these `names`.

    NumPy takes it as that matrix, and `covariance["trend[x]", "trend[y]"]` is one entry.
    """

    names: tuple[str, ...]
    matrix: Array

    @property
    def shape(self) -> tuple[int, ...]:
        """That of `matrix`."""
        return self.matrix.shape

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.matrix, dtype)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, key: Any) -> Any:
        def place(item: Any) -> Any:
            if not isinstance(item, str):
                return item
            return self.names.index(_checks.choice("name", item, self.names))

        return self.matrix[tuple(map(place, key)) if isinstance(key, tuple) else place(key)]

    def _columns(self) -> dict[str, Any]:
        return {"parameter": list(self.names)} | dict(zip(self.names, self.matrix, strict=True))

    def _printout(self) -> Printout:
        rows = [(name, *row) for name, row in zip(self.names, self.matrix.tolist(), strict=True)]
        return Printout("Covariance of the estimates", ["", *self.names], rows)


@dataclass(frozen=True, repr=False)
class WaldTest(Printable):
    """The test that the coefficients `names` are all 0: its χ² `statistic`, `df` and `p_value`."""

    names: tuple[str, ...]
    statistic: float
    df: int
    p_value: float

    def _printout(self) -> Printout:
        title = f"Wald test of {' = '.join(self.names)} = 0"
        return Printout(title, ["χ²", "df", "p-value"], [(self.statistic, self.df, self.p_value)])


def wald_test(
    params: Mapping[str, float], covariance: Covariance, names: Sequence[str]
) -> WaldTest:
    places = [covariance.names.index(name) for name in names]
    errors = np.sqrt(np.diag(covariance.matrix))[places]
    correlation = covariance.matrix[np.ix_(places, places)] / np.outer(errors, errors)
    z = np.array([params[name] for name in names]) / errors
    statistic = float(z @ np.linalg.solve(correlation, z))
    return WaldTest(tuple(names), statistic, len(z), float(scipy.special.chdtrc(len(z), statistic)))
