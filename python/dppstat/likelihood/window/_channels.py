"""The mixtures of types that repel strongly, each of which gets its own copy of the lattice.

They are the columns of an orthonormal U, and the lattice resolves U Uᵀ Φ U Uᵀ. The rest is weak.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dppstat.spectral._matrix import KernelMatrix, assembled
from dppstat.spectral._strong_modes import capped_odds
from dppstat.support._checks import Array


@dataclass(frozen=True)
class Channels:
    """Either some of the `types` themselves, or `count` mixtures of them."""

    count: int = 1
    types: tuple[int, ...] = (0,)
    leading: int = 0  # of the mixtures, so many are eigenvectors at the peak

    def basis(self, model: KernelMatrix) -> Array:
        """(types, count)."""
        if self.types:
            return np.eye(len(model.kernels))[:, self.types]
        # After the leading ones comes what those leave of Φ² at all frequencies.
        values, vectors = np.linalg.eigh(spectra := _scanned(model))
        first, rest = np.hsplit(vectors[values[:, -1].argmax(), :, ::-1], [self.leading])
        turns = np.linalg.eigh(rest.T @ (spectra @ spectra).sum(axis=0) @ rest)[1]
        return np.hstack([first, rest @ turns[:, ::-1]])[:, : self.count]


def channels_for(model: KernelMatrix, neglected: float, thinned: bool) -> Channels:
    """As few as leave out no more of Φ(I − Φ)⁻¹ than `neglected`, in the spectral norm.

    Each type is `thinned` in its own way, which a mixture of types could not follow.
    """
    if (size := len(model.kernels)) == 1:
        return Channels()
    spectra = _scanned(model)
    if thinned:
        order = np.argsort([-kernel.peak for kernel in model.kernels], kind="stable").tolist()
        options = [Channels(count, tuple(sorted(order[:count]))) for count in range(1, size)]
    else:
        peaks = np.linalg.eigvalsh(spectra)
        leading = max(int(np.count_nonzero(peaks[peaks[:, -1].argmax()] > neglected)), 1)
        options = [Channels(count, (), leading) for count in range(leading, size)]
    for channels in options:
        basis = channels.basis(model)
        lost = _odds(spectra) - _odds(basis @ basis.T @ spectra @ basis @ basis.T)
        if np.abs(np.linalg.eigvalsh(lost)).max() <= neglected:
            return channels
    return Channels(size, tuple(range(size)))


def _odds(spectra: Array) -> Array:
    values, vectors = np.linalg.eigh(spectra)
    return assembled(capped_odds(values), vectors)


def _scanned(model: KernelMatrix) -> Array:
    ends = [x.shape.frequency_above(x.shape.peak / 20) / x.alpha for x in model.kernels]
    return model.spectrum(np.outer(ends, np.linspace(0, 1, 12)).ravel())
