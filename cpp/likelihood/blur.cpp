#include "likelihood/blur.hpp"

#include <array>

#include "geometry/kd_tree.hpp"

namespace dppstat {
namespace {

struct Node {
  double place, weight; // on (0, 1)
};

// Gauss-Legendre rules of orders 2 and 5.
constexpr std::array<Node, 2> short_rule{{{0.21132486540518713, 0.5}, {0.7886751345948129, 0.5}}};
constexpr std::array<Node, 5> long_rule{{{0.046910077030668004, 0.11846344252809454},
                                         {0.23076534494715845, 0.23931433524968324},
                                         {0.5, 0.28444444444444444},
                                         {0.7692346550528415, 0.23931433524968324},
                                         {0.953089922969332, 0.11846344252809454}}};

// g is the divergence of σ² (1 − g) u/|u|². Without g, the fluxes through all pieces sum to 2πσ² or
// 0, so only the flux of −σ² g u/|u|² is left. Its pole is integrated exactly, as an angle.
template <class Rule>
void add_piece(const Rule &rule, const double *piece, const double *q, double sigma, double *sums) {
  const double x = piece[0] - q[0], y = piece[1] - q[1], dx = piece[2], dy = piece[3];
  const double cross = x * dy - y * dx;
  const bool near = x * x + y * y < 400 * (dx * dx + dy * dy);
  double flux = 0, mean = 0;
  for (const Node &node : rule) {
    const double half =
        (square(x + node.place * dx) + square(y + node.place * dy)) / (2 * square(sigma));
    const double g = std::exp(-half), kept = half < 1e-5 ? 1 - half / 2 : (1 - g) / half;
    flux += node.weight * (near ? kept : -g / half) / 2;
    mean += node.weight * g;
  }
  sums[0] += cross * flux;
  if (near) sums[0] -= square(sigma) * std::atan2(cross, x * (x + dx) + y * (y + dy));
  sums[1] -= dy * mean;
  sums[2] += dx * mean;
}

} // namespace

Reals blurred_boundary(const Points &pieces, const Points &places, double sigma, double reach,
                       Control &control) {
  Points middles(2, pieces.size());
  for (Index k = 0; k < pieces.size(); ++k)
    for (int axis = 0; axis < 2; ++axis)
      middles[k][axis] = pieces[k][axis] + pieces[k][2 + axis] / 2;
  const KdTree tree(middles, 16, control);
  const double limit = square(reach + sigma);
  Reals sums(3 * places.size());
  control.parallel_for(places.size(), [&](Index i) {
    tree.visit(places[i], limit, [&](KdTree::Leaf leaf) {
      for (Index place = leaf.first; place < leaf.last; ++place) {
        if (squared_distance(places[i], tree.points()[place], 2) > limit) continue;
        const double *piece = pieces[tree.source_row(place)];
        if (square(piece[2]) + square(piece[3]) < square(sigma / 4)) {
          add_piece(short_rule, piece, places[i], sigma, &sums[3 * i]);
        } else {
          add_piece(long_rule, piece, places[i], sigma, &sums[3 * i]);
        }
      }
    });
  });
  return sums;
}

} // namespace dppstat
