#include "spectral/radial_table.hpp"

#include <algorithm>
#include <array>
#include <utility>

namespace dppstat {

RadialTable::RadialTable(int first_octave, int bits, Reals coefficients, double at_zero)
    : shift_(52 - bits),
      first_key_(Index{1023 + first_octave} * static_cast<Index>(std::ldexp(1.0, bits))),
      pieces_(length(coefficients) / terms), scale_(std::ldexp(2.0, bits - 52)), at_zero_(at_zero),
      coefficients_(std::move(coefficients)) {}

namespace {

// Calls use(sample, weight) for the samples around a position, and returns the sum of the weights.
template <class Use> double lagrange(Index count, double position, const Use &use) {
  constexpr int order = 10;
  constexpr std::array<double, order> weights{1, -9, 36, -84, 126, -126, 84, -36, 9, -1};
  position = position > 0 ? std::min(position, static_cast<double>(count - 1)) : 0;
  const auto cell = static_cast<Index>(position);
  const double t = position - static_cast<double>(cell);
  if (t == 0) {
    use(cell, 1.0);
    return 1;
  }
  double total = 0;
  for (int i = 0; i < order; ++i) {
    const int node = i + 1 - order / 2;
    const double weight = weights[i] / (t - node);
    use(std::clamp<Index>(cell + node, 0, count - 1), weight);
    total += weight;
  }
  return total;
}

} // namespace

double interpolate(const double *samples, Index count, double position) {
  double sum = 0;
  const double total =
      lagrange(count, position, [&](Index i, double weight) { sum += weight * samples[i]; });
  return sum / total;
}

Reals interpolate_rows(const double *samples, Index count, Index width, const Reals &positions) {
  Reals values(positions.size() * width);
  for (Index p = 0; p < length(positions); ++p) {
    double *out = &values[p * width];
    const double total = lagrange(count, positions[p], [&](Index i, double weight) {
      for (Index j = 0; j < width; ++j) out[j] += weight * samples[i * width + j];
    });
    for (Index j = 0; j < width; ++j) out[j] /= total;
  }
  return values;
}

} // namespace dppstat
