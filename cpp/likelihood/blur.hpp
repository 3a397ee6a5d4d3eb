#pragma once

#include "geometry/points.hpp"
#include "support/control.hpp"

namespace dppstat {

// For g(u) = exp(−|u|²/2σ²), the integral of g(u − q) over a polygon, less 2πσ² where q is inside,
// and its gradient: three values for each q. The polygon is given as `pieces` of its boundary, rows
// (x, y, dx, dy) with the inside on their left, at most 2σ long. g is taken as 0 beyond `reach`.
// With three coordinates, all lie on a sphere around the origin whose diameter is well beyond that.
Reals blurred_boundary(const Points &pieces, const Points &places, double sigma, double reach,
                       Control &control);

} // namespace dppstat
