// Random streams: xoshiro256++ (Blackman and Vigna 2021). The distributions are written out
// because those of <random> differ between standard libraries.
#pragma once

#include <array>
#include <cstdint>

#include "support/numbers.hpp"

namespace dppstat {

class Random {
public:
  // Stream number `stream` of the family `seed`.
  Random(std::uint64_t seed, std::uint64_t stream);

  std::uint64_t bits() {
    const std::uint64_t result = rotate(state_[0] + state_[3], 23) + state_[0];
    const std::uint64_t shifted = state_[1] << 17U;
    state_[2] ^= state_[0];
    state_[3] ^= state_[1];
    state_[1] ^= state_[2];
    state_[0] ^= state_[3];
    state_[2] ^= shifted;
    state_[3] = rotate(state_[3], 45);
    return result;
  }

  // An independent stream, whose use leaves this one where it is.
  Random split() { return {bits(), 0}; }

  // Uniform on the open interval (0, 1).
  double uniform() {
    return (static_cast<double>(static_cast<std::int64_t>(bits() >> 12U)) + 0.5) * 0x1p-52;
  }
  Index below(Index count) { return static_cast<Index>(uniform() * static_cast<double>(count)); }
  double exponential() { return -std::log(uniform()); }
  double normal();
  double gamma(double shape);
  Index poisson(double mean);
  Index binomial(double trials, double probability);
  // A uniform unit vector with `dim` coordinates.
  void direction(int dim, double *out);
  // t in [0, 1) with density proportional to cos²(2π(frequency t − shift)), frequency a nonzero
  // integer.
  double under_squared_cosine(double frequency, double shift);

private:
  static std::uint64_t rotate(std::uint64_t x, unsigned by) { return (x << by) | (x >> (64 - by)); }

  std::array<std::uint64_t, 4> state_{};
};

} // namespace dppstat
