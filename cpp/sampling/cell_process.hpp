// A DPP whose eigenfunctions are tabulated on cells, for both of the samplers that take any kernel.
#pragma once

#include "sampling/bounds.hpp"
#include "sampling/spectral_process.hpp"
#include "spectral/cell_functions.hpp"

namespace dppstat {

// The functions are the eigenfunctions and one more, whose squared modulus is the density of a
// Poisson number of independent points, `independent_mean` on average.
template <class Scalar> struct CellDpp {
  std::shared_ptr<const CellFunctions<Scalar>> functions;
  Reals eigenvalues;
  double independent_mean = 0;

  // By the projection sampler. A `count` that is not negative is the number of points.
  [[nodiscard]] ProcessPtr process(Index count) const;

  // For coupling from the past: births from J(x, x), and the bounds that judge them.
  [[nodiscard]] std::shared_ptr<const BirthLaw> births() const;
  [[nodiscard]] BoundsFactory bounds() const;
};

} // namespace dppstat
