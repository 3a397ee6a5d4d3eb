#include "likelihood/nodes.hpp"

#include <Eigen/Core>

#include "geometry/kd_tree.hpp"

namespace dppstat {

NodePairs::NodePairs(const Points &nodes, Index moving, double sigma, double reach,
                     Control &control)
    : bend_(1 / square(sigma)), starts_{0} {
  const KdTree tree(nodes, 16, control);
  const double limit = square(reach);
  for (Index i = 0; i < moving; ++i) {
    if (i % 1024 == 0) control.check();
    tree.visit(nodes[i], limit, [&](KdTree::Leaf leaf) {
      for (Index place = leaf.first; place < leaf.last; ++place) {
        const Index j = tree.source_row(place);
        if (j <= i || squared_distance(nodes[i], tree.points()[place], nodes.dim) > limit) continue;
        later_.push_back(static_cast<int>(j));
        if (j < moving) widest_ = std::max(widest_, j - i);
      }
    });
    std::sort(later_.begin() + starts_.back(), later_.end());
    starts_.push_back(length(later_));
  }
}

void NodePairs::measure(const Points &nodes, Index i, Index count, Reals &g, Reals &lags) const {
  g.assign(count, 0.0);
  lags.resize(count * nodes.dim);
  for (int axis = 0; axis < nodes.dim; ++axis)
    for (Index k = 0; k < count; ++k)
      g[k] += square(lags[axis * count + k] = nodes[later_[starts_[i] + k]][axis] - nodes[i][axis]);
  auto values = Eigen::ArrayXd::Map(g.data(), count);
  values = (-bend_ / 2 * values).exp();
}

Reals NodePairs::fields(const Points &nodes, const Reals &weights) const {
  Points sums(nodes.dim + 2, moving());
  Reals g, lags;
  for (Index i = 0; i < moving(); ++i) {
    const Index count = starts_[i + 1] - starts_[i];
    measure(nodes, i, count, g, lags);
    sums[i][1] += weights[i];
    for (Index k = 0; k < count; ++k) {
      const Index j = later_[starts_[i] + k];
      sums[i][j < moving() ? 1 : 0] += weights[j] * g[k];
      for (int axis = 0; axis < nodes.dim; ++axis)
        sums[i][2 + axis] += weights[j] * g[k] * bend_ * lags[axis * count + k];
      if (j >= moving()) continue;
      sums[j][1] += weights[i] * g[k];
      for (int axis = 0; axis < nodes.dim; ++axis)
        sums[j][2 + axis] -= weights[i] * g[k] * bend_ * lags[axis * count + k];
    }
  }
  return std::move(sums.coordinates);
}

Points NodePairs::gram_band(const Points &nodes, const Reals &diagonal) const {
  const Index width = nodes.dim + 1; // unknowns to a node: its weight, and then its position
  Points band(static_cast<int>(width * (widest_ + 1)), width * moving());
  Reals g, lags, factors(width, 1.0);
  for (Index i = 0; i < moving(); ++i) {
    for (Index a = 0; a < width; ++a) band[width * i + a][0] = diagonal[i] * (a > 0 ? bend_ : 1);
    const auto first = later_.begin() + starts_[i];
    const Index count = std::lower_bound(first, later_.begin() + starts_[i + 1], moving()) - first;
    measure(nodes, i, count, g, lags);
    for (Index k = 0; k < count; ++k) {
      for (int axis = 0; axis < nodes.dim; ++axis)
        factors[1 + axis] = bend_ * lags[axis * count + k];
      for (Index b = 0; b < width; ++b)
        for (Index a = 0; a < width; ++a)
          band[width * i + b][width * (first[k] - i) + a - b] =
              g[k] * (factors[a] * factors[b] * (a > 0 ? -1 : 1) + (a == b && a > 0 ? bend_ : 0));
    }
  }
  return band;
}

} // namespace dppstat
