#include "summaries/locations.hpp"

#include <array>
#include <utility>

namespace dppstat {

Locations::Locations(const Window &window, const Points &locations, Control &control)
    : centres_(locations.dim) {
  const KdTree tree(locations, patch_size, control);
  const int dim = locations.dim;
  const Index n = locations.size();
  patches_ = tree.leaves();
  by_axis_.resize(dim * n + patch_size);
  for (const KdTree::Leaf patch : patches_) {
    for (Index i = patch.first; i < patch.last; ++i)
      for (int axis = 0; axis < dim; ++axis) by_axis_[axis * n + i] = tree.points()[i][axis];
    double spread = 0;
    centres_.push_back(tree.centre(patch, spread).data());
    diameters_.push_back(2 * spread + window.slack);
  }
  // In order of depth, the censorings need no sorting.
  std::vector<std::pair<double, Index>> by_depth;
  by_depth.reserve(n);
  for (Index i = 0; i < n; ++i)
    by_depth.emplace_back(std::max(window.depth(tree.points()[i]), 0.0), i);
  std::sort(by_depth.begin(), by_depth.end());
  for (const auto &[depth, place] : by_depth) {
    depths_.push_back(depth);
    places_.push_back(place);
  }
}

Reals Locations::nearest(const Points &points, Control &control) const {
  const KdTree tree(points, 12, control);
  Reals nearest(depths_.size());
  constexpr Index patches_per_task = 1024;
  control.parallel_for(
      (length(patches_) + patches_per_task - 1) / patches_per_task, [&](Index task) {
        const Index end = std::min((task + 1) * patches_per_task, length(patches_));
        for (Index p = task * patches_per_task; p < end; ++p) search_patch(tree, p, nearest);
      });
  Reals distances(depths_.size());
  for (Index i = 0; i < length(places_); ++i) distances[i] = nearest[places_[i]];
  return distances;
}

void Locations::search_patch(const KdTree &tree, Index p, Reals &nearest) const {
  const int dim = centres_.dim;
  const Index n = length(depths_), first = patches_[p].first;
  const double limit = square(std::sqrt(tree.nearest(centres_[p])) + diameters_[p]);
  std::array<double, patch_size> best{};
  best.fill(infinity);
  tree.visit(centres_[p], limit, [&](KdTree::Leaf leaf) {
    for (Index j = leaf.first; j < leaf.last; ++j) {
      const double *y = tree.points()[j];
      if (squared_distance(centres_[p], y, dim) > limit) continue;
      std::array<double, patch_size> squared; // NOLINT(*-member-init): set on the next line
      for (Index i = 0; i < patch_size; ++i) squared[i] = square(by_axis_[first + i] - y[0]);
      for (int axis = 1; axis < dim; ++axis)
        for (Index i = 0; i < patch_size; ++i)
          squared[i] += square(by_axis_[axis * n + first + i] - y[axis]);
#pragma omp simd
      for (Index i = 0; i < patch_size; ++i) best[i] = squared[i] < best[i] ? squared[i] : best[i];
    }
  });
  std::copy_n(best.begin(), patches_[p].last - first, &nearest[first]);
}

} // namespace dppstat
