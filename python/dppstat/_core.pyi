# The C++ extension. Each name is documented in the header that cpp/bindings takes it from.
from collections.abc import Callable, Sequence
from enum import Enum
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

_Array = NDArray[np.float64]
_Reals = Sequence[float]

instruction_set: str
instruction_sets: list[str]
max_harmonic_degree: int
lattice_margin: int

def fft_library() -> str: ...
def default_threads() -> int: ...
def limit_default_threads(most: int, /) -> None: ...
def forget_threads() -> None: ...
def bound_processors() -> list[int]: ...

# geometry

class Window:
    def contains(self, points: _Array, /) -> NDArray[np.bool_]: ...
    def depth(self, points: _Array, limit: float = ..., /) -> _Array: ...

def box(low: _Reals, high: _Reals, slack: float, /) -> Window: ...
def disc(x: float, y: float, radius: float, slack: float, /) -> Window: ...
def sphere(coordinates: int, radius: float, area: float, slack: float, /) -> Window: ...
def cap(centre: _Reals, angle: float, radius: float, area: float, slack: float, /) -> Window: ...
def region(
    map: Window, ends: _Array, deviation: float, radius: float, area: float, slack: float, /
) -> Window: ...
def polygon(rings: Sequence[_Array], area: float, slack: float, /) -> Window: ...
def nearest_distances(points: _Array, /) -> _Array: ...

# spectral

class RadialTable:
    pieces: int
    def stretched(self, factor: float, /) -> RadialTable: ...

def radial_nodes(first: int, last: int, bits: int, /) -> _Array: ...
def radial_tables(first: int, bits: int, values: _Array, error: float, /) -> list[RadialTable]: ...

class LatticeTable:
    order: ClassVar[int]

class HankelRange:
    low: float
    high: float
    end: float
    def __init__(
        self, dim: int, logs: _Array, values: _Array, tolerance: float, floors: _Reals, /
    ) -> None: ...

class Hankel:
    at_zero: list[float]
    widths: list[float]
    errors: list[float]
    resolved: bool
    def __init__(
        self, range: HankelRange, step: float, values: _Array, mellin: np.ndarray, /
    ) -> None: ...
    def __call__(self, distances: _Array, /) -> _Array: ...
    def reach(self, levels: _Reals, /) -> float: ...

class Ewald:
    def __init__(
        self, dim: int, intensities: _Reals, coherence: _Reals, middle: float, width: float, /
    ) -> None: ...
    def short_range(
        self, frequencies: _Array, spectra: _Array, closed: Sequence[bool], /
    ) -> tuple[_Array, float]: ...
    def lattice(
        self,
        frequencies: _Array,
        spectra: _Array,
        counts: Sequence[int],
        volume: float,
        cap: float,
        error: float,
        summed: bool,
        /,
    ) -> tuple[list[LatticeTable], float, _Array]: ...

def lattice_frequencies(sides: _Reals, counts: Sequence[int], /) -> _Array: ...

class PairKernel:
    def __init__(
        self,
        dim: int,
        radial: RadialTable,
        sides: _Reals = ...,
        lattice: LatticeTable | None = ...,
        geodesic: bool = ...,
    ) -> None: ...
    @staticmethod
    def between_types(pairs: Sequence[PairKernel], levels: _Reals, /) -> PairKernel: ...

def matern(nu: float, x: _Array, /) -> _Array: ...
def interpolate(samples: _Array, positions: _Array, /) -> _Array: ...
def interpolate_rows(samples: _Array, positions: _Array, /) -> _Array: ...
def spread_on_lattice(places: _Array, masses: _Array, cells: list[int], /) -> _Array: ...
def multiplicities(count: int, dim: int, /) -> _Array: ...
def gegenbauer_series(coefficients: _Array, angles: _Array, dim: int, /) -> _Array: ...
def gegenbauer_moments(weights: _Array, angles: _Array, dim: int, count: int, /) -> _Array: ...
def powers_to_gegenbauer(powers: _Array, dim: int, /) -> _Array: ...
def spherical_harmonics(points: _Array, degree: int, /) -> _Array: ...

# sampling

class CoalescenceError(RuntimeError): ...

class Process:
    def simulate(
        self,
        seed: int,
        first: int,
        count: int,
        threads: int,
        watcher: Callable[[float], object] | None = ...,
        /,
    ) -> list[_Array]: ...

