#include "likelihood/neighbours.hpp"

#include <algorithm>
#include <utility>

#include "geometry/kd_tree.hpp"
#include "spectral/conditional.hpp"

namespace dppstat {
namespace {

constexpr Index chunk = 128;

using Candidate = std::pair<double, Index>; // squared distance, rank

// The images of x under shifts by a side towards the nearer face, x itself first. One of them is
// the nearest image to any point of the torus.
Points images_of(const double *x, int dim, const Reals &sides) {
  Points images(dim);
  images.push_back(x);
  for (int axis = 0; axis < length(sides); ++axis) {
    for (Index i = images.size() - 1; i >= 0; --i) {
      Reals image(images[i], images[i] + dim);
      image[axis] += x[axis] < sides[axis] / 2 ? sides[axis] : -sides[axis];
      images.push_back(image.data());
    }
  }
  return images;
}

// The `count` nearest of the tree's first `rank` points, nearest first.
void find_earlier(const KdTree &tree, const double *x, Index rank, const Reals &sides, Index count,
                  std::vector<Candidate> &heap) {
  const int dim = tree.points().dim;
  const Points images = images_of(x, dim, sides);
  heap.clear();
  double limit = infinity;
  for (Index i = 0; i < images.size(); ++i) {
    const auto is_nearest_image = [&](const double *y) {
      for (int axis = 0; axis < length(sides); ++axis)
        if ((std::abs(y[axis] - x[axis]) > sides[axis] / 2) != (images[i][axis] != x[axis]))
          return false;
      return true;
    };
    const auto scan = [&](KdTree::Leaf leaf) {
      for (Index place = leaf.first; place < leaf.last; ++place) {
        const double *y = tree.points()[place];
        const Candidate candidate{squared_distance(images[i], y, dim), tree.source_row(place)};
        if (candidate.first >= limit || candidate.second >= rank || !is_nearest_image(y)) continue;
        if (length(heap) == count) {
          std::pop_heap(heap.begin(), heap.end());
          heap.pop_back();
        }
        heap.push_back(candidate);
        std::push_heap(heap.begin(), heap.end());
        if (length(heap) == count) limit = heap.front().first;
      }
    };
    tree.visit(images[i], limit, scan);
  }
  std::sort_heap(heap.begin(), heap.end());
}

} // namespace

EarlierNeighbours::EarlierNeighbours(Points points, const Reals &sides,
                                     const std::vector<Index> &ranks, std::vector<Index> rows,
                                     Index count, Control &control)
    : points_(std::move(points)), rows_(std::move(rows)), count_(count),
      nearest_(rows_.size() * count, -1) {
  std::vector<Index> row_of(ranks.size());
  for (Index row = 0; row < length(ranks); ++row) row_of.at(ranks[row]) = row;
  // The ranks from `low` to `high` share a tree of the first `high` points.
  Points first(sides.empty() ? points_.dim : static_cast<int>(sides.size())); // without any type
  for (Index low = 0; low < length(ranks); low = first.size()) {
    const Index high = std::min(low + low / 2 + chunk, length(ranks));
    for (Index rank = low; rank < high; ++rank) first.push_back(points_[row_of[rank]]);
    const KdTree tree(first, 24, control);
    control.parallel_for((length(rows_) + chunk - 1) / chunk, [&](Index task) {
      std::vector<Candidate> found;
      for (Index i = task * chunk; i < std::min((task + 1) * chunk, length(rows_)); ++i) {
        const Index rank = ranks[rows_[i]];
        if (rank < low || rank >= high) continue;
        find_earlier(tree, points_[rows_[i]], rank, sides, count_, found);
        for (Index j = 0; j < length(found); ++j)
          nearest_[i * count_ + j] = static_cast<std::int32_t>(row_of[found[j].second]);
      }
    });
  }
}

Reals EarlierNeighbours::log_intensities(const PairKernel &kernel, double reach,
                                         Control &control) const {
  Reals result(2 * rows_.size());
  control.parallel_for((length(rows_) + chunk - 1) / chunk, [&](Index task) {
    ConditionalIntensity intensity(kernel);
    for (Index i = task * chunk; i < std::min((task + 1) * chunk, length(rows_)); ++i) {
      control.check();
      const double *x = points_[rows_[i]];
      intensity.start(x);
      for (Index j = i * count_; j < (i + 1) * count_ && nearest_[j] >= 0; ++j) {
        if (kernel.squared_lag(x, points_[nearest_[j]]) > reach * reach) break;
        intensity.add(points_[nearest_[j]]);
      }
      result[i] = std::log(std::max(intensity.value(), 0.0));
      result[length(rows_) + i] = square(intensity.constant_residual()) / intensity.value();
    }
  });
  return result;
}

} // namespace dppstat
