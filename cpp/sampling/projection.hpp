// The projection sampler (Hough et al. 2006; Lavancier, Møller and Rubak 2015, Algorithm 1).
#pragma once

#include "geometry/points.hpp"
#include "spectral/basis.hpp"
#include "support/control.hpp"

namespace dppstat {

enum class Precision : std::uint8_t {
  // Single precision, run again in double on the same random numbers if any decision comes within
  // a safe margin of rounding error. The points are those of `full`, but for about
  // one in 10⁸.
  screened,
  full,
};

// basis.size points from the projection kernel, of which `given` are the first.
template <class Scalar>
Points sample_projection(Basis<Scalar> &basis, const Points &given, Precision precision,
                         Random &random, Control &control);

template <class T> struct TiledMatrix;

// span.rows points from the projection on a part of what the basis spans. The rows of `span` are
// orthonormal, and hold the conjugates of its functions' coefficients. The precision is screened.
Points sample_projection(Basis<std::complex<double>> &basis,
                         const TiledMatrix<std::complex<double>> &span, Random &random,
                         Control &control);

} // namespace dppstat
