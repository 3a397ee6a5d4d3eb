#pragma once

#include "geometry/points.hpp"
#include "spectral/basis.hpp"

namespace dppstat {

// Real waves on the unit torus: 1 for k = 0, and √2 cos(2π(k·x − shift)) with shift 0 for the
// cosine or 1/4 for the sine.
class FourierBasis final : public Basis<double> {
public:
  FourierBasis(Points frequencies, Reals shifts);

  void propose(Index j, Random &random, double *x) override;
  void evaluate(const double *points, double *tile) const override;
  void evaluate(const double *points, float *tile) const override;

private:
  template <class T> void fill(const double *points, T *tile) const;

  Points frequencies_;
  Reals shifts_;
  std::vector<int> moving_axis_; // an axis with k ≠ 0, or −1
};

} // namespace dppstat
