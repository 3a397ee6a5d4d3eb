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
  // For a kernel between types, which are the last coordinate: one of the above for each pair.
  std::vector<std::shared_ptr<PairKernel>> pairs = {}; // NOLINT(*-redundant-member-init)
  Reals levels = {};                                   // NOLINT(*-redundant-member-init)

  [[nodiscard]] bool typed() const { return !pairs.empty(); }
  // The leading eigenfunction, which is a constant for each type.
  [[nodiscard]] double level(const double *x) const { return typed() ? levels[kind(x)] : 1; }

  [[nodiscard]] double squared_lag(const double *a, const double *b) const {
    if (sides.empty()) {
      const double squared = squared_distance(a, b, dim);
      return geodesic ? square(chord_to_angle(std::sqrt(squared))) : squared;
    }
    return squared_torus_distance(a, b, sides.data(), static_cast<int>(sides.size()));
  }

  // The kernel for the types of these two points.
  [[nodiscard]] const PairKernel &between(const double *a, const double *b) const {
    return typed() ? *pairs[kind(a) * length(levels) + kind(b)] : *this;
  }

  double operator()(const double *a, const double *b) const {
    return between(a, b).tabulated(a, b);
  }

private:
  [[nodiscard]] Index kind(const double *x) const { return static_cast<Index>(x[dim - 1]); }

  [[nodiscard]] double tabulated(const double *a, const double *b) const {
    const double squared = squared_lag(a, b);
    if (!lattice) return radial(squared);
    std::array<double, LatticeTable::max_dim> lag{};
    for (int axis = 0; axis < dim; ++axis)
      lag[axis] = wrapped_lag(a[axis], b[axis], sides[axis]) / sides[axis];
    return radial(squared) + (*lattice)(lag.data());
  }
};

} // namespace dppstat
