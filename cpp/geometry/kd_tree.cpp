#include "geometry/kd_tree.hpp"

#include <numeric>
#include <utility>

namespace dppstat {

namespace {

// As std::nth_element by key(row). Its partitions have no branch to mispredict.
template <class Key> void select_nth(Index *first, Index *nth, Index *last, const Key &key) {
  for (int round = 0; round < 40 && last - first > 1; ++round) {
    const double a = key(*first), b = key(*nth), c = key(last[-1]);
    const double pivot = std::max(std::min(a, b), std::min(std::max(a, b), c));
    const auto to_front = [&](const auto &test) {
      Index *border = first;
      for (Index *row = first; row < last; ++row) {
        const Index own = std::exchange(*row, *border);
        *border = own;
        border += test(key(own)) ? 1 : 0;
      }
      return border;
    };
    Index *border = to_front([=](double x) { return x < pivot; });
    if (border == first) { // the pivot is the least key: set aside all that tie with it
      border = to_front([=](double x) { return x <= pivot; });
      if (border > nth) return;
    }
    (border > nth ? last : first) = border;
  }
  if (last - first > 1)
    std::nth_element(first, nth, last, [&](Index a, Index b) { return key(a) < key(b); });
}

} // namespace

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
  select_nth(rows_.data() + range.first, rows_.data() + middle, rows_.data() + range.last,
             [x = source[0] + widest, dim](Index row) { return x[row * dim]; });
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
