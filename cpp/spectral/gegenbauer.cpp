#include "spectral/gegenbauer.hpp"

#include <algorithm>
#include <array>

namespace dppstat {
namespace {

constexpr Index lanes = 64;
using Block = std::array<double, lanes>;

// Calls use(ℓ, G_ℓ) for a block of angles. The recurrence runs on the differences G_ℓ − G_{ℓ−1}
// and on 1 − cos s, which keeps it accurate at small angles and high degrees.
template <class Use>
void sweep(const double *angles, Index width, int dim, Index count, const Use &use) {
  Block drop{}, value{}, change{};
  for (Index j = 0; j < width; ++j) drop[j] = 2 * square(std::sin(angles[j] / 2));
  value.fill(1);
  for (Index degree = 0; degree < count; ++degree) {
    use(degree, value);
    const auto l = static_cast<double>(degree);
    const double carry = degree == 0 ? 0 : l / (l + dim - 1);
    DPPSTAT_SIMD
    for (Index j = 0; j < lanes; ++j) {
      change[j] = carry * change[j] - (1 + carry) * drop[j] * value[j];
      value[j] += change[j];
    }
  }
}

} // namespace

double multiplicity(Index degree, int dim) {
  if (degree <= 0) return degree == 0 ? 1 : 0;
  if (dim == 1) return 2;
  const auto l = static_cast<double>(degree);
  double binomial = 1; // (ℓ + dim − 2 choose ℓ)
  for (int i = 1; i <= dim - 2; ++i) binomial = binomial * (l + i) / i;
  return std::round(binomial * (2 * l + dim - 1) / (dim - 1));
}

Reals gegenbauer_series(const Reals &coefficients, const Reals &angles, int dim, Control &control) {
  Reals result(angles.size());
  for (Index first = 0; first < length(angles); first += lanes) {
    control.check();
    const Index width = std::min(lanes, length(angles) - first);
    Block sum{};
    sweep(&angles[first], width, dim, length(coefficients), [&](Index degree, const Block &value) {
      const double coefficient = coefficients[degree];
      DPPSTAT_SIMD
      for (Index j = 0; j < lanes; ++j) sum[j] += coefficient * value[j];
    });
    std::copy_n(sum.begin(), width, &result[first]);
  }
  return result;
}

Reals gegenbauer_moments(const Reals &weights, const Reals &angles, int dim, Index count,
                         Control &control) {
  Reals result(count);
  for (Index first = 0; first < length(angles); first += lanes) {
    control.check();
    const Index width = std::min(lanes, length(angles) - first);
    Block weight{};
    std::copy_n(&weights.at(first), width, weight.begin());
    sweep(&angles[first], width, dim, count, [&](Index degree, const Block &value) {
      double sum = 0;
      DPPSTAT_SIMD_WITH(reduction(+ : sum) simdlen(16))
      for (Index j = 0; j < lanes; ++j) sum += weight[j] * value[j];
      result[degree] += sum;
    });
  }
  return result;
}

// Horner's rule with x G_ℓ = (1 − down_ℓ) G_{ℓ+1} + down_ℓ G_{ℓ−1}. No term is negative.
Reals powers_to_gegenbauer(const Reals &powers, int dim, Control &control) {
  const Index count = length(powers);
  Reals down(count + 1), current(count + 1), next(count + 1);
  for (Index l = 1; l <= count; ++l)
    down[l] = static_cast<double>(l) / static_cast<double>(2 * l + dim - 1);
  for (Index top = 0; top < count; ++top) {
    control.check();
    next[0] = powers[count - 1 - top] + down[1] * current[1];
    for (Index l = 1; l <= top; ++l) {
      const double sum = (1 - down[l - 1]) * current[l - 1] + down[l + 1] * current[l + 1];
      next[l] = std::abs(sum) < 1e-280 ? 0 : sum; // subnormal numbers are slow
    }
    current.swap(next);
  }
  current.pop_back();
  return current;
}

} // namespace dppstat
