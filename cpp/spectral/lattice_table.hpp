#pragma once

#include <optional>

#include "spectral/cosine_series.hpp"
#include "support/control.hpp"

namespace dppstat {

// The cosine series f(u) = Σ_{k ∈ Z^d} c(|k₁|, …, |k_d|) exp(2πi k·u), tabulated by FFT as a
// tensor B-spline. Frequency k is reproduced exactly but for aliases of relative size
// (k / (2·half − k))^order.
class LatticeTable {
public:
  static constexpr int max_dim = 6;
  static constexpr int order = 12;

  // `coefficients` has shape `counts`, in row-major order. Axis i gets halves[i] ≥ counts[i]
  // intervals on [0, 1/2].
  LatticeTable(Reals coefficients, std::vector<Index> counts, std::vector<Index> halves,
               Control &control);

  // With no table: the series is summed at each place.
  LatticeTable(CosineSeries series, Index dim) : series(std::move(series)), halves_(dim) {}

  // `lag` has each coordinate in [0, 1/2].
  double operator()(const double *lag) const;

  std::optional<CosineSeries> series;

private:
  std::vector<Index> halves_, strides_;
  Reals grid_;   // spline coefficients, mirrored order/2 places past each end
  Reals pieces_; // (power, knot): the B-spline's polynomial pieces
};

} // namespace dppstat
