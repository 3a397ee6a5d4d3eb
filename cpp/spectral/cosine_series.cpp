#include "spectral/cosine_series.hpp"

#include <Eigen/Core>

#include <algorithm>
#include <utility>

namespace dppstat {
namespace {

using Batch = Eigen::Array<double, CosineSeries::lanes, 1>;

// Writes 1, 2 cos(2πu), 2 cos(4πu), … by Chebyshev's recurrence.
void write_waves(const double *u, Index count, double *out) {
  Batch first, before = Batch::Constant(2);
  DPPSTAT_SIMD
  for (Index i = 0; i < first.size(); ++i) first[i] = 2 * cos_turns<double>(u[i]);
  Batch::Map(out).setOnes();
  Batch wave = first;
  for (Index k = 1; k < count; ++k) {
    Batch::Map(out + k * first.size()) = wave;
    before = std::exchange(wave, Batch(first * wave - before));
  }
}

} // namespace

CosineSeries::CosineSeries(Reals coefficients, std::vector<Index> counts, double negligible)
    : counts_(std::move(counts)), coefficients_(std::move(coefficients)) {
  const Index last = counts_.back();
  lengths_.resize((length(coefficients_) / last + group - 1) / group);
  coefficients_.resize(length(lengths_) * group * last);
  for (Index line = 0; line < length(lengths_) * group; ++line) {
    Index &used = lengths_[line / group];
    for (Index k = used; k < last; ++k)
      if (std::abs(coefficients_[line * last + k]) > negligible) used = k + 1;
  }
}

void CosineSeries::add(const double *lags, double *out, Reals &scratch) const {
  const Index dim = length(counts_), last = counts_.back(), lines = length(lengths_) * group;
  scratch.resize(lanes * (lines + *std::max_element(counts_.begin(), counts_.end())));
  double *sums = scratch.data(), *waves = sums + lanes * lines;
  write_waves(lags + (dim - 1) * lanes, last, waves);
  for (Index line = 0; line < lines; line += group) {
    Eigen::Array<double, lanes, group> parts = Eigen::Array<double, lanes, group>::Zero();
    const double *c = &coefficients_[line * last];
    for (Index k = 0, used = lengths_[line / group]; k < used; ++k)
      for (Index j = 0; j < group; ++j)
        parts.col(j) += c[j * last + k] * Batch::Map(waves + k * lanes);
    Eigen::Array<double, lanes, group>::Map(sums + line * lanes) = parts;
  }
  for (Index axis = dim - 2; axis >= 0; --axis) { // each earlier axis is summed out in turn
    const Index count = counts_[axis];
    Index left = 1;
    for (Index earlier = 0; earlier < axis; ++earlier) left *= counts_[earlier];
    write_waves(lags + axis * lanes, count, waves);
    for (Index line = 0; line < left; ++line) {
      Batch sum = Batch::Zero();
      for (Index k = 0; k < count; ++k)
        sum += Batch::Map(sums + (line * count + k) * lanes) * Batch::Map(waves + k * lanes);
      Batch::Map(sums + line * lanes) = sum;
    }
  }
  Batch::Map(out) += Batch::Map(sums);
}

} // namespace dppstat
