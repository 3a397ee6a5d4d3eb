"""Quadrature: Gauss's rules on many panels at once, even sequences, and the measures of balls."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np

from dppstat.support._checks import Array, Function

_MOST_PANELS = 50_000

GOLDEN = 0.618034  # modulo 1, its multiples are evenly spread however many are taken


def kronecker_points(count: int, dim: int) -> Array:
    """Evenly spread in the unit cube, at steps of the square roots of primes."""
    primes = (n for n in itertools.count(2) if all(n % m for m in range(2, n)))
    return np.outer(np.arange(count) + 0.5, np.sqrt(list(itertools.islice(primes, dim)))) % 1


def ball_volume(dim: int) -> float:
    return math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)


def sphere_area(dim: int) -> float:
    """The measure of the unit sphere S^dim, which bounds the ball of dimension dim + 1."""
    return (dim + 1) * ball_volume(dim + 1)


@functools.cache
def _rule(order: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    return (nodes + 1) / 2, weights / 2


def gauss_nodes(low: Array, high: Array, order: int) -> tuple[Array, Array]:
    """Nodes and weights, (panels, order) each."""
    nodes, weights = _rule(order)
    width = (high - low)[:, None]
    return low[:, None] + width * nodes, width * weights


def resolve_panels(
    function: Function, edges: Array, tolerance: float = 1e-13, order: int = 4
) -> tuple[Array, Array]:
    """Finer edges, with the integral between each two. A panel is halved until its halves agree."""

    def estimate(low: Array, high: Array) -> Array:
        nodes, weights = gauss_nodes(low, high, order)
        return (function(nodes.ravel()).reshape(nodes.shape) * weights).sum(axis=1)

    low, high = edges[:-1], edges[1:]
    whole = estimate(low, high)
    allowed = tolerance * np.abs(whole).sum()
    starts, integrals = [], []
    for depth in range(45):
        middle = (low + high) / 2
        halves = estimate(np.append(low, middle), np.append(middle, high)).reshape(2, -1)
        rough = np.abs(halves.sum(axis=0) - whole) > allowed
        rough &= depth < 44 and rough.sum() < _MOST_PANELS
        starts.append(low[~rough])
        integrals.append(halves.sum(axis=0)[~rough])
        if not rough.any():
            break
        low, high = np.append(low[rough], middle[rough]), np.append(middle[rough], high[rough])
        whole = halves[:, rough].ravel()
    places = np.argsort(np.concatenate(starts))
    return np.append(np.concatenate(starts)[places], edges[-1]), np.concatenate(integrals)[places]


def integrate_panels(function: Function, edges: Array, tolerance: float = 1e-13) -> Array:
    """The integral between each two of the increasing edges."""
    finer, integrals = resolve_panels(function, edges, tolerance)
    return np.add.reduceat(integrals, np.searchsorted(finer, edges[:-1]))


def integrate_from_zero(
    function: Function, limits: Array, scale: float, tolerance: float = 1e-12
) -> Array:
    """∫ from 0 to each limit, of a function whose features are about `scale` wide or at 0."""
    grid = scale * 1.5 ** np.arange(-50.0, 400.0)
    edges = np.unique(np.concatenate([[0], grid[grid < limits.max(initial=0)], limits.ravel()]))
    if len(edges) < 2:
        return np.zeros(limits.shape)
    cumulative = np.concatenate([[0], np.cumsum(integrate_panels(function, edges, tolerance))])
    return cumulative[np.searchsorted(edges, limits)]


@functools.cache
def _hermite_rule(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights / weights.sum()


def lognormal_rule(mean: float, cv: float, count: int) -> tuple[Array, Array]:
    """Gauss-Hermite nodes and weights for a lognormal law with this coefficient of variation."""
    variance = math.log1p(cv**2)
    z, weights = _hermite_rule(count if variance else 1)
    return mean * np.exp(math.sqrt(variance) * z - variance / 2), weights
