#pragma once

#include <complex>
#include <type_traits>

#include "support/random.hpp"

namespace dppstat {

// Orthonormal functions φ₁, …, φ_n (up to a common factor) that span a projection kernel.
template <class Scalar> class Basis {
public:
  using Single = std::conditional_t<std::is_same_v<Scalar, double>, float, std::complex<float>>;

  Basis(int dim, Index size) : dim(dim), size(size) {}
  virtual ~Basis() = default;

  // Draws x with density |φ_j(x)|².
  virtual void propose(Index j, Random &random, double *x) = 0;

  // Fills a tile (32 × size) with φ_j at 32 points, given row by row.
  virtual void evaluate(const double *points, Scalar *tile) const = 0;
  virtual void evaluate(const double *points, Single *tile) const = 0;

  const int dim; // coordinates per point
  const Index size;
};

} // namespace dppstat