class BirthKernel:
    def __init__(
        self,
        edges: _Array,
        rates: _Array,
        octave: int,
        bits: int,
        per_square: float,
        coefficients: _Array,
        shares: _Array,
        /,
    ) -> None: ...

class BirthProcess(Process):
    def decide(self, points: _Array, time: float, at: _Array, marks: _Array, /) -> _Array: ...
    def survey(self, points: _Array, time: float, at: _Array, depth: int, /) -> _Array: ...

class SpectralTail:
    def __init__(
        self,
        trials: float = ...,
        probability: float = ...,
        table_radius: float = ...,
        sides: _Reals = ...,
        cumulative: _Array = ...,
        log_radii: _Array = ...,
        /,
    ) -> None: ...
    def with_probability(self, probability: float, /) -> SpectralTail: ...

class PairFunction:
    def __init__(self, radii: _Reals, logs: _Reals, hard_core: float, /) -> None: ...

class Chain(Process):
    def __init__(
        self,
        functions: Sequence[PairFunction],
        cuts: Sequence[_Reals],
        logs: _Array,
        origin: _Reals,
        sides: _Reals,
        expected_count: float,
        window: Window,
        given: _Array,
        gap: Window | None,
        count: int,
        steps: int,
        /,
    ) -> None: ...
    def run(
        self, starts: Sequence[_Array], records: int, seed: int, threads: int, /
    ) -> list[_Array]: ...
    def statistics(self, states: Sequence[_Array], threads: int, /) -> _Array: ...

class Interaction:
    @staticmethod
    def exact_dpp(kernel: PairKernel, /) -> Interaction: ...
    @staticmethod
    def local_dpp(kernel: PairKernel, reach: float, margins: _Array, /) -> Interaction: ...
    @staticmethod
    def pairwise(sides: _Reals, function: PairFunction, /) -> Interaction: ...

class Quota:
    def __init__(self, count: int = ..., independent_mean: float = ..., /) -> None: ...

class RealCellFunctions:
    def __init__(
        self,
        lows: _Array,
        sides: _Array,
        faces: Sequence[int],
        radius: float,
        window: Window,
        order: int,
        table: np.ndarray,
        peaks: _Array,
        /,
    ) -> None: ...
    def process(self, eigenvalues: _Array, independent_mean: float, count: int, /) -> Process: ...
    def interaction(self, eigenvalues: _Array, independent_mean: float, /) -> Interaction: ...

class ComplexCellFunctions(RealCellFunctions): ...

class Offspring:
    def __init__(self, value: int, /) -> None: ...

class Strays:
    def __init__(self, mean_count: float, margin: float, sides: _Reals, /) -> None: ...

class Cftp(Process):
    def __init__(
        self,
        interaction: Interaction,
        origin: _Reals,
        sides: _Reals,
        intensity: float,
        first_time: float,
        max_time: float,
        given: _Array,
        observed: Window | None,
        gap: Window | None,
        detected: _Array,
        /,
    ) -> None: ...
    def run(self, seed: int, traced: bool, /) -> tuple[_Array, float, float, _Array]: ...

class ClusterProcess(Process):
    def __init__(
        self,
        parents: Process,
        size: float,
        size_cv: float,
        scale: float,
        scale_cv: float,
        low: _Reals,
        span: _Reals,
        fertile: bool,
        offspring: Offspring,
        strays: Strays,
        window: Window,
        /,
    ) -> None: ...
    def grow(self, seed: int, /) -> tuple[_Array, _Array, NDArray[np.intp]]: ...

