#include <algorithm>
#include <stdexcept>
#include <utility>

#include "geometry/window.hpp"
#include "support/sorting.hpp"

namespace dppstat {
namespace {

struct Edge {
  double x0, y0, x1, y1;

  [[nodiscard]] double height_at(double x) const { return y0 + (x - x0) * (y1 - y0) / (x1 - x0); }

  [[nodiscard]] double squared_distance(double x, double y) const {
    const double dx = x1 - x0, dy = y1 - y0;
    const double t = std::clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0.0, 1.0);
    return square(x0 + t * dx - x) + square(y0 + t * dy - y);
  }
};

struct Extent {
  double left = infinity, right = -infinity, bottom = infinity, top = -infinity;

  void cover(const Extent &other) {
    *this = {std::min(left, other.left), std::max(right, other.right),
             std::min(bottom, other.bottom), std::max(top, other.top)};
  }

  [[nodiscard]] double squared_distance(double x, double y) const {
    return square(std::max({left - x, x - right, 0.0})) +
           square(std::max({bottom - y, y - top, 0.0}));
  }
};

Extent extent_of(const Edge &edge) {
  return {std::min(edge.x0, edge.x1), std::max(edge.x0, edge.x1), std::min(edge.y0, edge.y1),
          std::max(edge.y0, edge.y1)};
}

// An edge as seen from a centre: angles run from the foot of the perpendicular.
struct Sight {
  double nearest, furthest, height, sign, first_angle, last_angle;
};

Sight sight_of(const Edge &edge, double x, double y) {
  const double span = std::sqrt(square(edge.x1 - edge.x0) + square(edge.y1 - edge.y0));
  const double ux = (edge.x1 - edge.x0) / span, uy = (edge.y1 - edge.y0) / span;
  const double across = (edge.x0 - x) * uy - (edge.y0 - y) * ux;
  const double along = (edge.x0 - x) * ux + (edge.y0 - y) * uy;
  const double height = std::abs(across);
  return {std::sqrt(edge.squared_distance(x, y)),
          std::sqrt(square(height) + std::max(square(along), square(along + span))),
          height,
          across < 0 ? -1.0 : 1.0,
          std::atan2(along, height),
          std::atan2(along + span, height)};
}

// ∫ max(0, g) over an interval on which g is linear from g0 to g1.
double positive_part(double g0, double g1, double width) {
  if (g0 <= 0 && g1 <= 0) return 0;
  if (g0 >= 0 && g1 >= 0) return width * (g0 + g1) / 2;
  return width * square(std::max(g0, g1)) / (2 * std::abs(g0 - g1));
}

class Polygon final : public Window {
public:
  Polygon(const std::vector<Points> &rings, double area, double slack) : Window(2, area, slack) {
    for (const Points &ring : rings) {
      for (Index i = 0; i < ring.size(); ++i) {
        const double *from = ring[i], *to = ring[(i + 1) % ring.size()];
        if (squared_distance(from, to, 2) > 0) edges_.push_back({from[0], from[1], to[0], to[1]});
      }
    }
    if (edges_.empty()) throw std::invalid_argument("the polygon has no edges");
    while (leaves_ * leaf_size < length(edges_)) leaves_ *= 2;
    extents_.resize(2 * leaves_);
    for (Index i = 0; i < length(edges_); ++i)
      extents_[leaves_ + i / leaf_size].cover(extent_of(edges_[i]));
    for (Index node = 2 * leaves_ - 1; node > 1; --node) extents_[node / 2].cover(extents_[node]);
  }

  [[nodiscard]] double depth(const double *x) const override { return depth_within(x, infinity); }

  [[nodiscard]] double depth_within(const double *x, double limit) const override {
    const double distance = distance_within(x, limit);
    return encloses(x) ? distance : -distance;
  }

  [[nodiscard]] bool contains(const double *x) const override {
    return encloses(x) || distance_within(x, 2 * slack) <= slack;
  }

