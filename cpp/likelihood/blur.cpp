#include "likelihood/blur.hpp"

#include <Eigen/Geometry>

#include <array>
#include <optional>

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

// For a piece as seen from q. g is the divergence of σ² (1 − g) u/|u|². Without g, the fluxes
// through all pieces sum to 2πσ² or 0, so only the flux of −σ² g u/|u|² is left. Its pole is
// integrated exactly, as an angle.
template <class Rule>
void add_piece(const Rule &rule, const double *piece, double sigma, double *sums) {
  const double x = piece[0], y = piece[1], dx = piece[2], dy = piece[3];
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

// Lambert's equal-area projection around a place on a sphere. Its radius is the chord, so that g
// and its integral are the plane's.
class Projection {
public:
  explicit Projection(const double *q)
      : place_(q), normal_(place_.normalized()), east_(normal_.unitOrthogonal()),
        north_(normal_.cross(east_)) {}

  [[nodiscard]] Eigen::Vector2d operator()(const Eigen::Vector3d &x) const {
    const Eigen::Vector3d lag = x - place_;
    const double squared_cosine = 1 - lag.squaredNorm() / (4 * place_.squaredNorm());
    return Eigen::Vector2d(lag.dot(east_), lag.dot(north_)) / std::sqrt(squared_cosine);
  }

  [[nodiscard]] Eigen::Vector3d tangent(double x, double y) const { return x * east_ + y * north_; }

private:
  Eigen::Vector3d place_, normal_, east_, north_;
};

} // namespace

Reals blurred_boundary(const Points &pieces, const Points &places, double sigma, double reach,
                       Control &control) {
  const int dim = places.dim;
  Points middles(dim, pieces.size()), sums(dim + 1, places.size());
  for (Index k = 0; k < pieces.size(); ++k)
    for (int axis = 0; axis < dim; ++axis)
      middles[k][axis] = pieces[k][axis] + pieces[k][dim + axis] / 2;
  const KdTree tree(middles, 16, control);
  const double limit = square(reach + sigma);
  control.parallel_for(places.size(), [&](Index i) {
    const double *q = places[i];
    const auto projection = dim == 3 ? std::optional<Projection>(q) : std::nullopt;
    tree.visit(q, limit, [&](KdTree::Leaf leaf) {
      for (Index place = leaf.first; place < leaf.last; ++place) {
        if (squared_distance(q, tree.points()[place], dim) > limit) continue;
        const double *own = pieces[tree.source_row(place)];
        Eigen::Vector4d piece(own[0] - q[0], own[1] - q[1], own[2], own[3]);
        if (projection) {
          const Eigen::Vector3d start(own), lag(own + 3);
          piece.head<2>() = (*projection)(start);
          piece.tail<2>() = (*projection)(start + lag) - piece.head<2>();
        }
        if (piece.tail<2>().squaredNorm() < square(sigma / 4)) {
          add_piece(short_rule, piece.data(), sigma, sums[i]);
        } else {
          add_piece(long_rule, piece.data(), sigma, sums[i]);
        }
      }
    });
    if (projection) Eigen::Vector3d::Map(sums[i] + 1) = projection->tangent(sums[i][1], sums[i][2]);
  });
  return std::move(sums.coordinates);
}

} // namespace dppstat
