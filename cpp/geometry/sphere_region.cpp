// Parts of the ordinary sphere. Angles are in radians, and places are unit vectors.
#include <Eigen/Geometry>

#include <algorithm>
#include <stdexcept>
#include <utility>

#include "geometry/kd_tree.hpp"
#include "geometry/window.hpp"
#include "support/sorting.hpp"

namespace dppstat {
namespace {

using Vector = Eigen::Vector3d;

double angle_between(const Vector &a, const Vector &b) {
  return std::atan2(a.cross(b).norm(), a.dot(b));
}

class PartOfSphere : public Window {
public:
  PartOfSphere(double radius, double area, double slack)
      : Window(3, area, slack), radius_(radius), whole_(make_sphere(3, radius, area, slack)) {}

  [[nodiscard]] bool contains(const double *x) const final {
    return whole_->contains(x) && holds(direction(x));
  }

  [[nodiscard]] double overlap(const double * /*a*/, const double * /*b*/) const final {
    throw std::invalid_argument("a part of a sphere has no translations");
  }

  [[nodiscard]] bool is_curved() const final { return true; }

  [[nodiscard]] double chord_to_distance(double chord) const final {
    return whole_->chord_to_distance(chord);
  }

  [[nodiscard]] double distance_to_chord(double distance) const final {
    return whole_->distance_to_chord(distance);
  }

protected:
  static Vector direction(const double *x) {
    const Vector place(x);
    return place.isZero(0) ? Vector::UnitZ() : place.normalized();
  }
  [[nodiscard]] virtual bool holds(const Vector &place) const = 0;

  double radius_;

private:
  WindowPtr whole_;
};

class Cap final : public PartOfSphere {
public:
  Cap(const Reals &centre, double angle, double radius, double area, double slack)
      : PartOfSphere(radius, area, slack), centre_(centre.data()), angle_(angle) {}

  [[nodiscard]] double depth(const double *x) const override {
    return radius_ * (angle_ - angle_between(direction(x), centre_));
  }

  // By the law of haversines, which keeps its digits in a small cap.
  void shares_inside(const double *centre, double *radii, Index count) const override {
    const double offset = angle_between(direction(centre), centre_), ring = std::sin(offset);
    std::transform(radii, radii + count, radii, [&](double distance) {
      const double r = std::min(distance / radius_, pi), below = ring * std::sin(r);
      const double above =
          std::sin((angle_ + offset - r) / 2) * std::sin((angle_ - offset + r) / 2);
      if (above <= 0) return 0.0;
      return above >= below ? 1.0 : 2 / pi * std::asin(std::sqrt(above / below));
    });
  }

private:
  [[nodiscard]] bool holds(const Vector &place) const override {
    return angle_between(place, centre_) <= angle_ + slack / radius_;
  }

  Vector centre_;
  double angle_;
};

// A short arc of a great circle, with the region on its left.
struct Arc {
  Vector start, end, pole;

  [[nodiscard]] double angle_from(const Vector &place) const {
    if (pole.cross(start).dot(place) > 0 && end.cross(pole).dot(place) > 0)
      return std::asin(std::min(std::abs(pole.dot(place)), 1.0));
    return chord_to_angle(std::min((place - start).norm(), (place - end).norm()));
  }
};

Points middles_of(const Points &ends) {
  Points middles(3, ends.size());
  for (Index k = 0; k < ends.size(); ++k)
    Vector::Map(middles[k]) = (Vector(ends[k]) + Vector(ends[k] + 3)).normalized();
  return middles;
}

// A place is inside by the map in degrees. Distances and shares are from arcs along its boundary.
class Region final : public PartOfSphere {
public:
  Region(WindowPtr map, const Points &ends, double deviation, double radius, double area,
         double slack, Control &control)
      : PartOfSphere(radius, area, slack), map_(std::move(map)), deviation_(deviation),
        middles_(middles_of(ends), 8, control) {
    for (Index place = 0; place < ends.size(); ++place) {
      const Vector start(ends[middles_.source_row(place)]),
          end(ends[middles_.source_row(place)] + 3);
      arcs_.push_back({start, end, start.cross(end - start).normalized()});
      half_length_ = std::max(half_length_, angle_between(start, end) / 2);
    }
  }

  [[nodiscard]] double depth(const double *x) const override {
    const Vector place = direction(x);
    return radius_ * angle_to_boundary(place, pi) * (on_map(place) ? 1 : -1);
  }

