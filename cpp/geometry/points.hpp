#pragma once

#include "support/numbers.hpp"

namespace dppstat {

// A list of points, stored row by row.
struct Points {
  int dim = 1;
  Reals coordinates;

  explicit Points(int dim, Index count = 0) : dim(dim), coordinates(dim * count) {}

  [[nodiscard]] Index size() const { return length(coordinates) / dim; }
  const double *operator[](Index i) const { return coordinates.data() + i * dim; }
  double *operator[](Index i) { return coordinates.data() + i * dim; }
  void push_back(const double *x) { coordinates.insert(coordinates.end(), x, x + dim); }
};

inline double squared_distance(const double *a, const double *b, int dim) {
  if (dim == 2) return square(a[0] - b[0]) + square(a[1] - b[1]);
  double sum = 0;
  for (int axis = 0; axis < dim; ++axis) sum += square(a[axis] - b[axis]);
  return sum;
}

// |a − b| on a circle of length `side`, for coordinates less than a side apart.
inline double wrapped_lag(double a, double b, double side) {
  const double lag = std::abs(a - b);
  return lag < side - lag ? lag : side - lag;
}

inline double squared_torus_distance(const double *a, const double *b, const double *sides,
                                     int dim) {
  if (dim == 2)
    return square(wrapped_lag(a[0], b[0], sides[0])) + square(wrapped_lag(a[1], b[1], sides[1]));
  double sum = 0;
  for (int axis = 0; axis < dim; ++axis) sum += square(wrapped_lag(a[axis], b[axis], sides[axis]));
  return sum;
}

// The angle that a chord subtends on the unit sphere.
inline double chord_to_angle(double chord) { return 2 * std::asin(chord < 2 ? chord / 2 : 1); }

} // namespace dppstat
