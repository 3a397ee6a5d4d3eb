#include "spectral/ginibre_basis.hpp"

#include <utility>

#include "support/tiles.hpp"

namespace dppstat {

GinibreBasis::GinibreBasis(Reals powers, const Reals &masses, double squared_radius)
    : Basis(2, length(powers)), powers_(std::move(powers)), squared_radius_(squared_radius) {
  for (Index j = 0; j < size; ++j)
    log_norms_.push_back(log_gamma(powers_[j] + 1) + std::log(masses[j]));
}

// t = |z|² is Gamma(i + 1) cut at R². Where the cut takes most of it, s = R² − t has density
// proportional to (1 − s/R²)^i e^s ≤ exp(−s (i/R² − 1)).
void GinibreBasis::propose(Index j, Random &random, double *x) {
  const double power = powers_[j], limit = squared_radius_;
  double t = infinity;
  while (t > limit) {
    if (limit < 1) {
      t = limit * std::pow(random.uniform(), 1 / (power + 1));
      if (random.exponential() < t) t = infinity;
    } else if (power < limit + 0.5 * std::sqrt(limit)) {
      t = random.gamma(power + 1);
    } else {
      const double share = random.exponential() / (power - limit); // s / R²
      if (share < 1 && -random.exponential() < power * (std::log1p(-share) + share))
        t = limit * (1 - share);
    }
  }
  const double turns = random.uniform();
  x[0] = std::sqrt(t) * cos_turns<double>(turns);
  x[1] = std::sqrt(t) * cos_turns<double>(turns - 0.25);
}

template <class T> void GinibreBasis::fill(const double *points, std::complex<T> *tile) const {
  Lanes<double> t, log_t, turns;
  for (Index i = 0; i < tile_rows; ++i) {
    t[i] = std::max(square(points[2 * i]) + square(points[2 * i + 1]), 1e-300);
    log_t[i] = std::log(t[i]);
    turns[i] = std::atan2(points[2 * i + 1], points[2 * i]) / (2 * pi);
  }
  // Each row is scaled to a largest entry of 1, which changes no acceptance ratio.
  const auto log_square = [&](Index j) { return powers_[j] * log_t - t - log_norms_[j]; };
  Lanes<double> largest = Lanes<double>::Constant(-infinity);
  for (Index j = 0; j < size; ++j) largest = largest.max(log_square(j));
  const double smallest = std::log(std::numeric_limits<T>::epsilon()) - 4;
  for (Index j = 0; j < size; ++j) {
    const Lanes<T> magnitude =
        (0.5 * (log_square(j) - largest)).max(smallest).template cast<T>().exp();
    set_from_polar(tile + j * tile_rows, magnitude, powers_[j] * turns);
  }
}

void GinibreBasis::evaluate(const double *points, std::complex<double> *tile) const {
  fill(points, tile);
}
void GinibreBasis::evaluate(const double *points, std::complex<float> *tile) const {
  fill(points, tile);
}

} // namespace dppstat
