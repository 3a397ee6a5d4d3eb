#pragma once

#include "geometry/kd_tree.hpp"
#include "support/selection.hpp"

namespace dppstat {

// The points that may be within a distance of some point of one leaf, laid out axis by axis. One
// walk of the tree then serves the whole leaf, and distances vectorise.
class Vicinity {
public:
  void collect(const KdTree &tree, KdTree::Leaf leaf, double distance) {
    const Points &points = tree.points();
    double spread = 0;
    const Reals centre = tree.centre(leaf, spread);
    places_.clear();
    tree.visit(centre.data(), square((distance + spread) * (1 + 1e-9)), [&](KdTree::Leaf other) {
      for (Index j = other.first; j < other.last; ++j) places_.push_back(j);
    });
    dim_ = points.dim;
    limit_ = square(distance);
    squares_.resize(places_.size());
    by_axis_.resize(dim_ * places_.size());
    for (int axis = 0; axis < dim_; ++axis)
      for (Index k = 0; k < size(); ++k) by_axis_[axis * size() + k] = points[places_[k]][axis];
  }

  [[nodiscard]] Index size() const { return length(places_); }

  // Calls use(place, squared distance) for each point within the distance of x.
  template <class Use> void for_each_near(const double *x, const Use &use) {
    const Index count = size();
    double *squares = squares_.data();
    std::fill_n(squares, count, 0.0);
    for (int axis = 0; axis < dim_; ++axis) {
      const double *coordinates = &by_axis_[axis * count], own = x[axis];
#pragma omp simd
      for (Index k = 0; k < count; ++k) squares[k] += square(coordinates[k] - own);
    }
    for_each_where(
        count, [squares, limit = limit_](Index k) { return squares[k] <= limit; },
        [&](Index k) { use(places_[k], squares[k]); });
  }

private:
  int dim_ = 0;
  double limit_ = 0;
  std::vector<Index> places_;
  Reals by_axis_, squares_;
};

} // namespace dppstat
