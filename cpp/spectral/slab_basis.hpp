#pragma once

#include "spectral/basis.hpp"

namespace dppstat {

// The orbitals exp(2πi k y/L − (x − πk/L)²) of the Ginibre kernel on a cylinder of circumference L,
// normalised on the slab low < x < high, on which they are orthogonal. It is at least 1 wide.
class SlabBasis final : public Basis<std::complex<double>> {
public:
  // `numbers` holds each orbital's k.
  SlabBasis(Reals numbers, double circumference, double low, double high);

  void propose(Index j, Random &random, double *x) override;
  void evaluate(const double *points, std::complex<double> *tile) const override;
  void evaluate(const double *points, std::complex<float> *tile) const override;

private:
  template <class T> void fill(const double *points, std::complex<T> *tile) const;
  [[nodiscard]] double centre(Index j) const { return pi * numbers_[j] / circumference_; }

  Reals numbers_, log_norms_;
  double circumference_, low_, high_;
};

// The share of an orbital's squared modulus that lies between `low` and `high`.
double orbital_mass(double centre, double low, double high);

} // namespace dppstat
