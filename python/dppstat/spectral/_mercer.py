"""The eigenvalues and eigenfunctions of any kernel on a window.

A pivoted Cholesky factorisation on the nodes of a mesh splits K into a kernel of low rank and a
positive remainder. The first is diagonalised. The remainder has only small eigenvalues, and so is
all but a Poisson process.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from dppstat import _core
from dppstat.geometry import _window_ops
from dppstat.geometry._windows import Window
from dppstat.spectral._cell_tables import native_functions
from dppstat.spectral._refinement import Goals, Kernel, Mesh, is_reached, refine
from dppstat.support._blas import one_blas_thread
from dppstat.support._checks import Array
from dppstat.support._machine import TooLargeError, require_memory

Entries = Callable[[np.ndarray, np.ndarray], np.ndarray]  # K between two lists of a mesh's nodes
# Of points and their cells' centres: factors of modulus 1 that make the kernel smooth within cells.
# They change no determinant, so they may jump between cells.
Phases = Callable[[Array, Array], np.ndarray]

EXACT = 1e-9  # the error that is aimed at where it comes cheaply
DOUBTFUL = 1e-2
_MOST_RANK = 16_000
_SHARP = 6  # eigenfunctions to a point, up to which a kernel is close to a projection
_BLOCK_ENTRIES = 200_000  # in one call of a kernel, so that its temporaries stay in the cache
_REMEDY = "use a smaller window, a larger tolerance, or a stationary family"


class NotSemidefinite(ValueError):
    pass


@dataclass(frozen=True, eq=False)
class Mercer:
    window: Window
    eigenvalues: Array  # in decreasing order
    independent_mean: float  # the remainder's trace
    error: float  # about the largest eigenvalue of what is left out
    functions: _core.RealCellFunctions
    modes: Callable[[Array], np.ndarray] | None  # √λ φ at any points, from the kernel itself

    @property
    def mean_count(self) -> float:
        return float(self.eigenvalues.sum()) + self.independent_mean


@dataclass(frozen=True)
class Accuracy:
    """When to stop adding nodes, and pivots."""

    nodes: Goals
    pivots: Goals
    aim: float  # the usual error

    @classmethod
    def within(cls, tolerance: float) -> Accuracy:
        return cls(
            ((tolerance, 0), (math.inf, 150_000)),
            ((tolerance, 0), (math.inf, _MOST_RANK)),
            tolerance,
        )

    def mesh(self, kernel: Kernel, window: Window) -> Mesh:
        return refine(kernel, window, self.nodes, 0.1 * math.sqrt(self.aim))


_LARGE_MESHES = (DOUBTFUL, 14_000), (math.inf, 36_000)
_LARGE_RANKS = (3e-3, 2500), (DOUBTFUL, 4000), (math.inf, 6000)
THOROUGH = Accuracy(
    ((EXACT, 0), (1e-3, 2500), *_LARGE_MESHES), ((EXACT, 0), (1e-3, 700), *_LARGE_RANKS), 1e-3
)
QUICK = Accuracy(((1e-3, 0), *_LARGE_MESHES), ((1e-5, 0), (1e-3, 200), *_LARGE_RANKS), 1e-3)


def _finest_mesh(kernel: Kernel, window: Window, rank: int) -> Mesh:
    """For a kernel of low rank, on which nodes cost little."""
    most = min(60_000, 1.5e7 / max(rank, 1))
    return refine(
        kernel, window, ((EXACT, 0), (1e-6, 12_000), (1e-3, most), (math.inf, 60_000)), 1e-5
    )


def in_blocks(kernel: Kernel, x: Array, y: Array) -> np.ndarray:
    step = max(1, _BLOCK_ENTRIES // max(len(y), 1))
    if len(x) == 0 or len(y) == 0:
        return np.empty((len(x), len(y)))
    return np.vstack([kernel(x[start : start + step], y) for start in range(0, len(x), step)])


def diagonal_of(kernel: Kernel, x: Array) -> Array:
    blocks = (x[start : start + 48] for start in range(0, len(x), 48))
    return np.concatenate([np.empty(0), *(kernel(part, part).diagonal().real for part in blocks)])


def within_cell(kernel: Kernel, phases: Phases | None) -> Kernel:
    """As a mesh asks for it: between the places of one cell and themselves."""

    def turned(x: Array, _: Array) -> np.ndarray:
        factors = phases(x, (x.min(axis=0) + x.max(axis=0)) / 2)  # type: ignore[misc]
        return kernel(x, x) * np.outer(factors, factors.conj())

    return turned if phases else kernel


def node_phases(mesh: Mesh, phases: Phases | None) -> np.ndarray:
    if phases is None:
        return np.ones(len(mesh.nodes))
    return np.concatenate([phases(x.nodes, x.low + x.sides / 2) for x in mesh.cells])


def decompose(
    kernel: Kernel, window: Window, tolerance: float | None, phases: Phases | None = None
) -> Mercer:
    """Raises ValueError if the kernel is not that of a DPP. With `phases`, there are no `modes`."""
    places = _window_ops.spread(window, 1000)
    require_rank(window.volume * float(diagonal_of(kernel, places).sum()) / max(len(places), 1) / 3)

    effort = THOROUGH if tolerance is None else Accuracy.within(tolerance)

    def factored(mesh: Mesh) -> Factor:
        nodes, factors = mesh.nodes, node_phases(mesh, phases)

        def entries(i: np.ndarray, j: np.ndarray) -> np.ndarray:
            values = in_blocks(kernel, nodes[i], nodes[j])
            return values * factors[i, None] * factors[j].conj() if phases else values

        return Factor(mesh, entries, diagonal_of(kernel, nodes), effort)

    factor = factored(effort.mesh(local := within_cell(kernel, phases), window))
    low_rank = len(factor.pivots) <= max(500, _SHARP * factor.trace)
    if tolerance is None and low_rank and factor.error <= EXACT < factor.mesh.errors.max():
        finer = _finest_mesh(local, window, len(factor.pivots))
        factor = factored(finer) if finer.errors.max() < 10 * factor.mesh.errors.max() else factor
    return factor.diagonalised(None if phases else kernel)


def require_rank(count: float, most: int = _MOST_RANK) -> None:
    if not count <= most:
        raise TooLargeError(
            f"the kernel has over {count:.3g} points on average, and so needs more than the {most} "
            "eigenfunctions that can be computed; check the units, or use a stationary family"
        )


class Factor:
    """√w K √w ≈ columns · columnsᴴ on a mesh.

    Candidates are drawn in proportion to the remainder's diagonal (Chen, Epperly, Tropp and Webber
    2025), and the best of them become pivots. What a pivot takes from the remainder's trace is
    about a typical eigenvalue of it, and gives the error.
    """

    def __init__(self, mesh: Mesh, entries: Entries, diagonal: Array, effort: Accuracy) -> None:
        self.mesh, self._entries, self._roots = mesh, entries, np.sqrt(mesh.weights)
        self._masses = mesh.weights * diagonal
        self.remainder, self.pivots = self._masses.copy(), np.empty(0, int)
        goals, rng, size = effort.pivots, np.random.default_rng(0), len(diagonal)
        self.trace = total = float(np.abs(self._masses).sum())
        require_rank(total, int(goals[-1][1]))
        sample = np.unique(np.linspace(0, size - 1, 300).astype(np.intp))
        self._store = np.empty((size, 0), self._weighted(sample, sample).dtype)
        self.error, falling = math.inf, False
        while True:
            self._check_remainder()
            rank, left = len(self.pivots), np.maximum(self.remainder, 0)
            if (trace := float(left.sum())) <= 1e-12 * total:
                self.error = 0.0
                break
            # A spectrum that is falling steeply will soon end.
            if is_reached(goals, self.error, rank) and not (
                falling and rank < min(goals[-1][1], size / 3, _SHARP * total)
            ):
                break
            count = int(np.clip(rank // 8, 24, 256))
            added = self._extend(np.unique(rng.choice(size, 4 * count, p=left / trace)), count)
            if added == 0:  # rounding is all that is left
                self.error = 0.0
                break
            error = 2 * (trace - float(np.maximum(self.remainder, 0).sum())) / added
            falling = rank > 0 and math.log(self.error / max(error, 1e-300)) > 8 * added / rank
            self.error = error

    @property
    def columns(self) -> np.ndarray:
        return self._store[:, : len(self.pivots)]

    def _weighted(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return self._entries(rows, columns) * self._roots[rows, None] * self._roots[columns]

    def _extend(self, candidates: np.ndarray, count: int) -> int:
        rank, size = len(self.pivots), len(self._roots)
        known, scales = self.columns[candidates], self._masses[candidates] ** -0.5
        block = self._weighted(candidates, candidates) - known @ known.conj().T
        block *= scales[:, None] * scales
        if (largest := block.diagonal().real.max()) < 1e-12:
            return 0
        pivoted: Any = scipy.linalg.get_lapack_funcs("pstrf", (block,))
        with one_blas_thread():
            triangle, order, found, _ = pivoted(block, tol=0.02 * largest, lower=True)
        count = min(count, found)
        chosen = order[:count] - 1
        triangle = np.tril(triangle[:count, :count]) / scales[chosen, None]
        fresh = self._weighted(np.arange(size), candidates[chosen])
        fresh = fresh - self.columns @ known[chosen].conj().T
        with one_blas_thread():
            fresh = scipy.linalg.solve_triangular(triangle.conj(), fresh.T, lower=True).T
        if rank + count > self._store.shape[1] or fresh.dtype != self._store.dtype:
            width = min(2 * (rank + count), rank + count + 2000)
            needed = fresh.itemsize * (3.0 * size * width + 4.0 * width**2)
            require_memory(needed, "the kernel's eigenfunctions", _REMEDY)
            store = np.empty((size, width), fresh.dtype, order="F")
            store[:, :rank], self._store = self.columns, store
        self._store[:, rank : rank + count] = fresh
        self.pivots = np.append(self.pivots, candidates[chosen])
        self.remainder -= np.einsum("ij,ij->i", fresh, fresh.conj()).real
        return count

    def _check_remainder(self) -> None:
        """A negative one shows a negative eigenvalue, or else rounding in the kernel's values."""
        if self.remainder.min() >= -1e-6 * self._masses.max():
            return
        nodes = self.mesh.nodes
        distances = np.square(nodes - nodes[self.remainder.argmin()]).sum(axis=1)
        near = np.union1d(np.argsort(distances)[:2500], self.pivots[:1000])
        least = scipy.linalg.eigvalsh(self._weighted(near, near), subset_by_index=(0, 0))[0]
        if least < -1e-6 * max(float(np.abs(self._masses).sum()) / 100, self._masses.max()):
            bound = " or below" if len(near) < len(nodes) else ""
            raise NotSemidefinite(
                f"the kernel is not positive semidefinite on {self.mesh.window}: it has an "
                f"eigenvalue of {least:.3g}{bound}, and those of a DPP lie in [0, 1]"
            )
        self.remainder[:] = 0  # the factor is as good as the values allow

    def diagonalised(self, kernel: Kernel | None) -> Mercer:
        """Without `kernel`, the process is known to exist, and no likelihood is wanted."""
        mesh, columns = self.mesh, self.columns
        values, vectors = np.linalg.eigh(mesh.gram(columns))
        kept = np.flatnonzero(values > 1e-13 * values.max(initial=0))[::-1]
        values, vectors = values[kept], vectors[:, kept]
        error = max(self.error, float(mesh.errors.max()))
        margin = mesh.slack(summed=self.error == 0)
        if kernel and values.max(initial=0) > 1 + margin:
            digits = max(4, 2 - math.floor(math.log10(values[0] - 1)))
            raise ValueError(
                f"no DPP has this kernel on {mesh.window}: its largest eigenvalue is "
                f"{values[0]:.{digits}g}, and must be at most 1; divide the kernel by that, or "
                "shorten its range"
            )
        trace = mesh.gram(np.sqrt(np.maximum(self._masses, 0))[:, None]).item()
        if self.error > 0:  # cut cells add a little noise, which the least eigenvalues hold
            kept = np.flatnonzero((np.cumsum(values) <= trace) | (values > error))
            values, vectors = values[kept], vectors[:, kept]
        kind = columns.dtype
        if self.error > 1e-5:  # then single precision will do, as in the table
            kind = np.dtype(np.complex64 if np.iscomplexobj(columns) else np.float32)
        at_nodes = columns.astype(kind, copy=False) @ (vectors / np.sqrt(values)).astype(kind)
        remainder = np.maximum(self.remainder, 0) * (self.error > 0)
        # Within a cell the remainder follows the intensity, rather than dip at the pivots.
        for rows in mesh.rows:
            masses = np.maximum(self._masses[rows], 0)
            remainder[rows] = masses * remainder[rows].sum() / max(masses.sum(), 1e-300)
        if self.error == 0 and values.min(initial=1) > 1 - margin:  # a projection
            values = np.ones(len(values))
        modes = None
        if kernel:
            triangle = columns[self.pivots] / self._roots[self.pivots, None]
            modes = functools.partial(_modes, kernel, mesh.nodes[self.pivots], triangle, vectors)
        functions, values = native_functions(mesh, at_nodes, remainder), np.minimum(values, 1)
        independent = max(trace - float(values.sum()), 0.0) if remainder.any() else 0.0
        return Mercer(mesh.window, values, independent, error, functions, modes)


