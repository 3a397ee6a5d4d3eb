#pragma once

#include <array>
#include <memory>

#include "geometry/points.hpp"
#include "spectral/lattice_table.hpp"
#include "spectral/radial_table.hpp"

namespace dppstat {

// A stationary kernel as tables: a function of distance, plus on a torus a cosine series that
// carries the long-range part.
struct PairKernel {
  int dim = 1; // coordinates per point
  RadialTable radial;
  Reals sides;                           // of the torus; empty in open space
  std::shared_ptr<LatticeTable> lattice; // may be null
  bool geodesic = false;                 // the points lie on the unit sphere

  [[nodiscard]] double squared_lag(const double *a, const double *b) const {
    if (sides.empty()) {
      const double squared = squared_distance(a, b, dim);
      return geodesic ? square(chord_to_angle(std::sqrt(squared))) : squared;
    }
    return squared_torus_distance(a, b, sides.data(), dim);
  }

  double operator()(const double *a, const double *b) const {
    const double squared = squared_lag(a, b);
    if (!lattice) return radial(squared);
    std::array<double, LatticeTable::max_dim> lag{};
    for (int axis = 0; axis < dim; ++axis)
      lag[axis] = wrapped_lag(a[axis], b[axis], sides[axis]) / sides[axis];
    return radial(squared) + (*lattice)(lag.data());
  }
};

} // namespace dppstat
