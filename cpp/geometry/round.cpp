// The disc and the sphere.
#include <algorithm>
#include <array>

#include "geometry/window.hpp"

namespace dppstat {
namespace {

class Disc final : public Window {
public:
  Disc(double x, double y, double radius, double slack)
      : Window(2, pi * radius * radius, slack), centre_{x, y}, radius_(radius) {}

  [[nodiscard]] double depth(const double *x) const override {
    return radius_ - std::sqrt(squared_distance(x, centre_.data(), 2));
  }

  void shares_inside(const double *centre, double *radii, Index count) const override {
    const double offset = radius_ - depth(centre);
    std::transform(radii, radii + count, radii, [&](double r) {
      if (offset * r <= 0) return r <= radius_ ? 1.0 : 0.0;
      const double cosine = (r * r + square(offset) - square(radius_)) / (2 * r * offset);
      return std::acos(std::clamp(cosine, -1.0, 1.0)) / pi;
    });
  }

  [[nodiscard]] double overlap(const double *a, const double *b) const override {
    const double t = std::min(std::sqrt(squared_distance(a, b, 2)) / (2 * radius_), 1.0);
    return 2 / pi * (std::acos(t) - t * std::sqrt(1 - t * t));
  }

private:
  std::array<double, 2> centre_;
  double radius_;
};

// No boundary, so every correction is 1.
class Sphere final : public Window {
public:
  Sphere(int coordinates, double radius, double area, double slack)
      : Window(coordinates, area, slack), radius_(radius) {}

  [[nodiscard]] double depth(const double * /*x*/) const override { return infinity; }

  [[nodiscard]] bool contains(const double *x) const override {
    double sum = 0;
    for (int axis = 0; axis < dim; ++axis) sum += square(x[axis] / radius_);
    return std::abs(std::sqrt(sum) - 1) <= 1e-6; // admits single-precision input
  }

  void shares_inside(const double * /*centre*/, double *radii, Index count) const override {
    std::fill_n(radii, count, 1.0);
  }

  [[nodiscard]] double overlap(const double * /*a*/, const double * /*b*/) const override {
    return 1;
  }

  [[nodiscard]] bool is_curved() const override { return true; }

  [[nodiscard]] double chord_to_distance(double chord) const override {
    return radius_ * chord_to_angle(chord / radius_);
  }

  [[nodiscard]] double distance_to_chord(double distance) const override {
    return distance < pi * radius_ ? 2 * radius_ * std::sin(distance / (2 * radius_)) : infinity;
  }

private:
  double radius_;
};

} // namespace

WindowPtr make_disc(double x, double y, double radius, double slack) {
  return std::make_shared<Disc>(x, y, radius, slack);
}

WindowPtr make_sphere(int coordinates, double radius, double area, double slack) {
  return std::make_shared<Sphere>(coordinates, radius, area, slack);
}

} // namespace dppstat
