// The stationary birth-and-death process that dominates a point process, extended backward.
#pragma once

#include <array>

#include "support/control.hpp"
#include "support/random.hpp"

namespace dppstat {

struct Birth {
  std::array<double, 3> x;
  double time, death;
  double mark; // uniform: the point is born if mark < conditional intensity / dominating intensity
};

// Where a birth ends up: in neither bounding process, in the upper alone, or in both.
enum class Fate : std::uint8_t { rejected, undecided, accepted };

// Where births fall, if not uniformly. It keeps them in coordinates of its own.
class BirthLaw {
public:
  virtual ~BirthLaw() = default;
  virtual void draw(Random &random, double *place) const = 0;
  virtual void locate(const double *place, double *x) const = 0;
};

// Time before 0 is cut into epochs. Points that outlive their epoch are stored. The rest are made
// again from the epoch's own stream, so each replay has the same events and marks, in memory that
// grows with the number of points alive and a byte for each birth.
class DominatingProcess {
public:
  class Replay {
  public:
    Replay(const DominatingProcess &process, Index epoch);
    // The epoch's next birth in time; false after the last.
    bool next(Birth &birth);

  private:
    void advance();

    const DominatingProcess &process_;
    const std::vector<Birth> &lasting_;
    Index position_ = 0;
    double end_;
    Random random_;
    Birth passing_{};
  };

  // Births are uniform on [0, sides) if `law` is null. There are `rate` of them in unit time, and
  // they live for Exp(1).
  DominatingProcess(Reals sides, const BirthLaw *law, double rate, Random random, Control &control);

  // Adds the epoch from `start` to the earliest time so far.
  void extend(double start, Control &control);

  // Epoch 0 ends at time 0, and the others lie ever further back.
  [[nodiscard]] Index epochs() const { return length(epochs_); }
  [[nodiscard]] const std::vector<Birth> &alive_at_start() const { return oldest_; }
  // What earlier runs decided about an epoch's births, in order of time.
  std::vector<Fate> &fates(Index epoch) { return epochs_[epoch].fates; }

private:
  struct Epoch {
    double start, end;
    Random stream;
    std::vector<Birth> lasting;
    std::vector<Fate> fates;
  };

  void place(Birth &birth, Random &random) const;
  void add_alive(double time, double dead_within, Control &control);

  Reals sides_;
  const BirthLaw *law_;
  double rate_;
  Random random_;
  std::vector<Birth> oldest_;
  std::vector<Epoch> epochs_;
};

} // namespace dppstat
