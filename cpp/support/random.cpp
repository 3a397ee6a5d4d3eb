#include "support/random.hpp"

namespace dppstat {
namespace {

// SplitMix64 (Steele, Lea and Flood 2014).
std::uint64_t mix(std::uint64_t &counter) {
  std::uint64_t z = counter += 0x9e3779b97f4a7c15ULL;
  z = (z ^ (z >> 30U)) * 0xbf58476d1ce4e5b9ULL;
  z = (z ^ (z >> 27U)) * 0x94d049bb133111ebULL;
  return z ^ (z >> 31U);
}

// Counts with a mean below this are drawn event by event.
constexpr double few_events = 24;

} // namespace

Random::Random(std::uint64_t seed, std::uint64_t stream) {
  std::uint64_t counter = mix(seed) + stream;
  counter = mix(counter);
  for (auto &word : state_) word = mix(counter);
}

double Random::normal() { return std::sqrt(2 * exponential()) * cos_turns<double>(uniform()); }

// Marsaglia and Tsang (2000).
double Random::gamma(double shape) {
  const double boost = shape < 1 ? std::pow(uniform(), 1 / shape) : 1;
  const double d = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
  for (;;) {
    const double z = normal();
    const double root = 1 + z / std::sqrt(9 * d);
    if (root <= 0) continue;
    const double v = root * root * root;
    if (-exponential() < z * z / 2 + d * (1 - v + std::log(v))) return boost * d * v;
  }
}

// Large means jump to the m-th arrival, which is Gamma(m) (Ahrens and Dieter 1974).
Index Random::poisson(double mean) {
  Index count = 0;
  while (mean > few_events) {
    const double m = std::floor(0.875 * mean);
    const double arrival = gamma(m);
    if (arrival >= mean) return count + binomial(m - 1, mean / arrival);
    count += static_cast<Index>(m);
    mean -= arrival;
  }
  const double floor = std::exp(-mean);
  double product = uniform();
  while (product > floor) {
    product *= uniform();
    ++count;
  }
  return count;
}

// Geometric gaps between successes, or between failures where those are fewer.
Index Random::binomial(double trials, double probability) {
  const bool flipped = probability > 0.5;
  const double rate = -std::log1p(-(flipped ? 1 - probability : probability));
  Index count = 0;
  double position = rate > 0 ? std::floor(exponential() / rate) : trials;
  while (position < trials) {
    position += 1 + std::floor(exponential() / rate);
    ++count;
  }
  return flipped ? static_cast<Index>(trials) - count : count;
}

void Random::direction(int dim, double *out) {
  double norm = 0;
  while (norm == 0) {
    for (int axis = 0; axis < dim; ++axis) {
      out[axis] = normal();
      norm += square(out[axis]);
    }
  }
  for (int axis = 0; axis < dim; ++axis) out[axis] /= std::sqrt(norm);
}

double Random::under_squared_cosine(double frequency, double shift) {
  for (;;) {
    const double t = uniform();
    if (uniform() < square(cos_turns<double>(frequency * t - shift))) return t;
  }
}

} // namespace dppstat