def _modes(
    kernel: Kernel, pivots: Array, triangle: np.ndarray, vectors: np.ndarray, x: Array
) -> np.ndarray:
    cross = in_blocks(kernel, pivots, x)
    return scipy.linalg.solve_triangular(triangle, cross, lower=True).conj().T @ vectors


def from_functions(
    eigenvalues: Array, functions: Callable[[Array], np.ndarray], window: Window
) -> Mercer:
    """Raises ValueError unless the functions are orthonormal."""

    def projection(x: Array, _: Array) -> np.ndarray:  # the mesh asks for square blocks alone
        values = functions(x)
        return values @ values.conj().T

    require_rank(len(eigenvalues))
    mesh = _finest_mesh(projection, window, len(eigenvalues))
    require_memory(48.0 * len(mesh.nodes) * len(eigenvalues), "the functions' table", "give fewer")
    at_nodes = functions(mesh.nodes) * np.sqrt(mesh.weights)[:, None]
    gram, error = mesh.gram(at_nodes), float(mesh.errors.max())
    flaws = np.abs(gram - np.eye(len(gram)))
    if flaws.max() > 10 * mesh.slack(summed=True):
        i, j = np.unravel_index(flaws.argmax(), flaws.shape)
        raise ValueError(
            f"the functions are not orthonormal on {window}: the inner product of columns {i} and "
            f"{j} is {gram[i, j].real if i == j else gram[i, j]:.5g}, not {int(i == j)}"
        )
    order = np.argsort(-eigenvalues, kind="stable")[: np.count_nonzero(eigenvalues)]
    values = eigenvalues[order]
    native = native_functions(mesh, at_nodes[:, order], np.zeros(len(at_nodes)))
    return Mercer(
        window, values, 0.0, error, native, lambda x: functions(x)[:, order] * np.sqrt(values)
    )
