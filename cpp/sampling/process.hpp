// A plan for simulation is a chain of processes: a source of points, and the steps that follow.
#pragma once

#include <memory>

#include "geometry/window.hpp"
#include "support/control.hpp"
#include "support/random.hpp"

namespace dppstat {

class Process {
public:
  virtual ~Process() = default;
  // Safe to call from several threads at once.
  virtual Points draw(Random &random, Control &control) const = 0;
};

using ProcessPtr = std::shared_ptr<Process>;

// A Poisson process on the unit cube, or on the unit sphere with `dim` coordinates.
ProcessPtr make_poisson(int dim, double mean_count, bool on_sphere);

ProcessPtr make_union(ProcessPtr first, ProcessPtr second);

// x ↦ origin + scale · x on each axis, keeping what lands in the window.
ProcessPtr make_placed(ProcessPtr source, Reals origin, Reals scale, WindowPtr window);

// Each coordinate goes to the nearest origin + k · step, unless its step is 0. Points that then lie
// outside the window are dropped.
ProcessPtr make_rounded(ProcessPtr source, Reals origin, Reals steps, WindowPtr window);

} // namespace dppstat
