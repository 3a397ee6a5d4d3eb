// Observation windows, with what edge corrections need to know about them.
#pragma once

#include <algorithm>
#include <memory>

#include "geometry/points.hpp"

namespace dppstat {

class Window {
public:
  Window(int dim, double volume, double slack) : dim(dim), volume(volume), slack(slack) {}
  virtual ~Window() = default;

  // The distance to the boundary; negative outside.
  [[nodiscard]] virtual double depth(const double *x) const = 0;
  // The same, clipped to ±limit. That can be much quicker to find.
  [[nodiscard]] virtual double depth_within(const double *x, double limit) const {
    return std::clamp(depth(x), -limit, limit);
  }
  [[nodiscard]] virtual bool contains(const double *x) const { return depth(x) >= -slack; }
  // Ripley's isotropic correction: replaces each of `count` positive radii by the share of the
  // sphere of that radius around the centre that lies in the window.
  virtual void shares_inside(const double *centre, double *radii, Index count) const = 0;
  // |W ∩ (W + a − b)| / |W|, for the translation correction.
  [[nodiscard]] virtual double overlap(const double *a, const double *b) const = 0;

  // Distances along the window are geodesic on a sphere and straight elsewhere.
  [[nodiscard]] virtual bool is_curved() const { return false; }
  [[nodiscard]] virtual double chord_to_distance(double chord) const { return chord; }
  [[nodiscard]] virtual double distance_to_chord(double distance) const { return distance; }

  const int dim; // coordinates per point
  const double volume;
  const double slack; // lengths that differ by less are equal but for rounding
};

using WindowPtr = std::shared_ptr<Window>;

WindowPtr make_box(Reals low, Reals high, double slack);
WindowPtr make_disc(double x, double y, double radius, double slack);
// Open rings: outer ones run anticlockwise and holes clockwise.
WindowPtr make_polygon(const std::vector<Points> &rings, double area, double slack);
WindowPtr make_sphere(int coordinates, double radius, double area, double slack);
// The places within an angle of the unit vector `centre`, on the ordinary sphere.
WindowPtr make_cap(const Reals &centre, double angle, double radius, double area, double slack);
// `map` is a polygon in degrees. Each row of `ends` holds the two unit vectors of a short arc, with
// the region on its left, that is within the angle `deviation` of the true boundary.
WindowPtr make_region(WindowPtr map, const Points &ends, double deviation, double radius,
                      double area, double slack);

} // namespace dppstat
