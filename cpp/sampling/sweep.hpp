// The Ginibre process by a sweep along x, in n² time and linear memory. docs/simulation.md derives
// it.
#pragma once

#include "sampling/process.hpp"

namespace dppstat {

// Lengths are in units of α. The cylinder is 0 < x < slabs · width, with y periodic.
struct Sweep {
  double circumference;
  double width; // of a slab, at least 1
  Index slabs;
  double reach;     // an orbital is left out of the slabs that are further from its centre
  double retention; // (α/α_max)²
  int axis;         // of the result, that x becomes
};

ProcessPtr make_sweep(Sweep sweep);

} // namespace dppstat
