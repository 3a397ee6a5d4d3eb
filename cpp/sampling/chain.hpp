// A Metropolis-Hastings chain of births, deaths and moves (Geyer and Møller 1994), for the density
// ∏ β(x) ∏ h(|x − y|) on a torus. With several types, a point's last coordinate is its type.
#pragma once

#include "sampling/pair_potential.hpp"
#include "sampling/process.hpp"

namespace dppstat {

// log β, constant on the cells of a grid whose outer cells reach the torus's sides.
struct Activity {
  std::vector<Reals> cuts; // for each axis, between the cells, from the torus's origin
  Reals logs;              // (types, cells), with the last axis fastest
};

struct ChainSetup {
  PairPotential potential;
  Activity activity;
  Reals origin, sides;
  double expected_count; // on the torus; it sets the length of a move and the size of the cells
  WindowPtr window;
  Points given;  // they never move, and are left out of the results
  WindowPtr gap; // if there is one, no other part of the window gains a point
  Index count;   // of the points in the window, or −1 to leave it free
};

class Chain final : public Process {
public:
  // A draw is the state `steps` steps after the empty one.
  Chain(ChainSetup setup, Index steps);

  Points draw(Random &random, Control &control) const override;

  // The state after each of `records` runs of the chain's steps, from those points of `start` that
  // the model allows.
  std::vector<Points> run(const Points &start, Index records, Random &random,
                          Control &control) const;

  // Each type's count and then each pair function's statistics: first of the points in the window,
  // and then of all.
  void add_statistics(const Points &points, double *sums, Control &control) const;
  [[nodiscard]] Index statistics_size() const { return 2 * offsets_.back(); }

  [[nodiscard]] int coordinates() const;

private:
  ChainSetup setup_;
  Index steps_;
  std::vector<Index> offsets_; // of each pair function's statistics, and their end
};

} // namespace dppstat
