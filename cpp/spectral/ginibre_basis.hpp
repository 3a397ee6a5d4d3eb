#pragma once

#include "spectral/basis.hpp"

namespace dppstat {

// z^i exp(−|z|²/2) / √(i! P(i + 1, R²)) on the disc |z| ≤ R, with P the regularised incomplete
// gamma function. Magnitudes are formed from logarithms, so no power overflows.
class GinibreBasis final : public Basis<std::complex<double>> {
public:
  // `masses` holds P(i + 1, R²) for each of `powers`.
  GinibreBasis(Reals powers, const Reals &masses, double squared_radius);

  void propose(Index j, Random &random, double *x) override;
  void evaluate(const double *points, std::complex<double> *tile) const override;
  void evaluate(const double *points, std::complex<float> *tile) const override;

private:
  template <class T> void fill(const double *points, std::complex<T> *tile) const;

  Reals powers_, log_norms_;
  double squared_radius_;
};

} // namespace dppstat
