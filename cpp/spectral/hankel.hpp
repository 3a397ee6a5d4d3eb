// Fourier transforms of radial functions in any dimension.
//
// With t = log k it is a convolution of the mass density m(t) = S k^d f(k), where S is the area of
// the unit sphere, so one FFT on a logarithmic grid does it (Talman 1978; Hamilton 2000). That grid
// resolves cusps at 0 and slow tails at a fixed cost. The transform is its own inverse.
#pragma once

#include <complex>

#include "support/numbers.hpp"

namespace dppstat {

// The area of the unit sphere in `dim` dimensions.
double unit_sphere_area(int dim);

// Where some functions have their mass, in log k.
struct HankelRange {
  // `values` is (functions, logs). Each is wanted within `tolerance` times the mass of its size, or
  // within its floor.
  HankelRange(int dim, const Reals &logs, const Reals &values, double tolerance, Reals floors);

  int dim;
  Reals errors, modes;
  double low = 0, high = 0; // of a grid in which the transforms die out too; equal if all are 0
  double end = 0;           // beyond it, the functions need not be sampled
};

// Each transform is a Gaussian of the same mass, plus samples of the difference in log r.
class Hankel {
public:
  // `values` is (functions, n), at the first n of `count` steps from the range's low end. `mellin`
  // is the transform of the convolution's kernel, at the grid's count/2 + 1 frequencies.
  Hankel(const HankelRange &range, double step, Index count, const Reals &values,
         const std::complex<double> *mellin);

  // (functions, distances).
  [[nodiscard]] Reals operator()(const Reals &distances) const;

  // A distance beyond which each stays below its level in size.
  [[nodiscard]] double reach(const Reals &levels) const;

  Reals at_zero, widths;
  Reals errors; // estimates; absolute
  bool resolved = true;

private:
  [[nodiscard]] double gaussian(Index row, double r) const;

  double first_ = 0, step_ = 1; // of log r
  Index count_ = 2;
  Reals samples_; // (count, functions)
};

} // namespace dppstat
