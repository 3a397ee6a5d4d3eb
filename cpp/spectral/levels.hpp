#pragma once

#include <cstdint>

#include "support/random.hpp"

namespace dppstat {

// Eigenvalues with multiplicities, and the Bernoulli selection of their eigenfunctions.
class Levels {
public:
  struct Choice {
    Index level;
    Index member; // below the level's multiplicity

    bool operator<(const Choice &other) const {
      return level != other.level ? level < other.level : member < other.member;
    }
    bool operator==(const Choice &other) const {
      return level == other.level && member == other.member;
    }
  };

  Levels(const Reals &eigenvalues, Reals multiplicities);

  // Keeps each eigenfunction with its eigenvalue as probability, in increasing order. The cost
  // is in the successes, not the trials: an exponential variable skips from one to the next.
  [[nodiscard]] std::vector<Choice> draw(Random &random) const;

private:
  Reals multiplicities_;
  Reals hazards_;    // −log(1 − eigenvalue)
  Reals cumulative_; // the hazard of all earlier levels
};

} // namespace dppstat
