#include "geometry/kd_tree.hpp"

#include <numeric>

namespace dppstat {

KdTree::KdTree(const Points &source, Index leaf_size, Control &control)
    : points_(source.dim, source.size()), rows_(source.size()) {
  std::iota(rows_.begin(), rows_.end(), 0);
  if (source.size() > 0) build(source, {0, source.size()}, leaf_size, control);
  for (Index place = 0; place < source.size(); ++place)
    std::copy_n(source[rows_[place]], source.dim, points_[place]);
}

Index KdTree::build(const Points &source, Leaf range, Index leaf_size, Control &control) {
  if (range.last - range.first > 10000) control.check();
  const int dim = source.dim;
  const Index at = length(nodes_);
  nodes_.push_back({range});
  boxes_.resize(boxes_.size() + 2 * static_cast<std::size_t>(dim));
  int widest = 0;
  double *low = &boxes_[2 * at * dim], *high = low + dim;
  for (int axis = 0; axis < dim; ++axis) {
    double least = infinity, most = -infinity;
    for (Index i = range.first; i < range.last; ++i) {
      least = std::min(least, source[rows_[i]][axis]);
      most = std::max(most, source[rows_[i]][axis]);
    }
    low[axis] = least;
    high[axis] = most;
    if (most - least > high[widest] - low[widest]) widest = axis;
  }
  if (range.last - range.first <= leaf_size) return at;

  const Index middle = (range.first + range.last) / 2;
  std::nth_element(rows_.begin() + range.first, rows_.begin() + middle, rows_.begin() + range.last,
                   [&](Index a, Index b) { return source[a][widest] < source[b][widest]; });
  const double split = source[rows_[middle]][widest];
  build(source, {range.first, middle}, leaf_size, control);
  const Index upper_child = build(source, {middle, range.last}, leaf_size, control);
  nodes_[at] = {range, upper_child, widest, split};
  return at;
}

std::vector<KdTree::Leaf> KdTree::leaves() const {
  std::vector<Leaf> found;
  for (const Node &node : nodes_)
    if (node.upper_child == 0) found.push_back(node.range);
  return found;
}

Reals KdTree::centre(Leaf leaf, double &spread) const {
  Reals mean(points_.dim);
  for (Index i = leaf.first; i < leaf.last; ++i)
    for (int axis = 0; axis < points_.dim; ++axis)
      mean[axis] += points_[i][axis] / static_cast<double>(leaf.last - leaf.first);
  double squared = 0;
  for (Index i = leaf.first; i < leaf.last; ++i)
    squared = std::max(squared, squared_distance(mean.data(), points_[i], points_.dim));
  spread = std::sqrt(squared);
  return mean;
}

double KdTree::nearest(const double *x, Index skip) const {
  double best = infinity;
  double limit = infinity;
  visit(x, limit, [&](Leaf leaf) {
    for (Index i = leaf.first; i < leaf.last; ++i)
      if (i != skip) best = std::min(best, squared_distance(x, points_[i], points_.dim));
    limit = best > 0 ? best : -1; // a duplicate ends the search
  });
  return best;
}

} // namespace dppstat
