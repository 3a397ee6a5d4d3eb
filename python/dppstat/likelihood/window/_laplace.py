"""det(I − √p K √p): the likelihood's normaliser for a thinning by p, to a finer tolerance.

Its logarithm is −Σ tr (pK)^m/m. The first two terms are integrals, and follow any detail of p. The
rest come from the likelihood's determinant over nodes, whose weights here carry p and the window.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry._adaptive import AdaptedRule, adapted_rule, support_in
from dppstat.geometry._raster import Raster
from dppstat.geometry._windows import Window
from dppstat.likelihood.window._channels import Channels
from dppstat.likelihood.window._patches import cover
from dppstat.likelihood.window._split import split_kernel
from dppstat.spectral._matrix import KernelMatrix
from dppstat.spectral._pair_integral import TOLERANCE, cells_for, on_lattice, pair_integral
from dppstat.spectral._radial import RadialKernel
from dppstat.support._checks import Function
from dppstat.support._machine import fits_in_memory, thread_count
from dppstat.support._warnings import doubt

_UNDERFLOW = 746  # exp(−x) is 0 beyond it
_NEGLIGIBLE = 2e-5  # in the logarithm
_FAINT = 2e-4  # a thinning at which the determinant has only its first two orders
_FINER, _WIDER = 0.8, 1.25  # from one cell and halo to the next
_MOST_COST, _MOST_SITES = 1.5e12, 4e6


def void_probability(
    kernel: RadialKernel | float, p: Function, window: Window, rasters: tuple[Raster, ...]
) -> float:
    """To `TOLERANCE`, relatively, or with a warning. A number is a Poisson intensity."""
    radial = kernel if isinstance(kernel, RadialKernel) else None
    intensity = kernel.intensity if isinstance(kernel, RadialKernel) else kernel
    if intensity == 0:
        return 1.0
    low, window = math.inf, support_in(p, window, cells_for(radial, window)[0], rasters)

    def rule_for(side: float) -> AdaptedRule:
        return adapted_rule(p, window, side, rasters, 1.0, TOLERANCE / 10 / intensity)

    for side in cells_for(radial, window):
        rule = rule_for(side)
        before, low = low, intensity * float(rule.weights @ rule.values)
        if low > _UNDERFLOW:
            return 0.0
        if radial:
            low += pair_integral(radial, window, side, rule.nodes, rule.weights, rule.values) / 2
        if (error := abs(low - before)) < TOLERANCE / 4:
            break
    higher, change = _higher_orders(radial, window, rule, rule_for) if radial else (0.0, 0.0)
    if not (error := max(error + change, intensity * rule.error)) <= TOLERANCE:
        size = f"by about {math.expm1(error):.2%}" if error < 1 else "by a large factor"
        doubt(
            f"the Laplace functional, which is at most {math.exp(-low):.2g}, may err {size}: f is "
            "large over a wide region or has very fine detail, or the window is very large"
        )
    return math.exp(higher - low)


def _higher_orders(
    kernel: RadialKernel,
    window: Window,
    rule: AdaptedRule,
    rule_for: Callable[[float], AdaptedRule],
) -> tuple[float, float]:
    """The terms from m = 3 on, and how much they changed at the last refinement."""
    # tr (pK)^m is at most ∫ p^m ∫ φ^m.
    most = kernel.intensity * float(rule.weights @ rule.values**3)
    most *= kernel.peak * kernel.repulsiveness
    if most < _NEGLIGIBLE:
        return 0.0, most
    spacing = kernel.intensity ** (-1 / window.dim)
    cell = min(0.4 * spacing * min(window.dim / 2, 1), kernel.widest_cell(0.05, 0.45))
    halo = (8 if window.dim == 1 else 2.5) * min(spacing, 4 * cell * (2 if window.dim == 1 else 1))
    value, change = None, most
    while np.prod(window.sides / cell + 2 * _core.lattice_margin) <= _MOST_SITES:
        if rule.side > cell:  # the lattice would see its nodes as lumps
            rule = rule_for(cell)
        if (found := _on_nodes(kernel, window, rule, cell, halo)) is None:
            break
        change = math.inf if value is None else abs(found - value)
        if (value := found) > -math.inf and change < TOLERANCE / 2:
            break
        if found == -math.inf and cell < 0.1 * spacing:  # an eigenvalue is 1 but for rounding
            break
        cell, halo = _FINER * cell, _WIDER * halo
    return value or 0.0, change


def _on_nodes(
    kernel: RadialKernel, window: Window, rule: AdaptedRule, cell: float, halo: float
) -> float | None:
    """None if it would cost too much."""
    dim, margin = window.dim, _core.lattice_margin
    p = on_lattice(window, cell, rule.nodes, rule.weights * rule.values / cell**dim)
    # A node's part in these orders is at most about its p times the square of the largest nearby.
    counts = kernel.intensity * cell**dim * p
    parts = (np.abs(counts) * scipy.ndimage.maximum_filter(np.abs(p), 2 * margin + 1) ** 2).ravel()
    order = np.argsort(parts, kind="stable")
    kept = np.sort(order[np.cumsum(parts[order]) > min(_NEGLIGIBLE, parts.sum() / 2)])
    sites = (cell * np.column_stack(np.unravel_index(kept, p.shape))).astype(float)
    patches, weights = cover(sites, halo, band=kernel.band), counts.ravel()[kept]
    if patches.cost > _MOST_COST or not fits_in_memory(40.0 * patches.entries):
        return None
    model, reach = KernelMatrix((kernel,)), patches.reach + 4 * cell
    split = split_kernel(model, Channels(), cell, cell, reach, False)

    def beyond_first(share: float) -> float:
        matrix = split.bordered(sites, 0, share * weights, np.zeros(len(sites), int))
        threads = thread_count() if patches.cost > 1e8 else 1
        logs = matrix.log_dets(patches.patches, False, threads)[0]
        return float(logs.sum() + share * split.resolved[0] * weights.sum())

    powers = rule.weights @ rule.values[:, None] ** [3, 4]
    unresolved = kernel.intensity * float(split.hazards[0, 1:] @ powers)
    return beyond_first(1) - beyond_first(_FAINT) / _FAINT**2 - unresolved
