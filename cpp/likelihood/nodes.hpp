// The sums over pairs by which the nodes of a quadrature are settled, for g(u) = exp(−|u|²/2σ²).
#pragma once

#include "geometry/points.hpp"
#include "support/control.hpp"

namespace dppstat {

// The first `moving` nodes move, by less than the margin in `reach`; the others stay.
class NodePairs {
public:
  NodePairs(const Points &nodes, Index moving, double sigma, double reach, Control &control);

  // (moving, dim + 2): at each moving node, Σ w g over the nodes that stay; the same over those
  // that move, itself included; and the gradient of the two together.
  [[nodiscard]] Reals fields(const Points &nodes, const Reals &weights) const;

  // The Gram matrix of g and its first derivatives at the moving nodes, with each node's part of
  // the diagonal multiplied by its entry in `diagonal`. Row i holds the entries (i…, i).
  [[nodiscard]] Points gram_band(const Points &nodes, const Reals &diagonal) const;

  [[nodiscard]] Index moving() const { return length(starts_) - 1; }

private:
  // g from node i to each of its later ones, and the (dim, later) lags to them.
  void measure(const Points &nodes, Index i, Index count, Reals &g, Reals &lags) const;

  double bend_;               // 1/σ²
  std::vector<Index> starts_; // of each moving node's list in `later_`
  std::vector<int> later_;    // the later nodes within reach, in order
  Index widest_ = 0;          // the greatest difference between the places of two moving ones
};

} // namespace dppstat
