#pragma once

#include <numeric>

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
      if (other.first == leaf.first) own_shift_ = size() - leaf.first;
      places_.resize(size() + other.last - other.first);
      std::iota(places_.end() - (other.last - other.first), places_.end(), other.first);
    });
    dim_ = points.dim;
    limit_ = square(distance);
    squares_.resize(places_.size());
    by_axis_.resize(dim_ * places_.size());
    for (int axis = 0; axis < dim_; ++axis)
      for (Index k = 0; k < size(); ++k) by_axis_[axis * size() + k] = points[places_[k]][axis];
  }

  [[nodiscard]] Index size() const { return length(places_); }

  // The number of points within the distance of x, other than that at place `own`, which must be of
  // the leaf. Their squared distances are written, and their places unless that is null.
  Index near(const double *x, Index own, double *squares_out, int *places_out) {
    const Index count = size();
    double *squares = squares_.data();
    if (dim_ == 2) {
      const double *across = by_axis_.data(), *along = across + count, x0 = x[0], x1 = x[1];
      DPPSTAT_SIMD
      for (Index k = 0; k < count; ++k) squares[k] = square(across[k] - x0) + square(along[k] - x1);
    }
    for (int axis = 0; axis < dim_ && dim_ != 2; ++axis) {
      const double *coordinates = &by_axis_[axis * count], origin = x[axis];
      DPPSTAT_SIMD
      for (Index k = 0; k < count; ++k)
        squares[k] = (axis > 0 ? squares[k] : 0) + square(coordinates[k] - origin);
    }
    squares[own + own_shift_] = -1;
    const Index found = select_between(squares, count, -1, limit_, squares_out, places_out);
    for (Index k = 0; k < (places_out != nullptr ? found : 0); ++k)
      places_out[k] = static_cast<int>(places_[places_out[k]]);
    return found;
  }

private:
  int dim_ = 0;
  double limit_ = 0;
  Index own_shift_ = 0; // from the leaf's own places to their rows here
  std::vector<Index> places_;
  Reals by_axis_, squares_;
};

} // namespace dppstat