  // The polygon is a signed fan of triangles from the centre. A direction counts towards the
  // circle unless that triangle's edge is nearer than r. An edge within the circle hides its whole
  // angle, so only the few that cross it need an arc.
  void shares_inside(const double *centre, double *radii, Index count) const override {
    if (count == 0) return;
    BucketSorter sort;
    const auto &order = sort(radii, count);
    Reals r(count), crossing(count), enclosed(count + 1); // hidden angles; `enclosed` as increments
    for (Index i = 0; i < count; ++i) r[i] = order[i].first;
    const double x = centre[0], y = centre[1];
    const bool on_boundary = distance_within(centre, 2 * slack) <= slack;
    const double limit = on_boundary ? infinity : square(r.back());
    double inside = on_boundary ? 0 : 2 * pi;
    visit([&](const Extent &extent) { return extent.squared_distance(x, y) <= limit; },
          [&](const Edge &edge) {
            if (edge.squared_distance(x, y) > limit) return;
            const Sight sight = sight_of(edge, x, y);
            const double angle = sight.sign * (sight.last_angle - sight.first_angle);
            if (on_boundary) inside += angle;
            const Index first = std::upper_bound(r.begin(), r.end(), sight.nearest) - r.begin();
            const Index last =
                std::lower_bound(r.begin() + first, r.end(), sight.furthest) - r.begin();
            enclosed[last] += angle;
            DPPSTAT_SIMD
            for (Index i = first; i < last; ++i) {
              const double half_chord = arccos(sight.height < r[i] ? sight.height / r[i] : 1);
              const double hidden =
                  (sight.last_angle < half_chord ? sight.last_angle : half_chord) +
                  (-sight.first_angle < half_chord ? -sight.first_angle : half_chord);
              crossing[i] += hidden > 0 ? sight.sign * hidden : 0;
            }
          });
    for (Index i = 0; i < count; ++i) {
      inside -= enclosed[i];
      radii[order[i].second] = (inside - crossing[i]) / (2 * pi);
    }
  }

  // With each polygon a signed sum of the regions under its edges, the common area is
  // −Σ s s′ ∫ max(0, f − f′) dx over pairs of edges f, f′ that share a range of x.
  [[nodiscard]] double overlap(const double *a, const double *b) const override {
    const double dx = a[0] - b[0], dy = a[1] - b[1];
    double common = 0;
    for (const Edge &source : edges_) {
      const Edge moved{source.x0 + dx, source.y0 + dy, source.x1 + dx, source.y1 + dy};
      const Extent span = extent_of(moved);
      visit(
          [&](const Extent &extent) {
            return extent.left < span.right && extent.right > span.left && extent.top > span.bottom;
          },
          [&](const Edge &edge) {
            const double left = std::max(span.left, std::min(edge.x0, edge.x1));
            const double right = std::min(span.right, std::max(edge.x0, edge.x1));
            if (left >= right) return;
            const double gap =
                positive_part(edge.height_at(left) - moved.height_at(left),
                              edge.height_at(right) - moved.height_at(right), right - left);
            common += (edge.x0 < edge.x1) == (moved.x0 < moved.x1) ? -gap : gap;
          });
    }
    return std::max(common, 0.0) / volume;
  }

private:
  static constexpr Index leaf_size = 4;

  // Walks a binary tree of bounding boxes over runs of consecutive edges.
  template <class Wanted, class Action>
  void visit(const Wanted &wanted, const Action &action, Index node = 1) const {
    if (!wanted(extents_[node])) return;
    if (node < leaves_) {
      visit(wanted, action, 2 * node);
      visit(wanted, action, 2 * node + 1);
      return;
    }
    const Index first = (node - leaves_) * leaf_size;
    for (Index i = first; i < std::min(first + leaf_size, length(edges_)); ++i) action(edges_[i]);
  }

  // The distance to the boundary, or `limit` if that is less.
  [[nodiscard]] double distance_within(const double *p, double limit) const {
    double best = square(limit);
    visit([&](const Extent &extent) { return extent.squared_distance(p[0], p[1]) < best; },
          [&](const Edge &edge) { best = std::min(best, edge.squared_distance(p[0], p[1])); });
    return std::sqrt(best);
  }

  // The parity of the edges above the point.
  [[nodiscard]] bool encloses(const double *p) const {
    bool inside = false;
    visit([&](const Extent &e) { return e.left <= p[0] && p[0] < e.right && e.top >= p[1]; },
          [&](const Edge &edge) {
            if ((edge.x0 <= p[0]) != (edge.x1 <= p[0]) && edge.height_at(p[0]) > p[1])
              inside = !inside;
          });
    return inside;
  }

  std::vector<Edge> edges_;
  std::vector<Extent> extents_;
  Index leaves_ = 1;
};

} // namespace

WindowPtr make_polygon(const std::vector<Points> &rings, double area, double slack) {
  return std::make_shared<Polygon>(rings, area, slack);
}

} // namespace dppstat
