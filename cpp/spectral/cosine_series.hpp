#pragma once

#include "support/numbers.hpp"

namespace dppstat {

// f(u) = Σ_{k ∈ Z^d} c(|k₁|, …, |k_d|) exp(2πi k·u), summed term by term. With few frequencies and
// few places, that is quicker than a table.
class CosineSeries {
public:
  static constexpr Index lanes = 8; // places at a time

  // `coefficients` has shape `counts`, in row-major order. Along the last axis, the terms after the
  // last that exceeds `negligible` are left out.
  CosineSeries(Reals coefficients, std::vector<Index> counts, double negligible);

  // Adds f to `out`. `lags` is (dim, lanes), and `scratch` keeps its memory between calls.
  void add(const double *lags, double *out, Reals &scratch) const;

private:
  static constexpr Index group = 4; // lines along the last axis that are summed together

  std::vector<Index> counts_, lengths_; // the latter for each group
  Reals coefficients_;                  // (lines and padding, last count)
};

} // namespace dppstat
