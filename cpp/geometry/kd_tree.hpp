// Neighbour search in any dimension, in linear memory.
#pragma once

#include <algorithm>

#include "geometry/points.hpp"
#include "support/control.hpp"

namespace dppstat {

class KdTree {
public:
  // The points with places first..last − 1.
  struct Leaf {
    Index first, last;
  };

  KdTree(const Points &source, Index leaf_size, Control &control);

  // The points in tree order, which keeps neighbours close in memory.
  [[nodiscard]] const Points &points() const { return points_; }
  // The row of the source that stands at a place.
  [[nodiscard]] Index source_row(Index place) const { return rows_[place]; }
  [[nodiscard]] std::vector<Leaf> leaves() const;
  // The mean of a leaf's points, and in `spread` their greatest distance from it.
  Reals centre(Leaf leaf, double &spread) const;

  // Calls action(leaf) for each leaf whose box is within √limit of x, nearer halves first, and
  // whose box reaches down to `max_first` on the first axis. The action may lower the limit.
  template <class Action>
  void visit(const double *x, const double &limit, const Action &action,
             double max_first = infinity) const {
    if (points_.size() > 0) descend(0, x, limit, action, max_first);
  }

  // The squared distance from x to the nearest point, leaving out the one at place `skip`.
  [[nodiscard]] double nearest(const double *x, Index skip = -1) const;

private:
  struct Node {
    Leaf range{};
    Index upper_child = 0; // 0 in a leaf; the lower child follows its parent
    int axis = 0;
    double split = 0;
  };

  Index build(const Points &source, Leaf range, Index leaf_size, Control &control);

  template <class Action>
  void descend(Index at, const double *x, const double &limit, const Action &action,
               double max_first) const {
    const int dim = points_.dim;
    const double *low = &boxes_[2 * at * dim], *high = low + dim;
    double gap = 0;
    for (int axis = 0; axis < dim; ++axis)
      gap += square(x[axis] - std::min(std::max(x[axis], low[axis]), high[axis]));
    if (gap > limit || low[0] > max_first) return;
    const Node &node = nodes_[at];
    if (node.upper_child == 0) {
      action(node.range);
      return;
    }
    const bool below = x[node.axis] < node.split;
    descend(below ? at + 1 : node.upper_child, x, limit, action, max_first);
    if (square(x[node.axis] - node.split) <= limit)
      descend(below ? node.upper_child : at + 1, x, limit, action, max_first);
  }

  Points points_;
  std::vector<Index> rows_;
  std::vector<Node> nodes_;
  Reals boxes_; // per node: the low corner, then the high corner
};

} // namespace dppstat
