// Dominated coupling from the past (Kendall and Møller 2000; Decreusefond, Flint and
// Low 2013).
#pragma once

#include <stdexcept>

#include "sampling/bounds.hpp"
#include "sampling/process.hpp"

namespace dppstat {

struct NoCoalescence : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// The chance that a point was observed, in each cell of a grid over the torus; the last axis runs
// fastest. Without cells, it is 1.
struct Detection {
  std::vector<Index> counts;
  Reals chances;
};

struct CftpPlan {
  BoundsFactory bounds;
  Reals origin, sides;  // of the torus
  double intensity = 0; // of the dominating process
  // Runs start at −first_time, then twice as far back each time, up to −max_time.
  double first_time = 0.5, max_time = 1024;
  // Conditioning: these points are always present, and none is born where the pattern is known,
  // which is in `observed` but outside `gap`, unless it goes undetected. The windows may be null.
  Points given{1};
  WindowPtr observed, gap;
  Detection detection;
  std::shared_ptr<const BirthLaw> law; // null for uniform births
};

class Cftp final : public Process {
public:
  struct Run {
    Points points;           // the state at time 0, without the given points
    double stopping_time;    // how far back the run began
    double coalescence_time; // how long after that the bounds met
    Reals trace;             // on request, a row for each dominating point: x, birth, death, fate
  };

  explicit Cftp(CftpPlan plan);

  Run run(Random &random, bool traced, Control &control) const;
  Points draw(Random &random, Control &control) const override {
    return run(random, false, control).points;
  }

private:
  Run couple(DominatingProcess &dominating, double start, bool traced, Control &control) const;
  [[nodiscard]] std::array<double, 3> position(const Birth &birth) const;
  [[nodiscard]] bool is_known(const Birth &birth) const;

  CftpPlan plan_;
  double rate_;
};

} // namespace dppstat
