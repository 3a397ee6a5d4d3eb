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

constexpr Index order = 10;

// The weights of the samples from order/2 − 1 before a cell on, at the fraction t of it.
std::array<double, order> lagrange(double t) {
  constexpr std::array<double, order> binomials{-1, 9, -36, 84, -126, 126, -84, 36, -9, 1};
  std::array<double, order> weights{};
  double before = 1.0 / 362880, after = 1; // 9!
  for (Index i = 0; i < order; ++i) {
    weights[i] = binomials[i] * before;
    before *= t - static_cast<double>(i - 4);
  }
  for (Index i = order - 1; i >= 0; --i) {
    weights[i] *= after;
    after *= t - static_cast<double>(i - 4);
  }
  return weights;
}

// `out` gets `width` values. The cell's own sample is taken out first, so a constant is exact.
void interpolate_into(const double *samples, Index count, Index width, double position,
                      double *out) {
  position = position > 0 ? std::min(position, static_cast<double>(count - 1)) : 0;
  const auto cell = static_cast<Index>(position);
  const auto weights = lagrange(position - static_cast<double>(cell));
  const double *own = samples + cell * width;
  std::array<const double *, order> rows{};
  for (Index i = 0; i < order; ++i)
    rows[i] = samples + std::clamp<Index>(cell + i - 4, 0, count - 1) * width;
  for (Index j = 0; j < width; ++j) {
    double sum = 0;
    for (Index i = 0; i < order; ++i) sum += weights[i] * (rows[i][j] - own[j]);
    out[j] = own[j] + sum;
  }
}

} // namespace

double interpolate(const double *samples, Index count, double position) {
  double value = 0;
  interpolate_into(samples, count, 1, position, &value);
  return value;
}

Reals interpolate_rows(const double *samples, Index count, Index width, const Reals &positions) {
  Reals values(positions.size() * width);
  for (Index p = 0; p < length(positions); ++p)
    interpolate_into(samples, count, width, positions[p], &values[p * width]);
  return values;
}

} // namespace dppstat
