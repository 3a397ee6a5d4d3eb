#include <algorithm>
#include <array>
#include <stdexcept>
#include <utility>

#include "geometry/window.hpp"

namespace dppstat {
namespace {

// Distances from a centre to the two faces across each of up to three axes.
using Gaps = std::array<std::array<double, 2>, 3>;

double share_of_pair(const Gaps &gap, double r) {
  return (gap[0][0] >= r ? 0.5 : 0) + (gap[0][1] >= r ? 0.5 : 0);
}

// Each side cuts off an arc; neighbouring arcs overlap when the corner is inside the circle.
void shares_of_circles(const Gaps &gap, double *radii, Index count) {
  constexpr Index block = 64;
  using Block = std::array<double, block>;
  static constexpr Block none{};
  for (Index first = 0; first < count; first += block) {
    const Index used = std::min(block, count - first), padded = (used + 3) / 4 * 4;
    // NOLINTBEGIN(*-member-init): each is filled as far as it is read
    Block r;
    std::array<Block, 4> found;
    // NOLINTEND(*-member-init)
    double largest = 0;
    DPPSTAT_SIMD_WITH(reduction(max : largest))
    for (Index i = 0; i < used; ++i) {
      r[i] = radii[first + i];
      largest = r[i] > largest ? r[i] : largest;
    }
    for (Index i = used; i < padded; ++i) r[i] = largest;
    std::array<const double *, 4> half_arcs{};
    for (int side = 0; side < 4; ++side) {
      const double distance = gap[side % 2][side / 2];
      half_arcs[side] = distance < largest ? found[side].data() : none.data();
      if (distance >= largest) continue;
      DPPSTAT_SIMD
      for (Index i = 0; i < padded; ++i)
        found[side][i] = arccos(distance < r[i] ? distance / r[i] : 1);
    }
    const auto [left, bottom, right, top] = half_arcs;
    const auto corner = [](double arc) { return arc < pi / 2 ? arc : pi / 2; };
    for (Index i = 0; i < used; ++i) {
      const double outside = corner(left[i] + bottom[i]) + corner(bottom[i] + right[i]) +
                             corner(right[i] + top[i]) + corner(top[i] + left[i]);
      radii[first + i] = 1 - outside * (0.5 / pi);
    }
  }
}

// The area of {x > a, y > b, z > c} on the unit sphere, by Gauss-Bonnet.
double corner_area(double a, double b, double c) {
  if (a * a + b * b + c * c >= 1) return 0;
  const auto angle = [](double cosine) { return arccos(std::min(cosine, 1.0)); };
  const auto term = [&](double u, double v, double w) {
    const double ring = std::sqrt(1 - u * u);
    const double vertex = angle(u * v / (ring * std::sqrt(1 - v * v)));
    return vertex - u * (angle(v / ring) + angle(w / ring) - pi / 2);
  };
  return term(a, b, c) + term(b, c, a) + term(c, a, b) - pi;
}

// Inclusion and exclusion of caps, wedges and corners.
double share_of_sphere(const Gaps &gap, double r) {
  double outside = 0;
  for (int axis = 0; axis < 3; ++axis) {
    for (const double a : gap[axis]) {
      if (a >= r) continue;
      outside += 2 * pi * (1 - a / r);
      for (const double b : gap[(axis + 1) % 3]) {
        outside -= 2 * corner_area(a / r, b / r, 0);
        if (axis == 0)
          for (const double c : gap[2]) outside += corner_area(a / r, b / r, c / r);
      }
    }
  }
  return 1 - outside / (4 * pi);
}

class Box final : public Window {
public:
  Box(Reals low, Reals high, double volume, double slack)
      : Window(static_cast<int>(low.size()), volume, slack), low_(std::move(low)),
        high_(std::move(high)) {}

  [[nodiscard]] double depth(const double *x) const override {
    double least = infinity;
    for (int axis = 0; axis < dim; ++axis)
      least = std::min({least, x[axis] - low_[axis], high_[axis] - x[axis]});
    return least;
  }

  void shares_inside(const double *centre, double *radii, Index count) const override {
    if (dim > 3) throw std::invalid_argument("the isotropic correction needs 1 to 3 dimensions");
    Gaps gap{};
    for (int axis = 0; axis < dim; ++axis)
      gap[axis] = {std::max(centre[axis] - low_[axis], 0.0),
                   std::max(high_[axis] - centre[axis], 0.0)};
    if (dim == 2) {
      shares_of_circles(gap, radii, count);
      return;
    }
    for (Index i = 0; i < count; ++i)
      radii[i] = dim == 1 ? share_of_pair(gap, radii[i] - slack) : share_of_sphere(gap, radii[i]);
  }

  [[nodiscard]] double overlap(const double *a, const double *b) const override {
    double common = 1;
    for (int axis = 0; axis < dim; ++axis)
      common *= std::max(high_[axis] - low_[axis] - std::abs(a[axis] - b[axis]), 0.0);
    return common / volume;
  }

private:
  Reals low_, high_;
};

} // namespace

WindowPtr make_box(Reals low, Reals high, double slack) {
  double volume = 1;
  for (Index axis = 0; axis < length(low); ++axis) volume *= high.at(axis) - low[axis];
  return std::make_shared<Box>(std::move(low), std::move(high), volume, slack);
}

} // namespace dppstat
