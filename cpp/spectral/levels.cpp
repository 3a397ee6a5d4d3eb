#include "spectral/levels.hpp"

#include <algorithm>
#include <stdexcept>
#include <utility>

namespace dppstat {

Levels::Levels(const Reals &eigenvalues, Reals multiplicities)
    : multiplicities_(std::move(multiplicities)), cumulative_{0} {
  constexpr double certain = 40; // above every value of Random::exponential
  for (Index level = 0; level < length(eigenvalues); ++level) {
    const double eigenvalue = eigenvalues[level];
    if (!(eigenvalue >= 0 && eigenvalue <= 1))
      throw std::invalid_argument("an eigenvalue is outside [0, 1]");
    hazards_.push_back(std::min(-std::log1p(-eigenvalue), certain));
    cumulative_.push_back(cumulative_.back() + hazards_.back() * multiplicities_.at(level));
  }
}

std::vector<Levels::Choice> Levels::draw(Random &random) const {
  std::vector<Choice> chosen;
  Index level = 0;
  double passed = 0; // members of this level
  while (level < length(hazards_)) {
    double gap = random.exponential();
    const double room = (multiplicities_[level] - passed) * hazards_[level];
    if (gap >= room) {
      const double target = cumulative_[level + 1] + (gap - room);
      const auto after = std::upper_bound(cumulative_.begin() + level, cumulative_.end(), target);
      if (after == cumulative_.end()) break;
      level = after - cumulative_.begin() - 1;
      gap = target - cumulative_[level];
      passed = 0;
    }
    passed = std::min(passed + std::floor(gap / hazards_[level]), multiplicities_[level] - 1);
    chosen.push_back({level, static_cast<Index>(passed)});
    passed += 1;
  }
  return chosen;
}

} // namespace dppstat
