// The interaction of a repulsive pairwise Gibbs process.
#pragma once

#include <stdexcept>
#include <utility>

#include "support/numbers.hpp"

namespace dppstat {

// log h(r) ≤ 0: −∞ within the hard core, constant up to the first radius, linear between radii,
// and 0 beyond the last.
class PairFunction {
public:
  PairFunction(Reals radii, Reals logs, double hard_core)
      : radii_(std::move(radii)), logs_(std::move(logs)), per_gap_(radii_.size()),
        slopes_(radii_.size()), hard_core_(hard_core) {
    if (radii_.empty() || radii_.size() != logs_.size())
      throw std::invalid_argument("a pair function needs a value at each of its radii");
    for (Index k = 1; k < knots(); ++k) {
      per_gap_[k] = 1 / (radii_[k] - radii_[k - 1]);
      slopes_[k] = (logs_[k - 1] - logs_[k]) * per_gap_[k];
    }
  }

  [[nodiscard]] Index knots() const { return length(radii_); }
  [[nodiscard]] double reach() const { return radii_.back(); }

  [[nodiscard]] double log_factor(double squared_distance) const {
    if (squared_distance < square(hard_core_)) return -infinity;
    if (squared_distance > square(reach())) return 0;
    const double r = std::sqrt(squared_distance);
    const Index k = knot_above(r);
    return logs_[k] + slopes_[k] * (radii_[k] - r);
  }

  // Adds the derivatives of log h in its values at the radii: the pair's sufficient statistics.
  void add_statistics(double squared_distance, double *sums) const {
    if (squared_distance > square(reach())) return;
    const double r = std::sqrt(squared_distance);
    const Index k = knot_above(r);
    const double share_below = (radii_[k] - r) * per_gap_[k];
    sums[k] += 1 - share_below;
    if (k > 0) sums[k - 1] += share_below;
  }

private:
  [[nodiscard]] Index knot_above(double r) const {
    Index k = 0;
    for (Index j = 0; j + 1 < knots(); ++j) k += static_cast<Index>(r > radii_[j]);
    return k;
  }

  Reals radii_, logs_, per_gap_, slopes_;
  double hard_core_;
};

// A function for each pair of types a ≤ b, in the order (0, 0), (0, 1), (1, 1), (0, 2), …
struct PairPotential {
  int types = 1;
  std::vector<PairFunction> functions;

  static int place(int a, int b) { return a < b ? b * (b + 1) / 2 + a : a * (a + 1) / 2 + b; }

  [[nodiscard]] double reach() const {
    double most = 0;
    for (const PairFunction &function : functions) most = std::fmax(most, function.reach());
    return most;
  }
};

} // namespace dppstat