  // Each arc hides the directions in which it is nearer than the radius, or shows them again.
  void shares_inside(const double *centre, double *radii, Index count) const override {
    if (count == 0) return;
    const Vector place =
        (direction(centre) + 1e-13 * Vector(3, 5, 7)).normalized(); // off any vertex
    BucketSorter sort;
    const auto &order = sort(radii, count);
    Sweep sweep(count), check(1);
    for (Index i = 0; i < count; ++i) sweep.set(i, order[i].first / radius_);
    check.set(0, 4 * deviation_);
    for (Sweep *own : {&sweep, &check})
      visit(place, chord_to_angle(own->chords.back()),
            [&](const Arc &arc) { own->add(arc, place); });
    // A place on the map's edge may lie just outside the arcs. They then show more than they hide.
    double seen = check.crossing[0] + check.enclosed[0] < -1e-9 ? 0 : 2 * pi;
    for (Index i = 0; i < count; ++i) {
      seen -= sweep.enclosed[i];
      radii[order[i].second] = std::clamp((seen - sweep.crossing[i]) / (2 * pi), 0.0, 1.0);
    }
  }

private:
  // The angles that arcs hide on circles of increasing radii; `enclosed` as increments.
  struct Sweep {
    explicit Sweep(Index count)
        : chords(count), cotangents(count), crossing(count), enclosed(count + 1) {}

    void set(Index i, double angle) {
      angle = std::clamp(angle, 1e-100, pi - 1e-9);
      chords[i] = 2 * std::sin(angle / 2);
      cotangents[i] = 1 / std::tan(angle);
    }

    void add(const Arc &arc, const Vector &place) {
      // The great circle passes at the angle h, and is at d in the direction φ from its nearest
      // point: cos φ = tan h cot d.
      const double sine = arc.pole.dot(place), sign = sine < 0 ? -1 : 1;
      const Vector along = arc.pole.cross(place), towards = sign * along.cross(place);
      const Vector a = arc.start - place, b = arc.end - place;
      const double ax = a.dot(towards), ay = a.dot(along), by = b.dot(along);
      const double whole =
          std::atan2(place.dot(a.cross(b)), a.dot(b) - a.dot(place) * b.dot(place));
      const double cosine = along.norm(),
                   foot = 2 * std::sin(std::atan2(std::abs(sine), cosine) / 2);
      double nearest = std::min(a.norm(), b.norm()), furthest = std::max(a.norm(), b.norm());
      if (ay <= 0 && by >= 0) nearest = foot;
      if (ay >= 0 && by <= 0) furthest = std::sqrt(4 - foot * foot);
      const Index first = std::upper_bound(chords.begin(), chords.end(), nearest) - chords.begin();
      const Index last =
          std::lower_bound(chords.begin() + first, chords.end(), furthest) - chords.begin();
      enclosed[last] += whole;
      if (first == last) return;
      const double from = std::atan2(ay, ax), to = from + std::abs(whole);
      for (Index i = first; i < last; ++i) {
        const double half =
            std::acos(std::clamp(std::abs(sine) / cosine * cotangents[i], -1.0, 1.0));
        const double near = std::max(std::min(to, half) - std::max(from, -half), 0.0);
        crossing[i] += sign * (near + std::max(to - (2 * pi - half), 0.0));
      }
    }

    Reals chords, cotangents, crossing, enclosed;
  };

  [[nodiscard]] bool on_map(const Vector &place) const {
    const std::array<double, 2> degrees{180 / pi * std::atan2(place.y(), place.x()),
                                        180 / pi * std::atan2(place.z(), place.head<2>().norm())};
    return map_->contains(degrees.data());
  }

  // The map has two edges for the antimeridian, and a whole edge for a pole.
  [[nodiscard]] bool holds(const Vector &place) const override {
    const double least = slack / radius_;
    return on_map(place) ||
           (std::abs(place.y()) <= least && angle_to_boundary(place, least) <= least);
  }

  // Calls use(arc) for the arcs within the angle, and some more. `use` may lower the angle.
  template <class Use> void visit(const Vector &place, const double &angle, const Use &use) const {
    double limit = square(angle + half_length_);
    middles_.visit(place.data(), limit, [&](KdTree::Leaf leaf) {
      for (Index k = leaf.first; k < leaf.last; ++k) {
        if (squared_distance(place.data(), middles_.points()[k], 3) > limit) continue;
        use(arcs_[k]);
        const double reach = angle + half_length_;
        limit = reach < pi ? square(reach * (1 - square(reach) / 48)) : infinity; // above its chord
      }
    });
  }

  // Or more than `most`, if it is.
  [[nodiscard]] double angle_to_boundary(const Vector &place, double most) const {
    double least = 1.001 * most;
    visit(place, least, [&](const Arc &arc) { least = std::min(least, arc.angle_from(place)); });
    return least;
  }

  WindowPtr map_;
  double deviation_; // of the arcs from the map's edges, at most
  KdTree middles_;
  std::vector<Arc> arcs_; // in the tree's order
  double half_length_ = 0;
};

} // namespace

WindowPtr make_cap(const Reals &centre, double angle, double radius, double area, double slack) {
  if (centre.size() != 3) throw std::invalid_argument("a cap's centre has three coordinates");
  return std::make_shared<Cap>(centre, angle, radius, area, slack);
}

WindowPtr make_region(WindowPtr map, const Points &ends, double deviation, double radius,
                      double area, double slack) {
  Control control;
  return std::make_shared<Region>(std::move(map), ends, deviation, radius, area, slack, control);
}

} // namespace dppstat
