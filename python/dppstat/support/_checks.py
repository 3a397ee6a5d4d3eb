"""Checks of users' arguments. Each error names the argument, its value and what would do."""

from __future__ import annotations

import difflib
import math
import numbers
import reprlib
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Function: TypeAlias = Callable[[Array], Array]
T = TypeVar("T")

# Products of a few such numbers stay within floating point.
SMALLEST, LARGEST = 1e-60, 1e60
MAX_DIM = 12


class DoubtfulResultWarning(UserWarning):
    """A result was returned, but there is a reason to doubt it.

    Example:
        >>> import warnings
        >>> with warnings.catch_warnings(action="error", category=dpp.DoubtfulResultWarning):
        ...     fit = dpp.fit(dpp.datasets.hamster(), dpp.Gaussian)  # raises if in doubt
    """


def real(name: str, value: Any, low: float = -LARGEST, high: float = LARGEST) -> float:
    if type(value) is float and low <= value <= high:  # as in every step of a search
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name}={reprlib.repr(value)} must be a number")
    number: Any = value
    if not low <= number <= high:
        raise ValueError(f"{name}={number} must be a finite number from {low:g} to {high:g}")
    return float(number)


def positive(name: str, value: Any) -> float:
    if isinstance(value, (float, numbers.Real)) and value <= 0:
        raise ValueError(f"{name}={value} must be positive")
    return real(name, value, SMALLEST)


def integer(name: str, value: Any, low: int = 0, high: int = 10**9) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, numbers.Integral)):
        raise TypeError(f"{name}={reprlib.repr(value)} must be an integer")
    if not low <= int(value) <= high:
        raise ValueError(f"{name}={value} must be from {low} to {high:,}")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, np.bool_ | numbers.Integral) or value not in (0, 1):
        raise TypeError(f"{name}={reprlib.repr(value)} must be True or False")
    return bool(value)


def probability(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name}={value} must lie strictly between 0 and 1, such as 0.95")
    return number


def choice(name: str, value: Any, options: Iterable[str]) -> str:
    options = list(options)
    if isinstance(value, str) and value in options:
        return value
    by_lower = {option.lower(): option for option in options}
    close = difflib.get_close_matches(str(value).lower(), by_lower, n=1)
    hint = f"; did you mean {by_lower[close[0]]!r}?" if close else ""
    raise ValueError(f"{name}={reprlib.repr(value)} is not one of {options}{hint}")


def instance(name: str, value: Any, kind: type[T], example: str) -> T:
    if not isinstance(value, kind):
        raise TypeError(f"{name}={reprlib.repr(value)} must be {example}")
    return value


def floats(name: str, value: Any) -> Array:
    """An array of real numbers, finite or not."""
    if hasattr(value, "mask") and np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        array = np.asarray(value)
        if array.dtype.kind in "cmM" or value is None:
            raise TypeError(f"its type is {array.dtype}")
        with np.errstate(over="ignore"):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers: {error}") from None


def finite(name: str, value: Any) -> Array:
    array = floats(name, value)
    if not np.isfinite(array).all():
        bad = ~np.isfinite(np.atleast_1d(array))
        rows = np.flatnonzero(bad.reshape(len(bad), -1).any(axis=1))
        raise ValueError(f"{name} must be finite, but is NaN or infinite in {name_rows(rows)}")
    return array


def distances(name: str, value: Any) -> Array:
    array = finite(name, value)
    if array.size and array.min() < 0:
        raise ValueError(f"{name} must not be negative, but holds {array.min():g}")
    return array


def values_at(name: str, function: Callable[[Array], Any], points: Array) -> Array:
    """A user's function of (n, d) points, checked to give n finite numbers."""
    values = floats(f"the result of {name}", function(points))
    if values.ndim == 0:
        values = np.full(len(points), values)
    if values.shape != (len(points),):
        raise ValueError(
            f"{name} must map an (n, d) array of points to n values, but gave shape "
            f"{values.shape} for {points.shape}"
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is NaN or infinite at {points[~np.isfinite(values)][0].tolist()}")
    return values


def name_rows(rows: Any, most: int = 6) -> str:
    listed = ", ".join(str(row) for row in rows[:most])
    more = f" and {len(rows) - most} more" if len(rows) > most else ""
    return f"row{'s' if len(rows) > 1 else ''} {listed}{more}"


def apart(value: float, bound: float) -> str:
    """The bound, with three digits or as many as tell it from the value."""
    digits = 3
    while digits < 17 and not math.isclose(
        float(f"{bound:.{digits}g}"), bound, abs_tol=abs(value - bound) / 4, rel_tol=0
    ):
        digits += 1
    return f"{bound:.{digits}g}"


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    array.flags.writeable = False
    return array
