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

double interpolate(const double *samples, Index count, double position) {
  constexpr int order = 10;
  constexpr std::array<double, order> weights{1, -9, 36, -84, 126, -126, 84, -36, 9, -1};
  if (!(position > 0)) return samples[0];
  if (position >= static_cast<double>(count - 1)) return samples[count - 1];
  const auto cell = static_cast<Index>(position);
  const double t = position - static_cast<double>(cell);
  if (t == 0) return samples[cell];
  double top = 0, bottom = 0;
  for (int i = 0; i < order; ++i) {
    const int node = i + 1 - order / 2;
    const double weight = weights[i] / (t - node);
    top += weight * samples[std::clamp<Index>(cell + node, 0, count - 1)];
    bottom += weight;
  }
  return top / bottom;
}

} // namespace dppstat
