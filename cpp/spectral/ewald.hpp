// The two parts of ψ = Φ(I − Φ)⁻¹ in an Ewald sum, for the spectrum Φ_ij = κ_ij √(φ_i φ_j).
// Pairs of types come in the order of a lower triangle.
#pragma once

#include <memory>

#include "spectral/lattice_table.hpp"

namespace dppstat {

struct ShortRangePart {
  Reals odds;        // (pairs, frequencies), over √(ρ_i ρ_j)
  double hazard = 0; // ∫ −tr log(I − Φ), if the frequencies are evenly spaced in log k
};

struct LatticePart {
  std::vector<std::shared_ptr<LatticeTable>> tables; // by pair, over √(ρ_i ρ_j)
  double hazard = 0;                                 // of all but the strong modes
  Reals strong; // rows of: the place in the lattice, the eigenvalue, its vector
};

// `spectra` holds each φ_i, as (types, frequencies).
struct Ewald {
  int dim;
  Reals intensities, coherence;
  // The short-range share of a frequency k is ½ erfc((middle − k)/width); or 1, at no width.
  double middle, width;

  [[nodiscard]] double short_share(double k) const;

  // Of the types that are `closed`, φ_i itself is taken out.
  [[nodiscard]] ShortRangePart short_range(const Reals &frequencies, const Reals &spectra,
                                           const std::vector<bool> &closed) const;

  // For a lattice of shape `counts` on a torus of this volume. Odds beyond `cap` are strong.
  // If `summed`, the series is kept in the place of a table.
  [[nodiscard]] LatticePart lattice(const Reals &frequencies, const Reals &spectra,
                                    const std::vector<Index> &counts, double volume, double cap,
                                    double error, bool summed, Control &control) const;
};

// The sizes of the frequencies with no negative part, in row-major order.
Reals lattice_frequencies(const Reals &sides, const std::vector<Index> &counts);

} // namespace dppstat
