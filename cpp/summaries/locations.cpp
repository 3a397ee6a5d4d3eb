#include "summaries/locations.hpp"

#include <Eigen/Core>

#include <numeric>
#include <utility>

namespace dppstat {

Locations::Locations(const Window &window, const Points &locations, Control &control)
    : dim_(locations.dim), middles_(dim_), half_sides_(dim_) {
  const KdTree tree(locations, patch_size, control);
  const Index n = locations.size();
  patches_ = tree.leaves();
  by_axis_.resize(dim_ * n + patch_size);
  // In order of depth, the censorings need no sorting.
  std::vector<std::pair<double, Index>> by_depth;
  by_depth.reserve(n);
  for (Index i = 0; i < n; ++i) {
    for (int axis = 0; axis < dim_; ++axis) by_axis_[axis * n + i] = tree.points()[i][axis];
    by_depth.emplace_back(std::max(window.depth(tree.points()[i]), 0.0), i);
  }
  std::sort(by_depth.begin(), by_depth.end());
  for (const auto &[depth, place] : by_depth) {
    depths_.push_back(depth);
    places_.push_back(place);
  }
  middles_ = half_sides_ = Points(dim_, 4 * length(patches_));
  if (n > 0) enclose({0, 0, length(patches_)});
}

void Locations::enclose(Box box) {
  for (int axis = 0; axis < dim_; ++axis) {
    const double *row = &by_axis_[axis * length(depths_)];
    const auto [low, high] =
        std::minmax_element(row + patches_[box.first].first, row + patches_[box.last - 1].last);
    middles_[box.place][axis] = (*low + *high) / 2;
    half_sides_[box.place][axis] = (*high - *low) / 2;
  }
  if (box.last - box.first == 1) return;
  enclose(box.lower());
  enclose(box.upper());
}

struct Locations::Search {
  const Locations &grid;
  const Points &points;
  Control &control;
  Reals nearest;          // by location
  std::vector<int> stack; // the rows of the points that each box on the way down has kept

  // The box's candidates are stack[first..last − 1]. `Dim` is 0 if it is known only at run time.
  template <int Dim> void descend(Box box, Index first, Index last) {
    if (last - first > 1000) control.check();
    if (length(stack) < 2 * last - first) stack.resize(2 * (2 * last - first));
    const Index end = keep_possible<Dim>(box, first, last);
    if (box.last - box.first > 1) {
      for (const Box half : {box.lower(), box.upper()}) { // quarters drop enough to be worth it
        if (half.last - half.first == 1) {
          descend<Dim>(half, last, end);
        } else {
          descend<Dim>(half.lower(), last, end);
          descend<Dim>(half.upper(), last, end);
        }
      }
    } else {
      measure<Dim>(grid.patches_[box.first], last, end);
    }
  }

  // A point is dropped if the one nearest to the middle is nearer than it to the whole box.
  template <int Dim> Index keep_possible(Box box, Index first, Index last) {
    const int dim = Dim > 0 ? Dim : points.dim;
    const double *middle = grid.middles_[box.place], *halves = grid.half_sides_[box.place];
    const double *all = points[0];
    int *rows = stack.data();
    double least = infinity;
    Index best = 0, end = last;
    for (Index k = first; k < last; ++k) {
      const double squared = squared_distance(middle, all + Index{rows[k]} * dim, dim);
      best += (rows[k] - best) * static_cast<Index>(squared < least); // with no branch
      least = std::min(least, squared);
    }
    for (Index k = first; k < last; ++k) {
      const double *y = all + Index{rows[k]} * dim;
      double most_gain = 0;
      for (int axis = 0; axis < dim; ++axis)
        most_gain += halves[axis] * std::abs(y[axis] - all[best * dim + axis]);
      rows[end] = rows[k];
      end += squared_distance(middle, y, dim) <= least * (1 + 1e-14) + 2 * most_gain ? 1 : 0;
    }
    return end;
  }

  template <int Dim> void measure(KdTree::Leaf patch, Index first, Index last) {
    using Batch = Eigen::Array<double, 16, 1>;
    const int dim = Dim > 0 ? Dim : points.dim;
    // A batch may run into the next patch, which is measured later.
    for (Index i = patch.first; i < patch.last; i += Batch::SizeAtCompileTime) {
      const double *x = &grid.by_axis_[i];
      Batch best = Batch::Constant(infinity);
      for (Index k = first; k < last; ++k) {
        const double *y = points[stack[k]];
        Batch squared = (Batch::Map(x) - y[0]).square();
        for (int axis = 1; axis < dim; ++axis)
          squared += (Batch::Map(x + axis * length(grid.depths_)) - y[axis]).square();
        best = best.min(squared);
      }
      Batch::Map(&nearest[i]) = best;
    }
  }
};

Reals Locations::nearest(const Points &points, Control &control) const {
  Search search{*this, points, control, Reals(depths_.size() + patch_size),
                std::vector<int>(points.size())};
  std::iota(search.stack.begin(), search.stack.end(), 0);
  const auto descend = dim_ == 2 ? &Search::descend<2> : &Search::descend<0>;
  if (!patches_.empty()) (search.*descend)({0, 0, length(patches_)}, 0, points.size());
  Reals distances(depths_.size());
  for (Index i = 0; i < length(places_); ++i) distances[i] = search.nearest[places_[i]];
  return distances;
}

} // namespace dppstat
