#pragma once

#include "geometry/points.hpp"
#include "support/control.hpp"

namespace dppstat {

constexpr Index lattice_margin = 3;

// Masses on the integer lattice with the same sum against any polynomial of degree 7 along each
// axis: the transpose of Lagrange's interpolation. Along an axis the places lie in [0, cells), and
// the lattice runs from −lattice_margin to cells + lattice_margin. The last axis is the fastest.
Reals spread_on_lattice(const Points &places, const Reals &masses, const std::vector<Index> &cells,
                        Control &control);

} // namespace dppstat