def poisson(dim: int, mean_count: float, on_sphere: bool, /) -> Process: ...
def union(first: Process, second: Process, /) -> Process: ...
def placed(source: Process, origin: _Reals, scale: _Reals, window: Window, /) -> Process: ...
def renumbered(source: Process, dim: int, numbers: _Reals, /) -> Process: ...
def typed_torus_dpp(
    frequencies: _Array,
    eigenvalues: _Array,
    vectors: _Array,
    tail: SpectralTail,
    tail_vectors: _Array,
    /,
) -> Process: ...
def relabelled(rows: _Array, /) -> Process: ...
def shifted(rows: _Array, groups: Sequence[int], low: _Reals, sides: _Reals, /) -> Process: ...
def rounded(source: Process, origin: _Reals, steps: _Reals, window: Window, /) -> Process: ...
def births(
    kernel: BirthKernel,
    until: _Array,
    margins: _Array,
    dim: int,
    sides: _Reals,
    radius: float,
    end: float,
    given: _Array,
    /,
) -> BirthProcess: ...
def thinned(
    source: Process,
    centre: _Reals,
    half_sides: _Reals,
    powers: _Array,
    coefficients: _Array,
    layers: Sequence[tuple[_Reals, _Reals, _Array]],
    /,
) -> Process: ...
def torus_dpp(
    frequencies: _Array,
    eigenvalues: _Array,
    tail: SpectralTail,
    given: _Array,
    loadings: _Array,
    screened: bool,
    quota: Quota,
    /,
) -> Process: ...
def sphere_dpp(
    dim: int, eigenvalues: _Array, given: _Array, loadings: _Array, screened: bool, quota: Quota, /
) -> Process: ...
def ginibre(
    squared_radius: float,
    retention: float,
    bulk: float,
    masses: _Array,
    given: _Array,
    loadings: _Array,
    screened: bool,
    /,
) -> Process: ...
def sweep(
    circumference: float, width: float, slabs: int, reach: float, retention: float, axis: int, /
) -> Process: ...

# likelihood

class EarlierNeighbours:
    def __init__(
        self,
        at: _Array,
        sides: _Reals,
        ranks: np.ndarray,
        rows: Sequence[int],
        count: int,
        threads: int,
        /,
    ) -> None: ...
    def log_intensities(self, kernel: PairKernel, reach: float, threads: int, /) -> _Array: ...

class Patches:
    def __init__(
        self, members: np.ndarray, starts: np.ndarray, given: np.ndarray, lefts: np.ndarray, /
    ) -> None: ...

class BorderedMatrix:
    def __init__(
        self,
        sites: _Array,
        points: int,
        scales: _Array,
        kinds: np.ndarray,
        smooth: Sequence[RadialTable],
        series: Sequence[Sequence[RadialTable]],
        twist: float,
        /,
    ) -> None: ...
    def log_dets(
        self, patches: Patches, slopes: bool, threads: int, /
    ) -> tuple[_Array, _Array]: ...
    def explained(self, patch: Patches, count: int, threads: int, /) -> _Array: ...
    def entries(self, rows: np.ndarray, columns: np.ndarray, /) -> np.ndarray: ...

class NodePairs:
    def __init__(self, nodes: _Array, moving: int, sigma: float, reach: float, /) -> None: ...
    def fields(self, nodes: _Array, weights: _Array, /) -> _Array: ...
    def gram_band(self, nodes: _Array, diagonal: _Array, /) -> _Array: ...

def blurred_boundary(pieces: _Array, at: _Array, sigma: float, reach: float, /) -> _Array: ...
def shares_inside(window: Window, centres: _Array, r: _Array, /) -> _Array: ...
def overlaps(window: Window, lags: _Array, /) -> _Array: ...
def factor_kernel(
    kernel: PairKernel, points: _Array, rows: _Array, threads: int, /
) -> tuple[float, _Array]: ...
def kernel_matrix(kernel: PairKernel, first: _Array, second: _Array, /) -> _Array: ...

# summaries and envelopes

class Correction(Enum):
    none = ...
    isotropic = ...
    translation = ...
    border = ...
    km = ...

class Summary:
    size: int

class Locations:
    def __init__(self, window: Window, points: _Array, /) -> None: ...

class Design:
    def __init__(
        self,
        window: Window,
        r: _Array,
        correction: Correction,
        kind_of: Sequence[int],
        pairs: Sequence[tuple[int, int]],
        /,
    ) -> None: ...

def k_function(design: Design, /) -> Summary: ...
def sector_k_function(design: Design, angle: float, half_angle: float) -> Summary: ...
def k_derivative(design: Design, half_width: float, /) -> Summary: ...
def mark_correlation(design: Design, half_width: float, values: _Reals, /) -> Summary: ...
def nearest(design: Design, locations: Locations | None, /) -> Summary: ...
def void_product(design: Design, locations: _Array, /) -> Summary: ...
def total_share_inside(window: Window, at: _Array, weights: _Array, r: _Array, /) -> _Array: ...
def summarise(
    patterns: Sequence[_Array],
    weights: Sequence[_Array],
    summaries: Sequence[Summary],
    threads: int,
    /,
) -> _Array: ...
def simulate_summaries(
    process: Process, summaries: Sequence[Summary], seed: int, first: int, n: int, threads: int, /
) -> _Array: ...
def rank_curves(curves: _Array, threads: int, /) -> tuple[_Array, _Array, _Array]: ...
