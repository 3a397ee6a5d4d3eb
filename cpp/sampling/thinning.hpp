// Independent thinning by a log-linear trend.
#pragma once

#include "sampling/process.hpp"

namespace dppstat {

// A function that is constant on the cells of a planar grid. `values` is (rows along y, columns).
struct Layer {
  Reals low, sides;
  Points values;
};

// The log of the retention: a polynomial in (x − centre)/half_sides, plus the layers.
struct LogRetention {
  Reals centre, half_sides;
  Points powers; // (terms, coordinates)
  Reals coefficients;
  std::vector<Layer> layers;
};

// Throws if a point is met whose retention is above 1 or undefined.
ProcessPtr make_thinned(ProcessPtr source, LogRetention retention);

} // namespace dppstat
